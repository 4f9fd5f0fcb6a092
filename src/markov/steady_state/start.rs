//! Where iteration starts.

use super::round::normalise;
use super::sweep::Sweeper;
use crate::markov::Generator;
use crate::markov::generator::Direction;

/// A guess is worth trying if the logarithms of its probabilities span this much.
const STRONG_DRIFT: f32 = 60.0;
/// Of the logarithm, in one move: about the range of single precision.
const STEEPEST_RISE: f32 = 80.0;

/// The uniform distribution or a guess from local balance, whichever has the smaller residual after a sweep.
pub fn starting_vector(generator: &impl Generator) -> Vec<f64> {
    let mut uniform = vec![1.0 / generator.size() as f64; generator.size()];
    let Some(mut guess) = local_balance(generator) else { return uniform };
    let mut sweeper = Sweeper::new(generator, 1.0);
    let mut residual = |vector: &mut Vec<f64>| {
        sweeper.sweep(vector, Direction::Forwards);
        let before = vector.clone();
        sweeper.sweep(vector, Direction::Forwards);
        vector.iter().zip(&before).map(|(new, old)| (new - old).abs()).sum::<f64>() / before.iter().sum::<f64>()
    };
    if residual(&mut guess) < residual(&mut uniform) { guess } else { uniform }
}

/// In a birth and death process, what enters a state from earlier ones equals what goes back. Taken as a guess for any
/// chain, that finds where a drift carries the probability. `None` if it shows no strong drift.
fn local_balance(generator: &impl Generator) -> Option<Vec<f64>> {
    let size = generator.size();
    let mut back_rates = vec![0.0_f32; size];
    // Logarithms, by the first way in.
    let mut heights = vec![0.0_f32; size];
    let mut last_target = 0;
    generator.visit(0..size, |source, target, rate| {
        if std::mem::replace(&mut last_target, target) != target && source < target {
            let back = if back_rates[target] > 0.0 { back_rates[target].into() } else { generator.exit_rate(target) };
            heights[target] = heights[source] + ((rate / back) as f32).ln().clamp(-STEEPEST_RISE, STEEPEST_RISE);
        }
        // By the time a state is reached, just its rates to earlier ones have been added.
        back_rates[source] += rate as f32;
    });
    let (lowest, highest) =
        heights.iter().fold((0.0_f32, 0.0_f32), |(low, high), &height| (low.min(height), high.max(height)));
    if highest - lowest < STRONG_DRIFT {
        return None;
    }
    // Flattened, since too much probability drains away far sooner than too little is noticed.
    let mut guess: Vec<f64> = heights.into_iter().map(|height| f64::from((height - highest) / 2.0).exp()).collect();
    normalise(&mut guess);
    Some(guess)
}
