//! Questions with no time bound, through a Markov chain that has the same chances and mean times as the process.
//!
//! While a clock runs, the subordinated chain is uniformized. Its k-th jump is a *stage*, which the clock ends at the
//! rate that gives the right chance of that. Where it is cheap, all stages from one start are summed into a row of the
//! embedded chain (German, 2000); else they stay states, and nothing is dense. After the last stage the clock is
//! one of some exponential times. The error of that is told by moving the cut further out, level by level.
//!
//! A paused clock keeps its stage, since the jumps are those of a Poisson process in the time that it has run.

use super::delays::span;
use super::hazards::{AfterStages, EquivalentChain, Hazards};
use super::jumps::{Cut, Jumps};
use super::process::{Mrgp, Role, Subject};
use crate::engines::options::Options;
use crate::markov::{CsrMatrix, Ctmc, Generator, Settings, Values, ValuesBuilder, steady_state};
use crate::net::QueryKind;
use crate::numeric::Estimate;
use crate::numeric::underflow::{FLOOR, FLUSHED, flushed};
use indexmap::{IndexMap, IndexSet};
use rustc_hash::FxBuildHasher;

const METHOD: &str = "regenerative";
/// The chances at which the delays are cut, level by level. Two levels are needed to tell an error.
const TAILS: [f64; 6] = [1e-12, 1e-20, 1e-40, 1e-80, 1e-160, FLOOR];
/// Each level halves the panels of the quadrature, up to this many parts. That divides its error by 2^16 each time.
const MOST_FINENESS: f64 = 4.0;
/// The part of the precision that the chain's solution may take.
const CHAIN_SHARE: f64 = 1.0 / 8.0;
/// Above the rounding of the weights, which are sums of thousands of products, where a rare event magnifies it.
const WEIGHT_ERROR: f64 = 1e-12;

/// The figures from here on are empirical. They decide what is tried, and never what is accepted.
///
/// Visits of a move that summing the stages may take, and after how many that is forecast. About one state in so many
/// is a start.
const MOST_WORK: usize = 600_000_000;
const FORECAST_WORK: usize = 20_000_000;
const STATES_PER_START: usize = 30;
/// Summed rows may have so many entries, and so many more for each state of the process.
const MOST_ENTRIES: (usize, usize) = (2_000_000, 15);
/// What building a chain takes for each entry and each state, and the most that it is let take.
const BYTES_PER_ENTRY: usize = 40;
const BYTES_PER_STATE: usize = 100;
const MOST_BYTES: usize = 8 << 30;
/// A delay may span so many jumps on average. The first level counts up to a multiple of that and some more, and each
/// later one so many times further, up to the first of the last two. Past the second, the level is not tried.
const MOST_MEAN_JUMPS: f64 = 2e6;
const FIRST_COUNTS: (f64, f64) = (8.0, 200.0);
const COUNT_GROWTH: f64 = 4.0;
const MOST_COUNTS: (f64, f64) = (2e7, 1e8);
/// With more stages in all, `hazards` goes first.
const MOST_STAGES: usize = 300_000;

