//! A picture as SVG.

use super::layout::{self, Point, offset};
use super::{Edge, Glyph, MOST_NODES, Picture, Shape, Style};
use crate::diagnostic::{Diagnostic, grouped};
use crate::formats::escape_xml;
use unicode_width::UnicodeWidthStr;

const RADIUS: f64 = 15.0;
const LINE: f64 = 14.0;

/// A rectangle, by its centre and half its width and height.
#[derive(Clone, Copy)]
struct Area {
    centre: Point,
    half: Point,
}

struct Canvas {
    body: String,
    /// What is drawn so far, which labels keep clear of.
    areas: Vec<Area>,
    lines: Vec<(Point, Point)>,
}

impl Picture {
    pub fn svg(&self) -> Result<String, Diagnostic> {
        if self.nodes.len() > MOST_NODES {
            let refusal = Diagnostic::no_answer(format!(
                "the picture would have {} nodes, and the limit is {MOST_NODES}",
                grouped(self.nodes.len())
            ));
            return Err(refusal.help("try smaller parameters, or `--to dot`"));
        }
        Ok(draw(self, &self.positions()))
    }

    /// In units of an edge's length, from 0.
    pub fn positions(&self) -> Vec<(f64, f64)> {
        layout::positions(self.nodes.len(), &self.edges.iter().map(|edge| (edge.from, edge.to)).collect::<Vec<_>>())
    }
}

fn draw(picture: &Picture, positions: &[Point]) -> String {
    let boxed =
        picture.nodes.iter().filter(|node| matches!(node.shape, Shape::Marking(_))).map(|node| text_size(node, 8.0));
    // A small net is dense, and can spare the room.
    let unit = boxed.fold(if picture.nodes.len() < 25 { 115.0 } else { 92.0 }, |unit: f64, half| {
        unit.max(2.4 * half.0.max(half.1) + 70.0)
    });
    let area = |(index, node): (usize, &Glyph)| Area {
        centre: (positions[index].0 * unit, positions[index].1 * unit),
        half: half_size(node, flows_sideways(picture, positions, index)),
    };
    let mut canvas =
        Canvas { body: String::new(), areas: picture.nodes.iter().enumerate().map(area).collect(), lines: Vec::new() };
    let middles: Vec<Point> = (0..picture.edges.len()).map(|index| canvas.edge(picture, index)).collect();
    picture.nodes.iter().enumerate().for_each(|(index, node)| canvas.node(node, canvas.areas[index]));
    for (Edge { label, .. }, middle) in picture.edges.iter().zip(middles).filter(|entry| !entry.0.label.is_empty()) {
        canvas.label(
            &Glyph { shape: Shape::Flow, name: String::new(), details: vec![label.clone()] },
            Area { centre: middle, half: (0.0, 0.0) },
        );
    }
    for (index, node) in picture.nodes.iter().enumerate().filter(|entry| !matches!(entry.1.shape, Shape::Marking(_))) {
        canvas.label(node, canvas.areas[index]);
    }
    let extent = |end: &dyn Fn(&Area) -> f64| canvas.areas.iter().map(end).fold(0.0, f64::max) + 16.0;
    let (left, top) = (extent(&|area| area.half.0 - area.centre.0), extent(&|area| area.half.1 - area.centre.1));
    let (width, height) =
        (left + extent(&|area| area.half.0 + area.centre.0), top + extent(&|area| area.half.1 + area.centre.1));
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width:.0}\" height=\"{height:.0}\" viewBox=\"{:.0} {:.0} {width:.0} {height:.0}\" \
         font-family=\"Helvetica, Arial, sans-serif\" font-size=\"12\" text-anchor=\"middle\">\n{}</svg>\n",
        -left, -top, canvas.body
    )
}

/// A bar stands across the way that tokens take through it.
fn flows_sideways(picture: &Picture, positions: &[Point], node: usize) -> bool {
    let own = picture.edges.iter().filter(|edge| edge.from == node || edge.to == node);
    own.map(|edge| {
        (positions[edge.from].0 - positions[edge.to].0).abs() - (positions[edge.from].1 - positions[edge.to].1).abs()
    })
    .sum::<f64>()
        >= 0.0
}

