//! Reads the values that `-p` gives.

use crate::check::Program;
use crate::check::tree::{DefId, DefKind, Operator, Ty, TypedBody};
use crate::diagnostic::{Diagnostic, FileId, listed};
use crate::net::{Binary, Fold, Setting, Unary, Value, operation};
use crate::syntax::{self, ast};
use rustc_hash::FxHashMap;

#[derive(Clone)]
pub enum Override {
    Scalar(Value),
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
        (Ty::Real, _) => Override::Scalar(number(written).map(Value::real).filter(|real| !real.is_nan())?.into()),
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

/// Plain arithmetic, such as `1/6000`.
fn number(written: &ast::Expr) -> Option<Value> {
    match &written.kind {
        ast::ExprKind::Int(int) => Some((*int).into()),
        ast::ExprKind::Real(real) => Some((*real).into()),
        ast::ExprKind::Negate(operand) => operation::unary(Unary::Negate, number(operand)?).ok(),
        ast::ExprKind::Chain(first, rest) => rest.iter().try_fold(number(first)?, |left, (operator, right)| {
            let right = number(right)?;
            match operator {
                Operator::Add => operation::fold(Fold::Sum, left, right).ok(),
                Operator::Subtract => {
                    operation::fold(Fold::Sum, left, operation::unary(Unary::Negate, right).ok()?).ok()
                }
                Operator::Multiply => operation::fold(Fold::Product, left, right).ok(),
                Operator::Divide => operation::binary(Binary::Divide, left, right).ok(),
                Operator::Power => operation::binary(Binary::Power, left, right).ok(),
                Operator::Or
                | Operator::And
                | Operator::Equal
                | Operator::NotEqual
                | Operator::Less
                | Operator::LessOrEqual
                | Operator::Greater
                | Operator::GreaterOrEqual
                | Operator::Remainder => None,
            }
        }),
        ast::ExprKind::Bool(_)
        | ast::ExprKind::Nothing
        | ast::ExprKind::Path(_)
        | ast::ExprKind::Tokens(_)
        | ast::ExprKind::Call(..)
        | ast::ExprKind::Aggregate(..)
        | ast::ExprKind::List(_)
        | ast::ExprKind::Not(_)
        | ast::ExprKind::If(..) => written.as_name().filter(|name| name.text == "inf").map(|_| f64::INFINITY.into()),
    }
}
