//! One simulation from several independent ones.
//!
//! The shards weigh the same. Weighing by precision would favour those that happened to see little.

use crate::diagnostic::{Diagnostic, Kind, Sources};
use crate::engines::Options;
use crate::measures::NEVER_SEEN;
use crate::report::{Figure, Record, diagnostic_json};
use rustc_hash::FxHashMap;

/// What each of so many shards must reach for their mean to meet `whole`.
pub fn share_of(whole: Options, shards: usize) -> Options {
    let slack = (0.95 * (shards as f64).sqrt()).max(1.0);
    // A shard's bias, from ratios and from stopping, goes as the square of its precision and does not average out.
    let precision = (slack * whole.precision).min(whole.precision.sqrt() / 2.0).max(whole.precision);
    Options { precision, absolute: whole.absolute * precision / whole.precision, ..whole }
}

/// There is at least one shard.
pub fn pool(shards: &[Record], whole: &Options) -> Record {
    if let Some(wrong) = shards.iter().find(|shard| shard.status != 0 && shard.is_final()) {
        return wrong.clone();
    }
    let mut figures: FxHashMap<&str, Vec<&Figure>> = FxHashMap::default();
    shards
        .iter()
        .flat_map(|shard| &shard.measures)
        .for_each(|figure| figures.entry(&figure.name).or_default().push(figure));
    let complete =
        shards[0].measures.iter().map(|figure| &figures[&figure.name[..]]).filter(|all| all.len() == shards.len());
    let measures: Vec<Figure> = complete.map(|all| mean(all, whole)).collect();
    let missed = measures.iter().filter(|figure| !figure.precise).map(|figure| {
        let fault = Diagnostic::no_answer(format!(
            "`{}` could not be found to a precision of {:e}",
            figure.name, whole.precision
        ));
        diagnostic_json(&fault.help("run the shards again with a longer --max-time"), &Sources::default())
    });
    // A shard that failed with no imprecise figure to show for it, or that lacks one, has lost a measure.
    let is_short = |shard: &&Record| {
        shard.measures.len() < figures.len()
            || shard.messages(true).count() > shard.measures.iter().filter(|figure| !figure.precise).count()
    };
    let diagnostics: Vec<_> =
        shards.iter().find(is_short).into_iter().flat_map(|shard| shard.diagnostics.clone()).chain(missed).collect();
    let status = if diagnostics.is_empty() { 0 } else { Kind::NoAnswer.status() };
    Record { status, measures, diagnostics, ..shards[0].clone() }
}

fn mean(figures: &[&Figure], whole: &Options) -> Figure {
    let count = figures.len() as f64;
    let (value, error) = if figures.iter().all(|figure| figure.value == figures[0].value) {
        // Each error is then 3 over the number of runs, and the runs add up.
        (figures[0].value, 1.0 / figures.iter().map(|figure| 1.0 / figure.error).sum::<f64>())
    } else {
        (
            figures.iter().map(|figure| figure.value / count).sum(),
            figures.iter().fold(0.0_f64, |error, figure| error.hypot(figure.error / count)),
        )
    };
    let seen = figures.iter().find(|figure| figure.method != NEVER_SEEN).unwrap_or(&figures[0]);
    Figure {
        value,
        error,
        precise: whole.accepts(value, error)
            || (seen.method == NEVER_SEEN && figures.iter().all(|figure| figure.precise)),
        ..(*seen).clone()
    }
}
