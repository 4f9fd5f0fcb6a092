//! Adds to a net, for methods that work by turning it into another. Nothing is removed, so every id keeps its meaning.

use crate::diagnostic::Span;
use crate::net::{
    Arc, Binary, ExprId, Fold, Net, Node, Place, PlaceId, Timing, Transition, TransitionId, Unary, Value, with_stack,
};
use rustc_hash::FxHashMap;

/// What it adds is named after one transition, and points at its source.
pub struct Editor<'a> {
    pub net: &'a mut Net,
    name: String,
    span: Span,
}

impl<'a> Editor<'a> {
    pub fn new(net: &'a mut Net) -> Self {
        Self { net, name: String::new(), span: Span::default() }
    }

    pub fn for_transition(net: &'a mut Net, id: TransitionId) -> Self {
        let (name, span) = (net.transitions[id].name.clone(), net.transitions[id].span);
        Self { net, name, span }
    }

    pub fn place(&mut self, role: &str) -> PlaceId {
        self.place_up_to(role, None)
    }

    /// The caller answers for the `ceiling`.
    pub fn place_up_to(&mut self, role: &str, ceiling: Option<i64>) -> PlaceId {
        self.net.places.push(Place { name: format!("{}:{role}", self.name), span: self.span, initial: 0, ceiling });
        self.net.places.len() - 1
    }

    /// With no arcs. It is timed if it has a rate.
    pub fn transition(&mut self, role: &str, rate: Option<ExprId>, priority: i64, guard: ExprId) -> &mut Transition {
        let one = self.literal(1.0);
        let timing = rate.map_or(Timing::Immediate, |rate| Timing::Exponential { rate, servers: one });
        self.net.transitions.push_mut(Transition {
            timing,
            priority,
            is_bookkeeping: true,
            ..Transition::new(format!("{}:{role}", self.name), self.span, one, guard)
        })
    }

    /// Makes every case of a transition put tokens in one more place, which is newer than all its others.
    pub fn also_output(&mut self, id: TransitionId, arc: Arc) {
        self.net.transitions[id].cases.iter_mut().for_each(|case| case.outputs.push(arc.clone()));
    }

    pub fn add(&mut self, node: Node) -> ExprId {
        self.net.exprs.add(node, self.span)
    }

    /// At the source of another expression.
    pub fn add_like(&mut self, node: Node, like: ExprId) -> ExprId {
        self.net.exprs.add(node, self.net.exprs.span(like))
    }

    pub fn literal(&mut self, value: impl Into<Value>) -> ExprId {
        self.add(Node::Literal(value.into()))
    }

    pub fn tokens(&mut self, place: PlaceId) -> ExprId {
        self.add(Node::Tokens(place))
    }

    pub fn compare(&mut self, left: ExprId, op: Binary, right: i64) -> ExprId {
        let right = self.literal(right);
        self.add(Node::Binary(op, left, right))
    }

    /// A sum may have no terms.
    pub fn fold(&mut self, op: Fold, operands: impl IntoIterator<Item = ExprId>) -> ExprId {
        let operands: Box<[ExprId]> = operands.into_iter().collect();
        if operands.is_empty() { self.literal(0_i64) } else { self.add(Node::Fold(op, operands)) }
    }

    pub fn or_zero(&mut self, condition: ExprId, value: ExprId) -> ExprId {
        let zero = self.literal(0_i64);
        self.add(Node::If(condition, value, zero))
    }

