//! Learns the importance for one query, round by round, and so finds what plain runs would miss.
//!
//! Each round splits by what the earlier ones have learnt, and sights the patterns one move beyond those it visits.

use super::importance::Importance;
use super::log::{Log, Sought, Trap};
use super::projections::Projections;
use super::trial::{Splitter, Trial};
use super::walk::SplitWalk;
use crate::net::TransitionId;
use crate::simulate::lane::{Lane, Stop};
use crate::simulate::reading::Quest;
use crate::simulate::run::Run;
use crate::simulate::wiring::Wiring;
use std::sync::Arc;

pub struct Pilot<'a> {
    splitter: Splitter<'a>,
    lane: Lane<'a>,
    log: Log,
    /// Long runs, which go on from round to round. There are none if runs end by themselves.
    trials: Vec<Option<Trial<'a>>>,
    /// For each outcome, its expected firings in the first steps of a run, where the trials are past those.
    pub openings: Vec<f64>,
    /// What the atlas counts for one unit of the plain runs' extent.
    unit: f64,
    /// The transitions whose clocks have a gauge on their ages.
    stalled: Vec<TransitionId>,
    quiet_rounds: usize,
    /// How many times the usual length its rounds have.
    scale: u64,
    pub has_found_infinity: bool,
}

/// How the runs of a pilot go.
pub enum PilotRuns<'r, 'a> {
    /// Each ends by itself, after about so many firings.
    Finite(u64),
    /// They go on from these, which are warm and earn at this rate, after so many firings each.
    Steady(Vec<&'r Run<'a>>, f64, u64),
    /// They end at a horizon that is too far off to wait for, and earn at this rate.
    Prefix(f64),
    /// They go on, and only their copies are expected to get to an end.
    Recurrent,
}

/// Empirical. They decide how good the importance is, and never what is accepted.
///
/// A round takes so many steps of main runs, in so many long runs.
pub const ROUND_STEPS: u64 = 2000;
const LONG_RUNS: usize = 4;
/// It makes no more copies after the work that the whole pilot may do, but within these limits. Only a poor importance
/// or a large net takes so much.
const ROUND_WORK: (u64, u64) = (1_000_000, 5_000_000);
/// The pilot ends after so many rounds in a row that find little new, or after the next in all.
const QUIET_ROUNDS: usize = 3;
const MOST_ROUNDS: usize = 100;
/// Its rounds grow up to so many times as long while they may have missed what is not foreseen.
const MOST_PATIENT_SCALE: u64 = 32;
/// It seeks patterns so many times rarer than the rarest that are known to matter, and at least down to the next.
const FURTHER: f64 = 100.0;
const LEAST_DEPTH: f64 = 1e-14;
/// A copy is caught in a trap if it takes so many steps, and more than a plain long run or so many finite ones.
const TRAP_STEPS: u64 = 100_000;
const TRAP_RUNS: u64 = 20;
/// The opening of a net is so many steps, and is tried so many times.
const OPENINGS: (u64, usize) = (200, 8);

impl<'a> Pilot<'a> {
    pub fn new(
        wiring: &'a Wiring<'a>,
        quest: Quest<'a>,
        projections: Projections,
        course: PilotRuns<'_, 'a>,
        lane: Lane<'a>,
    ) -> Result<Self, Stop> {
        let (trials, sought, firings) = match course {
            PilotRuns::Finite(firings) => (Vec::new(), Sought::Score, TRAP_RUNS * firings),
            PilotRuns::Steady(ref runs, rate, firings) => {
                let trial = |run: &&Run<'a>| Some(Trial::of(run.rewired(wiring), &projections));
                (runs.iter().take(LONG_RUNS).map(trial).collect(), Sought::Departure(rate), firings)
            }
            PilotRuns::Prefix(rate) => (vec![None; LONG_RUNS], Sought::Departure(rate), 0),
            PilotRuns::Recurrent => (vec![None; LONG_RUNS], Sought::End, 0),
        };
        let log = || Log::new(wiring, &projections, sought, firings.max(TRAP_STEPS));
        let (log, mut opening) = (log(), log());
        let (importance, projections) = (Importance::flat(&projections), Arc::new(projections));
        let splitter = Splitter { wiring, quest, projections, importance };
        let mut pilot = Self {
            splitter,
            lane,
            log,
            trials,
            openings: Vec::new(),
            unit: if matches!(course, PilotRuns::Prefix(_)) { quest.horizon(wiring.net) } else { 1.0 },
            stalled: Vec::new(),
            quiet_rounds: 0,
            scale: 1,
            has_found_infinity: false,
        };
        if quest.is_steady() {
            let mut walk = SplitWalk::new(&pilot.splitter, &mut pilot.lane, Some(&mut opening));
            for _ in 0..OPENINGS.1 {
                let mut trial = walk.start()?;
                walk.follow(&mut trial, f64::INFINITY, OPENINGS.0)?;
            }
        }
        pilot.openings = opening.firings.iter().map(|firings| firings / OPENINGS.1 as f64).collect();
        Ok(pilot)
    }

    pub fn work(&self) -> u64 {
        self.lane.work
    }

    pub fn rounds(&self) -> usize {
        self.log.atlas.rounds()
    }

    pub fn is_over(&self) -> bool {
        self.quiet_rounds >= QUIET_ROUNDS
            || self.rounds() >= MOST_ROUNDS
            || self.trap().is_some()
            || self.has_found_infinity
    }

    /// Whether it has followed whatever it saw could happen.
    pub fn has_covered(&self) -> bool {
        self.is_over() && self.log.atlas.is_used()
    }

