//! The three stages: a rough solution, a second start that must come back to it, and the rest of the way.

use super::iterate::SweptVector;
use super::relaxation::Relaxation;
use crate::diagnostic::counted;
use crate::markov::steady_state::basins::{LEVELS_PER_DOUBLING, shortened};
use crate::markov::steady_state::iterate::rounding_error;
use crate::markov::steady_state::round::normalise;
use crate::markov::steady_state::stationary::Stationary;
use crate::markov::{Generator, Settings};
use crate::numeric::stopping::{Convergence, History, NOISE};
use crate::numeric::underflow::{LEAST_PRECISE, LEAST_UNDISTURBED};
use rayon::prelude::*;

const METHOD: &str = "unstored";
/// The vector, the rough solution, and the changes of one step, which leaves no room to extrapolate.
pub const LEAST_BYTES_PER_STATE: usize = 12;

/// These decide what is accepted.
mod acceptance {
    /// The second start has so many times the flow of the first, at least, in one state.
    pub const SPIKE: f64 = 100.0;
    /// Every state starts with so much, at least, so that a well behind a ridge of underflow holds enough to be watched.
    pub const LEAST_START: f64 = 1e3 * super::LEAST_PRECISE;
    /// Well below the factor of 2 that is still to be removed, so it costs little time.
    pub const SHAKE: f64 = 0.05;
    /// The slowest mode takes at least this part of the time since the second start.
    pub const LEAST_PART_OF_TIME: f64 = 0.25;
    /// The bound is of first order, so it holds only while it is small.
    pub const MOST_ERROR: f64 = 1e-3;
    /// Of the precision. The rest is for the sums that are made of the probabilities.
    pub const SHARE: f64 = 0.9;
    /// Half of what is left goes in each time to separation, which makes 2. Changes can have both signs, which makes 4.
    pub const ERROR_PER_CHANGE_AND_SWEEP: f64 = 4.0;
}

/// Empirical. These decide how long it takes.
mod tuning {
    pub const WINDOW: usize = 4;
    /// The first solution is well within the factor of 2 that the second must come.
    pub const ROUGH: f64 = 0.25;
    /// A first sweep from one state is a better start than the uniform distribution if it spans this much.
    pub const STRONG_DRIFT: f64 = 1e-20;
    /// In each stage, where another method is left and where none is.
    pub const MOST_SWEEPS: [f64; 2] = [600.0, 20_000.0];
}

struct LeanSolver<'a, G> {
    generator: &'a G,
    settings: &'a Settings<'a>,
    tolerance: f64,
    iterate: SweptVector<'a, G>,
    relaxation: Relaxation,
    /// Of this stage.
    history: History,
    sweeps: usize,
    /// The sweeps that this stage would have taken without extrapolation, at most.
    time: f64,
    /// The time that the second start took to come back, once it has.
    separation_time: f64,
    error: f64,
}

type StageEnd<T = ()> = Result<T, &'static str>;

/// The chain is irreducible, and the caller has made sure of the least memory.
pub fn solve(generator: &impl Generator, settings: &Settings) -> Stationary {
    let size = generator.size();
    let window = (settings.memory / size).saturating_sub(size_of::<f64>()) / size_of::<u16>();
    if size == 1 {
        return Stationary { relative_error: 0.0, method: METHOD, ..Stationary::guess(vec![1.0]) };
    }
    let mut solver = LeanSolver {
        generator,
        settings,
        tolerance: acceptance::MOST_ERROR.min(acceptance::SHARE * settings.precision),
        iterate: SweptVector::new(generator, window.clamp(2, tuning::WINDOW)),
        relaxation: Relaxation::default(),
        history: History::new(0.0),
        sweeps: 0,
        time: 0.0,
        separation_time: f64::INFINITY,
        error: f64::INFINITY,
    };
    let failure = solver.settle_roughly().and_then(|()| solver.start_again()).and_then(|()| solver.finish()).err();
    let LeanSolver { iterate, error, sweeps, .. } = solver;
    let error = if failure.is_none() && error <= acceptance::MOST_ERROR { error } else { f64::INFINITY };
    settings.monitor.explain(&format!("{METHOD}: error {error:.1e} after {}", counted(sweeps, "sweep")));
    let mut vector = iterate.vector;
    normalise(&mut vector);
    Stationary {
        relative_error: error,
        underflow: acceptance::LEAST_START * size as f64,
        method: METHOD,
        shortfall: failure.map(|why| format!("iteration was given up, since {why}")),
        ..Stationary::guess(vector)
    }
}

