//! Which requests fall into parts, and how each kind is put together.

use super::aperiodic::{has_fixed_delay, is_aperiodic};
use super::curve::{Curve, Sampling};
use super::joint::{Joint, JointForm, PartReward};
use super::panel::{Panel, PartQuery};
use super::terms::{JointTerm, RewardTerms, joint, readers, split};
use crate::diagnostic::counted;
use crate::engines::engine::{Cost, Engine};
use crate::engines::request::{Aspect, Refusal, Reply, Request};
use crate::engines::survey::Survey;
use crate::explore::Thoroughness;
use crate::net::{Differentiator, Evaluator, ExprId, Fold, Node, QueryKind};
use crate::numeric::{Estimate, Grade};
use crate::structure::Reach;
use indexmap::{IndexMap, IndexSet};

pub struct PartsEngine;

/// The parts first get this share of the precision. If their errors add up to too much, they are asked for so many
/// times more than seems to be needed, down to what doubles hold.
const FIRST_SHARE: f64 = 0.05;
const TIGHTENING_MARGIN: f64 = 4.0;
const TIGHTEST_PRECISION: f64 = 1e-14;
/// Of markings, as far as a glance shows them.
const SMALL_CLOCKED_NET: f64 = 500.0;

/// A request, in terms of what the parts can be asked.
enum Recipe {
    /// For a derivative, with those of the joint terms' own expressions.
    Reward(RewardTerms, Vec<Joint>),
    /// The target of each part, which reaching any of them ends.
    AnyTarget(IndexMap<usize, ExprId>),
}

impl Engine for PartsEngine {
    fn name(&self) -> &'static str {
        "splitting into parts"
    }

    fn offer(&self, survey: &mut Survey, request: &Request) -> Result<Cost, Refusal> {
        survey.require_reductions()?;
        if survey.parts().members.len() < 2 {
            return Err(Refusal::because("all the transitions depend on each other"));
        }
        match request.query.kind {
            QueryKind::Until { .. } | QueryKind::Reach { avoid: Some(_), .. } => {
                Err(Refusal::because("a first passage depends on the order of events in all of them"))
            }
            // Only the whole graph gives a proof.
            _ if survey.options.certify => Ok(Cost::LastResort),
            _ if request.query.kind.time().is_some() && is_small_with_one_clocked_part(survey) => Ok(Cost::LastResort),
            QueryKind::Steady { .. }
            | QueryKind::Transient { .. }
            | QueryKind::Cumulative { .. }
            | QueryKind::Reach { .. } => Ok(Cost::SmallerNet),
        }
    }

    fn answer(&self, survey: &mut Survey, requests: &[&Request]) -> Result<Vec<Reply>, Refusal> {
        let options = *survey.options;
        let mut panel =
            Panel::new(survey.written.clone(), survey.parts(), requests[0].query.span, FIRST_SHARE * options.precision);
        options.monitor.explain(&format!("independent parts: {}", counted(panel.parts.members.len(), "part")));
        survey.findings.has_left_out = true;
        let recipes = Vec::from_iter(requests.iter().map(|request| Recipe::new(&mut panel, request)));
        let mut replies: Vec<Reply> = vec![Err(Refusal::Needless); requests.len()];
        let mut open = Vec::from_iter(0..requests.len());
        for is_first in [true, false] {
            for &index in &open {
                recipes[index].iter().for_each(|recipe| recipe.ask(&mut panel, requests[index]));
            }
            panel.consult(survey)?;
            for &index in &open {
                let recipe = recipes[index].as_ref().map_err(Clone::clone);
                let reply = recipe.and_then(|recipe| recipe.estimate(&mut panel, survey, requests[index]));
                if is_first || matches!((&reply, &replies[index]), (Ok(new), Ok(old)) if new.error < old.error) {
                    replies[index] = reply;
                }
            }
            let gain = |index: &usize| {
                let estimate = replies[*index]
                    .as_ref()
                    .ok()
                    .filter(|found| found.error.is_finite() && found.shortfall.is_none())?;
                Some(options.allowed_error(estimate.value) / estimate.error)
                    .filter(|&gain| gain < 1.0 && requests[*index].is_judged)
            };
            open.retain(|index| gain(index).is_some());
            let Some(gain) = open.iter().filter_map(gain).reduce(f64::min) else { break };
            panel.tighten((panel.precision * gain / TIGHTENING_MARGIN).max(TIGHTEST_PRECISION));
        }
        Ok(replies)
    }
}

