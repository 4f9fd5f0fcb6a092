//! Checks transitions and flows: their arcs, clauses and delays.

use super::Checker;
use super::tree::{DefKind, DelayName, Operator, Pace, Stage, Term, Ty, TypedDelay, TypedExpr, TypedTransition};
use crate::diagnostic::{Diagnostic, Span, listed};
use crate::net::Memory;
use crate::syntax::ast;

pub const CLAUSES: [&str; 9] = ["rate", "delay", "servers", "memory", "weight", "priority", "guard", "inhibit", "set"];

/// Each with its arguments.
const DELAYS: [(&str, &str, DelayName); 15] = [
    ("exponential", "rate", DelayName::Exponential),
    ("det", "time", DelayName::Det),
    ("uniform", "low, high", DelayName::Uniform),
    ("erlang", "phases, rate", DelayName::Erlang),
    ("hypoexp", "rates", DelayName::Hypoexp),
    ("hyperexp", "chances, rates", DelayName::Hyperexp),
    ("phase_type", "initial, generator", DelayName::PhaseType),
    ("weibull", "shape, scale", DelayName::Weibull),
    ("lognormal", "mu, sigma", DelayName::Lognormal),
    ("gamma", "shape, rate", DelayName::Gamma),
    ("pareto", "shape, minimum", DelayName::Pareto),
    ("triangular", "low, mode, high", DelayName::Triangular),
    ("discrete", "chances, times", DelayName::Discrete),
    ("normal", "mu, sigma", DelayName::Normal),
    ("truncated", "delay, low, high", DelayName::Truncated),
];

