//! Counts how many of some interchangeable members are in each local state, in place of telling which ones are.
//!
//! That is the exact lumping of Sanders and Meyer (1991), made on the net. Its markings are as short as one member has
//! states, however many members there are. The caller must have proved the members interchangeable, in the net and in
//! the queries. It works where each transition belongs to one member or to none, and sees the others only through sums.

use super::editor::Editor;
use super::mentions::{Mention, Mentions};
use crate::net::{
    Arc, Binary, Case, ExprId, Fold, Net, Node, Place, PlaceFamily, PlaceId, QueryKind, Reward, Timing, Transition,
    TransitionId, Unary, with_stack,
};
use indexmap::IndexSet;
use rustc_hash::FxHashMap;

pub struct CountedNet {
    pub net: Net,
    pub queries: Vec<QueryKind>,
    /// For each transition, the one that it is a copy of.
    pub origins: Vec<TransitionId>,
    /// The new id of each place that is no member's.
    pub kept: Vec<Option<PlaceId>>,
}

/// A marking has a place for each local state. With more than this many for each member, or than the next in all, it is
/// longer than one that names the members.
const STATES_PER_MEMBER: usize = 2;
const MOST_LOCAL_STATES: usize = 200;

struct Counter<'a> {
    source: &'a Net,
    mentions: Mentions<'a>,
    /// The tokens of a member's places.
    states: IndexSet<Vec<i64>>,
    kept: Vec<Option<PlaceId>>,
    /// The place that counts the first state. The others follow it.
    first_count: PlaceId,
    net: Net,
    /// Of an expression, for the member that it mentions in a state.
    images: FxHashMap<(ExprId, Option<usize>), ExprId>,
}

/// `bounds` are on the tokens of each of a member's places, where they are known.
pub fn count_members(
    net: &Net,
    queries: &[QueryKind],
    members: &[Vec<PlaceId>],
    bounds: &dyn Fn(usize) -> Option<i64>,
) -> Option<CountedNet> {
    let mut source = net.clone();
    let queries = spell_out(&mut source, queries)?;
    let mut counter = Counter::new(&source, members);
    let owners: Vec<Option<usize>> =
        source.transitions.iter().map(|transition| counter.mentions.owner(transition)).collect::<Option<_>>()?;
    let of_first = Vec::from_iter((0..owners.len()).filter(|&id| owners[id] == Some(0)));
    counter.find_states(&of_first, members, bounds)?;

    let mut origins = Vec::new();
    let mut copies: Vec<Vec<(TransitionId, Option<usize>)>> = vec![Vec::new(); owners.len()];
    for (id, owner) in owners.iter().enumerate() {
        for state in counter.states_for(*owner) {
            if let Some(copy) = counter.copy(&source.transitions[id], state)? {
                copies[id].push((origins.len(), state));
                counter.net.transitions.push(copy);
                origins.push(id);
            }
        }
    }
    for &assertion in &source.assertions {
        let owner = counter.mentions.of(assertion).member()?;
        for state in counter.states_for(owner) {
            let holds = counter.image(assertion, state);
            let holds = state.map_or(holds, |state| counter.unless_empty(state, holds));
            counter.net.assertions.push(holds);
        }
    }
    let queries = queries.iter().map(|kind| counter.query(kind, &owners, &copies)).collect::<Option<_>>()?;
    counter.keep_families(members);
    Some(CountedNet { net: counter.net, queries, origins, kept: counter.kept })
}

/// Writes `enabled` out, and moves the busy servers of each exponential transition into its rate, since the arc on a
/// count must not limit them.
fn spell_out(net: &mut Net, queries: &[QueryKind]) -> Option<Vec<QueryKind>> {
    for id in 0..net.transitions.len() {
        let Timing::Exponential { rate, servers } = net.transitions[id].timing else { continue };
        if net.exprs.constant(servers)?.real() != 1.0 {
            let mut editor = Editor::for_transition(net, id);
            let (busy, one) = (editor.busy_servers(id), editor.literal(1.0));
            let rate = editor.fold(Fold::Product, [rate, busy]);
            net.transitions[id].timing = Timing::Exponential { rate, servers: one };
        }
    }
    let (transitions, assertions) = (net.transitions.clone(), net.assertions.clone());
    let (mut editor, mut known) = (Editor::new(net), FxHashMap::default());
    let mut spelt = |expr: ExprId| editor.without_enabled(expr, &mut known);
    let transitions = transitions.iter().map(|transition| transition.map_exprs(&mut spelt)).collect();
    let assertions = assertions.into_iter().map(&mut spelt).collect();
    let queries = queries.iter().map(|kind| kind.map_exprs(&mut spelt)).collect();
    (net.transitions, net.assertions) = (transitions, assertions);
    Some(queries)
}

