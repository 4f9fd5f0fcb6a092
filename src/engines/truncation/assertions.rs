//! An `assert` is about every reachable marking, however unlikely, and truncation visits only the likely ones.

use crate::diagnostic::{Diagnostic, Kind, grouped};
use crate::engines::survey::Survey;
use crate::explore::Explorer;
use crate::net::Ranges;

/// Markings that are visited for the assertions alone: some seconds' worth, and a moment's if they are known to be endless.
const MOST_CHECKED: usize = 5_000_000;
const MOST_CHECKED_OF_ENDLESS: usize = 100_000;

/// Fails if an assertion is seen not to hold, and warns of those that could not be checked in full.
pub fn check(survey: &mut Survey) -> Result<(), Diagnostic> {
    let net = survey.net;
    if std::mem::replace(&mut survey.findings.has_checked_assertions, true) {
        return Ok(());
    }
    let mut everywhere = Ranges::within(net, survey.bounds());
    let unproved = Vec::from_iter(net.assertions.iter().filter(|&&assertion| everywhere.of(assertion).low < 1.0));
    if unproved.is_empty() {
        return Ok(());
    }
    let most = if survey.pumps().is_empty() { MOST_CHECKED } else { MOST_CHECKED_OF_ENDLESS };
    let why = match Explorer::new(net, survey.options.exploration())?.run_until(most) {
        Ok(true) => return Ok(()),
        Ok(false) => format!("there are more than {} markings, and the first of them were checked", grouped(most)),
        Err(limit) if limit.kind == Kind::NoAnswer => limit.message.clone(),
        Err(fault) => return Err(fault),
    };
    let warning = Diagnostic::warning("an assertion could not be checked in every reachable marking").note(why);
    let labelled =
        |warning: Diagnostic, &assertion| warning.label(net.exprs.span(assertion), "this held wherever it was checked");
    survey.findings.warnings.push(unproved.into_iter().fold(warning, labelled));
    Ok(())
}