/// Time steps on the whole of such a net are quicker and more precise than an integral of time steps on a part.
fn is_small_with_one_clocked_part(survey: &mut Survey) -> bool {
    let (net, parts) = (survey.net, survey.parts());
    let has_clock = |members: &&Vec<usize>| members.iter().any(|&id| net.transitions[id].has_clock());
    parts.members.iter().filter(has_clock).count() == 1
        && survey.forecast(Thoroughness::GLANCE).least_markings <= SMALL_CLOCKED_NET
}

impl Recipe {
    fn new(panel: &mut Panel, request: &Request) -> Result<Self, Refusal> {
        let kind = &request.query.kind;
        panel.span = request.query.span;
        let Some(reward) = kind.reward() else { return Self::of_target(panel, kind.conditions()[0]) };
        let (terms, mut slopes) = (split(panel, reward)?, Vec::new());
        for term in &terms.joint {
            check_independence(panel, term, kind)?;
            if let (Aspect::Derivative(parameter), JointForm::Diagram { .. }) = (request.aspect, &term.joint.form) {
                let mut differentiator = Differentiator::new(&mut panel.net.exprs, parameter);
                differentiator.cover([term.expr], |_, _| None);
                let slope = differentiator.derivative(term.expr);
                slopes.push(slope.map_or(Ok(Joint::ZERO), |slope| joint(panel, slope, term.impulse))?);
            } else {
                slopes.push(Joint::ZERO);
            }
        }
        Ok(Self::Reward(terms, slopes))
    }

    fn of_target(panel: &mut Panel, target: ExprId) -> Result<Self, Refusal> {
        let read = readers(&panel.net, &panel.parts, [target]);
        let (mut by_part, mut pending, mut seen) =
            (IndexMap::<usize, Vec<ExprId>>::new(), vec![target], IndexSet::new());
        while let Some(id) = pending.pop() {
            match (read.of(id), panel.net.exprs.node(id)) {
                _ if !seen.insert(id) => {}
                (Reach::Nothing, _) => by_part.entry(0).or_default().push(id),
                (Reach::One(part), _) => by_part.entry(part).or_default().push(id),
                (Reach::Several, Node::Fold(Fold::Any, operands)) => pending.extend(operands.iter().rev()),
                (Reach::Several, _) => return Err(Refusal::because("the target needs several of them at once")),
            }
        }
        Ok(Self::AnyTarget(
            by_part.into_iter().map(|(part, own)| (part, panel.add(Node::Fold(Fold::Any, own.into())))).collect(),
        ))
    }

    /// Asks all that does not depend on earlier answers, so that the requests share the parts' solutions.
    fn ask(&self, panel: &mut Panel, request: &Request) {
        let (kind, aspect) = (&request.query.kind, request.aspect);
        match self {
            Self::AnyTarget(targets) => drop(ask_targets(panel, targets, request)),
            Self::Reward(terms, slopes) => {
                ask_alone(panel, terms, request);
                for (term, slope) in terms.joint.iter().zip(slopes).filter(|_| !kind.accumulates()) {
                    Sampling::ask(panel, [&term.joint, slope], kind.time(), aspect);
                }
            }
        }
    }

    fn estimate(&self, panel: &mut Panel, survey: &mut Survey, request: &Request) -> Reply {
        let mut used = Vec::new();
        let total = match self {
            Self::AnyTarget(targets) => {
                let numbers = ask_targets(panel, targets, request);
                used = panel.replies(&numbers)?;
                any_reached(&used, request.aspect)
            }
            Self::Reward(terms, slopes) => {
                let numbers = ask_alone(panel, terms, request);
                used.extend(panel.replies(&numbers)?);
                let mut total = used.iter().fold(Estimate::exact(0.0), |total, part| total.plus(part));
                for (term, slope) in terms.joint.iter().zip(slopes) {
                    let joints = [&term.joint, slope];
                    let mut curve = Curve { panel, survey, joints, aspect: request.aspect, used: &mut used };
                    total = total.plus(&curve.value(&request.query.kind)?);
                }
                total
            }
        };
        if total.value.is_nan() {
            return Err(Refusal::because("the reward or its derivative has no value in some markings"));
        }
        let methods: IndexSet<&'static str> =
            used.iter().flat_map(|part| part.method.iter().chain(&part.further_methods)).copied().collect();
        let grade = if matches!(self, Self::Reward(terms, _) if terms.joint.is_empty()) {
            total.grade
        } else {
            Grade::Estimated
        };
        Ok(Estimate { method: Some("parts"), further_methods: methods.into_iter().collect(), grade, ..total })
    }
}

