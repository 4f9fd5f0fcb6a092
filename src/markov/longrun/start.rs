//! Where iteration starts.

use super::iterate::normalise;
use super::sweep::Sweeper;
use crate::markov::{Chain, with_values};

/// The uniform distribution or a guess from local balance, whichever a sweep changes less.
pub fn starting_vector(chain: &Chain) -> Vec<f64> {
    let mut sweeper = Sweeper::new(chain, 1.0);
    let mut unrest = |vector: &mut Vec<f64>| {
        sweeper.sweep(vector, true);
        let before = vector.clone();
        sweeper.sweep(vector, true);
        vector.iter().zip(&before).map(|(new, old)| (new - old).abs()).sum::<f64>() / before.iter().sum::<f64>()
    };
    let mut uniform = vec![1.0 / chain.size() as f64; chain.size()];
    let Some(mut guess) = local_balance(chain) else { return uniform };
    if unrest(&mut guess) < unrest(&mut uniform) { guess } else { uniform }
}

/// In a birth and death process, what enters a state from earlier ones equals what goes back. Taken as a guess for any
/// chain, that finds where a drift carries the probability. `None` if it shows no strong drift.
fn local_balance(chain: &Chain) -> Option<Vec<f64>> {
    const STRONG_DRIFT: f32 = 60.0;
    let matrix = &chain.incoming;
    let mut back_rates = vec![0.0_f32; chain.size()];
    // Logarithms, of the likeliest way in.
    let mut heights = vec![0.0_f32; chain.size()];
    with_values!(&matrix.values, |codes, decode| {
        for state in 0..chain.size() {
            let entries = matrix.columns[matrix.range(state)].iter().zip(&codes[matrix.range(state)]);
            if let Some((&parent, &code)) = entries.clone().next().filter(|(parent, _)| (**parent as usize) < state) {
                let back = if back_rates[state] > 0.0 { back_rates[state].into() } else { chain.exit_rates[state] };
                heights[state] = heights[parent as usize] + ((decode(code) / back) as f32).ln().clamp(-80.0, 80.0);
            }
            // By the time a state is reached, just its rates to earlier ones have been added.
            entries.for_each(|(&source, &code)| back_rates[source as usize] += decode(code) as f32);
        }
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
