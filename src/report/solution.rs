//! Measures, sensitivities and distributions.

use super::table::write_aligned;
use super::{Printable, Table, error_text, json_number, known_digits, plain_number, write_csv};
use crate::measures::{Answer, Distribution, Elasticity, Solution};
use crate::net::{Parameter, Setting, Value};
use serde::ser::{Serialize, SerializeMap, Serializer};
use serde_json::json;
use std::io::{self, Write};

impl Printable for Solution {
    fn text(&self, out: &mut dyn Write) -> io::Result<()> {
        measure_table(self).text(out)?;
        if let Some(elasticities) = self.elasticities.as_ref().filter(|elasticities| !elasticities.is_empty()) {
            writeln!(out)?;
            let brief = |(value, error): (f64, f64)| known_digits(value, error.max(1e-7 * value.abs()));
            let mut table = Table::new(["measure", "parameter", "elasticity", "derivative"]);
            elasticities.iter().for_each(|row| {
                table.row([row.measure.clone(), row.parameter.clone(), brief(row.elasticity), brief(row.derivative)])
            });
            table.text(out)?;
        }
        let Some(distribution) = &self.distribution else { return Ok(()) };
        let mut rows = distribution_rows(distribution, |probability| {
            known_digits(probability, probability * distribution.relative_error + 1e-255)
        });
        let widths: Vec<usize> = distribution
            .places
            .iter()
            .zip(distribution.markings.bounds())
            .map(|(name, (_, most))| name.chars().count().max(most.to_string().len()))
            .chain([0])
            .collect();
        writeln!(out)?;
        rows.try_for_each(|row| write_aligned(&row, &widths, out))
    }

    /// A CSV file is one table: that of the distribution or the sensitivities, if one was asked for.
    fn csv(&self, out: &mut dyn Write) -> io::Result<()> {
        if let Some(distribution) = &self.distribution {
            return write_csv(distribution_rows(distribution, plain_number), out);
        }
        if let Some(elasticities) = &self.elasticities {
            let mut table = Table::new([
                "measure",
                "parameter",
                "elasticity",
                "elasticity_error",
                "derivative",
                "derivative_error",
            ]);
            for Elasticity { measure, parameter, derivative, elasticity } in elasticities {
                table.row(
                    [measure.clone(), parameter.clone()]
                        .into_iter()
                        .chain([elasticity.0, elasticity.1, derivative.0, derivative.1].map(plain_number)),
                );
            }
            return table.csv(out);
        }
        let mut table = Table::new(
            ["measure", "value", "error", "method", "precise"]
                .into_iter()
                .chain(["lower", "upper"].into_iter().filter(|_| self.certified)),
        );
        for answer in &self.answers {
            let cells = [
                answer.name.clone(),
                plain_number(answer.value),
                plain_number(answer.error),
                answer.method.clone(),
                answer.precise.to_string(),
            ];
            table.row(cells.into_iter().chain(bound_cells(answer, "").into_iter().filter(|_| self.certified)));
        }
        table.csv(out)
    }

    fn json<M: SerializeMap>(&self, object: &mut M) -> Result<(), M::Error> {
        object.serialize_entry("params", &parameters_json(&self.parameters))?;
        object.serialize_entry("states", &self.tangible.map(|tangible| json!({ "tangible": tangible })))?;
        let measure = |answer: &Answer| {
            let Answer { name, method, precise, .. } = answer;
            let mut measure = json!({ "name": name, "value": json_number(answer.value), "error": answer.error, "method": method, "precise": precise });
            if self.certified {
                measure["lower"] = answer.proved.map(|bounds| json_number(bounds.0)).into();
                measure["upper"] = answer.proved.map(|bounds| json_number(bounds.1)).into();
            }
            measure
        };
        object.serialize_entry("measures", &self.answers.iter().map(measure).collect::<Vec<_>>())?;
        if let Some(elasticities) = &self.elasticities {
            let row = |Elasticity { measure, parameter, derivative, elasticity }: &Elasticity| {
                json!({
                    "measure": measure, "parameter": parameter, "elasticity": elasticity.0, "elasticity_error": elasticity.1,
                    "derivative": derivative.0, "derivative_error": derivative.1,
                })
            };
            object.serialize_entry("sensitivity", &elasticities.iter().map(row).collect::<Vec<_>>())?;
        }
        self.distribution.as_ref().map_or(Ok(()), |distribution| object.serialize_entry("distribution", distribution))
    }
}

/// Row by row, since there may be millions.
impl Serialize for Distribution {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.rows().map(|(tokens, probability)| {
            let marking: serde_json::Map<_, _> =
                self.places.iter().cloned().zip(tokens.into_iter().map(Into::into)).collect();
            json!({ "marking": marking, "probability": probability, "error": probability * self.relative_error })
        }))
    }
}

pub fn measure_table(solution: &Solution) -> Table {
    let bounds = ["lower", "upper"].into_iter().filter(|_| solution.certified);
    let mut table = Table::new(["measure", "value", "error"].into_iter().chain(bounds).chain(["method"]));
    for answer in &solution.answers {
        let method =
            if answer.precise { answer.method.clone() } else { format!("{} (misses the precision)", answer.method) };
        let cells = [answer.name.clone(), known_digits(answer.value, answer.error), error_text(answer.error)];
        table.row(
            cells
                .into_iter()
                .chain(bound_cells(answer, "not proved").into_iter().filter(|_| solution.certified))
                .chain([method]),
        );
    }
    table
}

pub fn parameters_json(parameters: &[Parameter]) -> serde_json::Value {
    parameters.iter().map(|parameter| (parameter.name.clone(), setting_json(&parameter.value))).collect()
}

pub fn setting_json(setting: &Setting) -> serde_json::Value {
    match setting {
        Setting::Scalar(Value::Int(int)) => json!(int),
        Setting::Scalar(Value::Real(real)) => json_number(*real),
        Setting::Scalar(Value::Bool(truth)) => json!(truth),
        Setting::Colour(name) => json!(name),
        Setting::List(elements) => elements.iter().map(setting_json).collect(),
    }
}

/// In full, since rounding them inwards would spoil the proof.
fn bound_cells(answer: &Answer, unproved: &str) -> [String; 2] {
    answer.proved.map_or([unproved; 2].map(String::from), |(low, high)| [low, high].map(plain_number))
}

fn distribution_rows(distribution: &Distribution, spell: impl Fn(f64) -> String) -> impl Iterator<Item = Vec<String>> {
    let header = distribution.places.iter().cloned().chain(["probability".into()]).collect();
    let rows = distribution
        .rows()
        .map(move |(tokens, probability)| tokens.iter().map(i64::to_string).chain([spell(probability)]).collect());
    std::iter::once(header).chain(rows)
}
