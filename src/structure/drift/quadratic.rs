//! A potential that is a power of a quadratic form in the unbounded places, with a linear term for each phase.

use super::cells::{Cell, CellMove, Cells, locate};
use super::certificate::{Core, Drift, majorant};
use super::rows::{CellDrift, DriftRows};
use crate::net::{ExprId, Net, PlaceId, Reward};
use crate::numeric::multinomial::leading;
use crate::numeric::{Interval, Multinomial};

/// Where a rate is known only by its range, the first values of each place get cells of their own, to these depths in
/// turn.
const DEPTHS: [usize; 4] = [0, 8, 64, 1000];
/// Of a reward.
const MOST_DEGREE: f64 = 8.0;
/// Terms of polynomials looked at while the core is listed: some seconds.
const MOST_WORK: usize = 6_000_000;
/// The simplex method takes some seconds on so many linear terms.
const MOST_LINEAR_TERMS: usize = 1500;
/// This share of the leading drift pays for the reward. The rest outgrows the lower terms, and so keeps the core small.
const SPENT_SHARE: f64 = 0.25;

/// No weight is below 0.
struct QuadraticForm {
    /// Two places, the second no earlier, and the weight of their product.
    products: Vec<(usize, usize, f64)>,
    /// By phase and place.
    linear: Vec<Vec<f64>>,
}

/// For runs that end where one of the `conditions` holds. The places that are `growing` are taken to be unbounded.
pub fn quadratic_drift(
    net: &Net,
    known_bounds: &[Option<i64>],
    growing: &[PlaceId],
    conditions: &[ExprId],
    rewards: &[&Reward],
) -> Option<Drift> {
    let mut work = MOST_WORK;
    for depth in DEPTHS {
        let cells = Cells::find(net, known_bounds, growing, conditions, depth)?;
        let degrees = rewards
            .iter()
            .map(|reward| majorant(net, &cells.bounds, cells.longest_cascade as f64, reward).degree.ceil());
        let degree = degrees.filter(|&degree| degree <= MOST_DEGREE).fold(1.0, f64::max) as usize;
        for by_phase in [false, true].into_iter().take(cells.phases.len()) {
            let Some(form) = QuadraticForm::seek(&cells, by_phase) else { continue };
            // With bounded rates the drift is of one degree less than the potential.
            for power in degree.div_ceil(2)..=degree / 2 + 1 {
                if let Some((unit, core)) = form.verify(&cells, power, degree, &mut work) {
                    let Cells { phases, unbounded, bounds, longest_cascade, .. } = cells;
                    let potential = move |tokens: &[i64]| {
                        locate(&phases, &unbounded, tokens)
                            .map_or(f64::INFINITY, |(phase, counts)| form.at(phase, &counts).powi(power as i32) / unit)
                    };
                    return Some(Drift {
                        potential: Box::new(potential),
                        core,
                        degree: degree as f64,
                        bounds,
                        longest_cascade: longest_cascade as f64,
                    });
                }
            }
        }
        if !cells.is_rough {
            break;
        }
    }
    None
}

fn is_endless(cell: &&Cell) -> bool {
    !cell.has_ended && cell.cone.parameters().next().is_some()
}

impl QuadraticForm {
    fn seek(cells: &Cells, by_phase: bool) -> Option<Self> {
        let places = cells.unbounded.len();
        let pairs = Vec::from_iter((0..places).flat_map(|first| (first..places).map(move |second| (first, second))));
        let linear_terms = if by_phase { cells.phases.len() * places } else { 0 };
        (places > 0 && linear_terms <= MOST_LINEAR_TERMS).then_some(())?;
        let mut rows = DriftRows::default();
        for cell in cells.cells.iter().filter(is_endless) {
            let (mut drift, now) = (CellDrift::default(), &cell.cone.tokens);
            for CellMove { numerator, phase, tokens: next } in &cell.moves {
                let does_harm =
                    next.iter().zip(now).map(|(next, now)| next.minus(now).at_origin().low).sum::<f64>() > 0.0;
                for (unknown, &(a, b)) in pairs.iter().enumerate() {
                    drift.add(unknown, numerator, does_harm, &next[a].times(&next[b]).minus(&now[a].times(&now[b])));
                }
                for place in (0..places).filter(|_| by_phase) {
                    let unknown = |phase: usize| pairs.len() + phase * places + place;
                    drift.add(unknown(*phase), numerator, does_harm, &next[place]);
                    drift.add(unknown(cell.phase), numerator, does_harm, &now[place].scaled(Interval::point(-1.0)));
                }
            }
            rows.require(drift)?;
        }
        // Each square must count, or the potential would not grow with its place.
        let least = pairs.iter().map(|pair| f64::from(pair.0 == pair.1)).chain(std::iter::repeat_n(0.0, linear_terms));
        let mut weights = rows.solve(&Vec::from_iter(least))?;
        weights.resize(pairs.len() + cells.phases.len() * places, 0.0);
        Some(Self {
            products: pairs.iter().zip(&weights).map(|(&(a, b), &weight)| (a, b, weight)).collect(),
            linear: weights[pairs.len()..].chunks(places).map(Vec::from).collect(),
        })
    }