/// The parts are independent at each time. More is needed for a share of all time, and for the moment of a firing.
fn check_independence(panel: &Panel, term: &JointTerm, kind: &QueryKind) -> Result<(), Refusal> {
    let net = &panel.net;
    let parts: IndexSet<usize> = term.joint.rewards.iter().map(|reward| reward.part).collect();
    let is_fixed =
        |part: &&usize| panel.parts.members[**part].iter().any(|&id| has_fixed_delay(net, &net.transitions[id]));
    if parts.iter().filter(is_fixed).count() > 1 {
        if kind.time().is_none()
            && parts.iter().filter(is_fixed).filter(|&&part| !is_aperiodic(panel, part)).count() > 1
        {
            return Err(Refusal::because("two of them may repeat with fixed periods, and so keep in step"));
        }
        if kind.time().is_some() && term.impulse.is_some() {
            return Err(Refusal::because("fixed delays in two of them may end at once, and an impulse reads both"));
        }
    }
    let Some(fired) = term.impulse.filter(|_| kind.accumulates()) else { return Ok(()) };
    let own = &panel.parts.members[panel.parts.of_transitions[fired]];
    let (tokens, mut evaluator) = (net.initial_tokens(), Evaluator::default());
    let mut is_sudden = |id: usize| {
        let transition = &net.transitions[id];
        has_fixed_delay(net, transition)
            || (transition.is_immediate() && evaluator.at(net, &tokens).intensity(id) != Ok(0.0))
    };
    if own.iter().any(|&id| is_sudden(id)) {
        return Err(Refusal::because("an impulse that reads another part may come at a fixed time"));
    }
    Ok(())
}

fn ask_alone(panel: &mut Panel, terms: &RewardTerms, request: &Request) -> Vec<usize> {
    let ask = |PartReward { part, reward }: &PartReward| {
        let mut kind = request.query.kind.clone();
        kind.reward_mut().into_iter().for_each(|own| *own = reward.clone());
        panel.ask(PartQuery { part: *part, kind, aspect: request.aspect })
    };
    terms.alone.iter().map(ask).collect()
}

/// For each part: the chance that it reaches its target, that it does not, and the derivative of the first if that is
/// wanted.
fn ask_targets(panel: &mut Panel, targets: &IndexMap<usize, ExprId>, request: &Request) -> Vec<usize> {
    let aspects = [Aspect::Value, Aspect::Complement, request.aspect];
    let of_part = |(&part, &target): (&usize, &ExprId)| {
        let kind = QueryKind::Reach { target, avoid: None, time: request.query.kind.time() };
        aspects.map(|aspect| panel.ask(PartQuery { part, kind: kind.clone(), aspect }))
    };
    targets.iter().flat_map(of_part).collect()
}

/// By which part is the first in the list to reach its target, so that nothing is subtracted.
fn any_reached(parts: &[Estimate], aspect: Aspect) -> Estimate {
    let (mut reached, mut missed, mut slope) = (Estimate::exact(0.0), Estimate::exact(1.0), Estimate::exact(0.0));
    for [reaches, misses, derivative] in parts.as_chunks().0 {
        let rest = Estimate::exact(1.0).plus(&reaches.times(-1.0));
        let misses = if rest.error < misses.error { &rest } else { misses };
        reached = reached.plus(&missed.multiplied_by(reaches));
        slope = slope.multiplied_by(misses).plus(&missed.multiplied_by(derivative));
        missed = missed.multiplied_by(misses);
    }
    match aspect {
        Aspect::Value => reached,
        Aspect::Complement => missed,
        Aspect::Derivative(_) => slope,
    }
}
