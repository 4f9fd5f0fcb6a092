//! Positive numbers beyond the range of a double. The weights along a long queue span more than it holds.

use super::sum;
use super::underflow::FLUSHED;

/// `fraction` times 2 to the power of `scale`.
#[derive(Clone, Copy, Debug)]
pub struct Wide {
    fraction: f64,
    scale: i64,
}

const BIAS: i64 = 1023;

impl Wide {
    pub const ZERO: Self = Self { fraction: 0.0, scale: i64::MIN / 4 };

    /// `numerator / denominator` times 2 to the power of `scale`. The denominator is a normal number.
    pub fn quotient(numerator: f64, denominator: f64, scale: i64) -> Self {
        let (numerator, denominator) = (Self::from(numerator), Self::from(denominator));
        if numerator.fraction == 0.0 {
            return Self::ZERO;
        }
        Self { fraction: numerator.fraction / denominator.fraction, scale: scale + numerator.scale - denominator.scale }
    }

    pub fn times(self, other: Self) -> Self {
        Self::quotient(self.fraction * other.fraction, 1.0, self.scale + other.scale)
    }

    pub fn plus(self, other: Self) -> Self {
        let scale = self.scale.max(other.scale);
        Self::quotient(self.in_scale(scale) + other.in_scale(scale), 1.0, scale)
    }

    pub fn is_zero(self) -> bool {
        self.fraction == 0.0
    }

    /// The quotient, which must lie in the range of a double.
    pub fn over(self, other: Self) -> f64 {
        self.in_scale(other.scale) / other.fraction
    }

    pub fn dot<'a>(pairs: impl Iterator<Item = (&'a Self, &'a Self)> + Clone) -> Self {
        let products = pairs.map(|(a, b)| Self { fraction: a.fraction * b.fraction, scale: a.scale + b.scale });
        let scale = products.clone().map(Self::scale).max().unwrap_or(0);
        Self::quotient(products.map(|product| product.in_scale(scale)).sum(), 1.0, scale)
    }

    /// Each as a part of their sum. One that is not 0 stays above it.
    pub fn shares(weights: &[Self]) -> Vec<f64> {
        let scale = weights.iter().map(|weight| weight.scale).max().unwrap_or(0);
        let total = sum(weights.iter().map(|weight| weight.in_scale(scale)));
        weights
            .iter()
            .map(|weight| if weight.fraction == 0.0 { 0.0 } else { (weight.in_scale(scale) / total).max(FLUSHED) })
            .collect()
    }

    #[inline]
    pub fn scale(self) -> i64 {
        self.scale
    }

    /// The number in units of 2 to the power of `scale`.
    #[inline]
    pub fn in_scale(self, scale: i64) -> f64 {
        self.fraction * f64::from_bits(((self.scale - scale + BIAS).clamp(0, 2 * BIAS + 1) as u64) << 52)
    }
}

impl From<f64> for Wide {
    fn from(value: f64) -> Self {
        if value < f64::MIN_POSITIVE {
            return Self::ZERO;
        }
        let bits = value.to_bits();
        Self {
            fraction: f64::from_bits(bits & ((1 << 52) - 1) | (BIAS as u64) << 52),
            scale: (bits >> 52) as i64 - BIAS,
        }
    }
}