    /// How many clocks a timed transition runs, as an int: [`crate::net::View::busy_servers`] where it is enabled.
    pub fn busy_servers(&mut self, id: TransitionId) -> ExprId {
        let transition = self.net.transitions[id].clone();
        let (enabled, one) = (self.add(Node::Enabled(id)), self.literal(1_i64));
        let servers = transition.intensity_exprs().pop().unwrap_or(one);
        if self.net.exprs.constant(servers).is_some_and(|servers| servers.real() == 1.0) {
            return self.or_zero(enabled, one);
        }
        let unbounded = self.literal(i64::MAX);
        let times = |arc: &Arc| {
            let terms: Vec<ExprId> =
                std::iter::once(self.literal(arc.fixed)).chain(arc.varying.iter().copied()).collect();
            let (multiplicity, tokens) = (self.fold(Fold::Sum, terms), self.tokens(arc.place));
            let (counts, times) = (
                self.compare(multiplicity, Binary::Greater, 0),
                self.add(Node::Binary(Binary::Quotient, tokens, multiplicity)),
            );
            if self.net.exprs.constant(counts) == Some(true.into()) {
                times
            } else {
                self.add(Node::If(counts, times, unbounded))
            }
        };
        let mut limits: Vec<ExprId> = transition.inputs.iter().map(times).collect();
        if transition.inputs.iter().all(|arc| arc.fixed == 0) {
            let degree = if limits.is_empty() { one } else { self.fold(Fold::Min, limits) };
            let has_none = self.compare(degree, Binary::Equal, i64::MAX);
            limits = vec![self.add(Node::If(has_none, one, degree))];
        }
        if self.net.exprs.constant(servers) != Some(f64::INFINITY.into()) {
            limits.insert(0, servers);
        }
        let busy = self.fold(Fold::Min, limits);
        let busy = self.add(Node::Unary(Unary::Floor, busy));
        self.or_zero(enabled, busy)
    }

    /// The same expression with each `enabled` written out. `known` holds those that have been done.
    pub fn without_enabled(&mut self, id: ExprId, known: &mut FxHashMap<ExprId, ExprId>) -> ExprId {
        if let Some(&image) = known.get(&id) {
            return image;
        }
        let node = self.net.exprs.node(id).clone();
        let spelt = if let Node::Enabled(transition) = node { self.enabling(transition) } else { node.clone() };
        let copy = with_stack(|| spelt.map_operands(|operand| self.without_enabled(operand, known)));
        let image = if copy == node { id } else { self.add_like(copy, id) };
        known.insert(id, image);
        image
    }

    /// In the order of [`crate::net::View::is_enabled`].
    fn enabling(&mut self, id: TransitionId) -> Node {
        let transition = self.net.transitions[id].clone();
        let (mut first, mut last) = (Vec::new(), Vec::new());
        for (arcs, op) in [(&transition.inputs, Binary::GreaterOrEqual), (&transition.inhibitors, Binary::Less)] {
            for arc in arcs {
                let tokens = self.tokens(arc.place);
                if arc.varying.is_empty() || op == Binary::GreaterOrEqual {
                    first.push(self.compare(tokens, op, arc.fixed));
                }
                if !arc.varying.is_empty() {
                    let fixed = self.literal(arc.fixed);
                    let multiplicity = self.fold(Fold::Sum, [&[fixed], &arc.varying[..]].concat());
                    last.push(self.add(Node::Binary(op, tokens, multiplicity)));
                }
            }
        }
        Node::Fold(Fold::All, [first, vec![transition.guard], last].concat().into())
    }

    /// The same expression on other places.
    pub fn reading(&mut self, root: ExprId, replaced: &[(PlaceId, PlaceId)]) -> ExprId {
        self.rewritten(root, |_, node| {
            replaced.iter().find(|pair| *node == Node::Tokens(pair.0)).map(|pair| Node::Tokens(pair.1))
        })
    }

    /// A copy of an expression in which `replace` may swap any part for another.
    pub fn rewritten(&mut self, root: ExprId, replace: impl Fn(ExprId, &Node) -> Option<Node>) -> ExprId {
        let mut images: FxHashMap<ExprId, ExprId> = FxHashMap::default();
        for id in self.net.exprs.below([root]) {
            let node = self.net.exprs.node(id);
            let copy = Some(replace(id, node).unwrap_or_else(|| node.map_operands(|operand| images[&operand])))
                .filter(|copy| copy != node);
            images.insert(id, copy.map_or(id, |copy| self.net.exprs.add(copy, self.net.exprs.span(id))));
        }
        images[&root]
    }
}
