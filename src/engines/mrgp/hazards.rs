//! Questions with no time bound, where the stages of the clocks are too many to be states.
//!
//! Let the clock end in each marking at a *hazard*: its firings there over the time spent there. The Markov chain with
//! those rates has the same mean times and flows as the process. The hazards follow from how often clocks start where,
//! by uniformizing one vector, and that follows from the chain. So the two are iterated, which is aggregation over the
//! stages (Takahashi, 1975), hastened by Anderson's mixing (1965).

use super::jumps::Jumps;
use super::process::{Earnings, Mrgp, Role, Subject};
use super::remainders::Remainder;
use crate::markov::{CsrMatrix, Ctmc, Settings, Values, steady_state};
use crate::numeric::Estimate;
use crate::numeric::extrapolation::{Regularisation, least_norm_weights};
use crate::numeric::stopping::{History, RoundReport};
use crate::numeric::underflow::{FLUSHED, LEAST_UNDISTURBED, flushed};
use faer::Mat;
use indexmap::IndexSet;
use rayon::prelude::*;
use rustc_hash::FxBuildHasher;

/// The hazards are taken to be off by at least so many times their last change, since mixing hides how slowly they
/// move.
const LEAST_ERROR_GROWTH: f64 = 10.0;
/// Between two looks an answer's error falls as the change does, or at most so many times less.
const ANSWER_LAG: f64 = 20.0;
/// The chain's solution has this part of what the answers may be off by.
const CHAIN_SHARE: f64 = 1.0 / 3.0;
/// A change this small is rounding.
const LEAST_CHANGE: f64 = 1e-13;
/// So is this relative change of a chance in one jump, which the longest scales of a tail would magnify.
const ROUNDING_OF_STEP: f64 = 32.0 * f64::EPSILON;

/// Empirical, and no part of what is accepted. The answers are first looked at when the change is so many times the
/// precision, and then whenever it has fallen by the next factor.
const FIRST_LOOK: f64 = 1e3;
const FALL_PER_LOOK: f64 = 100.0;
/// A round solves its chain to this part of the last change, and at least to the next.
const ROUND_PRECISION: (f64, f64) = (1e-3, 1e-4);
/// States that a thread takes at once.
const PIECE: usize = 2048;
const MOST_ROUNDS: usize = 150;
const MIXED_ROUNDS: usize = 12;
/// The changes come from iterations that give some eight digits of them.
const REGULARISATION: Regularisation = Regularisation { relative: 1e-8, absolute: 1e-40 };

pub struct Hazards<'a> {
    process: &'a Mrgp,
    subject: &'a Subject,
    /// The states of the process that time is spent in, or that end it.
    states: IndexSet<usize, FxBuildHasher>,
    initial: Vec<(u32, f64)>,
    moves: Vec<Move>,
    /// The rates into each state that keep the clock running.
    kept: CsrMatrix,
    logarithms: Vec<f64>,
}

struct Move {
    source: u32,
    target: u32,
    /// A chance, if it is the clock that ends.
    rate: f64,
    by_clock: bool,
    keeps_clock: bool,
}

/// What becomes of the marking while a clock outlasts its last stage. Both are exact if the chain has settled by then.
#[derive(Clone, Copy, PartialEq)]
pub enum AfterStages {
    Frozen,
    /// The chance of each keeps changing, at least as fast as it is seen to. The truth then lies between the two.
    Drifting,
}

/// A chain, its rewards, and which of its states are the target or are avoided.
pub type EquivalentChain = (Ctmc, Vec<Values>, Vec<Option<bool>>);

impl<'a> Hazards<'a> {
    pub fn new(process: &'a Mrgp, subject: &'a Subject) -> Self {
        let mut states = IndexSet::default();
        let entered = |state: usize| match (subject.ends[state], process.roles[state]) {
            (None, Role::Fresh(running)) => running,
            (Some(_), _) | (None, Role::Free | Role::Running { .. } | Role::Paused(_) | Role::Due) => state,
        };
        let mut initial: indexmap::IndexMap<u32, f64> = indexmap::IndexMap::new();
        process.initial().for_each(|(state, chance)| {
            *initial.entry(states.insert_full(entered(state)).0 as u32).or_default() += chance
        });
        let (mut moves, mut logarithms) = (Vec::new(), Vec::new());
        while let Some(&state) = states.get_index(logarithms.len()) {
            let (source, clock) = (logarithms.len() as u32, subject.clock(process, state));
            logarithms.push(clock.map_or(0.0, |(delay, _)| -process.delays[delay].mean.ln()));
            let origins = [(state, false)]
                .into_iter()
                .chain(clock.map(|(_, due)| (due, true)))
                .filter(|_| subject.ends[state].is_none());
            for (origin, by_clock) in origins {
                for (next, rate) in process.moves(origin) {
                    let keeps_clock = !by_clock && clock.is_some() && subject.clock(process, next).is_some();
                    moves.push(Move {
                        source,
                        target: states.insert_full(entered(next)).0 as u32,
                        rate,
                        by_clock,
                        keeps_clock,
                    });
                }
            }
        }
        let kept = moves.iter().filter(|step| step.keeps_clock).map(|step| (step.target, step.source, step.rate));
        let kept = CsrMatrix::from_entries(states.len(), kept);
        Self { process, subject, states, initial: initial.into_iter().collect(), moves, kept, logarithms }
    }

