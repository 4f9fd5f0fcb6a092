//! What must be added to the spread of the lanes before an interval can be trusted.

use super::census::Census;
use super::destinies::Destinies;
use super::evidence::{Doubt, Evidence, Need, Outlay};
use super::groundwork::Groundwork;
use super::lane::{LANES, QUANTILE};
use super::reading::Quest;
use super::splitting::Pilot;
use super::tails;
use super::wiring::Wiring;
use crate::net::TransitionId;
use crate::numeric::statistics::{Moments, heavy_tail_allowance, tail_index};
use crate::transform::Slice;

/// An estimate of one query.
#[derive(Clone)]
pub struct Finding {
    pub value: f64,
    /// With each lane left out in turn.
    pub partial: Vec<f64>,
    /// The error that their spread does not show.
    pub margin: f64,
    /// What makes up much of the margin.
    pub doubt: Option<Doubt>,
    pub need: Need,
    /// Whether the value is 0 only because no run showed anything.
    pub is_never_seen: bool,
    pub is_split: bool,
    pub outlay: Outlay,
}

/// One query, and what is known of it beside the evidence.
pub struct Hearing<'h, 'a> {
    groundwork: &'a Groundwork<'a>,
    query: usize,
    wiring: &'a Wiring<'a>,
    quest: Quest<'a>,
    slice: &'a Slice,
    census: &'h Census,
    audit: Audit<'h, 'a>,
}

/// What a pilot has done to find what the runs have missed.
#[derive(Clone, Copy)]
pub enum Audit<'h, 'a> {
    Pending,
    /// It would cost too much, unless the runs give a reason for it.
    Waived,
    /// That of the same query with a longer horizon found nothing of note.
    Borrowed,
    Done(&'h Pilot<'a>),
    /// The runs split by its importance, and so miss nothing that it found.
    InUse(&'h Pilot<'a>),
}

/// What so many trials have not shown has a chance below 3 in their number, with 95% confidence.
const RULE_OF_THREE: f64 = 3.0;
/// One cell in so many makes the tail, and at least the next.
const TAIL_CELLS: (usize, usize) = (32, 8);
/// Sums over a run are right to this part.
const ROUNDING: f64 = 1e-12;
/// Cells that differ by less than this part are the same but for rounding.
const SAME: f64 = 1e-10;
/// A pilot's estimate of what is hidden is rough, so it counts so many times.
const HIDDEN_FACTOR: f64 = 2.0;
/// A passage need not wait for a Pareto delay, so that counts only if the samples' own index is below this.
const VISIBLE_INDEX: f64 = 4.0;
/// A closed class that no run has entered is taken to earn at most so many times the value more or less.
const OTHER_CLASS_FACTOR: f64 = 4.0;
/// A pilot has seen whether an outcome can fire after so many rounds.
const LEAST_ROUNDS: usize = 2;

impl Finding {
    pub fn exact(value: f64, outlay: Outlay, is_split: bool) -> Self {
        let (margin, need) = (if value.is_finite() { ROUNDING * value.abs() } else { 0.0 }, Need::Either);
        Self { value, partial: vec![value; LANES], margin, doubt: None, need, is_never_seen: false, is_split, outlay }
    }

    /// Whether no more runs can improve it.
    pub fn is_exact(&self) -> bool {
        self.value.is_infinite() || self.error() <= ROUNDING * self.value.abs()
    }

    pub fn standard_error(&self) -> f64 {
        Moments::of(&self.partial).deviation * (LANES - 1) as f64 / (LANES as f64).sqrt()
    }

    pub fn error(&self) -> f64 {
        if self.value.is_infinite() { self.margin } else { QUANTILE * self.standard_error() + self.margin }
    }

    /// It names the doubt if it is more than the error so far.
    fn widen(&mut self, margin: f64, doubt: Option<Doubt>) {
        if margin > self.error() && doubt.is_some() {
            self.doubt = doubt;
        }
        self.margin += margin;
    }
}

impl std::fmt::Display for Finding {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "{:.5e} ± {:.1e} for a work of {:.1e}", self.value, self.error(), self.outlay.work as f64)?;
        self.doubt.map_or(Ok(()), |doubt| write!(out, " ({doubt:?})"))
    }
}

impl<'h, 'a> Hearing<'h, 'a> {
    pub fn new(groundwork: &'a Groundwork<'a>, query: usize, census: &'h Census, audit: Audit<'h, 'a>) -> Self {
        let (wiring, quest, slice) = (&groundwork.wiring, groundwork.quests[query], groundwork.slice(query));
        Self { groundwork, query, wiring, quest, slice, census, audit }
    }

