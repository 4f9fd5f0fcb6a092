//! What expressions still need to know of the upper places of a marking, when only the lower ones are left to read.
//!
//! Two beginnings of markings with the same *digest* give the same values with any ending. So a guard that counts over
//! a hundred places is evaluated for each count, and not for each combination.

use crate::net::{Binary, Evaluator, ExprId, Fold, Net, Node, Type, Unary, Value, operation};
use rustc_hash::FxHashSet;

/// One entry of a digest: the value of ints or bools that are known, folded together if there are several.
pub struct DigestPart {
    fold: Fold,
    operands: Vec<ExprId>,
}

/// For each expression, the first and the last level that it reads, and whether its evaluation can fail.
#[derive(Default)]
pub struct Extents(Vec<Extent>);

#[derive(Clone, Copy)]
struct Extent {
    first: usize,
    last: usize,
    may_fail: bool,
}

impl Extents {
    /// Takes in the expressions that are new. `levels` are those of the places.
    pub fn update(&mut self, net: &Net, levels: &[usize]) {
        for id in net.exprs.ids().skip(self.0.len()) {
            let mut extent = Extent { first: usize::MAX, last: 0, may_fail: false };
            let node = net.exprs.node(id);
            if let Node::Tokens(place) = *node {
                (extent.first, extent.last) = (levels[place], levels[place]);
            } else if net.exprs.constant(id).is_none() {
                extent.may_fail = may_fail(node);
                for operand in node.operands().map(|operand| self.0[operand.index()]) {
                    extent.first = extent.first.min(operand.first);
                    extent.last = extent.last.max(operand.last);
                    extent.may_fail |= operand.may_fail;
                }
            }
            self.0.push(extent);
        }
    }

    /// What goes into the digest once the levels up to `level` are read. The roots hold no `enabled` and no `dead`.
    pub fn known_parts(&self, net: &Net, roots: &[ExprId], level: usize) -> Vec<DigestPart> {
        // A close call on a real is settled from its operands, so its own double does not tell enough.
        let is_known = |id: &ExprId| self.0[id.index()].last <= level && net.exprs.ty(*id) != Type::Real;
        let is_begun = |id: &ExprId| self.0[id.index()].first <= level;
        let (mut parts, mut seen, mut pending) = (Vec::new(), FxHashSet::default(), roots.to_vec());
        while let Some(id) = pending.pop() {
            if !is_begun(&id) || !seen.insert(id) {
                continue;
            }
            match net.exprs.node(id) {
                _ if is_known(&id) => parts.push(DigestPart { fold: Fold::Sum, operands: vec![id] }),
                Node::Fold(fold, operands) if self.may_regroup(net, id, *fold) => {
                    let (known, open): (Vec<_>, Vec<_>) = operands.iter().copied().filter(is_begun).partition(is_known);
                    parts.push(DigestPart { fold: *fold, operands: known });
                    pending.extend(open);
                }
                node @ (Node::Literal(_)
                | Node::Parameter(..)
                | Node::Tokens(_)
                | Node::Level(_)
                | Node::Enabled(_)
                | Node::Dead
                | Node::Query(_)
                | Node::Derivative(..)
                | Node::Unary(..)
                | Node::Binary(..)
                | Node::Fold(..)
                | Node::If(..)) => pending.extend(node.operands()),
            }
        }
        parts
    }

    fn may_regroup(&self, net: &Net, id: ExprId, fold: Fold) -> bool {
        match fold {
            Fold::Sum | Fold::Product | Fold::Min | Fold::Max => net.exprs.ty(id) == Type::Int,
            // These stop early, so it matters which operand decides if one between them can fail.
            Fold::All | Fold::Any => !self.0[id.index()].may_fail,
        }
    }
}

/// `None` stands for a failure.
pub fn digest(parts: &[DigestPart], evaluator: &mut Evaluator, net: &Net, tokens: &[i64]) -> Vec<Option<i64>> {
    let mut view = evaluator.at(net, tokens);
    let mut value = |part: &DigestPart| {
        let mut values = part.operands.iter().map(|&operand| view.value(operand).ok());
        let first = values.next()??;
        values.try_fold(first, |total, value| operation::fold(part.fold, total, value?).ok())
    };
    parts.iter().map(|part| value(part).map(Value::int)).collect()
}

/// But for the overflow of an int.
fn may_fail(node: &Node) -> bool {
    use Binary::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual};
    !matches!(
        node,
        Node::Unary(Unary::Negate | Unary::Not | Unary::Abs | Unary::ToReal | Unary::ToInt, _)
            | Node::Binary(Equal | NotEqual | Less | LessOrEqual | Greater | GreaterOrEqual, ..)
            | Node::Fold(..)
            | Node::If(..)
    )
}
