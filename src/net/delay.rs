//! What the arguments of a delay tell at once.

use super::{Delay, EVALUATION_ERROR};

impl Delay<f64> {
    pub(super) fn mean_by_formula(&self) -> Option<f64> {
        Some(match *self {
            Self::Exponential { rate } => 1.0 / rate,
            Self::Det { time } => time,
            Self::Uniform { low, high } => low.midpoint(high),
            Self::Erlang { phases: shape, rate } | Self::Gamma { shape, rate } => shape / rate,
            Self::Hypoexp { ref rates } => rates.iter().map(|rate| rate.recip()).sum(),
            Self::Hyperexp { ref chances, ref rates } => {
                chances.iter().zip(rates).map(|(chance, rate)| chance / rate).sum()
            }
            Self::Weibull { shape, scale } => scale * libm::tgamma(1.0 + 1.0 / shape),
            Self::Lognormal { mu, sigma } => (mu + sigma * sigma / 2.0).exp(),
            Self::Pareto { shape, minimum } => shape * minimum / (shape - 1.0).max(0.0),
            Self::Triangular { low, mode, high } => (low + mode + high) / 3.0,
            Self::PhaseType { .. } | Self::Discrete { .. } | Self::Normal { .. } | Self::Truncated { .. } => {
                return None;
            }
        })
    }

    /// The delay inside all truncations, and the limits that they leave.
    pub fn untruncated(&self) -> (&Self, f64, f64) {
        let Self::Truncated { whole, low, high } = self else { return (self, 0.0, f64::INFINITY) };
        let (whole, inner_low, inner_high) = whole.untruncated();
        (whole, low.max(inner_low), high.min(inner_high))
    }

    /// Its time, if it has only one.
    pub fn fixed_time(&self) -> Option<f64> {
        let (whole, least, most) = self.untruncated();
        match *whole {
            Self::Det { time } => Some(time),
            Self::Uniform { low, high } | Self::Triangular { low, high, .. } => (low == high).then_some(low),
            Self::Discrete { ref chances, ref times } => {
                let is_possible = |&(&chance, time): &(&f64, &f64)| chance > 0.0 && is_between(*time, least, most);
                let mut possible = chances.iter().zip(times).filter(is_possible).map(|choice| *choice.1);
                possible.next().filter(|&first| possible.all(|time| time == first))
            }
            Self::Exponential { .. }
            | Self::Erlang { .. }
            | Self::Hypoexp { .. }
            | Self::Hyperexp { .. }
            | Self::PhaseType { .. }
            | Self::Weibull { .. }
            | Self::Lognormal { .. }
            | Self::Gamma { .. }
            | Self::Pareto { .. }
            | Self::Normal { .. }
            | Self::Truncated { .. } => None,
        }
    }

    /// Above the relative error of [`Self::mean`], with what it magnifies of the rounding of the arguments.
    pub fn mean_error(&self) -> f64 {
        /// The gamma function and the sums round a few times of their own.
        const OWN_ROUNDINGS: f64 = 8.0;
        /// A density that falls to 1e-250 magnifies the rounding of its argument by about so much.
        const OF_QUADRATURE: f64 = 1000.0;
        let condition = match *self {
            Self::Normal { .. } => OF_QUADRATURE,
            Self::Truncated { ref whole, high, .. } => {
                OF_QUADRATURE + if high.is_finite() { 0.0 } else { whole.mean_error() / EVALUATION_ERROR }
            }
            Self::Discrete { ref times, .. } => times.len() as f64,
            Self::Weibull { shape, .. } => (1.0 + 1.0 / shape).ln() / shape,
            Self::Lognormal { mu, sigma } => mu.abs() + sigma * sigma,
            Self::Pareto { shape, .. } => shape / (shape - 1.0).abs(),
            Self::Hypoexp { ref rates } | Self::Hyperexp { ref rates, .. } => rates.len() as f64,
            Self::Exponential { .. }
            | Self::Det { .. }
            | Self::Uniform { .. }
            | Self::Erlang { .. }
            | Self::Gamma { .. }
            | Self::Triangular { .. }
            | Self::PhaseType { .. } => 0.0,
        };
        EVALUATION_ERROR * (OWN_ROUNDINGS + 2.0 * condition)
    }
}

/// Whether a time lies within the limits of a truncation. One that is on a limit may have been rounded off it.
pub fn is_between(time: f64, low: f64, high: f64) -> bool {
    let slack = 2.0 * EVALUATION_ERROR * time;
    low <= time + slack && time - slack <= high
}

/// The rate at which a row of a `phase_type` generator ends the delay. A remainder that is only rounding is 0.
pub fn completion_rate(row: &[f64]) -> f64 {
    let rate = -row.iter().sum::<f64>();
    let rounding = row.len() as f64 * f64::EPSILON * row.iter().fold(0.0, |most, entry| entry.abs().max(most));
    if rate.abs() <= rounding { 0.0 } else { rate }
}
