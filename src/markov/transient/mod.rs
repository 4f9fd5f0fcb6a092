//! Questions with a time bound.
//!
//! `problem` reduces them to non-negative rewards on the states that matter. `choice` then picks among
//! `uniformization`, and `resolvent`, `projection` and `squaring` for stiff chains.

mod choice;
mod inversion;
pub mod poisson;
mod problem;
mod projection;
mod resolvent;
mod series;
mod squaring;
mod uniformization;

use super::{Chain, ChainSlope, Estimate, Settings, SlopedReward, Values};
use problem::Problem;

/// The expected reward rate at a time, or its integral up to that time.
#[derive(Clone, Copy, Debug)]
pub struct Question {
    pub reward: usize,
    pub time: f64,
    pub cumulative: bool,
}

/// The rates out of `absorbing` states are ignored.
pub fn solve(
    chain: &Chain,
    absorbing: Option<&[bool]>,
    rewards: &[&Values],
    questions: &[Question],
    settings: &Settings,
) -> Vec<Estimate> {
    by_signs(chain, None, absorbing, rewards, questions, settings)
}

pub fn derivative(
    chain: &Chain,
    slope: &ChainSlope,
    absorbing: Option<&[bool]>,
    rewards: &[SlopedReward],
    questions: &[Question],
    settings: &Settings,
) -> Vec<Estimate> {
    let settings = &Settings { precision: settings.precision / 8.0, certify: false, ..*settings };
    let (values, slopes): (Vec<&Values>, Vec<&Values>) =
        rewards.iter().map(|reward| (reward.value, reward.slope)).unzip();
    let through_rewards = solve(chain, absorbing, &slopes, questions, settings);
    if slope.incoming.largest() == 0.0 && slope.initial.iter().all(|&slope| slope == 0.0) {
        return through_rewards;
    }
    let through_chain = by_signs(chain, Some(slope), absorbing, &values, questions, settings);
    through_chain.iter().zip(&through_rewards).map(|(a, b)| a.plus(b)).collect()
}

/// Gains and losses are found apart, each to its own relative precision.
fn by_signs(
    chain: &Chain,
    slope: Option<&ChainSlope>,
    absorbing: Option<&[bool]>,
    rewards: &[&Values],
    questions: &[Question],
    settings: &Settings,
) -> Vec<Estimate> {
    let parts: Vec<Values> = rewards
        .iter()
        .flat_map(|reward| [1.0, -1.0].map(|sign: f64| reward.map(|value| (sign * value).max(0.0))))
        .collect();
    let problem = Problem::new(chain, slope, absorbing, &parts);
    let halves = questions
        .iter()
        .flat_map(|question| [0, 1].map(|side| Question { reward: 2 * question.reward + side, ..*question }));
    let known: Vec<(Question, Option<Estimate>)> = halves.map(|half| (half, problem.evident(half))).collect();
    let open: Vec<Question> = known.iter().filter(|half| half.1.is_none()).map(|half| half.0).collect();
    let attempt = |precision: f64| {
        let mut solved = if open.is_empty() {
            Vec::new()
        } else {
            choice::solve(&problem, &open, &Settings { precision, ..*settings })
        }
        .into_iter();
        known.iter().filter_map(|half| half.1.clone().or_else(|| solved.next())).collect::<Vec<Estimate>>()
    };
    let net = |halves: &[Estimate]| halves[0].plus(&halves[1].times(-1.0));
    let first = attempt(settings.precision);
    // Where gains and losses cancel, each is needed to more digits.
    let cancelling = first.chunks(2).filter(|halves| {
        halves.iter().all(|half| half.meets(settings.precision)) && !net(halves).meets(settings.precision)
    });
    let left = cancelling
        .map(|halves| net(halves).value.abs() / (halves[0].value.abs() + halves[1].value.abs()))
        .reduce(f64::min);
    let second = left.map(|left| attempt((settings.precision * left / 2.0).max(1e-15)));
    let better =
        |(a, b): (&[Estimate], &[Estimate])| std::cmp::min_by(net(a), net(b), |a, b| a.error.total_cmp(&b.error));
    first.chunks(2).zip(second.as_ref().unwrap_or(&first).chunks(2)).map(better).collect()
}

#[cfg(test)]
mod tests;
