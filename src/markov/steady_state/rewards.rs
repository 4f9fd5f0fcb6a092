//! Steady-state rewards of an irreducible chain.

use super::stationary::{Interest, Per};
use super::{certificate, choice};
use crate::markov::{Generator, Settings, Values};
use crate::numeric::Estimate;

pub fn means(generator: &impl Generator, rewards: &[&Values], per: Per, settings: &Settings) -> Vec<Estimate> {
    let evident = |reward: &Values| {
        reward.constant().filter(|&constant| constant == 0.0 || matches!(per, Per::Time)).map(Estimate::exact)
    };
    let open: Vec<&Values> = rewards.iter().copied().filter(|reward| evident(reward).is_none()).collect();
    if open.is_empty() {
        return rewards.iter().filter_map(|reward| evident(reward)).collect();
    }
    let solved = choice::solve(generator, Interest::Rewards(&open, per), settings);
    let estimate = |reward: &Values| {
        let mut estimate = solved.mean(reward, per);
        if let (true, Some(chain)) = (settings.certify, generator.stored()) {
            certificate::tighten(&mut estimate, chain, &solved, reward, per, settings);
        }
        estimate
    };
    rewards.iter().map(|reward| evident(reward).unwrap_or_else(|| estimate(reward))).collect()
}
