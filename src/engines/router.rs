//! Gives each request to the cheapest engine that applies, and to the next if that one fails.
//!
//! Requests are routed one by one and then batched by engine, so asking for one more never loses another.

use super::engine::{Cost, Engine};
use super::findings::Findings;
use super::list::ENGINES;
use super::options::Options;
use super::request::{Refusal, Reply, Request};
use super::survey::{Delegated, Survey};
use super::unvisited;
use crate::diagnostic::{Diagnostic, Kind};
use crate::explore::{self, Graph};
use crate::net::{Net, TransitionId};
use crate::numeric::Estimate;
use crate::numeric::underflow::LEAST_UNDISTURBED;
use crate::transform::expand_phases;
use std::cell::OnceCell;

/// Serves one net after another.
#[derive(Default)]
pub struct Router {
    findings: Findings,
    /// The current net before its delays were turned into phases, if it has any.
    written: Option<Net>,
    /// Why no engine can take the current net.
    obstacle: Option<Diagnostic>,
}

/// What has become of one request.
#[derive(Default)]
struct Routing {
    best: Option<Estimate>,
    /// By the index of the engine, in the order in which they came.
    refusals: Vec<(usize, Refusal)>,
    tried: [bool; ENGINES.len()],
    is_settled: bool,
    /// The second tries come in the order of their precision, so one estimate from them is the last word.
    had_second_try: bool,
}

impl Router {
    /// Whether more nets will come that differ only in real parameters, so that graphs are recorded for them.
    pub fn expect_more(&mut self, expects_more: bool) {
        self.findings.expects_more = expects_more;
    }

    /// Starts on another net, and gives it in the form that requests must be about.
    pub fn begin_net(&mut self, net: Net, options: &Options) -> Result<Net, Diagnostic> {
        self.findings.begin_net();
        (self.written, self.obstacle) = (None, explore::refuse_fluid(&net).err());
        if self.obstacle.is_some() || !net.transitions.iter().any(|transition| transition.has_clock()) {
            return Ok(net);
        }
        let most_clocks = |id| explore::most_busy_servers(&net, id, options.exploration());
        match expand_phases(&net, &most_clocks) {
            Ok(expanded) => {
                self.written = Some(net);
                Ok(expanded)
            }
            Err(obstacle) if obstacle.kind == Kind::NoAnswer => {
                self.obstacle = Some(obstacle);
                Ok(net)
            }
            Err(fault) => Err(fault),
        }
    }

    /// An estimate or a refusal for each request, unless the net itself is wrong. Later calls for the same net must ask
    /// for nothing but rearrangements of the first call's queries.
    pub fn answer(
        &mut self,
        net: &Net,
        requests: &[Request],
        options: &Options,
    ) -> Result<Vec<Result<Estimate, Diagnostic>>, Diagnostic> {
        if let Some(obstacle) = &self.obstacle {
            return Ok(vec![Err(obstacle.clone()); requests.len()]);
        }
        // The requests may have expressions that are newer than the phases.
        self.written.iter_mut().for_each(|written| written.exprs = net.exprs.clone());
        let (symmetry, written) = (OnceCell::new(), self.written.as_ref().unwrap_or(net));
        let mut survey = Survey::new([net, written], requests, options, &mut self.findings, &symmetry, delegate);
        let mut routings: Vec<Routing> = requests.iter().map(|_| Routing::default()).collect();
        // Offers are asked for again after each batch, since what one engine finds may rule another out.
        loop {
            let mut offers = Vec::new();
            for (routing, request) in routings.iter_mut().zip(requests) {
                offers.push(routing.best_offer(&mut survey, request)?);
            }
            let Some(&(_, engine)) = offers.iter().flatten().min() else { break };
            let batch: Vec<usize> =
                (0..requests.len()).filter(|&index| offers[index].is_some_and(|offer| offer.1 == engine)).collect();
            let replies =
                run(ENGINES[engine], &mut survey, &Vec::from_iter(batch.iter().map(|&index| &requests[index])))?;
            for (index, reply) in batch.into_iter().zip(replies) {
                routings[index].take(engine, reply, options);
            }
        }
        if survey.findings.has_left_out
            && survey.findings.graph().is_none()
            && routings.iter().any(Routing::has_estimate)
            && !std::mem::replace(&mut survey.findings.has_sought_faults, true)
        {
            unvisited::check(&mut survey)?;
        }
        Ok(routings.into_iter().map(Routing::conclude).collect())
    }

    /// The whole graph of the current net, or why an engine could not have it, if one has tried.
    pub fn graph(&self) -> Result<&Graph, Option<&Diagnostic>> {
        self.findings.graph().ok_or(self.findings.no_graph.as_ref())
    }

    /// The states of the largest chain that was solved for the current net.
    pub fn tangible(&self) -> Option<usize> {
        self.findings.tangible
    }

    /// The transitions that are known never to fire.
    pub fn idle(&self) -> Vec<TransitionId> {
        match self.findings.graph() {
            Some(graph) => (0..graph.fired.len()).filter(|&id| !graph.fired[id]).collect(),
            None => self.findings.idle.iter().copied().collect(),
        }
    }

