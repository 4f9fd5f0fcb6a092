//! Real arithmetic in which a decimal means what it says.
//!
//! A result is the true value rounded once, or nearly. Three ways are tried, each only where the one before is not
//! enough: plain doubles, a [`Ball`], and a [`Precise`] number. A comparison or a rounding to an int is settled on
//! doubles unless it is a close call.

use super::operation::{self, OVERFLOW};
use super::{Binary, ExprId, Fold, Node, Type, Unary, Value};
use crate::numeric::{Arithmetic, Ball, Precise};

/// Above the relative error of any real that evaluation gives, and of its product with a count.
pub const EVALUATION_ERROR: f64 = 2.0 * f64::EPSILON;

/// With no more roundings than this, and no sum, plain doubles keep within that error.
const MOST_PLAIN_ROUNDINGS: u8 = 3;
/// So few products of constants in this range, and of counts, cannot overflow or underflow.
const PLAIN_RANGE: std::ops::Range<f64> = 1e-70..1e70;
/// Two reals that are nearer than this, relative to their size, are a close call.
const CLOSE: f64 = 4.0 * EVALUATION_ERROR;
/// Doubles hold every int up to this.
const LARGEST_EXACT_INT: f64 = (1_u64 << f64::MANTISSA_DIGITS) as f64;

/// How an expression's value is found.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Accuracy {
    /// In ints, or in doubles with at most so many roundings.
    Plain(u8),
    /// With more digits. An int has this if it holds a `binomial`, which may pass 64 bits where it is used as a real.
    Extended,
    /// In doubles, since it reads a fluid level or a measure, and those are rounded already.
    Rounded,
}

/// The values of an expression's operands, in a marking or as constants.
pub trait Operands {
    type Fault;

    fn ty(&self, id: ExprId) -> Type;

    fn accuracy(&self, id: ExprId) -> Accuracy;

    fn value(&mut self, id: ExprId) -> Result<Value, Self::Fault>;

    fn ball(&mut self, id: ExprId) -> Result<Ball, Self::Fault>;

    fn precise(&mut self, id: ExprId) -> Result<Precise, Self::Fault>;

    fn fault(&self, id: ExprId, message: &'static str) -> Self::Fault;
}

/// A number that [`Operands`] can give.
pub trait Extended: Arithmetic {
    fn of<O: Operands>(operands: &mut O, id: ExprId) -> Result<Self, O::Fault>;

    fn of_literal(double: f64) -> Self;
}

impl Extended for Ball {
    fn of<O: Operands>(operands: &mut O, id: ExprId) -> Result<Self, O::Fault> {
        operands.ball(id)
    }

    fn of_literal(double: f64) -> Self {
        let is_whole = double.fract() == 0.0 && double.abs() < LARGEST_EXACT_INT;
        if is_whole { Self::from_double(double) } else { Precise::from_decimal(double).ball() }
    }
}

impl Extended for Precise {
    fn of<O: Operands>(operands: &mut O, id: ExprId) -> Result<Self, O::Fault> {
        operands.precise(id)
    }

    fn of_literal(double: f64) -> Self {
        Self::from_decimal(double)
    }
}

impl Accuracy {
    pub fn of_constant(ball: &Ball) -> Self {
        let size = ball.rounded().abs();
        let is_in_range = PLAIN_RANGE.contains(&size) || size == 0.0 || size.is_infinite();
        if is_in_range && ball.is_sharp() { Self::Plain(u8::from(!ball.is_double())) } else { Self::Extended }
    }

