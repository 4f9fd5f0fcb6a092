//! From measures to the distinct requests that the engines must answer, with derivatives pushed down to them.

use crate::diagnostic::Diagnostic;
use crate::engines::{Aspect, Request};
use crate::net::{Binary, Differentiator, ExprId, Fold, Net, Node, ParameterId, Query, QueryId, Unary};
use indexmap::IndexMap;
use rustc_hash::FxHashMap;

/// Builds the net for given fixpoint iterates, or for their starting values if none are given.
pub type Build<'a> = &'a dyn Fn(&[f64]) -> Result<Net, Vec<Diagnostic>>;

/// Expressions to evaluate. Only the judged ones are worked on until they meet the precision.
#[derive(Default)]
pub struct Roots {
    pub judged: Vec<ExprId>,
    pub others: Vec<ExprId>,
}

/// A net that grows new queries and expressions as measures are rewritten.
pub struct QueryPlan {
    pub net: Net,
    /// For the queries that do not ask for a value.
    aspects: FxHashMap<QueryId, Aspect>,
    /// For each parameter, the derivatives of the fixpoint unknowns by it.
    unknown_derivatives: FxHashMap<ParameterId, Vec<ExprId>>,
}

/// Symbolic elimination takes the cube of this many expressions.
const MOST_DIFFERENTIATED_UNKNOWNS: usize = 20;

impl QueryPlan {
    pub fn new(net: Net) -> Self {
        Self { net, aspects: FxHashMap::default(), unknown_derivatives: FxHashMap::default() }
    }

    pub fn add_query(&mut self, query: Query, aspect: Aspect) -> ExprId {
        self.aspects.insert(self.net.queries.len(), aspect);
        self.net.add_query(query.kind, query.span)
    }

    pub fn aspect(&self, query: QueryId) -> Aspect {
        self.aspects.get(&query).copied().unwrap_or(Aspect::Value)
    }

    /// The distinct requests below the roots, and for each query below them the index of its request.
    pub fn requests(&self, roots: &[ExprId], judged: &[ExprId]) -> (Vec<Request>, FxHashMap<QueryId, usize>) {
        let queries = self.net.queries_below(roots.iter().copied());
        let first = self.first_alike(queries.iter().flat_map(|&query| self.net.queries[query].kind.exprs()));
        let mut distinct = IndexMap::new();
        let index_of = |query: QueryId| {
            let Query { span, kind } = &self.net.queries[query];
            let entry = distinct.entry((kind.map_exprs(|id| first[&id]), self.aspect(query)));
            let index = entry.index();
            entry.or_insert(*span);
            (query, index)
        };
        let indices: FxHashMap<QueryId, usize> = queries.into_iter().map(index_of).collect();
        let request = |((kind, aspect), span)| Request { query: Query { span, kind }, aspect, is_judged: false };
        let mut requests: Vec<Request> = distinct.into_iter().map(request).collect();
        for query in self.net.queries_below(judged.iter().copied()) {
            requests[indices[&query]].is_judged = true;
        }
        (requests, indices)
    }

    /// Copies the roots from the leaves up. `replace` may swap each copied node for another expression, or fail for all
    /// the roots above it.
    pub fn rewrite<Failure: Clone>(
        &mut self,
        roots: &[ExprId],
        mut replace: impl FnMut(&mut Self, ExprId) -> Result<ExprId, Failure>,
    ) -> Vec<Result<ExprId, Failure>> {
        let mut images: FxHashMap<ExprId, Result<ExprId, Failure>> = FxHashMap::default();
        for id in self.net.exprs.below(roots.iter().copied()) {
            let node = self.net.exprs.node(id);
            if let Some(failure) = node.operands().find_map(|operand| images[&operand].clone().err()) {
                images.insert(id, Err(failure));
                continue;
            }
            let copy = node.map_operands(|operand| *images[&operand].as_ref().unwrap_or(&operand));
            let copy = if copy == *node { id } else { self.add(copy, id) };
            images.insert(id, replace(self, copy));
        }
        roots.iter().map(|root| images[root].clone()).collect()
    }

    /// The roots with each `derivative` turned into arithmetic on the derivatives of queries.
    pub fn without_derivatives(&mut self, roots: &[ExprId]) -> Vec<Result<ExprId, Diagnostic>> {
        self.rewrite(roots, |plan, id| {
            let Node::Derivative(measure, parameter) = *plan.net.exprs.node(id) else { return Ok(id) };
            plan.total_derivative(measure, parameter)
        })
    }

    /// Adds a node at the source of `like`.
    pub fn add(&mut self, node: Node, like: ExprId) -> ExprId {
        self.net.exprs.add(node, self.net.exprs.span(like))
    }

