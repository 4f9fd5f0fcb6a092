//! Multilevel aggregation (Horton and Leutenegger, 1994), for nearly decomposable and slowly mixing chains.
//!
//! States that exchange much probability are lumped, the smaller chain is solved in the same way, and each lump is
//! scaled to its weight there. Lumps come from two rounds of pairing (Notay, 2010). Nothing is ever subtracted.

use super::gth;
use super::sweep::{Sweeper, sweep_alone};
use crate::diagnostic::Silent;
use crate::markov::components::NONE;
use crate::markov::generator::Direction;
use crate::markov::{CsrMatrix, Ctmc, Generator, Values, with_values};
use crate::numeric::underflow::{FLOOR, FLUSHED, LEAST_UNDISTURBED};

pub struct Multilevel<'a> {
    chain: &'a Ctmc,
    sweeper: Sweeper<'a, Ctmc>,
    coarser: Option<Box<Level>>,
    cycles: usize,
    /// The vector for which the lumps were chosen.
    chosen_for: Vec<f64>,
}

/// A chain of lumps, and how it follows from the finer one.
struct Level {
    lump_of: Vec<u32>,
    /// For each finer rate, the coarser one that it is part of. Those inside a lump go to a spare one at the end.
    entry_of: Vec<u32>,
    chain: Ctmc,
    masses: Vec<f64>,
    vector: Vec<f64>,
    coarser: Option<Box<Level>>,
}

/// A chain this small is eliminated.
const COARSEST: usize = 32;
/// A link is too slight for a lump below this part of the flow through its ends.
const SLIGHT: f64 = 0.01;
/// A neighbour is fit for pairing if it exchanges at least this part of what the strongest one does.
const STRONG: f64 = 0.15;
/// Near ties go to the first neighbour, which keeps the lumps of a regular chain regular.
const CLEARLY_STRONGER: f64 = 1.1;
/// Lumps follow the flows, so from this cycle on they are chosen again, ever less often, if a probability has moved by
/// more than this factor.
const FIRST_RECHOICE: usize = 8;
const MOVED_FAR: f64 = 20.0;
/// Two visits to a level make a W-cycle, whose cost stays bounded only if the level has at most this part of the rates
/// of the one above, or so few that they do not count.
const W_CYCLE_SHRINKAGE: f64 = 0.4;
const FEW_RATES: f64 = 200.0;

impl<'a> Multilevel<'a> {
    pub fn new(chain: &'a Ctmc) -> Self {
        Self { chain, sweeper: Sweeper::new(chain, 1.0), coarser: None, cycles: 0, chosen_for: Vec::new() }
    }

    /// About what the levels take at their peak, as measured.
    pub fn bytes(chain: &Ctmc) -> usize {
        32 * chain.rate_count() + 150 * chain.size()
    }

    pub fn cycle(&mut self, vector: &mut [f64], is_settled: bool) {
        let has_moved =
            |(&now, then): (&f64, &f64)| now > LEAST_UNDISTURBED && (now / then).max(then / now) > MOVED_FAR;
        let may_rechoose = self.cycles >= FIRST_RECHOICE && self.cycles.is_power_of_two() && !is_settled;
        if self.cycles == 0 || (may_rechoose && vector.iter().zip(&self.chosen_for).any(has_moved)) {
            self.coarser = None;
            self.sweeper.step(vector);
            self.coarser = Level::below(self.chain, vector);
            self.chosen_for = vector.to_vec();
        }
        self.cycles += 1;
        let sweeper = &mut self.sweeper;
        cycle(self.chain, vector, self.coarser.as_deref_mut(), &mut |vector, direction| {
            sweeper.sweep(vector, direction)
        });
    }
}

fn cycle(chain: &Ctmc, vector: &mut [f64], coarser: Option<&mut Level>, sweep: &mut dyn FnMut(&mut [f64], Direction)) {
    let Some(level) = coarser else {
        let total: f64 = vector.iter().sum();
        if let Some(solved) = gth::solve(chain, f64::INFINITY, usize::MAX, &Silent) {
            for (entry, probability) in vector.iter_mut().zip(solved.probabilities) {
                *entry = (total * probability).max(FLOOR);
            }
        }
        return;
    };
    sweep(vector, Direction::Forwards);
    sweep(vector, Direction::Backwards);
    level.restrict(chain, vector);
    let Level { chain: lumped, vector: weights, coarser, .. } = level;
    let shrinks_fast = (lumped.rate_count() as f64) < W_CYCLE_SHRINKAGE * chain.rate_count() as f64 + FEW_RATES;
    let visits = if coarser.is_some() && shrinks_fast { 2 } else { 1 };
    for _ in 0..visits {
        cycle(lumped, weights, coarser.as_deref_mut(), &mut |vector, direction| sweep_alone(lumped, vector, direction));
    }
    let scale = level.masses.iter().sum::<f64>() / level.vector.iter().sum::<f64>();
    level.vector.iter_mut().zip(&level.masses).for_each(|(weight, mass)| *weight = *weight * scale / mass);
    vector
        .iter_mut()
        .zip(&level.lump_of)
        .for_each(|(entry, &lump)| *entry = (*entry * level.vector[lump as usize]).max(FLOOR));
    sweep(vector, Direction::Forwards);
    sweep(vector, Direction::Backwards);
}

