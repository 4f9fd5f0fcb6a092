//! Each request by itself: its markings, its chain, and its answer or the difference of two.

use super::exponential::{self, LongRows};
use super::long::{Effort, double, long, power_of_two, size, whole};
use super::reduction::{LongChain, LongEarnings, LongState};
use super::walk::{MarkingRole, WalkedMarking, walk};
use crate::engines::engine::{Cost, Engine};
use crate::engines::request::{Aspect, Refusal, Reply, Request};
use crate::engines::survey::Survey;
use crate::explore::{Dual, PreciseReader};
use crate::markov::Generator;
use crate::net::{DifferentiatedNet, Evaluator, Net, QueryKind};
use crate::numeric::{Arithmetic, Estimate, Grade, LongFloat, Precise};
use std::collections::BTreeMap;

pub struct PreciseEngine;

const METHOD: &str = "high-precision";
/// An answer is right to 2 to this power, relative to the sizes of its terms: 512 bits, less what the work can round.
const ERROR_EXPONENT: isize = -400;
/// A derivative is a central difference with 2 to this power as its relative step. Its square is far below the error
/// that rounding leaves in the difference.
const STEP_EXPONENT: isize = -160;

const LEAST_WORK_PER_MOVE: f64 = 20.0;

impl Engine for PreciseEngine {
    fn name(&self) -> &'static str {
        "high precision"
    }

    fn is_second_try(&self) -> bool {
        true
    }

    fn offer(&self, survey: &mut Survey, _request: &Request) -> Result<Cost, Refusal> {
        survey.require_markovian()?;
        // The graph has shown that the net keeps its rules.
        survey.has_graph()?;
        let chain = &survey.findings.graph().ok_or_else(|| Refusal::because("the graph is not small"))?.chain;
        // Less than reading the moves and eliminating the widest level would take.
        Effort::default()
            .spend(LEAST_WORK_PER_MOVE * chain.rate_count() as f64 + (chain.bandwidth() as f64).powi(3) / 3.0)?;
        Ok(Cost::WholeGraph)
    }

    fn answer(&self, survey: &mut Survey, requests: &[&Request]) -> Result<Vec<Reply>, Refusal> {
        Ok(requests.iter().map(|request| answer(survey.net, request)).collect())
    }
}

fn answer(net: &Net, request: &Request) -> Reply {
    let kind = &request.query.kind;
    let model = match request.aspect {
        Aspect::Derivative(parameter) => Some(DifferentiatedNet::new(net, parameter, kind.exprs())?),
        Aspect::Value | Aspect::Complement => None,
    };
    let (net, model, work) = (model.as_ref().map_or(net, |model| &model.net), model.as_ref(), &mut Effort::default());
    let visits = walk(net, model, kind, work)?;
    let time = match kind.time() {
        Some(time) => PreciseReader { model, view: &mut Evaluator::default().at(net, &[]) }.expression(time)?,
        None => Dual::constant(Precise::from_int(0)),
    };
    let task = WalkedQuery { kind, is_complement: request.aspect == Aspect::Complement, visits, time };
    if model.is_none() {
        return Ok(task.at(&whole(0), work)?.map_or(Estimate::exact(f64::INFINITY), |outcome| outcome.estimate()));
    }
    let step = task.unit_of_change()? * power_of_two(STEP_EXPONENT);
    let (Some(above), Some(below)) = (task.at(&step, work)?, task.at(&-&step, work)?) else {
        return Ok(Estimate::unknown("the measure is infinite, so it has no derivative"));
    };
    let span = step * whole(2);
    let derivative = Outcome { value: (above.value - below.value) / &span, size: (above.size + below.size) / &span };
    Ok(Estimate { grade: Grade::Estimated, ..derivative.estimate() })
}

struct WalkedQuery<'a> {
    kind: &'a QueryKind,
    is_complement: bool,
    visits: Vec<WalkedMarking>,
    time: Dual<Precise>,
}

struct Outcome {
    value: LongFloat,
    /// What the error is relative to.
    size: LongFloat,
}

impl Outcome {
    fn estimate(&self) -> Estimate {
        let (value, error) = (double(&self.value), double(&(&self.size * power_of_two(ERROR_EXPONENT))));
        if !(value + error).is_finite() {
            return Estimate::unknown("the answer lies beyond 1e308, the range of the arithmetic");
        }
        let rounding = if value == 0.0 { 0.0 } else { value.abs().next_up() - value.abs() };
        Estimate { method: Some(METHOD), ..Estimate::bounded(value, error + rounding) }
    }
}

