//! The Markov reward model of a graph, and which requests share a solution of it.

use crate::diagnostic::Diagnostic;
use crate::engines::options::Options;
use crate::engines::request::{Aspect, Request};
use crate::explore::{Graph, RewardVector};
use crate::markov::transient::Question;
use crate::markov::{Settings, Values};
use crate::net::{ExprId, Net, QueryKind};
use crate::numeric::Estimate;

/// A graph, with the net that it is the graph of.
#[derive(Clone, Copy)]
pub struct RewardModel<'a> {
    pub net: &'a Net,
    pub graph: &'a Graph,
    pub options: &'a Options<'a>,
    pub differentiation: Differentiation,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Differentiation {
    Equations,
    Differences,
}

/// Requests of one topic differ only in their rewards and times.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Topic {
    Steady,
    Timed,
    Until { target: ExprId },
    Reach { target: ExprId, avoid: Option<ExprId>, timed: bool, complement: bool },
}

/// The markings that end a first passage.
pub struct Ends {
    pub target: Vec<bool>,
    pub avoid: Option<Vec<bool>>,
}

impl Topic {
    pub fn of(request: &Request) -> Self {
        match request.query.kind {
            QueryKind::Steady { .. } => Self::Steady,
            QueryKind::Transient { .. } | QueryKind::Cumulative { .. } => Self::Timed,
            QueryKind::Until { target, .. } => Self::Until { target },
            QueryKind::Reach { target, avoid, time } => {
                Self::Reach { target, avoid, timed: time.is_some(), complement: request.aspect == Aspect::Complement }
            }
        }
    }
}

/// For a query with a time bound.
pub fn question(net: &Net, kind: &QueryKind, reward: usize) -> Question {
    Question {
        reward,
        time: net.horizon(kind).unwrap_or(0.0),
        cumulative: matches!(kind, QueryKind::Cumulative { .. }),
    }
}

impl RewardModel<'_> {
    pub fn settings(&self, rewards: &[RewardVector]) -> Settings<'_> {
        self.options.settings(self.graph.bytes() + rewards.iter().map(|reward| reward.rates.bytes()).sum::<usize>())
    }

    pub fn ends(&self, target: ExprId, avoid: Option<ExprId>) -> Result<Ends, Diagnostic> {
        let avoid = avoid.map(|avoid| self.graph.condition(self.net, avoid)).transpose()?;
        Ok(Ends { target: self.graph.condition(self.net, target)?, avoid })
    }

    /// A reward until a target need have no value in the target or beyond it.
    pub fn where_it_counts<T>(
        &self,
        ends: Option<&Ends>,
        evaluate: impl Fn(Option<&[bool]>) -> Result<T, Diagnostic>,
    ) -> Result<T, Diagnostic> {
        evaluate(None).or_else(|fault| {
            let target = &ends.ok_or(fault)?.target;
            let (mut counts, _) = self.graph.chain.reached_before(|marking| target[marking]);
            counts.iter_mut().zip(target).for_each(|(counts, is_target)| *counts &= !is_target);
            evaluate(Some(&counts))
        })
    }

    /// Counts the rounding of the reward, and adds what is earned before any time passes if the query counts that.
    pub fn finish(&self, estimate: Estimate, kind: &QueryKind, reward: &RewardVector) -> Estimate {
        let has_exact_time =
            kind.time().is_none_or(|time| !kind.accumulates() || self.net.exprs.is_exact_constant(time));
        let estimate = if reward.is_exact && has_exact_time { estimate } else { self.rounded(estimate) };
        if !kind.accumulates() || !estimate.value.is_finite() {
            return estimate;
        }
        estimate.plus(&Estimate::bounded(reward.at_start, reward.at_start.abs() * self.reward_error()))
    }

    /// The solvers take a reward as exact. Their own errors cover its rounding, but where they needed no arithmetic.
    pub fn rounded(&self, estimate: Estimate) -> Estimate {
        if !estimate.value.is_finite() {
            return estimate;
        }
        estimate.plus(&Estimate::bounded(0.0, estimate.value.abs() * self.reward_error()))
    }

    fn reward_error(&self) -> f64 {
        self.graph.chain.rate_error + 4.0 * f64::EPSILON
    }
}

impl Ends {
    pub fn absorbing(&self) -> Vec<bool> {
        let is_avoided = |marking: usize| self.avoid.as_ref().is_some_and(|avoid| avoid[marking]);
        (0..self.target.len()).map(|marking| self.target[marking] || is_avoided(marking)).collect()
    }

    /// 1 in the target, or 1 outside it.
    pub fn indicator(&self, inside: bool) -> Values {
        self.target.iter().map(|&is_target| f64::from(u8::from(is_target == inside))).collect()
    }
}