fn half_size(node: &Glyph, sideways: bool) -> Point {
    let bar = |thickness: f64| if sideways { (thickness, RADIUS) } else { (RADIUS, thickness) };
    match node.shape {
        Shape::Place(_) | Shape::Fluid => (RADIUS, RADIUS),
        Shape::Immediate => bar(1.5),
        Shape::Exponential | Shape::General | Shape::Flow => bar(5.5),
        Shape::Marking(_) => text_size(node, 8.0),
    }
}

fn lines(node: &Glyph) -> impl Iterator<Item = &String> {
    Some(&node.name).filter(|name| !name.is_empty()).into_iter().chain(&node.details)
}

fn text_size(node: &Glyph, margin: f64) -> Point {
    (
        lines(node).map(|line| line.width()).max().unwrap_or(0) as f64 * 3.2 + margin,
        lines(node).count() as f64 * LINE / 2.0 + margin / 2.0,
    )
}

impl Area {
    /// Where a line from the centre to `towards` leaves it.
    fn border(self, towards: Point, round: bool) -> Point {
        let (dx, dy) = (towards.0 - self.centre.0, towards.1 - self.centre.1);
        let part =
            if round { self.half.0 / dx.hypot(dy) } else { (self.half.0 / dx.abs()).min(self.half.1 / dy.abs()) }
                .min(1.0);
        (self.centre.0 + part * dx, self.centre.1 + part * dy)
    }
}

impl Canvas {
    /// Edges between the same two nodes bow apart. Gives the middle.
    fn edge(&mut self, picture: &Picture, index: usize) -> Point {
        let Edge { from, to, style, .. } = picture.edges[index];
        let is_twin = |other: &&Edge| (other.from, other.to) == (from, to) || (other.to, other.from) == (from, to);
        let (place, twins) =
            (picture.edges[..index].iter().filter(is_twin).count(), picture.edges.iter().filter(is_twin).count());
        let (a, b) = (self.areas[from].centre, self.areas[to].centre);
        let bow = (place as f64 - (twins - 1) as f64 / 2.0) * 36.0 * if from < to { 1.0 } else { -1.0 }
            / (b.0 - a.0).hypot(b.1 - a.1).max(1.0);
        let control = (a.0.midpoint(b.0) + bow * (b.1 - a.1), a.1.midpoint(b.1) - bow * (b.0 - a.0));
        let [start, tip] = [from, to].map(|node| {
            self.areas[node].border(control, matches!(picture.nodes[node].shape, Shape::Place(_) | Shape::Fluid))
        });
        let length = (tip.0 - control.0).hypot(tip.1 - control.1).max(1e-6);
        let (dx, dy) = ((tip.0 - control.0) / length, (tip.1 - control.1) / length);
        let near_tip = |back: f64, aside: f64| (tip.0 - back * dx - aside * dy, tip.1 - back * dy + aside * dx);
        let pair = |point: Point| format!("{:.1},{:.1}", point.0, point.1);
        let path = |look: &str| {
            format!(
                "<path d=\"M{} Q{} {}\" fill=\"none\" {look}/>\n",
                pair(start),
                pair(control),
                pair(near_tip(7.0, 0.0))
            )
        };
        self.body += &match style {
            Style::Pipe => path("stroke=\"#222\" stroke-width=\"4.5\"") + &path("stroke=\"#fff\" stroke-width=\"2.5\""),
            Style::Gate => path("stroke=\"#222\" stroke-dasharray=\"4 3\""),
            Style::Plain | Style::Inhibitor => path("stroke=\"#222\""),
        };
        self.body += &match style {
            Style::Inhibitor => circle(near_tip(4.0, 0.0), 3.5, "#fff"),
            Style::Plain | Style::Gate | Style::Pipe => format!(
                "<polygon points=\"{} {} {}\" fill=\"#222\"/>\n",
                pair(tip),
                pair(near_tip(9.0, 3.3)),
                pair(near_tip(9.0, -3.3))
            ),
        };
        let middle = (start.0.midpoint(tip.0).midpoint(control.0), start.1.midpoint(tip.1).midpoint(control.1));
        self.lines.extend([(start, middle), (middle, tip)]);
        middle
    }

