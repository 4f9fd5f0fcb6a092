//! Symbolic differentiation of expressions by a real parameter.
//!
//! The derivative of something that moves in steps (a comparison, `floor`) is 0, and NaN where it is about to jump. So
//! is the derivative of `min`, `max` and `abs` at a kink. A derivative that does not exist thus never passes for a
//! number.

use super::{Binary, ExprId, Exprs, Extended, Fold, Net, Node, ParameterId, QueryId, Transition, Unary, View};
use crate::diagnostic::{Diagnostic, Span};
use rustc_hash::FxHashMap;

/// Adds derivatives to an arena of expressions. A derivative of `None` is 0 everywhere.
pub struct Differentiator<'a> {
    exprs: &'a mut Exprs,
    parameter: ParameterId,
    derivatives: FxHashMap<ExprId, ExprId>,
    span: Span,
}

/// A copy of a net that also holds the derivatives of its expressions on the marking.
pub struct DifferentiatedNet {
    pub net: Net,
    parameter: ParameterId,
    derivatives: FxHashMap<ExprId, ExprId>,
}

impl DifferentiatedNet {
    /// Covers the transitions and `others`. Fails where the net's shape is about to change with the parameter.
    pub fn new(
        net: &Net,
        parameter: ParameterId,
        others: impl IntoIterator<Item = ExprId>,
    ) -> Result<Self, Diagnostic> {
        let roots = net.transitions.iter().flat_map(Transition::exprs).chain(net.settled.iter().copied()).chain(others);
        let mut extended = net.clone();
        let mut differentiator = Differentiator::new(&mut extended.exprs, parameter);
        differentiator.cover(roots, |_, _| None);
        let derivatives = differentiator.derivatives;
        let model = Self { net: extended, parameter, derivatives };
        let is_flat = |id: &ExprId| {
            model.derivatives.get(id).is_none_or(|&derivative| {
                model.net.exprs.constant(derivative).is_some_and(|derivative| derivative.real() == 0.0)
            })
        };
        let servers = net.transitions.iter().flat_map(|transition| transition.intensity_exprs().into_iter().skip(1));
        let counts = net.transitions.iter().flat_map(Transition::token_count_exprs).chain(servers);
        match counts.chain(net.settled.iter().copied()).find(|id| !is_flat(id)) {
            Some(id) => Err(model.missing(id, "the shape of the net may jump with this")),
            None => Ok(model),
        }
    }

    /// The derivative of a covered expression, in a view of [`DifferentiatedNet::net`].
    pub fn at(&self, expr: ExprId, view: &mut View) -> Result<f64, Diagnostic> {
        let Some(&derivative) = self.derivatives.get(&expr) else { return Ok(0.0) };
        let derivative = view.real(derivative).ok().filter(|derivative| derivative.is_finite());
        derivative.ok_or_else(|| self.missing(expr, "this has a kink or a jump at the parameter's value"))
    }

    /// The same with more digits.
    pub fn extended_at<A: Extended>(&self, expr: ExprId, view: &mut View) -> Result<A, Diagnostic> {
        self.at(expr, view)?;
        self.derivatives.get(&expr).map_or(Ok(A::from_int(0)), |&derivative| view.extended(derivative))
    }

    pub fn depends(&self, expr: ExprId) -> bool {
        self.derivatives.contains_key(&expr)
    }

    pub fn missing(&self, expr: ExprId, why: impl Into<String>) -> Diagnostic {
        Diagnostic::no_answer(format!("there is no derivative by `{}` here", self.net.parameters[self.parameter].name))
            .label(self.net.exprs.span(expr), why)
            .help("take the derivative at a value a little to one side")
    }
}

impl<'a> Differentiator<'a> {
    pub fn new(exprs: &'a mut Exprs, parameter: ParameterId) -> Self {
        Self { exprs, parameter, derivatives: FxHashMap::default(), span: Span::default() }
    }

