//! The long-run probability of each marking.

use super::solution::Distribution;
use crate::diagnostic::Diagnostic;
use crate::engines::Options;
use crate::explore::Graph;
use crate::markov::steady_state;
use crate::net::Place;
use indexmap::IndexMap;

/// `places` are the model's own. Markings that differ only in the phases of delays are added up.
pub fn distribution(
    graph: Result<&Graph, Option<&Diagnostic>>,
    places: &[Place],
    options: &Options,
) -> Result<Distribution, Diagnostic> {
    let graph = graph.map_err(|obstacle| {
        let refusal =
            Diagnostic::no_answer("--distribution needs a finite net whose delays are exponential or of phase type");
        obstacle
            .map(|obstacle| &obstacle.message)
            .into_iter()
            .fold(refusal, Diagnostic::note)
            .help("a family of measures gives a part of it: `measure jobs[n in 0..20] = steady(#queue == n);`")
    })?;
    let solved = steady_state::distribution(&graph.chain, &options.settings(graph.bytes()));
    if !options.accepts(1.0, solved.relative_error) {
        let message = format!("the distribution could not be found to a precision of {:e}", options.precision);
        let missed =
            Diagnostic::no_answer(message).note(format!("its relative error is {:.1e}", solved.relative_error));
        return Err(solved.shortfall.into_iter().fold(missed, Diagnostic::note));
    }
    let mut entries: Vec<(usize, f64)> = solved.values.into_iter().enumerate().collect();
    if graph.markings.tokens(0).len() > places.len() {
        let mut merged: IndexMap<Vec<i64>, (usize, f64)> = IndexMap::new();
        for (marking, probability) in entries {
            merged.entry(graph.markings.tokens(marking)[..places.len()].to_vec()).or_insert((marking, 0.0)).1 +=
                probability;
        }
        entries = merged.into_values().collect();
    }
    let places = places.iter().map(|place| place.name.clone()).collect();
    Ok(Distribution { places, markings: graph.markings.clone(), entries, relative_error: solved.relative_error })
}
