//! Implicit steps of a high order, for a stiff chain whose distribution keeps swinging or moves as a narrow front.
//!
//! The first steps are so short that they follow every mode which can last. A step is doubled only when the terms of
//! its series show that nothing is left which a longer one would blur.

use super::laguerre::{self, POLE, TAIL_FACTOR, TERMS};
use super::problem::Question;
use super::waiting::{Course, Marched, Waiting};
use crate::numeric::underflow::flushed;
use crate::numeric::{CompensatedSum, Estimate};

/// The first step turns the quickest mode that can last through so many radians. What it gets wrong of that has decayed
/// by the horizon.
const FIRST_RADIANS: f64 = 2.0;
/// The last term of a step may be this part of the precision, since there are thousands of steps, or else a few times
/// the noise.
const STEP_SHARE: f64 = 1e-7;
const NOISE: f64 = 8.0 * f64::EPSILON;
/// Once this term is small enough, the last one of a step twice as long will be. If that is so many times too large all
/// the same, the step is halved again.
const DOUBLING_TERM: usize = 11;
const MOST_EXCESS: f64 = 30.0;

pub fn solve<W: Waiting>(course: &Course, waiting: &mut W) -> Option<Vec<Marched>> {
    let Course { problem, band, settings, .. } = *course;
    let first_step = FIRST_RADIANS / course.spectrum.highest_frequency(band[0].time);
    let mut walk = ImplicitWalk {
        course,
        state: problem.initial(),
        earned: vec![CompensatedSum::default(); problem.rewards.len()],
        steps: 0,
        rounding: 0.0,
        errors: [0.0; 2],
    };
    // Times are counted in first steps, so that they add up exactly.
    let (mut elapsed, mut stride, mut answers) = (0.0, 1.0, Vec::new());
    waiting.set_rate(POLE / first_step)?;
    while answers.len() < band.len() {
        let terms = terms(&walk.state, waiting)?;
        let relative =
            |term: usize| course.scales.length(&terms[term]) / course.scales.length(&walk.state).max(f64::MIN_POSITIVE);
        let tolerance = (STEP_SHARE * settings.precision).max(NOISE).max(waiting.error() / 8.0);
        let (last, may_double) = (relative(TERMS - 1), relative(DOUBLING_TERM) <= tolerance);
        if stride > 1.0 && last > MOST_EXCESS * tolerance {
            stride /= 2.0;
            waiting.set_rate(POLE / (stride * first_step))?;
            continue;
        }
        if stride > 1.0 {
            walk.errors = [
                walk.errors[0] + TAIL_FACTOR * last,
                walk.errors[1] + TAIL_FACTOR * course.scales.mass(&terms[TERMS - 1]),
            ];
        }
        walk.steps += 1;
        walk.rounding += waiting.error() + problem.generator.rate_error;
        let step = stride * first_step;
        for question in
            band[answers.len()..].iter().take_while(|question| question.time / first_step <= elapsed + stride)
        {
            let estimate = walk.read::<W>(&terms, step, (question.time / first_step - elapsed) / stride, question);
            // No mode that matters turns through more than a radian in a step.
            answers.push(Marched { estimate, radians: question.time / step, is_final: true });
        }
        walk.advance(&terms, step);
        elapsed += stride;
        settings.monitor.progress(
            "implicit steps",
            elapsed as u64,
            Some((band[band.len() - 1].time / first_step) as u64),
        );
        if may_double && answers.len() < band.len() {
            stride *= 2.0;
            waiting.set_rate(POLE / (stride * first_step))?;
        }
    }
    settings.monitor.explain(&format!("{}: {} implicit steps on {} states", W::METHOD, walk.steps, problem.size()));
    Some(answers)
}

/// B (1 - B)^j applied to the state, for each j.
fn terms(state: &[f64], waiting: &mut impl Waiting) -> Option<Vec<Vec<f64>>> {
    let mut terms = vec![waiting.apply(state)?];
    for index in 1..TERMS {
        let mut next = waiting.apply(&terms[index - 1])?;
        next.iter_mut().zip(&terms[index - 1]).for_each(|(next, last)| *next = flushed(last - *next));
        terms.push(next);
    }
    Some(terms)
}

struct ImplicitWalk<'a> {
    course: &'a Course<'a>,
    state: Vec<f64>,
    /// By each reward.
    earned: Vec<CompensatedSum>,
    steps: usize,
    /// Relative.
    rounding: f64,
    /// Of all the steps: relative to the length of the distribution, and as a mass.
    errors: [f64; 2],
}

impl ImplicitWalk<'_> {
    fn advance(&mut self, terms: &[Vec<f64>], step: f64) {
        let [state, integral] = sums(terms, 1.0);
        for (earned, reward) in self.earned.iter_mut().zip(self.course.problem.rewards) {
            earned.add(step * reward.compensated_mean(&integral));
        }
        self.state = state;
    }

    /// For a question whose time is this part of the next step away.
    fn read<W: Waiting>(&self, terms: &[Vec<f64>], step: f64, part: f64, question: &Question) -> Estimate {
        let Course { problem, ref scales, .. } = *self.course;
        let (reward, duration) = (&problem.rewards[question.reward], question.duration());
        let [state, integral] = sums(terms, part);
        let value = match question.cumulative {
            true => self.earned[question.reward].value() + step * reward.compensated_mean(&integral),
            false => reward.compensated_mean(&state),
        };
        // The distribution after the first exponential time has a length of about 1, and an early error may not decay.
        let size = scales.dual_length(reward) * duration;
        let truncation =
            (self.errors[0] * size * scales.length(&state).max(1.0)).min(self.errors[1] * reward.largest * duration);
        let rounding = self.rounding * value.abs().max(size);
        let error = truncation + rounding + self.course.lost(question);
        if (value + error).is_finite() {
            Estimate::new(value, error, W::METHOD)
        } else {
            Estimate::unknown("the arithmetic overflowed")
        }
    }
}

/// The distribution after a part of a step, and its integral in steps.
fn sums(terms: &[Vec<f64>], part: f64) -> [Vec<f64>; 2] {
    let coefficients = laguerre::coefficients(part);
    [0, 1].map(|which| {
        let mut total = vec![0.0; terms[0].len()];
        // From the smallest term up.
        for (term, pair) in terms.iter().zip(&coefficients).rev() {
            total.iter_mut().zip(term).for_each(|(total, entry)| *total += pair[which] * entry);
        }
        total
    })
}
