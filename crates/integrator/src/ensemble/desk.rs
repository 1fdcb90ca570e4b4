//! The caller's end of a run: members come in from an iterator, and go out to a sink in the same order.

use std::collections::VecDeque;
use std::ops::ControlFlow;

use jetstep_real::Real;

use super::Member;
use super::queue::{Members, Queue};
use crate::{Outcome, Samples, Trajectory};

pub struct Desk<'a, T: Real> {
    queue: &'a Queue<'a, T>,
    /// `None` once it has run out.
    members: Option<&'a mut dyn Iterator<Item = Trajectory<T>>>,
    /// `None` once it has asked to stop.
    sink: Option<&'a mut dyn FnMut(Member<T>) -> ControlFlow<()>>,
    delivered: usize,
    /// A place for each member that has been read and not delivered, filled when it has finished.
    places: VecDeque<Option<Box<Member<T>>>>,
    /// The most places that there may be.
    window: usize,
    /// How many samples a member will have.
    samples: usize,
    in_hand: Members<T>,
}

impl<'a, T: Real> Desk<'a, T> {
    pub fn new(
        queue: &'a Queue<'a, T>,
        members: &'a mut dyn Iterator<Item = Trajectory<T>>,
        sink: &'a mut dyn FnMut(Member<T>) -> ControlFlow<()>,
        window: usize,
        samples: usize,
    ) -> Self {
        let (places, in_hand) = Default::default();
        Self {
            queue,
            members: Some(members),
            sink: Some(sink),
            delivered: 0,
            places,
            window,
            samples,
            in_hand,
        }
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
        for member in self.in_hand.drain(..) {
            let place = member.index - self.delivered;
            self.places[place] = Some(member);
        }
        while let Some(sink) = &mut self.sink
            && let Some(member) = self.places.front_mut().and_then(Option::take)
        {
            self.places.pop_front();
            self.delivered += 1;
            if sink(*member).is_break() {
                self.sink = None;
            }
        }
        wanted
    }

    fn read(&mut self, count: usize) {
        for _ in 0..count {
            let Some(mut trajectory) = self.members.as_mut().and_then(Iterator::next) else {
                self.members = None;
                break;
            };
            // Memory that one thread allocates and another frees would make them wait for each other.
            trajectory.floors.reserve_exact(trajectory.state.len());
            let (index, samples) =
                (self.delivered + self.places.len(), Samples::new(&trajectory, self.samples));
            self.in_hand.push_back(Box::new(Member {
                index,
                outcome: Ok(Outcome::Stepped),
                trajectory,
                samples,
            }));
            self.places.push_back(None);
        }
        self.queue.supply(&mut self.in_hand);
    }
}
