//! The stationary distribution of an irreducible chain, as a method gives it, and how an answer is read off it.

use crate::markov::{TiledFunction, TiledGenerator, Values, with_values};
use crate::numeric::{Estimate, Grade, Interval, sum};
use rayon::prelude::*;

pub struct Stationary {
    pub probabilities: Vec<f64>,
    /// Of each sum that is of interest, relative to the sum of the sizes of its terms.
    pub relative_error: f64,
    pub proved_error: Option<f64>,
    /// A bound on the sum of the absolute errors that come of the range of a double.
    pub underflow: f64,
    pub method: &'static str,
    pub shortfall: Option<String>,
}

/// A probability or a mean time for each state of any chain.
pub struct Probabilities {
    pub values: Vec<f64>,
    /// Of every value above `LEAST_PRECISE`.
    pub relative_error: f64,
    pub shortfall: Option<String>,
}

/// What the precision is wanted of.
#[derive(Clone, Copy)]
pub enum Interest<'a> {
    Everything,
    Rewards(&'a [&'a Values], Per),
}

/// What a reward is counted per.
#[derive(Clone, Copy)]
pub enum Per {
    Time,
    /// Departures from state 0, which has this exit rate.
    Departure(f64),
}

/// Underflow is named as the cause once it is this part of an answer, where it begins to show in the last digits.
const NOTABLE_UNDERFLOW: f64 = 1e-12;

impl Per {
    pub fn rate(self, state: usize) -> f64 {
        match self {
            Self::Time => 1.0,
            Self::Departure(rate) if state == 0 => rate,
            Self::Departure(_) => 0.0,
        }
    }

    pub fn total(self, probabilities: &[f64]) -> f64 {
        match self {
            Self::Time => 1.0,
            Self::Departure(rate) => probabilities[0] * rate,
        }
    }
}

impl Stationary {
    /// A vector of which nothing is known.
    pub fn guess(probabilities: Vec<f64>) -> Self {
        Self {
            probabilities,
            relative_error: f64::INFINITY,
            proved_error: None,
            underflow: 0.0,
            method: "none",
            shortfall: None,
        }
    }

    pub fn most_probable(&self) -> usize {
        let probabilities = &self.probabilities;
        (0..probabilities.len()).max_by(|&a, &b| probabilities[a].total_cmp(&probabilities[b])).unwrap_or(0)
    }

    pub fn mean(&self, reward: &Values, per: Per) -> Estimate {
        self.estimate(means(&self.probabilities, reward), reward.largest(), per)
    }

    pub fn tiled_mean(&self, generator: &TiledGenerator, reward: &TiledFunction, per: Per) -> Estimate {
        self.estimate(generator.means(reward, &self.probabilities), reward.largest(), per)
    }

    fn estimate(&self, (mean, size): (f64, f64), largest: f64, per: Per) -> Estimate {
        let total = per.total(&self.probabilities);
        let lost = self.underflow * largest + self.underflow * per.rate(0) * size / total;
        let absolute = |relative: f64| ((relative + 4.0 * f64::EPSILON) * size + lost) / total;
        let (value, error) = (mean / total, absolute(self.relative_error));
        if !(value + error).is_finite() {
            let overflow = "the answer lies beyond 1e308, the range of the arithmetic";
            return Estimate::unknown(self.shortfall.as_deref().unwrap_or(overflow));
        }
        let too_small = (lost > NOTABLE_UNDERFLOW * size)
            .then(|| "it rests on probabilities near or below 1e-300, the range of the arithmetic".into());
        Estimate {
            grade: Grade::proved_if(self.proved_error.map(|proved| Interval::around(value, absolute(proved)))),
            shortfall: self.shortfall.clone().or(too_small),
            ..Estimate::new(value, error, self.method)
        }
    }
}

/// The mean of a reward, and that of its size.
pub fn means(probabilities: &[f64], reward: &Values) -> (f64, f64) {
    /// Pieces have a fixed length, so that the threads do not change the rounding.
    const PIECE: usize = 1 << 14;
    let pieces: Vec<(f64, f64)> = with_values!(reward, |codes, decode| {
        let piece = |(probabilities, codes): (&[f64], &[_])| {
            let terms = || probabilities.iter().zip(codes).map(|(probability, &code)| probability * decode(code));
            (sum(terms()), terms().map(f64::abs).sum())
        };
        probabilities.par_chunks(PIECE).zip(codes.par_chunks(PIECE)).map(piece).collect()
    });
    (sum(pieces.iter().map(|piece| piece.0)), pieces.iter().map(|piece| piece.1).sum())
}
