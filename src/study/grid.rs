//! The points that lists and ranges of values span.

use super::{MAX_POINTS, too_many_points};
use crate::check::Program;
use crate::diagnostic::Diagnostic;
use crate::lower;
use crate::net::{self, Setting, Value};
use std::sync::Arc;

pub struct Grid {
    pub columns: Vec<String>,
    /// Each with a value for each column. The last column changes fastest.
    pub points: Vec<Vec<Coordinate>>,
}

#[derive(Clone)]
pub struct Coordinate {
    pub setting: Setting,
    /// As it was written, which may say more than a double holds.
    text: Arc<str>,
}

impl Coordinate {
    pub fn read(program: &Program, name: &str, text: &str) -> Result<Self, Diagnostic> {
        Ok(Self { setting: lower::read_setting(program, name, text)?, text: text.into() })
    }

    fn of(value: Value) -> Self {
        Self { setting: Setting::Scalar(value), text: value.to_string().into() }
    }
}

impl Default for Grid {
    fn default() -> Self {
        Self { columns: Vec::new(), points: vec![Vec::new()] }
    }
}

impl Grid {
    /// Each of its points with each of the values in `text`: `1,2,4`, `1..5`, `0..1:0.1`, `1e-3..1:log7`.
    pub fn times(mut self, program: &Program, name: &str, text: &str) -> Result<Self, Diagnostic> {
        self.add_column(program, name)?;
        let mut values = Vec::new();
        for part in outer_parts(text) {
            match part.split_once("..") {
                Some((first, rest)) => {
                    values.extend(range(program, name, first, rest)?.into_iter().map(Coordinate::of))
                }
                None => values.push(Coordinate::read(program, name, part.trim())?),
            }
            if values.len().saturating_mul(self.points.len()) > MAX_POINTS {
                return Err(too_many_points());
            }
        }
        let extended = self
            .points
            .iter()
            .flat_map(|point| values.iter().map(|value| [&point[..], std::slice::from_ref(value)].concat()));
        Ok(Self { points: extended.collect(), columns: self.columns })
    }

    pub(super) fn add_column(&mut self, program: &Program, name: &str) -> Result<(), Diagnostic> {
        lower::parameter(program, name)?;
        if self.columns.iter().any(|known| known == name) {
            return Err(Diagnostic::usage(format!("the parameter `{name}` is set twice")));
        }
        self.columns.push(name.into());
        Ok(())
    }

    /// As `-p` would give them.
    pub fn settings(&self, point: usize) -> Vec<(String, String)> {
        self.columns.iter().cloned().zip(self.points[point].iter().map(|value| value.text.to_string())).collect()
    }

    /// The values that may decide the graph: points that agree in them can share it.
    pub fn shape(&self, point: usize) -> Vec<String> {
        fn is_real(setting: &Setting) -> bool {
            match setting {
                Setting::List(elements) => elements.iter().all(is_real),
                other @ (Setting::Scalar(_) | Setting::Colour(_)) => matches!(other, Setting::Scalar(Value::Real(_))),
            }
        }
        self.points[point]
            .iter()
            .map(|value| &value.setting)
            .filter(|setting| !is_real(setting))
            .map(Setting::to_string)
            .collect()
    }
}

/// Parted at the commas outside brackets.
fn outer_parts(text: &str) -> impl Iterator<Item = &str> {
    let mut depth = 0_isize;
    text.split(move |character| {
        depth += isize::from(matches!(character, '[' | '(')) - isize::from(matches!(character, ']' | ')'));
        character == ',' && depth == 0
    })
}

fn range(program: &Program, name: &str, first: &str, rest: &str) -> Result<Vec<Value>, Diagnostic> {
    let wrong = |why: &str| {
        Diagnostic::usage(format!("the range `{first}..{rest}` of `{name}` {why}"))
            .help("write `2..6`, `0.1..1:0.1` with a step, or `1e-3..1:log7` for 7 values on a logarithmic scale")
    };
    let number = |text: &str| match lower::read_setting(program, name, text.trim())? {
        Setting::Scalar(value @ (Value::Int(_) | Value::Real(_))) if value.real().is_finite() => Ok(value),
        Setting::Scalar(_) | Setting::Colour(_) | Setting::List(_) => Err(wrong("needs finite numbers")),
    };
    // In `0...5` the third point could belong to either number.
    if rest.starts_with('.') {
        return Err(wrong("has three points in a row"));
    }
    let (last, step) = rest.split_once(':').map_or((rest, None), |(last, step)| (last, Some(step.trim())));
    let (first, last) = (number(first)?, number(last)?);
    let whole = matches!(first, Value::Int(_));
    if let Some(count) = step.and_then(|step| step.strip_prefix("log")) {
        let count = count
            .parse()
            .ok()
            .filter(|count| (2..=MAX_POINTS).contains(count))
            .ok_or_else(|| wrong("needs a number of values after `log`, at least 2"))?;
        return if first.real() > 0.0 && last.real() > 0.0 {
            Ok(logarithmic(first.real(), last.real(), count, whole))
        } else {
            Err(wrong("must lie above 0"))
        };
    }
    if step.is_none() && (first.real().fract() != 0.0 || last.real().fract() != 0.0) {
        return Err(wrong("needs a step"));
    }
    let step =
        Some(number(step.unwrap_or("1"))?).filter(|step| step.real() != 0.0).ok_or_else(|| wrong("has a step of 0"))?;
    let values = net::range(first, last, step, whole, MAX_POINTS).ok_or_else(too_many_points)?;
    if values.is_empty() { Err(wrong("is empty")) } else { Ok(values) }
}

fn logarithmic(first: f64, last: f64, count: usize, whole: bool) -> Vec<Value> {
    let value = |index: usize| {
        let exact = 10_f64.powf(first.log10() + (last.log10() - first.log10()) * index as f64 / (count - 1) as f64);
        // Twelve digits hide how the machines of a cluster differ in `powf`.
        if whole {
            Value::Int(exact.round() as i64)
        } else {
            Value::Real(format!("{exact:.11e}").parse().unwrap_or(exact))
        }
    };
    let mut values: Vec<Value> = (0..count).map(value).collect();
    values.dedup();
    values
}
