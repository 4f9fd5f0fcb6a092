//! The matrix-geometric solution of a quasi-birth-death process (Neuts, 1981).
//!
//! Logarithmic reduction (Latouche and Ramaswami, 1993) tells where an excursion above the boundary comes down, how long
//! it lasts and what it earns. Each excursion is then one state of a finite chain. Nothing is subtracted on the way.

use super::levels::{Levels, QbdState};
use crate::diagnostic::Diagnostic;
use crate::engines::options::Options;
use crate::engines::request::Refusal;
use crate::explore::SingleSteps;
use crate::markov::{CsrMatrix, Ctmc, Settings, Values, steady_state};
use crate::net::{Net, PlaceId};
use crate::numeric::Estimate;
use crate::numeric::underflow::LOST;
use crate::structure::unstable;
use faer::Mat;
use indexmap::{IndexMap, IndexSet};

/// A load this near 1 is 1 but for rounding.
const CRITICAL_LOAD: f64 = 1.0 - 1e-13;

/// For the `count` rewards that `steps` was made with.
pub fn solve(
    net: &Net,
    levels: &Levels,
    place: PlaceId,
    count: usize,
    steps: &mut SingleSteps,
    options: &Options,
) -> Result<Vec<Estimate>, Refusal> {
    match worst_drift(levels) {
        (0.0, 0.0) => Err(Refusal::because(format!("`{}` can come to rest at any level", net.places[place].name))),
        (arrives, leaves) if arrives >= leaves * CRITICAL_LOAD => {
            Err(Refusal::Final(unstable(net, place, arrives, leaves)))
        }
        _ => Ok(estimates(levels, place, count, steps, options)?),
    }
}

/// The rates at which tokens come and go at high levels, in the closed class of phases where they most outrun.
fn worst_drift(levels: &Levels) -> (f64, f64) {
    let size = levels.phases.len();
    let moves = || {
        (0..).zip(&levels.phase_moves).flat_map(|(source, moves)| {
            moves.iter().map(move |&(_, target, rate, change)| (source, target as u32, rate, change))
        })
    };
    let chain = Ctmc::from_rates(
        size,
        moves().map(|entry| (entry.0, entry.1, entry.2)),
        (0..size as u32).map(|phase| (phase, 1.0 / size as f64)).collect(),
    );
    let (shares, class) = (steady_state::distribution(&chain, &Settings::default()).values, chain.components());
    let mut flows: IndexMap<u32, [f64; 3]> = IndexMap::new();
    (0..size)
        .filter(|&phase| shares[phase] > 0.0)
        .for_each(|phase| flows.entry(class[phase]).or_default()[2] += shares[phase]);
    for (source, _, rate, change) in moves().filter(|entry| shares[entry.0 as usize] > 0.0) {
        flows[&class[source as usize]][usize::from(change < 0)] += shares[source as usize] * rate * change.abs() as f64;
    }
    flows
        .values()
        .map(|[up, down, share]| (up / share, down / share))
        .max_by(|a, b| (a.0 - a.1).total_cmp(&(b.0 - b.1)))
        .unwrap_or_default()
}

