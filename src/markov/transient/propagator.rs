//! The matrix exponential inside a Krylov space, and a bound on what the space has missed.
//!
//! With σ the rate of A, a mode s of the generator is a mode μ = σ / (σ - s) of A. The space answers for exp(st) with a
//! polynomial in μ, and its error is a known function of μ applied to the next vector (Saad, 1992). That function is
//! largest on the border of the region in which modes can lie, so it is evaluated there. A mode that the space has not
//! met then counts in full, however little the answer has moved.

use super::arnoldi::KrylovSpace;
use super::laguerre::{self, POLE};
use super::spectrum::Spectrum;
use faer::linalg::solvers::DenseSolveCore;
use faer::{Col, Mat, Scale, c64};

/// Of the quickest mode that can last. What the series gets wrong of that has decayed by the horizon.
const RADIANS_PER_STEP: f64 = 2.0;
/// In this part of the horizon an answer within the range of the arithmetic loses few of its digits.
const LITTLE_DECAY: f64 = 1.0 / 128.0;
/// The border is sampled at frequencies this factor apart, up to so many times the highest that lasts.
const SAMPLE_RATIO: f64 = 1.25;
const SAMPLED_BEYOND: f64 = 10.0;
/// For what lies between the samples, and for modes that are not orthogonal (Crouzeix and Palencia, 2017).
const BORDER_MARGIN: f64 = 4.0;
/// The rounding of each coordinate, relative to them all: the terms of a short step sum to 52 in size.
const COORDINATE_NOISE: f64 = 64.0 * f64::EPSILON;
/// The filter for quick swings is (s / (c - s))^order. It passes 1e-14 of a mode that does not swing, and at least 1 /
/// 200 of one whose frequency is the corner c over this ratio.
const CORNER_RATIO: f64 = 1.2;
/// The swings that are looked for, in radians by the horizon.
const SOUGHT_RADIANS: [f64; 5] = [50.0, 86.0, 150.0, 259.0, 450.0];
const FILTER_ORDER: usize = 12;
const FILTER_LOSS: f64 = 200.0;

pub struct Propagator {
    rate: f64,
    step: f64,
    small: Mat<f64>,
    first_length: f64,
    /// 1 - B, and B divided by A.
    gap: Mat<f64>,
    undone: Mat<f64>,
    /// The exponential over 1, 2, 4, … steps, and its integral.
    doublings: Vec<[Mat<f64>; 2]>,
    /// Points s of the border, each with the last row of the inverse of μ - A, times how far A leads out.
    samples: Vec<(c64, Vec<c64>)>,
}

/// The coordinates of the distribution after a time, and of its integral.
pub struct Passage {
    pub time: f64,
    pub state: Col<f64>,
    pub integral: Col<f64>,
}

impl Propagator {
    /// For what is asked between the `shortest` and the `longest` time. `rate` is that of A.
    pub fn new(space: &KrylovSpace, rate: f64, spectrum: Spectrum, [shortest, longest]: [f64; 2]) -> Self {
        let (small, highest) = (space.matrix(), spectrum.highest_frequency(shortest));
        let step = RADIANS_PER_STEP / highest;
        let (ratio, identity) = (rate * step / POLE, Mat::<f64>::identity(space.size(), space.size()));
        let undone = undone(&small, ratio);
        let gap = &undone * (&identity - &small) * Scale(ratio);
        // The exponential less 1 keeps the digits of the slow modes, as long as little has decayed.
        let mut change = short_step(&gap, &gap, -POLE, 1.0)[1].clone();
        let mut doublings = vec![[&identity + &change, short_step(&gap, &(&undone * &small), step, 1.0)[1].clone()]];
        let spans = std::iter::successors(Some(2.0 * step), |span| Some(2.0 * span));
        for span in spans.take_while(|&span| span <= longest) {
            let [power, integral] = &doublings[doublings.len() - 1];
            let doubled = if span <= LITTLE_DECAY * shortest {
                change = &change * Scale(2.0) + &change * &change;
                &identity + &change
            } else {
                power * power
            };
            doublings.push([doubled, integral + power * integral]);
        }
        let frequencies = std::iter::successors(Some(1.0 / longest), |frequency| Some(frequency * SAMPLE_RATIO));
        let border = std::iter::once(0.0).chain(frequencies).map(|frequency| spectrum.border(frequency));
        // A little to the right, so as to keep clear of the modes that never decay.
        let points = border
            .take_while(|point| point.norm() < SAMPLED_BEYOND * highest)
            .map(|point| point + (1.0 / longest).min(rate / 2.0));
        let samples =
            points.map(|point| (point, last_row_of_resolvent(&small, rate / (rate - point), space.beyond()))).collect();
        Self { rate, step, small, first_length: space.first_length, gap, undone, doublings, samples }
    }

    pub fn after(&self, time: f64) -> Passage {
        // The first vector of the basis is the start after one exponential time. The odd part of a step undoes that.
        let steps = (time / self.step).floor();
        let start = self.undone.subcols(0, 1) * Scale(self.first_length);
        let [mut state, mut integral] = short_step(&self.gap, &start, self.step, time / self.step - steps);
        for (_, [power, its_integral]) in
            self.doublings.iter().enumerate().filter(|(bit, _)| steps as u64 >> bit & 1 == 1)
        {
            integral += its_integral * &state;
            state = power * &state;
        }
        Passage { time, state: state.col(0).to_owned(), integral: integral.col(0).to_owned() }
    }

