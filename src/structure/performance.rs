//! Bounds on throughputs and mean tokens by linear programming (Chiola, Anglano, Campos, Colom and Silva, 1993).

use super::Incidence;
use crate::diagnostic::{Diagnostic, grouped};
use crate::net::{Evaluator, ExprId, Memory, Net, Node, Timing, Transition, TransitionId};
use crate::numeric::linear_program::{Constraint, LinearProgram, Relation, Terms};
use crate::numeric::{Arithmetic, Precise};
use rayon::prelude::*;

pub struct Bounds {
    pub tokens: Vec<(f64, f64)>,
    pub throughputs: Vec<(f64, f64)>,
    /// Transitions whose timing gave no constraint, since it depends on the marking or is not known where it races.
    pub untimed: Vec<TransitionId>,
    /// Transitions that can be disabled by others. Their constraints hold only as their delays are exponential.
    pub racing: Vec<TransitionId>,
    pub irregular: Vec<TransitionId>,
}

/// The variables are the mean tokens, the throughputs, and for each column its throughput and its mean firing count.
/// Coefficients are exact, since rounding would make equations that agree contradict each other.
struct Laws<'a> {
    net: &'a Net,
    constraints: Vec<Constraint>,
}

/// Two programs are solved for each of about half of them, which then takes minutes.
const MOST_VARIABLES: usize = 1500;
/// Of the search for invariants: about a second.
const INVARIANT_STEPS: usize = 20_000_000;
/// Bounds are often tight. With this to spare they also hold a value that was solved for to the usual precision.
pub const SLACK: f64 = 1e-8;

pub fn performance_bounds(net: &Net) -> Result<Bounds, Diagnostic> {
    let incidence = Incidence::of(net);
    let (places, transitions) = (net.places.len(), net.transitions.len());
    let variables = places + transitions + 2 * incidence.columns.len();
    if variables > MOST_VARIABLES {
        let limit = grouped(MOST_VARIABLES);
        return Err(Diagnostic::no_answer(format!(
            "the linear programs would have more than the limit of {limit} variables"
        )));
    }
    if let Some(&settled) = net.settled.iter().find(|&&settled| reads_unknown(net, vec![settled])) {
        return Err(Diagnostic::no_answer(
            "the shape of the net depends on a fixpoint, which these bounds do not solve for",
        )
        .label(net.exprs.span(settled), "this is not known yet")
        .help("use `srn solve`"));
    }
    let limits = incidence.bounds(net, &incidence.place_invariants(INVARIANT_STEPS).unwrap_or_default());
    let mut laws = Laws { net, constraints: Vec::new() };
    let mut bounds = Bounds {
        tokens: Vec::new(),
        throughputs: Vec::new(),
        untimed: Vec::new(),
        racing: Vec::new(),
        irregular: incidence.left_out.clone(),
    };
    laws.add_conservation(&incidence, &limits);
    for (id, transition) in net.transitions.iter().enumerate() {
        laws.add_routing(id, &incidence);
        if reads_unknown(net, transition.exprs()) {
            bounds.untimed.push(id);
        } else {
            laws.add_timing(id, &limits, &mut bounds);
        }
    }
    let program = LinearProgram::new(variables, laws.constraints);
    let can_be_zero = can_be_zero(&program, places + transitions)?;
    let range = |variable: usize| {
        let low = if can_be_zero[variable] { 0.0 } else { (-program.ceiling(variable, -1)).max(0.0) };
        let limit = limits.get(variable).copied().flatten().map_or(f64::INFINITY, |limit| limit as f64);
        (low * (1.0 - SLACK) + 0.0, program.ceiling(variable, 1).min(limit) * (1.0 + SLACK))
    };
    bounds.tokens = (0..places + transitions).into_par_iter().map(range).collect();
    bounds.throughputs = bounds.tokens.split_off(places);
    Ok(bounds)
}

/// Most variables are 0 in some solution, and then need no program of their own for a lower bound.
fn can_be_zero(program: &LinearProgram, count: usize) -> Result<Vec<bool>, Diagnostic> {
    /// The search ends after so many variables that could not be 0.
    const PATIENCE: usize = 10;
    let (mut known, mut failures) = (vec![false; count], 0);
    for variable in 0..count {
        if !known[variable] && failures < PATIENCE {
            let point = program.near_least(variable).map_err(|why| {
                Diagnostic::no_answer("the net has no long run that these bounds could describe")
                    .note(format!("the linear program failed: {why}"))
            })?;
            known.iter_mut().zip(point).for_each(|(known, value)| *known |= value <= 0.0);
            failures += usize::from(!known[variable]);
        }
    }
    Ok(known)
}

