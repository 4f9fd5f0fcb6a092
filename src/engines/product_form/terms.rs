//! A reward as a sum of products of expressions that each read one place, which is what a product form can average.

use crate::engines::request::Refusal;
use crate::net::{Binary, ExprId, Fold, Net, Node, PlaceId, Unary};
use indexmap::IndexMap;

#[derive(Clone)]
pub struct ProductTerm {
    pub coefficient: f64,
    /// By the place that they read. `None` holds those that read none.
    pub factors: IndexMap<Option<PlaceId>, Vec<Factor>>,
}

#[derive(Clone, Copy)]
pub struct Factor {
    pub expr: ExprId,
    /// Whether it stands for a condition that does not hold.
    pub negated: bool,
}

/// Each level can double the terms.
const MOST_DEPTH: usize = 8;
/// Larger rewards are not looked into, which takes milliseconds at each level.
const MOST_NODES: usize = 100_000;
/// Multiplying sums out can give very many.
const MOST_PRODUCTS: usize = 200;

pub fn terms(net: &Net, expr: ExprId) -> Result<Vec<ProductTerm>, Refusal> {
    split(net, Factor { expr, negated: false }, MOST_DEPTH)
        .ok_or_else(|| Refusal::because("the reward is not made of parts that each read one place"))
}

fn split(net: &Net, whole: Factor, depth: usize) -> Option<Vec<ProductTerm>> {
    let Factor { expr, negated } = whole;
    let constant = |id: ExprId| net.exprs.constant(id).map(|value| value.real());
    let number = |coefficient: f64| vec![ProductTerm { coefficient, factors: IndexMap::new() }];
    if let Some(value) = constant(expr).filter(|_| !negated) {
        return Some(number(value));
    }
    if let places @ ([] | [_]) = &net.reads_within([expr], MOST_NODES)?.places[..] {
        return Some(vec![ProductTerm { coefficient: 1.0, factors: [(places.first().copied(), vec![whole])].into() }]);
    }
    let part = |expr: ExprId, negated: bool| split(net, Factor { expr, negated }, depth.checked_sub(1)?);
    match (net.exprs.node(expr), negated) {
        (Node::Fold(Fold::Sum, parts), _) => {
            Some(parts.iter().map(|&expr| part(expr, false)).collect::<Option<Vec<_>>>()?.concat())
        }
        (Node::Fold(Fold::Product | Fold::All, parts), false) | (Node::Fold(Fold::Any, parts), true) => {
            parts.iter().try_fold(number(1.0), |all, &expr| times(&all, &part(expr, negated)?))
        }
        // By which part is the first to decide it, so that nothing is subtracted.
        (Node::Fold(Fold::Any | Fold::All, parts), _) => {
            let (mut found, mut undecided) = (Vec::new(), number(1.0));
            for &expr in parts.iter() {
                found.extend(times(&undecided, &part(expr, negated)?)?);
                undecided = times(&undecided, &part(expr, !negated)?)?;
            }
            Some(found)
        }
        (&Node::Unary(Unary::Not, inner), _) => part(inner, !negated),
        (&Node::Unary(Unary::ToReal | Unary::ToInt, inner), _) => part(inner, false),
        (&Node::Unary(Unary::Negate, inner), _) => scaled(part(inner, false)?, -1.0),
        (&Node::Binary(Binary::Divide, inner, by), _) => scaled(part(inner, false)?, 1.0 / constant(by)?),
        (
            Node::Unary(..)
            | Node::Binary(..)
            | Node::Fold(..)
            | Node::If(..)
            | Node::Literal(_)
            | Node::Parameter(..)
            | Node::Tokens(_)
            | Node::Level(_)
            | Node::Enabled(_)
            | Node::Dead
            | Node::Query(_)
            | Node::Derivative(..),
            _,
        ) => None,
    }
}

fn scaled(mut terms: Vec<ProductTerm>, by: f64) -> Option<Vec<ProductTerm>> {
    terms.iter_mut().for_each(|term| term.coefficient *= by);
    by.is_finite().then_some(terms)
}

fn times(left: &[ProductTerm], right: &[ProductTerm]) -> Option<Vec<ProductTerm>> {
    let product = |a: &ProductTerm, b: &ProductTerm| {
        let mut term = ProductTerm { coefficient: a.coefficient * b.coefficient, ..a.clone() };
        b.factors.iter().for_each(|(&place, factors)| term.factors.entry(place).or_default().extend(factors));
        term
    };
    let is_modest = left.len().min(right.len()) == 1 || left.len() * right.len() <= MOST_PRODUCTS;
    is_modest.then(|| left.iter().flat_map(|a| right.iter().map(move |b| product(a, b))).collect())
}
