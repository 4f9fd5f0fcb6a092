//! What each operator means. Failures are bare messages; the caller knows the span.

use super::{Binary, ExprId, Fold, Node, Type, Unary, Value};

type Applied = Result<Value, &'static str>;

pub const OVERFLOW: &str = "integer overflow: the result does not fit in 64 bits";

pub fn type_of(node: &Node, operand_type: impl Fn(ExprId) -> Type) -> Type {
    let widest = |a: Type, b: Type| if a == b { a } else { Type::Real };
    match *node {
        Node::Literal(value) => value.ty(),
        Node::Tokens(_) => Type::Int,
        Node::Parameter(..) | Node::Level(_) | Node::Query(_) | Node::Derivative(..) => Type::Real,
        Node::Enabled(_) | Node::Dead | Node::Unary(Unary::Not, _) => Type::Bool,
        Node::Unary(Unary::Negate | Unary::Abs, operand) => operand_type(operand),
        Node::Unary(Unary::Floor | Unary::Ceil | Unary::Round | Unary::ToInt, _) => Type::Int,
        Node::Unary(..) | Node::Binary(Binary::Divide | Binary::Power, ..) => Type::Real,
        Node::Binary(Binary::Quotient | Binary::Remainder | Binary::Binomial, ..) => Type::Int,
        Node::Binary(..) => Type::Bool,
        Node::Fold(_, ref operands) => operands.iter().map(|&a| operand_type(a)).reduce(widest).unwrap_or(Type::Int),
        Node::If(_, then, otherwise) => widest(operand_type(then), operand_type(otherwise)),
    }
}

