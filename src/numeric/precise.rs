//! A real number that is exact as long as it is a fraction of modest size, and else good to 360 digits.
//!
//! That is more than a double can span, so a difference that is left in doubt is far below the smallest one. It is
//! taken to be 0, which makes `sqrt(2) ^ 2 == 2` hold.

use super::arithmetic::{Arithmetic, whole_power};
use super::ball::Ball;
use dashu_base::{BitTest, EstimatedLog2, Sign, SquareRoot, UnsignedAbs};
use dashu_float::FBig;
use dashu_float::round::mode::HalfEven;
use dashu_int::{IBig, UBig};
use dashu_ratio::RBig;
use std::cmp::Ordering;

/// A binary floating-point number with as many bits as it is made with.
pub type LongFloat = FBig<HalfEven>;

#[derive(Clone, Debug)]
pub enum Precise {
    /// With the binary logarithm of a bound on its error.
    Finite(RBig, f64),
    /// An infinity, or NaN.
    Special(f64),
}

/// The bits that an inexact number keeps.
const BITS: usize = 1200;
/// A fraction with more bits than this is rounded, so that no operation takes over a millisecond.
const MOST_EXACT_BITS: usize = 8192;
/// Beyond this binary exponent a number is infinite, as it is in quadruple precision. It is 0 only so far below that no
/// finite factor could bring it back.
const MOST_EXPONENT: f64 = 16384.0;
const LEAST_EXPONENT: f64 = -2.0 * MOST_EXPONENT;
const EXACT: f64 = f64::NEG_INFINITY;

impl Precise {
    /// The shortest decimal that reads as this double, which is what a model that holds the double has written.
    pub fn from_decimal(double: f64) -> Self {
        Self::parse(&format!("{double:e}")).unwrap_or(Self::Special(double))
    }

    /// Digits, with a point and an exponent if need be.
    pub fn parse(text: &str) -> Option<Self> {
        let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        let digits = Self::new(RBig::from([whole, fraction].concat().parse::<IBig>().ok()?), EXACT);
        let exponent = exponent.parse::<i64>().ok()?.checked_sub(fraction.len() as i64)?;
        Some(if digits.is_zero() { digits } else { digits.times(&whole_power(&Self::from_int(10), exponent)) })
    }

    /// Whether `binomial(n, k)` lies within the range, for 0 ≤ k ≤ n.
    pub fn holds_binomial(n: i64, k: i64) -> bool {
        let (n, k) = (n as f64, k.min(n - k) as f64);
        // By the entropy bound, which is a few bits too high.
        k == 0.0 || k * (n / k).log2() - (n - k) * (-k / n).ln_1p() / 2_f64.ln() < MOST_EXPONENT
    }

    pub fn is_zero(&self) -> bool {
        matches!(self, Self::Finite(value, _) if value.is_zero())
    }

    /// `None` if one is NaN.
    pub fn compare(&self, other: &Self) -> Option<Ordering> {
        match (self, other) {
            (Self::Finite(..), Self::Finite(..)) => self.minus(other).stand_in().partial_cmp(&0.0),
            (Self::Special(_), _) | (_, Self::Special(_)) => self.stand_in().partial_cmp(&other.stand_in()),
        }
    }

    /// `None` if that is no 64-bit integer.
    pub fn floor(&self) -> Option<i64> {
        let Self::Finite(value, _) = self else { return None };
        let nearest = i64::try_from(value.round()).ok()?;
        if self.compare(&Self::from_int(nearest))?.is_lt() { nearest.checked_sub(1) } else { Some(nearest) }
    }

    pub fn ball(&self) -> Ball {
        let high = self.rounded();
        if high.is_infinite() && matches!(self, Self::Finite(..)) {
            return Ball::UNKNOWN;
        }
        let low = self.minus(&Self::from_double(high));
        if low.is_zero() || !high.is_finite() { Ball::from_double(high) } else { Ball::from_parts(high, low.rounded()) }
    }

