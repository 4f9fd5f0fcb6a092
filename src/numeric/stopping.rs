//! The stopping test of every fixed-point iteration: a history in, a status out.
//!
//! If each round shrinks the error by the *contraction* ρ, then what is left after a step of length d is
//! d ρ / (1 - ρ). `docs/methods.md` has the formula in full. It assumes that the slowest mode shows in the steps, so a
//! caller confirms a result by other means before it accepts it.

/// A relative change this small is rounding: a sum of a few products is seldom off by more.
pub const NOISE: f64 = 16.0 * f64::EPSILON;

/// These decide what is accepted.
mod acceptance {
    /// The contraction is itself an estimate, and an error in it is magnified as it nears 1.
    pub const SAFETY_FACTOR: f64 = 2.0;
    /// However fast the steps shrink, so much of the last one is taken to be left, as a slower mode may be next.
    pub const LEAST_PART_LEFT: f64 = 0.25;
    /// The contraction is measured over one part in so many of the history, and over its later half; the worse counts.
    pub const RECENT_PART: usize = 8;
    /// An entry that fills at a constant flow grows by 1/k in round k. It is at rest only well below that.
    pub const GROWTH_AT_REST: f64 = 0.1;
}

/// Empirical. These decide how soon to give up, and never what is accepted.
mod patience {
    /// The first rounds are erratic, so one part in so many of the budget is spent whatever the forecast.
    pub const GRACE: f64 = 6.0;
    pub const GRACE_IF_STAGNANT: f64 = 12.0;

    /// An iteration stagnates if after so many rounds its steps are still long and hardly shrink, and no entry is
    /// still growing manyfold, as one does while a front of probability moves on.
    pub const STAGNANT_AFTER_ROUNDS: usize = 7;
    pub const STAGNANT_STEP: f64 = 0.01;
    pub const STAGNANT_CONTRACTION: f64 = 0.95;
    pub const STAGNANT_GROWTH: f64 = 1.0;
}

/// What one round did to the iterate, in relative terms.
#[derive(Clone, Copy, Debug)]
pub struct RoundReport {
    /// How far it moved, in the norm that the tolerance is in.
    pub step: f64,
    /// The most that any one entry grew, however little it weighs in that norm.
    pub growth: f64,
}

