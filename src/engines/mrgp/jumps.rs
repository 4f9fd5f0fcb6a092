//! How many jumps of a Poisson process fall within a delay: the weights that uniformize a subordinated chain.

use crate::net::Delay;
use crate::numeric::{Poisson, sum};
use statrs::distribution::{self, Continuous, ContinuousCDF};

/// For the counts below some limit: the chance of each, and of a greater one.
pub struct Jumps {
    pub exactly: Vec<f64>,
    pub above: Vec<f64>,
    /// The mean time that is left of a delay that reaches the limit.
    pub remaining: f64,
}

/// Gauss-Legendre nodes and weights on [0, 1], of which the other half are mirror images.
const QUADRATURE: [(f64, f64); 4] = [
    (0.019_855_071_751_231_884, 0.050_614_268_145_188_13),
    (0.101_666_761_293_186_63, 0.111_190_517_226_687_24),
    (0.237_233_795_041_835_5, 0.156_853_322_938_943_64),
    (0.408_282_678_752_175_1, 0.181_341_891_689_181),
];

/// A delay with a density.
pub struct Law {
    density: Box<dyn Fn(f64) -> f64>,
    pub survival: Box<dyn Fn(f64) -> f64>,
    pub support: (f64, f64),
    mean: f64,
    /// The least change of the logarithm of the time over which the density changes much.
    sharpness: f64,
}

/// The failure ends a sentence about the transition.
pub fn supports(delay: &Delay<f64>) -> Result<(), &'static str> {
    match (fixed_time(delay), law(delay)) {
        (Some(0.0), _) => Err("has a delay of 0, and should be `immediate`"),
        (Some(_), _) => Ok(()),
        (_, Some(law)) if law.mean.is_finite() && law.sharpness > 1e-4 => Ok(()),
        (_, Some(_)) => Err("has a delay with an infinite mean, or one that is all but fixed"),
        (_, None) => Err("has a phase-type delay beside priorities or `memory identical`"),
    }
}

pub fn fixed_time(delay: &Delay<f64>) -> Option<f64> {
    match *delay {
        Delay::Det { time } => Some(time),
        Delay::Uniform { low, high } if low == high => Some(low),
        Delay::Exponential { .. }
        | Delay::Uniform { .. }
        | Delay::Erlang { .. }
        | Delay::Hypoexp { .. }
        | Delay::Hyperexp { .. }
        | Delay::PhaseType { .. }
        | Delay::Weibull { .. }
        | Delay::Lognormal { .. }
        | Delay::Gamma { .. }
        | Delay::Pareto { .. } => None,
    }
}

pub fn law(delay: &Delay<f64>) -> Option<Law> {
    fn of<
        D: Continuous<f64, f64> + ContinuousCDF<f64, f64> + statrs::statistics::Distribution<f64> + Copy + 'static,
    >(
        law: D,
        sharpness: f64,
    ) -> Law {
        let (support, mean) = ((law.min(), law.max()), law.mean().unwrap_or(f64::INFINITY));
        Law {
            density: Box::new(move |time| law.ln_pdf(time).exp()),
            survival: Box::new(move |time| law.sf(time)),
            support,
            mean,
            sharpness,
        }
    }
    let gamma = |shape: f64, rate| distribution::Gamma::new(shape, rate).ok().map(|law| of(law, shape.powf(-0.5)));
    match *delay {
        Delay::Uniform { low, high } => distribution::Uniform::new(low, high).ok().map(|law| of(law, 1.0)),
        Delay::Weibull { shape, scale } => {
            distribution::Weibull::new(shape, scale).ok().map(|law| of(law, 1.0 / shape))
        }
        Delay::Lognormal { mu, sigma } => distribution::LogNormal::new(mu, sigma).ok().map(|law| of(law, sigma)),
        Delay::Pareto { shape, minimum } => {
            distribution::Pareto::new(minimum, shape).ok().map(|law| of(law, 1.0 / shape))
        }
        Delay::Gamma { shape, rate } | Delay::Erlang { phases: shape, rate } => gamma(shape, rate),
        Delay::Exponential { rate } => gamma(1.0, rate),
        Delay::Det { .. } | Delay::Hypoexp { .. } | Delay::Hyperexp { .. } | Delay::PhaseType { .. } => None,
    }
}

pub fn mean(delay: &Delay<f64>) -> f64 {
    delay.mean().unwrap_or(f64::NAN)
}

impl Jumps {
    /// Counts go on until a greater one has a chance below `tail`, or up to `most`.
    pub fn new(delay: &Delay<f64>, jump_rate: f64, tail: f64, most: usize) -> Self {
        let horizon = (most as f64 + 40.0 * (most as f64).sqrt()) / jump_rate;
        let (nodes, beyond) = match law(delay).filter(|_| fixed_time(delay).is_none()) {
            Some(law) => (law.nodes(jump_rate, horizon, tail), (law.survival)(horizon)),
            None => (vec![(mean(delay), 1.0)], 0.0),
        };
        let (mut exactly, mut rest) = (vec![0.0; most], beyond);
        for (time, weight) in nodes {
            let poisson = Poisson::new(jump_rate * time);
            poisson
                .counts()
                .take_while(|&count| count < most)
                .for_each(|count| exactly[count] += weight * poisson.exactly(count));
            rest += weight * poisson.above(most - 1);
        }
        let mut above: Vec<f64> =
            exactly.iter().rev().scan(rest, |above, chance| Some(std::mem::replace(above, *above + chance))).collect();
        above.reverse();
        let kept = above.iter().take_while(|&&chance| chance >= tail).count().max(1);
        exactly.truncate(kept);
        above.truncate(kept);
        // In a light tail this difference is all rounding, and then it matters as little.
        let left = mean(delay) - sum(above.iter().copied()) / jump_rate;
        Self {
            remaining: if left > 1e-10 * mean(delay) { left / above[kept - 1] } else { 0.5 / jump_rate },
            exactly,
            above,
        }
    }
}

impl Law {
    /// Times and weights, in panels of the logarithm of time that resolve both the density and a Poisson law.
    fn nodes(&self, jump_rate: f64, horizon: f64, tail: f64) -> Vec<(f64, f64)> {
        let first = self.support.0.max(1e-17 * self.mean.min(1.0 / jump_rate));
        let (mut from, last) = (first.ln(), self.support.1.min(horizon).ln());
        let mut nodes = Vec::new();
        while from < last && (self.survival)(from.exp()) > 1e-20 * tail {
            let width = (0.25 * self.sharpness.min(2.0)).min(1.0 / (jump_rate * from.exp()).sqrt()).min(last - from);
            for (offset, weight) in
                QUADRATURE.into_iter().flat_map(|(offset, weight)| [(offset, weight), (1.0 - offset, weight)])
            {
                let time = (from + offset * width).exp();
                nodes.extend(Some((time, weight * width * time * (self.density)(time))).filter(|node| node.1 > 0.0));
            }
            from = (from + width).max(from.next_up());
        }
        nodes.push((0.0, 1.0 - (self.survival)(first)));
        nodes
    }
}
