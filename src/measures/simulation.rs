//! Estimates measures by simulation, until their 95% intervals meet the precision.
//!
//! The interval of a measure comes from the jackknife over the lanes (Quenouille, 1956), which carries the correlation
//! of queries through any arithmetic, with Willink's allowance for skew. Stopping as soon as it looks narrow would
//! favour samples whose spread is too small. So, as in Stein's two-stage procedure (1945), it is never narrower than
//! the look before it foretold.

use super::arithmetic::{self, Computed, MeasureResult};
use super::cancellation::merge_sums;
use super::fixpoint::{self, Evaluation};
use super::plan::{Build, QueryPlan};
use super::solution::Solution;
use super::verdict;
use crate::diagnostic::{Diagnostic, Kind, gravest, grouped};
use crate::engines::{Aspect, Options};
use crate::net::{ExprId, Net, Node, QueryId, Type};
use crate::numeric::statistics::{Moments, skewed_quantile};
use crate::numeric::{Estimate, Grade};
use crate::simulate::{Finding, Groundwork, LANES, LaneSource, QUANTILE, Quest, Simulator, Stop};
use crate::transform::expand_lawless_phases;
use rustc_hash::FxHashMap;
use std::time::{Duration, Instant};

#[derive(Clone, Copy)]
pub struct Simulation {
    pub seed: u64,
    /// Runs with one seed and different streams are independent.
    pub stream: u64,
    /// Of how many such runs the mean will be taken. What they are all off by does not average out, so it counts more.
    pub shards: usize,
    pub max_time: Duration,
}

const PLAIN: &str = "simulation";
const SPLIT: &str = "simulation, splitting";
pub const NEVER_SEEN: &str = "simulation, never seen";
const UNFINISHED: &str = "unfinished";

/// Fixpoint unknowns are estimated to this part of the precision.
const FIXPOINT_MARGIN: f64 = 0.2;
/// A step must lie so many half-widths away. That is tried at look after look, and must not be passed by chance in any.
const STEP_FACTOR: f64 = 1.6;
/// A query is worked on if it moves a measure by this part of what the worst one does. It decides nothing that is
/// accepted.
const NOTABLE_EFFECT: f64 = 0.3;

pub fn simulate(build: Build, options: &Options, simulation: Simulation) -> Solution {
    let deadline = Instant::now() + simulation.max_time;
    let measures = |net: &Net| net.measures.iter().map(|measure| measure.value).collect::<Vec<_>>();
    let estimated = build(&[]).and_then(|net| {
        let estimate = |net: &Net, roots: &[ExprId], precision| {
            estimate(net, roots, &Options { precision, ..*options }, simulation, deadline).map_err(|fault| vec![fault])
        };
        if net.fixpoints.is_empty() {
            return Ok((estimate(&net, &measures(&net), options.precision)?, net));
        }
        let (unknowns, results) =
            fixpoint::solve(&net, options.precision, &[FIXPOINT_MARGIN], &mut |unknowns, precision, with_measures| {
                let net = build(unknowns)?;
                let roots: Vec<ExprId> = net
                    .fixpoints
                    .iter()
                    .map(|fixpoint| fixpoint.equals)
                    .chain(measures(&net).into_iter().filter(|_| with_measures))
                    .collect();
                Evaluation::split(estimate(&net, &roots, precision)?, unknowns.len())
            })?;
        Ok((results, build(&unknowns)?))
    });
    let estimated =
        estimated.map_err(|faults| match options.monitor.is_interrupted() && gravest(&faults) == Kind::NoAnswer {
            true => vec![Diagnostic::no_answer("interrupted before the fixed point was found")],
            false => faults,
        });
    estimated.map_or_else(Solution::failed, |(results, net)| verdict::judge(&net, &results, options))
}

