//! Independent runs that each end by themselves.

use super::census::Census;
use super::evidence::{Design, Evidence, Increase, Need, Outlay};
use super::lane::{LANES, Lane, LaneSource, Stop, in_parallel};
use super::sampler::Sampler;

pub struct Replications<'a> {
    sampler: Box<dyn Sampler<'a> + 'a>,
    batches: Vec<LaneRuns<'a>>,
    queries: usize,
    runs_each: usize,
    /// Of each lane, for its first runs, where those may never end.
    budget: Option<u64>,
}

struct LaneRuns<'a> {
    lane: Lane<'a>,
    /// For each cell, the sums of the scores. Runs take the cells in turn.
    cells: Vec<Vec<f64>>,
    census: Census,
}

const CELLS: usize = 32;
const FIRST_RUNS: usize = 2;
/// The work that those may take at first, and how it grows each time that it is not enough.
const FIRST_BUDGET: u64 = 4000;
const BUDGET_GROWTH: u64 = 4;

impl<'a> Replications<'a> {
    pub fn new(sampler: Box<dyn Sampler<'a> + 'a>, queries: usize, may_not_end: bool, source: LaneSource<'a>) -> Self {
        let batches =
            source.lanes().map(|lane| LaneRuns { lane, cells: Vec::new(), census: Census::default() }).collect();
        Self { sampler, batches, queries, runs_each: 0, budget: may_not_end.then_some(FIRST_BUDGET) }
    }

    fn add_runs(&mut self, total: usize) -> Result<(), Stop> {
        let Self { ref sampler, queries, runs_each, .. } = *self;
        in_parallel(&mut self.batches, |LaneRuns { lane, cells, census }| {
            cells.resize(total.min(CELLS), vec![0.0; queries]);
            sampler.replicate(runs_each..total, lane, cells, census)
        })?;
        self.runs_each = total;
        Ok(())
    }

    /// Runs that pass the budget are made again from the same random numbers, so giving up favours no short ones.
    fn try_first_runs(&mut self, budget: u64) -> Result<(), Stop> {
        let streams: Vec<_> = self.batches.iter().map(|batch| batch.lane.random.clone()).collect();
        self.batches.iter_mut().for_each(|batch| batch.census = Census::default());
        self.limit(budget);
        let added = self.add_runs(FIRST_RUNS);
        self.limit(u64::MAX);
        if !matches!(added, Err(Stop::OverBudget)) {
            return added;
        }
        for (batch, random) in self.batches.iter_mut().zip(streams) {
            (batch.lane.random, batch.cells) = (random, Vec::new());
        }
        self.budget = Some(budget.saturating_mul(BUDGET_GROWTH));
        Ok(())
    }
}

impl<'a> Design<'a> for Replications<'a> {
    fn grow(&mut self, increase: Increase) -> Result<(), Stop> {
        match (self.runs_each, self.budget) {
            (0, Some(budget)) => self.try_first_runs(budget),
            (0, None) => self.add_runs(FIRST_RUNS),
            (done, _) => self.add_runs((increase.factor * done as f64).ceil() as usize),
        }
    }

    fn limit(&mut self, budget: u64) {
        self.batches.iter_mut().for_each(|batch| batch.lane.limit(budget));
    }

    fn evidence(&self, member: usize) -> Evidence {
        if self.runs_each == 0 {
            return Evidence::none();
        }
        let runs = self.runs_each as f64;
        let mean = |batch: &LaneRuns| batch.cells.iter().map(|cell| cell[member]).sum::<f64>() / runs;
        let means: Vec<f64> = self.batches.iter().map(mean).collect();
        // About the first, so that equal means give that very value.
        let excess: f64 = means.iter().map(|mean| mean - means[0]).sum();
        let value = if excess.is_finite() { means[0] + excess / LANES as f64 } else { means.iter().sum() };
        let cell_mean =
            |(index, cell): (usize, &Vec<f64>)| cell[member] / (self.runs_each - index).div_ceil(CELLS) as f64;
        Evidence {
            value,
            partial: means.iter().map(|mean| value + (value - mean) / (LANES - 1) as f64).collect(),
            cells: self.batches.iter().flat_map(|batch| batch.cells.iter().enumerate().map(cell_mean)).collect(),
            trials: runs * LANES as f64,
            bias: 0.0,
            has_spent_place: false,
            doubt: None,
            need: Need::Either,
        }
    }

    fn outlay(&self) -> Outlay {
        let runs = (self.runs_each * LANES) as f64;
        Outlay { work: self.batches.iter().map(|batch| batch.lane.work).sum(), runs, extent: runs }
    }

    fn census(&self) -> Census {
        let mut all = Census::default();
        self.batches.iter().for_each(|batch| all.add(&batch.census));
        all
    }
}
