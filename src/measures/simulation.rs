//! Estimates measures by simulation, until their 95% intervals meet the precision.
//!
//! The interval of a measure comes from the jackknife over the batches (Quenouille, 1956), which carries the
//! correlation of queries through any arithmetic.

use super::arithmetic::MeasureResult;
use super::arithmetic::{self, Computed};
use super::fixpoint::{self, Evaluation};
use super::plan::{Build, QueryPlan};
use super::solution::Solution;
use super::verdict;
use crate::diagnostic::{Diagnostic, grouped};
use crate::engines::Options;
use crate::net::{ExprId, Net, Node, Query, QueryKind};
use crate::numeric::{Estimate, Grade};
use crate::simulate::{BATCHES, Sampler, Samples, Stop};
use std::time::{Duration, Instant};

#[derive(Clone, Copy)]
pub struct Simulation {
    pub seed: u64,
    /// Runs with one seed and different streams are independent.
    pub stream: u64,
    pub max_time: Duration,
}

/// Student's t for 63 degrees of freedom, at 97.5%.
const QUANTILE: f64 = 1.9983;
const METHOD: &str = "simulation";
pub const NEVER_SEEN: &str = "simulation, never seen";
/// An event may be impossible, so after so many firings without it, its bound is the answer.
const SEARCH: f64 = 5e7;
/// Starting a run costs about as much as so many firings.
const FIRINGS_PER_START: f64 = 10.0;

/// A long run counts as warm once it is so many times the slowest mean delay, and its last half is within so many
/// standard errors of the quarter before, or within rounding of it.
const WARM_DELAYS: f64 = 20.0;
const WARM_STANDARD_ERRORS: f64 = 4.0;
const ROUNDING_OF_SUMS: f64 = 1e-9;
/// A run that has grown to this has left the range of the arithmetic.
const LONGEST_RUN: f64 = 1e300;

/// Empirical. These decide how the work grows, and never what is accepted. A first long run has so many firings.
const FIRST_FIRINGS: u64 = 500;
/// A round multiplies the runs by what is lacking, with a tenth to spare, but within these factors.
const SPARE: f64 = 1.1;
const RUN_GROWTH: (f64, f64) = (1.25, 6.0);
/// Or it makes the runs so many times as long, and starts again with at most so many for each batch.
const LENGTH_GROWTH: f64 = 4.0;
const RESTARTED_RUNS: usize = 4;
/// Stands for what is lacking where the error is infinite, or none is allowed.
const MOST_SHORTAGE: f64 = 1e9;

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
            fixpoint::solve(&net, options.precision, &[0.2], &mut |unknowns, precision, with_measures| {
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
    estimated.map_or_else(Solution::failed, |(results, net)| verdict::judge(&net, &results, options))
}

/// The long-run queries, or the others, with their samples so far.
struct SampledQueries<'a> {
    sampler: Sampler<'a>,
    /// The index of each of its queries among all.
    members: Vec<usize>,
    samples: Samples,
    /// Of a long-run replication; 0 for the others.
    length: f64,
    /// How many times more samples are wanted.
    shortage: f64,
}

