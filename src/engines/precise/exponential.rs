//! The matrix exponential on a vector, by uniformization over the whole time, or over a short one and then squaring.

use super::long::{Effort, double, whole};
use crate::engines::request::Refusal;
use crate::numeric::LongFloat;

/// The Poisson tail that is left out is below 2 to the minus this, however often it is squared.
const TAIL_BITS: f64 = 460.0;
/// Each squaring doubles the rounding, and so many leave the bits that the engine counts on.
const MOST_SQUARINGS: f64 = 80.0;
/// The short time holds 2 to the minus this many jumps, which weighs the terms of its series against the squarings.
const SHORTNESS: f64 = 4.0;

/// Each row has the column and value of its entries.
pub type LongRows = Vec<Vec<(usize, LongFloat)>>;

/// Gives exp(Qt) `vector`, where `rows` hold Q plus `rate` on its diagonal, and `rate` is above every exit rate.
pub fn apply(
    rows: &LongRows,
    rate: &LongFloat,
    time: &LongFloat,
    vector: &[LongFloat],
    work: &mut Effort,
) -> Result<Vec<LongFloat>, Refusal> {
    let (size, jumps) = (rows.len() as f64, double(&(rate * time)));
    let entries = rows.iter().map(Vec::len).sum::<usize>() as f64 + 2.0 * size;
    let squarings = (jumps.log2() + SHORTNESS).ceil().max(0.0);
    if squarings > MOST_SQUARINGS {
        return Err(Refusal::because("the horizon holds too many firings"));
    }
    let short_terms = terms(jumps / squarings.exp2(), TAIL_BITS + squarings);
    let by_squaring = size * short_terms * entries + squarings * size.powi(3);
    if jumps * entries < by_squaring && terms(jumps, TAIL_BITS) * entries < by_squaring {
        work.spend(terms(jumps, TAIL_BITS) * entries)?;
        return Ok(series(rows, rate, time, vector, terms(jumps, TAIL_BITS)));
    }
    work.spend(by_squaring)?;
    let short = time.clone() >> squarings as isize;
    let unit = |own: usize| Vec::from_iter((0..rows.len()).map(|state| whole(i64::from(state == own))));
    let mut columns: Vec<Vec<LongFloat>> =
        (0..rows.len()).map(|own| series(rows, rate, &short, &unit(own), short_terms)).collect();
    for _ in 0..squarings as usize {
        columns = columns.iter().map(|column| combination(&columns, column)).collect();
    }
    Ok(combination(&columns, vector))
}

/// How many terms leave a Poisson tail below 2 to the minus `bits`, by Chernoff's bound.
fn terms(mean: f64, bits: f64) -> f64 {
    let mut count = mean.ceil() + 2.0;
    while count * (count / mean).ln() - count + mean < bits * 2_f64.ln() {
        count += 1.0 + (count.sqrt() / 4.0).floor();
    }
    count + 2.0
}

fn series(rows: &LongRows, rate: &LongFloat, time: &LongFloat, vector: &[LongFloat], terms: f64) -> Vec<LongFloat> {
    let (mut term, mut total) = (vector.to_vec(), vector.to_vec());
    // The same series on a vector of ones, in place of exp(rate × time).
    let (mut weight, mut weights) = (whole(1), whole(1));
    for count in 1..terms as i64 {
        let factor = time / whole(count);
        let product = |row: &Vec<(usize, LongFloat)>| {
            row.iter().fold(whole(0), |sum, (column, entry)| sum + entry * &term[*column]) * &factor
        };
        term = rows.iter().map(product).collect();
        total.iter_mut().zip(&term).for_each(|(total, term)| *total += term);
        weight *= factor * rate;
        weights += &weight;
    }
    total.into_iter().map(|total| total / &weights).collect()
}

fn combination(columns: &[Vec<LongFloat>], factors: &[LongFloat]) -> Vec<LongFloat> {
    let entry =
        |row: usize| columns.iter().zip(factors).fold(whole(0), |sum, (column, factor)| sum + &column[row] * factor);
    (0..columns.len()).map(entry).collect()
}
