//! Facts about the plain reachability graph.

use super::forecast::{Thoroughness, forecast};
use super::graph::Graph;
use super::plain::look_at_plain_graph;
use super::symbolic::{Abandoned, DiagramEffort, StateSpace};
use super::walk::Exploration;
use crate::diagnostic::{Diagnostic, Kind, Monitor, Span, listed};
use crate::markov::Generator;
use crate::net::{Net, Node, Transition, TransitionId};
use dashu_int::UBig;
use indexmap::IndexMap;

#[derive(Debug, PartialEq)]
pub struct Summary {
    pub tangible: UBig,
    /// Ways from one tangible marking to another.
    pub moves: UBig,
    pub dead: UBig,
    /// The first few dead markings.
    pub dead_examples: Vec<Vec<i64>>,
    /// For each place, its least and most tokens in a tangible marking.
    pub bounds: Vec<(i64, i64)>,
    pub never_fire: Vec<String>,
}

const DEAD_EXAMPLES: usize = 5;

/// Before a diagram gets each effort, so many moves are listed, which takes about as long.
const MOVES_BEFORE: [(DiagramEffort, usize); 3] =
    [(DiagramEffort::Quick, 0), (DiagramEffort::Fair, 500_000), (DiagramEffort::Utmost, 100_000_000)];
/// A net that is shown to have so many markings is not worth listing before the utmost effort.
const SLOW_TO_LIST: f64 = 2e7;

/// Lists the markings, and turns to a decision diagram where that would be slow.
pub fn summarise(net: &Net, exploration: Exploration) -> Result<Summary, Diagnostic> {
    let Exploration { limits, monitor, .. } = exploration;
    let mut explorer = look_at_plain_graph(net, exploration)?;
    let mut listing = Ok(explorer.run_until(0)?);
    for (effort, moves) in MOVES_BEFORE {
        let is_hopeless =
            effort == DiagramEffort::Utmost && forecast(net, Thoroughness::STUDY).least_markings > SLOW_TO_LIST;
        if listing == Ok(false) && !is_hopeless {
            listing = explorer.run_for(moves);
        }
        // A limit on the markings binds a diagram too, and one that has no end would only waste the time.
        let is_over = |fault: &Diagnostic| fault.kind == Kind::Model || limits.max_states.is_some();
        if listing == Ok(true) || listing.as_ref().is_err_and(is_over) {
            break;
        }
        match summarise_diagram(net, effort, limits.memory.saturating_sub(explorer.bytes()), monitor) {
            Ok(summary) => {
                limits.check_count(usize::try_from(&summary.tangible).unwrap_or(usize::MAX))?;
                return Ok(summary);
            }
            Err(Abandoned::Fault(fault)) if listing.is_ok() => return Err(explorer.with_route(*fault)),
            Err(Abandoned::Fault(fault)) => return Err(*fault),
            Err(Abandoned::Unsuited(_)) => break,
            Err(Abandoned::TooLarge) => {}
        }
    }
    listing?;
    of_graph(net, &explorer.complete()?)
}

pub fn summarise_diagram(
    net: &Net,
    effort: DiagramEffort,
    memory: usize,
    monitor: &dyn Monitor,
) -> Result<Summary, Abandoned> {
    let mut space = StateSpace::build(net, effort, memory, monitor)?;
    let (dead, dead_examples) = space.dead_markings(DEAD_EXAMPLES)?;
    let (moves, never_fire) = (space.move_count()?, idle_names(net, &space.fired));
    Ok(Summary { tangible: space.count(), moves, dead, dead_examples, bounds: space.bounds(), never_fire })
}

fn idle_names(net: &Net, fired: &[bool]) -> Vec<String> {
    net.transitions.iter().zip(fired).filter(|&(_, &fired)| !fired).map(|(idle, _)| idle.name.clone()).collect()
}

fn of_graph(net: &Net, graph: &Graph) -> Result<Summary, Diagnostic> {
    let mut asked = net.clone();
    let is_dead = asked.exprs.add(Node::Dead, Span::default());
    // Only a marking that is never left can be dead, and those are seldom many.
    let stays: Vec<bool> = (0..graph.chain.size()).map(|marking| graph.chain.exit_rate(marking) == 0.0).collect();
    let dead = graph.condition_among(&asked, is_dead, Some(&stays))?;
    let dead_markings = || (0..dead.len()).filter(|&marking| dead[marking]);
    let distinct_sources = |target| {
        let mut last = None;
        graph.chain.inflows(target).filter(|&(source, _)| last.replace(source) != Some(source)).count()
    };
    Ok(Summary {
        tangible: graph.chain.size().into(),
        moves: (0..graph.chain.size()).map(distinct_sources).sum::<usize>().into(),
        dead: dead_markings().count().into(),
        dead_examples: dead_markings().take(DEAD_EXAMPLES).map(|marking| graph.markings.tokens(marking)).collect(),
        bounds: graph.markings.bounds(),
        never_fire: idle_names(net, &graph.fired),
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
