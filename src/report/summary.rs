//! The facts of a reachability graph.

use super::{Printable, Table, parameters_json};
use crate::diagnostic::grouped;
use crate::explore::Summary;
use crate::net::Net;
use serde::Serialize;
use serde::ser::SerializeMap;
use serde_json::value::RawValue;
use serde_json::{Value, json};
use std::io::{self, Write};

pub struct States<'a> {
    pub net: &'a Net,
    pub summary: &'a Summary,
}

/// Integers of any size.
#[derive(Serialize)]
struct Counts {
    tangible: Option<Box<RawValue>>,
    moves: Option<Box<RawValue>>,
    dead: Option<Box<RawValue>>,
}

impl States<'_> {
    fn bounds(&self) -> impl Iterator<Item = (&str, i64, i64)> {
        self.net
            .places
            .iter()
            .zip(&self.summary.bounds)
            .map(|(place, &(least, most))| (place.name.as_str(), least, most))
    }
}

impl Printable for States<'_> {
    fn text(&self, out: &mut dyn Write) -> io::Result<()> {
        let Summary { tangible, moves, dead, dead_examples, never_fire, .. } = self.summary;
        writeln!(
            out,
            "tangible markings  {}\nmoves              {}\ndead markings      {}",
            grouped(tangible),
            grouped(moves),
            grouped(dead)
        )?;
        dead_examples.iter().try_for_each(|tokens| writeln!(out, "  {}", self.net.describe_marking(tokens)))?;
        if *dead > dead_examples.len().into() {
            writeln!(out, "  and {} more", grouped(dead - dead_examples.len()))?;
        }
        writeln!(
            out,
            "never fire         {}\n",
            if never_fire.is_empty() { "none".into() } else { never_fire.join(", ") }
        )?;
        let mut table = Table::new(["place", "least", "most"]);
        self.bounds().for_each(|(name, least, most)| table.row([name.into(), least.to_string(), most.to_string()]));
        table.text(out)
    }

    fn csv(&self, out: &mut dyn Write) -> io::Result<()> {
        let Summary { tangible, moves, dead, never_fire, .. } = self.summary;
        let mut table = Table::new(["fact", "name", "value"]);
        [("tangible", tangible), ("moves", moves), ("dead", dead)]
            .iter()
            .for_each(|(fact, count)| table.row([fact, "", &count.to_string()]));
        for (name, least, most) in self.bounds() {
            table.row(["least", name, &least.to_string()]);
            table.row(["most", name, &most.to_string()]);
        }
        never_fire.iter().for_each(|name| table.row(["never_fires", name, "true"]));
        table.csv(out)
    }

    fn json<M: SerializeMap>(&self, object: &mut M) -> Result<(), M::Error> {
        let Summary { tangible, moves, dead, dead_examples, never_fire, .. } = self.summary;
        let marking = |tokens: &Vec<i64>| {
            self.net.places.iter().map(|place| place.name.clone()).zip(tokens.iter().copied()).collect::<Value>()
        };
        object.serialize_entry("params", &parameters_json(&self.net.parameters))?;
        let [tangible, moves, dead] =
            [tangible, moves, dead].map(|count| RawValue::from_string(count.to_string()).ok());
        object.serialize_entry("states", &Counts { tangible, moves, dead })?;
        object.serialize_entry("measures", &json!([]))?;
        object.serialize_entry("dead_markings", &dead_examples.iter().map(marking).collect::<Vec<_>>())?;
        object.serialize_entry(
            "bounds",
            &self
                .bounds()
                .map(|(name, least, most)| (name, json!({ "least": least, "most": most })))
                .collect::<Value>(),
        )?;
        object.serialize_entry("never_fire", never_fire)
    }
}
