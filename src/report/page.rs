//! One self-contained HTML page on a model and its results.

use super::plot::{Plot, plots_svg};
use super::{Picture, Table, parameters_json};
use crate::diagnostic::{Sources, grouped};
use crate::formats::escape_xml;
use crate::measures::Solution;
use crate::net::Net;
use indexmap::IndexMap;

const STYLE: &str = "body{font:15px/1.5 Helvetica,Arial,sans-serif;color:#1a1a1a;max-width:60rem;margin:2.5rem auto;padding:0 1rem}\
    h1{font-size:1.7rem;margin-bottom:0}h2{font-size:1.15rem;margin-top:2.2rem}p{color:#555}\
    table{border-collapse:collapse;border-top:2px solid;border-bottom:2px solid;font-variant-numeric:tabular-nums}\
    th,td{padding:.25rem 2rem .25rem .5rem;text-align:left}th{border-bottom:1px solid}svg{max-width:100%;height:auto;display:block;margin:1rem 0}\
    pre{background:#f6f7f9;padding:1rem;overflow-x:auto;font-size:13px}";

pub fn page(net: &Net, solution: &Solution, sources: &Sources) -> String {
    let Some((_, file)) = sources.files().next() else { return String::new() };
    let title = escape_xml(&std::path::Path::new(&file.name).file_name().unwrap_or_default().to_string_lossy());
    let markings =
        solution.tangible.map_or(String::new(), |tangible| format!(", {} tangible markings", grouped(tangible)));
    let mut parameters = Table::new(["parameter", "value"]);
    parameters_json(&solution.parameters)
        .as_object()
        .into_iter()
        .flatten()
        .for_each(|(name, value)| parameters.row([name.clone(), value.to_string().replace('"', "")]));
    let messages: String =
        solution.diagnostics.iter().map(|diagnostic| super::render_diagnostic(diagnostic, sources, false)).collect();
    let preformatted = |text: &str| {
        if text.is_empty() { String::new() } else { format!("<pre>{}</pre>", escape_xml(&text.replace('\t', "    "))) }
    };
    let sections = [
        ("Net", Picture::of_net(net).svg().unwrap_or_else(|_| "<p>The net is too large to draw.</p>".into())),
        ("Parameters", table(&parameters)),
        ("Results", table(&super::solution::measure_table(solution))),
        ("Plots", family_plots(solution).into_iter().map(|plot| plots_svg(&[plot])).collect()),
        ("Messages", preformatted(&messages)),
        ("Model", preformatted(&file.text)),
    ];
    let body: String = sections
        .iter()
        .filter(|section| !section.1.is_empty())
        .map(|(heading, content)| format!("<h2>{heading}</h2>\n{content}\n"))
        .collect();
    format!(
        "<!DOCTYPE html>\n<html lang=\"en\">\n<head><meta charset=\"utf-8\"><meta name=\"viewport\" content=\"width=device-width\"><title>{title}</title><style>{STYLE}</style></head>\n\
         <body>\n<h1>{title}</h1>\n<p>{} places, {} transitions{markings}. Solved by srn {}.</p>\n{body}</body>\n</html>\n",
        net.places.len(),
        net.transitions.len(),
        env!("CARGO_PKG_VERSION")
    )
}

fn table(table: &Table) -> String {
    let row = |(index, cells): (usize, &Vec<String>)| {
        let tag = if index == 0 { "th" } else { "td" };
        format!(
            "<tr>{}</tr>\n",
            cells.iter().map(|cell| format!("<{tag}>{}</{tag}>", escape_xml(cell))).collect::<String>()
        )
    };
    if table.0.len() < 2 {
        String::new()
    } else {
        format!("<table>\n{}</table>", table.0.iter().enumerate().map(row).collect::<String>())
    }
}

/// By the other indices, each last index with its value.
type Lines<'a> = IndexMap<&'a str, Vec<(&'a str, f64)>>;

/// The last index runs across, and the others tell the lines apart. Colours are counted from 1.
fn family_plots(solution: &Solution) -> Vec<Plot> {
    let mut families: IndexMap<String, Lines> = IndexMap::new();
    for answer in solution.answers.iter().filter(|answer| answer.precise) {
        let Some(((name, indices), rest)) =
            answer.name.rsplit_once(']').and_then(|(head, rest)| Some((head.rsplit_once('[')?, rest)))
        else {
            continue;
        };
        let (others, last) = indices.rsplit_once(',').unwrap_or(("", indices));
        families.entry(format!("{name}{rest}")).or_default().entry(others).or_default().push((last, answer.value));
    }
    let plot = |(title, lines): (String, Lines)| {
        let colours = lines[0]
            .iter()
            .zip(1..)
            .filter(|entry| entry.0.0.parse::<f64>().is_err())
            .map(|(point, number)| format!("{number} = {}", point.0));
        let across = Some(colours.collect::<Vec<_>>().join(", "))
            .filter(|colours| !colours.is_empty())
            .unwrap_or_else(|| "index".into());
        let points = |points: &[(&str, f64)]| {
            points
                .iter()
                .zip(1..)
                .map(|(&(index, value), number)| (index.parse().unwrap_or(number.into()), value))
                .collect()
        };
        Plot { title, across, series: lines.iter().map(|(name, line)| ((*name).into(), points(line))).collect() }
    };
    families.into_iter().map(plot).collect()
}
