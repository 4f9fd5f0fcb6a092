//! Expressions of the IR: one arena, in which operands come before what uses them and a `let` is shared.

use super::{ParameterId, PlaceId, QueryId, TransitionId, Type, Value, operation};
use crate::diagnostic::Span;
use rustc_hash::FxHashSet;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ExprId(u32);

impl ExprId {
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
            _ => ([None; 3], &[]),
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
            _ => self.clone(),
        }
    }
}

#[derive(Clone, Debug)]
struct Entry {
    node: Node,
    span: Span,
    ty: Type,
    constant: Option<Value>,
    tree_size: u16,
}

#[derive(Clone, Debug, Default)]
pub struct Exprs {
    entries: Vec<Entry>,
}

impl Exprs {
    /// Adds a node and works out its value if that is constant. A constant that fails, such as an overflow, stays
    /// unevaluated: it is an error only if it is needed.
    pub fn add(&mut self, node: Node, span: Span) -> ExprId {
        let ty = operation::type_of(&node, |operand| self.ty(operand));
        let constant = operation::apply(&node, ty, |operand| self.constant(operand).ok_or(()), |_| ()).ok();
        let tree_size = match node {
            _ if constant.is_some() => 1,
            Node::Enabled(_) | Node::Dead => u16::MAX,
            _ => node.operands().fold(1, |size: u16, operand| size.saturating_add(self.tree_size(operand))),
        };
        self.entries.push(Entry { node, span, ty, constant, tree_size });
        ExprId(self.entries.len() as u32 - 1)
    }

    pub fn literal(&mut self, value: impl Into<Value>, span: Span) -> ExprId {
        self.add(Node::Literal(value.into()), span)
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// Operands come before what uses them, so a pass over these needs no recursion.
    pub fn ids(&self) -> impl DoubleEndedIterator<Item = ExprId> + use<> {
        (0..self.entries.len() as u32).map(ExprId)
    }

    #[inline]
    pub fn node(&self, id: ExprId) -> &Node {
        &self.entries[id.index()].node
    }

    pub fn span(&self, id: ExprId) -> Span {
        self.entries[id.index()].span
    }

    #[inline]
    pub fn ty(&self, id: ExprId) -> Type {
        self.entries[id.index()].ty
    }

    #[inline]
    pub fn constant(&self, id: ExprId) -> Option<Value> {
        self.entries[id.index()].constant
    }

    /// How many nodes evaluation would visit without sharing, up to `u16::MAX`.
    #[inline]
    pub fn tree_size(&self, id: ExprId) -> u16 {
        self.entries[id.index()].tree_size
    }

    /// The roots and all that they are made of, each once, operands first. `enabled` and `dead` count as leaves.
    pub fn below(&self, roots: impl IntoIterator<Item = ExprId>) -> Vec<ExprId> {
        let mut seen = FxHashSet::default();
        let mut pending: Vec<ExprId> = roots.into_iter().collect();
        while let Some(id) = pending.pop() {
            if seen.insert(id) {
                pending.extend(self.node(id).operands());
            }
        }
        let mut found: Vec<ExprId> = seen.into_iter().collect();
        found.sort_unstable();
        found
    }
}
