//! The PRISM language, as a continuous-time Markov chain. Properties follow as comments that start with `//?`.

use super::commands::GuardedCommands;
use super::{Exported, left_out, refusal, refuse_extensions};
use crate::diagnostic::Diagnostic;
use crate::formats::spelling::{Dialect, Speller};
use crate::net::{Net, QueryKind};

/// `bounds` gives the most tokens of each place. It is called only if the net can be written at all.
pub fn prism(net: &Net, bounds: impl FnOnce() -> Result<Vec<i64>, Diagnostic>) -> Exported {
    refuse_extensions(net, false)?;
    if let Some(immediate) = net.transitions.iter().find(|transition| transition.is_immediate()) {
        return Err(refusal(&immediate.name, immediate.span, "a PRISM chain has no immediate transitions")
            .help("`--to jani` and `--to mtx` can"));
    }
    let mut commands = GuardedCommands::new(net);
    let measures: Vec<_> = net
        .measures
        .iter()
        .map(|measure| {
            let query = commands.query(measure);
            (
                commands.names.fresh(&measure.name),
                query.as_ref().and_then(QueryKind::reward).and_then(|reward| commands.rate_of(reward)),
                query,
            )
        })
        .collect();
    let GuardedCommands { net: written, commands, expansions, place_names, mut names, .. } = commands;
    let speller = Speller {
        net: &written,
        dialect: Dialect::Prism,
        places: place_names,
        parameters: vec![None; net.parameters.len()],
        expansions,
    };
    let mut text = String::from("ctmc\n\nmodule net\n");
    for ((place, name), most) in net.places.iter().zip(&speller.places).zip(bounds()?) {
        text += &format!("  {name} : [0..{}] init {};\n", most.max(1), place.initial);
    }
    for (transition, command) in net.transitions.iter().zip(commands) {
        let case = |(chance, updates): &(_, Vec<(usize, _)>)| {
            let updates: Vec<String> = updates
                .iter()
                .map(|&(place, tokens)| Ok(format!("({}' = {})", speller.places[place], speller.spell(tokens)?)))
                .collect::<Result<_, Diagnostic>>()?;
            let share =
                if command.cases.len() == 1 { String::new() } else { format!(" * {}", speller.operand(*chance, 6)?) };
            Ok(format!(
                "{}{share} : {}",
                speller.operand(command.intensity, 5)?,
                if updates.is_empty() { "true".into() } else { updates.join(" & ") }
            ))
        };
        let cases: Vec<String> = command.cases.iter().map(case).collect::<Result<_, Diagnostic>>()?;
        text += &format!(
            "  [{}] {} -> {};\n",
            names.fresh(&transition.name),
            speller.spell(command.fires)?,
            cases.join(" + ")
        );
    }
    text += "endmodule\n";
    let mut warnings = Vec::new();
    for (measure, (name, rate, query)) in net.measures.iter().zip(measures) {
        let (spell, reward) = (|id| speller.operand(id, 7), format!("R{{\"{name}\"}}=?"));
        let property = match query {
            Some(QueryKind::Steady { .. }) => format!("{reward} [S]"),
            Some(QueryKind::Transient { time, .. }) => format!("{reward} [I={}]", spell(time)?),
            Some(QueryKind::Cumulative { time, .. }) => format!("{reward} [C<={}]", spell(time)?),
            Some(QueryKind::Until { target, .. }) => format!("{reward} [F {}]", spell(target)?),
            Some(QueryKind::Reach { target, avoid, time }) => {
                let (before, by) = (avoid.map(spell).transpose()?, time.map(spell).transpose()?);
                format!(
                    "P=? [{}{} {}]",
                    before.map_or("F".into(), |avoid| format!("!{avoid} U")),
                    by.map_or(String::new(), |time| format!("<={time}")),
                    spell(target)?
                )
            }
            None => {
                warnings.push(left_out(measure));
                continue;
            }
        };
        text += &format!("\n//? \"{name}\": {property}\n");
        text.extend(
            rate.map(|rate| speller.operand(rate, 1))
                .transpose()?
                .map(|rate| format!("rewards \"{name}\"\n  true : {rate};\nendrewards\n")),
        );
    }
    Ok((text, warnings))
}
