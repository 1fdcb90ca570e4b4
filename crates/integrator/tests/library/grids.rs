//! The times of a grid.

use jetstep::{Dd, Grid, Real};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

#[test]
fn the_end_is_neither_lost_nor_doubled() {
    for (end, interval, count) in
        [(0.3, 0.1, 4), (0.9, 0.3, 4), (1.0, 0.333_333_333_333, 4), (1e5, 0.1, 1_000_001)]
    {
        let grid = Grid::every(0.0, end, interval).unwrap();
        assert_eq!((grid.len(), grid.get(count - 1), grid.get(count)), (count, Some(end), None));
    }
    assert_eq!(Grid::every(0.0_f32, 100.0, 0.1).unwrap().len(), 1001);
    assert_eq!(Grid::every(Dd::ZERO, Dd::ONE, Dd::from_f64(1.0 / 3.0)).unwrap().len(), 4);
    assert!(Grid::every(2.0, 2.0, 1.0).unwrap().eq([2.0]));
    assert!(Grid::every(0.0, 1e-20, 1.0).unwrap().eq([0.0, 1e-20]));
    assert!(Grid::every(1.0, -1.0, 0.75).unwrap().eq([1.0, 0.25, -0.5, -1.0]));
}

#[test]
fn times_are_computed_from_their_position() {
    assert_eq!(Grid::evenly(0.0, 1.0, 11).unwrap().get(3), Some(0.3));
    let mut grid = Grid::every(0.0, 1e13, 0.125).unwrap();
    assert_eq!(grid.nth(8_000_000_000_000), Some(1e12));
    assert_eq!((grid.get(0), grid.last()), (Some(1e12 + 0.125), Some(1e13)));
    assert_eq!(Grid::evenly(0.0, 1.6e308, 5).unwrap().get(2), Some(0.8e308));
}

#[test]
fn impossible_grids_are_refused() {
    for interval in [0.0, -1.0, f64::NAN, f64::INFINITY, 1e-300] {
        let error = Grid::every(0.0, 1.0, interval).unwrap_err().to_string();
        assert!(error.starts_with("the interval of output must be"), "{error}");
    }
    assert!(Grid::every(1e9, 1e9 + 1.0, 1e-8).is_err());
    assert!(Grid::every(0.0, f64::INFINITY, 1.0).is_err());
    assert!(Grid::evenly(f64::NAN, 1.0, 2).is_err());
    assert!([0, 1, usize::MAX].into_iter().all(|count| Grid::evenly(0.0, 1.0, count).is_err()));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn a_whole_number_of_intervals_is_recognised(start in -1e6..1e6, interval in 1e-3..10.0, count in -300..300_i32) {
        let end: f64 = start + interval * f64::from(count);
        let times: Vec<f64> = Grid::every(start, end, interval).unwrap().collect();
        prop_assert_eq!((times.len(), times[0], times[times.len() - 1]), (count.unsigned_abs() as usize + 1, start, end));
        prop_assert!(times.windows(2).all(|pair| ((pair[1] - pair[0]).abs() - interval).abs() < 1e-9));
    }
}
