//! Solves the renewal equation ever more finely, until two solutions that share no mesh, degree or rounding agree.

use super::collocation::{Collocation, Unknowns};
use super::kernel::{FitTolerance, RenewalKernel};
use super::stay::Allowance;
use crate::engines::mrgp::timed::{SAME_TIME, TimedQuestion};
use crate::engines::options::Options;
use crate::net::Mixture;
use crate::numeric::Estimate;
use crate::numeric::chebyshev::{Chebyshev, TERMS};
use crate::numeric::underflow::LEAST_PRECISE;

const METHOD: &str = "regenerative-renewal";

/// These decide what is accepted.
mod acceptance {
    /// The tolerances of the levels after the first, as parts of the precision.
    pub const SHARES: [f64; 3] = [1e-1, 3e-3, 1e-4];
    /// A looser level could pass over what matters, and a tighter one sees only noise.
    pub const TOLERANCES: (f64, f64) = (2e-13, 1e-6);
    /// Of the horizon. The end of a shorter delay could be taken for its start.
    pub const SHORTEST_DELAY: f64 = 16.0 * super::SAME_TIME;
    /// The error is so many times the last change, and so many times the tolerance.
    pub const CHANGE_FACTOR: f64 = 2.0;
    pub const TOLERANCE_FACTOR: f64 = 2.0;
}

/// Empirical. These decide how long it takes.
mod tuning {
    /// In visits of a rate, which makes about half a minute.
    pub const MOST_WORK: f64 = 3e10;
    /// The first level finds the size of the answer, which must be so many times its floor.
    pub const ROUGH: f64 = 1e-4;
    pub const ABOVE_FLOOR: f64 = 30.0;
    /// The count of roundings is needed to one digit.
    pub const OF_ROUNDINGS: f64 = 0.05;
    /// Of the jump rate, for every other level.
    pub const HEADROOMS: [f64; 2] = [1.02, 1.07];
}

struct Refinement<'a> {
    question: &'a TimedQuestion<'a>,
    options: &'a Options<'a>,
    allowance: Allowance,
    count: usize,
    roundings: Option<f64>,
}

/// `None` if no two levels could be afforded.
pub fn solve(question: &TimedQuestion, options: &Options) -> Option<Estimate> {
    let is_blurred = |time: f64| 0.0 < time && time < acceptance::SHORTEST_DELAY * question.horizon;
    let has_blurred = |delay: &Mixture| is_blurred(delay.mean) || delay.fixed_times().any(|fixed| is_blurred(fixed.1));
    if !(LEAST_PRECISE..1.0 / LEAST_PRECISE).contains(&question.horizon)
        || question.process.delays.iter().any(has_blurred)
    {
        return None;
    }
    let mut levels =
        Refinement { question, options, allowance: Allowance(tuning::MOST_WORK), count: 0, roundings: None };
    let (mut coarse, size) = levels.rough()?;
    let mut best = None;
    for (level, share) in acceptance::SHARES.into_iter().enumerate() {
        let loosest = acceptance::TOLERANCES.1 * share / acceptance::SHARES[0];
        let relative = (share * options.precision).min(loosest).max(acceptance::TOLERANCES.0);
        let Some((fine, rounding)) = levels.next(FitTolerance { relative, floor: relative * size }) else { break };
        let of_fit = acceptance::TOLERANCE_FACTOR * relative * (fine.abs() + size);
        let error = acceptance::CHANGE_FACTOR * (fine - coarse).abs() + of_fit + rounding;
        let shortfall =
            Some("the horizon holds too many firings and kinks, or the answer turns on its last digits".into());
        best = Some(Estimate { shortfall, ..Estimate::new(fine.max(0.0), error, METHOD) });
        if options.accepts(fine, error) || (level > 0 && 2.0 * rounding > error) {
            break;
        }
        coarse = fine;
    }
    best
}

impl Refinement<'_> {
    /// A first answer, and the size that errors are measured against.
    fn rough(&mut self) -> Option<(f64, f64)> {
        let (ceiling, mut part) = (self.question.ceiling(), tuning::ROUGH * tuning::ROUGH);
        loop {
            let floor = part * ceiling;
            let value = self.next(FitTolerance { relative: tuning::ROUGH, floor })?.0;
            let size = (self.options.allowed_error(value) / self.options.precision).min(ceiling);
            part *= part;
            if size > tuning::ABOVE_FLOOR * floor || part < LEAST_PRECISE {
                return Some((value, size.max(floor)));
            }
        }
    }

    /// An answer, and what the rounding of chances and of times may have done to it.
    fn next(&mut self, tolerance: FitTolerance) -> Option<(f64, f64)> {
        let (question, turn) = (self.question, self.count % 2);
        self.count += 1;
        let kernel = RenewalKernel::new(question, tolerance, tuning::HEADROOMS[turn], &mut self.allowance)?;
        // A vector may just have doubled.
        let most_cells = self.options.limits.memory / (2 * size_of::<Chebyshev>() * kernel.rows.len());
        if self.roundings.is_none() {
            let tolerance = FitTolerance { relative: tuning::OF_ROUNDINGS, floor: 1.0 };
            let mut counting = Collocation::new(question, &kernel, Unknowns::Roundings, tolerance, TERMS / 2);
            self.roundings = Some(counting.solve(&mut self.allowance, most_cells)?.0.abs());
        }
        let mut collocation = Collocation::new(question, &kernel, Unknowns::Answer, tolerance, TERMS - turn);
        let (value, slope) = collocation.solve(&mut self.allowance, most_cells)?;
        self.options.monitor.explain(&format!(
            "regenerative: {value:e} from {} entries and {} cells, each to {:.0e}",
            kernel.rows.len() - 1,
            collocation.cells(),
            tolerance.relative
        ));
        let of_chances = (f64::EPSILON + question.process.rate_error()) * self.roundings? * value.abs();
        let of_times = question.process.delays.iter().map(|delay| delay.mean_error).fold(SAME_TIME, f64::max);
        Some((value, of_chances + of_times * question.horizon * slope))
    }
}