impl WalkedQuery<'_> {
    /// The change of the parameter that would double the rate, weight or time which it moves most.
    fn unit_of_change(&self) -> Result<LongFloat, Refusal> {
        let numbers = self.visits.iter().flat_map(|visit| &visit.moves).map(|entry| &entry.1).chain([&self.time]);
        let moving = numbers.filter(|number| !number.derivative.is_zero());
        let least = moving.map(|number| number.value.divided_by(&number.derivative).abs()).reduce(|a, b| a.min(&b));
        match least {
            Some(least) if least.is_zero() => Err(Refusal::because("the time is 0, and cannot be moved both ways")),
            Some(least) => long(&least),
            None => Ok(whole(1)),
        }
    }

    /// After a step along the derivative. `None` if the answer is infinite.
    fn at(&self, step: &LongFloat, work: &mut Effort) -> Result<Option<Outcome>, Refusal> {
        let mut chain = self.chain(step)?;
        if self.kind.time().is_some() {
            chain.reduce(|index| self.visits[index].role == MarkingRole::Vanishing, work)?;
            return self.timed(&chain, &moved(&self.time, step)?, work).map(Some);
        }
        chain.reduce(|_| true, work)?;
        let LongState { moves: ends, earnings } = chain.start();
        if self.kind.accumulates() {
            let is_certain = ends.keys().all(|&end| self.is_target(end));
            return Ok(is_certain.then(|| Outcome { value: earnings.reward.clone(), size: earnings.size.clone() }));
        }
        let mut outcome = Outcome { value: whole(0), size: whole(0) };
        for (&end, chance) in ends {
            let LongEarnings { reward, size, time } = &chain.states[end].earnings;
            let (value, size) = if self.kind.reward().is_some() {
                (reward / time, size / time)
            } else {
                (self.prize(end), self.prize(end))
            };
            outcome = Outcome { value: outcome.value + chance * value, size: outcome.size + chance * size };
        }
        Ok(Some(outcome))
    }

    fn chain(&self, step: &LongFloat) -> Result<LongChain, Refusal> {
        let mut states = Vec::new();
        for (index, visit) in self.visits.iter().enumerate() {
            let mut moves = BTreeMap::new();
            for (target, weight) in visit.moves.iter().filter(|entry| entry.0 != index) {
                *moves.entry(*target).or_insert_with(|| whole(0)) += moved(weight, step)?;
            }
            let change = long(&visit.earning.derivative)? * step * power_of_two(-STEP_EXPONENT);
            let reward = moved(&visit.earning, step)?;
            let time = whole(i64::from(visit.role != MarkingRole::Vanishing));
            states.push(LongState {
                moves,
                earnings: LongEarnings { size: size(&reward) + size(&change), reward, time },
            });
        }
        Ok(LongChain::new(states))
    }

    /// The chain has no vanishing markings left. One more state takes in the reward as it is earned.
    fn timed(&self, chain: &LongChain, time: &LongFloat, work: &mut Effort) -> Result<Outcome, Refusal> {
        let tangible: Vec<usize> =
            (0..self.visits.len()).filter(|&index| self.visits[index].role != MarkingRole::Vanishing).collect();
        let place = |index: &usize| tangible.partition_point(|other| other < index);
        let states = || tangible.iter().map(|&index| &chain.states[index]);
        let exit_rate = |state: &LongState| state.moves.values().fold(whole(0), |total, rate| total + rate);
        let rate = states()
            .map(exit_rate)
            .max()
            .filter(|rate| *rate > LongFloat::ZERO)
            .unwrap_or_else(|| whole(1) / (time + whole(1)));
        let row = |(own, state): (usize, &LongState)| {
            let moves = state.moves.iter().map(|(target, rate)| (place(target), rate.clone()));
            moves.chain([(own, &rate - exit_rate(state))]).collect()
        };
        let mut rows: LongRows = states().enumerate().map(row).collect();
        let mut largest = states().map(|state| state.earnings.size.clone()).max().unwrap_or_else(|| whole(0));
        let mut outcome = Outcome { value: whole(0), size: whole(0) };
        let vector: Vec<LongFloat> = if self.kind.accumulates() {
            rows.iter_mut()
                .zip(states())
                .for_each(|(row, state)| row.push((tangible.len(), state.earnings.reward.clone())));
            rows.push(vec![(tangible.len(), rate.clone())]);
            largest *= time;
            outcome =
                Outcome { value: chain.start().earnings.reward.clone(), size: chain.start().earnings.size.clone() };
            (0..rows.len()).map(|state| whole(i64::from(state == tangible.len()))).collect()
        } else if self.kind.reward().is_some() {
            states().map(|state| state.earnings.reward.clone()).collect()
        } else {
            largest = whole(1);
            tangible.iter().map(|&index| self.prize(index)).collect()
        };
        let means = exponential::apply(&rows, &rate, time, &vector, work)?;
        for (first, chance) in &chain.start().moves {
            outcome.value += chance * &means[place(first)];
        }
        Ok(Outcome { size: outcome.size + largest, ..outcome })
    }

    fn is_target(&self, index: usize) -> bool {
        self.visits[index].role == MarkingRole::End { is_target: true }
    }

    fn prize(&self, index: usize) -> LongFloat {
        whole(i64::from(self.is_target(index) != self.is_complement))
    }
}

fn moved(number: &Dual<Precise>, step: &LongFloat) -> Result<LongFloat, Refusal> {
    Ok(long(&number.value)? + step * long(&number.derivative)?)
}
