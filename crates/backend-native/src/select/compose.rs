//! Builds a vector from lanes of others, out of broadcasts, permutations and blends.

use iced_x86::Mnemonic::*;
use jetstep_kernel::Value;
use smallvec::SmallVec;

use super::{Selector, Slot};
use crate::InstructionSet::{Avx2, Avx512};
use crate::code::{Address, Form, Source};

/// A vector to pick from, and its size.
type Piece = (Source, u8);
/// For each lane of a result, the lane to take; `None` where any will do.
type Lanes = SmallVec<[Option<u8>; 16]>;

impl Selector {
    pub(super) fn compose(&mut self, picks: &[(Value, u8)]) -> Slot {
        let bytes = picks.len() as u8 * self.word;
        let mut slots: SmallVec<[(Value, Option<Source>); 4]> = SmallVec::new();
        let mut pieces: SmallVec<[(Piece, u8); 16]> = SmallVec::new();
        for (position, &(value, lane)) in (0..).zip(picks) {
            pieces.push(match self.values[value.id as usize] {
                Slot::Constant(number) if picks.iter().all(|pick| pick.0 == value) => {
                    return Slot::Constant(number);
                }
                // A constant is made wide enough to need no moving.
                Slot::Constant(number) => ((self.constant(number, bytes), bytes), position),
                _ => {
                    let known = slots.iter().find(|slot| slot.0 == value).and_then(|slot| slot.1);
                    let source = known.unwrap_or_else(|| self.source(value));
                    slots.push((value, Some(source)));
                    ((source, self.bytes(value)), lane)
                }
            });
        }
        let result = self.assemble(&pieces);
        Slot::Plain(self.loaded(result).into())
    }

    fn assemble(&mut self, picks: &[(Piece, u8)]) -> Source {
        let bytes = picks.len() as u8 * self.word;
        let mut pieces: SmallVec<[Piece; 4]> = SmallVec::new();
        for (piece, _) in picks {
            if !pieces.contains(piece) {
                pieces.push(*piece);
            }
        }
        let lanes_of = |piece: Piece| -> Lanes {
            picks.iter().map(|&(from, lane)| (from == piece).then_some(lane)).collect()
        };
        match *picks {
            _ if pieces.len() == 1 => return self.permute(pieces[0], &lanes_of(pieces[0])),
            [low, high] if self.word == 8 && low.1 < 2 && high.1 < 2 => return self.pair(low, high),
            _ if bytes > 16 && pieces.len() > 2 && pieces.iter().all(|piece| piece.1 < bytes) => {
                let (low, high) = picks.split_at(picks.len() / 2);
                let (low, high) = (self.assemble(low), self.assemble(high));
                let insert = self.for_half(bytes, [Vinsertf128, Vinsertf32x4, Vinsertf64x4]);
                return self.compute(Form::Plain(insert), bytes, &[(low, bytes), (high, bytes / 2)], Some(1));
            }
            _ => {}
        }
        match self.set {
            Avx2 => {
                let first = self.permute(pieces[0], &lanes_of(pieces[0]));
                pieces[1..].iter().fold(first, |result, &piece| {
                    let lanes = lanes_of(piece);
                    let (moved, taken) = (self.permute(piece, &lanes), control(&lanes, 1, |_| 1));
                    self.on_bits(
                        Form::Plain(self.by_word([Vblendps, Vblendpd])),
                        bytes,
                        [result, moved],
                        Some(taken),
                    )
                })
            }
            Avx512 => {
                let width = pieces.iter().map(|piece| piece.1).fold(bytes.max(16), u8::max);
                let (mut result, mut kept) = (pieces[0].0, lanes_of(pieces[0]));
                for &piece in &pieces[1..] {
                    // Indices count on from the lanes of the first table into those of the second.
                    let (added, second) = (lanes_of(piece), width / self.word);
                    let lanes = added
                        .iter()
                        .zip(&kept)
                        .map(|(added, kept)| added.map(|lane| lane + second).or(*kept));
                    let lanes: Lanes = lanes.collect();
                    let (indices, form) =
                        (self.indices(&lanes, width), Form::Tied(self.by_word([Vpermi2ps, Vpermi2pd])));
                    result = self.on_bits(form, width, [indices, result, piece.0], None);
                    kept = (0..).zip(lanes).map(|(position, lane)| lane.map(|_| position)).collect();
                }
                result
            }
        }
    }

