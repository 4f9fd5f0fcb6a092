//! What expressions depend on.

use super::{ExprId, Net, Node, PlaceId, Transition, TransitionId};
use rustc_hash::FxHashSet;

/// What an expression's value can depend on. Each is sorted.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Reads {
    pub places: Vec<PlaceId>,
    pub fluids: Vec<usize>,
    /// Those that `enabled` or `dead` asks about.
    pub transitions: Vec<TransitionId>,
}

impl Net {
    /// What the expressions read, through `enabled` and `dead` too.
    pub fn reads(&self, roots: impl IntoIterator<Item = ExprId>) -> Reads {
        let everything = || Reads {
            places: (0..self.places.len()).collect(),
            fluids: (0..self.fluids.len()).collect(),
            transitions: (0..self.transitions.len()).collect(),
        };
        self.reads_within(roots, usize::MAX).unwrap_or_else(everything)
    }

    /// The same, or `None` if that takes more than so many steps or is the whole marking by way of `dead`.
    pub fn reads_within(&self, roots: impl IntoIterator<Item = ExprId>, mut steps: usize) -> Option<Reads> {
        let mut reads = Reads::default();
        let mut seen = FxHashSet::default();
        let mut pending: Vec<ExprId> = roots.into_iter().collect();
        while let Some(id) = pending.pop() {
            steps = steps.checked_sub(1)?;
            if self.exprs.constant(id).is_some() || !seen.insert(id) {
                continue;
            }
            match *self.exprs.node(id) {
                Node::Tokens(place) => reads.places.push(place),
                Node::Level(fluid) => reads.fluids.push(fluid),
                Node::Enabled(transition) => {
                    reads.transitions.push(transition);
                    let transition = &self.transitions[transition];
                    reads.places.extend(transition.inputs.iter().chain(&transition.inhibitors).map(|arc| arc.place));
                    pending.extend(transition.enabling_exprs());
                }
                Node::Dead => return None,
                ref node @ (Node::Literal(_)
                | Node::Parameter(..)
                | Node::Query(_)
                | Node::Derivative(..)
                | Node::Unary(..)
                | Node::Binary(..)
                | Node::Fold(..)
                | Node::If(..)) => pending.extend(node.operands().take(steps.saturating_add(1))),
            }
        }
        for list in [&mut reads.places, &mut reads.fluids, &mut reads.transitions] {
            list.sort_unstable();
            list.dedup();
        }
        Some(reads)
    }

    /// For each expression, whether it may depend on a real parameter.
    pub fn parameter_dependence(&self) -> Vec<bool> {
        let spread = |through_enabled: bool, through_dead: bool| {
            let mut depends: Vec<bool> = Vec::with_capacity(self.exprs.len());
            for id in self.exprs.ids() {
                depends.push(match self.exprs.node(id) {
                    Node::Enabled(_) => through_enabled,
                    Node::Dead => through_dead,
                    Node::Parameter(..) => true,
                    node @ (Node::Literal(_)
                    | Node::Tokens(_)
                    | Node::Level(_)
                    | Node::Query(_)
                    | Node::Derivative(..)
                    | Node::Unary(..)
                    | Node::Binary(..)
                    | Node::Fold(..)
                    | Node::If(..)) => node.operands().any(|operand| depends[operand.index()]),
                });
            }
            depends
        };
        let direct = spread(false, false);
        let through_enabled = self.transitions.iter().flat_map(Transition::enabling_exprs).any(|id| direct[id.index()]);
        let through_dead = self.transitions.iter().flat_map(Transition::intensity_exprs).any(|id| direct[id.index()]);
        spread(through_enabled, through_enabled || through_dead)
    }

    /// Whether this net is `other` but for the values of real parameters, and those decide no token count.
    pub fn differs_only_in_real_parameters(&self, other: &Net) -> bool {
        let comparable = self.exprs.len() == other.exprs.len()
            && self.transitions == other.transitions
            && self.assertions == other.assertions
            && self.initial_tokens() == other.initial_tokens();
        if !comparable {
            return false;
        }
        let mut differs: Vec<bool> = Vec::new();
        for id in self.exprs.ids() {
            let node = self.exprs.node(id);
            let inherited =
                !matches!(node, Node::Parameter(..)) && node.operands().any(|operand| differs[operand.index()]);
            differs.push(inherited || node != other.exprs.node(id));
        }
        let by_parameter = self.parameter_dependence();
        let mut used = self.transitions.iter().flat_map(Transition::exprs).chain(self.assertions.iter().copied());
        let mut counts = self.transitions.iter().flat_map(Transition::token_count_exprs);
        !used.any(|id| differs[id.index()]) && !counts.any(|id| by_parameter[id.index()])
    }
}
