//! Builds a diagram from the top. A node is what is known of the expression once the variables above it have their
//! classes.

use super::formula::JointFormula;
use super::windows::{less, outwards, ranges, running_sums, windows};
use crate::diagnostic::Span;
use crate::net::{Evaluator, ExprId, Exprs, Fold, Net, Node, Type, Unary, Value, operation, with_stack};
use crate::numeric::Interval;
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

pub struct Diagram {
    /// For each variable, where each of its nodes leads by each class, node by node. The first level has one node.
    pub levels: Vec<Vec<DiagramEdge>>,
    /// NaN where the expression has no value.
    pub leaves: Vec<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum DiagramEdge {
    /// Of the next level.
    Node(u32),
    Leaf(u32),
}

/// Some seconds of work, and some hundred megabytes.
const MOST_WORK: usize = 100_000_000;
const MOST_REALS: usize = 1_000_000;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Known {
    Whole(Value),
    /// A constant of the builder's arena, which keeps it exact.
    Real(ExprId),
    Fault,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Evaluated {
    /// A fold of the operands whose last variable has passed.
    Partial(Known),
    Done(Known),
}

/// Sorted, and only of the expressions that are still needed.
type Situation = Vec<(ExprId, Evaluated)>;

/// An inner expression that a level bears on.
struct Touch {
    id: ExprId,
    /// Its operands that the level bears on.
    operands: Vec<ExprId>,
    /// For a sum, once this level has passed.
    window: Interval,
}

struct DiagramBuilder<'a> {
    formula: &'a JointFormula,
    net: &'a Net,
    /// By expression: its last level, and the inner expressions that it is an operand of.
    last: FxHashMap<ExprId, usize>,
    users: FxHashMap<ExprId, Vec<ExprId>>,
    /// By the index of an expression. Those that read no variable stay, and the others are of one situation.
    progress: Vec<Option<Evaluated>>,
    /// Each fold of the operands that read no variable.
    starts: FxHashMap<ExprId, Option<Known>>,
    /// By the index of an expression: whether it is needed, and at which count of the work that was found.
    needed: Vec<(usize, bool)>,
    arena: Exprs,
    results: FxHashMap<Node, Known>,
    reals: FxHashMap<(u64, i64), ExprId>,
    work: usize,
}

impl JointFormula {
    /// `classes` are those of each variable in order. `None` if the diagram is too large.
    pub fn diagram(&self, net: &Net, classes: &[IndexSet<Vec<Value>>]) -> Option<Diagram> {
        let mut builder = DiagramBuilder::new(self, net);
        let touches = builder.touches(classes);
        let mut situations: IndexSet<Situation, FxBuildHasher> = [Vec::new()].into_iter().collect();
        let (mut levels, mut leaves) = (Vec::new(), IndexSet::new());
        for (level, atoms) in self.atoms.values().enumerate() {
            let (mut edges, mut next) = (Vec::new(), IndexSet::default());
            for situation in &situations {
                for class in &classes[level] {
                    let given = atoms.iter().copied().zip(class.iter().copied());
                    edges.push(match builder.step(situation, level, given, &touches[level]) {
                        Ok(value) => DiagramEdge::Leaf(leaves.insert_full(value).0 as u32),
                        Err(open) => DiagramEdge::Node(next.insert_full(open).0 as u32),
                    });
                    (builder.work <= MOST_WORK && builder.arena.len() <= net.exprs.len() + MOST_REALS).then_some(())?;
                }
            }
            levels.push(edges);
            situations = next;
        }
        let number = |leaf: Known| builder.value(leaf).map(Value::real).filter(|value| value.is_finite());
        let leaves = leaves.into_iter().map(|leaf| number(leaf).unwrap_or(f64::NAN)).collect();
        (situations.is_empty()).then_some(Diagram { levels, leaves })
    }
}

impl<'a> DiagramBuilder<'a> {
    fn new(formula: &'a JointFormula, net: &'a Net) -> Self {
        let of_atoms =
            formula.atoms.values().enumerate().flat_map(|(level, atoms)| atoms.iter().map(move |&atom| (atom, level)));
        let mut builder = Self {
            formula,
            net,
            last: of_atoms.collect(),
            users: FxHashMap::default(),
            progress: vec![None; net.exprs.len()],
            starts: FxHashMap::default(),
            needed: vec![(0, false); net.exprs.len()],
            arena: net.exprs.clone(),
            results: FxHashMap::default(),
            reals: FxHashMap::default(),
            work: 0,
        };
        for &id in &formula.inner {
            let (node, mut start) = (net.exprs.node(id), None);
            for operand in node.operands() {
                if let Some(&last) = builder.last.get(&operand) {
                    builder.last.entry(id).and_modify(|own| *own = last.max(*own)).or_insert(last);
                    builder.users.entry(operand).or_default().push(id);
                    continue;
                }
                let fixed = builder.fixed(operand);
                builder.progress[operand.index()] = Some(Evaluated::Done(fixed));
                if let Node::Fold(op, _) = *node {
                    start = Some(builder.folded(op, start, fixed));
                }
            }
            builder.starts.insert(id, start);
        }
        if !builder.last.contains_key(&formula.root) {
            builder.progress[formula.root.index()] = Some(Evaluated::Done(builder.fixed(formula.root)));
        }
        builder
    }

