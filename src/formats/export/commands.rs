//! A net as guarded commands, for languages that have no arcs: the firing rule, written out as expressions.

use crate::formats::names::Names;
use crate::net::{Arc, Binary, ExprId, Fold, Net, NetMeasure, Node, PlaceId, QueryKind, Reward, Unary};
use crate::transform::Editor;
use std::collections::BTreeMap;

pub struct GuardedCommands {
    pub net: Net,
    /// For each transition.
    pub commands: Vec<GuardedCommand>,
    /// See [`crate::formats::spelling::Speller::expansions`].
    pub expansions: Vec<ExprId>,
    pub vanishing: ExprId,
    pub place_names: Vec<String>,
    pub names: Names,
}

pub struct GuardedCommand {
    /// Whether it may fire, priorities considered.
    pub fires: ExprId,
    pub intensity: ExprId,
    /// Each with its chance, and the new tokens of the places that it touches.
    pub cases: Vec<(ExprId, Vec<(PlaceId, ExprId)>)>,
}

const RESERVED: &str = "A bool clock const ctmc C double dtmc E endinit endinvariant endmodule endrewards endsystem false formula filter func F global G init
    invariant I int label max mdp min module X nondeterministic Pmax Pmin P probabilistic prob pta rate rewards Rmax Rmin R S stochastic system true U W
    ma smg floor ceil pow mod log round net x True False Min Max If Mod Pow when ever Infinite";

impl GuardedCommands {
    pub fn new(original: &Net) -> Self {
        let mut net = original.clone();
        let mut editor = Editor::new(&mut net);
        let mut expansions: Vec<ExprId> =
            original.transitions.iter().map(|transition| allowed(&mut editor, transition)).collect();
        let mut commands: Vec<GuardedCommand> =
            (0..original.transitions.len()).map(|id| command(&mut editor, id, expansions[id])).collect();
        let candidates: Vec<ExprId> = commands.iter().map(|command| command.fires).collect();
        let any_where = |editor: &mut Editor, wanted: &dyn Fn(&crate::net::Transition) -> bool| {
            let chosen: Vec<ExprId> = original
                .transitions
                .iter()
                .zip(&candidates)
                .filter(|entry| wanted(entry.0))
                .map(|entry| *entry.1)
                .collect();
            if chosen.is_empty() { editor.literal(false) } else { editor.fold(Fold::Any, chosen) }
        };
        let mut unrivalled = BTreeMap::new();
        for (transition, command) in original.transitions.iter().zip(&mut commands) {
            let free = *unrivalled.entry(transition.rank()).or_insert_with(|| {
                let outranked = any_where(&mut editor, &|rival| rival.rank() > transition.rank());
                editor.add(Node::Unary(Unary::Not, outranked))
            });
            command.fires = all(&mut editor, vec![command.fires, free]);
        }
        let (alive, vanishing) =
            (any_where(&mut editor, &|_| true), any_where(&mut editor, &|transition| transition.is_immediate()));
        expansions.push(editor.add(Node::Unary(Unary::Not, alive)));
        let mut names = Names::new(RESERVED, true);
        Self {
            place_names: original.places.iter().map(|place| names.fresh(&place.name)).collect(),
            names,
            net,
            commands,
            expansions,
            vanishing,
        }
    }

    /// The query that a measure is, if it is just one.
    pub fn query(&self, measure: &NetMeasure) -> Option<QueryKind> {
        if let Node::Query(query) = *self.net.exprs.node(measure.value) {
            Some(self.net.queries[query].kind.clone())
        } else {
            None
        }
    }

    /// A reward as one rate, with impulses at the rates at which they come. `None` if an immediate transition has one.
    pub fn rate_of(&mut self, reward: &Reward) -> Option<ExprId> {
        let mut editor = Editor::new(&mut self.net);
        let mut terms = vec![editor.add(Node::Unary(Unary::ToReal, reward.rate))];
        for &(transition, factor) in &reward.impulses {
            (!editor.net.transitions[transition].is_immediate()).then_some(())?;
            let earned = editor.fold(Fold::Product, [self.commands[transition].intensity, factor]);
            terms.push(editor.or_zero(self.commands[transition].fires, earned));
        }
        Some(editor.fold(Fold::Sum, terms))
    }
}

pub fn multiplicity(editor: &mut Editor, arc: &Arc) -> ExprId {
    let fixed = (arc.fixed != 0 || arc.varying.is_empty()).then(|| editor.literal(arc.fixed));
    editor.fold(Fold::Sum, fixed.into_iter().chain(arc.varying.iter().copied()))
}

fn allowed(editor: &mut Editor, transition: &crate::net::Transition) -> ExprId {
    let mut tests = Vec::new();
    for (arcs, op) in [(&transition.inputs, Binary::GreaterOrEqual), (&transition.inhibitors, Binary::Less)] {
        for arc in arcs {
            let (tokens, count) = (editor.tokens(arc.place), multiplicity(editor, arc));
            tests.push(editor.add(Node::Binary(op, tokens, count)));
        }
    }
    tests.push(transition.guard);
    all(editor, tests)
}

/// Without those that always hold.
fn all(editor: &mut Editor, mut conditions: Vec<ExprId>) -> ExprId {
    conditions.retain(|&condition| editor.net.exprs.constant(condition) != Some(true.into()));
    if conditions.is_empty() { editor.literal(true) } else { editor.fold(Fold::All, conditions) }
}

fn command(editor: &mut Editor, id: usize, allowed: ExprId) -> GuardedCommand {
    let transition = editor.net.transitions[id].clone();
    let parts = transition.intensity_exprs();
    let mut intensity = parts[0];
    if parts
        .get(1)
        .is_some_and(|&servers| editor.net.exprs.constant(servers).is_none_or(|servers| servers.real() != 1.0))
    {
        let busy = editor.busy_servers(id);
        intensity = editor.fold(Fold::Product, [intensity, busy]);
    }
    let positive = editor.compare(intensity, Binary::Greater, 0);
    let fires = all(editor, vec![allowed, positive]);
    let case = |case: &crate::net::Case| {
        let mut terms: BTreeMap<PlaceId, Vec<ExprId>> = BTreeMap::new();
        for (arc, taken) in
            transition.inputs.iter().map(|arc| (arc, true)).chain(case.outputs.iter().map(|arc| (arc, false)))
        {
            let count = multiplicity(editor, arc);
            let change = if taken { editor.add(Node::Unary(Unary::Negate, count)) } else { count };
            terms.entry(arc.place).or_insert_with(|| vec![editor.tokens(arc.place)]).push(change);
        }
        terms.extend(transition.sets.iter().map(|&(place, value)| (place, vec![value])));
        (case.chance, terms.into_iter().map(|(place, terms)| (place, editor.fold(Fold::Sum, terms))).collect())
    };
    GuardedCommand { fires, intensity, cases: transition.cases.iter().map(case).collect() }
}