/// Until a fixpoint is solved, its unknown holds only the value that it starts from.
fn reads_unknown(net: &Net, roots: Vec<ExprId>) -> bool {
    let is_unknown = |id| matches!(*net.exprs.node(id), Node::Parameter(read, _) if net.fixpoints.iter().any(|fixpoint| fixpoint.unknown == read));
    !net.fixpoints.is_empty() && net.exprs.below(roots).into_iter().any(is_unknown)
}

fn whole(number: i64) -> Precise {
    Precise::from_int(number)
}

fn ratio(a: i64, b: i64) -> Precise {
    whole(a).divided_by(&whole(b))
}

impl Laws<'_> {
    fn add(&mut self, terms: Terms, relation: Relation, bound: Precise) {
        self.constraints.push(Constraint { terms, relation, bound });
    }

    fn throughput(&self, id: TransitionId) -> usize {
        self.net.places.len() + id
    }

    fn constant(&self, expr: ExprId) -> Option<Precise> {
        self.net
            .exprs
            .constant(expr)
            .filter(|_| !reads_unknown(self.net, vec![expr]))
            .and_then(|_| Evaluator::default().at(self.net, &[]).extended(expr).ok())
    }

    /// The state equation holds for the mean marking, and no place loses more than it gains.
    fn add_conservation(&mut self, incidence: &Incidence, limits: &[Option<i64>]) {
        let (net, first) = (self.net, self.throughput(self.net.transitions.len()));
        let mut rows = vec![Vec::new(); net.places.len()];
        for (column, (_, _, changes)) in incidence.columns.iter().enumerate() {
            changes.iter().for_each(|&(place, change)| rows[place].push((column, change)));
        }
        for (place, row) in rows.into_iter().enumerate().filter(|row| !incidence.is_irregular[row.0]) {
            let counts = row.iter().map(|&(column, change)| (first + incidence.columns.len() + column, whole(-change)));
            self.add(counts.chain([(place, whole(1))]).collect(), Relation::Equal, whole(net.places[place].initial));
            let balance = if limits[place].is_some() { Relation::Equal } else { Relation::AtLeast };
            self.add(row.iter().map(|&(column, change)| (first + column, whole(change))).collect(), balance, whole(0));
            if let Some(limit) = limits[place] {
                self.add(vec![(place, whole(1))], Relation::AtMost, whole(limit));
            }
        }
    }

    /// Cases fire in the ratio of their chances, and transitions that are always candidates together in that of their
    /// weights or rates.
    fn add_routing(&mut self, id: TransitionId, incidence: &Incidence) {
        let (net, own) = (self.net, &self.net.transitions[id]);
        let chances: Vec<Option<Precise>> = own.cases.iter().map(|case| self.constant(case.chance)).collect();
        let total =
            chances.iter().try_fold(whole(0), |total, chance| Some(total.plus(chance.as_ref()?))).unwrap_or(whole(1));
        for (column, &(_, case, _)) in incidence.columns.iter().enumerate().filter(|column| column.1.0 == id) {
            if let Some(chance) = &chances[case] {
                let of_case = self.throughput(net.transitions.len()) + column;
                self.add(
                    vec![(of_case, total.clone()), (self.throughput(id), chance.negated())],
                    Relation::Equal,
                    whole(0),
                );
            }
        }
        let strength = |transition: &Transition| {
            transition.constant_intensity(&net.exprs).filter(|_| !reads_unknown(net, transition.exprs()))?;
            self.constant(transition.intensity_exprs()[0])
        };
        let is_twin = |other: &Transition| {
            other.inputs == own.inputs && other.inhibitors == own.inhibitors && other.rank() == own.rank()
        };
        let twin = (0..id)
            .filter(|&other| is_twin(&net.transitions[other]))
            .find_map(|other| Some((other, strength(&net.transitions[other])?)));
        if let (Some(weight), Some((other, its_weight))) = (strength(own), twin) {
            self.add(
                vec![(self.throughput(id), its_weight), (self.throughput(other), weight.negated())],
                Relation::Equal,
                whole(0),
            );
        }
    }

    /// By Little's law, throughput times mean delay is the mean number of busy servers, which the tokens bound.
    fn add_timing(&mut self, id: TransitionId, limits: &[Option<i64>], bounds: &mut Bounds) {
        let (net, own) = (self.net, &self.net.transitions[id]);
        let others = || net.transitions.iter().enumerate().filter(|other| other.0 != id).map(|other| other.1);
        let is_bare =
            own.inhibitors.is_empty() && own.enabling_exprs().all(|expr| net.exprs.constant(expr) == Some(true.into()));
        let inputs: Vec<(usize, i64)> =
            own.inputs.iter().filter(|arc| arc.fixed > 0).map(|arc| (arc.place, arc.fixed)).collect();
        if own.is_immediate() {
            if let (&[(place, weight)], true) = (&inputs[..], is_bare && own.constant_intensity(&net.exprs).is_some()) {
                self.add(vec![(place, whole(1))], Relation::AtMost, whole(weight - 1));
            }
            return;
        }
        let is_top = others().all(|other| other.is_immediate() || other.priority <= own.priority);
        let is_input = |place: usize| inputs.iter().any(|input| input.0 == place);
        let is_disturbed = others().any(|other| other.inputs.iter().any(|arc| is_input(arc.place)))
            || net.transitions.iter().any(|any| any.sets.iter().any(|set| is_input(set.0)));
        let persists = is_bare
            && is_top
            && !is_disturbed
            && !matches!(own.timing, Timing::General { memory: Memory::Resample, .. });
        let Some(([shortest, longest], servers)) = self.service(own).filter(|_| persists || !own.has_clock()) else {
            return bounds.untimed.push(id);
        };
        bounds.racing.extend((!persists).then_some(id));
        let servers =
            if own.inputs.iter().all(|arc| arc.fixed == 0 && arc.varying.is_empty()) { Some(1) } else { servers };
        let busy = (self.throughput(id), shortest);
        if let Some(servers) = servers {
            self.add(vec![busy.clone()], Relation::AtMost, whole(servers));
        }
        for &(place, weight) in &inputs {
            self.add(vec![busy.clone(), (place, ratio(-1, weight))], Relation::AtMost, whole(0));
        }
        if is_bare && is_top {
            self.add_least_work((busy.0, longest), servers, &inputs, limits);
        }
    }

    /// For a transition that works whenever its tokens allow.
    fn add_least_work(
        &mut self,
        busy: (usize, Precise),
        servers: Option<i64>,
        inputs: &[(usize, i64)],
        limits: &[Option<i64>],
    ) {
        let limit = |&(place, weight): &(usize, i64)| limits[place].filter(|&limit| limit >= weight);
        match (inputs, servers) {
            (&[(place, weight)], None) => {
                self.add(vec![busy, (place, ratio(-1, weight))], Relation::AtLeast, ratio(1 - weight, weight))
            }
            (&[(place, 1)], Some(servers)) => {
                if let Some(limit) = limit(&inputs[0]) {
                    self.add(vec![busy, (place, ratio(-servers.min(limit), limit))], Relation::AtLeast, whole(0));
                }
            }
            // It is idle only while some input is short, and Markov's inequality bounds the chance of that.
            _ => {
                let (mut terms, mut least) = (vec![busy], whole(1));
                for input @ &(place, weight) in inputs {
                    let Some(limit) = limit(input) else { return };
                    terms.push((place, ratio(-1, limit - weight + 1)));
                    least = least.minus(&ratio(limit, limit - weight + 1));
                }
                self.add(terms, Relation::AtLeast, least);
            }
        }
    }

    /// Limits on the mean delay, and the number of servers unless that is infinite, where both are constant and above
    /// 0.
    fn service(&self, transition: &Transition) -> Option<([Precise; 2], Option<i64>)> {
        let (means, servers) = match &transition.timing {
            Timing::Immediate => return None,
            Timing::Exponential { rate, servers } => {
                (std::array::from_fn(|_| self.constant(*rate).map(|rate| whole(1).divided_by(&rate))), servers)
            }
            Timing::General { delay, servers, .. } => {
                let delay = delay.constant(&self.net.exprs)?;
                let (mean, error) = (delay.mean()?, delay.mean_error());
                ([-1.0, 1.0].map(|side| Some(Precise::from_double(mean * (1.0 + side * error)))), servers)
            }
        };
        let ([Some(shortest), Some(longest)], servers) = (means, self.net.exprs.constant(*servers)?.real()) else {
            return None;
        };
        let is_valid = shortest.rounded().is_normal() && shortest.rounded() > 0.0 && servers >= 1.0;
        is_valid.then(|| ([shortest, longest], servers.is_finite().then_some(servers as i64)))
    }
}