/// The value of `node`, which has type `ty`, asking only for the operands that it needs.
#[inline]
pub fn apply<E>(
    node: &Node,
    ty: Type,
    mut operand: impl FnMut(ExprId) -> Result<Value, E>,
    fail: impl Fn(&'static str) -> E,
) -> Result<Value, E> {
    let value = match *node {
        Node::Literal(value) => value,
        Node::Parameter(_, definition) => operand(definition)?,
        Node::Unary(op, a) => unary(op, operand(a)?).map_err(fail)?,
        Node::Binary(op, a, b) => binary(op, operand(a)?, operand(b)?).map_err(fail)?,
        Node::If(condition, then, otherwise) => {
            let chosen = if operand(condition)?.is_true() { then } else { otherwise };
            operand(chosen)?
        }
        Node::Fold(op, ref operands) => {
            let mut total = operand(operands[0])?;
            for &next in &operands[1..] {
                if total == Value::Bool(op == Fold::Any) {
                    break;
                }
                total = fold(op, total, operand(next)?).map_err(&fail)?;
            }
            total
        }
        Node::Tokens(_) | Node::Level(_) | Node::Enabled(_) | Node::Dead | Node::Query(_) | Node::Derivative(..) => {
            return Err(fail("this has no value here"));
        }
    };
    Ok(if ty == Type::Real { Value::Real(value.real()) } else { value })
}

pub fn unary(op: Unary, value: Value) -> Applied {
    let real = value.real();
    Ok(match (op, value) {
        (Unary::Negate, Value::Int(int)) => int.checked_neg().ok_or(OVERFLOW)?.into(),
        (Unary::Abs, Value::Int(int)) => int.checked_abs().ok_or(OVERFLOW)?.into(),
        (Unary::Floor | Unary::Ceil | Unary::Round, Value::Int(_)) => value,
        (Unary::Negate, _) => (-real).into(),
        (Unary::Abs, _) => real.abs().into(),
        (Unary::Floor, _) => whole(real.floor())?,
        (Unary::Ceil, _) => whole(real.ceil())?,
        (Unary::Round, _) => whole(real.round())?,
        (Unary::Not, _) => (!value.is_true()).into(),
        (Unary::Exp, _) => real.exp().into(),
        (Unary::Ln, _) => real.ln().into(),
        (Unary::Sqrt, _) => real.sqrt().into(),
        (Unary::ToReal, _) => real.into(),
        (Unary::ToInt, _) => value.int().into(),
    })
}

pub fn binary(op: Binary, a: Value, b: Value) -> Applied {
    let order = || {
        if let (Value::Int(a), Value::Int(b)) = (a, b) {
            return Ok(a.cmp(&b));
        }
        a.real().partial_cmp(&b.real()).ok_or("a comparison with something that is not a number (NaN)")
    };
    Ok(match op {
        Binary::Divide => (a.real() / b.real()).into(),
        Binary::Power => a.real().powf(b.real()).into(),
        Binary::Quotient | Binary::Remainder if b.int() == 0 => return Err("integer division by zero"),
        Binary::Quotient => a.int().checked_div_euclid(b.int()).ok_or(OVERFLOW)?.into(),
        Binary::Remainder => a.int().wrapping_rem_euclid(b.int()).into(),
        Binary::Binomial => binomial(a.int(), b.int())?,
        Binary::Equal => order()?.is_eq().into(),
        Binary::NotEqual => order()?.is_ne().into(),
        Binary::Less => order()?.is_lt().into(),
        Binary::LessOrEqual => order()?.is_le().into(),
        Binary::Greater => order()?.is_gt().into(),
        Binary::GreaterOrEqual => order()?.is_ge().into(),
    })
}

#[inline]
pub fn fold(op: Fold, a: Value, b: Value) -> Applied {
    Ok(match (op, a, b) {
        (Fold::All, ..) => (a.is_true() && b.is_true()).into(),
        (Fold::Any, ..) => (a.is_true() || b.is_true()).into(),
        (Fold::Sum, Value::Int(a), Value::Int(b)) => a.checked_add(b).ok_or(OVERFLOW)?.into(),
        (Fold::Product, Value::Int(a), Value::Int(b)) => a.checked_mul(b).ok_or(OVERFLOW)?.into(),
        (Fold::Min, Value::Int(a), Value::Int(b)) => a.min(b).into(),
        (Fold::Max, Value::Int(a), Value::Int(b)) => a.max(b).into(),
        (Fold::Sum, ..) => (a.real() + b.real()).into(),
        (Fold::Product, ..) => (a.real() * b.real()).into(),
        // `f64::min` would hide a NaN.
        _ if a.real().is_nan() || b.real().is_nan() => f64::NAN.into(),
        (Fold::Min, ..) => a.real().min(b.real()).into(),
        (Fold::Max, ..) => a.real().max(b.real()).into(),
    })
}

fn whole(real: f64) -> Applied {
    const LIMIT: f64 = -(i64::MIN as f64);
    match real {
        _ if real.is_nan() => Err("rounding something that is not a number (NaN)"),
        _ if (-LIMIT..LIMIT).contains(&real) => Ok(Value::Int(real as i64)),
        _ => Err(OVERFLOW),
    }
}

/// Overflows within 34 rounds, or ends sooner, so it is quick for any arguments.
fn binomial(n: i64, k: i64) -> Applied {
    if n < 0 {
        return Err("`binomial` needs a first argument of at least 0");
    }
    if !(0..=n).contains(&k) {
        return Ok(Value::Int(0));
    }
    let step = |ways: i64, i: i64| i64::try_from(i128::from(ways) * i128::from(n - i) / i128::from(i + 1));
    (0..k.min(n - k)).try_fold(1, step).map(Value::Int).map_err(|_| OVERFLOW)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn integer_operations_are_euclidean_and_checked() {
        let on_ints = |op, a: i64, b: i64| binary(op, a.into(), b.into());
        assert_eq!(on_ints(Binary::Remainder, -2, 5), Ok(Value::Int(3)));
        assert_eq!(on_ints(Binary::Quotient, -7, 2), Ok(Value::Int(-4)));
        assert_eq!(on_ints(Binary::Quotient, i64::MIN, -1), Err(OVERFLOW));
        assert_eq!(on_ints(Binary::Binomial, 52, 5), Ok(Value::Int(2_598_960)));
        assert_eq!(on_ints(Binary::Binomial, 3, 5), Ok(Value::Int(0)));
        assert_eq!(on_ints(Binary::Binomial, i64::MAX, i64::MAX / 2), Err(OVERFLOW));
        assert_eq!(unary(Unary::Floor, 1e19.into()), Err(OVERFLOW));
    }

    #[test]
    fn not_a_number_is_never_swallowed() {
        assert!(fold(Fold::Min, 1.0.into(), f64::NAN.into()).unwrap().real().is_nan());
        assert!(binary(Binary::Less, f64::NAN.into(), 1.0.into()).is_err());
    }
}