fn estimate(
    net: &Net,
    roots: &[ExprId],
    options: &Options,
    simulation: Simulation,
    deadline: Instant,
) -> Result<Vec<MeasureResult>, Diagnostic> {
    let mut below = net.exprs.below(roots.iter().copied()).into_iter();
    if let Some(id) = below.find(|&id| matches!(net.exprs.node(id), Node::Derivative(..))) {
        return Err(Diagnostic::no_answer("a derivative cannot be simulated")
            .label(net.exprs.span(id), "use `srn solve`, or pick other measures with --measure"));
    }
    // A rare phase is then a rare firing, and `1 - steady(up)` a rare event of its own.
    let mut plan = QueryPlan::new(expand_lawless_phases(net)?);
    let roots = merge_sums(&mut plan, roots, |_| true);
    let (requests, index_of) = plan.requests(&roots, &roots);
    let quests =
        requests.iter().map(|own| Quest { query: &own.query, is_complement: own.aspect == Aspect::Complement });
    let groundwork = Groundwork::new(&plan.net, quests.collect())?;
    let source = LaneSource { seed: simulation.seed, deadline, monitor: options.monitor }.branch(simulation.stream);
    let mut simulator = Simulator::new(&groundwork, source, options.precision);
    let mut intervals = Intervals::new(&plan.net, roots, index_of, (simulation.shards as f64).sqrt());

    let (mut results, mut shortages) = intervals.look(&simulator, options);
    while shortages.iter().any(Option::is_some) {
        let why = match simulator.grow(&shortages) {
            Ok(()) => {
                (results, shortages) = intervals.look(&simulator, options);
                options.monitor.progress("firings", simulator.work(), None);
                simulator.describe().for_each(|line| options.monitor.explain(&line));
                continue;
            }
            Err(Stop::Fault(fault)) => return Err(fault),
            Err(Stop::Interrupted) => "interrupted",
            Err(Stop::OutOfTime) => "--max-time is up",
            Err(Stop::OverBudget) => "the runs can grow no longer",
        };
        let open = results.iter_mut().zip(&intervals.is_open).filter(|entry| *entry.1);
        for computed in open.filter_map(|entry| entry.0.as_mut().ok()) {
            computed.shortfall =
                Some(computed.shortfall.take().map_or(why.into(), |doubt| format!("{why}, and {doubt}")));
            computed.methods.push(Some(UNFINISHED));
        }
        break;
    }
    options.monitor.explain(&format!("simulation: {} firings in plain runs", grouped(simulator.firings() as usize)));
    Ok(results)
}

/// The intervals of some measures, from look to look.
struct Intervals<'a> {
    net: &'a Net,
    roots: Vec<ExprId>,
    index_of: FxHashMap<QueryId, usize>,
    /// For each root, its queries and its last look, and whether it is still worked on.
    needs: Vec<Vec<usize>>,
    looks: Vec<Option<Look>>,
    is_open: Vec<bool>,
    margin_factor: f64,
}

#[derive(Clone)]
struct Look {
    /// For each query, whether its runs split, and their extent.
    samples: Vec<(bool, f64)>,
    /// The half-width that the lanes show, and that which the look before allows. That is `None` if there was none.
    own: f64,
    allowed: Option<f64>,
}

impl<'a> Intervals<'a> {
    fn new(net: &'a Net, roots: Vec<ExprId>, index_of: FxHashMap<QueryId, usize>, margin_factor: f64) -> Self {
        let needs = |&root: &ExprId| net.queries_below([root]).iter().map(|query| index_of[query]).collect();
        let needs = roots.iter().map(needs).collect();
        Self {
            net,
            needs,
            looks: vec![None; roots.len()],
            is_open: vec![false; roots.len()],
            roots,
            index_of,
            margin_factor,
        }
    }

    /// The results, and for each query that needs more work, the factor by which its variance must fall.
    fn look(&mut self, simulator: &Simulator, options: &Options) -> (Vec<MeasureResult>, Vec<Option<f64>>) {
        let findings = simulator.findings();
        let mut results = self
            .compute(&self.roots, |query| self.estimate(findings[query], self.margin_factor * findings[query].margin));
        let without = |lane: usize| self.compute(&self.roots, |query| Estimate::exact(findings[query].partial[lane]));
        let partial: Vec<Vec<MeasureResult>> = (0..LANES).map(without).collect();
        let mut shortages = vec![None; findings.len()];
        for (root, result) in results.iter_mut().enumerate() {
            self.is_open[root] = false;
            let Ok(computed) = result else { continue };
            let value =
                |results: &Vec<MeasureResult>| results[root].as_ref().map_or(f64::NAN, |computed| computed.value);
            let samples =
                self.needs[root].iter().map(|&query| (findings[query].is_split, findings[query].outlay.extent));
            let own = half_width(computed, &Vec::from_iter(partial.iter().map(value)));
            let look = Look::after(self.looks[root].take(), samples.collect(), own);
            // A first look only tells how many runs to make.
            computed.error += look.allowed.unwrap_or(look.own);
            if self.has_step(root) {
                let wide = |query: usize| self.estimate(findings[query], STEP_FACTOR * findings[query].error());
                let over_steps = self.compute(&self.roots[root..=root], wide).swap_remove(0);
                computed.error = computed.error.max(over_steps.map_or(f64::INFINITY, |wide| wide.error));
            }
            let is_final = look.allowed.is_some() && options.accepts(computed.value, computed.error);
            self.looks[root] = Some(look);
            if is_final {
                continue;
            }
            let shortage = (computed.error / options.allowed_error(computed.value)).powi(2);
            let shortage = if shortage.is_nan() { f64::INFINITY } else { shortage };
            for query in
                self.notable(root, &findings).into_iter().filter(|&query| !simulator.is_exhausted(query, shortage))
            {
                shortages[query] = Some(shortage.max(shortages[query].unwrap_or(0.0)));
                self.is_open[root] = true;
            }
        }
        (results, shortages)
    }

