//! Solves a model's measures to the precision asked for, or says why not.

use super::arithmetic::{self, Computed};
use super::distribution::distribution;
use super::fixpoint::{self, Evaluation};
use super::options::Options;
use super::plan::Plan;
use super::route::Router;
use super::solution::Solution;
use super::summary::never_firing;
use super::{cancellation, general, sensitivity, verdict};
use crate::diagnostic::Diagnostic;
use crate::net::{ExprId, Net};

/// Builds the net for given fixpoint iterates, or for their starting values if none are given.
pub type Build<'a> = &'a dyn Fn(&[f64]) -> Result<Net, Vec<Diagnostic>>;

/// The value of one measure, or why it has none.
pub type Outcome = Result<Computed, Diagnostic>;

pub struct Solver<'a> {
    options: Options<'a>,
    router: Router,
}

/// What one solution of a series leaves to the next.
#[derive(Default)]
pub struct Workspace(Router);

/// Doubles hold no more.
const TIGHTEST_PRECISION: f64 = 1e-15;
const MOST_TIGHTENINGS: usize = 3;

impl<'a> Solver<'a> {
    pub fn new(options: Options<'a>) -> Self {
        Self { options, router: Router::default() }
    }

    /// One of many solutions of a model, bit for bit what a solver of its own gives. With `shares_graph` the next
    /// may differ only in rates, so the graph is recorded for it.
    pub fn in_series(options: Options<'a>, workspace: &mut Workspace, shares_graph: bool, build: Build) -> Solution {
        let mut solver = Self { options, router: std::mem::take(&mut workspace.0) };
        solver.router.expects_more = shares_graph;
        let solution = solver.solve(build);
        workspace.0 = solver.router;
        solution
    }

    pub fn solve(&mut self, build: Build) -> Solution {
        self.router.tangible = None;
        let net = match build(&[]) {
            Ok(net) => net,
            Err(diagnostics) => return Solution::failed(diagnostics),
        };
        let parameters = net.parameters.clone();
        let mut solution =
            self.solve_net(net, build).unwrap_or_else(|faults| Solution { parameters, ..Solution::failed(faults) });
        solution.tangible = self.router.tangible;
        solution
    }

    fn solve_net(&mut self, mut net: Net, build: Build) -> Result<Solution, Vec<Diagnostic>> {
        let options = self.options;
        let targets = sensitivity::Targets::new(&net, options.sensitivity);
        let outcomes = if net.fixpoints.is_empty() {
            self.evaluate(net.clone(), &options, |plan| targets.roots(plan)).map_err(|fault| vec![fault])?
        } else {
            self.router.expects_more = true;
            let (unknowns, outcomes) =
                fixpoint::solve(&net, options.precision, &[1e-2, 1e-5], &mut |unknowns, precision, with_measures| {
                    let equations =
                        |plan: &Plan| plan.net.fixpoints.iter().map(|fixpoint| fixpoint.equals).collect::<Vec<_>>();
                    let roots = |plan: &mut Plan| {
                        let measures = if with_measures { targets.roots(plan) } else { Roots::default() };
                        Roots { judged: [equations(plan), measures.judged].concat(), others: measures.others }
                    };
                    let options = Options { precision, absolute: 0.0, certify: false, ..options };
                    Evaluation::split(
                        self.evaluate(build(unknowns)?, &options, roots).map_err(|fault| vec![fault])?,
                        unknowns.len(),
                    )
                })?;
            net = build(&unknowns)?;
            outcomes
        };

        let mut solution = verdict::judge(&net, &outcomes, &options);
        if options.sensitivity {
            solution.elasticities = Some(targets.rank(&net, &outcomes, &mut solution.diagnostics));
        }
        if options.distribution {
            match distribution(self.router.graph(), &net.places, &options) {
                Ok(distribution) => solution.distribution = Some(distribution),
                Err(fault) => solution.diagnostics.push(fault),
            }
        }
        solution
            .diagnostics
            .extend(self.router.graph().into_iter().flat_map(|graph| never_firing(&net.transitions, &graph.fired)));
        Ok(solution)
    }