impl<'a> Counter<'a> {
    fn new(source: &'a Net, members: &[Vec<PlaceId>]) -> Self {
        let mentions = Mentions::new(source, members);
        let mut net = Net { parameters: source.parameters.clone(), ..Net::default() };
        let mut kept = vec![None; source.places.len()];
        for place in (0..source.places.len()).filter(|&place| mentions.seat(place).is_none()) {
            kept[place] = Some(net.places.len());
            net.places.push(source.places[place].clone());
        }
        let states = IndexSet::from([members[0].iter().map(|&place| source.places[place].initial).collect()]);
        Self { source, mentions, states, kept, first_count: net.places.len(), net, images: FxHashMap::default() }
    }

    /// All that a member could reach if the rest of the net never held it back. Adds a place for each.
    fn find_states(
        &mut self,
        transitions: &[TransitionId],
        members: &[Vec<PlaceId>],
        bounds: &dyn Fn(usize) -> Option<i64>,
    ) -> Option<()> {
        let (source, mut state) = (self.source, 0);
        while state < self.states.len() {
            for &id in transitions {
                for next in self.local_effects(&source.transitions[id], state)? {
                    if next
                        .iter()
                        .enumerate()
                        .all(|(slot, &count)| count <= 1 || bounds(slot).is_none_or(|most| count <= most))
                    {
                        self.states.insert(next);
                    }
                }
            }
            (self.states.len() <= MOST_LOCAL_STATES.min(STATES_PER_MEMBER * members.len())).then_some(())?;
            state += 1;
        }
        // A sum over the members was made of the states that were known by then.
        self.images.clear();
        for (index, state) in self.states.iter().enumerate() {
            let held = members[0].iter().zip(state).filter(|entry| *entry.1 > 0);
            let held = Vec::from_iter(held.map(|(&place, count)| format!("{}={count}", source.places[place].name)));
            self.net.places.push(Place {
                name: format!("members like ({})", held.join(", ")),
                span: source.places[members[0][0]].span,
                initial: if index == 0 { members.len() as i64 } else { 0 },
                ceiling: Some(members.len() as i64),
            });
        }
        Some(())
    }

    /// The members are alike, so the first stands for all, in each of its states.
    fn states_for(&self, owner: Option<usize>) -> Vec<Option<usize>> {
        match owner {
            None => vec![None],
            Some(0) => (0..self.states.len()).map(Some).collect(),
            Some(_) => Vec::new(),
        }
    }

    /// The member's state after each case, or none if it cannot fire in this state. `None` if that depends on more.
    fn local_effects(&mut self, transition: &Transition, state: usize) -> Option<Vec<Vec<i64>>> {
        let mut left = self.states[state].clone();
        let is_short = |arc: &Arc| self.mentions.seat(arc.place).is_some_and(|(_, slot)| left[slot] < arc.fixed);
        if transition.inputs.iter().any(is_short) {
            return Some(Vec::new());
        }
        let guard = self.image(transition.guard, Some(state));
        if self.net.exprs.constant(guard) == Some(false.into()) {
            return Some(Vec::new());
        }
        for (slot, count) in self.local_arcs(&transition.inhibitors, state)? {
            if left[slot] >= count {
                return Some(Vec::new());
            }
        }
        for (slot, count) in self.local_arcs(&transition.inputs, state)? {
            left[slot] -= count;
        }
        if left.iter().any(|&count| count < 0) {
            return Some(Vec::new());
        }
        let mut effects = Vec::new();
        for case in &transition.cases {
            let mut next = left.clone();
            for (slot, count) in self.local_arcs(&case.outputs, state)? {
                next[slot] = next[slot].checked_add(count)?;
            }
            for &(place, value) in &transition.sets {
                if let Some((_, slot)) = self.mentions.seat(place) {
                    next[slot] = self.token_count(value, state)?;
                }
            }
            effects.push(next);
        }
        Some(effects)
    }