    /// Whether a root jumps as its queries move, which the jackknife's small moves would not show.
    fn has_step(&self, root: usize) -> bool {
        let exprs = &self.net.exprs;
        exprs.below([self.roots[root]]).into_iter().any(|id| exprs.constant(id).is_none() && exprs.ty(id) != Type::Real)
    }

    /// The queries whose errors make up much of that of a root.
    fn notable(&self, root: usize, findings: &[&Finding]) -> Vec<usize> {
        let needs = &self.needs[root];
        if needs.len() == 1 {
            return needs.clone();
        }
        let effect = |&own: &usize| {
            let estimate = |query: usize| {
                self.estimate(findings[query], if query == own { STEP_FACTOR * findings[own].error() } else { 0.0 })
            };
            self.compute(&self.roots[root..=root], estimate)[0]
                .as_ref()
                .map_or(f64::INFINITY, |computed| computed.error)
        };
        let effects: Vec<f64> = needs.iter().map(effect).collect();
        let least = NOTABLE_EFFECT * effects.iter().copied().fold(0.0, f64::max);
        needs.iter().zip(effects).filter(|entry| entry.1 >= least).map(|entry| *entry.0).collect()
    }

    fn compute(&self, roots: &[ExprId], estimate: impl Fn(usize) -> Estimate) -> Vec<MeasureResult> {
        let queries = self.net.queries_below(roots.iter().copied()).into_iter();
        let replies: FxHashMap<QueryId, Result<Estimate, Diagnostic>> =
            queries.map(|query| (query, Ok(estimate(self.index_of[&query])))).collect();
        arithmetic::compute(&self.net.exprs, roots, |query| &replies[&query])
    }

    fn estimate(&self, finding: &Finding, error: f64) -> Estimate {
        let (grade, method) = match (finding.is_never_seen && error.is_finite(), finding.is_split) {
            (true, _) => (Grade::NeverSeen, NEVER_SEEN),
            (false, true) => (Grade::Statistical, SPLIT),
            (false, false) => (Grade::Statistical, PLAIN),
        };
        Estimate {
            grade,
            shortfall: finding.doubt.map(|doubt| doubt.words(self.net)),
            ..Estimate::new(finding.value, error, method)
        }
    }
}

impl Look {
    fn after(earlier: Option<Self>, samples: Vec<(bool, f64)>, own: f64) -> Self {
        let allowed = match earlier {
            _ if own == 0.0 => Some(own),
            Some(earlier) if earlier.samples == samples => return earlier,
            Some(earlier) if earlier.samples.iter().zip(&samples).all(|(old, new)| old.0 == new.0 && old.1 > 0.0) => {
                let growth = earlier.samples.iter().zip(&samples).map(|(old, new)| new.1 / old.1).fold(1.0, f64::max);
                Some(own.max(earlier.own / growth.sqrt()))
            }
            Some(_) | None => None,
        };
        Self { samples, own, allowed }
    }
}

/// By the jackknife, from the values with each lane left out.
fn half_width(computed: &Computed, partial: &[f64]) -> f64 {
    if !computed.value.is_finite() || partial.iter().all(|&value| value == partial[0]) {
        return 0.0;
    }
    let Moments { deviation, skewness, .. } = Moments::of(partial);
    skewed_quantile(QUANTILE, skewness, LANES) * deviation * (LANES - 1) as f64 / (LANES as f64).sqrt()
}
