//! Solves the renewal equation cell by cell, with a polynomial that meets it at Chebyshev points (Brunner, 2004).
//!
//! A jump or a kink of the answer comes again one fixed time later. So the end of each cell, moved by each such time, is
//! a *candidate* for the end of a later cell. A cell may pass over candidates only if the equation holds between each
//! two of them. So cells grow as the kinks fade, also far beyond the delays.

use super::implicit::{self, Coupling};
use super::kernel::{FitTolerance, KernelRow, RenewalKernel};
use super::stay::{Allowance, UNIT};
use crate::engines::mrgp::timed::{SAME_TIME, TimedQuestion};
use crate::markov::vectorised;
use crate::numeric::chebyshev::{Chebyshev, Interpolation, Points, TERMS};
use crate::numeric::gauss_rule;
use std::collections::BTreeSet;
use std::f64::consts::PI;

/// The ends of cells are whole numbers of a short time, so that their sums do not drift.
type Ticks = i64;

/// The horizon has about so many bits, which leaves room for a sum of two times.
const BITS: i32 = 59;
/// A cell of so many times the rounding of a time is taken as it is. It holds a pole, and next to no mass.
const LEAST_CELL: Ticks = 8;
/// A cell passes over no more. Each is a point to check.
const MOST_CANDIDATES: usize = 64;
/// The integral of one density over one piece, and all else that one attempt at a cell does for an entry, in visits of
/// a rate.
const WORK_PER_PIECE: usize = 80;
const WORK_PER_ENTRY: usize = 1000;

#[derive(Clone, Copy, PartialEq)]
pub enum Unknowns {
    Answer,
    /// The mean number of times that a chance is rounded on the way to the horizon.
    Roundings,
}

/// For each entry, beside those of its jumps.
const ROUNDINGS_PER_ENTRY: f64 = 8.0;

pub struct Collocation<'a> {
    kernel: &'a RenewalKernel,
    sought: Unknowns,
    tolerance: FitTolerance,
    interpolation: Interpolation,
    rule: [(f64, f64); TERMS],
    tick: f64,
    horizon: Ticks,
    /// The times after which a kink comes again.
    shifts: BTreeSet<Ticks>,
    candidates: BTreeSet<Ticks>,
    /// From 0, and for each cell between two of them the polynomial of each entry.
    breaks: Vec<Ticks>,
    values: Vec<Chebyshev>,
}

/// A time in the cell that is being found.
#[derive(Clone, Copy)]
struct CellPoint {
    offset: f64,
    width: f64,
    /// At an end of the cell, how far into it to look for the side of a jump.
    bias: Ticks,
}

/// The right side of an entry's equation at a point.
struct RightSide {
    known: f64,
    /// For each target, what each coefficient of its polynomial in this same cell adds.
    moments: Vec<(usize, Points)>,
    pieces: usize,
}

impl<'a> Collocation<'a> {
    /// With so many nodes in each cell.
    pub fn new(
        question: &TimedQuestion,
        kernel: &'a RenewalKernel,
        sought: Unknowns,
        tolerance: FitTolerance,
        nodes: usize,
    ) -> Self {
        let tick = 2_f64.powi(question.horizon.log2() as i32 - BITS);
        let in_ticks = |time: f64| (0.0 < time && time < question.horizon).then(|| (time / tick).round() as Ticks);
        let delays = &question.process.delays;
        // A narrow law is all but a fixed time.
        let peaks = delays.iter().flat_map(|delay| delay.laws().map(|(_, law)| law.usual_time()));
        let shifts =
            BTreeSet::from_iter(delays.iter().flat_map(|delay| delay.marks()).chain(peaks).filter_map(in_ticks));
        let of_kernel = kernel.rows.iter().flat_map(|row| &row.bounds).copied().filter_map(in_ticks);
        Self {
            kernel,
            sought,
            tolerance,
            interpolation: Interpolation::new(
                (0..nodes).map(|node| -(PI * node as f64 / (nodes - 1) as f64).cos()).collect(),
            ),
            rule: gauss_rule(),
            tick,
            horizon: (question.horizon / tick) as Ticks,
            candidates: of_kernel.chain(shifts.iter().copied()).collect(),
            shifts,
            breaks: vec![0],
            values: Vec::new(),
        }
    }

