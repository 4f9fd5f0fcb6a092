//! Derivatives of queries on the CTMC of a recorded graph.

use super::reward_model::{Ends, RewardModel, Topic, question};
use crate::diagnostic::Diagnostic;
use crate::engines::request::{Aspect, Reply, Request};
use crate::explore::RewardVector;
use crate::markov::transient::Question;
use crate::markov::{CtmcDerivative, Generator, Perturbation, Values, steady_state, transient};
use crate::net::{DifferentiatedNet, Evaluator, ParameterId, QueryKind, Reward};
use crate::numeric::Estimate;
use indexmap::IndexMap;

/// How one parameter moves the chain and a reward.
struct Movement {
    net: DifferentiatedNet,
    chain: CtmcDerivative,
    reward: RewardVector,
}

/// One reward, or the indicator of a target, whose derivatives are wanted.
struct Differentiand<'a> {
    model: RewardModel<'a>,
    ends: Option<&'a Ends>,
    reward: Option<&'a Reward>,
    rates: Values,
}

/// The requests have one topic.
pub fn answer(model: RewardModel, requests: &[&Request]) -> Result<Vec<Reply>, Diagnostic> {
    let ends = match Topic::of(requests[0]) {
        Topic::Steady | Topic::Timed => None,
        Topic::Until { target } => Some(model.ends(target, None)?),
        Topic::Reach { target, avoid, .. } => Some(model.ends(target, avoid)?),
    };
    let mut by_reward: IndexMap<Option<&Reward>, IndexMap<ParameterId, Vec<usize>>> = IndexMap::new();
    for (index, request) in requests.iter().enumerate() {
        if let Aspect::Derivative(parameter) = request.aspect {
            by_reward.entry(request.query.kind.reward()).or_default().entry(parameter).or_default().push(index);
        }
    }
    let mut replies: Vec<(usize, Reply)> = Vec::new();
    for (reward, by_parameter) in by_reward {
        let subject = Differentiand::new(model, ends.as_ref(), reward)?;
        let mut untimed: Vec<(usize, Movement)> = Vec::new();
        for (parameter, indices) in by_parameter {
            let kinds: Vec<&QueryKind> = indices.iter().map(|&index| &requests[index].query.kind).collect();
            match subject.movement(parameter, &kinds) {
                Err(fault) => replies.extend(indices.into_iter().map(|index| (index, Err(fault.clone().into())))),
                Ok(movement) if kinds[0].time().is_some() => {
                    replies.extend(indices.into_iter().zip(subject.timed(&movement, &kinds)));
                }
                // Requests are distinct, so without times there is only one.
                Ok(movement) => untimed.push((indices[0], movement)),
            }
        }
        if let Some(&(first, _)) = untimed.first() {
            let movements: Vec<&Movement> = untimed.iter().map(|entry| &entry.1).collect();
            let estimates = subject.untimed(&requests[first].query.kind, &movements);
            replies.extend(untimed.iter().map(|entry| entry.0).zip(estimates.into_iter().map(Ok)));
        }
    }
    replies.sort_by_key(|reply| reply.0);
    Ok(replies.into_iter().map(|reply| reply.1).collect())
}

impl Movement {
    fn perturbation(&self) -> Perturbation<'_> {
        Perturbation { chain: &self.chain, reward: &self.reward.rates }
    }
}

impl<'a> Differentiand<'a> {
    fn new(model: RewardModel<'a>, ends: Option<&'a Ends>, reward: Option<&'a Reward>) -> Result<Self, Diagnostic> {
        let rates = ends.map_or_else(|| Values::Plain(Vec::new()), |ends| ends.indicator(true));
        let mut subject = Self { model, ends, reward, rates };
        if let Some(reward) = reward {
            subject.rates = subject.where_it_counts(|counts| model.graph.rewards(model.net, &[reward], counts))?.rates;
        }
        Ok(subject)
    }

    fn where_it_counts(
        &self,
        evaluate: impl Fn(Option<&[bool]>) -> Result<Vec<RewardVector>, Diagnostic>,
    ) -> Result<RewardVector, Diagnostic> {
        let mut vectors = match self.ends {
            Some(ends) => self.model.before_target(&ends.target, evaluate)?,
            None => evaluate(None)?,
        };
        Ok(vectors.swap_remove(0))
    }

