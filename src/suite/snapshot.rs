//! The file of results that lies beside a model.

use crate::report::plain_number;
use indexmap::IndexMap;
use std::fmt;

const FORMAT: u32 = 1;
const HEADING: &str = "srn snapshot";

/// For each run, by its directive, the measures by their names.
#[derive(Default, PartialEq)]
pub struct Snapshot(pub IndexMap<String, IndexMap<String, Entry>>);

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Entry {
    pub value: f64,
    pub error: f64,
}

pub enum Unreadable {
    /// By a later release, so it must not be written over.
    Newer(String),
    Damaged(String),
}

impl Entry {
    /// Without the digits that the error makes noise of, so that a diff shows what matters.
    pub fn rounded(value: f64, error: f64) -> Self {
        if error == 0.0 || !value.is_finite() {
            return Self { value, error };
        }
        let round = |number: f64, decimals: usize| format!("{number:.decimals$e}").parse().unwrap_or(number);
        let short = round(value, ((value.abs() / error).log10() + 2.0).clamp(2.0, 12.0) as usize);
        Self { value: short, error: round(1.05 * (error + (short - value).abs()), 1) }
    }
}

impl Snapshot {
    pub fn parse(text: &str) -> Result<Self, Unreadable> {
        let mut lines =
            (1..).zip(text.lines().map(str::trim)).filter(|(_, line)| !line.is_empty() && !line.starts_with("//"));
        match lines.next().and_then(|(_, line)| line.strip_prefix(HEADING)?.trim().parse::<u32>().ok()) {
            Some(FORMAT) => {}
            Some(format) if format > FORMAT => {
                return Err(Unreadable::Newer(format!(
                    "it has format {format}, and this srn knows only {FORMAT}; use a newer srn"
                )));
            }
            _ => return Err(Unreadable::Damaged(format!("it does not start with `{HEADING} {FORMAT}`"))),
        }
        let mut snapshot = Self::default();
        for (number, line) in lines {
            let is_new = match line.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) {
                Some(run) => Some(snapshot.0.insert(run.into(), IndexMap::new()).is_none()),
                None => entry(line)
                    .zip(snapshot.0.last_mut())
                    .map(|((name, entry), (_, run))| run.insert(name.into(), entry).is_none()),
            };
            match is_new {
                Some(true) => {}
                Some(false) => return Err(Unreadable::Damaged(format!("line {number} repeats an earlier name"))),
                None => {
                    return Err(Unreadable::Damaged(format!(
                        "line {number} is neither `[RUN]` nor `MEASURE = VALUE +- ERROR` below one"
                    )));
                }
            }
        }
        Ok(snapshot)
    }
}

fn entry(line: &str) -> Option<(&str, Entry)> {
    let (name, numbers) = line.rsplit_once('=')?;
    let (value, error) = numbers.split_once("+-").unwrap_or((numbers, "0"));
    let [value, error] = [value, error].map(|number| number.trim().parse::<f64>().ok());
    Some((
        name.trim(),
        Entry {
            value: value.filter(|value| !value.is_nan())?,
            error: error.filter(|error| error.is_finite() && *error >= 0.0)?,
        },
    ))
}

impl fmt::Display for Snapshot {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(out, "{HEADING} {FORMAT}")?;
        for (run, entries) in &self.0 {
            writeln!(out, "\n[{run}]")?;
            for (name, entry) in entries {
                let error = if entry.error == 0.0 { String::new() } else { format!(" +- {:e}", entry.error) };
                writeln!(out, "{name} = {}{error}", plain_number(entry.value))?;
            }
        }
        Ok(())
    }
}
