//! One net and its requests, as the engines see them. Each fact is found when an engine first needs it, and then serves
//! them all.

use super::findings::Findings;
use super::options::Options;
use super::request::{Refusal, Request};
use crate::diagnostic::{Diagnostic, Kind, counted};
use crate::explore::{
    Abandoned, DiagramEffort, Exploration, Explorer, Forecast, Graph, Recorded, SMALL_GRAPH, StateSpace, Symmetry,
    Thoroughness, forecast,
};
use crate::markov::Generator;
use crate::net::{Net, PlaceId, TransitionId};
use crate::numeric::Estimate;
use crate::structure::{JobClass, Pump, find_pumps, job_classes, least_markings, place_bounds};
use crate::transform::{Effects, IndependentParts, Slicer};
use indexmap::IndexMap;
use std::cell::OnceCell;
use std::rc::Rc;

pub struct Survey<'a> {
    /// With its phase-type delays turned into phases.
    pub net: &'a Net,
    /// With the same places and transitions, but no phases, whose bookkeeping hides its structure.
    pub written: &'a Net,
    pub options: &'a Options<'a>,
    pub findings: &'a mut Findings,
    pub requests: &'a [Request],
    /// Of the net with all the requests.
    symmetry: &'a OnceCell<Symmetry>,
    /// Where the first look left off.
    explorer: Option<Explorer<'a>>,
    /// The graph of an earlier net, with the rates of this one.
    kept: Option<Graph>,
    space: Option<StateSpace<'a>>,
    slicer: OnceCell<Slicer<'a>>,
    pub(super) solver: Delegate,
}

/// What the engines have made of another net.
pub struct Delegated {
    pub replies: Vec<Result<Estimate, Diagnostic>>,
    pub tangible: Option<usize>,
    /// The transitions that are known never to fire.
    pub idle: Vec<TransitionId>,
    pub warnings: Vec<Diagnostic>,
}

pub type Delegate = fn(Net, &[Request], &Options) -> Result<Delegated, Diagnostic>;

/// With more interchangeable members, sorting them makes even a small graph slow, and the first look is left out.
pub const MOST_SORTED: usize = 40;
/// The first look ends at so many markings of a net that is known to be unbounded. Further out its rates may be slow to
/// work out.
const TINY_GRAPH: usize = 2500;
/// A smaller chain is stored in a tenth of a second, and then has methods that no stiffness troubles.
pub const MODEST_GRAPH: usize = 150_000;
/// Once a graph has so many moves, which takes a part of a second, it is worth finding out whether it can fit.
pub const LARGE_GRAPH_MOVES: usize = 5_000_000;
/// The markings that usually have as many.
const LARGE_GRAPH: f64 = 6e5;
/// Each request's own symmetry takes a proof, and may take a graph, so it is sought for no more than these.
const MOST_SEPARATED: usize = 64;
/// One part in so many of the memory is within what the engines' own estimates are off by.
const KEPT_PART: usize = 16;

impl<'a> Survey<'a> {
    pub fn new(
        [net, written]: [&'a Net; 2],
        requests: &'a [Request],
        options: &'a Options<'a>,
        findings: &'a mut Findings,
        symmetry: &'a OnceCell<Symmetry>,
        solver: Delegate,
    ) -> Self {
        Self {
            net,
            written,
            options,
            findings,
            requests,
            symmetry,
            explorer: None,
            kept: None,
            space: None,
            slicer: OnceCell::new(),
            solver,
        }
    }

    /// For the engines that need every delay to be exponential.
    pub fn require_markovian(&self) -> Result<(), Refusal> {
        match self.net.transitions.iter().find(|transition| transition.has_clock()) {
            Some(clocked) => Err(Refusal::because(format!("the delay of `{}` is not exponential", clocked.name))),
            None => Ok(()),
        }
    }

    /// For the engines that leave something out.
    pub fn require_reductions(&self) -> Result<(), Refusal> {
        let is_wanted = self.options.reduce && !self.options.distribution && self.findings.graph.is_none();
        if is_wanted { Ok(()) } else { Err(Refusal::Needless) }
    }

    pub fn slicer(&self) -> &Slicer<'a> {
        self.slicer.get_or_init(|| Slicer::new(self.written, Effects::OnItsPlaces))
    }

