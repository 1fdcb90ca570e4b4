//! The instructions on vectors. Operands are numbered as in Intel's manual, with the destination first.

use iced_x86::{OpKind, Register};

use super::decode::Decoded;
use super::machine::{Machine, little_endian};

/// The bits of each lane.
type Lanes = Vec<u64>;

impl Machine<'_> {
    pub fn execute_vector(&mut self, decoded: &Decoded) {
        let Decoded { ref instruction, ref stem, word, .. } = *decoded;
        let (mut operands, mut control) = (Vec::<Lanes>::new(), 0);
        for at in 0..instruction.op_count() {
            if instruction.op_kind(at) == OpKind::Immediate8 {
                control = instruction.immediate8().into();
            } else {
                operands.push(self.read(instruction, at).chunks(word).map(little_endian).collect());
            }
        }
        let mask = instruction.op_mask();
        assert_eq!(mask != Register::None, stem == "Vblendm", "only a blend is emulated with a mask");
        assert!(!instruction.zeroing_masking() && !instruction.is_broadcast(), "{stem} is not plain");
        assert!(stem != "Vmova" || instruction.memory_base() == Register::None, "alignment is not emulated");
        if stem == "Vblendm" {
            control = self.integer(mask) as usize;
        }

        let result = match stem.as_str() {
            "Vmovmsk" => vec![signs(&operands[1], word)],
            "Vcmp" if instruction.op0_register().is_k() => {
                vec![signs(&arithmetic(decoded, &operands, control), word)]
            }
            _ => shuffle(decoded, &operands, control).unwrap_or_else(|| {
                let mut lanes = arithmetic(decoded, &operands, control);
                // A scalar instruction copies its other lanes from its first source.
                let first_source = &operands[usize::from(!stem.starts_with("Vf"))];
                lanes.extend_from_slice(&first_source[lanes.len()..]);
                lanes
            }),
        };
        let mut bytes = Vec::with_capacity(64);
        result.iter().for_each(|lane| bytes.extend_from_slice(&lane.to_le_bytes()[..word]));
        self.write(instruction, 0, &bytes);
    }
}

/// The result, if the instruction only moves lanes. `control` is its immediate or its mask.
fn shuffle(&Decoded { ref stem, word, .. }: &Decoded, operands: &[Lanes], control: usize) -> Option<Lanes> {
    let (count, a, b) = (operands[0].len(), &operands[1], &operands[operands.len() - 1]);
    let (bit, two_bits) = (|at: usize| control >> at & 1, |at: usize| control >> (2 * at) & 3);
    let each = |lane: &dyn Fn(usize) -> u64| Some((0..count).map(lane).collect());
    match (stem.as_str(), operands.len()) {
        ("Vmovu" | "Vmova" | "Vmov", 2) => Some(a.clone()),
        ("Vmovh", 3) => Some(vec![a[0], b[0]]),
        ("Vbroadcast", 2) => each(&|_| a[0]),
        // Its name gives no type, so each `f64` is two lanes here.
        ("Vmovddup", 2) => each(&|at| a[at / 4 * 4 + at % 2]),
        ("Vblend" | "Vblendm", 3) => each(&|at| [a, b][bit(at)][at]),
        ("Vblendv", 4) => each(&|at| operands[1 + (b[at] >> (8 * word - 1)) as usize][at]),
        ("Vshuf", 3) if word == 8 => each(&|at| [a, b][at % 2][at / 2 * 2 + bit(at)]),
        ("Vpermil", 2) if word == 8 => each(&|at| a[at / 2 * 2 + bit(at)]),
        ("Vpermil" | "Vperm", 2) => each(&|at| a[at / 4 * 4 + two_bits(at % 4)]),
        ("Vperm", 3) => each(&|at| b[a[at] as usize % count]),
        ("Vpermi2", 3) => each(&|at| {
            let index = operands[0][at] as usize;
            [a, b][index / count % 2][index % count]
        }),
        ("Vinsertf128" | "Vinsertf32x4" | "Vinsertf64x4", 3) => {
            let part = control % (count / b.len());
            each(&|at| if at / b.len() == part { b[at % b.len()] } else { a[at] })
        }
        ("Vextractf128" | "Vextractf32x4" | "Vextractf64x4", 2) => {
            each(&|at| a[control % (a.len() / count) * count + at])
        }
        _ => None,
    }
}

/// The lanes that an instruction computes, each from the same lane of its operands.
fn arithmetic(decoded: &Decoded, operands: &[Lanes], control: usize) -> Lanes {
    let (stem, word) = (decoded.stem.as_str(), decoded.word);
    let (count, last) = (if decoded.is_scalar { 1 } else { operands[1].len() }, operands.len() - 1);
    let lane = |at: usize| {
        let (old, a, b) = (operands[0].get(at).copied().unwrap_or(0), operands[1][at], operands[last][at]);
        match stem {
            "Vand" => a & b,
            "Vor" => a | b,
            "Vxor" => a ^ b,
            "Vpadd" => a.wrapping_add(b),
            "Vpsll" if last == 1 => a.unbounded_shl(control as u32),
            "Vpsrl" if last == 1 => a.unbounded_shr(control as u32),
            _ if word == 4 => single(stem, [old as u32, a as u32, b as u32], control).into(),
            _ => double(stem, [old, a, b], control),
        }
    };
    (0..count).map(lane).collect()
}

macro_rules! floating {
    ($name:ident, $float:ty, $bits:ty) => {
        fn $name(stem: &str, bits: [$bits; 3], predicate: usize) -> $bits {
            let [old, a, b] = bits.map(<$float>::from_bits);
            let number = match stem {
                "Vadd" => a + b,
                "Vsub" => a - b,
                "Vmul" => a * b,
                "Vdiv" => a / b,
                "Vsqrt" => b.sqrt(),
                "Vmin" => return if a < b { bits[1] } else { bits[2] },
                "Vmax" => return if a > b { bits[1] } else { bits[2] },
                "Vcmp" => {
                    assert!(predicate < 8, "only the predicates of SSE are emulated");
                    let holds = [a == b, a < b, a <= b, a.is_nan() || b.is_nan()][predicate % 4];
                    return if holds == (predicate < 4) { <$bits>::MAX } else { 0 };
                }
                _ => {
                    // The digits name the two factors, then the addend.
                    let (operation, [x, y, z]) = match stem.split_at(stem.len() - 3) {
                        (operation, "132") => (operation, [old, b, a]),
                        (operation, "213") => (operation, [a, old, b]),
                        (operation, "231") => (operation, [a, b, old]),
                        _ => panic!("{stem} is not emulated"),
                    };
                    match operation {
                        "Vfmadd" => jetstep_real::Real::mul_add(x, y, z),
                        "Vfmsub" => jetstep_real::Real::mul_add(x, y, -z),
                        "Vfnmadd" => jetstep_real::Real::mul_add(-x, y, z),
                        "Vfnmsub" => jetstep_real::Real::mul_add(-x, y, -z),
                        _ => panic!("{stem} is not emulated"),
                    }
                }
            };
            number.to_bits()
        }
    };
}
floating!(single, f32, u32);
floating!(double, f64, u64);

/// One bit for each lane: its highest.
fn signs(lanes: &[u64], word: usize) -> u64 {
    lanes.iter().enumerate().map(|(at, lane)| lane >> (8 * word - 1) << at).sum()
}
