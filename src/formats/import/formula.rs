//! Translates the expressions and measures of GreatSPN and PIPE.

use crate::net::Type;
use crate::syntax::tokens::{Token, TokenKind, tokens};
use indexmap::IndexMap;

#[derive(Clone)]
pub enum Meaning {
    Constant(String, Type),
    /// With its capacity.
    Place(String, i64),
    Transition(String),
}

#[derive(Clone)]
pub struct Formula {
    pub text: String,
    pub ty: Type,
    /// How tightly it binds, from `if` at 0.
    level: usize,
}

pub struct Translator<'a> {
    text: &'a str,
    tokens: Vec<Token<'a>>,
    next: usize,
    meanings: &'a IndexMap<String, Meaning>,
    depth: usize,
}

type Translated = Result<Formula, String>;

const COMPARISON: usize = 3;
const PREFIX: usize = 6;
const ATOM: usize = 8;

impl Formula {
    /// As a factor, or in brackets.
    pub fn atom(&self) -> String {
        self.at_least(ATOM)
    }

    /// As an operand of `&&`.
    pub fn conjunct(&self) -> String {
        self.at_least(2)
    }

    fn at_least(&self, level: usize) -> String {
        if self.level >= level { self.text.clone() } else { format!("({})", self.text) }
    }

    fn call(name: &str, arguments: &[Formula], ty: Type) -> Self {
        Self {
            text: format!(
                "{name}({})",
                arguments.iter().map(|argument| argument.text.as_str()).collect::<Vec<_>>().join(", ")
            ),
            ty,
            level: ATOM,
        }
    }

    fn choice(condition: &Self, then: &Self, otherwise: &Self) -> Self {
        let ty = if then.ty == otherwise.ty { then.ty } else { Type::Real };
        Self { text: format!("if {} then {} else {}", condition.text, then.at_least(1), otherwise.text), ty, level: 0 }
    }
}

impl<'a> Translator<'a> {
    /// The failure is a bare message.
    pub fn translate(text: &'a str, meanings: &'a IndexMap<String, Meaning>, wanted: Type) -> Translated {
        let mut translator = Self { text, tokens: tokens(text, 0).collect(), next: 0, meanings, depth: 0 };
        let formula = translator.expression(1)?;
        match (translator.peek(), formula.ty, wanted) {
            ("", Type::Real, Type::Int) => {
                match formula.text.parse::<f64>().ok().filter(|number| number.fract() == 0.0 && number.abs() < 1e15) {
                    Some(whole) => Ok(Formula { text: whole.to_string(), ty: Type::Int, level: ATOM }),
                    None => Err("it may not be a whole number".into()),
                }
            }
            ("", found, _) if (found == Type::Bool) == (wanted == Type::Bool) => Ok(formula),
            ("", found, _) => Err(format!("its type is {found}, not {wanted}")),
            (unexpected, ..) => Err(format!("`{unexpected}` is not understood")),
        }
    }

    fn expression(&mut self, level: usize) -> Translated {
        self.depth = Some(self.depth + 1).filter(|&depth| depth < 400).ok_or("it is nested too deeply")?;
        let mut left = self.operand()?;
        while let Some((sign, own)) = operator(self.peek()).filter(|entry| entry.1 >= level) {
            self.next += 1;
            let right = self.expression(own + 1)?;
            let ty = if own <= COMPARISON {
                Type::Bool
            } else if left.ty == right.ty && !matches!(sign, "/" | "^") {
                left.ty
            } else {
                Type::Real
            };
            if own > 2 && !matches!(sign, "==" | "!=") && [left.ty, right.ty].contains(&Type::Bool) {
                return Err(format!("`{sign}` needs numbers"));
            }
            if left.level < own + usize::from(sign == "^") {
                left.text = format!("({})", left.text);
            }
            left = Formula { text: left.text + &format!(" {sign} {}", right.at_least(own + 1)), ty, level: own };
        }
        self.depth -= 1;
        Ok(left)
    }

    fn operand(&mut self) -> Translated {
        let token = *self.tokens.get(self.next).ok_or("it ends too soon")?;
        self.next += 1;
        let atom = |text: String, ty| Ok(Formula { text, ty, level: ATOM });
        match (token.text, self.peek()) {
            (number, _) if token.kind == TokenKind::Number => {
                atom(number.into(), if number.contains(['.', 'e', 'E']) { Type::Real } else { Type::Int })
            }
            (sign @ ("-" | "!"), _) => {
                let operand = self.expression(if sign == "!" { COMPARISON } else { PREFIX })?;
                Ok(Formula { text: format!("{sign}{}", operand.atom()), ty: operand.ty, level: PREFIX })
            }
            ("(", _) => self.until(")"),
            ("#", _) => self.place().and_then(|(place, _)| atom(format!("#{place}"), Type::Int)),
            ("cap", "(") => self.place().and_then(|(_, capacity)| atom(capacity.to_string(), Type::Int)),
            ("P" | "E" | "X", "{") => self.measure(token.text),
            ("when", _) => {
                let (condition, then) = (self.until(":")?, self.until(";")?);
                Ok(Formula::choice(&condition, &then, &self.expression(1)?))
            }
            ("ever", _) => self.expression(1).inspect(|_| self.next += usize::from(self.peek() == ";")),
            (name, "[" | "(") => self.function(name),
            (name, _) => match (self.meanings.get(name), name) {
                (Some(Meaning::Constant(name, ty)), _) => atom(name.clone(), *ty),
                (_, "True" | "true" | "False" | "false") => atom(name.to_lowercase(), Type::Bool),
                _ => Err(format!("`{name}` is not a constant of this net")),
            },
        }
    }

