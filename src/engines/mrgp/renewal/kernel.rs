//! The kernel of the renewal equation: atoms at fixed times, and densities as piecewise polynomials.

use super::stay::{Allowance, EntrySet, EntryStay, UNIT, enter};
use crate::engines::mrgp::timed::{SAME_TIME, TimedQuestion};
use crate::net::Law;
use crate::numeric::chebyshev::{Chebyshev, Interpolation, TERMS};
use crate::numeric::gauss_rule;

pub struct RenewalKernel {
    /// For each entry.
    pub rows: Vec<KernelRow>,
    pub initial: Vec<(usize, f64)>,
}

pub struct KernelRow {
    /// Each with its time, its target and its chance.
    pub atoms: Vec<(f64, usize, f64)>,
    /// From 0. Each cell lies between two of them, and nothing lies beyond the last.
    pub bounds: Vec<f64>,
    pub cells: Vec<KernelCell>,
    /// The jumps of uniformization until the next entry, on average.
    pub jumps: f64,
}

pub struct KernelCell {
    /// The density for each target that has one.
    pub flows: Vec<(usize, Chebyshev)>,
    /// What counts at the horizon, if no other entry has come by then.
    pub own: Chebyshev,
}

/// How far a polynomial may be off: this part of its least value, and the floor.
#[derive(Clone, Copy)]
pub struct FitTolerance {
    pub relative: f64,
    pub floor: f64,
}

/// Far tails and long series have so much noise, relative.
const LEAST_RELATIVE: f64 = 1e-12;
/// A mass is left out in every stay, so it must be this part of what one error may be.
const MASS_SHARE: f64 = 1e-4;
/// More tell of a pole that takes hundreds of decades to follow, or of noise.
const MOST_CELLS: usize = 2000;
/// With more, the equations of one cell take too long.
const MOST_ENTRIES: usize = 400;
/// A first cell spans so many standard deviations of the narrowest peak that it could hold, so that its nodes see that.
const DEVIATIONS_PER_CELL: f64 = 8.0;

struct RowFit<'a> {
    stay: EntryStay<'a>,
    interpolation: &'a Interpolation,
    tolerance: FitTolerance,
    /// The chance that is too small to matter, wherever it leads.
    negligible: f64,
}

impl RenewalKernel {
    /// `None` if it is too much work. See [`EntryStay::new`] for the headroom.
    pub fn new(
        question: &TimedQuestion,
        tolerance: FitTolerance,
        headroom: f64,
        allowance: &mut Allowance,
    ) -> Option<Self> {
        let tolerance = FitTolerance { relative: tolerance.relative.max(LEAST_RELATIVE), ..tolerance };
        let negligible = MASS_SHARE * tolerance.floor / question.ceiling();
        // Through these nodes an interpolant has the right mass, to twice its own degree.
        let interpolation = &Interpolation::new(gauss_rule::<TERMS>().map(|node| node.0).to_vec());
        let mut entries = EntrySet::from_iter([None]);
        let start = |(state, chance): (usize, f64)| {
            let (entry, weight) = enter(question, &mut entries, state);
            (entry, chance * weight)
        };
        let initial = question.process.initial().map(start).collect();
        let cells = vec![KernelCell { flows: Vec::new(), own: Chebyshev::constant(1.0) }];
        let mut rows =
            vec![KernelRow { atoms: Vec::new(), bounds: vec![0.0, headroom * question.horizon], cells, jumps: 0.0 }];
        while let Some(&Some(start)) = entries.get_index(rows.len()) {
            let stay = EntryStay::new(question, &mut entries, start, [negligible, headroom], allowance);
            let stay = stay.filter(|_| entries.len() <= MOST_ENTRIES)?;
            rows.push(RowFit { stay, interpolation, tolerance, negligible }.row(allowance)?);
        }
        Some(Self { rows, initial })
    }
}

impl FitTolerance {
    /// For a cell with this end and width. Near a zero, no fit is better than the rounding of a time allows.
    pub fn allowed(self, polynomial: &Chebyshev, end: f64, width: f64) -> f64 {
        let swing = polynomial.size() - polynomial.0[0].abs();
        self.relative * polynomial.least() + self.floor + swing * SAME_TIME * end / width
    }
}

