//! Expressions of the IR as text, in this language or another tool's.

use crate::diagnostic::Diagnostic;
use crate::net::{Binary, ExprId, Fold, Net, Node, Type, Unary, Value, with_stack};

#[derive(Clone, Copy, PartialEq)]
pub enum Dialect {
    Srn,
    GreatSpn,
    Pipe,
    Prism,
}

pub struct Speller<'a> {
    pub net: &'a Net,
    pub dialect: Dialect,
    /// How the tokens of each place are written.
    pub places: Vec<String>,
    /// The name of each parameter that is kept as one.
    pub parameters: Vec<Option<String>>,
    /// What `enabled` of each transition, and then `dead`, stand for in a language that has no words for them.
    pub expansions: Vec<ExprId>,
}

const ATOM: usize = 7;
/// `let`s are written out in full, which can take without end.
const LONGEST: usize = 1 << 20;

impl<'a> Speller<'a> {
    pub fn plain(net: &'a Net) -> Self {
        let places = net.places.iter().map(|place| format!("#{}", place.name)).collect();
        Self {
            net,
            dialect: Dialect::Srn,
            places,
            parameters: net.parameters.iter().map(|parameter| Some(parameter.name.clone())).collect(),
            expansions: Vec::new(),
        }
    }

    pub fn spell(&self, id: ExprId) -> Result<String, Diagnostic> {
        self.operand(id, 0)
    }

    /// In brackets unless it binds at least as tightly as `level`.
    pub fn operand(&self, id: ExprId, level: usize) -> Result<String, Diagnostic> {
        let (text, own) = with_stack(|| self.leveled(id))?;
        if text.len() > LONGEST {
            return Err(self.refuse(id, "with its `let`s written out, it is too long"));
        }
        Ok(if own >= level { text } else { format!("({text})") })
    }

    fn leveled(&self, id: ExprId) -> Result<(String, usize), Diagnostic> {
        use Dialect::*;
        let (exprs, dialect) = (&self.net.exprs, self.dialect);
        let is_named = |id: ExprId| matches!(*exprs.node(id), Node::Parameter(parameter, _) if self.parameters[parameter].is_some());
        let keeps_form = || {
            dialect == Srn && exprs.ty(id) == Type::Real && matches!(exprs.node(id), Node::Binary(Binary::Divide, ..))
        };
        if let Some(value) =
            exprs.constant(id).filter(|_| !keeps_form() && !exprs.below([id]).into_iter().any(is_named))
        {
            return self.value(id, value);
        }
        Ok(match *exprs.node(id) {
            Node::Parameter(parameter, definition) => {
                return self.parameters[parameter]
                    .clone()
                    .map_or_else(|| self.leveled(definition), |name| Ok((name, ATOM)));
            }
            Node::Tokens(place) => (self.places[place].clone(), ATOM),
            Node::Level(fluid) if dialect == Srn => (format!("#{}", self.net.fluids[fluid].name), ATOM),
            Node::Enabled(transition) if dialect == Srn => {
                (format!("enabled({})", self.net.transitions[transition].name), ATOM)
            }
            Node::Dead if dialect == Srn => ("dead".into(), ATOM),
            Node::Enabled(transition) => return self.leveled(self.expansions[transition]),
            Node::Dead => return self.leveled(self.expansions[self.net.transitions.len()]),
            Node::If(condition, then, otherwise) => {
                self.choice(id, condition, self.operand(then, 1)?, self.operand(otherwise, 1)?)?
            }
            Node::Unary(Unary::ToReal | Unary::ToInt, a) if exprs.ty(a) == Type::Bool => {
                self.choice(id, a, "1".into(), "0".into())?
            }
            Node::Unary(Unary::ToReal | Unary::ToInt, a) => return self.leveled(a),
            Node::Unary(Unary::Negate, a) => (format!("-{}", self.operand(a, ATOM)?), 4),
            Node::Unary(Unary::Not, a) => (format!("!{}", self.operand(a, ATOM)?), if dialect == Srn { 6 } else { 2 }),
            Node::Unary(op, a) => self.call(id, &format!("{op:?}"), &[a])?,
            Node::Binary(Binary::Divide, a, b) => (format!("{} / {}", self.operand(a, 5)?, self.operand(b, 6)?), 5),
            Node::Binary(op @ (Binary::Power | Binary::Remainder), a, b) if dialect == Srn => (
                format!(
                    "{} {} {}",
                    self.operand(a, ATOM)?,
                    if op == Binary::Power { "^" } else { "%" },
                    self.operand(b, ATOM)?
                ),
                5,
            ),
            Node::Binary(op @ (Binary::Power | Binary::Remainder | Binary::Quotient | Binary::Binomial), a, b) => {
                self.call(id, &format!("{op:?}"), &[a, b])?
            }
            Node::Binary(op, a, b) if dialect != Pipe => {
                (format!("{} {} {}", self.operand(a, 4)?, self.comparison(op), self.operand(b, 4)?), 3)
            }
            Node::Fold(_, ref operands) if operands.len() == 1 => return self.leveled(operands[0]),
            Node::Fold(op @ (Fold::Min | Fold::Max), ref operands) => self.call(id, &format!("{op:?}"), operands)?,
            Node::Fold(op, ref operands) => self.infix(id, op, operands)?,
            Node::Literal(_) | Node::Level(_) | Node::Query(_) | Node::Derivative(..) | Node::Binary(..) => {
                return Err(self.refuse(id, "it has no way to write this"));
            }
        })
    }

