//! Which measures a run reports.

use super::{ExprId, Net, NetMeasure, Node, Query, QueryKind, Reward};
use crate::diagnostic::{Diagnostic, Span, listed};

impl Net {
    /// Keeps only the named measures, or all if none is named. A family's name stands for all its members.
    /// A net without measures first gets the mean tokens of each place and the throughput of each transition.
    pub fn select_measures(&mut self, names: &[String]) -> Result<(), Diagnostic> {
        if self.measures.is_empty() {
            self.add_default_measures();
        }
        let names: Vec<String> = names.iter().map(|name| name.replace(' ', "")).collect();
        let selects = |name: &str, measure: &NetMeasure| {
            measure.name.strip_prefix(name).is_some_and(|rest| rest.is_empty() || rest.starts_with(['[', '.']))
        };
        if let Some(unknown) = names.iter().find(|name| !self.measures.iter().any(|measure| selects(name, measure))) {
            let known = || self.measures.iter().map(|measure| measure.name.as_str());
            let error = Diagnostic::usage(format!("the model has no measure `{unknown}`")).suggest(unknown, known());
            return Err(if self.measures.is_empty() {
                error
            } else {
                error.note(format!("its measures are {}", listed(known())))
            });
        }
        self.measures.retain(|measure| names.is_empty() || names.iter().any(|name| selects(name, measure)));
        Ok(())
    }

    /// Adds a query, and gives the expression for its answer.
    pub fn add_query(&mut self, kind: QueryKind, span: Span) -> ExprId {
        self.queries.push(Query { span, kind });
        self.exprs.add(Node::Query(self.queries.len() - 1), span)
    }

    fn add_default_measures(&mut self) {
        let places = self.places.iter().enumerate().map(|(id, place)| (&place.name, place.span, Node::Tokens(id)));
        let fluids = self.fluids.iter().enumerate().map(|(id, fluid)| (&fluid.name, fluid.span, Node::Level(id)));
        let mut defaults = Vec::new();
        for (name, span, node) in places.chain(fluids) {
            defaults.push((
                format!("#{name}"),
                span,
                Reward { rate: self.exprs.add(node, span), impulses: Vec::new() },
            ));
        }
        for (id, transition) in self.transitions.iter().enumerate() {
            let [rate, one] = [0.0, 1.0].map(|number| self.exprs.literal(number, transition.span));
            defaults.push((
                format!("throughput({})", transition.name),
                transition.span,
                Reward { rate, impulses: vec![(id, one)] },
            ));
        }
        for (name, span, reward) in defaults {
            let value = self.add_query(QueryKind::Steady { reward }, span);
            self.measures.push(NetMeasure { name, span, value });
        }
    }
}
