//! How large a graph may grow, and what to tell the modeller when it is larger.

use super::layout::Layout;
use super::marking_set::MOST_MARKINGS;
use crate::diagnostic::{Diagnostic, grouped, listed};
use crate::net::{Net, PlaceId};

#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub max_states: Option<usize>,
    /// Bytes for the graph and the solvers together.
    pub memory: usize,
}

#[derive(Clone, Copy, Debug)]
pub struct Size {
    pub markings: usize,
    pub moves: usize,
    pub bytes: usize,
}

/// The exit rates, and the few vectors that the leanest solver needs.
const SOLVER_BYTES_PER_MARKING: usize = 40;
/// Entries are counted in 32 bits, and one more batch must still fit.
const MOST_MOVES: usize = 4_000_000_000;

impl Default for Limits {
    fn default() -> Self {
        Self { max_states: None, memory: 4 << 30 }
    }
}

impl Limits {
    /// For a graph that is known to have at least so many markings, in which these places vary.
    pub fn check_forecast(&self, markings: f64, net: &Net, places: &[PlaceId]) -> Result<(), Diagnostic> {
        let limit = match self.max_states {
            Some(most) if markings > most as f64 => format!("--max-states is {}", grouped(most)),
            _ if markings * SOLVER_BYTES_PER_MARKING as f64 > self.memory as f64 => {
                format!("there are {} MiB of memory", self.memory >> 20)
            }
            _ => return Ok(()),
        };
        let message =
            format!("the net is too large: it has {:.0e} markings or more, and {limit}", markings.min(f64::MAX));
        let refusal = Diagnostic::no_answer(message).help("use `srn simulate`, or try smaller parameters");
        let Some(&first) = places.first() else { return Err(refusal) };
        let names = listed(places.iter().map(|&place| &net.places[place].name));
        Err(refusal
            .label(net.places[first].span, "its tokens combine with those of the others")
            .note(format!("the markings multiply with the tokens of {names}")))
    }

    pub fn check_count(&self, markings: usize) -> Result<(), Diagnostic> {
        if let Some(most) = self.max_states.filter(|&most| markings > most) {
            let message = format!("the net has more than {} markings, the limit set by --max-states", grouped(most));
            return Err(Diagnostic::no_answer(message));
        }
        Ok(())
    }

    pub fn check(&self, size: Size) -> Result<(), Diagnostic> {
        let found = || grouped(size.markings);
        self.check_count(size.markings)?;
        if size.bytes + size.markings * SOLVER_BYTES_PER_MARKING > self.memory {
            let message = format!(
                "the net is too large for memory: {} markings fill the {} MiB available",
                found(),
                self.memory >> 20
            );
            return Err(Diagnostic::no_answer(message));
        }
        if size.markings > MOST_MARKINGS || size.moves > MOST_MOVES {
            let message =
                format!("the net is too large: it has over {} markings and {} moves", found(), grouped(size.moves));
            return Err(Diagnostic::no_answer(message));
        }
        Ok(())
    }
}

/// The places that held more in the newer markings than in the older ones, each with its most, from the fullest.
pub fn growing_places(net: &Net, layout: &Layout, markings: &[u64]) -> Vec<(PlaceId, i64)> {
    const MOST_READ_FIELDS: usize = 50_000_000;
    let stride = (markings.len() / layout.words() * net.places.len()).div_ceil(MOST_READ_FIELDS).max(1);
    let most_in = |markings: &[u64]| {
        let mut most = vec![0; net.places.len()];
        for marking in markings.chunks_exact(layout.words()).rev().step_by(stride) {
            most.iter_mut().zip(&layout.fields).for_each(|(most, field)| *most = field.get(marking).max(*most));
        }
        most
    };
    let (older, newer) = markings.split_at(markings.len() / layout.words() / 8 * layout.words());
    let (before, after) = (most_in(older), most_in(newer));
    let mut growing: Vec<usize> = (0..net.places.len()).filter(|&place| after[place] > before[place]).collect();
    growing.sort_by_key(|&place| std::cmp::Reverse(after[place]));
    growing.into_iter().map(|place| (place, after[place])).collect()
}

pub fn with_growing_places(exceeded: Diagnostic, net: &Net, growing: &[(PlaceId, i64)]) -> Diagnostic {
    const MOST_LABELS: usize = 3;
    if growing.is_empty() {
        return exceeded.help("no place was still growing, so try smaller parameters, or `srn simulate`");
    }
    let label = |diagnostic: Diagnostic, &(place, most): &(PlaceId, i64)| {
        diagnostic.label(
            net.places[place].span,
            format!("`{}` had reached {}", net.places[place].name, grouped(most as usize)),
        )
    };
    growing
        .iter()
        .take(MOST_LABELS)
        .fold(exceeded, label)
        .note(format!("still growing: {}", listed(growing.iter().map(|&(place, _)| &net.places[place].name))))
        .help("bound a place with `inhibit`, try smaller parameters, or use `srn simulate`")
}