    /// `None` if it is not finite.
    pub fn long_float(&self, bits: usize) -> Option<LongFloat> {
        let Self::Finite(value, _) = self else { return None };
        Some(value.to_float(bits).value().with_precision(bits).value())
    }

    pub fn from_long_float(value: &LongFloat) -> Self {
        let size = f64::from(value.log2_est()).clamp(-MOST_EXPONENT, MOST_EXPONENT);
        if size.abs() < MOST_EXPONENT {
            Self::from_long(value.clone(), EXACT)
        } else {
            Self::from_double(value.to_f64().value())
        }
    }

    fn new(value: RBig, log_error: f64) -> Self {
        let size = log_size(&value);
        if size <= log_error || size < LEAST_EXPONENT {
            return Self::Finite(RBig::ZERO, EXACT);
        }
        if size > MOST_EXPONENT {
            return Self::Special(value.sign() * f64::INFINITY);
        }
        let bits = value.numerator().unsigned_abs().bit_len() + value.denominator().bit_len();
        if bits <= MOST_EXACT_BITS {
            Self::Finite(value, log_error)
        } else {
            Self::from_long(value.to_float(BITS).value(), log_error)
        }
    }

    /// For a result that was rounded.
    fn from_long(value: LongFloat, log_error: f64) -> Self {
        let value = RBig::try_from(value).unwrap_or(RBig::ZERO);
        let rounding = log_size(&value) - BITS as f64;
        Self::Finite(value, log_sum(log_error, rounding))
    }

    /// A double that behaves like it beside an infinity or NaN.
    fn stand_in(&self) -> f64 {
        match self {
            Self::Special(special) => *special,
            Self::Finite(value, _) if value.is_zero() => 0.0,
            Self::Finite(value, _) => value.sign() * value.to_f64().value().abs().clamp(f64::MIN_POSITIVE, f64::MAX),
        }
    }

    /// Applies a function to a number above 0, whose rounding and own error come to this relative error in all.
    fn of_positive(&self, on_doubles: fn(f64) -> f64, function: impl Fn(LongFloat, f64) -> Self) -> Self {
        match self {
            Self::Finite(value, error) if value.sign() == Sign::Positive && !value.is_zero() => {
                let relative = log_sum(error - log_size(value), -(BITS as f64));
                function(value.to_float(BITS).value().with_precision(BITS).value(), relative + 1.0)
            }
            Self::Finite(..) | Self::Special(_) => Self::from_double(on_doubles(self.stand_in())),
        }
    }
}

impl Arithmetic for Precise {
    fn from_int(int: i64) -> Self {
        Self::Finite(int.into(), EXACT)
    }

    fn from_double(double: f64) -> Self {
        RBig::try_from(double).map_or(Self::Special(double), |value| Self::Finite(value, EXACT))
    }

    fn binomial(n: i64, k: i64) -> Self {
        if !(0..=n).contains(&k) {
            return Self::from_int(0);
        }
        let mut ways = UBig::ONE;
        for chosen in 0..k.min(n - k) {
            ways = ways * UBig::from((n - chosen) as u64) / UBig::from(chosen as u64 + 1);
            if ways.bit_len() as f64 > MOST_EXPONENT {
                return Self::Special(f64::INFINITY);
            }
        }
        Self::new(ways.into(), EXACT)
    }

    /// A number too small for a double gives the smallest, and never 0.
    fn rounded(&self) -> f64 {
        match self {
            Self::Special(special) => *special,
            Self::Finite(value, _) if value.is_zero() => 0.0,
            Self::Finite(value, _) => value.sign() * value.to_f64().value().abs().max(0.0_f64.next_up()),
        }
    }

    fn plus(&self, other: &Self) -> Self {
        let (Self::Finite(a, a_error), Self::Finite(b, b_error)) = (self, other) else {
            return Self::from_double(self.stand_in() + other.stand_in());
        };
        Self::new(a + b, log_sum(*a_error, *b_error))
    }

