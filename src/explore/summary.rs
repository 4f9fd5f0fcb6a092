//! Facts about the plain reachability graph.

use super::plain::plain_graph;
use super::walk::Exploration;
use crate::diagnostic::{Diagnostic, Span, listed};
use crate::markov::Generator;
use crate::net::{Net, Node, Transition, TransitionId};
use indexmap::IndexMap;

pub struct Summary {
    pub tangible: usize,
    /// Ways from one tangible marking to another.
    pub moves: usize,
    pub dead: usize,
    /// The first few dead markings.
    pub dead_examples: Vec<Vec<i64>>,
    /// For each place, its least and most tokens in a tangible marking.
    pub bounds: Vec<(i64, i64)>,
    pub never_fire: Vec<String>,
}

const DEAD_EXAMPLES: usize = 5;

pub fn summarise(net: &Net, exploration: Exploration) -> Result<Summary, Diagnostic> {
    let graph = plain_graph(net, exploration)?;
    let mut asked = net.clone();
    let is_dead = asked.exprs.add(Node::Dead, Span::default());
    // Only a marking that is never left can be dead, and those are seldom many.
    let stays: Vec<bool> = (0..graph.chain.size()).map(|marking| graph.chain.exit_rate(marking) == 0.0).collect();
    let dead = graph.condition_among(&asked, is_dead, Some(&stays))?;
    let dead_markings = || (0..dead.len()).filter(|&marking| dead[marking]);
    let idle = net.transitions.iter().zip(&graph.fired).filter(|&(_, &fired)| !fired);
    let distinct_sources = |target| {
        let mut last = None;
        graph.chain.inflows(target).filter(|&(source, _)| last.replace(source) != Some(source)).count()
    };
    Ok(Summary {
        tangible: graph.chain.size(),
        moves: (0..graph.chain.size()).map(distinct_sources).sum(),
        dead: dead_markings().count(),
        dead_examples: dead_markings().take(DEAD_EXAMPLES).map(|marking| graph.markings.tokens(marking)).collect(),
        bounds: graph.markings.bounds(),
        never_fire: idle.map(|(transition, _)| transition.name.clone()).collect(),
    })
}

/// One warning for each declaration that has members that never fire.
pub fn never_firing(transitions: &[Transition], idle: &[TransitionId]) -> Vec<Diagnostic> {
    const MOST_WARNINGS: usize = 20;
    let mut by_declaration: IndexMap<Span, Vec<&str>> = IndexMap::new();
    for transition in idle.iter().filter_map(|&id| transitions.get(id)) {
        by_declaration.entry(transition.span).or_default().push(&transition.name);
    }
    let warning = |(span, names): (Span, Vec<&str>)| {
        Diagnostic::warning(format!("{} never fire{}", listed(&names), if names.len() == 1 { "s" } else { "" }))
            .label(span, "no reachable marking lets it")
            .help("look at its arcs, guard, rate and priority")
    };
    by_declaration.into_iter().take(MOST_WARNINGS).map(warning).collect()
}
