//! The integral over time of a joint term, by adaptive Clenshaw-Curtis quadrature (1960).
//!
//! A rule that agrees with its coarser half may yet have stepped over something brief. So the same rule must also give,
//! on each span, what each part's own engine finds for the integrals of the rewards that the term is made of.

use crate::engines::request::Refusal;
use crate::numeric::Estimate;
use std::f64::consts::PI;

/// The term at one time, and the means of the parts' rewards then.
pub struct CurvePoint {
    pub term: Estimate,
    pub parts: Vec<Estimate>,
}

pub trait Integrand {
    fn at(&mut self, times: &[f64]) -> Result<Vec<CurvePoint>, Refusal>;

    /// For each time, the integral of each of the parts' rewards up to it.
    fn part_integrals(&mut self, times: &[f64]) -> Result<Vec<Vec<Estimate>>, Refusal>;
}

/// Of the rule on one span. The coarser rule has every other one of its points.
const STEPS: usize = 16;
/// The first span is cut into so many, each half as long as the next, since fast modes show only near the start.
const OCTAVES: i32 = 5;
const MOST_ROUNDS: usize = 40;
/// A rule that misses this share of a part's integral tells nothing of the term's.
const UNRESOLVED: f64 = 0.01;
/// Of the weights and the times, relative.
const ROUNDING: f64 = 8.0 * f64::EPSILON;

struct TimeSpan {
    ends: [f64; 2],
    integral: Estimate,
    /// Between the two rules.
    difference: f64,
    /// For each of the parts' rewards, by how much the rule misses its integral, beyond their errors.
    misses: Vec<f64>,
}

/// Cuts the time into no more than about `most_spans`.
pub fn integrate(
    integrand: &mut dyn Integrand,
    horizon: f64,
    precision: f64,
    most_spans: usize,
) -> Result<Estimate, Refusal> {
    let mut spans: Vec<TimeSpan> = Vec::new();
    let mut pending = halves([0.0, horizon]);
    let totals = integrand.part_integrals(&[horizon])?.swap_remove(0);
    let worst_miss = |span: &TimeSpan| {
        let relative = span.misses.iter().zip(&totals).filter(|entry| *entry.0 > 0.0);
        relative.map(|(miss, total)| miss / total.value.abs().max(*miss)).fold(0.0, f64::max)
    };
    let mut round = 0;
    loop {
        round += 1;
        spans.extend(measured(integrand, &pending)?);
        let total = spans.iter().fold(Estimate::exact(0.0), |total, span| total.plus(&span.integral));
        let size: f64 = spans.iter().map(|span| span.integral.value.abs()).sum();
        // A part's reward that is missed by some share is taken to move the term by as much.
        let error = |span: &TimeSpan| span.difference + worst_miss(span) * size;
        let share = precision / spans.len() as f64;
        let is_rough = |span: &TimeSpan| {
            span.difference > (share * total.value.abs()).max(span.integral.error) || worst_miss(span) > share
        };
        let rough = spans.iter().filter(|span| is_rough(span)).count();
        if rough == 0 || round == MOST_ROUNDS || spans.len() + rough > most_spans || !total.error.is_finite() {
            let is_resolved = spans.iter().all(|span| worst_miss(span) < UNRESOLVED);
            let error = if is_resolved { total.error + spans.iter().map(error).sum::<f64>() } else { f64::INFINITY };
            let shortfall =
                (rough > 0).then(|| "the parts change too quickly or too abruptly for the integral over time".into());
            return Ok(Estimate { error, shortfall: shortfall.or(total.shortfall.clone()), ..total });
        }
        let rough: Vec<bool> = spans.iter().map(is_rough).collect();
        let mut rough = rough.into_iter();
        pending = spans.extract_if(.., |_| rough.next() == Some(true)).flat_map(|span| halves(span.ends)).collect();
    }
}

fn halves([start, end]: [f64; 2]) -> Vec<[f64; 2]> {
    let mut cuts = vec![start];
    match start == 0.0 {
        true => cuts.extend((1..=OCTAVES).rev().map(|octave| end * 0.5_f64.powi(octave))),
        false => cuts.push((start + end) / 2.0),
    }
    cuts.push(end);
    cuts.windows(2).map(|pair| [pair[0], pair[1]]).collect()
}

fn measured(integrand: &mut dyn Integrand, spans: &[[f64; 2]]) -> Result<Vec<TimeSpan>, Refusal> {
    let point = |[start, end]: [f64; 2], step: usize| match step {
        STEPS => end,
        _ => start + (end - start) * (PI * step as f64 / (2 * STEPS) as f64).sin().powi(2),
    };
    let times = Vec::from_iter(spans.iter().flat_map(|&ends| (0..=STEPS).map(move |step| point(ends, step))));
    let (readings, integrals) = (integrand.at(&times)?, integrand.part_integrals(spans.as_flattened())?);
    let (fine, coarse) = (weights(STEPS), weights(STEPS / 2));
    let span = |(index, &ends): (usize, &[f64; 2])| {
        let (readings, integrals) = (&readings[index * (STEPS + 1)..][..=STEPS], &integrals[2 * index..][..2]);
        let rule = |weights: &[f64], stride: usize, select: &dyn Fn(&CurvePoint) -> &Estimate| {
            let terms = readings.iter().step_by(stride).zip(weights);
            terms.fold(Estimate::exact(0.0), |sum, (reading, weight)| {
                sum.plus(&select(reading).times(weight * (ends[1] - ends[0])))
            })
        };
        let miss = |index: usize| {
            let by_rule = rule(&fine, 1, &|reading| &reading.parts[index]);
            let gap = by_rule.plus(&integrals[0][index]).plus(&integrals[1][index].times(-1.0));
            (gap.value.abs() - gap.error - ROUNDING * by_rule.value.abs()).max(0.0)
        };
        let integral = rule(&fine, 1, &|reading| &reading.term);
        let difference =
            (integral.value - rule(&coarse, 2, &|reading| &reading.term).value).abs() + ROUNDING * integral.value.abs();
        TimeSpan { ends, difference, integral, misses: (0..integrals[0].len()).map(miss).collect() }
    };
    Ok(spans.iter().enumerate().map(span).collect())
}

/// On a span of length 1, for an even number of steps (Waldvogel, 2006).
fn weights(steps: usize) -> Vec<f64> {
    let weight = |point: usize| {
        let term = |wave: usize| {
            let both = if 2 * wave == steps { 1.0 } else { 2.0 };
            both / (4 * wave * wave - 1) as f64 * (2.0 * PI * (wave * point) as f64 / steps as f64).cos()
        };
        let half = if point == 0 || point == steps { 0.5 } else { 1.0 };
        half / steps as f64 * (1.0 - (1..=steps / 2).map(term).sum::<f64>())
    };
    (0..=steps).map(weight).collect()
}
