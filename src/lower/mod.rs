//! Typed tree and parameter values to a net. Knows nothing of solvers.
//!
//! A *frame* is the model's file or one instance of a module. Each definition is unfolded once in each frame, when it
//! is first needed, so a `let` that is used twice is one shared expression.

mod cycles;
mod expressions;
mod families;
mod parts;
mod rewards;
mod settings;
mod transitions;
mod val;

pub use settings::{parameter, read_setting};

use crate::check::Program;
use crate::check::tree::{DefId, ScopeId};
use crate::diagnostic::{Diagnostic, Span, grouped};
use crate::net::{Evaluator, ExprId, Net, Node, ParameterId, Setting, Value};
use crate::syntax::MAX_ERRORS;
use rustc_hash::FxHashMap;
use std::rc::Rc;
use val::{FrameId, Key, Members, Val};

#[derive(Clone, Copy, Default)]
pub struct Arguments<'a> {
    /// The name and text of each `-p`.
    pub settings: &'a [(String, String)],
    /// The fixpoint iterates, in the order of [`Net::fixpoints`]. Without them, the starting values are used.
    pub unknowns: &'a [f64],
}

/// The most members of one family, and the most expressions, members and arcs of a whole net.
const MAX_MEMBERS: usize = 1_000_000;
const MAX_UNFOLDING: usize = 10_000_000;

/// `program` must have been checked without errors.
pub fn lower(program: &Program, arguments: Arguments) -> Result<Net, Vec<Diagnostic>> {
    let overrides = settings::overrides(program, arguments.settings)?;
    let mut lowerer = Lowerer { overrides, unknowns: arguments.unknowns, ..Lowerer::new(program) };
    lowerer.build();
    let Lowerer { net, mut diagnostics, .. } = lowerer;
    if diagnostics.is_empty() {
        diagnostics.extend(cycles::circular_enabling(&net).or_else(|| cycles::nested_derivative(&net)));
    }
    diagnostics.sort_by_key(Diagnostic::span);
    if diagnostics.is_empty() { Ok(net) } else { Err(diagnostics) }
}

/// The value of a constant at the top of a file, with every parameter at its default.
pub fn constant(program: &Program, id: DefId) -> Option<Setting> {
    let mut lowerer = Lowerer::new(program);
    let value = lowerer.member(0, id, 0).ok()?;
    lowerer.setting(&value, program.definitions[id].span, &Env::default()).ok()
}

struct Lowerer<'a> {
    program: &'a Program,
    overrides: FxHashMap<DefId, settings::Override>,
    unknowns: &'a [f64],
    net: Net,
    frames: Vec<Frame>,
    members: FxHashMap<(FrameId, DefId), Lowered<Rc<Members>>>,
    /// For each member of a definition, by its number.
    values: FxHashMap<(FrameId, DefId, usize), Lowered<Val>>,
    calls: FxHashMap<(FrameId, DefId, Vec<Key>), Lowered<Val>>,
    parameters: FxHashMap<DefId, ParameterId>,
    diagnostics: Vec<Diagnostic>,
    work: usize,
    /// Whether the limit on the work has been reported.
    is_exhausted: bool,
}

#[derive(Default)]
struct Frame {
    /// "web[2]."
    prefix: String,
    scope: ScopeId,
    /// The instance that it is, and where that stands.
    origin: Option<(DefId, Env)>,
}

/// Where an expression stands, and the values of the indices and function inputs around it.
#[derive(Clone, Default)]
struct Env {
    frame: FrameId,
    locals: Vec<(DefId, Val)>,
}

/// The error is reported already.
#[derive(Clone, Copy)]
struct Failed;

type Lowered<T> = Result<T, Failed>;

impl<'a> Lowerer<'a> {
    fn new(program: &'a Program) -> Self {
        Self {
            program,
            overrides: FxHashMap::default(),
            unknowns: &[],
            net: Net::default(),
            frames: vec![Frame::default()],
            members: FxHashMap::default(),
            values: FxHashMap::default(),
            calls: FxHashMap::default(),
            parameters: FxHashMap::default(),
            diagnostics: Vec::new(),
            work: 0,
            is_exhausted: false,
        }
    }

    fn add(&mut self, node: Node, span: Span) -> ExprId {
        self.work += 1 + node.operands().count() / 8;
        self.net.exprs.add(node, span)
    }

    fn literal(&mut self, value: impl Into<Value>, span: Span) -> ExprId {
        self.add(Node::Literal(value.into()), span)
    }

    /// The value of a constant that decides the shape of the net.
    fn settle(&mut self, id: ExprId, env: &Env) -> Lowered<Value> {
        if !matches!(self.net.exprs.node(id), Node::Literal(_)) {
            self.net.settled.push(id);
        }
        self.evaluate(id, env)
    }

    fn evaluate(&mut self, id: ExprId, env: &Env) -> Lowered<Value> {
        if self.diagnostics.len() >= MAX_ERRORS {
            return Err(Failed);
        }
        let value = Evaluator::default().at(&self.net, &[]).value(id);
        value.map_err(|fault| self.fail(fault, env))
    }

    fn spend(&mut self, work: usize, span: Span) -> Lowered<()> {
        self.work = self.work.saturating_add(work);
        if self.work <= MAX_UNFOLDING {
            return Ok(());
        }
        let message =
            format!("the model unfolds past the limit of {} places, arcs and expressions", grouped(MAX_UNFOLDING));
        if !std::mem::replace(&mut self.is_exhausted, true) {
            self.diagnostics.push(Diagnostic::error(message).label(span, "the limit is reached here"));
        }
        Err(Failed)
    }

    /// Reports once for each place in the source, with the instances that it stands in.
    fn fail(&mut self, mut fault: Diagnostic, env: &Env) -> Failed {
        const MOST_INSTANCES: usize = 4;
        if self.diagnostics.len() < MAX_ERRORS && self.diagnostics.iter().all(|known| known.span() != fault.span()) {
            let frames = std::iter::successors(Some(&self.frames[env.frame]), |frame| {
                frame.origin.as_ref().map(|origin| &self.frames[origin.1.frame])
            });
            for (frame, (instance, _)) in
                frames.filter_map(|frame| Some((frame, frame.origin.as_ref()?))).take(MOST_INSTANCES)
            {
                fault = fault.label(
                    self.program.definitions[*instance].span,
                    format!("in the instance `{}`", frame.prefix.trim_end_matches('.')),
                );
            }
            self.diagnostics.push(fault);
        }
        Failed
    }
}
