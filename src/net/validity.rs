//! Which arguments make a delay a distribution.

use super::{CHANCE_TOLERANCE, Delay, Law, Mixture, completion_rate};

impl Delay<f64> {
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

                Ok(Mixture::branches_of(self).map(drop)?)
            }
        }
    }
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
