//! Confirms the result of an iteration by a method that fails differently.
//!
//! If two parts of a chain exchange little probability, a wrong split between them barely changes from step to step.
//! The chain between basins shows it: its own stationary distribution is what they hold now only if the flows across
//! every cut between them balance (Takahashi, 1975). It is made coarser in the same way until elimination is cheap, and
//! elimination does not care how slow a mode is.

use super::basins::Basins;
use super::gth;
use super::round::normalise;
use super::stationary::{Interest, Per};
use super::sweep::{Sweeper, sweep_alone};
use crate::diagnostic::Silent;
use crate::markov::generator::Direction;
use crate::markov::{CsrMatrix, Ctmc, Generator, Values, with_values};
use crate::numeric::sum;
use crate::numeric::underflow::{FLUSHED, LEAST_PRECISE, LEAST_UNDISTURBED};
use rayon::prelude::*;

/// The basins cut corners, so they can show an error so many times smaller than it is.
const MARGIN: f64 = 20.0;
/// A well that is far too empty shows at least its net inflow over the flow across its brink, which is more than this
/// unless its slope is under one percent a move.
const SLIGHT_RISE: f64 = 0.01;
/// Empirical. A coarse chain is eliminated once it has the first of these parts of the finest one's rates, and takes
/// the second as many multiplications, which together cost about a sweep. So many more of each are always allowed.
const CHEAP_RATES: (f64, f64) = (0.02, 2000.0);
const CHEAP_WORK: (f64, f64) = (5.0, 1e6);

/// What the coarse chains point to.
pub struct Imbalance {
    /// Relative, in what is of interest.
    pub error: f64,
    /// The most that any basin should grow, relative to what it holds.
    pub rise: f64,
}

impl Imbalance {
    /// A coarse chain keeps the shape within each basin, so it moves the brink of a well only a little at a time. One
    /// that holds 1e-30 and should hold most may be told merely to double. So `error` counts only if no basin is far
    /// off.
    pub fn is_slight(&self) -> bool {
        self.rise <= SLIGHT_RISE
    }
}

pub fn imbalance(chain: &impl Generator, vector: &[f64], interest: Interest) -> Imbalance {
    let Some((basins, factors)) = corrections(chain, vector, chain.rate_count() as f64) else {
        return Imbalance { error: f64::INFINITY, rise: f64::INFINITY };
    };
    let states = vector.par_iter().zip(&basins.of_state).map(|(&held, &basin)| (held, factors[basin as usize]));
    let watched = states.filter(|&(held, factor)| held * factor > LEAST_UNDISTURBED);
    let rise = watched.map(|(_, factor)| factor - 1.0).reduce(|| 0.0, f64::max);
    Imbalance { error: hidden_error(chain, vector, interest, &basins, &factors), rise }
}

fn hidden_error(chain: &impl Generator, vector: &[f64], interest: Interest, basins: &Basins, factors: &[f64]) -> f64 {
    let states = || vector.par_iter().zip(&basins.of_state).map(|(&held, &basin)| (held, factors[basin as usize]));
    let Interest::Rewards(rewards, per) = interest else {
        let precise = states().filter(|&(held, factor)| held * factor.max(1.0) > LEAST_PRECISE);
        return MARGIN * precise.map(|(_, factor)| (factor - 1.0).abs()).reduce(|| 0.0, f64::max);
    };
    // Each state's error is the mean of its sources'. So a basin that earns nothing, and is far off, spoils those that
    // it feeds, which may be a slight part of their own basin. Sweeps carry the errors there.
    let mut errors: Vec<f64> = states().map(|(held, factor)| held * (factor - 1.0).abs()).collect();
    let of_basins = relative_error(vector, &errors, rewards, per);
    let mut sweeper = Sweeper::new(chain, 1.0);
    sweeper.sweep(&mut errors, Direction::Backwards);
    sweeper.sweep(&mut errors, Direction::Forwards);
    MARGIN * of_basins.max(relative_error(vector, &errors, rewards, per))
}

fn relative_error(vector: &[f64], errors: &[f64], rewards: &[&Values], per: Per) -> f64 {
    let of_reward = |reward: &&Values| {
        let (mut moved, mut size) = (0.0, 0.0);
        with_values!(*reward, |codes, decode| {
            for ((&held, &error), &code) in vector.iter().zip(errors).zip(codes) {
                let earning = decode(code).abs();
                (moved, size) = (moved + earning * error, size + earning * held);
            }
        });
        moved / size.max(LEAST_PRECISE * reward.largest())
    };
    let of_departures = match per {
        Per::Time => 0.0,
        Per::Departure(_) => errors[0] / vector[0],
    };
    rewards.par_iter().map(of_reward).reduce(|| 0.0, f64::max) + of_departures
}

