//! Interval arithmetic with outward rounding (Moore, 1966).

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    pub low: f64,
    pub high: f64,
}

/// The mathematical library is within one step of the true value, and one more covers a change of exponent.
const LIBRARY_STEPS: usize = 2;

impl Interval {
    pub const ANYTHING: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY };

    pub fn point(value: f64) -> Self {
        Self { low: value, high: value }
    }

    pub fn around(value: f64, error: f64) -> Self {
        if error == 0.0 { Self::point(value) } else { Self::spanning([value - error, value + error]).widened(1) }
    }

    /// Anything, if one of the values is not a number.
    pub fn spanning<const N: usize>(values: [f64; N]) -> Self {
        if values.iter().any(|value| value.is_nan()) {
            return Self::ANYTHING;
        }
        Self {
            low: values.into_iter().fold(f64::INFINITY, f64::min),
            high: values.into_iter().fold(f64::NEG_INFINITY, f64::max),
        }
    }

    pub fn is_point(self) -> bool {
        self.low == self.high
    }

    pub fn holds(self, value: f64) -> bool {
        self.low <= value && value <= self.high
    }

    /// How far it reaches from a value, to either side.
    pub fn radius_about(self, value: f64) -> f64 {
        (self.high - value).max(value - self.low)
    }

    pub fn hull(self, other: Self) -> Self {
        Self::spanning([self.low, self.high, other.low, other.high])
    }

    pub fn negated(self) -> Self {
        Self { low: -self.high, high: -self.low }
    }

    pub fn abs(self) -> Self {
        let image = Self::spanning([self.low.abs(), self.high.abs()]);
        if self.holds(0.0) { Self { low: 0.0, ..image } } else { image }
    }

    pub fn min(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.min(other.high) }
    }

    pub fn max(self, other: Self) -> Self {
        Self { low: self.low.max(other.low), high: self.high.max(other.high) }
    }

    pub fn plus(self, other: Self) -> Self {
        // Knuth's test for a sum that was not rounded.
        self.corners(other, |a, b| (a + b, a.is_infinite() || b.is_infinite() || (a + b - a == b && a + b - b == a)))
    }

    pub fn times(self, other: Self) -> Self {
        self.corners(other, |a, b| {
            let is_unrounded = (a * b).is_normal() && a.mul_add(b, -(a * b)) == 0.0;
            (a * b, is_unrounded || is_extreme(a) || is_extreme(b))
        })
    }

    pub fn divided_by(self, other: Self) -> Self {
        if other.holds(0.0) && (self.holds(0.0) || !other.is_point()) {
            return Self::ANYTHING;
        }
        self.corners(other, |a, b| (a / b, is_extreme(a) || is_extreme(b)))
    }

    pub fn power(self, exponent: Self) -> Self {
        let is_whole = exponent.is_point() && exponent.low == exponent.low.floor();
        if (self.low < 0.0 && !is_whole) || (self.holds(0.0) && !self.is_point() && exponent.low < 0.0) {
            return Self::ANYTHING;
        }
        let corners = self.corners(exponent, |a, b| (a.powf(b), is_extreme(a) || a == 1.0 || b == 0.0));
        let corners = if corners.is_point() { corners } else { corners.widened(LIBRARY_STEPS) };
        if self.holds(0.0) && exponent.high > 0.0 { corners.hull(Self::point(0.0)) } else { corners }
    }

    /// The image under `exp`, `ln` or `sqrt`, which are exact where they take 0 or 1 to a whole number.
    pub fn through_library(self, function: fn(f64) -> f64) -> Self {
        let image = Self::spanning([function(self.low), function(self.high)]);
        let is_exact = self.is_point() && [0.0, 1.0].contains(&self.low) && image.low == image.low.floor();
        if is_exact { image } else { image.widened(LIBRARY_STEPS) }
    }

    /// For an operation that is monotone in each operand, and tells whether its result is exact.
    fn corners(self, other: Self, operation: impl Fn(f64, f64) -> (f64, bool)) -> Self {
        let corner = |a, b| {
            let (value, is_exact) = operation(a, b);
            Self::spanning([value]).widened(usize::from(!is_exact))
        };
        let side = |a| corner(a, other.low).hull(corner(a, other.high));
        side(self.low).hull(side(self.high))
    }

    /// By so many doubles to each side.
    pub fn widened(self, steps: usize) -> Self {
        (0..steps).fold(self, |Self { low, high }, _| Self { low: low.next_down(), high: high.next_up() })
    }
}

/// Products and quotients with these are not rounded.
fn is_extreme(value: f64) -> bool {
    value == 0.0 || value.is_infinite()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_underflow_is_not_an_exact_zero() {
        let tiny = Interval::point(1e-200);
        assert!(tiny.times(tiny).high > 0.0);
        assert_eq!(tiny.times(Interval::point(0.0)), Interval::point(0.0));
    }

    #[test]
    fn only_a_result_that_was_rounded_is_widened() {
        assert_eq!(Interval::point(0.5).plus(Interval::point(0.25)), Interval::point(0.75));
        assert!(!Interval::point(1.0).plus(Interval::point(1e-20)).is_point());
    }
}
