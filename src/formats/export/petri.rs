//! GreatSPN's projects and PIPE's PNML.

use super::commands::{GuardedCommands, multiplicity};
use super::{Exported, left_out, refusal, refuse_extensions};
use crate::diagnostic::Diagnostic;
use crate::formats::escape_xml;
use crate::formats::spelling::{Dialect, Speller};
use crate::net::{Delay, ExprId, Memory, Net, Node, PlaceId, QueryKind, Setting, Timing, Transition, Type, Value};
use crate::transform::Editor;

/// Where each place and then each transition is drawn, in units of an arc's length.
pub type Positions<'a> = &'a [(f64, f64)];

struct Petri {
    commands: GuardedCommands,
    transition_names: Vec<String>,
    /// For each transition: the kind of each arc, its place and its multiplicity.
    arcs: Vec<Vec<(&'static str, PlaceId, ExprId)>>,
}

impl Petri {
    fn new(net: &Net) -> Result<Self, Diagnostic> {
        let mut timed = net.transitions.iter().filter(|transition| !transition.is_immediate());
        let priority = timed.clone().next().map(|first| first.priority);
        if let Some(odd) = timed.find(|transition| Some(transition.priority) != priority) {
            return Err(refusal(&odd.name, odd.span, "its timed transitions have no priorities"));
        }
        if let Some(odd) =
            net.transitions.iter().find(|transition| transition.cases.len() > 1 || !transition.sets.is_empty())
        {
            return Err(refusal(&odd.name, odd.span, "it has no cases or output gates"));
        }
        let mut commands = GuardedCommands::new(net);
        let mut editor = Editor::new(&mut commands.net);
        let arcs_of = |transition: &Transition| {
            let lists = [
                ("INPUT", &transition.inputs),
                ("OUTPUT", &transition.cases[0].outputs),
                ("INHIBITOR", &transition.inhibitors),
            ];
            lists
                .into_iter()
                .flat_map(|(kind, arcs)| arcs.iter().map(move |arc| (kind, arc)))
                .map(|(kind, arc)| (kind, arc.place, multiplicity(&mut editor, arc)))
                .collect()
        };
        let arcs = net.transitions.iter().map(arcs_of).collect();
        Ok(Self {
            transition_names: net.transitions.iter().map(|transition| commands.names.fresh(&transition.name)).collect(),
            commands,
            arcs,
        })
    }

    fn speller(&self, dialect: Dialect, parameters: Vec<Option<String>>) -> Speller<'_> {
        let places = self
            .commands
            .place_names
            .iter()
            .map(|name| if dialect == Dialect::Pipe { format!("#({name})") } else { format!("#{name}") });
        Speller {
            net: &self.commands.net,
            dialect,
            places: places.collect(),
            parameters,
            expansions: self.commands.expansions.clone(),
        }
    }

    /// The names at the two ends of an arc.
    fn ends(&self, transition: usize, kind: &str, place: PlaceId) -> (&str, &str) {
        let (place, transition) = (&self.commands.place_names[place], &self.transition_names[transition]);
        if kind == "OUTPUT" { (transition, place) } else { (place, transition) }
    }
}

/// Both tools count the priorities of immediate transitions from 1.
fn priority(net: &Net, transition: &Transition) -> i128 {
    let least =
        net.transitions.iter().filter(|other| other.is_immediate()).map(|other| other.priority).fold(1, i64::min);
    i128::from(transition.priority) - i128::from(least) + 1
}

