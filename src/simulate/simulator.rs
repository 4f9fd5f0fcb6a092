//! Works on all the queries, round by round.
//!
//! Queries of a kind share plain runs. Each also gets a pilot, which looks for what those would miss, though the points
//! of a curve share that of the last if it finds nothing.

use super::census::Census;
use super::evidence::{Design, Doubt, Increase, Outlay};
use super::groundwork::Groundwork;
use super::inquiry::{ALIKE, Errand, Inquiry, WORK_BEFORE_AUDIT};
use super::judgement::{Audit, Finding, Hearing};
use super::lane::{LaneSource, Stop, in_parallel};
use super::long_runs::LongRuns;
use super::observer::Watch;
use super::reading::Quest;
use super::replications::Replications;
use super::rival::Rival;
use super::splitting::ROUND_STEPS;
use crate::net::QueryKind;
use std::sync::Arc;

pub struct Simulator<'a> {
    groundwork: &'a Groundwork<'a>,
    source: LaneSource<'a>,
    shared: Vec<SharedRuns<'a>>,
    inquiries: Vec<Inquiry<'a>>,
    /// For each query: its plain runs with its index among their queries, and the query whose pilot may serve for it.
    seats: Vec<(usize, usize)>,
    leaders: Vec<usize>,
    /// The work of a pilot whose query gives no cause for doubt.
    allowance: u64,
}

struct SharedRuns<'a> {
    design: Box<dyn Design<'a> + 'a>,
    queries: Vec<usize>,
    census: Census,
}

/// All such pilots share this work, about half a second, and each has at most the next.
const AUDIT_WORK: (u64, u64) = (4_000_000, 500_000);
/// Passages stop sharing runs if those have not ended after so much work, so that one cannot hold back the others.
const MOST_SHARED_WAIT: u64 = 2_000_000;
const MOST_DESCRIBED: usize = 8;

impl<'a> Simulator<'a> {
    pub fn new(groundwork: &'a Groundwork<'a>, source: LaneSource<'a>, precision: f64) -> Self {
        let (quests, leaders) = (&groundwork.quests, groundwork.leaders());
        let pilots = (0..quests.len()).filter(|&query| leaders[query] == query).count() as u64;
        let mut simulator = Self {
            groundwork,
            source,
            shared: Vec::new(),
            inquiries: quests.iter().enumerate().map(|(query, &quest)| Inquiry::new(query, quest, precision)).collect(),
            seats: vec![(0, 0); quests.len()],
            leaders,
            allowance: (AUDIT_WORK.0 / pilots.max(1)).min(AUDIT_WORK.1),
        };
        for is_of_kind in [Quest::is_steady, Quest::is_passage, Quest::has_horizon] {
            simulator.share((0..quests.len()).filter(|&query| is_of_kind(&quests[query])).collect());
        }
        simulator
    }

    /// The best estimate of each query so far.
    pub fn findings(&self) -> Vec<&Finding> {
        self.inquiries.iter().map(Inquiry::best).collect()
    }

    /// Whether more work would be of no use, though the variance must still fall by the factor `shortage`.
    pub fn is_exhausted(&self, query: usize, shortage: f64) -> bool {
        self.inquiries[query].is_exhausted(shortage)
    }

    /// A line on each of the first queries.
    pub fn describe(&self) -> impl Iterator<Item = String> {
        self.inquiries.iter().take(MOST_DESCRIBED).map(Inquiry::to_string)
    }

    /// Of plain runs.
    pub fn firings(&self) -> u64 {
        self.shared.iter().map(|runs| runs.census.firings()).sum()
    }

    pub fn work(&self) -> u64 {
        let of_rivals = self.inquiries.iter().map(Inquiry::rivals_work);
        self.shared.iter().map(|runs| runs.design.outlay().work).chain(of_rivals).sum()
    }

    /// One round of work, for the queries that have a shortage. If it is stopped, the findings stay as they were.
    pub fn grow(&mut self, shortages: &[Option<f64>]) -> Result<(), Stop> {
        self.part_waiting_passages();
        let errands = self.errands(shortages);
        let mut increases: Vec<Option<Increase>> = vec![None; self.shared.len()];
        for (errand, &(runs, _)) in errands.iter().zip(&self.seats) {
            if let Some(Errand::GrowPlain(own)) = *errand {
                let all = increases[runs].unwrap_or(own);
                increases[runs] = Some(Increase { factor: all.factor.max(own.factor), need: all.need.max(own.need) });
            }
        }
        in_parallel(&mut self.inquiries, |inquiry| {
            let Some(errand) = errands[inquiry.query] else { return Ok(()) };
            let (plain, source) =
                (&self.shared[self.seats[inquiry.query].0], self.source.branch(1 + inquiry.query as u64));
            inquiry.carry_out(errand, self.groundwork, &*plain.design, source, self.allowance)
        })?;
        for (runs, increase) in self.shared.iter_mut().zip(&increases) {
            let Some(increase) = *increase else { continue };
            runs.design.grow(increase)?;
            runs.census = runs.design.census();
        }

        let has_news = |&query: &usize| {
            increases[self.seats[query].0].is_some()
                || errands[query].is_some()
                || errands[self.leaders[query]].is_some()
        };
        let mut news: Vec<usize> = (0..errands.len()).filter(has_news).collect();
        news.sort_by_key(|&query| self.leaders[query] != query);
        news.into_iter().for_each(|query| self.judge(query));
        Ok(())
    }

