//! Iterates fixpoint unknowns x until x = F(x), and carries what is left unknown of them into the measures.
//!
//! Steps are those of Broyden's method (1965), which starts as plain iteration, damps one that swings and hastens one
//! that creeps. A step never goes against plain iteration, so a fixed point that repels it is not taken for the answer.

use super::arithmetic::Computed;
use super::arithmetic::MeasureResult;
use crate::diagnostic::Diagnostic;
use crate::net::{Net, Setting};
use crate::numeric::Grade;
use faer::linalg::solvers::DenseSolveCore;
use faer::{Col, Mat, Scale};

/// F at one point, and there the measures if they were asked for.
pub struct Evaluation {
    pub equations: Vec<Computed>,
    pub measures: Vec<MeasureResult>,
}

impl Evaluation {
    /// From the results of so many equations, followed by those of the measures.
    pub fn split(mut results: Vec<MeasureResult>, equations: usize) -> Result<Self, Vec<Diagnostic>> {
        let measures = results.split_off(equations);
        Ok(Self { equations: results.into_iter().collect::<Result<_, _>>().map_err(|fault| vec![fault])?, measures })
    }
}

/// Takes the unknowns, the relative precision wanted, and whether the measures are wanted.
pub type Evaluate<'a> = &'a mut dyn FnMut(&[f64], f64, bool) -> Result<Evaluation, Vec<Diagnostic>>;

/// About the most that a measure can be solved to.
const TIGHTEST_PRECISION: f64 = 1e-14;
/// These decide how long the search goes on, and never what is accepted: the evaluations, and the shortest and the
/// longest step as a multiple of a plain one.
const MOST_EVALUATIONS: usize = 300;
const SHORTEST_REACH: f64 = 1e-12;
const LONGEST_REACH: f64 = 1e9;
/// An unknown that has fallen to this part of its largest size is tried at 0.
const DWINDLED: f64 = 1e-30;
const SHOWN_ITERATES: usize = 4;

/// The unknowns and the measures, for a net that holds the starting values. The unknowns are found to the precision
/// times each of `margins` in turn, until that is enough for the measures.
pub fn solve(
    net: &Net,
    precision: f64,
    margins: &[f64],
    evaluate: Evaluate,
) -> Result<(Vec<f64>, Vec<MeasureResult>), Vec<Diagnostic>> {
    let start = |fixpoint: &crate::net::Fixpoint| match net.parameters[fixpoint.unknown].value {
        Setting::Scalar(value) => value.real(),
        Setting::Colour(_) | Setting::List(_) => 0.0,
    };
    let mut unknowns: Vec<f64> = net.fixpoints.iter().map(start).collect();
    let mut results = Vec::new();
    for margin in margins {
        let inner = (precision * margin).max(TIGHTEST_PRECISION);
        unknowns = Broyden::new(net, unknowns, inner, evaluate)?.settle()?;
        results = with_errors(&unknowns, inner, evaluate)?;
        if results
            .iter()
            .take(net.measures.len())
            .flatten()
            .all(|measure| measure.error <= precision * measure.value.abs())
        {
            break;
        }
    }
    Ok((unknowns, results))
}

struct Broyden<'a, 'b> {
    net: &'a Net,
    precision: f64,
    evaluate: Evaluate<'b>,
    current: Iterate,
    history: Vec<Vec<f64>>,
    /// The largest size that each unknown has had.
    magnitudes: Vec<f64>,
}

struct Iterate {
    unknowns: Col<f64>,
    /// F(x) - x, and how much of it may be the error of F.
    residual: Col<f64>,
    noise: Vec<f64>,
}

impl<'a, 'b> Broyden<'a, 'b> {
    fn new(net: &'a Net, start: Vec<f64>, precision: f64, evaluate: Evaluate<'b>) -> Result<Self, Vec<Diagnostic>> {
        let current = Iterate::at(net, start.iter().copied().collect(), precision, evaluate)?;
        Ok(Self { net, precision, evaluate, current, magnitudes: vec![0.0; start.len()], history: vec![start] })
    }

