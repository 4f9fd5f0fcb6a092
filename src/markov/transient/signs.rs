//! Rewards of both signs. Gains and losses are found apart, each to its own relative precision.

use super::choice;
use super::problem::{Problem, Question, SparseReward};
use super::reduction::Reduction;
use crate::markov::{Ctmc, CtmcDerivative, FineReward, Generator, Perturbation, Settings, Values};
use crate::numeric::Estimate;

/// Doubles hold no more.
const TIGHTEST_PRECISION: f64 = 1e-15;
/// The parts of a derivative may cancel, and are asked for so much more.
const SPARE_PRECISION: f64 = 1.0 / 8.0;

/// The rates out of `absorbing` states are ignored.
pub fn solve(
    generator: &impl Generator,
    absorbing: Option<&[bool]>,
    rewards: &[&Values],
    questions: &[Question],
    settings: &Settings,
) -> Vec<Estimate> {
    by_signs(generator, None, absorbing, rewards, questions, settings)
}

/// The questions are all about reward 0.
pub fn derivative(
    chain: &Ctmc,
    absorbing: Option<&[bool]>,
    reward: &FineReward,
    moved: Perturbation,
    questions: &[Question],
    settings: &Settings,
) -> Vec<Estimate> {
    let settings = &Settings { precision: settings.precision * SPARE_PRECISION, certify: false, ..*settings };
    let through_reward = solve(chain, absorbing, &[moved.reward], questions, settings);
    if moved.chain.rates.largest() == 0.0 && moved.chain.initial.iter().all(|&derivative| derivative == 0.0) {
        return through_reward;
    }
    // Shifting the reward changes no derivative, and shows what the doubles of a nearly constant one hide.
    let shifted = reward.rates.constant().map(|_| reward.relative_to(0).0);
    let reward = shifted.as_ref().unwrap_or(&reward.rates);
    let through_chain = by_signs(chain, Some(moved.chain), absorbing, &[reward], questions, settings);
    through_chain.iter().zip(&through_reward).map(|(a, b)| a.plus(b)).collect()
}

fn by_signs(
    generator: &impl Generator,
    derivative: Option<&CtmcDerivative>,
    absorbing: Option<&[bool]>,
    rewards: &[&Values],
    questions: &[Question],
    settings: &Settings,
) -> Vec<Estimate> {
    let part =
        |reward: &Values, sign: f64| SparseReward::new((0..).zip(reward.iter().map(|value| (sign * value).max(0.0))));
    let parts: Vec<SparseReward> = rewards.iter().flat_map(|reward| [part(reward, 1.0), part(reward, -1.0)]).collect();
    let whole = Problem { generator, derivative, rewards: &parts };
    match (absorbing, whole.stored()) {
        (None, _) => gains_less_losses(whole, questions, settings),
        (Some(absorbing), Some(stored)) => {
            gains_less_losses(Reduction::absorbed(stored, absorbing).problem(), questions, settings)
        }
        (Some(_), None) => vec![Estimate::unknown("a first passage needs the generator to be stored"); questions.len()],
    }
}

/// Reward `r` of the questions is reward `2r` of the problem less reward `2r + 1`.
fn gains_less_losses(problem: Problem<impl Generator>, questions: &[Question], settings: &Settings) -> Vec<Estimate> {
    let halves = |question: &Question| [0, 1].map(|side| Question { reward: 2 * question.reward + side, ..*question });
    let known: Vec<(Question, Option<Estimate>)> =
        questions.iter().flat_map(halves).map(|half| (half, problem.evident(half))).collect();
    let open: Vec<Question> = known.iter().filter(|half| half.1.is_none()).map(|half| half.0).collect();
    let attempt = |precision: f64| -> Vec<Estimate> {
        let mut solved = choice::solve(problem, &open, &Settings { precision, ..*settings }).into_iter();
        known.iter().filter_map(|half| half.1.clone().or_else(|| solved.next())).collect()
    };
    let net = |[gains, losses]: &[Estimate; 2]| gains.plus(&losses.times(-1.0));
    let first = attempt(settings.precision);
    let mut best: Vec<Estimate> = first.as_chunks().0.iter().map(net).collect();

    // Where gains and losses cancel, each is needed to more digits.
    let mut least_left = None;
    for ([gains, losses], net) in first.as_chunks().0.iter().zip(&best) {
        if gains.meets(settings.precision) && losses.meets(settings.precision) && !net.meets(settings.precision) {
            let left = net.value.abs() / (gains.value.abs() + losses.value.abs());
            least_left = Some(left.min(least_left.unwrap_or(1.0)));
        }
    }
    if let Some(left) = least_left {
        let second = attempt((settings.precision * left / 2.0).max(TIGHTEST_PRECISION));
        for (best, again) in best.iter_mut().zip(second.as_chunks().0.iter().map(net)) {
            if again.error < best.error {
                *best = again;
            }
        }
    }
    best
}
