//! The values that expressions take.

use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Type {
    Int,
    Real,
    Bool,
}

/// Two values are equal if they have the same type and bits. The language's `==` is in `operation`.
#[derive(Clone, Copy, Debug)]
pub enum Value {
    Int(i64),
    Real(f64),
    Bool(bool),
}

impl Value {
    pub fn ty(self) -> Type {
        match self {
            Self::Int(_) => Type::Int,
            Self::Real(_) => Type::Real,
            Self::Bool(_) => Type::Bool,
        }
    }

    /// A bool counts as 0 or 1.
    #[inline]
    pub fn real(self) -> f64 {
        match self {
            Self::Int(int) => int as f64,
            Self::Real(real) => real,
            Self::Bool(truth) => f64::from(u8::from(truth)),
        }
    }

    /// A bool counts as 0 or 1. The checker lets no real stand where this is called.
    #[inline]
    pub fn int(self) -> i64 {
        match self {
            Self::Int(int) => int,
            Self::Real(real) => real as i64,
            Self::Bool(truth) => truth.into(),
        }
    }

    #[inline]
    pub fn is_true(self) -> bool {
        matches!(self, Self::Bool(true))
    }

    #[inline]
    fn identity(self) -> (Type, u64) {
        (self.ty(), if let Self::Real(real) = self { real.to_bits() } else { self.int() as u64 })
    }
}

impl PartialEq for Value {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.identity() == other.identity()
    }
}

impl Eq for Value {}

impl std::hash::Hash for Value {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.identity().hash(state);
    }
}

impl From<i64> for Value {
    fn from(int: i64) -> Self {
        Self::Int(int)
    }
}

impl From<f64> for Value {
    fn from(real: f64) -> Self {
        Self::Real(real)
    }
}

impl From<bool> for Value {
    fn from(truth: bool) -> Self {
        Self::Bool(truth)
    }
}

/// As a model would write it: a real keeps its point, and reads back as the same number.
impl fmt::Display for Value {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Int(int) => write!(out, "{int}"),
            Self::Real(real) => write!(out, "{real:?}"),
            Self::Bool(truth) => write!(out, "{truth}"),
        }
    }
}

impl fmt::Display for Type {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::Int => "int",
            Self::Real => "real",
            Self::Bool => "bool",
        })
    }
}

/// Those of the ends of a range and its step, and of the count that follows from them.
const RANGE_ROUNDINGS: f64 = 4.0;

/// From `first` to `last`, both included, or `None` if that is more than `most` values. `step` is not 0.
pub fn range(first: Value, last: Value, step: Value, whole: bool, most: usize) -> Option<Vec<Value>> {
    if whole {
        let [first, last, step] = [first, last, step].map(|value| i128::from(value.int()));
        let count = (((last - first) * step.signum()).div_euclid(step.abs()) + 1).max(0);
        return (count <= most as i128).then(|| (0..count).map(|i| Value::Int((first + i * step) as i64)).collect());
    }
    let (first, step) = (first.real(), step.real());
    // 0.3 / 0.1 is a hair below 3, and -0.3 + 3 * 0.1 a hair above 0.
    let rounding = RANGE_ROUNDINGS * f64::EPSILON * (first.abs() + last.real().abs()) / step.abs();
    let count = ((last.real() - first) / step + rounding.min(0.5)).floor() + 1.0;
    let value = |i: usize| {
        Some(first + i as f64 * step).filter(|value| i == 0 || value.abs() > 1e-12 * step.abs()).map_or(0.0, tidy)
    };
    (count <= most as f64).then(|| (0..count as usize).map(|i| Value::Real(value(i))).collect())
}

/// Rounds to 14 digits, so that `0.1 * 3` is the same index as `0.3`.
pub fn tidy(real: f64) -> f64 {
    format!("{real:.13e}").parse().unwrap_or(real) + 0.0
}
