//! A joint term in the long run, at one time, or added up over time.

use super::integral::{CurvePoint, Integrand, integrate};
use super::joint::{Joint, PartReward};
use super::panel::{Panel, PartQuery};
use crate::engines::request::{Aspect, Refusal, Reply};
use crate::engines::survey::Survey;
use crate::net::{Differentiator, ExprId, QueryKind, Reward};
use crate::numeric::Estimate;

/// Of an integral over time. With general delays each point takes a solution of its own.
const MOST_SPANS: usize = 400;
const MOST_CLOCKED_SPANS: usize = 12;
/// So few spans give no better precision across the kinks that such delays make.
const BEST_CLOCKED_PRECISION: f64 = 1e-5;

/// Where and when the parts are looked at: in the long run, or at a time.
type Moment = Option<ExprId>;

/// The numbers of the questions that give a joint term at one moment.
pub struct Sampling {
    means: Vec<usize>,
    /// For a derivative: those of the means, and the means for the derivative of the term's own expression.
    derivatives: Option<[Vec<usize>; 2]>,
}

impl Sampling {
    pub fn ask(panel: &mut Panel, [joint, slope]: [&Joint; 2], moment: Moment, aspect: Aspect) -> Self {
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
        let parts = panel.replies(&self.means)?;
        let Some([derivatives, slopes]) = &self.derivatives else {
            return Ok(CurvePoint { term: joint.mean(&parts), parts });
        };
        let term = joint.derivative(&parts, &panel.replies(derivatives)?).plus(&slope.mean(&panel.replies(slopes)?));
        Ok(CurvePoint { term, parts })
    }
}

/// A joint term, or its derivative, as time goes on.
pub struct Curve<'c, 's> {
    pub panel: &'c mut Panel,
    pub survey: &'c mut Survey<'s>,
    pub joints: [&'c Joint; 2],
    pub aspect: Aspect,
    /// Gathers some of the parts' answers, for their methods.
    pub used: &'c mut Vec<Estimate>,
}

impl Curve<'_, '_> {
    pub fn value(&mut self, kind: &QueryKind) -> Reply {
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
            numbers.iter().map(|numbers| self.panel.replies(numbers)).collect::<Result<_, _>>()?;
        self.used.extend(integrals.last().into_iter().flatten().cloned());
        Ok(integrals)
    }
}
