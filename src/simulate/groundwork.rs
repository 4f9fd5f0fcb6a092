//! All that is worked out once for the simulation of some queries on one net.

use super::ceiling::Ceilings;
use super::destinies::Destinies;
use super::fluid::Fluids;
use super::kinship::Kinship;
use super::reading::Quest;
use super::settling::Watched;
use super::tallies::Tallies;
use super::wiring::Wiring;
use crate::diagnostic::Diagnostic;
use crate::net::{ExprId, Net, Transition};
use crate::transform::Slice;
use rustc_hash::FxHashMap;
use std::sync::{Arc, OnceLock};

pub struct Groundwork<'a> {
    pub quests: Vec<Quest<'a>>,
    pub wiring: Wiring<'a>,
    pub kinship: Kinship,
    pub ceilings: Ceilings<'a>,
    /// For each query, once it is asked.
    is_constant: Vec<OnceLock<bool>>,
    destinies: Vec<OnceLock<Destinies>>,
    /// For each query, or one for all of them. With each, the wiring in which the rest of the net stands still.
    slices: Vec<(Slice, OnceLock<Wiring<'a>>)>,
}

/// More queries share one slice, or slicing would take the square of a large net's size.
const MOST_SLICES: usize = 64;

impl<'a> Groundwork<'a> {
    pub fn new(net: &'a Net, quests: Vec<Quest<'a>>) -> Result<Self, Diagnostic> {
        quests.iter().try_for_each(|quest| quest.check(net))?;
        let fluids = Arc::new(Fluids::new(net, &observed(&quests))?);
        let read = net
            .transitions
            .iter()
            .flat_map(Transition::exprs)
            .chain(quests.iter().flat_map(|quest| quest.kind().exprs()));
        let tallies = Arc::new(Tallies::new(net, read.chain(net.assertions.iter().copied()).collect()));
        let wiring = Wiring::new(net, fluids, tallies, vec![true; net.transitions.len()]);
        let together = if quests.len() > MOST_SLICES { quests.len() } else { 1 };
        let slice = |quests: &[Quest]| (Slice::of(net, quests.iter().map(Quest::kind)), OnceLock::new());
        let slices = quests.chunks(together).map(slice).collect();
        let is_constant = vec![OnceLock::new(); quests.len()];
        Ok(Self {
            is_constant,
            destinies: vec![OnceLock::new(); quests.len()],
            kinship: Kinship::of(&wiring),
            ceilings: Ceilings::new(net),
            wiring,
            quests,
            slices,
        })
    }

    /// For each query, the one that differs from it only by having the longest horizon.
    pub fn leaders(&self) -> Vec<usize> {
        let key = |quest: &Quest<'a>| {
            let kind = quest.kind();
            (std::mem::discriminant(kind), kind.reward(), kind.conditions(), quest.is_complement, quest.is_passage())
        };
        let mut order: Vec<usize> = (0..self.quests.len()).collect();
        order.sort_by(|&a, &b| {
            self.quests[a].horizon(self.wiring.net).total_cmp(&self.quests[b].horizon(self.wiring.net))
        });
        let leaders: FxHashMap<_, usize> = order.into_iter().map(|query| (key(&self.quests[query]), query)).collect();
        self.quests.iter().map(|quest| leaders[&key(quest)]).collect()
    }

    pub fn is_constant(&self, query: usize) -> bool {
        *self.is_constant[query].get_or_init(|| self.ceilings.is_constant(self.quests[query]))
    }

    pub fn destinies(&self, query: usize) -> Destinies {
        *self.destinies[query.min(self.slices.len() - 1)]
            .get_or_init(|| Destinies::of(self.wiring.net, self.slice(query)))
    }

    pub fn slice(&self, query: usize) -> &Slice {
        &self.slices[query.min(self.slices.len() - 1)].0
    }

    /// Flows go on whatever stands still, and might read a marking that cannot be. So a fluid net is kept whole.
    pub fn sliced_wiring(&self, query: usize) -> &Wiring<'a> {
        let (slice, wiring) = &self.slices[query.min(self.slices.len() - 1)];
        if !slice.transitions.contains(&false) || !self.wiring.net.fluids.is_empty() {
            return &self.wiring;
        }
        let Wiring { net, fluids, tallies, .. } = &self.wiring;
        wiring.get_or_init(|| Wiring::new(net, fluids.clone(), tallies.clone(), slice.transitions.clone()))
    }

    /// What must settle for these queries.
    pub fn watched(&self, queries: &[usize]) -> Watched {
        let quests: Vec<Quest> = queries.iter().map(|&query| self.quests[query]).collect();
        let slice = match self.slices[..] {
            [(ref only, _)] => only.clone(),
            _ => Slice::of(self.wiring.net, quests.iter().map(Quest::kind)),
        };
        Watched::new(
            self.wiring.net,
            &slice,
            &self.kinship,
            quests.iter().flat_map(|quest| quest.kind().exprs()).collect(),
        )
    }
}

/// The conditions and reward rates, which are read between firings too.
fn observed(quests: &[Quest]) -> Vec<ExprId> {
    let of =
        |quest: &Quest| quest.kind().conditions().into_iter().chain(quest.kind().reward().map(|reward| reward.rate));
    quests.iter().flat_map(of).collect()
}
