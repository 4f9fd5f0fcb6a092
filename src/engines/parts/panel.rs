//! Gathers the questions for each part, so that it is solved once for all of them, and once for all parts that are
//! alike.

use crate::diagnostic::{Silent, Span};
use crate::engines::options::Options;
use crate::engines::request::{Aspect, Refusal, Reply, Request};
use crate::engines::survey::Survey;
use crate::net::{ExprId, Net, Node, Query, QueryKind, Transition};
use crate::numeric::Estimate;
use crate::transform::{IndependentParts, Subnet};
use indexmap::{IndexMap, IndexSet};
use rustc_hash::FxHashMap;
use std::rc::Rc;

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct PartQuery {
    pub part: usize,
    pub kind: QueryKind,
    pub aspect: Aspect,
}

pub struct Panel {
    /// The whole net, with the expressions that the questions need.
    pub net: Net,
    pub parts: Rc<IndependentParts>,
    pub span: Span,
    /// Of the parts' answers.
    pub precision: f64,
    questions: IndexSet<PartQuery>,
    replies: Vec<Reply>,
    times: FxHashMap<u64, ExprId>,
}

/// What decides a part's answers.
#[derive(PartialEq, Eq, Hash)]
struct Likeness {
    nodes: Vec<Node>,
    tokens: Vec<i64>,
    transitions: Vec<Transition>,
    questions: Vec<(QueryKind, Aspect)>,
}

impl Panel {
    pub fn new(net: Net, parts: Rc<IndependentParts>, span: Span, precision: f64) -> Self {
        Self {
            net,
            parts,
            span,
            precision,
            questions: IndexSet::new(),
            replies: Vec::new(),
            times: FxHashMap::default(),
        }
    }

    pub fn add(&mut self, node: Node) -> ExprId {
        self.net.exprs.add(node, self.span)
    }

    pub fn time(&mut self, time: f64) -> ExprId {
        *self.times.entry(time.to_bits()).or_insert_with(|| self.net.exprs.literal(time, self.span))
    }

    pub fn subnet(&self, part: usize) -> Subnet<'_> {
        Subnet::new(&self.net, self.parts.places(&self.net, part), self.parts.members[part].clone())
    }

    /// Gives the number of the question, whose reply is there after the next [`Panel::consult`].
    pub fn ask(&mut self, question: PartQuery) -> usize {
        self.questions.insert_full(question).0
    }

    pub fn replies(&self, numbers: &[usize]) -> Result<Vec<Estimate>, Refusal> {
        numbers.iter().map(|&number| self.replies[number].clone()).collect()
    }

    /// Forgets the answers, so that they are found again to another precision.
    pub fn tighten(&mut self, precision: f64) {
        (self.precision, self.questions, self.replies) = (precision, IndexSet::new(), Vec::new());
    }

    pub fn consult(&mut self, survey: &mut Survey) -> Result<(), Refusal> {
        let mut by_part: IndexMap<usize, Vec<usize>> = IndexMap::new();
        for number in self.replies.len()..self.questions.len() {
            by_part.entry(self.questions[number].part).or_default().push(number);
        }
        let mut replies = std::mem::take(&mut self.replies);
        replies.resize(self.questions.len(), Err(Refusal::Needless));
        let mut solved: FxHashMap<Likeness, (Vec<usize>, usize)> = FxHashMap::default();
        let options = Options { precision: self.precision, absolute: 0.0, monitor: &Silent, ..*survey.options };
        for (part, numbers) in by_part {
            // A class that the answer hardly depends on is not worth a second try.
            let request = |&number: &usize| {
                let PartQuery { kind, aspect, .. } = self.questions[number].clone();
                Request { query: Query { span: self.span, kind }, aspect, is_judged: false }
            };
            let requests: Vec<Request> = numbers.iter().map(request).collect();
            let mut subnet = self.subnet(part);
            let likeness = Likeness::of(&mut subnet, &requests);
            if let Some((earlier, first)) = solved.get(&likeness) {
                numbers.iter().zip(earlier).for_each(|(&own, &other)| replies[own] = replies[other].clone());
                survey.findings.note_alike(&self.parts.members[*first], &self.parts.members[part]);
                continue;
            }
            for (&number, reply) in
                numbers.iter().zip(survey.solve_subnet(subnet.with_families(), &requests, &options)?)
            {
                replies[number] = reply.map_err(Refusal::from);
            }
            solved.insert(likeness, (numbers, part));
        }
        self.replies = replies;
        Ok(())
    }
}

impl Likeness {
    fn of(subnet: &mut Subnet, requests: &[Request]) -> Self {
        let questions =
            requests.iter().map(|request| (subnet.import_query(&request.query.kind), request.aspect)).collect();
        let Net { exprs, transitions, .. } = &subnet.net;
        let unnamed =
            |transition: &Transition| Transition { name: String::new(), span: Span::default(), ..transition.clone() };
        Self {
            nodes: exprs.ids().map(|id| exprs.node(id).clone()).collect(),
            tokens: subnet.net.initial_tokens(),
            transitions: transitions.iter().map(unnamed).collect(),
            questions,
        }
    }
}
