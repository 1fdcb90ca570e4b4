//! When a long run pauses. A step can be as quick as reading the clock, so many steps share one reading.

use std::time::{Duration, Instant};

/// The time that is aimed at between two readings of the clock.
const READING_INTERVAL: Duration = Duration::from_millis(1);
/// The most steps between two readings, and the most that their number grows by. Steps may turn slower at any time.
const MOST_STEPS: u64 = 4096;
const MOST_GROWTH: u64 = 8;

pub(crate) struct Pacer {
    /// `None` if the run never pauses.
    timer: Option<Timer>,
    /// The steps between the last reading and the next, and how many of them remain.
    stride: u64,
    steps_left: u64,
}

struct Timer {
    interval: Duration,
    last_pause: Instant,
    last_reading: Instant,
}

impl Pacer {
    pub fn new(interval: Option<Duration>) -> Self {
        let timer = interval.map(|interval| {
            let now = Instant::now();
            Timer { interval, last_pause: now, last_reading: now }
        });
        Self { steps_left: if timer.is_some() { 1 } else { u64::MAX }, stride: 1, timer }
    }

    /// How many steps may be taken before it must be asked again.
    pub fn steps_left(&self) -> u64 {
        self.steps_left
    }

    /// Counts some steps, and tells whether to pause now.
    #[inline]
    pub fn is_due_after(&mut self, steps: u64) -> bool {
        self.steps_left = self.steps_left.saturating_sub(steps);
        self.steps_left == 0 && self.is_due()
    }

    /// Reads the clock, and tells whether to pause now.
    pub fn is_due(&mut self) -> bool {
        let Some(timer) = &mut self.timer else { return false };
        let now = Instant::now();
        let fitting = self.stride as f64 * READING_INTERVAL.div_duration_f64(now - timer.last_reading);
        self.stride = (fitting as u64).clamp(1, MOST_STEPS.min(MOST_GROWTH * self.stride));
        (self.steps_left, timer.last_reading) = (self.stride, now);
        let is_due = now - timer.last_pause >= timer.interval;
        if is_due {
            timer.last_pause = now;
        }
        is_due
    }
}