    /// Of an expression that reads only places which never change.
    fn fixed(&mut self, id: ExprId) -> Known {
        if self.net.exprs.constant(id).is_some() {
            return self.known(id);
        }
        if self.net.exprs.ty(id) != Type::Real {
            let value = Evaluator::default().at(self.net, &self.net.initial_tokens()).value(id);
            return value.map_or(Known::Fault, Known::Whole);
        }
        let node = self.net.exprs.node(id);
        let operands = Vec::from_iter(node.operands().map(|operand| with_stack(|| self.fixed(operand))));
        self.applied(node, &operands)
    }

    /// For each level, operands first.
    fn touches(&self, classes: &[IndexSet<Vec<Value>>]) -> Vec<Vec<Touch>> {
        let (formula, exprs) = (self.formula, &self.net.exprs);
        let mut of_atoms = FxHashMap::default();
        for (atoms, classes) in formula.atoms.values().zip(classes) {
            for (index, &atom) in atoms.iter().enumerate() {
                let values = classes.iter().map(|class| Interval::point(class[index].real()));
                of_atoms.insert(atom, values.reduce(Interval::hull).unwrap_or(Interval::ANYTHING));
            }
        }
        let ranges = ranges(self.net, &formula.inner, of_atoms);
        let windows = windows(self.net, formula.root, &formula.inner, &ranges);
        // For each sum, the last levels of its terms from the latest, and what so many of those can add.
        let mut to_come: FxHashMap<ExprId, (Vec<usize>, Vec<Interval>)> = FxHashMap::default();
        for &id in &formula.inner {
            if let Node::Fold(Fold::Sum, terms) = exprs.node(id) {
                let mut terms = Vec::from_iter(terms.iter().filter_map(|term| Some((*self.last.get(term)?, *term))));
                terms.sort_unstable();
                let (lasts, terms): (Vec<usize>, Vec<ExprId>) = terms.into_iter().rev().unzip();
                to_come.insert(id, (lasts, running_sums(terms.iter(), &ranges)));
            }
        }
        let of_level = |(level, atoms): (usize, &Vec<ExprId>)| {
            let (mut touched, mut pending) = (std::collections::BTreeMap::<ExprId, Vec<ExprId>>::new(), atoms.clone());
            while let Some(id) = pending.pop() {
                for &user in self.users.get(&id).into_iter().flatten() {
                    pending.extend((!touched.contains_key(&user)).then_some(user));
                    touched.entry(user).or_default().push(id);
                }
            }
            let touch = |(id, mut operands): (ExprId, Vec<ExprId>)| {
                operands.sort_unstable();
                let window = to_come.get(&id).map_or(Interval::ANYTHING, |(lasts, sums)| {
                    outwards(less(windows[&id], sums[lasts.partition_point(|&last| last > level)]), exprs.ty(id))
                });
                Touch { id, operands, window }
            };
            touched.into_iter().map(touch).collect()
        };
        formula.atoms.values().enumerate().map(of_level).collect()
    }

    /// The value of the root, or the situation that is left.
    fn step(
        &mut self,
        before: &Situation,
        level: usize,
        given: impl Iterator<Item = (ExprId, Value)>,
        touches: &[Touch],
    ) -> Result<Known, Situation> {
        let mut ids: Vec<ExprId> = Vec::with_capacity(before.len() + touches.len() + 1);
        for (id, progress) in
            before.iter().copied().chain(given.map(|(id, value)| (id, Evaluated::Done(Known::Whole(value)))))
        {
            self.progress[id.index()] = Some(progress);
            ids.push(id);
        }
        for touch in touches {
            ids.extend(self.progress[touch.id.index()].is_none().then_some(touch.id));
            if self.done(touch.id).is_none() {
                self.progress[touch.id.index()] = self.advanced(touch, level);
            }
        }
        self.work += 1 + ids.len();
        let outcome = self.done(self.formula.root).ok_or_else(|| {
            ids.sort_unstable();
            let kept = |&id: &ExprId| Some((id, self.progress[id.index()]?)).filter(|_| self.is_needed(id, level));
            ids.iter().filter_map(kept).collect()
        });
        ids.iter().for_each(|id| self.progress[id.index()] = None);
        outcome
    }

    fn done(&self, id: ExprId) -> Option<Known> {
        if let Some(Evaluated::Done(known)) = self.progress[id.index()] { Some(known) } else { None }
    }