    /// The unit in which this power of the form is a potential for the `degree`, and the core.
    fn verify(&self, cells: &Cells, power: usize, degree: usize, work: &mut usize) -> Option<(f64, Core)> {
        let (mut unit, mut sides) = (f64::INFINITY, Vec::new());
        for cell in cells.cells.iter().filter(|cell| !cell.has_ended) {
            let size = cell.cone.tokens.iter().fold(Multinomial::number(1.0), |size, tokens| size.plus(tokens));
            let (drift, wanted) = (self.drift(cell, power), size.power(degree).times(&cell.denominator));
            let monomials = Vec::from_iter(drift.terms().iter().chain(wanted.terms()).map(|term| term.0));
            for monomial in leading(&monomials).into_iter().filter(|&monomial| wanted.coefficient(monomial).high > 0.0)
            {
                unit = unit.min(-SPENT_SHARE * drift.coefficient(monomial).high / wanted.coefficient(monomial).high);
            }
            sides.push((cell, drift, wanted));
        }
        // With no endless cell, all that is left is the core.
        let unit = Some(if unit.is_infinite() && unit > 0.0 { 1.0 } else { unit })
            .filter(|unit| unit.is_normal() && *unit > 0.0)?;
        let (mut core, all) = (Vec::new(), vec![true; cells.unbounded.len()]);
        for (cell, drift, wanted) in sides {
            for (point, excess) in cell.cone.failures(drift.plus(&wanted.scaled(Interval::point(unit))), &all, work)? {
                let tokens = cells.marking(cell.phase, &point);
                if cells.lattice.may_hold(&tokens) {
                    core.push((tokens, excess / cell.denominator.at_origin().low / unit));
                }
            }
        }
        core.iter().all(|entry| entry.1.is_finite()).then_some((unit, core))
    }

    /// Times the cell's denominator. Differences are taken where they are exact, so that the highest terms cancel in
    /// full.
    fn drift(&self, cell: &Cell, power: usize) -> Multinomial {
        let now = &cell.cone.tokens;
        let before = self.over(cell.phase, now);
        let mut drift = Multinomial::default();
        for CellMove { numerator, phase, tokens: next } in &cell.moves {
            let mut change = Multinomial::default();
            for &(a, b, weight) in &self.products {
                change =
                    change.plus(&next[a].times(&next[b]).minus(&now[a].times(&now[b])).scaled(Interval::point(weight)));
            }
            for (place, (&new, &old)) in self.linear[*phase].iter().zip(&self.linear[cell.phase]).enumerate() {
                let by_phase = now[place].scaled(Interval::point(new).plus(Interval::point(-old)));
                change = change.plus(&by_phase).plus(&next[place].minus(&now[place]).scaled(Interval::point(new)));
            }
            let after = self.over(*phase, next);
            let between = (0..power).fold(Multinomial::default(), |sum, own| {
                sum.plus(&after.power(own).times(&before.power(power - 1 - own)))
            });
            drift = drift.plus(&change.times(&between).times(numerator));
        }
        drift
    }

    fn over(&self, phase: usize, tokens: &[Multinomial]) -> Multinomial {
        let products =
            self.products.iter().map(|&(a, b, weight)| tokens[a].times(&tokens[b]).scaled(Interval::point(weight)));
        let linear =
            tokens.iter().zip(&self.linear[phase]).map(|(tokens, &weight)| tokens.scaled(Interval::point(weight)));
        products.chain(linear).fold(Multinomial::default(), |sum, term| sum.plus(&term))
    }

    fn at(&self, phase: usize, tokens: &[f64]) -> f64 {
        let products = self.products.iter().map(|&(a, b, weight)| weight * tokens[a] * tokens[b]);
        products.chain(tokens.iter().zip(&self.linear[phase]).map(|(count, weight)| weight * count)).sum()
    }
}
