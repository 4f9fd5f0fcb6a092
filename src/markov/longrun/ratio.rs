//! Long-run rewards of an irreducible chain, and their derivatives.

use super::restart::Restart;
use super::stationary::{self, Interest, Stationary};
use super::{Slopes, certificate};
use crate::markov::{Chain, ChainSlope, Estimate, Settings, Values, sum, with_values};
use rayon::prelude::*;

/// What a reward is counted per.
#[derive(Clone, Copy)]
pub enum Per {
    Time,
    /// The time in state 0, times this rate.
    Departure(f64),
}

impl Per {
    pub fn rate(self, state: usize) -> f64 {
        match self {
            Self::Time => 1.0,
            Self::Departure(pace) => {
                if state == 0 {
                    pace
                } else {
                    0.0
                }
            }
        }
    }

    pub fn total(self, probabilities: &[f64]) -> f64 {
        match self {
            Self::Time => 1.0,
            Self::Departure(pace) => probabilities[0] * pace,
        }
    }
}

pub fn estimates(chain: &Chain, rewards: &[&Values], per: Per, settings: &Settings) -> Vec<Estimate> {
    let exact = |reward: &Values| {
        reward.constant().filter(|&constant| constant == 0.0 || matches!(per, Per::Time)).map(Estimate::exact)
    };
    let open: Vec<&Values> = rewards.iter().copied().filter(|reward| exact(reward).is_none()).collect();
    if open.is_empty() {
        return rewards.iter().filter_map(|reward| exact(reward)).collect();
    }
    let solved = stationary::solve(chain, Interest::Rewards(&open, per), settings);
    let estimate = |reward: &Values| {
        let mut estimate = read(&solved, reward, per);
        if settings.certify {
            certificate::tighten(&mut estimate, chain, &solved, reward, per, settings);
        }
        estimate
    };
    rewards.iter().map(|reward| exact(reward).unwrap_or_else(|| estimate(reward))).collect()
}

/// With x the distribution and v the value, v' = (x r' + y (r - v d)) / (x d), where d is what the reward is counted
/// per and y solves y Q = -x Q'. Splitting x Q' into what it adds and what it takes makes y a difference of two
/// expected times until a probable state, which the same solvers give to relative precision.
pub fn derivatives(chain: &Chain, slopes: &Slopes, per: Per, settings: &Settings) -> Vec<Estimate> {
    let Some(reward) = slopes.first().map(|first| first.1.value) else { return Vec::new() };
    if chain.size() == 1 {
        return slopes
            .iter()
            .map(|slope| {
                Estimate::bounded(slope.1.slope.get(0), 4.0 * f64::EPSILON * slope.1.slope.get(0).abs(), "graph")
            })
            .collect();
    }
    // The difference cancels digits, so its parts get all that iteration can give.
    let settings = &Settings { precision: (settings.precision * 1e-5).max(1e-13), certify: false, ..*settings };
    let solved = stationary::solve(chain, Interest::Everything, settings);
    let value = if reward.constant() == Some(0.0) { Estimate::exact(0.0) } else { read(&solved, reward, per) };
    // Shifting the reward changes no slope. With the commonest value at 0, an availability near 1 loses no digits.
    let anchor = most_probable(&solved.probabilities);
    let shift = if matches!(per, Per::Time) { reward.get(anchor) } else { 0.0 };
    let shifted = reward.map(|reward| reward - shift);
    let value = if shift == 0.0 { value } else { read(&solved, &shifted, per) };
    let counted: Values = (0..chain.size()).map(|state| per.rate(state)).collect();
    let stops: Vec<bool> = (0..chain.size()).map(|state| state == anchor).collect();

    let derivative = |(chain_slope, sloped): &(&ChainSlope, crate::markov::SlopedReward)| {
        let mut total =
            if sloped.slope.constant() == Some(0.0) { Estimate::exact(0.0) } else { read(&solved, sloped.slope, per) };
        let moves_matter = shifted.constant() != Some(0.0);
        for (sign, sources) in [1.0, -1.0].into_iter().zip(displaced(chain, chain_slope, &solved.probabilities, anchor))
        {
            if moves_matter && !sources.is_empty() {
                let sums = Restart::starting(chain, &stops, sources).earned(&[&shifted, &counted], settings);
                let expected = Estimate {
                    error: sums[1].error * value.value.abs() + value.error * sums[1].value,
                    ..sums[1].times(-value.value)
                };
                let doubt = 2.0 * solved.relative_error * (sums[0].value.abs() + expected.value.abs());
                let excess = sums[0].plus(&expected);
                total = Estimate { error: excess.error + doubt, ..excess }
                    .times(sign / per.total(&solved.probabilities))
                    .plus(&total);
            }
        }
        let shortfall = total.shortfall.take().or_else(|| solved.shortfall.clone());
        Estimate { proved: total.proved.filter(|_| total.error == 0.0), method: solved.method, shortfall, ..total }
    };
    slopes.iter().map(derivative).collect()
}

