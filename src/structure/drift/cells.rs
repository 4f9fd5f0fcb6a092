//! All the tangible markings that a net might reach, as finitely many cells with the same moves throughout.
//!
//! A *phase* is the tokens of the places that are taken to be bounded. A cell is a phase and a cone.

use super::cones::Cone;
use super::lattice::Lattice;
use super::ratio::{Hindrance, Ratio, Symbolic, is_positive};
use super::symbolic::ConeView;
use crate::net::{CHANCE_TOLERANCE, ExprId, Net, PlaceId, TransitionId};
use crate::numeric::multinomial::MOST_VARIABLES;
use crate::numeric::{Interval, Multinomial};
use indexmap::IndexSet;

pub struct Cells {
    pub unbounded: Vec<PlaceId>,
    /// With no tokens in the unbounded places.
    pub phases: IndexSet<Vec<i64>>,
    pub cells: Vec<Cell>,
    pub lattice: Lattice,
    /// Of the bounded places, in vanishing markings too.
    pub bounds: Vec<Option<i64>>,
    pub longest_cascade: usize,
    /// Whether some rate is known only by its range in a cell.
    pub is_rough: bool,
}

pub struct Cell {
    pub phase: usize,
    pub cone: Cone,
    /// None, and `has_ended`, where a condition surely holds.
    pub moves: Vec<CellMove>,
    pub has_ended: bool,
    pub may_be_target: bool,
    /// Of all its rates. It is least at the apex.
    pub denominator: Multinomial,
}

/// To the next tangible marking.
pub struct CellMove {
    pub numerator: Multinomial,
    pub phase: usize,
    pub tokens: Vec<Multinomial>,
}

/// Of transitions looked at, which takes a second or two.
const MOST_WORK: usize = 1_500_000;
const MOST_CASCADE: usize = 100;
const MOST_DENOMINATORS: usize = 4;
/// A place with no known bound is taken to have none once it passes its first tokens by so many.
const MOST_RISE: i64 = 200;

struct CellSearch<'a> {
    net: &'a Net,
    known_bounds: &'a [Option<i64>],
    conditions: &'a [ExprId],
    /// The timed ones, and the immediate ones.
    transitions: [Vec<TransitionId>; 2],
    found: Cells,
    work: usize,
}

impl Cells {
    /// A run ends where one of the `conditions` holds, of which the first is its target. The first `depth` values of
    /// each parameter get cells of their own, which narrows the ranges of the others.
    pub fn find(
        net: &Net,
        known_bounds: &[Option<i64>],
        growing: &[PlaceId],
        conditions: &[ExprId],
        depth: usize,
    ) -> Option<Self> {
        let mut unbounded = growing.to_vec();
        while unbounded.len() <= MOST_VARIABLES {
            let bounds = (0..net.places.len()).map(|place| (!unbounded.contains(&place)).then_some(0)).collect();
            let (phases, cells, lattice) = (IndexSet::new(), Vec::new(), Lattice::of(net));
            let found = Self {
                unbounded: unbounded.clone(),
                phases,
                cells,
                lattice,
                bounds,
                longest_cascade: 0,
                is_rough: false,
            };
            let of_kind = |immediate| {
                Vec::from_iter((0..net.transitions.len()).filter(|&id| net.transitions[id].is_immediate() == immediate))
            };
            let mut search =
                CellSearch { net, known_bounds, conditions, transitions: [false, true].map(of_kind), found, work: 0 };
            match search.run(depth) {
                Ok(()) => return Some(search.found),
                Err(Hindrance::Unbounded(place)) => unbounded.push(place),
                Err(Hindrance::Undecided(_) | Hindrance::Unknown) => break,
            }
        }
        None
    }

    pub fn marking(&self, phase: usize, cone: &Cone) -> Vec<i64> {
        let mut tokens = self.phases[phase].clone();
        self.unbounded.iter().zip(cone.apex()).for_each(|(&place, count)| tokens[place] = count);
        tokens
    }
}

/// The phase of a marking, and the tokens of its unbounded places.
pub fn locate(phases: &IndexSet<Vec<i64>>, unbounded: &[PlaceId], tokens: &[i64]) -> Option<(usize, Vec<f64>)> {
    let mut phase = tokens.to_vec();
    let counts = unbounded.iter().map(|&place| std::mem::take(&mut phase[place]) as f64).collect();
    Some((phases.get_index_of(&phase)?, counts))
}

