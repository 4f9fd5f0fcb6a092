//! What a pilot keeps of its walks, and how it limits them.

use super::importance::Atlas;
use super::projections::Projections;
use super::trial::Trial;
use crate::net::{QueryKind, TransitionId};
use crate::simulate::clocks::Clock;
use crate::simulate::reading::Quest;
use crate::simulate::wiring::Wiring;
use std::ops::Range;

pub struct Log {
    pub atlas: Atlas,
    /// For each outcome its expected firings, and for each transition the sizes of its expected impulses.
    pub firings: Vec<f64>,
    pub impulses: Vec<f64>,
    /// For each transition, with no weights: how many of their usual times its clocks have run, and how often they
    /// ended.
    pub clock_times: Vec<f64>,
    pub clock_ends: Vec<f64>,
    pub sought: Sought,
    /// No copy is made after so much work, and one that takes so many steps is caught in a trap.
    pub most_work: u64,
    pub most_steps: u64,
    pub trap: Option<Trap>,
}

/// What is rare and matters.
#[derive(Clone, Copy, PartialEq)]
pub enum Sought {
    /// Any score of a run that ends by itself.
    Score,
    /// A reward that differs from this steady rate.
    Departure(f64),
    /// The ends of runs that otherwise go on.
    End,
}

/// A copy did not come back.
#[derive(Clone, Copy)]
pub struct Trap {
    /// The firing that made it.
    pub origin: Option<TransitionId>,
}

/// A score within this part of the usual one differs by rounding.
const ROUNDING: f64 = 1e-9;
/// Clocks are stalled if they have run for so many of their usual times, and ended in less than this part of those.
const STALLED: (f64, f64) = (2.0, 0.1);

impl Log {
    pub fn new(wiring: &Wiring, projections: &Projections, sought: Sought, most_steps: u64) -> Self {
        let (firings, impulses) = (vec![0.0; wiring.outcomes.len()], vec![0.0; wiring.transitions.len()]);
        let (clock_times, clock_ends) = (impulses.clone(), impulses.clone());
        Self {
            atlas: Atlas::new(projections),
            firings,
            impulses,
            clock_times,
            clock_ends,
            sought,
            most_work: 0,
            most_steps,
            trap: None,
        }
    }

    pub fn note_visit(&mut self, trial: &Trial) {
        self.atlas.visit(&trial.patterns, trial.weight(), trial.is_main);
    }

    /// It has come to its patterns in these projections by no firing.
    pub fn note_entry(&mut self, trial: &Trial, projections: Range<usize>) {
        projections.for_each(|projection| self.atlas.enter(projection, trial.patterns[projection], trial.weight()));
    }

    /// Of so many expected firings.
    pub fn note_outcome(&mut self, trial: &Trial, outcome: usize, firings: f64, shifts: &[(usize, u64)]) {
        self.firings[outcome] += firings * trial.weight();
        for &(projection, shift) in shifts {
            self.atlas.enter(projection, trial.patterns[projection].wrapping_add(shift), firings * trial.weight());
        }
    }

    pub fn note_impulse(&mut self, trial: &Trial, id: TransitionId, score: f64) {
        if score != 0.0 && self.sought != Sought::End {
            self.impulses[id] += score.abs() * trial.weight();
            self.atlas.deviate(&trial.patterns, score.abs(), trial.weight());
        }
    }

    pub fn note_wait(&mut self, trial: &Trial, wait: f64, score: f64) {
        if trial.is_main && self.sought != Sought::Score {
            self.atlas.extent += wait;
        }
        let usual = match self.sought {
            Sought::Score => 0.0,
            Sought::Departure(rate) => rate * wait,
            Sought::End => return,
        };
        if (score - usual).abs() > ROUNDING * usual.abs() {
            self.atlas.deviate(&trial.patterns, (score - usual).abs(), trial.weight());
        }
    }

    pub fn note_end(&mut self, trial: &Trial, quest: Quest, score: f64) {
        let is_mean = self.sought == Sought::End && matches!(quest.kind(), QueryKind::Until { .. });
        let deviation = if is_mean { 1.0 } else { score.abs() };
        if deviation > 0.0 && deviation.is_finite() {
            self.atlas.deviate(&trial.patterns, deviation, trial.weight());
        }
    }

    pub fn note_clock(&mut self, clock: &Clock, wait: f64) {
        self.clock_times[clock.id.transition] += wait / clock.scale();
    }

    /// The transitions whose clocks run long enough in all, but hardly ever long enough at once, as a timeout does.
    pub fn stalled_clocks(&self) -> Vec<TransitionId> {
        let is_stalled =
            |&id: &usize| self.clock_times[id] > STALLED.0 && self.clock_ends[id] < STALLED.1 * self.clock_times[id];
        (0..self.clock_times.len()).filter(is_stalled).collect()
    }

    pub fn note_trap(&mut self, trial: &Trial) {
        self.trap.get_or_insert(Trap { origin: trial.origin });
    }
}