    fn errands(&self, shortages: &[Option<f64>]) -> Vec<Option<Errand>> {
        let wanting = |runs: &SharedRuns| runs.queries.iter().filter(|&&query| shortages[query].is_some()).count();
        let plain: Vec<(u64, usize)> = self.shared.iter().map(|runs| (runs.census.firings(), wanting(runs))).collect();
        let errand = |inquiry: &Inquiry| {
            let (query, leader) = (inquiry.query, self.leaders[inquiry.query]);
            let is_leader_busy = leader != query && shortages[leader].is_some() && self.is_being_audited(leader);
            if is_leader_busy && inquiry.plain.doubt == Some(Doubt::Unaudited) {
                return None;
            }
            let (firings, sharers) = plain[self.seats[query].0];
            Some(inquiry.choose(shortages[query]?, firings, sharers))
        };
        self.inquiries.iter().map(errand).collect()
    }

    fn share(&mut self, queries: Vec<usize>) {
        let Some(&first) = queries.first() else { return };
        let (groundwork, source) = (self.groundwork, self.source.branch(0).branch(self.shared.len() as u64));
        let quests = Vec::from_iter(queries.iter().map(|&query| groundwork.quests[query]));
        let sampler = Box::new(Arc::new(Watch::new(&groundwork.wiring, quests)));
        let design: Box<dyn Design> = if groundwork.quests[first].is_steady() {
            let members = queries.iter().map(|&query| (groundwork.quests[query], groundwork.slice(query))).collect();
            Box::new(LongRuns::new(sampler, &groundwork.wiring, members, groundwork.watched(&queries), source))
        } else {
            Box::new(Replications::new(sampler, queries.len(), groundwork.quests[first].is_passage(), source))
        };
        queries.iter().enumerate().for_each(|(member, &query)| self.seats[query] = (self.shared.len(), member));
        self.shared.push(SharedRuns { design, queries, census: Census::default() });
    }

    fn part_waiting_passages(&mut self) {
        for index in 0..self.shared.len() {
            let (outlay, queries) = (self.shared[index].design.outlay(), &mut self.shared[index].queries);
            if outlay.runs == 0.0 && outlay.work > MOST_SHARED_WAIT && queries.len() > 1 {
                std::mem::take(queries).into_iter().for_each(|query| self.share(vec![query]));
            }
        }
    }

    fn is_being_audited(&self, query: usize) -> bool {
        let Inquiry { plain, rivals, .. } = &self.inquiries[query];
        plain.margin.is_infinite() && rivals[ALIKE].as_ref().is_none_or(|rival| !rival.pilot.is_over())
    }

    fn audit(&self, query: usize) -> Audit<'_, 'a> {
        if let Some(rival) = &self.inquiries[query].rivals[ALIKE] {
            return Audit::Done(&rival.pilot);
        }
        let leader = &self.inquiries[self.leaders[query]];
        if leader.rivals[ALIKE].is_some() && leader.plain.margin < leader.plain.standard_error() {
            return Audit::Borrowed;
        }
        // Only for a rate can a pilot make do with a part of a run.
        let is_rate =
            matches!(self.groundwork.quests[query].kind(), QueryKind::Steady { .. } | QueryKind::Cumulative { .. });
        let runs = &self.shared[self.seats[query].0];
        let is_too_long = !is_rate && runs.census.firings() as f64 > ROUND_STEPS as f64 * runs.design.outlay().runs;
        if is_too_long || self.allowance < WORK_BEFORE_AUDIT { Audit::Waived } else { Audit::Pending }
    }

    fn judge(&mut self, query: usize) {
        let (groundwork, (runs, member)) = (self.groundwork, self.seats[query]);
        let SharedRuns { design, census, .. } = &self.shared[runs];
        let plain =
            Hearing::new(groundwork, query, census, self.audit(query)).judge(design.evidence(member), design.outlay());
        let of_rival = |rival: &Rival<'a>| {
            if rival.pilot.has_found_infinity {
                return Some(Finding::exact(f64::INFINITY, Outlay::default(), true));
            }
            let (design, audit) = (rival.design.as_ref()?, Audit::InUse(&rival.pilot));
            Some(Hearing::new(groundwork, query, &design.census(), audit).judge(design.evidence(0), design.outlay()))
        };
        let inquiry = &mut self.inquiries[query];
        inquiry.plain = plain;
        for rival in inquiry.rivals.iter_mut().flatten() {
            rival.finding = of_rival(rival);
        }
    }
}
