//! Carries a stiff chain to its horizon by the map A: in one Krylov space if that will do, and else by `stepping`.

use super::arnoldi::KrylovSpace;
use super::problem::{Problem, Question, horizon};
use super::propagator::Propagator;
use super::spectrum::Spectrum;
use super::stepping;
use super::waiting::{Course, Marched, Scales, Waiting};
use crate::markov::Settings;
use crate::numeric::Estimate;

/// The first exponential time, which weighs the states, is one part in so many of the horizon.
const PHASES_PER_HORIZON: f64 = 10.0;
/// How far the answer moves as the space grows is a second estimate of its error. It lags behind, so it counts up to so
/// many times the first: e to the power of those phases, which is the most that a vector can grow on the way.
const MOST_LAG: f64 = 22_026.0;
/// A space has done all that it can once it misses this part of the distribution, relative to the precision.
const RESOLVED: f64 = 1e-3;

/// Empirical, and no part of what is accepted. Another rate of A is worth its setting up if it differs by this factor.
const RATE_FACTOR: f64 = 6.0;
/// The space is tried whenever it has grown by one part in so many.
const EAGER_VECTORS: usize = 12;
/// From this size on it is given up, unless it misses so many times less than it did at half its size.
const PATIENT_VECTORS: usize = 64;
const LEAST_GAIN: f64 = 4.0;

/// The questions have similar times, in rising order.
pub fn march<W: Waiting>(problem: Problem, band: &[Question], waiting: &mut W, settings: &Settings) -> Vec<Marched> {
    let unknown = Estimate::unknown("the chain is stiff, and its distribution changes too sharply in time");
    let mut best = vec![Marched { estimate: unknown, radians: f64::INFINITY, is_final: false }; band.len()];
    improve(problem, band, waiting, settings, &mut best);
    best
}

fn improve<W: Waiting>(
    problem: Problem,
    band: &[Question],
    waiting: &mut W,
    settings: &Settings,
    best: &mut [Marched],
) -> Option<()> {
    let mut rate = PHASES_PER_HORIZON / band[0].time;
    waiting.set_rate(rate)?;
    let mut first = waiting.apply(&problem.initial())?;
    let scales = Scales::new(problem, band, &first, waiting)?;
    let spectrum = Spectrum::of(problem.generator, &scales.weights_that_matter(&first));
    let course = &Course { problem, band, scales, spectrum, settings };
    // Midway between the slowest and the quickest that can matter.
    let middle = (spectrum.highest_frequency(band[0].time) / band[0].time).sqrt();
    if middle > RATE_FACTOR * rate {
        rate = middle;
        waiting.set_rate(rate)?;
        first = waiting.apply(&problem.initial())?;
    }
    in_one_space(course, KrylovSpace::new(problem.rewards, &course.scales, first), waiting, rate, best)?;
    if best.iter().any(|marched| !marched.is_final) {
        for (best, stepped) in best.iter_mut().zip(stepping::solve(course, waiting)?) {
            if stepped.estimate.error < best.estimate.error {
                *best = stepped;
            }
        }
    }
    Some(())
}

fn in_one_space<W: Waiting>(
    course: &Course,
    mut space: KrylovSpace,
    waiting: &mut W,
    rate: f64,
    best: &mut [Marched],
) -> Option<()> {
    let Course { problem, band, settings, .. } = *course;
    let most_vectors = W::MOST_VECTORS.min(settings.memory / 2 / (size_of::<f64>() * problem.size()));
    let mut last_values = vec![f64::INFINITY; band.len()];
    let (mut next_try, mut misses) = (1, Vec::new());
    while space.size() < most_vectors && space.beyond() > 0.0 && best.iter().any(|marched| !marched.is_final) {
        space.grow(waiting)?;
        settings.monitor.progress("slow modes", space.size() as u64, None);
        if space.size() < next_try.min(most_vectors) && space.beyond() > 0.0 {
            continue;
        }
        next_try = space.size() + 1 + space.size() / EAGER_VECTORS;
        let propagator = Propagator::new(&space, rate, course.spectrum, [band[0].time, horizon(band)]);
        for ((question, best), last_value) in band.iter().zip(&mut *best).zip(&mut last_values) {
            if !best.is_final {
                let found = read::<W>(course, &space, &propagator, question, waiting.error(), last_value);
                // Far from the answer, no measure of its error means anything.
                if found.is_final || found.estimate.meets(settings.precision.sqrt().min(best.estimate.relative_error()))
                {
                    *best = found;
                }
            }
        }
        let missed = propagator.missed(&propagator.after(band[0].time), false);
        let before = misses
            .iter()
            .filter(|&&(size, _)| 2 * size <= space.size())
            .map(|miss| miss.1)
            .fold(f64::INFINITY, f64::min);
        if space.size() >= PATIENT_VECTORS && LEAST_GAIN * missed >= before {
            break;
        }
        misses.push((space.size(), missed));
    }
    settings.monitor.explain(&format!("{}: {} slow modes of {} states", W::METHOD, space.size(), problem.size()));
    Some(())
}

fn read<W: Waiting>(
    course: &Course,
    space: &KrylovSpace,
    propagator: &Propagator,
    question: &Question,
    solve_error: f64,
    last_value: &mut f64,
) -> Marched {
    let (passage, duration, precision) =
        (propagator.after(question.time), question.duration(), course.settings.precision);
    let found = if question.cumulative { &passage.integral } else { &passage.state };
    let (value, length) = (space.mean(question.reward, found), found.norm_l2() / duration);
    let missed = propagator.missed(&passage, question.cumulative) / duration;
    // In this inner product a distribution can grow, and an error with it.
    let growth = (length / space.first_length).max(1.0);
    let bound = missed * growth * course.scales.dual_length(&course.problem.rewards[question.reward]) * duration;
    let truncation = bound + (value - std::mem::replace(last_value, value)).abs().min(MOST_LAG * bound);
    let rounding = propagator.rounding(&passage, length, solve_error + course.problem.generator.rate_error);
    let rounding = rounding * space.dual_length(question.reward) * duration + course.lost(question);
    let estimate = Estimate::new(value, truncation + rounding, W::METHOD);
    let is_hopeless = missed <= RESOLVED * precision * length && truncation <= rounding / 4.0;
    let is_final = (value + estimate.error).is_finite() && (estimate.meets(precision / 2.0) || is_hopeless);
    // The error of a derivative is relative to the whole course of the distribution, however far that decays.
    let scale = if course.problem.derivative.is_some() { length.max(space.first_length) } else { length };
    let is_resolved = is_final && missed <= precision * scale;
    let radians = if is_resolved { propagator.radians(&passage, precision * scale) } else { f64::INFINITY };
    Marched { estimate, radians, is_final }
}