    /// `answer` is asked whenever the hazards have gained digits, and its moves tell the error. `None` if they do not
    /// settle.
    pub fn solve(
        &mut self,
        clocks: &[(f64, Jumps)],
        after: AfterStages,
        settings: &Settings,
        answer: impl Fn(&EquivalentChain) -> Vec<Estimate>,
    ) -> Option<Vec<Estimate>> {
        let mut history: Vec<(Vec<f64>, Vec<f64>)> = Vec::new();
        let mut earlier: Option<(f64, Vec<Estimate>)> = None;
        let (mut residual, mut next_look) = (1.0_f64, FIRST_LOOK * settings.precision);
        let mut changes = History::new(0.0);
        for round in 0..MOST_ROUNDS {
            settings.monitor.progress(&format!("rounds on the clocks, error about {residual:.0e}"), round as u64, None);
            let precision = (ROUND_PRECISION.0 * residual).clamp(LEAST_CHANGE, ROUND_PRECISION.1);
            let (next, weights) =
                self.next(clocks, after, &Settings { precision, monitor: &crate::diagnostic::Silent, ..*settings })?;
            let change: Vec<f64> = next.iter().zip(&self.logarithms).map(|(new, old)| new - old).collect();
            residual = change.iter().zip(&weights).map(|(change, weight)| weight * change * change).sum::<f64>().sqrt();
            changes.push(RoundReport { step: residual, growth: 0.0 });
            history.drain(..history.len().saturating_sub(MIXED_ROUNDS - 1));
            history.push((next, change));
            self.logarithms = mixed(&history, &weights);
            if residual > next_look {
                continue;
            }
            let now = answer(&self.model());
            if let Some((residual_before, before)) = &earlier {
                let left = (ANSWER_LAG * residual / residual_before).min(1.0);
                let of_hazards = changes.error().max(LEAST_ERROR_GROWTH * residual);
                let judged = |(now, before): (&Estimate, &Estimate)| {
                    let moved = if now.value == before.value { 0.0 } else { (now.value - before.value).abs() };
                    Estimate {
                        error: now.error
                            + left * moved
                            + if now.error > 0.0 { of_hazards * now.value.abs() } else { 0.0 },
                        ..now.clone()
                    }
                };
                let estimates: Vec<Estimate> = now.iter().zip(before).map(judged).collect();
                if residual < LEAST_CHANGE
                    || estimates.iter().all(|estimate| estimate.meets(settings.precision / CHAIN_SHARE))
                {
                    settings.monitor.explain(&format!(
                        "regenerative: the hazards of {} states settled in {round} rounds",
                        self.states.len()
                    ));
                    return Some(estimates);
                }
            }
            (earlier, next_look) = (Some((residual, now)), (residual / FALL_PER_LOOK).max(LEAST_CHANGE));
        }
        None
    }

    fn rate(&self, step: &Move) -> f64 {
        step.rate * if step.by_clock { self.logarithms[step.source as usize].exp() } else { 1.0 }
    }

    fn chain(&self) -> Ctmc {
        let rates = self.moves.iter().map(|step| (step.source, step.target, self.rate(step).max(FLUSHED)));
        Ctmc::from_rates(self.states.len(), rates, self.initial.clone())
            .with_rate_error(self.process.rate_error() + 4.0 * f64::EPSILON)
    }

    fn model(&self) -> EquivalentChain {
        let reward = |Earnings { rates, impulses }: &Earnings| {
            let earned = |(&state, logarithm): (&usize, &f64)| {
                rates.get(state)
                    + self
                        .subject
                        .clock(self.process, state)
                        .map_or(0.0, |(_, due)| logarithm.exp() * impulses.get(due))
            };
            self.states.iter().zip(&self.logarithms).map(earned).collect()
        };
        (
            self.chain(),
            self.subject.rewards.iter().map(reward).collect(),
            self.states.iter().map(|&state| self.subject.ends[state]).collect(),
        )
    }

