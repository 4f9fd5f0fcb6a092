//! Tells how the marking of a fault is reached.

use super::markings::Markings;
use super::symmetry::{Sorter, Symmetry};
use crate::diagnostic::{Diagnostic, counted};
use crate::net::{Evaluator, Firing, Net, TransitionId};
use indexmap::IndexMap;

pub struct Routes<'a> {
    pub net: &'a Net,
    pub markings: &'a Markings,
    pub symmetry: &'a Symmetry,
}

/// Of a longer route, only so many steps at each end are told.
const STEPS_AT_EACH_END: usize = 10;
const MOST_SEARCHED_TOKENS: usize = 2_000_000;
const LONGEST_MARKING: usize = 600;

impl Routes<'_> {
    /// Adds the marking with these `tokens`, and a route there by way of the tangible marking `last`.
    /// `parent` gives the marking that another was first reached from.
    pub fn explain(
        &self,
        fault: Diagnostic,
        last: Option<usize>,
        parent: impl Fn(usize) -> Option<usize>,
        tokens: &[i64],
    ) -> Diagnostic {
        let mut route: Vec<usize> = std::iter::successors(last, |&marking| parent(marking)).collect();
        route.reverse();
        // Stop 0 is the initial marking, and the last one is the fault's.
        let stop = |index: usize| match index.checked_sub(1) {
            None => self.net.initial_tokens(),
            Some(index) => route.get(index).map_or_else(|| tokens.to_vec(), |&marking| self.markings.tokens(marking)),
        };
        let told = |legs: std::ops::Range<usize>| -> Vec<String> {
            let firings = legs.flat_map(|leg| self.firings_between(stop(leg), &stop(leg + 1)));
            firings.map(|id| id.map_or("…", |id| &self.net.transitions[id].name).to_owned()).collect()
        };
        let legs = route.len() + 1;
        let firings = if legs <= 3 * STEPS_AT_EACH_END {
            shortened(&told(0..legs))
        } else {
            let left_out = counted(legs - 2 * STEPS_AT_EACH_END, "more step");
            let [head, tail] =
                [0..STEPS_AT_EACH_END, legs - STEPS_AT_EACH_END..legs].map(|legs| shortened(&told(legs)));
            format!("{head}, … {left_out} …, {tail}")
        };

        let mut marking = self.net.describe_marking(tokens);
        if marking.len() > LONGEST_MARKING {
            marking = format!("{}…", &marking[..marking.floor_char_boundary(LONGEST_MARKING)]);
        }
        if firings.is_empty() {
            return fault.note(format!("in the initial marking: {marking}"));
        }
        let fault = fault.note(format!("in the marking: {marking}")).note(format!("reached by firing: {firings}"));
        if self.symmetry.is_trivial() {
            return fault;
        }
        fault.note("interchangeable members are renumbered after each firing; --no-reduce keeps their numbers")
    }

    /// A shortest way that passes no tangible marking, by the plain firing rule. `[None]` if it is too long to find.
    fn firings_between(&self, from: Vec<i64>, to: &[i64]) -> Vec<Option<TransitionId>> {
        let (mut evaluator, mut sorter) = (Evaluator::default(), Sorter::default());

        let mut reached: IndexMap<Vec<i64>, Option<(usize, TransitionId)>> = IndexMap::from([(from, None)]);
        let mut index = 0;
        while !reached.contains_key(to) && index < reached.len() && reached.len() * to.len() < MOST_SEARCHED_TOKENS {
            let tokens = reached.get_index(index).map(|(tokens, _)| tokens.clone()).unwrap_or_default();
            let firings = evaluator.at(self.net, &tokens).firings().unwrap_or_default();
            for Firing { transition: id, tokens: mut next, .. } in firings
                .into_iter()
                .filter(|firing| index == 0 || self.net.transitions[firing.transition].is_immediate())
            {
                sorter.sort(self.symmetry, &mut next);
                reached.entry(next).or_insert(Some((index, id)));
            }
            index += 1;
        }
        let Some(&last) = reached.get(to) else { return vec![None] };
        let mut firings: Vec<_> =
            std::iter::successors(last, |&(before, _)| reached[before]).map(|step| Some(step.1)).collect();
        firings.reverse();
        firings
    }
}

/// "fail ×3, repair", with the middle of a long list left out.
fn shortened(names: &[String]) -> String {
    let run = |run: &[String]| if run.len() < 3 { run.join(", ") } else { format!("{} ×{}", run[0], run.len()) };
    let mut runs: Vec<String> = names.chunk_by(|a, b| a == b).map(run).collect();
    if runs.len() > 6 * STEPS_AT_EACH_END {
        runs.splice(2 * STEPS_AT_EACH_END..runs.len() - 2 * STEPS_AT_EACH_END, ["…".to_owned()]);
    }
    runs.join(", ")
}