    pub fn trap(&self) -> Option<Trap> {
        self.log.trap
    }

    pub fn has_run_clock(&self, id: TransitionId) -> bool {
        self.log.clock_times[id] > 0.0
    }

    pub fn has_deviated(&self) -> bool {
        self.log.atlas.rarest_that_matter().is_some()
    }

    pub fn hidden_from(&self, extent: f64) -> f64 {
        self.unit * self.log.atlas.hidden_from(self.unit * extent)
    }

    /// For each unit of extent.
    pub fn expected_firings(&self, outcome: usize) -> f64 {
        if self.log.atlas.extent > 0.0 { self.unit * self.log.firings[outcome] / self.log.atlas.extent } else { 0.0 }
    }

    /// For each unit of extent.
    pub fn expected_impulses(&self, id: TransitionId) -> f64 {
        if self.log.atlas.extent > 0.0 { self.unit * self.log.impulses[id] / self.log.atlas.extent } else { 0.0 }
    }

    /// For the estimate itself. `None` if nothing that scores was found.
    pub fn splitter(&self) -> Option<Splitter<'a>> {
        let Splitter { wiring, quest, ref projections, .. } = self.splitter;
        let depth = self.log.atlas.rarest_that_matter().filter(|_| self.trap().is_none())?;
        let importance = self.log.atlas.importance(projections, depth);
        Some(Splitter { wiring, quest, projections: projections.clone(), importance })
    }

    /// Goes on until it is over, or has done so much work.
    pub fn explore(&mut self, work: u64) -> Result<(), Stop> {
        while !self.is_over() && self.work() < work {
            self.round(work.clamp(ROUND_WORK.0, ROUND_WORK.1))?;
        }
        Ok(())
    }

    /// Learns the importance better, in ever longer rounds, until it has done so much work.
    pub fn refine(&mut self, work: u64) -> Result<(), Stop> {
        let quiet_rounds = self.quiet_rounds;
        while self.work() < work && self.trap().is_none() && !self.has_found_infinity {
            self.scale += self.scale.div_ceil(2);
            self.round(ROUND_WORK.1)?;
        }
        self.quiet_rounds = quiet_rounds;
        Ok(())
    }

    fn round(&mut self, most_work: u64) -> Result<(), Stop> {
        self.log.most_work = self.lane.work + self.scale * most_work;
        let horizon = self.splitter.quest.horizon(self.splitter.wiring.net);
        let mut walk = SplitWalk::new(&self.splitter, &mut self.lane, Some(&mut self.log));
        let (mut steps, mut runs) = (0, 0.0);
        // Main runs stop with the copies, or the patterns that those would have visited would look too rare.
        while self.trials.is_empty() && steps < self.scale * ROUND_STEPS && !walk.is_spent() {
            let mut trial = walk.start()?;
            walk.follow(&mut trial, horizon, u64::MAX)?;
            (steps, runs) = (steps + trial.steps, runs + 1.0);
        }
        for slot in &mut self.trials {
            let mut trial = match slot.take().filter(|trial| !trial.is_over) {
                Some(mut trial) => walk.take_up(&mut trial).map(|()| trial)?,
                None if self.splitter.quest.is_steady() => continue,
                None => walk.start()?,
            };
            let last = trial.steps + self.scale * ROUND_STEPS / LONG_RUNS as u64;
            while trial.steps < last && !trial.is_over && !walk.is_spent() {
                let next = trial.steps + 1;
                walk.follow(&mut trial, horizon, next)?;
            }
            *slot = Some(trial);
        }
        self.has_found_infinity = walk.gain.score.is_infinite();
        let (was_spent, depth) = (walk.is_spent(), self.depth());
        self.log.atlas.extent += runs;
        let is_quiet = self.log.atlas.end_round(depth);
        self.quiet_rounds = if is_quiet && !was_spent && self.rounds() > 1 { self.quiet_rounds + 1 } else { 0 };
        self.splitter.importance = self.log.atlas.importance(&self.splitter.projections, self.depth());
        self.gauge_stalled_clocks();
        if self.quiet_rounds > 0
            && self.scale < MOST_PATIENT_SCALE
            && (self.may_miss_timeout() || self.may_miss_gauge())
        {
            (self.scale, self.quiet_rounds) = (2 * self.scale, 0);
        }
        Ok(())
    }

    /// A new gauge changes what the patterns mean. Those with it at 0 stay as they were, which is a fair start.
    fn gauge_stalled_clocks(&mut self) {
        let mut found = self.log.stalled_clocks();
        found.retain(|id| !self.stalled.contains(id));
        if !found.is_empty() {
            self.stalled.extend(found);
            self.splitter.projections = Arc::new(self.splitter.projections.with_ages(self.stalled.clone()));
            self.quiet_rounds = 0;
        }
    }

    /// A case that changes no tokens, such as a lost heartbeat, is not foreseen. Only plenty of steps show where it
    /// leads.
    fn may_miss_timeout(&self) -> bool {
        let has_cases = self.log.firings[self.splitter.wiring.transitions.len()..].iter().any(|&firings| firings > 0.0);
        has_cases && self.stalled.iter().any(|&id| self.log.clock_ends[id] == 0.0)
    }

    /// Nor is the step of a gauge, so a few rounds may get no further by chance.
    fn may_miss_gauge(&self) -> bool {
        self.splitter.projections.has_gauges() && !self.has_deviated()
    }

    fn depth(&self) -> f64 {
        self.log.atlas.rarest_that_matter().map_or(0.0, |rarest| (rarest / FURTHER).min(LEAST_DEPTH))
    }
}