pub fn most_probable(probabilities: &[f64]) -> usize {
    (0..probabilities.len()).max_by(|&a, &b| probabilities[a].total_cmp(&probabilities[b])).unwrap_or(0)
}

/// The mean of a reward, and that of its size.
pub fn means(probabilities: &[f64], reward: &Values) -> (f64, f64) {
    // In pieces of a fixed length, so that the threads do not change the rounding.
    const PIECE: usize = 1 << 14;
    let pieces: Vec<(f64, f64)> = with_values!(reward, |codes, decode| {
        let piece = |(probabilities, codes): (&[f64], &[_])| {
            let terms = || probabilities.iter().zip(codes).map(|(probability, &code)| probability * decode(code));
            (sum(terms()), terms().map(f64::abs).sum())
        };
        probabilities.par_chunks(PIECE).zip(codes.par_chunks(PIECE)).map(piece).collect()
    });
    (sum(pieces.iter().map(|piece| piece.0)), pieces.iter().map(|piece| piece.1).sum())
}

fn read(solved: &Stationary, reward: &Values, per: Per) -> Estimate {
    let ((mean, size), total) = (means(&solved.probabilities, reward), per.total(&solved.probabilities));
    let lost = solved.floor * reward.largest() + solved.floor * per.rate(0) * size / total;
    let spread = |relative: f64| ((relative + 4.0 * f64::EPSILON) * size + lost) / total;
    let (value, error) = (mean / total, spread(solved.relative_error));
    if !(value + error).is_finite() {
        return Estimate::unknown(
            solved.method,
            solved.shortfall.as_deref().unwrap_or("the answer lies beyond 1e308, the range of the arithmetic"),
        );
    }
    let proved =
        solved.proved_error.map(spread).map(|spread| ((value - spread).next_down(), (value + spread).next_up()));
    let too_small = (lost > 1e-12 * size)
        .then(|| "it rests on probabilities near or below 1e-300, the range of the arithmetic".into());
    Estimate { value, error, proved, method: solved.method, shortfall: solved.shortfall.clone().or(too_small) }
}

/// What the change of the rates adds to each state, and what it takes from each, but for the anchor.
fn displaced(chain: &Chain, slope: &ChainSlope, probabilities: &[f64], anchor: usize) -> [Vec<(u32, f64)>; 2] {
    let mut sides = [vec![0.0; chain.size()], vec![0.0; chain.size()]];
    for (entry, source, target) in chain.moves() {
        let flow = probabilities[source] * slope.incoming.get(entry);
        sides[usize::from(flow < 0.0)][target] += flow.abs();
        sides[usize::from(flow >= 0.0)][source] += flow.abs();
    }
    sides.map(|side| {
        let least = side.iter().fold(1e-50, |most: f64, &flow| most.max(flow)) * 1e-240;
        (0..).zip(side).filter(|&(state, flow)| flow > least && state as usize != anchor).collect()
    })
}
