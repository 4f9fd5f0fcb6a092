//! Interval arithmetic with outward rounding (Moore, 1966). A bool is a part of [0, 1].

use crate::net::{Binary, Fold, Unary, Value, operation};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    pub low: f64,
    pub high: f64,
}

/// The mathematical library is within one step of the true value.
const LIBRARY_STEPS: usize = 2;

impl Interval {
    pub const ANYTHING: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY };

    pub fn point(value: f64) -> Self {
        Self { low: value, high: value }
    }

    pub fn around(value: f64, error: f64) -> Self {
        if error == 0.0 { Self::point(value) } else { Self::spanning([value - error, value + error]).widened(1) }
    }

    pub fn is_point(self) -> bool {
        self.low == self.high
    }

    pub fn hull(self, other: Self) -> Self {
        Self::spanning([self.low, self.high, other.low, other.high])
    }

    pub fn unary(self, op: Unary) -> Self {
        let ends = [self.low, self.high];
        let image = Self::spanning(ends.map(|end| operation::unary(op, end.into()).map_or(f64::NAN, Value::real)));
        match op {
            Unary::Not => Self::spanning(ends.map(|end| 1.0 - end)),
            Unary::Abs if self.holds_zero() => Self { low: 0.0, ..image },
            Unary::Exp | Unary::Ln | Unary::Sqrt
                if !(self.is_point() && [0.0, 1.0].contains(&self.low) && image.is_whole()) =>
            {
                image.widened(LIBRARY_STEPS)
            }
            _ => image,
        }
    }

    pub fn binary(self, op: Binary, other: Self) -> Self {
        let certainly =
            |always: bool, never: bool| Self { low: f64::from(u8::from(always)), high: f64::from(u8::from(!never)) };
        let apart = self.high < other.low || other.high < self.low;
        match op {
            Binary::Less => certainly(self.high < other.low, self.low >= other.high),
            Binary::LessOrEqual => certainly(self.high <= other.low, self.low > other.high),
            Binary::Greater => other.binary(Binary::Less, self),
            Binary::GreaterOrEqual => other.binary(Binary::LessOrEqual, self),
            Binary::Equal => certainly(self.is_point() && self == other, apart),
            Binary::NotEqual => self.binary(Binary::Equal, other).unary(Unary::Not),
            Binary::Divide if other.holds_zero() && (self.holds_zero() || !other.is_point()) => Self::ANYTHING,
            Binary::Divide => {
                self.corners(other, |a, b| (a / b, a == 0.0 || b == 0.0 || b.is_infinite() || a.is_infinite()))
            }
            Binary::Power => self.power(other),
            _ if self.is_point() && other.is_point() => {
                let exact = operation::binary(op, Value::Int(self.low as i64), Value::Int(other.low as i64));
                exact.map_or(Self::ANYTHING, |value| Self::point(value.real()))
            }
            _ => Self::ANYTHING,
        }
    }

    pub fn fold(self, op: Fold, other: Self) -> Self {
        match op {
            // Knuth's test for a sum that was not rounded.
            Fold::Sum => self.corners(other, |a, b| {
                (a + b, a.is_infinite() || b.is_infinite() || (a + b - a == b && a + b - b == a))
            }),
            Fold::Product => self.corners(other, |a, b| {
                (
                    a * b,
                    a == 0.0
                        || b == 0.0
                        || a.is_infinite()
                        || b.is_infinite()
                        || ((a * b).is_normal() && a.mul_add(b, -(a * b)) == 0.0),
                )
            }),
            Fold::Min | Fold::All => Self { low: self.low.min(other.low), high: self.high.min(other.high) },
            Fold::Max | Fold::Any => Self { low: self.low.max(other.low), high: self.high.max(other.high) },
        }
    }

    fn power(self, exponent: Self) -> Self {
        let whole = exponent.is_point() && exponent.is_whole();
        if (self.low < 0.0 && !whole) || (self.holds_zero() && !self.is_point() && exponent.low < 0.0) {
            return Self::ANYTHING;
        }
        let corners = self.corners(exponent, |a, b| (a.powf(b), a == 0.0 || a == 1.0 || b == 0.0 || a.is_infinite()));
        let corners = if corners.is_point() { corners } else { corners.widened(LIBRARY_STEPS) };
        if self.holds_zero() && exponent.high > 0.0 { corners.hull(Self::point(0.0)) } else { corners }
    }

    /// For an operation that is monotone in each operand, and tells whether its result is exact.
    fn corners(self, other: Self, operation: impl Fn(f64, f64) -> (f64, bool)) -> Self {
        let corner = |a, b| {
            let (value, exact) = operation(a, b);
            Self::spanning([value]).widened(usize::from(!exact))
        };
        let side = |a| corner(a, other.low).hull(corner(a, other.high));
        side(self.low).hull(side(self.high))
    }

    fn spanning<const N: usize>(values: [f64; N]) -> Self {
        if values.iter().any(|value| value.is_nan()) {
            return Self::ANYTHING;
        }
        Self {
            low: values.into_iter().fold(f64::INFINITY, f64::min),
            high: values.into_iter().fold(f64::NEG_INFINITY, f64::max),
        }
    }

    fn widened(self, steps: usize) -> Self {
        (0..steps).fold(self, |Self { low, high }, _| Self { low: low.next_down(), high: high.next_up() })
    }

    fn holds_zero(self) -> bool {
        self.low <= 0.0 && 0.0 <= self.high
    }

    fn is_whole(self) -> bool {
        self.low == self.low.floor()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_operation_covers_the_points_inside() {
        let ends = [-2.5, -1.0, 0.0, 0.3, 1.0, 2.0, 7.5];
        let intervals = || {
            ends.iter()
                .flat_map(|&low| ends.iter().filter(move |&&high| high >= low).map(move |&high| Interval { low, high }))
        };
        let inside =
            |interval: Interval| ends.into_iter().filter(move |&end| interval.low <= end && end <= interval.high);
        let covers = |interval: Interval, value: Result<Value, _>| {
            value
                .map(Value::real)
                .is_ok_and(|value| value.is_nan() || (interval.low <= value && value <= interval.high))
        };
        for (a, b) in intervals().flat_map(|a| intervals().map(move |b| (a, b))) {
            for (x, y) in inside(a).flat_map(|x| inside(b).map(move |y| (Value::Real(x), Value::Real(y)))) {
                for op in [Unary::Negate, Unary::Abs, Unary::Floor, Unary::Round, Unary::Exp, Unary::Ln, Unary::Sqrt] {
                    assert!(covers(a.unary(op), operation::unary(op, x)), "{op:?} {a:?} at {x}");
                }
                for op in [Binary::Divide, Binary::Power, Binary::Less, Binary::GreaterOrEqual, Binary::NotEqual] {
                    assert!(covers(a.binary(op, b), operation::binary(op, x, y)), "{op:?} {a:?} {b:?} at {x} {y}");
                }
                for op in [Fold::Sum, Fold::Product, Fold::Min, Fold::Max] {
                    assert!(covers(a.fold(op, b), operation::fold(op, x, y)), "{op:?} {a:?} {b:?} at {x} {y}");
                }
            }
        }
    }

    #[test]
    fn an_underflow_is_not_an_exact_zero() {
        let tiny = Interval::point(1e-200);
        assert!(tiny.fold(Fold::Product, tiny).high > 0.0);
        assert_eq!(tiny.fold(Fold::Product, Interval::point(0.0)), Interval::point(0.0));
    }
}