    pub fn judge(&self, evidence: Evidence, outlay: Outlay) -> Finding {
        let is_split = matches!(self.audit, Audit::InUse(_));
        let mut finding = Finding { need: evidence.need, ..Finding::exact(evidence.value, outlay, is_split) };
        if evidence.value.is_infinite() {
            return finding;
        }
        if evidence.cells.is_empty() || !evidence.partial.iter().all(|value| value.is_finite()) {
            let value = if evidence.value.is_nan() { 0.0 } else { evidence.value };
            let doubt = evidence.doubt.or(Some(Doubt::NoRun));
            return Finding { value, partial: vec![value; LANES], margin: f64::INFINITY, doubt, ..finding };
        }
        let distances = distances(&evidence.cells);
        if distances.is_empty()
            && ((!self.census.had_choice && !self.quest.is_steady()) || self.groundwork.is_constant(self.query))
        {
            return finding;
        }
        finding.partial = evidence.partial.clone();
        finding.margin += evidence.bias;
        if evidence.doubt.is_some() {
            // A heavy tail keeps runs from settling, and is the better reason.
            let of_tail = self.pareto_tail().filter(|_| self.quest.is_steady());
            let doubt = of_tail.map(|(id, index)| Doubt::HeavyTail(index, Some(id))).or(evidence.doubt);
            return Finding { margin: f64::INFINITY, doubt, ..finding };
        }
        let tail = (evidence.cells.len() / TAIL_CELLS.0).max(TAIL_CELLS.1);
        let is_sparse = distances.len() <= tail;
        if self.census.had_choice {
            self.allow_for_unseen(&mut finding, is_sparse);
            self.allow_for_other_classes(&mut finding, evidence.has_spent_place);
        }
        if is_sparse {
            self.allow_for_sparse(&mut finding, &evidence, distances.first().copied().unwrap_or(0.0));
        }
        self.allow_for_tails(&mut finding, if is_sparse { f64::INFINITY } else { tail_index(&distances, tail) });
        finding
    }

    /// Where few cells differ from the others, their spread says little of those that might.
    fn allow_for_sparse(&self, finding: &mut Finding, evidence: &Evidence, largest: f64) {
        finding.margin += RULE_OF_THREE * largest / evidence.cells.len() as f64;
        let chance = RULE_OF_THREE / evidence.trials;
        if finding.value == 0.0 && largest == 0.0 {
            finding.is_never_seen = true;
            match self.groundwork.ceilings.range(self.quest).filter(|_| !finding.is_split) {
                Some(range) => finding.margin += chance * range.abs().high,
                None => finding.widen(f64::INFINITY, Some(Doubt::NoCeiling)),
            }
            return;
        }
        let is_explained = match self.audit {
            Audit::Done(pilot) | Audit::InUse(pilot) => {
                self.quest.is_steady() && pilot.has_covered() && pilot.has_deviated()
            }
            Audit::Pending | Audit::Waived | Audit::Borrowed => false,
        };
        if !is_explained {
            finding.margin += chance * finding.value.abs();
        }
    }

    /// However long they are, the runs tell nothing of a closed class that none of them has entered. Where the graph is
    /// too large to show whether there is one, a place that is spent for good is the sign of it.
    fn allow_for_other_classes(&self, finding: &mut Finding, has_spent_place: bool) {
        let may_differ = || match self.groundwork.destinies(self.query) {
            Destinies::One => false,
            Destinies::Several => true,
            Destinies::Unknown => has_spent_place,
        };
        if !self.quest.is_steady() || finding.is_split || !may_differ() {
            return;
        }
        let width = self.groundwork.ceilings.range(self.quest).map_or(f64::INFINITY, |range| range.high - range.low);
        let margin = RULE_OF_THREE / finding.outlay.runs * width.min(OTHER_CLASS_FACTOR * finding.value.abs());
        if margin > finding.error() {
            finding.need = finding.need.max(Need::MoreRuns);
        }
        finding.widen(margin, Some(Doubt::FewRuns));
    }

    /// One that leaves no variance.
    fn pareto_tail(&self) -> Option<(TransitionId, f64)> {
        tails::least_index(self.wiring.net, self.quest, self.slice, self.census, &self.groundwork.ceilings)
            .filter(|tail| tail.1 < 2.0)
    }

