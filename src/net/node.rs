//! The operations that expressions are made of.

use super::{ParameterId, PlaceId, QueryId, TransitionId, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ExprId(pub(super) u32);

impl ExprId {
    /// Stands where a node is wanted for its operation alone.
    pub const FIRST: Self = Self(0);

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// Operands are well typed, and ints and reals may be mixed among them.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    Literal(Value),
    /// A real parameter or fixpoint unknown, kept apart from its value so that it can be differentiated by.
    /// One that is defined from other parameters has that definition as its operand.
    Parameter(ParameterId, ExprId),
    Tokens(PlaceId),
    /// The level of `Net::fluids[i]`.
    Level(usize),
    Enabled(TransitionId),
    Dead,
    /// The answer to a query. Only in measures.
    Query(QueryId),
    /// Only in measures.
    Derivative(ExprId, ParameterId),
    Unary(Unary, ExprId),
    Binary(Binary, ExprId, ExprId),
    /// One or more operands, combined from the left. `a - b` is a sum with a negated term.
    Fold(Fold, Box<[ExprId]>),
    If(ExprId, ExprId, ExprId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Unary {
    Negate,
    Not,
    Abs,
    Floor,
    Ceil,
    Round,
    Exp,
    Ln,
    Sqrt,
    /// Widens an int, or counts a bool as 0 or 1.
    ToReal,
    /// Counts a bool as 0 or 1.
    ToInt,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Binary {
    Divide,
    /// Euclidean, on ints.
    Quotient,
    /// Euclidean, on ints.
    Remainder,
    Power,
    /// On ints.
    Binomial,
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Fold {
    Sum,
    Product,
    Min,
    Max,
    All,
    Any,
}

impl Node {
    pub fn operands(&self) -> impl Iterator<Item = ExprId> + '_ {
        let (few, many): ([Option<ExprId>; 3], &[ExprId]) = match *self {
            Self::Parameter(_, a) | Self::Derivative(a, _) | Self::Unary(_, a) => ([Some(a), None, None], &[]),
            Self::Binary(_, a, b) => ([Some(a), Some(b), None], &[]),
            Self::If(a, b, c) => ([Some(a), Some(b), Some(c)], &[]),
            Self::Fold(_, ref operands) => ([None; 3], operands),
            Self::Literal(_) | Self::Tokens(_) | Self::Level(_) | Self::Enabled(_) | Self::Dead | Self::Query(_) => {
                ([None; 3], &[])
            }
        };
        few.into_iter().flatten().chain(many.iter().copied())
    }

    /// The same operation on other operands.
    pub fn map_operands(&self, mut map: impl FnMut(ExprId) -> ExprId) -> Node {
        match *self {
            Self::Parameter(parameter, a) => Self::Parameter(parameter, map(a)),
            Self::Derivative(a, parameter) => Self::Derivative(map(a), parameter),
            Self::Unary(op, a) => Self::Unary(op, map(a)),
            Self::Binary(op, a, b) => Self::Binary(op, map(a), map(b)),
            Self::If(a, b, c) => Self::If(map(a), map(b), map(c)),
            Self::Fold(op, ref operands) => Self::Fold(op, operands.iter().map(|&a| map(a)).collect()),
            Self::Literal(_) | Self::Tokens(_) | Self::Level(_) | Self::Enabled(_) | Self::Dead | Self::Query(_) => {
                self.clone()
            }
        }
    }
}
