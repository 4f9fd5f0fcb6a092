//! Decides which measures stand, and words why the others do not.

use super::arithmetic::Computed;
use super::options::Options;
use super::solution::{Answer, Solution};
use super::solver::Outcome;
use crate::diagnostic::{Diagnostic, Kind, counted};
use crate::net::{Measure, Net};

const MOST_DIAGNOSTICS: usize = 20;

/// `outcomes` begin with those of the net's measures.
pub fn judge(net: &Net, outcomes: &[Outcome], options: &Options) -> Solution {
    let mut solution =
        Solution { parameters: net.parameters.clone(), certified: options.certify, ..Solution::default() };
    let (mut errors, mut warnings): (Vec<Diagnostic>, Vec<Diagnostic>) = Default::default();
    for (measure, outcome) in net.measures.iter().zip(outcomes) {
        let computed = match outcome {
            Ok(computed) => computed,
            Err(fault) => {
                if !errors.iter().take(MOST_DIAGNOSTICS).any(|known| known == fault) {
                    errors.push(fault.clone());
                }
                continue;
            }
        };
        let is_bound = computed.is_never_seen() && computed.shortfall.is_none();
        let precise = is_bound || (!computed.value.is_nan() && options.accepts(computed.value, computed.error));
        if computed.is_never_seen() {
            let kind = if precise { Kind::Warning } else { Kind::NoAnswer };
            let bound = Diagnostic::new(
                kind,
                format!("no run showed anything of `{}`, so only a bound is known", measure.name),
            )
            .label(measure.span, format!("it is below {:.1e}, with 95% confidence", computed.error))
            .help("`--importance EXPR` finds rare events");
            if precise { warnings.push(bound) } else { errors.push(bound.note("--max-time is up")) }
        } else if !precise {
            errors.push(missed(measure, computed, options));
        } else if options.certify && computed.proved.is_none() {
            let warning = Diagnostic::warning(format!("no bounds could be proved for `{}`", measure.name));
            let why =
                computed.shortfall.as_deref().unwrap_or("its method gives an estimate of the error, but no proof");
            warnings.push(warning.label(measure.span, why));
        }
        if computed.error.is_finite() && !computed.value.is_nan() {
            let methods: Vec<&str> = computed
                .methods
                .iter()
                .copied()
                .filter(|&method| method != "graph" || computed.methods.len() == 1)
                .collect();
            solution.answers.push(Answer {
                name: measure.name.clone(),
                // Turns -0 into 0.
                value: computed.value + 0.0,
                error: computed.error,
                proved: computed.proved,
                method: if methods.is_empty() { "constant".into() } else { methods.join(", ") },
                precise,
            });
        }
    }
    warnings.extend(
        net.measures
            .is_empty()
            .then(|| Diagnostic::warning("the model has nothing to measure").help("it needs a `place` or a `measure`")),
    );
    solution.diagnostics = [capped(errors), capped(warnings)].concat();
    solution
}

fn missed(measure: &Measure, computed: &Computed, options: &Options) -> Diagnostic {
    let Computed { value, error, .. } = *computed;
    let name = &measure.name;
    let parts_are_precise = computed.loosest_part <= options.precision.max(1e-12);
    if value.is_nan() && parts_are_precise {
        return Diagnostic::error(format!("`{name}` is not a number (NaN)"))
            .label(measure.span, "its arithmetic has no value")
            .note(
                "0 / 0, inf - inf, the root or logarithm of a negative number, and a derivative at a kink have none",
            );
    }
    let best = if error.is_finite() {
        format!("the best estimate is {value:e} ± {error:.1e}")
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
    } else {
        diagnostic.help(format!(
            "`--precision {:.0e}` accepts it",
            10_f64.powf((error / value.abs()).log10().ceil()).min(0.5)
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