    /// The logarithms of the hazards that the present chain implies, and weights for their changes that sum to 1.
    fn next(&self, clocks: &[(f64, Jumps)], after: AfterStages, settings: &Settings) -> Option<(Vec<f64>, Vec<f64>)> {
        let (times, is_recurrent) = steady_state::occupancy(&self.chain(), settings)?;
        let (mut next, mut weights) = (self.logarithms.clone(), vec![0.0; times.len()]);
        // What enters a closed class once is nothing beside what goes round in it for ever.
        for recurrent in [false, true] {
            let mut starts = vec![0.0; times.len()];
            self.initial.iter().filter(|_| !recurrent).for_each(|&(state, chance)| starts[state as usize] = chance);
            for step in
                self.moves.iter().filter(|step| !step.keeps_clock && is_recurrent[step.source as usize] == recurrent)
            {
                starts[step.target as usize] += times[step.source as usize] * self.rate(step);
            }
            let own = || {
                (0..times.len()).filter(|&state| {
                    is_recurrent[state] == recurrent && self.subject.clock(self.process, self.states[state]).is_some()
                })
            };
            if own().next().is_some() {
                let stays = self.stays(starts, clocks, after);
                for state in own().filter(|&state| stays[state].0.min(stays[state].1) > LEAST_UNDISTURBED) {
                    (next[state], weights[state]) = ((stays[state].1 / stays[state].0).ln(), 1.0);
                }
            }
        }
        // Half of the weight goes by time, and half to all states alike, since an answer may rest on rare ones.
        let (count, time) =
            weights.iter().zip(&times).fold((LEAST_UNDISTURBED, LEAST_UNDISTURBED), |sums, (weight, time)| {
                (sums.0 + weight, sums.1 + weight * time)
            });
        weights.iter_mut().zip(&times).for_each(|(weight, own)| *weight *= (1.0 / count + own / time) / 2.0);
        Some((next, weights))
    }

    /// The mean time in each state, and the firings there, of clocks that start so often in each.
    fn stays(&self, mut vector: Vec<f64>, clocks: &[(f64, Jumps)], after: AfterStages) -> Vec<(f64, f64)> {
        let clock_of: Vec<Option<(&(f64, Jumps), f64)>> = self
            .states
            .iter()
            .map(|&state| Some((&clocks[self.subject.clock(self.process, state)?.0], self.process.exit_rate(state))))
            .collect();
        let (mut stays, mut spare) = (vec![(0.0, 0.0); vector.len()], vec![0.0; vector.len()]);
        let total: f64 = vector.iter().sum();
        for count in 0..=clocks.iter().map(|clock| clock.1.exactly.len()).max().unwrap_or(0) {
            (&mut spare, &mut stays, &clock_of).into_par_iter().with_min_len(PIECE).enumerate().for_each(
                |(state, (next, stay, clock))| {
                    let Some(((jump_rate, jumps), exit_rate)) = clock else { return };
                    let held = vector[state];
                    let flow = self.kept.row(state).map(|(source, rate)| vector[source] * rate).sum::<f64>()
                        + held * (jump_rate - exit_rate);
                    *next = flushed(flow / jump_rate);
                    let (time, firings) = match jumps.above.get(count) {
                        Some(above) => (held * above / jump_rate, held * jumps.exactly[count]),
                        None if count == jumps.above.len() => {
                            let step = if after == AfterStages::Drifting { flow / jump_rate - held } else { 0.0 };
                            beyond_stages(jumps, *jump_rate, held, step, total)
                        }
                        None => (0.0, 0.0),
                    };
                    *stay = (stay.0 + time, stay.1 + firings);
                },
            );
            std::mem::swap(&mut vector, &mut spare);
        }
        stays
    }
}

/// The time and the firings in a state of the clocks that outlast the last stage. What is `held` there changed by
/// `step` in the last jump, and stays between 0 and the `total`.
fn beyond_stages(jumps: &Jumps, jump_rate: f64, held: f64, step: f64, total: f64) -> (f64, f64) {
    let (mut time, mut firings, stages) = (0.0, 0.0, jumps.above.len() as f64);
    for &Remainder { chance, mean } in &jumps.scales {
        let (change, more_jumps) = (step / held, jump_rate * mean);
        let later = if held == 0.0 || change.abs() < ROUNDING_OF_STEP {
            held
        } else if change < 0.0 {
            held / (1.0 - change * more_jumps)
        } else {
            // A state that lies k slow firings deep fills as the k-th power of the time.
            let power = change * stages;
            (held * (1.0 + change * more_jumps).powf(power.max(1.0))).min(total)
        };
        let ending = jumps.above[jumps.above.len() - 1] * chance * later;
        (time, firings) = (time + ending * mean, firings + ending);
    }
    (time, firings)
}

/// The mean of the results of some rounds whose mean change is least. Each round is its result and its change.
fn mixed(history: &[(Vec<f64>, Vec<f64>)], weights: &[f64]) -> Vec<f64> {
    let changes =
        Mat::from_fn(weights.len(), history.len(), |state, round| weights[state].sqrt() * history[round].1[state]);
    let parts = least_norm_weights(changes.transpose() * &changes, REGULARISATION);
    let (last, last_change) = &history[history.len() - 1];
    let mix = |state: usize| {
        let jump: f64 =
            history.iter().zip(parts.iter()).map(|(round, part)| part * (round.0[state] - last[state])).sum();
        // Far from its value a hazard does not move linearly, and a jump is a guess.
        last[state] + if jump.is_finite() && last_change[state].abs() < 1.0 { jump.clamp(-1.0, 1.0) } else { 0.0 }
    };
    (0..weights.len()).map(mix).collect()
}
