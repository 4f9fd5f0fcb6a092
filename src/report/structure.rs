//! Invariants, coverability and performance bounds.

use super::{Printable, Table, json_number, parameters_json, plain_number};
use crate::diagnostic::grouped;
use crate::net::{Net, TransitionId};
use crate::structure::{self, Bounds, Coverability, Incidence, OMEGA, Pump, Semiflow};
use serde::ser::SerializeMap;
use serde_json::{Value, json};
use std::io::{self, Write};

pub struct Structure<'a> {
    net: &'a Net,
    incidence: Incidence,
    /// `None` where they are too many to find.
    place_invariants: Option<Vec<Semiflow>>,
    transition_invariants: Option<Vec<Semiflow>>,
    coverability: Coverability,
    pumps: Vec<Pump>,
}

pub struct PerformanceBounds<'a> {
    pub net: &'a Net,
    pub bounds: &'a Bounds,
}

const MOST_STEPS: usize = 100_000_000;
const MOST_SHOWN_MARKINGS: usize = 40;

impl<'a> Structure<'a> {
    pub fn of(net: &'a Net) -> Self {
        let incidence = Incidence::of(net);
        let (place_invariants, transition_invariants) =
            (incidence.place_invariants(MOST_STEPS), incidence.transition_invariants(MOST_STEPS));
        let pumps = if net.fluids.is_empty() { structure::find_pumps(net) } else { Vec::new() };
        Self {
            net,
            place_invariants,
            transition_invariants,
            coverability: structure::coverability(net, &incidence),
            pumps,
            incidence,
        }
    }

    /// For each place: a number, "unbounded" or "unknown".
    fn bounds(&self) -> Vec<Value> {
        let limits = self.incidence.bounds(self.net, self.place_invariants.as_deref().unwrap_or_default());
        let bound = |(place, limit): (usize, Option<i64>)| {
            let exact = if let Coverability::Graph { markings, .. } = &self.coverability {
                markings.iter().map(|marking| marking[place]).max()
            } else {
                None
            };
            match exact
                .or(limit)
                .or_else(|| self.pumps.iter().any(|pump| pump.places.contains(&place)).then_some(OMEGA))
            {
                Some(OMEGA) => json!("unbounded"),
                known => known.map_or(json!("unknown"), Value::from),
            }
        };
        limits.into_iter().enumerate().map(bound).collect()
    }

    fn column_name(&self, column: usize) -> String {
        let (id, case, _) = self.incidence.columns[column];
        let transition = &self.net.transitions[id];
        if transition.cases.len() == 1 { transition.name.clone() } else { format!("{}/{}", transition.name, case + 1) }
    }

    /// Each fact as its kind, its subject and its value.
    fn facts(&self) -> Vec<[String; 3]> {
        let sum = |flow: &Semiflow, name: &dyn Fn(usize) -> String| {
            flow.iter()
                .map(|&(index, weight)| if weight == 1 { name(index) } else { format!("{weight} * {}", name(index)) })
                .collect::<Vec<_>>()
                .join(" + ")
        };
        let places = self.place_invariants.iter().flatten().map(|flow| {
            [
                "place invariant".into(),
                sum(flow, &|place| format!("#{}", self.net.places[place].name)),
                self.total(flow).to_string(),
            ]
        });
        let transitions =
            self.transition_invariants.iter().flatten().map(|flow| {
                ["transition invariant".into(), sum(flow, &|column| self.column_name(column)), String::new()]
            });
        let bounds = self
            .net
            .places
            .iter()
            .zip(self.bounds())
            .map(|(place, bound)| ["bound".into(), place.name.clone(), bound.to_string().replace('"', "")]);
        places.chain(transitions).chain(bounds).collect()
    }

    fn total(&self, flow: &Semiflow) -> i64 {
        flow.iter().fold(0, |total: i64, &(place, weight)| {
            total.saturating_add(weight.saturating_mul(self.net.places[place].initial))
        })
    }
}

