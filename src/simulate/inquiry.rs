//! One query: its estimates by plain runs and by splitting, and which of them to work on.
//!
//! The work goes to whichever promises to be done first. A *shortage* is the factor by which a variance must still
//! fall.

use super::evidence::{Design, Doubt, Increase, Need, Outlay};
use super::groundwork::Groundwork;
use super::judgement::Finding;
use super::lane::{LaneSource, QUANTILE, Stop};
use super::reading::Quest;
use super::rival::Rival;
use crate::numeric::statistics::heavy_tail_allowance;

pub struct Inquiry<'a> {
    pub query: usize,
    quest: Quest<'a>,
    /// The relative error that is wanted where nothing tells better.
    precision: f64,
    pub plain: Finding,
    /// One whose runs are like the plain ones, and for a passage one whose runs go on.
    pub rivals: [Option<Rival<'a>>; 2],
}

pub const ALIKE: usize = 0;
const RECURRENT: usize = 1;

/// What is done for a query in a round. Rivals go by their index.
#[derive(Clone, Copy)]
pub enum Errand {
    GrowPlain(Increase),
    /// A pilot looks for what the plain runs miss.
    Audit,
    GrowRival(usize, Increase),
    /// Until its pilot has done so much work.
    Refine(usize, u64),
}

/// An event may be impossible, so after so much work without it, its bound is the answer.
const SEARCH: u64 = 20_000_000;

/// The figures from here on are empirical. They decide where the work goes, and never what is accepted.
///
/// A round multiplies the work by the shortage, with some to spare, but within these factors. Runs that are too short
/// are doubled.
const SPARE: f64 = 1.15;
const GROWTH: (f64, f64) = (1.25, 4.0);
const DOUBLING: f64 = 2.0;
/// The shortage of runs that give no interval yet.
const UNKNOWN_SHORTAGE: f64 = 32.0;
/// A rival that has made no runs yet is taken to need so many times its work, which counts as at least the next.
const RIVAL_SHORTAGE: f64 = 8.0;
const LEAST_RIVAL_WORK: f64 = 1e5;
/// A larger relative error tells nothing of the work that splitting needs.
const ROUGH: f64 = 0.5;
/// A pilot is given this part of what splitting is expected to take, in steps between these factors.
const PILOT_SHARE: f64 = 1.0 / 20.0;
const REFINEMENT: (f64, f64) = (2.0, 4.0);
/// A pilot begins once plain runs have done so much work, and have shown which outcomes are common.
pub const WORK_BEFORE_AUDIT: u64 = 60_000;
/// After a trap, it begins again once plain runs have grown so many times, and may have got there.
const GROWTH_BEFORE_RETRY: u64 = 16;
/// A passage is also sought in long runs if its plain runs take so many firings.
const LONG_PASSAGE: f64 = 300.0;
/// After the first of these, a heavy tail is given up if the precision would take the second, which is days.
const HOPELESS_WORK: (u64, f64) = (2_000_000, 1e13);

impl<'a> Inquiry<'a> {
    pub fn new(query: usize, quest: Quest<'a>, precision: f64) -> Self {
        let nothing = Finding::exact(0.0, Outlay::default(), false);
        let plain = Finding { margin: f64::INFINITY, doubt: Some(Doubt::NoRun), ..nothing };
        Self { query, quest, precision, plain, rivals: [None, None] }
    }

    pub fn best(&self) -> &Finding {
        let mut best = &self.plain;
        for rival in self.rivals.iter().flatten().filter_map(|rival| rival.finding.as_ref()) {
            // Where none has an interval, a rival has more to tell only if plain runs have seen nothing.
            if rival.error() < best.error() || (best.error().is_infinite() && best.value == 0.0 && rival.value != 0.0) {
                best = rival;
            }
        }
        best
    }

    pub fn rivals_work(&self) -> u64 {
        self.rivals.iter().flatten().map(Rival::work).sum()
    }

    /// Whether more work would be of no use.
    pub fn is_exhausted(&self, shortage: f64) -> bool {
        let best = self.best();
        if let Some(Doubt::HeavyTail(index, Some(_))) = self.plain.doubt {
            let work = self.plain.outlay.work + self.rivals_work();
            // Runs that have not settled have no error yet, but will be so many times short of the precision.
            let least = heavy_tail_allowance(index) * best.standard_error() / (self.precision * best.value.abs());
            // The error falls as the work to the power 1 / index - 1.
            let needed = work as f64 * shortage.sqrt().min(least).powf(index / (index - 1.0).max(0.0));
            return work > HOPELESS_WORK.0 && needed > HOPELESS_WORK.1;
        }
        if !best.is_never_seen {
            return best.is_exact();
        }
        let has_prospects = self.rivals[ALIKE].as_ref().is_none_or(Rival::has_prospects);
        best.outlay.work >= SEARCH && !has_prospects && matches!(best.doubt, None | Some(Doubt::NoCeiling))
    }

