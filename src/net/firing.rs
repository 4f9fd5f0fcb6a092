//! The firing rule. Engines may test constant arcs faster, and remember what these functions return, but decide
//! nothing else for themselves.

use super::{Arc, Delay, ExprId, Exprs, PlaceId, Timing, Transition, TransitionId, View};
use crate::diagnostic::Diagnostic;
use crate::numeric::underflow::FLUSHED;
use crate::numeric::{Arithmetic, Precise};

/// How far chances may be from summing to 1. They are then scaled so that they do.
pub const CHANCE_TOLERANCE: f64 = 1e-9;

/// Of the candidates in a marking, only those of the highest rank may fire.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Rank {
    pub immediate: bool,
    pub priority: i64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Candidate {
    pub transition: TransitionId,
    /// Above 0: the weight of an immediate transition, the rate of an exponential one with all its busy servers,
    /// or the number of clocks of one with another delay.
    pub intensity: f64,
}

#[derive(Clone, Debug)]
pub struct Firing {
    pub transition: TransitionId,
    pub case: usize,
    /// The marking after it.
    pub tokens: Vec<i64>,
}

impl Transition {
    #[inline]
    pub fn rank(&self) -> Rank {
        Rank { immediate: self.is_immediate(), priority: self.priority }
    }

    /// Its intensity, if that is constant and its constant arcs alone decide whether it is a candidate.
    /// Anything that the rule might refuse is left to it.
    pub fn constant_intensity(&self, exprs: &Exprs) -> Option<f64> {
        let constant = |expr| exprs.constant(expr).map(|value| value.real());
        let intensity = match self.timing {
            Timing::Immediate => constant(self.weight)?,
            Timing::Exponential { rate, servers } if constant(servers) == Some(1.0) => constant(rate)?,
            Timing::Exponential { .. } | Timing::General { .. } => return None,
        };
        let arcs_decide = self.enabling_exprs().count() == 1 && constant(self.guard) == Some(1.0);
        (arcs_decide && intensity.is_finite() && intensity >= FLUSHED).then_some(intensity)
    }

    /// What a case adds to each place that it changes, sorted by place, if that is the same in every marking.
    pub fn constant_change(&self, case: usize) -> Option<Vec<(PlaceId, i64)>> {
        let mut changes = std::collections::BTreeMap::new();
        for (arcs, sign) in [(&self.inputs, -1), (&self.cases[case].outputs, 1)] {
            for arc in arcs {
                *changes.entry(arc.place).or_insert(0) += sign * arc.varying.is_empty().then_some(arc.fixed)?;
            }
        }
        self.sets.is_empty().then(|| changes.into_iter().filter(|change| change.1 != 0).collect())
    }
}

