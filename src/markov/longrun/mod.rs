//! Questions with no time bound: the long run, and what happens until a set of states is reached.
//!
//! All of them come down to one: a ratio of two sums over the stationary distribution of an irreducible chain.
//! `classes` and `restart` make that chain, `stationary` picks a method for it, and `ratio` reads the answer.

mod basins;
mod certificate;
mod classes;
mod direct;
mod iterate;
mod multilevel;
mod ratio;
mod restart;
mod start;
mod stationary;
mod sweep;

use super::components::search;
use super::{Chain, ChainSlope, Estimate, Settings, SlopedReward, Values};
use classes::Classes;
use restart::Restart;
pub use stationary::refine;

pub struct Distribution {
    pub probabilities: Vec<f64>,
    /// Of every probability above 1e-250.
    pub relative_error: f64,
    pub shortfall: Option<String>,
}

/// How the chain and one reward move with each of several parameters. The reward's value is the same in all.
pub type Slopes<'a> = [(&'a ChainSlope, SlopedReward<'a>)];

pub fn steady(chain: &Chain, rewards: &[&Values], settings: &Settings) -> Vec<Estimate> {
    Classes::of(chain).steady(rewards, settings)
}

pub fn distribution(chain: &Chain, settings: &Settings) -> Distribution {
    Classes::of(chain).distribution(settings)
}

/// For each state the mean time spent in it or, if it is recurrent, its share of its class; and whether it is.
/// `None` if that is not known even roughly.
pub fn occupancy(chain: &Chain, settings: &Settings) -> Option<(Vec<f64>, Vec<bool>)> {
    Classes::of(chain).occupancy(settings)
}

pub fn steady_derivative(chain: &Chain, slopes: &Slopes, settings: &Settings) -> Vec<Estimate> {
    Classes::of(chain).derivative(slopes, settings)
}

/// The chance of entering `target` before `avoid`. Where both hold, the target wins.
pub fn reach(chain: &Chain, target: &[bool], avoid: Option<&[bool]>, settings: &Settings) -> Estimate {
    Race::new(chain, target, avoid).chance(true, settings)
}

/// One minus [`reach`], to its own relative precision.
pub fn miss(chain: &Chain, target: &[bool], avoid: Option<&[bool]>, settings: &Settings) -> Estimate {
    Race::new(chain, target, avoid).chance(false, settings)
}

pub fn reach_derivative(
    chain: &Chain,
    slopes: &[&ChainSlope],
    target: &[bool],
    avoid: Option<&[bool]>,
    settings: &Settings,
) -> Vec<Estimate> {
    let race = Race::new(chain, target, avoid);
    if race.certain.is_some() {
        return vec![Estimate::exact(0.0); slopes.len()];
    }
    // The rarer outcome has the same slope but for its sign, and loses no digits to the other.
    let wins = race.chance(true, settings).value <= 0.5;
    let (restart, prize) = (Restart::new(chain, &race.decided), race.prize(wins));
    let slope =
        |slope: &&ChainSlope| restart.prize_derivative(slope, &prize, settings).times(if wins { 1.0 } else { -1.0 });
    slopes.iter().map(slope).collect()
}

/// The expected reward until `target` is entered, which is infinite unless that is certain.
pub fn until(chain: &Chain, target: &[bool], rewards: &[&Values], settings: &Settings) -> Vec<Estimate> {
    if Race::new(chain, target, None).certain != Some(true) {
        return vec![Estimate::exact(f64::INFINITY); rewards.len()];
    }
    Restart::new(chain, target).earned(rewards, settings)
}

pub fn until_derivative(chain: &Chain, slopes: &Slopes, target: &[bool], settings: &Settings) -> Vec<Estimate> {
    if Race::new(chain, target, None).certain != Some(true) {
        return vec![Estimate::unknown("graph", "the measure is infinite, so it has no derivative"); slopes.len()];
    }
    Restart::new(chain, target).earned_derivative(slopes, settings)
}

/// A chain that runs until it is in the target, or can no longer get there.
struct Race<'a> {
    chain: &'a Chain,
    target: &'a [bool],
    decided: Vec<bool>,
    /// Whether the target is reached, where the graph alone tells.
    certain: Option<bool>,
}

impl<'a> Race<'a> {
    fn new(chain: &'a Chain, target: &'a [bool], avoid: Option<&[bool]>) -> Self {
        let states = || 0..chain.size();
        let avoided = |state: usize| !target[state] && avoid.is_some_and(|avoid| avoid[state]);
        let leads_to_target =
            search(&chain.incoming, states().filter(|&state| target[state]), |state| !avoided(state)).0;
        let lost = |state: usize| avoided(state) || !leads_to_target[state];
        let leads_to_loss = search(&chain.incoming, states().filter(|&state| lost(state)), |state| !target[state]).0;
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

#[cfg(test)]
mod tests;