    pub fn cells(&self) -> usize {
        self.breaks.len() - 1
    }

    /// From the initial marking, with what is due at the horizon; and how fast that changes, on the steeper side.
    pub fn solve(&mut self, allowance: &mut Allowance, most_cells: usize) -> Option<(f64, f64)> {
        while self.start() < self.horizon {
            let (end, values) =
                self.longest_cell(allowance).filter(|_| self.cells() < most_cells && !self.is_stuck())?;
            self.breaks.push(end);
            self.values.extend(values);
            self.candidates.extend(self.shifts.iter().map(|shift| end + shift).filter(|&later| later < self.horizon));
            while self.candidates.first().is_some_and(|&first| first <= end + blur(end)) {
                self.candidates.pop_first();
            }
        }
        let (last, brief) = (self.cells() - 1, LEAST_CELL * blur(self.horizon));
        let [mut before, mut after] = [Chebyshev::default(); 2];
        let next = self.polynomials(self.horizon + brief, allowance)?;
        for &(entry, chance) in &self.kernel.initial {
            before.add(chance, self.value(last, entry));
            after.add(chance, &next[entry]);
        }
        let slope_before = 2.0 * before.last_slope() / self.time(self.horizon - self.breaks[last]);
        // Of a pole this shows what is lost within the rounding of the horizon.
        let slope_after = (after.at(1.0) - after.at(-1.0)) / self.time(blur(self.horizon));
        Some((after.at(-1.0), slope_before.abs().max(slope_after.abs())))
    }

    /// Whether noise has made so many cells in a row as short as they can be. Past a pole they grow at once.
    fn is_stuck(&self) -> bool {
        const CELLS: usize = 64;
        let least = 2 * LEAST_CELL * blur(self.start()) * CELLS as Ticks;
        self.breaks.iter().nth_back(CELLS).is_some_and(|earlier| self.start() - earlier < least)
    }

    fn start(&self) -> Ticks {
        self.breaks[self.cells()]
    }

    /// Where the next cell may end, in order. Lengths that double from that of the last cell are among them, so that a
    /// peak which follows a short cell is not passed unseen.
    fn ends(&self) -> Vec<Ticks> {
        let (start, is_clear) = (self.start(), |end: &Ticks| end + blur(*end) < self.horizon);
        let mut ends = Vec::from_iter(self.candidates.iter().copied().take(MOST_CANDIDATES).filter(is_clear));
        let limit = if ends.len() == MOST_CANDIDATES { ends[MOST_CANDIDATES - 1] } else { self.horizon };
        let last_width = self.breaks.iter().nth_back(1).map(|before| start - before);
        let doubled = std::iter::successors(last_width, |width| Some(2 * width)).map(|width| start + width);
        let is_apart =
            |end: &Ticks| self.candidates.range(end - (end - start) / 3..=end + (end - start) / 2).next().is_none();
        ends.extend(doubled.take_while(|end| *end < limit && is_clear(end)).filter(is_apart));
        ends.push(limit);
        ends.sort_unstable();
        ends.dedup_by(|later, earlier| *later - *earlier <= blur(*earlier));
        ends
    }

    fn longest_cell(&self, allowance: &mut Allowance) -> Option<(Ticks, Vec<Chebyshev>)> {
        let (start, ends) = (self.start(), self.ends());
        // The ends before `low` are known to do, and those from `high` on are not tried.
        let (mut best, mut low, mut high) = (None, 0, ends.len());
        while low < high {
            let index = (low + low.saturating_sub(1)).min((low + high) / 2);
            let values = self.polynomials(ends[index], allowance)?;
            match self.fits(&values, &ends[..=index], allowance)? {
                true => (best, low) = (Some((ends[index], values)), index + 1),
                false => high = index,
            }
        }
        let mut end = ends[0];
        while best.is_none() {
            end = start.midpoint(end);
            let values = self.polynomials(end, allowance)?;
            best = self.fits(&values, &[end], allowance)?.then_some((end, values));
        }
        best
    }

