//! The part of a net that can affect some queries: a backward slice (Weiser, 1984).

use crate::net::{Arc, Case, ExprId, Memory, Net, PlaceId, QueryKind, Timing, Transition, TransitionId};
use std::collections::BTreeMap;

/// Whether each is in it. The other transitions change none of its places, and hold back none of its transitions.
#[derive(Clone, Debug, PartialEq)]
pub struct Slice {
    pub places: Vec<bool>,
    pub fluids: Vec<bool>,
    pub transitions: Vec<bool>,
}

/// Which effects of its transitions a slice must be able to work out.
#[derive(Clone, Copy, PartialEq)]
pub enum Effects {
    All,
    /// Those on the other places will be cut off.
    OnItsPlaces,
}

/// Takes any number of slices of one net.
pub struct Slicer<'a> {
    net: &'a Net,
    effects: Effects,
    changers: Vec<Vec<TransitionId>>,
    timed_by_priority: BTreeMap<i64, Vec<TransitionId>>,
}

/// For each place, the transitions that may change it.
pub fn changers(net: &Net) -> Vec<Vec<TransitionId>> {
    let mut changers = vec![Vec::new(); net.places.len()];
    for (id, transition) in net.transitions.iter().enumerate() {
        changed_places(transition).into_iter().for_each(|place| changers[place].push(id));
    }
    changers
}

pub fn changed_places(transition: &Transition) -> Vec<PlaceId> {
    let mut places = Vec::new();
    for case in &transition.cases {
        let is_changed = |arc: &&Arc| {
            let (taken, given) = (arc_on(&transition.inputs, arc.place), arc_on(&case.outputs, arc.place));
            taken != given || !arc.varying.is_empty()
        };
        let moves_tokens = |arc: &&Arc| arc.fixed > 0 || !arc.varying.is_empty();
        let arcs = transition.inputs.iter().chain(&case.outputs);
        places.extend(arcs.filter(moves_tokens).filter(is_changed).map(|arc| arc.place));
    }
    places.extend(transition.sets.iter().map(|set| set.0));
    places.sort_unstable();
    places.dedup();
    places
}

fn arc_on(arcs: &[Arc], place: PlaceId) -> Option<&Arc> {
    arcs.binary_search_by_key(&place, |arc| arc.place).ok().map(|index| &arcs[index])
}

/// Whether any firing of another transition starts its clock afresh.
pub fn resamples(transition: &Transition) -> bool {
    matches!(transition.timing, Timing::General { memory: Memory::Resample, .. })
}

impl<'a> Slicer<'a> {
    pub fn new(net: &'a Net, effects: Effects) -> Self {
        let mut timed_by_priority: BTreeMap<i64, Vec<TransitionId>> = BTreeMap::new();
        for (id, transition) in net.transitions.iter().enumerate().filter(|entry| !entry.1.is_immediate()) {
            timed_by_priority.entry(transition.priority).or_default().push(id);
        }
        Self { net, effects, changers: changers(net), timed_by_priority }
    }

    pub fn of_queries<'q>(&self, queries: impl IntoIterator<Item = &'q QueryKind>) -> Slice {
        let (mut exprs, mut transitions) = (Vec::new(), Vec::new());
        for query in queries {
            exprs.extend(query.exprs());
            transitions.extend(query.reward().iter().flat_map(|reward| &reward.impulses).map(|impulse| impulse.0));
        }
        self.of(exprs, transitions)
    }

    /// What can affect the values of these expressions, and the firings of these transitions.
    pub fn of(&self, mut exprs: Vec<ExprId>, mut transitions: Vec<TransitionId>) -> Slice {
        let net = self.net;
        let mut slice = Slice {
            places: vec![false; net.places.len()],
            fluids: vec![false; net.fluids.len()],
            transitions: vec![false; net.transitions.len()],
        };
        let (mut fluids, mut least_priority, mut has_all) = (Vec::new(), i64::MAX, false);
        while !(exprs.is_empty() && transitions.is_empty() && fluids.is_empty()) {
            let mut places = Vec::new();
            for id in std::mem::take(&mut transitions) {
                if std::mem::replace(&mut slice.transitions[id], true) {
                    continue;
                }
                let own = &net.transitions[id];
                exprs.extend(own.timing_exprs());
                if self.effects == Effects::All {
                    exprs.extend(own.effect_exprs());
                }
                places.extend(own.inputs.iter().chain(&own.inhibitors).map(|arc| arc.place));
                // Any timed candidate of a higher priority holds a timed one back.
                if resamples(own) && !has_all {
                    has_all = true;
                    transitions.extend(0..net.transitions.len());
                } else if !own.is_immediate() && own.priority < least_priority {
                    least_priority = own.priority;
                    transitions.extend(self.timed_by_priority.range(own.priority + 1..).flat_map(|entry| entry.1));
                }
            }
            let reads = net.reads(std::mem::take(&mut exprs));
            transitions.extend(reads.transitions);
            for place in places.into_iter().chain(reads.places) {
                if !std::mem::replace(&mut slice.places[place], true) {
                    transitions.extend(&self.changers[place]);
                    exprs.extend(self.changers[place].iter().flat_map(|&id| effect_on(&net.transitions[id], place)));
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
}

/// The expressions that tell what a firing leaves in one place.
fn effect_on(transition: &Transition, place: PlaceId) -> Vec<ExprId> {
    let outputs = || transition.cases.iter().map(|case| arc_on(&case.outputs, place));
    let mut exprs: Vec<ExprId> = outputs().flatten().flat_map(|arc| arc.varying.iter().copied()).collect();
    exprs.extend(transition.sets.iter().filter(|set| set.0 == place).map(|set| set.1));
    if outputs().zip(outputs().skip(1)).any(|(a, b)| a != b) {
        exprs.extend(transition.cases.iter().map(|case: &Case| case.chance));
    }
    exprs
}

impl Slice {
    pub fn of<'a>(net: &Net, queries: impl IntoIterator<Item = &'a QueryKind>) -> Self {
        Slicer::new(net, Effects::All).of_queries(queries)
    }

    pub fn transition_ids(&self) -> impl Iterator<Item = TransitionId> {
        (0..self.transitions.len()).filter(|&id| self.transitions[id])
    }

    pub fn place_ids(&self) -> impl Iterator<Item = PlaceId> {
        (0..self.places.len()).filter(|&place| self.places[place])
    }
}
