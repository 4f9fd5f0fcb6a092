//! Runs through the explored markings, until they end or leave those.

use crate::explore::Graph;
use crate::markov::{CsrMatrix, Ctmc, Generator, Settings, steady_state};
use crate::numeric::underflow::{FLUSHED, flushed};

/// What ends a run, beside the frontier.
pub struct RunEnds<'a> {
    /// The markings in which a condition holds.
    pub decided: &'a [bool],
    /// Runs start there and end on coming back. Otherwise they start as the net does.
    pub home: Option<usize>,
    /// The rate at which a run is cut off wherever it is.
    pub cutting_rate: f64,
}

/// The chain on the explored markings, and two more states: one for the ends, and one for the frontier.
pub struct InnerChain {
    pub chain: Ctmc,
    /// For each explored marking, whether a run from there can end by other means than the frontier, and whether at
    /// all.
    pub may_return: Vec<bool>,
    pub may_stop: Vec<bool>,
}

pub struct Runs {
    /// The mean time in each explored marking.
    pub times: Vec<f64>,
    /// For each marking, the chance that a run stops there. One from which it would never stop counts as a stop.
    pub arrivals: Vec<f64>,
    /// If a run can get to such a marking: one that it then comes back to for ever.
    pub trap: Option<usize>,
    pub relative_error: f64,
    pub shortfall: Option<String>,
}

impl InnerChain {
    pub fn new(graph: &Graph, ends: &RunEnds) -> Self {
        let (inside, outgoing) = (graph.expanded, graph.chain.outgoing());
        let state = |marking: usize| match marking {
            _ if ends.decided[marking] || Some(marking) == ends.home => inside,
            _ if marking >= inside => inside + 1,
            _ => marking,
        };
        let row = |marking: usize| {
            let (mut row, mut beyond) =
                (Vec::new(), [if ends.decided[marking] { 1.0 } else { ends.cutting_rate }, 0.0]);
            for (target, rate) in outgoing.row(marking).map(|(target, rate)| (state(target), rate)) {
                if target < inside { row.push((target as u32, rate)) } else { beyond[target - inside] += rate }
            }
            row.extend((inside as u32..).zip(beyond).filter(|entry| entry.1 > 0.0));
            row
        };
        let rows = CsrMatrix::from_rows((0..inside).map(row).chain([Vec::new(), Vec::new()]));
        let starts =
            graph.chain.initial.iter().map(|&(marking, chance)| {
                (if ends.decided[marking as usize] { inside as u32 } else { marking }, chance)
            });
        let initial = ends.home.map_or_else(|| starts.collect(), |home| vec![(home as u32, 1.0)]);
        // The rates beyond are sums.
        let longest_row = (0..inside).map(|marking| outgoing.range(marking).len()).max().unwrap_or(0);
        let chain = Ctmc::from_outgoing(rows, initial)
            .with_rate_error(graph.chain.rate_error + f64::EPSILON * (longest_row as f64).sqrt());
        let (may_return, may_stop) =
            (chain.leading_to([inside], |_| true), chain.leading_to([inside, inside + 1], |_| true));
        Self { chain, may_return, may_stop }
    }

    pub fn runs(&self, graph: &Graph, ends: &RunEnds, settings: &Settings) -> Runs {
        let inside = graph.expanded;
        let stops = Vec::from_iter((0..inside + 2).map(|state| state >= inside || !self.may_stop[state]));
        let reached = self.chain.reached_before(|state| stops[state]).0;
        let trap =
            (0..inside).find(|&marking| reached[marking] && stops[marking]).map(|first| self.recurrent_after(first));
        let solved = steady_state::times_until(&self.chain, &stops, settings);
        let (mut times, mut arrivals) = (solved.values, vec![0.0; graph.chain.size()]);
        times.truncate(inside);
        let stops_at = |marking: usize| marking >= inside || stops[marking] || ends.decided[marking];
        for &(marking, chance) in
            graph.chain.initial.iter().filter(|start| ends.home.is_none() && stops_at(start.0 as usize))
        {
            arrivals[marking as usize] = chance;
        }
        for target in (0..arrivals.len()).filter(|&marking| stops_at(marking)) {
            let flow = |(source, rate): (usize, f64)| {
                if reached[source] && !stops[source] { (times[source] * rate).max(FLUSHED) } else { 0.0 }
            };
            arrivals[target] += graph.chain.inflows(target).map(flow).sum::<f64>();
        }
        Runs {
            times,
            arrivals,
            trap,
            relative_error: solved.relative_error + 4.0 * self.chain.rate_error,
            shortfall: solved.shortfall,
        }
    }

    /// A marking of a closed class that this one leads to.
    fn recurrent_after(&self, marking: usize) -> usize {
        let mut from_there = self.chain.clone();
        from_there.initial = vec![(marking as u32, 1.0)];
        let (component, reached) = (self.chain.components(), from_there.reached_before(|_| false).1);
        reached.into_iter().max_by_key(|&state| component[state as usize]).map_or(marking, |state| state as usize)
    }

    /// At least the mean of the `excess`, added up from any marking until a run ends, however often it passes the
    /// frontier.
    ///
    /// From a marking z, let a run meet the excess a(z), and end with the chance q(z), before the frontier or some last
    /// step. The bound is the largest a / q (Quatmann and Katoen, 2018). More steps only make it tighter.
    pub fn most_excess(&self, excess: &[(usize, f64)]) -> f64 {
        /// Rates visited, which takes about a second.
        const MOST_WORK: usize = 300_000_000;
        /// The sweeps are doubled for as long as that makes the bound so many times less. On a stiff chain it only
        /// halves.
        const LEAST_GAIN: f64 = 3.0;
        if excess.iter().any(|entry| !self.may_return[entry.0]) {
            return f64::INFINITY;
        }
        let (inside, outgoing) = (self.chain.size() - 2, self.chain.outgoing());
        let (mut own, mut found) = (vec![0.0; inside], vec![(0.0, 0.0); inside + 2]);
        excess.iter().for_each(|&(marking, excess)| own[marking] = excess);
        found[inside].1 = 1.0;
        let (mut bound, mut sweeps) = (f64::INFINITY, 1);
        while !excess.is_empty() {
            for marking in (0..sweeps)
                .flat_map(|_| (0..inside).chain((0..inside).rev()))
                .filter(|&marking| self.may_return[marking])
            {
                let add = |sums: (f64, f64), (target, rate): (usize, f64)| {
                    (sums.0 + rate * found[target].0, sums.1 + rate * found[target].1)
                };
                let (met, ended) = outgoing.row(marking).fold((own[marking], 0.0), add);
                found[marking] = (met / self.chain.exit_rate(marking), flushed(ended / self.chain.exit_rate(marking)));
            }
            let tighter = excess.iter().map(|entry| found[entry.0].0 / found[entry.0].1).fold(0.0, f64::max);
            sweeps *= 2;
            if (tighter.is_finite() && tighter * LEAST_GAIN > bound)
                || sweeps * (inside + outgoing.columns.len()) > MOST_WORK
            {
                return tighter.min(bound);
            }
            bound = bound.min(tighter);
        }
        0.0
    }
}
