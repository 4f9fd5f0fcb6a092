//! GreatSPN's `.PNPRO` projects.

use super::draft::{Draft, DraftTransition};
use super::formula::{Meaning, Translator};
use super::xml::children;
use crate::diagnostic::Diagnostic;
use crate::net::Type;
use roxmltree::Node;

pub fn read(net: Node, draft: &mut Draft) -> Result<(), Diagnostic> {
    let elements = |tag| children(net, tag).flat_map(|parent| parent.children()).filter(Node::is_element);
    let pages: Vec<Node> = net
        .parent()
        .into_iter()
        .flat_map(|project| children(project, "measures"))
        .filter(|page| page.attribute("gspn-name") == net.attribute("name"))
        .collect();
    let nodes: Vec<(Node, String)> = elements("nodes")
        .filter_map(|node| declare(node, draft).transpose().map(|name| Ok((node, name?))))
        .collect::<Result<_, Diagnostic>>()?;
    for (node, name) in &nodes {
        match node.tag_name().name() {
            "place" => {
                draft.add_place(name, &draft.formula(*node, attribute(*node, &["marking"], "0"), Type::Int)?.text)
            }
            "transition" => transition(*node, name, draft)?,
            _ => parameter(*node, name, &pages, draft)?,
        }
    }
    elements("edges").try_for_each(|edge| arc(edge, draft))?;
    for formula in pages.iter().flat_map(|page| page.descendants()).filter(|node| node.has_tag_name("formula")) {
        // Those with no expression only ask for the usual statistics.
        let Some(text) = formula.attribute("expr").filter(|text| !text.trim().is_empty()) else { continue };
        match Translator::translate(text, &draft.meanings, Type::Real)
            .and_then(|found| if text.contains('{') { Ok(found) } else { Err("it is no P{}, E{} or X{}".into()) })
        {
            Ok(found) => {
                let comment = formula.attribute("comment").filter(|comment| {
                    !comment.is_empty()
                        && comment.chars().all(|character| character.is_alphanumeric() || character == '_')
                });
                let name =
                    draft.name(&comment.map_or_else(|| format!("formula{}", draft.measures.len() + 1), String::from));
                draft.measures.push(format!("measure {name} = {};", found.text));
            }
            Err(why) => draft.warn(formula, "is not carried over", why),
        }
    }
    Ok(())
}

/// The first of these attributes that is there and not blank.
fn attribute<'a>(node: Node<'a, 'a>, names: &[&str], default: &'a str) -> &'a str {
    names
        .iter()
        .filter_map(|&name| node.attribute(name))
        .map(str::trim)
        .find(|value| !value.is_empty())
        .unwrap_or(default)
}

/// Its name in the model, unless it is only a remark.
fn declare(node: Node, draft: &mut Draft) -> Result<Option<String>, Diagnostic> {
    let (tag, written) = (node.tag_name().name(), attribute(node, &["name"], ""));
    match tag {
        "text-box" => return Ok(None),
        "place" if !attribute(node, &["domain"], "").is_empty() => {
            return Err(draft.refuse(node, "it is coloured; unfold the net in GreatSPN first"));
        }
        "place" | "transition" if attribute(node, &["type"], "").starts_with("CONT") => {
            return Err(draft.refuse(node, "it is continuous"));
        }
        "place" | "transition" | "constant" | "template" if draft.meanings.contains_key(written) => {
            return Err(draft.refuse(node, "another node has its name"));
        }
        "place" | "transition" | "constant" | "template" => {}
        _ => return Err(draft.refuse(node, "colours and other extensions are not read")),
    }
    let name = draft.name(written);
    let meaning = match tag {
        "place" => Meaning::Place(name.clone(), 0),
        "transition" => Meaning::Transition(name.clone()),
        _ => Meaning::Constant(
            name.clone(),
            if attribute(node, &["consttype", "type"], "REAL") == "INTEGER" { Type::Int } else { Type::Real },
        ),
    };
    draft.meanings.insert(written.into(), meaning);
    Ok(Some(name))
}

fn parameter(node: Node, name: &str, pages: &[Node], draft: &mut Draft) -> Result<(), Diagnostic> {
    let Meaning::Constant(_, ty) = draft.meanings[attribute(node, &["name"], "")] else { return Ok(()) };
    let mut value = attribute(node, &["value", "last-binding"], "");
    if value.is_empty() {
        let mut assignments = pages
            .iter()
            .flat_map(|page| page.descendants())
            .filter(|other| other.attribute("varname") == node.attribute("name"));
        value = assignments
            .find_map(|assignment| assignment.attribute("single-val").filter(|value| value.parse::<f64>().is_ok()))
            .unwrap_or("1");
        draft.warn(node, "has no value", format!("{value} stands in; set it with `-p {name}=…`"));
    }
    draft.parameters.push(format!("param {name}: {ty} = {};", draft.formula(node, value, ty)?.text));
    Ok(())
}

