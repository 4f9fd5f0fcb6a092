//! Bounds from a linear program that hold whatever the simplex method's tolerances.
//!
//! Any multipliers that satisfy the dual constraints give a bound, by weak duality. They are found in doubles, made to
//! satisfy those constraints exactly (Dhiflaoui and others, 2003), and checked. Where that fails, the program is solved
//! again for their correction (Gleixner, Steffy and Wolter, 2016).

use super::{Arithmetic, Precise};
use microlp::{ComparisonOp, OptimizationDirection, Problem};
use std::collections::BTreeMap;

/// Indices with their coefficients.
pub type Terms = Vec<(usize, Precise)>;

#[derive(Clone, Copy, PartialEq)]
pub enum Relation {
    AtMost,
    Equal,
    AtLeast,
}

pub struct Constraint {
    pub terms: Terms,
    pub relation: Relation,
    pub bound: Precise,
}

/// Every variable is at least 0. Rows and columns are scaled by powers of 2, and no row is left with `AtLeast`.
pub struct LinearProgram {
    rows: Vec<Constraint>,
    columns: Vec<Terms>,
    /// A variable is this many times its scaled one.
    units: Vec<f64>,
    /// Well above each scaled variable, as far as single rows tell.
    limits: Vec<f64>,
}

/// Each brings the coefficients of every row and column nearer to 1.
const SCALING_PASSES: usize = 6;
/// Each gains some eight digits.
const MOST_REFINEMENTS: usize = 5;
/// A dual constraint is taken to be meant as an equation if it holds with less than this part of its terms to spare.
const TIGHT: f64 = 1e-9;
/// In a correction, a limit further off than this cannot bind, and would only cost digits.
const OUT_OF_REACH: f64 = 1e9;

impl LinearProgram {
    pub fn new(variables: usize, mut rows: Vec<Constraint>) -> Self {
        rows.iter_mut().for_each(|row| row.terms.retain(|term| !term.1.is_zero()));
        rows.retain(|row| !row.terms.is_empty());
        let (row_factors, units) = scales(variables, &rows);
        let mut columns = vec![Terms::new(); variables];
        for (index, (row, factor)) in rows.iter_mut().zip(row_factors).enumerate() {
            let factor = if row.relation == Relation::AtLeast { -factor } else { factor };
            row.relation = if row.relation == Relation::Equal { Relation::Equal } else { Relation::AtMost };
            row.bound = row.bound.times(&Precise::from_double(factor));
            for (variable, coefficient) in &mut row.terms {
                *coefficient = coefficient.times(&Precise::from_double(factor * units[*variable]));
                columns[*variable].push((index, coefficient.clone()));
            }
        }
        Self { limits: limits(variables, &rows), rows, columns, units }
    }

    /// A point that makes a variable about as small as it can be. `Err` if there seems to be no point at all.
    pub fn near_least(&self, variable: usize) -> Result<Vec<f64>, microlp::Error> {
        let mut problem = Problem::new(OptimizationDirection::Minimize);
        let cost = |index: usize| f64::from(u8::from(index == variable));
        let variables: Vec<_> =
            (0..self.columns.len()).map(|index| problem.add_var(cost(index), (0.0, f64::INFINITY))).collect();
        for Constraint { terms, relation, bound } in &self.rows {
            let op = if *relation == Relation::Equal { ComparisonOp::Eq } else { ComparisonOp::Le };
            problem.add_constraint(terms.iter().map(|term| (variables[term.0], term.1.rounded())), op, bound.rounded());
        }
        let outcome = problem.solve()?;
        let solution = outcome.solution().ok_or(microlp::Error::Infeasible)?;
        Ok(variables.into_iter().map(|variable| solution[variable]).collect())
    }

    /// A number that the variable times `sign` is proved not to pass. It is infinite if none is found.
    pub fn ceiling(&self, variable: usize, sign: i64) -> f64 {
        let costs: Vec<Precise> =
            (0..self.columns.len()).map(|index| Precise::from_int(if index == variable { sign } else { 0 })).collect();
        let mut multipliers = vec![Precise::from_int(0); self.rows.len()];
        let mut best = f64::INFINITY;
        for round in 0..=MOST_REFINEMENTS {
            let Some(corrected) = self.corrected(&multipliers, &costs, round == 0) else { break };
            multipliers = corrected;
            // Exact work is slow, so it is first spent only on the variables that have no limit.
            for is_thorough in [false, true] {
                let exact = self.made_tight(multipliers.clone(), &costs, |variable| {
                    is_thorough || self.limits[variable].is_infinite()
                });
                let Some((bound, penalty)) = self.proved_by(&exact, &costs) else { continue };
                let total =
                    bound.plus(&Precise::from_double(penalty)).times(&Precise::from_double(self.units[variable]));
                best = best.min(if total.is_zero() { 0.0 } else { total.rounded().next_up() });
                if penalty <= TIGHT * bound.rounded().abs() {
                    return best;
                }
            }
        }
        best
    }