impl Printable for Structure<'_> {
    fn text(&self, out: &mut dyn Write) -> io::Result<()> {
        let facts = self.facts();
        for (kind, joint, found) in [
            ("place invariant", " == ", self.place_invariants.is_some()),
            ("transition invariant", "", self.transition_invariants.is_some()),
            ("bound", ": ", true),
        ] {
            let lines: Vec<String> = facts
                .iter()
                .filter(|fact| fact[0] == kind)
                .map(|fact| format!("{}{joint}{}", fact[1], fact[2]))
                .collect();
            let nothing = if found { "none" } else { "too many to list" };
            writeln!(out, "{kind}s\n  {}\n", if lines.is_empty() { nothing.into() } else { lines.join("\n  ") })?;
        }
        note(
            out,
            "left out, with the places that they change, since their arcs or gates depend on the marking",
            self.net,
            &self.incidence.left_out,
        )?;
        match &self.coverability {
            Coverability::NotMonotone(culprits) => note(
                out,
                "no coverability graph, because of the inhibitors, guards, priorities or varying rates of",
                self.net,
                culprits,
            ),
            Coverability::TooLarge(most) => {
                writeln!(out, "the coverability graph has more than {} markings", grouped(*most))
            }
            Coverability::Graph { markings, edges } => {
                writeln!(out, "coverability graph ({} markings)", grouped(markings.len()))?;
                for (index, marking) in markings.iter().enumerate().take(MOST_SHOWN_MARKINGS) {
                    let moves: Vec<String> = edges
                        .iter()
                        .filter(|edge| edge.0 == index)
                        .map(|edge| format!("{} -> {}", self.net.transitions[edge.1].name, edge.2))
                        .collect();
                    writeln!(
                        out,
                        "  {index}: {}  [{}]",
                        self.net.describe_marking(marking).replace(&OMEGA.to_string(), "ω"),
                        moves.join(", ")
                    )?;
                }
                if markings.len() > MOST_SHOWN_MARKINGS {
                    writeln!(out, "  and more, which --format json lists")
                } else {
                    Ok(())
                }
            }
        }
    }

    fn csv(&self, out: &mut dyn Write) -> io::Result<()> {
        let mut table = Table::new(["fact", "subject", "value"]);
        self.facts().into_iter().for_each(|fact| table.row(fact));
        names(self.net, &self.incidence.left_out).into_iter().for_each(|name| table.row(["left out", name, ""]));
        table.csv(out)
    }

    fn json<M: SerializeMap>(&self, object: &mut M) -> Result<(), M::Error> {
        let net = self.net;
        let by_place =
            |values: Vec<Value>| net.places.iter().map(|place| place.name.clone()).zip(values).collect::<Value>();
        let place_flow = |flow: &Semiflow| json!({ "weights": flow.iter().map(|&(place, weight)| (net.places[place].name.clone(), weight)).collect::<Value>(), "total": self.total(flow) });
        let transition_flow = |flow: &Semiflow| json!({ "weights": flow.iter().map(|&(column, weight)| (self.column_name(column), weight)).collect::<Value>() });
        object.serialize_entry("params", &parameters_json(&net.parameters))?;
        object.serialize_entry(
            "place_invariants",
            &self.place_invariants.as_ref().map(|flows| flows.iter().map(place_flow).collect::<Vec<_>>()),
        )?;
        object.serialize_entry(
            "transition_invariants",
            &self.transition_invariants.as_ref().map(|flows| flows.iter().map(transition_flow).collect::<Vec<_>>()),
        )?;
        object.serialize_entry("bounds", &by_place(self.bounds()))?;
        object.serialize_entry("left_out", &names(net, &self.incidence.left_out))?;
        let coverability = match &self.coverability {
            Coverability::NotMonotone(culprits) => json!({ "ruled_out_by": names(net, culprits) }),
            Coverability::TooLarge(most) => json!({ "more_markings_than": most }),
            Coverability::Graph { markings, edges } => json!({
                "markings": markings.iter().map(|marking| by_place(marking.iter().map(|&count| if count == OMEGA { json!("ω") } else { json!(count) }).collect())).collect::<Vec<_>>(),
                "edges": edges.iter().map(|edge| json!({ "from": edge.0, "transition": net.transitions[edge.1].name, "to": edge.2 })).collect::<Vec<_>>(),
            }),
        };
        object.serialize_entry("coverability", &coverability)
    }
}

impl PerformanceBounds<'_> {
    fn rows(&self) -> impl Iterator<Item = (String, &(f64, f64))> {
        let throughputs = self
            .net
            .transitions
            .iter()
            .map(|transition| format!("throughput({})", transition.name))
            .zip(&self.bounds.throughputs);
        self.net.places.iter().map(|place| format!("#{}", place.name)).zip(&self.bounds.tokens).chain(throughputs)
    }

    fn table(&self, spell: impl Fn(f64, f64) -> String) -> Table {
        let mut table = Table::new(["measure", "lower", "upper"]);
        self.rows().for_each(|(name, &(lower, upper))| table.row([name, spell(lower, -1.0), spell(upper, 1.0)]));
        table
    }
}

impl Printable for PerformanceBounds<'_> {
    fn text(&self, out: &mut dyn Write) -> io::Result<()> {
        self.table(super::numbers::rounded_outwards).text(out)?;
        note(
            out,
            "\nthese can be disabled by others, so the bounds rest on their delays being exponential",
            self.net,
            &self.bounds.racing,
        )?;
        note(out, "\nthe timing of these is left out", self.net, &self.bounds.untimed)?;
        note(
            out,
            "\nthe arcs of these are left out, with the places that they change",
            self.net,
            &self.bounds.irregular,
        )
    }

    fn csv(&self, out: &mut dyn Write) -> io::Result<()> {
        self.table(|bound, _| plain_number(bound)).csv(out)
    }

    fn json<M: SerializeMap>(&self, object: &mut M) -> Result<(), M::Error> {
        let row = |(name, &(lower, upper)): (String, &(f64, f64))| json!({ "name": name, "lower": lower, "upper": json_number(upper) });
        object.serialize_entry("params", &parameters_json(&self.net.parameters))?;
        object.serialize_entry("bounds", &self.rows().map(row).collect::<Vec<_>>())?;
        object.serialize_entry("assumed_exponential", &names(self.net, &self.bounds.racing))?;
        object.serialize_entry("timing_left_out", &names(self.net, &self.bounds.untimed))?;
        object.serialize_entry("arcs_left_out", &names(self.net, &self.bounds.irregular))
    }
}

fn names<'a>(net: &'a Net, transitions: &[TransitionId]) -> Vec<&'a str> {
    transitions.iter().map(|&id| net.transitions[id].name.as_str()).collect()
}

fn note(out: &mut dyn Write, what: &str, net: &Net, transitions: &[TransitionId]) -> io::Result<()> {
    if transitions.is_empty() { Ok(()) } else { writeln!(out, "{what}: {}", names(net, transitions).join(", ")) }
}
