//! Calls of the model's functions, of mathematical ones, and of the queries that measures are made of.

use super::Checker;
use super::expressions::unary;
use super::tree::{DefId, DefKind, QueryName, Stage, Ty, TypedBody, TypedExpr, TypedKind};
use crate::diagnostic::{Diagnostic, Span};
use crate::net::{Binary, Fold, Unary};
use crate::syntax::ast;

/// Each with its arguments. Those in square brackets may be left out.
pub const BUILT_IN_FUNCTIONS: [(&str, &str); 24] = [
    ("min", "X, [Y], …"),
    ("max", "X, [Y], …"),
    ("abs", "X"),
    ("floor", "X"),
    ("ceil", "X"),
    ("round", "X"),
    ("exp", "X"),
    ("ln", "X"),
    ("sqrt", "X"),
    ("div", "A, B"),
    ("binomial", "N, K"),
    ("len", "LIST"),
    ("enabled", "TRANSITION"),
    ("fires", "TRANSITION"),
    ("throughput", "TRANSITION"),
    ("steady", "REWARD"),
    ("transient", "REWARD, TIME"),
    ("cumulative", "REWARD, TIME"),
    ("average", "REWARD, TIME"),
    ("reach", "CONDITION, [TIME]"),
    ("reach_before", "CONDITION, AVOID, [TIME]"),
    ("cumulative_until", "REWARD, CONDITION"),
    ("time_to", "CONDITION"),
    ("derivative", "MEASURE, PARAMETER"),
];