impl Checker<'_> {
    pub(super) fn transition(&mut self, name: &ast::Name, source: &ast::TransitionItem) -> TypedTransition {
        let (allowed, owner, ends): (&[&str], _, _) = match source.pace {
            Pace::Timed => (&CLAUSES, "a timed transition", Ty::Place),
            Pace::Immediate => (&CLAUSES[4..], "an immediate transition", Ty::Place),
            Pace::Flow => (&["rate", "guard"], "a flow", Ty::Fluid),
        };
        let case = |(chance, outputs): &(Option<ast::Expr>, ast::Expr)| {
            (
                chance.as_ref().map(|chance| self.on_marking(chance, &Ty::Real, "the chance of a case")),
                self.arcs(outputs, &ends),
            )
        };
        let cases = source.cases.iter().map(case).collect();
        let mut transition = TypedTransition {
            pace: source.pace,
            inputs: self.arcs(&source.inputs, &ends),
            cases,
            ..TypedTransition::default()
        };
        let clauses = self.allowed_clauses(&source.clauses, allowed, owner);
        clauses.iter().for_each(|clause| self.clause(clause, &mut transition));
        if clauses.len() == source.clauses.len() {
            self.check_combination(name, &clauses, &transition);
        }
        transition
    }

    /// Reports and leaves out those that the owner does not take, or has already.
    pub(super) fn allowed_clauses<'c>(
        &mut self,
        clauses: &'c [ast::Clause],
        allowed: &[&str],
        owner: &str,
    ) -> Vec<&'c ast::Clause> {
        let mut kept: Vec<&ast::Clause> = Vec::new();
        for clause in clauses {
            let (word, span) = (clause.word.text.as_str(), clause.word.span);
            let earlier = || kept.iter().find(|earlier| earlier.word.text == word);
            if !allowed.contains(&word) {
                let mistake = Diagnostic::error(format!("{owner} has no clause `{word}`"))
                    .label(span, format!("it takes {}", listed(allowed)));
                self.report(mistake.suggest(word, allowed.iter().copied()));
            } else if let Some(first) = (!matches!(word, "set" | "inhibit")).then(earlier).flatten() {
                self.report(
                    Diagnostic::error(format!("`{word}` is given twice"))
                        .label(span, "remove one")
                        .label(first.word.span, "the first"),
                );
            } else {
                kept.push(clause);
            }
        }
        kept
    }

    fn clause(&mut self, clause: &ast::Clause, transition: &mut TypedTransition) {
        let value = &clause.value;
        match (clause.word.text.as_str(), &clause.target) {
            ("rate", _) => transition.rate = Some(self.on_marking(value, &Ty::Real, "a rate")),
            ("weight", _) => transition.weight = Some(self.on_marking(value, &Ty::Real, "a weight")),
            ("guard", _) => transition.guard = Some(self.on_marking(value, &Ty::Bool, "a guard")),
            ("priority", _) => transition.priority = Some(self.constant(value, &Ty::Int, "a priority")),
            ("servers", _) => transition.servers = Some(self.on_marking(value, &Ty::Real, "a number of servers")),
            ("inhibit", _) => transition.inhibitors.extend(self.arcs(value, &Ty::Place)),
            ("delay", _) => transition.delay = self.delay(value),
            (_, Some(place)) => {
                let place = self.part(place, DefKind::Place);
                let place = self.convert(place, &Ty::Place, "what `set` sets");
                transition.sets.push((place, self.on_marking(value, &Ty::Int, "a number of tokens")));
            }
            _ => transition.memory = self.memory(value),
        }
    }

    fn check_combination(&mut self, name: &ast::Name, clauses: &[&ast::Clause], transition: &TypedTransition) {
        let find = |word: &str| clauses.iter().find(|clause| clause.word.text == word).map(|clause| clause.word.span);
        let mistake = |message: &str, span: Span, label: &str| {
            Diagnostic::error(format!("`{}` {message}", name.text)).label(span, label)
        };
        let is_plain = |terms: &[Term]| matches!(terms, [] | [Term::Arc { multiplicity: None, .. }]);
        let plain_flow =
            is_plain(&transition.inputs) && matches!(&transition.cases[..], [(None, outputs)] if is_plain(outputs));
        self.report(match (transition.pace, find("rate"), find("delay"), find("weight")) {
            (Pace::Flow, None, ..) => mistake("has no rate", name.span, "add `, rate R`"),
            (Pace::Flow, ..) if !plain_flow => mistake(
                "has more than a source and a target",
                name.span,
                "each side of a flow is one fluid place or `()`",
            ),
            (Pace::Timed, None, None, _) => {
                mistake("has no rate or delay", name.span, "add `, rate R`, or make it `immediate`")
            }
            (Pace::Timed, Some(_), Some(delay), _) => mistake("has both a rate and a delay", delay, "keep one of them"),
            (Pace::Timed, Some(_), _, Some(weight)) => {
                mistake("has a rate, so a weight has no effect", weight, "scale the rate, or use cases")
            }
            (Pace::Timed, Some(rate), ..) if transition.memory == Memory::Identical => {
                mistake("has no sample to repeat", rate, "with `memory identical`, write `delay exponential(R)`")
            }
            (Pace::Timed | Pace::Immediate | Pace::Flow, ..) => return,
        });
    }

    fn arcs(&mut self, arcs: &ast::Expr, ends: &Ty) -> Vec<Term> {
        let all_are = |rest: &[(Operator, ast::Expr)], operator| rest.iter().all(|entry| entry.0 == operator);
        match &arcs.kind {
            ast::ExprKind::Nothing => Vec::new(),
            ast::ExprKind::Path(_) => vec![Term::Arc { multiplicity: None, place: self.end(arcs, ends) }],
            ast::ExprKind::Chain(first, rest) if all_are(rest, Operator::Add) => std::iter::once(&**first)
                .chain(rest.iter().map(|entry| &entry.1))
                .flat_map(|term| self.arcs(term, ends))
                .collect(),
            ast::ExprKind::Chain(first, rest)
                if matches!(
                    rest.last(),
                    Some((Operator::Multiply, ast::Expr { kind: ast::ExprKind::Path(_), .. }))
                ) =>
            {
                let (factors, place) = (&rest[..rest.len() - 1], &rest[rest.len() - 1].1);
                let multiplicity =
                    self.chain(first, factors, factors.last().map_or(first.span, |last| first.span.to(last.1.span)));
                let multiplicity = self.convert(multiplicity, &Ty::Int, "a multiplicity");
                vec![Term::Arc {
                    multiplicity: Some(self.at_most(multiplicity, Stage::Marking, "a multiplicity")),
                    place: self.end(place, ends),
                }]
            }
            ast::ExprKind::Aggregate(name, family, term) if name.text == "sum" => {
                let outer = self.context.locals.len();
                let sum = Term::Sum(self.family(family), self.arcs(term, ends));
                self.context.locals.truncate(outer);
                vec![sum]
            }
            ast::ExprKind::Int(_)
            | ast::ExprKind::Real(_)
            | ast::ExprKind::Bool(_)
            | ast::ExprKind::Tokens(_)
            | ast::ExprKind::Call(..)
            | ast::ExprKind::Aggregate(..)
            | ast::ExprKind::List(_)
            | ast::ExprKind::Negate(_)
            | ast::ExprKind::Not(_)
            | ast::ExprKind::Chain(..)
            | ast::ExprKind::If(..) => {
                let mistake = Diagnostic::error("this is not a list of arcs")
                    .label(arcs.span, "write `place`, `2 * place`, terms joined by `+`, or `()`");
                self.report(mistake.note(
                    "`inhibit 3 * queue` disables a transition at 3 tokens or more; other conditions go in a `guard`",
                ));
                Vec::new()
            }
        }
    }

    fn end(&mut self, place: &ast::Expr, ends: &Ty) -> TypedExpr {
        let place = self.part(place, if *ends == Ty::Fluid { DefKind::Fluid } else { DefKind::Place });
        self.convert(place, ends, if *ends == Ty::Fluid { "the end of a flow" } else { "the end of an arc" })
    }

    fn delay(&mut self, delay: &ast::Expr) -> Option<TypedDelay> {
        let names = DELAYS.map(|known| known.0);
        let ast::ExprKind::Call(name, arguments) = &delay.kind else {
            let fix = format!("for a fixed delay, write `det({})`", self.quote(delay.span));
            self.report(Diagnostic::error("a delay is a distribution").label(delay.span, fix));
            return None;
        };
        let Some(&(known, usage, which)) = DELAYS.iter().find(|known| known.0 == name.text) else {
            let mistake = Diagnostic::error(format!("unknown delay `{}`", name.text))
                .label(name.span, format!("the delays are {}", names.join(", ")));
            self.report(mistake.suggest(&name.text, names));
            return None;
        };
        self.has_arguments(name, usage, arguments.len(), delay.span).then_some(())?;
        let mut typed = TypedDelay { name: which, whole: None, arguments: Vec::new(), span: delay.span };
        for (argument, role) in arguments.iter().zip(usage.split(", ")) {
            if let Some(given) = argument.name.as_ref().filter(|given| given.text != role) {
                self.report(
                    Diagnostic::error(format!("this argument is `{role}`"))
                        .label(given.span, format!("it is written `{known}({usage})`")),
                );
            }
            let ty = match role {
                "delay" => {
                    typed.whole = Some(self.delay(&argument.value)?.into());
                    continue;
                }
                "phases" => Ty::Int,
                "rates" | "chances" | "initial" | "times" => Ty::List(Ty::Real.into()),
                "generator" => Ty::List(Ty::List(Ty::Real.into()).into()),
                _ => Ty::Real,
            };
            typed.arguments.push(self.on_marking(&argument.value, &ty, &format!("the argument `{role}` of `{known}`")));
        }
        Some(typed)
    }

    fn memory(&mut self, policy: &ast::Expr) -> Memory {
        const POLICIES: [(&str, Memory); 4] = [
            ("enabling", Memory::Enabling),
            ("age", Memory::Age),
            ("identical", Memory::Identical),
            ("resample", Memory::Resample),
        ];
        let written = policy.as_name().map_or("", |name| &name.text);
        POLICIES.iter().find(|known| known.0 == written).map(|known| known.1).unwrap_or_else(|| {
            let names = POLICIES.map(|known| known.0);
            self.report(
                Diagnostic::error("unknown kind of memory")
                    .label(policy.span, format!("the kinds are {}", listed(names)))
                    .suggest(written, names),
            );
            Memory::Enabling
        })
    }
}
