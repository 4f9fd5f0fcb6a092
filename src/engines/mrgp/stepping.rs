//! Questions with a time bound, by following the age of the clock in small steps (German and Lindemann, 1994).
//!
//! The step divides the horizon and every fixed time, so the error is a power series in it, and Romberg's
//! extrapolation over halved steps removes its first terms. Successive extrapolations tell the error.

use super::process::Role;
use super::timed::{SAME_TIME, TimedQuestion};
use crate::engines::options::Options;
use crate::net::{Law, Mixture};
use crate::numeric::extrapolation::Richardson;
use crate::numeric::underflow::{FLOOR, FLUSHED, flushed};
use crate::numeric::{Estimate, Poisson};
use std::collections::VecDeque;

const METHOD: &str = "regenerative-steps";
/// Visits of a state in one pass, which take about ten seconds. A step costs so many more.
const MOST_WORK: f64 = 1e9;
const STEP_OVERHEAD: f64 = 20.0;
/// The powers of the step that are removed. Higher ones would magnify the rounding more than they gain.
const MOST_POWER: i32 = 6;
/// The error is at least so many times the last change, and, since one small change may be luck, this part of the one
/// before.
const CHANGE_FACTOR: f64 = 4.0;
const EARLIER_CHANGE_PART: f64 = 0.1;
/// The extrapolation magnifies the rounding of each step so many times.
const ROUNDING_GROWTH: f64 = 8.0;
/// The first step is one part in so many of the shortest mean time, and of the narrowest law's spread. The error is a
/// power series only in steps that resolve both.
const FIRST_PARTS: f64 = 2.0;
/// With so many steps for each state, no path is too long to show. Three results of 0 in a row then stand.
const STEPS_PER_STATE: usize = 8;
/// No step is sought that is a smaller part of the horizon and divides the fixed times.
const MOST_DIVISIONS: usize = 10_000_000;

pub fn solve(question: &TimedQuestion, options: &Options) -> Estimate {
    if question.process.delays.iter().flat_map(Mixture::fixed_times).any(|fixed| fixed.1 == 0.0) {
        return Estimate::unknown("a delay may be 0, which no step in time resolves; use `srn simulate`");
    }
    let mut best = Estimate::unknown(
        "the horizon needs too many steps that divide it and resolve every delay; use `srn simulate`",
    );
    let Some(mut steps) = question.first_steps() else { return best };
    let largest = (0..question.process.roles.len()).map(|state| question.value(state)).fold(0.0, f64::max);
    let lost = FLOOR * largest * if question.cumulative { question.horizon } else { 1.0 };
    let (mut table, mut last_value, mut last_change) = (Richardson::new(1..=MOST_POWER), f64::INFINITY, f64::INFINITY);
    let mut last_work = f64::INFINITY;
    while let Some((result, work)) = question.run(steps, options.limits.memory) {
        let value = table.push(result);
        options.monitor.explain(&format!("regenerative: {value:e} with {steps} steps"));
        let rounding =
            (ROUNDING_GROWTH * f64::EPSILON + question.process.rate_error()) * (1 + steps) as f64 * value.abs();
        if steps == 0 {
            return Estimate::new(value, rounding, METHOD);
        }
        let change = (value - last_value).abs();
        // A density with a pole leaves a fractional power of the step, whose changes shrink slowly.
        let slowly =
            if change > rounding && change < last_change { 2.0 * change / (last_change - change) } else { 0.0 };
        let error = (CHANGE_FACTOR.max(slowly) * change).max(EARLIER_CHANGE_PART * last_change)
            + question.out_of_reach(steps)
            + rounding
            + lost;
        if value == 0.0 && change == 0.0 && last_change == 0.0 && steps >= STEPS_PER_STATE * question.reached.len() {
            return Estimate::new(0.0, error, METHOD);
        }
        // Any other 0 shows only that the steps are too coarse, and changes that grow that they still are.
        if value != 0.0 && error < best.error && change < last_change.max(rounding) {
            best = Estimate { shortfall: best.shortfall, ..Estimate::new(value, error, METHOD) };
        }
        let next_work = work * work / std::mem::replace(&mut last_work, work);
        if best.meets(options.precision / 2.0) || next_work > MOST_WORK || 2.0 * rounding > best.error {
            break;
        }
        (last_value, last_change, steps) = (value, change, 2 * steps);
    }
    best
}

/// The clocks that started in one step, by running state.
struct Cohort {
    born: usize,
    chances: Vec<f64>,
}

