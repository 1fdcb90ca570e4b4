//! One thread of a run: a batch whose lanes each take the next member as soon as they finish.

use std::iter::Copied;
use std::slice;

use jetstep_real::Real;

use super::Member;
use super::desk::Desk;
use super::queue::{Members, Queue};
use crate::output::check_start;
use crate::stepper::{Goal, Stepper};
use crate::{Failure, Outcome, Sampler};

/// How many steps may pass before finished members are handed in, and free lanes ask again for new ones.
const PATIENCE: usize = 256;

/// What is asked of every member.
#[derive(Clone, Copy)]
pub struct Task<'a, T> {
    pub until: T,
    pub times: &'a [T],
}

pub struct Worker<'a, T: Real> {
    stepper: Stepper<T>,
    queue: &'a Queue<'a, T>,
    task: Task<'a, T>,
    seats: Vec<Option<Seat<'a, T>>>,
    waiting: Members<T>,
    finished: Members<T>,
}

/// A member in a lane. For that time it has swapped trajectories with the lane.
struct Seat<'a, T: Real> {
    member: Box<Member<T>>,
    sampler: Sampler<T, Copied<slice::Iter<'a, T>>>,
}

impl<'a, T: Real> Worker<'a, T> {
    pub fn new(stepper: Stepper<T>, queue: &'a Queue<'a, T>, task: Task<'a, T>) -> Self {
        let seats = (0..stepper.lanes()).map(|_| None).collect();
        Self { stepper, queue, task, seats, waiting: Members::new(), finished: Members::new() }
    }

    /// Works until the run stops. The caller's thread also sees to the desk, between steps.
    pub fn work(mut self, mut desk: Option<&mut Desk<T>>) {
        let (queue, has_desk) = (self.queue, desk.is_some());
        let desk_calls = || has_desk && queue.has_news();
        let mut steps = 0;
        while !queue.is_stopped() {
            let free_lanes = self.fill_lanes();
            let idle = free_lanes == self.seats.len();
            let has_results = !self.finished.is_empty();
            if idle || (free_lanes > 0 && has_results) || steps >= PATIENCE {
                queue.trade(&mut self.finished, &mut self.waiting, free_lanes, idle.then_some(&desk_calls));
                self.fill_lanes();
                steps = 0;
            }
            if let Some(desk) = desk.as_mut().filter(|_| queue.has_news()) {
                desk.serve();
            }
            let running = self.stepper.running();
            while running != 0 && self.stepper.running() == running && steps < PATIENCE && !queue.is_stopped()
            {
                self.stepper.step();
                self.sample_running_lanes();
                steps += 1;
                if desk_calls() {
                    break;
                }
            }
            (0..self.seats.len()).for_each(|lane| self.release_if_ended(lane));
        }
    }

    /// Seats the members at hand, and returns how many lanes stay free.
    fn fill_lanes(&mut self) -> usize {
        for lane in 0..self.seats.len() {
            while self.seats[lane].is_none()
                && let Some(member) = self.waiting.pop_front()
            {
                self.seat(lane, member);
            }
        }
        self.seats.iter().filter(|seat| seat.is_none()).count()
    }

    fn seat(&mut self, lane: usize, mut member: Box<Member<T>>) {
        let (Task { until, times }, start) = (self.task, &member.trajectory);
        let goal = Goal::towards(&self.stepper.program, start, until);
        let sampler = Sampler::new(times.iter().copied(), start);
        let refusal = check_start(times, start.time()).map_err(|error| start.failure(error));
        std::mem::swap(&mut member.trajectory, self.stepper.trajectory_mut(lane));
        self.seats[lane] = Some(Seat { member, sampler });
        match refusal {
            Err(failure) => self.release(lane, Err(failure)),
            Ok(()) => {
                self.sample(lane);
                self.stepper.launch(lane, goal);
                self.release_if_ended(lane);
            }
        }
    }

    fn is_running(&self, lane: usize) -> bool {
        self.stepper.running() & 1 << lane != 0
    }

    fn release_if_ended(&mut self, lane: usize) {
        if self.seats[lane].is_some() && !self.is_running(lane) {
            self.sample(lane);
            let end = self.stepper.take_end(lane);
            self.release(lane, end);
        }
    }

    /// The polynomials of a step last only until the next.
    fn sample_running_lanes(&mut self) {
        if self.task.times.is_empty() {
            return;
        }
        for lane in 0..self.seats.len() {
            let next = self.seats[lane].as_ref().and_then(|seat| seat.sampler.next_time());
            if self.is_running(lane) && next.is_some_and(|time| self.stepper.has_passed(lane, time)) {
                self.sample(lane);
            }
        }
    }

    fn sample(&mut self, lane: usize) {
        if let Some(Seat { member, sampler }) = &mut self.seats[lane] {
            sampler.drain_lane(&self.stepper, lane, |time, state| member.samples.push(time, state));
        }
    }

    fn release(&mut self, lane: usize, end: Result<Outcome, Failure<T>>) {
        if let Some(Seat { mut member, .. }) = self.seats[lane].take() {
            std::mem::swap(&mut member.trajectory, self.stepper.trajectory_mut(lane));
            member.samples.close(&end, member.trajectory.time());
            member.outcome = end;
            self.finished.push_back(member);
        }
    }
}

/// However a worker leaves, even by a panic in the user's code, nobody is left waiting for it.
impl<T: Real> Drop for Worker<'_, T> {
    fn drop(&mut self) {
        self.queue.trade(&mut self.finished, &mut self.waiting, 0, None);
        self.queue.stop();
    }
}