pub fn solve(process: &Mrgp, subject: &Subject, kind: &QueryKind, options: &Options) -> Vec<Estimate> {
    let mut best = vec![
        Estimate::unknown("a delay spans too many of the fastest firings; use `srn simulate`");
        subject.rewards.len().max(1)
    ];
    let mut coarse: Option<Vec<Estimate>> = None;
    let never_pauses = process.paused().is_none();
    let (mut may_sum, mut hazards) = (never_pauses, None);
    for (level, tail) in TAILS.into_iter().enumerate() {
        let Some(clocks) = clocks(process, tail, level) else { break };
        let build = |sums| {
            ChainBuilder { process, subject, clocks: &clocks, sums, states: IndexSet::default(), work: 0 }
                .build(options.limits.memory)
        };
        let settings = Settings { precision: options.precision * CHAIN_SHARE, certify: false, ..options.settings(0) };
        let answer = |model: &EquivalentChain| answer(model, subject, kind, &settings.beside(model.0.bytes()));
        let by_chain = |model: EquivalentChain| {
            options.monitor.explain(&format!(
                "regenerative: a chain of {} states, with delays cut at a chance of {tail:e}",
                model.0.size()
            ));
            answer(&model)
        };
        let summed = may_sum.then(|| build(true)).flatten();
        may_sum = summed.is_some();
        let fine = match summed {
            Some(chain) => Some(by_chain(chain)),
            None if never_pauses && stages(process, &clocks) > MOST_STAGES => {
                // A transition that is slower than both cuts would show at neither, if they were treated alike.
                let after = if level.is_multiple_of(2) { AfterStages::Drifting } else { AfterStages::Frozen };
                hazards.get_or_insert_with(|| Hazards::new(process, subject)).solve(&clocks, after, &settings, answer)
            }
            None => None,
        };
        let Some(fine) = fine.or_else(|| build(false).map(by_chain)) else { break };
        if let Some(coarse) = coarse {
            let weight_error = clocks.iter().map(|clock| clock.1.error).fold(0.0, f64::max) + WEIGHT_ERROR;
            best = fine.iter().zip(coarse).map(|(fine, coarse)| judged(fine, &coarse, weight_error)).collect();
            if best
                .iter()
                .zip(&fine)
                .all(|(best, fine)| best.meets(options.precision) || CHAIN_SHARE * best.error <= fine.error)
            {
                break;
            }
        }
        coarse = Some(fine);
    }
    best
}

/// The states that the clocks take, if they are not summed.
fn stages(process: &Mrgp, clocks: &[(f64, Jumps)]) -> usize {
    let of_role = |role: &Role| match *role {
        Role::Running { delay, .. } => clocks[delay].1.above.len() + clocks[delay].1.scales.len(),
        Role::Free | Role::Fresh(_) | Role::Paused(_) | Role::Due => 0,
    };
    process.roles.iter().map(of_role).sum()
}

fn answer(
    (chain, rewards, ends): &EquivalentChain,
    subject: &Subject,
    kind: &QueryKind,
    settings: &Settings,
) -> Vec<Estimate> {
    let rewards: Vec<&Values> = rewards.iter().collect();
    let [target, avoid] = [true, false].map(|hit| ends.iter().map(|&end| end == Some(hit)).collect::<Vec<_>>());
    match kind {
        QueryKind::Reach { .. } if subject.is_complement => {
            vec![steady_state::miss(chain, &target, Some(&avoid), settings)]
        }
        QueryKind::Reach { .. } => vec![steady_state::reach(chain, &target, Some(&avoid), settings)],
        QueryKind::Until { .. } => steady_state::until(chain, &target, &rewards, settings),
        QueryKind::Steady { .. } | QueryKind::Transient { .. } | QueryKind::Cumulative { .. } => {
            steady_state::steady(chain, &rewards, settings)
        }
    }
}

fn judged(fine: &Estimate, coarse: &Estimate, weight_error: f64) -> Estimate {
    let moved = if fine.value == coarse.value { 0.0 } else { (fine.value - coarse.value).abs() };
    let error = if fine.error == 0.0 && moved == 0.0 {
        0.0
    } else {
        fine.error + 2.0 * moved + weight_error * fine.value.abs()
    };
    Estimate {
        shortfall: fine
            .shortfall
            .clone()
            .or_else(|| Some("the tail of a delay is too heavy to follow; use `srn simulate`".into())),
        ..Estimate::new(fine.value, error, METHOD)
    }
}

