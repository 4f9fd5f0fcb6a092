//! The coverability graph of Karp and Miller (1969).

use super::Incidence;
use crate::net::{Net, Transition, TransitionId};
use indexmap::IndexMap;

/// As many tokens as one likes.
pub const OMEGA: i64 = i64::MAX;

pub enum Coverability {
    Graph {
        markings: Vec<Vec<i64>>,
        edges: Vec<(usize, TransitionId, usize)>,
    },
    /// More tokens might disable these transitions, or others by their priority, so the method does not hold.
    NotMonotone(Vec<TransitionId>),
    TooLarge(usize),
}

pub fn coverability(net: &Net, incidence: &Incidence) -> Coverability {
    let most = (2_000_000 / (1 + net.places.len() + net.transitions.len())).min(5000);
    let lowest = net.transitions.iter().map(Transition::rank).min();
    let is_plain = |transition: &Transition| {
        let positive = |expr| net.exprs.constant(expr).is_some_and(|value| value.real() > 0.0);
        transition.inhibitors.is_empty()
            && transition.sets.is_empty()
            && Some(transition.rank()) == lowest
            && transition.exprs().into_iter().all(positive)
    };
    let culprits: Vec<TransitionId> = (0..net.transitions.len())
        .filter(|&id| !is_plain(&net.transitions[id]) || incidence.left_out.contains(&id))
        .collect();
    if !culprits.is_empty() {
        return Coverability::NotMonotone(culprits);
    }
    let mut parents: IndexMap<Vec<i64>, Option<usize>> = IndexMap::from([(net.initial_tokens(), None)]);
    let mut edges = Vec::new();
    for source in 0.. {
        let Some(marking) = parents.get_index(source).map(|entry| entry.0.clone()) else { break };
        for (id, _, changes) in incidence
            .columns
            .iter()
            .filter(|column| net.transitions[column.0].inputs.iter().all(|arc| marking[arc.place] >= arc.fixed))
        {
            let mut next = marking.clone();
            changes
                .iter()
                .filter(|change| marking[change.0] != OMEGA)
                .for_each(|&(place, change)| next[place] = next[place].saturating_add(change));
            for (earlier, _) in std::iter::successors(parents.get_index(source), |entry| parents.get_index((*entry.1)?))
            {
                if earlier.iter().zip(&next).all(|(then, now)| then <= now) {
                    next.iter_mut().zip(earlier).filter(|(now, then)| **now > **then).for_each(|(now, _)| *now = OMEGA);
                }
            }
            let entry = parents.entry(next);
            edges.push((source, *id, entry.index()));
            entry.or_insert(Some(source));
        }
        if parents.len() > most {
            return Coverability::TooLarge(most);
        }
    }
    Coverability::Graph { markings: parents.into_keys().collect(), edges }
}
