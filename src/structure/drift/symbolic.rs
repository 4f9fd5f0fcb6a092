//! The firing rule on a whole cone of markings at once.
//!
//! What does not vary in the cone is asked of the rule itself. What it finds is confirmed on every marking that is
//! explored.

use super::ratio::{Hindrance, Ratio, Symbolic, compare, extreme, is_positive, quotient};
use crate::net::{
    Arc, Binary, EVALUATION_ERROR, Evaluator, ExprId, Fold, Net, Node, Timing, Transition, TransitionId, Type, Unary,
    enclose, with_stack,
};
use crate::numeric::{Interval, Multinomial};
use rustc_hash::FxHashMap;

pub struct ConeView<'a> {
    net: &'a Net,
    /// Of every place.
    pub tokens: Vec<Multinomial>,
    apex: Vec<i64>,
    evaluator: Evaluator,
    varies: FxHashMap<ExprId, bool>,
    known: FxHashMap<ExprId, Ratio>,
    /// Whether only a range was found for something that varies.
    pub is_rough: bool,
}

const MOST_DEGREE: usize = 8;

impl<'a> ConeView<'a> {
    pub fn new(net: &'a Net, tokens: Vec<Multinomial>) -> Self {
        let apex = tokens.iter().map(|tokens| tokens.at_origin().low as i64).collect();
        let (evaluator, varies, known) = Default::default();
        Self { net, tokens, apex, evaluator, varies, known, is_rough: false }
    }

    /// Its rate or weight, which is 0 where it is no candidate.
    pub fn intensity(&mut self, id: TransitionId) -> Symbolic<Ratio> {
        let transition = &self.net.transitions[id];
        let enabled = self.enabling(transition)?;
        if enabled.high == 0.0 {
            return Ok(Ratio::constant(enabled));
        }
        let strength = match transition.timing {
            Timing::Immediate => self.value(transition.weight)?,
            Timing::Exponential { rate, servers } => self.value(rate)?.times(&self.busy_servers(transition, servers)?),
            Timing::General { .. } => return Err(Hindrance::Unknown),
        };
        Ok(strength.times(&Ratio::constant(enabled)))
    }

    /// The tokens after a case.
    pub fn fire(&mut self, transition: &Transition, case: usize) -> Symbolic<Vec<Multinomial>> {
        let mut next = self.tokens.clone();
        for arc in &transition.inputs {
            next[arc.place] = next[arc.place].minus(&self.multiplicity(arc)?);
        }
        for arc in &transition.cases[case].outputs {
            next[arc.place] = next[arc.place].plus(&self.multiplicity(arc)?);
        }
        for &(place, value) in &transition.sets {
            next[place] = self.token_count(value)?;
        }
        if next.iter().any(|tokens| tokens.range().low < 0.0) { Err(Hindrance::Unknown) } else { Ok(next) }
    }

    /// A bool is 0 or 1, or anywhere between if it cannot be decided.
    pub fn value(&mut self, id: ExprId) -> Symbolic<Ratio> {
        if let Some(known) = self.known.get(&id) {
            return Ok(known.clone());
        }
        let found = if self.varies(id) { with_stack(|| self.derive(id))? } else { self.at_apex(id)? };
        if found.numerator.degree().max(found.denominator.degree()) > MOST_DEGREE {
            return Err(Hindrance::Unknown);
        }
        self.known.insert(id, found.clone());
        Ok(found)
    }

    fn varies(&mut self, id: ExprId) -> bool {
        if let Some(&known) = self.varies.get(&id) {
            return known;
        }
        let node = self.net.exprs.node(id);
        let varies = if self.net.exprs.constant(id).is_some() {
            false
        } else if node.operands().next().is_some() {
            node.operands().any(|operand| with_stack(|| self.varies(operand)))
        } else {
            self.net.reads([id]).places.into_iter().any(|place| !self.tokens[place].is_constant())
        };
        self.varies.insert(id, varies);
        varies
    }