/// A state in which time passes, as a step reads it.
struct TimedState {
    state: usize,
    value: f64,
    /// Each with its target, its rate, and whether the clock runs on there.
    moves: Vec<(usize, f64, bool)>,
}

impl TimedQuestion<'_> {
    /// The fewest steps that are short beside every rate and delay, and end on every fixed time.
    fn first_steps(&self) -> Option<usize> {
        let Self { process, horizon, .. } = *self;
        if horizon == 0.0 {
            return Some(0);
        }
        let is_timed = |state: &usize| matches!(process.roles[*state], Role::Free | Role::Running { .. });
        let exit_rates = (0..process.roles.len()).filter(is_timed).map(|state| process.exit_rate(state));
        let of_law = |law: &Law| {
            // A truncated law may be steep at its ends.
            let ends = law.marks().into_iter().filter(|&mark| 0.0 < mark && mark < horizon);
            let densities = ends.map(|mark| law.density(law.offset(mark)) / mark);
            densities.fold(1.0 / (law.spread * law.usual_time().min(horizon)), f64::max)
        };
        let speed = |delay: &Mixture| {
            let may_end = delay.laws().filter(|(_, law)| law.tails(horizon)[0] > 0.0);
            may_end.map(|(_, law)| of_law(law)).fold(1.0 / delay.mean, f64::max)
        };
        let fastest = exit_rates.chain(process.delays.iter().map(speed)).fold(0.0, f64::max);
        let marks = process.delays.iter().flat_map(Mixture::marks);
        let marks: Vec<f64> = marks.map(|mark| mark / horizon).filter(|&mark| mark < 1.0).collect();
        let fits = |steps: &usize| {
            marks
                .iter()
                .map(|mark| mark * *steps as f64)
                .all(|count| (count - count.round()).abs() <= SAME_TIME * count)
        };
        let base = (1..MOST_DIVISIONS).find(fits)?;
        let steps = base as f64 * (FIRST_PARTS * fastest * horizon / base as f64).ceil().max(1.0);
        (steps * STEP_OVERHEAD < MOST_WORK).then_some(steps as usize)
    }

    /// What the paths with too many firings for so few steps can earn. A step holds one firing, so n steps give a count
    /// that is d above its mean about exp(-d² / 2n) of its chance. Results that miss such paths alike may agree.
    fn out_of_reach(&self, steps: usize) -> f64 {
        let Self { process, reached, horizon, .. } = *self;
        let is_timed = |state: &&usize| matches!(process.roles[**state], Role::Free | Role::Running { .. });
        let timed = || reached.iter().filter(is_timed).copied();
        // A clock with a falling hazard ends far more often than its mean tells.
        let endings = |delay: &Mixture| match delay.laws().next() {
            Some(_) => (horizon / delay.mean).max(steps as f64 * delay.tails(horizon / steps as f64)[0]),
            None => 0.0,
        };
        let usual = horizon * timed().map(|state| process.exit_rate(state)).fold(0.0, f64::max)
            + process.delays.iter().map(endings).fold(0.0, f64::max);
        let followed = ((usual + (2.0 * steps as f64).sqrt()) as usize).min(steps);
        // A longer path visits no state that a shorter one does not.
        if followed + 1 >= timed().count() {
            return 0.0;
        }
        Poisson::new(usual).above(followed) * self.ceiling()
    }

    /// The result, and the work that it took. `None` if that, or the memory, would be too much.
    fn run(&self, steps: usize, memory: usize) -> Option<(f64, f64)> {
        let Self { process, subject, .. } = *self;
        let (size, step) = (process.roles.len(), self.horizon / steps as f64);
        let with_role = |is_wanted: fn(Role) -> bool| {
            let states = (0..size).filter(|&state| subject.ends[state].is_none() && is_wanted(process.roles[state]));
            Vec::from_iter(states.map(|state| self.timed_state(state)))
        };
        let (free, running) =
            (with_role(|role| role == Role::Free), with_role(|role| matches!(role, Role::Running { .. })));
        let mut endings: Vec<Vec<[f64; 2]>> = vec![Vec::new(); process.delays.len()];
        let mut cohorts: VecDeque<Cohort> = VecDeque::new();
        // What has no clock, and what comes to a state during the step with its clock not yet started.
        let (mut settled, mut entering) = (vec![0.0; size], vec![0.0; size]);
        process.initial().for_each(|(state, chance)| entering[state] += chance);
        let (mut earned, mut work, mut times) = (0.0, 0.0, Vec::new());
        for done in 0..=steps {
            cohorts.extend(self.enter(&mut entering, &mut settled).map(|chances| Cohort { born: done, chances }));
            work += STEP_OVERHEAD + ((2 + cohorts.len()) * size) as f64;
            if work > MOST_WORK || size_of::<f64>() * (cohorts.len() * size + 2 * done * endings.len()) > memory {
                return None;
            }
            if done == steps {
                break;
            }
            let oldest = cohorts.front().map_or(0, |cohort| done - cohort.born);
            for (delay, known) in process.delays.iter().zip(&mut endings).filter(|entry| entry.1.len() <= oldest) {
                known.push(ending_chances(delay, known.len() as f64 * step, (known.len() + 1) as f64 * step));
            }
            earned += advance(&mut settled, &free, step, &mut entering, &mut times);
            for Cohort { born, chances } in &mut cohorts {
                earned += advance(chances, &running, step, &mut entering, &mut times);
                earned += self.end_clocks(chances, &running, |delay| endings[delay][done - *born], &mut entering);
            }
            while cohorts.pop_front_if(|cohort| cohort.chances.iter().all(|&chance| chance == 0.0)).is_some() {}
        }
        let all = cohorts.iter().map(|cohort| &cohort.chances).chain([&settled]);
        let now = all.flat_map(|chances| chances.iter().enumerate()).map(|(state, chance)| chance * self.value(state));
        Some((if self.cumulative { earned } else { now.sum() }, work))
    }

    /// Empties `entering`. Gives the clocks that start, if any do.
    fn enter(&self, entering: &mut [f64], settled: &mut [f64]) -> Option<Vec<f64>> {
        let mut started = None;
        for (state, chance) in entering.iter_mut().map(std::mem::take).enumerate().filter(|entry| entry.1 > FLUSHED) {
            match self.process.roles[state] {
                Role::Fresh(start) if self.subject.ends[state].is_none() => {
                    started.get_or_insert_with(|| vec![0.0; settled.len()])[start] += chance
                }
                Role::Free | Role::Fresh(_) | Role::Running { .. } | Role::Paused(_) | Role::Due => {
                    settled[state] += chance
                }
            }
        }
        started
    }

    fn timed_state(&self, state: usize) -> TimedState {
        let keeps_clock = |target| self.subject.clock(self.process, target).is_some();
        let moves = self.process.moves(state).map(|(target, rate)| (target, rate, keeps_clock(target))).collect();
        TimedState { state, value: self.value(state), moves }
    }

    /// Fires the clocks of one age, each with its delay's chance. Gives the impulses.
    fn end_clocks(
        &self,
        chances: &mut [f64],
        running: &[TimedState],
        ending: impl Fn(usize) -> [f64; 2],
        entering: &mut [f64],
    ) -> f64 {
        let mut earned = 0.0;
        for &TimedState { state, .. } in running {
            let Role::Running { delay, due } = self.process.roles[state] else { continue };
            let [fired, left] = ending(delay).map(|part| flushed(part * chances[state]));
            chances[state] = left;
            if fired != 0.0 {
                earned += fired * self.impulse(due);
                self.process.moves(due).for_each(|(target, chance)| entering[target] += fired * chance);
            }
        }
        earned
    }
}

