//! Ratios of polynomials in the parameters of a cone, and what their signs decide.

use crate::net::{Binary, Fold, enclose_binary};
use crate::numeric::multinomial::MOST_VARIABLES;
use crate::numeric::{Interval, Multinomial};

/// No term of the denominator is below 0, and its constant is above.
#[derive(Clone)]
pub struct Ratio {
    pub numerator: Multinomial,
    pub denominator: Multinomial,
}

pub enum Hindrance {
    /// A decision turns on the sign of this, which changes within the cone.
    Undecided(Multinomial),
    /// This place was taken to be bounded, and gets a varying number of tokens.
    Unbounded(usize),
    Unknown,
}

pub type Symbolic<T> = Result<T, Hindrance>;

const MAYBE: Interval = Interval { low: 0.0, high: 1.0 };

impl Ratio {
    pub fn whole(numerator: Multinomial) -> Self {
        Self { numerator, denominator: Multinomial::number(1.0) }
    }

    pub fn constant(value: Interval) -> Self {
        Self::whole(Multinomial::constant(value))
    }

    pub fn is_zero(&self) -> bool {
        self.numerator.terms().is_empty()
    }

    pub fn plus(&self, other: &Self) -> Self {
        if self.denominator == other.denominator {
            return Self { numerator: self.numerator.plus(&other.numerator), denominator: self.denominator.clone() };
        }
        let numerator = self.numerator.times(&other.denominator).plus(&other.numerator.times(&self.denominator));
        Self { numerator, denominator: self.denominator.times(&other.denominator) }
    }

    pub fn times(&self, other: &Self) -> Self {
        Self {
            numerator: self.numerator.times(&other.numerator),
            denominator: self.denominator.times(&other.denominator),
        }
    }

    pub fn divided_by(&self, other: &Self) -> Symbolic<Self> {
        let sign = if is_positive(&other.numerator)? { 1.0 } else { -1.0 };
        let divisor = other.numerator.scaled(Interval::point(sign));
        if divisor.range().low <= 0.0 {
            return Err(Hindrance::Unknown);
        }
        let numerator = self.numerator.times(&other.denominator).scaled(Interval::point(sign));
        if divisor.is_constant() {
            let numerator = numerator.scaled(Interval::point(1.0).divided_by(divisor.at_origin()));
            return Ok(Self { numerator, denominator: self.denominator.clone() });
        }
        Ok(Self { numerator, denominator: self.denominator.times(&divisor) })
    }

    pub fn negated(&self) -> Self {
        self.times(&Self::constant(Interval::point(-1.0)))
    }

    /// It lies between the ratios of the terms that stand in both.
    pub fn range(&self) -> Interval {
        if self.denominator == Multinomial::number(1.0) {
            return self.numerator.range();
        }
        let mut range = self.numerator.at_origin().divided_by(self.denominator.at_origin());
        for &(monomial, _) in self.numerator.varying_terms().chain(self.denominator.varying_terms()) {
            let (above, below) = (self.numerator.coefficient(monomial), self.denominator.coefficient(monomial));
            if below.low > 0.0 {
                range = range.hull(above.divided_by(below));
            } else {
                range.low = if above.low < 0.0 {
                    f64::NEG_INFINITY
                } else if below.high > 0.0 {
                    range.low.min(0.0)
                } else {
                    range.low
                };
                range.high = if above.high > 0.0 {
                    f64::INFINITY
                } else if below.high > 0.0 {
                    range.high.max(0.0)
                } else {
                    range.high
                };
            }
        }
        range
    }
}

/// Whether it is above 0 throughout. If not, it is nowhere.
pub fn is_positive(polynomial: &Multinomial) -> Symbolic<bool> {
    match polynomial.range() {
        Interval { low, .. } if low > 0.0 => Ok(true),
        Interval { high, .. } if high <= 0.0 => Ok(false),
        _ => Err(undecided(polynomial)),
    }
}

/// Splitting comes to an end for one parameter, for terms of one sign, and for a linear form.
fn undecided(polynomial: &Multinomial) -> Hindrance {
    let terms = polynomial.varying_terms();
    let has_one_sign = terms.clone().all(|term| term.1.low > 0.0) || terms.clone().all(|term| term.1.high < 0.0);
    let parameters = (0..MOST_VARIABLES).filter(|&parameter| polynomial.has(parameter)).count();
    let is_linear = polynomial.degree() == 1 && terms.clone().all(|term| term.1.is_point());
    let is_sharp = polynomial.terms().iter().all(|term| term.1.abs().high.is_finite())
        && terms.clone().all(|term| !term.1.holds(0.0));
    if parameters > 0 && is_sharp && (parameters == 1 || has_one_sign || is_linear) {
        Hindrance::Undecided(polynomial.clone())
    } else {
        Hindrance::Unknown
    }
}

/// Rounded down, of a whole number by one above 0.
pub fn quotient(dividend: &Ratio, divisor: f64) -> Symbolic<Ratio> {
    let range = dividend.range();
    if divisor == 1.0 {
        return Ok(dividend.clone());
    }
    if range.is_point() {
        return Ok(Ratio::constant(Interval::point((range.low / divisor).floor())));
    }
    let remainder = Ratio::constant(Interval { low: 1.0 - divisor, high: 0.0 });
    dividend.plus(&remainder).divided_by(&Ratio::constant(Interval::point(divisor)))
}

pub fn compare(op: Binary, left: &Ratio, right: &Ratio) -> Symbolic<Interval> {
    let difference = left.plus(&right.negated()).numerator;
    let (range, zero) = (difference.range(), Interval::point(0.0));
    match (enclose_binary(op, range, zero), undecided(&difference)) {
        (truth, _) if truth.is_point() => Ok(truth),
        (_, split @ Hindrance::Undecided(_)) => Err(split),
        (_, Hindrance::Unknown | Hindrance::Unbounded(_)) => Ok(MAYBE),
    }
}

/// The least or the greatest.
pub fn extreme(op: Fold, a: Ratio, b: Ratio) -> Symbolic<Ratio> {
    let (of_a, of_b) = (a.range(), b.range());
    let is_less = if of_a.high <= of_b.low || of_b.high <= of_a.low {
        Interval::point(f64::from(of_a.high <= of_b.low))
    } else {
        compare(Binary::LessOrEqual, &a, &b)?
    };
    if !is_less.is_point() {
        return Ok(Ratio::constant(if op == Fold::Min { of_a.min(of_b) } else { of_a.max(of_b) }));
    }
    Ok(if (is_less.low == 1.0) == (op == Fold::Min) { a } else { b })
}