impl RowFit<'_> {
    fn row(&self, allowance: &mut Allowance) -> Option<KernelRow> {
        let EntryStay { delay, ref targets, jumps, end, .. } = self.stay;
        let mut row = KernelRow { atoms: Vec::new(), bounds: vec![0.0], cells: Vec::new(), jumps };
        for (chance, time) in delay.into_iter().flat_map(|delay| delay.fixed_times()).filter(|fixed| fixed.1 <= end) {
            let firings = targets.iter().zip(self.stay.at(time, allowance)?.split_off(targets.len()));
            row.atoms.extend(firings.map(|(&target, part)| (time, target, chance * part)).filter(|atom| atom.2 > 0.0));
        }
        let mut pending = self.first_bounds();
        while let Some(&to) = pending.last() {
            let from = row.bounds[row.cells.len()];
            if row.cells.len() + pending.len() > MOST_CELLS {
                return None;
            }
            match self.cell(from, to, allowance)? {
                (cell, true) => {
                    row.cells.push(cell);
                    row.bounds.extend(pending.pop());
                }
                (_, false) => pending.push(from.midpoint(to)),
            }
        }
        Some(row)
    }

    /// From the last to the first. No peak of the density can hide between the nodes of the cells that they make.
    fn first_bounds(&self) -> Vec<f64> {
        let EntryStay { delay, jump_rate, states, end, .. } = self.stay;
        // A path through n states makes a peak no narrower than an Erlang law's, which is past after some n jumps.
        let longer = |jumps: &f64| {
            let is_early = *jumps < DEVIATIONS_PER_CELL * states as f64;
            Some(jumps + if is_early { jumps.min(DEVIATIONS_PER_CELL * jumps.sqrt()) } else { *jumps })
        };
        let of_jumps = std::iter::successors(Some(1.0), longer).map(|jumps| jumps / jump_rate);
        let mut bounds = Vec::from_iter(of_jumps.take_while(|&time| time < end));
        for delay in delay.into_iter() {
            bounds.extend(delay.marks());
            delay.laws().take(MOST_CELLS).for_each(|(_, law)| bounds.extend(self.bounds_of_law(law)));
        }
        bounds.retain(|&time| 0.0 < time && time < end);
        bounds.push(end);
        bounds.sort_by(|a, b| b.total_cmp(a));
        bounds.dedup();
        bounds
    }

    fn bounds_of_law(&self, law: &Law) -> Vec<f64> {
        let mut bounds = Vec::new();
        for (side, tail) in [(-1.0, 0), (1.0, 1)] {
            let further = |time: &f64| {
                let step = side * DEVIATIONS_PER_CELL * law.panel_at(law.offset(*time));
                (law.tails(*time)[tail] > self.negligible && time.is_normal()).then(|| time * step.exp())
            };
            bounds.extend(std::iter::successors(Some(law.usual_time()), further).take(MOST_CELLS));
        }
        bounds
    }

    /// Also tells whether its polynomials fit.
    fn cell(&self, from: f64, to: f64, allowance: &mut Allowance) -> Option<(KernelCell, bool)> {
        let Self { ref stay, interpolation, tolerance, negligible } = *self;
        let times = interpolation.nodes.iter().map(|node| from + (1.0 + node) / 2.0 * (to - from));
        let samples: Vec<Vec<f64>> = times.map(|time| self.sample(time, allowance)).collect::<Option<_>>()?;
        let through = |index: usize| interpolation.through(samples.iter().map(|sample| sample[index]));
        let own = through(stay.targets.len());
        let mut fits = interpolation.error(&own) <= tolerance.allowed(&own, to, to - from);
        let mut flows = Vec::new();
        for (index, &target) in stay.targets.iter().enumerate() {
            let mass = if target == UNIT { MASS_SHARE * tolerance.floor } else { negligible };
            let (flow, of_density) = (through(index), FitTolerance { floor: mass / (to - from), ..tolerance });
            fits &= interpolation.error(&flow) <= of_density.allowed(&flow, to, to - from);
            flows.extend((flow.size() > of_density.floor).then_some((target, flow)));
        }
        Some((KernelCell { flows, own }, fits))
    }

    /// The density for each target, and then what counts at that time.
    fn sample(&self, time: f64, allowance: &mut Allowance) -> Option<Vec<f64>> {
        let (terms, width) = (self.stay.at(time, allowance)?, self.stay.targets.len());
        let (running, ending) = self.stay.delay.map_or((1.0, 0.0), |delay| (delay.tails(time)[1], delay.density(time)));
        let flows = (0..width).map(|target| running * terms[target] + ending * terms[width + target]);
        Some(flows.chain([running * terms[2 * width]]).collect())
    }
}
