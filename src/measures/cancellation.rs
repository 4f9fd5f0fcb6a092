//! Moves a subtraction inside its query, where it cancels no digits.
//!
//! `1 - steady(up)` keeps nothing of an unavailability of 1e-20, but `steady(1 - up)` is the same number in full.

use super::plan::QueryPlan;
use crate::engines::Aspect;
use crate::net::{Binary, ExprId, Fold, Node, Query, QueryId, QueryKind, Reward, TransitionId, Unary};
use std::collections::BTreeMap;
use std::convert::Infallible;

/// A sum of constants and of constant multiples of queries.
#[derive(Default)]
struct LinearForm {
    constants: Vec<ExprId>,
    terms: Vec<(ExprId, QueryId)>,
}

/// Shared `let`s could otherwise unfold without end.
const MOST_VISITS: usize = 1000;

/// The roots. In those whose indices are `wanted`, each sum of like queries is made into a single query.
pub fn merge_sums(plan: &mut QueryPlan, roots: &[ExprId], wanted: impl Fn(usize) -> bool) -> Vec<ExprId> {
    let indices: Vec<usize> = (0..roots.len()).filter(|&index| wanted(index)).collect();
    let rewritten = plan.rewrite(&Vec::from_iter(indices.iter().map(|&index| roots[index])), |plan, id| {
        let is_sum =
            matches!(plan.net.exprs.node(id), Node::Fold(Fold::Sum, _)) && plan.net.exprs.constant(id).is_none();
        Ok::<_, Infallible>(if is_sum { merged(plan, id).unwrap_or(id) } else { id })
    });
    let mut roots = roots.to_vec();
    for (index, Ok(root)) in indices.into_iter().zip(rewritten) {
        roots[index] = root;
    }
    roots
}

fn merged(plan: &mut QueryPlan, sum: ExprId) -> Option<ExprId> {
    let mut linear = LinearForm::default();
    let one = plan.add(Node::Literal(1.0.into()), sum);
    linear.gather(plan, sum, one, &mut { MOST_VISITS })?;
    let &(factor, first) = linear.terms.first()?;
    let Query { span, kind } = plan.net.queries[first].clone();
    let time = |kind: &QueryKind| plan.net.horizon(kind);
    let alike = |&(_, query): &(ExprId, QueryId)| {
        let other = &plan.net.queries[query].kind;
        let same_horizon = other.time() == kind.time()
            || (time(other) == time(&kind) && is_literal(plan, other) && is_literal(plan, &kind));
        plan.aspect(query) == Aspect::Value
            && std::mem::discriminant(other) == std::mem::discriminant(&kind)
            && same_horizon
    };
    if !linear.terms.iter().all(alike) {
        return None;
    }
    let positive_time = time(&kind).is_some_and(|time| time > 0.0);
    let kind = match kind {
        QueryKind::Steady { .. } => QueryKind::Steady { reward: linear.reward(plan, one, sum) },
        QueryKind::Transient { time, .. } => QueryKind::Transient { reward: linear.reward(plan, one, sum), time },
        QueryKind::Cumulative { time, .. } if positive_time => {
            QueryKind::Cumulative { reward: linear.reward(plan, time, sum), time }
        }
        QueryKind::Reach { .. } if linear.terms.len() == 1 && plan.net.exprs.constant(factor)?.real() < 0.0 => {
            let missed = plan.add_query(Query { span, kind }, Aspect::Complement);
            let opposite = plan.add(Node::Unary(Unary::Negate, factor), sum);
            linear.constants.extend([factor, plan.add(Node::Fold(Fold::Product, [opposite, missed].into()), sum)]);
            return Some(plan.add(Node::Fold(Fold::Sum, linear.constants.into()), sum));
        }
        QueryKind::Cumulative { .. } | QueryKind::Reach { .. } | QueryKind::Until { .. } => return None,
    };
    Some(plan.add_query(Query { span, kind }, Aspect::Value))
}

/// Whether its time stays put when a parameter moves, so that equal times stay equal in a derivative.
fn is_literal(plan: &QueryPlan, kind: &QueryKind) -> bool {
    let exprs = &plan.net.exprs;
    exprs.below(kind.time()).into_iter().all(|id| !matches!(exprs.node(id), Node::Parameter(..)))
}

impl LinearForm {
    /// Adds `factor` times the expression, if that is linear.
    fn gather(&mut self, plan: &mut QueryPlan, id: ExprId, factor: ExprId, visits: &mut usize) -> Option<()> {
        *visits = visits.checked_sub(1)?;
        let is_constant = |plan: &QueryPlan, id: ExprId| plan.net.exprs.constant(id).is_some();
        let (inner, scaled) = match plan.net.exprs.node(id).clone() {
            _ if is_constant(plan, id) => {
                self.constants.push(plan.add(Node::Fold(Fold::Product, [factor, id].into()), id));
                return Some(());
            }
            Node::Query(query) => {
                self.terms.push((factor, query));
                return Some(());
            }
            Node::Fold(Fold::Sum, terms) => {
                return terms.iter().try_for_each(|&term| self.gather(plan, term, factor, visits));
            }
            Node::Unary(Unary::Negate, inner) => (inner, Node::Unary(Unary::Negate, factor)),
            Node::Binary(Binary::Divide, inner, by) if is_constant(plan, by) => {
                (inner, Node::Binary(Binary::Divide, factor, by))
            }
            Node::Fold(Fold::Product, factors) => {
                let (constants, others): (Vec<_>, Vec<_>) = factors.iter().partition(|&&id| is_constant(plan, id));
                let [inner] = others[..] else { return None };
                (inner, Node::Fold(Fold::Product, std::iter::once(factor).chain(constants).collect()))
            }
            Node::Literal(_)
            | Node::Parameter(..)
            | Node::Tokens(_)
            | Node::Level(_)
            | Node::Enabled(_)
            | Node::Dead
            | Node::Derivative(..)
            | Node::Unary(..)
            | Node::Binary(..)
            | Node::Fold(..)
            | Node::If(..) => return None,
        };
        let scaled = plan.add(scaled, id);
        self.gather(plan, inner, scaled, visits)
    }

    /// The reward of the whole sum, with the constants spread over `duration`.
    fn reward(&self, plan: &mut QueryPlan, duration: ExprId, at: ExprId) -> Reward {
        let mut rates: Vec<ExprId> =
            self.constants.iter().map(|&id| plan.add(Node::Binary(Binary::Divide, id, duration), at)).collect();
        let mut impulses: BTreeMap<TransitionId, Vec<ExprId>> = BTreeMap::new();
        for &(factor, query) in &self.terms {
            let Some(reward) = plan.net.queries[query].kind.reward().cloned() else { continue };
            let mut scale = |id| {
                let number = plan.add(Node::Unary(Unary::ToReal, id), id);
                plan.add(Node::Fold(Fold::Product, [factor, number].into()), id)
            };
            rates.push(scale(reward.rate));
            reward
                .impulses
                .iter()
                .for_each(|&(transition, id)| impulses.entry(transition).or_default().push(scale(id)));
        }
        let mut sum = |terms: Vec<ExprId>| plan.add(Node::Fold(Fold::Sum, terms.into()), at);
        Reward {
            rate: sum(rates),
            impulses: impulses.into_iter().map(|(transition, terms)| (transition, sum(terms))).collect(),
        }
    }
}
