//! What an expression comes to once one place holds enough tokens: a polynomial in them, or nothing that is known.

use crate::net::{Binary, Evaluator, ExprId, Fold, Net, Node, PlaceId, Transition, Type, Unary, operation, with_stack};
use crate::numeric::{Arithmetic, Polynomial, Precise};
use rustc_hash::FxHashMap;

/// A bool is 0 or 1.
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
            let found = with_stack(|| self.derive(id)).filter(|found| found.degree() <= MOST_DEGREE);
            self.known.insert(id, found);
        }
        self.known[&id].clone()
    }

    pub fn constant(&mut self, id: ExprId) -> Option<f64> {
        self.polynomial(id)?.as_constant().map(Precise::rounded)
    }

    /// Its rate or weight, which is 0 where it is not enabled.
    pub fn intensity(&mut self, transition: &Transition) -> Option<Polynomial> {
        if !self.is_enabled(transition)? {
            return Some(Polynomial::whole(0));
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
            return (own == Some(1.0)).then(|| strength.times(&Polynomial::variable()));
        }
        self.from = self.from.max(busy * own.unwrap_or(0.0));
        Some(strength.times(&Polynomial::constant(Precise::from_double(busy))))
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
        let truth = |truth: bool| Polynomial::whole(truth.into());
        Some(match *net.exprs.node(id) {
            _ if net.exprs.constant(id).is_some() => self.settled(id)?,
            Node::Tokens(place) if place == self.place => Polynomial::variable(),
            Node::Tokens(place) => Polynomial::whole(self.tokens[place]),
            Node::Enabled(transition) => truth(self.is_enabled(&net.transitions[transition])?),
            Node::Dead => {
                let is_off = |transition| Some(self.intensity(transition)?.as_constant()?.is_zero());
                truth(
                    net.transitions.iter().map(is_off).collect::<Option<Vec<bool>>>()?.into_iter().all(|is_off| is_off),
                )
            }
            Node::If(condition, then, otherwise) => {
                let chosen = if self.constant(condition)? == 0.0 { otherwise } else { then };
                self.polynomial(chosen)?
            }
            Node::Fold(Fold::Min, ref operands) => self.least(operands)?,
            Node::Fold(op, ref operands) => self.fold(op, operands)?,
            Node::Unary(Unary::Negate, a) => self.polynomial(a)?.negated(),
            Node::Unary(Unary::ToReal | Unary::ToInt, a) => self.polynomial(a)?,
            Node::Unary(op, a) => match self.polynomial(a)? {
                constant if constant.degree() == 0 => self.settled(id)?,
                varying if op == Unary::Abs => varying.times(&Polynomial::whole(self.sign(&varying)?)),
                varying => (op == Unary::Floor && varying.coefficients().iter().all(is_whole)).then_some(varying)?,
            },
            Node::Binary(op, a, b) => self.binary(id, op, [a, b])?,
            Node::Literal(_) | Node::Parameter(..) | Node::Level(_) | Node::Query(_) | Node::Derivative(..) => {
                return None;
            }
        })
    }

    fn binary(&mut self, id: ExprId, op: Binary, [a, b]: [ExprId; 2]) -> Option<Polynomial> {
        let (left, right) = (self.polynomial(a)?, self.polynomial(b)?);
        if left.degree() == 0 && right.degree() == 0 {
            return self.settled(id);
        }
        if self.net.exprs.ty(id) == Type::Bool {
            let sign = self.sign(&left.plus(&right.negated()))?;
            return Some(Polynomial::whole(operation::binary(op, sign.into(), 0_i64.into()).ok()?.int()));
        }
        let right = right.as_constant()?;
        let small = right.floor().filter(|&whole| is_whole(right) && (0..=MOST_DEGREE as i64).contains(&whole));
        match (op, small) {
            (Binary::Divide, _) if !right.is_zero() => {
                Some(left.times(&Polynomial::constant(Precise::from_int(1).divided_by(right))))
            }
            (Binary::Quotient, Some(1)) => Some(left),
            (Binary::Power, Some(exponent)) => {
                Some((0..exponent).fold(Polynomial::whole(1), |power, _| power.times(&left)))
            }
            (Binary::Binomial, Some(count)) if self.sign(&left)? > 0 => {
                let factor = |taken: i64| {
                    let inverse = Polynomial::constant(Precise::from_int(1).divided_by(&Precise::from_int(taken + 1)));
                    left.plus(&Polynomial::whole(-taken)).times(&inverse)
                };
                Some((0..count).fold(Polynomial::whole(1), |ways, taken| ways.times(&factor(taken))))
            }
            _ => None,
        }
    }

    /// An operand need be no polynomial if it stays above the others, as an enabling degree does above the servers.
    fn least(&mut self, operands: &[ExprId]) -> Option<Polynomial> {
        let (known, others): (Vec<ExprId>, Vec<ExprId>) =
            operands.iter().partition(|&&operand| self.polynomial(operand).is_some());
        let least = if known.is_empty() { None } else { self.fold(Fold::Min, &known) }?;
        for other in others {
            let lead = self.lower_bound(other)?.plus(&least.negated());
            (self.sign(&lead)? >= 0).then_some(())?;
        }
        Some(least)
    }

    fn lower_bound(&mut self, id: ExprId) -> Option<Polynomial> {
        let node = self.net.exprs.node(id);
        if let Node::Unary(Unary::ToReal, inner) = *node {
            return self.lower_bound(inner);
        }
        let Node::Binary(Binary::Quotient, dividend, divisor) = *node else { return self.polynomial(id) };
        let divisor = self.polynomial(divisor)?.as_constant().filter(|divisor| divisor.rounded() > 0.0)?.clone();
        let inverse = Polynomial::constant(Precise::from_int(1).divided_by(&divisor));
        Some(self.polynomial(dividend)?.times(&inverse).plus(&Polynomial::whole(-1)))
    }

    fn fold(&mut self, op: Fold, operands: &[ExprId]) -> Option<Polynomial> {
        let mut total = self.polynomial(operands[0])?;
        for &next in &operands[1..] {
            if matches!((op, total.coefficients()[0].is_zero()), (Fold::All, true) | (Fold::Any, false)) {
                break;
            }
            let next = self.polynomial(next)?;
            total = match op {
                Fold::Sum => total.plus(&next),
                Fold::Product => total.times(&next),
                Fold::Min | Fold::Max if (self.sign(&total.plus(&next.negated()))? < 0) == (op == Fold::Min) => total,
                Fold::Min | Fold::Max | Fold::All | Fold::Any => next,
            };
        }
        Some(total).filter(|total| total.coefficients().iter().all(|term| !term.rounded().is_nan()))
    }

    fn sign(&mut self, polynomial: &Polynomial) -> Option<i64> {
        let (sign, beyond) = polynomial.final_sign()?;
        self.from = self.from.max(beyond);
        Some(sign)
    }

    /// The value of an expression whose operands are all constant by now.
    fn settled(&self, id: ExprId) -> Option<Polynomial> {
        let mut tokens = self.tokens.to_vec();
        tokens[self.place] = self.from.ceil() as i64;
        Evaluator::default().at(self.net, &tokens).extended(id).ok().map(Polynomial::constant)
    }
}

fn is_whole(number: &Precise) -> bool {
    number.floor().is_some_and(|floor| number.minus(&Precise::from_int(floor)).is_zero())
}
