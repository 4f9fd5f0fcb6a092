//! Comparisons of fluid levels, as linear forms.

use crate::net::{Binary, ExprId, Fold, Net, Node, Type, Unary, View, with_stack};

/// For each expression, its degree as a polynomial in the levels. `u8::MAX` is for what is no polynomial, and a
/// comparison of linear sides counts as constant.
pub struct Degrees(Vec<u8>);

/// The left side of a comparison less its right, in one marking.
pub struct Gap {
    pub comparison: ExprId,
    constant: f64,
    /// The sum of the sizes of its constant terms.
    constant_size: f64,
    /// Each level that it reads, once, with its factor.
    pub terms: Vec<(usize, f64)>,
}

impl Degrees {
    pub fn of(net: &Net) -> Self {
        let mut degrees = Vec::new();
        for id in net.exprs.ids() {
            degrees.push(degree(net, id, &degrees));
        }
        Self(degrees)
    }

    #[inline]
    pub fn get(&self, id: ExprId) -> u8 {
        self.0[id.index()]
    }
}

impl Gap {
    /// `None` if a side has no value here.
    pub fn of(view: &mut View, degrees: &Degrees, comparison: ExprId) -> Option<Self> {
        let &Node::Binary(_, left, right) = view.net.exprs.node(comparison) else { return None };
        let mut gap = Self { comparison, constant: 0.0, constant_size: 0.0, terms: Vec::new() };
        gap.add(view, degrees, left, 1.0)?;
        gap.add(view, degrees, right, -1.0)?;
        Some(gap)
    }

    pub fn value(&self, levels: &[f64]) -> f64 {
        self.constant + self.speed(levels)
    }

    pub fn speed(&self, drifts: &[f64]) -> f64 {
        self.terms.iter().map(|&(fluid, factor)| factor * drifts[fluid]).sum()
    }

    /// Far above what rounding does to its value.
    pub fn rounding(&self, levels: &[f64]) -> f64 {
        /// A level gathers a few roundings between the events at which it is known exactly.
        const PART_OF_TERMS: f64 = 1e-13;
        let of_levels: f64 = self.terms.iter().map(|&(fluid, factor)| (factor * levels[fluid]).abs()).sum();
        PART_OF_TERMS * (self.constant_size + of_levels)
    }

    /// Whether the comparison is at its threshold.
    pub fn is_closed(&self, levels: &[f64]) -> bool {
        self.value(levels).abs() <= self.rounding(levels)
    }

    /// The level at which it is 0, if it reads just one.
    pub fn root(&self) -> Option<(usize, f64)> {
        let [(fluid, factor)] = self.terms[..] else { return None };
        Some((fluid, -self.constant / factor))
    }

    fn add(&mut self, view: &mut View, degrees: &Degrees, id: ExprId, factor: f64) -> Option<()> {
        if degrees.get(id) == 0 {
            let term = factor * view.real(id).ok()?;
            (self.constant, self.constant_size) = (self.constant + term, self.constant_size + term.abs());
            return Some(());
        }
        let (inner, factor) = match *view.net.exprs.node(id) {
            Node::Level(fluid) => {
                match self.terms.iter_mut().find(|term| term.0 == fluid) {
                    Some(term) => term.1 += factor,
                    None => self.terms.push((fluid, factor)),
                }
                return Some(());
            }
            Node::Fold(Fold::Sum, ref terms) => {
                return with_stack(|| terms.iter().try_for_each(|&term| self.add(view, degrees, term, factor)));
            }
            Node::Fold(Fold::Product, ref factors) => {
                let mut product = factor;
                for &constant in factors.iter().filter(|&&id| degrees.get(id) == 0) {
                    product *= view.real(constant).ok()?;
                }
                (*factors.iter().find(|&&id| degrees.get(id) > 0)?, product)
            }
            Node::Unary(Unary::Negate, inner) => (inner, -factor),
            Node::Unary(Unary::ToReal, inner) | Node::Binary(Binary::Power, inner, _) => (inner, factor),
            Node::Binary(Binary::Divide, inner, by) => (inner, factor / view.real(by).ok()?),
            Node::If(condition, then, otherwise) => {
                (if view.holds(condition).ok()? { then } else { otherwise }, factor)
            }
            Node::Literal(_)
            | Node::Parameter(..)
            | Node::Tokens(_)
            | Node::Enabled(_)
            | Node::Dead
            | Node::Query(_)
            | Node::Derivative(..)
            | Node::Unary(..)
            | Node::Binary(..)
            | Node::Fold(..) => return None,
        };
        with_stack(|| self.add(view, degrees, inner, factor))
    }
}

/// The comparisons that are at their thresholds.
pub fn ties(gaps: &[Gap], levels: &[f64]) -> Vec<ExprId> {
    gaps.iter().filter(|gap| gap.is_closed(levels)).map(|gap| gap.comparison).collect()
}

fn degree(net: &Net, id: ExprId, known: &[u8]) -> u8 {
    let node = net.exprs.node(id);
    let highest = node.operands().map(|operand| known[operand.index()]).max().unwrap_or(0);
    match *node {
        Node::Level(_) => 1,
        _ if highest == 0 => 0,
        Node::Fold(Fold::Product, _) => {
            node.operands().fold(0, |sum: u8, operand| sum.saturating_add(known[operand.index()]))
        }
        Node::Fold(Fold::Sum, _) | Node::Unary(Unary::Negate | Unary::ToReal, _) => highest,
        Node::If(condition, ..) | Node::Binary(Binary::Divide, _, condition) if known[condition.index()] == 0 => {
            highest
        }
        Node::Binary(Binary::Power, _, exponent) => {
            let whole = net
                .exprs
                .constant(exponent)
                .map(|exponent| exponent.real())
                .filter(|exponent| exponent.fract() == 0.0 && *exponent >= 0.0);
            whole.map_or(u8::MAX, |exponent| highest.saturating_mul(exponent as u8))
        }
        Node::Binary(..) if net.exprs.ty(id) == Type::Bool && highest == 1 => 0,
        Node::Literal(_)
        | Node::Parameter(..)
        | Node::Tokens(_)
        | Node::Enabled(_)
        | Node::Dead
        | Node::Query(_)
        | Node::Derivative(..)
        | Node::Unary(..)
        | Node::Binary(..)
        | Node::Fold(..)
        | Node::If(..) => u8::MAX,
    }
}
