//! Pictures of a net, or of a small reachability graph, in the field's notation.

mod dot;
mod layout;
mod svg;

use crate::explore::Graph;
use crate::formats::spelling::{Speller, short};
use crate::markov::Generator;
use crate::net::{Arc, Delay, ExprId, Net, Timing, Transition};

pub struct Picture {
    nodes: Vec<Glyph>,
    edges: Vec<Edge>,
}

struct Glyph {
    shape: Shape,
    name: String,
    /// Lines below the name.
    details: Vec<String>,
}

#[derive(Clone, Copy, PartialEq)]
enum Shape {
    Place(i64),
    Fluid,
    Exponential,
    General,
    Immediate,
    Flow,
    /// With whether the net may start in it.
    Marking(bool),
}

struct Edge {
    from: usize,
    to: usize,
    label: String,
    style: Style,
}

#[derive(Clone, Copy, PartialEq)]
enum Style {
    Plain,
    Inhibitor,
    Gate,
    Pipe,
}

/// Beyond this no picture can be read, and laying one out takes long.
pub const MOST_NODES: usize = 400;

impl Picture {
    /// Places come first, then transitions.
    pub fn of_net(net: &Net) -> Self {
        let speller = Speller::plain(net);
        let spell = |id: ExprId| {
            let text = if net.exprs.tree_size(id) > 40 { "…".into() } else { speller.spell(id).unwrap_or_default() };
            if text.chars().count() > 90 { text.chars().take(88).chain(['…']).collect() } else { text }
        };
        let plain = |shape, name: &String| Glyph { shape, name: name.clone(), details: Vec::new() };
        let mut picture = Self {
            nodes: net.places.iter().map(|place| plain(Shape::Place(place.initial), &place.name)).collect(),
            edges: Vec::new(),
        };
        net.transitions.iter().for_each(|transition| picture.add_transition(net, transition, &spell));
        let first_fluid = picture.nodes.len();
        picture.nodes.extend(net.fluids.iter().map(|fluid| plain(Shape::Fluid, &fluid.name)));
        for flow in &net.flows {
            let own = picture.nodes.len();
            let guard = net.exprs.constant(flow.guard).is_none().then(|| format!("[{}]", spell(flow.guard)));
            picture.nodes.push(Glyph {
                details: std::iter::once(spell(flow.rate)).chain(guard).collect(),
                ..plain(Shape::Flow, &flow.name)
            });
            let ends = flow
                .from
                .map(|from| (first_fluid + from, own))
                .into_iter()
                .chain(flow.to.map(|to| (own, first_fluid + to)));
            picture.edges.extend(ends.map(|(from, to)| Edge { from, to, label: String::new(), style: Style::Pipe }));
        }
        picture
    }

    pub fn of_graph(net: &Net, graph: &Graph) -> Self {
        let node = |marking: usize| {
            let mut lines: Vec<String> =
                net.describe_marking(&graph.markings.tokens(marking)).split(", ").map(String::from).collect();
            Glyph { shape: Shape::Marking(marking < graph.chain.initial.len()), name: lines.remove(0), details: lines }
        };
        let moves: Vec<_> = graph.chain.moves().collect();
        // Other delays have no rate to show.
        let has_rates = net.transitions.iter().all(|transition| !transition.has_clock());
        let edge = |same: &[(usize, usize, usize)]| {
            let rate: f64 = same.iter().map(|entry| graph.chain.rates().get(entry.0)).sum();
            Edge {
                from: same[0].1,
                to: same[0].2,
                label: if has_rates { short(rate) } else { String::new() },
                style: Style::Plain,
            }
        };
        Self {
            nodes: (0..graph.chain.size()).map(node).collect(),
            edges: moves.chunk_by(|a, b| (a.1, a.2) == (b.1, b.2)).map(edge).collect(),
        }
    }

    fn add_transition(&mut self, net: &Net, transition: &Transition, spell: &dyn Fn(ExprId) -> String) {
        let own = self.nodes.len();
        let unusual = |id: ExprId, prefix: &str, suffix: &str| {
            net.exprs
                .constant(id)
                .is_none_or(|value| value.real() != 1.0)
                .then(|| format!("{prefix}{}{suffix}", spell(id).replace("inf", "∞")))
        };
        let (shape, timing, servers) = match &transition.timing {
            Timing::Immediate => (Shape::Immediate, unusual(transition.weight, "w = ", ""), None),
            Timing::Exponential { rate, servers } => (Shape::Exponential, Some(spell(*rate)), Some(*servers)),
            Timing::General { delay, servers, .. } => {
                (Shape::General, Some(delay_label(delay, &spell)), Some(*servers))
            }
        };
        let priority = (transition.priority != 1).then(|| format!("priority {}", transition.priority));
        let details = [
            timing,
            servers.and_then(|servers| unusual(servers, "", " servers")),
            priority,
            unusual(transition.guard, "[", "]"),
        ];
        self.nodes.push(Glyph {
            shape,
            name: transition.name.clone(),
            details: details.into_iter().flatten().flat_map(|detail| wrapped(&detail)).collect(),
        });
        let count = |arc: &Arc| {
            let fixed = (arc.fixed != i64::from(arc.varying.is_empty())).then(|| arc.fixed.to_string());
            fixed.into_iter().chain(arc.varying.iter().map(|&term| spell(term))).collect::<Vec<_>>().join(" + ")
        };
        for (arcs, style) in [(&transition.inputs, Style::Plain), (&transition.inhibitors, Style::Inhibitor)] {
            self.edges.extend(arcs.iter().map(|arc| Edge { from: arc.place, to: own, label: count(arc), style }));
        }
        for case in &transition.cases {
            let chance = unusual(case.chance, " (", ")").unwrap_or_default();
            self.edges.extend(case.outputs.iter().map(|arc| Edge {
                from: own,
                to: arc.place,
                label: (count(arc) + &chance).trim().into(),
                style: Style::Plain,
            }));
        }
        self.edges.extend(transition.sets.iter().map(|&(to, value)| Edge {
            from: own,
            to,
            label: format!(":= {}", spell(value)),
            style: Style::Gate,
        }));
    }
}

fn wrapped(text: &str) -> Vec<String> {
    const WIDTH: usize = 22;
    let mut lines: Vec<String> = Vec::new();
    for word in text.split(' ') {
        match lines.last_mut().filter(|line| line.chars().count() + word.chars().count() < WIDTH) {
            Some(line) => line.extend([" ", word]),
            None => lines.push(word.into()),
        }
    }
    lines
}

fn delay_label(delay: &Delay<ExprId>, spell: &dyn Fn(ExprId) -> String) -> String {
    /// More would crowd the picture.
    const MOST_ARGUMENTS: usize = 4;
    let arguments = if let Delay::Truncated { whole, low, high } = delay {
        vec![delay_label(whole, spell), spell(*low), spell(*high)]
    } else {
        delay.arguments().into_iter().take(MOST_ARGUMENTS).map(|&id| spell(id)).collect()
    };
    format!("{}({})", delay.name(), arguments.join(", "))
}
