//! Which arguments make a delay a distribution, and its mean.

use super::{CHANCE_TOLERANCE, Delay, EVALUATION_ERROR, Law, Mixture};

impl Delay<f64> {
    /// `None` for `phase_type`, whose mean takes a linear system.
    pub fn mean(&self) -> Option<f64> {
        let is_phase_type = matches!(self, Self::PhaseType { .. });
        self.mean_by_formula().or_else(|| (!is_phase_type).then(|| Some(Mixture::of(self).ok()?.mean))?)
    }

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
                let is_possible = |&(&chance, time): &(&f64, &f64)| chance > 0.0 && (least..=most).contains(time);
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

    /// The failure is a bare message about the arguments.
    pub fn validate(&self) -> Result<(), String> {
        // A truncated delay may have no upper limit, and checks its own arguments.
        let is_truncated = matches!(self, Self::Truncated { .. });
        if let Some(bad) = self.arguments().into_iter().find(|argument| !argument.is_finite() && !is_truncated) {
            return Err(format!("its arguments must be finite, but one is {bad}"));
        }
        match self {
            Self::Exponential { rate } => positive("rate", *rate),
            Self::Det { time } => require(*time >= 0.0, || format!("its time must be at least 0, but is {time}")),
            Self::Uniform { low, high } => require(0.0 <= *low && low <= high, || {
                format!("it needs 0 ≤ low ≤ high, but low is {low} and high is {high}")
            }),
            Self::Erlang { phases, rate } => positive("number of phases", *phases).and(positive("rate", *rate)),
            Self::Hypoexp { rates } => all_positive(rates),
            Self::Hyperexp { chances, rates } => {
                require(chances.len() == rates.len(), || "it needs as many chances as rates".into())?;
                distribution(chances).and(all_positive(rates))
            }
            Self::PhaseType { initial, generator } => distribution(initial).and(absorbing(generator, initial.len())),
            Self::Weibull { shape, scale } => positive("shape", *shape).and(positive("scale", *scale)),
            Self::Lognormal { sigma, .. } => positive("sigma", *sigma),
            Self::Gamma { shape, rate } => positive("shape", *shape).and(positive("rate", *rate)),
            Self::Pareto { shape, minimum } => positive("shape", *shape).and(positive("minimum", *minimum)),
            Self::Triangular { low, mode, high } => require(0.0 <= *low && low <= mode && mode <= high, || {
                format!("it needs 0 ≤ low ≤ mode ≤ high, but they are {low}, {mode} and {high}")
            }),
            Self::Discrete { chances, times } => {
                require(chances.len() == times.len(), || "it needs as many chances as times".into())?;
                distribution(chances)?;
                times.iter().try_for_each(|&time| Self::Det { time }.validate())
            }
            Self::Normal { sigma, .. } => {
                positive("sigma", *sigma)?;
                require(Law::of(self).is_some(), || "its chance of being positive is below 1e-250".into())
            }
            Self::Truncated { whole, low, high } => {
                whole.validate().map_err(|why| format!("in the `{}` delay inside it, {why}", whole.name()))?;
                require(0.0 <= *low && low <= high && low.is_finite(), || {
                    format!("it needs 0 ≤ low ≤ high, but low is {low} and high is {high}")
                })?;
                // That spares the mean, which a clock that reads the marking would work out at every start.
                if Law::of(self).is_some() { Ok(()) } else { Ok(Mixture::of(self).map(drop)?) }
            }
        }
    }
}

/// The rate at which a row of a `phase_type` generator ends the delay. A remainder that is only rounding is 0.
pub fn completion_rate(row: &[f64]) -> f64 {
    let rate = -row.iter().sum::<f64>();
    let rounding = row.len() as f64 * f64::EPSILON * row.iter().fold(0.0, |most, entry| entry.abs().max(most));
    if rate.abs() <= rounding { 0.0 } else { rate }
}

fn require(holds: bool, message: impl FnOnce() -> String) -> Result<(), String> {
    if holds { Ok(()) } else { Err(message()) }
}

fn positive(what: &str, value: f64) -> Result<(), String> {
    require(value > 0.0, || format!("its {what} must be above 0, but is {value}"))
}

fn all_positive(rates: &[f64]) -> Result<(), String> {
    require(!rates.is_empty(), || "it needs at least one rate".into())?;
    rates.iter().try_for_each(|&rate| positive("rate", rate))
}

fn distribution(chances: &[f64]) -> Result<(), String> {
    let total: f64 = chances.iter().sum();
    require(chances.iter().all(|&chance| chance >= 0.0), || "its chances must be at least 0".into())?;
    require((total - 1.0).abs() <= CHANCE_TOLERANCE, || format!("its chances must sum to 1, but sum to {total}"))
}

fn absorbing(generator: &[Vec<f64>], phases: usize) -> Result<(), String> {
    let square = generator.len() == phases && generator.iter().all(|row| row.len() == phases);
    require(square, || {
        format!("its generator must have {phases} rows of {phases} rates, one for each initial chance")
    })?;
    for (i, row) in generator.iter().enumerate() {
        let signs_fit = row.iter().enumerate().all(|(j, &rate)| if i == j { rate < 0.0 } else { rate >= 0.0 });
        require(signs_fit && completion_rate(row) >= 0.0, || {
            format!("row {} of its generator must be negative on the diagonal only, and sum to at most 0", i + 1)
        })?;
    }
    let mut ends: Vec<bool> = generator.iter().map(|row| completion_rate(row) > 0.0).collect();
    let mut pending: Vec<usize> = (0..phases).filter(|&phase| ends[phase]).collect();
    while let Some(target) = pending.pop() {
        for source in 0..phases {
            if generator[source][target] > 0.0 && !std::mem::replace(&mut ends[source], true) {
                pending.push(source);
            }
        }
    }
    ends.iter()
        .position(|&ends| !ends)
        .map_or(Ok(()), |phase| Err(format!("it never ends once in phase {}", phase + 1)))
}
