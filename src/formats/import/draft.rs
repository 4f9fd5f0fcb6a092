//! An imported net on its way to being text.

use super::formula::{Formula, Meaning, Translator};
use crate::diagnostic::{Diagnostic, FileId, Span};
use crate::formats::names::Names;
use crate::net::Type;
use indexmap::IndexMap;
use roxmltree::Node;

pub struct Draft {
    file: FileId,
    names: Names,
    /// What each of the other tool's names stands for in a formula.
    pub meanings: IndexMap<String, Meaning>,
    pub parameters: Vec<String>,
    pub places: Vec<String>,
    /// By the key that arcs refer to.
    pub transitions: IndexMap<String, DraftTransition>,
    pub measures: Vec<String>,
    pub warnings: Vec<Diagnostic>,
    /// The one colour that PIPE's tokens may have.
    pub colour: Option<String>,
}

#[derive(Default)]
pub struct DraftTransition {
    pub head: String,
    /// Each with its multiplicity and place.
    pub inputs: Vec<(String, String)>,
    pub outputs: Vec<(String, String)>,
    pub inhibitors: Vec<(String, String)>,
    pub clauses: Vec<String>,
    pub guards: Vec<String>,
}

impl Draft {
    pub fn new(file: FileId) -> Self {
        let (meanings, parameters, places, transitions, measures, warnings) = Default::default();
        Self {
            file,
            names: Names::new("if then else true false inf", false),
            meanings,
            parameters,
            places,
            transitions,
            measures,
            warnings,
            colour: None,
        }
    }

    pub fn name(&mut self, written: &str) -> String {
        self.names.fresh(written)
    }

    pub fn refuse(&self, element: Node, why: impl Into<String>) -> Diagnostic {
        Diagnostic::error(format!("{} cannot be imported", described(element))).label(self.span(element), why)
    }

    pub fn warn(&mut self, element: Node, message: &str, label: impl Into<String>) {
        self.warnings
            .push(Diagnostic::warning(format!("{} {message}", described(element))).label(self.span(element), label));
    }

    pub fn formula(&self, element: Node, text: &str, ty: Type) -> Result<Formula, Diagnostic> {
        Translator::translate(text, &self.meanings, ty)
            .map_err(|why| self.refuse(element, format!("in `{text}`: {why}")))
    }

    pub fn add_place(&mut self, name: &str, tokens: &str) {
        self.places.push(if tokens == "0" { name.into() } else { format!("{name} = {tokens}") });
    }

    pub fn text(&self, title: &str) -> String {
        let title: String = title.chars().filter(|character| !character.is_control()).collect();
        let places = self.places.chunks(6).map(|places| format!("place {};", places.join(", "))).collect();
        let sections = [
            self.parameters.clone(),
            places,
            self.transitions.values().map(DraftTransition::text).collect(),
            self.measures.clone(),
        ];
        let sections =
            sections.into_iter().filter(|lines: &Vec<String>| !lines.is_empty()).map(|lines| lines.join("\n"));
        format!("// Imported from the net \"{title}\".\n\n{}\n", sections.collect::<Vec<_>>().join("\n\n"))
    }

    fn span(&self, element: Node) -> Span {
        let start = element.range().start;
        Span::new(self.file, start..start + element.document().input_text()[start..].find('>').map_or(0, |end| end + 1))
    }
}

impl DraftTransition {
    fn text(&self) -> String {
        let term =
            |(count, place): &(String, String)| if count == "1" { place.clone() } else { format!("{count} * {place}") };
        let arcs = |arcs: &[(String, String)]| {
            if arcs.is_empty() { "()".into() } else { arcs.iter().map(term).collect::<Vec<_>>().join(" + ") }
        };
        // Two inhibitor arcs on one place would add up, but each must hold by itself.
        let (mut inhibitors, mut guards): (Vec<(String, String)>, _) = (Vec::new(), self.guards.clone());
        for (count, place) in &self.inhibitors {
            if inhibitors.iter().any(|earlier| earlier.1 == *place) {
                guards.push(format!("#{place} < {count}"))
            } else {
                inhibitors.push((count.clone(), place.clone()))
            }
        }
        let inhibit = (!inhibitors.is_empty()).then(|| format!("inhibit {}", arcs(&inhibitors)));
        let clauses = self
            .clauses
            .iter()
            .cloned()
            .chain(inhibit)
            .chain((!guards.is_empty()).then(|| format!("guard {}", guards.join(" && "))));
        format!(
            "{}: {} -> {}{};",
            self.head,
            arcs(&self.inputs),
            arcs(&self.outputs),
            clauses.map(|clause| format!(", {clause}")).collect::<String>()
        )
    }
}

fn described(element: Node) -> String {
    let attribute = |names: &[&str]| names.iter().find_map(|&name| element.attribute(name));
    match (attribute(&["tail", "source"]).zip(attribute(&["head", "target"])), attribute(&["name", "id", "expr"])) {
        (Some((from, to)), _) => format!("the arc from `{from}` to `{to}`"),
        (_, Some(name)) => format!("the {} `{name}`", element.tag_name().name()),
        _ => format!("a `<{}>`", element.tag_name().name()),
    }
}