fn estimates(
    levels: &Levels,
    place: PlaceId,
    count: usize,
    steps: &mut SingleSteps,
    options: &Options,
) -> Result<Vec<Estimate>, Diagnostic> {
    let size = levels.phases.len();
    let [down, within, up] = [-1, 0, 1].map(|blocks| {
        let mut rates = Mat::<f64>::zeros(size, size);
        levels.phase_moves.iter().enumerate().for_each(|(from, moves)| {
            moves.iter().filter(|entry| entry.0 == blocks).for_each(|entry| rates[(from, entry.1)] += entry.2)
        });
        rates
    });
    let returns = first_returns(&down, &within, &up);
    let stay = sojourn(&(&within + &up * &returns), &down);
    let ratio = &up * &stay;
    // The sum of the powers of the ratio, doubling their number each time.
    let (mut geometric, mut power) = (Mat::<f64>::identity(size, size), ratio.clone());
    for _ in 0..64 {
        if power.norm_max() > 1e-40 {
            (geometric, power) = (&geometric + &power * &geometric, &power * &power);
        }
    }

    // A polynomial in the block n is the sum of its k-th differences times C(n, k), and Σ C(n, k) Rⁿ = Rᵏ (I - R)⁻ᵏ⁻¹.
    // The last column is for time.
    let mut differences = vec![Mat::<f64>::ones(size, count + 1); levels.degree + 1];
    for (block, values) in (0..).zip(&mut differences) {
        for (phase, mut tokens) in levels.phases.iter().cloned().enumerate() {
            tokens[place] += block * levels.width;
            steps
                .earnings(&tokens)?
                .into_iter()
                .enumerate()
                .for_each(|(reward, value)| values[(phase, reward)] = value);
        }
    }
    (1..differences.len()).for_each(|order| {
        (order..differences.len())
            .rev()
            .for_each(|block| differences[block] = &differences[block] - &differences[block - 1])
    });
    let earned = &stay
        * differences
            .iter()
            .rev()
            .fold(Mat::zeros(size, count + 1), |higher, difference| &geometric * (difference + &ratio * higher));

    let mut states: IndexSet<QbdState> = levels.initial.iter().map(|start| start.0).collect();
    let mut rows: Vec<Vec<(u32, f64)>> = Vec::new();
    let mut values: Vec<Vec<f64>> = Vec::new();
    while let Some(&state) = states.get_index(rows.len()) {
        let (moves, earnings) = match state {
            QbdState::Boundary(marking) => {
                (levels.boundary_moves[marking].clone(), steps.earnings(&levels.boundary[marking])?)
            }
            QbdState::Phase(phase) => {
                let time = earned[(phase, count)];
                let landings = levels.landings.iter().enumerate().filter_map(|(next, landing)| {
                    Some((QbdState::Boundary((*landing)?), returns[(phase, next)] / time))
                });
                (landings.collect(), (0..count).map(|reward| earned[(phase, reward)] / time).collect())
            }
        };
        rows.push(
            moves
                .into_iter()
                .filter(|entry| entry.0 != state && entry.1 > LOST)
                .map(|(target, rate)| (states.insert_full(target).0 as u32, rate))
                .collect(),
        );
        values.push(earnings);
    }
    let chain = Ctmc::from_outgoing(
        CsrMatrix::from_rows(rows),
        (0..).zip(&levels.initial).map(|(state, start)| (state, start.1)).collect(),
    );
    let rewards: Vec<Values> = (0..count)
        .flat_map(|reward| [f64::from, f64::abs].map(|shape| values.iter().map(|row| shape(row[reward])).collect()))
        .collect();
    let solved = steady_state::steady(
        &chain,
        &rewards.iter().collect::<Vec<_>>(),
        &Settings { certify: false, ..options.settings(0) },
    );
    // Rounding is magnified as the load nears 1, by the size of that sum.
    let growth = (0..size).map(|phase| geometric.row(phase).sum()).fold(1.0, f64::max);
    let relative = if power.norm_max() > 1e-40 {
        f64::INFINITY
    } else {
        f64::EPSILON * (levels.degree + 2) as f64 * (8.0 + (size as f64).sqrt()) * growth
    };
    let shortfall =
        (relative > options.precision / 2.0).then(|| "the load is so near 1 that rounding is magnified".to_owned());
    let estimate = |pair: &[Estimate]| Estimate {
        shortfall: pair[0].shortfall.clone().or(shortfall.clone()),
        ..Estimate::new(pair[0].value, pair[0].error + relative * pair[1].value, "matrix-geometric")
    };
    Ok(solved.chunks(2).map(estimate).collect())
}

/// From each phase, the chance of each phase in which the block below is first entered.
fn first_returns(down: &Mat<f64>, within: &Mat<f64>, up: &Mat<f64>) -> Mat<f64> {
    let stay = sojourn(within, &(down + up));
    let (mut down, mut up) = (&stay * down, &stay * up);
    let (mut returns, mut escapes) = (down.clone(), up.clone());
    for _ in 0..64 {
        if escapes.norm_max() > 1e-40 {
            let (far_down, far_up) = (&down * &down, &up * &up);
            let stay = sojourn(&(&down * &up + &up * &down), &(&far_down + &far_up));
            (down, up) = (&stay * far_down, &stay * far_up);
            (returns, escapes) = (&returns + &escapes * &down, &escapes * &up);
        }
    }
    returns
}

/// The expected time in each state from each, before one of the `leaving` rates is taken. This is Gauss-Jordan
/// elimination in which each pivot is a sum of rates.
fn sojourn(rates: &Mat<f64>, leaving: &Mat<f64>) -> Mat<f64> {
    let size = rates.nrows();
    let row = |from: usize| {
        rates
            .row(from)
            .iter()
            .copied()
            .chain([leaving.row(from).sum()])
            .chain((0..size).map(|to| f64::from(u8::from(from == to))))
            .collect()
    };
    let mut rows: Vec<Vec<f64>> = (0..size).map(row).collect();
    for pivot in 0..size {
        let mut own = std::mem::take(&mut rows[pivot]);
        own[pivot] = 0.0;
        let total: f64 = own[..=size].iter().sum();
        own.iter_mut().for_each(|entry| *entry /= total);
        for other in rows.iter_mut().filter(|other| other.get(pivot).is_some_and(|&rate| rate != 0.0)) {
            let rate = std::mem::take(&mut other[pivot]);
            other.iter_mut().zip(&own).for_each(|(entry, chance)| *entry += rate * chance);
        }
        rows[pivot] = own;
    }
    Mat::from_fn(size, size, |from, to| rows[from][size + 1 + to])
}
