//! What has been found out about one net.

use super::request::Cost;
use crate::diagnostic::Diagnostic;
use crate::explore::{Abandoned, DiagramEffort, Forecast, Graph, Thoroughness};
use crate::net::{ExprId, Net, ParameterId, PlaceId, TransitionId};
use crate::structure::{JobClass, Pump};
use crate::transform::IndependentParts;
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeSet;
use std::rc::Rc;

/// What lasts from one round of requests on a net to the next.
#[derive(Default)]
pub struct Findings {
    /// Whether more nets will come that differ only in real parameters.
    pub expects_more: bool,
    /// The states of the largest chain solved.
    pub tangible: Option<usize>,
    /// Why the whole graph cannot be had, once an engine has found that out.
    pub no_graph: Option<Diagnostic>,
    /// The number of tangible markings, once a decision diagram has told it; or why none was had with that effort.
    pub marking_count: Option<f64>,
    pub no_diagram: Option<(DiagramEffort, Abandoned)>,
    pub warnings: Vec<Diagnostic>,
    /// Whether an engine has answered without visiting every marking, and whether faults have been sought in the
    /// others.
    pub has_left_out: bool,
    pub has_sought_faults: bool,
    /// Those that the solution of a smaller net has seen to.
    pub checked_assertions: FxHashSet<ExprId>,
    pub checked_transitions: FxHashSet<TransitionId>,
    /// The transitions that never fire in a smaller net.
    pub idle: BTreeSet<TransitionId>,
    /// What counting the members of families costs, if it can be done, once that is known.
    pub counting_cost: Option<Option<Cost>>,
    pub(super) graph: Option<Graph>,
    /// The net that the graph is of, if the graph was recorded.
    pub(super) recorded_net: Option<Net>,
    /// The graph of an earlier net, with that net.
    pub(super) spare: Option<(Graph, Net)>,
    /// Set by a first look that did not see the whole graph: the places that kept growing, from the fullest.
    pub(super) growing: Option<Vec<PlaceId>>,
    pub(super) bounds: Option<Vec<Option<i64>>>,
    pub(super) pumps: Option<Vec<Pump>>,
    pub(super) job_classes: Option<Option<Rc<[JobClass]>>>,
    pub(super) parts: Option<Rc<IndependentParts>>,
    pub(super) forecast: Option<(Thoroughness, Forecast)>,
    /// For each parameter that was asked about, why the net has no derivative by it.
    pub(super) jumps: FxHashMap<ParameterId, Option<Diagnostic>>,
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

    /// For the transitions of two parts that are alike, of which the first has been solved.
    pub fn note_alike(&mut self, solved: &[TransitionId], other: &[TransitionId]) {
        for (first, &second) in solved.iter().zip(other) {
            self.checked_transitions.extend(self.checked_transitions.contains(first).then_some(second));
            self.idle.extend(self.idle.contains(first).then_some(second));
        }
    }

    pub fn note_chain(&mut self, states: usize) {
        self.tangible = self.tangible.max(Some(states));
    }
}
