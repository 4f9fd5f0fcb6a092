//! The chain from one entry until the next, uniformized, as if its clock never ended.

use crate::engines::mrgp::process::Role;
use crate::engines::mrgp::timed::TimedQuestion;
use crate::net::Mixture;
use crate::numeric::Poisson;
use crate::numeric::underflow::flushed;
use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

/// The states that are entries. The first, [`UNIT`], is no state.
pub type EntrySet = IndexSet<Option<usize>, FxBuildHasher>;

/// Its answer is 1 for any horizon. What is earned for good, or ends in what is asked for, flows there.
pub const UNIT: usize = 0;

/// What is left of the work that a question may take, in visits of a rate.
pub struct Allowance(pub f64);

/// So many standard deviations from its mean, a Poisson law has less than any mass that is followed.
const DEVIATIONS_IN_RANGE: f64 = 38.0;
/// Of the series of one entry, which takes eight bytes for each.
const MOST_NUMBERS: usize = 10_000_000;

pub struct EntryStay<'a> {
    pub delay: Option<&'a Mixture>,
    /// The entries that may come next.
    pub targets: Vec<usize>,
    pub jump_rate: f64,
    pub states: usize,
    /// The mean number of jumps, and the time after which nothing is left that matters.
    pub jumps: f64,
    pub end: f64,
    /// For each number of jumps, the rate to each target, the same as a chance were the clock to end, and the value.
    series: Vec<f64>,
}

/// The states of a stay, numbered as they are found.
#[derive(Default)]
struct Block {
    states: IndexSet<usize, FxBuildHasher>,
    targets: IndexSet<usize, FxBuildHasher>,
    /// Each with its source, its target and its weight. The targets of the last two are among `targets`.
    moves: Vec<(usize, usize, f64)>,
    exits: Vec<(usize, usize, f64)>,
    firings: Vec<(usize, usize, f64)>,
}

impl Allowance {
    pub fn spend(&mut self, work: usize) -> Option<()> {
        self.0 -= work as f64;
        (self.0 >= 0.0).then_some(())
    }
}

/// The entry that a state is, and the weight that it has there.
pub fn enter(question: &TimedQuestion, entries: &mut EntrySet, state: usize) -> (usize, f64) {
    let start = match (question.subject.ends[state], question.process.roles[state]) {
        (Some(_), _) => return (UNIT, question.value(state)),
        (None, Role::Fresh(running)) => running,
        (None, Role::Free | Role::Running { .. } | Role::Paused(_) | Role::Due) => state,
    };
    (entries.insert_full(Some(start)).0, 1.0)
}

