//! What must be looked at again after each firing.

use super::fluid::Fluids;
use crate::diagnostic::Diagnostic;
use crate::net::{ExprId, Memory, Net, PlaceId, Rank, Timing, Transition, TransitionId};
use std::collections::BTreeSet;

pub struct Wiring<'a> {
    pub net: &'a Net,
    pub fluids: Fluids,
    /// The transitions of each rank, from the highest.
    pub classes: Vec<(Rank, Vec<TransitionId>)>,
    pub transitions: Vec<Wired>,
    /// The transitions whose being a candidate depends on each place.
    pub readers: Vec<Vec<TransitionId>>,
    /// Those that read so much, or a fluid level, that they are looked at after every event.
    pub restless: Vec<TransitionId>,
    pub resampling: Vec<TransitionId>,
}

pub struct Wired {
    pub class: usize,
    pub slot: usize,
    /// The readers of the places that it changes, unless they are many: the plain ones in groups of one class,
    /// and the others.
    pub affected: Option<(Vec<[Plain; GROUP]>, Vec<TransitionId>)>,
    /// What it adds to each place, if that is constant.
    pub deltas: Option<Vec<(PlaceId, i64)>>,
    pub plain: Option<Plain>,
}

/// A timed transition whose constant rate depends on a few constant arcs alone. It is looked at without a branch.
#[derive(Clone, Copy)]
pub struct Plain {
    pub class: usize,
    slot: usize,
    rate: f64,
    /// Each place with its least and most tokens. The last is repeated to fill the list.
    tests: [(PlaceId, i64, i64); 3],
}

/// Loops of changing length are mispredicted, so plain transitions are looked at so many at a time, some of them twice.
const GROUP: usize = 4;

impl Plain {
    fn of(net: &Net, transition: &Transition, class: usize, slot: usize) -> Option<Self> {
        let rate = transition.constant_intensity(&net.exprs).filter(|_| !transition.is_immediate())?;
        let needs = transition.inputs.iter().map(|arc| (arc.place, arc.fixed, i64::MAX));
        let tests: Vec<_> =
            needs.chain(transition.inhibitors.iter().map(|arc| (arc.place, 0, arc.fixed - 1))).collect();
        (1..=3).contains(&tests.len()).then(|| Self { class, slot, rate, tests: filled(&tests) })
    }

    /// Its slot, and its rate in this marking.
    #[inline(always)]
    pub fn look(&self, tokens: &[i64]) -> (usize, f64) {
        // Negative if any test fails.
        let slack = self
            .tests
            .iter()
            .fold(0, |all, &(place, least, most)| all | (tokens[place] - least) | (most - tokens[place]));
        (self.slot, f64::from_bits(self.rate.to_bits() & !(slack >> 63) as u64))
    }
}

fn filled<T: Copy, const N: usize>(few: &[T]) -> [T; N] {
    std::array::from_fn(|index| few[index.min(few.len() - 1)])
}

impl<'a> Wiring<'a> {
    /// `observed` are the expressions that queries read.
    pub fn new(net: &'a Net, observed: &[ExprId]) -> Result<Self, Diagnostic> {
        const MOST_AFFECTED: usize = 64;
        let mut order: Vec<TransitionId> = (0..net.transitions.len()).collect();
        order.sort_by_key(|&id| std::cmp::Reverse(net.transitions[id].rank()));
        let classes: Vec<_> = order
            .chunk_by(|&a, &b| net.transitions[a].rank() == net.transitions[b].rank())
            .map(|ids| (net.transitions[ids[0]].rank(), ids.to_vec()))
            .collect();
        let (mut readers, mut restless) = (vec![Vec::new(); net.places.len()], Vec::new());
        for (id, transition) in net.transitions.iter().enumerate() {
            match places_read(net, transition.enabling_exprs().chain(transition.intensity_exprs())) {
                Some(read) => read
                    .into_iter()
                    .chain(transition.inputs.iter().chain(&transition.inhibitors).map(|arc| arc.place))
                    .for_each(|place| readers[place].push(id)),
                None => restless.push(id),
            }
        }
        readers.iter_mut().for_each(Vec::dedup);
        let place_of = |id: TransitionId| {
            let class = classes.partition_point(|class| class.0 > net.transitions[id].rank());
            (class, classes[class].1.partition_point(|&other| other < id))
        };
        let plain: Vec<Option<Plain>> = net
            .transitions
            .iter()
            .enumerate()
            .map(|(id, transition)| Plain::of(net, transition, place_of(id).0, place_of(id).1))
            .collect();
        let wire = |(id, transition): (usize, &Transition)| {
            let (class, slot) = place_of(id);
            let deltas = transition
                .constant_change(0)
                .filter(|_| transition.cases.len() == 1 && net.exprs.constant(transition.cases[0].chance).is_some());
            let changed = deltas
                .as_ref()
                .filter(|deltas| deltas.iter().map(|delta| readers[delta.0].len()).sum::<usize>() <= MOST_AFFECTED);
            let affected = changed.map(|deltas| {
                let all: BTreeSet<TransitionId> =
                    deltas.iter().flat_map(|delta| readers[delta.0].iter().copied()).collect();
                let plains: Vec<Plain> = all.iter().filter_map(|&other| plain[other]).collect();
                let groups = plains.chunk_by(|a, b| a.class == b.class).flat_map(|alike| alike.chunks(GROUP));
                (groups.map(filled).collect(), all.into_iter().filter(|&other| plain[other].is_none()).collect())
            });
            Wired { class, slot, affected, deltas, plain: plain[id] }
        };
        let transitions = net.transitions.iter().enumerate().map(wire).collect();
        let resamples =
            |&id: &usize| matches!(net.transitions[id].timing, Timing::General { memory: Memory::Resample, .. });
        let resampling = (0..net.transitions.len()).filter(resamples).collect();
        Ok(Self { net, fluids: Fluids::new(net, observed)?, classes, transitions, readers, restless, resampling })
    }
}

/// `None` if they are many, or if a fluid level is read.
pub fn places_read(net: &Net, exprs: impl IntoIterator<Item = ExprId>) -> Option<Vec<PlaceId>> {
    net.reads_within(exprs, 2000).filter(|reads| reads.fluids.is_empty()).map(|reads| reads.places)
}
