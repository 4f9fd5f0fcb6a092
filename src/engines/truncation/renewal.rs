//! The long run, or a reward until a target, from the explored markings and a drift condition on the others.
//!
//! Both are ratios of what one cycle earns, from a home marking back to it. A cycle that passes the frontier is
//! followed no further, and the drift bounds what it can still earn (Muntz, de Souza e Silva and Goyal, 1989; Dayar,
//! Hermanns, Spieler and Wolf, 2011).

use super::assessment::{Assess, Assessment, METHOD, TOO_FAR, UNBOUNDED_REWARD, bounded};
use super::runs::{InnerChain, RunEnds, Runs};
use crate::engines::options::Options;
use crate::engines::request::{Refusal, Reply, Request};
use crate::explore::{Graph, RewardVector};
use crate::markov::Generator;
use crate::net::{ExprId, Net, Reward};
use crate::numeric::underflow::LEAST_PRECISE;
use crate::numeric::{Estimate, Interval, sum};
use crate::structure::Drift;

pub struct Renewal<'a> {
    pub net: &'a Net,
    pub drift: Drift,
    /// The numbers of the markings of the drift's core, each with its excess.
    pub core: Vec<(usize, f64)>,
    /// `None` for the long run.
    pub target: Option<ExprId>,
    pub home: Option<usize>,
}

/// The times of a cycle get this share of the precision.
const SOLVER_SHARE: f64 = 0.1;
/// Covers the rounding of the bound, and the error of the chances that it is made of.
const MARGIN: f64 = 1.01;
/// A way home from each marking of the core is sought among so many markings, and so many more for each.
const MOST_WITH_STRANDED: usize = 20_000;
const SEARCH_PER_CORE: usize = 8;
/// The drift that the firing rule gives may pass the proved one by this part of its terms.
const DRIFT_ROUNDING: f64 = 1e-9;

impl Assess for Renewal<'_> {
    fn assess(
        &mut self,
        graph: &Graph,
        requests: &[&Request],
        options: &Options,
        _is_last: bool,
    ) -> Result<Assessment, Refusal> {
        let (size, inside) = (graph.chain.size(), graph.expanded);
        let decided = self.target.map_or(Ok(vec![false; size]), |target| graph.condition(self.net, target))?;
        let potentials =
            Vec::from_iter((0..size).map(|marking| (self.drift.potential)(&graph.markings.tokens(marking))));
        self.confirm(graph, &potentials, &decided)?;
        let settings = Options { precision: SOLVER_SHARE * options.precision, ..*options }.settings(graph.bytes());
        let (inner, runs) = loop {
            let ends = RunEnds { decided: &decided, home: self.home, cutting_rate: 0.0 };
            let inner = InnerChain::new(graph, &ends);
            let runs = inner.runs(graph, &ends, &settings);
            match runs.trap {
                Some(_) if self.target.is_some() => return Ok(Assessment::infinite(requests.len())),
                // The long run lies further on, in a closed class. Home is its own trap only if it is dead.
                Some(trap) if Some(trap) != self.home => self.home = Some(trap),
                Some(_) => {
                    break (
                        inner,
                        Runs {
                            times: (0..inside).map(|marking| f64::from(Some(marking) == self.home)).collect(),
                            ..runs
                        },
                    );
                }
                None => break (inner, runs),
            }
        };
        let core =
            Vec::from_iter(self.core.iter().copied().filter(|entry| Some(entry.0) != self.home && !decided[entry.0]));
        let is_stranded = core.iter().any(|entry| !inner.may_return[entry.0]);
        if is_stranded && inside > MOST_WITH_STRANDED + SEARCH_PER_CORE * core.len() {
            return Err(Refusal::because("the net may have several closed sets of markings"));
        }
        let excess = inner.most_excess(&core);
        let is_frontier = |marking: usize| marking >= inside && !decided[marking];
        let onward = |marking: usize| {
            runs.arrivals[marking] * (potentials[marking] + if excess.is_finite() { excess } else { 1.0 })
        };
        let mut weights =
            Vec::from_iter((0..size).map(|marking| if is_frontier(marking) { onward(marking) } else { 0.0 }));
        let beyond = match sum(weights.iter().copied()) {
            // That all of the core leads home is also what shows that the net ever gets there.
            total if excess.is_infinite() && (total > 0.0 || self.target.is_none()) => f64::INFINITY,
            total => MARGIN * (1.0 + runs.relative_error) * total,
        };
        favour_stranded(graph, &inner, &core, &decided, &mut weights);

        let rewards: Vec<&Reward> = requests.iter().filter_map(|request| request.query.kind.reward()).collect();
        let counts = Vec::from_iter((0..size).map(|marking| marking < inside && runs.times[marking] > 0.0));
        let vectors = graph.rewards(self.net, &rewards, Some(&counts))?;
        let chance = |select: &dyn Fn(usize) -> bool| {
            sum((0..size).filter(|&marking| select(marking)).map(|marking| runs.arrivals[marking]))
        };
        let chances = [chance(&|marking| decided[marking]), chance(&is_frontier)];
        let replies = rewards
            .iter()
            .zip(&vectors)
            .map(|(reward, vector)| self.reply(reward, vector, &runs, chances, beyond))
            .collect();
        if self.target.is_none() {
            self.home = (0..inside).max_by(|&a, &b| runs.times[a].total_cmp(&runs.times[b]));
        }
        Ok(Assessment { replies, weights })
    }
}