impl<'a> EntryStay<'a> {
    /// Follows it until its chance is below `negligible`. The jumps come `headroom` times as often as they need to.
    pub fn new(
        question: &TimedQuestion<'a>,
        entries: &mut EntrySet,
        start: usize,
        [negligible, headroom]: [f64; 2],
        allowance: &mut Allowance,
    ) -> Option<Self> {
        let process = question.process;
        let delay = question.subject.clock(process, start).map(|clock| &process.delays[clock.0]);
        let block = Block::of(question, entries, start);
        let exit_rates = Vec::from_iter(block.states.iter().map(|&state| process.exit_rate(state)));
        let jump_rate = headroom * exit_rates.iter().copied().fold(0.0, f64::max);
        let last_time = |delay: &Mixture| {
            let of_laws = delay.laws().map(|(_, law)| law.time_of_hazard(-negligible.ln()));
            of_laws.chain(delay.marks().filter(|mark| mark.is_finite())).fold(0.0, f64::max)
        };
        // The last cell of the answer begins at the horizon.
        let end = delay.map_or(f64::INFINITY, last_time).min(headroom * question.horizon);
        let beyond = |jumps: f64| jumps + DEVIATIONS_IN_RANGE * (jumps.sqrt() + DEVIATIONS_IN_RANGE / 2.0);
        let values = Vec::from_iter(block.states.iter().map(|&state| question.value(state)));
        let width = block.targets.len();
        let (mut chances, mut series, mut jumps) = (vec![0.0; values.len()], Vec::new(), 0.0);
        chances[0] = 1.0;
        let mut count = 0.0;
        while count < beyond(jump_rate * end) && chances.iter().sum::<f64>() > negligible {
            allowance.spend(4 * values.len() + block.moves.len() + block.exits.len() + block.firings.len())?;
            let first = Some(series.len()).filter(|&first| first < MOST_NUMBERS)?;
            series.resize(first + 2 * width, 0.0);
            for (flows, offset) in [(&block.exits, first), (&block.firings, first + width)] {
                flows.iter().for_each(|&(from, to, weight)| series[offset + to] += chances[from] * weight);
            }
            let mean = chances.iter().zip(&values).map(|(chance, value)| chance * value).sum();
            series.push(if question.cumulative { 0.0 } else { mean });
            (jumps, count) = (jumps + chances.iter().sum::<f64>(), count + 1.0);
            if jump_rate == 0.0 {
                break;
            }
            let mut next = Vec::from_iter(chances.iter().zip(&exit_rates).map(|(own, exit)| own * (jump_rate - exit)));
            block.moves.iter().for_each(|&(from, to, rate)| next[to] += chances[from] * rate);
            chances.iter_mut().zip(next).for_each(|(chance, flow)| *chance = flushed(flow / jump_rate));
        }
        // By Chernoff's bound, so few jumps in this time have a negligible chance.
        let emptied = count + (-2.0 * count * negligible.ln()).sqrt() - 2.0 * negligible.ln();
        Some(Self {
            delay,
            targets: block.targets.into_iter().collect(),
            jump_rate,
            states: values.len(),
            jumps: jumps.min(jump_rate * delay.map_or(end, |delay| delay.mean.min(end))),
            end: end.min(emptied / jump_rate),
            series,
        })
    }

    /// The terms of the series at a time.
    pub fn at(&self, time: f64, allowance: &mut Allowance) -> Option<Vec<f64>> {
        let (poisson, width) = (Poisson::new(self.jump_rate * time), 2 * self.targets.len() + 1);
        allowance.spend(poisson.counts().len() * (width + 16))?;
        let mut mixed = vec![0.0; width];
        for (count, terms) in poisson.counts().zip(self.series.chunks(width).skip(poisson.counts().start)) {
            mixed.iter_mut().zip(terms).for_each(|(sum, term)| *sum += poisson.exactly(count) * term);
        }
        Some(mixed)
    }
}

impl Block {
    fn of(question: &TimedQuestion, entries: &mut EntrySet, start: usize) -> Self {
        let TimedQuestion { process, subject, cumulative, .. } = *question;
        let mut block =
            Self { states: IndexSet::from_iter([start]), targets: IndexSet::from_iter([UNIT]), ..Self::default() };
        let mut source = 0;
        while let Some(&state) = block.states.get_index(source) {
            let clock = subject.clock(process, state);
            // A dead marking is an entry, so that the stay is seen to end.
            let is_inside = |target: usize| match clock {
                Some(_) => subject.clock(process, target).is_some(),
                None => {
                    subject.ends[target].is_none()
                        && process.roles[target] == Role::Free
                        && process.exit_rate(target) > 0.0
                }
            };
            let mut leave = |target: usize, weight: f64| {
                let (entry, factor) = enter(question, entries, target);
                (source, block.targets.insert_full(entry).0, weight * factor)
            };
            for (target, rate) in process.moves(state) {
                match is_inside(target) {
                    true => block.moves.push((source, block.states.insert_full(target).0, rate)),
                    false => block.exits.push(leave(target, rate)),
                }
            }
            if let Some((_, due)) = clock {
                block.firings.extend(process.moves(due).map(|(target, chance)| leave(target, chance)));
                block.firings.push((source, 0, question.impulse(due)));
            }
            block.exits.extend(cumulative.then(|| (source, 0, question.value(state))));
            source += 1;
        }
        block
    }
}
