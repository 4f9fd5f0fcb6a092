//! The long run of any chain: each closed class by itself, weighted by the chance of ending in it.

use super::ratio::{self, Per};
use super::restart::Restart;
use super::stationary::{self, Interest};
use super::{Distribution, Slopes};
use crate::diagnostic::counted;
use crate::markov::components::{NONE, components};
use crate::markov::{Chain, ChainSlope, Estimate, Settings, SlopedReward, SparseMatrix, Values};

pub struct Classes<'a> {
    chain: &'a Chain,
    /// Empty if the chain is irreducible.
    closed: Vec<Vec<u32>>,
    is_recurrent: Vec<bool>,
    /// Each recurrent state's place in its class.
    places: Vec<u32>,
}

impl<'a> Classes<'a> {
    pub fn of(chain: &'a Chain) -> Self {
        // All states can be reached from the start, so it is enough that all lead back to it.
        if chain.initial.len() == 1 && chain.all_lead_to(chain.initial[0].0 as usize) {
            return Self { chain, closed: Vec::new(), is_recurrent: Vec::new(), places: Vec::new() };
        }
        let component = components(&chain.incoming);
        let mut is_left = vec![false; chain.size()];
        chain.moves().for_each(|(_, source, target)| {
            is_left[component[source] as usize] |= component[source] != component[target]
        });
        let is_recurrent: Vec<bool> = component.iter().map(|&component| !is_left[component as usize]).collect();
        let mut recurrent: Vec<u32> = (0..chain.size() as u32).filter(|&state| is_recurrent[state as usize]).collect();
        recurrent.sort_by_key(|&state| component[state as usize]);
        let mut closed: Vec<Vec<u32>> =
            recurrent.chunk_by(|&a, &b| component[a as usize] == component[b as usize]).map(Vec::from).collect();
        closed.retain(|class| class.len() < chain.size());
        let mut places = vec![NONE; chain.size()];
        closed
            .iter()
            .flat_map(|class| class.iter().zip(0..))
            .for_each(|(&state, place)| places[state as usize] = place);
        Self { chain, closed, is_recurrent, places }
    }

    pub fn steady(&self, rewards: &[&Values], settings: &Settings) -> Vec<Estimate> {
        if self.closed.is_empty() {
            return ratio::estimates(self.chain, rewards, Per::Time, settings);
        }
        settings
            .monitor
            .explain(&format!("long run: {} after transient states", counted(self.closed.len(), "closed set")));
        let settings = &self.part(settings);
        let within = |class: &Vec<u32>| {
            let rewards: Vec<Values> = rewards.iter().map(|reward| on_class(class, reward)).collect();
            ratio::estimates(&self.subchain(class), &rewards.iter().collect::<Vec<_>>(), Per::Time, settings)
        };
        let by_class: Vec<Vec<Estimate>> = self.closed.iter().map(within).collect();
        self.weighted(&by_class, settings)
    }

    pub fn derivative(&self, slopes: &Slopes, settings: &Settings) -> Vec<Estimate> {
        let Some((_, SlopedReward { value: reward, .. })) = slopes.first().filter(|_| !self.closed.is_empty()) else {
            return ratio::derivatives(self.chain, slopes, Per::Time, settings);
        };
        let settings = &self.part(settings);
        let within = |class: &Vec<u32>| {
            let slope_on_class = |slope: &ChainSlope| ChainSlope {
                incoming: self.submatrix(class, &slope.incoming).values,
                initial: vec![0.0],
            };
            let moved: Vec<_> =
                slopes.iter().map(|(chain, reward)| (slope_on_class(chain), on_class(class, reward.slope))).collect();
            let value = &on_class(class, reward);
            let moved: Vec<_> = moved.iter().map(|(chain, slope)| (chain, SlopedReward { value, slope })).collect();
            ratio::derivatives(&self.subchain(class), &moved, Per::Time, settings)
        };
        let derivatives = self.weighted(&self.closed.iter().map(within).collect::<Vec<_>>(), settings);
        if self.closed.len() == 1 {
            return derivatives;
        }

        // The chances of the classes move too.
        let tight = &Settings { precision: 1e-13, ..*settings };
        let gain = |class: &Vec<u32>| {
            ratio::estimates(&self.subchain(class), &[&on_class(class, reward)], Per::Time, tight).swap_remove(0)
        };
        let gains: Vec<Estimate> = self.closed.iter().map(gain).collect();
        let (restart, prize) = (Restart::new(self.chain, &self.is_recurrent), self.prize(|class| gains[class].value));
        let doubt = gains.iter().map(Estimate::relative_error).fold(0.0, f64::max);
        let with_chances = |(within, slope): (Estimate, &(&ChainSlope, _))| {
            let between = restart.prize_derivative(slope.0, &prize, settings);
            within.plus(&Estimate { error: between.error + 4.0 * doubt * between.value.abs(), ..between })
        };
        derivatives.into_iter().zip(slopes).map(with_chances).collect()
    }

