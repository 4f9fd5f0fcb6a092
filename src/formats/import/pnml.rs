//! PIPE's PNML, and the standard's place/transition nets.

use super::draft::{Draft, DraftTransition};
use super::formula::Meaning;
use super::xml::children;
use crate::diagnostic::Diagnostic;
use crate::net::Type;
use indexmap::IndexMap;
use roxmltree::Node;

pub fn read(net: Node, draft: &mut Draft) -> Result<(), Diagnostic> {
    let kind = net.attribute("type").unwrap_or_default().to_lowercase();
    if ["symmetric", "highlevel", "hlpn"].iter().any(|high| kind.contains(high)) {
        return Err(draft.refuse(net, "it is a coloured net; only place/transition nets are read"));
    }
    let is_part = |node: &Node| node.parent().is_some_and(|parent| parent == net || parent.tag_name().name() == "page");
    let all = |tag: &'static str| net.descendants().filter(move |node| node.tag_name().name() == tag).filter(is_part);
    let mut places: IndexMap<&str, (String, i64)> = IndexMap::new();
    for place in all("place") {
        let capacity = value(place, "capacity")
            .map_or(Some(0.0), |text| text.parse().ok())
            .filter(|capacity: &f64| capacity.fract() == 0.0);
        let entry = (
            draft.name(label(place)),
            capacity.ok_or_else(|| draft.refuse(place, "its capacity is not a whole number"))? as i64,
        );
        // A formula means the name that its author sees, or failing that the id.
        draft.meanings.insert(label(place).into(), Meaning::Place(entry.0.clone(), entry.1));
        draft.meanings.entry(id(place).into()).or_insert_with(|| Meaning::Place(entry.0.clone(), entry.1));
        if places.insert(id(place), entry).is_some() {
            return Err(draft.refuse(place, "another place has its id"));
        }
    }
    let parameters = || all("definition").chain(all("rateparameter"));
    let type_of = |parameter: Node| if parameter.attribute("type") == Some("int") { Type::Int } else { Type::Real };
    let mut named: IndexMap<&str, String> = IndexMap::new();
    for parameter in parameters() {
        let written = parameter.attribute("name").unwrap_or(id(parameter));
        let (name, text) = (draft.name(written), parameter.attribute("expression").unwrap_or_default());
        let definition = draft.formula(parameter, text, type_of(parameter))?.text;
        draft.parameters.push(if text.contains('#') {
            format!("let {name} = {definition};")
        } else {
            format!("param {name}: {} = {definition};", type_of(parameter))
        });
        draft.meanings.entry(written.into()).or_insert_with(|| Meaning::Constant(name.clone(), type_of(parameter)));
        named.extend([(written, name.clone()), (id(parameter), name)]);
    }
    for place in all("place") {
        let tokens = count(place, value(place, "initialMarking").unwrap_or("0"), draft)?;
        draft.add_place(&places[id(place)].0, &tokens);
    }
    let is_untimed = all("transition")
        .all(|transition| value(transition, "timed").or(value(transition, "rate")).is_none())
        && !net.descendants().any(|node| node.has_tag_name("value"));
    if is_untimed {
        draft.warn(net, "has no timing", "each transition gets the rate 1");
    }
    all("transition").try_for_each(|node| transition(node, is_untimed, &named, draft))?;
    let references: IndexMap<&str, &str> = all("referencePlace")
        .chain(all("referenceTransition"))
        .map(|node| (id(node), node.attribute("ref").unwrap_or_default()))
        .collect();
    all("arc").try_for_each(|node| arc(node, &places, &references, draft))?;
    places.values().filter(|place| place.1 > 0).for_each(|(place, capacity)| limit(place, *capacity, draft));
    Ok(())
}

fn id<'a>(node: Node<'a, 'a>) -> &'a str {
    node.attribute("id").unwrap_or_default()
}

fn label<'a>(node: Node<'a, 'a>) -> &'a str {
    value(node, "name").unwrap_or(id(node))
}

/// PIPE writes `<x><value>`, and the standard `<x><text>`.
fn value<'a>(node: Node<'a, 'a>, tag: &'a str) -> Option<&'a str> {
    let holder = children(node, tag).next()?;
    let inner = children(holder, "value").chain(children(holder, "text")).next();
    inner.and_then(|inner| inner.text()).or(holder.attribute("value")).map(str::trim).filter(|text| !text.is_empty())
}