    fn movement(&self, parameter: ParameterId, kinds: &[&QueryKind]) -> Result<Movement, Diagnostic> {
        let graph = self.model.graph;
        let net = DifferentiatedNet::new(self.model.net, parameter, kinds.iter().flat_map(|kind| kind.exprs()))?;
        // A condition has a derivative only where it is about to jump, and that is an error.
        for condition in kinds[0].conditions().into_iter().filter(|&condition| net.depends(condition)) {
            graph.reward_derivatives(&net, &[&Reward::of_rate(condition)], None)?;
        }
        let reward = match self.reward {
            Some(reward) => self.where_it_counts(|counts| graph.reward_derivatives(&net, &[reward], counts))?,
            None => RewardVector { rates: self.rates.map(|_| 0.0), at_start: 0.0 },
        };
        Ok(Movement { chain: graph.derivative(&net)?, reward, net })
    }

    fn untimed(&self, kind: &QueryKind, movements: &[&Movement]) -> Vec<Estimate> {
        let (chain, settings) = (&self.model.graph.chain, &self.model.settings(&[]));
        let moved: Vec<Perturbation> = movements.iter().map(|movement| movement.perturbation()).collect();
        let estimates = match (self.ends, self.reward) {
            (None, _) => steady_state::steady_derivative(chain, &self.rates, &moved, settings),
            (Some(ends), Some(_)) => steady_state::until_derivative(chain, &ends.target, &self.rates, &moved, settings),
            (Some(ends), None) => {
                let moved: Vec<&CtmcDerivative> = moved.iter().map(|moved| moved.chain).collect();
                steady_state::reach_derivative(chain, &ends.target, ends.avoid.as_deref(), &moved, settings)
            }
        };
        let with_start = |(estimate, movement): (Estimate, &&Movement)| {
            self.model.with_start(estimate, kind, movement.reward.at_start)
        };
        estimates.into_iter().zip(movements).map(with_start).collect()
    }

    fn timed(&self, movement: &Movement, kinds: &[&QueryKind]) -> Vec<Reply> {
        let (chain, settings) = (&self.model.graph.chain, &self.model.settings(&[]));
        let absorbing = self.ends.map(Ends::absorbing);
        let absorbing = absorbing.as_deref();
        let questions: Vec<Question> = kinds.iter().map(|kind| question(self.model.net, kind, 0)).collect();
        let mut estimates =
            transient::derivative(chain, absorbing, &self.rates, movement.perturbation(), &questions, settings);

        // Where the time itself moves, a cumulative reward grows at the reward's rate, and that rate with its drift.
        let times = kinds.iter().filter_map(|kind| kind.time());
        let moving: Vec<_> = times.enumerate().filter(|&(_, time)| movement.net.depends(time)).collect();
        if !moving.is_empty() {
            let growth_of = |Question { time, cumulative, .. }| Question {
                reward: if cumulative { 0 } else { 1 },
                time,
                cumulative: false,
            };
            let growing: Vec<Question> = moving.iter().map(|&(index, _)| growth_of(questions[index])).collect();
            let growths =
                transient::solve(chain, absorbing, &[&self.rates, &self.drift(absorbing)], &growing, settings);
            for ((index, time), growth) in moving.into_iter().zip(growths) {
                match movement.net.at(time, &mut Evaluator::default().at(&movement.net.net, &[])) {
                    Ok(speed) => estimates[index] = estimates[index].plus(&growth.times(speed)),
                    Err(fault) => return vec![Err(fault.into()); kinds.len()],
                }
            }
        }
        let with_start = |(estimate, kind): (Estimate, &&QueryKind)| {
            Ok(self.model.with_start(estimate, kind, movement.reward.at_start))
        };
        estimates.into_iter().zip(kinds).map(with_start).collect()
    }

    /// The generator applied to the reward: how fast its expectation changes from each marking.
    fn drift(&self, absorbing: Option<&[bool]>) -> Values {
        let chain = &self.model.graph.chain;
        let mut drift = vec![0.0; chain.size()];
        chain.visit(0..chain.size(), |source, target, rate| {
            if absorbing.is_none_or(|absorbing| !absorbing[source]) {
                drift[source] += rate * (self.rates.get(target) - self.rates.get(source));
            }
        });
        Values::Plain(drift)
    }
}