    pub fn warnings(&self) -> &[Diagnostic] {
        &self.findings.warnings
    }
}

/// Solves another net afresh, with all the engines.
fn delegate(net: Net, requests: &[Request], options: &Options) -> Result<Delegated, Diagnostic> {
    let (mut router, options) = (Router::default(), &Options { engine: None, ..*options });
    let net = router.begin_net(net, options)?;
    let replies = router.answer(&net, requests, options)?;
    let (tangible, idle) = (router.tangible(), router.idle());
    Ok(Delegated { replies, tangible, idle, warnings: router.findings.warnings })
}

fn run(engine: &dyn Engine, survey: &mut Survey, requests: &[&Request]) -> Result<Vec<Reply>, Diagnostic> {
    survey.make_room();
    engine.answer(survey, requests).or_else(|refusal| Ok(vec![Err(unless_net_is_wrong(refusal)?); requests.len()]))
}

/// A fault of the net itself leaves no answer standing.
fn unless_net_is_wrong(refusal: Refusal) -> Result<Refusal, Diagnostic> {
    match refusal {
        Refusal::Final(fault) if fault.kind == Kind::Model => Err(fault),
        Refusal::Final(_) | Refusal::Obstacle(_) | Refusal::NotApplicable(_) | Refusal::Needless => Ok(refusal),
    }
}

impl Routing {
    /// The cost and the index of the cheapest engine that is left.
    fn best_offer(&mut self, survey: &mut Survey, request: &Request) -> Result<Option<(Cost, usize)>, Diagnostic> {
        let mut offers = Vec::new();
        for (index, engine) in ENGINES.iter().enumerate() {
            let wants_second_try = self.wants_second_try(request) && survey.options.method.is_none();
            let is_allowed = match survey.options.engine {
                Some(forced) => forced == engine.name(),
                None => wants_second_try || !engine.is_second_try(),
            };
            let can_wait =
                engine.is_slow_to_offer() && offers.iter().any(|offer: &(Cost, usize)| offer.0 < Cost::WholeGraph);
            if self.is_settled || self.tried[index] || !is_allowed || can_wait {
                continue;
            }
            match engine.offer(survey, request) {
                Ok(Cost::Nothing) => return Ok(Some((Cost::Nothing, index))),
                Ok(cost) => offers.push((cost, index)),
                Err(refusal) => self.take(index, Err(unless_net_is_wrong(refusal)?), survey.options),
            }
        }
        // An estimate that misses its precision has mostly lost digits to rounding, as one on a whole graph would too.
        let is_worth_it = |&(cost, index): &(Cost, usize)| {
            cost < Cost::WholeGraph || !self.has_estimate() || ENGINES[index].is_second_try()
        };
        Ok(offers.into_iter().filter(is_worth_it).min().filter(|_| !self.is_settled))
    }

    fn take(&mut self, engine: usize, reply: Reply, options: &Options) {
        self.tried[engine] = true;
        match reply {
            Ok(estimate) => {
                self.is_settled = options.accepts(estimate.value, estimate.error) || ENGINES[engine].is_conclusive();
                self.had_second_try |= ENGINES[engine].is_second_try() && estimate.error.is_finite();
                if self.best.as_ref().is_none_or(|best| estimate.error < best.error) {
                    self.best = Some(estimate);
                }
            }
            Err(refusal) => {
                self.is_settled = matches!(refusal, Refusal::Final(_));
                self.refusals.push((engine, refusal));
            }
        }
    }

    /// No more digits help where the answer lies below the range of a double.
    fn wants_second_try(&self, request: &Request) -> bool {
        let may_gain =
            |best: &Estimate| best.error.is_infinite() || (request.is_judged && best.error > LEAST_UNDISTURBED);
        !self.had_second_try && self.best.as_ref().is_some_and(may_gain)
    }

    fn has_estimate(&self) -> bool {
        self.best.as_ref().is_some_and(|best| best.error.is_finite())
    }

    /// The first obstacle leads, and the other engines' reasons follow it as notes.
    fn conclude(self) -> Result<Estimate, Diagnostic> {
        let (mut leading, mut notes) = (None, Vec::new());
        for (engine, refusal) in self.refusals {
            let name = ENGINES[engine].name();
            match refusal {
                Refusal::Needless => {}
                Refusal::Final(verdict) => return Err(verdict),
                Refusal::Obstacle(obstacle) if leading.is_none() => leading = Some(obstacle),
                Refusal::Obstacle(obstacle) => notes.push((engine, format!("{name} fails too: {}", obstacle.message))),
                Refusal::NotApplicable(reason) => notes.push((engine, format!("{name} does not apply: {reason}"))),
            }
        }
        notes.sort();
        self.best.ok_or_else(|| {
            let leading = leading
                .unwrap_or_else(|| Diagnostic::no_answer("there is no method for this").help("use `srn simulate`"));
            notes.into_iter().fold(leading, |refusal, (_, note)| refusal.note(note))
        })
    }
}
