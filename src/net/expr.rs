//! Expressions of the IR: one arena, in which operands come before what uses them and a `let` is shared.

use super::{ExprId, Node, Type, Value, operation};
use crate::diagnostic::Span;
use rustc_hash::FxHashSet;

#[derive(Clone, Debug)]
struct ExprEntry {
    node: Node,
    span: Span,
    ty: Type,
    constant: Option<Value>,
    tree_size: u16,
}

#[derive(Clone, Debug, Default)]
pub struct Exprs {
    entries: Vec<ExprEntry>,
}

impl Exprs {
    /// Adds a node and works out its value if that is constant. A constant that fails, such as an overflow, stays
    /// unevaluated: it is an error only if it is needed.
    pub fn add(&mut self, node: Node, span: Span) -> ExprId {
        let ty = operation::type_of(&node, |operand| self.ty(operand));
        let constant = operation::apply(&node, ty, |operand| self.constant(operand).ok_or(()), |_| ()).ok();
        let tree_size = if constant.is_some() {
            1
        } else if matches!(node, Node::Enabled(_) | Node::Dead) {
            u16::MAX
        } else {
            node.operands().fold(1, |size: u16, operand| size.saturating_add(self.tree_size(operand)))
        };
        self.entries.push(ExprEntry { node, span, ty, constant, tree_size });
        ExprId(self.entries.len() as u32 - 1)
    }

    pub fn literal(&mut self, value: impl Into<Value>, span: Span) -> ExprId {
        self.add(Node::Literal(value.into()), span)
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// Operands come before what uses them, so a pass over these needs no recursion.
    pub fn ids(&self) -> impl DoubleEndedIterator<Item = ExprId> + use<> {
        (0..self.entries.len() as u32).map(ExprId)
    }

    #[inline]
    pub fn node(&self, id: ExprId) -> &Node {
        &self.entries[id.index()].node
    }

    pub fn span(&self, id: ExprId) -> Span {
        self.entries[id.index()].span
    }

    #[inline]
    pub fn ty(&self, id: ExprId) -> Type {
        self.entries[id.index()].ty
    }

    #[inline]
    pub fn constant(&self, id: ExprId) -> Option<Value> {
        self.entries[id.index()].constant
    }

    /// How many nodes evaluation would visit without sharing, up to `u16::MAX`.
    #[inline]
    pub fn tree_size(&self, id: ExprId) -> u16 {
        self.entries[id.index()].tree_size
    }

    /// The roots and all that they are made of, each once, operands first. `enabled` and `dead` count as leaves.
    pub fn below(&self, roots: impl IntoIterator<Item = ExprId>) -> Vec<ExprId> {
        let mut seen = FxHashSet::default();
        let mut pending: Vec<ExprId> = roots.into_iter().collect();
        while let Some(id) = pending.pop() {
            if seen.insert(id) {
                pending.extend(self.node(id).operands());
            }
        }
        let mut found: Vec<ExprId> = seen.into_iter().collect();
        found.sort_unstable();
        found
    }
}
