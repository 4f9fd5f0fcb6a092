//! A number to some 30 digits, as the sum of two doubles (Dekker, 1971), with a bound on its error.
//!
//! It is quick, and knows when it is not good enough: then [`super::Precise`] takes over.

use super::arithmetic::{Arithmetic, whole_power};
use super::underflow::FLOOR;
use qd::Quad;

#[derive(Clone, Copy, Debug)]
pub struct Ball {
    centre: Quad,
    /// Infinite where nothing is known.
    radius: f64,
}

/// Above the relative error of one operation on pairs of doubles, and of `exp`, `ln` or `sqrt` in their range.
const OPERATION_ERROR: f64 = 1e-30;
const FUNCTION_ERROR: f64 = 1e-27;
/// With this relative radius the first double is still within a rounding, or as good as.
const SHARP: f64 = f64::EPSILON / 16.0;
/// The bounds on `exp`, `ln` and a quotient are of first order, and doubled, which holds for radii up to this.
const SMALL_RADIUS: f64 = 0.1;

impl Ball {
    pub const UNKNOWN: Self = Self { centre: Quad::NAN, radius: f64::INFINITY };

    /// The sum of two doubles, of which the second is what rounding took from the first.
    pub fn from_parts(high: f64, low: f64) -> Self {
        Self::new(Quad(high, low), OPERATION_ERROR * high.abs())
    }

    /// Whether [`Arithmetic::rounded`] is right to its last digit, and 0 only if the number is.
    pub fn is_sharp(&self) -> bool {
        self.radius.is_finite() && self.radius <= SHARP * self.centre.0.abs()
    }

    /// Whether a double holds it exactly.
    pub fn is_double(&self) -> bool {
        self.radius == 0.0 && self.centre.1 == 0.0
    }

    /// What rounding to a double takes from it, or 0 if that is not known.
    pub fn remainder(&self) -> f64 {
        if self.is_sharp() { self.centre.1 } else { 0.0 }
    }

    /// Whether nothing shows that the two differ.
    pub fn overlaps(&self, other: &Self) -> bool {
        let distance = self.centre.add_accurate(-other.centre).0.abs();
        distance <= self.radius + other.radius + self.rounding(other, self.centre.0.abs())
    }

    /// Near the ends of the range of a double, the second one loses its digits.
    fn new(centre: Quad, radius: f64) -> Self {
        let is_in_range = (FLOOR..1.0 / FLOOR).contains(&centre.0.abs()) || centre.0 == 0.0;
        if is_in_range && radius >= 0.0 { Self { centre, radius } } else { Self::UNKNOWN }
    }

    /// Most numbers in a model are these, and need no care.
    #[inline]
    fn small_int(&self) -> Option<i64> {
        let int = self.centre.0 as i32;
        (f64::from(int) == self.centre.0 && self.is_double() && int != 0).then_some(int.into())
    }

    fn is_zero(&self) -> bool {
        self.is_double() && self.centre.0 == 0.0
    }

    /// Of an operation that is exact on doubles.
    fn rounding(&self, other: &Self, size: f64) -> f64 {
        if self.centre.1 == 0.0 && other.centre.1 == 0.0 { 0.0 } else { OPERATION_ERROR * size }
    }

    fn relative_radius(&self) -> f64 {
        let relative = self.radius / self.centre.0.abs();
        if relative < SMALL_RADIUS { relative } else { f64::INFINITY }
    }

    /// For a result that cannot be 0, and so has underflowed if it is.
    fn nonzero(centre: Quad, relative_radius: f64) -> Self {
        if centre.0 == 0.0 { Self::UNKNOWN } else { Self::new(centre, relative_radius * centre.0.abs()) }
    }
}

impl Arithmetic for Ball {
    #[inline]
    fn from_int(int: i64) -> Self {
        let high = int as f64;
        let low = if i32::try_from(int).is_ok() { 0 } else { (i128::from(int) - high as i128) as i64 };
        Self { centre: Quad(high, low as f64), radius: 0.0 }
    }