    pub fn parts(&mut self) -> Rc<IndependentParts> {
        self.findings.parts.get_or_insert_with(|| Rc::new(IndependentParts::of(self.written))).clone()
    }

    /// Of the graph with no lumping. Each look can only raise it.
    pub fn forecast(&mut self, thoroughness: Thoroughness) -> Forecast {
        let Some(least_markings) = self.findings.marking_count else { return self.forecast_by_clusters(thoroughness) };
        Forecast { least_markings, ..self.forecast_by_clusters(Thoroughness::GLANCE) }
    }

    fn forecast_by_clusters(&mut self, thoroughness: Thoroughness) -> Forecast {
        if let Some(known) =
            self.findings.forecast.clone().filter(|known| known.0 == thoroughness || known.0 == Thoroughness::STUDY)
        {
            return known.1;
        }
        let mut found = forecast(self.written, thoroughness);
        if let Some(of_network) = self
            .job_classes()
            .map(|classes| least_markings(self.net, &classes))
            .filter(|&least| least > found.least_markings)
        {
            found = Forecast { least_markings: of_network, places: (0..self.written.places.len()).collect() };
        }
        self.findings.forecast = Some((thoroughness, found.clone()));
        found
    }

    /// Takes a first look at the graph, and tells whether the whole of it is at hand.
    pub fn has_graph(&mut self) -> Result<bool, Diagnostic> {
        if self.findings.graph.is_some() || self.findings.growing.is_some() {
            return Ok(self.findings.graph.is_some());
        }
        // A large one waits until it is asked for, so that each request takes the same engine as it would without it.
        self.kept = self.graph_of_earlier_net();
        if let Some(graph) = self.kept.take_if(|graph| graph.chain.size() < SMALL_GRAPH) {
            self.take_note(Ok(&graph));
            self.findings.graph = Some(graph);
            return Ok(true);
        }
        if self.symmetry().class_sizes().any(|size| size > MOST_SORTED) {
            self.findings.growing = Some(Vec::new());
            return Ok(false);
        }
        let look = self.start_exploring(self.symmetry()).and_then(|mut explorer| {
            let mut is_complete = explorer.run_until(TINY_GRAPH);
            if is_complete == Ok(false) && self.pumps().is_empty() {
                is_complete = explorer.run_until(SMALL_GRAPH);
            }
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

    /// Whether an earlier net has left a graph that no diagram could improve on. That spares each point of a sweep one.
    pub fn has_kept_modest_graph(&self) -> bool {
        let is_modest =
            |graph: &Graph| graph.chain.size() < MODEST_GRAPH && graph.chain.rate_count() < LARGE_GRAPH_MOVES;
        self.kept.as_ref().is_some_and(is_modest)
    }

    /// Tells whether the graph is less than large, by a diagram or by exploring it. If not, it is forecast with care.
    pub fn explore_until_large(&mut self) -> Result<bool, Diagnostic> {
        if self.findings.graph.is_some() || self.has_kept_modest_graph() {
            return Ok(true);
        }
        if self.symmetry().is_trivial() && self.diagram(DiagramEffort::Quick)?.is_some() {
            return Ok(self.findings.marking_count < Some(LARGE_GRAPH));
        }
        if let Some(is_complete) = self.kept.as_ref().map(|graph| graph.chain.rate_count() < LARGE_GRAPH_MOVES) {
            if !is_complete {
                self.forecast(Thoroughness::STUDY);
            }
            return Ok(is_complete);
        }
        let explorer = self.explorer.take().map_or_else(|| self.start_exploring(self.symmetry()), Ok);
        match explorer.and_then(|mut explorer| Ok((explorer.run_for(LARGE_GRAPH_MOVES)?, explorer))) {
            Ok((is_complete, explorer)) => {
                self.explorer = Some(explorer);
                if !is_complete {
                    self.forecast(Thoroughness::STUDY);
                }
                Ok(is_complete)
            }
            Err(limit) if limit.kind == Kind::NoAnswer => {
                self.give_up_graph(limit);
                Ok(false)
            }
            Err(fault) => Err(fault),
        }
    }

    /// The markings as a decision diagram, unless that takes more effort. Fails on a fault of the net.
    pub fn diagram(&mut self, effort: DiagramEffort) -> Result<Option<&mut StateSpace<'a>>, Diagnostic> {
        let has_failed =
            |(tried, why): &(DiagramEffort, Abandoned)| effort <= *tried || !matches!(why, Abandoned::TooLarge);
        if self.space.is_some() || self.findings.no_diagram.as_ref().is_some_and(has_failed) {
            return Ok(self.space.as_mut());
        }
        let memory = self.options.limits.memory.saturating_sub(self.explorer.as_ref().map_or(0, Explorer::bytes));
        match StateSpace::build(self.net, effort, memory, self.options.monitor) {
            Ok(space) => {
                let findings = &mut *self.findings;
                findings.marking_count = Some(space.count().to_f64().value());
                findings.idle.extend((0..space.fired.len()).filter(|&id| !space.fired[id]));
                findings.checked_transitions.extend(0..space.fired.len());
                findings.checked_assertions.extend(&self.written.assertions);
                self.space = Some(space);
            }
            Err(Abandoned::Fault(fault)) if fault.kind == Kind::Model => {
                return Err(self.start_exploring(self.symmetry())?.with_route(*fault));
            }
            Err(why) => self.findings.no_diagram = Some((effort, why)),
        }
        Ok(self.space.as_mut())
    }

    /// Every engine plans with all the memory, so what was kept from looking at the net goes unless it is small.
    pub fn make_room(&mut self) {
        let most = self.options.limits.memory / KEPT_PART;
        self.explorer.take_if(|explorer| explorer.bytes() > most);
        self.space.take_if(|space| space.bytes() > most);
    }

    /// Frees what has been listed of a graph that may not be needed.
    pub fn forget_markings(&mut self) {
        self.explorer = None;
    }

    /// Frees the markings of a graph that has turned out too large.
    pub fn give_up_graph(&mut self, why: Diagnostic) {
        (self.explorer, self.findings.no_graph) = (None, Some(why));
    }

    /// The graph that serves all the requests, however large it is.
    pub fn whole_graph(&mut self) -> Result<&Graph, Diagnostic> {
        let graph = match self.findings.graph.take() {
            Some(graph) => graph,
            None => {
                let graph = match (self.kept.take(), self.explorer.take()) {
                    (Some(kept), _) => Ok(kept),
                    (None, Some(explorer)) => explorer.complete(),
                    (None, None) => self.start_exploring(self.symmetry()).and_then(Explorer::complete),
                };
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
        Explorer::new(self.net, Exploration { symmetry, record: self.recorded(), ..self.options.exploration() })
    }

    /// What a graph must record for the requests.
    pub fn recorded(&self) -> Recorded {
        let branches =
            self.net.transitions.iter().any(|transition| transition.is_immediate() || transition.cases.len() > 1);
        if branches && self.requests.iter().any(|request| request.is_derivative()) {
            // The derivatives along several paths may cancel, and would leave the rounding of the constants on them.
            Recorded::Everything
        } else if self.records() {
            Recorded::Parameters
        } else {
            Recorded::Nothing
        }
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

    /// The indices of the requests that have each symmetry. One that singles a member out then costs the others
    /// nothing.
    pub fn by_symmetry(&self, requests: &[&Request]) -> Vec<(Symmetry, Vec<usize>)> {
        let joint =
            if requests.len() == self.requests.len() { self.symmetry().clone() } else { self.symmetry_for(requests) };
        if requests.len() == 1 || requests.len() > MOST_SEPARATED || joint == self.symmetry_for(&[]) {
            return vec![(joint, (0..requests.len()).collect())];
        }
        let mut groups: IndexMap<Symmetry, Vec<usize>> = IndexMap::new();
        for (index, request) in requests.iter().enumerate() {
            groups.entry(self.symmetry_for(&[request])).or_default().push(index);
        }
        groups.into_iter().collect()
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
