//! The points of a sweep, as a table and as curves.

use super::{Figure, Plot, Printable, Record, Table, error_text, known_digits, plain_number};
use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxHashMap, FxHashSet};
use serde::ser::SerializeMap;
use serde_json::Value;
use std::io::{self, Write};

pub struct SweepTable<'a> {
    /// The parameters that are set, which each record has among its own.
    pub columns: &'a [String],
    pub rows: &'a [Record],
}

impl Printable for SweepTable<'_> {
    fn text(&self, out: &mut dyn Write) -> io::Result<()> {
        let measures = self.measures();
        let failures = self.rows.iter().any(|row| row.status != 0).then_some("failure");
        let mut table =
            Table::new(self.columns.iter().map(String::as_str).chain(measures.iter().copied()).chain(failures));
        let shown = |figure: &Figure| match figure.error {
            0.0 => known_digits(figure.value, 0.0),
            error => format!("{} {}", known_digits(figure.value, error), error_text(error)),
        };
        for row in self.rows {
            let figures = precise_figures(row, &measures).map(|figure| figure.map_or("-".into(), shown));
            table.row(self.cells(row).chain(figures).chain(row.messages(true).take(1)));
        }
        table.text(out)
    }

    fn csv(&self, out: &mut dyn Write) -> io::Result<()> {
        let measures = self.measures();
        // The model's names stay as they are, and ours give way.
        let mut taken: FxHashSet<String> =
            self.columns.iter().cloned().chain(measures.iter().map(|&name| name.into())).collect();
        let mut own = |mut name: String| {
            while !taken.insert(name.clone()) {
                name.push('_');
            }
            name
        };
        let mut header = self.columns.to_vec();
        header.extend(measures.iter().flat_map(|&name| [name.into(), own(format!("{name}_error"))]));
        header.extend(["status", "message"].map(|name| own(name.into())));
        let mut table = Table::new(header);
        for row in self.rows {
            let figures = precise_figures(row, &measures).flat_map(|figure| {
                figure.map(|figure| [figure.value, figure.error].map(plain_number)).unwrap_or_default()
            });
            let status = if row.status == 0 { "ok" } else { "failed" };
            table.row(
                self.cells(row)
                    .chain(figures)
                    .chain([status.into(), row.messages(true).collect::<Vec<_>>().join(" | ")]),
            );
        }
        table.csv(out)
    }

    fn json<M: SerializeMap>(&self, object: &mut M) -> Result<(), M::Error> {
        object.serialize_entry("points", self.rows)
    }
}

impl SweepTable<'_> {
    /// One plot for each measure, across the number that takes the most values. `None` if no number is swept.
    pub fn plots(&self) -> Option<Vec<Plot>> {
        let variety =
            |name: &String| self.rows.iter().map(|row| cell(&row.params[name])).collect::<FxHashSet<_>>().len();
        let is_number = |name: &&String| self.rows.iter().any(|row| row.params[*name].is_number());
        let across = self.columns.iter().filter(is_number).max_by_key(|name| variety(name))?;
        let others: Vec<&String> = self.columns.iter().filter(|&name| name != across && variety(name) > 1).collect();
        let measures = self.measures();
        let mut curves = vec![IndexMap::<String, Vec<(f64, f64)>>::new(); measures.len()];
        for row in self.rows {
            let label: Vec<String> =
                others.iter().map(|&name| format!("{name} = {}", cell(&row.params[name]))).collect();
            for (curves, figure) in curves.iter_mut().zip(precise_figures(row, &measures)) {
                let point = row.params[across].as_f64().zip(figure.map(|figure| figure.value));
                curves.entry(label.join(", ")).or_default().extend(point);
            }
        }
        let plot = |(name, curves): (&&str, IndexMap<_, _>)| Plot {
            title: (*name).into(),
            across: across.clone(),
            series: curves.into_iter().collect(),
        };
        Some(measures.iter().zip(curves).map(plot).collect())
    }

    /// A family of measures can have other members at each point.
    fn measures(&self) -> IndexSet<&str> {
        self.rows.iter().flat_map(|row| &row.measures).map(|figure| figure.name.as_str()).collect()
    }

    fn cells(&self, row: &Record) -> impl Iterator<Item = String> {
        self.columns.iter().map(|name| cell(&row.params[name]))
    }
}

/// A bare cell cannot say that its number misses the precision, so such a number is left to the message.
fn precise_figures<'a>(row: &'a Record, measures: &IndexSet<&str>) -> impl Iterator<Item = Option<&'a Figure>> {
    let by_name: FxHashMap<&str, &Figure> =
        row.measures.iter().filter(|figure| figure.precise).map(|figure| (figure.name.as_str(), figure)).collect();
    measures.iter().map(move |name| by_name.get(name).copied())
}

fn cell(value: &Value) -> String {
    match value {
        Value::Number(number) if number.is_f64() => number.as_f64().map_or_else(String::new, plain_number),
        Value::String(text) => text.clone(),
        Value::Array(elements) => format!("[{}]", elements.iter().map(cell).collect::<Vec<_>>().join(", ")),
        other @ (Value::Null | Value::Bool(_) | Value::Number(_) | Value::Object(_)) => other.to_string(),
    }
}
