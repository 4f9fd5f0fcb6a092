//! Solves a model's measures to the precision asked for, or says why not.

use super::arithmetic::{self, Computed, MeasureResult};
use super::distribution::distribution;
use super::fixpoint::{self, Evaluation};
use super::plan::{Build, QueryPlan, Roots};
use super::sensitivity::Sensitivities;
use super::solution::Solution;
use super::{cancellation, verdict};
use crate::diagnostic::{Diagnostic, Span};
use crate::engines::{Aspect, Options, Request, Router};
use crate::explore::never_firing;
use crate::net::{ExprId, Net, Query, QueryKind, Reward};

/// May solve one model after another, each bit for bit as a new solver would.
#[derive(Default)]
pub struct Solver {
    router: Router,
    /// Why the assertions of a net with no query could not be checked.
    unchecked: Option<Diagnostic>,
}

/// Doubles hold no more.
const TIGHTEST_PRECISION: f64 = 1e-15;
/// One tightening mostly does; more are needed only where the first estimate of a measure was far off.
const MOST_TIGHTENINGS: usize = 3;
/// Each asks for so many times more than seems to be needed, so as not to be followed by another.
const TIGHTENING_MARGIN: f64 = 4.0;
/// The part of the precision that the queries get. The rest is for the rounding of the arithmetic on them.
const QUERY_SHARE: f64 = 0.9;
/// Fixpoint unknowns are found to the precision times the first of these, and to the second if that is not enough.
const FIXPOINT_MARGINS: [f64; 2] = [1e-2, 1e-5];

impl Solver {
    pub fn solve(&mut self, build: Build, options: &Options) -> Solution {
        self.solve_in_series(build, options, false)
    }

    /// With `shares_graph` the next model may differ only in rates, so the graph is recorded for it.
    pub fn solve_in_series(&mut self, build: Build, options: &Options, shares_graph: bool) -> Solution {
        let net = match build(&[]) {
            Ok(net) => net,
            Err(diagnostics) => return Solution::failed(diagnostics),
        };
        self.router.expect_more(shares_graph || !net.fixpoints.is_empty());
        let parameters = net.parameters.clone();
        let solved = self.solve_net(net, build, options);
        let solution = solved.unwrap_or_else(|faults| Solution { parameters, ..Solution::failed(faults) });
        Solution { tangible: self.router.tangible(), ..solution }
    }

    fn solve_net(&mut self, mut net: Net, build: Build, options: &Options) -> Result<Solution, Vec<Diagnostic>> {
        let sensitivities = Sensitivities::new(&net, options.sensitivity);
        let results = if net.fixpoints.is_empty() {
            self.evaluate(net.clone(), options, |plan| sensitivities.roots(plan)).map_err(|fault| vec![fault])?
        } else {
            let mut evaluate = |unknowns: &[f64], precision: f64, with_measures: bool| {
                let roots = |plan: &mut QueryPlan| {
                    let mut roots = if with_measures { sensitivities.roots(plan) } else { Roots::default() };
                    roots.judged.splice(..0, plan.net.fixpoints.iter().map(|fixpoint| fixpoint.equals));
                    roots
                };
                let options = Options { precision, absolute: 0.0, certify: false, ..*options };
                let results = self.evaluate(build(unknowns)?, &options, roots).map_err(|fault| vec![fault])?;
                Evaluation::split(results, unknowns.len())
            };
            let (unknowns, results) = fixpoint::solve(&net, options.precision, &FIXPOINT_MARGINS, &mut evaluate)?;
            net = build(&unknowns)?;
            results
        };

        let mut solution = verdict::judge(&net, &results, options);
        solution.diagnostics.extend(self.unchecked.take());
        if options.sensitivity {
            solution.elasticities = Some(sensitivities.rank(&net, &results, &mut solution.diagnostics));
        }
        if options.distribution {
            match distribution(self.router.graph(), &net.places, options) {
                Ok(distribution) => solution.distribution = Some(distribution),
                Err(fault) => solution.diagnostics.push(fault),
            }
        }
        solution.diagnostics.extend_from_slice(self.router.warnings());
        solution.diagnostics.extend(never_firing(&net.transitions, &self.router.idle()));
        Ok(solution)
    }