/// For each delay, its rate of uniformization and its weights.
fn clocks(process: &Mrgp, tail: f64, level: usize) -> Option<Vec<(f64, Jumps)>> {
    let spans = Vec::from_iter(process.delays.iter().map(span));
    let mut jump_rates = Vec::from_iter(spans.iter().map(|span| 1.0 / span));
    for (state, role) in process.roles.iter().enumerate() {
        if let Role::Running { delay, .. } = *role {
            jump_rates[delay] = jump_rates[delay].max(process.exit_rate(state));
        }
    }
    let clock = |((delay, span), jump_rate): ((_, f64), f64)| {
        let usual = jump_rate * span;
        let most = (FIRST_COUNTS.0 * usual + FIRST_COUNTS.1) * COUNT_GROWTH.powi(level as i32);
        let fineness = 2_f64.powi(level as i32).min(MOST_FINENESS);
        let cut = Cut { tail, most: most.min(MOST_COUNTS.0) as usize, fineness };
        (usual < MOST_MEAN_JUMPS && most < MOST_COUNTS.1).then(|| (jump_rate, Jumps::new(delay, jump_rate, cut)))
    };
    process.delays.iter().zip(spans).zip(jump_rates).map(clock).collect()
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum ClockState {
    End(bool),
    /// A state of the process, and the stage of its clock.
    At(u32, u32),
}

struct ChainBuilder<'a> {
    process: &'a Mrgp,
    subject: &'a Subject,
    clocks: &'a [(f64, Jumps)],
    sums: bool,
    states: IndexSet<ClockState, FxBuildHasher>,
    work: usize,
}

/// Chances of where a stay leads, with its mean time and rewards; or all of these for each unit of time.
struct Stay {
    exits: IndexMap<ClockState, f64, FxBuildHasher>,
    time: f64,
    earned: Vec<f64>,
}