pub fn pnpro(net: &Net, positions: Positions) -> Exported {
    refuse_extensions(net, true)?;
    let mut petri = Petri::new(net)?;
    let mut text = String::from(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<project name=\"net\" version=\"121\">\n  <gspn name=\"net\">\n    <nodes>\n",
    );
    let mut parameters = Vec::new();
    for (index, parameter) in net.parameters.iter().enumerate() {
        let kept = if let Setting::Scalar(Value::Real(value)) = parameter.value {
            value.is_finite().then(|| (petri.commands.names.fresh(&parameter.name), value))
        } else {
            None
        };
        text.extend(kept.iter().map(|(name, value)| {
            format!(
                "      <constant name=\"{name}\" consttype=\"REAL\" value=\"{value}\" x=\"1\" y=\"{}\"/>\n",
                index + 1
            )
        }));
        parameters.push(kept.map(|kept| kept.0));
    }
    let measure_names: Vec<String> =
        net.measures.iter().map(|measure| petri.commands.names.fresh(&measure.name)).collect();
    let speller = petri.speller(Dialect::GreatSpn, parameters);
    let at =
        |node: usize| format!("x=\"{:.1}\" y=\"{:.1}\"", 10.0 + 6.0 * positions[node].0, 2.0 + 6.0 * positions[node].1);
    for (id, (place, name)) in net.places.iter().zip(&petri.commands.place_names).enumerate() {
        text += &format!("      <place name=\"{name}\" marking=\"{}\" {}/>\n", place.initial, at(id));
    }
    for (id, (transition, name)) in net.transitions.iter().zip(&petri.transition_names).enumerate() {
        let (timing, guard) = (
            greatspn_timing(net, transition, petri.commands.commands[id].intensity, &speller)?,
            escape_xml(&speller.spell(transition.guard)?),
        );
        text +=
            &format!("      <transition name=\"{name}\" {timing} guard=\"{guard}\" {}/>\n", at(net.places.len() + id));
    }
    text += "    </nodes>\n    <edges>\n";
    for (id, &(kind, place, count)) in
        petri.arcs.iter().enumerate().flat_map(|(id, arcs)| arcs.iter().map(move |arc| (id, arc)))
    {
        let (tail, head) = petri.ends(id, kind, place);
        text += &format!(
            "      <arc kind=\"{kind}\" tail=\"{tail}\" head=\"{head}\" mult=\"{}\"/>\n",
            escape_xml(&speller.spell(count)?)
        );
    }
    text += "    </edges>\n  </gspn>\n  <measures gspn-name=\"net\" name=\"measures\">\n    <assignments/>\n    <greatspn/>\n    <formulas>\n";
    let mut warnings = Vec::new();
    for (measure, name) in net.measures.iter().zip(measure_names) {
        match greatspn_measure(&petri, measure, &speller) {
            Some(formula) => {
                text += &format!(
                    "      <formula comment=\"{name}\" expr=\"{}\" language=\"PERF\"/>\n",
                    escape_xml(&formula)
                )
            }
            None => warnings.push(left_out(measure)),
        }
    }
    Ok((text + "    </formulas>\n  </measures>\n</project>\n", warnings))
}

fn greatspn_timing(
    net: &Net,
    transition: &Transition,
    intensity: ExprId,
    speller: &Speller,
) -> Result<String, Diagnostic> {
    let spell = |id| speller.spell(id).map(|text| escape_xml(&text));
    let constant = |id| net.exprs.constant(id).map(Value::real);
    let refuse = || {
        refusal(
            &transition.name,
            transition.span,
            "it has fixed, uniform and Erlang delays only, with one server and enabling memory",
        )
    };
    Ok(match &transition.timing {
        Timing::Immediate => {
            format!("type=\"IMM\" weight=\"{}\" priority=\"{}\"", spell(transition.weight)?, priority(net, transition))
        }
        // GreatSPN heeds the servers only where the rate is one number or parameter.
        &Timing::Exponential { rate, servers } => {
            let is_plain = matches!(net.exprs.node(rate), Node::Literal(_) | Node::Parameter(..));
            match constant(servers).filter(|_| is_plain) {
                Some(f64::INFINITY) => format!("type=\"EXP\" delay=\"{}\" nservers=\"Infinite\"", spell(rate)?),
                Some(servers) => format!("type=\"EXP\" delay=\"{}\" nservers=\"{servers}\"", spell(rate)?),
                None => format!("type=\"EXP\" delay=\"{}\" nservers=\"1\"", spell(intensity)?),
            }
        }
        Timing::General { delay, servers, memory: Memory::Enabling } if constant(*servers) == Some(1.0) => match *delay
        {
            Delay::Det { time } => format!("type=\"GEN\" delay=\"I[{}]\"", spell(time)?),
            Delay::Uniform { low, high } => {
                format!("type=\"GEN\" delay=\"Uniform[{}, {}]\"", spell(low)?, spell(high)?)
            }
            Delay::Erlang { phases, rate } => {
                format!("type=\"GEN\" delay=\"Erlang[{}, {}]\"", spell(rate)?, spell(phases)?)
            }
            Delay::Exponential { .. }
            | Delay::Hypoexp { .. }
            | Delay::Hyperexp { .. }
            | Delay::PhaseType { .. }
            | Delay::Weibull { .. }
            | Delay::Lognormal { .. }
            | Delay::Gamma { .. }
            | Delay::Triangular { .. }
            | Delay::Discrete { .. }
            | Delay::Normal { .. }
            | Delay::Truncated { .. }
            | Delay::Pareto { .. } => return Err(refuse()),
        },
        Timing::General { .. } => return Err(refuse()),
    })
}

