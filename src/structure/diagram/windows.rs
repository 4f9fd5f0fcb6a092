//! Which values of an operand need not be told apart. In `count(..) > 12` all counts from 13 on are as good as 13.

use crate::net::{Binary, ExprId, Fold, Net, Node, Type, Unary, enclose};
use crate::numeric::Interval;
use rustc_hash::FxHashMap;

pub type RangeMap = FxHashMap<ExprId, Interval>;

/// The ends of a real window keep this part of their size clear of the threshold, which is far above any rounding.
const CLEARANCE: f64 = 1e-9;

/// Adds the ranges of the `inner` expressions and of their constant operands to those of the leaves.
pub fn ranges(net: &Net, inner: &[ExprId], mut known: RangeMap) -> RangeMap {
    for &id in inner {
        let node = net.exprs.node(id);
        for operand in node.operands() {
            known.entry(operand).or_insert_with(|| net.exprs.constant_range(operand).unwrap_or(Interval::ANYTHING));
        }
        known.insert(id, enclose(node, |operand| known.get(&operand).copied()).unwrap_or(Interval::ANYTHING));
    }
    known
}

/// For each expression, a part of its range. Moving its value to the nearer end of that changes nothing at the root.
pub fn windows(net: &Net, root: ExprId, inner: &[ExprId], ranges: &RangeMap) -> RangeMap {
    let mut windows: RangeMap = ranges.get(&root).map(|&range| (root, range)).into_iter().collect();
    for &id in inner.iter().rev() {
        let (node, own) = (net.exprs.node(id), windows[&id]);
        let operands: Vec<ExprId> = node.operands().collect();
        let wanted: Vec<Interval> = if let Node::Fold(Fold::Sum, _) = node {
            let (before, after) = (running_sums(operands.iter(), ranges), running_sums(operands.iter().rev(), ranges));
            let rest = |index: usize| before[index].plus(after[operands.len() - 1 - index]);
            (0..operands.len()).map(|index| less(own, rest(index))).collect()
        } else if let Node::Fold(Fold::Min, _) = node {
            // The ranges of the others cap it.
            vec![own; operands.len()]
        } else if let Node::Fold(Fold::Max, _) | Node::Unary(Unary::ToReal, _) = node {
            vec![own; operands.len()]
        } else if let Node::Unary(Unary::Negate, _) = node {
            vec![own.negated()]
        } else if let Node::Binary(op, a, b) = *node
            && is_comparison(op)
        {
            [(a, b), (b, a)].map(|(side, other)| about_threshold(net, side, other)).into()
        } else {
            vec![Interval::ANYTHING; operands.len()]
        };
        for (operand, wanted) in operands.into_iter().zip(wanted) {
            let wanted = within(outwards(wanted, net.exprs.ty(operand)), ranges[&operand]);
            windows.entry(operand).and_modify(|window| *window = window.hull(wanted)).or_insert(wanted);
        }
    }
    windows
}

/// The window of one term of a sum, from that of the sum and the range of the other terms.
pub fn less(window: Interval, rest: Interval) -> Interval {
    window.plus(rest.negated())
}

pub fn outwards(window: Interval, ty: Type) -> Interval {
    match ty {
        Type::Bool => Interval { low: 0.0, high: 1.0 },
        Type::Int => Interval { low: window.low.floor(), high: window.high.ceil() },
        Type::Real => window.plus(Interval::around(0.0, CLEARANCE * window.abs().high)),
    }
}

/// A moved value must stay in its range, on which the windows of the other operands rest.
fn within(window: Interval, range: Interval) -> Interval {
    let clamp = |end: f64| end.max(range.low).min(range.high);
    Interval { low: clamp(window.low), high: clamp(window.high) }
}

/// Of none of the terms, of the first, of the first two, and so on.
pub fn running_sums<'t>(terms: impl Iterator<Item = &'t ExprId>, ranges: &RangeMap) -> Vec<Interval> {
    let mut sums = vec![Interval::point(0.0)];
    for term in terms {
        sums.push(sums[sums.len() - 1].plus(ranges[term]));
    }
    sums
}

fn about_threshold(net: &Net, side: ExprId, other: ExprId) -> Interval {
    let Some(threshold) = net.exprs.constant_range(other) else { return Interval::ANYTHING };
    let step = if net.exprs.ty(side) == Type::Int { 1.0 } else { CLEARANCE * threshold.abs().high.max(1.0) };
    threshold.plus(Interval { low: -step, high: step })
}

fn is_comparison(op: Binary) -> bool {
    use Binary::*;
    matches!(op, Equal | NotEqual | Less | LessOrEqual | Greater | GreaterOrEqual)
}
