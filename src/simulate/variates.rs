//! Random delays and choices.

use super::lane::Random;
use crate::net::{Delay, DelayBranch, Law, Mixture, completion_rate, is_between};
use rand::RngExt;
use rand_distr::{Distribution, Exp1, Gamma, StandardNormal};

/// The delay must be valid.
pub fn sample(delay: &Delay<f64>, random: &mut Random) -> f64 {
    let exponential = |random: &mut Random| -> f64 { Exp1.sample(random) };
    match *delay {
        Delay::Det { time } => time,
        Delay::Exponential { rate } => exponential(random) / rate,
        Delay::Uniform { low, high } => low + (high - low) * random.random::<f64>(),
        Delay::Erlang { phases: shape, rate } | Delay::Gamma { shape, rate } => {
            Gamma::new(shape, 1.0).map_or(shape, |gamma| gamma.sample(random)) / rate
        }
        Delay::Weibull { shape, scale } => scale * exponential(random).powf(1.0 / shape),
        Delay::Pareto { shape, minimum } => minimum * (exponential(random) / shape).exp(),
        Delay::Lognormal { mu, sigma } => (mu + sigma * random.sample::<f64, _>(StandardNormal)).exp(),
        Delay::Discrete { ref chances, ref times } => times[choose(chances.iter().copied(), random)],
        Delay::Triangular { low, mode, high } => {
            // The greater and the lesser of two uniform numbers have the two ramps as their densities.
            let [first, second] = [(); 2].map(|()| random.random::<f64>());
            low + (mode - low) * first.max(second) + (high - mode) * first.min(second)
        }
        Delay::Normal { mu, sigma } => {
            let draw = |random: &mut Random| mu + sigma * random.sample::<f64, _>(StandardNormal);
            conditioned(delay, draw, random)
        }
        Delay::Truncated { ref whole, .. } => conditioned(delay, |random| sample(whole, random), random),
        Delay::Hypoexp { ref rates } => rates.iter().map(|rate| exponential(random) / rate).sum(),
        Delay::Hyperexp { ref chances, ref rates } => {
            exponential(random) / rates[choose(chances.iter().copied(), random)]
        }
        Delay::PhaseType { ref initial, ref generator } => {
            let (mut phase, mut time) = (choose(initial.iter().copied(), random), 0.0);
            while let Some(row) = generator.get(phase) {
                time += exponential(random) / -row[phase];
                phase = choose(row.iter().map(|rate| rate.max(0.0)).chain([completion_rate(row)]), random);
            }
            time
        }
    }
}

/// Draws until a time is within the limits. If that takes long, inverts the distribution of the delay instead.
fn conditioned(delay: &Delay<f64>, draw: impl Fn(&mut Random) -> f64, random: &mut Random) -> f64 {
    /// An inversion takes about as long: of a law, and of a phase-type delay.
    const MOST_DRAWS: (usize, usize) = (32, 20_000);
    let (whole, low, high) = delay.untruncated();
    let is_phase_type = matches!(whole, Delay::Hypoexp { .. } | Delay::PhaseType { .. });
    let most = if is_phase_type { MOST_DRAWS.1 } else { MOST_DRAWS.0 };
    if let Some(time) = (0..most).map(|_| draw(random)).find(|&time| is_between(time, low, high)) {
        return time;
    }
    let branch = Law::of(delay).map(DelayBranch::Spread).or_else(|| {
        let branches = Mixture::branches_of(delay).ok()?;
        Some(branches[choose(branches.iter().map(|branch| branch.0), random)].1)
    });
    match branch.unwrap_or(DelayBranch::Fixed(low)) {
        DelayBranch::Fixed(time) => time,
        DelayBranch::Spread(law) => law.time_of_hazard(Exp1.sample(random)),
    }
}

/// An index with a chance in proportion to its weight, or the first if all are 0.
pub fn choose(weights: impl Iterator<Item = f64> + Clone, random: &mut Random) -> usize {
    let point = weights.clone().sum::<f64>() * random.random::<f64>();
    let starts = weights
        .enumerate()
        .scan(0.0, |sum, (index, weight)| Some((index, weight, std::mem::replace(sum, *sum + weight))));
    starts.filter(|&(_, weight, start)| weight > 0.0 && start <= point).last().map_or(0, |chosen| chosen.0)
}
