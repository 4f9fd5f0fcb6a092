//! What an expression comes to once one place holds enough tokens: a polynomial in them, or nothing that is known.

use crate::net::{Binary, ExprId, Fold, Net, Node, PlaceId, Transition, Type, Unary, Value, operation, with_stack};
use rustc_hash::FxHashMap;

/// From the constant term up, with no leading zero. A bool is 0 or 1.
pub type Polynomial = Vec<f64>;

pub struct Eventually<'a> {
    net: &'a Net,
    /// Of the other places.
    tokens: &'a [i64],
    place: PlaceId,
    /// All that has been found holds from this many tokens on.
    pub from: f64,
    known: FxHashMap<ExprId, Option<Polynomial>>,
}

const MOST_DEGREE: usize = 8;

impl<'a> Eventually<'a> {
    pub fn new(net: &'a Net, tokens: &'a [i64], place: PlaceId) -> Self {
        Self { net, tokens, place, from: 0.0, known: FxHashMap::default() }
    }

    pub fn polynomial(&mut self, id: ExprId) -> Option<Polynomial> {
        if !self.known.contains_key(&id) {
            let found = with_stack(|| self.derive(id)).map(trimmed).filter(|found| found.len() <= MOST_DEGREE + 1);
            self.known.insert(id, found);
        }
        self.known[&id].clone()
    }

    pub fn constant(&mut self, id: ExprId) -> Option<f64> {
        self.polynomial(id).filter(|found| found.len() == 1).map(|found| found[0])
    }

    /// Its rate or weight, which is 0 where it is not enabled.
    pub fn intensity(&mut self, transition: &Transition) -> Option<Polynomial> {
        if !self.is_enabled(transition)? {
            return Some(vec![0.0]);
        }
        let exprs = transition.intensity_exprs();
        let strength = self.polynomial(exprs[0])?;
        let Some(&servers) = exprs.get(1) else { return Some(strength) };
        let mut limits = vec![self.constant(servers)?];
        let mut own = None;
        for arc in &transition.inputs {
            match self.multiplicity(arc)? {
                0.0 => {}
                each if arc.place == self.place => own = Some(each),
                each => limits.push((self.tokens[arc.place] as f64 / each).floor()),
            }
        }
        let busy =
            limits.iter().copied().fold(if limits.len() == 1 && own.is_none() { 1.0 } else { f64::INFINITY }, f64::min);
        if busy.is_infinite() {
            return (own == Some(1.0)).then(|| product(&strength, &[0.0, 1.0]));
        }
        self.from = self.from.max(busy * own.unwrap_or(0.0));
        Some(trimmed(product(&strength, &[busy])))
    }

    fn is_enabled(&mut self, transition: &Transition) -> Option<bool> {
        let is_short = |arc: &crate::net::Arc| arc.place != self.place && self.tokens[arc.place] < arc.fixed;
        if transition.inputs.iter().any(is_short) || self.constant(transition.guard)? == 0.0 {
            return Some(false);
        }
        for (arcs, needs_tokens) in [(&transition.inputs, true), (&transition.inhibitors, false)] {
            for arc in arcs {
                let count = self.multiplicity(arc)?;
                self.from = self.from.max(if arc.place == self.place { count } else { 0.0 });
                if (arc.place == self.place || self.tokens[arc.place] as f64 >= count) != needs_tokens {
                    return Some(false);
                }
            }
        }
        Some(true)
    }

    fn multiplicity(&mut self, arc: &crate::net::Arc) -> Option<f64> {
        arc.varying.iter().try_fold(arc.fixed as f64, |sum, &term| Some(sum + self.constant(term)?))
    }

