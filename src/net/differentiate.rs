//! Symbolic differentiation of expressions by a real parameter.
//!
//! The slope of something that moves in steps (a comparison, `floor`) is 0, and NaN where it is about to jump. So is
//! the slope of `min`, `max` and `abs` at a kink. A derivative that does not exist thus never passes for a number.

use super::{Binary, ExprId, Exprs, Fold, Net, Node, ParameterId, QueryId, Transition, Unary, View};
use crate::diagnostic::{Diagnostic, Span};
use rustc_hash::FxHashMap;

/// Adds slopes to an arena of expressions. A slope of `None` is 0 everywhere.
pub struct Differentiator<'a> {
    exprs: &'a mut Exprs,
    parameter: ParameterId,
    slopes: FxHashMap<ExprId, ExprId>,
    span: Span,
}

/// A copy of a net that also holds the slopes of its expressions on the marking.
pub struct Slopes {
    pub net: Net,
    parameter: ParameterId,
    slopes: FxHashMap<ExprId, ExprId>,
}

impl Slopes {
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
        let slopes = differentiator.slopes;
        let model = Self { net: extended, parameter, slopes };
        let is_flat = |id: &ExprId| {
            model
                .slopes
                .get(id)
                .is_none_or(|&slope| model.net.exprs.constant(slope).is_some_and(|slope| slope.real() == 0.0))
        };
        let servers = net.transitions.iter().flat_map(|transition| transition.intensity_exprs().into_iter().skip(1));
        let counts = net.transitions.iter().flat_map(Transition::token_count_exprs).chain(servers);
        match counts.chain(net.settled.iter().copied()).find(|id| !is_flat(id)) {
            Some(id) => Err(model.missing(id, "the shape of the net may jump with this")),
            None => Ok(model),
        }
    }

    /// The slope of a covered expression, in a view of [`Slopes::net`].
    pub fn at(&self, expr: ExprId, view: &mut View) -> Result<f64, Diagnostic> {
        let Some(&slope) = self.slopes.get(&expr) else { return Ok(0.0) };
        let slope = view.real(slope).ok().filter(|slope| slope.is_finite());
        slope.ok_or_else(|| self.missing(expr, "this has a kink or a jump at the parameter's value"))
    }

    pub fn depends(&self, expr: ExprId) -> bool {
        self.slopes.contains_key(&expr)
    }

    pub fn missing(&self, expr: ExprId, why: impl Into<String>) -> Diagnostic {
        Diagnostic::no_answer(format!("there is no derivative by `{}` here", self.net.parameters[self.parameter].name))
            .label(self.net.exprs.span(expr), why)
            .help("take the derivative at a value a little to one side")
    }
}

impl<'a> Differentiator<'a> {
    pub fn new(exprs: &'a mut Exprs, parameter: ParameterId) -> Self {
        Self { exprs, parameter, slopes: FxHashMap::default(), span: Span::default() }
    }

    /// Differentiates the roots and what they are made of. `query_slope` gives the slope of a query's answer.
    pub fn cover(
        &mut self,
        roots: impl IntoIterator<Item = ExprId>,
        mut query_slope: impl FnMut(&mut Exprs, QueryId) -> Option<ExprId>,
    ) {
        for id in self.exprs.below(roots) {
            self.span = self.exprs.span(id);
            let slope = match self.exprs.node(id).clone() {
                Node::Query(query) => query_slope(self.exprs, query),
                Node::Parameter(parameter, _) if parameter == self.parameter => Some(self.number(1.0)),
                node if node.operands().any(|operand| self.slopes.contains_key(&operand)) => {
                    Some(self.chain_rule(id, &node))
                }
                _ => None,
            };
            self.slopes.extend(slope.map(|slope| (id, slope)));
        }
    }

    pub fn slope(&self, id: ExprId) -> Option<ExprId> {
        self.slopes.get(&id).copied()
    }

    fn chain_rule(&mut self, id: ExprId, node: &Node) -> ExprId {
        match *node {
            Node::Unary(op, a) => self.unary(id, op, a),
            Node::Binary(op, a, b) => self.binary(id, op, a, b),
            Node::Fold(op, ref operands) => self.fold(op, operands),
            Node::If(condition, then, otherwise) => {
                let [jump, then, otherwise] = [condition, then, otherwise].map(|a| self.slope_or_zero(a));
                let chosen = self.add(Node::If(condition, then, otherwise));
                self.sum([jump, chosen])
            }
            Node::Parameter(_, definition) => self.slope_or_zero(definition),
            _ => self.number(f64::NAN),
        }
    }