fn greatspn_measure(petri: &Petri, measure: &crate::net::NetMeasure, speller: &Speller) -> Option<String> {
    let QueryKind::Steady { reward } = petri.commands.query(measure)? else { return None };
    let exprs = &speller.net.exprs;
    let mut terms = Vec::new();
    if reward.impulses.is_empty() || exprs.constant(reward.rate).is_none_or(|rate| rate.real() != 0.0) {
        terms.push(format!(
            "{}{{{}}}",
            if exprs.ty(reward.rate) == Type::Bool { "P" } else { "E" },
            speller.spell(reward.rate).ok()?
        ));
    }
    for (transition, factor) in reward.impulses {
        exprs.constant(factor)?;
        terms.push(format!("{} * X{{{}}}", speller.operand(factor, 5).ok()?, petri.transition_names[transition]));
    }
    Some(terms.join(" + "))
}

pub fn pnml(net: &Net, positions: Positions) -> Exported {
    refuse_extensions(net, false)?;
    let petri = Petri::new(net)?;
    let speller = petri.speller(Dialect::Pipe, vec![None; net.parameters.len()]);
    let field = |tag: &str, value: &str| format!("      <{tag}><value>{}</value></{tag}>\n", escape_xml(value));
    let node = |tag: &str, name: &str, index: usize, fields: &[(&str, String)]| {
        let position = format!(
            "<position x=\"{:.0}\" y=\"{:.0}\"/>",
            60.0 + 110.0 * positions[index].0,
            60.0 + 110.0 * positions[index].1
        );
        let fields: String = fields.iter().map(|(tag, value)| field(tag, value)).collect();
        format!(
            "    <{tag} id=\"{name}\">\n      <graphics>{position}</graphics>\n{}{fields}    </{tag}>\n",
            field("name", name)
        )
    };
    let mut text = String::from(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<pnml>\n  <net id=\"net\" type=\"P/T net\">\n    <token id=\"Default\" enabled=\"true\" red=\"0\" green=\"0\" blue=\"0\"/>\n",
    );
    for (id, (place, name)) in net.places.iter().zip(&petri.commands.place_names).enumerate() {
        text += &node(
            "place",
            name,
            id,
            &[("initialMarking", format!("Default,{}", place.initial)), ("capacity", "0".into())],
        );
    }
    let constant = |id| speller.net.exprs.constant(id).map(Value::real);
    for (id, (transition, name)) in net.transitions.iter().zip(&petri.transition_names).enumerate() {
        let parts = transition.intensity_exprs();
        let servers = parts.get(1).map_or(Some(1.0), |&servers| constant(servers));
        let odd_inhibitor = petri.arcs[id].iter().any(|arc| arc.0 == "INHIBITOR" && constant(arc.2) != Some(1.0));
        if constant(transition.guard) != Some(1.0) || odd_inhibitor || !matches!(servers, Some(1.0 | f64::INFINITY)) {
            let why = "it has no guards, only one server or infinitely many, and inhibitor arcs only of multiplicity 1";
            return Err(refusal(&transition.name, transition.span, why).help("`--to pnpro` can"));
        }
        let timing = [
            ("timed", (!transition.is_immediate()).to_string()),
            ("infiniteServer", (servers != Some(1.0)).to_string()),
            ("priority", priority(net, transition).to_string()),
        ];
        text += &node(
            "transition",
            name,
            net.places.len() + id,
            &[&[("rate", speller.spell(parts[0])?)], &timing[..]].concat(),
        );
    }
    for (id, &(kind, place, count)) in
        petri.arcs.iter().enumerate().flat_map(|(id, arcs)| arcs.iter().map(move |arc| (id, arc)))
    {
        let ((source, target), ty) =
            (petri.ends(id, kind, place), if kind == "INHIBITOR" { "inhibitor" } else { "normal" });
        let inscription = field("inscription", &format!("Default,{}", speller.spell(count)?));
        text += &format!(
            "    <arc id=\"{source} to {target} {ty}\" source=\"{source}\" target=\"{target}\">\n{inscription}      <type value=\"{ty}\"/>\n    </arc>\n"
        );
    }
    Ok((text + "  </net>\n</pnml>\n", net.measures.iter().map(left_out).collect()))
}
