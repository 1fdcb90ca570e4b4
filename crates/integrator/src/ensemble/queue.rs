//! What the threads of a run share: the members that wait for a lane, and those that have finished.
//!
//! A member stays in one box from the desk to a lane and back, so that only pointers change hands.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

use jetstep_real::Real;

use super::Member;

/// The most members that a thread takes ahead of need, which spares it the lock.
const CHUNK: usize = 64;
/// It takes no more than one part in this many of its fair share, so that all threads finish together.
const PARTS: usize = 8;

pub type Members<T> = VecDeque<Box<Member<T>>>;

pub struct Queue<'a, T: Real> {
    trays: Mutex<Trays<T>>,
    changed: Condvar,
    /// Whether the desk has something to deliver. It is only a hint; the lock orders the data.
    news: Apart<AtomicBool>,
    stopped: Apart<AtomicBool>,
    cancel: &'a AtomicBool,
    threads: usize,
    lanes: usize,
}

/// On a cache line of its own, as it is read at every step.
#[derive(Default)]
#[repr(align(128))]
struct Apart<A>(A);

struct Trays<T: Real> {
    waiting: Members<T>,
    finished: Members<T>,
    /// How many threads wait for a change. Waking nobody would still cost a system call.
    sleepers: usize,
}

impl<'a, T: Real> Queue<'a, T> {
    pub fn new(threads: usize, lanes: usize, cancel: &'a AtomicBool) -> Self {
        let trays = Mutex::new(Trays { waiting: Members::new(), finished: Members::new(), sleepers: 0 });
        let (news, stopped) = Default::default();
        Self { trays, changed: Condvar::new(), news, stopped, cancel, threads, lanes }
    }

    /// Hands in finished members, and takes one for each free lane and perhaps more. With `sleep_unless`, it waits
    /// until there is one, the run stops, or that says there is other work.
    pub fn trade(
        &self,
        finished: &mut Members<T>,
        taken: &mut Members<T>,
        free_lanes: usize,
        sleep_unless: Option<&dyn Fn() -> bool>,
    ) {
        let mut trays = self.lock();
        if !finished.is_empty() {
            trays.finished.append(finished);
            self.news.0.store(true, Relaxed);
            self.wake(&trays);
        }
        while trays.waiting.is_empty() && !self.is_stopped() && sleep_unless.is_some_and(|busy| !busy()) {
            trays.sleepers += 1;
            trays = self.changed.wait(trays).unwrap_or_else(PoisonError::into_inner);
            trays.sleepers -= 1;
        }
        if free_lanes > 0 {
            let waiting = trays.waiting.len();
            let ahead = (waiting / (PARTS * self.threads)).min(CHUNK) / self.lanes * self.lanes;
            taken.extend(trays.waiting.drain(..waiting.min(free_lanes + ahead)));
        }
    }

    /// Takes the finished members, and returns how many new ones would fill the queue.
    pub fn collect(&self, finished: &mut Members<T>) -> usize {
        let mut trays = self.lock();
        self.news.0.store(false, Relaxed);
        finished.append(&mut trays.finished);
        (CHUNK * PARTS * self.threads).saturating_sub(trays.waiting.len())
    }

    pub fn supply(&self, members: &mut Members<T>) {
        let mut trays = self.lock();
        trays.waiting.append(members);
        self.wake(&trays);
    }

    pub fn has_news(&self) -> bool {
        self.news.0.load(Relaxed)
    }

    #[inline]
    pub fn is_stopped(&self) -> bool {
        self.stopped.0.load(Relaxed) || self.cancel.load(Relaxed)
    }

    pub fn stop(&self) {
        let trays = self.lock();
        self.stopped.0.store(true, Relaxed);
        self.wake(&trays);
    }

    fn wake(&self, trays: &Trays<T>) {
        if trays.sleepers > 0 {
            self.changed.notify_all();
        }
    }

    fn lock(&self) -> MutexGuard<'_, Trays<T>> {
        self.trays.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
