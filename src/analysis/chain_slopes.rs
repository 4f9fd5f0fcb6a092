//! Derivatives of queries on the Markov chain of a recorded graph.

use super::chain::{Ends, Group, Model};
use super::plan::{Ask, Aspect, Reply};
use crate::diagnostic::Diagnostic;
use crate::explore::RewardVector;
use crate::markov::transient::Question;
use crate::markov::{ChainSlope, Estimate, SlopedReward, Values, longrun, transient};
use crate::net::{Evaluator, ExprId, ParameterId, QueryKind, Reward, Slopes};
use indexmap::IndexMap;

/// How one parameter moves the chain and a reward.
struct Movement {
    model: Slopes,
    chain: ChainSlope,
    reward: RewardVector,
}

/// The asks of a group that share a reward, and that reward on the graph.
struct Subject<'a> {
    model: Model<'a>,
    ends: Option<&'a Ends>,
    reward: Option<&'a Reward>,
    vector: RewardVector,
}

pub fn answer(model: Model, group: Group, asks: &[&Ask]) -> Result<Vec<Reply>, Diagnostic> {
    let ends = match group {
        Group::Steady | Group::Timed => None,
        Group::Until { target } => Some(model.ends(target, None)?),
        Group::Reach { target, avoid, .. } => Some(model.ends(target, avoid)?),
    };
    let mut by_reward: IndexMap<Option<&Reward>, IndexMap<ParameterId, Vec<usize>>> = IndexMap::new();
    for (index, ask) in asks.iter().enumerate() {
        if let Aspect::Slope(parameter) = ask.aspect {
            by_reward.entry(ask.query.kind.reward()).or_default().entry(parameter).or_default().push(index);
        }
    }
    let mut replies: Vec<(usize, Reply)> = Vec::new();
    for (reward, by_parameter) in by_reward {
        let subject = Subject::new(model, ends.as_ref(), reward)?;
        let mut untimed: Vec<(usize, Movement)> = Vec::new();
        for (parameter, indices) in by_parameter {
            let kinds: Vec<&QueryKind> = indices.iter().map(|&index| &asks[index].query.kind).collect();
            match subject.movement(parameter, &kinds) {
                Err(fault) => replies.extend(indices.into_iter().map(|index| (index, Err(fault.clone())))),
                Ok(movement) if kinds[0].time().is_some() => {
                    replies.extend(indices.into_iter().zip(subject.timed(&movement, &kinds)))
                }
                // Asks are distinct, so without times there is only one.
                Ok(movement) => untimed.push((indices[0], movement)),
            }
        }
        if let Some(&(first, _)) = untimed.first() {
            let movements: Vec<&Movement> = untimed.iter().map(|entry| &entry.1).collect();
            let estimates = subject.untimed(&asks[first].query.kind, &movements);
            replies.extend(untimed.iter().map(|entry| entry.0).zip(estimates.into_iter().map(Ok)));
        }
    }
    replies.sort_by_key(|reply| reply.0);
    Ok(replies.into_iter().map(|reply| reply.1).collect())
}

