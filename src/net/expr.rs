//! Expressions of the IR: one arena, in which operands come before what uses them and a `let` is shared.

use super::reals::{self, Accuracy, Operands};
use super::{ExprId, Node, Type, Unary, Value, operation};
use crate::diagnostic::Span;
use crate::numeric::{Arithmetic, Ball, Interval, Precise};
use rustc_hash::FxHashSet;
use std::sync::Arc;

#[derive(Clone, Debug)]
struct ExprEntry {
    node: Node,
    span: Span,
    ty: Type,
    accuracy: Accuracy,
    tree_size: u16,
    constant: Option<Value>,
    /// For a real constant that its double does not hold exactly.
    digits: Option<Arc<Digits>>,
}

#[derive(Debug)]
struct Digits {
    ball: Ball,
    /// Kept if it had to be worked out, so that a long chain of constants takes linear time.
    precise: Option<Precise>,
}

#[derive(Clone, Debug, Default)]
pub struct Exprs {
    entries: Vec<ExprEntry>,
}

/// Runs one level of a recursion over expressions, which a long chain of `let`s makes as deep as it is long.
#[inline]
pub fn with_stack<T>(level: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(128 << 10, 4 << 20, level)
}

/// Works out constants. Anything else is a fault.
impl Operands for Exprs {
    type Fault = ();

    fn ty(&self, id: ExprId) -> Type {
        self.entries[id.index()].ty
    }

    fn accuracy(&self, id: ExprId) -> Accuracy {
        self.entries[id.index()].accuracy
    }

    fn value(&mut self, id: ExprId) -> Result<Value, ()> {
        self.constant(id).ok_or(())
    }

    fn ball(&mut self, id: ExprId) -> Result<Ball, ()> {
        self.known_ball(id).ok_or(())
    }

    fn precise(&mut self, id: ExprId) -> Result<Precise, ()> {
        if let Some(known) = self.known_precise(id) {
            return Ok(known);
        }
        let node = self.node(id).clone();
        let precise: Precise = with_stack(|| reals::extended(self, id, &node))?;
        self.entries[id.index()].digits =
            Some(Arc::new(Digits { ball: precise.ball(), precise: Some(precise.clone()) }));
        Ok(precise)
    }

    fn fault(&self, _id: ExprId, _message: &'static str) {}
}

impl Exprs {
    /// Adds a node and works out its value if that is constant. A constant that fails, such as an overflow, stays
    /// unevaluated: it is an error only if it is needed.
    pub fn add(&mut self, mut node: Node, span: Span) -> ExprId {
        let ty = operation::type_of(&node, |operand| self.ty(operand));
        let takes_reals = ty == Type::Real || node.operands().any(|operand| self.ty(operand) == Type::Real);
        if takes_reals
            && !matches!(node, Node::Unary(Unary::ToReal, _))
            && node.operands().any(|id| self.may_overflow(id))
        {
            node = node.map_operands(|operand| self.as_number(operand));
        }
        let accuracy = Accuracy::of(&node, ty, |operand| self.accuracy(operand));
        let tree_size = if matches!(node, Node::Enabled(_) | Node::Dead) {
            u16::MAX
        } else {
            node.operands().fold(1, |size: u16, operand| size.saturating_add(self.tree_size(operand)))
        };
        let id = ExprId(self.entries.len() as u32);
        self.entries.push(ExprEntry {
            node: node.clone(),
            span,
            ty,
            accuracy,
            tree_size,
            constant: None,
            digits: None,
        });
        if let Ok(constant) = self.fold_constant(id, &node) {
            let entry = &mut self.entries[id.index()];
            (entry.constant, entry.tree_size) = (Some(constant), 1);
        }
        id
    }

    /// The expression, as a real if it is an int that may pass 64 bits and yet have a value as one.
    pub fn as_number(&mut self, id: ExprId) -> ExprId {
        if self.may_overflow(id) { self.add(Node::Unary(Unary::ToReal, id), self.span(id)) } else { id }
    }

    fn may_overflow(&self, id: ExprId) -> bool {
        self.ty(id) == Type::Int && self.accuracy(id) == Accuracy::Extended
    }

    fn fold_constant(&mut self, id: ExprId, node: &Node) -> Result<Value, ()> {
        if self.ty(id) != Type::Real {
            let value = reals::evaluate(self, id, node);
            if value.is_ok() {
                self.entries[id.index()].accuracy = Accuracy::Plain(0);
            } else if self.may_overflow(id) {
                self.precise(id)?;
            }
            return value;
        }
        // An `if` may choose a constant beside something that is rounded, so that does not count here.
        let accuracy = std::mem::replace(&mut self.entries[id.index()].accuracy, Accuracy::Extended);
        let Ok(mut ball) = reals::extended::<Ball, _>(self, id, node) else {
            self.entries[id.index()].accuracy = accuracy;
            return Err(());
        };
        let mut value = ball.rounded();
        if !ball.is_sharp() {
            let precise = self.precise(id)?;
            (ball, value) = (precise.ball(), precise.rounded());
        } else if !ball.is_double() {
            self.entries[id.index()].digits = Some(Arc::new(Digits { ball, precise: None }));
        }
        self.entries[id.index()].accuracy = Accuracy::of_constant(&ball);
        Ok(Value::Real(value))
    }

    #[inline]
    pub(super) fn known_ball(&self, id: ExprId) -> Option<Ball> {
        let entry = &self.entries[id.index()];
        entry.digits.as_ref().map(|digits| digits.ball).or_else(|| entry.constant.map(exactly))
    }

    pub(super) fn known_precise(&self, id: ExprId) -> Option<Precise> {
        let entry = &self.entries[id.index()];
        entry.digits.as_ref().map_or_else(|| entry.constant.map(exactly), |digits| digits.precise.clone())
    }

    /// The next few digits of a constant after those of its value, which tell apart all but the nearest of constants.
    pub fn further_digits(&self, id: ExprId) -> i64 {
        /// Digits beyond these may differ with the way in which a constant is written.
        const SCALE: f64 = 1e26;
        let Some(ball) = self.known_ball(id) else { return 0 };
        (ball.minus(&Ball::from_double(ball.rounded())).rounded() / ball.rounded() * SCALE).round() as i64
    }

    /// Whether it is a constant that its value holds exactly.
    pub fn is_exact_constant(&self, id: ExprId) -> bool {
        self.constant(id).is_some() && self.known_ball(id).is_some_and(|ball| ball.is_double())
    }

    /// Where the true value of a constant lies.
    pub fn constant_range(&self, id: ExprId) -> Option<Interval> {
        let range = Interval::spanning([self.constant(id)?.real()]);
        Some(range.widened(usize::from(!self.is_exact_constant(id))))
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

fn exactly<A: Arithmetic>(value: Value) -> A {
    match value {
        Value::Real(real) => A::from_double(real),
        Value::Int(_) | Value::Bool(_) => A::from_int(value.int()),
    }
}
