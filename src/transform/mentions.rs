//! Which member of a family an expression singles out. A fold with a like term for each member singles out none.

use crate::net::{ExprId, Exprs, Fold, Net, Node, PlaceId, Transition, Type, Value};
use indexmap::{IndexMap, IndexSet};
use rustc_hash::FxHashMap;

#[derive(Clone, Copy, PartialEq)]
pub enum Mention {
    None,
    One(usize),
    Several,
}

/// The operands of a fold.
#[derive(Clone, Default)]
pub struct FoldOperands {
    pub plain: Vec<ExprId>,
    /// Each stands for a like operand for every member, or for all but the one that the fold mentions.
    pub over_members: Vec<(ExprId, bool)>,
}

pub struct Mentions<'a> {
    net: &'a Net,
    members: usize,
    /// For the places of the members: which member, and which of its places.
    seats: Vec<Option<(usize, usize)>>,
    mentions: Vec<Mention>,
    /// Equal for two expressions that are the same but for the member that they mention.
    templates: Vec<usize>,
    folds: FxHashMap<ExprId, FoldOperands>,
}

#[derive(PartialEq, Eq, Hash)]
enum Template {
    Constant(Value, i64),
    Slot(usize),
    /// The node with its operands blanked, and their templates. Those that stand for many members come last.
    Operation(Node, Vec<usize>, Vec<(usize, bool)>),
}

impl Mention {
    /// `None` for several.
    pub fn member(self) -> Option<Option<usize>> {
        match self {
            Self::None => Some(None),
            Self::One(member) => Some(Some(member)),
            Self::Several => None,
        }
    }

    fn joined(self, other: Self) -> Self {
        match (self, other) {
            (Self::None, either) | (either, Self::None) => either,
            _ if self == other => self,
            _ => Self::Several,
        }
    }
}

impl<'a> Mentions<'a> {
    /// `enabled` must have been written out wherever it matters.
    pub fn new(net: &'a Net, members: &[Vec<PlaceId>]) -> Self {
        let mut seats = vec![None; net.places.len()];
        for (member, places) in members.iter().enumerate() {
            places.iter().enumerate().for_each(|(slot, &place)| seats[place] = Some((member, slot)));
        }
        let (mentions, templates, folds) = Default::default();
        let mut found = Self { net, members: members.len(), seats, mentions, templates, folds };
        let (by_parameter, mut known) = (net.parameter_dependence(), IndexSet::new());
        for id in net.exprs.ids() {
            let (mention, template) = found.read(id, &net.exprs, by_parameter[id.index()]);
            found.mentions.push(mention);
            found.templates.push(known.insert_full(template).0);
        }
        found
    }

    pub fn seat(&self, place: PlaceId) -> Option<(usize, usize)> {
        self.seats[place]
    }

    pub fn of(&self, id: ExprId) -> Mention {
        self.mentions[id.index()]
    }

    pub fn operands(&self, fold: ExprId) -> FoldOperands {
        let plain = || FoldOperands { plain: self.net.exprs.node(fold).operands().collect(), over_members: Vec::new() };
        self.folds.get(&fold).cloned().unwrap_or_else(plain)
    }

    /// The member that a transition belongs to, if any. `None` if it singles out several.
    pub fn owner(&self, transition: &Transition) -> Option<Option<usize>> {
        let places = transition.arcs().map(|arc| arc.place).chain(transition.sets.iter().map(|set| set.0));
        let by_places = places.filter_map(|place| self.seats[place]).map(|seat| Mention::One(seat.0));
        let by_exprs = transition.exprs().into_iter().map(|expr| self.of(expr));
        by_places.chain(by_exprs).fold(Mention::None, Mention::joined).member()
    }

    fn read(&mut self, id: ExprId, exprs: &Exprs, by_parameter: bool) -> (Mention, Template) {
        let node = exprs.node(id);
        if let Some(value) = exprs.constant(id).filter(|_| !by_parameter) {
            return (Mention::None, Template::Constant(value, exprs.further_digits(id)));
        }
        if let Node::Tokens(place) = *node
            && let Some((member, slot)) = self.seats[place]
        {
            return (Mention::One(member), Template::Slot(slot));
        }
        let mut mention = node.operands().map(|operand| self.of(operand)).fold(Mention::None, Mention::joined);
        // A product of ints has no power of ints to stand for it.
        if let Node::Fold(op, operands) = node
            && mention == Mention::Several
            && (*op != Fold::Product || exprs.ty(id) == Type::Real)
            && let Some((own, operands)) = self.gathered(operands)
        {
            mention = own;
            self.folds.insert(id, operands);
        }
        let FoldOperands { plain, over_members } = self.operands(id);
        let blank = ExprId::FIRST;
        let operation =
            if let Node::Fold(op, _) = *node { Node::Fold(op, [].into()) } else { node.map_operands(|_| blank) };
        let plain = plain.iter().map(|operand| self.templates[operand.index()]).collect();
        let over_members = over_members.iter().map(|entry| (self.templates[entry.0.index()], entry.1)).collect();
        (mention, Template::Operation(operation, plain, over_members))
    }

    fn gathered(&self, operands: &[ExprId]) -> Option<(Mention, FoldOperands)> {
        let (mut found, mut mention) = (FoldOperands::default(), Mention::None);
        let mut alike: IndexMap<usize, Vec<(usize, ExprId)>> = IndexMap::new();
        for &operand in operands {
            match self.of(operand).member()? {
                Some(member) => alike.entry(self.templates[operand.index()]).or_default().push((member, operand)),
                None => found.plain.push(operand),
            }
        }
        for group in alike.values() {
            let mut times = vec![0; self.members];
            group.iter().for_each(|entry| times[entry.0] += 1);
            let mut missing = (0..self.members).filter(|&member| times[member] == 0);
            if let [(member, operand)] = group[..] {
                mention = mention.joined(Mention::One(member));
                found.plain.push(operand);
            } else if times.iter().all(|&count| count <= 1) && group.len() + 1 >= self.members {
                let own = missing.next();
                mention = mention.joined(own.map_or(Mention::None, Mention::One));
                found.over_members.push((group[0].1, own.is_some()));
            } else {
                return None;
            }
        }
        Some((mention, found))
    }
}
