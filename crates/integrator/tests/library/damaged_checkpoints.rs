//! Files that are not what was saved.

use jetstep::{Backend, Checkpoint, CheckpointError, Integrator, System, abs, symbols};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::assert_close;

const SAVED: &[u8] = include_bytes!("fixtures/version-1.checkpoint");
const HEADER: usize = 20;

fn with_right_checksum(mut bytes: Vec<u8>) -> Vec<u8> {
    bytes.truncate(bytes.len() - 4);
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    bytes
}

#[test]
fn every_cut_and_every_flipped_bit_is_noticed() {
    for length in 0..SAVED.len() {
        assert!(matches!(Checkpoint::from_bytes(&SAVED[..length]), Err(CheckpointError::Truncated { .. })));
    }
    for bit in 0..8 * SAVED.len() {
        let mut bytes = SAVED.to_vec();
        bytes[bit / 8] ^= 1 << (bit % 8);
        let error = Checkpoint::from_bytes(&bytes).unwrap_err();
        assert!(bit < 8 * HEADER || error.to_string().ends_with("its checksum is wrong"), "{error}");
    }
}

#[test]
fn the_reason_is_given() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run");
    assert!(Checkpoint::read(&path).unwrap_err().to_string().starts_with("cannot read"));
    let changed =
        |at: usize, new: &[u8]| with_right_checksum([&SAVED[..at], new, &SAVED[at + new.len()..]].concat());
    for (bytes, reason) in [
        (b"[equations]\nx = v\n".to_vec(), "not a checkpoint"),
        (SAVED[..100].to_vec(), "cut short: it has 100 bytes"),
        ([SAVED, b"\n"].concat(), "longer than its header says"),
        (changed(8, &[4]), "version 4, but this jetstep reads up to 3"),
        (changed(12, &[0xff; 8]), "cut short"),
        // The note claims to have 2^63 bytes.
        (changed(HEADER + 1, &[0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0x7f]), "unreadable"),
    ] {
        std::fs::write(&path, bytes).unwrap();
        let error = Checkpoint::read(&path).unwrap_err().to_string();
        assert!(error.contains(reason), "{error}");
    }
}

/// A release that simplifies differently finds other kinks in the same equations. Changing a name in the
/// saved equations stands in for that.
#[test]
fn the_sides_of_other_kinks_are_not_taken_over() {
    let [p, q, area] = symbols(["p", "q", "area"]);
    for &backend in Backend::AVAILABLE {
        let system = System::new().equation(p, 1).equation(q, -1).equation(area, abs(p));
        let mut integrator = Integrator::builder(system).state([0.0; 3]).backend(backend).build().unwrap();
        integrator.propagate_until(1.0).unwrap();
        let mut bytes = integrator.to_bytes(&[]);
        let in_equations = bytes.windows(3).position(|node| node == b"\x02\x01p").unwrap();
        bytes[in_equations + 2] = b'q';
        let mut restored =
            Checkpoint::from_bytes(&with_right_checksum(bytes)).unwrap().restore::<f64>().unwrap();
        assert_eq!(restored.system().equations()[2].1, abs(q));
        restored.propagate_until(2.0).unwrap();
        assert_close(restored.get(area).unwrap(), 2.0, 2.0);
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 300, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default()
    })]

    /// It is refused with a reason, or else it is a valid checkpoint of some other run.
    #[test]
    fn damage_behind_a_right_checksum_does_no_harm(
        changes in prop::collection::vec((HEADER..SAVED.len() - 4, prop_oneof![0..4_u8, Just(255), any::<u8>()]), 1..5),
    ) {
        let mut bytes = SAVED.to_vec();
        changes.into_iter().for_each(|(at, byte)| bytes[at] = byte);
        let checkpoint = Checkpoint::from_bytes(&with_right_checksum(bytes));
        match checkpoint.and_then(|checkpoint| checkpoint.backend(Backend::Cranelift).restore::<f64>()) {
            Err(error) => prop_assert!(!error.to_string().is_empty()),
            Ok(mut integrator) => {
                (0..8).for_each(|_| _ = integrator.step());
                prop_assert!(integrator.state().iter().all(|value| value.is_finite()));
            }
        }
    }
}
