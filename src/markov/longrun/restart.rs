//! A chain that starts afresh whenever it stops.
//!
//! What one run earns is then a ratio of long-run rates (the renewal reward theorem). So absorption needs no solver of
//! its own, and a mean time of 1e27 is as easy as a probability of 1e-27.

use super::ratio::{self, Per};
use super::stationary::{self, Interest};
use super::{Distribution, Slopes};
use crate::markov::components::{NONE, components, places_among};
use crate::markov::{Chain, ChainSlope, Estimate, Settings, SlopedReward, SparseMatrix, Values, sum};

/// State 0 is a pause between two runs. The others are the states that a run can pass through.
pub struct Restart<'a> {
    original: &'a Chain,
    stops: &'a [bool],
    initial: Vec<(u32, f64)>,
    /// The original state of each, with [`NONE`] for the pause.
    members: Vec<u32>,
    places: Vec<u32>,
    chain: Chain,
    /// The rate at which a pause ends.
    pace: f64,
}

impl<'a> Restart<'a> {
    /// Every run must stop with probability 1.
    pub fn new(original: &'a Chain, stops: &'a [bool]) -> Self {
        Self::starting(original, stops, original.initial.clone())
    }

    /// `initial` need not sum to 1; all results scale with it.
    pub fn starting(original: &'a Chain, stops: &'a [bool], initial: Vec<(u32, f64)>) -> Self {
        let starts = initial.iter().map(|start| start.0 as usize);
        let reached =
            crate::markov::components::search(&original.incoming.clone().into_transposed(), starts, |state| {
                !stops[state]
            })
            .0;
        let mut members: Vec<u32> =
            (0..original.size() as u32).filter(|&state| reached[state as usize] && !stops[state as usize]).collect();
        // With components in the order of the flow, one sweep carries it through all that have no cycle.
        let component = components(&original.incoming);
        members.sort_by_key(|&state| component[state as usize]);
        let mut places = places_among(&members, original.size());
        places.iter_mut().filter(|place| **place != NONE).for_each(|place| *place += 1);
        members.insert(0, NONE);
        let inside = || initial.iter().filter(|start| !stops[start.0 as usize]);
        let pace = inside().map(|start| original.exit_rates[start.0 as usize]).fold(0.0, f64::max)
            / inside().map(|start| start.1).sum::<f64>();
        let chain = Chain::from_rates(0, [], Vec::new());
        let mut restart = Self { original, stops, initial, members, places, chain, pace };
        let chances: Vec<f64> = restart.initial.iter().map(|start| start.1).collect();
        let incoming = restart.matrix(&original.incoming.values, &chances);
        restart.chain =
            Chain { rate_error: original.rate_error + f64::EPSILON, ..Chain::from_incoming(incoming, vec![(0, 1.0)]) };
        restart
    }

    /// The expected reward of a run.
    pub fn earned(&self, rewards: &[&Values], settings: &Settings) -> Vec<Estimate> {
        let rewards: Vec<Values> = rewards.iter().map(|reward| self.on_members(|state| reward.get(state))).collect();
        ratio::estimates(&self.chain, &rewards.iter().collect::<Vec<_>>(), self.per_run(), &self.settings(settings))
    }

    /// The expected prize of the state in which a run stops.
    pub fn prizes(&self, prizes: &[Vec<f64>], settings: &Settings) -> Vec<Estimate> {
        let rates: Vec<Values> =
            prizes.iter().map(|prize| self.prize_rates(&self.original.incoming.values, prize)).collect();
        let running =
            ratio::estimates(&self.chain, &rates.iter().collect::<Vec<_>>(), self.per_run(), &self.settings(settings));
        running
            .iter()
            .zip(prizes)
            .map(|(running, prize)| running.plus(&self.prize_at_start(self.initial.iter().map(|start| start.1), prize)))
            .collect()
    }

