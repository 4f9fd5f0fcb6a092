//! Finds the engine that can answer a net's questions, and keeps its graph for as long as it serves.

use super::options::Options;
use super::plan::{Ask, Aspect, Reply};
use super::{chain, general, shortcuts};
use crate::diagnostic::{Diagnostic, Kind, counted};
use crate::explore::{self, Explorer, Graph, Symmetry};
use crate::markov::Estimate;
use crate::net::{Net, Query, Timing};

#[derive(Default)]
pub struct Router {
    /// Whether more nets will come that differ only in real parameters.
    pub expects_more: bool,
    /// The states of the last chain solved.
    pub tangible: Option<usize>,
    explored: Option<Explored>,
    /// The current net before its delays were expanded into phases, if it has any.
    written: Option<Net>,
}

struct Explored {
    graph: Graph,
    /// The net that it is the graph of, kept only if the graph was recorded.
    net: Option<Net>,
    is_current: bool,
}

/// A graph up to this size is simply explored. Beyond it, the net may be infinite or have a product form.
pub const SMALL_GRAPH: usize = 20_000;

impl Router {
    /// To be called before the questions of another net.
    pub fn begin_net(&mut self, net: &Net) {
        self.written = has_clocks(net).then(|| net.clone());
        self.tangible = None;
        self.explored = self.explored.take().filter(|explored| explored.net.is_some());
        self.explored.iter_mut().for_each(|explored| explored.is_current = false);
    }

    /// The graph of the current net, if its questions were answered on one.
    pub fn graph(&self) -> Option<&Graph> {
        self.explored.as_ref().filter(|explored| explored.is_current).map(|explored| &explored.graph)
    }

    /// Later calls for the same net must ask for nothing but rearrangements of the first call's queries.
    pub fn answer(&mut self, net: &Net, asks: &[Ask], options: &Options) -> Result<Vec<Reply>, Diagnostic> {
        refuse_fluid(net)?;
        let queries = || asks.iter().map(|ask| ask.query.clone()).collect::<Vec<Query>>();
        if has_clocks(net) {
            let (tangible, replies) = general::answer(net, &queries(), options)?;
            self.tangible = Some(tangible);
            return Ok(from_values(asks, replies, "other delays than exponential and phase-type ones"));
        }
        if self.graph().is_none() {
            let differentiates = asks.iter().any(|ask| matches!(ask.aspect, Aspect::Slope(_)));
            let record = differentiates || self.expects_more;
            let symmetry = symmetry(net, asks, differentiates, options);
            let graph = match self.reuse(net, &symmetry, options) {
                Some(graph) => graph,
                None => {
                    let exploring = explore::Options { symmetry: &symmetry, record, ..options.exploring() };
                    let mut explorer = Explorer::new(net, exploring)?;
                    let first_look = explorer.run_until(SMALL_GRAPH);
                    if first_look.as_ref().map_or_else(|fault| fault.kind == Kind::NoAnswer, |&complete| !complete) {
                        let prefers_graph =
                            differentiates || options.distribution || options.certify || options.method.is_some();
                        let hints = shortcuts::Hints {
                            written: self.written.as_ref().unwrap_or(net),
                            growing: explorer.growing_places(),
                            prefers_graph,
                        };
                        if let Some(replies) = shortcuts::answer(net, &queries(), options, &hints)? {
                            return Ok(from_values(asks, replies, "an unbounded place"));
                        }
                    }
                    first_look.and_then(|_| explorer.complete())?
                }
            };
            let moves = counted(graph.chain.incoming.columns.len(), "move");
            options.monitor.explain(&format!("graph: {} and {moves}", counted(graph.chain.size(), "tangible marking")));
            self.explored = Some(Explored { graph, net: record.then(|| net.clone()), is_current: true });
        }
        let Some(graph) = self.graph() else { return Ok(Vec::new()) };
        let (tangible, replies) = (graph.chain.size(), chain::answer(net, graph, asks, options));
        self.tangible = Some(tangible);
        Ok(replies)
    }

    fn reuse(&mut self, net: &Net, symmetry: &Symmetry, options: &Options) -> Option<Graph> {
        let Explored { graph, net: before, .. } = self.explored.take()?;
        let same_shape = graph.symmetry == *symmetry && net.differs_only_in_real_parameters(&before?);
        let graph = same_shape.then(|| graph.with_rates_of(net))??;
        options.monitor.explain("graph: kept, since only rates have changed");
        Some(graph)
    }
}

fn has_clocks(net: &Net) -> bool {
    net.transitions.iter().any(|transition| matches!(transition.timing, Timing::General { .. }))
}

pub fn refuse_fluid(net: &Net) -> Result<(), Diagnostic> {
    net.fluids.first().map_or(Ok(()), |fluid| {
        Err(Diagnostic::no_answer(format!("`{}` is a fluid place, so the net has no graph of markings", fluid.name))
            .label(fluid.span, "its level is a real number")
            .help("use `srn simulate`"))
    })
}

fn symmetry(net: &Net, asks: &[Ask], differentiates: bool, options: &Options) -> Symmetry {
    if !options.reduce || options.distribution {
        return Symmetry::default();
    }
    let symmetry = Symmetry::prove(net, asks.iter().map(|ask| &ask.query.kind), differentiates);
    symmetry
        .class_sizes()
        .for_each(|size| options.monitor.explain(&format!("symmetry: {size} members are interchangeable")));
    symmetry
}

/// For engines that give only the values of queries.
fn from_values(asks: &[Ask], replies: Vec<Reply>, what_net_has: &str) -> Vec<Reply> {
    let convert = |(ask, reply): (&Ask, Reply)| match ask.aspect {
        Aspect::Value => reply,
        Aspect::Complement => reply.map(|reached| Estimate {
            value: 1.0 - reached.value,
            proved: reached.proved.map(|(low, high)| ((1.0 - high).next_down(), (1.0 - low).next_up())),
            ..reached
        }),
        Aspect::Slope(_) => {
            Err(Diagnostic::no_answer(format!("derivatives are not available for a net with {what_net_has}"))
                .label(ask.query.span, "its derivative is needed")
                .help("`srn sweep` shows how a measure changes with a parameter"))
        }
    };
    asks.iter().zip(replies).map(convert).collect()
}