    fn from_double(double: f64) -> Self {
        // An infinity is exact, and `max` can take it. All other operations on it know nothing.
        if double.is_infinite() {
            Self { centre: Quad(double, 0.0), radius: 0.0 }
        } else {
            Self::new(Quad(double, 0.0), 0.0)
        }
    }

    fn binomial(n: i64, k: i64) -> Self {
        if !(0..=n).contains(&k) {
            return Self::from_int(0);
        }
        let mut ways = Self::from_int(1);
        for chosen in 0..k.min(n - k) {
            ways = ways.times(&Self::from_int(n - chosen)).divided_by(&Self::from_int(chosen + 1));
            if !ways.is_sharp() {
                break;
            }
        }
        ways
    }

    fn rounded(&self) -> f64 {
        self.centre.0
    }

    #[inline]
    fn plus(&self, other: &Self) -> Self {
        if let (Some(a), Some(b)) = (self.small_int(), other.small_int()) {
            return Self::from_int(a + b);
        }
        let size = self.centre.0.abs() + other.centre.0.abs();
        Self::new(self.centre.add_accurate(other.centre), self.radius + other.radius + self.rounding(other, size))
    }

    fn negated(&self) -> Self {
        Self { centre: -self.centre, ..*self }
    }

    #[inline]
    fn times(&self, other: &Self) -> Self {
        if let (Some(a), Some(b)) = (self.small_int(), other.small_int()) {
            return Self::from_int(a * b);
        }
        let (a, b, centre) = (self.centre.0.abs(), other.centre.0.abs(), self.centre * other.centre);
        let radius = a * other.radius + b * self.radius + self.radius * other.radius + self.rounding(other, a * b);
        let has_underflowed = centre.0 == 0.0 && radius == 0.0 && !self.is_zero() && !other.is_zero();
        if has_underflowed { Self::UNKNOWN } else { Self::new(centre, radius) }
    }

    fn divided_by(&self, other: &Self) -> Self {
        if self.is_zero() && other.relative_radius().is_finite() {
            return *self;
        }
        let centre = self.centre / other.centre;
        let is_exact = self.is_double() && other.is_double() && centre.0.mul_add(other.centre.0, -self.centre.0) == 0.0;
        let rounding = if is_exact { 0.0 } else { OPERATION_ERROR };
        Self::nonzero(centre, 2.0 * (self.relative_radius() + other.relative_radius()) + rounding)
    }

    fn power(&self, exponent: &Self) -> Self {
        if exponent.is_double() && exponent.centre.0 == f64::from(exponent.centre.0 as i32) {
            return whole_power(self, exponent.centre.0 as i64);
        }
        if self.is_zero() && exponent.centre.0 > exponent.radius { *self } else { self.ln().times(exponent).exp() }
    }

    fn exp(&self) -> Self {
        match self.radius {
            0.0 if self.is_zero() => Self::from_int(1),
            ..SMALL_RADIUS => Self::nonzero(self.centre.exp(), 2.0 * self.radius + FUNCTION_ERROR),
            _ => Self::UNKNOWN,
        }
    }

    fn ln(&self) -> Self {
        if self.is_double() && self.centre.0 == 1.0 {
            return Self::from_int(0);
        }
        Self::new(self.centre.ln(), 2.0 * self.relative_radius() + FUNCTION_ERROR)
    }

    fn sqrt(&self) -> Self {
        let root = Self::from_double(self.centre.0.sqrt());
        if root.times(&root).minus(self).is_zero() {
            return root;
        }
        Self::nonzero(self.centre.sqrt(), self.relative_radius() + FUNCTION_ERROR)
    }

    fn max(&self, other: &Self) -> Self {
        if !(self.radius + other.radius).is_finite() {
            return Self::UNKNOWN;
        }
        let larger = if self.centre.ge(other.centre) { self } else { other };
        let is_clear = (self.centre.0 - other.centre.0).abs() > 2.0 * (self.radius + other.radius);
        if is_clear { *larger } else { Self { radius: self.radius.max(other.radius), ..*larger } }
    }
}
