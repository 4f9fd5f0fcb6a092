//! Reads the values that `-p` gives.

use crate::check::Program;
use crate::check::tree::{DefId, DefKind, Operator, Ty, TypedBody};
use crate::diagnostic::{Diagnostic, FileId, Span, listed};
use crate::net::{Binary, ExprId, Exprs, Fold, Node, Setting, Unary, Value};
use crate::syntax::{self, ast};
use rustc_hash::FxHashMap;

#[derive(Clone)]
pub enum Override {
    Scalar(Value),
    /// As it was written, so that `1/3` is exact.
    Real(Exprs, ExprId),
    Colour(DefId),
    List(Vec<Override>),
}

pub fn overrides(
    program: &Program,
    settings: &[(String, String)],
) -> Result<FxHashMap<DefId, Override>, Vec<Diagnostic>> {
    let mut overrides = FxHashMap::default();
    let mut mistakes = Vec::new();
    for (name, text) in settings {
        match read(program, name, text) {
            Ok((id, _)) if overrides.contains_key(&id) => {
                mistakes.push(Diagnostic::usage(format!("the parameter `{name}` is set twice")))
            }
            Ok((id, value)) => _ = overrides.insert(id, value),
            Err(mistake) => mistakes.push(mistake),
        }
    }
    if mistakes.is_empty() { Ok(overrides) } else { Err(mistakes) }
}

/// The value that `-p NAME=TEXT` gives.
pub fn read_setting(program: &Program, name: &str, text: &str) -> Result<Setting, Diagnostic> {
    fn plain(program: &Program, value: &Override) -> Setting {
        match value {
            Override::Scalar(value) => Setting::Scalar(*value),
            Override::Real(exprs, root) => Setting::Scalar(exprs.constant(*root).unwrap_or(f64::NAN.into())),
            Override::Colour(colour) => Setting::Colour(program.definitions[*colour].name.clone()),
            Override::List(elements) => Setting::List(elements.iter().map(|element| plain(program, element)).collect()),
        }
    }
    read(program, name, text).map(|(_, value)| plain(program, &value))
}

pub fn parameter(program: &Program, name: &str) -> Result<DefId, Diagnostic> {
    let members = program.scopes[0].members.iter().map(|&id| (id, &program.definitions[id]));
    let parameters = || members.clone().filter(|(_, definition)| definition.kind == DefKind::Parameter);
    parameters().find(|(_, parameter)| parameter.name == name).map(|(id, _)| id).ok_or_else(|| {
        let names = || parameters().map(|(_, parameter)| parameter.name.as_str());
        let known = if names().next().is_none() {
            "it has none".into()
        } else {
            format!("its parameters are {}", listed(names()))
        };
        Diagnostic::usage(format!("the model has no parameter `{name}`")).note(known).suggest(name, names())
    })
}

fn read(program: &Program, name: &str, text: &str) -> Result<(DefId, Override), Diagnostic> {
    let id = parameter(program, name)?;
    let parameter = &program.definitions[id];
    let written = syntax::parse_expression(FileId::default(), text).ok();
    written.as_ref().and_then(|written| value(program, written, &parameter.ty)).map(|value| (id, value)).ok_or_else(
        || {
            let mistake = Diagnostic::usage(format!("`{text}` is no value for the parameter `{name}`"))
                .label(parameter.span, format!("its type is {}", program.type_name(&parameter.ty)));
            match &parameter.ty {
                Ty::Int if written.as_ref().and_then(number).is_some() => {
                    mistake.help(format!("to allow fractions, declare it `param {name}: real = …;`"))
                }
                Ty::Int | Ty::Real if text.contains(',') => {
                    mistake.help("write decimals with a point; for several values, use `srn sweep`")
                }
                Ty::List(_) => mistake.help("a list is written `[1, 2]`"),
                Ty::Int
                | Ty::Real
                | Ty::Bool
                | Ty::Colour(_)
                | Ty::Place
                | Ty::Fluid
                | Ty::Transition
                | Ty::Instance(_)
                | Ty::Unknown => mistake,
            }
        },
    )
}

