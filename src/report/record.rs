//! What one run gave, apart from its model, so that it can be stored and printed later.

use super::solution::parameters_json;
use super::{Printable, diagnostic_json, json_number};
use crate::diagnostic::{Kind, Sources, gravest};
use crate::measures::{Answer, Solution};
use serde::ser::SerializeMap;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::{Value, json};
use std::io::{self, Write};

/// Its keys are those of the JSON output, and part of the format of a results folder.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Record {
    pub params: Value,
    /// What the run alone would have exited with.
    pub status: u8,
    pub states: Value,
    pub measures: Vec<Figure>,
    pub diagnostics: Vec<Value>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Figure {
    pub name: String,
    #[serde(serialize_with = "write_number", deserialize_with = "read_number")]
    pub value: f64,
    pub error: f64,
    pub method: String,
    pub precise: bool,
}

impl Record {
    pub fn of(solution: &Solution, sources: &Sources) -> Self {
        let figure = |&Answer { ref name, value, error, ref method, precise, .. }| Figure {
            name: name.clone(),
            value,
            error,
            method: method.clone(),
            precise,
        };
        Self {
            params: parameters_json(&solution.parameters),
            status: gravest(&solution.diagnostics).status(),
            states: solution.tangible.map(|tangible| json!({ "tangible": tangible })).into(),
            measures: solution.answers.iter().map(figure).collect(),
            diagnostics: solution.diagnostics.iter().map(|diagnostic| diagnostic_json(diagnostic, sources)).collect(),
        }
    }

    /// A run that met a limit may do better with more time or memory.
    pub fn is_final(&self) -> bool {
        self.status != Kind::NoAnswer.status()
    }

    /// Each of its errors, or else each of its warnings, on one line.
    pub fn messages(&self, errors: bool) -> impl Iterator<Item = String> {
        self.diagnostics.iter().filter(move |diagnostic| (diagnostic["severity"] == "error") == errors).map(one_line)
    }

    /// The measures alone, to print as `srn solve` does.
    fn answers(&self) -> Solution {
        let answer = |Figure { name, value, error, method, precise }| Answer {
            name,
            value,
            error,
            proved: None,
            method,
            precise,
        };
        Solution { answers: self.measures.iter().cloned().map(answer).collect(), ..Solution::default() }
    }
}

impl Printable for Record {
    fn text(&self, out: &mut dyn Write) -> io::Result<()> {
        self.answers().text(out)
    }

    fn csv(&self, out: &mut dyn Write) -> io::Result<()> {
        self.answers().csv(out)
    }

    fn json<M: SerializeMap>(&self, object: &mut M) -> Result<(), M::Error> {
        object.serialize_entry("params", &self.params)?;
        object.serialize_entry("states", &self.states)?;
        object.serialize_entry("measures", &self.measures)
    }
}

/// A diagnostic, from its JSON.
pub fn one_line(diagnostic: &Value) -> String {
    let place = diagnostic["line"].as_u64().map_or(String::new(), |line| format!("line {line}: "));
    let notes = diagnostic["notes"].as_array().into_iter().flatten();
    let parts: Vec<&str> = [&diagnostic["message"]].into_iter().chain(notes).filter_map(Value::as_str).collect();
    place + &parts.join("; ").replace(char::is_control, " ")
}

fn write_number<S: Serializer>(value: &f64, serializer: S) -> Result<S::Ok, S::Error> {
    json_number(*value).serialize(serializer)
}

fn read_number<'de, D: Deserializer<'de>>(deserializer: D) -> Result<f64, D::Error> {
    let value = Value::deserialize(deserializer)?;
    value
        .as_f64()
        .or_else(|| value.as_str()?.parse().ok())
        .ok_or_else(|| serde::de::Error::custom("a number is expected"))
}
