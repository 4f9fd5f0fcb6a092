//! The part of a net that can affect some queries: a backward slice (Weiser, 1984).

use crate::net::{ExprId, Memory, Net, PlaceId, QueryKind, Timing, Transition, TransitionId};

/// Whether each is in it. The other transitions change none of its places, and hold back none of its transitions.
#[derive(Clone, Debug, PartialEq)]
pub struct Slice {
    pub places: Vec<bool>,
    pub fluids: Vec<bool>,
    pub transitions: Vec<bool>,
}

/// For each place, the transitions that may change it.
pub fn changers(net: &Net) -> Vec<Vec<TransitionId>> {
    let mut changers = vec![Vec::new(); net.places.len()];
    for (id, transition) in net.transitions.iter().enumerate() {
        changed_places(transition).into_iter().for_each(|place| changers[place].push(id));
    }
    changers
}

fn changed_places(transition: &Transition) -> Vec<PlaceId> {
    let mut places = Vec::new();
    for case in 0..transition.cases.len() {
        match transition.constant_change(case) {
            Some(changes) => places.extend(changes.into_iter().map(|change| change.0)),
            None => places.extend(transition.inputs.iter().chain(&transition.cases[case].outputs).map(|arc| arc.place)),
        }
    }
    places.extend(transition.sets.iter().map(|set| set.0));
    places.sort_unstable();
    places.dedup();
    places
}

impl Slice {
    pub fn of<'a>(net: &Net, queries: impl IntoIterator<Item = &'a QueryKind>) -> Self {
        let changers = changers(net);
        let mut slice = Self {
            places: vec![false; net.places.len()],
            fluids: vec![false; net.fluids.len()],
            transitions: vec![false; net.transitions.len()],
        };
        let (mut exprs, mut transitions): (Vec<ExprId>, Vec<TransitionId>) = (Vec::new(), Vec::new());
        for query in queries {
            exprs.extend(query.exprs());
            transitions.extend(query.reward().iter().flat_map(|reward| &reward.impulses).map(|impulse| impulse.0));
        }
        let (mut fluids, mut least_priority, mut has_all) = (Vec::new(), i64::MAX, false);
        while !(exprs.is_empty() && transitions.is_empty() && fluids.is_empty()) {
            let mut places = Vec::new();
            for id in std::mem::take(&mut transitions) {
                if std::mem::replace(&mut slice.transitions[id], true) {
                    continue;
                }
                let own = &net.transitions[id];
                exprs.extend(own.exprs());
                places.extend(own.inputs.iter().chain(&own.inhibitors).map(|arc| arc.place));
                // Any firing restarts such a clock, and any timed candidate of a higher priority holds a timed one back.
                if matches!(own.timing, Timing::General { memory: Memory::Resample, .. }) && !has_all {
                    has_all = true;
                    transitions.extend(0..net.transitions.len());
                } else if !own.is_immediate() && own.priority < least_priority {
                    least_priority = own.priority;
                    let outranks = |other: &Transition| !other.is_immediate() && other.priority > own.priority;
                    transitions.extend((0..net.transitions.len()).filter(|&other| outranks(&net.transitions[other])));
                }
            }
            let reads = net.reads(std::mem::take(&mut exprs));
            for place in places.into_iter().chain(reads.places) {
                if !std::mem::replace(&mut slice.places[place], true) {
                    transitions.extend(&changers[place]);
                }
            }
            for fluid in std::mem::take(&mut fluids).into_iter().chain(reads.fluids) {
                if std::mem::replace(&mut slice.fluids[fluid], true) {
                    continue;
                }
                for flow in net.flows.iter().filter(|flow| flow.from == Some(fluid) || flow.to == Some(fluid)) {
                    exprs.extend([flow.rate, flow.guard]);
                    fluids.extend(flow.from.into_iter().chain(flow.to));
                }
            }
        }
        slice
    }

    pub fn transition_ids(&self) -> impl Iterator<Item = TransitionId> {
        (0..self.transitions.len()).filter(|&id| self.transitions[id])
    }

    pub fn place_ids(&self) -> impl Iterator<Item = PlaceId> {
        (0..self.places.len()).filter(|&place| self.places[place])
    }
}