    /// For the cell up to the last of the ends.
    fn fits(&self, values: &[Chebyshev], ends: &[Ticks], allowance: &mut Allowance) -> Option<bool> {
        let (start, end) = (self.start(), ends[ends.len() - 1]);
        if end - start <= LEAST_CELL * blur(end) {
            return values.iter().all(|value| value.size().is_finite()).then_some(true);
        }
        let width = self.time(end - start);
        let allowed = Vec::from_iter(values.iter().map(|value| self.tolerance.allowed(value, self.time(end), width)));
        if !values.iter().zip(&allowed).all(|(value, &allowed)| self.interpolation.error(value) <= allowed) {
            return Some(false);
        }
        for (&from, &to) in [start].iter().chain(ends).zip(ends).filter(|_| ends.len() > 1) {
            let point = CellPoint { offset: self.time(from.midpoint(to) - start), width, bias: 0 };
            for (entry, &allowed) in allowed.iter().enumerate() {
                let RightSide { known, moments, pieces } = self.right_side(entry, point);
                allowance.spend(WORK_PER_PIECE * pieces)?;
                let terms = moments.iter().flat_map(|(target, moments)| moments.iter().zip(values[*target].0));
                let wanted = known + terms.map(|(moment, coefficient)| moment * coefficient).sum::<f64>();
                if (wanted - values[entry].at(position(point.offset, width))).abs() > allowed {
                    return Some(false);
                }
            }
        }
        Some(true)
    }

    /// Those that meet the equation at the nodes of the cell up to `end`.
    fn polynomials(&self, end: Ticks, allowance: &mut Allowance) -> Option<Vec<Chebyshev>> {
        let (nodes, width) = (&self.interpolation.nodes, self.time(end - self.start()));
        let point = |(index, node): (usize, &f64)| {
            let bias = if index == 0 { blur(self.start()) } else { -blur(end) * Ticks::from(index + 1 == nodes.len()) };
            CellPoint { offset: (1.0 + node) / 2.0 * width, width, bias }
        };
        let (mut known, mut couplings) = (Vec::new(), Vec::new());
        for entry in 0..self.kernel.rows.len() {
            let sides = Vec::from_iter(nodes.iter().enumerate().map(|node| self.right_side(entry, point(node))));
            known.push(self.interpolation.through(sides.iter().map(|side| side.known)));
            let targets = BTreeSet::from_iter(sides.iter().flat_map(|side| &side.moments).map(|moments| moments.0));
            let pieces: usize = sides.iter().map(|side| side.pieces).sum();
            allowance.spend(WORK_PER_ENTRY * (1 + targets.len()) + WORK_PER_PIECE * pieces)?;
            for target in targets {
                let of_target = |side: &RightSide| side.moments.iter().find(|own| own.0 == target).map(|own| own.1);
                let moments = Vec::from_iter(sides.iter().map(|side| of_target(side).unwrap_or_default()));
                let column = |degree: usize| self.interpolation.through(moments.iter().map(|at_node| at_node[degree]));
                couplings.push(Coupling { entry, target, columns: std::array::from_fn(column) });
            }
        }
        implicit::solve(&known, &couplings, allowance)
    }

    fn right_side(&self, entry: usize, point: CellPoint) -> RightSide {
        let (row, time) = (&self.kernel.rows[entry], self.time(self.start()) + point.offset);
        let known = match self.sought {
            Unknowns::Roundings => f64::from(entry != UNIT) * (ROUNDINGS_PER_ENTRY + row.jumps),
            Unknowns::Answer => {
                let cell = row.bounds[1..].partition_point(|&bound| bound <= time + self.time(point.bias));
                let at = |from: f64, to: f64| row.cells[cell].own.at(position(time - from, to - from));
                row.bounds.get(cell + 1).map_or(0.0, |&to| at(row.bounds[cell], to))
            }
        };
        let mut side = RightSide { known, moments: Vec::new(), pieces: row.atoms.len() };
        self.add_atoms(row, point, &mut side);
        vectorised(
            #[inline(always)]
            || self.add_densities(row, point, &mut side),
        );
        side
    }

