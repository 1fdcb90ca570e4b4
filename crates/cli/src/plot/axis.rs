//! An axis, and ticks that have few digits.

use std::ops::Range;

use jetstep::Real;
use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};
use plotters::coord::types::RangedCoordf64;

/// The room on each side of the points, as a share of their extent.
const MARGIN: f64 = 0.04;
/// A logarithmic axis of fewer decades than this has the ticks of a linear one.
const FEWEST_DECADES: f64 = 1.0;

/// A linear axis shows `(value - offset) / unit`, and its label names both. A logarithmic one is given logarithms.
#[derive(Clone)]
pub struct Axis {
    /// What is written beside it.
    pub label: String,
    offset: f64,
    unit: f64,
    is_log: bool,
    range: Range<f64>,
}

impl Axis {
    /// An axis for values from `low` to `high`, or for none if these are the wrong way round.
    pub fn new(mut label: String, [low, high]: [f64; 2], has_margin: bool, is_log: bool) -> Self {
        let [low, high] = if low <= high { [low, high] } else { [0.0, 1.0] };
        let is_flat = high - low < if is_log { 1e-6 } else { 1e-300 };
        let offset = if !is_log && !is_flat && high - low < 1e-4 * low.abs() { low } else { 0.0 };
        if offset != 0.0 {
            label = format!("{label} {} {}", if offset < 0.0 { '+' } else { '−' }, offset.abs().to_decimal());
        }
        let power = (low - offset).abs().max((high - offset).abs()).log10().floor();
        let unit =
            if is_log || (-2.0..5.0).contains(&power) || power < -300.0 { 1.0 } else { 10_f64.powf(power) };
        if unit != 1.0 {
            label = format!("{label}  (in units of 1e{power})");
        }
        let (low, high) = ((low - offset) / unit, (high - offset) / unit);
        let margin = if is_flat { 1.0 } else { f64::from(has_margin) * MARGIN * (high - low) };
        Self { label, offset, unit, is_log, range: low - margin..high + margin }
    }

    /// Where a value lies on it.
    pub fn place(&self, value: f64) -> f64 {
        (value - self.offset) / self.unit
    }

    /// Ticks at every few powers of ten, and at 2 and 5 times them if there is room.
    fn log_ticks(&self, most: usize) -> Vec<f64> {
        let Range { start, end } = self.range;
        if end - start < FEWEST_DECADES {
            let values =
                RangedCoordf64::from(10_f64.powf(start - start.floor())..10_f64.powf(end - start.floor()));
            return values.key_points(most).into_iter().map(|value| value.log10() + start.floor()).collect();
        }
        let room = most as f64 / (end - start);
        let factors: &[f64] = if room >= 3.0 || end - start < 2.0 { &[1.0, 2.0, 5.0] } else { &[1.0] };
        let step =
            [1, 2, 3, 5, 10, 20, 50].into_iter().find(|&step| f64::from(step) * room >= 1.0).unwrap_or(100);
        let powers = (start.floor() as i32..=end as i32).filter(|power| power % step == 0);
        let ticks =
            powers.flat_map(|power| factors.iter().map(move |factor| f64::from(power) + factor.log10()));
        ticks.filter(|tick| (start - 1e-9..=end + 1e-9).contains(tick)).collect()
    }
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, place: &f64, limits: (i32, i32)) -> i32 {
        RangedCoordf64::from(self.range()).map(place, limits)
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        match hint.max_num_points() {
            most @ 1.. if self.is_log => self.log_ticks(most),
            _ => RangedCoordf64::from(self.range()).key_points(hint),
        }
    }

    fn range(&self) -> Range<f64> {
        self.range.clone()
    }
}

impl ValueFormatter<f64> for Axis {
    fn format_ext(&self, place: &f64) -> String {
        if !self.is_log {
            return format!("{}", (place * 1e9).round() / 1e9 + 0.0);
        }
        let value: f64 = format!("{:.9e}", 10_f64.powf(*place)).parse().unwrap_or_default();
        if self.range.start > -3.5 && self.range.end < 4.5 { value.to_string() } else { format!("{value:e}") }
    }
}
