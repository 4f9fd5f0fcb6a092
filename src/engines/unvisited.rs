//! A fault of the net is one wherever it can be reached, however unlikely that is and whether or not a measure looks
//! there. This seeks faults in the markings that the engines have left out.

use super::survey::Survey;
use crate::diagnostic::{Diagnostic, Kind, Span, grouped};
use crate::explore::{Abandoned, DiagramEffort, Exploration, Explorer, StateSpace, Symmetry};
use crate::net::{ExprId, Net, Node, Timing, Transition, TransitionId};
use crate::structure::{Suspicion, fills_quickly, find_pumps, place_bounds};
use crate::transform::{Effects, Slicer, Subnet};
use indexmap::IndexMap;

/// Moves that are made for an assertion, which is some seconds' worth; and for anything else, or if they are known to
/// be endless.
const MOST_MOVES: usize = 15_000_000;
const FEW_MOVES: usize = 300_000;
const MOST_LABELS: usize = 4;

#[derive(Clone, Copy, PartialEq)]
enum Suspect {
    Assertion(ExprId),
    Transition(TransitionId),
}

/// Fails on a fault, and warns of what could not be checked in full.
pub fn check(survey: &mut Survey) -> Result<(), Diagnostic> {
    let (net, findings) = (survey.written, &survey.findings);
    let assertions = net.assertions.iter().filter(|assertion| !findings.checked_assertions.contains(assertion));
    let transitions = (0..net.transitions.len()).filter(|id| !findings.checked_transitions.contains(id));
    let mut suspects =
        Vec::from_iter(assertions.copied().map(Suspect::Assertion).chain(transitions.map(Suspect::Transition)));
    if suspects.is_empty() {
        return Ok(());
    }
    let bounds = place_bounds(net);
    let mut suspicion = Suspicion::new(net, &bounds);
    suspects.retain(|suspect| match *suspect {
        Suspect::Assertion(assertion) => suspicion.of_assertion(assertion),
        Suspect::Transition(id) => suspicion.of_transition(id),
    });

    let parts = survey.parts();
    let mut groups: IndexMap<Option<usize>, Vec<Suspect>> = IndexMap::new();
    for suspect in suspects {
        let part = match suspect {
            Suspect::Transition(id) => Some(parts.of_transitions[id]),
            Suspect::Assertion(assertion) => {
                let mut read = net.reads([assertion]).places.into_iter().filter_map(|place| parts.of_places[place]);
                read.next().filter(|&first| read.all(|other| other == first))
            }
        };
        groups.entry(part).or_default().push(suspect);
    }
    let (mut unchecked, mut why) = (Vec::new(), None);
    for group in groups.into_values() {
        if let Some(reason) = visit(survey, &group)? {
            unchecked.extend(group);
            why = why.or(Some(reason));
        }
    }
    survey.findings.warnings.extend(why.map(|why| warning(net, &unchecked).note(why)));
    Ok(())
}

/// Explores what can affect the suspects. Gives the reason if some of that is left.
fn visit(survey: &Survey, suspects: &[Suspect]) -> Result<Option<String>, Diagnostic> {
    let mut whole = survey.written.clone();
    let (mut assertions, mut transitions) = (Vec::new(), Vec::new());
    for suspect in suspects {
        match *suspect {
            Suspect::Assertion(assertion) => assertions.push(assertion),
            Suspect::Transition(id) => transitions.push(id),
        }
    }
    // A place that they give a varying or a huge number of tokens may overflow, so it is followed too.
    let mut reads = assertions.clone();
    for transition in transitions.iter().map(|&id| &survey.written.transitions[id]) {
        let varying = transition
            .outputs()
            .filter(|arc| !arc.varying.is_empty() || fills_quickly(survey.written, arc))
            .map(|arc| arc.place);
        for place in varying.chain(transition.sets.iter().map(|set| set.0)) {
            reads.push(whole.exprs.add(Node::Tokens(place), transition.span));
        }
    }
    let slice = Slicer::new(&whole, Effects::All).of(reads, transitions);
    let mut subnet = Subnet::of_slice(&whole, &slice).with_families();
    subnet.net.assertions = Vec::from_iter(assertions.iter().map(|&assertion| subnet.import(assertion)));

    let net = &subnet.net;
    let symmetry = if survey.options.reduce { Symmetry::prove(net, [], false) } else { Symmetry::default() };
    let exploration = Exploration { symmetry: &symmetry, ..survey.options.exploration() };
    let visited = Explorer::new(net, exploration).and_then(|mut explorer| {
        let mut is_complete = explorer.run_for(FEW_MOVES)?;
        if !is_complete && find_pumps(net).is_empty() {
            let effort = if assertions.is_empty() { DiagramEffort::Quick } else { DiagramEffort::Fair };
            is_complete = match StateSpace::build(net, effort, exploration.limits.memory, exploration.monitor) {
                Ok(_) => true,
                Err(Abandoned::Fault(fault)) => return Err(explorer.with_route(*fault)),
                Err(Abandoned::TooLarge | Abandoned::Unsuited(_)) => {
                    !assertions.is_empty() && explorer.run_for(MOST_MOVES)?
                }
            };
        }
        Ok((is_complete, explorer.into_markings().len()))
    });
    match visited {
        Ok((true, _)) if !has_varying_delay(net) => Ok(None),
        Ok((true, _)) => Ok(Some("the arguments of a delay read the marking".into())),
        Ok((false, count)) => {
            Ok(Some(format!("there are more than {} markings, and the first of them were checked", grouped(count))))
        }
        Err(limit) if limit.kind == Kind::NoAnswer => Ok(Some(limit.message.clone())),
        // The delays may keep the net from that marking.
        Err(fault) if net.transitions.iter().any(|transition| transition.has_bounded_delay()) => {
            Ok(Some(format!("unless its delays rule that out, {}", fault.message)))
        }
        Err(fault) => Err(fault),
    }
}

fn has_varying_delay(net: &Net) -> bool {
    let is_varying = |transition: &Transition| matches!(&transition.timing, Timing::General { delay, .. } if delay.constant(&net.exprs).is_none_or(|delay| delay.validate().is_err()));
    net.transitions.iter().any(is_varying)
}

fn warning(net: &Net, unchecked: &[Suspect]) -> Diagnostic {
    let has_assertion = unchecked.iter().any(|suspect| matches!(suspect, Suspect::Assertion(_)));
    let what = if has_assertion { "an assertion" } else { "a transition" };
    let label = |suspect: &Suspect| match *suspect {
        Suspect::Assertion(assertion) => (net.exprs.span(assertion), "this held wherever it was checked"),
        Suspect::Transition(id) => {
            (net.transitions[id].span, "it might overflow, have no valid rate or fire for ever in the others")
        }
    };
    let labels: IndexMap<Span, &str> = unchecked.iter().map(label).collect();
    let warning = Diagnostic::warning(format!("{what} could not be checked in every reachable marking"));
    labels.into_iter().take(MOST_LABELS).fold(warning, |warning, (span, text)| warning.label(span, text))
}