fn estimate(
    net: &Net,
    roots: &[ExprId],
    options: &Options,
    simulation: Simulation,
    deadline: Instant,
) -> Result<Vec<MeasureResult>, Diagnostic> {
    if let Some(id) = net
        .exprs
        .below(roots.iter().copied())
        .into_iter()
        .find(|&id| matches!(net.exprs.node(id), Node::Derivative(..)))
    {
        return Err(Diagnostic::no_answer("a derivative cannot be simulated")
            .label(net.exprs.span(id), "use `srn solve`, or pick other measures with --measure"));
    }
    let (requests, index_of) = QueryPlan::new(net.clone()).requests(roots, roots);
    let mut groups = Vec::new();
    for (stream, long_run) in [(0, false), (1, true)] {
        let members: Vec<usize> = (0..requests.len())
            .filter(|&index| matches!(requests[index].query.kind, QueryKind::Steady { .. }) == long_run)
            .collect();
        let queries: Vec<&Query> = members.iter().map(|&index| &requests[index].query).collect();
        if !members.is_empty() {
            let sampler = Sampler::new(net, &queries, simulation.seed, 2 * simulation.stream + stream, deadline)?;
            groups.push(SampledQueries {
                sampler,
                members,
                samples: Samples::default(),
                length: f64::from(u8::from(long_run)),
                shortage: f64::INFINITY,
            });
        }
    }
    let needs: Vec<Vec<usize>> =
        roots.iter().map(|&root| net.queries_below([root]).iter().map(|query| index_of[query]).collect()).collect();
    let compute = |replies: Vec<Result<Estimate, Diagnostic>>| {
        arithmetic::compute(&net.exprs, roots, |query| &replies[index_of[&query]])
    };
    loop {
        let mut out_of_time = false;
        for group in groups.iter_mut().filter(|group| group.shortage > 1.0) {
            match group.grow() {
                Err(Stop::Fault(fault)) => return Err(fault),
                grown => out_of_time |= grown.is_err(),
            }
        }
        let replies = |left_out: Option<usize>| {
            let mut replies = vec![Ok(Estimate::exact(0.0)); requests.len()];
            groups.iter().for_each(|group| {
                group
                    .members
                    .iter()
                    .enumerate()
                    .for_each(|(query, &index)| replies[index] = Ok(group.mean(query, left_out)))
            });
            replies
        };
        let mut results = compute(replies(None));
        let partial: Vec<Vec<MeasureResult>> = (0..BATCHES).map(|batch| compute(replies(Some(batch)))).collect();
        groups.iter_mut().for_each(|group| group.shortage = 0.0);
        for (root, computed) in
            results.iter_mut().enumerate().filter_map(|(root, result)| Some((root, result.as_mut().ok()?)))
        {
            widen(
                computed,
                partial.iter().map(|partial| partial[root].as_ref().map_or(f64::NAN, |computed| computed.value)),
            );
            let allowed = options.allowed_error(computed.value);
            let shortage =
                if computed.error <= allowed { 0.0 } else { (computed.error / allowed).powi(2).min(MOST_SHORTAGE) };
            for group in groups.iter_mut().filter(|group| group.members.iter().any(|index| needs[root].contains(index)))
            {
                let shortage = if computed.is_never_seen() { shortage.min(SEARCH / group.effort()) } else { shortage };
                group.shortage = group.shortage.max(shortage);
                if shortage > 1.0 {
                    computed.shortfall.get_or_insert_with(|| {
                        "--max-time is up; allow more, or use --importance for a rare event".into()
                    });
                }
            }
        }
        let firings = groups.iter().map(|group| group.samples.firings).sum();
        options.monitor.progress("firings", firings, None);
        options.monitor.explain(&format!("simulation: {} firings in the runs that count", grouped(firings as usize)));
        if out_of_time || groups.iter().all(|group| group.shortage <= 1.0) {
            return Ok(results);
        }
    }
}

/// Adds the jackknife's half-width to what error the measure has.
fn widen(computed: &mut Computed, partial: impl Iterator<Item = f64> + Clone) {
    if computed.value.is_finite() && partial.clone().any(|value| value != computed.value) {
        let spread = QUANTILE * (BATCHES - 1) as f64 * standard_error(partial);
        computed.error += if spread.is_nan() { f64::INFINITY } else { spread };
    }
}

fn sampled(value: f64, error: f64) -> Estimate {
    Estimate { grade: Grade::Statistical, ..Estimate::new(value, error, METHOD) }
}

fn standard_error(values: impl Iterator<Item = f64> + Clone) -> f64 {
    let mean = values.clone().sum::<f64>() / BATCHES as f64;
    (values.map(|value| (value - mean).powi(2)).sum::<f64>() / (BATCHES * (BATCHES - 1)) as f64).sqrt()
}

