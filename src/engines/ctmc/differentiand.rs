//! What a derivative is taken of, and how a parameter moves it.

use super::reward_model::{Ends, RewardModel};
use crate::diagnostic::Diagnostic;
use crate::explore::RewardVector;
use crate::markov::{CtmcDerivative, FineReward, Perturbation, Values};
use crate::net::{DifferentiatedNet, Evaluator, ParameterId, QueryKind, Reward};

/// One reward, or the indicator of a target, whose derivatives are wanted.
pub struct Differentiand<'a> {
    pub model: RewardModel<'a>,
    pub ends: Option<&'a Ends>,
    pub reward: Option<&'a Reward>,
    pub fine: FineReward,
}

/// How one parameter moves the chain, a reward and the times of some queries.
pub struct Movement {
    pub chain: CtmcDerivative,
    pub reward: RewardVector,
    /// For each query the derivative of its time, or 0 if it has none.
    pub times: Vec<f64>,
}

impl Movement {
    pub fn perturbation(&self) -> Perturbation<'_> {
        Perturbation { chain: &self.chain, reward: &self.reward.rates }
    }
}

impl<'a> Differentiand<'a> {
    pub fn new(model: RewardModel<'a>, ends: Option<&'a Ends>, reward: Option<&'a Reward>) -> Result<Self, Diagnostic> {
        let fine = match reward {
            Some(reward) => model.where_it_counts(ends, |counts| model.graph.fine_reward(model.net, reward, counts))?,
            None => FineReward::exact(ends.map_or_else(|| Values::Plain(Vec::new()), |ends| ends.indicator(true))),
        };
        Ok(Self { model, ends, reward, fine })
    }

    pub fn movement(&self, parameter: ParameterId, kinds: &[&QueryKind]) -> Result<Movement, Diagnostic> {
        let graph = self.model.graph;
        let net = DifferentiatedNet::new(self.model.net, parameter, kinds.iter().flat_map(|kind| kind.exprs()))?;
        // A condition has a derivative only where it is about to jump, and that is an error.
        for condition in kinds[0].conditions().into_iter().filter(|&condition| net.depends(condition)) {
            graph.reward_derivative(&net, &Reward::of_rate(condition), None)?;
        }
        let reward = match self.reward {
            Some(reward) => {
                self.model.where_it_counts(self.ends, |counts| graph.reward_derivative(&net, reward, counts))?
            }
            None => RewardVector { rates: self.fine.rates.map(|_| 0.0), at_start: 0.0, is_exact: true },
        };
        let of_time = |kind: &&QueryKind| {
            kind.time().map_or(Ok(0.0), |time| net.at(time, &mut Evaluator::default().at(&net.net, &[])))
        };
        let times = kinds.iter().map(of_time).collect::<Result<_, _>>()?;
        Ok(Movement { chain: graph.derivative(&net)?, reward, times })
    }
}
