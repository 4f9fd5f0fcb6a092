//! What must be looked at again after each firing.

use super::fluid::Fluids;
use crate::diagnostic::Diagnostic;
use crate::net::{ExprId, Memory, Net, PlaceId, Rank, Timing, TransitionId};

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
    /// The readers of the places that it changes, unless they are many.
    pub affected: Option<Vec<TransitionId>>,
    /// What it adds to each place, if that is constant.
    pub deltas: Option<Vec<(PlaceId, i64)>>,
    /// Its rate, if that is constant and it needs only one token from each of these places.
    pub plain: Option<(f64, Vec<PlaceId>)>,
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
        let wire = |(id, transition): (usize, &crate::net::Transition)| {
            let class = classes.partition_point(|class| class.0 > transition.rank());
            let deltas = transition
                .constant_change(0)
                .filter(|_| transition.cases.len() == 1 && net.exprs.constant(transition.cases[0].chance).is_some());
            let changed = deltas
                .as_ref()
                .filter(|deltas| deltas.iter().map(|delta| readers[delta.0].len()).sum::<usize>() <= MOST_AFFECTED);
            let affected = changed.map(|deltas| {
                deltas
                    .iter()
                    .flat_map(|delta| readers[delta.0].iter().copied())
                    .collect::<std::collections::BTreeSet<_>>()
                    .into_iter()
                    .collect()
            });
            let is_plain = !transition.is_immediate()
                && transition.inhibitors.is_empty()
                && transition.inputs.iter().all(|arc| arc.fixed == 1);
            let plain = transition
                .constant_intensity(&net.exprs)
                .filter(|_| is_plain)
                .map(|rate| (rate, transition.inputs.iter().map(|arc| arc.place).collect()));
            Wired { class, slot: classes[class].1.partition_point(|&other| other < id), affected, deltas, plain }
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