    /// The result of each root, the judged ones first.
    fn evaluate(
        &mut self,
        net: Net,
        options: &Options,
        roots: impl FnOnce(&mut QueryPlan) -> Roots,
    ) -> Result<Vec<MeasureResult>, Diagnostic> {
        self.unchecked = None;
        let mut plan = QueryPlan::new(self.router.begin_net(net, options)?);
        let Roots { judged, others } = roots(&mut plan);
        let mut results = self.attempt(&mut plan, &judged, &others, options)?;

        // Arithmetic can magnify errors. Subtractions are first moved inside their queries.
        let merged = cancellation::merge_sums(&mut plan, &judged, |index| miss(&results[index], options).is_some());
        let changed: Vec<usize> = (0..judged.len()).filter(|&index| merged[index] != judged[index]).collect();
        self.retry(&mut plan, &merged, &changed, options, &mut results)?;

        // Then more is asked of the queries, as long as they give it.
        let mut precision = options.precision;
        for _ in 0..MOST_TIGHTENINGS {
            let (mut retried, mut tighter) = (Vec::new(), precision / TIGHTENING_MARGIN);
            for (index, result) in results[..judged.len()].iter().enumerate() {
                if let Some(computed) = miss(result, options).filter(|computed| computed.loosest_part <= precision) {
                    retried.push(index);
                    tighter = tighter.min(needed_precision(computed, options));
                }
            }
            if retried.is_empty() || precision <= TIGHTEST_PRECISION {
                break;
            }
            precision = tighter.max(TIGHTEST_PRECISION);
            options.monitor.explain(&format!("precision: arithmetic on the answers needs them to {precision:.0e}"));
            self.retry(&mut plan, &merged, &retried, &Options { precision, absolute: 0.0, ..*options }, &mut results)?;
        }
        Ok(results)
    }

    /// Evaluates the roots with these indices again, and keeps each result that is better.
    fn retry(
        &mut self,
        plan: &mut QueryPlan,
        roots: &[ExprId],
        indices: &[usize],
        options: &Options,
        results: &mut [MeasureResult],
    ) -> Result<(), Diagnostic> {
        if indices.is_empty() {
            return Ok(());
        }
        let roots: Vec<ExprId> = indices.iter().map(|&index| roots[index]).collect();
        for (&index, result) in indices.iter().zip(self.attempt(plan, &roots, &[], options)?) {
            if matches!((&result, &results[index]), (Ok(new), Ok(old)) if new.error < old.error) {
                results[index] = result;
            }
        }
        Ok(())
    }

    fn attempt(
        &mut self,
        plan: &mut QueryPlan,
        judged: &[ExprId],
        others: &[ExprId],
        options: &Options,
    ) -> Result<Vec<MeasureResult>, Diagnostic> {
        let expanded = plan.without_derivatives(&[judged, others].concat());
        let roots: Vec<ExprId> = expanded.iter().flatten().copied().collect();
        let (mut requests, index_of) =
            plan.requests(&roots, &Vec::from_iter(expanded[..judged.len()].iter().flatten().copied()));
        let only_visits = requests.is_empty() && (options.distribution || !plan.net.assertions.is_empty());
        if only_visits {
            requests.push(visit_of_all_markings(&mut plan.net));
        }
        let asked = Options { precision: QUERY_SHARE * options.precision, ..*options };
        let replies = self.router.answer(&plan.net, &requests, &asked)?;
        if only_visits {
            self.unchecked = replies[0].clone().err();
        }
        let mut computed = arithmetic::compute(&plan.net.exprs, &roots, |query| &replies[index_of[&query]]).into_iter();
        Ok(expanded
            .into_iter()
            .filter_map(|root| root.map_or_else(|fault| Some(Err(fault)), |_| computed.next()))
            .collect())
    }
}

/// A request whose answer is of no interest, but that no engine answers without having checked every marking.
fn visit_of_all_markings(net: &mut Net) -> Request {
    let reward = Reward::of_rate(net.exprs.literal(0.0, Span::default()));
    let query = Query { span: Span::default(), kind: QueryKind::Steady { reward } };
    Request { query, aspect: Aspect::Value, is_judged: true }
}

/// The result, if it has a value that misses the precision.
fn miss<'a>(result: &'a MeasureResult, options: &Options) -> Option<&'a Computed> {
    result.as_ref().ok().filter(|computed| !options.accepts(computed.value, computed.error))
}

/// The precision of its parts at which a measure should meet its own.
fn needed_precision(computed: &Computed, options: &Options) -> f64 {
    let needed = computed.loosest_part * options.allowed_error(computed.value) / computed.error / TIGHTENING_MARGIN;
    if needed.is_normal() { needed } else { TIGHTEST_PRECISION }
}
