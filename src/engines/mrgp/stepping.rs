//! Questions with a time bound, by following the age of the clock in small steps (German and Lindemann, 1994).
//!
//! The step divides the horizon and every fixed time, so the error is a power series in it, and Romberg's
//! extrapolation over halved steps removes its first terms. Successive extrapolations tell the error.

use super::jumps::{fixed_time, law};
use super::process::{Mrgp, Role, Subject};
use crate::engines::options::Options;
use crate::net::{Delay, QueryKind};
use crate::numeric::Estimate;
use crate::numeric::extrapolation::Richardson;
use std::collections::{BinaryHeap, VecDeque};

const METHOD: &str = "regenerative-steps";
/// Visits of a move in one pass, which take about ten seconds.
const MOST_WORK: f64 = 4e9;

pub fn solve(
    process: &Mrgp,
    subject: &Subject,
    kinds: &[&QueryKind],
    horizon: f64,
    options: &Options,
) -> Vec<Estimate> {
    let earliest = earliest_times(process, subject);
    let one = |(index, kind): (usize, &&QueryKind)| {
        let reward = subject.rewards.get(index);
        let counts =
            |state: usize| reward.map_or(subject.ends[state] == Some(true), |reward| reward.0.rates.get(state) != 0.0);
        let cumulative = matches!(kind, QueryKind::Cumulative { .. });
        let estimate = match reward {
            _ if (0..earliest.len()).all(|state| earliest[state] > horizon || !counts(state)) => Estimate::exact(0.0),
            Some(reward)
                if !cumulative
                    && (0..earliest.len())
                        .any(|state| process.roles[state] == Role::Due && reward.1.rates.get(state) != 0.0) =>
            {
                Estimate::unknown("a clock's firings have no rate at an instant; ask for `cumulative`")
            }
            _ => extrapolated(&TimeStepper { process, subject, reward: index, cumulative, horizon }, options),
        };
        if cumulative { subject.with_start(index, estimate) } else { estimate }
    };
    kinds.iter().enumerate().map(one).collect()
}

fn extrapolated(walk: &TimeStepper, options: &Options) -> Estimate {
    let mut best =
        Estimate::unknown("the horizon needs too many steps that divide it and every fixed delay; use `srn simulate`");
    if walk.horizon == 0.0 {
        let value = walk.run(0, 1.0);
        return Estimate::new(value, 1e-14 * value.abs(), METHOD);
    }
    let Some(mut steps) = walk.first_steps() else { return best };
    let (mut table, mut last_value, mut last_change) = (Richardson::new(1..=6), f64::INFINITY, f64::INFINITY);
    while walk.work(steps) < MOST_WORK && walk.kept(steps) * 8.0 < options.limits.memory as f64 {
        let value = table.push(walk.run(steps, walk.horizon / steps as f64));
        let change = (value - last_value).abs();
        options.monitor.explain(&format!("regenerative: {value:e} with {steps} steps"));
        // One small change may be luck, and a 0 only that the steps are too coarse.
        let error = (3.0 * change).max(last_change / 10.0) + 8.0 * f64::EPSILON * steps as f64 * value.abs();
        if value != 0.0 && error < best.error {
            best = Estimate { shortfall: best.shortfall, ..Estimate::new(value, error, METHOD) };
        }
        if best.meets(options.precision) {
            break;
        }
        (last_value, last_change, steps) = (value, change, 2 * steps);
    }
    best
}

struct TimeStepper<'a> {
    process: &'a Mrgp,
    subject: &'a Subject,
    reward: usize,
    cumulative: bool,
    horizon: f64,
}

