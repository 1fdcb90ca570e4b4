//! Decodes a function, and checks that its instruction set has every instruction.

use iced_x86::CpuidFeature::{self, *};
use iced_x86::{Decoder, DecoderOptions, EncodingKind, FlowControl, Instruction};
use jetstep_backend_native::InstructionSet;
use rustc_hash::FxHashMap;

use super::space::IMAGE;

const AVX2_FEATURES: [CpuidFeature; 8] = [INTEL8086, INTEL186, INTEL286, INTEL386, X64, AVX, AVX2, FMA];
const AVX512_FEATURES: [CpuidFeature; 3] = [AVX512F, AVX512DQ, AVX512VL];

/// Instructions by their addresses.
pub type Listing = FxHashMap<u64, Decoded>;

pub struct Decoded {
    pub instruction: Instruction,
    /// The mnemonic without a suffix for the type: `Vadd` for `vaddpd`.
    pub stem: String,
    /// The size of a lane, by that suffix; 4 if there is none.
    pub word: usize,
    pub is_scalar: bool,
}

/// All that can be reached from an entry.
pub fn function(image: &[u8], entry: usize, set: InstructionSet) -> Listing {
    let (mut listing, mut pending) = (Listing::default(), vec![IMAGE + entry as u64]);
    while let Some(address) = pending.pop() {
        if listing.contains_key(&address) {
            continue;
        }
        let bytes = &image[(address - IMAGE) as usize..];
        let instruction = Decoder::with_ip(64, bytes, address, DecoderOptions::NONE).decode();
        assert!(belongs(&instruction, set), "{set:?} has no {:?}", instruction.code());
        match instruction.flow_control() {
            FlowControl::Return => {}
            FlowControl::UnconditionalBranch => pending.push(instruction.near_branch64()),
            FlowControl::ConditionalBranch => {
                pending.extend([instruction.near_branch64(), instruction.next_ip()]);
            }
            _ => pending.push(instruction.next_ip()),
        }
        listing.insert(address, split_mnemonic(instruction));
    }
    listing
}

fn belongs(instruction: &Instruction, set: InstructionSet) -> bool {
    let wide = set == InstructionSet::Avx512;
    let has = |feature| AVX2_FEATURES.contains(feature) || (wide && AVX512_FEATURES.contains(feature));
    !instruction.is_invalid()
        && (wide || instruction.encoding() != EncodingKind::EVEX)
        && instruction.cpuid_features().iter().all(has)
}

fn split_mnemonic(instruction: Instruction) -> Decoded {
    let name = format!("{:?}", instruction.mnemonic());
    let (suffix, word, is_scalar) = match &name[name.len() - 2..] {
        "ps" => (2, 4, false),
        "pd" => (2, 8, false),
        "ss" => (2, 4, true),
        "sd" => (2, 8, true),
        _ if name.starts_with("Vp") => (1, if name.ends_with('q') { 8 } else { 4 }, false),
        _ => (0, 4, false),
    };
    Decoded { instruction, stem: name[..name.len() - suffix].into(), word, is_scalar }
}
