//! Decides which measures stand, and words why the others do not.

use super::arithmetic::Computed;
use super::arithmetic::MeasureResult;
use super::solution::{Answer, Solution};
use crate::diagnostic::{Diagnostic, Kind, counted, listed};
use crate::engines::Options;
use crate::net::{Net, NetMeasure};
use crate::numeric::Grade;

const MOST_DIAGNOSTICS: usize = 20;
/// Parts that are this precise are not what made a measure NaN, whatever precision was asked for.
const ONLY_ROUNDING: f64 = 1e-12;

/// No looser precision is suggested.
const LOOSEST_ADVICE: f64 = 0.5;

/// `results` begin with those of the net's measures.
pub fn judge(net: &Net, results: &[MeasureResult], options: &Options) -> Solution {
    let mut solution =
        Solution { parameters: net.parameters.clone(), certified: options.certify, ..Solution::default() };
    let mut remarks = Vec::new();
    // Each with the measures that it leaves without an answer.
    let mut faults: Vec<(&Diagnostic, Vec<&str>)> = Vec::new();
    for (measure, result) in net.measures.iter().zip(results) {
        match result {
            Ok(computed) => {
                let remark = remark(measure, computed, options);
                solution.answers.extend(answer(
                    measure,
                    computed,
                    remark.as_ref().is_none_or(|remark| !remark.is_error()),
                ));
                remarks.extend(remark);
            }
            Err(fault) => match faults.iter_mut().take(MOST_DIAGNOSTICS).find(|known| known.0 == fault) {
                Some(known) => known.1.push(&measure.name),
                None => faults.push((fault, vec![&measure.name])),
            },
        }
    }
    if net.measures.is_empty() {
        remarks.push(Diagnostic::warning("the model has nothing to measure").help("it needs a `place` or a `measure`"));
    }
    let with_names = |(fault, names): (&Diagnostic, Vec<&str>)| match names.len() < net.measures.len() {
        true => fault.clone().note(format!("this leaves no answer for {}", listed(names))),
        false => fault.clone(),
    };
    let (errors, warnings) = faults.into_iter().map(with_names).chain(remarks).partition(Diagnostic::is_error);
    solution.diagnostics = [capped(errors), capped(warnings)].concat();
    solution
}

/// An error if the value does not stand, or a warning on one that does.
fn remark(measure: &NetMeasure, computed: &Computed, options: &Options) -> Option<Diagnostic> {
    let is_precise = !computed.value.is_nan() && options.accepts(computed.value, computed.error);
    if computed.is_never_seen() {
        let stands = is_precise || computed.shortfall.is_none();
        let message = format!("no run showed anything of `{}`, so only a bound is known", measure.name);
        let bound = Diagnostic::new(if stands { Kind::Warning } else { Kind::NoAnswer }, message)
            .label(measure.span, format!("it is below {:.1e}, with 95% confidence", computed.error))
            .help("it may be impossible; if it is only rare, `--importance EXPR` shows the way to it");
        return Some(computed.shortfall.iter().filter(|_| !stands).fold(bound, Diagnostic::note));
    }
    if !is_precise {
        return Some(missed(measure, computed, options));
    }
    if options.certify && computed.grade.bounds().is_none() {
        let why = computed.shortfall.as_deref().unwrap_or("its method gives an estimate of the error, but no proof");
        return Some(
            Diagnostic::warning(format!("no bounds could be proved for `{}`", measure.name)).label(measure.span, why),
        );
    }
    None
}

/// `None` if nothing is known of the value.
fn answer(measure: &NetMeasure, computed: &Computed, precise: bool) -> Option<Answer> {
    if !computed.error.is_finite() || computed.value.is_nan() {
        return None;
    }
    let method = match computed.methods[..] {
        [] => "constant".into(),
        [None] => "graph".into(),
        _ => Vec::from_iter(computed.methods.iter().flatten().copied()).join(", "),
    };
    Some(Answer {
        name: measure.name.clone(),
        // Turns -0 into 0.
        value: computed.value + 0.0,
        error: computed.error,
        proved: computed.grade.bounds().map(|bounds| (bounds.low, bounds.high)),
        method,
        precise,
    })
}

fn missed(measure: &NetMeasure, computed: &Computed, options: &Options) -> Diagnostic {
    let Computed { value, error, .. } = *computed;
    let name = &measure.name;
    let parts_are_precise = computed.loosest_part <= options.precision.max(ONLY_ROUNDING);
    if value.is_nan() && parts_are_precise {
        return Diagnostic::error(format!("`{name}` is not a number (NaN)"))
            .label(measure.span, "its arithmetic has no value")
            .note(
                "0 / 0, inf - inf, the root or logarithm of a negative number, and a derivative at a kink have none",
            );
    }
    let best = if error.is_finite() {
        format!("the best estimate is {value:e} ± {error:.1e}")
    } else if computed.grade == Grade::Statistical && value.is_normal() {
        format!("the runs so far give {value:.3e}, with no error that can be trusted")
    } else {
        "no estimate is worth giving".into()
    };
    let message = format!("`{name}` could not be found to a precision of {:e}", options.precision);
    let diagnostic =
        computed.shortfall.iter().fold(Diagnostic::no_answer(message).label(measure.span, best), Diagnostic::note);
    if !error.is_finite() {
        diagnostic
    } else if error >= value.abs() {
        let enough = 10_f64.powf(error.log10().ceil());
        diagnostic.help(format!(
            "it may be 0, which has no relative precision; `--absolute {enough:.0e}` accepts an error that small"
        ))
    } else if error > LOOSEST_ADVICE * value.abs() {
        diagnostic
    } else {
        diagnostic.help(format!(
            "`--precision {:.0e}` accepts it",
            10_f64.powf((error / value.abs()).log10().ceil()).min(LOOSEST_ADVICE)
        ))
    }
}

fn capped(mut diagnostics: Vec<Diagnostic>) -> Vec<Diagnostic> {
    if let Some(last) = diagnostics.get(MOST_DIAGNOSTICS).cloned() {
        let more = counted(diagnostics.split_off(MOST_DIAGNOSTICS).len() - 1, "more measure");
        diagnostics.push(last.note(format!("messages on {more} are left out")));
    }
    diagnostics
}