    /// Differentiates the roots and what they are made of. `query_derivative` gives the derivative of a query's answer.
    pub fn cover(
        &mut self,
        roots: impl IntoIterator<Item = ExprId>,
        mut query_derivative: impl FnMut(&mut Exprs, QueryId) -> Option<ExprId>,
    ) {
        for id in self.exprs.below(roots) {
            self.span = self.exprs.span(id);
            let node = self.exprs.node(id).clone();
            let derivative = if let Node::Query(query) = node {
                query_derivative(self.exprs, query)
            } else if matches!(node, Node::Parameter(parameter, _) if parameter == self.parameter) {
                Some(self.number(1.0))
            } else if node.operands().any(|operand| self.derivatives.contains_key(&operand)) {
                Some(self.chain_rule(id, &node))
            } else {
                None
            };
            self.derivatives.extend(derivative.map(|derivative| (id, derivative)));
        }
    }

    pub fn derivative(&self, id: ExprId) -> Option<ExprId> {
        self.derivatives.get(&id).copied()
    }

    fn chain_rule(&mut self, id: ExprId, node: &Node) -> ExprId {
        match *node {
            Node::Unary(op, a) => self.unary(id, op, a),
            Node::Binary(op, a, b) => self.binary(id, op, a, b),
            Node::Fold(op, ref operands) => self.fold(op, operands),
            Node::If(condition, then, otherwise) => {
                let [jump, then, otherwise] = [condition, then, otherwise].map(|a| self.derivative_or_zero(a));
                let chosen = self.add(Node::If(condition, then, otherwise));
                self.sum([jump, chosen])
            }
            Node::Parameter(_, definition) => self.derivative_or_zero(definition),
            Node::Literal(_)
            | Node::Tokens(_)
            | Node::Level(_)
            | Node::Enabled(_)
            | Node::Dead
            | Node::Query(_)
            | Node::Derivative(..) => self.number(f64::NAN),
        }
    }

    fn unary(&mut self, id: ExprId, op: Unary, a: ExprId) -> ExprId {
        let derivative = self.derivative_or_zero(a);
        let zero = self.number(0.0);
        match op {
            Unary::Not | Unary::ToReal | Unary::ToInt => derivative,
            Unary::Negate => self.negate(derivative),
            Unary::Exp => self.product([id, derivative]),
            Unary::Ln => self.add(Node::Binary(Binary::Divide, derivative, a)),
            Unary::Sqrt => {
                let twice = self.sum([id, id]);
                let quotient = self.add(Node::Binary(Binary::Divide, derivative, twice));
                self.unless_flat(derivative, quotient)
            }
            Unary::Abs => {
                let opposite = (self.negate(a), self.negate(derivative));
                self.extreme(Binary::Greater, (a, derivative), opposite)
            }
            Unary::Floor | Unary::Ceil => self.jump((a, derivative), (id, zero)),
            Unary::Round => {
                let (half, floor) = (self.number(0.5), self.add(Node::Unary(Unary::Floor, a)));
                let middle = self.sum([floor, half]);
                self.jump((a, derivative), (middle, zero))
            }
        }
    }

    fn binary(&mut self, id: ExprId, op: Binary, a: ExprId, b: ExprId) -> ExprId {
        let (derivative_a, derivative_b) = (self.derivative_or_zero(a), self.derivative_or_zero(b));
        match op {
            Binary::Quotient | Binary::Remainder | Binary::Binomial => self.sum([derivative_a, derivative_b]),
            Binary::Divide => {
                let through_b = self.product([id, derivative_b]);
                let through_b = self.negate(through_b);
                let numerator = self.sum([derivative_a, through_b]);
                self.add(Node::Binary(Binary::Divide, numerator, b))
            }
            Binary::Power => {
                let less_one = self.number(-1.0);
                let less_one = self.sum([b, less_one]);
                let lower_power = self.add(Node::Binary(Binary::Power, a, less_one));
                let through_a = self.product([b, lower_power, derivative_a]);
                let through_a = self.unless_flat(b, through_a);
                let logarithm = self.add(Node::Unary(Unary::Ln, a));
                let through_b = self.product([id, logarithm, derivative_b]);
                let through_b = self.unless_flat(id, through_b);
                let terms = [self.unless_flat(derivative_a, through_a), self.unless_flat(derivative_b, through_b)];
                self.sum(terms)
            }
            Binary::Equal
            | Binary::NotEqual
            | Binary::Less
            | Binary::LessOrEqual
            | Binary::Greater
            | Binary::GreaterOrEqual => self.jump((a, derivative_a), (b, derivative_b)),
        }
    }

