//! What is known about one net. Each fact is found when an engine first needs it, and then serves them all.

use super::options::Options;
use super::request::{Refusal, Request};
use crate::diagnostic::{Diagnostic, Kind, counted};
use crate::explore::{Exploration, Explorer, Graph, Recorded, SMALL_GRAPH, Symmetry};
use crate::markov::Generator;
use crate::net::{Net, PlaceId};
use crate::structure::{JobClass, Pump, find_pumps, job_classes, place_bounds};
use std::cell::OnceCell;
use std::rc::Rc;

pub struct Survey<'a> {
    /// With its phase-type delays turned into phases.
    pub net: &'a Net,
    /// With the same places and transitions, but no phases, whose bookkeeping hides its structure.
    pub written: &'a Net,
    pub options: &'a Options<'a>,
    pub findings: &'a mut Findings,
    requests: &'a [Request],
    /// Of the net with all the requests.
    symmetry: &'a OnceCell<Symmetry>,
    /// Where the first look left off.
    explorer: Option<Explorer<'a>>,
}

/// What lasts from one round of requests on a net to the next.
#[derive(Default)]
pub struct Findings {
    /// Whether more nets will come that differ only in real parameters.
    pub expects_more: bool,
    /// The states of the largest chain solved.
    pub tangible: Option<usize>,
    /// Why the whole graph cannot be had, once an engine has found that out.
    pub no_graph: Option<Diagnostic>,
    pub warnings: Vec<Diagnostic>,
    /// Whether an engine that does not visit every marking has seen to them.
    pub has_checked_assertions: bool,
    graph: Option<Graph>,
    /// The net that the graph is of, if the graph was recorded.
    recorded_net: Option<Net>,
    /// The graph of an earlier net, with that net.
    spare: Option<(Graph, Net)>,
    /// Set by a first look that did not see the whole graph: the places that kept growing, from the fullest.
    growing: Option<Vec<PlaceId>>,
    bounds: Option<Vec<Option<i64>>>,
    pumps: Option<Vec<Pump>>,
    job_classes: Option<Option<Rc<[JobClass]>>>,
}

impl Findings {
    /// Forgets all but what may serve another net.
    pub fn begin_net(&mut self) {
        let spare = self.graph.take().zip(self.recorded_net.take()).or(self.spare.take());
        *self = Self { expects_more: self.expects_more, spare, ..Self::default() };
    }

    /// The whole graph, if one has been built that serves all the requests.
    pub fn graph(&self) -> Option<&Graph> {
        self.graph.as_ref()
    }

    pub fn note_chain(&mut self, states: usize) {
        self.tangible = self.tangible.max(Some(states));
    }
}

