//! The steady state of any chain: each closed class by itself, weighted by the chance of ending in it.

use super::restart::Restart;
use super::stationary::{Interest, Per, Probabilities};
use super::{choice, derivative, rewards};
use crate::diagnostic::{Silent, counted};
use crate::markov::components::NONE;
use crate::markov::{CsrMatrix, Ctmc, CtmcDerivative, FineReward, Generator, Perturbation, Settings, Values};
use crate::numeric::underflow::LEAST_PRECISE;
use crate::numeric::{Estimate, Interval};

const NOT_STORED: &str = "the chain has transient markings, and those need its generator to be stored";
/// The first solution may have been so many times more precise than it was asked to be.
const TIGHTENING_MARGIN: f64 = 100.0;
/// An occupancy with a greater relative error is of no use even to steer an iteration.
const ROUGH: f64 = 0.01;
/// With more closed classes, what is tried on each is not told.
const MOST_EXPLAINED: usize = 10;

pub fn steady(generator: &impl Generator, rewards: &[&Values], settings: &Settings) -> Vec<Estimate> {
    if generator.is_irreducible() {
        return rewards::means(generator, rewards, Per::Time, settings);
    }
    match generator.stored() {
        Some(chain) => Classes::of(chain).steady(rewards, settings),
        None => vec![Estimate::unknown(NOT_STORED); rewards.len()],
    }
}

pub fn steady_derivative(
    chain: &Ctmc,
    reward: &FineReward,
    perturbations: &[Perturbation],
    settings: &Settings,
) -> Vec<Estimate> {
    if chain.is_irreducible() {
        return derivative::of_steady(chain, reward, perturbations, settings);
    }
    Classes::of(chain).derivative(reward, perturbations, settings)
}

pub fn distribution(generator: &impl Generator, settings: &Settings) -> Probabilities {
    if generator.is_irreducible() {
        return within_class(generator, settings);
    }
    match generator.stored() {
        Some(chain) => Classes::of(chain).distribution(settings),
        None => Probabilities {
            values: vec![0.0; generator.size()],
            relative_error: f64::INFINITY,
            shortfall: Some(NOT_STORED.into()),
        },
    }
}

/// For each state the mean time spent in it or, if it is recurrent, its share of its class; and whether it is.
/// `None` if that is not known even roughly.
pub fn occupancy(chain: &Ctmc, settings: &Settings) -> Option<(Vec<f64>, Vec<bool>)> {
    let roughly = |solved: Probabilities| (solved.relative_error < ROUGH).then_some(solved.values);
    if chain.is_irreducible() {
        return Some((roughly(within_class(chain, settings))?, vec![true; chain.size()]));
    }
    let classes = Classes::of(chain);
    let mut times = roughly(Restart::new(chain, &classes.is_recurrent).times(settings))?;
    for class in &classes.closed {
        let shares =
            if class.len() == 1 { vec![1.0] } else { roughly(within_class(&classes.subchain(class), settings))? };
        class.iter().zip(shares).for_each(|(&state, share)| times[state as usize] = share);
    }
    Some((times, classes.is_recurrent))
}

fn within_class(generator: &impl Generator, settings: &Settings) -> Probabilities {
    let solved = choice::solve(generator, Interest::Everything, settings);
    Probabilities {
        relative_error: solved.relative_error + solved.underflow / LEAST_PRECISE,
        values: solved.probabilities,
        shortfall: solved.shortfall,
    }
}

struct Classes<'a> {
    chain: &'a Ctmc,
    closed: Vec<Vec<u32>>,
    is_recurrent: Vec<bool>,
    /// Each recurrent state's place in its class.
    places: Vec<u32>,
}

impl<'a> Classes<'a> {
    fn of(chain: &'a Ctmc) -> Self {
        let component = chain.components();
        let mut is_left = vec![false; chain.size()];
        for (_, source, target) in chain.moves() {
            is_left[component[source] as usize] |= component[source] != component[target];
        }
        let is_recurrent: Vec<bool> = component.iter().map(|&component| !is_left[component as usize]).collect();
        let mut recurrent: Vec<u32> = (0..chain.size() as u32).filter(|&state| is_recurrent[state as usize]).collect();
        recurrent.sort_by_key(|&state| component[state as usize]);
        let closed: Vec<Vec<u32>> =
            recurrent.chunk_by(|&a, &b| component[a as usize] == component[b as usize]).map(Vec::from).collect();
        let mut places = vec![NONE; chain.size()];
        for (&state, place) in closed.iter().flat_map(|class| class.iter().zip(0..)) {
            places[state as usize] = place;
        }
        Self { chain, closed, is_recurrent, places }
    }

