//! Derivatives of steady-state and first-passage rewards by a parameter.

use super::choice;
use super::restart::Restart;
use super::stationary::{Interest, Per, Stationary};
use crate::markov::{Ctmc, CtmcDerivative, FineReward, Generator, Perturbation, Settings, Values};
use crate::numeric::underflow::{FLOOR, LEAST_PRECISE};
use crate::numeric::{Estimate, Grade};

/// The derivative is a difference, which cancels digits, so its parts are asked for five more of them.
const SPARE_PRECISION: f64 = 1e-5;
/// About the most that iteration can give.
pub const TIGHTEST_PRECISION: f64 = 1e-13;

/// For an irreducible chain. Shifting the reward changes no derivative, and with its commonest value at 0, an
/// availability near 1 loses no digits.
pub fn of_steady(chain: &Ctmc, reward: &FineReward, moved: &[Perturbation], settings: &Settings) -> Vec<Estimate> {
    of_mean(chain, &|anchor| reward.relative_to(anchor), moved, Per::Time, settings)
}

/// Of [`Restart::earned`].
pub fn of_earned(
    restart: &Restart,
    reward: &Values,
    perturbations: &[Perturbation],
    settings: &Settings,
) -> Vec<Estimate> {
    let restarted: Vec<(CtmcDerivative, Values)> =
        perturbations.iter().map(|moved| (restart.derivative(moved.chain), restart.reward(moved.reward))).collect();
    let perturbations: Vec<Perturbation> =
        restarted.iter().map(|(chain, reward)| Perturbation { chain, reward }).collect();
    let reward = |_| (restart.reward(reward), restart.chain.rate_error);
    of_mean(&restart.chain, &reward, &perturbations, restart.per_run(), &restart.settings(settings))
}

/// Of [`Restart::prizes`], with the prize held still. It is nowhere negative, and comes with its relative error.
pub fn of_prize(
    restart: &Restart,
    moved: &CtmcDerivative,
    (prize, error): (&[f64], f64),
    settings: &Settings,
) -> Estimate {
    if prize.iter().all(|&prize| prize == 0.0) {
        return Estimate::exact(0.0);
    }
    // Rates that rise and rates that fall go apart, so that no sum cancels before its error is counted.
    let [rising, falling] =
        [1.0, -1.0].map(|sign| restart.prize_rates(&moved.rates.map(|rate| (sign * rate).max(0.0)), prize));
    let chain = restart.derivative(moved);
    let still = CtmcDerivative { rates: chain.rates.map(|_| 0.0), initial: vec![0.0] };
    let perturbations =
        [Perturbation { chain: &chain, reward: &rising }, Perturbation { chain: &still, reward: &falling }];
    let reward = |_| (restart.prize_rates(restart.original.rates(), prize), error + restart.chain.rate_error);
    let parts = of_mean(&restart.chain, &reward, &perturbations, restart.per_run(), &restart.settings(settings));
    let at_start = restart.prize_at_start(moved.initial.iter().copied(), prize, error);
    parts[0].plus(&parts[1].times(-1.0)).plus(&at_start)
}

/// For an irreducible chain. With x the distribution and v the value, v' = (x r' + y (r - v d)) / (x d), where d is
/// what the reward is counted per and y solves y Q = -x Q'. Splitting x Q' into what it adds and what it takes makes y
/// a difference of two expected times until a probable state, which the same solvers give to relative precision.
///
/// `reward` is told that state, and gives the reward with its relative error.
fn of_mean(
    chain: &Ctmc,
    reward: &dyn Fn(usize) -> (Values, f64),
    perturbations: &[Perturbation],
    per: Per,
    settings: &Settings,
) -> Vec<Estimate> {
    if chain.size() == 1 {
        let own = |moved: &Perturbation| moved.reward.get(0);
        return perturbations.iter().map(own).map(|own| Estimate::bounded(own, chain.rate_error * own.abs())).collect();
    }
    let precision = (settings.precision * SPARE_PRECISION).max(TIGHTEST_PRECISION);
    let settings = &Settings { precision, certify: false, ..*settings };
    let solved = choice::solve(chain, Interest::Everything, settings);
    if !solved.relative_error.is_finite() {
        return vec![Estimate::unknown(solved.shortfall.unwrap_or_default()); perturbations.len()];
    }
    let anchor = solved.most_probable();
    let (reward, reward_error) = reward(anchor);
    let sizes = reward.map(f64::abs);
    let [value, mean_size] = [&reward, &sizes].map(|reward| mean_or_zero(&solved, reward, per));
    let counted: Values = (0..chain.size()).map(|state| per.rate(state)).collect();
    let stops: Vec<bool> = (0..chain.size()).map(|state| state == anchor).collect();

    let derivative = |perturbation: &Perturbation| {
        let mut total = mean_or_zero(&solved, perturbation.reward, per);
        if matches!(per, Per::Departure(_)) {
            // The derivative of a prize's rate has the error of the prize.
            total.error += reward_error * total.value.abs();
        }
        let sides = displaced(chain, perturbation.chain, &solved.probabilities, anchor);
        for (sign, sources) in [1.0, -1.0].into_iter().zip(sides) {
            if sources.is_empty() || reward.constant() == Some(0.0) {
                continue;
            }
            let sums = Restart::starting(chain, &stops, sources).earned(&[&reward, &counted, &sizes], settings);
            let (earned, time, earned_size) = (&sums[0], &sums[1], &sums[2]);
            let expected = Estimate {
                error: time.error * value.value.abs() + value.error * time.value,
                ..time.times(-value.value)
            };
            let mut excess = earned.plus(&expected);
            let size = earned_size.value + time.value * mean_size.value;
            excess.error += (2.0 * solved.relative_error + reward_error) * size;
            total = excess.times(sign / per.total(&solved.probabilities)).plus(&total);
        }
        Estimate {
            grade: if total.error == 0.0 { total.grade } else { Grade::Estimated },
            method: Some(solved.method),
            shortfall: total.shortfall.or_else(|| solved.shortfall.clone()),
            ..total
        }
    };
    perturbations.iter().map(derivative).collect()
}

fn mean_or_zero(solved: &Stationary, reward: &Values, per: Per) -> Estimate {
    if reward.constant() == Some(0.0) { Estimate::exact(0.0) } else { solved.mean(reward, per) }
}

/// What the change of the rates adds to each state, and what it takes from each, but for the anchor.
fn displaced(chain: &Ctmc, moved: &CtmcDerivative, probabilities: &[f64], anchor: usize) -> [Vec<(u32, f64)>; 2] {
    let mut sides = [vec![0.0; chain.size()], vec![0.0; chain.size()]];
    for (entry, source, target) in chain.moves() {
        let flow = probabilities[source] * moved.rates.get(entry);
        sides[usize::from(flow < 0.0)][target] += flow.abs();
        sides[usize::from(flow >= 0.0)][source] += flow.abs();
    }
    sides.map(|side| {
        let least = (LEAST_PRECISE * side.iter().copied().fold(0.0, f64::max)).max(FLOOR);
        (0..).zip(side).filter(|&(state, flow)| flow > least && state as usize != anchor).collect()
    })
}
