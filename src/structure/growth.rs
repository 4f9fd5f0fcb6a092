//! A polynomial bound on the size of an expression, however many tokens the unbounded places hold.

use crate::net::{Arc, Binary, ExprId, Fold, Net, Node, Ranges, Timing, Transition, Type, Unary, with_stack};
use rustc_hash::FxHashMap;

/// The size is at most `factor` times (1 + the tokens of the unbounded places) to the power `degree`. The factor is
/// infinite where no such bound is known.
#[derive(Clone, Copy, Debug)]
pub struct Majorant {
    pub factor: f64,
    pub degree: f64,
}

pub struct Majorants<'a> {
    net: &'a Net,
    bounds: &'a [Option<i64>],
    ranges: Ranges<'a>,
    known: FxHashMap<ExprId, Majorant>,
}

/// A smaller range cannot come of the most tokens that a place can count, which are 9e18, unless by a tiny factor.
const BOUNDED: f64 = 1e9;

impl Majorant {
    pub const UNKNOWN: Self = Self::constant(f64::INFINITY);

    pub const fn constant(factor: f64) -> Self {
        Self { factor, degree: 0.0 }
    }

    pub fn plus(self, other: Self) -> Self {
        Self { factor: self.factor + other.factor, degree: self.degree.max(other.degree) }
    }

    pub fn times(self, other: Self) -> Self {
        if self.factor == 0.0 || other.factor == 0.0 {
            return Self::constant(0.0);
        }
        Self { factor: self.factor * other.factor, degree: self.degree + other.degree }
    }

    fn power(self, exponent: f64) -> Self {
        Self { factor: self.factor.powf(exponent), degree: self.degree * exponent }
    }
}

impl<'a> Majorants<'a> {
    pub fn new(net: &'a Net, bounds: &'a [Option<i64>]) -> Self {
        Self { net, bounds, ranges: Ranges::within(net, bounds), known: FxHashMap::default() }
    }

    pub fn of(&mut self, id: ExprId) -> Majorant {
        if let Some(&known) = self.known.get(&id) {
            return known;
        }
        let (by_form, size) = (with_stack(|| self.derive(id)), self.ranges.of(id).abs().high);
        let is_tighter = size < by_form.factor || (size < BOUNDED && size < BOUNDED.sqrt() * by_form.factor);
        let found = if is_tighter { Majorant::constant(size) } else { by_form };
        self.known.insert(id, found);
        found
    }

    /// Of an exponential transition, with all its busy servers.
    pub fn of_rate(&mut self, transition: &Transition) -> Majorant {
        let Timing::Exponential { rate, servers } = transition.timing else { return Majorant::UNKNOWN };
        let of_arc = |arc: &Arc| self.of_tokens(arc.place);
        let degree = transition.inputs.iter().map(of_arc).fold(Majorant::constant(1.0), Majorant::plus);
        let servers = Some(self.of(servers)).filter(|servers| servers.factor.is_finite()).unwrap_or(degree);
        let enabled = self.ranges.where_enabled(transition).map_or(0.0, |mut enabled| enabled.highest_rate(transition));
        if enabled < BOUNDED { Majorant::constant(enabled) } else { self.of(rate).times(servers) }
    }

    fn of_tokens(&self, place: usize) -> Majorant {
        self.bounds[place].map_or(Majorant { factor: 1.0, degree: 1.0 }, |most| Majorant::constant(most as f64))
    }

    fn derive(&mut self, id: ExprId) -> Majorant {
        let (exprs, one) = (&self.net.exprs, Majorant::constant(1.0));
        let exponent = |id: ExprId| exprs.constant(id).map(|value| value.real()).filter(|&value| value >= 0.0);
        match *exprs.node(id) {
            _ if exprs.ty(id) == Type::Bool => one,
            _ if exprs.constant(id).is_some() => Majorant::UNKNOWN,
            Node::Tokens(place) => self.of_tokens(place),
            Node::Fold(Fold::Product, ref factors) => {
                factors.iter().fold(one, |all, &factor| all.times(self.of(factor)))
            }
            Node::Fold(_, ref terms) => {
                terms.iter().fold(Majorant::constant(0.0), |all, &term| all.plus(self.of(term)))
            }
            Node::If(_, then, otherwise) => self.of(then).plus(self.of(otherwise)),
            Node::Unary(Unary::Sqrt, inner) => self.of(inner).power(0.5),
            Node::Unary(Unary::Exp, _) => Majorant::UNKNOWN,
            Node::Unary(Unary::Ln, inner) => self.of(inner).plus(Majorant::constant(self.least_size(inner).ln().abs())),
            Node::Unary(Unary::Floor | Unary::Ceil | Unary::Round, inner) => self.of(inner).plus(one),
            Node::Unary(_, inner) => self.of(inner),
            Node::Binary(Binary::Divide, a, b) => self.of(a).times(Majorant::constant(1.0 / self.least_size(b))),
            Node::Binary(Binary::Quotient, a, _) => self.of(a).plus(one),
            Node::Binary(Binary::Remainder, _, b) => self.of(b),
            Node::Binary(_, base, power) => {
                exponent(power).map_or(Majorant::UNKNOWN, |power| self.of(base).power(power))
            }
            Node::Literal(_)
            | Node::Parameter(..)
            | Node::Level(_)
            | Node::Enabled(_)
            | Node::Dead
            | Node::Query(_)
            | Node::Derivative(..) => Majorant::UNKNOWN,
        }
    }

    /// Of a divisor or of the argument of a logarithm, wherever the result has a value.
    fn least_size(&mut self, id: ExprId) -> f64 {
        self.ranges.of(id).abs().low.max(if self.net.exprs.ty(id) == Type::Int { 1.0 } else { 0.0 })
    }
}