    fn node(&mut self, node: &Glyph, area: Area) {
        let Area { centre: (x, y), half } = area;
        let rectangle = |look: &str| {
            format!(
                "<rect x=\"{:.1}\" y=\"{:.1}\" width=\"{:.1}\" height=\"{:.1}\" stroke=\"#222\" {look}/>\n",
                x - half.0,
                y - half.1,
                2.0 * half.0,
                2.0 * half.1
            )
        };
        let token = |tokens: i64, index: i64| {
            let ((sin, cos), out) =
                ((std::f64::consts::TAU * index as f64 / tokens as f64).sin_cos(), if tokens == 1 { 0.0 } else { 6.0 });
            circle((x + out * sin, y - out * cos), 2.4, "#222")
        };
        self.body += &match node.shape {
            Shape::Place(tokens @ 0..=4) => {
                circle((x, y), RADIUS, "#fff") + &(0..tokens).map(|index| token(tokens, index)).collect::<String>()
            }
            Shape::Place(tokens) => {
                circle((x, y), RADIUS, "#fff") + &format!("<text x=\"{x:.1}\" y=\"{:.1}\">{tokens}</text>\n", y + 4.0)
            }
            Shape::Fluid => circle((x, y), RADIUS, "#fff") + &circle((x, y), RADIUS - 3.5, "#dbe9f6"),
            Shape::Exponential | Shape::Flow => rectangle("fill=\"#fff\" stroke-width=\"1.2\""),
            Shape::General => rectangle("fill=\"#666\""),
            Shape::Immediate => rectangle("fill=\"#222\""),
            Shape::Marking(initial) => {
                rectangle(&format!("rx=\"8\" fill=\"#f4f7fb\" stroke-width=\"{}\"", 1 + u8::from(initial)))
                    + &text(node, (x, y))
            }
        };
    }

    /// Beside `owner`, on the side where it covers least.
    fn label(&mut self, node: &Glyph, owner: Area) {
        const SIDES: [Point; 8] = [
            (0.0, 1.0),
            (0.0, -1.0),
            (1.0, 0.0),
            (-1.0, 0.0),
            (0.85, 0.85),
            (-0.85, 0.85),
            (0.85, -0.85),
            (-0.85, -0.85),
        ];
        let half = text_size(node, 1.0);
        let beside = |side: Point| Area {
            centre: (
                owner.centre.0 + side.0 * (owner.half.0 + half.0 + 3.0),
                owner.centre.1 + side.1 * (owner.half.1 + half.1 + 2.0),
            ),
            half,
        };
        let covered = |area: &Area| {
            let overlap = |other: &Area| {
                (half.0 + other.half.0 - (area.centre.0 - other.centre.0).abs()).clamp(0.0, 30.0)
                    * (half.1 + other.half.1 - (area.centre.1 - other.centre.1).abs()).clamp(0.0, 30.0)
            };
            // Measured in the label's own width and height, a line within 1 of its centre runs through it.
            let scaled = |point: Point| (point.0 / half.0, point.1 / half.1);
            let cut = |line: &(Point, Point)| {
                Some(offset(scaled(area.centre), scaled(line.0), scaled(line.1)))
                    .map_or(0.0, |gap| 150.0 * (1.15 - gap.0.abs().max(gap.1.abs())).max(0.0))
            };
            self.areas.iter().map(overlap).sum::<f64>() + self.lines.iter().map(cut).sum::<f64>()
        };
        let best = SIDES.map(beside).into_iter().min_by(|a, b| covered(a).total_cmp(&covered(b))).unwrap_or(owner);
        self.body += &text(node, best.centre);
        self.areas.push(best);
    }
}

fn circle((x, y): Point, radius: f64, fill: &str) -> String {
    format!(
        "<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"{radius}\" fill=\"{fill}\" stroke=\"#222\" stroke-width=\"1.2\"/>\n"
    )
}

fn text(node: &Glyph, (x, y): Point) -> String {
    let top = y - lines(node).count() as f64 * LINE / 2.0 + 11.0;
    let line = |(index, line): (usize, &String)| {
        let is_name = matches!(node.shape, Shape::Marking(_)) || (index == 0 && !node.name.is_empty());
        let look = if is_name { "fill=\"#111\"" } else { "fill=\"#1f5a96\" font-size=\"11\" font-style=\"italic\"" };
        format!("<text x=\"{x:.1}\" y=\"{:.1}\" {look}>{}</text>\n", top + index as f64 * LINE, escape_xml(line))
    };
    lines(node).enumerate().map(line).collect()
}