    fn function(&mut self, name: &str) -> Translated {
        let close = if self.peek() == "[" { "]" } else { ")" };
        let mut arguments = Vec::new();
        while arguments.is_empty() || self.peek() == "," {
            self.next += 1;
            arguments.push(self.expression(1)?);
        }
        self.expect(close)?;
        let ty = if arguments.iter().all(|argument| argument.ty == Type::Int) { Type::Int } else { Type::Real };
        let infix = |a: &Formula, sign: &str, b: &Formula, ty| Formula {
            text: format!("{} {sign} {}", a.atom(), b.atom()),
            ty,
            level: 5,
        };
        Ok(match (name.to_lowercase().as_str(), &arguments[..]) {
            ("if", [condition, then, otherwise]) => Formula::choice(condition, then, otherwise),
            (name @ ("min" | "max"), _) | (name @ "abs", [_]) => Formula::call(name, &arguments, ty),
            (name @ ("floor" | "ceil" | "round"), [_]) => Formula::call(name, &arguments, Type::Int),
            (name @ ("sqrt" | "exp"), [_]) => Formula::call(name, &arguments, Type::Real),
            ("log", [_]) => Formula::call("ln", &arguments, Type::Real),
            ("binomial", [_, _]) if ty == Type::Int => Formula::call("binomial", &arguments, ty),
            ("mod", [a, b]) if ty == Type::Int => infix(a, "%", b, ty),
            ("pow", [a, b]) if ty == Type::Int && b.text.parse::<u32>().is_ok() => {
                Formula::call("round", &[infix(a, "^", b, Type::Real)], ty)
            }
            ("pow", [a, b]) => infix(a, "^", b, Type::Real),
            _ => return Err(format!("the function `{name}` with these arguments is not understood")),
        })
    }

    fn measure(&mut self, kind: &str) -> Translated {
        self.next += 1;
        if kind == "X" {
            let Some(Meaning::Transition(name)) = self.meanings.get(self.peek()) else {
                return Err(format!("`{}` is no transition", self.peek()));
            };
            self.next += 1;
            return self.expect("}").map(|()| Formula {
                text: format!("throughput({name})"),
                ty: Type::Real,
                level: ATOM,
            });
        }
        // In `E{e / c}` the slash binds loosest, if what follows it is a condition.
        let start = self.next;
        let end = (start..self.tokens.len()).find(|&index| self.tokens[index].text == "}").ok_or("a `}` is missing")?;
        let part = |from: usize, to: usize, ty| {
            Self::translate(&self.text[self.tokens[from].start..self.tokens[to].start], self.meanings, ty)
        };
        let mut slashes = (start..end).filter(|&index| kind == "E" && self.tokens[index].text == "/").take(50);
        let conditional = slashes
            .find_map(|slash| Some((part(start, slash, Type::Real).ok()?, part(slash + 1, end, Type::Bool).ok()?)));
        let inside = match conditional {
            Some((value, condition)) => {
                Formula::choice(&condition, &value, &Formula { text: "0".into(), ty: Type::Int, level: ATOM })
            }
            None => part(start, end, if kind == "P" { Type::Bool } else { Type::Real })?,
        };
        self.next = end + 1;
        Ok(Formula::call("steady", &[inside], Type::Real))
    }

    /// `name`, or `(any text)` as PIPE writes it.
    fn place(&mut self) -> Result<(String, i64), String> {
        let mut name = self.peek();
        if name == "(" {
            let end = (self.next..self.tokens.len())
                .find(|&index| self.tokens[index].text == ")")
                .ok_or("a `)` is missing")?;
            name = self.text[self.tokens[self.next].end()..self.tokens[end].start].trim();
            name =
                name.strip_suffix("Default").and_then(|rest| rest.trim_end().strip_suffix(',')).unwrap_or(name).trim();
            self.next = end;
        }
        self.next += 1;
        if let Some(Meaning::Place(place, capacity)) = self.meanings.get(name) {
            Ok((place.clone(), *capacity))
        } else {
            Err(format!("`{name}` is no place"))
        }
    }

    fn until(&mut self, close: &str) -> Translated {
        let inside = self.expression(1)?;
        self.expect(close).map(|()| inside)
    }

    fn expect(&mut self, sign: &str) -> Result<(), String> {
        if self.peek() != sign {
            return Err(format!("a `{sign}` is missing"));
        }
        self.next += 1;
        Ok(())
    }

    fn peek(&self) -> &'a str {
        self.tokens.get(self.next).map_or("", |token| token.text)
    }
}

fn operator(sign: &str) -> Option<(&str, usize)> {
    Some(match sign {
        "||" | "|" => ("||", 1),
        "&&" | "&" => ("&&", 2),
        "=" => ("==", COMPARISON),
        "==" | "!=" | "<" | "<=" | ">" | ">=" => (sign, COMPARISON),
        "+" | "-" => (sign, 4),
        "*" | "/" => (sign, 5),
        "^" => (sign, 7),
        _ => return None,
    })
}
