//! Random delays and choices.

use super::lane::Random;
use crate::net::{Delay, completion_rate};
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

/// An index with a chance in proportion to its weight, or the first if all are 0.
pub fn choose(weights: impl Iterator<Item = f64> + Clone, random: &mut Random) -> usize {
    let point = weights.clone().sum::<f64>() * random.random::<f64>();
    let starts = weights
        .enumerate()
        .scan(0.0, |sum, (index, weight)| Some((index, weight, std::mem::replace(sum, *sum + weight))));
    starts.filter(|&(_, weight, start)| weight > 0.0 && start <= point).last().map_or(0, |chosen| chosen.0)
}