    fn derive(&mut self, id: ExprId) -> Option<Polynomial> {
        let net = self.net;
        let truth = |truth: bool| vec![f64::from(u8::from(truth))];
        Some(match *net.exprs.node(id) {
            _ if net.exprs.constant(id).is_some() => vec![net.exprs.constant(id)?.real()],
            Node::Tokens(place) if place == self.place => vec![0.0, 1.0],
            Node::Tokens(place) => vec![self.tokens[place] as f64],
            Node::Enabled(transition) => truth(self.is_enabled(&net.transitions[transition])?),
            Node::Dead => truth(
                net.transitions
                    .iter()
                    .map(|transition| self.intensity(transition).filter(|rate| rate.len() == 1))
                    .collect::<Option<Vec<_>>>()?
                    .iter()
                    .all(|rate| rate[0] == 0.0),
            ),
            Node::If(condition, then, otherwise) => {
                return self
                    .constant(condition)
                    .and_then(|holds| self.polynomial(if holds == 0.0 { otherwise } else { then }));
            }
            Node::Fold(op, ref operands) => return self.fold(op, operands),
            Node::Unary(Unary::Negate, a) => product(&self.polynomial(a)?, &[-1.0]),
            Node::Unary(Unary::ToReal | Unary::ToInt, a) => self.polynomial(a)?,
            Node::Unary(op, a) => match self.polynomial(a)? {
                constant if constant.len() == 1 => vec![operation::unary(op, self.typed(a, constant[0])).ok()?.real()],
                varying if op == Unary::Abs => product(&varying, &[self.sign(&varying, &[0.0])?]),
                varying => (op == Unary::Floor && varying.iter().all(|term| term.fract() == 0.0)).then_some(varying)?,
            },
            Node::Binary(op, a, b) => match (op, self.polynomial(a)?, &self.polynomial(b)?[..]) {
                (_, left, &[right]) if left.len() == 1 => {
                    vec![operation::binary(op, self.typed(a, left[0]), self.typed(b, right)).ok()?.real()]
                }
                (Binary::Divide, left, &[right]) | (Binary::Quotient, left, &[right @ 1.0]) => {
                    left.iter().map(|term| term / right).collect()
                }
                (Binary::Power, left, &[right]) if (0..=MOST_DEGREE).any(|power| power as f64 == right) => {
                    (0..right as usize).fold(vec![1.0], |power, _| product(&power, &left))
                }
                (_, left, right) if net.exprs.ty(id) == Type::Bool => {
                    vec![operation::binary(op, self.sign(&left, right)?.into(), 0.0.into()).ok()?.real()]
                }
                _ => return None,
            },
            Node::Literal(_) | Node::Parameter(..) | Node::Level(_) | Node::Query(_) | Node::Derivative(..) => {
                return None;
            }
        })
    }

    fn fold(&mut self, op: Fold, operands: &[ExprId]) -> Option<Polynomial> {
        let mut total = self.polynomial(operands[0])?;
        for &next in &operands[1..] {
            if matches!((op, total[0]), (Fold::All, 0.0) | (Fold::Any, 1.0)) {
                break;
            }
            let next = self.polynomial(next)?;
            total = match op {
                Fold::Sum => trimmed(combined(&total, &next, 1.0)),
                Fold::Product => trimmed(product(&total, &next)),
                Fold::Min | Fold::Max if (self.sign(&total, &next)? < 0.0) == (op == Fold::Min) => total,
                Fold::Min | Fold::Max | Fold::All | Fold::Any => next,
            };
        }
        Some(total).filter(|total| total.iter().all(|term| !term.is_nan()))
    }

    /// Of `a - b`, which keeps it beyond Cauchy's bound on the roots.
    fn sign(&mut self, a: &[f64], b: &[f64]) -> Option<f64> {
        let difference = trimmed(combined(a, b, -1.0));
        let (&leading, lower) = difference.split_last()?;
        if difference[0].is_infinite() {
            return Some(difference[0].signum());
        }
        self.from = lower.iter().fold(self.from, |from, term| from.max(2.0 + (term / leading).abs()));
        (!leading.is_nan()).then(|| if leading == 0.0 { 0.0 } else { leading.signum() })
    }

    fn typed(&self, id: ExprId, value: f64) -> Value {
        match self.net.exprs.ty(id) {
            Type::Int => Value::Int(value as i64),
            Type::Real => Value::Real(value),
            Type::Bool => Value::Bool(value != 0.0),
        }
    }
}

fn combined(a: &[f64], b: &[f64], sign: f64) -> Polynomial {
    (0..a.len().max(b.len())).map(|power| a.get(power).unwrap_or(&0.0) + sign * b.get(power).unwrap_or(&0.0)).collect()
}

fn product(a: &[f64], b: &[f64]) -> Polynomial {
    let mut product = vec![0.0; a.len() + b.len() - 1];
    a.iter().enumerate().for_each(|(i, a)| b.iter().enumerate().for_each(|(j, b)| product[i + j] += a * b));
    product
}

fn trimmed(mut polynomial: Polynomial) -> Polynomial {
    polynomial.truncate(polynomial.iter().rposition(|&term| term != 0.0).unwrap_or(0) + 1);
    polynomial
}