    /// The dual objective, and what the dual constraints that fail can add to it (Neumaier and Shcherbina, 2004).
    fn proved_by(&self, multipliers: &[Precise], costs: &[Precise]) -> Option<(Precise, f64)> {
        let rows = || self.rows.iter().zip(multipliers).filter(|pair| !pair.1.is_zero());
        rows().all(|(row, multiplier)| row.relation == Relation::Equal || multiplier.rounded() > 0.0).then_some(())?;
        let shortfalls = (0..self.columns.len()).map(|variable| self.shortfall(variable, multipliers, costs).rounded());
        let penalty: f64 =
            shortfalls.zip(&self.limits).filter(|pair| pair.0 > 0.0).map(|(shortfall, limit)| shortfall * limit).sum();
        let bound = rows().fold(Precise::from_int(0), |sum, (row, multiplier)| sum.plus(&row.bound.times(multiplier)));
        penalty.is_finite().then_some((bound, penalty))
    }

    /// By how much the dual constraint of a variable fails.
    fn shortfall(&self, variable: usize, multipliers: &[Precise], costs: &[Precise]) -> Precise {
        let used = self.columns[variable].iter().filter(|term| !multipliers[term.0].is_zero());
        used.fold(costs[variable].clone(), |rest, (row, coefficient)| {
            rest.minus(&coefficient.times(&multipliers[*row]))
        })
    }

    fn worst_violation(&self, multipliers: &[Precise], costs: &[Precise]) -> f64 {
        let of_signs = self
            .rows
            .iter()
            .zip(multipliers)
            .filter(|pair| pair.0.relation != Relation::Equal)
            .map(|pair| -pair.1.rounded());
        (0..self.columns.len())
            .map(|variable| self.shortfall(variable, multipliers, costs).rounded())
            .chain(of_signs)
            .fold(0.0, f64::max)
    }

    /// Solves the dual program for a change of the multipliers, magnified so that what they violate now is about 1.
    fn corrected(&self, multipliers: &[Precise], costs: &[Precise], is_first: bool) -> Option<Vec<Precise>> {
        let violation = if is_first { 1.0 } else { self.worst_violation(multipliers, costs) };
        let unit = Some(violation.log2().ceil().exp2()).filter(|unit| unit.is_normal())?;
        let magnified = |limit: f64| (limit / unit).max(-OUT_OF_REACH);
        let mut problem = Problem::new(OptimizationDirection::Minimize);
        let add = |(row, multiplier): (&Constraint, &Precise)| {
            let least =
                if row.relation == Relation::Equal { f64::NEG_INFINITY } else { magnified(-multiplier.rounded()) };
            problem.add_var(row.bound.rounded(), (least, f64::INFINITY))
        };
        let changes: Vec<_> = self.rows.iter().zip(multipliers).map(add).collect();
        for (variable, column) in self.columns.iter().enumerate() {
            let least = magnified(self.shortfall(variable, multipliers, costs).rounded());
            if column.is_empty() && least > 0.0 {
                return None;
            }
            if !column.is_empty() {
                problem.add_constraint(
                    column.iter().map(|term| (changes[term.0], term.1.rounded())),
                    ComparisonOp::Ge,
                    least,
                );
            }
        }
        let outcome = problem.solve().ok()?;
        let solution = outcome.solution()?;
        let changed = |((multiplier, change), row): ((&Precise, _), &Constraint)| {
            let multiplier = multiplier.plus(&Precise::from_double(solution[change] * unit));
            if row.relation == Relation::Equal { multiplier } else { multiplier.max(&Precise::from_int(0)) }
        };
        Some(multipliers.iter().zip(changes).zip(&self.rows).map(changed).collect())
    }