fn transition(node: Node, name: &str, draft: &mut Draft) -> Result<(), Diagnostic> {
    let kind = attribute(node, &["type"], "EXP");
    let mut transition = DraftTransition {
        head: format!("{} {name}", if kind == "IMM" { "immediate" } else { "timed" }),
        ..DraftTransition::default()
    };
    let servers = attribute(node, &["nservers"], if kind == "EXP" { "Infinite" } else { "1" });
    let mut clause = |word: &str, value: String| {
        transition.clauses.extend((value != "1" || word == "rate").then(|| format!("{word} {value}")))
    };
    match kind {
        "IMM" => {
            clause("weight", draft.formula(node, attribute(node, &["weight"], "1"), Type::Real)?.text);
            clause("priority", draft.formula(node, attribute(node, &["priority"], "1"), Type::Int)?.text);
        }
        "EXP" => {
            let written = attribute(node, &["delay"], "1");
            clause("rate", draft.formula(node, written, Type::Real)?.text);
            let is_plain = written.parse::<f64>().is_ok()
                || matches!(draft.meanings.get(written), Some(Meaning::Constant(_, Type::Real)));
            match servers {
                "1" => {}
                _ if !is_plain => draft.warn(
                    node,
                    "gets one server",
                    "GreatSPN uses one, whatever `nservers` says, where the rate is not one number or real parameter",
                ),
                _ if servers.eq_ignore_ascii_case("Infinite") => clause("servers", "inf".into()),
                _ => clause("servers", draft.formula(node, servers, Type::Int)?.text),
            }
        }
        "GEN" => {
            clause("delay", delay(node, draft)?);
            clause("weight", draft.formula(node, attribute(node, &["weight"], "1"), Type::Real)?.text);
            if attribute(node, &["priority"], "1") != "1" {
                draft.warn(
                    node,
                    "loses its priority",
                    "it would outrank every other timed transition; clocks that end together are ordered by weight",
                );
            }
        }
        other => return Err(draft.refuse(node, format!("its type `{other}` is not known"))),
    }
    let guard = draft.formula(node, attribute(node, &["guard"], "True"), Type::Bool)?;
    transition.guards.extend((guard.text != "true").then(|| guard.conjunct()));
    draft.transitions.insert(attribute(node, &["name"], "").into(), transition);
    Ok(())
}

fn delay(node: Node, draft: &Draft) -> Result<String, Diagnostic> {
    let written = attribute(node, &["delay"], "");
    let unknown = || {
        draft.refuse(node, format!("its density `{written}` is not `I[d]`, `Uniform[a,b]` or `Erlang[rate,phases]`"))
    };
    let (name, inside) = written.strip_suffix(']').and_then(|call| call.split_once('[')).ok_or_else(unknown)?;
    let pair = |types: [Type; 2]| {
        let split = |(at, _)| {
            Some([
                draft.formula(node, &inside[..at], types[0]).ok()?.text,
                draft.formula(node, &inside[at + 1..], types[1]).ok()?.text,
            ])
        };
        inside.match_indices(',').take(50).find_map(split).ok_or_else(unknown)
    };
    match name.trim() {
        "I" | "DiracDelta" => Ok(format!("det({})", draft.formula(node, inside, Type::Real)?.text)),
        "Uniform" => pair([Type::Real; 2]).map(|[low, high]| format!("uniform({low}, {high})")),
        "Erlang" => pair([Type::Real, Type::Int]).map(|[rate, phases]| format!("erlang({phases}, {rate})")),
        _ => Err(unknown()),
    }
}

fn arc(edge: Node, draft: &mut Draft) -> Result<(), Diagnostic> {
    let (kind, head, tail) =
        (attribute(edge, &["kind", "type"], ""), attribute(edge, &["head"], ""), attribute(edge, &["tail"], ""));
    let (place, transition) = if kind == "OUTPUT" { (head, tail) } else { (tail, head) };
    let (Some(Meaning::Place(place, _)), true) =
        (draft.meanings.get(place).cloned(), draft.transitions.contains_key(transition))
    else {
        return Err(draft.refuse(edge, "it does not join a place and a transition as its kind says"));
    };
    let term = (draft.formula(edge, attribute(edge, &["mult", "multiplicity"], "1"), Type::Int)?.atom(), place);
    match kind {
        "INPUT" => draft.transitions[transition].inputs.push(term),
        "OUTPUT" => draft.transitions[transition].outputs.push(term),
        "INHIBITOR" => draft.transitions[transition].inhibitors.push(term),
        other => return Err(draft.refuse(edge, format!("its kind `{other}` is not known"))),
    }
    Ok(())
}