    /// The expected time of a run in each original state.
    pub fn times(&self, settings: &Settings) -> Distribution {
        let solved = stationary::solve(&self.chain, Interest::Everything, &self.settings(settings));
        let mut times = vec![0.0; self.original.size()];
        let runs = solved.probabilities[0] * self.pace;
        self.members
            .iter()
            .zip(&solved.probabilities)
            .skip(1)
            .for_each(|(&state, share)| times[state as usize] = share / runs);
        let relative_error = 2.0 * solved.relative_error + solved.floor / solved.probabilities[0];
        Distribution { probabilities: times, relative_error, shortfall: solved.shortfall }
    }

    pub fn earned_derivative(&self, slopes: &Slopes, settings: &Settings) -> Vec<Estimate> {
        let Some(reward) = slopes.first().map(|first| self.on_members(|state| first.1.value.get(state))) else {
            return Vec::new();
        };
        let moved: Vec<_> = slopes
            .iter()
            .map(|(chain, reward)| (self.slope(chain), self.on_members(|state| reward.slope.get(state))))
            .collect();
        let moved: Vec<_> =
            moved.iter().map(|(chain, slope)| (chain, SlopedReward { value: &reward, slope })).collect();
        ratio::derivatives(&self.chain, &moved, self.per_run(), &self.settings(settings))
    }

    /// With the prizes held still.
    pub fn prize_derivative(&self, slope: &ChainSlope, prize: &[f64], settings: &Settings) -> Estimate {
        let [value, rate_slope] =
            [&self.original.incoming.values, &slope.incoming].map(|rates| self.prize_rates(rates, prize));
        let moved = [(&self.slope(slope), SlopedReward { value: &value, slope: &rate_slope })];
        let running = ratio::derivatives(&self.chain, &moved, self.per_run(), &self.settings(settings)).swap_remove(0);
        running.plus(&self.prize_at_start(slope.initial.iter().copied(), prize))
    }

    fn per_run(&self) -> Per {
        Per::Departure(self.pace)
    }

    fn settings<'s>(&self, settings: &Settings<'s>) -> Settings<'s> {
        Settings {
            memory: settings.memory.saturating_sub(self.chain.incoming.bytes() + 24 * self.original.size()),
            ..*settings
        }
    }

    fn slope(&self, slope: &ChainSlope) -> ChainSlope {
        ChainSlope { incoming: self.matrix(&slope.incoming, &slope.initial).values, initial: vec![0.0] }
    }

    /// The rates of the restarted chain, or their slopes, from those of the original.
    fn matrix(&self, rates: &Values, chances: &[f64]) -> SparseMatrix {
        let place = |state: usize| if self.stops[state] { 0 } else { self.places[state] };
        let moves = self.original.moves().filter(|&(_, source, _)| self.places[source] != NONE);
        let moves = moves.map(|(entry, source, target)| (place(target), self.places[source], rates.get(entry)));
        let starts =
            self.initial.iter().zip(chances).map(|(start, chance)| (place(start.0 as usize), 0, chance * self.pace));
        SparseMatrix::from_entries(self.members.len(), moves.chain(starts.filter(|start| start.0 != 0)))
    }

    fn on_members(&self, value: impl Fn(usize) -> f64) -> Values {
        self.members.iter().map(|&state| if state == NONE { 0.0 } else { value(state as usize) }).collect()
    }

    /// For each state, the rate at which it stops times the prize for that.
    fn prize_rates(&self, rates: &Values, prize: &[f64]) -> Values {
        let mut totals = vec![0.0; self.original.size()];
        self.original
            .moves()
            .filter(|&(_, _, target)| self.stops[target])
            .for_each(|(entry, source, target)| totals[source] += rates.get(entry) * prize[target]);
        self.on_members(|state| totals[state])
    }

    fn prize_at_start(&self, chances: impl Iterator<Item = f64>, prize: &[f64]) -> Estimate {
        let stopped = self.initial.iter().zip(chances).filter(|(start, _)| self.stops[start.0 as usize]);
        let terms: Vec<f64> = stopped.map(|(start, chance)| chance * prize[start.0 as usize]).collect();
        let error = (self.original.rate_error + 2.0 * f64::EPSILON) * terms.iter().map(|term| term.abs()).sum::<f64>();
        Estimate::bounded(sum(terms), error, "graph")
    }
}