impl CellSearch<'_> {
    fn run(&mut self, depth: usize) -> Symbolic<()> {
        let first = self.net.places.iter().map(|place| Multinomial::number(place.initial as f64)).collect();
        let mut starts = Vec::new();
        self.settle(first, Ratio::constant(Interval::point(1.0)), 0, &mut starts)?;
        starts.into_iter().try_for_each(|(_, tokens)| self.phase_of(&tokens).map(drop))?;
        let mut phase = 0;
        while phase < self.found.phases.len() {
            let mut pending = vec![Cone::whole(self.found.unbounded.len())];
            while let Some(cone) = pending.pop() {
                if let Some(parameter) = cone.shallow_parameter(depth) {
                    self.spend(1)?;
                    pending.extend(cone.peel(parameter).map(|part| part.0));
                    continue;
                }
                match self.cell(phase, &cone) {
                    Ok(cell) => self.found.cells.extend(cell),
                    Err(Hindrance::Undecided(polynomial)) => {
                        pending.extend(cone.split(&polynomial).ok_or(Hindrance::Unknown)?)
                    }
                    Err(other @ (Hindrance::Unbounded(_) | Hindrance::Unknown)) => return Err(other),
                }
            }
            phase += 1;
        }
        Ok(())
    }

    /// `None` if the markings are vanishing, or cannot be reached.
    fn cell(&mut self, phase: usize, cone: &Cone) -> Symbolic<Option<Cell>> {
        let mut tokens =
            Vec::from_iter(self.found.phases[phase].iter().map(|&count| Multinomial::number(count as f64)));
        self.found.unbounded.iter().zip(&cone.tokens).for_each(|(&place, own)| tokens[place] = own.clone());
        self.spend(1)?;
        if !self.keeps_invariants(&tokens)? {
            return Ok(None);
        }
        let mut view = ConeView::new(self.net, tokens);
        if !self.competing(&mut view, true)?.is_empty() {
            return Ok(None);
        }
        let truths: Vec<Interval> =
            self.conditions.iter().map(|&condition| Ok(view.value(condition)?.range())).collect::<Symbolic<_>>()?;
        let has_ended = truths.iter().any(|truth| truth.low == 1.0);
        let mut reached = Vec::new();
        if !has_ended {
            for (id, rate) in self.competing(&mut view, false)? {
                self.fire(&mut view, id, &rate, 0, &mut reached)?;
            }
        }
        self.found.is_rough |= view.is_rough;

        let mut denominators: Vec<&Multinomial> = Vec::new();
        for (rate, _) in &reached {
            denominators.extend((!denominators.contains(&&rate.denominator)).then_some(&rate.denominator));
        }
        if denominators.len() > MOST_DENOMINATORS {
            return Err(Hindrance::Unknown);
        }
        let mut moves = Vec::new();
        for (rate, next) in &reached {
            let others = denominators.iter().filter(|&&other| *other != rate.denominator);
            moves.push(CellMove {
                numerator: others.fold(rate.numerator.clone(), |product, other| product.times(other)),
                phase: self.phase_of(next)?,
                tokens: self.found.unbounded.iter().map(|&place| next[place].clone()).collect(),
            });
        }
        let denominator = denominators.iter().fold(Multinomial::number(1.0), |product, other| product.times(other));
        let may_be_target = truths.first().is_some_and(|truth| truth.high > 0.0);
        Ok(Some(Cell { phase, cone: cone.clone(), moves, has_ended, may_be_target, denominator }))
    }

    fn keeps_invariants(&self, tokens: &[Multinomial]) -> Symbolic<bool> {
        for (weights, total) in &self.found.lattice.invariants {
            let terms = weights.iter().zip(tokens).filter(|term| *term.0 != 0);
            let excess = terms.fold(Multinomial::number(-*total as f64), |sum, (&weight, tokens)| {
                sum.plus(&tokens.scaled(Interval::point(weight as f64)))
            });
            if is_positive(&excess)? || is_positive(&excess.scaled(Interval::point(-1.0)))? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The candidates of the highest rank among the immediate transitions, or among the timed ones. A timed one need
    /// not be known to be a candidate unless it could hold another back.
    fn competing(&mut self, view: &mut ConeView, immediate: bool) -> Symbolic<Vec<(TransitionId, Ratio)>> {
        self.spend(self.transitions[usize::from(immediate)].len())?;
        let (ids, priority) =
            (&self.transitions[usize::from(immediate)], |id: TransitionId| self.net.transitions[id].priority);
        let lowest = ids.iter().map(|&id| priority(id)).min();
        let mut candidates = Vec::new();
        for &id in ids {
            let intensity = view.intensity(id)?;
            let must_decide = immediate || Some(priority(id)) > lowest;
            if !intensity.is_zero() && (!must_decide || is_positive(&intensity.numerator)?) {
                candidates.push((id, intensity));
            }
        }
        let highest = candidates.iter().map(|candidate| priority(candidate.0)).max();
        candidates.retain(|candidate| Some(priority(candidate.0)) == highest);
        Ok(candidates)
    }

    fn fire(
        &mut self,
        view: &mut ConeView,
        id: TransitionId,
        rate: &Ratio,
        depth: usize,
        reached: &mut Vec<(Ratio, Vec<Multinomial>)>,
    ) -> Symbolic<()> {
        let transition = &self.net.transitions[id];
        // Chances are scaled to sum to 1.
        let chances: Vec<Ratio> =
            transition.cases.iter().map(|case| view.value(case.chance)).collect::<Symbolic<_>>()?;
        let slack = Interval::around(1.0, if chances.len() > 1 { 2.0 * CHANCE_TOLERANCE } else { 0.0 });
        for (case, chance) in chances.iter().enumerate().filter(|entry| !entry.1.is_zero()) {
            let rate = if chances.len() > 1 { rate.times(chance).times(&Ratio::constant(slack)) } else { rate.clone() };
            self.settle(view.fire(transition, case)?, rate, depth, reached)?;
        }
        Ok(())
    }

    /// Follows the immediate firings from some markings, after `depth` of them.
    fn settle(
        &mut self,
        tokens: Vec<Multinomial>,
        rate: Ratio,
        depth: usize,
        reached: &mut Vec<(Ratio, Vec<Multinomial>)>,
    ) -> Symbolic<()> {
        for (place, (bound, tokens)) in self.found.bounds.iter_mut().zip(&tokens).enumerate() {
            let Some(bound) = bound else { continue };
            *bound = (*bound).max(tokens.at_origin().high as i64);
            let has_risen =
                self.known_bounds[place].is_none() && *bound > self.net.places[place].initial.saturating_add(MOST_RISE);
            if has_risen || !tokens.is_constant() {
                return Err(Hindrance::Unbounded(place));
            }
        }
        self.found.longest_cascade = self.found.longest_cascade.max(depth);
        let mut view = ConeView::new(self.net, tokens);
        let competing = self.competing(&mut view, true)?;
        let Some(total) = competing.iter().map(|entry| entry.1.clone()).reduce(|a, b| a.plus(&b)) else {
            reached.push((rate, view.tokens));
            return Ok(());
        };
        if depth == MOST_CASCADE || rate.denominator.degree() > MOST_DENOMINATORS {
            return Err(Hindrance::Unknown);
        }
        for (id, weight) in &competing {
            let rate = if competing.len() > 1 { rate.times(&weight.divided_by(&total)?) } else { rate.clone() };
            self.fire(&mut view, *id, &rate, depth + 1, reached)?;
        }
        self.found.is_rough |= view.is_rough;
        Ok(())
    }

    fn phase_of(&mut self, tokens: &[Multinomial]) -> Symbolic<usize> {
        let count = |(tokens, bound): (&Multinomial, &Option<i64>)| bound.map_or(0, |_| tokens.at_origin().low as i64);
        self.spend(1)?;
        Ok(self.found.phases.insert_full(tokens.iter().zip(&self.found.bounds).map(count).collect()).0)
    }

    fn spend(&mut self, transitions: usize) -> Symbolic<()> {
        self.work += transitions + self.net.places.len() / 4;
        if self.work > MOST_WORK { Err(Hindrance::Unknown) } else { Ok(()) }
    }
}