    /// Its plain runs have made so many `firings`, and so many `sharers` want more of them.
    pub fn choose(&self, shortage: f64, firings: u64, sharers: usize) -> Errand {
        let (plain, outlay) = (&self.plain, self.plain.outlay);
        let may_audit = outlay.runs > 0.0 && plain.need != Need::LongerRuns && outlay.work >= WORK_BEFORE_AUDIT;
        let is_audit_due = match &self.rivals[ALIKE] {
            None => plain.doubt == Some(Doubt::Unaudited),
            Some(rival) => rival.pilot.trap().is_some() && outlay.work >= GROWTH_BEFORE_RETRY * rival.born,
        };
        if may_audit && is_audit_due {
            return Errand::Audit;
        }

        let (price, increase) = self.price(plain, shortage);
        let mut cheapest = (price / sharers as f64, Errand::GrowPlain(increase));
        if self.quest.is_steady() && plain.need == Need::MoreRuns {
            // Copies that end up in another closed class would never come back.
            return cheapest.1;
        }
        let is_long_passage = self.quest.is_passage() && firings as f64 > LONG_PASSAGE * outlay.runs;
        for (index, may_begin) in [(ALIKE, may_audit), (RECURRENT, is_long_passage)] {
            if self.rivals[index].as_ref().map_or(may_begin, Rival::has_prospects) {
                let offer = self.offer(index, shortage);
                cheapest = if offer.0 < cheapest.0 { offer } else { cheapest };
            }
        }
        cheapest.1
    }

    /// Does what concerns its rivals. A new pilot may take the `allowance` at once.
    pub fn carry_out(
        &mut self,
        errand: Errand,
        groundwork: &'a Groundwork<'a>,
        plain: &dyn Design<'a>,
        source: LaneSource<'a>,
        allowance: u64,
    ) -> Result<(), Stop> {
        let index = match errand {
            Errand::GrowPlain(_) => return Ok(()),
            Errand::Audit => ALIKE,
            Errand::GrowRival(index, _) | Errand::Refine(index, _) => index,
        };
        match (errand, &mut self.rivals[index]) {
            (Errand::GrowRival(_, increase), Some(rival)) => rival.grow(groundwork, increase),
            (Errand::Refine(_, work), Some(rival)) => rival.refine(work),
            (_, slot) => {
                let source = source.branch(index as u64).branch(self.plain.outlay.work);
                let rival = Rival::new(groundwork, self.query, plain, self.plain.value, index == RECURRENT, source)?;
                slot.insert(rival).pilot.explore(allowance)
            }
        }
    }

    /// The work that a rival still needs, and its next step.
    fn offer(&self, index: usize, shortage: f64) -> (f64, Errand) {
        let rival = self.rivals[index].as_ref();
        let Some((rival, finding)) = rival.and_then(|rival| Some((rival, rival.finding.as_ref()?))) else {
            let price = RIVAL_SHORTAGE * rival.map_or(0.0, |rival| rival.work() as f64).max(LEAST_RIVAL_WORK);
            return (price, Errand::GrowRival(index, Increase { factor: DOUBLING, need: Need::Either }));
        };
        let ((price, increase), learnt) = (self.price(finding, shortage), rival.pilot.work() as f64);
        if finding.need != Need::LongerRuns && price * PILOT_SHARE > REFINEMENT.0 * learnt {
            return (price, Errand::Refine(index, (price * PILOT_SHARE).min(REFINEMENT.1 * learnt) as u64));
        }
        (price, Errand::GrowRival(index, increase))
    }

    /// The work that the runs of a finding still need, and their next step, if the best finding has this shortage.
    fn price(&self, finding: &Finding, shortage: f64) -> (f64, Increase) {
        let own = self.shortage_of(finding, shortage);
        let factor = if finding.need == Need::LongerRuns { DOUBLING } else { (SPARE * own).min(GROWTH.1) };
        (finding.outlay.work as f64 * (own - 1.0), Increase { factor, need: finding.need })
    }

    fn shortage_of(&self, finding: &Finding, of_best: f64) -> f64 {
        let relative_error = |finding: &Finding| finding.error() / finding.value.abs();
        let wanted = relative_error(self.best()) / of_best.sqrt();
        let wanted = if wanted.is_normal() { wanted } else { self.precision };
        let shortage =
            if std::ptr::eq(finding, self.best()) { of_best } else { (relative_error(finding) / wanted).powi(2) };
        if shortage.is_finite() {
            let most = if finding.is_split { (ROUGH / self.precision).powi(2) } else { f64::INFINITY };
            return shortage.min(most).max(GROWTH.0 / SPARE);
        }
        let is_found = self.rivals.iter().flatten().any(|rival| rival.pilot.has_deviated());
        if finding.value == 0.0 && !finding.is_split && is_found {
            // They must see it this often, and have not seen it once.
            return (QUANTILE / self.precision).powi(2).max(UNKNOWN_SHORTAGE);
        }
        UNKNOWN_SHORTAGE
    }
}

impl std::fmt::Display for Inquiry<'_> {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "query {}: plain runs give {}", self.query + 1, self.plain)?;
        for rival in self.rivals.iter().flatten() {
            write!(out, "; a pilot has had {} rounds", rival.pilot.rounds())?;
            if let Some(finding) = &rival.finding {
                write!(out, ", and splitting gives {finding}")?;
            }
        }
        Ok(())
    }
}