#[derive(Clone, Debug)]
pub struct History {
    /// The error that no iteration removes.
    rounding: f64,
    rounds: Vec<RoundReport>,
    error: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Convergence {
    Running,
    Converged,
    GaveUp(Obstacle),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Obstacle {
    /// At the present contraction the budget would not be enough.
    TooSlow,
    Stagnant,
    /// The steps are short, but an entry that holds next to nothing now may hold most in the end.
    StillFilling,
}

impl History {
    pub fn new(rounding: f64) -> Self {
        Self { rounding, rounds: Vec::new(), error: f64::INFINITY }
    }

    pub fn push(&mut self, RoundReport { step, growth }: RoundReport) {
        let step = if step.is_nan() { f64::INFINITY } else { step };
        let earlier_step = self.rounds.last().map_or(0.0, |round| round.step);
        self.rounds.push(RoundReport { step, growth });
        let contraction = self.contraction();
        // Extrapolation is uneven, and one short step may be luck.
        let usual_step = step.max(earlier_step * contraction);
        let part_left = (contraction / (1.0 - contraction)).max(acceptance::LEAST_PART_LEFT);
        let left = if step <= NOISE { NOISE } else { acceptance::SAFETY_FACTOR * usual_step * part_left };
        // Once only rounding is left the contraction says nothing, but the error cannot have grown by more than the
        // step.
        self.error = (self.rounding + left).min(self.error + step);
    }

    pub fn rounds(&self) -> usize {
        self.rounds.len()
    }

    /// The estimate of the error that is left. It is infinite while the steps do not shrink.
    pub fn error(&self) -> f64 {
        self.error
    }

    pub fn last_step(&self) -> f64 {
        self.rounds.last().map_or(f64::INFINITY, |round| round.step)
    }

    pub fn last_growth(&self) -> f64 {
        self.rounds.last().map_or(f64::INFINITY, |round| round.growth)
    }

    pub fn is_filling(&self) -> bool {
        self.rounds.last().is_some_and(|round| round.growth > acceptance::GROWTH_AT_REST / self.rounds() as f64)
    }

    /// How many more rounds the tolerance takes at the present contraction, if the steps shrink.
    pub fn rounds_left(&self, tolerance: f64) -> Option<f64> {
        let contraction = self.contraction();
        Some((tolerance / self.error).ln() / contraction.ln()).filter(|rounds| contraction < 1.0 && rounds.is_finite())
    }

    /// `budget` is the number of rounds that the caller would spend.
    pub fn status(&self, tolerance: f64, budget: f64) -> Convergence {
        let rounds = self.rounds() as f64;
        if self.error <= tolerance {
            return match self.is_filling() {
                false => Convergence::Converged,
                true if rounds < budget => Convergence::Running,
                true => Convergence::GaveUp(Obstacle::StillFilling),
            };
        }
        if self.rounds_left(tolerance).is_some_and(|left| rounds + left <= budget) {
            return Convergence::Running;
        }
        let (grace, obstacle) = match self.is_stagnant() {
            true => (patience::GRACE_IF_STAGNANT, Obstacle::Stagnant),
            false => (patience::GRACE, Obstacle::TooSlow),
        };
        if rounds < budget / grace { Convergence::Running } else { Convergence::GaveUp(obstacle) }
    }

    /// The factor by which a round shrinks the step, or 1 if it is not seen to.
    fn contraction(&self) -> f64 {
        let last = self.rounds().saturating_sub(1);
        if last == 0 {
            return 1.0;
        }
        let over = |span: usize| (self.rounds[last].step / self.rounds[last - span].step).powf(1.0 / span as f64);
        let worst = over((last / acceptance::RECENT_PART + 1).min(last)).max(over(last.div_ceil(2)));
        if worst < 1.0 { worst } else { 1.0 }
    }

    fn is_stagnant(&self) -> bool {
        self.rounds() >= patience::STAGNANT_AFTER_ROUNDS
            && self.last_step() > patience::STAGNANT_STEP
            && self.contraction() > patience::STAGNANT_CONTRACTION
            && self.rounds.last().is_some_and(|round| round.growth < patience::STAGNANT_GROWTH)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Feeds rounds until the test ends the iteration.
    fn run(tolerance: f64, budget: f64, round: impl Fn(i32) -> (f64, f64)) -> (Convergence, History) {
        let mut history = History::new(0.0);
        for (step, growth) in (1..100_000).map(round) {
            history.push(RoundReport { step, growth });
            match history.status(tolerance, budget) {
                Convergence::Running => {}
                ended @ (Convergence::Converged | Convergence::GaveUp(_)) => return (ended, history),
            }
        }
        panic!("the iteration never ends");
    }

    #[test]
    fn the_error_of_a_geometric_sequence_is_covered_and_not_wasted() {
        for ratio in [0.01_f64, 0.5, 0.9, 0.999] {
            let (status, history) = run(1e-8, 1e5, |round| (ratio.powi(round) * (1.0 - ratio), 0.0));
            let left = ratio.powi(history.rounds() as i32 + 1);
            assert_eq!(status, Convergence::Converged);
            assert!(left <= history.error() && history.error() <= 60.0 * left, "{ratio}: {history:?}");
        }
    }

    #[test]
    fn short_steps_that_do_not_shrink_are_not_convergence() {
        let (status, history) = run(1e-6, 600.0, |_| (1e-12, 0.0));
        assert_eq!((status, history.rounds()), (Convergence::GaveUp(Obstacle::TooSlow), 100));
        assert_eq!(history.error(), f64::INFINITY);
    }

    #[test]
    fn one_lucky_step_is_not_convergence() {
        let (_, history) = run(1e-6, 1e4, |round| (if round == 30 { 1e-9 } else { 0.9_f64.powi(round) }, 0.0));
        assert!(history.rounds() > 30, "{}", history.rounds());
    }

    #[test]
    fn steps_of_rounding_end_it_though_they_do_not_shrink() {
        let (status, history) = run(1e-14, 100.0, |_| (NOISE / 2.0, 0.0));
        assert_eq!((status, history.error()), (Convergence::Converged, NOISE));
    }

    #[test]
    fn an_entry_that_keeps_filling_is_waited_for_to_the_end_of_the_budget() {
        let filling = |round: i32| (0.1_f64.powi(round), 1.0 / f64::from(round));
        let (status, history) = run(1e-6, 50.0, filling);
        assert_eq!((status, history.rounds()), (Convergence::GaveUp(Obstacle::StillFilling), 50));
        let (status, history) = run(1e-6, 50.0, |round| if round < 20 { filling(round) } else { (0.0, 0.0) });
        assert_eq!((status, history.rounds()), (Convergence::Converged, 20));
    }

    #[test]
    fn stagnation_is_given_up_sooner_than_a_moving_front() {
        let (stagnant, front) = (run(1e-6, 120.0, |_| (0.5, 0.1)), run(1e-6, 120.0, |_| (0.5, 2.0)));
        assert_eq!((stagnant.0, stagnant.1.rounds()), (Convergence::GaveUp(Obstacle::Stagnant), 10));
        assert_eq!((front.0, front.1.rounds()), (Convergence::GaveUp(Obstacle::TooSlow), 20));
    }

    #[test]
    fn the_budget_decides_whether_to_go_on_and_never_the_error() {
        let step = |round: i32| (1e-3 * 0.99_f64.powi(round), 0.0);
        let ends = [1e3, 3e3, 1e6].map(|budget| run(1e-8, budget, step));
        assert_eq!(ends[0].0, Convergence::GaveUp(Obstacle::TooSlow));
        assert_eq!((ends[1].0, ends[1].1.error()), (Convergence::Converged, ends[2].1.error()));
    }

    #[test]
    fn a_step_that_is_not_a_number_is_never_accepted() {
        assert_eq!(run(1e-6, 60.0, |_| (f64::NAN, 0.0)).1.error(), f64::INFINITY);
    }
}