impl Checker<'_> {
    pub(super) fn call(&mut self, name: &ast::Name, arguments: &[ast::Argument], span: Span) -> TypedExpr {
        if let Some(named) = arguments.iter().find_map(|argument| argument.name.as_ref()) {
            let mistake = Diagnostic::error("`=` does not compare, and only a module takes inputs by name");
            return self.fail(span, mistake.label(named.span, "write `==` after this to test for equality"));
        }
        let arguments: Vec<&ast::Expr> = arguments.iter().map(|argument| &argument.value).collect();
        let own = self.visible_scopes().find_map(|scope| scope.functions.get(&name.text)).copied();
        if let Some(function) = own {
            return self.own_function(function, name, &arguments, span);
        }
        let Some(&(_, usage)) = BUILT_IN_FUNCTIONS.iter().find(|function| function.0 == name.text) else {
            return self.unknown_function(name, span);
        };
        if !self.has_arguments(name, usage, arguments.len(), span) {
            return TypedExpr::broken(span);
        }
        self.built_in(&name.text, usage, &arguments, span)
    }

    /// Reports a wrong number of arguments.
    pub(super) fn has_arguments(&mut self, name: &ast::Name, usage: &str, count: usize, span: Span) -> bool {
        let listed: Vec<&str> = usage.split(", ").filter(|argument| !argument.is_empty()).collect();
        let least = listed.iter().filter(|argument| !argument.starts_with(['[', '…'])).count();
        let fits = count >= least && (count <= listed.len() || usage.ends_with('…'));
        if !fits {
            let mistake = Diagnostic::error(format!(
                "`{}` has too {} arguments",
                name.text,
                if count < least { "few" } else { "many" }
            ));
            self.report(mistake.label(span, format!("it is written `{}({usage})`", name.text)));
        }
        fits
    }

    fn built_in(&mut self, name: &str, usage: &str, arguments: &[&ast::Expr], span: Span) -> TypedExpr {
        let what = format!("the argument of `{name}`");
        let query = match name {
            "steady" => QueryName::Steady,
            "transient" => QueryName::Transient,
            "cumulative" => QueryName::Cumulative,
            "average" => QueryName::Average,
            "reach" => QueryName::Reach,
            "reach_before" => QueryName::ReachBefore,
            "cumulative_until" => QueryName::CumulativeUntil,
            "time_to" => QueryName::TimeTo,
            "derivative" => return self.derivative(arguments[0], arguments[1], span),
            "enabled" | "fires" | "throughput" => {
                let transition = self.part(arguments[0], DefKind::Transition);
                let transition = Box::new(self.convert(transition, &Ty::Transition, &what));
                if name == "enabled" {
                    return TypedExpr {
                        kind: TypedKind::Enabled(transition),
                        ty: Ty::Bool,
                        stage: Stage::Marking,
                        span,
                    };
                }
                let fires = TypedExpr { kind: TypedKind::Fires(transition), ty: Ty::Real, stage: Stage::Reward, span };
                return if name == "fires" {
                    fires
                } else {
                    measure(TypedKind::Query(QueryName::Steady, vec![fires]), span)
                };
            }
            "len" => {
                let list = self.value(arguments[0]);
                self.element_type(&list, "`len` counts the elements of a list");
                return TypedExpr { kind: TypedKind::Length(list.into()), ty: Ty::Int, stage: Stage::Constant, span };
            }
            _ => return self.mathematical(name, arguments, &what, span),
        };
        self.context.constant_depth += 1;
        let argument = |(argument, role): (&&ast::Expr, &str)| match role {
            "REWARD" => {
                let reward = self.value(argument);
                let reward = self.scalar(reward, "a reward");
                self.at_most(reward, Stage::Reward, "a reward")
            }
            "CONDITION" | "AVOID" => self.on_marking(argument, &Ty::Bool, "a condition"),
            _ => self.constant(argument, &Ty::Real, "a time"),
        };
        let arguments = arguments.iter().zip(usage.split(", ")).map(argument).collect();
        self.context.constant_depth -= 1;
        measure(TypedKind::Query(query, arguments), span)
    }

    fn mathematical(&mut self, name: &str, arguments: &[&ast::Expr], what: &str, span: Span) -> TypedExpr {
        let on_ints = matches!(name, "div" | "binomial");
        let operand = |argument: &&ast::Expr| {
            let operand = self.value(argument);
            let operand = self.without_fires(operand);
            if on_ints { self.convert(operand, &Ty::Int, what) } else { self.number(operand, what) }
        };
        let operands = arguments.iter().map(operand).collect();
        let (mut operands, ty) = self.unify(operands, what);
        let stage = self.joint_stage(&operands);
        let (op, ty) = match name {
            "min" | "max" => {
                return TypedExpr {
                    kind: TypedKind::Fold(if name == "min" { Fold::Min } else { Fold::Max }, operands),
                    ty,
                    stage,
                    span,
                };
            }
            "div" | "binomial" => {
                let op = if name == "div" { Binary::Quotient } else { Binary::Binomial };
                let pair = |pair| TypedExpr { kind: TypedKind::Binary(op, pair), ty, stage, span };
                return operands.try_into().map_or_else(|_| TypedExpr::broken(span), pair);
            }
            "abs" => (Unary::Abs, ty),
            "floor" => (Unary::Floor, Ty::Int),
            "ceil" => (Unary::Ceil, Ty::Int),
            "round" => (Unary::Round, Ty::Int),
            "exp" => (Unary::Exp, Ty::Real),
            "ln" => (Unary::Ln, Ty::Real),
            _ => (Unary::Sqrt, Ty::Real),
        };
        unary(op, ty, operands.swap_remove(0), span)
    }

    fn derivative(&mut self, of: &ast::Expr, by: &ast::Expr, span: Span) -> TypedExpr {
        let of = self.typed(of, &Ty::Real, "what is differentiated");
        let of = self.as_measure(of);
        let Some(name) = by.as_name() else {
            return self.fail(
                span,
                Diagnostic::error("a derivative is taken by a parameter").label(by.span, "name a real `param` here"),
            );
        };
        let Some(id) = self.resolve_kind(name, DefKind::Parameter).filter(|&id| self.interface(id)) else {
            return TypedExpr::broken(span);
        };
        let parameter = &self.program.definitions[id];
        if !matches!(parameter.ty, Ty::Real | Ty::Unknown) {
            let mistake = Diagnostic::error("a derivative is taken by a real parameter")
                .label(name.span, format!("this is {}", self.a_type(&parameter.ty)));
            return self.fail(
                span,
                mistake.help(format!("if it may be fractional, declare it `param {}: real = …;`", name.text)),
            );
        }
        measure(TypedKind::Derivative(of.into(), id), span)
    }

    fn own_function(&mut self, function: DefId, name: &ast::Name, arguments: &[&ast::Expr], span: Span) -> TypedExpr {
        self.refer(name.span, function);
        self.interface(function);
        let definition = &self.program.definitions[function];
        let TypedBody::Function { inputs, .. } = &definition.body else { return TypedExpr::broken(span) };
        let (inputs, result) = (
            inputs.clone(),
            TypedExpr { ty: definition.ty.clone(), stage: definition.stage, ..TypedExpr::broken(span) },
        );
        let usage: Vec<&str> = inputs.iter().map(|&input| self.program.definitions[input].name.as_str()).collect();
        if !self.has_arguments(name, &usage.join(", "), arguments.len(), span) {
            return TypedExpr::broken(span);
        }
        let argument = |(argument, &input): (&&ast::Expr, &DefId)| {
            let definition = &self.program.definitions[input];
            let (ty, what) = (definition.ty.clone(), format!("the input `{}` of `{}`", definition.name, name.text));
            let argument = if self.drafts[input].must_be_constant {
                self.constant(argument, &ty, &what)
            } else {
                self.typed(argument, &ty, &what)
            };
            self.without_fires(argument)
        };
        let arguments: Vec<TypedExpr> = arguments.iter().zip(&inputs).map(argument).collect();
        let stage = self.joint_stage(arguments.iter().chain([&result]));
        TypedExpr { kind: TypedKind::Call(function, arguments), stage, ..result }
    }

    fn unknown_function(&mut self, name: &ast::Name, span: Span) -> TypedExpr {
        if self.is_lost(name) {
            return TypedExpr::broken(span);
        }
        let text = name.text.as_str();
        let mistake = Diagnostic::error(format!("unknown function `{text}`"));
        let mistake = match (self.lookup(text).map(|id| self.program.definitions[id].kind), text) {
            (Some(DefKind::Module), _) => {
                mistake.label(name.span, format!("it is a module; write `instance name = {text}(…);`"))
            }
            (Some(kind), _) => {
                mistake.label(name.span, format!("this is a {}; an index stands in square brackets", kind.noun()))
            }
            (_, "sum" | "count" | "any" | "all") => {
                mistake.label(span, format!("it goes over a range: `{text}(i in 1..n: …)`"))
            }
            (_, "log") => mistake.label(name.span, "the natural logarithm is `ln`"),
            (_, "pow") => mistake.label(name.span, "a power is written `a ^ b`"),
            _ => {
                let own = self.visible_scopes().flat_map(|scope| scope.functions.keys()).map(String::as_str);
                mistake
                    .label(name.span, "it is not defined")
                    .suggest(text, own.chain(BUILT_IN_FUNCTIONS.map(|function| function.0)))
            }
        };
        self.fail(span, mistake)
    }
}

fn measure(kind: TypedKind, span: Span) -> TypedExpr {
    TypedExpr { kind, ty: Ty::Real, stage: Stage::Measure, span }
}
