//! One thread of a run: a batch whose lanes each take the next member as soon as they finish.

use jetstep_real::Real;

use super::dispatcher::Dispatcher;
use super::member::Job;
use super::queue::{Jobs, Queue};
use crate::stepper::Stepper;
use crate::{Failure, Interest, Outcome};

/// How many steps may pass before finished members are handed in, and free lanes ask again for new ones.
const STEPS_BETWEEN_TRADES: usize = 256;

pub struct Worker<'a, T: Real> {
    stepper: Stepper<T>,
    queue: &'a Queue<'a, T>,
    /// The member in each lane.
    running: Vec<Option<Box<Job<T>>>>,
    waiting: Jobs<T>,
    finished: Jobs<T>,
}

impl<'a, T: Real> Worker<'a, T> {
    pub fn new(stepper: Stepper<T>, queue: &'a Queue<'a, T>) -> Self {
        let running = (0..stepper.lanes()).map(|_| None).collect();
        Self { stepper, queue, running, waiting: Jobs::new(), finished: Jobs::new() }
    }

    /// Works until the run stops. The caller's thread also serves as the dispatcher, between steps.
    pub fn work(mut self, mut dispatcher: Option<&mut Dispatcher<T>>) {
        let (queue, dispatches, mut steps) = (self.queue, dispatcher.is_some(), 0);
        while !queue.is_stopped() {
            let free_lanes = self.fill_lanes();
            let is_idle = free_lanes == self.running.len();
            if is_idle || (free_lanes > 0 && !self.finished.is_empty()) || steps >= STEPS_BETWEEN_TRADES {
                queue.trade(&mut self.finished, &mut self.waiting, free_lanes);
                self.fill_lanes();
                steps = 0;
            }
            if is_idle && self.stepper.running() == 0 && self.finished.is_empty() {
                queue.wait(dispatches);
            }
            if let Some(dispatcher) = &mut dispatcher {
                if is_idle {
                    dispatcher.while_idle();
                }
                if queue.has_news() {
                    dispatcher.serve();
                }
            }
            steps += self.step_while_all_run(STEPS_BETWEEN_TRADES - steps, dispatcher.as_deref_mut());
        }
    }

    /// Steps until a lane ends or there is other work, and returns the number of steps.
    fn step_while_all_run(&mut self, most: usize, mut dispatcher: Option<&mut Dispatcher<T>>) -> usize {
        let (running, mut steps) = (self.stepper.running(), 0);
        let has_output = self.running.iter().flatten().any(|job| job.course.interest() != Interest::Nothing);
        while running != 0 && steps < most && !self.queue.is_stopped() {
            self.stepper.step();
            steps += 1;
            let has_ended = self.stepper.running() != running;
            if has_output || has_ended {
                self.follow_lanes();
            }
            if dispatcher.as_mut().is_some_and(|dispatcher| dispatcher.after_step()) || has_ended {
                break;
            }
        }
        steps
    }

    /// Starts the members at hand, and returns how many lanes stay free.
    fn fill_lanes(&mut self) -> usize {
        for lane in 0..self.running.len() {
            while self.running[lane].is_none()
                && let Some(mut job) = self.waiting.pop_front()
            {
                std::mem::swap(&mut job.trajectory, self.stepper.trajectory_mut(lane));
                let end = job.course.launch(&mut self.stepper, lane);
                self.running[lane] = Some(job);
                self.release_if(end, lane);
            }
        }
        self.running.iter().filter(|job| job.is_none()).count()
    }

    fn follow_lanes(&mut self) {
        for lane in 0..self.running.len() {
            let end = self.running[lane].as_mut().and_then(|job| job.course.follow(&mut self.stepper, lane));
            self.release_if(end, lane);
        }
    }

    fn release_if(&mut self, end: Option<Result<Outcome, Failure<T>>>, lane: usize) {
        if let Some(end) = end
            && let Some(mut job) = self.running[lane].take()
        {
            std::mem::swap(&mut job.trajectory, self.stepper.trajectory_mut(lane));
            job.outcome = end;
            self.finished.push_back(job);
        }
    }
}

/// However a worker leaves, even by a panic in the user's code, nobody is left waiting for it.
impl<T: Real> Drop for Worker<'_, T> {
    fn drop(&mut self) {
        self.queue.trade(&mut self.finished, &mut self.waiting, 0);
        self.queue.stop();
    }
}