    fn steady(&self, rewards: &[&Values], settings: &Settings) -> Vec<Estimate> {
        let closed = counted(self.closed.len(), "closed set");
        settings.monitor.explain(&format!("steady state: {closed} after transient states"));
        let means = self.weighted_means(rewards, settings);
        // The classes may earn with opposite signs, and then more is asked of each. Only here is it known that each met
        // the precision, and so could give more.
        let mut worst: f64 = 0.0;
        for mean in means.iter().filter(|mean| !mean.meets(settings.precision) && mean.relative_error() < 1.0) {
            worst = worst.max(mean.relative_error());
        }
        if worst == 0.0 || self.closed.len() == 1 {
            return means;
        }
        let precision = (settings.precision.powi(2) / worst / TIGHTENING_MARGIN).max(derivative::TIGHTEST_PRECISION);
        let tighter = self.weighted_means(rewards, &Settings { precision, ..*settings });
        means.into_iter().zip(tighter).map(|(old, new)| if new.error < old.error { new } else { old }).collect()
    }

    fn weighted_means(&self, rewards: &[&Values], settings: &Settings) -> Vec<Estimate> {
        let settings = &self.for_one_step(settings);
        let within = |class: &Vec<u32>| {
            let rewards: Vec<Values> = rewards.iter().map(|reward| reward.select(class)).collect();
            rewards::means(&self.subchain(class), &Vec::from_iter(&rewards), Per::Time, settings)
        };
        self.weighted(&self.closed.iter().map(within).collect::<Vec<_>>(), settings)
    }

    fn derivative(&self, reward: &FineReward, perturbations: &[Perturbation], settings: &Settings) -> Vec<Estimate> {
        let settings = &self.for_one_step(settings);
        let within = |class: &Vec<u32>| {
            let restricted = |moved: &Perturbation| {
                let rates = self.submatrix(class, &moved.chain.rates).values;
                (CtmcDerivative { rates, initial: vec![0.0] }, moved.reward.select(class))
            };
            let restricted: Vec<_> = perturbations.iter().map(restricted).collect();
            let moved: Vec<_> = restricted.iter().map(|(chain, reward)| Perturbation { chain, reward }).collect();
            derivative::of_steady(&self.subchain(class), &reward.on_states(class), &moved, settings)
        };
        let mut derivatives = self.weighted(&self.closed.iter().map(within).collect::<Vec<_>>(), settings);
        if self.closed.len() == 1 {
            return derivatives;
        }

        // The chances of the classes move too. They sum to 1, so what all classes earn alike does not count.
        let tight = &Settings { precision: derivative::TIGHTEST_PRECISION, ..*settings };
        let mean = |class: &[u32], reward: &Values| {
            rewards::means(&self.subchain(class), &[&reward.select(class)], Per::Time, tight).swap_remove(0)
        };
        let (differences, difference_error) =
            reward.relative_to(reward.nearest(mean(&self.closed[0], &reward.rates).value));
        let restart = Restart::new(self.chain, &self.is_recurrent);
        for sign in [1.0, -1.0] {
            let part = differences.map(|difference| (sign * difference).max(0.0));
            let means: Vec<Estimate> = self.closed.iter().map(|class| mean(class, &part)).collect();
            let prize = self.prize(|class| means[class].value);
            let prize_error = means.iter().map(Estimate::relative_error).fold(0.0, f64::max) + difference_error;
            for (total, moved) in derivatives.iter_mut().zip(perturbations) {
                let between = derivative::of_prize(&restart, moved.chain, (&prize, prize_error), settings);
                *total = total.plus(&between.times(sign));
            }
        }
        derivatives
    }