/// `2`, or colours and counts in turn, of which only one may have any.
fn count(node: Node, text: &str, draft: &mut Draft) -> Result<String, Diagnostic> {
    let parts: Vec<&str> = text.split(',').map(str::trim).collect();
    let used: Vec<&[&str]> = parts.chunks(2).filter(|pair| pair.last() != Some(&"0")).collect();
    let written = match used[..] {
        [] => "0",
        [[only]] if parts.len() == 1 => only,
        [[colour, count]] if *draft.colour.get_or_insert_with(|| (*colour).into()) == *colour => count,
        _ => return Err(draft.refuse(node, "it has tokens of another colour than the rest of the net")),
    };
    let written = written.replace('@', ",");
    Ok(draft.formula(node, &written, Type::Int)?.atom())
}

fn transition(
    node: Node,
    is_untimed: bool,
    parameters: &IndexMap<&str, String>,
    draft: &mut Draft,
) -> Result<(), Diagnostic> {
    let is = |tag| value(node, tag).is_some_and(|text| text.eq_ignore_ascii_case("true"));
    let (timed, name) = (is_untimed || is("timed"), draft.name(label(node)));
    let defined_by = children(node, "toolspecific").find_map(|extra| extra.attribute("rateDefinition"));
    let strength = match value(node, "parameter").or(defined_by).and_then(|parameter| parameters.get(parameter)) {
        Some(parameter) => parameter.clone(),
        None => draft.formula(node, value(node, "rate").unwrap_or("1"), Type::Real)?.text,
    };
    let mut transition = DraftTransition {
        head: format!("{} {name}", if timed { "timed" } else { "immediate" }),
        ..DraftTransition::default()
    };
    transition.clauses.extend(
        (timed || strength.parse() != Ok(1.0)).then(|| format!("{} {strength}", if timed { "rate" } else { "weight" })),
    );
    transition.clauses.extend((timed && is("infiniteServer")).then(|| "servers inf".into()));
    let priority = draft.formula(node, value(node, "priority").filter(|_| !timed).unwrap_or("1"), Type::Int)?.text;
    transition.clauses.extend((priority != "1").then(|| format!("priority {priority}")));
    match draft.transitions.insert(id(node).into(), transition) {
        Some(_) => Err(draft.refuse(node, "another transition has its id")),
        None => Ok(()),
    }
}

fn arc(
    node: Node,
    places: &IndexMap<&str, (String, i64)>,
    references: &IndexMap<&str, &str>,
    draft: &mut Draft,
) -> Result<(), Diagnostic> {
    let end = |attribute| {
        std::iter::successors(node.attribute(attribute), |id| references.get(id).copied())
            .take(100)
            .last()
            .unwrap_or_default()
    };
    let is_input = places.contains_key(end("source")) && draft.transitions.contains_key(end("target"));
    let (place, transition) = if is_input { (end("source"), end("target")) } else { (end("target"), end("source")) };
    let Some((place, _)) = places.get(place).filter(|_| draft.transitions.contains_key(transition)) else {
        return Err(draft.refuse(node, "it does not join a place and a transition"));
    };
    let weight = count(node, value(node, "inscription").unwrap_or("1"), draft)?;
    match (value(node, "type").or(value(node, "arctype")).or(node.attribute("type")).unwrap_or("normal"), is_input) {
        ("normal", true) => draft.transitions[transition].inputs.push((weight, place.clone())),
        ("normal", false) => draft.transitions[transition].outputs.push((weight, place.clone())),
        ("inhibitor" | "inhibition", true) => {
            let is_pipe = node.document().descendants().any(|other| other.has_tag_name("value"));
            if is_pipe && !matches!(weight.as_str(), "0" | "1") {
                draft.warn(node, "tests for an empty place", format!("PIPE 5 ignores its weight of {weight}"));
            }
            draft.transitions[transition].inhibitors.push((if is_pipe { "1".into() } else { weight }, place.clone()));
        }
        (other, _) => return Err(draft.refuse(node, format!("its type `{other}` is not read"))),
    }
    Ok(())
}

/// No firing may leave more tokens in the place than its capacity.
fn limit(place: &str, capacity: i64, draft: &mut Draft) {
    for transition in
        draft.transitions.values_mut().filter(|transition| transition.outputs.iter().any(|arc| arc.1 == place))
    {
        let terms = |arcs: &[(String, String)], sign: &str| {
            arcs.iter().filter(|arc| arc.1 == place).map(|arc| format!(" {sign} {}", arc.0)).collect::<String>()
        };
        transition.guards.push(format!(
            "#{place}{}{} <= {capacity}",
            terms(&transition.inputs, "-"),
            terms(&transition.outputs, "+")
        ));
    }
}
