//! A picture in Graphviz's language.

use super::{Picture, Shape, Style};

impl Picture {
    pub fn dot(&self) -> String {
        let quoted =
            |text: &str| format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n"));
        let mut text = String::from(
            "digraph net {\n  rankdir=LR;\n  node [fontname=Helvetica, fontsize=11];\n  edge [fontname=Helvetica, fontsize=10];\n",
        );
        for (index, node) in self.nodes.iter().enumerate() {
            let label = quoted(
                &std::iter::once(&node.name).chain(&node.details).map(String::as_str).collect::<Vec<_>>().join("\n"),
            );
            let bar = |width: f64, fill: &str| {
                format!(
                    "shape=box, fixedsize=true, width={width}, height=0.45, style=filled, fillcolor={fill}, label=\"\", xlabel={label}"
                )
            };
            let look = match node.shape {
                Shape::Place(tokens @ 0..=3) => format!(
                    "shape=circle, fixedsize=true, width=0.45, label=\"{}\", xlabel={label}",
                    "•".repeat(tokens as usize)
                ),
                Shape::Place(tokens) => {
                    format!("shape=circle, fixedsize=true, width=0.45, label=\"{tokens}\", xlabel={label}")
                }
                Shape::Fluid => format!("shape=doublecircle, fixedsize=true, width=0.4, label=\"\", xlabel={label}"),
                Shape::Exponential | Shape::Flow => bar(0.15, "white"),
                Shape::General => bar(0.15, "gray40"),
                Shape::Immediate => bar(0.04, "black"),
                Shape::Marking(initial) => {
                    format!("shape=box, style=rounded, penwidth={}, label={label}", 1 + u8::from(initial))
                }
            };
            text += &format!("  n{index} [{look}];\n");
        }
        for edge in &self.edges {
            let look = match edge.style {
                Style::Plain => "",
                Style::Inhibitor => ", arrowhead=odot",
                Style::Gate => ", style=dashed",
                Style::Pipe => ", color=\"black:white:black\"",
            };
            text += &format!("  n{} -> n{} [label={}{look}];\n", edge.from, edge.to, quoted(&edge.label));
        }
        text + "}\n"
    }
}
