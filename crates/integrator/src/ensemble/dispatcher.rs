//! The caller's end of a run: members come in from an iterator, and go out to a sink in the same order.

use std::collections::VecDeque;

use jetstep_real::Real;

use super::member::{Job, Sink};
use super::queue::{Jobs, Queue};
use crate::run::Pacer;
use crate::{Outcome, Target, Trajectory};

pub struct Dispatcher<'a, T: Real> {
    queue: &'a Queue<'a, T>,
    /// `None` once it has run out.
    members: Option<&'a mut dyn Iterator<Item = (Trajectory<T>, Target<T>)>>,
    /// `None` once it has asked to stop.
    sink: Option<&'a mut dyn Sink<T>>,
    pacer: Pacer,
    delivered: usize,
    /// A place for each member that has been read and not delivered, filled when it has finished.
    places: VecDeque<Option<Box<Job<T>>>>,
    /// The most places that there may be.
    window: usize,
    in_hand: Jobs<T>,
}

impl<'a, T: Real> Dispatcher<'a, T> {
    pub fn new(
        queue: &'a Queue<'a, T>,
        members: &'a mut dyn Iterator<Item = (Trajectory<T>, Target<T>)>,
        sink: &'a mut dyn Sink<T>,
        window: usize,
    ) -> Self {
        let (pacer, (places, in_hand)) = (Pacer::new(sink.pause_interval()), Default::default());
        Self { queue, members: Some(members), sink: Some(sink), pacer, delivered: 0, places, window, in_hand }
    }

    pub fn under_way(&self) -> usize {
        self.places.len()
    }

    /// Delivers what it can and fills the queue, or stops the run if it is over.
    pub fn serve(&mut self) {
        let wanted = self.deliver();
        if self.sink.is_some() {
            self.read(wanted.min(self.window - self.places.len()));
        }
        if self.sink.is_none() || self.is_done() {
            self.queue.stop();
        }
    }

    /// Counts a step of the caller's thread. Returns whether there is something to [serve](Self::serve).
    #[inline]
    pub fn after_step(&mut self) -> bool {
        if self.pacer.is_due_after(1) {
            self.pause();
        }
        self.queue.has_news()
    }

    /// Lets the sink pause if that is due, while the caller's thread has nothing to step.
    pub fn while_idle(&mut self) {
        if self.pacer.is_due() {
            self.pause();
        }
    }

    fn pause(&mut self) {
        if self.sink.take_if(|sink| sink.pause().is_break()).is_some() {
            self.queue.stop();
        }
    }

    /// Delivers what finished while the run was stopping.
    pub fn close(mut self) -> Outcome {
        self.deliver();
        if self.sink.is_some() && self.is_done() { Outcome::Reached } else { Outcome::Interrupted }
    }

    fn is_done(&self) -> bool {
        self.members.is_none() && self.places.is_empty()
    }

    /// Returns how many members the queue has room for.
    fn deliver(&mut self) -> usize {
        let wanted = self.queue.collect(&mut self.in_hand);
        for job in self.in_hand.drain(..) {
            let place = job.index - self.delivered;
            self.places[place] = Some(job);
        }
        while let Some(sink) = &mut self.sink
            && let Some(job) = self.places.front_mut().and_then(Option::take)
        {
            self.places.pop_front();
            self.delivered += 1;
            if sink.receive(job.into_member()).is_break() {
                self.sink = None;
            }
        }
        wanted
    }

    fn read(&mut self, count: usize) {
        for _ in 0..count {
            let Some((trajectory, target)) = self.members.as_mut().and_then(Iterator::next) else {
                self.members = None;
                break;
            };
            self.in_hand.push_back(Job::new(self.delivered + self.places.len(), trajectory, target));
            self.places.push_back(None);
        }
        self.queue.supply(&mut self.in_hand);
    }
}
