//! A chain that starts afresh whenever it stops.
//!
//! What one run earns is then a ratio of steady-state rates (the renewal reward theorem). So absorption needs no solver
//! of its own, and a mean time of 1e27 is as easy as a probability of 1e-27.

use super::stationary::{Interest, Per, Probabilities};
use super::{choice, rewards};
use crate::markov::components::{NONE, places_among, search};
use crate::markov::{CsrMatrix, Ctmc, CtmcDerivative, Generator, Settings, Values};
use crate::numeric::{Estimate, sum};

/// State 0 is a pause between two runs. The others are the states that a run can pass through.
pub struct Restart<'a> {
    pub original: &'a Ctmc,
    pub chain: Ctmc,
    stops: &'a [bool],
    initial: Vec<(u32, f64)>,
    /// The original state of each, with [`NONE`] for the pause.
    members: Vec<u32>,
    places: Vec<u32>,
    /// The rate at which a pause ends.
    restart_rate: f64,
}

impl<'a> Restart<'a> {
    /// Every run must stop with probability 1.
    pub fn new(original: &'a Ctmc, stops: &'a [bool]) -> Self {
        Self::starting(original, stops, original.initial.clone())
    }

    /// `initial` need not sum to 1; all results scale with it.
    pub fn starting(original: &'a Ctmc, stops: &'a [bool], initial: Vec<(u32, f64)>) -> Self {
        let starts = initial.iter().map(|start| start.0 as usize);
        let (reached, _) = search(&original.outgoing(), starts, |state| !stops[state]);
        let mut members: Vec<u32> =
            (0..original.size() as u32).filter(|&state| reached[state as usize] && !stops[state as usize]).collect();
        // With components in the order of the flow, one sweep carries it through all that have no cycle.
        let component = original.components();
        members.sort_by_key(|&state| component[state as usize]);
        members.insert(0, NONE);
        let mut places = places_among(&members[1..], original.size());
        places.iter_mut().filter(|place| **place != NONE).for_each(|place| *place += 1);
        // A pause is then no longer than the stay that follows it.
        let inside = || initial.iter().filter(|start| !stops[start.0 as usize]);
        let restart_rate = inside().map(|start| original.exit_rate(start.0 as usize)).fold(0.0, f64::max)
            / inside().map(|start| start.1).sum::<f64>();
        let chain = Ctmc::from_rates(0, [], Vec::new());
        let mut restart = Self { original, chain, stops, initial, members, places, restart_rate };
        let chances: Vec<f64> = restart.initial.iter().map(|start| start.1).collect();
        restart.chain = Ctmc::from_incoming(restart.matrix(original.rates(), &chances), vec![(0, 1.0)])
            .with_rate_error(original.rate_error + f64::EPSILON);
        restart
    }

    /// The expected reward of a run.
    pub fn earned(&self, rewards: &[&Values], settings: &Settings) -> Vec<Estimate> {
        self.per_run_means(rewards.iter().map(|reward| self.reward(reward)).collect(), settings)
    }

    /// The expected prize of the state in which a run stops.
    pub fn prizes(&self, prizes: &[Vec<f64>], settings: &Settings) -> Vec<Estimate> {
        let rates = prizes.iter().map(|prize| self.prize_rates(self.original.rates(), prize)).collect();
        let with_start = |(running, prize): (Estimate, &Vec<f64>)| {
            running.plus(&self.prize_at_start(self.initial.iter().map(|start| start.1), prize, 0.0))
        };
        self.per_run_means(rates, settings).into_iter().zip(prizes).map(with_start).collect()
    }

    /// The expected time of a run in each original state.
    pub fn times(&self, settings: &Settings) -> Probabilities {
        let solved = choice::solve(&self.chain, Interest::Everything, &self.settings(settings));
        let runs = self.per_run().total(&solved.probabilities);
        let mut times = vec![0.0; self.original.size()];
        for (&state, share) in self.members.iter().zip(&solved.probabilities).skip(1) {
            times[state as usize] = share / runs;
        }
        let relative_error = 2.0 * solved.relative_error + solved.underflow / solved.probabilities[0];
        Probabilities { values: times, relative_error, shortfall: solved.shortfall }
    }

    pub fn per_run(&self) -> Per {
        Per::Departure(self.restart_rate)
    }

    pub fn settings<'s>(&self, settings: &Settings<'s>) -> Settings<'s> {
        settings.beside(self.chain.bytes() + 2 * size_of::<f64>() * self.original.size())
    }

    /// A derivative of the original chain as one of this.
    pub fn derivative(&self, moved: &CtmcDerivative) -> CtmcDerivative {
        CtmcDerivative { rates: self.matrix(&moved.rates, &moved.initial).values, initial: vec![0.0] }
    }

    /// A reward on the original states as one on these.
    pub fn reward(&self, reward: &Values) -> Values {
        self.members.iter().map(|&state| if state == NONE { 0.0 } else { reward.get(state as usize) }).collect()
    }

    /// For each state, the rate at which it stops times the prize for that.
    pub fn prize_rates(&self, rates: &Values, prize: &[f64]) -> Values {
        let mut totals = vec![0.0; self.original.size()];
        for (entry, source, target) in self.original.moves().filter(|&(_, _, target)| self.stops[target]) {
            totals[source] += rates.get(entry) * prize[target];
        }
        self.reward(&Values::Plain(totals))
    }

    /// `prize_error` is relative.
    pub fn prize_at_start(&self, chances: impl Iterator<Item = f64>, prize: &[f64], prize_error: f64) -> Estimate {
        let stopped = self.initial.iter().zip(chances).filter(|(start, _)| self.stops[start.0 as usize]);
        let terms: Vec<f64> = stopped.map(|(start, chance)| chance * prize[start.0 as usize]).collect();
        let error = (self.original.rate_error + prize_error + 2.0 * f64::EPSILON)
            * terms.iter().map(|term| term.abs()).sum::<f64>();
        Estimate::bounded(sum(terms), error)
    }

    fn per_run_means(&self, rewards: Vec<Values>, settings: &Settings) -> Vec<Estimate> {
        rewards::means(&self.chain, &Vec::from_iter(&rewards), self.per_run(), &self.settings(settings))
    }

    /// The rates of the restarted chain, or their derivatives, from those of the original.
    fn matrix(&self, rates: &Values, chances: &[f64]) -> CsrMatrix {
        let place = |state: usize| if self.stops[state] { 0 } else { self.places[state] };
        let moves = self.original.moves().filter(|&(_, source, _)| self.places[source] != NONE);
        let moves = moves.map(|(entry, source, target)| (place(target), self.places[source], rates.get(entry)));
        let starts = self.initial.iter().zip(chances);
        let starts = starts.map(|(start, chance)| (place(start.0 as usize), 0, chance * self.restart_rate));
        CsrMatrix::from_entries(self.members.len(), moves.chain(starts.filter(|start| start.0 != 0)))
    }
}
