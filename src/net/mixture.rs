//! Any delay as a choice among fixed times and laws with a density.

use super::{Delay, Law, completion_rate, is_between};
use crate::numeric::sum;
use crate::numeric::underflow::{FLUSHED, LEAST_PRECISE};

#[derive(Clone)]
pub struct Mixture {
    /// Their chances are above 0, and sum to 1.
    pub branches: Vec<(f64, DelayBranch)>,
    pub mean: f64,
    /// Relative. See [`Delay::mean_error`].
    pub mean_error: f64,
}

#[derive(Clone, Copy)]
pub enum DelayBranch {
    Fixed(f64),
    Spread(Law),
}

/// A phase-type delay with more Erlang branches would take seconds in every use.
const MOST_BRANCHES: usize = 5000;

impl Delay<f64> {
    /// `None` for `phase_type`, whose mean takes a linear system.
    pub fn mean(&self) -> Option<f64> {
        let is_phase_type = matches!(self, Self::PhaseType { .. });
        self.mean_by_formula().or_else(|| (!is_phase_type).then(|| Some(Mixture::of(self).ok()?.mean))?)
    }
}

impl Mixture {
    pub fn of(delay: &Delay<f64>) -> Result<Self, &'static str> {
        let branches = Self::branches_of(delay)?;
        let mean = delay.mean_by_formula().unwrap_or_else(|| sum(branches.iter().map(|own| own.0 * own.1.mean())));
        Ok(Self { branches, mean, mean_error: delay.mean_error() })
    }

    /// The failure is a bare message about the arguments of a truncated delay.
    pub fn branches_of(delay: &Delay<f64>) -> Result<Vec<(f64, DelayBranch)>, &'static str> {
        let (whole, low, high) = delay.untruncated();
        let choices = |chances: &[f64], delays: Vec<Delay<f64>>| Vec::from_iter(chances.iter().copied().zip(delays));
        let simple = match whole {
            Delay::Discrete { chances, times } => {
                choices(chances, times.iter().map(|&time| Delay::Det { time }).collect())
            }
            Delay::Hyperexp { chances, rates } => {
                choices(chances, rates.iter().map(|&rate| Delay::Exponential { rate }).collect())
            }
            Delay::Hypoexp { rates } => {
                let entry = |from: usize, to: usize| rates[from] * (f64::from(to == from + 1) - f64::from(to == from));
                let row = |from: usize| (0..rates.len()).map(|to| entry(from, to)).collect();
                erlang_branches(&[1.0], &Vec::from_iter((0..rates.len()).map(row)), high)?
            }
            Delay::PhaseType { initial, generator } => erlang_branches(initial, generator, high)?,
            Delay::Exponential { .. }
            | Delay::Det { .. }
            | Delay::Uniform { .. }
            | Delay::Erlang { .. }
            | Delay::Weibull { .. }
            | Delay::Lognormal { .. }
            | Delay::Gamma { .. }
            | Delay::Pareto { .. }
            | Delay::Triangular { .. }
            | Delay::Normal { .. }
            | Delay::Truncated { .. } => vec![(1.0, whole.clone())],
        };
        let within = |(chance, delay): (f64, Delay<f64>)| match delay.fixed_time() {
            Some(time) => is_between(time, low, high).then_some((chance, DelayBranch::Fixed(time))),
            None => Law::of(&delay)?.given(low, high).map(|(part, law)| (chance * part, DelayBranch::Spread(law))),
        };
        let mut branches = Vec::from_iter(simple.into_iter().filter_map(within).filter(|branch| branch.0 > 0.0));
        let total = sum(branches.iter().map(|branch| branch.0));
        if total < LEAST_PRECISE {
            return Err("it has no chance between its limits, or one below 1e-250");
        }
        branches.iter_mut().for_each(|branch| branch.0 /= total);
        Ok(branches)
    }

    pub fn laws(&self) -> impl Iterator<Item = (f64, &Law)> {
        self.branches.iter().filter_map(|(chance, branch)| match branch {
            DelayBranch::Fixed(_) => None,
            DelayBranch::Spread(law) => Some((*chance, law)),
        })
    }

    pub fn fixed_times(&self) -> impl Iterator<Item = (f64, f64)> {
        self.branches.iter().filter_map(|&(chance, branch)| match branch {
            DelayBranch::Fixed(time) => Some((chance, time)),
            DelayBranch::Spread(_) => None,
        })
    }

    /// The times at which its distribution jumps or has a kink.
    pub fn marks(&self) -> impl Iterator<Item = f64> {
        self.fixed_times().map(|fixed| fixed.1).chain(self.laws().flat_map(|(_, law)| law.marks()))
    }

    pub fn least_time(&self) -> f64 {
        self.marks().fold(f64::INFINITY, f64::min)
    }

    /// In time, and without the fixed times.
    pub fn density(&self, time: f64) -> f64 {
        let laws = self.laws().filter(|(_, law)| law.support.0 < time && time < law.support.1);
        laws.map(|(chance, law)| chance * law.density(law.offset(time)) / time).sum()
    }

    /// The chances that it has ended by a time, and that it has not.
    pub fn tails(&self, time: f64) -> [f64; 2] {
        let tails = |branch: &DelayBranch| match *branch {
            DelayBranch::Fixed(fixed) => [f64::from(fixed <= time), f64::from(fixed > time)],
            DelayBranch::Spread(law) => law.tails(time),
        };
        let add = |[ended, left]: [f64; 2], (chance, branch): &(f64, DelayBranch)| {
            let own = tails(branch);
            [ended + chance * own[0], left + chance * own[1]]
        };
        self.branches.iter().fold([0.0; 2], add)
    }
}

impl DelayBranch {
    pub fn mean(&self) -> f64 {
        match self {
            Self::Fixed(time) => *time,
            Self::Spread(law) => law.mean(),
        }
    }
}

/// Uniformized, a phase-type delay is an Erlang delay with a random number of phases. Those that cannot end by `high`
/// are left out.
fn erlang_branches(initial: &[f64], generator: &[Vec<f64>], high: f64) -> Result<Vec<(f64, Delay<f64>)>, &'static str> {
    let phases = 0..generator.len();
    let rate = phases.clone().map(|phase| -generator[phase][phase]).fold(0.0, f64::max);
    let (mut chances, mut branches) = (initial.to_vec(), Vec::new());
    while branches.len() < MOST_BRANCHES {
        let delay = Delay::Erlang { phases: 1.0 + branches.len() as f64, rate };
        let in_time = Law::of(&delay).map_or(0.0, |law| law.tails(high)[0]);
        if chances.iter().sum::<f64>() * in_time < FLUSHED {
            return Ok(branches);
        }
        let rows = || chances.iter().zip(generator).enumerate();
        branches.push((rows().map(|(_, (chance, row))| chance * completion_rate(row) / rate).sum(), delay));
        let inflow = |to: usize| {
            rows().map(|(from, (chance, row))| chance * (row[to] + rate * f64::from(from == to)) / rate).sum()
        };
        chances = phases.clone().map(inflow).collect();
    }
    Err("its fastest phase can end thousands of times before the upper limit; give a lower one")
}
