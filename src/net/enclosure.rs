//! What each operator does to intervals. A bool is a part of [0, 1].

use super::{Binary, ExprId, Fold, Node, Unary, Value, operation};
use crate::numeric::Interval;

/// The range of an operation, from those of its operands. `None` if an operand that might be needed has none.
pub fn enclose(node: &Node, range: impl Fn(ExprId) -> Option<Interval>) -> Option<Interval> {
    Some(match *node {
        Node::Unary(op, a) => unary(op, range(a)?),
        Node::Binary(op, a, b) => enclose_binary(op, range(a)?, range(b)?),
        Node::If(condition, then, otherwise) => match range(condition)? {
            certain if certain.is_point() => range(if certain.low == 1.0 { then } else { otherwise })?,
            _ => range(then)?.hull(range(otherwise)?),
        },
        Node::Fold(op, ref operands) => {
            let mut total = range(operands[0])?;
            for &next in &operands[1..] {
                if (op == Fold::All && total.high == 0.0) || (op == Fold::Any && total.low == 1.0) {
                    break;
                }
                total = fold(op, total, range(next)?);
            }
            total
        }
        Node::Literal(value) => Interval::point(value.real()),
        Node::Parameter(_, definition) => range(definition)?,
        Node::Tokens(_) | Node::Level(_) | Node::Enabled(_) | Node::Dead | Node::Query(_) | Node::Derivative(..) => {
            Interval::ANYTHING
        }
    })
}

fn unary(op: Unary, a: Interval) -> Interval {
    match op {
        Unary::Not => Interval::spanning([1.0 - a.low, 1.0 - a.high]),
        Unary::Negate => a.negated(),
        Unary::Abs => a.abs(),
        Unary::Exp => a.through_library(f64::exp).max(Interval::point(0.0)),
        Unary::Ln => a.through_library(f64::ln),
        Unary::Sqrt if a.low >= 0.0 => a.through_library(f64::sqrt).max(Interval::point(0.0)),
        Unary::Sqrt => a.through_library(f64::sqrt),
        Unary::Floor => Interval::spanning([a.low.floor(), a.high.floor()]),
        Unary::Ceil => Interval::spanning([a.low.ceil(), a.high.ceil()]),
        Unary::Round => Interval::spanning([a.low.round(), a.high.round()]),
        Unary::ToReal | Unary::ToInt => a,
    }
}

pub fn enclose_binary(op: Binary, a: Interval, b: Interval) -> Interval {
    let truth = |always: bool, never: bool| Interval { low: u8::from(always).into(), high: u8::from(!never).into() };
    match op {
        Binary::Less => truth(a.high < b.low, a.low >= b.high),
        Binary::LessOrEqual => truth(a.high <= b.low, a.low > b.high),
        Binary::Greater => enclose_binary(Binary::Less, b, a),
        Binary::GreaterOrEqual => enclose_binary(Binary::LessOrEqual, b, a),
        Binary::Equal => truth(a.is_point() && a == b, a.high < b.low || b.high < a.low),
        Binary::NotEqual => unary(Unary::Not, enclose_binary(Binary::Equal, a, b)),
        Binary::Divide => a.divided_by(b),
        Binary::Power if a.low >= 0.0 => a.power(b).max(Interval::point(0.0)),
        Binary::Power => a.power(b),
        Binary::Quotient | Binary::Remainder | Binary::Binomial if a.is_point() && b.is_point() => {
            let exact = operation::binary(op, Value::Int(a.low as i64), Value::Int(b.low as i64));
            exact.map_or(Interval::ANYTHING, |value| Interval::point(value.real()))
        }
        Binary::Remainder => Interval { low: 0.0, high: b.abs().high - 1.0 },
        Binary::Quotient if b.holds(0.0) => Interval::around(0.0, a.abs().high + 1.0),
        Binary::Quotient => {
            let quotient = a.divided_by(b);
            Interval::spanning([quotient.low.floor(), quotient.high.ceil()])
        }
        Binary::Binomial => {
            let (n, k) = (a.max(Interval::point(1.0)), b.max(Interval::point(0.0)));
            Interval { low: 0.0, high: n.power(k).high.min(Interval::point(2.0).power(n).high) }
        }
    }
}

fn fold(op: Fold, a: Interval, b: Interval) -> Interval {
    match op {
        Fold::Sum => a.plus(b),
        Fold::Product => a.times(b),
        Fold::Min | Fold::All => a.min(b),
        Fold::Max | Fold::Any => a.max(b),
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
                    assert!(covers(unary(op, a), operation::unary(op, x)), "{op:?} {a:?} at {x}");
                }
                for op in [Binary::Divide, Binary::Power, Binary::Less, Binary::GreaterOrEqual, Binary::NotEqual] {
                    assert!(
                        covers(enclose_binary(op, a, b), operation::binary(op, x, y)),
                        "{op:?} {a:?} {b:?} at {x} {y}"
                    );
                }
                for op in [Fold::Sum, Fold::Product, Fold::Min, Fold::Max] {
                    assert!(covers(fold(op, a, b), operation::fold(op, x, y)), "{op:?} {a:?} {b:?} at {x} {y}");
                }
            }
        }
    }
}
