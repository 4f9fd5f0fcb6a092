//! The time of a run, in two doubles, so that rounding does not build up over its steps (Dekker, 1971).

use crate::net::EVALUATION_ERROR;

#[derive(Clone, Copy, Debug, Default)]
pub struct Time {
    high: f64,
    /// What rounding has taken from `high`.
    low: f64,
}

/// Sums of fixed delays that should be equal differ by the rounding of those delays, which is below this part of them.
const TOGETHER: f64 = 4.0 * EVALUATION_ERROR;

impl Time {
    pub fn at(time: f64) -> Self {
        Self { high: time, low: 0.0 }
    }

    #[inline]
    pub fn value(self) -> f64 {
        self.high
    }

    #[inline]
    pub fn after(self, wait: f64) -> Self {
        let sum = self.high + wait;
        if !sum.is_finite() {
            return Self::at(sum);
        }
        let taken = sum - self.high;
        let low = self.low + ((self.high - (sum - taken)) + (wait - taken));
        let high = sum + low;
        Self { high, low: low - (high - sum) }
    }

    #[inline]
    pub fn since(self, earlier: Self) -> f64 {
        (self.high - earlier.high) + (self.low - earlier.low)
    }

    /// Events this far apart count as simultaneous.
    #[inline]
    pub fn tolerance(self) -> f64 {
        TOGETHER * self.high
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounding_does_not_build_up_and_short_waits_count() {
        let end = (0..10_000_000).fold(Time::default(), |time, _| time.after(0.1));
        assert!(end.since(Time::at(1e6)).abs() < end.tolerance());
        assert!((Time::at(1e12).after(1e-9).since(Time::at(1e12)) / 1e-9 - 1.0).abs() < 1e-12);
    }
}