impl TimeStepper<'_> {
    /// The fewest steps that are short beside every rate and delay, and end on every fixed time.
    fn first_steps(&self) -> Option<usize> {
        let process = self.process;
        let fastest = (0..process.roles.len())
            .filter(|&state| !matches!(process.roles[state], Role::Due | Role::Fresh(_)))
            .map(|state| process.exit_rate(state));
        let fastest =
            fastest.chain(process.delays.iter().map(|delay| 1.0 / super::jumps::mean(delay))).fold(0.0, f64::max);
        let marks =
            process.delays.iter().flat_map(|delay| law(delay).map_or([least_time(delay); 2], |law| law.support.into()));
        let marks: Vec<f64> = marks.map(|mark| mark / self.horizon).filter(|&mark| mark < 1.0).collect();
        let fits = |steps: &usize| {
            marks
                .iter()
                .map(|mark| mark * *steps as f64)
                .all(|count| (count - count.round()).abs() < 1e-12 * count.max(1.0))
        };
        let base = (1..10_000_000).find(fits)?;
        Some(base * (2.0 * fastest * self.horizon / base as f64).ceil().clamp(1.0, 1e10) as usize)
    }

    /// Probabilities held at once.
    fn kept(&self, steps: usize) -> f64 {
        let longest =
            |delay| fixed_time(delay).unwrap_or_else(|| law(delay).map_or(f64::INFINITY, |law| law.support.1));
        let share =
            self.process.delays.iter().map(|delay| (longest(delay) / self.horizon).min(1.0)).fold(0.0, f64::max);
        (2.0 + share * steps as f64) * self.process.roles.len() as f64
    }

    fn work(&self, steps: usize) -> f64 {
        4.0 * steps as f64 * self.kept(steps)
    }

    fn run(&self, steps: usize, step: f64) -> f64 {
        let Self { process, subject, .. } = *self;
        let size = process.roles.len();
        let endings: Vec<Vec<f64>> = process.delays.iter().map(|delay| ending_chances(delay, step, steps)).collect();
        let oldest = endings.iter().map(Vec::len).max().unwrap_or(0);
        let open = |state: &usize| {
            subject.ends[*state].is_none() && matches!(process.roles[*state], Role::Free | Role::Running { .. })
        };
        let (free, running): (Vec<usize>, Vec<usize>) =
            (0..size).filter(open).partition(|&state| process.roles[state] == Role::Free);
        let reward = subject.rewards.get(self.reward);
        // What has no clock, and then the running states by the age of theirs.
        let mut layers: VecDeque<Vec<f64>> = VecDeque::from([vec![0.0; size]]);
        let mut entering = vec![0.0; size];
        process.initial().for_each(|(state, chance)| entering[state] += chance);
        let (mut settled, mut earned) = (vec![0.0; size], 0.0);
        for done in 0.. {
            for (state, chance) in
                entering.iter_mut().enumerate().map(|(state, chance)| (state, std::mem::take(chance)))
            {
                match process.roles[state] {
                    Role::Fresh(start) if subject.ends[state].is_none() => layers[0][start] += chance,
                    Role::Free | Role::Fresh(_) | Role::Running { .. } | Role::Due => settled[state] += chance,
                }
            }
            if done == steps {
                break;
            }
            let mut advance = |layer: &mut Vec<f64>, states: &[usize], entering: &mut [f64]| {
                let before: Vec<f64> = states.iter().map(|&state| layer[state] * step).collect();
                for (&state, time) in states.iter().zip(before).filter(|entry| entry.1 != 0.0) {
                    earned += reward.map_or(0.0, |reward| time * reward.0.rates.get(state));
                    for (target, rate) in process.moves(state) {
                        layer[state] -= time * rate;
                        let keeps = open(&target) && process.roles[target] != Role::Free;
                        *if keeps { &mut layer[target] } else { &mut entering[target] } += time * rate;
                    }
                }
            };
            advance(&mut settled, &free, &mut entering);
            layers.iter_mut().for_each(|layer| advance(layer, &running, &mut entering));
            for (age, layer) in layers.iter_mut().enumerate() {
                earned += self.end_clocks(
                    layer,
                    &running,
                    |delay| endings[delay].get(age).copied().unwrap_or(1.0),
                    &mut entering,
                );
            }
            layers.push_front(vec![0.0; size]);
            layers.truncate(oldest + 1);
        }
        let value = |state: usize| {
            reward.map_or(f64::from(u8::from(subject.ends[state] == Some(true))), |reward| reward.0.rates.get(state))
        };
        let now = layers
            .iter()
            .chain([&settled])
            .flat_map(|layer| layer.iter().enumerate())
            .map(|(state, chance)| chance * value(state));
        if self.cumulative { earned } else { now.sum() }
    }

    /// Fires the clocks of one age, each with its delay's chance. Gives the impulses.
    fn end_clocks(
        &self,
        layer: &mut [f64],
        running: &[usize],
        chance: impl Fn(usize) -> f64,
        entering: &mut [f64],
    ) -> f64 {
        let mut earned = 0.0;
        for &state in running {
            let Role::Running { delay, due } = self.process.roles[state] else { continue };
            let fired = layer[state] * chance(delay);
            if fired != 0.0 {
                layer[state] -= fired;
                earned += self.subject.rewards.get(self.reward).map_or(0.0, |reward| fired * reward.1.rates.get(due));
                self.process.moves(due).for_each(|(target, chance)| entering[target] += fired * chance);
            }
        }
        earned
    }
}

/// For each age in steps, the chance that a clock of that age ends within the next.
fn ending_chances(delay: &Delay<f64>, step: f64, steps: usize) -> Vec<f64> {
    let survival: Box<dyn Fn(f64) -> f64> = match (fixed_time(delay), law(delay)) {
        (None, Some(law)) => law.survival,
        (time, _) => Box::new(move |age| f64::from(u8::from(age < time.unwrap_or(0.0) * (1.0 - 1e-11)))),
    };
    let ages = (0..steps).map(|age| (survival(age as f64 * step), survival((age + 1) as f64 * step)));
    ages.take_while(|(now, _)| *now > 0.0).map(|(now, next)| 1.0 - next / now).collect()
}

fn least_time(delay: &Delay<f64>) -> f64 {
    fixed_time(delay).or_else(|| law(delay).map(|law| law.support.0)).unwrap_or(0.0)
}

/// No state is reached sooner than this. Clocks never overlap, so their least times add up.
fn earliest_times(process: &Mrgp, subject: &Subject) -> Vec<f64> {
    let mut earliest = vec![f64::INFINITY; process.roles.len()];
    let least: Vec<f64> = process.delays.iter().map(|delay| least_time(delay) * (1.0 - 1e-12)).collect();
    let mut queue: BinaryHeap<_> = process.initial().map(|(state, _)| std::cmp::Reverse((0_u64, state))).collect();
    while let Some(std::cmp::Reverse((bits, state))) = queue.pop() {
        let time = f64::from_bits(bits);
        if time < earliest[state] {
            earliest[state] = time;
            let ending = if let Role::Running { delay, due } = process.roles[state] {
                Some((time + least[delay], due))
            } else {
                None
            };
            let next = process
                .moves(state)
                .map(|(target, _)| (time, target))
                .chain(ending)
                .filter(|_| subject.ends[state].is_none());
            queue.extend(next.map(|(time, target)| std::cmp::Reverse((time.to_bits(), target))));
        }
    }
    earliest
}