    /// The length of the error in the distribution, or in its integral.
    pub fn missed(&self, passage: &Passage, cumulative: bool) -> f64 {
        let found = if cumulative { &passage.integral } else { &passage.state };
        let at = |(point, row): &(c64, Vec<c64>)| {
            // How much of this mode the space can have failed to meet.
            let unmet = row[0] * self.first_length * (self.rate - point) / self.rate;
            let growth = (point * passage.time).exp();
            let (lasting, exact) = if cumulative { (growth / point, (growth - 1.0) / point) } else { (growth, growth) };
            let error =
                (unmet * exact - row.iter().zip(found.iter()).map(|(entry, part)| entry * part).sum::<c64>()).norm();
            // The rounding of the coordinates is counted elsewhere, and must not hide that mode.
            let noise = COORDINATE_NOISE * found.norm_l2() * row.iter().map(|entry| entry.norm()).sum::<f64>();
            if error.is_finite() { (error - noise).max((unmet * lasting).norm().min(error)) } else { f64::INFINITY }
        };
        BORDER_MARGIN * self.samples.iter().map(at).fold(0.0, f64::max)
    }

    /// The length of the error in a result of this `length`, if A is off by `error`. A mode moves by σ / μ² times that.
    pub fn rounding(&self, passage: &Passage, length: f64, error: f64) -> f64 {
        let steps = passage.time / self.step;
        let magnified = (&self.undone * (&self.undone * &passage.state)).norm_l2();
        // An error that is made early decays only as the slowest mode does.
        let mut power = Mat::<f64>::identity(self.gap.nrows(), self.gap.nrows());
        for (_, [doubled, _]) in self.doublings.iter().enumerate().filter(|(bit, _)| steps as u64 >> bit & 1 == 1) {
            if doubled.norm_max() < 0.5 {
                power = power * doubled;
            }
        }
        let length = length.max(power.norm_l2().min(1.0) * self.first_length);
        // An answer that has decayed very far rests on modes that are too quick for the series of a step.
        let last_term = (1..laguerre::TERMS).fold(passage.state.clone(), |term, _| &self.gap * term);
        // The arithmetic in the space rounds relative to the largest entry of A.
        let error = error + f64::EPSILON * self.small.norm_max();
        error * (1.0 + self.rate * passage.time) * magnified.max(length)
            + (f64::EPSILON * steps + COORDINATE_NOISE * steps.sqrt()) * length
            + laguerre::TAIL_FACTOR * steps * last_term.norm_l2()
    }

    /// What turns through more radians than this by then is a `negligible` part of the distribution.
    pub fn radians(&self, passage: &Passage, negligible: f64) -> f64 {
        let is_smooth = |&radians: &f64| {
            let phase = undone(&self.small, self.rate * passage.time / (CORNER_RATIO * radians)) * &self.small;
            let filtered = (0..FILTER_ORDER).fold(passage.state.clone(), |state, _| &phase * &state - state);
            FILTER_LOSS * filtered.norm_l2() <= negligible
        };
        SOUGHT_RADIANS.into_iter().find(is_smooth).unwrap_or(f64::INFINITY)
    }
}

/// The map for an exponential time that is `ratio` times as long as that of A, divided by A.
fn undone(small: &Mat<f64>, ratio: f64) -> Mat<f64> {
    let identity = Mat::<f64>::identity(small.nrows(), small.nrows());
    (small * Scale(1.0 - ratio) + identity * Scale(ratio)).partial_piv_lu().inverse()
}

/// The exponential over a part of a step, and its integral, on columns that B has been applied to already.
fn short_step(gap: &Mat<f64>, columns: &Mat<f64>, step: f64, part: f64) -> [Mat<f64>; 2] {
    let (mut term, mut power, mut integral) = (columns.clone(), columns * Scale(0.0), columns * Scale(0.0));
    for [of_power, of_integral] in laguerre::coefficients(part) {
        power += &term * Scale(of_power);
        integral += &term * Scale(of_integral * step);
        term = gap * &term;
    }
    [power, integral]
}

/// By Hyman's recurrence on a Hessenberg matrix.
fn last_row_of_resolvent(small: &Mat<f64>, point: c64, factor: f64) -> Vec<c64> {
    let mut row = vec![c64::new(1.0, 0.0)];
    for column in 0..small.ncols() {
        let rest = point * row[column]
            - row.iter().zip(small.col_as_slice(column)).map(|(entry, own)| entry * own).sum::<c64>();
        if column + 1 == small.ncols() {
            return row.into_iter().map(|entry| entry * factor / rest).collect();
        }
        row.push(rest / small[(column + 1, column)]);
        // Keeps the entries in range.
        let size = row[column + 1].norm().max(1.0);
        row.iter_mut().for_each(|entry| *entry /= size);
    }
    row
}
