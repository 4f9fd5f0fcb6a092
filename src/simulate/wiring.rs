//! What must be looked at again after each firing.
//!
//! On a large net a firing's time goes into waiting for memory, so all that most firings need lies in one entry.

use super::fluid::Fluids;
use super::tallies::Tallies;
use crate::net::{ExprId, Memory, Net, PlaceId, Rank, Timing, Transition, TransitionId};
use smallvec::SmallVec;
use std::collections::BTreeSet;
use std::sync::Arc;

pub struct Wiring<'a> {
    pub net: &'a Net,
    pub fluids: Arc<Fluids>,
    pub tallies: Arc<Tallies>,
    /// The transitions that may fire. The others stay as if they were disabled.
    pub active: Vec<bool>,
    /// Those of the net, unless some of it stands still.
    pub checks_assertions: bool,
    pub has_clocks: bool,
    /// The transitions of each rank, from the highest.
    pub classes: Vec<(Rank, Vec<TransitionId>)>,
    pub immediate_classes: usize,
    pub transitions: Vec<Wired>,
    /// The transitions whose being a candidate depends on each place.
    pub readers: Vec<Vec<TransitionId>>,
    /// Those that read so much, or a fluid level, that they are looked at after every event.
    pub restless: Vec<TransitionId>,
    pub resampling: Vec<TransitionId>,
    /// An *outcome* is a case of a transition. The first case has the transition's own number.
    pub outcomes: Vec<(TransitionId, usize)>,
    pub effects: Vec<Wires>,
    plain: Vec<Plain>,
}

pub struct Wired {
    pub class: usize,
    pub slot: usize,
    pub is_plain: bool,
    /// The outcome of its second case.
    second_outcome: usize,
}

/// What an outcome does.
#[derive(Clone, Default)]
pub struct Wires {
    /// Whether it is the only case of its transition.
    pub is_certain: bool,
    /// Whether it always adds the same to each place, and whether the readers of those are few enough to be listed.
    pub is_constant: bool,
    pub is_listed: bool,
    /// Whether nothing but plain readers need be looked at after it.
    pub is_all_plain: bool,
    /// What is added to each place.
    pub deltas: SmallVec<[(u32, i32); 4]>,
    /// The plain readers, in groups of one class.
    pub plain_readers: SmallVec<[[Plain; GROUP]; 1]>,
    /// The others, and the transition itself unless it is plain.
    pub other_readers: Box<[TransitionId]>,
}

/// A timed transition whose constant rate depends on a few constant arcs alone. It is looked at without a branch.
#[derive(Clone, Copy, Default)]
pub struct Plain {
    rate: f64,
    slot: u32,
    pub class: u16,
    /// Each place must hold so many tokens or, if that is negative, fewer than its opposite. The last is repeated.
    places: [u32; 3],
    least: [i16; 3],
}

/// Loops of changing length are mispredicted, so plain transitions are looked at so many at a time, some of them twice.
const GROUP: usize = 4;
/// With more readers they are not listed for each outcome, which would take the square of the net's size.
const MOST_LISTED: usize = 64;
/// An expression with more nodes is taken to read every place.
const MOST_READ_NODES: usize = 2000;

impl Plain {
    fn of(net: &Net, transition: &Transition, wired: &Wired) -> Option<Self> {
        let rate = transition.constant_intensity(&net.exprs).filter(|_| !transition.is_immediate())?;
        let needs = transition.inputs.iter().map(|arc| (arc.place, Some(arc.fixed)));
        let limits = transition.inhibitors.iter().map(|arc| (arc.place, (arc.fixed > 0).then_some(-arc.fixed)));
        let (mut places, mut least) = (Vec::new(), Vec::new());
        for (place, count) in needs.chain(limits) {
            places.push(place as u32);
            least.push(i16::try_from(count?).ok()?);
        }
        let (class, slot) = (wired.class.try_into().ok()?, wired.slot as u32);
        (1..=3).contains(&places.len()).then(|| Self {
            class,
            slot,
            rate,
            places: filled(&places),
            least: filled(&least),
        })
    }

    /// Its slot, and its rate in this marking.
    #[inline(always)]
    pub fn look(&self, tokens: &[i64]) -> (usize, f64) {
        // For a limit the count is turned into its opposite less one. The result is negative if any test fails.
        let test = |index: usize| {
            let least = i64::from(self.least[index]);
            (tokens[self.places[index] as usize] ^ (least >> 63)).wrapping_sub(least)
        };
        let slack = test(0) | test(1) | test(2);
        (self.slot as usize, f64::from_bits(self.rate.to_bits() & !(slack >> 63) as u64))
    }
}

fn filled<T: Copy, const N: usize>(few: &[T]) -> [T; N] {
    std::array::from_fn(|index| few[index.min(few.len() - 1)])
}

