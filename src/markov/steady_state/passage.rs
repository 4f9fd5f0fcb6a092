//! First passage: whether a set of states is reached, and what is earned until then.

use super::derivative;
use super::restart::Restart;
use super::stationary::Probabilities;
use crate::markov::{Ctmc, CtmcDerivative, Generator, Perturbation, Settings, Values};
use crate::numeric::Estimate;

/// The chance of entering `target` before `avoid`. Where both hold, the target wins.
pub fn reach(chain: &Ctmc, target: &[bool], avoid: Option<&[bool]>, settings: &Settings) -> Estimate {
    Race::new(chain, target, avoid).chance(true, settings)
}

/// One minus [`reach`], to its own relative precision.
pub fn miss(chain: &Ctmc, target: &[bool], avoid: Option<&[bool]>, settings: &Settings) -> Estimate {
    Race::new(chain, target, avoid).chance(false, settings)
}

pub fn reach_derivative(
    chain: &Ctmc,
    target: &[bool],
    avoid: Option<&[bool]>,
    derivatives: &[&CtmcDerivative],
    settings: &Settings,
) -> Vec<Estimate> {
    let race = Race::new(chain, target, avoid);
    if race.certain.is_some() {
        return vec![Estimate::exact(0.0); derivatives.len()];
    }
    // The rarer outcome has the same derivative but for its sign, and loses no digits to the other.
    let wins = race.chance(true, settings).value <= 0.5;
    let (restart, prize, sign) = (Restart::new(chain, &race.decided), race.prize(wins), if wins { 1.0 } else { -1.0 });
    derivatives.iter().map(|moved| derivative::of_prize(&restart, moved, (&prize, 0.0), settings).times(sign)).collect()
}

/// The expected reward until `target` is entered, which is infinite unless that is certain.
pub fn until(chain: &Ctmc, target: &[bool], rewards: &[&Values], settings: &Settings) -> Vec<Estimate> {
    if Race::new(chain, target, None).certain != Some(true) {
        return vec![Estimate::exact(f64::INFINITY); rewards.len()];
    }
    Restart::new(chain, target).earned(rewards, settings)
}

/// The expected time in each state until one that `stops` is entered, which must be certain.
pub fn times_until(chain: &Ctmc, stops: &[bool], settings: &Settings) -> Probabilities {
    if chain.starts().all(|state| stops[state]) {
        return Probabilities { values: vec![0.0; chain.size()], relative_error: 0.0, shortfall: None };
    }
    Restart::new(chain, stops).times(settings)
}

pub fn until_derivative(
    chain: &Ctmc,
    target: &[bool],
    reward: &Values,
    perturbations: &[Perturbation],
    settings: &Settings,
) -> Vec<Estimate> {
    if Race::new(chain, target, None).certain != Some(true) {
        return vec![Estimate::unknown("the measure is infinite, so it has no derivative"); perturbations.len()];
    }
    derivative::of_earned(&Restart::new(chain, target), reward, perturbations, settings)
}

/// A chain that runs until it is in the target, or can no longer get there.
struct Race<'a> {
    chain: &'a Ctmc,
    target: &'a [bool],
    decided: Vec<bool>,
    /// Whether the target is reached, where the graph alone tells.
    certain: Option<bool>,
}

impl<'a> Race<'a> {
    fn new(chain: &'a Ctmc, target: &'a [bool], avoid: Option<&[bool]>) -> Self {
        let states = || 0..chain.size();
        let avoided = |state: usize| !target[state] && avoid.is_some_and(|avoid| avoid[state]);
        let leads_to_target = chain.leading_to(states().filter(|&state| target[state]), |state| !avoided(state));
        let lost = |state: usize| avoided(state) || !leads_to_target[state];
        let leads_to_loss = chain.leading_to(states().filter(|&state| lost(state)), |state| !target[state]);
        let won = |state: usize| target[state] || !leads_to_loss[state];
        let certain = if chain.starts().all(won) { Some(true) } else { chain.starts().all(lost).then_some(false) };
        Self { chain, target, decided: states().map(|state| target[state] || lost(state)).collect(), certain }
    }

    fn prize(&self, wins: bool) -> Vec<f64> {
        self.target.iter().map(|&is_target| f64::from(u8::from(is_target == wins))).collect()
    }

    fn chance(&self, wins: bool, settings: &Settings) -> Estimate {
        match self.certain {
            Some(outcome) => Estimate::exact(f64::from(u8::from(outcome == wins))),
            None => Restart::new(self.chain, &self.decided).prizes(&[self.prize(wins)], settings).swap_remove(0),
        }
    }
}