    fn at_apex(&mut self, id: ExprId) -> Symbolic<Ratio> {
        let value = self.evaluator.at(self.net, &self.apex).real(id).map_err(|_| Hindrance::Unknown)?;
        let is_exact =
            self.net.exprs.ty(id) != Type::Real || self.net.exprs.is_exact_constant(id) || value.is_infinite();
        Ok(Ratio::constant(Interval::around(value, if is_exact { 0.0 } else { EVALUATION_ERROR * value.abs() })))
    }

    fn derive(&mut self, id: ExprId) -> Symbolic<Ratio> {
        let (net, node) = (self.net, self.net.exprs.node(id));
        match *node {
            Node::Tokens(place) => Ok(Ratio::whole(self.tokens[place].clone())),
            Node::Enabled(transition) => self.enabling(&net.transitions[transition]).map(Ratio::constant),
            Node::Dead => {
                let mut is_dead = true;
                for transition in 0..net.transitions.len() {
                    is_dead = is_dead && !is_positive(&self.intensity(transition)?.numerator)?;
                }
                Ok(Ratio::constant(Interval::point(f64::from(is_dead))))
            }
            Node::If(condition, then, otherwise) => match self.value(condition)?.range() {
                Interval { low: 1.0, .. } => self.value(then),
                Interval { high: 0.0, .. } => self.value(otherwise),
                _ => self.roughly(node),
            },
            Node::Unary(Unary::ToReal | Unary::ToInt, inner) => self.value(inner),
            Node::Unary(Unary::Negate, inner) => Ok(self.value(inner)?.negated()),
            Node::Unary(Unary::Abs, inner) => {
                let inner = self.value(inner)?;
                extreme(Fold::Max, inner.negated(), inner)
            }
            Node::Fold(op, ref operands) => self.fold(op, operands),
            Node::Binary(op, a, b) => self.binary(node, op, a, b),
            Node::Unary(..) => self.roughly(node),
            Node::Literal(_) | Node::Parameter(..) | Node::Level(_) | Node::Query(_) | Node::Derivative(..) => {
                Err(Hindrance::Unknown)
            }
        }
    }

    fn fold(&mut self, op: Fold, operands: &[ExprId]) -> Symbolic<Ratio> {
        let mut total = self.value(operands[0])?;
        for &next in &operands[1..] {
            total = match op {
                Fold::All if total.is_zero() => break,
                Fold::Any if total.range().low == 1.0 => break,
                Fold::All => Ratio::constant(total.range().min(self.value(next)?.range())),
                Fold::Any => Ratio::constant(total.range().max(self.value(next)?.range())),
                Fold::Sum => total.plus(&self.value(next)?),
                Fold::Product => total.times(&self.value(next)?),
                Fold::Min | Fold::Max => extreme(op, total, self.value(next)?)?,
            };
            if total.numerator.degree().max(total.denominator.degree()) > MOST_DEGREE {
                return Err(Hindrance::Unknown);
            }
        }
        Ok(total)
    }

    fn binary(&mut self, node: &Node, op: Binary, a: ExprId, b: ExprId) -> Symbolic<Ratio> {
        let (left, right) = (self.value(a)?, self.value(b)?);
        let whole = Some(right.range())
            .filter(|range| range.is_point() && range.low.fract() == 0.0 && range.low >= 0.0)
            .map(|range| range.low);
        let small = whole.filter(|&whole| whole <= MOST_DEGREE as f64).map(|whole| whole as usize);
        let (one, number) =
            (Ratio::constant(Interval::point(1.0)), |value: f64| Ratio::constant(Interval::point(value)));
        match (op, small) {
            (Binary::Divide, _) => left.divided_by(&right),
            (Binary::Power, Some(exponent)) => Ok((0..exponent).fold(one, |power, _| power.times(&left))),
            (Binary::Binomial, Some(count)) => (0..count).try_fold(one, |ways, taken| {
                ways.times(&left.plus(&number(-(taken as f64)))).divided_by(&number(taken as f64 + 1.0))
            }),
            (Binary::Quotient, _) if whole.is_some_and(|whole| whole > 0.0) => quotient(&left, right.range().low),
            (Binary::Power | Binary::Binomial | Binary::Quotient | Binary::Remainder, _) => self.roughly(node),
            (
                Binary::Equal
                | Binary::NotEqual
                | Binary::Less
                | Binary::LessOrEqual
                | Binary::Greater
                | Binary::GreaterOrEqual,
                _,
            ) => compare(op, &left, &right).map(Ratio::constant),
        }
    }

