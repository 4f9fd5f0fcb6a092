//! A bound on the chance of ever coming back from far out, where a net drifts away.
//!
//! The *height* is a weighted sum of the unbounded places, plus a term for the phase. If exp(-height) has no upward
//! drift above some level, and no target lies above that, then it bounds that chance (Ville's inequality for
//! supermartingales).

use super::cells::{Cell, CellMove, Cells, locate};
use super::rows::{CellDrift, DriftRows};
use crate::net::{ExprId, Net, PlaceId};
use crate::numeric::{Interval, Multinomial};

pub struct Escape {
    cells: Cells,
    height: Height,
    level: f64,
}

#[derive(Clone)]
struct Height {
    of_places: Vec<f64>,
    of_phases: Vec<f64>,
}

/// The longest step of the height is tried at 2 and at so many halves of that. The larger it is, the sooner the bound
/// falls.
const HALVINGS: i32 = 16;
/// Terms of polynomials looked at in each try.
const MOST_WORK: usize = 300_000;
const MOST_PHASES: usize = 1500;

impl Escape {
    /// The first of the `conditions` is the target. The places that are `growing` are taken to be unbounded.
    pub fn prove(net: &Net, known_bounds: &[Option<i64>], growing: &[PlaceId], conditions: &[ExprId]) -> Option<Self> {
        let cells =
            Cells::find(net, known_bounds, growing, conditions, 0).filter(|cells| cells.phases.len() <= MOST_PHASES)?;
        let may_count = |place: usize, cell: &Cell| {
            let now = &cell.cone.tokens[place];
            (!cell.may_be_target || now.is_constant())
                && cell.moves.iter().all(|next| next.tokens[place].minus(now).is_constant())
        };
        let places = 0..cells.unbounded.len();
        let allowed = Vec::from_iter(places.clone().map(|place| cells.cells.iter().all(|cell| may_count(place, cell))));
        // One place may run away while another stays.
        let alone = places
            .clone()
            .filter(|&own| allowed[own])
            .map(|own| Vec::from_iter(places.clone().map(|place| place == own)));
        let (height, level) = std::iter::once(allowed.clone()).chain(alone).find_map(|counted| {
            let height = Height::seek(&cells, &counted)?;
            let steps =
                cells.cells.iter().flat_map(|cell| cell.moves.iter().map(|next| height.step(cell, next).abs().high));
            let longest = steps.fold(0.0, f64::max);
            (-1..HALVINGS)
                .map(|halvings| height.scaled(0.5_f64.powi(halvings) / longest))
                .find_map(|height| height.level(&cells).map(|level| (height, level)))
        })?;
        Some(Self { cells, height, level })
    }

    /// At least the chance of reaching the target from a tangible marking.
    pub fn chance(&self, tokens: &[i64]) -> f64 {
        let height = locate(&self.cells.phases, &self.cells.unbounded, tokens)
            .map(|(phase, counts)| self.height.at(phase, &counts));
        height.map_or(1.0, |height| (self.level - height).exp().clamp(f64::MIN_POSITIVE, 1.0))
    }
}

impl Height {
    fn seek(cells: &Cells, counted: &[bool]) -> Option<Self> {
        counted.contains(&true).then_some(())?;
        let mut rows = DriftRows::default();
        let reaches_far = |cell: &&Cell| {
            cell.cone.tokens.iter().zip(counted).any(|(tokens, &counts)| counts && !tokens.is_constant())
        };
        for cell in cells.cells.iter().filter(|cell| !cell.has_ended).filter(reaches_far) {
            let mut fall = CellDrift::default();
            for CellMove { numerator, phase, tokens } in &cell.moves {
                let drops = Vec::from_iter(cell.cone.tokens.iter().zip(tokens).map(|(now, next)| now.minus(next)));
                let does_harm = drops.iter().map(|drop| drop.at_origin().low).sum::<f64>() > 0.0;
                (0..counted.len())
                    .filter(|&place| counted[place])
                    .for_each(|place| fall.add(place, numerator, does_harm, &drops[place]));
                fall.add(counted.len() + cell.phase, numerator, does_harm, &Multinomial::number(1.0));
                fall.add(counted.len() + phase, numerator, does_harm, &Multinomial::number(-1.0));
            }
            rows.require(fall)?;
        }
        let least = counted.iter().map(|&counts| f64::from(counts)).chain(std::iter::repeat_n(0.0, cells.phases.len()));
        let mut of_places = rows.solve(&Vec::from_iter(least))?;
        let of_phases = of_places.split_off(counted.len());
        Some(Self { of_places, of_phases })
    }

    fn scaled(&self, factor: f64) -> Self {
        let scaled = |weights: &[f64]| weights.iter().map(|weight| factor * weight).collect();
        Self { of_places: scaled(&self.of_places), of_phases: scaled(&self.of_phases) }
    }

    fn at(&self, phase: usize, counts: &[f64]) -> f64 {
        self.of_phases[phase] + self.of_places.iter().zip(counts).map(|(weight, count)| weight * count).sum::<f64>()
    }

    fn step(&self, cell: &Cell, next: &CellMove) -> Interval {
        let mut step = Interval::point(self.of_phases[next.phase]).plus(Interval::point(-self.of_phases[cell.phase]));
        for (place, &weight) in self.of_places.iter().enumerate() {
            step = step
                .plus(next.tokens[place].minus(&cell.cone.tokens[place]).at_origin().times(Interval::point(weight)));
        }
        step
    }

    /// The highest that a target lies, or a marking where the drift is not proved.
    fn level(&self, cells: &Cells) -> Option<f64> {
        self.of_places.iter().chain(&self.of_phases).all(|weight| weight.is_finite()).then_some(())?;
        let counted = Vec::from_iter(self.of_places.iter().map(|&weight| weight > 0.0));
        let (mut level, mut work) = (0.0_f64, MOST_WORK);
        for cell in &cells.cells {
            let mut drift = Multinomial::default();
            for next in &cell.moves {
                let growth = self.step(cell, next).negated().through_library(f64::exp).plus(Interval::point(-1.0));
                drift = drift.plus(&next.numerator.scaled(growth));
            }
            let failures = cell.cone.failures(drift, &counted, &mut work)?.into_iter().map(|failure| failure.0);
            for cone in failures.chain(cell.may_be_target.then(|| cell.cone.clone())) {
                level =
                    level.max(self.at(cell.phase, &Vec::from_iter(cone.apex().into_iter().map(|count| count as f64))));
            }
        }
        Some(level)
    }
}