    fn negated(&self) -> Self {
        match self {
            Self::Finite(value, error) => Self::Finite(-value, *error),
            Self::Special(special) => Self::Special(-special),
        }
    }

    fn times(&self, other: &Self) -> Self {
        let (Self::Finite(a, a_error), Self::Finite(b, b_error)) = (self, other) else {
            // An infinity may have overflowed, and then there is no telling which of the two is further from 1.
            let is_tiny = |number: &Self| !number.is_zero() && number.rounded().abs() < f64::MIN_POSITIVE;
            let product = if is_tiny(self) || is_tiny(other) { f64::NAN } else { self.stand_in() * other.stand_in() };
            return Self::from_double(product);
        };
        Self::new(a * b, log_sum(a_error + log_size(b), b_error + log_size(a)))
    }

    fn divided_by(&self, other: &Self) -> Self {
        match other {
            Self::Finite(value, error) if !value.is_zero() => {
                self.times(&Self::Finite(RBig::ONE / value, error - 2.0 * log_size(value)))
            }
            Self::Special(_) if self.rounded().is_infinite() => Self::Special(f64::NAN),
            Self::Finite(..) | Self::Special(_) => Self::from_double(self.stand_in() / other.stand_in()),
        }
    }

    fn power(&self, exponent: &Self) -> Self {
        if let Some(whole) = exponent.floor().filter(|&whole| exponent.minus(&Self::from_int(whole)).is_zero()) {
            return whole_power(self, whole);
        }
        if matches!((self, exponent), (Self::Finite(..), Self::Finite(..))) && self.stand_in() > 0.0 {
            return self.ln().times(exponent).exp();
        }
        let is_fraction = matches!(exponent, Self::Finite(value, _) if !value.is_int());
        Self::from_double(if is_fraction && self.stand_in() < 0.0 {
            f64::NAN
        } else {
            self.stand_in().powf(exponent.stand_in())
        })
    }

    fn exp(&self) -> Self {
        match self {
            Self::Finite(value, error)
                if !value.is_zero() && (LEAST_EXPONENT..MOST_EXPONENT).contains(&(self.stand_in() / 2_f64.ln())) =>
            {
                let power = value.to_float::<HalfEven, 2>(BITS).value().with_precision(BITS).value().exp();
                let relative = log_sum(*error, log_size(value) - BITS as f64) + 1.0;
                Self::from_long(power, relative + self.stand_in() / 2_f64.ln())
            }
            Self::Finite(..) | Self::Special(_) => Self::from_double(self.stand_in().exp()),
        }
    }

    fn ln(&self) -> Self {
        if self.minus(&Self::from_int(1)).is_zero() {
            return Self::from_int(0);
        }
        self.of_positive(f64::ln, |value, relative| Self::from_long(value.ln(), relative))
    }

    fn sqrt(&self) -> Self {
        self.of_positive(f64::sqrt, |value, relative| {
            let size = f64::from(value.log2_est()) / 2.0;
            Self::from_long(SquareRoot::sqrt(&value), relative + size)
        })
    }

    fn max(&self, other: &Self) -> Self {
        match self.compare(other) {
            Some(Ordering::Less) => other.clone(),
            Some(Ordering::Equal | Ordering::Greater) => self.clone(),
            None => Self::Special(f64::NAN),
        }
    }
}

fn log_size(value: &RBig) -> f64 {
    if value.is_zero() { EXACT } else { value.log2_est().into() }
}

