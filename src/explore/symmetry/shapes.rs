//! Decides whether a permutation of places maps a net and its queries onto themselves.
//!
//! Every expression and transition gets a shape: a number that two of them share exactly when they are the same up to
//! the order of commutative operands. Shapes are interned, not hashed, so a match is a proof.

use crate::net::{Arc, Binary, ExprId, Fold, Net, Node, PlaceId, QueryKind, Timing, Transition, TransitionId, Unary};
use rustc_hash::FxHashMap;

pub struct Shapes<'a> {
    net: &'a Net,
    queries: Vec<&'a QueryKind>,
    /// For each expression, whether it is compared by its form even if it is constant.
    symbolic: Vec<bool>,
    interned: FxHashMap<(ShapeKind, Vec<u64>), u64>,
    original: NetShape,
    /// The permutation being tried, and the shapes found under it.
    place_images: Vec<PlaceId>,
    expr_shapes: Vec<Option<u64>>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum ShapeKind {
    Constant,
    Parameter,
    Tokens,
    Enabled,
    Unary(Unary),
    Binary(Binary),
    Fold(Fold),
    If,
    /// Equal only to itself.
    Opaque,
    List,
}

#[derive(Default)]
struct NetShape {
    /// Sorted by shape.
    transitions: Vec<(u64, TransitionId)>,
    /// The assertions together, then each query.
    observers: Vec<u64>,
}

impl<'a> Shapes<'a> {
    pub fn new(net: &'a Net, queries: Vec<&'a QueryKind>, for_any_parameters: bool) -> Self {
        let mut shapes = Self {
            net,
            queries,
            symbolic: if for_any_parameters { net.parameter_dependence() } else { vec![false; net.exprs.len()] },
            interned: FxHashMap::default(),
            original: NetShape::default(),
            place_images: (0..net.places.len()).collect(),
            expr_shapes: vec![None; net.exprs.len()],
        };
        shapes.original = shapes.summary();
        shapes
    }

    /// The work of trying one permutation.
    pub fn size(&self) -> usize {
        self.net.exprs.len() + self.net.places.len() + 10 * self.net.transitions.len()
    }

    /// Where each transition goes, if moving these places is a symmetry.
    pub fn transition_images(&mut self, moved: impl Iterator<Item = (PlaceId, PlaceId)>) -> Option<Vec<TransitionId>> {
        self.place_images = (0..self.net.places.len()).collect();
        for (from, to) in moved {
            if self.net.places[from].initial != self.net.places[to].initial {
                return None;
            }
            self.place_images[from] = to;
        }
        self.expr_shapes.fill(None);
        let permuted = self.summary();
        let mut images = vec![0; self.net.transitions.len()];
        for (&(shape, id), &(wanted, image)) in permuted.transitions.iter().zip(&self.original.transitions) {
            images[id] = (shape == wanted).then_some(image)?;
        }
        (permuted.observers == self.original.observers).then_some(images)
    }

    fn summary(&mut self) -> NetShape {
        let net = self.net;
        let by_id: Vec<u64> = (0..net.transitions.len()).map(|id| self.transition(id)).collect();
        let assertions = net.assertions.iter().map(|&assertion| self.expr(assertion)).collect();
        let mut observers = vec![self.unordered(ShapeKind::List, assertions)];
        for query in self.queries.clone() {
            observers.extend(query.conditions().into_iter().map(|condition| self.expr(condition)));
            if let Some(reward) = query.reward() {
                let impulses = reward.impulses.iter().map(|&(id, factor)| self.pair(by_id[id], factor)).collect();
                observers.extend([self.expr(reward.rate), self.unordered(ShapeKind::List, impulses)]);
            }
        }
        let mut transitions: Vec<(u64, TransitionId)> = by_id.into_iter().zip(0..).collect();
        transitions.sort_unstable();
        NetShape { transitions, observers }
    }

