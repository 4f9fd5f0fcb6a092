//! Builds expression trees from the grammar's flat operators, by precedence.

use super::ast::{Argument, Binder, Binders, Expr, ExprKind, Name, Operator, Segment};
use super::grammar::Rule;
use super::{MAX_NESTING, mistakes};
use crate::diagnostic::{Diagnostic, FileId, Span};
use pest::iterators::{Pair, Pairs};

pub type Built<T> = Result<T, Diagnostic>;

pub struct Builder {
    file: FileId,
    /// Where the parsed text starts in its file.
    offset: usize,
    depth: usize,
}

/// The children of a rule, less its punctuation.
pub struct Parts<'a>(std::iter::Peekable<Pairs<'a, Rule>>);

const UNARY_LEVEL: usize = 5;

impl<'a> From<Pairs<'a, Rule>> for Parts<'a> {
    fn from(pairs: Pairs<'a, Rule>) -> Self {
        Self(pairs.peekable())
    }
}

impl<'a> Parts<'a> {
    pub fn of(pair: Pair<'a, Rule>) -> Self {
        pair.into_inner().into()
    }

    pub fn next(&mut self) -> Built<Pair<'a, Rule>> {
        self.take_if(|_| true).ok_or_else(|| Diagnostic::error("a part of the text is missing"))
    }

    pub fn take(&mut self, rule: Rule) -> Option<Pair<'a, Rule>> {
        self.take_if(|pair| pair.as_rule() == rule)
    }

    /// Builds each of the next parts that is of this rule.
    pub fn each<T>(&mut self, rule: Rule, build: impl FnMut(Pair<'a, Rule>) -> Built<T>) -> Built<Vec<T>> {
        std::iter::from_fn(|| self.take(rule)).map(build).collect()
    }

    fn take_if(&mut self, wanted: impl Fn(&Pair<'a, Rule>) -> bool) -> Option<Pair<'a, Rule>> {
        use Rule::*;
        let is_punctuation = |pair: &Pair<Rule>| {
            [
                semicolon,
                comma,
                colon,
                equals,
                arrow,
                dots,
                open_round,
                close_round,
                open_square,
                close_square,
                open_brace,
                close_brace,
            ]
            .iter()
            .chain(&[in_word, step_word, where_word, if_word, then_word, else_word])
            .any(|&rule| rule == pair.as_rule())
        };
        while self.0.next_if(is_punctuation).is_some() {}
        self.0.next_if(wanted)
    }
}

impl Builder {
    pub fn new(file: FileId, offset: usize) -> Self {
        Self { file, offset, depth: 0 }
    }

    pub fn name(&self, pair: Pair<Rule>) -> Name {
        Name { text: pair.as_str().to_owned(), span: self.span(&pair) }
    }

    pub fn expression(&mut self, pair: Pair<Rule>) -> Built<Expr> {
        self.nested(self.span(&pair), |builder| builder.chain(&mut Parts::of(pair), 0))
    }

    pub fn optional_expression(&mut self, parts: &mut Parts) -> Built<Option<Expr>> {
        parts.take(Rule::expression).map(|pair| self.expression(pair)).transpose()
    }

    pub fn binders(&mut self, pair: Pair<Rule>) -> Built<Binders> {
        let mut parts = Parts::of(pair);
        let binders = parts.each(Rule::binder, |binder| {
            let mut parts = Parts::of(binder);
            let (name, from) = (self.name(parts.next()?), self.expression(parts.next()?)?);
            Ok(Binder {
                name,
                from,
                to: self.optional_expression(&mut parts)?,
                step: self.optional_expression(&mut parts)?,
            })
        })?;
        if let Some(excess) = binders.get(MAX_NESTING) {
            return Err(mistakes::too_deep(excess.name.span));
        }
        Ok(Binders { binders, filter: self.optional_expression(&mut parts)? })
    }

    pub fn operand(&mut self, pair: Pair<Rule>) -> Built<Expr> {
        let (rule, text, span) = (pair.as_rule(), pair.as_str(), self.span(&pair));
        let mut parts = Parts::of(pair);
        #[expect(clippy::wildcard_enum_match_arm, reason = "pest makes `Rule`, and the grammar allows no other here")]
        let kind = match rule {
            Rule::number => number(text, span)?,
            Rule::truth => ExprKind::Bool(text == "true"),
            Rule::tokens => ExprKind::Tokens(self.operand(parts.next()?)?.into()),
            Rule::list => ExprKind::List(self.expressions(parts)?),
            Rule::path => ExprKind::Path(parts.each(Rule::segment, |segment| self.segment(segment))?),
            Rule::call => ExprKind::Call(
                self.name(parts.next()?),
                parts.each(Rule::argument, |argument| self.argument(argument))?,
            ),
            Rule::aggregate => ExprKind::Aggregate(
                self.name(parts.next()?),
                self.binders(parts.next()?)?.into(),
                self.expression(parts.next()?)?.into(),
            ),
            Rule::conditional => {
                let (mut arms, mut last) = (Vec::new(), self.expression(parts.next()?)?);
                while let Some(value) = self.optional_expression(&mut parts)? {
                    arms.push((std::mem::replace(&mut last, self.expression(parts.next()?)?), value));
                }
                let end = last.span;
                return Ok(Expr { kind: ExprKind::If(arms, last.into()), span: span.to(end) });
            }
            _ => self.optional_expression(&mut parts)?.map_or(ExprKind::Nothing, |inner| inner.kind),
        };
        Ok(Expr { kind, span })
    }

    fn chain(&mut self, parts: &mut Parts, level: usize) -> Built<Expr> {
        if level == UNARY_LEVEL {
            return self.unary(parts);
        }
        let first = self.chain(parts, level + 1)?;
        let mut rest = Vec::new();
        while let Some(sign) = parts.take_if(|sign| operator(sign.as_str()).1 == level) {
            rest.push((operator(sign.as_str()).0, self.chain(parts, level + 1)?));
        }
        Ok(joined(first, rest))
    }

    fn unary(&mut self, parts: &mut Parts) -> Built<Expr> {
        if let Some(prefix) = parts.take(Rule::prefix) {
            let operand = self.nested(self.span(&prefix), |builder| builder.unary(parts))?;
            let span = self.span(&prefix).to(operand.span);
            let kind =
                if prefix.as_str() == "!" { ExprKind::Not(operand.into()) } else { ExprKind::Negate(operand.into()) };
            return Ok(Expr { kind, span });
        }
        let base = self.operand(parts.next()?)?;
        let Some(sign) = parts.take_if(|sign| sign.as_str() == "^") else { return Ok(base) };
        Ok(joined(base, vec![(Operator::Power, self.nested(self.span(&sign), |builder| builder.unary(parts))?)]))
    }

    fn segment(&mut self, pair: Pair<Rule>) -> Built<Segment> {
        let mut parts = Parts::of(pair);
        Ok(Segment {
            name: self.name(parts.next()?),
            indices: parts.each(Rule::index, |index| self.expressions(Parts::of(index)))?,
        })
    }

    fn argument(&mut self, pair: Pair<Rule>) -> Built<Argument> {
        let mut parts = Parts::of(pair);
        Ok(Argument {
            name: parts.take(Rule::name).map(|name| self.name(name)),
            value: self.expression(parts.next()?)?,
        })
    }

    fn expressions(&mut self, mut parts: Parts) -> Built<Vec<Expr>> {
        parts.each(Rule::expression, |pair| self.expression(pair))
    }

    fn nested(&mut self, span: Span, build: impl FnOnce(&mut Self) -> Built<Expr>) -> Built<Expr> {
        if self.depth > MAX_NESTING {
            return Err(mistakes::too_deep(Span { end: span.start, ..span }));
        }
        self.depth += 1;
        let built = build(self);
        self.depth -= 1;
        built
    }

    /// A rule that ends in something optional takes in the blanks and comments after it.
    fn span(&self, pair: &Pair<Rule>) -> Span {
        let mut last = pair.clone();
        while let Some(child) = last
            .clone()
            .into_inner()
            .next_back()
            .filter(|_| matches!(last.as_rule(), Rule::tokens | Rule::path | Rule::segment))
        {
            last = child;
        }
        Span::new(self.file, self.offset + pair.as_span().start()..self.offset + last.as_span().end())
    }
}

fn joined(first: Expr, rest: Vec<(Operator, Expr)>) -> Expr {
    match rest.last() {
        Some((_, last)) => Expr { span: first.span.to(last.span), kind: ExprKind::Chain(first.into(), rest) },
        None => first,
    }
}

/// With its level of precedence, from the loosest.
fn operator(sign: &str) -> (Operator, usize) {
    match sign {
        "||" => (Operator::Or, 0),
        "&&" => (Operator::And, 1),
        "==" => (Operator::Equal, 2),
        "!=" | "≠" => (Operator::NotEqual, 2),
        "<" => (Operator::Less, 2),
        "<=" | "≤" => (Operator::LessOrEqual, 2),
        ">" => (Operator::Greater, 2),
        ">=" | "≥" => (Operator::GreaterOrEqual, 2),
        "+" => (Operator::Add, 3),
        "-" | "−" | "–" => (Operator::Subtract, 3),
        "*" | "×" | "·" => (Operator::Multiply, 4),
        "/" | "÷" => (Operator::Divide, 4),
        "%" => (Operator::Remainder, 4),
        _ => (Operator::Power, UNARY_LEVEL),
    }
}

fn number(text: &str, span: Span) -> Built<ExprKind> {
    let digits = text.replace('_', "").replace(['−', '–'], "-");
    if !digits.contains(['.', 'e', 'E']) {
        let overflow = || {
            Diagnostic::error("integer overflow: this does not fit in 64 bits")
                .label(span, "add `.0` to make it a real")
        };
        return digits.parse().map(ExprKind::Int).map_err(|_| overflow());
    }
    let is_zero = !digits
        .split(['e', 'E'])
        .next()
        .is_some_and(|mantissa| mantissa.contains(|digit| ('1'..='9').contains(&digit)));
    let real = digits.parse().ok().filter(|real: &f64| real.is_normal() || is_zero);
    let out_of_range =
        || Diagnostic::error("this number is out of range").label(span, "a real lies between 1e-307 and 1e308");
    let mut parts = short_decimals(&digits, real.ok_or_else(out_of_range)?).into_iter().map(ExprKind::Real);
    let first = parts.next().ok_or_else(out_of_range)?;
    let rest: Vec<_> = parts.map(|kind| (Operator::Add, Expr { kind, span })).collect();
    Ok(if rest.is_empty() { first } else { ExprKind::Chain(Expr { kind: first, span }.into(), rest) })
}

/// A real stands for the shortest decimal that reads as it, so a longer one is a sum of several. Digits below the range
/// of a real are dropped.
fn short_decimals(text: &str, real: f64) -> Vec<f64> {
    const SAFE_DIGITS: usize = f64::DIGITS as usize;
    let significant = |text: &str| -> String {
        let mantissa = text.split(['e', 'E']).next().unwrap_or(text);
        mantissa.replace('.', "").trim_matches('0').into()
    };
    let digits = significant(text);
    if digits == significant(&format!("{real:e}")) {
        return vec![real];
    }
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let before_point = mantissa.find('.').unwrap_or(mantissa.len()) as i64;
    let leading_zeros = mantissa.replace('.', "").find(|digit| digit != '0').unwrap_or(0) as i64;
    let magnitude = exponent.parse::<i64>().unwrap_or(0) + before_point - leading_zeros;
    let part = |start: usize| {
        let (part, scale) = (&digits[start..digits.len().min(start + SAFE_DIGITS)], magnitude - start as i64);
        (scale > f64::MIN_10_EXP.into()).then(|| format!("0.{part}e{scale}").parse().unwrap_or(0.0))
    };
    let parts: Vec<f64> = (0..digits.len()).step_by(SAFE_DIGITS).map_while(part).collect();
    if parts.is_empty() { vec![real] } else { parts }
}
