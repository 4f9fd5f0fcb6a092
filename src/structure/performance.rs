//! Bounds on throughputs and mean tokens by linear programming (Chiola, Anglano, Campos, Colom and Silva, 1993).

use super::Incidence;
use crate::diagnostic::{Diagnostic, grouped};
use crate::net::{Net, Timing, Transition, TransitionId};
use microlp::{ComparisonOp, OptimizationDirection, Problem};
use rayon::prelude::*;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

pub struct Bounds {
    pub tokens: Vec<(f64, f64)>,
    pub throughputs: Vec<(f64, f64)>,
    /// Transitions whose timing gave no constraint, since it depends on the marking or is not known where it races.
    pub untimed: Vec<TransitionId>,
    /// Transitions that can be disabled by others. Their constraints hold only as their delays are exponential.
    pub racing: Vec<TransitionId>,
    pub irregular: Vec<TransitionId>,
}

/// Variables with their coefficients.
type Terms = Vec<(usize, f64)>;

/// The variables are the mean tokens, the throughputs, and for each column its throughput and its mean firing count.
struct LinearProgram<'a> {
    net: &'a Net,
    constraints: Vec<(Terms, ComparisonOp, f64)>,
    /// Throughputs are in units of this rate, which keeps the coefficients near 1.
    unit: f64,
}

const MOST_VARIABLES: usize = 1500;

pub fn performance_bounds(net: &Net) -> Result<Bounds, Diagnostic> {
    let incidence = Incidence::of(net);
    let (places, transitions, columns) = (net.places.len(), net.transitions.len(), incidence.columns.len());
    if places + transitions + 2 * columns > MOST_VARIABLES {
        return Err(Diagnostic::no_answer(format!(
            "the linear programs would have more than the limit of {} variables",
            grouped(MOST_VARIABLES)
        )));
    }
    let limits = incidence.bounds(net, &incidence.place_invariants(20_000_000).unwrap_or_default());
    let rates: Vec<f64> = net
        .transitions
        .iter()
        .filter_map(|transition| service(net, transition))
        .map(|service| service.0.ln())
        .collect();
    let mut program = LinearProgram {
        net,
        constraints: Vec::new(),
        unit: (rates.iter().sum::<f64>() / rates.len().max(1) as f64).exp(),
    };
    program.add_conservation(&incidence, &limits);
    let mut bounds = Bounds {
        tokens: Vec::new(),
        throughputs: Vec::new(),
        untimed: Vec::new(),
        racing: Vec::new(),
        irregular: incidence.left_out.clone(),
    };
    for id in 0..transitions {
        program.add_routing(id);
        program.add_timing(id, &limits, &mut bounds);
    }
    // Most variables are 0 in some solution, and then need no program of their own to show it.
    let can_be_zero: Vec<AtomicBool> = (0..places + transitions + 2 * columns).map(|_| false.into()).collect();
    let range = |variable: usize| {
        let high = program.extreme(variable, &can_be_zero, OptimizationDirection::Maximize)?;
        let low = if can_be_zero[variable].load(Relaxed) {
            0.0
        } else {
            program.extreme(variable, &can_be_zero, OptimizationDirection::Minimize)?
        };
        // The simplex method rounds, so the bounds are moved outwards.
        let unit = if variable < places { 1.0 } else { program.unit };
        Ok(((low * (1.0 - 1e-8) - 1e-10).max(0.0) * unit, (high * (1.0 + 1e-8) + 1e-10) * unit))
    };
    bounds.tokens = (0..places + transitions).into_par_iter().map(range).collect::<Result<_, Diagnostic>>()?;
    bounds.throughputs = bounds.tokens.split_off(places);
    Ok(bounds)
}

