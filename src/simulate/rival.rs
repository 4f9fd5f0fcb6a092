//! Splitting for one query, as a rival to plain runs: first its pilot, and then its own runs.

use super::evidence::{Design, Doubt, Increase, Need};
use super::groundwork::Groundwork;
use super::judgement::Finding;
use super::lane::{LANES, LaneSource, Stop};
use super::long_runs::LongRuns;
use super::replications::Replications;
use super::splitting::{Pilot, PilotRuns, Projections, ROUND_STEPS, Sight};
use crate::net::QueryKind;
use std::sync::Arc;

pub struct Rival<'a> {
    pub pilot: Pilot<'a>,
    pub design: Option<Box<dyn Design<'a> + 'a>>,
    pub finding: Option<Finding>,
    /// The work of the plain runs when it was made.
    pub born: u64,
    query: usize,
    is_long: bool,
    /// The work of runs that were given up.
    wasted: u64,
    source: LaneSource<'a>,
}

/// The first runs take at least one part in so many of the pilot's work, and grow to that by the next factor.
const FIRST_SHARE: u64 = 4;
const FIRST_GROWTH: f64 = 2.0;
/// A lane may take so many times its share of what a round should cost, which is reckoned from at least the next.
const BUDGET_MARGIN: u64 = 16;
const LEAST_WORK: u64 = 400_000;

impl<'a> Rival<'a> {
    /// `value` is what the `plain` runs give so far.
    pub fn new(
        groundwork: &'a Groundwork<'a>,
        query: usize,
        plain: &dyn Design<'a>,
        value: f64,
        is_recurrent: bool,
        source: LaneSource<'a>,
    ) -> Result<Self, Stop> {
        let (quest, wiring) = (groundwork.quests[query], groundwork.sliced_wiring(query));
        let (census, outlay, (runs, growing)) = (plain.census(), plain.outlay(), plain.warm_runs());
        let (slice, kinship) = (groundwork.slice(query), &groundwork.kinship);
        let projections =
            Projections::new(wiring, &Sight { quest, slice, kinship, census: &census, growing: &growing });
        let firings = (census.firings() as f64 / outlay.runs.max(1.0)) as u64;
        let course = if is_recurrent {
            PilotRuns::Recurrent
        } else if quest.is_steady() {
            PilotRuns::Steady(runs, value, firings)
        } else if firings > ROUND_STEPS && matches!(quest.kind(), QueryKind::Cumulative { .. }) {
            PilotRuns::Prefix(value / quest.horizon(wiring.net))
        } else {
            PilotRuns::Finite(firings)
        };
        let pilot = Pilot::new(wiring, quest, projections, course, source.lane())?;
        let is_long = is_recurrent || quest.is_steady();
        Ok(Self { pilot, design: None, finding: None, born: outlay.work, query, is_long, wasted: 0, source })
    }

    pub fn work(&self) -> u64 {
        self.pilot.work() + self.wasted + self.design.as_ref().map_or(0, |design| design.outlay().work)
    }

    /// Whether more work on it could give an estimate.
    pub fn has_prospects(&self) -> bool {
        let has_ended = self.finding.as_ref().is_some_and(|finding| finding.doubt == Some(Doubt::Ended));
        !self.pilot.is_over() || (self.pilot.has_deviated() && self.pilot.trap().is_none() && !has_ended)
    }

    /// Learns a better importance, with which the runs then start again.
    pub fn refine(&mut self, work: u64) -> Result<(), Stop> {
        self.wasted += self.design.take().map_or(0, |design| design.outlay().work);
        self.pilot.refine(work)
    }

    pub fn grow(&mut self, groundwork: &'a Groundwork<'a>, increase: Increase) -> Result<(), Stop> {
        if !self.pilot.is_over() {
            return self.pilot.explore((increase.factor * (self.pilot.work() + 1) as f64).ceil() as u64);
        }
        if self.design.is_none()
            && let Some(splitter) = self.pilot.splitter()
        {
            let (quest, wiring, sampler) = (splitter.quest, splitter.wiring, Box::new(Arc::new(splitter)));
            self.design = Some(if self.is_long {
                let (members, watched) =
                    (vec![(quest, groundwork.slice(self.query))], groundwork.watched(&[self.query]));
                Box::new(LongRuns::new(sampler, wiring, members, watched, self.source))
            } else {
                Box::new(Replications::new(sampler, 1, false, self.source))
            });
        }
        let budget = (increase.factor * self.work().max(LEAST_WORK) as f64) as u64 / LANES as u64 * BUDGET_MARGIN;
        let Some(design) = &mut self.design else { return Ok(()) };
        design.limit(budget);
        let mut grown = design.grow(increase);
        // Fewer runs would tell nothing of how many are needed.
        while grown.is_ok()
            && design.outlay().work < self.pilot.work() / FIRST_SHARE
            && design.evidence(0).doubt != Some(Doubt::Ended)
        {
            grown = design.grow(Increase { factor: FIRST_GROWTH, need: Need::Either });
        }
        match grown {
            // Copies may never end. The runs start again if splitting is still the best hope, from the same random
            // numbers, so that a great burst of copies is only put off.
            Err(Stop::OverBudget) => self.wasted += design.outlay().work.max(budget),
            grown => return grown,
        }
        self.design = None;
        Ok(())
    }
}
