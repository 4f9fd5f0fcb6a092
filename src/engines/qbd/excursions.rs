//! The steady state of a quasi-birth-death process, in which each excursion above the boundary is one state of a finite
//! chain: where it comes down, how long it lasts and what it earns. Nothing is subtracted on the way.

use super::geometric::MatrixGeometric;
use super::levels::{Levels, QbdState};
use crate::diagnostic::Diagnostic;
use crate::engines::options::Options;
use crate::engines::request::Refusal;
use crate::explore::SingleEarnings;
use crate::markov::{CsrMatrix, Ctmc, Settings, Values, steady_state};
use crate::net::{Net, PlaceId};
use crate::numeric::underflow::{FLUSHED, LEAST_PRECISE};
use crate::numeric::{Arithmetic, Estimate};
use crate::structure::unstable;
use faer::Mat;
use indexmap::{IndexMap, IndexSet};

/// A load this near 1 is 1 but for rounding.
const CRITICAL_LOAD: f64 = 1.0 - 1e-13;

/// `rate_error` is that of the moves of the `levels`.
pub fn solve(
    net: &Net,
    levels: &Levels,
    place: PlaceId,
    earnings: &SingleEarnings,
    rate_error: f64,
    options: &Options,
) -> Result<Vec<Estimate>, Refusal> {
    match worst_drift(levels) {
        (0.0, 0.0) => Err(Refusal::because(format!("`{}` can come to rest at any level", net.places[place].name))),
        (arrives, leaves) if arrives >= leaves * CRITICAL_LOAD => {
            Err(Refusal::Final(unstable(net, place, arrives, leaves)))
        }
        _ => Ok(estimates(levels, place, earnings, rate_error, options)?),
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
    earnings: &SingleEarnings,
    rate_error: f64,
    options: &Options,
) -> Result<Vec<Estimate>, Diagnostic> {
    let geometric = MatrixGeometric::of(levels);
    let earned = geometric.earned(&differences(levels, place, earnings)?);
    let time = |phase: usize| earned[(phase, earned.ncols() - 1)];
    let (states, chain) = with_excursions(levels, |phase, next| geometric.returns[(phase, next)] / time(phase));

    let at_boundary = earnings.rounded(&Vec::from_iter(levels.boundary.iter().cloned()))?;
    let part = |column: usize| -> Values {
        let of_state = |&state: &QbdState| match state {
            QbdState::Boundary(marking) => signed_part(at_boundary[marking][column / 2], column),
            QbdState::Phase(phase) => earned[(phase, column)] / time(phase),
        };
        states.iter().map(of_state).collect()
    };
    let parts: Vec<Values> = (0..2 * earnings.count()).map(part).collect();
    let settings = &Settings { certify: false, ..options.settings(0) };
    let solved = steady_state::steady(&chain.with_rate_error(rate_error), &Vec::from_iter(&parts), settings);

    let roundings = f64::EPSILON * (8.0 + (levels.phases.len() as f64).sqrt());
    let relative = (roundings + rate_error) * (levels.degree + 2) as f64 * geometric.magnification;
    let shortfall =
        (relative > options.precision / 2.0).then(|| "the load is so near 1 that rounding is magnified".to_owned());
    let estimate = |([gains, losses], parts): (&[Estimate; 2], &[Values; 2])| {
        let net = gains.plus(&losses.times(-1.0));
        // A chance within an excursion may have underflowed.
        let lost = if net.error > 0.0 { LEAST_PRECISE * parts[0].largest().max(parts[1].largest()) } else { 0.0 };
        let error = net.error + relative * (gains.value + losses.value) + lost;
        Estimate {
            shortfall: net.shortfall.or(shortfall.clone()),
            ..Estimate::new(net.value, error, "matrix-geometric")
        }
    };
    Ok(solved.as_chunks().0.iter().zip(parts.as_chunks().0).map(estimate).collect())
}

/// The gains of a number for an even column, and its losses for an odd one.
fn signed_part(number: f64, column: usize) -> f64 {
    if column.is_multiple_of(2) { number } else { -number }.max(0.0)
}

/// For each order, the forward differences of the rewards from block to block, which are taken exactly. A row is for a
/// phase. Each reward has a column of gains and one of losses, and the last column is for time.
fn differences(levels: &Levels, place: PlaceId, earnings: &SingleEarnings) -> Result<Vec<Mat<f64>>, Diagnostic> {
    let in_block = |block: usize| {
        let mut markings = Vec::from_iter(levels.phases.iter().cloned());
        markings.iter_mut().for_each(|tokens| tokens[place] += block as i64 * levels.width);
        Ok(earnings.exact(&markings)?.concat())
    };
    let mut exact = (0..=levels.degree).map(in_block).collect::<Result<Vec<_>, Diagnostic>>()?;
    for order in 1..exact.len() {
        for block in (order..exact.len()).rev() {
            exact[block] =
                exact[block].iter().zip(&exact[block - 1]).map(|(upper, lower)| upper.minus(lower)).collect();
        }
    }
    let count = earnings.count();
    let rounded = |order: usize| {
        Mat::from_fn(levels.phases.len(), 2 * count + 1, |phase, column| match column < 2 * count {
            true => signed_part(exact[order][phase * count + column / 2].rounded(), column),
            false => f64::from(u8::from(order == 0)),
        })
    };
    Ok((0..exact.len()).map(rounded).collect())
}

/// The chain of the boundary and of the excursions from it. `ending` is the rate at which one that began in a phase
/// ends in another.
fn with_excursions(levels: &Levels, ending: impl Fn(usize, usize) -> f64) -> (IndexSet<QbdState>, Ctmc) {
    let mut states = IndexSet::new();
    let mut initial: IndexMap<u32, f64> = IndexMap::new();
    for &(state, chance) in &levels.initial {
        *initial.entry(states.insert_full(state).0 as u32).or_default() += chance;
    }
    let mut rows: Vec<Vec<(u32, f64)>> = Vec::new();
    while let Some(&state) = states.get_index(rows.len()) {
        let moves = match state {
            QbdState::Boundary(marking) => levels.boundary_moves[marking].clone(),
            QbdState::Phase(phase) => {
                let landing = |(next, landing): (usize, &Option<usize>)| {
                    Some((QbdState::Boundary((*landing)?), ending(phase, next)))
                };
                levels.landings.iter().enumerate().filter_map(landing).collect()
            }
        };
        let moves = moves.into_iter().filter(|entry| entry.0 != state && entry.1 > 0.0);
        rows.push(moves.map(|(target, rate)| (states.insert_full(target).0 as u32, rate.max(FLUSHED))).collect());
    }
    (states, Ctmc::from_outgoing(CsrMatrix::from_rows(rows), initial.into_iter().collect()))
}