    fn allow_for_tails(&self, finding: &mut Finding, seen_index: f64) {
        let net = self.wiring.net;
        let mut heaviest = (seen_index, None);
        if let Some((id, index)) = self.pareto_tail()
            && (self.quest.is_steady() || seen_index < VISIBLE_INDEX)
        {
            heaviest = (index, Some(id));
        }
        let (index, cause) = heaviest;
        let allowance = heavy_tail_allowance(index);
        if allowance > 0.0 && finding.standard_error() > 0.0 {
            finding.widen(allowance * finding.standard_error(), Some(Doubt::HeavyTail(index, cause)));
        }
        if let Some((id, _)) = tails::undersampled(net, self.quest, self.slice, self.census) {
            finding.widen(f64::INFINITY, Some(Doubt::RareDelays(id)));
        }
    }

    fn allow_for_unseen(&self, finding: &mut Finding, is_sparse: bool) {
        let is_hardly_seen = self.groundwork.kinship.hardly_seen(self.census);
        let outcomes = &self.wiring.outcomes;
        let hardly_seen = Vec::from_iter(
            (0..outcomes.len()).filter(|&own| is_hardly_seen[own] && self.slice.transitions[outcomes[own].0]),
        );
        let pilot = match self.audit {
            Audit::Borrowed if !is_sparse => return,
            Audit::Waived if hardly_seen.is_empty() && !is_sparse => return,
            Audit::Done(pilot) if pilot.is_over() || (pilot.rounds() >= LEAST_ROUNDS && !is_sparse) => pilot,
            Audit::Done(pilot) if hardly_seen.is_empty() && !is_sparse => pilot,
            Audit::InUse(pilot) => pilot,
            Audit::Pending | Audit::Waived | Audit::Borrowed | Audit::Done(_) => {
                return finding.widen(f64::INFINITY, Some(Doubt::Unaudited));
            }
        };
        if let Some(trap) = pilot.trap() {
            return finding.widen(f64::INFINITY, Some(trap.origin.map_or(Doubt::Unsettled(None), Doubt::Trap)));
        }
        let mut likeliest: Option<(f64, usize)> = None;
        for &outcome in &hardly_seen {
            let (id, expected) = (outcomes[outcome].0, pilot.expected_firings(outcome));
            if expected == 0.0 {
                self.allow_for_unfollowed(finding, outcome, pilot);
            } else if !pilot.has_covered() {
                finding.widen(f64::INFINITY, Some(Doubt::HardlySeen(id)));
            } else if likeliest.is_none_or(|(most, _)| expected > most) {
                likeliest = Some((expected, id));
            }
        }
        if finding.is_split {
            return;
        }
        // What follows a rare firing may also take the place of the usual score.
        let lost: f64 = hardly_seen.iter().map(|&outcome| pilot.expected_firings(outcome)).sum();
        let lost = if self.quest.is_steady() { 0.0 } else { lost.min(1.0) * finding.value.abs() };
        let is_unseen = |id: &usize| {
            (0..self.wiring.net.transitions[*id].cases.len()).all(|case| is_hardly_seen[self.wiring.outcome(*id, case)])
        };
        let impulses: f64 = self.slice.transition_ids().filter(is_unseen).map(|id| pilot.expected_impulses(id)).sum();
        let hidden = HIDDEN_FACTOR * pilot.hidden_from(finding.outlay.extent).max(impulses);
        finding.widen(hidden + lost, likeliest.map(|(_, id)| Doubt::HardlySeen(id)));
    }

    /// For an outcome that the pilot's own runs cannot fire. It may yet fire in the opening, by a fixed delay, or by
    /// one whose hazard is not known.
    fn allow_for_unfollowed(&self, finding: &mut Finding, outcome: usize, pilot: &Pilot) {
        let chance = pilot.openings[outcome].max(self.census.fired[outcome] as f64 / finding.outlay.runs);
        let id = self.wiring.outcomes[outcome].0;
        if pilot.has_run_clock(id) && tails::is_lawless(self.wiring.net, id) {
            return finding.widen(f64::INFINITY, Some(Doubt::HardlySeen(id)));
        }
        if chance == 0.0 {
            return;
        }
        let width = self.groundwork.ceilings.range(self.quest).map_or(f64::INFINITY, |range| range.high - range.low);
        if chance * width > finding.error() {
            finding.need = finding.need.max(Need::MoreRuns);
        }
        finding.widen(chance * width, Some(Doubt::HardlySeen(id)));
    }
}

/// Of the cells that differ from their median, from the largest.
fn distances(cells: &[f64]) -> Vec<f64> {
    let mut sorted = cells.to_vec();
    let median = *sorted.select_nth_unstable_by(cells.len() / 2, f64::total_cmp).1;
    let mut distances: Vec<f64> = cells.iter().map(|cell| (cell - median).abs()).collect();
    distances.retain(|&distance| distance > SAME * median.abs());
    distances.sort_by(|a, b| b.total_cmp(a));
    distances
}
