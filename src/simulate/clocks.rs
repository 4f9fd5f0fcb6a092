//! The clocks of transitions whose delays are not exponential.

use super::census::{Census, Lives};
use super::lane::Random;
use super::time::Time;
use crate::net::{Law, Memory, TransitionId};
use rand::RngExt;
use rand_distr::Exp1;
use std::collections::{BTreeMap, VecDeque};

#[derive(Clone)]
pub struct Clocks {
    /// For each transition, its running clocks from the oldest, and those put aside from the newest.
    running: Vec<VecDeque<Clock>>,
    aside: Vec<Vec<Clock>>,
    /// For each class, the end of each running clock, in the order of its bits.
    queues: Vec<BTreeMap<(u64, ClockId), Time>>,
    lives: Vec<Lives>,
    started: u64,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct ClockId {
    pub transition: TransitionId,
    serial: u64,
}

#[derive(Clone, Copy)]
pub struct Clock {
    pub id: ClockId,
    class: usize,
    /// When it was first started, and when it was last started or put aside.
    born: f64,
    resumed: Time,
    /// How long it had run by then, and had still to run.
    earlier_age: f64,
    left: f64,
    /// The age that it reached before it started again from its beginning.
    outlasted: f64,
    /// Of its whole delay.
    pub law: Option<Law>,
}

impl Clock {
    pub fn age(&self, now: Time) -> f64 {
        self.earlier_age + now.since(self.resumed)
    }

    /// The cumulative hazard at an age. It does not grow while the clock is known to outlast that.
    pub fn hazard(&self, age: f64) -> f64 {
        self.law.map_or(0.0, |law| law.cumulative_hazard(age.max(self.outlasted)))
    }

    /// The time in which it usually ends, if that is fixed or has a law.
    pub fn scale(&self) -> f64 {
        self.law.map_or(self.earlier_age + self.left, |law| law.usual_time())
    }

    fn end(&self) -> Time {
        self.resumed.after(self.left)
    }

    fn key(&self) -> (u64, ClockId) {
        (self.end().value().to_bits(), self.id)
    }
}

impl Clocks {
    pub fn new(transitions: usize, classes: usize) -> Self {
        Self {
            running: vec![VecDeque::new(); transitions],
            aside: vec![Vec::new(); transitions],
            queues: vec![BTreeMap::new(); classes],
            lives: vec![Lives::default(); transitions],
            started: 0,
        }
    }

    /// Keeps the memory that it has.
    pub fn copy_from(&mut self, source: &Self) {
        self.running.clone_from(&source.running);
        self.aside.clone_from(&source.aside);
        self.queues.clone_from(&source.queues);
        self.lives.clone_from(&source.lives);
        self.started = source.started;
    }

    pub fn count(&self, id: TransitionId) -> usize {
        self.running[id].len()
    }

    pub fn oldest(&self, id: TransitionId) -> Option<&Clock> {
        self.running[id].front()
    }

    /// The one that will be taken up next, with its age.
    pub fn waiting(&self, id: TransitionId) -> Option<(&Clock, f64)> {
        self.aside[id].last().map(|clock| (clock, clock.earlier_age))
    }

    pub fn in_class(&self, class: usize) -> impl Iterator<Item = &Clock> {
        self.queues[class].keys().filter_map(|&(_, id)| self.running[id.transition].get(self.position(id)?))
    }

    pub fn start(&mut self, transition: TransitionId, class: usize, now: Time, delay: f64, law: Option<Law>) {
        let id = ClockId { transition, serial: 0 };
        self.run(Clock {
            id,
            class,
            born: now.value(),
            resumed: now,
            earlier_age: 0.0,
            left: delay,
            outlasted: 0.0,
            law,
        });
    }

    /// Takes up a clock that was put aside, and tells whether there was one.
    pub fn resume(&mut self, id: TransitionId, now: Time) -> bool {
        let Some(clock) = self.aside[id].pop() else { return false };
        self.run(Clock { resumed: now, ..clock });
        true
    }

    pub fn drop_newest(&mut self, id: TransitionId, now: Time, memory: Memory) {
        let Some(clock) = self.running[id].pop_back() else { return };
        self.queues[clock.class].remove(&clock.key());
        match memory {
            Memory::Age => {
                let left = clock.end().since(now).max(0.0);
                self.aside[id].push(Clock { resumed: now, earlier_age: clock.age(now), left, ..clock });
            }
            Memory::Identical => {
                let (left, outlasted) = (clock.earlier_age + clock.left, clock.outlasted.max(clock.age(now)));
                self.aside[id].push(Clock { resumed: now, earlier_age: 0.0, left, outlasted, ..clock });
            }
            Memory::Enabling | Memory::Resample => {
                self.lives[id].forgotten += 1;
                self.lives[id].time += now.value() - clock.born;
            }
        }
    }

    #[inline]
    pub fn next_end(&self, class: usize) -> Option<Time> {
        self.queues[class].first_key_value().map(|first| *first.1)
    }

    /// The clocks of a class that have ended by now.
    pub fn due(&self, class: usize, now: Time) -> impl Iterator<Item = ClockId> {
        self.queues[class].iter().take_while(move |entry| entry.1.since(now) <= now.tolerance()).map(|entry| entry.0.1)
    }

    pub fn finish(&mut self, id: ClockId, now: Time) -> Option<Clock> {
        let position = self.position(id)?;
        let clock = self.running[id.transition].remove(position)?;
        self.queues[clock.class].remove(&clock.key());
        self.lives[id.transition].ended += 1;
        self.lives[id.transition].time += now.value() - clock.born;
        Some(clock)
    }

    /// Samples the ends again, given the ages. A copy of a run then has a future of its own.
    pub fn redraw(&mut self, now: Time, random: &mut Random) {
        for clock in self.running.iter_mut().flatten().filter(|clock| clock.end().since(now) > 0.0) {
            let Some(law) = clock.law else { continue };
            let age = clock.age(now);
            let delay = law.time_of_hazard(clock.hazard(age) + random.sample::<f64, _>(Exp1));
            if delay.is_finite() {
                self.queues[clock.class].remove(&clock.key());
                *clock = Clock { resumed: now, earlier_age: age, left: (delay - age).max(0.0), ..*clock };
                self.queues[clock.class].insert(clock.key(), clock.end());
            }
        }
    }

    /// With the time so far of the clocks that are not yet over.
    pub fn add_to(&self, census: &mut Census, now: Time) {
        census.add_lives(&self.lives);
        let running = self.running.iter().flatten().map(|clock| (clock, now));
        // One that is put aside may never run again.
        for (clock, until) in running.chain(self.aside.iter().flatten().map(|clock| (clock, clock.resumed))) {
            census.lives[clock.id.transition].time += until.value() - clock.born;
        }
    }

    fn run(&mut self, mut clock: Clock) {
        self.started += 1;
        clock.id.serial = self.started;
        self.queues[clock.class].insert(clock.key(), clock.end());
        self.running[clock.id.transition].push_back(clock);
    }

    fn position(&self, id: ClockId) -> Option<usize> {
        self.running[id.transition].binary_search_by_key(&id, |clock| clock.id).ok()
    }
}