    fn unary(&mut self, id: ExprId, op: Unary, a: ExprId) -> ExprId {
        let slope = self.slope_or_zero(a);
        let zero = self.number(0.0);
        match op {
            Unary::Not | Unary::ToReal | Unary::ToInt => slope,
            Unary::Negate => self.negate(slope),
            Unary::Exp => self.product([id, slope]),
            Unary::Ln => self.add(Node::Binary(Binary::Divide, slope, a)),
            Unary::Sqrt => {
                let twice = self.sum([id, id]);
                let quotient = self.add(Node::Binary(Binary::Divide, slope, twice));
                self.unless_flat(slope, quotient)
            }
            Unary::Abs => {
                let opposite = (self.negate(a), self.negate(slope));
                self.extreme(Binary::Greater, (a, slope), opposite)
            }
            Unary::Floor | Unary::Ceil => self.jump((a, slope), (id, zero)),
            Unary::Round => {
                let (half, floor) = (self.number(0.5), self.add(Node::Unary(Unary::Floor, a)));
                let middle = self.sum([floor, half]);
                self.jump((a, slope), (middle, zero))
            }
        }
    }

    fn binary(&mut self, id: ExprId, op: Binary, a: ExprId, b: ExprId) -> ExprId {
        let (slope_a, slope_b) = (self.slope_or_zero(a), self.slope_or_zero(b));
        match op {
            Binary::Quotient | Binary::Remainder | Binary::Binomial => self.sum([slope_a, slope_b]),
            Binary::Divide => {
                let through_b = self.product([id, slope_b]);
                let through_b = self.negate(through_b);
                let numerator = self.sum([slope_a, through_b]);
                self.add(Node::Binary(Binary::Divide, numerator, b))
            }
            Binary::Power => {
                let less_one = self.number(-1.0);
                let less_one = self.sum([b, less_one]);
                let lower_power = self.add(Node::Binary(Binary::Power, a, less_one));
                let through_a = self.product([b, lower_power, slope_a]);
                let through_a = self.unless_flat(b, through_a);
                let logarithm = self.add(Node::Unary(Unary::Ln, a));
                let through_b = self.product([id, logarithm, slope_b]);
                let through_b = self.unless_flat(id, through_b);
                let terms = [self.unless_flat(slope_a, through_a), self.unless_flat(slope_b, through_b)];
                self.sum(terms)
            }
            _ => self.jump((a, slope_a), (b, slope_b)),
        }
    }

    fn fold(&mut self, op: Fold, operands: &[ExprId]) -> ExprId {
        let sloped: Vec<(ExprId, ExprId)> = operands.iter().map(|&a| (a, self.slope_or_zero(a))).collect();
        let zero = self.number(0.0);
        match op {
            Fold::Sum => self.sum(sloped.iter().map(|term| term.1)),
            // Operands are looked at only as far as evaluation would go.
            Fold::All | Fold::Any => sloped.iter().rev().fold(zero, |rest, &(a, slope)| {
                let rest = self.add(if op == Fold::All { Node::If(a, rest, zero) } else { Node::If(a, zero, rest) });
                self.sum([slope, rest])
            }),
            Fold::Product | Fold::Min | Fold::Max => {
                let pairwise = sloped[1..].iter().fold(sloped[0], |left, &right| {
                    let slope = match op {
                        Fold::Min => self.extreme(Binary::Less, left, right),
                        Fold::Max => self.extreme(Binary::Greater, left, right),
                        _ => {
                            let terms = [self.product([left.1, right.0]), self.product([left.0, right.1])];
                            self.sum(terms)
                        }
                    };
                    (self.add(Node::Fold(op, [left.0, right.0].into())), slope)
                });
                pairwise.1
            }
        }
    }

    /// The slope of whichever value `wins`.
    fn extreme(&mut self, wins: Binary, a: (ExprId, ExprId), b: (ExprId, ExprId)) -> ExprId {
        let first_wins = self.add(Node::Binary(wins, a.0, b.0));
        let terms = [self.add(Node::If(first_wins, a.1, b.1)), self.jump(a, b)];
        self.sum(terms)
    }

    /// NaN where two values, each with its slope, are crossing; else 0. A NaN among the slopes is an error.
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

    fn slope_or_zero(&mut self, id: ExprId) -> ExprId {
        self.slope(id).unwrap_or_else(|| self.number(0.0))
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
