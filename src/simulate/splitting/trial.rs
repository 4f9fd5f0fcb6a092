//! A run or a copy of one, with its place in the importance.

use super::importance::Importance;
use super::projections::Projections;
use crate::diagnostic::Diagnostic;
use crate::net::TransitionId;
use crate::simulate::lane::Random;
use crate::simulate::reading::Quest;
use crate::simulate::run::Run;
use crate::simulate::wiring::Wiring;
use std::sync::Arc;

/// What all the runs for one query split by.
pub struct Splitter<'a> {
    pub wiring: &'a Wiring<'a>,
    pub quest: Quest<'a>,
    pub projections: Arc<Projections>,
    pub importance: Importance,
}

#[derive(Clone)]
pub struct Trial<'a> {
    pub run: Run<'a>,
    pub patterns: Vec<u64>,
    /// The part of each pattern that the gauges make.
    pub gauged: u64,
    pub importance: f64,
    pub floor: f64,
    /// The firing that made it a copy.
    pub origin: Option<TransitionId>,
    pub is_main: bool,
    pub is_over: bool,
    pub steps: u64,
    /// The step at which it next looks whether its target is out of reach.
    pub next_doubt: u64,
}

/// Copies are many, so each looks later than a plain run does.
const FIRST_DOUBT: u64 = 10_000;

impl<'a> Trial<'a> {
    /// A main run.
    pub fn of(run: Run<'a>, projections: &Projections) -> Self {
        Self {
            patterns: projections.patterns(&run.tokens),
            run,
            gauged: 0,
            importance: 1.0,
            floor: 1.0,
            origin: None,
            is_main: true,
            is_over: false,
            steps: 0,
            next_doubt: FIRST_DOUBT,
        }
    }

    /// It keeps the memory that it has.
    pub fn become_copy(&mut self, source: &Self, floor: f64) {
        self.run.copy_from(&source.run);
        self.patterns.clone_from(&source.patterns);
        (self.gauged, self.importance, self.origin) = (source.gauged, source.importance, source.origin);
        (self.floor, self.is_main, self.is_over, self.steps, self.next_doubt) = (floor, false, false, 0, FIRST_DOUBT);
    }

    pub fn is_alive(&self) -> bool {
        !self.is_over && self.importance >= self.floor
    }

    /// What its scores count.
    pub fn weight(&self) -> f64 {
        1.0 / self.importance
    }

    /// It makes no copies.
    pub fn fire(
        &mut self,
        splitter: &Splitter,
        id: TransitionId,
        case: usize,
        random: &mut Random,
    ) -> Result<(), Diagnostic> {
        let mut spare = Vec::new();
        let shifts = splitter.projections.shifts(&mut self.run, splitter.wiring.outcome(id, case), &mut spare)?;
        self.shift(shifts, u64::wrapping_add);
        self.importance = splitter.importance.of(&self.patterns, self.importance);
        self.run.fire(id, case, random)
    }

    pub fn importance_after(&mut self, splitter: &Splitter, id: TransitionId, case: usize) -> Result<f64, Diagnostic> {
        let mut spare = Vec::new();
        let shifts = splitter.projections.shifts(&mut self.run, splitter.wiring.outcome(id, case), &mut spare)?;
        self.shift(shifts, u64::wrapping_add);
        let importance = splitter.importance.of(&self.patterns, self.importance);
        self.shift(shifts, u64::wrapping_sub);
        Ok(importance)
    }

    #[inline]
    fn shift(&mut self, shifts: &[(usize, u64)], apply: fn(u64, u64) -> u64) {
        for &(projection, shift) in shifts {
            self.patterns[projection] = apply(self.patterns[projection], shift);
        }
    }
}