impl Renewal<'_> {
    /// `beyond` bounds the mean of the drift's f over what is left of a cycle once it has passed the frontier. With the
    /// reply goes whether more markings would help.
    fn reply(
        &self,
        reward: &Reward,
        vector: &RewardVector,
        runs: &Runs,
        [reached, left]: [f64; 2],
        beyond: f64,
    ) -> (Reply, bool) {
        let multiple = self.drift.multiple(self.net, reward);
        if multiple.is_infinite() {
            return (Err(Refusal::because(UNBOUNDED_REWARD)), false);
        }
        let terms = || runs.times.iter().zip(vector.rates.iter()).map(|(time, rate)| time * rate);
        let (earned, time) = (sum(terms()), sum(runs.times.iter().copied()));
        let rounding =
            runs.relative_error * terms().map(f64::abs).sum::<f64>() + LEAST_PRECISE * time * vector.rates.largest();
        let (known, [least, most]) = match (self.target, self.home) {
            (None, _) => (time, [0.0, beyond]),
            (Some(_), Some(_)) => (reached, [0.0, left]),
            (Some(_), None) => (1.0, [0.0; 2]),
        };
        if known == 0.0 && left == 0.0 && self.target.is_some() {
            return (Ok(Estimate::exact(f64::INFINITY)), false);
        }
        // Even a reward of 0 counts as infinite unless the target is sure to be reached.
        if self.target.is_some() && (beyond.is_infinite() || known == 0.0) {
            return (Ok(Estimate::unknown(TOO_FAR)), true);
        }
        let missed = if multiple == 0.0 { 0.0 } else { multiple * beyond };
        let divisor =
            |more: [f64; 2]| Interval::around(known, runs.relative_error * known).plus(Interval::spanning(more));
        let value = if known > 0.0 { earned / known } else { 0.0 };
        let error = |missed: f64, more| {
            Interval::around(earned, rounding + missed).divided_by(divisor(more)).radius_about(value)
        };
        let estimate =
            Estimate { shortfall: runs.shortfall.clone(), ..Estimate::new(value, error(0.0, [0.0; 2]), METHOD) };
        let at_start = if self.target.is_some() { vector.at_start } else { 0.0 };
        let (estimate, would_gain) = bounded(estimate, error(missed, [least, most]));
        (Ok(estimate.plus(&Estimate::bounded(at_start, runs.relative_error * at_start.abs()))), would_gain)
    }

    /// The proof has read the net in a way of its own, so it is held to the firing rule wherever that is at hand.
    fn confirm(&self, graph: &Graph, potentials: &[f64], decided: &[bool]) -> Result<(), Refusal> {
        let mut spare = vec![-1.0; graph.expanded];
        self.core.iter().for_each(|&(marking, excess)| spare[marking] += excess * MARGIN);
        for (entry, source, target) in graph.chain.moves() {
            let (rate, [from, to]) = (graph.chain.rates().get(entry), [potentials[source], potentials[target]]);
            spare[source] -= rate * (to - from - DRIFT_ROUNDING * (to + from));
        }
        let holds = spare.iter().zip(decided).all(|(&spare, &decided)| decided || spare >= -DRIFT_ROUNDING);
        if holds { Ok(()) } else { Err(Refusal::because("its proof of the drift does not agree with the markings")) }
    }
}

/// A marking of the core from which no way home is known leaves no bound, so the frontier that it leads to comes first.
fn favour_stranded(graph: &Graph, inner: &InnerChain, core: &[(usize, f64)], decided: &[bool], weights: &mut [f64]) {
    let mut pending = Vec::from_iter(core.iter().map(|entry| entry.0).filter(|&marking| !inner.may_return[marking]));
    if pending.is_empty() {
        return;
    }
    let (outgoing, heaviest) = (graph.chain.outgoing(), weights.iter().copied().fold(f64::MIN_POSITIVE, f64::max));
    let mut seen = vec![false; weights.len()];
    while let Some(marking) = pending.pop() {
        weights[marking] = if marking >= graph.expanded && !decided[marking] { heaviest } else { 0.0 };
        pending.extend(
            outgoing.row(marking).map(|entry| entry.0).filter(|&target| !std::mem::replace(&mut seen[target], true)),
        );
    }
}