/// The factor by which each basin should grow. `None` if the range of a double is not enough to tell.
fn corrections(chain: &impl Generator, vector: &[f64], finest_rates: f64) -> Option<(Basins, Vec<f64>)> {
    let basins = Basins::of(chain, vector);
    if basins.count == 1 {
        return Some((basins, vec![1.0]));
    }
    let masses = masses(&basins, vector);
    let coarse = between(chain, vector, &basins, &masses);
    let is_cheap = coarse.rate_count() as f64 <= CHEAP_RATES.0 * finest_rates + CHEAP_RATES.1;
    let most_work = CHEAP_WORK.0 * finest_rates + CHEAP_WORK.1;
    let mut better = match is_cheap.then(|| gth::solve(&coarse, most_work, usize::MAX, &Silent)).flatten() {
        Some(solved) => solved.probabilities,
        None => after_cycle(&coarse, masses.clone(), finest_rates)?,
    };
    normalise(&mut better);
    let total = sum(masses.iter().copied());
    let factors: Vec<f64> = better.iter().zip(&masses).map(|(better, mass)| better * total / mass).collect();
    factors.iter().all(|factor| factor.is_finite()).then_some((basins, factors))
}

/// The sweeps balance each basin with its neighbours, before it is lost among them and again after.
fn after_cycle(chain: &Ctmc, mut vector: Vec<f64>, finest_rates: f64) -> Option<Vec<f64>> {
    sweep_alone(chain, &mut vector, Direction::Forwards);
    sweep_alone(chain, &mut vector, Direction::Backwards);
    let (basins, factors) = corrections(chain, &vector, finest_rates)?;
    vector.iter_mut().zip(basins.of_state).for_each(|(held, basin)| *held *= factors[basin as usize]);
    sweep_alone(chain, &mut vector, Direction::Forwards);
    Some(vector)
}

fn masses(basins: &Basins, vector: &[f64]) -> Vec<f64> {
    let mut masses = vec![0.0; basins.count];
    vector.iter().zip(&basins.of_state).for_each(|(held, &basin)| masses[basin as usize] += held);
    masses
}

/// The chain whose states are the basins, with the flows that there are between them now.
fn between(chain: &impl Generator, vector: &[f64], basins: &Basins, masses: &[f64]) -> Ctmc {
    let members = basins.members();
    let basin_of = |state: u32| basins.of_state[state as usize] as usize;
    let shares = chain.blocks().len();
    let first_of_share =
        |share: usize| members.partition_point(|&state| basin_of(state) < basins.count * share / shares);
    let rows = |share: usize| {
        let (mut ends, mut columns, mut flows): (Vec<u32>, Vec<u32>, Vec<f64>) = Default::default();
        // For each source, one more than the index of its latest entry.
        let mut latest = vec![0_u32; basins.count];
        let (mut row, mut row_start) = (basins.count * share / shares, 0);
        let targets = members[first_of_share(share)..first_of_share(share + 1)].iter().map(|&state| state as usize);
        chain.visit(targets, |source, target, rate| {
            let (from, to) = (basins.of_state[source] as usize, basins.of_state[target] as usize);
            if to != row {
                (row, row_start) = (to, columns.len() as u32);
                ends.push(row_start);
            }
            if from == to {
                return;
            }
            if latest[from] <= row_start {
                columns.push(from as u32);
                flows.push(0.0);
                latest[from] = columns.len() as u32;
            }
            flows[latest[from] as usize - 1] += vector[source] * rate;
        });
        ends.extend((first_of_share(share) < first_of_share(share + 1)).then_some(columns.len() as u32));
        (ends, columns, flows)
    };
    let mut parts = (0..shares).into_par_iter().map(rows).collect::<Vec<_>>().into_iter();
    let (mut offsets, mut columns, mut rates) = parts.next().unwrap_or_default();
    offsets.insert(0, 0);
    for (ends, more_columns, more_flows) in parts {
        offsets.extend(ends.iter().map(|end| end + columns.len() as u32));
        columns.extend(more_columns);
        rates.extend(more_flows);
    }
    rates.iter_mut().zip(&columns).for_each(|(rate, &source)| *rate = (*rate / masses[source as usize]).max(FLUSHED));
    Ctmc::from_incoming(CsrMatrix { offsets, columns, values: Values::Plain(rates) }, Vec::new())
}
