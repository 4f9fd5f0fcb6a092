//! Derivatives of queries on the CTMC of a recorded graph, by the equations that the derivative obeys.

use super::differences;
use super::differentiand::{Differentiand, Movement};
use super::reward_model::{Differentiation, Ends, RewardModel, Topic, question};
use crate::diagnostic::Diagnostic;
use crate::engines::request::{Aspect, Reply, Request};
use crate::markov::transient::Question;
use crate::markov::{CtmcDerivative, Generator, Perturbation, Values, steady_state, transient};
use crate::net::{ParameterId, QueryKind, Reward};
use crate::numeric::Estimate;
use indexmap::IndexMap;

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
                Ok(movement) if model.differentiation == Differentiation::Differences => {
                    replies.extend(
                        indices.into_iter().zip(differences::solve(&subject, &movement, &kinds).into_iter().map(Ok)),
                    );
                }
                Ok(movement) if kinds[0].time().is_some() => {
                    replies.extend(indices.into_iter().zip(subject.timed(&movement, &kinds).into_iter().map(Ok)));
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

impl Differentiand<'_> {
    fn untimed(&self, kind: &QueryKind, movements: &[&Movement]) -> Vec<Estimate> {
        let (chain, settings) = (&self.model.graph.chain, &self.model.settings(&[]));
        let moved: Vec<Perturbation> = movements.iter().map(|movement| movement.perturbation()).collect();
        let estimates = match (self.ends, self.reward) {
            (None, _) => steady_state::steady_derivative(chain, &self.fine, &moved, settings),
            (Some(ends), Some(_)) => {
                steady_state::until_derivative(chain, &ends.target, &self.fine.rates, &moved, settings)
            }
            (Some(ends), None) => {
                let moved: Vec<&CtmcDerivative> = moved.iter().map(|moved| moved.chain).collect();
                steady_state::reach_derivative(chain, &ends.target, ends.avoid.as_deref(), &moved, settings)
            }
        };
        let with_start =
            |(estimate, movement): (Estimate, &&Movement)| self.model.finish(estimate, kind, &movement.reward);
        estimates.into_iter().zip(movements).map(with_start).collect()
    }

    fn timed(&self, movement: &Movement, kinds: &[&QueryKind]) -> Vec<Estimate> {
        let (chain, settings) = (&self.model.graph.chain, &self.model.settings(&[]));
        let absorbing = self.ends.map(Ends::absorbing);
        let absorbing = absorbing.as_deref();
        let questions: Vec<Question> = kinds.iter().map(|kind| question(self.model.net, kind, 0)).collect();
        let mut estimates =
            transient::derivative(chain, absorbing, &self.fine, movement.perturbation(), &questions, settings);

        let moving: Vec<usize> = (0..kinds.len()).filter(|&index| movement.times[index] != 0.0).collect();
        if !moving.is_empty() {
            let moving_questions: Vec<Question> = moving.iter().map(|&index| questions[index]).collect();
            for (index, growth) in moving.into_iter().zip(self.growths(absorbing, &moving_questions)) {
                estimates[index] = estimates[index].plus(&growth.times(movement.times[index]));
            }
        }
        let finished = |(estimate, kind): (Estimate, &&QueryKind)| self.model.finish(estimate, kind, &movement.reward);
        estimates.into_iter().zip(kinds).map(finished).collect()
    }

    /// The derivatives by time. A cumulative reward grows at the reward's rate, and that rate with its drift.
    fn growths(&self, absorbing: Option<&[bool]>, questions: &[Question]) -> Vec<Estimate> {
        let chain = &self.model.graph.chain;
        // The generator applied to the reward, with rises and falls apart.
        let mut drifts = [vec![0.0; chain.size()], vec![0.0; chain.size()]];
        chain.visit(0..chain.size(), |source, target, rate| {
            if absorbing.is_none_or(|absorbing| !absorbing[source]) {
                let change = rate * self.fine.difference(target, source);
                drifts[usize::from(change < 0.0)][source] += change.abs();
            }
        });
        let [rises, falls] = drifts.map(Values::Plain);
        let rewards = [&self.fine.rates, &self.fine.rates.map(|_| 0.0), &rises, &falls];
        let parts = |&Question { time, cumulative, .. }: &Question| {
            if cumulative { [0, 1] } else { [2, 3] }.map(|reward| Question { reward, time, cumulative: false })
        };
        let parts: Vec<Question> = questions.iter().flat_map(parts).collect();
        let solved = transient::solve(chain, absorbing, &rewards, &parts, &self.model.settings(&[]));
        let growth = |[gain, loss]: &[Estimate; 2]| self.model.rounded(gain.plus(&loss.times(-1.0)));
        solved.as_chunks().0.iter().map(growth).collect()
    }
}