    /// What is no longer needed may lack an operand, and then gets no further.
    fn advanced(&mut self, touch: &Touch, level: usize) -> Option<Evaluated> {
        let (id, node) = (touch.id, self.net.exprs.node(touch.id));
        if let Node::If(condition, then, otherwise) = *node {
            let Known::Whole(condition) = self.done(condition)? else { return Some(Evaluated::Done(Known::Fault)) };
            let chosen = self.done(if condition.is_true() { then } else { otherwise })?;
            return Some(Evaluated::Done(self.typed(chosen, id)));
        }
        let Node::Fold(op, _) = *node else {
            let operands: Vec<Known> = node.operands().map(|operand| self.done(operand)).collect::<Option<_>>()?;
            return Some(Evaluated::Done(self.applied(node, &operands)));
        };
        let mut total = match self.progress[id.index()] {
            Some(Evaluated::Partial(total)) => Some(total),
            Some(Evaluated::Done(_)) | None => self.starts[&id],
        };
        let decisive = Some(Known::Whole(Value::Bool(op == Fold::Any)));
        for &operand in &touch.operands {
            let known = self.done(operand);
            if total != decisive && (self.last[&operand] == level || known == decisive) {
                total = Some(self.folded(op, total, known?));
            }
        }
        let total = self.typed(total?, id);
        let total = self.clamped(total, touch.window);
        let is_done = self.last[&id] == level || Some(total) == decisive;
        Some(if is_done { Evaluated::Done(total) } else { Evaluated::Partial(total) })
    }

    /// Whether an expression that is still open will ask for its value after this level.
    fn is_needed(&mut self, id: ExprId, level: usize) -> bool {
        if id == self.formula.root {
            return true;
        }
        if self.needed[id.index()].0 == self.work {
            return self.needed[id.index()].1;
        }
        let mut is_needed = false;
        for index in 0..self.users[&id].len() {
            let user = self.users[&id][index];
            let node = self.net.exprs.node(user);
            let asks = if let Node::If(condition, then, otherwise) = *node
                && let Some(Known::Whole(truth)) = self.done(condition)
            {
                id == condition || id == if truth.is_true() { then } else { otherwise }
            } else {
                !matches!(node, Node::Fold(..)) || self.last[&id] > level
            };
            let is_open = self.last[&user] > level && self.done(user).is_none();
            if asks && is_open && with_stack(|| self.is_needed(user, level)) {
                is_needed = true;
                break;
            }
        }
        self.needed[id.index()] = (self.work, is_needed);
        is_needed
    }

    fn folded(&mut self, op: Fold, total: Option<Known>, next: Known) -> Known {
        match (total, next) {
            (None, _) => next,
            (Some(Known::Whole(total)), Known::Whole(next)) => {
                operation::fold(op, total, next).map_or(Known::Fault, Known::Whole)
            }
            (Some(total), _) => self.applied(&Node::Fold(op, [ExprId::FIRST; 2].into()), &[total, next]),
        }
    }

    fn clamped(&mut self, known: Known, window: Interval) -> Known {
        let Some(value) = self.value(known).filter(|value| !window.holds(value.real()) && value.real().is_finite())
        else {
            return known;
        };
        let end = if value.real() < window.low { window.low } else { window.high };
        match value {
            Value::Int(_) => Known::Whole(Value::Int(end as i64)),
            Value::Real(_) => self.result(Node::Literal(end.into())),
            Value::Bool(_) => known,
        }
    }

    /// An int may stand where the expression is real.
    fn typed(&mut self, known: Known, id: ExprId) -> Known {
        if matches!(known, Known::Whole(_)) && self.net.exprs.ty(id) == Type::Real {
            return self.applied(&Node::Unary(Unary::ToReal, id), &[known]);
        }
        known
    }

    /// The operation of `node` on other operands, with the exact arithmetic of constants.
    fn applied(&mut self, node: &Node, operands: &[Known]) -> Known {
        let mut ids = Vec::new();
        for &operand in operands {
            ids.push(match operand {
                Known::Whole(value) => self.constant(value),
                Known::Real(id) => id,
                Known::Fault => return Known::Fault,
            });
        }
        let mut ids = ids.into_iter();
        self.result(node.map_operands(|own| ids.next().unwrap_or(own)))
    }

    fn constant(&mut self, value: Value) -> ExprId {
        let key = (value.int() as u64, if value.ty() == Type::Bool { i64::MIN } else { i64::MAX });
        *self.reals.entry(key).or_insert_with(|| self.arena.literal(value, Span::default()))
    }

    fn result(&mut self, node: Node) -> Known {
        if let Some(&known) = self.results.get(&node) {
            return known;
        }
        let id = self.arena.add(node.clone(), Span::default());
        let known = self.known(id);
        self.results.insert(node, known);
        known
    }

    /// Equal reals get the same id.
    fn known(&mut self, id: ExprId) -> Known {
        match self.arena.constant(id) {
            Some(Value::Real(real)) => {
                Known::Real(*self.reals.entry((real.to_bits(), self.arena.further_digits(id))).or_insert(id))
            }
            Some(whole @ (Value::Int(_) | Value::Bool(_))) => Known::Whole(whole),
            None => Known::Fault,
        }
    }

    fn value(&self, known: Known) -> Option<Value> {
        match known {
            Known::Whole(value) => Some(value),
            Known::Real(id) => self.arena.constant(id),
            Known::Fault => None,
        }
    }
}