    fn settle(mut self) -> Result<Vec<f64>, Vec<Diagnostic>> {
        let size = self.magnitudes.len();
        // Estimates the inverse of I - F'.
        let mut inverse = Mat::<f64>::identity(size, size);
        // How many plain steps long a step may be.
        let mut reach: f64 = 1.0;
        let mut last_fault = None;
        for _ in 0..MOST_EVALUATIONS {
            let weights = self.weights();
            let dot =
                |a: &Col<f64>, b: &Col<f64>| (0..size).map(|i| a[i] * weights[i] * (b[i] * weights[i])).sum::<f64>();
            let residual = &self.current.residual;
            let mut step = &inverse * residual;
            if !step.is_all_finite() || dot(&step, residual) <= 0.0 {
                inverse = Mat::identity(size, size);
                step = residual.clone();
            }
            if self.current.is_settled(&step, self.precision) {
                return Ok(self.current.unknowns.iter().copied().collect());
            }
            let length = (dot(&step, &step) / dot(residual, residual)).sqrt();
            let step = Scale((reach / length).min(1.0)) * step;
            let next = match Iterate::at(self.net, self.moved(&step), self.precision, self.evaluate) {
                Ok(next) => next,
                Err(faults) => {
                    last_fault = faults.into_iter().next();
                    reach = reach.min(length) / 4.0;
                    if reach < SHORTEST_REACH {
                        break;
                    }
                    continue;
                }
            };

            let change = residual - &next.residual;
            let predicted = &inverse * &change;
            let weighted: Col<f64> = (0..size).map(|i| step[i] * weights[i] * weights[i]).collect();
            inverse += Scale(1.0 / dot(&step, &predicted)) * (&step - &predicted) * (weighted.transpose() * &inverse);
            let overshot =
                dot(&next.residual, residual) < 0.0 && dot(&next.residual, &next.residual) > dot(residual, residual);
            self.history.push(next.unknowns.iter().copied().collect());
            if overshot {
                reach = reach.min(length) / 2.0;
            } else {
                reach = (reach * 2.0).min(LONGEST_REACH);
                self.current = next;
            }
        }
        Err(vec![self.unsettled(last_fault)])
    }

    /// What makes unknowns of very different sizes comparable.
    fn weights(&mut self) -> Vec<f64> {
        let Iterate { unknowns, residual, .. } = &self.current;
        let weight = |(i, magnitude): (usize, &mut f64)| {
            let size = unknowns[i].abs().max((unknowns[i] + residual[i]).abs());
            *magnitude = magnitude.max(size);
            if size.is_normal() { 1.0 / size } else { 1.0 }
        };
        self.magnitudes.iter_mut().enumerate().map(weight).collect()
    }

    /// An unknown that dwindles towards 0 would never settle in relative terms, so it is tried at 0.
    fn moved(&self, step: &Col<f64>) -> Col<f64> {
        let moved = |i: usize| {
            let (from, to) = (self.current.unknowns[i], self.current.unknowns[i] + step[i]);
            if to.abs() < DWINDLED * self.magnitudes[i] && to.abs() < from.abs() / 2.0 { 0.0 } else { to }
        };
        (0..step.nrows()).map(moved).collect()
    }

    fn unsettled(&self, last_fault: Option<Diagnostic>) -> Diagnostic {
        let shown = &self.history[self.history.len().saturating_sub(SHOWN_ITERATES)..];
        let mut diagnostic = Diagnostic::no_answer("the fixpoint iteration does not settle");
        for (i, fixpoint) in self.net.fixpoints.iter().enumerate() {
            let unknown = &self.net.parameters[fixpoint.unknown];
            let iterates: Vec<String> = shown.iter().map(|iterate| format!("{:?}", iterate[i])).collect();
            let gives = self.current.unknowns[i] + self.current.residual[i];
            let label = format!("at {:?} its measure is {gives:?}", self.current.unknowns[i]);
            diagnostic = diagnostic.label(unknown.span, label).note(format!(
                "the last iterates of `{}`: {}",
                unknown.name,
                iterates.join(", ")
            ));
        }
        let diagnostic = last_fault
            .iter()
            .fold(diagnostic, |diagnostic, fault| diagnostic.note(format!("at one iterate, {}", fault.message)));
        diagnostic.help("there may be no fixed point; if there is one, a `start` nearer to it may find it")
    }
}