impl<'a> Wiring<'a> {
    pub fn new(net: &'a Net, fluids: Arc<Fluids>, tallies: Arc<Tallies>, active: Vec<bool>) -> Self {
        let mut order: Vec<TransitionId> = (0..net.transitions.len()).collect();
        order.sort_by_key(|&id| std::cmp::Reverse(net.transitions[id].rank()));
        let classes = order.chunk_by(|&a, &b| net.transitions[a].rank() == net.transitions[b].rank());
        let mut wiring = Self {
            net,
            fluids,
            tallies,
            checks_assertions: !net.assertions.is_empty() && !active.contains(&false),
            has_clocks: net.transitions.iter().any(Transition::has_clock),
            active,
            classes: classes.map(|ids| (net.transitions[ids[0]].rank(), ids.to_vec())).collect(),
            immediate_classes: 0,
            transitions: Vec::new(),
            readers: vec![Vec::new(); net.places.len()],
            restless: Vec::new(),
            resampling: Vec::new(),
            outcomes: (0..net.transitions.len()).map(|id| (id, 0)).collect(),
            effects: Vec::new(),
            plain: Vec::new(),
        };
        wiring.immediate_classes = wiring.classes.partition_point(|class| class.0.immediate);
        (0..net.transitions.len()).for_each(|id| wiring.add_transition(id));
        wiring.readers.iter_mut().for_each(Vec::dedup);
        for (id, case) in wiring.outcomes.clone() {
            let wires = wiring.wires(id, case);
            wiring.effects.push(wires);
        }
        wiring
    }

    #[inline(always)]
    pub fn outcome(&self, id: TransitionId, case: usize) -> usize {
        if case == 0 { id } else { self.transitions[id].second_outcome + case - 1 }
    }

    #[inline(always)]
    pub fn plain(&self, id: TransitionId) -> Option<&Plain> {
        self.transitions[id].is_plain.then(|| &self.plain[id])
    }

    fn add_transition(&mut self, id: TransitionId) {
        let transition = &self.net.transitions[id];
        let class = self.classes.partition_point(|class| class.0 > transition.rank());
        let slot = self.classes[class].1.partition_point(|&other| other < id);
        let wired = Wired { class, slot, is_plain: false, second_outcome: self.outcomes.len() };
        let plain = Plain::of(self.net, transition, &wired);
        self.transitions.push(Wired { is_plain: plain.is_some(), ..wired });
        self.plain.push(plain.unwrap_or_default());
        self.outcomes.extend((1..transition.cases.len()).map(|case| (id, case)));
        if !self.active[id] {
            return;
        }
        match places_read(self.net, transition.enabling_exprs().chain(transition.intensity_exprs())) {
            Some(read) => {
                let tested = transition.inputs.iter().chain(&transition.inhibitors).map(|arc| arc.place);
                read.into_iter().chain(tested).for_each(|place| self.readers[place].push(id));
            }
            None => self.restless.push(id),
        }
        if matches!(transition.timing, Timing::General { memory: Memory::Resample, .. }) {
            self.resampling.push(id);
        }
    }

    fn wires(&self, id: TransitionId, case: usize) -> Wires {
        let transition = &self.net.transitions[id];
        let is_certain = matches!(&transition.cases[..], [only]
            if self.net.exprs.constant(only.chance).is_some_and(|chance| chance.real() == 1.0));
        let mut wires = Wires { is_certain, ..Wires::default() };
        let Some(deltas) = transition.constant_change(case) else { return wires };
        let small = |&(place, delta): &(PlaceId, i64)| Some((place as u32, i32::try_from(delta).ok()?));
        let Some(small) = deltas.iter().map(small).collect() else { return wires };
        (wires.is_constant, wires.deltas) = (true, small);
        if deltas.iter().map(|delta| self.readers[delta.0].len()).sum::<usize>() > MOST_LISTED {
            return wires;
        }
        let mut readers: BTreeSet<TransitionId> =
            deltas.iter().flat_map(|delta| &self.readers[delta.0]).copied().collect();
        if !self.transitions[id].is_plain {
            readers.insert(id);
        }
        let mut plain: Vec<Plain> = readers.iter().filter_map(|&id| self.plain(id)).copied().collect();
        plain.sort_by_key(|plain| plain.class);
        readers.retain(|&id| !self.transitions[id].is_plain);
        let groups = plain.chunk_by(|a, b| a.class == b.class).flat_map(|alike| alike.chunks(GROUP));
        let is_calm = self.restless.is_empty() && self.resampling.is_empty() && self.net.fluids.is_empty();
        Wires {
            is_listed: true,
            is_all_plain: readers.is_empty() && is_calm && self.tallies.is_empty(),
            plain_readers: groups.map(filled).collect(),
            other_readers: readers.into_iter().collect(),
            ..wires
        }
    }
}

/// `None` if they are many, or if a fluid level is read.
pub fn places_read(net: &Net, exprs: impl IntoIterator<Item = ExprId>) -> Option<Vec<PlaceId>> {
    net.reads_within(exprs, MOST_READ_NODES).filter(|reads| reads.fluids.is_empty()).map(|reads| reads.places)
}