/// One step of Euler's method on the exponential moves out of `states`. Gives what is earned. `times` is scratch space.
fn advance(chances: &mut [f64], states: &[TimedState], step: f64, entering: &mut [f64], times: &mut Vec<f64>) -> f64 {
    times.clear();
    times.extend(states.iter().map(|timed| chances[timed.state] * step));
    let mut earned = 0.0;
    for (TimedState { state, value, moves }, &time) in states.iter().zip(&*times).filter(|entry| *entry.1 != 0.0) {
        earned += time * value;
        for &(target, rate, keeps_clock) in moves {
            chances[*state] -= time * rate;
            *if keeps_clock { &mut chances[target] } else { &mut entering[target] } += time * rate;
        }
        chances[*state] = flushed(chances[*state]);
    }
    earned
}

/// The chances that a clock of one age has ended by another, and that it has not.
fn ending_chances(delay: &Mixture, from: f64, to: f64) -> [f64; 2] {
    // A mark that rounding has moved off its step would let a little probability through.
    let on_mark = |time: f64| delay.marks().find(|mark| (time - mark).abs() <= 2.0 * SAME_TIME * time).unwrap_or(time);
    let [[ended, alive], [ended_then, alive_then]] = [from, to].map(|time| delay.tails(on_mark(time)));
    if alive < FLUSHED {
        return [1.0, 0.0];
    }
    [if ended_then < alive { ended_then - ended } else { alive - alive_then }, alive_then].map(|chance| chance / alive)
}