impl LinearProgram<'_> {
    /// The state equation holds for the mean marking, and no place loses more than it gains.
    fn add_conservation(&mut self, incidence: &Incidence, limits: &[Option<i64>]) {
        let net = self.net;
        let first = net.places.len() + net.transitions.len();
        let mut rows = vec![Vec::new(); net.places.len()];
        for (column, (id, case, changes)) in incidence.columns.iter().enumerate() {
            changes.iter().for_each(|&(place, change)| rows[place].push((column, change as f64)));
            if let Some(chance) = net.exprs.constant(net.transitions[*id].cases[*case].chance) {
                self.constraints.push((
                    vec![(first + column, 1.0), (net.places.len() + id, -chance.real())],
                    ComparisonOp::Eq,
                    0.0,
                ));
            }
        }
        for (place, row) in rows.into_iter().enumerate().filter(|row| !incidence.is_irregular[row.0]) {
            let counts = row.iter().map(|&(column, change)| (first + incidence.columns.len() + column, -change));
            self.constraints.push((
                counts.chain([(place, 1.0)]).collect(),
                ComparisonOp::Eq,
                net.places[place].initial as f64,
            ));
            let balance = if limits[place].is_some() { ComparisonOp::Eq } else { ComparisonOp::Ge };
            self.constraints.push((
                row.iter().map(|&(column, change)| (first + column, change)).collect(),
                balance,
                0.0,
            ));
            self.constraints.extend(limits[place].map(|limit| (vec![(place, 1.0)], ComparisonOp::Le, limit as f64)));
        }
    }

    /// Transitions that are always candidates together fire in the ratio of their weights or rates.
    fn add_routing(&mut self, id: TransitionId) {
        let (net, own) = (self.net, &self.net.transitions[id]);
        let strength = |transition: &Transition| transition.constant_intensity(&net.exprs);
        let is_twin = |other: &Transition| {
            other.inputs == own.inputs && other.inhibitors == own.inhibitors && other.rank() == own.rank()
        };
        let twin = (0..id)
            .filter(|&other| is_twin(&net.transitions[other]))
            .find_map(|other| Some((other, strength(&net.transitions[other])?)));
        if let (Some(weight), Some((other, its_weight))) = (strength(own), twin) {
            let total = weight + its_weight;
            self.constraints.push((
                vec![(net.places.len() + id, its_weight / total), (net.places.len() + other, -weight / total)],
                ComparisonOp::Eq,
                0.0,
            ));
        }
    }

    /// By Little's law, throughput times mean delay is the mean number of busy servers, which the tokens bound.
    fn add_timing(&mut self, id: TransitionId, limits: &[Option<i64>], bounds: &mut Bounds) {
        let (net, own) = (self.net, &self.net.transitions[id]);
        let others = || net.transitions.iter().enumerate().filter(|other| other.0 != id).map(|other| other.1);
        let is_bare =
            own.inhibitors.is_empty() && own.enabling_exprs().all(|expr| net.exprs.constant(expr) == Some(true.into()));
        let inputs: Vec<(usize, f64)> =
            own.inputs.iter().filter(|arc| arc.fixed > 0).map(|arc| (arc.place, arc.fixed as f64)).collect();
        if own.is_immediate() {
            if let ([(place, weight)], true) = (&inputs[..], is_bare && own.constant_intensity(&net.exprs).is_some()) {
                self.constraints.push((vec![(*place, 1.0)], ComparisonOp::Le, weight - 1.0));
            }
            return;
        }
        let is_top = others().all(|other| other.is_immediate() || other.priority <= own.priority);
        let disturbs = |other: &Transition| {
            inputs.iter().any(|input| {
                other.inputs.iter().any(|arc| arc.place == input.0) || other.sets.iter().any(|set| set.0 == input.0)
            })
        };
        let persists = is_bare
            && is_top
            && !others().any(disturbs)
            && !matches!(own.timing, Timing::General { memory: crate::net::Memory::Resample, .. });
        let Some((rate, servers)) =
            service(net, own).filter(|_| persists || matches!(own.timing, Timing::Exponential { .. }))
        else {
            return bounds.untimed.push(id);
        };
        bounds.racing.extend((!persists).then_some(id));
        let busy = (net.places.len() + id, self.unit / rate);
        let servers = if own.inputs.iter().all(|arc| arc.fixed == 0 && arc.varying.is_empty()) {
            servers.min(1.0)
        } else {
            servers
        };
        self.constraints.extend(servers.is_finite().then(|| (vec![busy], ComparisonOp::Le, servers)));
        self.constraints
            .extend(inputs.iter().map(|&(place, weight)| (vec![busy, (place, -1.0 / weight)], ComparisonOp::Le, 0.0)));
        if !is_bare || !is_top {
            return;
        }
        let room = |&(place, weight): &(usize, f64)| {
            limits[place]
                .map(|limit| limit as f64)
                .filter(|&limit| limit >= weight)
                .map(|limit| (limit, limit - weight + 1.0))
        };
        match inputs[..] {
            [(place, weight)] if servers.is_infinite() => {
                self.constraints.push((vec![busy, (place, -1.0 / weight)], ComparisonOp::Ge, (1.0 - weight) / weight))
            }
            [(place, 1.0)] => self.constraints.extend(
                room(&inputs[0])
                    .map(|(limit, _)| (vec![busy, (place, -servers.min(limit) / limit)], ComparisonOp::Ge, 0.0)),
            ),
            // It is idle only while some input is short, and Markov's inequality bounds the chance of that.
            _ => {
                let Some(rooms) = inputs.iter().map(room).collect::<Option<Vec<_>>>() else { return };
                let terms =
                    inputs.iter().zip(&rooms).map(|(input, room)| (input.0, -1.0 / room.1)).chain([busy]).collect();
                self.constraints.push((
                    terms,
                    ComparisonOp::Ge,
                    1.0 - rooms.iter().map(|room| room.0 / room.1).sum::<f64>(),
                ));
            }
        }
    }

    fn extreme(
        &self,
        variable: usize,
        can_be_zero: &[AtomicBool],
        direction: OptimizationDirection,
    ) -> Result<f64, Diagnostic> {
        let mut problem = Problem::new(direction);
        let variables: Vec<_> = (0..can_be_zero.len())
            .map(|index| problem.add_var(f64::from(u8::from(index == variable)), (0.0, f64::INFINITY)))
            .collect();
        for (terms, op, bound) in self.constraints.iter().filter(|constraint| !constraint.0.is_empty()) {
            problem.add_constraint(terms.iter().map(|&(index, factor)| (variables[index], factor)), *op, *bound);
        }
        match problem.solve() {
            Ok(outcome) => {
                let solution =
                    outcome.solution().ok_or_else(|| Diagnostic::no_answer("a linear program was cut short"))?;
                variables
                    .iter()
                    .zip(can_be_zero)
                    .filter(|(variable, _)| solution[**variable] <= 0.0)
                    .for_each(|(_, known)| known.store(true, Relaxed));
                Ok(solution.objective())
            }
            Err(microlp::Error::Unbounded) => Ok(f64::INFINITY),
            Err(why) => Err(Diagnostic::no_answer("the net has no long run that these bounds could describe")
                .note(format!("the linear program failed: {why}"))),
        }
    }
}

/// One over the mean delay, and the number of servers, where both are constant and above 0.
fn service(net: &Net, transition: &Transition) -> Option<(f64, f64)> {
    let constant = |expr| net.exprs.constant(expr).map(|value| value.real());
    let (rate, servers) = match &transition.timing {
        Timing::Immediate => return None,
        Timing::Exponential { rate, servers } => (constant(*rate)?, constant(*servers)?),
        Timing::General { delay, servers, .. } => (1.0 / delay.constant(&net.exprs)?.mean()?, constant(*servers)?),
    };
    (rate.is_normal() && rate > 0.0 && servers >= 1.0).then_some((rate, servers))
}