    /// From the ranges of its operands.
    fn roughly(&mut self, node: &Node) -> Symbolic<Ratio> {
        self.is_rough |= !matches!(node, Node::Unary(Unary::Not, _));
        let ranges: FxHashMap<ExprId, Interval> =
            node.operands().map(|operand| Ok((operand, self.value(operand)?.range()))).collect::<Symbolic<_>>()?;
        enclose(node, |operand| ranges.get(&operand).copied()).map(Ratio::constant).ok_or(Hindrance::Unknown)
    }

    /// In the order of [`crate::net::View::is_enabled`].
    fn enabling(&mut self, transition: &Transition) -> Symbolic<Interval> {
        let inputs = transition.inputs.iter().map(|arc| (arc, Binary::GreaterOrEqual));
        let arcs = Vec::from_iter(inputs.chain(transition.inhibitors.iter().map(|arc| (arc, Binary::Less))));
        let mut fixed = Vec::from_iter(arcs.iter().filter(|(arc, op)| arc.varying.is_empty() || *op != Binary::Less));
        // An arc on a place that does not vary may settle it with no split.
        fixed.sort_unstable_by_key(|(arc, _)| !self.tokens[arc.place].is_constant());
        for &(arc, op) in fixed {
            let needed = Ratio::constant(Interval::point(arc.fixed as f64));
            if compare(op, &Ratio::whole(self.tokens[arc.place].clone()), &needed)?.high == 0.0 {
                return Ok(Interval::point(0.0));
            }
        }
        let mut truth = self.value(transition.guard)?.range();
        for &(arc, op) in arcs.iter().filter(|(arc, _)| !arc.varying.is_empty()) {
            if truth.high > 0.0 {
                let needed = Ratio::whole(self.multiplicity(arc)?);
                truth = truth.min(compare(op, &Ratio::whole(self.tokens[arc.place].clone()), &needed)?);
            }
        }
        Ok(truth)
    }

    fn busy_servers(&mut self, transition: &Transition, servers: ExprId) -> Symbolic<Ratio> {
        let servers = self.value(servers)?;
        if servers.range() == Interval::point(1.0) {
            return Ok(servers);
        }
        let mut degree: Option<Ratio> = None;
        for arc in &transition.inputs {
            let each = self.multiplicity(arc)?;
            if !each.is_constant() {
                return Err(Hindrance::Unknown);
            }
            if each.at_origin().low > 0.0 {
                let times = quotient(&Ratio::whole(self.tokens[arc.place].clone()), each.at_origin().low)?;
                degree = Some(degree.map_or(Ok(times.clone()), |least| extreme(Fold::Min, least, times))?);
            }
        }
        extreme(Fold::Min, degree.unwrap_or(Ratio::constant(Interval::point(1.0))), servers)
    }

    fn multiplicity(&mut self, arc: &Arc) -> Symbolic<Multinomial> {
        arc.varying
            .iter()
            .try_fold(Multinomial::number(arc.fixed as f64), |total, &term| Ok(total.plus(&self.token_count(term)?)))
    }

    /// It must be a sum of the parameters, or the markings after the firing would be no cone.
    fn token_count(&mut self, id: ExprId) -> Symbolic<Multinomial> {
        let Ratio { numerator, denominator } = self.value(id)?;
        let is_whole = numerator.terms().iter().all(|term| term.1.is_point() && term.1.low.fract() == 0.0);
        if is_whole && numerator.degree() <= 1 && denominator == Multinomial::number(1.0) {
            Ok(numerator)
        } else {
            Err(Hindrance::Unknown)
        }
    }
}

/// The range of a transition's rate where one place holds at least so many tokens, and the others none.
pub fn intensity_beyond(net: &Net, id: TransitionId, place: usize, from: i64) -> Option<Interval> {
    let mut tokens = vec![Multinomial::default(); net.places.len()];
    tokens[place] = Multinomial::variable(0).plus(&Multinomial::number(from as f64));
    ConeView::new(net, tokens).intensity(id).ok().map(|rate| rate.range())
}
