//! Some places and transitions of a net, as a net of their own.

use super::slice::Slice;
use crate::net::{
    Arc, Case, ExprId, Net, Node, PlaceFamily, PlaceId, QueryKind, Reward, Transition, TransitionId, with_stack,
};
use rustc_hash::FxHashMap;

/// What its transitions put in other places is lost, and those places read as they do at the start.
pub struct Subnet<'a> {
    pub net: Net,
    /// The ids that they have in the whole net, sorted.
    pub places: Vec<PlaceId>,
    pub transitions: Vec<TransitionId>,
    whole: &'a Net,
    images: FxHashMap<ExprId, ExprId>,
}

impl<'a> Subnet<'a> {
    pub fn of_slice(whole: &'a Net, slice: &Slice) -> Self {
        Self::new(whole, slice.place_ids().collect(), slice.transition_ids().collect())
    }

    /// The `places` must hold all that the transitions have input or inhibitor arcs on. It has no assertions yet.
    pub fn new(whole: &'a Net, places: Vec<PlaceId>, transitions: Vec<TransitionId>) -> Self {
        let net = Net {
            parameters: whole.parameters.clone(),
            places: places.iter().map(|&place| whole.places[place].clone()).collect(),
            ..Net::default()
        };
        let mut subnet = Self { net, places, transitions, whole, images: FxHashMap::default() };
        for index in 0..subnet.transitions.len() {
            let transition = subnet.restricted(&whole.transitions[subnet.transitions[index]]);
            subnet.net.transitions.push(transition);
        }
        subnet
    }

    /// Keeps the hints of which members may be interchangeable.
    pub fn with_families(mut self) -> Self {
        for family in &self.whole.families {
            let kept = |member: &Vec<PlaceId>| Vec::from_iter(member.iter().filter_map(|&place| self.place(place)));
            let members = Vec::from_iter(family.members.iter().map(kept).filter(|member| !member.is_empty()));
            if members.len() > 1 {
                self.net.families.push(PlaceFamily { members });
            }
        }
        self
    }

    pub fn place(&self, place: PlaceId) -> Option<PlaceId> {
        self.places.binary_search(&place).ok()
    }

    /// Whether the expression reads nothing else.
    pub fn can_read(&self, expr: ExprId) -> bool {
        let reads = self.whole.reads([expr]);
        reads.fluids.is_empty()
            && reads.places.iter().all(|&place| self.place(place).is_some())
            && reads.transitions.iter().all(|id| self.transitions.binary_search(id).is_ok())
    }

    /// Whether its copy of a transition works out all that the original does, and so meets the same faults.
    pub fn keeps_all_exprs(&self, index: usize) -> bool {
        self.net.transitions[index].exprs().len() == self.whole.transitions[self.transitions[index]].exprs().len()
    }

    pub fn import(&mut self, root: ExprId) -> ExprId {
        if let Some(&known) = self.images.get(&root) {
            return known;
        }
        let node = self.whole.exprs.node(root);
        let copy = match *node {
            Node::Tokens(place) => {
                self.place(place).map_or(Node::Literal(self.whole.places[place].initial.into()), Node::Tokens)
            }
            // One that is left out stands only where it is never evaluated, as in `false && enabled(t)`.
            Node::Enabled(id) => self.transitions.binary_search(&id).map_or(Node::Literal(false.into()), Node::Enabled),
            Node::Literal(_)
            | Node::Parameter(..)
            | Node::Level(_)
            | Node::Dead
            | Node::Query(_)
            | Node::Derivative(..)
            | Node::Unary(..)
            | Node::Binary(..)
            | Node::Fold(..)
            | Node::If(..) => with_stack(|| node.map_operands(|operand| self.import(operand))),
        };
        let image = self.net.exprs.add(copy, self.whole.exprs.span(root));
        self.images.insert(root, image);
        image
    }

    /// Its impulses must be on transitions that were kept.
    pub fn import_query(&mut self, kind: &QueryKind) -> QueryKind {
        let mut imported = kind.map_exprs(|expr| self.import(expr));
        if let Some(Reward { impulses, .. }) = imported.reward_mut() {
            impulses.iter_mut().for_each(|impulse| impulse.0 = self.transitions.partition_point(|&id| id < impulse.0));
        }
        imported
    }

    fn restricted(&mut self, original: &Transition) -> Transition {
        let kept = |arcs: &[Arc]| {
            Vec::from_iter(arcs.iter().filter_map(|arc| Some(Arc { place: self.place(arc.place)?, ..arc.clone() })))
        };
        let case = |case: &Case| Case { chance: case.chance, outputs: kept(&case.outputs) };
        let mut cases: Vec<Case> = original.cases.iter().map(case).collect();
        let is_choice_idle = cases.iter().all(|case| case.outputs == cases[0].outputs)
            && !cases.iter().all(|case| self.can_read(case.chance));
        if is_choice_idle {
            cases.truncate(1);
        }
        let sets = original.sets.iter().filter_map(|&(place, value)| Some((self.place(place)?, value))).collect();
        let (inputs, inhibitors) = (kept(&original.inputs), kept(&original.inhibitors));
        let mut copy =
            Transition { inputs, inhibitors, cases, sets, ..original.clone() }.map_exprs(|expr| self.import(expr));
        if is_choice_idle {
            copy.cases[0].chance = self.net.exprs.literal(1.0, original.span);
        }
        copy
    }
}