    /// Fixpoint unknowns move with the parameter too.
    fn total_derivative(&mut self, measure: ExprId, parameter: ParameterId) -> Result<ExprId, Diagnostic> {
        let mut terms = vec![self.partial_derivative(measure, parameter)];
        for (index, unknown_derivative) in self.unknown_derivatives(parameter, measure)?.into_iter().enumerate() {
            let through = self.partial_derivative(measure, self.net.fixpoints[index].unknown);
            terms.push(self.add(Node::Fold(Fold::Product, [through, unknown_derivative].into()), measure));
        }
        Ok(self.add(Node::Fold(Fold::Sum, terms.into()), measure))
    }

    fn partial_derivative(&mut self, measure: ExprId, parameter: ParameterId) -> ExprId {
        let Self { net, aspects, .. } = self;
        let mut differentiator = Differentiator::new(&mut net.exprs, parameter);
        differentiator.cover([measure], |exprs, query| {
            let complemented = aspects.get(&query) == Some(&Aspect::Complement);
            let copy = net.queries[query].clone();
            let derivative = exprs.add(Node::Query(net.queries.len()), copy.span);
            let derivative =
                if complemented { exprs.add(Node::Unary(Unary::Negate, derivative), copy.span) } else { derivative };
            aspects.insert(net.queries.len(), Aspect::Derivative(parameter));
            net.queries.push(copy);
            Some(derivative)
        });
        differentiator.derivative(measure).unwrap_or_else(|| self.add(Node::Literal(0.0.into()), measure))
    }

    /// By the implicit function theorem, x = F(x, p) gives x' = (∂F/∂x) x' + ∂F/∂p. Gauss-Jordan elimination solves it.
    fn unknown_derivatives(&mut self, parameter: ParameterId, at: ExprId) -> Result<Vec<ExprId>, Diagnostic> {
        if let Some(known) = self.unknown_derivatives.get(&parameter) {
            return Ok(known.clone());
        }
        let fixpoints = self.net.fixpoints.clone();
        let nested = |id: ExprId| matches!(self.net.exprs.node(id), Node::Derivative(..));
        let equations = self.net.exprs.below(fixpoints.iter().map(|fixpoint| fixpoint.equals));
        if fixpoints.len() > MOST_DIFFERENTIATED_UNKNOWNS || equations.into_iter().any(nested) {
            let limit = format!(
                "it works through at most {MOST_DIFFERENTIATED_UNKNOWNS} unknowns, none defined by a derivative"
            );
            return Err(Diagnostic::no_answer("this derivative cannot be taken through the fixpoints")
                .label(self.net.exprs.span(at), limit));
        }
        let columns: Vec<ParameterId> = fixpoints.iter().map(|fixpoint| fixpoint.unknown).chain([parameter]).collect();
        let row = |fixpoint: &crate::net::Fixpoint| {
            columns.iter().map(|&by| self.partial_derivative(fixpoint.equals, by)).collect()
        };
        let mut rows: Vec<Vec<ExprId>> = fixpoints.iter().map(row).collect();
        for pivot in 0..rows.len() {
            let terms =
                [self.add(Node::Literal(1.0.into()), at), self.add(Node::Unary(Unary::Negate, rows[pivot][pivot]), at)];
            let rest = self.add(Node::Fold(Fold::Sum, terms.into()), at);
            for column in pivot + 1..columns.len() {
                rows[pivot][column] = self.add(Node::Binary(Binary::Divide, rows[pivot][column], rest), at);
                for other in (0..rows.len()).filter(|&other| other != pivot) {
                    let through =
                        self.add(Node::Fold(Fold::Product, [rows[other][pivot], rows[pivot][column]].into()), at);
                    rows[other][column] = self.add(Node::Fold(Fold::Sum, [rows[other][column], through].into()), at);
                }
            }
        }
        let derivatives: Vec<ExprId> = rows.iter().map(|row| row[rows.len()]).collect();
        self.unknown_derivatives.insert(parameter, derivatives.clone());
        Ok(derivatives)
    }

    /// For each expression below the roots, the first one that is written the same.
    fn first_alike(&self, roots: impl Iterator<Item = ExprId>) -> FxHashMap<ExprId, ExprId> {
        let mut first: FxHashMap<ExprId, ExprId> = FxHashMap::default();
        let mut by_node: FxHashMap<Node, ExprId> = FxHashMap::default();
        for id in self.net.exprs.below(roots) {
            let node = self.net.exprs.node(id).map_operands(|operand| first[&operand]);
            first.insert(id, *by_node.entry(node).or_insert(id));
        }
        first
    }
}