impl View<'_> {
    /// Whether its arcs and guard allow it. Constant arcs come first, so that they can protect the rest.
    pub fn is_enabled(&mut self, id: TransitionId) -> Result<bool, Diagnostic> {
        let transition = &self.net.transitions[id];
        let tokens = self.tokens;
        if transition.inputs.iter().any(|arc| tokens[arc.place] < arc.fixed)
            || transition.inhibitors.iter().any(|arc| arc.varying.is_empty() && tokens[arc.place] >= arc.fixed)
            || !self.holds(transition.guard).map_err(|fault| within(fault, transition))?
        {
            return Ok(false);
        }
        for (arcs, needs_tokens) in [(&transition.inputs, true), (&transition.inhibitors, false)] {
            for arc in arcs.iter().filter(|arc| !arc.varying.is_empty()) {
                if (tokens[arc.place] >= self.multiplicity(transition, arc)?) != needs_tokens {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }

    /// See [`Candidate::intensity`]. It is 0 for a transition that is no candidate.
    pub fn intensity(&mut self, id: TransitionId) -> Result<f64, Diagnostic> {
        if !self.is_enabled(id)? {
            return Ok(0.0);
        }
        let transition = &self.net.transitions[id];
        match transition.timing {
            Timing::Immediate => {
                // Weights are divided by each other, so unlike a rate, one that is out of range is not negligible.
                let weight = self.non_negative(transition, "weight", transition.weight)?;
                if weight > 0.0 && weight < FLUSHED { Err(self.out_of_range(transition)) } else { Ok(weight) }
            }
            Timing::General { .. } => self.busy_servers(id),
            Timing::Exponential { rate, .. } => {
                let total = self.non_negative(transition, "rate", rate)? * self.busy_servers(id)?;
                if total.is_finite() { Ok(total) } else { Err(self.invalid(transition, "rate", rate, total, "finite")) }
            }
        }
    }

    /// The lesser of its servers and its enabling degree, for a transition that is enabled.
    pub fn busy_servers(&mut self, id: TransitionId) -> Result<f64, Diagnostic> {
        let transition = &self.net.transitions[id];
        let (Timing::Exponential { servers, .. } | Timing::General { servers, .. }) = transition.timing else {
            return Ok(1.0);
        };
        let mut count = self.real(servers).map_err(|fault| within(fault, transition))?;
        if count == 1.0 {
            return Ok(1.0);
        }
        if count != count.floor() {
            count = self.extended::<Precise>(servers)?.rounded();
        }
        if count < 0.0 || count != count.floor() {
            return Err(self.invalid(transition, "number of servers", servers, count, "a whole number of at least 0"));
        }
        let mut degree = None;
        for arc in &transition.inputs {
            if let Some(times) = self.tokens[arc.place].checked_div(self.multiplicity(transition, arc)?) {
                degree = Some(degree.map_or(times, |least| times.min(least)));
            }
        }
        Ok(count.min(degree.unwrap_or(1) as f64))
    }

    /// Fills `competing` with the candidates that may fire. The marking is vanishing if they are immediate.
    /// Timed transitions are not looked at in a vanishing marking.
    pub fn competing(&mut self, competing: &mut Vec<Candidate>) -> Result<(), Diagnostic> {
        competing.clear();
        let transitions = &self.net.transitions;
        for immediate in [true, false] {
            for transition in (0..transitions.len()).filter(|&id| transitions[id].is_immediate() == immediate) {
                let intensity = self.intensity(transition)?;
                if intensity > 0.0 {
                    competing.push(Candidate { transition, intensity });
                }
            }
            if let Some(highest) = competing.iter().map(|candidate| transitions[candidate.transition].rank()).max() {
                competing.retain(|candidate| transitions[candidate.transition].rank() == highest);
                break;
            }
        }
        Ok(())
    }

    /// Each firing that may happen. This is the plain rule, for small searches.
    pub fn firings(&mut self) -> Result<Vec<Firing>, Diagnostic> {
        let (mut competing, mut chances, mut changes, mut firings) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        self.competing(&mut competing)?;
        for Candidate { transition, .. } in competing {
            self.case_chances(transition, &mut chances)?;
            for case in (0..chances.len()).filter(|&case| chances[case] > 0.0) {
                self.fire(transition, case, &mut changes)?;
                let mut next = self.tokens.to_vec();
                changes.iter().for_each(|&(place, count)| next[place] = count);
                firings.push(Firing { transition, case, tokens: next });
            }
        }
        Ok(firings)
    }

    pub fn is_dead(&mut self) -> Result<bool, Diagnostic> {
        let transitions = &self.net.transitions;
        for immediate in [true, false] {
            for transition in (0..transitions.len()).filter(|&id| transitions[id].is_immediate() == immediate) {
                if self.intensity(transition)? > 0.0 {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }

    /// Fills `chances` with the chance of each case of a transition that is about to fire.
    pub fn case_chances(&mut self, id: TransitionId, chances: &mut Vec<f64>) -> Result<(), Diagnostic> {
        let transition = &self.net.transitions[id];
        chances.clear();
        for case in &transition.cases {
            chances.push(self.non_negative(transition, "chance of a case", case.chance)?);
        }
        let total: f64 = chances.iter().sum();
        if (total - 1.0).abs() > CHANCE_TOLERANCE {
            let message = format!("the chances of the cases of `{}` sum to {total}, not to 1", transition.name);
            let labelled = |fault: Diagnostic, (case, chance): (&super::Case, &f64)| {
                fault.label(self.net.exprs.span(case.chance), format!("this is {chance}"))
            };
            return Err(transition.cases.iter().zip(chances.iter()).fold(Diagnostic::error(message), labelled));
        }
        chances.iter_mut().for_each(|chance| *chance /= total);
        Ok(())
    }

    /// Fills `changes` with the new token count of each place that firing this case touches, each place once.
    pub fn fire(&mut self, id: TransitionId, case: usize, changes: &mut Vec<(PlaceId, i64)>) -> Result<(), Diagnostic> {
        let transition = &self.net.transitions[id];
        changes.clear();
        for arc in &transition.inputs {
            changes.push((arc.place, self.tokens[arc.place] - self.multiplicity(transition, arc)?));
        }
        // Arcs are sorted by place, so each output finds its input by bisection.
        let inputs = changes.len();
        for arc in &transition.cases[case].outputs {
            let slot = changes[..inputs].binary_search_by_key(&arc.place, |change| change.0).unwrap_or_else(|_| {
                changes.push((arc.place, self.tokens[arc.place]));
                changes.len() - 1
            });
            let count = changes[slot].1.checked_add(self.multiplicity(transition, arc)?);
            changes[slot].1 = count.ok_or_else(|| self.too_many_tokens(transition, arc.place))?;
        }
        if !transition.sets.is_empty() {
            changes.retain(|change| transition.sets.binary_search_by_key(&change.0, |set| set.0).is_err());
            for &(place, value) in &transition.sets {
                changes.push((place, self.token_count(transition, "value of `set`", value)?));
            }
        }
        Ok(())
    }

    /// The delay of a clock that starts in this marking.
    pub fn delay(&mut self, id: TransitionId, delay: &Delay<ExprId>) -> Result<Delay<f64>, Diagnostic> {
        // One that is constant was checked when it was compiled.
        if let Some(constant) = delay.constant(&self.net.exprs) {
            return Ok(constant);
        }
        let transition = &self.net.transitions[id];
        let read = delay.try_map(|&argument| self.real(argument)).map_err(|fault| within(fault, transition))?;
        read.validate().map_err(|why| {
            let span = delay.arguments().first().map_or(transition.span, |&&first| self.net.exprs.span(first));
            Diagnostic::error(format!("the `{}` delay of `{}` is not valid", delay.name(), transition.name))
                .label(span, why)
        })?;
        Ok(read)
    }

    /// How fast a flow would move fluid if no level were at a bound.
    pub fn flow_rate(&mut self, id: usize) -> Result<f64, Diagnostic> {
        let flow = &self.net.flows[id];
        let rate = if self.holds(flow.guard)? { self.real(flow.rate)? } else { 0.0 };
        let fault = || {
            Diagnostic::error(format!("the rate of `{}` is {rate}", flow.name))
                .label(self.net.exprs.span(flow.rate), "this must be finite and at least 0")
        };
        if rate.is_finite() && rate >= 0.0 { Ok(rate) } else { Err(fault()) }
    }

    /// The weight with which its clock competes with others that end at the same time.
    pub fn tie_weight(&mut self, id: TransitionId) -> Result<f64, Diagnostic> {
        let transition = &self.net.transitions[id];
        self.non_negative(transition, "weight", transition.weight)
    }

    #[inline]
    fn multiplicity(&mut self, transition: &Transition, arc: &Arc) -> Result<i64, Diagnostic> {
        arc.varying.iter().try_fold(arc.fixed, |total, &term| {
            let count = self.token_count(transition, "multiplicity of an arc", term)?;
            total.checked_add(count).ok_or_else(|| self.too_many_tokens(transition, arc.place))
        })
    }

    fn token_count(&mut self, transition: &Transition, what: &str, id: ExprId) -> Result<i64, Diagnostic> {
        let count = self.value(id).map_err(|fault| within(fault, transition))?.int();
        if count >= 0 { Ok(count) } else { Err(self.invalid(transition, what, id, count as f64, "at least 0")) }
    }

    #[inline]
    fn non_negative(&mut self, transition: &Transition, what: &str, id: ExprId) -> Result<f64, Diagnostic> {
        let value = self.real(id).map_err(|fault| within(fault, transition))?;
        if value.is_finite() && value >= 0.0 {
            return Ok(value);
        }
        Err(self.invalid(transition, what, id, value, "finite and at least 0"))
    }

    #[cold]
    fn invalid(&self, transition: &Transition, what: &str, id: ExprId, value: f64, wanted: &str) -> Diagnostic {
        let shown = match value {
            _ if value.is_nan() => "not a number (NaN)".into(),
            _ if value.is_infinite() => "infinite".into(),
            _ if value < 0.0 => format!("negative ({value})"),
            _ => value.to_string(),
        };
        Diagnostic::error(format!("the {what} of `{}` is {shown}", transition.name))
            .label(self.net.exprs.span(id), format!("this must be {wanted}"))
            .help("a `guard` can rule out the markings in which it has no meaning")
    }

    #[cold]
    fn out_of_range(&self, transition: &Transition) -> Diagnostic {
        Diagnostic::no_answer(format!(
            "the weight of `{}` is below 1e-300, the range of the arithmetic",
            transition.name
        ))
        .label(self.net.exprs.span(transition.weight), "this is not 0")
        .help("scale the weights, or rule this one out with a `guard`")
    }

    #[cold]
    fn too_many_tokens(&self, transition: &Transition, place: PlaceId) -> Diagnostic {
        Diagnostic::error(format!(
            "integer overflow: the tokens of `{}` do not fit in 64 bits",
            self.net.places[place].name
        ))
        .label(transition.span, format!("when `{}` fires", transition.name))
    }
}

#[cold]
fn within(fault: Diagnostic, transition: &Transition) -> Diagnostic {
    // A chain of `enabled` would otherwise name every transition in it.
    if fault.labels.len() > 1 {
        fault
    } else {
        fault.label(transition.span, format!("needed by `{}`", transition.name))
    }
}
