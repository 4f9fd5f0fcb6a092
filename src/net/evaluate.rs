//! The value of an expression in a marking.

use super::reals::{self, Accuracy, Extended, Operands};
use super::{Binary, ExprId, Net, Node, Type, Value, with_stack};
use crate::diagnostic::Diagnostic;
use crate::numeric::{Ball, Precise};
use rustc_hash::FxHashMap;

/// Expressions above this size are remembered within a marking, so that shared `let`s cost linear time.
const REMEMBERED_SIZE: u16 = 24;
/// Later than any view.
const EVERY_VIEW: u64 = u64::MAX;

/// Scratch space for evaluation. Keep one for each thread; it does not allocate once it has grown to its net.
#[derive(Clone, Debug, Default)]
pub struct Evaluator {
    /// For each expression, its value and the view in which that was found.
    remembered: Vec<(u64, Value)>,
    view_count: u64,
    /// Likewise with more digits, which few expressions need.
    balls: FxHashMap<ExprId, (u64, Ball)>,
    precise: FxHashMap<ExprId, (u64, Precise)>,
}

/// A net in one marking. Errors point at the source; the caller adds how the marking was reached.
pub struct View<'a> {
    pub net: &'a Net,
    pub tokens: &'a [i64],
    pub levels: &'a [f64],
    /// Comparisons of levels whose sides are equal, whatever rounding makes of them.
    ties: &'a [ExprId],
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
        View { net, tokens, levels, ties: &[], evaluator: self }
    }

    /// Gives an expression this value in every view, or frees it again. It counts only for one that is remembered, and
    /// the caller keeps it right.
    pub fn pin(&mut self, id: ExprId, value: Option<Value>) {
        if self.remembered.len() <= id.index() {
            self.remembered.resize(id.index() + 1, (0, Value::Bool(false)));
        }
        self.remembered[id.index()] = value.map_or((0, Value::Bool(false)), |value| (EVERY_VIEW, value));
    }

    /// Takes up the last view, with what it remembers. The net and the tokens must be the same.
    #[inline]
    pub fn again<'a>(&'a mut self, net: &'a Net, tokens: &'a [i64]) -> View<'a> {
        View { net, tokens, levels: &[], ties: &[], evaluator: self }
    }
}

impl<'a> View<'a> {
    #[inline]
    pub fn with_ties(self, ties: &'a [ExprId]) -> Self {
        Self { ties, ..self }
    }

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

    /// The value with more digits than a double has.
    pub fn extended<A: Extended>(&mut self, id: ExprId) -> Result<A, Diagnostic> {
        A::of(self, id)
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
        if self.evaluator.remembered[id.index()].0 < view {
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
            Node::Binary(comparison, ..) if !self.ties.is_empty() && self.ties.contains(&id) => {
                Ok(Value::Bool(matches!(comparison, Binary::Equal | Binary::LessOrEqual | Binary::GreaterOrEqual)))
            }
            ref node @ (Node::Literal(_)
            | Node::Parameter(..)
            | Node::Query(_)
            | Node::Derivative(..)
            | Node::Unary(..)
            | Node::Binary(..)
            | Node::Fold(..)
            | Node::If(..)) => reals::evaluate(self, id, node),
        }
    }
}

impl Operands for View<'_> {
    type Fault = Diagnostic;

    #[inline]
    fn ty(&self, id: ExprId) -> Type {
        self.net.exprs.ty(id)
    }

    #[inline]
    fn accuracy(&self, id: ExprId) -> Accuracy {
        self.net.exprs.accuracy(id)
    }

    #[inline]
    fn value(&mut self, id: ExprId) -> Result<Value, Diagnostic> {
        View::value(self, id)
    }

    fn ball(&mut self, id: ExprId) -> Result<Ball, Diagnostic> {
        let (exprs, view) = (&self.net.exprs, self.evaluator.view_count);
        if let Some(constant) = exprs.known_ball(id) {
            return Ok(constant);
        }
        if exprs.tree_size(id) <= REMEMBERED_SIZE {
            return reals::extended(self, id, exprs.node(id));
        }
        if let Some(&(_, known)) = self.evaluator.balls.get(&id).filter(|known| known.0 == view) {
            return Ok(known);
        }
        let ball = with_stack(|| reals::extended(self, id, exprs.node(id)))?;
        self.evaluator.balls.insert(id, (view, ball));
        Ok(ball)
    }

    fn precise(&mut self, id: ExprId) -> Result<Precise, Diagnostic> {
        let (exprs, view) = (&self.net.exprs, self.evaluator.view_count);
        if let Some(constant) = exprs.known_precise(id) {
            return Ok(constant);
        }
        if let Some((_, known)) = self.evaluator.precise.get(&id).filter(|known| known.0 == view) {
            return Ok(known.clone());
        }
        let precise: Precise = with_stack(|| reals::extended(self, id, exprs.node(id)))?;
        self.evaluator.precise.insert(id, (view, precise.clone()));
        Ok(precise)
    }

    #[cold]
    fn fault(&self, id: ExprId, message: &'static str) -> Diagnostic {
        Diagnostic::error(message).label(self.net.exprs.span(id), "while computing this")
    }
}
