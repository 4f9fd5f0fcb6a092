//! The clocks of transitions whose delays are not exponential.

use super::Random;
use crate::net::{Delay, Memory, TransitionId, completion_rate};
use rand::RngExt;
use rand_distr::{Distribution, Exp1, Gamma, StandardNormal};
use std::collections::BTreeSet;

#[derive(Clone)]
pub struct Clocks {
    /// For each transition, its running clocks from the oldest, and those put aside from the newest.
    running: Vec<Vec<Clock>>,
    aside: Vec<Vec<Clock>>,
    /// For each class, the end (as bits), transition and serial number of each running clock.
    queues: Vec<BTreeSet<(u64, TransitionId, u64)>>,
    started: u64,
}

#[derive(Clone, Copy)]
struct Clock {
    serial: u64,
    /// When it ends or, while it is put aside, how long it will take.
    end: f64,
    sample: f64,
}

/// Sums of fixed delays that should be equal differ by rounding.
const TOGETHER: f64 = 1.0 + 1e-13;

impl Clocks {
    pub fn new(transitions: usize, classes: usize) -> Self {
        Self {
            running: vec![Vec::new(); transitions],
            aside: vec![Vec::new(); transitions],
            queues: vec![BTreeSet::new(); classes],
            started: 0,
        }
    }

    pub fn count(&self, id: TransitionId) -> usize {
        self.running[id].len()
    }

    pub fn has_aside(&self, id: TransitionId) -> bool {
        !self.aside[id].is_empty()
    }

    /// Takes up a clock that was put aside, or else starts one with `sample`.
    pub fn start(&mut self, id: TransitionId, class: usize, now: f64, sample: f64) {
        self.started += 1;
        let kept = self.aside[id].pop().unwrap_or(Clock { serial: 0, end: sample, sample });
        let clock = Clock { serial: self.started, end: now + kept.end, ..kept };
        self.queues[class].insert((clock.end.to_bits(), id, clock.serial));
        self.running[id].push(clock);
    }

    pub fn drop_newest(&mut self, id: TransitionId, class: usize, now: f64, memory: Memory) {
        let Some(clock) = self.running[id].pop() else { return };
        self.queues[class].remove(&(clock.end.to_bits(), id, clock.serial));
        match memory {
            Memory::Age => self.aside[id].push(Clock { end: (clock.end - now).max(0.0), ..clock }),
            Memory::Identical => self.aside[id].push(Clock { end: clock.sample, ..clock }),
            Memory::Enabling | Memory::Resample => {}
        }
    }

    #[inline]
    pub fn next_end(&self, class: usize) -> Option<f64> {
        self.queues[class].first().map(|first| f64::from_bits(first.0))
    }

    /// The clocks of a class that have ended by now.
    pub fn due(&self, class: usize, now: f64) -> impl Iterator<Item = (u64, TransitionId, u64)> {
        self.queues[class].iter().copied().take_while(move |clock| f64::from_bits(clock.0) <= now * TOGETHER)
    }

    pub fn finish(&mut self, class: usize, clock: (u64, TransitionId, u64)) {
        self.queues[class].remove(&clock);
        if let Ok(index) = self.running[clock.1].binary_search_by_key(&clock.2, |running| running.serial) {
            self.running[clock.1].remove(index);
        }
    }
}

/// The delay must be valid.
pub fn sample(delay: &Delay<f64>, random: &mut Random) -> f64 {
    let exponential = |random: &mut Random| -> f64 { Exp1.sample(random) };
    match *delay {
        Delay::Det { time } => time,
        Delay::Exponential { rate } => exponential(random) / rate,
        Delay::Uniform { low, high } => low + (high - low) * random.random::<f64>(),
        Delay::Erlang { phases: shape, rate } | Delay::Gamma { shape, rate } => {
            Gamma::new(shape, 1.0).map_or(shape, |gamma| gamma.sample(random)) / rate
        }
        Delay::Weibull { shape, scale } => scale * exponential(random).powf(1.0 / shape),
        Delay::Pareto { shape, minimum } => minimum * (exponential(random) / shape).exp(),
        Delay::Lognormal { mu, sigma } => (mu + sigma * random.sample::<f64, _>(StandardNormal)).exp(),
        Delay::Hypoexp { ref rates } => rates.iter().map(|rate| exponential(random) / rate).sum(),
        Delay::Hyperexp { ref chances, ref rates } => {
            exponential(random) / rates[choose(chances.iter().copied(), random)]
        }
        Delay::PhaseType { ref initial, ref generator } => {
            let (mut phase, mut time) = (choose(initial.iter().copied(), random), 0.0);
            while let Some(row) = generator.get(phase) {
                time += exponential(random) / -row[phase];
                phase = choose(row.iter().map(|rate| rate.max(0.0)).chain([completion_rate(row)]), random);
            }
            time
        }
    }
}

/// An index with a chance in proportion to its weight, or the first if all are 0.
pub fn choose(weights: impl Iterator<Item = f64> + Clone, random: &mut Random) -> usize {
    let point = weights.clone().sum::<f64>() * random.random::<f64>();
    let starts = weights
        .enumerate()
        .scan(0.0, |sum, (index, weight)| Some((index, weight, std::mem::replace(sum, *sum + weight))));
    starts.filter(|&(_, weight, start)| weight > 0.0 && start <= point).last().map_or(0, |chosen| chosen.0)
}
