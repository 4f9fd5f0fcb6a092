//! The interface of a method.

pub use super::request::Cost;
use super::request::{Aspect, Refusal, Reply, Request};
use super::survey::Survey;
use crate::net::{QueryKind, Reward};

/// A method that is used where it does not apply gives a wrong number in silence, so an engine proves its conditions
/// from the net, and refuses where it cannot.
pub trait Engine: Sync {
    /// As a refusal names it, and as [`super::Options::engine`] forces it.
    fn name(&self) -> &'static str;

    /// Whether it is asked only where another engine's estimate has missed the precision.
    fn is_second_try(&self) -> bool {
        false
    }

    /// Whether it hands an equivalent net to all the engines, so that they need not try this one too.
    fn is_conclusive(&self) -> bool {
        false
    }

    /// Whether its offer takes so long to make that it is asked for only where the others need the whole graph.
    fn is_slow_to_offer(&self) -> bool {
        false
    }

    /// What answering would cost, as far as is quick to tell. It may still fail.
    fn offer(&self, survey: &mut Survey, request: &Request) -> Result<Cost, Refusal>;

    /// A reply to each of the requests, for which it has made offers, or one refusal of them all.
    fn answer(&self, survey: &mut Survey, requests: &[&Request]) -> Result<Vec<Reply>, Refusal>;
}

/// For an engine that gives only the values of steady-state rewards.
pub fn steady_reward(request: &Request) -> Result<&Reward, Refusal> {
    match (&request.query.kind, request.aspect) {
        (_, Aspect::Derivative(_)) => Err(Refusal::because("it gives no derivatives")),
        (QueryKind::Steady { reward }, Aspect::Value | Aspect::Complement) => Ok(reward),
        (
            QueryKind::Transient { .. }
            | QueryKind::Cumulative { .. }
            | QueryKind::Reach { .. }
            | QueryKind::Until { .. },
            Aspect::Value | Aspect::Complement,
        ) => Err(Refusal::because("it gives only the steady state")),
    }
}

/// Solves for all the rewards at once or, if only some of them stand in the way of that, for each alone.
pub fn together_or_alone(
    requests: &[&Request],
    mut solve: impl FnMut(&[&Reward]) -> Result<Vec<Reply>, Refusal>,
) -> Result<Vec<Reply>, Refusal> {
    let rewards: Vec<&Reward> = requests.iter().map(|request| steady_reward(request)).collect::<Result<_, _>>()?;
    let together = solve(&rewards);
    if rewards.len() == 1 || !matches!(together, Err(Refusal::NotApplicable(_))) {
        return together;
    }
    solve(&[])?;
    Ok(rewards.into_iter().map(|reward| solve(&[reward])?.swap_remove(0)).collect())
}