    /// The slot and multiplicity of each arc on the member.
    fn local_arcs(&mut self, arcs: &[Arc], state: usize) -> Option<Vec<(usize, i64)>> {
        let mut local = Vec::new();
        for arc in arcs {
            if let Some((_, slot)) = self.mentions.seat(arc.place) {
                let add = |total: i64, &term: &ExprId| total.checked_add(self.token_count(term, state)?);
                local.push((slot, arc.varying.iter().try_fold(arc.fixed, add)?));
            }
        }
        Some(local)
    }

    fn token_count(&mut self, expr: ExprId, state: usize) -> Option<i64> {
        let image = self.image(expr, Some(state));
        self.net.exprs.constant(image).map(|count| count.int()).filter(|&count| count >= 0)
    }

    /// What all the members in one state do together. `Some(None)` if they cannot fire.
    fn copy(&mut self, original: &Transition, state: Option<usize>) -> Option<Option<Transition>> {
        let mut targets = Vec::new();
        if let Some(state) = state {
            let effects = self.local_effects(original, state)?;
            // A state beyond the bounds is never entered, so the rest of the net must hold that firing back.
            targets = effects.iter().map(|next| self.states.get_index_of(next)).collect();
            if targets.iter().all(Option::is_none) {
                return Some(None);
            }
        }
        let shared = |arcs: &[Arc]| {
            Vec::from_iter(arcs.iter().filter_map(|arc| Some(Arc { place: self.kept[arc.place]?, ..arc.clone() })))
        };
        let copy = Transition {
            inputs: shared(&original.inputs),
            inhibitors: shared(&original.inhibitors),
            cases: original.cases.iter().map(|case| Case { outputs: shared(&case.outputs), ..*case }).collect(),
            sets: original.sets.iter().filter_map(|&(place, value)| Some((self.kept[place]?, value))).collect(),
            ..original.clone()
        };
        let mut copy = copy.map_exprs(|expr| self.image(expr, state));
        let Some(state) = state else { return Some(Some(copy)) };
        copy.inputs.push(Arc::fixed(self.first_count + state, 1));
        for (case, target) in copy.cases.iter_mut().zip(targets) {
            case.outputs.push(Arc::fixed(self.first_count + target.unwrap_or(state), 1));
        }
        let strength = match &mut copy.timing {
            Timing::Immediate => &mut copy.weight,
            Timing::Exponential { rate, .. } => rate,
            Timing::General { .. } => return None,
        };
        let mut editor = Editor::new(&mut self.net);
        let count = editor.tokens(self.first_count + state);
        *strength = editor.add_like(Node::Fold(Fold::Product, [count, *strength].into()), *strength);
        Some(Some(copy))
    }

    fn query(
        &mut self,
        kind: &QueryKind,
        owners: &[Option<usize>],
        copies: &[Vec<(TransitionId, Option<usize>)>],
    ) -> Option<QueryKind> {
        let mut kind = kind.clone();
        let impulses = kind.reward_mut().map(|reward| std::mem::take(&mut reward.impulses)).unwrap_or_default();
        kind.exprs().into_iter().all(|expr| self.mentions.of(expr) == Mention::None).then_some(())?;
        let mut kind = kind.map_exprs(|expr| self.image(expr, None));
        for (id, factor) in impulses {
            let mentioned = self.mentions.of(factor).member()?;
            (mentioned.is_none() || mentioned == owners[id]).then_some(())?;
            let Reward { impulses, .. } = kind.reward_mut()?;
            impulses.extend(copies[id].iter().map(|&(copy, state)| (copy, self.image(factor, state))));
        }
        Some(kind)
    }