    pub fn distribution(&self, settings: &Settings) -> Distribution {
        let solve = |chain: &Chain, settings: &Settings| {
            let solved = stationary::solve(chain, Interest::Everything, settings);
            Distribution {
                relative_error: solved.relative_error + solved.floor * 1e250,
                probabilities: solved.probabilities,
                shortfall: solved.shortfall,
            }
        };
        if self.closed.is_empty() {
            return solve(self.chain, settings);
        }
        let settings = &self.part(settings);
        let mut entered = vec![0.0; self.chain.size()];
        let mut whole = Distribution { probabilities: entered.clone(), relative_error: 0.0, shortfall: None };
        if self.closed.len() > 1 {
            let times = Restart::new(self.chain, &self.is_recurrent).times(settings);
            self.chain.initial.iter().for_each(|&(state, chance)| entered[state as usize] = chance);
            self.chain.moves().for_each(|(entry, source, target)| {
                entered[target] += times.probabilities[source] * self.chain.incoming.values.get(entry)
            });
            (whole.relative_error, whole.shortfall) = (times.relative_error, times.shortfall);
        }
        let mut worst: f64 = 0.0;
        for class in &self.closed {
            let chance =
                if self.closed.len() == 1 { 1.0 } else { class.iter().map(|&state| entered[state as usize]).sum() };
            let within = solve(&self.subchain(class), settings);
            class
                .iter()
                .zip(within.probabilities)
                .for_each(|(&state, share)| whole.probabilities[state as usize] = chance * share);
            worst = worst.max(within.relative_error);
            whole.shortfall = whole.shortfall.or(within.shortfall);
        }
        Distribution { relative_error: whole.relative_error + worst, ..whole }
    }

    pub fn occupancy(&self, settings: &Settings) -> Option<(Vec<f64>, Vec<bool>)> {
        let shares = |chain: &Chain| {
            Some(stationary::solve(chain, Interest::Everything, settings))
                .filter(|solved| solved.relative_error < 0.01)
                .map(|solved| solved.probabilities)
        };
        if self.closed.is_empty() {
            return Some((shares(self.chain)?, vec![true; self.chain.size()]));
        }
        let mut times = Some(Restart::new(self.chain, &self.is_recurrent).times(settings))
            .filter(|times| times.relative_error < 0.01)?
            .probabilities;
        for class in self.closed.iter().filter(|class| class.len() > 1) {
            class.iter().zip(shares(&self.subchain(class))?).for_each(|(&state, share)| times[state as usize] = share);
        }
        self.closed.iter().filter(|class| class.len() == 1).for_each(|class| times[class[0] as usize] = 1.0);
        Some((times, self.is_recurrent.clone()))
    }

    /// For each index, the mean over the classes of their estimates.
    fn weighted(&self, by_class: &[Vec<Estimate>], settings: &Settings) -> Vec<Estimate> {
        let differs = |&index: &usize| {
            by_class.iter().any(|class| {
                class[index].value != by_class[0][index].value || class[index].error != by_class[0][index].error
            })
        };
        let differing: Vec<usize> = (0..by_class[0].len()).filter(differs).collect();
        let mut means = by_class[0].clone();
        if differing.is_empty() {
            return means;
        }
        // Gains and losses are weighted apart, so that the error of each class counts in full.
        let signed = |index: usize| {
            [1.0, -1.0].map(|sign: f64| self.prize(|class| (sign * by_class[class][index].value).max(0.0)))
        };
        let prizes: Vec<Vec<f64>> = differing
            .iter()
            .flat_map(|&index| signed(index).into_iter().chain([self.prize(|class| by_class[class][index].error)]))
            .collect();
        let totals = Restart::new(self.chain, &self.is_recurrent).prizes(&prizes, settings);
        for (&index, totals) in differing.iter().zip(totals.chunks(3)) {
            let parts = || by_class.iter().map(|class| &class[index]);
            let slack = parts()
                .map(|part| part.proved.map(|(low, high)| (high - part.value).max(part.value - low)))
                .try_fold(0.0, |most, slack| Some(slack?.max(most)));
            let doubt = Estimate {
                proved: slack.map(|slack: f64| (-slack, slack)),
                ..Estimate::new(0.0, totals[2].value + totals[2].error, "graph")
            };
            means[index] = totals[0].plus(&totals[1].times(-1.0)).plus(&doubt);
            means[index].shortfall =
                means[index].shortfall.take().or_else(|| parts().find_map(|part| part.shortfall.clone()));
            means[index].error = if means[index].error.is_nan() { f64::INFINITY } else { means[index].error };
        }
        means
    }

    fn prize(&self, of_class: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut prize = vec![0.0; self.chain.size()];
        self.closed
            .iter()
            .enumerate()
            .for_each(|(index, class)| class.iter().for_each(|&state| prize[state as usize] = of_class(index)));
        prize
    }

    /// For one of the two steps whose errors add up.
    fn part<'s>(&self, settings: &Settings<'s>) -> Settings<'s> {
        let monitor = if self.closed.len() > 10 { &crate::diagnostic::Silent } else { settings.monitor };
        Settings {
            precision: settings.precision / 2.0,
            memory: settings.memory.saturating_sub(self.chain.incoming.bytes()),
            monitor,
            ..*settings
        }
    }

    fn subchain(&self, class: &[u32]) -> Chain {
        Chain {
            rate_error: self.chain.rate_error,
            ..Chain::from_incoming(self.submatrix(class, &self.chain.incoming.values), vec![(0, 1.0)])
        }
    }

    fn submatrix(&self, class: &[u32], rates: &Values) -> SparseMatrix {
        let incoming = &self.chain.incoming;
        let row = |&state: &u32| {
            incoming
                .range(state as usize)
                .map(|entry| (self.places[incoming.columns[entry] as usize], rates.get(entry)))
        };
        SparseMatrix::from_rows(class.iter().map(|state| row(state).filter(|entry| entry.0 != NONE)))
    }
}

fn on_class(class: &[u32], values: &Values) -> Values {
    class.iter().map(|&state| values.get(state as usize)).collect()
}
