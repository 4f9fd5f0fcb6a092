//! Which method serves which request on an MRGP.

use super::process::{Mrgp, Subject};
use super::timed::{TimedQuestion, reached_in_time};
use super::{embedded, renewal, stepping};
use crate::diagnostic::Diagnostic;
use crate::engines::engine::{Cost, Engine};
use crate::engines::options::Options;
use crate::engines::request::{Aspect, Refusal, Reply, Request};
use crate::engines::survey::Survey;
use crate::net::QueryKind;
use crate::numeric::Estimate;
use crate::transform::unsupported_delay;
use indexmap::IndexMap;

pub struct MrgpEngine;

impl Engine for MrgpEngine {
    fn name(&self) -> &'static str {
        "the regenerative method"
    }

    fn offer(&self, survey: &mut Survey, request: &Request) -> Result<Cost, Refusal> {
        if survey.require_markovian().is_ok() {
            return Err(Refusal::because("every delay is exponential or of phase type"));
        }
        if request.is_derivative() {
            let message =
                "derivatives are not available for a net with other delays than exponential and phase-type ones";
            let refusal = Diagnostic::no_answer(message).label(request.query.span, "its derivative is needed");
            return Err(refusal.help("`srn sweep` shows how a measure changes with a parameter").into());
        }
        let written = survey.written;
        match survey.pumps().first() {
            Some(pump) => Err(pump.refusal(written).into()),
            None => Ok(Cost::WholeGraph),
        }
    }

    fn answer(&self, survey: &mut Survey, requests: &[&Request]) -> Result<Vec<Reply>, Refusal> {
        let Survey { net, options, .. } = *survey;
        let process = Mrgp::explore(net, options)?;
        survey.findings.note_chain(process.markings());
        let mut groups: IndexMap<_, Vec<usize>> = IndexMap::new();
        for (index, request) in requests.iter().enumerate() {
            let kind = &request.query.kind;
            let is_complement = request.aspect == Aspect::Complement;
            groups
                .entry((kind.conditions(), kind.time(), kind.reward().is_some(), is_complement))
                .or_default()
                .push(index);
        }
        let mut replies: Vec<(usize, Reply)> = Vec::new();
        for ((_, _, _, is_complement), indices) in groups {
            let kinds: Vec<&QueryKind> = indices.iter().map(|&index| &requests[index].query.kind).collect();
            let subject = match process.paused().filter(|_| kinds[0].time().is_some()) {
                Some(id) => Err(unsupported_delay(
                    net,
                    &[id],
                    "keeps its clock while it is disabled, and there is a time bound",
                )),
                None => process.subject(&kinds, is_complement),
            };
            match subject {
                Ok(subject) => {
                    let parts = match net.horizon(kinds[0]) {
                        Some(time) => within_time(&process, &subject, &kinds, time, options),
                        None => embedded::solve(&process, &subject, kinds[0], options),
                    };
                    replies.extend(
                        indices.into_iter().zip(joined(&process, &subject, &kinds, &parts).into_iter().map(Ok)),
                    );
                }
                Err(fault) => replies.extend(indices.into_iter().map(|index| (index, Err(fault.clone().into())))),
            }
        }
        replies.sort_by_key(|reply| reply.0);
        Ok(replies.into_iter().map(|reply| reply.1).collect())
    }
}

/// For each of the subject's rewards, or for its one chance.
fn within_time(
    process: &Mrgp,
    subject: &Subject,
    kinds: &[&QueryKind],
    horizon: f64,
    options: &Options,
) -> Vec<Estimate> {
    /// Where gains and losses cancel, a second solution aims so many times below what they need.
    const MARGIN: f64 = 2.0;
    let reached = &reached_in_time(process, subject, horizon);
    let one = |reward: usize, options: &Options| {
        let cumulative = matches!(kinds[reward / 2], QueryKind::Cumulative { .. });
        answer_in_time(&TimedQuestion { process, subject, reward, cumulative, horizon, reached }, options)
    };
    if subject.rewards.is_empty() {
        return vec![one(0, options)];
    }
    let gains_and_losses = |query: usize| {
        let both = |options: &Options| [2 * query, 2 * query + 1].map(|reward| one(reward, options));
        let [gains, losses] = both(options);
        let (net, size) = (gains.value - losses.value, gains.value + losses.value);
        let precision = options.allowed_error(net) / size / MARGIN;
        let has_cancelled = [&gains, &losses].iter().all(|part| options.accepts(part.value, part.error))
            && !options.accepts(net, gains.error + losses.error);
        match has_cancelled && precision > f64::EPSILON {
            true => both(&Options { precision, absolute: options.absolute / MARGIN, ..*options }),
            false => [gains, losses],
        }
    };
    (0..kinds.len()).flat_map(gains_and_losses).collect()
}

fn answer_in_time(question: &TimedQuestion, options: &Options) -> Estimate {
    if let Some(evident) = question.evident() {
        return evident;
    }
    match renewal::solve(question, options) {
        Some(renewed) if options.accepts(renewed.value, renewed.error) => renewed,
        // Steps serve where the entries are too many, and where a pole begins at the horizon.
        renewed => {
            let stepped = stepping::solve(question, options);
            renewed.filter(|renewed| renewed.error < stepped.error).unwrap_or(stepped)
        }
    }
}

/// The answer to each query, from those to the subject's rewards, or from its one chance.
fn joined(process: &Mrgp, subject: &Subject, kinds: &[&QueryKind], parts: &[Estimate]) -> Vec<Estimate> {
    if subject.rewards.is_empty() {
        return vec![parts[0].clone(); kinds.len()];
    }
    let rounding = |number: f64| number.abs() * (process.rate_error() + 4.0 * f64::EPSILON);
    let net = |(([gains, losses], kind), &at_start): ((&[Estimate; 2], &&QueryKind), &f64)| {
        if gains.value.is_infinite() {
            return gains.clone();
        }
        let at_start = if kind.accumulates() { at_start } else { 0.0 };
        let rest = Estimate::bounded(at_start, rounding(at_start) + rounding(gains.value + losses.value));
        gains.plus(&losses.times(-1.0)).plus(&rest)
    };
    parts.as_chunks().0.iter().zip(kinds).zip(&subject.at_start).map(net).collect()
}