    /// The outcome of each root, the judged ones first.
    fn evaluate(
        &mut self,
        net: Net,
        options: &Options,
        roots: impl FnOnce(&mut Plan) -> Roots,
    ) -> Result<Vec<Outcome>, Diagnostic> {
        self.router.begin_net(&net);
        let mut plan = Plan::new(general::expand_phases(net, options)?);
        let Roots { judged, others } = roots(&mut plan);
        let written = [&judged[..], &others].concat();
        let mut outcomes = self.attempt(&mut plan, &written, options)?;

        // Arithmetic can magnify errors. Subtractions are first moved inside their queries, then more is asked of those.
        let mut precision = options.precision;
        for round in 0..=MOST_TIGHTENINGS {
            let missed = |index: usize| {
                outcomes[index].as_ref().ok().filter(|computed| !options.accepts(computed.value, computed.error))
            };
            let mut indices: Vec<usize> = (0..judged.len()).filter(|&index| missed(index).is_some()).collect();
            let merged =
                cancellation::merge_sums(&mut plan, &indices.iter().map(|&index| written[index]).collect::<Vec<_>>())?;
            let mut retried: Vec<(usize, ExprId)> = indices.drain(..).zip(merged).collect();
            if round == 0 {
                retried.retain(|&(index, merged)| merged != written[index]);
            } else {
                retried.retain(|&(index, _)| missed(index).is_some_and(|computed| computed.loosest_part <= precision));
                let needed = retried
                    .iter()
                    .filter_map(|&(index, _)| missed(index))
                    .map(|computed| needed_precision(computed, options));
                let tighter = needed.fold(precision / 4.0, f64::min).max(TIGHTEST_PRECISION);
                if retried.is_empty() || tighter >= precision {
                    break;
                }
                precision = tighter;
                options.monitor.explain(&format!("precision: arithmetic on the answers needs them to {precision:.0e}"));
            }
            if retried.is_empty() {
                continue;
            }
            let roots: Vec<ExprId> = retried.iter().map(|entry| entry.1).collect();
            for ((index, _), outcome) in
                retried.into_iter().zip(self.attempt(&mut plan, &roots, &Options { precision, ..*options })?)
            {
                if matches!((&outcome, &outcomes[index]), (Ok(new), Ok(old)) if new.error < old.error) {
                    outcomes[index] = outcome;
                }
            }
        }
        Ok(outcomes)
    }

    fn attempt(&mut self, plan: &mut Plan, written: &[ExprId], options: &Options) -> Result<Vec<Outcome>, Diagnostic> {
        let roots = plan.without_derivatives(written)?;
        let (asks, index_of) = plan.asks(&roots);
        let needs_graph = !asks.is_empty() || options.distribution || !plan.net.assertions.is_empty();
        // A little is held back for the rounding of the arithmetic that follows.
        let asked = Options { precision: 0.9 * options.precision, ..*options };
        let replies = if needs_graph { self.router.answer(&plan.net, &asks, &asked)? } else { Vec::new() };
        Ok(arithmetic::compute(&plan.net.exprs, &roots, |query| &replies[index_of[&query]]))
    }
}

/// Expressions to evaluate. Only the judged ones are worked on until they meet the precision.
#[derive(Default)]
pub struct Roots {
    pub judged: Vec<ExprId>,
    pub others: Vec<ExprId>,
}

/// The precision of its parts at which a measure should meet its own, with room to spare.
fn needed_precision(computed: &Computed, options: &Options) -> f64 {
    let allowed = options.absolute.max(options.precision * computed.value.abs());
    let needed = computed.loosest_part * allowed / computed.error / 4.0;
    if needed.is_normal() { needed } else { TIGHTEST_PRECISION }
}