    /// Of an operation that is not constant.
    pub fn of(node: &Node, ty: Type, operand: impl Fn(ExprId) -> Self) -> Self {
        let roundings = |id| if let Self::Plain(count) = operand(id) { usize::from(count) } else { 0 };
        let worst = node.operands().map(&operand).max().unwrap_or(Self::Plain(0));
        match *node {
            Node::Level(_) | Node::Query(_) | Node::Derivative(..) => Self::Rounded,
            _ if worst == Self::Rounded => {
                if ty == Type::Real {
                    worst
                } else {
                    Self::Plain(0)
                }
            }
            Node::Binary(Binary::Binomial, ..) => Self::Extended,
            Node::Literal(_) | Node::Tokens(_) | Node::Enabled(_) | Node::Dead => Self::Plain(0),
            Node::Parameter(..) | Node::If(..) | Node::Fold(Fold::Min | Fold::Max, _) => worst,
            Node::Unary(Unary::Negate | Unary::Abs | Unary::ToReal, _) => worst,
            Node::Fold(Fold::Sum | Fold::Product, _) if ty == Type::Int => worst,
            Node::Fold(Fold::Product, _) | Node::Binary(Binary::Divide, ..) => {
                let count = node.operands().map(|id| 1 + roundings(id)).sum::<usize>() - 1;
                if count <= MOST_PLAIN_ROUNDINGS.into() { worst.max(Self::Plain(count as u8)) } else { Self::Extended }
            }
            Node::Fold(..) | Node::Unary(..) | Node::Binary(..) if ty == Type::Real => Self::Extended,
            Node::Fold(..) | Node::Unary(..) | Node::Binary(..) => Self::Plain(0),
        }
    }
}

/// The value of the operation `id`.
#[inline]
pub fn evaluate<O: Operands>(operands: &mut O, id: ExprId, node: &Node) -> Result<Value, O::Fault> {
    let ty = operands.ty(id);
    if ty == Type::Real && operands.accuracy(id) == Accuracy::Extended {
        let ball: Ball = extended(operands, id, node)?;
        return Ok(Value::Real(if ball.is_sharp() { ball.rounded() } else { operands.precise(id)?.rounded() }));
    }
    if let Node::Binary(op, a, b) = *node
        && ty == Type::Bool
    {
        return compare(operands, id, op, [a, b]);
    }
    if let Node::Unary(op @ (Unary::Floor | Unary::Ceil | Unary::Round), a) = *node {
        return to_whole(operands, id, op, a);
    }
    let value = operation::apply(node, ty, |operand| operands.value(operand).map_err(Ok), Err);
    value.map_err(|fault| fault.unwrap_or_else(|message| operands.fault(id, message)))
}

/// The value of the operation `id` with more digits. A bool counts as 0 or 1.
pub fn extended<A: Extended, O: Operands>(operands: &mut O, id: ExprId, node: &Node) -> Result<A, O::Fault> {
    let accuracy = operands.accuracy(id);
    if accuracy == Accuracy::Rounded {
        return operands.value(id).map(|value| A::from_double(value.real()));
    }
    if operands.ty(id) != Type::Real && accuracy != Accuracy::Extended {
        return operands.value(id).map(|value| A::from_int(value.int()));
    }
    Ok(match *node {
        Node::Literal(value) => A::of_literal(value.real()),
        Node::Parameter(_, a) | Node::Unary(Unary::ToReal, a) => A::of(operands, a)?,
        Node::Unary(Unary::Negate, a) => A::of(operands, a)?.negated(),
        Node::Unary(Unary::Abs, a) => A::of(operands, a)?.abs(),
        Node::Unary(Unary::Exp, a) => A::of(operands, a)?.exp(),
        Node::Unary(Unary::Ln, a) => A::of(operands, a)?.ln(),
        Node::Unary(Unary::Sqrt, a) => A::of(operands, a)?.sqrt(),
        Node::Binary(Binary::Divide, a, b) => A::of(operands, a)?.divided_by(&A::of(operands, b)?),
        Node::Binary(Binary::Power, a, b) => A::of(operands, a)?.power(&A::of(operands, b)?),
        Node::Binary(Binary::Binomial, n, k) => {
            let (n, k) = (operands.value(n)?, operands.value(k)?);
            match operation::binary(Binary::Binomial, n, k) {
                Ok(ways) => A::from_int(ways.int()),
                Err(message) if n.int() < 0 => return Err(operands.fault(id, message)),
                Err(_) if !Precise::holds_binomial(n.int(), k.int()) => {
                    return Err(operands.fault(id, "this has more than 4,900 digits"));
                }
                Err(_) => A::binomial(n.int(), k.int()),
            }
        }
        Node::If(condition, then, otherwise) => {
            let chosen = if operands.value(condition)?.is_true() { then } else { otherwise };
            A::of(operands, chosen)?
        }
        Node::Fold(op, ref terms) => {
            let combine = match op {
                Fold::Sum => A::plus,
                Fold::Product => A::times,
                Fold::Min | Fold::All => A::min,
                Fold::Max | Fold::Any => A::max,
            };
            let mut total = A::of(operands, terms[0])?;
            for &term in &terms[1..] {
                total = combine(&total, &A::of(operands, term)?);
            }
            total
        }
        Node::Unary(Unary::Not | Unary::Floor | Unary::Ceil | Unary::Round | Unary::ToInt, _)
        | Node::Binary(..)
        | Node::Tokens(_)
        | Node::Level(_)
        | Node::Enabled(_)
        | Node::Dead
        | Node::Query(_)
        | Node::Derivative(..) => A::from_double(operands.value(id)?.real()),
    })
}

#[inline]
fn compare<O: Operands>(operands: &mut O, id: ExprId, op: Binary, [a, b]: [ExprId; 2]) -> Result<Value, O::Fault> {
    let (mut left, mut right) = (operands.value(a)?, operands.value(b)?);
    if left.ty() == Type::Real || right.ty() == Type::Real {
        let size = left.real().abs().min(right.real().abs());
        let is_close = left.real() == right.real() || (left.real() - right.real()).abs() <= CLOSE * size;
        if is_close
            && may_be_rounded(operands.accuracy(a).max(operands.accuracy(b)), size)
            && let Some(order) = operands.precise(a)?.compare(&operands.precise(b)?)
        {
            (left, right) = (Value::Int(order as i64), Value::Int(0));
        }
    }
    operation::binary(op, left, right).map_err(|message| operands.fault(id, message))
}

fn to_whole<O: Operands>(operands: &mut O, id: ExprId, op: Unary, a: ExprId) -> Result<Value, O::Fault> {
    let value = operands.value(a)?;
    let (size, shifted) = (value.real().abs(), value.real() + if op == Unary::Round { 0.5 } else { 0.0 });
    let is_close = value.ty() == Type::Real && (shifted - shifted.round()).abs() <= CLOSE * size;
    if is_close && may_be_rounded(operands.accuracy(a), size) {
        return whole(op, &operands.precise(a)?).map(Value::Int).ok_or_else(|| operands.fault(id, OVERFLOW));
    }
    operation::unary(op, value).map_err(|message| operands.fault(id, message))
}

/// `floor`, `ceil` or `round`. `None` if the result is no int.
fn whole(op: Unary, value: &Precise) -> Option<i64> {
    if op == Unary::Floor {
        return value.floor();
    }
    if op == Unary::Ceil {
        return value.negated().floor()?.checked_neg();
    }
    let away_from_zero = value.abs().plus(&Precise::from_double(0.5)).floor()?;
    Some(if value.rounded() < 0.0 { -away_from_zero } else { away_from_zero })
}

/// Whether a precise value could settle a close call otherwise than a double of this size does.
fn may_be_rounded(accuracy: Accuracy, size: f64) -> bool {
    match accuracy {
        Accuracy::Plain(0) => size >= LARGEST_EXACT_INT,
        Accuracy::Plain(_) | Accuracy::Extended => size > 0.0,
        Accuracy::Rounded => false,
    }
}
