//! Writes a net for other tools. What a format cannot express is refused, and a measure that it cannot is a warning.

mod commands;
mod jani;
mod matrix;
mod petri;
mod prism;

pub use jani::jani;
pub use matrix::{markings_csv, matrix_market};
pub use petri::{pnml, pnpro};
pub use prism::prism;

use crate::diagnostic::{Diagnostic, Span};
use crate::net::{Net, NetMeasure, Timing};

/// The text, and the warnings.
pub type Exported = Result<(String, Vec<Diagnostic>), Diagnostic>;

/// No format has fluid places or fixpoints, and only GreatSPN's has other delays.
pub fn refuse_extensions(net: &Net, allows_delays: bool) -> Result<(), Diagnostic> {
    let fluid = net.fluids.first().map(|fluid| refusal(&fluid.name, fluid.span, "it has no fluid places"));
    let unknown = net
        .fixpoints
        .first()
        .map(|fixpoint| &net.parameters[fixpoint.unknown])
        .map(|unknown| refusal(&unknown.name, unknown.span, "it has no fixpoints"));
    let general =
        net.transitions.iter().find(|transition| !allows_delays && matches!(transition.timing, Timing::General { .. }));
    fluid
        .or(unknown)
        .or(general.map(|transition| refusal(&transition.name, transition.span, "it has only exponential delays")))
        .map_or(Ok(()), Err)
}

fn refusal(name: &str, span: Span, why: &str) -> Diagnostic {
    Diagnostic::no_answer(format!("the format cannot express `{name}`")).label(span, why)
}

fn left_out(measure: &NetMeasure) -> Diagnostic {
    Diagnostic::warning(format!("the measure `{}` is left out", measure.name))
        .label(measure.span, "the format has no way to ask for it")
}
