//! The chance of ever reaching a target, from the explored markings.

use super::assessment::{Assess, Assessment, METHOD, bounded};
use super::runs::{InnerChain, RunEnds};
use crate::engines::options::Options;
use crate::engines::request::{Aspect, Refusal, Request};
use crate::explore::Graph;
use crate::markov::Generator;
use crate::net::{ExprId, Net};
use crate::numeric::underflow::LEAST_PRECISE;
use crate::numeric::{Estimate, sum};
use crate::structure::Escape;

pub struct TargetChance<'a> {
    pub net: &'a Net,
    pub target: ExprId,
    /// Holds where a run ends, at the target or not.
    pub stop_at: ExprId,
    /// Without it, a run that passes the frontier may or may not get to the target.
    pub escape: Option<Escape>,
}

/// The times of a run get this share of the precision.
const SOLVER_SHARE: f64 = 0.25;
/// A chance of coming back that is proved to be below this is not 1, whatever its rounding.
const UNCERTAIN: f64 = 0.5;

impl Assess for TargetChance<'_> {
    fn assess(
        &mut self,
        graph: &Graph,
        requests: &[&Request],
        options: &Options,
        _is_last: bool,
    ) -> Result<Assessment, Refusal> {
        let (is_target, decided) = (graph.condition(self.net, self.target)?, graph.condition(self.net, self.stop_at)?);
        let ends = RunEnds { decided: &decided, home: None, cutting_rate: 0.0 };
        let settings = Options { precision: SOLVER_SHARE * options.precision, ..*options }.settings(graph.bytes());
        let runs = InnerChain::new(graph, &ends).runs(graph, &ends, &settings);
        let coming_back = |marking: usize| match &self.escape {
            _ if marking < graph.expanded || decided[marking] => 0.0,
            Some(escape) => escape.chance(&graph.markings.tokens(marking)),
            None => 1.0,
        };
        let chances = Vec::from_iter((0..graph.chain.size()).map(coming_back));
        let weights = Vec::from_iter(chances.iter().zip(&runs.arrivals).map(|(chance, arrival)| chance * arrival));
        if requests[0].query.kind.accumulates() {
            let may_miss = runs.trap.is_some() || chances.iter().any(|&chance| chance > 0.0 && chance < UNCERTAIN);
            let open = vec![(Ok(Estimate::unknown("the net may drift away for ever")), true); requests.len()];
            return Ok(if may_miss {
                Assessment::infinite(requests.len())
            } else {
                Assessment { replies: open, weights }
            });
        }
        let reply = |request: &&Request| {
            let counts = |marking: &usize| is_target[*marking] == (request.aspect == Aspect::Value);
            let value = sum((0..chances.len()).filter(counts).map(|marking| runs.arrivals[marking]));
            let known = Estimate::new(value, (runs.relative_error + f64::EPSILON) * value, METHOD);
            let error = known.error
                + (1.0 + runs.relative_error) * sum(weights.iter().copied())
                + if value > 0.0 { LEAST_PRECISE } else { 0.0 };
            let (estimate, would_gain) =
                bounded(Estimate { shortfall: runs.shortfall.clone(), ..known }, error.min(1.0));
            (Ok(estimate), would_gain)
        };
        Ok(Assessment { replies: requests.iter().map(reply).collect(), weights })
    }
}
