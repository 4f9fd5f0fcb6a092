//! A stream of random numbers, and the work that is done with it.
//!
//! Work is counted in firings of a plain run. All that is decided rests on that count and never on the clock or the
//! threads, so one seed gives one result.

use crate::diagnostic::{Diagnostic, Monitor};
use rand::{RngExt, SeedableRng};
use rayon::prelude::*;
use std::time::Instant;

pub type Random = rand_xoshiro::Xoshiro256PlusPlus;

/// Each estimate is made in so many independent lanes, and its interval comes from their spread.
pub const LANES: usize = 32;
/// Student's t for one degree of freedom less, at 97.5%.
pub const QUANTILE: f64 = 2.0395;
/// The deadline is looked at after so much work, about a millisecond.
const WORK_PER_GLANCE: u64 = 8192;

/// Why work was given up.
pub enum Stop {
    Fault(Diagnostic),
    OutOfTime,
    Interrupted,
    OverBudget,
}

impl From<Diagnostic> for Stop {
    fn from(fault: Diagnostic) -> Self {
        Self::Fault(fault)
    }
}

/// Where lanes come from.
#[derive(Clone, Copy)]
pub struct LaneSource<'a> {
    pub seed: u64,
    pub deadline: Instant,
    pub monitor: &'a dyn Monitor,
}

#[derive(Clone)]
pub struct Lane<'a> {
    pub random: Random,
    pub work: u64,
    /// It stops a little after so much work.
    budget: u64,
    next_glance: u64,
    source: LaneSource<'a>,
}

impl<'a> LaneSource<'a> {
    /// One that is independent of this, and of those with other numbers.
    pub fn branch(self, number: u64) -> Self {
        let scrambled = |seed: u64| Random::seed_from_u64(seed).random::<u64>();
        Self { seed: scrambled(scrambled(self.seed).wrapping_add(number)), ..self }
    }

    pub fn lane(self) -> Lane<'a> {
        Lane { random: Random::seed_from_u64(self.seed), work: 0, budget: u64::MAX, next_glance: 0, source: self }
    }

    pub fn lanes(self) -> impl Iterator<Item = Lane<'a>> {
        (0..LANES as u64).map(move |number| self.branch(number).lane())
    }
}

impl Lane<'_> {
    pub fn limit(&mut self, more_work: u64) {
        self.budget = self.work.saturating_add(more_work);
    }

    #[inline]
    pub fn spend(&mut self, work: u64) -> Result<(), Stop> {
        self.work += work;
        if self.work < self.next_glance { Ok(()) } else { self.glance() }
    }

    #[cold]
    fn glance(&mut self) -> Result<(), Stop> {
        self.next_glance = self.work + WORK_PER_GLANCE;
        if self.source.monitor.is_interrupted() {
            Err(Stop::Interrupted)
        } else if Instant::now() > self.source.deadline {
            Err(Stop::OutOfTime)
        } else if self.work > self.budget {
            Err(Stop::OverBudget)
        } else {
            Ok(())
        }
    }
}

/// Works on all the items at once. Of their failures it gives a fault of the model, if there is one, and a budget last.
pub fn in_parallel<T: Send>(items: &mut [T], work: impl Fn(&mut T) -> Result<(), Stop> + Sync) -> Result<(), Stop> {
    let stops: Vec<Stop> = items.par_iter_mut().filter_map(|item| work(item).err()).collect();
    let order = |stop: &Stop| match stop {
        Stop::Fault(_) => 0,
        Stop::Interrupted | Stop::OutOfTime => 1,
        Stop::OverBudget => 2,
    };
    stops.into_iter().min_by_key(order).map_or(Ok(()), Err)
}