impl Level {
    fn below(chain: &Ctmc, vector: &[f64]) -> Option<Box<Self>> {
        if chain.size() <= COARSEST {
            return None;
        }
        let pairs = Self::new(chain, vector, pair(chain, vector, &vec![0.0; chain.size()]));
        let mut level = if pairs.chain.size() <= COARSEST {
            pairs
        } else {
            let mut traffic = vec![0.0; pairs.chain.size()];
            (0..chain.size())
                .for_each(|state| traffic[pairs.lump_of[state] as usize] += vector[state] * chain.exit_rates[state]);
            let pair_of_pairs = pair(&pairs.chain, &pairs.vector, &traffic);
            Self::new(chain, vector, pairs.lump_of.iter().map(|&first| pair_of_pairs[first as usize]).collect())
        };
        level.coarser = Self::below(&level.chain, &level.vector);
        Some(level.into())
    }

    fn new(finer: &Ctmc, vector: &[f64], lump_of: Vec<u32>) -> Self {
        let size = lump_of.iter().max().map_or(0, |&last| last as usize + 1);
        let mut members: Vec<u32> = (0..finer.size() as u32).collect();
        members.sort_by_key(|&state| lump_of[state as usize]);
        let (mut offsets, mut columns) = (vec![0], Vec::new());
        let (mut entry_of, mut last_entry) = (vec![NONE; finer.incoming.columns.len()], vec![NONE; size]);
        for (lump, states) in members.chunk_by(|&a, &b| lump_of[a as usize] == lump_of[b as usize]).enumerate() {
            for entry in states.iter().flat_map(|&state| finer.incoming.range(state as usize)) {
                let source = lump_of[finer.incoming.columns[entry] as usize] as usize;
                if source != lump {
                    if last_entry[source] == NONE || last_entry[source] < offsets[lump] {
                        last_entry[source] = columns.len() as u32;
                        columns.push(source as u32);
                    }
                    entry_of[entry] = last_entry[source];
                }
            }
            offsets.push(columns.len() as u32);
        }
        entry_of.iter_mut().for_each(|entry| *entry = (*entry).min(columns.len() as u32));
        let chain = Ctmc::from_incoming(
            CsrMatrix { offsets, values: Values::Plain(vec![0.0; columns.len()]), columns },
            Vec::new(),
        );
        let mut level =
            Self { lump_of, entry_of, chain, masses: vec![0.0; size], vector: vec![0.0; size], coarser: None };
        level.restrict(finer, vector);
        level
    }

    /// Sets the rates between lumps, and their weights, from the finer vector.
    fn restrict(&mut self, finer: &Ctmc, vector: &[f64]) {
        self.masses.fill(0.0);
        vector.iter().zip(&self.lump_of).for_each(|(weight, &lump)| self.masses[lump as usize] += weight);
        self.vector.copy_from_slice(&self.masses);
        let Ctmc { incoming: CsrMatrix { columns, values: Values::Plain(rates), .. }, exit_rates, .. } =
            &mut self.chain
        else {
            return;
        };
        rates.clear();
        rates.resize(columns.len() + 1, 0.0);
        with_values!(&finer.incoming.values, |codes, decode| {
            for ((&source, &code), &entry) in finer.incoming.columns.iter().zip(codes).zip(&self.entry_of) {
                rates[entry as usize] += vector[source as usize] * decode(code);
            }
        });
        rates.pop();
        exit_rates.fill(0.0);
        for (rate, &source) in rates.iter_mut().zip(&*columns) {
            *rate = (*rate / self.masses[source as usize]).max(FLUSHED);
            exit_rates[source as usize] += *rate;
        }
    }
}

/// Pairs each state with a strong neighbour that is still free, or else adds it to the lump of its strongest one.
///
/// In a steep tail each state leans on the one before it. So none is added through a state that was itself added: it
/// starts a lump for those that lean on it, and is added in the end only if none does.
///
/// `traffic` is the flow through each state, where it is a lump with flows inside. Sweeps cannot balance a link that is
/// slight beside that, so it must stay between lumps (Napov and Notay, 2012).
fn pair(chain: &Ctmc, vector: &[f64], traffic: &[f64]) -> Vec<u32> {
    let outgoing = chain.outgoing();
    let (mut lump_of, mut count) = (vec![NONE; chain.size()], 0);
    let (mut exchange, mut was_added) = (vec![0.0; chain.size()], vec![false; chain.size()]);
    // Each with its strongest neighbour.
    let mut alone: Vec<Option<u32>> = vec![None; chain.size()];
    for state in 0..chain.size() {
        if lump_of[state] != NONE {
            continue;
        }
        let flows = || {
            chain
                .incoming
                .row(state)
                .map(|(other, rate)| (other, vector[other] * rate))
                .chain(outgoing.row(state).map(|(other, rate)| (other, vector[state] * rate)))
        };
        flows().for_each(|(other, flow)| exchange[other] += flow);
        let best = |free_only: bool| {
            let others = flows().map(|flow| flow.0).filter(|&other| !free_only || lump_of[other] == NONE);
            others.reduce(|best, other| if exchange[other] > CLEARLY_STRONGER * exchange[best] { other } else { best })
        };
        let strongest = best(false).unwrap_or(state);
        let partner = best(true).filter(|&free| exchange[free] >= STRONG * exchange[strongest]).unwrap_or(strongest);
        let partner = if exchange[partner] < SLIGHT * traffic[state].min(traffic[partner]) { state } else { partner };
        flows().for_each(|(other, _)| exchange[other] = 0.0);
        if was_added[partner] {
            alone[state] = Some(partner as u32);
            continue;
        }
        was_added[state] = lump_of[partner] != NONE;
        if !was_added[state] {
            (lump_of[partner], alone[partner]) = (count, None);
            count += 1;
        }
        lump_of[state] = lump_of[partner];
    }
    for (state, strongest) in alone.into_iter().enumerate() {
        strongest.into_iter().for_each(|strongest| lump_of[state] = lump_of[strongest as usize]);
    }
    lump_of
}