    /// Moves the multipliers that are not 0 so that the `wanted` constraints which nearly hold as equations do so
    /// exactly, as far as Gaussian elimination finds that possible.
    fn made_tight(
        &self,
        mut multipliers: Vec<Precise>,
        costs: &[Precise],
        wanted: impl Fn(usize) -> bool,
    ) -> Vec<Precise> {
        let sizes: Vec<f64> = multipliers.iter().map(|multiplier| multiplier.rounded().abs()).collect();
        // Each gives the change of its pivot as a constant less a combination of other changes.
        let mut solved: Vec<(usize, BTreeMap<usize, Precise>, Precise)> = Vec::new();
        for (variable, column) in self.columns.iter().enumerate().filter(|column| wanted(column.0)) {
            let mut terms: BTreeMap<usize, Precise> =
                column.iter().filter(|term| sizes[term.0] > 0.0).cloned().collect();
            let mut rest = self.shortfall(variable, &multipliers, costs);
            let weight = |(row, coefficient): (&usize, &Precise)| coefficient.rounded().abs() * sizes[*row];
            if terms.is_empty() || rest.rounded() < -TIGHT * terms.iter().map(weight).sum::<f64>() {
                continue;
            }
            for (pivot, others, constant) in &solved {
                let Some(factor) = terms.remove(pivot) else { continue };
                rest = rest.minus(&factor.times(constant));
                for (&row, coefficient) in others {
                    let term = terms.entry(row).or_insert_with(|| Precise::from_int(0));
                    *term = term.minus(&factor.times(coefficient));
                }
                terms.retain(|_, term| !term.is_zero());
            }
            let Some(pivot) = terms.iter().max_by(|&a, &b| weight(a).total_cmp(&weight(b))).map(|term| *term.0) else {
                continue;
            };
            let Some(divisor) = terms.remove(&pivot) else { continue };
            terms.values_mut().for_each(|term| *term = term.divided_by(&divisor));
            solved.push((pivot, terms, rest.divided_by(&divisor)));
        }
        let mut changes: BTreeMap<usize, Precise> = BTreeMap::new();
        for (pivot, others, constant) in solved.into_iter().rev() {
            let known = others.iter().filter_map(|(row, coefficient)| Some(coefficient.times(changes.get(row)?)));
            let change = known.fold(constant, |change, term| change.minus(&term));
            multipliers[pivot] = multipliers[pivot].plus(&change);
            changes.insert(pivot, change);
        }
        multipliers
    }
}

/// A row limits one variable once all those that work against it have limits.
fn limits(variables: usize, rows: &[Constraint]) -> Vec<f64> {
    /// Covers the rounding here and in the penalty.
    const MARGIN: f64 = 1.0 + 1e-6;
    let mut limits = vec![f64::INFINITY; variables];
    loop {
        let known = limits.iter().filter(|limit| limit.is_finite()).count();
        for row in rows {
            for sign in [1.0, -1.0].into_iter().take(if row.relation == Relation::Equal { 2 } else { 1 }) {
                let terms = || row.terms.iter().map(|term| (term.0, sign * term.1.rounded()));
                let against: f64 = terms().filter(|term| term.1 < 0.0).map(|term| -term.1 * limits[term.0]).sum();
                for (variable, coefficient) in terms().filter(|term| term.1 > 0.0) {
                    limits[variable] =
                        limits[variable].min(MARGIN * (row.bound.rounded().abs() + against) / coefficient);
                }
            }
        }
        if limits.iter().filter(|limit| limit.is_finite()).count() == known {
            return limits;
        }
    }
}

/// Powers of 2 for the rows and the variables that bring the geometric mean of each one's coefficients near 1.
fn scales(variables: usize, rows: &[Constraint]) -> (Vec<f64>, Vec<f64>) {
    let size = |number: &Precise| number.rounded().abs().log2();
    let (mut of_rows, mut of_variables) = (vec![0.0; rows.len()], vec![0.0; variables]);
    for _ in 0..SCALING_PASSES {
        let mut totals = vec![(0.0, 0.0); variables];
        for (row, own) in rows.iter().zip(&mut of_rows) {
            let bound = (!row.bound.is_zero()).then(|| size(&row.bound));
            let sizes = Vec::from_iter(row.terms.iter().map(|term| size(&term.1) + of_variables[term.0]).chain(bound));
            *own = -sizes.iter().sum::<f64>() / sizes.len() as f64;
            row.terms
                .iter()
                .for_each(|term| totals[term.0] = (totals[term.0].0 + size(&term.1) + *own, totals[term.0].1 + 1.0));
        }
        of_variables = totals.into_iter().map(|(total, count): (f64, f64)| -total / count.max(1.0)).collect();
    }
    let powers = |exponents: Vec<f64>| exponents.into_iter().map(|exponent| exponent.round().exp2()).collect();
    (powers(of_rows), powers(of_variables))
}
