//! Which requests fall into parts, and how each kind is put together.

use super::aperiodic::{has_fixed_delay, is_aperiodic};
use super::integral::{CurvePoint, Integrand, integrate};
use super::joint::{Joint, JointForm, PartReward};
use super::panel::{Panel, PartQuery};
use super::terms::{JointTerm, RewardTerms, joint, readers, split};
use crate::diagnostic::counted;
use crate::engines::engine::{Cost, Engine};
use crate::engines::request::{Aspect, Refusal, Reply, Request};
use crate::engines::survey::Survey;
use crate::explore::Thoroughness;
use crate::net::{Differentiator, Evaluator, ExprId, Fold, Node, QueryKind, Reward};
use crate::numeric::{Estimate, Grade};
use crate::structure::Reach;
use indexmap::{IndexMap, IndexSet};

pub struct PartsEngine;

/// The parts first get this share of the precision. If their errors add up to too much, they are asked for so many times more
/// than seems to be needed, down to what doubles hold.
const FIRST_SHARE: f64 = 0.05;
const TIGHTENING_MARGIN: f64 = 4.0;
const TIGHTEST_PRECISION: f64 = 1e-14;
/// Of an integral over time. With general delays each point takes a solution of its own.
const MOST_SPANS: usize = 400;
const MOST_CLOCKED_SPANS: usize = 12;
/// So few spans give no better precision across the kinks that such delays make.
const BEST_CLOCKED_PRECISION: f64 = 1e-5;
const SMALL_CLOCKED_NET: f64 = 500.0;

/// A request, in terms of what the parts can be asked.
enum Recipe {
    /// For a derivative, with those of the joint terms' own expressions.
    Reward(RewardTerms, Vec<Joint>),
    /// The target of each part, which reaching any of them ends.
    AnyTarget(IndexMap<usize, ExprId>),
}

