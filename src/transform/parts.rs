//! The parts of a net that cannot affect each other, and so are independent processes.

use super::slice::{changed_places, resamples};
use crate::net::{ExprId, Net, Node, PlaceId, TransitionId};
use crate::numeric::DisjointSets;

pub struct IndependentParts {
    /// `None` for a place that nothing changes. Any part may read it.
    pub of_places: Vec<Option<usize>>,
    pub of_transitions: Vec<usize>,
    /// The transitions of each part, sorted.
    pub members: Vec<Vec<TransitionId>>,
}

impl IndependentParts {
    pub fn of(net: &Net) -> Self {
        Self::among(net, &Vec::from_iter(0..net.transitions.len()))
    }

    /// As if the other transitions never fired. Each of those is a part by itself, unless `enabled` asks for it.
    pub fn among(net: &Net, active: &[TransitionId]) -> Self {
        let count = net.transitions.len();
        let mut sets = DisjointSets::new(count);
        let mut changer: Vec<Option<TransitionId>> = vec![None; net.places.len()];
        for &id in active {
            for place in changed_places(&net.transitions[id]) {
                sets.join(id, *changer[place].get_or_insert(id));
            }
        }
        // For each expression, one transition of the part that it reads.
        let mut read: Vec<Option<TransitionId>> = vec![None; net.exprs.len()];
        let mut ties_all = active.iter().any(|&id| resamples(&net.transitions[id]));
        for id in net.exprs.below(active.iter().flat_map(|&id| net.transitions[id].exprs())) {
            let node = net.exprs.node(id);
            ties_all |= *node == Node::Dead;
            read[id.index()] = if let Node::Tokens(place) = *node {
                changer[place]
            } else if let Node::Enabled(transition) = *node {
                Some(transition)
            } else {
                node.operands().filter_map(|operand| read[operand.index()]).reduce(|a, b| sets.join(a, b))
            };
        }
        for &id in active {
            let transition = &net.transitions[id];
            let by_arcs = transition.arcs().map(|arc| changer[arc.place]);
            let by_exprs = transition.exprs().into_iter().map(|expr: ExprId| read[expr.index()]);
            by_arcs.chain(by_exprs).flatten().for_each(|other| _ = sets.join(id, other));
        }
        // A timed candidate holds back all those of a lower priority.
        let timed = || active.iter().copied().filter(|&id| !net.transitions[id].is_immediate());
        let priority = |id: TransitionId| net.transitions[id].priority;
        if timed().zip(timed().skip(1)).any(|(a, b)| priority(a) != priority(b)) {
            timed().reduce(|a, b| sets.join(a, b));
        }
        if ties_all {
            active.iter().copied().reduce(|a, b| sets.join(a, b));
        }
        let (of_transitions, members) = sets.into_numbered();
        Self { of_places: changer.iter().map(|id| id.map(|id| of_transitions[id])).collect(), of_transitions, members }
    }

    /// Those that it changes or has arcs on, sorted.
    pub fn places(&self, net: &Net, part: usize) -> Vec<PlaceId> {
        let transitions = || self.members[part].iter().map(|&id| &net.transitions[id]);
        let by_sets = transitions().flat_map(|transition| transition.sets.iter().map(|set| set.0));
        let mut places: Vec<PlaceId> =
            transitions().flat_map(|transition| transition.arcs().map(|arc| arc.place)).chain(by_sets).collect();
        places.sort_unstable();
        places.dedup();
        places
    }
}