    /// Two `f64`, each from the low 16 bytes of a vector.
    fn pair(&mut self, ((low, _), low_lane): (Piece, u8), ((high, _), high_lane): (Piece, u8)) -> Source {
        match high {
            Source::Memory(address) if low_lane == 0 => {
                let sources = [(self.loaded(low).into(), 16), (self.lane_in_memory(address, high_lane), 8)];
                self.compute(Form::Exact(Vmovhpd), 16, &sources, None)
            }
            _ => self.on_bits(Form::Plain(Vshufpd), 16, [low, high], Some(low_lane | high_lane << 1)),
        }
    }

    /// Moves the lanes of one vector.
    fn permute(&mut self, (source, size): Piece, lanes: &[Option<u8>]) -> Source {
        let bytes = lanes.len() as u8 * self.word;
        let all = |test: &dyn Fn(u8, u8) -> bool| {
            (0..).zip(lanes).all(|(position, lane)| lane.is_none_or(|lane| test(position, lane)))
        };
        if all(&|position, lane| lane == position) {
            return source;
        }
        let first = lanes.iter().find_map(|&lane| lane).unwrap_or(0);
        if all(&|_, lane| lane == first) {
            match source {
                Source::Memory(address) => return self.broadcast(self.lane_in_memory(address, first), bytes),
                _ if first == 0 => return self.broadcast(source, bytes),
                _ => {}
            }
        }
        // A narrower instruction is quicker, where one half of the source is enough.
        let half = size / self.word / 2;
        if size > bytes.max(16) && all(&|_, lane| lane < half) {
            return self.permute((source, size / 2), lanes);
        }
        if size > bytes.max(16) && all(&|_, lane| lane >= half) {
            let extract = self.for_half(size, [Vextractf128, Vextractf32x4, Vextractf64x4]);
            let whole = self.loaded(source).into();
            let upper = self.compute(Form::Exact(extract), size / 2, &[(whole, size)], Some(1));
            let lanes: Lanes = lanes.iter().map(|lane| lane.map(|lane| lane - half)).collect();
            return self.permute((upper, size / 2), &lanes);
        }
        let width = size.max(bytes).max(16);
        let (mnemonic, control) = match (self.word, width) {
            (8, _) if all(&|position, lane| position / 2 == lane / 2) => {
                (Vpermilpd, control(lanes, 1, |lane| lane % 2))
            }
            (8, 32) => (Vpermpd, control(lanes, 2, |lane| lane)),
            (4, 16) => (Vpermilps, control(lanes, 2, |lane| lane)),
            _ => {
                let sources = [self.indices(lanes, width), source];
                return self.on_bits(Form::Plain(self.by_word([Vpermps, Vpermpd])), width, sources, None);
            }
        };
        self.on_bits(Form::Plain(mnemonic), width, [source], Some(control))
    }

    fn broadcast(&mut self, scalar: Source, bytes: u8) -> Source {
        let mnemonic = self.by_word([Vbroadcastss, if bytes > 16 { Vbroadcastsd } else { Vmovddup }]);
        self.compute(Form::Plain(mnemonic), bytes.max(16), &[(scalar, self.word)], None)
    }

    fn lane_in_memory(&self, vector: Address, lane: u8) -> Source {
        Source::Memory(Address {
            offset: vector.offset + i32::from(lane * self.word),
            bytes: self.word,
            ..vector
        })
    }

    fn indices(&mut self, lanes: &[Option<u8>], bytes: u8) -> Source {
        self.pattern(bytes, |position| lanes.get(position).copied().flatten().unwrap_or(0).into())
    }

    /// Of the instructions that move half a vector: that of AVX2, or that of AVX-512 for 32 or 64 bytes.
    fn for_half<T>(&self, bytes: u8, [avx2, narrow, wide]: [T; 3]) -> T {
        match (self.set, bytes) {
            (Avx2, _) => avx2,
            (Avx512, 32) => narrow,
            (Avx512, _) => wide,
        }
    }
}

/// An immediate with a field of so many bits for each lane.
fn control(lanes: &[Option<u8>], bits: usize, field: impl Fn(u8) -> u8) -> u8 {
    lanes.iter().enumerate().map(|(position, lane)| lane.map_or(0, &field) << (bits * position)).sum()
}
