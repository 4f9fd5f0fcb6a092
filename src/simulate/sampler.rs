//! The seam between the ways to run a net and the designs that make estimates from runs.

use super::census::Census;
use super::lane::{Lane, Stop};
use super::run::Run;
use std::ops::Range;

/// Plain runs, or runs that split.
pub trait Sampler<'a>: Send + Sync {
    /// The runs with these numbers, each until every query is decided. They take the `cells` in turn, and add to the
    /// score of each query there. A run adds to the census even if it is stopped.
    fn replicate(
        &self,
        runs: Range<usize>,
        lane: &mut Lane,
        cells: &mut [Vec<f64>],
        census: &mut Census,
    ) -> Result<(), Stop>;

    /// A run that goes on for as long as it is asked to.
    fn start(&self, lane: &mut Lane) -> Result<Box<dyn LongRun<'a> + 'a>, Stop>;
}

pub trait LongRun<'a>: Send + Sync {
    /// Goes on to this time, and gives what each query has gained since the last.
    fn advance(&mut self, until: f64, lane: &mut Lane) -> Result<Vec<Gain>, Stop>;

    fn run(&self) -> &Run<'a>;

    /// Whether its passage has ended.
    fn is_over(&self) -> bool {
        false
    }
}

/// The two sums of a ratio.
#[derive(Clone, Copy, Default)]
pub struct Gain {
    pub score: f64,
    /// The time for a steady state, and the runs that have ended for a passage.
    pub base: f64,
}

impl Gain {
    pub fn plus(self, other: Self) -> Self {
        Self { score: self.score + other.score, base: self.base + other.base }
    }

    pub fn times(self, factor: f64) -> Self {
        Self { score: factor * self.score, base: factor * self.base }
    }

    pub fn ratio(self) -> f64 {
        self.score / self.base
    }
}