impl<'a> Subject<'a> {
    fn new(model: Model<'a>, ends: Option<&'a Ends>, reward: Option<&'a Reward>) -> Result<Self, Diagnostic> {
        let indicator = RewardVector {
            rates: ends.map_or_else(|| Values::Plain(Vec::new()), |ends| ends.indicator(true)),
            at_start: 0.0,
        };
        let mut subject = Self { model, ends, reward, vector: indicator };
        if let Some(reward) = reward {
            subject.vector = subject.where_it_counts(|counts| model.graph.rewards(model.net, &[reward], counts))?;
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
        let model = Slopes::new(self.model.net, parameter, kinds.iter().flat_map(|kind| kind.exprs()))?;
        // A condition has a slope only where it is about to jump, and that is an error.
        for condition in kinds[0].conditions().into_iter().filter(|&condition| model.depends(condition)) {
            graph.reward_slopes(&model, &[&Reward { rate: condition, impulses: Vec::new() }], None)?;
        }
        let reward = match self.reward {
            Some(reward) => self.where_it_counts(|counts| graph.reward_slopes(&model, &[reward], counts))?,
            None => RewardVector { rates: self.vector.rates.map(|_| 0.0), at_start: 0.0 },
        };
        Ok(Movement { chain: graph.slope(&model)?, reward, model })
    }

    fn untimed(&self, kind: &QueryKind, movements: &[&Movement]) -> Vec<Estimate> {
        let (chain, settings) = (&self.model.graph.chain, self.model.settings(&[]));
        let slopes: Vec<_> = movements.iter().map(|movement| (&movement.chain, self.sloped(movement))).collect();
        let estimates = match self.ends {
            None => longrun::steady_derivative(chain, &slopes, &settings),
            Some(ends) if self.reward.is_some() => longrun::until_derivative(chain, &slopes, &ends.target, &settings),
            Some(ends) => {
                let slopes: Vec<_> = slopes.iter().map(|slope| slope.0).collect();
                longrun::reach_derivative(chain, &slopes, &ends.target, ends.avoid.as_deref(), &settings)
            }
        };
        estimates
            .into_iter()
            .zip(movements)
            .map(|(estimate, movement)| self.model.with_start(estimate, kind, movement.reward.at_start))
            .collect()
    }

    fn timed(&self, movement: &Movement, kinds: &[&QueryKind]) -> Vec<Reply> {
        let (chain, settings) = (&self.model.graph.chain, self.model.settings(&[]));
        let absorbing = self.ends.map(Ends::absorbing);
        let questions: Vec<Question> = kinds.iter().map(|kind| self.model.question(kind, 0)).collect();
        let mut estimates = transient::derivative(
            chain,
            &movement.chain,
            absorbing.as_deref(),
            &[self.sloped(movement)],
            &questions,
            &settings,
        );

        // Where the time itself moves, a cumulative reward grows at the reward's rate, and that rate with its drift.
        let moving: Vec<(usize, ExprId)> = kinds
            .iter()
            .filter_map(|kind| kind.time())
            .enumerate()
            .filter(|&(_, time)| movement.model.depends(time))
            .collect();
        if !moving.is_empty() {
            let growth_of = |&(index, _): &(usize, ExprId)| Question {
                reward: usize::from(!questions[index].cumulative),
                cumulative: false,
                ..questions[index]
            };
            let rewards = [&self.vector.rates, &self.drift(absorbing.as_deref())];
            let growths = transient::solve(
                chain,
                absorbing.as_deref(),
                &rewards,
                &moving.iter().map(growth_of).collect::<Vec<_>>(),
                &settings,
            );
            for ((index, time), growth) in moving.into_iter().zip(growths) {
                match movement.model.at(time, &mut Evaluator::default().at(&movement.model.net, &[])) {
                    Ok(speed) => estimates[index] = estimates[index].plus(&growth.times(speed)),
                    Err(fault) => return vec![Err(fault); kinds.len()],
                }
            }
        }
        estimates
            .into_iter()
            .zip(kinds)
            .map(|(estimate, kind)| Ok(self.model.with_start(estimate, kind, movement.reward.at_start)))
            .collect()
    }

    /// The generator applied to the reward: how fast its expectation changes from each marking.
    fn drift(&self, absorbing: Option<&[bool]>) -> Values {
        let (incoming, reward) = (&self.model.graph.chain.incoming, &self.vector.rates);
        let mut drift = vec![0.0; incoming.size()];
        for target in 0..incoming.size() {
            for (source, rate) in
                incoming.row(target).filter(|&(source, _)| absorbing.is_none_or(|absorbing| !absorbing[source]))
            {
                drift[source] += rate * (reward.get(target) - reward.get(source));
            }
        }
        Values::Plain(drift)
    }

    fn sloped(&'a self, movement: &'a Movement) -> SlopedReward<'a> {
        SlopedReward { value: &self.vector.rates, slope: &movement.reward.rates }
    }
}