    fn transition(&mut self, id: TransitionId) -> u64 {
        let transition = &self.net.transitions[id];
        let timing = match transition.timing {
            Timing::Immediate => 0,
            Timing::Exponential { .. } => 1,
            // A clock is state that the tokens do not show.
            Timing::General { .. } => 2 + id as u64,
        };
        let mut parts = vec![timing, transition.priority as u64, self.enabling(transition)];
        parts.extend(transition.intensity_exprs().into_iter().map(|expr| self.expr(expr)));
        let sets =
            transition.sets.iter().map(|&(place, value)| self.pair(self.place_images[place] as u64, value)).collect();
        parts.push(self.unordered(ShapeKind::List, sets));
        let case = |case: &crate::net::Case| {
            let outputs = self.arcs(&case.outputs);
            self.pair(outputs, case.chance)
        };
        let cases = transition.cases.iter().map(case).collect();
        parts.push(self.unordered(ShapeKind::List, cases));
        self.intern(ShapeKind::List, parts)
    }

    fn enabling(&mut self, transition: &Transition) -> u64 {
        let parts = vec![self.arcs(&transition.inputs), self.arcs(&transition.inhibitors), self.expr(transition.guard)];
        self.intern(ShapeKind::Enabled, parts)
    }

    fn arcs(&mut self, arcs: &[Arc]) -> u64 {
        let arc = |arc: &Arc| {
            let terms = arc.varying.iter().map(|&term| self.expr(term)).collect();
            let parts =
                vec![self.place_images[arc.place] as u64, arc.fixed as u64, self.unordered(ShapeKind::List, terms)];
            self.intern(ShapeKind::List, parts)
        };
        let arcs = arcs.iter().map(arc).collect();
        self.unordered(ShapeKind::List, arcs)
    }

    fn pair(&mut self, first: u64, expr: ExprId) -> u64 {
        let parts = vec![first, self.expr(expr)];
        self.intern(ShapeKind::List, parts)
    }

    fn expr(&mut self, id: ExprId) -> u64 {
        if let Some(shape) = self.expr_shapes[id.index()] {
            return shape;
        }
        let shape = crate::net::with_stack(|| self.new_expr(id));
        self.expr_shapes[id.index()] = Some(shape);
        shape
    }

    fn new_expr(&mut self, id: ExprId) -> u64 {
        let net = self.net;
        if let Some(value) = net.exprs.constant(id).filter(|_| !self.symbolic[id.index()]) {
            return self.intern(
                ShapeKind::Constant,
                vec![
                    value.ty() as u64,
                    value.int() as u64,
                    value.real().to_bits(),
                    net.exprs.further_digits(id) as u64,
                ],
            );
        }
        let node = net.exprs.node(id);
        let operands = node.operands().map(|operand| self.expr(operand)).collect();
        match *node {
            Node::Parameter(parameter, _) => self.intern(ShapeKind::Parameter, vec![parameter as u64]),
            Node::Tokens(place) => self.intern(ShapeKind::Tokens, vec![self.place_images[place] as u64]),
            Node::Enabled(transition) => self.enabling(&net.transitions[transition]),
            Node::Dead => self.intern(ShapeKind::Opaque, Vec::new()),
            Node::Unary(op, _) => self.intern(ShapeKind::Unary(op), operands),
            Node::Binary(op @ (Binary::Equal | Binary::NotEqual), ..) => {
                self.unordered(ShapeKind::Binary(op), operands)
            }
            Node::Binary(op, ..) => self.intern(ShapeKind::Binary(op), operands),
            Node::Fold(op, _) => self.unordered(ShapeKind::Fold(op), operands),
            Node::If(..) => self.intern(ShapeKind::If, operands),
            Node::Literal(_) | Node::Level(_) | Node::Query(_) | Node::Derivative(..) => {
                self.intern(ShapeKind::Opaque, vec![id.index() as u64])
            }
        }
    }

    fn unordered(&mut self, kind: ShapeKind, mut parts: Vec<u64>) -> u64 {
        parts.sort_unstable();
        self.intern(kind, parts)
    }

    fn intern(&mut self, kind: ShapeKind, parts: Vec<u64>) -> u64 {
        let next = self.interned.len() as u64;
        *self.interned.entry((kind, parts)).or_insert(next)
    }
}