fn value(program: &Program, written: &ast::Expr, ty: &Ty) -> Option<Override> {
    Some(match (ty, &written.kind) {
        (Ty::Bool, ast::ExprKind::Bool(truth)) => Override::Scalar((*truth).into()),
        (Ty::Int, _) => Override::Scalar(number(written).filter(|number| matches!(number, Value::Int(_)))?),
        (Ty::Real, _) => {
            let mut exprs = Exprs::default();
            let root = arithmetic(written, &mut exprs)?;
            let root = exprs.add(Node::Unary(Unary::ToReal, root), Span::default());
            exprs.constant(root).filter(|value| !value.real().is_nan())?;
            Override::Real(exprs, root)
        }
        (Ty::List(element), ast::ExprKind::List(items)) => {
            Override::List(items.iter().map(|item| value(program, item, element)).collect::<Option<_>>()?)
        }
        (Ty::Colour(id), _) => {
            let (TypedBody::Enum(colours), name) = (&program.definitions[*id].body, written.as_name()?) else {
                return None;
            };
            Override::Colour(*colours.iter().find(|&&colour| program.definitions[colour].name == name.text)?)
        }
        (Ty::Bool | Ty::List(_) | Ty::Place | Ty::Fluid | Ty::Transition | Ty::Instance(_) | Ty::Unknown, _) => {
            return None;
        }
    })
}

fn number(written: &ast::Expr) -> Option<Value> {
    let mut exprs = Exprs::default();
    arithmetic(written, &mut exprs).and_then(|root| exprs.constant(root))
}

/// Plain arithmetic, such as `1/6000`.
fn arithmetic(written: &ast::Expr, exprs: &mut Exprs) -> Option<ExprId> {
    let span = Span::default();
    let node = match &written.kind {
        ast::ExprKind::Int(int) => Node::Literal((*int).into()),
        ast::ExprKind::Real(real) => Node::Literal((*real).into()),
        ast::ExprKind::Negate(operand) => Node::Unary(Unary::Negate, arithmetic(operand, exprs)?),
        ast::ExprKind::Chain(first, rest) => {
            let mut left = arithmetic(first, exprs)?;
            for (operator, right) in rest {
                let right = arithmetic(right, exprs)?;
                let node = match operator {
                    Operator::Add => Node::Fold(Fold::Sum, [left, right].into()),
                    Operator::Subtract => {
                        Node::Fold(Fold::Sum, [left, exprs.add(Node::Unary(Unary::Negate, right), span)].into())
                    }
                    Operator::Multiply => Node::Fold(Fold::Product, [left, right].into()),
                    Operator::Divide => Node::Binary(Binary::Divide, left, right),
                    Operator::Power => Node::Binary(Binary::Power, left, right),
                    Operator::Or
                    | Operator::And
                    | Operator::Equal
                    | Operator::NotEqual
                    | Operator::Less
                    | Operator::LessOrEqual
                    | Operator::Greater
                    | Operator::GreaterOrEqual
                    | Operator::Remainder => return None,
                };
                left = exprs.add(node, span);
            }
            return Some(left);
        }
        ast::ExprKind::Bool(_)
        | ast::ExprKind::Nothing
        | ast::ExprKind::Path(_)
        | ast::ExprKind::Tokens(_)
        | ast::ExprKind::Call(..)
        | ast::ExprKind::Aggregate(..)
        | ast::ExprKind::List(_)
        | ast::ExprKind::Not(_)
        | ast::ExprKind::If(..) => {
            written.as_name().filter(|name| name.text == "inf").map(|_| Node::Literal(f64::INFINITY.into()))?
        }
    };
    Some(exprs.add(node, span))
}