impl Iterate {
    fn at(net: &Net, unknowns: Col<f64>, precision: f64, evaluate: Evaluate) -> Result<Self, Vec<Diagnostic>> {
        let equations = evaluate(&unknowns.iter().copied().collect::<Vec<_>>(), precision, false)?.equations;
        if let Some(index) = equations.iter().position(|equation| !(equation.value + equation.error).is_finite()) {
            let unknown = &net.parameters[net.fixpoints[index].unknown];
            let fault = Diagnostic::no_answer(format!("the measure of `{}` has no finite value", unknown.name))
                .label(unknown.span, format!("when this is {:?}", unknowns[index]));
            return Err(vec![equations[index].shortfall.iter().fold(fault, Diagnostic::note)]);
        }
        let residual =
            equations.iter().zip(unknowns.iter()).map(|(equation, unknown)| equation.value - unknown).collect();
        Ok(Self { unknowns, residual, noise: equations.iter().map(|equation| equation.error).collect() })
    }

    fn is_settled(&self, step: &Col<f64>, precision: f64) -> bool {
        (0..step.nrows()).all(|i| {
            let (size, residual) = (self.unknowns[i].abs(), self.residual[i].abs());
            step[i].abs().max(residual) <= precision * size
                || residual <= self.noise[i].min(precision * size) + 2.0 * f64::EPSILON * size
        })
    }
}

/// The measures at the settled unknowns. Differences to nearby points tell how far the true fixed point may lie, and
/// how much that moves each measure; they serve the error only.
fn with_errors(unknowns: &[f64], precision: f64, evaluate: Evaluate) -> Result<Vec<MeasureResult>, Vec<Diagnostic>> {
    let size = unknowns.len();
    let mut nearby = Vec::new();
    for index in 0..size {
        let distance = precision.sqrt() * if unknowns[index] == 0.0 { 1.0 } else { unknowns[index].abs() };
        let mut moved_by = |distance: f64| {
            let mut moved = unknowns.to_vec();
            moved[index] += distance;
            evaluate(&moved, precision, true).map(|evaluation| (distance, evaluation))
        };
        nearby.push(moved_by(distance).or_else(|_| moved_by(-distance))?);
    }
    // Last, so that the graph left behind is that of the answer.
    let Evaluation { equations, mut measures } = evaluate(unknowns, precision, true)?;
    let derivative =
        |row: usize, column: usize| (nearby[column].1.equations[row].value - equations[row].value) / nearby[column].0;
    let inverse = Mat::from_fn(size, size, |row, column| f64::from(u8::from(row == column)) - derivative(row, column))
        .partial_piv_lu()
        .inverse();
    let misfit = |index: usize| (equations[index].value - unknowns[index]).abs() + equations[index].error;
    let off_by = |row: usize| {
        (0..size)
            .filter(|&column| misfit(column) > 0.0)
            .map(|column| 2.0 * inverse[(row, column)].abs() * misfit(column))
            .sum::<f64>()
    };
    let distances: Vec<f64> = (0..size).map(off_by).collect();

    for (index, measure) in measures.iter_mut().enumerate() {
        let Ok(measure) = measure else { continue };
        for ((distance, evaluation), off_by) in nearby.iter().zip(&distances).filter(|&(_, &off_by)| off_by != 0.0) {
            let moved = evaluation.measures[index].as_ref().map_or(f64::NAN, |moved| moved.value);
            if moved != measure.value {
                let further = ((moved - measure.value) / distance).abs() * off_by;
                measure.error += if further.is_nan() { f64::INFINITY } else { further };
            }
        }
        measure.grade = measure.grade.joined(Grade::Estimated, |bounds, _| bounds);
        measure.methods.push(Some("fixpoint"));
    }
    Ok(measures)
}