    fn value(&self, id: ExprId, value: Value) -> Result<(String, usize), Diagnostic> {
        let text = match (value, self.dialect) {
            (Value::Bool(truth), Dialect::GreatSpn) => if truth { "True" } else { "False" }.into(),
            (Value::Real(real), Dialect::Srn) => short(real),
            (Value::Real(real), _) if !real.is_finite() => return Err(self.refuse(id, "it has no infinite numbers")),
            (Value::Real(real), Dialect::Pipe | Dialect::GreatSpn) => {
                if real.fract() == 0.0 {
                    format!("{real:.1}")
                } else {
                    real.to_string()
                }
            }
            (Value::Int(_) | Value::Bool(_), _) | (Value::Real(_), Dialect::Prism) => value.to_string(),
        };
        Ok((text, if value.real() < 0.0 { 4 } else { ATOM }))
    }

    fn infix(&self, id: ExprId, op: Fold, operands: &[ExprId]) -> Result<(String, usize), Diagnostic> {
        let prism = self.dialect == Dialect::Prism;
        let (sign, level) = match op {
            Fold::Any => (if prism { " | " } else { " || " }, 1),
            Fold::All => (if prism { " & " } else { " && " }, 2),
            Fold::Sum => (" + ", 4),
            Fold::Product | Fold::Min | Fold::Max => (" * ", 5),
        };
        let mut text = self.operand(operands[0], level)?;
        for &operand in &operands[1..] {
            if let (Fold::Sum, Node::Unary(Unary::Negate, negated)) = (op, self.net.exprs.node(operand)) {
                text.extend([" - ", &self.operand(*negated, 5)?]);
            } else {
                text.extend([sign, &self.operand(operand, level + usize::from(level > 2))?]);
            }
            if text.len() > LONGEST {
                return Err(self.refuse(id, "with its `let`s written out, it is too long"));
            }
        }
        Ok((text, level))
    }

    fn choice(
        &self,
        id: ExprId,
        condition: ExprId,
        then: String,
        otherwise: String,
    ) -> Result<(String, usize), Diagnostic> {
        let condition = self.operand(condition, 1)?;
        match self.dialect {
            Dialect::Srn => Ok((format!("if {condition} then {then} else {otherwise}"), 0)),
            Dialect::Prism => Ok((format!("{condition} ? {then} : {otherwise}"), 0)),
            Dialect::GreatSpn => Ok((format!("If[{condition}, {then}, {otherwise}]"), ATOM)),
            Dialect::Pipe => Err(self.refuse(id, "it has no conditions")),
        }
    }

    fn call(&self, id: ExprId, name: &str, arguments: &[ExprId]) -> Result<(String, usize), Diagnostic> {
        use Dialect::*;
        let spelled: Vec<String> =
            arguments.iter().map(|&argument| self.operand(argument, 1)).collect::<Result<_, _>>()?;
        let (all, first) = (spelled.join(", "), &spelled[0]);
        // The others' remainders and quotients agree with ours where the divisor is a positive constant.
        let positive = || self.net.exprs.constant(arguments[1]).is_some_and(|divisor| divisor.real() > 0.0);
        let text = match (self.dialect, name) {
            (Srn, "Quotient") => format!("div({all})"),
            (Srn, _) | (Pipe, "Floor" | "Ceil") | (Prism, "Min" | "Max" | "Floor" | "Ceil") => {
                format!("{}({all})", name.to_lowercase())
            }
            (Prism | Pipe, "Quotient") if positive() => format!("floor(({first}) / {})", spelled[1]),
            (Prism, "Remainder") if positive() => format!("(({first}) - {0} * floor(({first}) / {0}))", spelled[1]),
            (Prism, "Abs") => format!("max({all}, -({all}))"),
            (Prism, "Sqrt") => format!("pow({all}, 0.5)"),
            (Prism, "Exp") => format!("pow({}, {all})", std::f64::consts::E),
            (Prism, "Power") => format!("pow(1.0 * ({first}), {})", spelled[1]),
            (GreatSpn, "Quotient") if positive() => format!("Floor[({first}) / {}]", spelled[1]),
            (GreatSpn, "Remainder") if positive() => format!("(({first}) - {0} * Floor[({first}) / {0}])", spelled[1]),
            (GreatSpn, "Power") => format!("Pow[{all}]"),
            (GreatSpn, "Ln") => format!("Log[{all}]"),
            (GreatSpn, "Min" | "Max" | "Floor" | "Ceil" | "Round" | "Abs" | "Sqrt" | "Exp" | "Binomial") => {
                format!("{name}[{all}]")
            }
            _ => return Err(self.refuse(id, &format!("it has no function `{}`", name.to_lowercase()))),
        };
        Ok((text, ATOM))
    }

    fn comparison(&self, op: Binary) -> &'static str {
        match op {
            Binary::Equal if self.dialect == Dialect::Prism => "=",
            Binary::Equal => "==",
            Binary::NotEqual => "!=",
            Binary::Less => "<",
            Binary::LessOrEqual => "<=",
            Binary::Greater => ">",
            Binary::Divide
            | Binary::Quotient
            | Binary::Remainder
            | Binary::Power
            | Binary::Binomial
            | Binary::GreaterOrEqual => ">=",
        }
    }

    fn refuse(&self, id: ExprId, why: &str) -> Diagnostic {
        Diagnostic::no_answer("the format cannot express this").label(self.net.exprs.span(id), why)
    }
}

/// Four digits, for a picture.
pub fn short(value: f64) -> String {
    let rounded: f64 = format!("{value:.3e}").parse().unwrap_or(value);
    if rounded == 0.0 || (1e-4..1e7).contains(&rounded.abs()) { rounded.to_string() } else { format!("{rounded:e}") }
}