impl<'a> Survey<'a> {
    pub fn new(
        [net, written]: [&'a Net; 2],
        requests: &'a [Request],
        options: &'a Options<'a>,
        findings: &'a mut Findings,
        symmetry: &'a OnceCell<Symmetry>,
    ) -> Self {
        Self { net, written, options, findings, requests, symmetry, explorer: None }
    }

    /// For the engines that need every delay to be exponential.
    pub fn require_markovian(&self) -> Result<(), Refusal> {
        match self.net.transitions.iter().find(|transition| transition.has_clock()) {
            Some(clocked) => Err(Refusal::because(format!("the delay of `{}` is not exponential", clocked.name))),
            None => Ok(()),
        }
    }

    /// Takes a first look at the graph, and tells whether the whole of it is at hand.
    pub fn has_graph(&mut self) -> Result<bool, Diagnostic> {
        if self.findings.graph.is_some() || self.findings.growing.is_some() {
            return Ok(self.findings.graph.is_some());
        }
        if let Some(graph) = self.graph_of_earlier_net() {
            self.take_note(Ok(&graph));
            self.findings.graph = Some(graph);
            return Ok(true);
        }
        let look = self.start_exploring(self.symmetry()).and_then(|mut explorer| {
            let is_complete = explorer.run_until(SMALL_GRAPH);
            if is_complete != Ok(true) {
                self.findings.growing = Some(explorer.growing_places().into_iter().map(|entry| entry.0).collect());
            }
            is_complete?;
            self.explorer = Some(explorer);
            if self.findings.growing.is_none() { self.whole_graph().map(drop) } else { Ok(()) }
        });
        match look {
            Err(limit) if limit.kind == Kind::NoAnswer => {
                self.findings.growing.get_or_insert_default();
                self.findings.no_graph = Some(limit);
                Ok(false)
            }
            other => other.map(|()| self.findings.graph.is_some()),
        }
    }

    /// The graph that serves all the requests, however large it is.
    pub fn whole_graph(&mut self) -> Result<&Graph, Diagnostic> {
        let graph = match self.findings.graph.take() {
            Some(graph) => graph,
            None => {
                let explorer = self.explorer.take().map_or_else(|| self.start_exploring(self.symmetry()), Ok);
                let graph = explorer.and_then(Explorer::complete);
                self.take_note(graph.as_ref());
                graph?
            }
        };
        Ok(self.findings.graph.insert(graph))
    }

    pub fn start_exploring<'s>(&self, symmetry: &'s Symmetry) -> Result<Explorer<'s>, Diagnostic>
    where
        'a: 's,
    {
        for size in symmetry.class_sizes() {
            self.options.monitor.explain(&format!("symmetry: {size} members are interchangeable"));
        }
        let branches =
            self.net.transitions.iter().any(|transition| transition.is_immediate() || transition.cases.len() > 1);
        let record = if branches && self.requests.iter().any(|request| request.is_derivative()) {
            // The derivatives along several paths may cancel, and would leave the rounding of the constants on them.
            Recorded::Everything
        } else if self.records() {
            Recorded::Parameters
        } else {
            Recorded::Nothing
        };
        Explorer::new(self.net, Exploration { symmetry, record, ..self.options.exploration() })
    }

    pub fn symmetry(&self) -> &'a Symmetry {
        self.symmetry.get_or_init(|| self.symmetry_for(&Vec::from_iter(self.requests)))
    }

    pub fn symmetry_for(&self, requests: &[&Request]) -> Symmetry {
        if !self.options.reduce || self.options.distribution {
            return Symmetry::default();
        }
        let differentiates = requests.iter().any(|request| request.is_derivative());
        Symmetry::prove(self.net, requests.iter().map(|request| &request.query.kind), differentiates)
    }

    /// The places with no known bound that kept growing in the first look, from the fullest.
    pub fn growing_places(&mut self) -> Vec<PlaceId> {
        let mut growing = self.findings.growing.clone().unwrap_or_default();
        growing.retain(|&place| self.bounds()[place].is_none());
        growing
    }

    /// The most tokens that each place can hold, as far as the structure tells.
    pub fn bounds(&mut self) -> &[Option<i64>] {
        self.findings.bounds.get_or_insert_with(|| place_bounds(self.net))
    }

    /// Proofs that the net is unbounded.
    pub fn pumps(&mut self) -> &[Pump] {
        let may_have_any = self.bounds().contains(&None);
        self.findings.pumps.get_or_insert_with(|| if may_have_any { find_pumps(self.written) } else { Vec::new() })
    }

    /// The net as a queueing network, if it is one.
    pub fn job_classes(&mut self) -> Option<Rc<[JobClass]>> {
        self.findings.job_classes.get_or_insert_with(|| job_classes(self.net).map(Rc::from)).clone()
    }

    fn records(&self) -> bool {
        self.findings.expects_more || self.requests.iter().any(Request::is_derivative)
    }

    fn graph_of_earlier_net(&mut self) -> Option<Graph> {
        let (graph, earlier) = self.findings.spare.take()?;
        if graph.symmetry != *self.symmetry() || !self.net.differs_only_in_real_parameters(&earlier) {
            return None;
        }
        let graph = graph.with_rates_of(self.net)?;
        self.options.monitor.explain("graph: kept, since only rates have changed");
        Some(graph)
    }

    fn take_note(&mut self, graph: Result<&Graph, &Diagnostic>) {
        match graph {
            Ok(Graph { chain, .. }) => {
                let (markings, moves) =
                    (counted(chain.size(), "tangible marking"), counted(chain.rate_count(), "move"));
                self.options.monitor.explain(&format!("graph: {markings} and {moves}"));
                self.findings.recorded_net = self.records().then(|| self.net.clone());
            }
            Err(fault) => self.findings.no_graph = Some(fault.clone()),
        }
    }
}