    fn fold(&mut self, op: Fold, operands: &[ExprId]) -> ExprId {
        let differentiated: Vec<(ExprId, ExprId)> = operands.iter().map(|&a| (a, self.derivative_or_zero(a))).collect();
        let zero = self.number(0.0);
        match op {
            Fold::Sum => self.sum(differentiated.iter().map(|term| term.1)),
            // Operands are looked at only as far as evaluation would go.
            Fold::All | Fold::Any => differentiated.iter().rev().fold(zero, |rest, &(a, derivative)| {
                let rest = self.add(if op == Fold::All { Node::If(a, rest, zero) } else { Node::If(a, zero, rest) });
                self.sum([derivative, rest])
            }),
            Fold::Product | Fold::Min | Fold::Max => {
                let pairwise = differentiated[1..].iter().fold(differentiated[0], |left, &right| {
                    let derivative = match op {
                        Fold::Min => self.extreme(Binary::Less, left, right),
                        Fold::Max => self.extreme(Binary::Greater, left, right),
                        Fold::Sum | Fold::Product | Fold::All | Fold::Any => {
                            let terms = [self.product([left.1, right.0]), self.product([left.0, right.1])];
                            self.sum(terms)
                        }
                    };
                    (self.add(Node::Fold(op, [left.0, right.0].into())), derivative)
                });
                pairwise.1
            }
        }
    }

    /// The derivative of whichever value `wins`.
    fn extreme(&mut self, wins: Binary, a: (ExprId, ExprId), b: (ExprId, ExprId)) -> ExprId {
        let first_wins = self.add(Node::Binary(wins, a.0, b.0));
        let terms = [self.add(Node::If(first_wins, a.1, b.1)), self.jump(a, b)];
        self.sum(terms)
    }

    /// NaN where two values, each with its derivative, are crossing; else 0. A NaN among the derivatives is an error.
    fn jump(&mut self, a: (ExprId, ExprId), b: (ExprId, ExprId)) -> ExprId {
        let crossing =
            [self.add(Node::Binary(Binary::NotEqual, a.1, b.1)), self.add(Node::Binary(Binary::Equal, a.0, b.0))];
        let crossing = self.add(Node::Fold(Fold::All, crossing.into()));
        let (undefined, zero) = (self.number(f64::NAN), self.number(0.0));
        self.add(Node::If(crossing, undefined, zero))
    }

    /// `term`, or 0 where its `factor` is 0, even if its other factors are infinite there.
    fn unless_flat(&mut self, factor: ExprId, term: ExprId) -> ExprId {
        let zero = self.number(0.0);
        let flat = self.add(Node::Binary(Binary::Equal, factor, zero));
        self.add(Node::If(flat, zero, term))
    }

    fn derivative_or_zero(&mut self, id: ExprId) -> ExprId {
        self.derivative(id).unwrap_or_else(|| self.number(0.0))
    }

    fn sum(&mut self, terms: impl IntoIterator<Item = ExprId>) -> ExprId {
        self.add(Node::Fold(Fold::Sum, terms.into_iter().collect()))
    }

    fn product(&mut self, factors: impl IntoIterator<Item = ExprId>) -> ExprId {
        self.add(Node::Fold(Fold::Product, factors.into_iter().collect()))
    }

    fn negate(&mut self, id: ExprId) -> ExprId {
        self.add(Node::Unary(Unary::Negate, id))
    }

    fn number(&mut self, value: f64) -> ExprId {
        self.exprs.literal(value, self.span)
    }

    fn add(&mut self, node: Node) -> ExprId {
        self.exprs.add(node, self.span)
    }
}
