//! The value of an expression in a marking.

use super::{ExprId, Net, Node, Value, operation};
use crate::diagnostic::Diagnostic;

/// Expressions above this size are remembered within a marking, so that shared `let`s cost linear time.
const REMEMBERED_SIZE: u16 = 24;

/// Runs one level of a recursion over expressions, which a long chain of `let`s makes as deep as it is long.
#[inline]
pub fn with_stack<T>(level: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(128 << 10, 4 << 20, level)
}

/// Scratch space for evaluation. Keep one for each thread; it does not allocate once it has grown to its net.
#[derive(Clone, Debug, Default)]
pub struct Evaluator {
    /// For each expression, its value and the view in which that was found.
    remembered: Vec<(u64, Value)>,
    view_count: u64,
}

/// A net in one marking. Errors point at the source; the caller adds how the marking was reached.
pub struct View<'a> {
    pub net: &'a Net,
    pub tokens: &'a [i64],
    pub levels: &'a [f64],
    evaluator: &'a mut Evaluator,
}

impl Evaluator {
    #[inline]
    pub fn at<'a>(&'a mut self, net: &'a Net, tokens: &'a [i64]) -> View<'a> {
        self.at_levels(net, tokens, &[])
    }

    #[inline]
    pub fn at_levels<'a>(&'a mut self, net: &'a Net, tokens: &'a [i64], levels: &'a [f64]) -> View<'a> {
        self.view_count += 1;
        View { net, tokens, levels, evaluator: self }
    }

    /// Takes up the last view, with what it remembers. The net and the tokens must be the same.
    #[inline]
    pub fn again<'a>(&'a mut self, net: &'a Net, tokens: &'a [i64]) -> View<'a> {
        View { net, tokens, levels: &[], evaluator: self }
    }
}

impl View<'_> {
    #[inline]
    pub fn value(&mut self, id: ExprId) -> Result<Value, Diagnostic> {
        match self.net.exprs.constant(id) {
            Some(value) => Ok(value),
            None if self.net.exprs.tree_size(id) > REMEMBERED_SIZE => self.remembered(id),
            None => self.compute(id),
        }
    }

    #[inline]
    pub fn real(&mut self, id: ExprId) -> Result<f64, Diagnostic> {
        self.value(id).map(Value::real)
    }

    #[inline]
    pub fn holds(&mut self, id: ExprId) -> Result<bool, Diagnostic> {
        self.value(id).map(Value::is_true)
    }

    /// The rate or an impulse factor of a reward.
    pub fn reward(&mut self, id: ExprId) -> Result<f64, Diagnostic> {
        let value = self.real(id)?;
        if value.is_finite() {
            return Ok(value);
        }
        Err(Diagnostic::error(format!("a reward must be a finite number, but this one is {value}"))
            .label(self.net.exprs.span(id), format!("this is {value}"))
            .help("if it divides by a token count, leave out the empty case: `if #p > 0 then 1 / #p else 0`"))
    }

    /// For tangible markings only.
    pub fn check_assertions(&mut self) -> Result<(), Diagnostic> {
        for &assertion in &self.net.assertions {
            if !self.holds(assertion)? {
                let span = self.net.exprs.span(assertion);
                return Err(Diagnostic::error("an assertion does not hold").label(span, "this is false"));
            }
        }
        Ok(())
    }

    fn remembered(&mut self, id: ExprId) -> Result<Value, Diagnostic> {
        let view = self.evaluator.view_count;
        if self.evaluator.remembered.len() < self.net.exprs.len() {
            self.evaluator.remembered.resize(self.net.exprs.len(), (0, Value::Bool(false)));
        }
        if self.evaluator.remembered[id.index()].0 != view {
            let value = with_stack(|| self.compute(id))?;
            self.evaluator.remembered[id.index()] = (view, value);
        }
        Ok(self.evaluator.remembered[id.index()].1)
    }

    fn compute(&mut self, id: ExprId) -> Result<Value, Diagnostic> {
        let exprs = &self.net.exprs;
        match *exprs.node(id) {
            Node::Tokens(place) => Ok(Value::Int(self.tokens[place])),
            Node::Level(fluid) => Ok(Value::Real(self.levels[fluid])),
            Node::Enabled(transition) => self.is_enabled(transition).map(Value::Bool),
            Node::Dead => self.is_dead().map(Value::Bool),
            ref node @ (Node::Literal(_)
            | Node::Parameter(..)
            | Node::Query(_)
            | Node::Derivative(..)
            | Node::Unary(..)
            | Node::Binary(..)
            | Node::Fold(..)
            | Node::If(..)) => {
                let fail = |message: &str| Diagnostic::error(message).label(exprs.span(id), "while computing this");
                operation::apply(node, exprs.ty(id), |operand| self.value(operand), fail)
            }
        }
    }
}