impl ChainBuilder<'_> {
    /// `None` if it is too much work or too large.
    fn build(mut self, memory: usize) -> Option<EquivalentChain> {
        let mut initial: IndexMap<u32, f64> = IndexMap::new();
        for (state, chance) in self.process.initial() {
            *initial.entry(self.states.insert_full(self.entered(state, 0)).0 as u32).or_default() += chance;
        }
        let (mut offsets, mut columns, mut rates) = (vec![0], Vec::new(), ValuesBuilder::default());
        let mut rewards = vec![ValuesBuilder::default(); self.subject.rewards.len()];
        while let Some(&state) = self.states.get_index(offsets.len() - 1) {
            let stay = self.stay(state);
            // An exit whose chance has underflowed may be the only way to somewhere, so it is kept.
            for (target, weight) in stay.exits.into_iter().filter(|exit| exit.0 != state) {
                columns.push(self.states.insert_full(target).0 as u32);
                rates.push((weight / stay.time).max(FLUSHED));
            }
            offsets.push(columns.len() as u32);
            rewards.iter_mut().zip(stay.earned).for_each(|(reward, earned)| reward.push(earned / stay.time));
            let is_dense = self.sums
                && (self.work > MOST_WORK
                    || columns.len() > MOST_ENTRIES.0 + MOST_ENTRIES.1 * self.process.roles.len());
            let is_slow = self.sums
                && self.work > FORECAST_WORK
                && self.work / offsets.len() * self.states.len().max(self.process.roles.len() / STATES_PER_START)
                    > MOST_WORK;
            if is_dense
                || is_slow
                || BYTES_PER_ENTRY * columns.len() + BYTES_PER_STATE * self.states.len() > memory.min(MOST_BYTES)
            {
                return None;
            }
        }
        let chain =
            Ctmc::from_outgoing(CsrMatrix { offsets, columns, values: rates.finish() }, initial.into_iter().collect());
        let ends =
            self.states.iter().map(|state| if let ClockState::End(hit) = *state { Some(hit) } else { None }).collect();
        Some((
            chain.with_rate_error(self.process.rate_error() + 4.0 * f64::EPSILON),
            rewards.into_iter().map(ValuesBuilder::finish).collect(),
            ends,
        ))
    }

    /// A state of the process that is entered while the clock, if it is kept, is at this stage.
    fn entered(&self, state: usize, stage: usize) -> ClockState {
        match (self.subject.ends[state], self.process.roles[state]) {
            (Some(hit), _) => ClockState::End(hit),
            (_, Role::Fresh(running)) => ClockState::At(running as u32, 0),
            (_, Role::Running { .. } | Role::Paused(_)) => ClockState::At(state as u32, stage as u32),
            (None, Role::Free | Role::Due) => ClockState::At(state as u32, 0),
        }
    }

    fn stay(&mut self, state: ClockState) -> Stay {
        let mut stay = Stay { exits: IndexMap::default(), time: 0.0, earned: vec![0.0; self.subject.rewards.len()] };
        let ClockState::At(start, stage) = state else { return Stay { time: 1.0, ..stay } };
        let (start, stage) = (start as usize, stage as usize);
        let Role::Running { delay, .. } = self.process.roles[start] else {
            self.spend(&mut stay, start, 1.0, 0.0);
            self.process
                .moves(start)
                .for_each(|(target, rate)| *stay.exits.entry(self.entered(target, stage)).or_default() += rate);
            return stay;
        };
        let (jump_rate, jumps) = &self.clocks[delay];
        let last = jumps.exactly.len();
        if stage >= last {
            // The stage `last` is one exponential time for all that is left, and those after it are the scales.
            let mean = if stage == last { jumps.mean_left } else { jumps.scales[stage - last - 1].mean };
            self.spend(&mut stay, start, 1.0, 1.0 / mean);
            self.process
                .moves(start)
                .for_each(|(target, rate)| *stay.exits.entry(self.entered(target, stage)).or_default() += rate);
            return stay;
        }
        // The chance of each running state after so many jumps, were the clock never to end.
        let end = if self.sums { last } else { stage + 1 };
        let mut inside: IndexMap<usize, f64, FxBuildHasher> = IndexMap::from_iter([(start, 1.0)]);
        let mut totals: IndexMap<usize, (f64, f64), FxBuildHasher> = IndexMap::default();
        for count in stage..end {
            let mut next: IndexMap<usize, f64, FxBuildHasher> = IndexMap::default();
            for (state, chance) in inside.into_iter().map(|(state, chance)| (state, flushed(chance))) {
                let total = totals.entry(state).or_default();
                *total = (total.0 + chance * jumps.above[count] / jump_rate, total.1 + chance * jumps.exactly[count]);
                let stays = (state, jump_rate - self.process.exit_rate(state));
                for (target, rate) in self.process.moves(state).chain([stays]) {
                    if self.keeps_clock(target) {
                        *next.entry(target).or_default() += chance * rate / jump_rate;
                    }
                    self.work += 4;
                }
            }
            inside = if self.work > MOST_WORK && self.sums { IndexMap::default() } else { next };
        }
        for (state, chance) in inside {
            let onward = chance * jumps.above[end - 1];
            // Time scales tell nothing where nothing else can fire, and are cut like the delay where the chance is
            // small.
            if end < last || jumps.scales.len() == 1 || chance < jumps.cut || self.process.exit_rate(state) == 0.0 {
                *stay.exits.entry(self.entered(state, end)).or_default() += onward;
                continue;
            }
            for (stage, scale) in (last + 1..).zip(&jumps.scales) {
                *stay.exits.entry(self.entered(state, stage)).or_default() += onward * scale.chance;
            }
        }
        for (state, (time, firings)) in totals {
            self.spend(&mut stay, state, time, firings);
            let leaving = self.process.moves(state).filter(|&(target, _)| !self.keeps_clock(target));
            leaving.for_each(|(target, rate)| *stay.exits.entry(self.entered(target, 0)).or_default() += time * rate);
        }
        stay
    }

    fn keeps_clock(&self, target: usize) -> bool {
        self.subject.ends[target].is_none()
            && matches!(self.process.roles[target], Role::Running { .. } | Role::Paused(_))
    }

    /// Adds a time in a state, and so many firings of its clock.
    fn spend(&self, stay: &mut Stay, state: usize, time: f64, firings: f64) {
        stay.time += time;
        stay.earned
            .iter_mut()
            .zip(&self.subject.rewards)
            .for_each(|(earned, reward)| *earned += time.max(FLUSHED) * reward.rates.get(state));
        if let Role::Running { due, .. } = self.process.roles[state] {
            stay.earned
                .iter_mut()
                .zip(&self.subject.rewards)
                .for_each(|(earned, reward)| *earned += firings.max(FLUSHED) * reward.impulses.get(due));
            self.process.moves(due).for_each(|(target, chance)| {
                *stay.exits.entry(self.entered(target, 0)).or_default() += firings * chance
            });
        }
    }
}