    /// The expression on the counts, where the member that it mentions is in this state.
    fn image(&mut self, id: ExprId, state: Option<usize>) -> ExprId {
        let state = state.filter(|_| self.mentions.of(id) != Mention::None);
        if let Some(&known) = self.images.get(&(id, state)) {
            return known;
        }
        let node = self.source.exprs.node(id);
        let copy = with_stack(|| {
            if let Node::Tokens(place) = *node {
                let held = || {
                    Node::Literal(
                        self.states[state.unwrap_or(0)][self.mentions.seat(place).unwrap_or_default().1].into(),
                    )
                };
                self.kept[place].map_or_else(held, Node::Tokens)
            } else if let Node::Fold(op, _) = *node {
                self.fold(id, op, state)
            } else {
                node.map_operands(|operand| self.image(operand, state))
            }
        });
        let image = self.net.exprs.add(copy, self.source.exprs.span(id));
        self.images.insert((id, state), image);
        image
    }

    fn fold(&mut self, id: ExprId, op: Fold, state: Option<usize>) -> Node {
        let operands = self.mentions.operands(id);
        let mut terms: Vec<ExprId> = operands.plain.iter().map(|&operand| self.image(operand, state)).collect();
        for &(template, leaves_own_out) in &operands.over_members {
            let mut by_state = Vec::new();
            for other in 0..self.states.len() {
                let term = self.image(template, Some(other));
                let mut editor = Editor::new(&mut self.net);
                let own = editor.literal(-i64::from(leaves_own_out && state == Some(other)));
                let count = editor.tokens(self.first_count + other);
                by_state.push((editor.fold(Fold::Sum, [count, own]), term));
            }
            terms.extend(over_states(&mut Editor::new(&mut self.net), op, &by_state));
        }
        // What a member's own state rules out must show as a constant, wherever it stands among the operands.
        let is_false = |term: &ExprId| self.net.exprs.constant(*term) == Some(false.into());
        if op == Fold::All && terms.iter().any(is_false) {
            return Node::Literal(false.into());
        }
        Node::Fold(op, terms.into())
    }

    fn unless_empty(&mut self, state: usize, holds: ExprId) -> ExprId {
        let mut editor = Editor::new(&mut self.net);
        let count = editor.tokens(self.first_count + state);
        let is_empty = editor.compare(count, Binary::Equal, 0);
        editor.add_like(Node::Fold(Fold::Any, [is_empty, holds].into()), holds)
    }

    /// A member of an outer family that held all these members holds their counts.
    fn keep_families(&mut self, members: &[Vec<PlaceId>]) {
        let size: usize = members.iter().map(Vec::len).sum();
        for family in &self.source.families {
            let image = |member: &Vec<PlaceId>| {
                let mut places: Vec<PlaceId> = member.iter().filter_map(|&place| self.kept[place]).collect();
                match member.len() - places.len() {
                    0 => {}
                    counted if counted == size => places.extend(self.first_count..self.net.places.len()),
                    _ => return None,
                }
                Some(places)
            };
            let members = Vec::from_iter(family.members.iter().filter_map(image));
            if members.len() > 1 {
                self.net.families.push(PlaceFamily { members });
            }
        }
    }
}

/// The operands that stand for one term of each member, from the count and the term of each state. A term is looked at
/// only in a state that some member is in.
fn over_states(editor: &mut Editor, op: Fold, by_state: &[(ExprId, ExprId)]) -> Vec<ExprId> {
    let mut terms = Vec::new();
    // For `min` and `max`, the term of some state that is not empty.
    let mut any_term = by_state[0].1;
    for &(count, term) in by_state.iter().filter(|_| matches!(op, Fold::Min | Fold::Max)) {
        let is_held = editor.compare(count, Binary::Greater, 0);
        any_term = editor.add(Node::If(is_held, term, any_term));
    }
    for &(count, term) in by_state {
        let is_held = editor.compare(count, Binary::Greater, 0);
        terms.push(match op {
            Fold::Sum => {
                let total = editor.add_like(Node::Fold(Fold::Product, [count, term].into()), term);
                let is_safe = editor.net.exprs.constant(term).is_some_and(|term| term.real().is_finite());
                if is_safe { total } else { editor.or_zero(is_held, total) }
            }
            Fold::Any => editor.fold(Fold::All, [is_held, term]),
            Fold::All => {
                let is_empty = editor.add(Node::Unary(Unary::Not, is_held));
                editor.fold(Fold::Any, [is_empty, term])
            }
            Fold::Min | Fold::Max => editor.add(Node::If(is_held, term, any_term)),
            Fold::Product => editor.add(Node::Binary(Binary::Power, term, count)),
        });
    }
    terms
}