impl<G: Generator> LeanSolver<'_, G> {
    fn settle_roughly(&mut self) -> StageEnd {
        self.add_spike(self.generator.initial().first().map_or(0, |start| start.0 as usize))?;
        let vector = &mut self.iterate.vector;
        if vector.par_iter().all(|&entry| entry > tuning::STRONG_DRIFT) {
            vector.fill(1.0);
            normalise(vector);
        } else {
            vector.par_iter_mut().for_each(|entry| *entry += acceptance::LEAST_START);
        }
        while self.history.error() > tuning::ROUGH {
            self.round(tuning::ROUGH)?;
        }
        self.settings.monitor.explain(&format!("{METHOD}: roughly settled after {}", counted(self.sweeps, "sweep")));
        Ok(())
    }

    fn start_again(&mut self) -> StageEnd {
        let mut rough = self.iterate.changes.pop().unwrap_or_default();
        rough.par_iter_mut().zip(&self.iterate.vector).for_each(|(rough, &entry)| *rough = shortened(entry));
        self.add_spike(self.iterate.busiest_state())?;
        while !self.is_near(&rough) {
            if self.round(self.tolerance)? == Convergence::Converged && !self.is_near(&rough) {
                return Err("a second start ends elsewhere, so parts of the chain are only weakly joined");
            }
        }
        self.iterate.changes.push(rough);
        self.separation_time = self.time;
        let (sweeps, time) = (counted(self.sweeps, "sweep"), self.time);
        self.settings
            .monitor
            .explain(&format!("{METHOD}: a second start is back after {sweeps}, in a time of {time:.0}"));
        Ok(())
    }

    fn finish(&mut self) -> StageEnd {
        // The steps of a round are what the stopping test sees, and the error follows them.
        let least_step = NOISE * acceptance::ERROR_PER_CHANGE_AND_SWEEP;
        self.iterate.shake(acceptance::SHAKE);
        self.history = History::new(0.0);
        self.relaxation.put_off_trial();
        while self.error > self.tolerance {
            let before = self.error;
            self.round((self.tolerance / self.separation_time).max(least_step))?;
            if self.error >= before && self.history.last_step() <= self.generator.longest_sum() as f64 * NOISE {
                break;
            }
        }
        Ok(())
    }

    /// Begins a stage with most of the flow in one state.
    fn add_spike(&mut self, state: usize) -> StageEnd {
        let fastest = self.generator.fastest_rate();
        self.iterate.vector[state] += acceptance::SPIKE * fastest / self.generator.exit_rate(state);
        self.iterate.spread();
        self.relaxation.put_off_trial();
        self.sweeps += 1;
        (self.history, self.time) = (History::new(0.0), 1.0);
        self.normalise()
    }

    /// Ends early once the error is small enough.
    fn round(&mut self, tolerance: f64) -> StageEnd<Convergence> {
        let (first, activity) =
            (self.sweeps, format!("sweeps, changes about {:.0e}", self.history.last_step().min(1.0)));
        let per_round = self.iterate.sweeps_per_round();
        let rounds_left = self.history.rounds_left(self.tolerance / self.time.min(self.separation_time));
        let total = rounds_left.map(|rounds| (first + per_round * (1 + rounds as usize)) as u64);
        self.iterate.begin_round();
        for _ in 0..per_round {
            self.settings.monitor.progress(&activity, self.sweeps as u64, total);
            let change = self.iterate.sweep(self.relaxation.factor()) + f64::EPSILON;
            self.sweeps += 1;
            if self.relaxation.observe(change) {
                self.history = History::new(0.0);
            }
            let slowest_time = self.separation_time.max(acceptance::LEAST_PART_OF_TIME * self.time);
            self.error =
                acceptance::ERROR_PER_CHANGE_AND_SWEEP * change * slowest_time + rounding_error(self.generator);
            if self.error <= self.tolerance {
                return Ok(Convergence::Converged);
            }
        }
        let error = std::mem::replace(&mut self.error, f64::INFINITY);
        let may_jump = !self.relaxation.end_round();
        let (report, time) = self.iterate.end_round(may_jump);
        self.normalise()?;
        self.history.push(report);
        self.time += time;
        self.error = error + 2.0 * report.step;
        let budget = tuning::MOST_SWEEPS[usize::from(self.settings.is_last_resort)] / per_round as f64;
        match self.history.status(tolerance, budget) {
            _ if self.history.rounds() as f64 > budget => Err("it converges too slowly"),
            // While a front of probability moves through the chain, the steps are all as long as they can be.
            Convergence::GaveUp(_) if self.settings.is_last_resort && report.step > 1.0 => Ok(Convergence::Running),
            Convergence::GaveUp(_) => Err("it converges too slowly"),
            status @ (Convergence::Running | Convergence::Converged) => Ok(status),
        }
    }

    fn normalise(&mut self) -> StageEnd {
        let total = normalise(&mut self.iterate.vector);
        if total.is_finite() && total > LEAST_UNDISTURBED { Ok(()) } else { Err("its numbers overflowed") }
    }

    /// Whether every probability is within a factor of 2 of the rough one, or both are near the floor.
    fn is_near(&self, rough: &[u16]) -> bool {
        let least = shortened(LEAST_PRECISE);
        let is_near = |(&entry, &rough): (&f64, &u16)| {
            shortened(entry).max(least).abs_diff(rough.max(least)) < LEVELS_PER_DOUBLING
        };
        self.iterate.vector.par_iter().zip(rough).all(is_near)
    }
}
