//! What the threads of a run share: the members that wait for a lane, and those that have finished.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use jetstep_real::Real;

use super::member::Job;

/// The most members that a thread takes ahead of need, which spares it the lock.
const CHUNK: usize = 64;
/// It takes no more than one part in this many of its fair share, so that all threads finish together.
const PARTS: usize = 8;
/// The longest that an idle thread sleeps before it looks at the clock and at the flag that cancels the run.
const NAP: Duration = Duration::from_millis(10);

pub type Jobs<T> = VecDeque<Box<Job<T>>>;

pub struct Queue<'a, T: Real> {
    queues: Mutex<Queues<T>>,
    changed: Condvar,
    /// Whether the dispatcher has something to deliver. It is only a hint; the lock orders the data.
    news: Padded<AtomicBool>,
    stopped: Padded<AtomicBool>,
    cancel: &'a AtomicBool,
    threads: usize,
    lanes: usize,
}

/// On a cache line of its own, as it is read at every step.
#[derive(Default)]
#[repr(align(128))]
struct Padded<A>(A);

struct Queues<T: Real> {
    waiting: Jobs<T>,
    finished: Jobs<T>,
    /// How many threads wait for a change. Waking nobody would still cost a system call.
    sleepers: usize,
}

impl<'a, T: Real> Queue<'a, T> {
    pub fn new(threads: usize, lanes: usize, cancel: &'a AtomicBool) -> Self {
        let queues = Mutex::new(Queues { waiting: Jobs::new(), finished: Jobs::new(), sleepers: 0 });
        let (news, stopped) = Default::default();
        Self { queues, changed: Condvar::new(), news, stopped, cancel, threads, lanes }
    }

    /// Hands in finished members, and takes one for each free lane and perhaps more.
    pub fn trade(&self, finished: &mut Jobs<T>, taken: &mut Jobs<T>, free_lanes: usize) {
        let mut queues = self.lock();
        if !finished.is_empty() {
            queues.finished.append(finished);
            self.news.0.store(true, Relaxed);
            self.wake(&queues);
        }
        if free_lanes > 0 {
            let waiting = queues.waiting.len();
            let ahead = (waiting / (PARTS * self.threads)).min(CHUNK) / self.lanes * self.lanes;
            taken.extend(queues.waiting.drain(..waiting.min(free_lanes + ahead)));
        }
    }

    /// Sleeps for a while, unless there is something to do. Only the thread that dispatches cares for news.
    pub fn wait(&self, dispatches: bool) {
        let mut queues = self.lock();
        if queues.waiting.is_empty() && !self.is_stopped() && !(dispatches && self.has_news()) {
            queues.sleepers += 1;
            self.changed.wait_timeout(queues, NAP).unwrap_or_else(PoisonError::into_inner).0.sleepers -= 1;
        }
    }

    /// Takes the finished members, and returns how many new ones would fill the queue.
    pub fn collect(&self, finished: &mut Jobs<T>) -> usize {
        let mut queues = self.lock();
        self.news.0.store(false, Relaxed);
        finished.append(&mut queues.finished);
        (CHUNK * PARTS * self.threads).saturating_sub(queues.waiting.len())
    }

    pub fn supply(&self, members: &mut Jobs<T>) {
        let mut queues = self.lock();
        queues.waiting.append(members);
        self.wake(&queues);
    }

    pub fn has_news(&self) -> bool {
        self.news.0.load(Relaxed)
    }

    #[inline]
    pub fn is_stopped(&self) -> bool {
        self.stopped.0.load(Relaxed) || self.cancel.load(Relaxed)
    }

    pub fn stop(&self) {
        let queues = self.lock();
        self.stopped.0.store(true, Relaxed);
        self.wake(&queues);
    }

    fn wake(&self, queues: &Queues<T>) {
        if queues.sleepers > 0 {
            self.changed.notify_all();
        }
    }

    fn lock(&self) -> MutexGuard<'_, Queues<T>> {
        self.queues.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
