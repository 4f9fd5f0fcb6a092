//! The atoms of an expression, and the order of their variables.

use super::windows::{ranges, windows};
use crate::net::{Binary, ExprId, Net, Node, Type, Unary, Value};
use crate::numeric::Interval;
use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxHashMap, FxHashSet};

/// Which variables an expression reads.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reach {
    Nothing,
    One(usize),
    Several,
}

/// That, for each expression below some roots.
pub struct Readers(FxHashMap<ExprId, Reach>);

pub struct JointFormula {
    pub root: ExprId,
    /// The atoms of each variable. The variables are in the order of their first mention, which keeps the branches of a
    /// fault tree together.
    pub atoms: IndexMap<usize, Vec<ExprId>>,
    /// What lies above the atoms, operands first.
    pub(super) inner: Vec<ExprId>,
    windows: FxHashMap<ExprId, Interval>,
}

impl Reach {
    pub fn joined(self, other: Self) -> Self {
        match (self, other) {
            (Self::Nothing, either) | (either, Self::Nothing) => either,
            _ if self == other => self,
            _ => Self::Several,
        }
    }
}

impl Readers {
    /// `of_leaf` tells what the tokens of a place, `enabled` or `dead` read.
    pub fn new(net: &Net, roots: impl IntoIterator<Item = ExprId>, of_leaf: impl Fn(&Node) -> Reach) -> Self {
        let mut found: FxHashMap<ExprId, Reach> = FxHashMap::default();
        for id in net.exprs.below(roots) {
            let node = net.exprs.node(id);
            let reach = match node.operands().map(|operand| found[&operand]).reduce(Reach::joined) {
                _ if net.exprs.constant(id).is_some() => Reach::Nothing,
                Some(reach) => reach,
                None => of_leaf(node),
            };
            found.insert(id, reach);
        }
        Self(found)
    }

    pub fn of(&self, id: ExprId) -> Reach {
        self.0[&id]
    }
}

impl JointFormula {
    /// The variable `first` comes first, even if it has no atom. `None` if a leaf reads several.
    pub fn new(net: &Net, root: ExprId, readers: &Readers, first: Option<usize>) -> Option<Self> {
        let partial = partial_operations(net, root);
        let mut atoms: IndexMap<usize, Vec<ExprId>> = first.map(|first| (first, Vec::new())).into_iter().collect();
        let (mut inner, mut seen, mut pending) = (Vec::new(), FxHashSet::default(), vec![root]);
        while let Some(id) = pending.pop() {
            let operands: Vec<ExprId> = net.exprs.node(id).operands().collect();
            match readers.of(id) {
                _ if !seen.insert(id) => {}
                Reach::Nothing => {}
                // Its negation or its count tells no more.
                Reach::One(variable)
                    if net.exprs.ty(id) != Type::Real
                        && !partial.contains(&id)
                        && !matches!(net.exprs.node(id), Node::Unary(Unary::Not | Unary::ToInt, _)) =>
                {
                    atoms.entry(variable).or_default().push(id)
                }
                Reach::One(_) | Reach::Several if operands.is_empty() => return None,
                Reach::One(_) | Reach::Several => {
                    inner.push(id);
                    pending.extend(operands.into_iter().rev());
                }
            }
        }
        inner.sort_unstable();
        let of_atom = |&atom: &ExprId| (atom, atom_range(net, atom));
        let ranges = ranges(net, &inner, atoms.values().flatten().map(of_atom).collect());
        Some(Self { windows: windows(net, root, &inner, &ranges), root, atoms, inner })
    }

    /// Ints beyond its ends count as those ends.
    pub fn window(&self, atom: ExprId) -> Interval {
        self.windows[&atom]
    }

    pub fn clamped(&self, atom: ExprId, value: Value) -> Value {
        let (Value::Int(int), Interval { low, high }) = (value, self.window(atom)) else { return value };
        Value::Int(int.max(low as i64).min(high as i64))
    }

    /// Every way to give values to a variable's atoms, if those are no more than `most`.
    pub fn all_classes(&self, net: &Net, variable: usize, most: usize) -> Option<IndexSet<Vec<Value>>> {
        let mut classes = IndexSet::from([Vec::new()]);
        for &atom in &self.atoms[&variable] {
            let Interval { low, high } = self.window(atom);
            ((high - low + 1.0) * classes.len() as f64 <= most as f64).then_some(())?;
            let value = |int: i64| if net.exprs.ty(atom) == Type::Bool { Value::Bool(int == 1) } else { int.into() };
            let extended =
                |class: Vec<Value>| (low as i64..=high as i64).map(move |int| [&class[..], &[value(int)]].concat());
            classes = classes.into_iter().flat_map(extended).collect();
        }
        Some(classes)
    }
}

/// Those that may have no value, and so must be looked at only where the whole expression needs them.
fn partial_operations(net: &Net, root: ExprId) -> FxHashSet<ExprId> {
    let mut partial = FxHashSet::default();
    for id in net.exprs.below([root]).into_iter().filter(|&id| net.exprs.constant(id).is_none()) {
        let node = net.exprs.node(id);
        let may_fail = if let Node::Binary(Binary::Divide | Binary::Quotient | Binary::Remainder, _, by) = *node {
            net.exprs.constant(by).is_none_or(|by| by.real() == 0.0)
        } else {
            matches!(node, Node::Unary(Unary::Ln | Unary::Sqrt, _) | Node::Binary(Binary::Power | Binary::Binomial, ..))
        };
        if may_fail || node.operands().any(|operand| partial.contains(&operand)) {
            partial.insert(id);
        }
    }
    partial
}

fn atom_range(net: &Net, atom: ExprId) -> Interval {
    if net.exprs.ty(atom) == Type::Bool {
        return Interval { low: 0.0, high: 1.0 };
    }
    let (leaves, inner): (Vec<ExprId>, Vec<ExprId>) =
        net.exprs.below([atom]).into_iter().partition(|&id| net.exprs.node(id).operands().next().is_none());
    let of_leaf = |id: ExprId| {
        let high = if net.exprs.ty(id) == Type::Bool { 1.0 } else { i64::MAX as f64 };
        (id, Interval { low: 0.0, high })
    };
    let leaves = leaves.into_iter().filter(|&id| net.exprs.constant(id).is_none()).map(of_leaf);
    ranges(net, &inner, leaves.collect())[&atom]
}