    fn distribution(&self, settings: &Settings) -> Probabilities {
        let settings = &self.for_one_step(settings);
        let mut entered = vec![0.0; self.chain.size()];
        let mut whole = Probabilities { values: entered.clone(), relative_error: 0.0, shortfall: None };
        if self.closed.len() > 1 {
            let times = Restart::new(self.chain, &self.is_recurrent).times(settings);
            self.chain.initial.iter().for_each(|&(state, chance)| entered[state as usize] = chance);
            self.chain
                .visit(0..self.chain.size(), |source, target, rate| entered[target] += times.values[source] * rate);
            (whole.relative_error, whole.shortfall) = (times.relative_error, times.shortfall);
        }
        let mut worst: f64 = 0.0;
        for class in &self.closed {
            let chance =
                if self.closed.len() == 1 { 1.0 } else { class.iter().map(|&state| entered[state as usize]).sum() };
            let within = within_class(&self.subchain(class), settings);
            class.iter().zip(within.values).for_each(|(&state, share)| whole.values[state as usize] = chance * share);
            worst = worst.max(within.relative_error);
            whole.shortfall = whole.shortfall.or(within.shortfall);
        }
        Probabilities { relative_error: whole.relative_error + worst, ..whole }
    }

    /// For each index, the mean over the classes of their estimates.
    fn weighted(&self, by_class: &[Vec<Estimate>], settings: &Settings) -> Vec<Estimate> {
        let mut means = by_class[0].clone();
        for (index, mean) in means.iter_mut().enumerate() {
            if let Some(unknown) = by_class.iter().map(|class| &class[index]).find(|own| !own.error.is_finite()) {
                *mean = Estimate { error: f64::INFINITY, ..unknown.clone() };
            }
        }
        let differs = |&index: &usize| {
            means[index].error.is_finite()
                && by_class
                    .iter()
                    .any(|class| (class[index].value, class[index].error) != (means[index].value, means[index].error))
        };
        let differing: Vec<usize> = (0..means.len()).filter(differs).collect();
        if differing.is_empty() {
            return means;
        }
        // Gains and losses are weighted apart, so that the error of each class counts in full.
        let mut prizes = Vec::new();
        for &index in &differing {
            prizes.push(self.prize(|class| by_class[class][index].value.max(0.0)));
            prizes.push(self.prize(|class| (-by_class[class][index].value).max(0.0)));
            prizes.push(self.prize(|class| by_class[class][index].error));
        }
        let totals = Restart::new(self.chain, &self.is_recurrent).prizes(&prizes, settings);
        for (&index, [gains, losses, errors]) in differing.iter().zip(totals.as_chunks().0) {
            let parts = || by_class.iter().map(|class| &class[index]);
            let widest_proof =
                parts().try_fold(0.0, |most, part| Some(part.grade.bounds()?.radius_about(part.value).max(most)));
            let of_classes = Estimate::uncertainty(
                errors.value + errors.error,
                widest_proof.map(|radius: f64| Interval { low: -radius, high: radius }),
            );
            let mut mean = gains.plus(&losses.times(-1.0)).plus(&of_classes);
            mean.shortfall = mean.shortfall.or_else(|| parts().find_map(|part| part.shortfall.clone()));
            if mean.error.is_nan() {
                mean.error = f64::INFINITY;
            }
            means[index] = mean;
        }
        means
    }

    fn prize(&self, of_class: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut prize = vec![0.0; self.chain.size()];
        for (index, class) in self.closed.iter().enumerate() {
            class.iter().for_each(|&state| prize[state as usize] = of_class(index));
        }
        prize
    }

    /// The errors of two steps add up: that within the classes, and that of their chances.
    fn for_one_step<'s>(&self, settings: &Settings<'s>) -> Settings<'s> {
        let monitor = if self.closed.len() > MOST_EXPLAINED { &Silent } else { settings.monitor };
        Settings { precision: settings.precision / 2.0, monitor, ..settings.beside(self.chain.bytes()) }
    }

    fn subchain(&self, class: &[u32]) -> Ctmc {
        Ctmc::from_incoming(self.submatrix(class, self.chain.rates()), vec![(0, 1.0)])
            .with_rate_error(self.chain.rate_error)
    }

    fn submatrix(&self, class: &[u32], rates: &Values) -> CsrMatrix {
        let incoming = &self.chain.incoming;
        let row = |&state: &u32| {
            let entries = incoming.range(state as usize);
            entries.map(|entry| (self.places[incoming.columns[entry] as usize], rates.get(entry)))
        };
        CsrMatrix::from_rows(class.iter().map(|state| row(state).filter(|entry| entry.0 != NONE)))
    }
}