impl SampledQueries<'_> {
    fn grow(&mut self) -> Result<(), Stop> {
        let done = self.samples.replications_each;
        if done == 0 && self.length > 0.0 {
            self.length = self.sampler.time_of(FIRST_FIRINGS)?;
        }
        let factor = (SPARE * self.shortage).clamp(RUN_GROWTH.0, RUN_GROWTH.1);
        // Longer runs shrink the bias along with the noise, but are of no use against runs that differ for good.
        if self.length > 0.0
            && done > 0
            && (!self.is_warm() || (self.shortage > LENGTH_GROWTH && self.is_noisy_within_runs()))
        {
            let length = LENGTH_GROWTH * self.length;
            self.samples = self.sampler.sample(done.min(RESTARTED_RUNS), length)?;
            self.length = length;
            return Ok(());
        }
        let more = self
            .sampler
            .sample((((factor - 1.0) * done as f64).ceil() as usize).max(if done == 0 { 2 } else { 1 }), self.length)?;
        self.samples.add(more);
        Ok(())
    }

    fn effort(&self) -> f64 {
        self.samples.firings as f64 + FIRINGS_PER_START * (self.samples.replications_each * BATCHES) as f64
    }

    /// Whether runs are long beside the slowest transition, and their last half is like the quarter before it.
    fn is_warm(&self) -> bool {
        let is_flat = |query: usize| {
            let changes = self.column(query).zip(&self.samples.earlier).map(|(sum, earlier)| sum - earlier[query]);
            changes.clone().sum::<f64>().abs() / BATCHES as f64
                <= WARM_STANDARD_ERRORS * standard_error(changes)
                    + ROUNDING_OF_SUMS * self.column(query).sum::<f64>().abs()
        };
        self.length >= WARM_DELAYS * self.samples.slowest
            && self.length < LONGEST_RUN
            && (0..self.members.len()).all(is_flat)
    }

    fn is_noisy_within_runs(&self) -> bool {
        (0..self.members.len()).all(|query| {
            standard_error(self.column(query).zip(&self.samples.earlier).map(|(sum, earlier)| sum - earlier[query]))
                >= standard_error(self.column(query))
        }) && (0..self.members.len()).all(|query| self.column(query).any(|sum| sum != 0.0))
    }

    fn column(&self, query: usize) -> impl Iterator<Item = f64> + Clone {
        self.samples.sums.iter().map(move |batch| batch[query])
    }

    /// The mean with one batch left out, or with none. Its error is only what the batches cannot show.
    fn mean(&self, query: usize, left_out: Option<usize>) -> Estimate {
        let runs = (self.samples.replications_each * (BATCHES - usize::from(left_out.is_some()))) as f64;
        if runs == 0.0 {
            return Estimate::unknown("no run ended within --max-time");
        }
        let value = self
            .column(query)
            .enumerate()
            .filter(|&(batch, _)| Some(batch) != left_out)
            .map(|entry| entry.1)
            .sum::<f64>()
            / runs;
        if left_out.is_some() || value.is_infinite() {
            return sampled(value, 0.0);
        }
        if self.length > 0.0 && !self.is_warm() {
            return Estimate {
                value,
                ..Estimate::unknown(
                    "the runs had not settled within --max-time; the net may be unstable, or have a very slow transition",
                )
            };
        }
        // What no run has shown has a chance below 3 in their number, with 95% confidence.
        let differing = self.column(query).filter(|&sum| sum != self.samples.sums[0][query]).count();
        match (differing, value) {
            (0, 0.0) => Estimate { grade: Grade::NeverSeen, ..Estimate::new(0.0, 3.0 / runs, NEVER_SEEN) },
            (0..8, _) => sampled(value, 3.0 / runs * value.abs()),
            _ => sampled(value, 0.0),
        }
    }
}
