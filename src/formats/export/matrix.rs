//! The generator of the tangible chain in Matrix Market form, and its markings.

use crate::explore::Graph;
use crate::markov::Generator;
use crate::net::Net;
use std::io::{self, Write};

/// Entry (i, j) is the rate from marking i to marking j, counted from 1.
pub fn matrix_market(graph: &Graph, out: &mut dyn Write) -> io::Result<()> {
    let chain = &graph.chain;
    let column = |target: usize| {
        let entries: Vec<(usize, f64)> =
            chain.inflows(target).chain([(target, -chain.exit_rate(target))]).filter(|entry| entry.1 != 0.0).collect();
        entries
            .chunk_by(|a, b| a.0 == b.0)
            .map(|same| (same[0].0, target, same.iter().map(|entry| entry.1).sum::<f64>()))
            .collect::<Vec<_>>()
    };
    let entries = || (0..chain.size()).flat_map(column);
    writeln!(out, "%%MatrixMarket matrix coordinate real general\n{0} {0} {1}", chain.size(), entries().count())?;
    entries().try_for_each(|(source, target, rate)| writeln!(out, "{} {} {rate:e}", source + 1, target + 1))
}

pub fn markings_csv(net: &Net, graph: &Graph) -> impl Iterator<Item = Vec<String>> {
    let header = ["state", "initial probability"]
        .into_iter()
        .chain(net.places.iter().map(|place| place.name.as_str()))
        .map(String::from)
        .collect();
    let row = |marking: usize| {
        let initial = graph.chain.initial.get(marking).map_or(0.0, |start| start.1);
        [(marking + 1).to_string(), initial.to_string()]
            .into_iter()
            .chain(graph.markings.tokens(marking).iter().map(i64::to_string))
            .collect()
    };
    std::iter::once(header).chain((0..graph.chain.size()).map(row))
}