    fn add_atoms(&self, row: &KernelRow, CellPoint { offset, width, bias }: CellPoint, side: &mut RightSide) {
        for &(lag, target, chance) in &row.atoms {
            // A brief swing long ago is met exactly, since whole ticks are subtracted before anything is rounded.
            let whole = (lag / self.tick).round() as Ticks;
            let (base, offset) = (self.start() - whole, offset - (lag - self.time(whole)));
            let then = base + (offset / self.tick).round() as Ticks + bias;
            let Some(cell) = self.breaks.partition_point(|&first| first <= then).checked_sub(1) else { continue };
            let since = self.time(base - self.breaks[cell]) + offset;
            match self.breaks.get(cell + 1) {
                Some(end) => {
                    side.known +=
                        chance * self.value(cell, target).at(position(since, self.time(end - self.breaks[cell])))
                }
                None => side.add(target, &[position(since, width); TERMS], &Chebyshev::constant(chance).0),
            }
        }
    }

    /// Goes back in time piece by piece, on each of which both the density and the answer are polynomials.
    #[inline(always)]
    fn add_densities(&self, row: &KernelRow, point: CellPoint, side: &mut RightSide) {
        let lag_to = |first: Ticks| self.time(self.start() - first) + point.offset;
        let mut cell = self.cells();
        for (own, bounds) in row.cells.iter().zip(row.bounds.windows(2)).filter(|own| !own.0.flows.is_empty()) {
            let mut from = bounds[0];
            while from < bounds[1] {
                while lag_to(self.breaks[cell]) <= from {
                    let Some(earlier) = cell.checked_sub(1) else { return };
                    cell = earlier;
                }
                let (lag, end) = (lag_to(self.breaks[cell]), self.breaks.get(cell + 1));
                let (to, width) =
                    (lag.min(bounds[1]), end.map_or(point.width, |end| self.time(end - self.breaks[cell])));
                let half = (to - from) / 2.0;
                let steps = self.rule.map(|node| (1.0 + node.0) * half);
                let in_kernel = steps.map(|step| position(from - bounds[0] + step, bounds[1] - bounds[0]));
                let in_answer = steps.map(|step| position(lag - from - step, width));
                for (target, flow) in &own.flows {
                    let densities = flow.at_each(&in_kernel);
                    let weights: Points = std::array::from_fn(|node| half * self.rule[node].1 * densities[node]);
                    if end.is_none() {
                        side.add(*target, &in_answer, &weights);
                        continue;
                    }
                    let values = self.value(cell, *target).at_each(&in_answer);
                    side.known += weights.iter().zip(values).map(|(weight, value)| weight * value).sum::<f64>();
                }
                (from, side.pieces) = (to, side.pieces + own.flows.len());
            }
        }
    }

    #[inline(always)]
    fn value(&self, cell: usize, entry: usize) -> &Chebyshev {
        &self.values[cell * self.kernel.rows.len() + entry]
    }

    #[inline(always)]
    fn time(&self, ticks: Ticks) -> f64 {
        ticks as f64 * self.tick
    }
}

impl RightSide {
    #[inline(always)]
    fn add(&mut self, target: usize, points: &Points, weights: &Points) {
        let more = Chebyshev::moments(points, weights);
        match self.moments.iter_mut().find(|own| own.0 == target) {
            Some((_, moments)) => moments.iter_mut().zip(more).for_each(|(moment, more)| *moment += more),
            None => self.moments.push((target, more)),
        }
    }
}

/// Times that differ by no more are the same.
fn blur(time: Ticks) -> Ticks {
    (SAME_TIME * time as f64) as Ticks + 2
}

/// In [-1, 1], of a time so far into a cell.
#[inline(always)]
fn position(offset: f64, width: f64) -> f64 {
    (offset * (2.0 / width) - 1.0).clamp(-1.0, 1.0)
}
