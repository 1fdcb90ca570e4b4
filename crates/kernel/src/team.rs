//! Threads that share the turns of a loop with their caller.
//!
//! A loop takes some microseconds, which is less than a sleeping thread needs to wake. So a helper spins for a while
//! before it sleeps. Each thread starts on the same share of the turns every time, whose memory is then in its cache,
//! and goes on to what the others have left. The caller thus never waits for a helper that has not started.

use std::sync::Arc;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU32, AtomicU64};
use std::thread::{self, Thread};
use std::time::{Duration, Instant};

/// How long a helper waits for the next loop before it sleeps.
const PATIENCE: Duration = Duration::from_micros(500);
/// How often a waiting thread looks, before it offers its core to others.
const SPINS: usize = 256;

type Work<'a> = &'a (dyn Fn(u32) + Sync);

pub(crate) struct Team {
    board: Arc<Board>,
    helpers: Vec<Thread>,
}

struct Board {
    /// For each thread, the turns of its share that nobody has taken: the first in the low half, the end in the high.
    shares: Vec<Apart<AtomicU64>>,
    /// Points to a [`Work`] while there are unfinished turns.
    work: AtomicPtr<()>,
    unfinished: Apart<AtomicU32>,
    dismissed: AtomicBool,
}

/// Has its cache lines to itself.
#[derive(Default)]
#[repr(align(128))]
struct Apart<T>(T);

impl Team {
    /// So many threads, counting the caller's. The others do the share of any that the system refuses.
    pub fn new(threads: usize) -> Self {
        let shares = (0..threads).map(|_| Apart::default()).collect();
        let (work, unfinished, dismissed) = Default::default();
        let board = Arc::new(Board { shares, work, unfinished, dismissed });
        let start = |seat| {
            let board = board.clone();
            let helper = thread::Builder::new().name("jetstep".into()).spawn(move || board.help(seat));
            helper.ok().map(|helper| helper.thread().clone())
        };
        Self { helpers: (1..threads).filter_map(start).collect(), board }
    }

    /// Does the work for each turn, and returns when all are done. The work must not panic.
    pub fn share(&mut self, turns: u32, work: Work) {
        let Board { shares, unfinished, .. } = &*self.board;
        self.board.work.store((&raw const work).cast_mut().cast(), Relaxed);
        unfinished.0.store(turns, Relaxed);
        let first = |seat: usize| u64::from(turns) * seat as u64 / shares.len() as u64;
        for (seat, share) in shares.iter().enumerate().rev() {
            share.0.store(first(seat) | first(seat + 1) << 32, Release);
        }
        self.helpers.iter().for_each(Thread::unpark);
        self.board.take_turns(0);
        while !soon(|| unfinished.0.load(Acquire) == 0) {}
    }
}

/// Helpers end by themselves. They are not joined, since a process that was forked has lost them.
impl Drop for Team {
    fn drop(&mut self) {
        self.board.dismissed.store(true, Relaxed);
        self.helpers.iter().for_each(Thread::unpark);
    }
}

impl Board {
    fn help(&self, seat: usize) {
        let mut idle_since = Instant::now();
        while !self.dismissed.load(Relaxed) {
            if soon(|| has_turns(self.shares[seat].0.load(Relaxed))) {
                self.take_turns(seat);
                idle_since = Instant::now();
            } else if idle_since.elapsed() > PATIENCE {
                thread::park();
                idle_since = Instant::now();
            }
        }
    }

    fn take_turns(&self, seat: usize) {
        let mut done = 0;
        for share in self.shares[seat..].iter().chain(&self.shares[..seat]) {
            while let Ok(turns) =
                share.0.fetch_update(AcqRel, Relaxed, |turns| has_turns(turns).then(|| turns + 1))
            {
                // SAFETY: `share` set the work before it offered this turn, and stays until the turn is counted.
                let work = unsafe { *self.work.load(Relaxed).cast::<Work>() };
                work(turns as u32);
                done += 1;
            }
        }
        self.unfinished.0.fetch_sub(done, Release);
    }
}

fn has_turns(share: u64) -> bool {
    (share as u32) < (share >> 32) as u32
}

/// Whether something comes true within a short wait.
fn soon(is_true: impl Fn() -> bool) -> bool {
    for _ in 0..SPINS {
        if is_true() {
            return true;
        }
        std::hint::spin_loop();
    }
    thread::yield_now();
    false
}