/// Where and when the parts are looked at: in the long run, or at a time.
type Moment = Option<ExprId>;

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
                used = replies(panel, &numbers)?;
                any_reached(&used, request.aspect)
            }
            Self::Reward(terms, slopes) => {
                let numbers = ask_alone(panel, terms, request);
                used.extend(replies(panel, &numbers)?);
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

fn replies(panel: &Panel, numbers: &[usize]) -> Result<Vec<Estimate>, Refusal> {
    numbers.iter().map(|&number| panel.reply(number)).collect()
}

fn ask_alone(panel: &mut Panel, terms: &RewardTerms, request: &Request) -> Vec<usize> {
    let ask = |PartReward { part, reward }: &PartReward| {
        let mut kind = request.query.kind.clone();
        kind.reward_mut().into_iter().for_each(|own| *own = reward.clone());
        panel.ask(PartQuery { part: *part, kind, aspect: request.aspect })
    };
    terms.alone.iter().map(ask).collect()
}

/// For each part: the chance that it reaches its target, that it does not, and the derivative of the first if that is wanted.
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

/// The numbers of the questions that give a joint term at one moment.
struct Sampling {
    means: Vec<usize>,
    /// For a derivative: those of the means, and the means for the derivative of the term's own expression.
    derivatives: Option<[Vec<usize>; 2]>,
}

impl Sampling {
    fn ask(panel: &mut Panel, [joint, slope]: [&Joint; 2], moment: Moment, aspect: Aspect) -> Self {
        let kind = |reward: Reward| match moment {
            Some(time) => QueryKind::Transient { reward, time },
            None => QueryKind::Steady { reward },
        };
        let mut ask = |joint: &Joint, aspect| {
            let own =
                |own: &PartReward| panel.ask(PartQuery { part: own.part, kind: kind(own.reward.clone()), aspect });
            Vec::from_iter(joint.rewards.iter().map(own))
        };
        let derivatives =
            matches!(aspect, Aspect::Derivative(_)).then(|| [ask(joint, aspect), ask(slope, Aspect::Value)]);
        Self { means: ask(joint, Aspect::Value), derivatives }
    }

    fn read(&self, panel: &Panel, [joint, slope]: [&Joint; 2]) -> Result<CurvePoint, Refusal> {
        let parts = replies(panel, &self.means)?;
        let Some([derivatives, slopes]) = &self.derivatives else {
            return Ok(CurvePoint { term: joint.mean(&parts), parts });
        };
        let term = joint.derivative(&parts, &replies(panel, derivatives)?).plus(&slope.mean(&replies(panel, slopes)?));
        Ok(CurvePoint { term, parts })
    }
}

/// A joint term, or its derivative, as time goes on.
struct Curve<'c, 's> {
    panel: &'c mut Panel,
    survey: &'c mut Survey<'s>,
    joints: [&'c Joint; 2],
    aspect: Aspect,
    /// Gathers some of the parts' answers, for their methods.
    used: &'c mut Vec<Estimate>,
}

impl Curve<'_, '_> {
    fn value(&mut self, kind: &QueryKind) -> Reply {
        let Some(time) = kind.time().filter(|_| kind.accumulates()) else {
            return self.at_moment(kind.time(), self.aspect);
        };
        let net = &self.panel.net;
        let has_clocks = self.joints[0]
            .rewards
            .iter()
            .flat_map(|own| &self.panel.parts.members[own.part])
            .any(|&id| self.survey.net.transitions[id].has_clock());
        let (horizon, precision) = (net.horizon(kind).unwrap_or(0.0), self.panel.precision);
        if has_clocks && self.survey.options.precision < BEST_CLOCKED_PRECISION {
            let advice = format!(
                "with general delays, its integral over time needs `--precision {BEST_CLOCKED_PRECISION:e}` or looser"
            );
            return Err(Refusal::because(advice));
        }
        let most_spans = if has_clocks { MOST_CLOCKED_SPANS } else { MOST_SPANS };
        let integral =
            if horizon > 0.0 { integrate(self, horizon, precision, most_spans)? } else { Estimate::exact(0.0) };
        let Aspect::Derivative(parameter) = self.aspect else { return Ok(integral) };
        // The horizon may move with the parameter too.
        let mut differentiator = Differentiator::new(&mut self.panel.net.exprs, parameter);
        differentiator.cover([time], |_, _| None);
        let Some(speed) = differentiator.derivative(time) else { return Ok(integral) };
        let speed = self.panel.net.exprs.constant(speed).map_or(f64::NAN, |speed| speed.real());
        Ok(integral.plus(&self.at_moment(Some(time), Aspect::Value)?.times(speed)))
    }

    fn at_moment(&mut self, moment: Moment, aspect: Aspect) -> Reply {
        let sampling = Sampling::ask(self.panel, self.joints, moment, aspect);
        self.panel.consult(self.survey)?;
        let CurvePoint { term, parts } = sampling.read(self.panel, self.joints)?;
        self.used.extend(parts);
        Ok(term)
    }
}

impl Integrand for Curve<'_, '_> {
    fn at(&mut self, times: &[f64]) -> Result<Vec<CurvePoint>, Refusal> {
        let ask = |&time: &f64| {
            let time = self.panel.time(time);
            Sampling::ask(self.panel, self.joints, Some(time), self.aspect)
        };
        let samplings = Vec::from_iter(times.iter().map(ask));
        self.panel.consult(self.survey)?;
        samplings.iter().map(|sampling| sampling.read(self.panel, self.joints)).collect()
    }

    fn part_integrals(&mut self, times: &[f64]) -> Result<Vec<Vec<Estimate>>, Refusal> {
        let mut numbers = Vec::new();
        for &time in times {
            let time = self.panel.time(time);
            let ask = |PartReward { part, reward }: &PartReward| {
                let kind = QueryKind::Cumulative { reward: reward.clone(), time };
                self.panel.ask(PartQuery { part: *part, kind, aspect: Aspect::Value })
            };
            numbers.push(Vec::from_iter(self.joints[0].rewards.iter().map(ask)));
        }
        self.panel.consult(self.survey)?;
        let integrals: Vec<Vec<Estimate>> =
            numbers.iter().map(|numbers| replies(self.panel, numbers)).collect::<Result<_, _>>()?;
        self.used.extend(integrals.last().into_iter().flatten().cloned());
        Ok(integrals)
    }
}