/// The binary logarithm of a sum, from those of its terms.
fn log_sum(a: f64, b: f64) -> f64 {
    if a.min(b) == EXACT { a.max(b) } else { a.max(b) + (1.0 + (-(a - b).abs()).exp2()).log2() }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn number(text: &str) -> Precise {
        Precise::parse(text).unwrap()
    }

    #[test]
    fn decimals_mean_what_they_say() {
        assert!(number("1").minus(&number("0.7")).minus(&Precise::from_decimal(0.3)).is_zero());
        assert_eq!(number("0.56").times(&number("25")).floor(), Some(14));
        assert_eq!(number("1").minus(&number("0.99999999999999999999999")).rounded(), 1e-23);
        assert_eq!(number("-2.5e-3").rounded(), -0.0025);
    }

    #[test]
    fn functions_keep_the_digits_that_a_difference_needs() {
        assert_eq!(number("1").minus(&number("-1e-200").exp()).rounded(), 1e-200);
        assert_eq!(number("1").plus(&number("1e-100")).ln().rounded(), 1e-100);
        assert_eq!(number("1").minus(&number("1").minus(&number("1e-200")).power(&number("1000"))).rounded(), 1e-197);
        assert!(number("2").sqrt().power(&number("2")).minus(&number("2")).is_zero());
        assert_eq!(number("1000").ln().divided_by(&number("10").ln()).floor(), Some(3));
        assert_eq!(number("27").power(&number("1").divided_by(&number("3"))).floor(), Some(3));
    }

    #[test]
    fn what_has_no_value_is_as_it_is_on_doubles() {
        let values = [f64::NEG_INFINITY, -2.0, -0.5, 0.0, 0.5, 1.0, 3.0, f64::INFINITY, f64::NAN];
        let same = |precise: Precise, double: f64| {
            let found = precise.rounded();
            found == double || (found.is_nan() && double.is_nan()) || (found / double - 1.0).abs() < 1e-15
        };
        for (a, b) in values.into_iter().flat_map(|a| values.map(|b| (a, b))) {
            let [x, y] = [a, b].map(Precise::from_double);
            assert!(same(x.plus(&y), a + b) && same(x.times(&y), a * b) && same(x.divided_by(&y), a / b), "{a} {b}");
            assert!(same(x.power(&y), a.powf(b)) || a == f64::NEG_INFINITY, "{a} ^ {b}");
            assert!(same(x.exp(), a.exp()) && same(x.ln(), a.ln()) && same(x.sqrt(), a.sqrt()), "{a}");
        }
    }

    #[test]
    fn huge_results_take_no_time_and_tiny_ones_are_not_zero() {
        assert_eq!(number("1.5").power(&number("1e15")).rounded(), f64::INFINITY);
        assert_eq!(Precise::binomial(i64::MAX, i64::MAX / 2).rounded(), f64::INFINITY);
        assert!((number("1.000000001").power(&number("1e9")).rounded() - 2.718_281_827_099_904).abs() < 1e-15);
        assert!(number("1e-300").times(&number("1e-300")).rounded() > 0.0);
    }

    /// The two share no arithmetic.
    #[test]
    fn a_ball_holds_the_precise_result() {
        fn results<A: Arithmetic>(a: &A, b: &A) -> [A; 9] {
            let root = a.abs().sqrt();
            [
                a.plus(b),
                a.times(b),
                a.divided_by(b),
                a.exp(),
                a.abs().ln(),
                a.abs().power(b),
                a.max(b),
                root,
                A::binomial(90, 40),
            ]
        }
        let texts =
            ["-600.1", "-1.3", "-1e-9", "3e-200", "0.1", "0.9999999", "1.0000001", "2", "7.77", "555.5", "4e90"];
        let mut sharp = 0;
        for (a, b) in texts.into_iter().flat_map(|a| texts.map(|b| (number(a), number(b)))) {
            for (ball, precise) in results(&a.ball(), &b.ball()).into_iter().zip(results(&a, &b)) {
                assert!(
                    !ball.is_sharp() || ball.overlaps(&precise.ball()),
                    "{a:?} {b:?}: {ball:?} {:?}",
                    precise.ball()
                );
                sharp += usize::from(ball.is_sharp());
            }
        }
        assert!(sharp > 950, "{sharp}");
    }
}
