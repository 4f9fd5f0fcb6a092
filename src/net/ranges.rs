//! Where an expression's value can lie, over all the markings within some limits on the tokens.

use super::{Binary, ExprId, Net, Node, PlaceId, Timing, Transition, Type, Unary, enclose, with_stack};
use crate::numeric::Interval;
use rustc_hash::FxHashMap;

pub struct Ranges<'a> {
    net: &'a Net,
    tokens: Vec<Interval>,
    known: FxHashMap<ExprId, Interval>,
    splits_left: usize,
}

/// Of the limits, to tell apart the markings that an `if` does. So many take some milliseconds.
const MOST_SPLITS: usize = 500;

impl<'a> Ranges<'a> {
    /// From no tokens up to each place's bound, or as many as a place can count.
    pub fn within(net: &'a Net, bounds: &[Option<i64>]) -> Self {
        let tokens = bounds.iter().map(|bound| Interval { low: 0.0, high: bound.unwrap_or(i64::MAX) as f64 });
        Self::new(net, tokens.collect(), MOST_SPLITS)
    }

    pub fn of_tokens(net: &'a Net, tokens: Vec<Interval>) -> Self {
        Self::new(net, tokens, 0)
    }

    /// The same, with at most so many tokens in each place.
    pub fn capped(&self, most: impl IntoIterator<Item = f64>) -> Self {
        let cap = |(range, most): (&Interval, f64)| Interval { high: range.high.min(most.floor()), ..*range };
        Self::new(self.net, self.tokens.iter().zip(most).map(cap).collect(), MOST_SPLITS)
    }

    pub fn with_at_least(&self, place: PlaceId, count: i64) -> Self {
        self.with(place, Interval { low: count as f64, ..self.tokens[place] })
    }

    /// Within the same limits, as far as it is quick to tell where the transition is enabled. `None` if nowhere.
    pub fn where_enabled(&self, transition: &Transition) -> Option<Self> {
        let mut tokens = self.tokens.clone();
        for arc in &transition.inputs {
            tokens[arc.place].low = tokens[arc.place].low.max(arc.fixed as f64);
        }
        for arc in transition.inhibitors.iter().filter(|arc| arc.varying.is_empty()) {
            tokens[arc.place].high = tokens[arc.place].high.min(arc.fixed as f64 - 1.0);
        }
        let mut enabled = Self::new(self.net, tokens, MOST_SPLITS);
        for place in self.net.reads([transition.guard]).places {
            let Interval { low, high } = enabled.tokens[place];
            let is_off = |range: Interval| enabled.with(place, range).of(transition.guard).high == 0.0;
            if low < high && is_off(Interval::point(low)) {
                enabled.tokens[place].low += 1.0;
            } else if low < high && is_off(Interval { low: low + 1.0, high }) {
                enabled.tokens[place].high = low;
            }
        }
        (enabled.tokens.iter().all(|range| range.low <= range.high) && enabled.of(transition.guard).high > 0.0)
            .then_some(enabled)
    }

    /// Cuts off the ends of each place's range where the condition cannot hold, by bisection.
    pub fn narrow_to(&mut self, condition: ExprId) {
        /// Each place takes a hundred evaluations.
        const MOST_PLACES: usize = 8;
        for place in self.net.reads([condition]).places.into_iter().take(MOST_PLACES) {
            for from_above in [false, true] {
                let Interval { low, high } = self.tokens[place];
                // So many values at that end can be cut off, and so many cannot.
                let (mut cut, mut uncut) = (0.0, high - low + 1.0);
                while uncut - cut > 1.0 {
                    let count = ((cut + uncut) / 2.0_f64).floor();
                    let end = if from_above { [high - count + 1.0, high] } else { [low, low + count - 1.0] };
                    let is_off = self.with(place, Interval::spanning(end)).of(condition).high == 0.0;
                    *(if is_off { &mut cut } else { &mut uncut }) = count;
                }
                let kept = if from_above { [low, high - cut] } else { [low + cut, high] };
                *self = self.with(place, Interval::spanning(kept));
            }
        }
    }

    /// Holds an expression to a range, as the caller knows it to be.
    pub fn pin(&mut self, id: ExprId, range: Interval) {
        self.known.insert(id, range);
    }

    pub fn tokens(&self, place: PlaceId) -> Interval {
        self.tokens[place]
    }

    pub fn of(&mut self, id: ExprId) -> Interval {
        if let Some(&known) = self.known.get(&id) {
            return known;
        }
        let found = with_stack(|| self.derive(id));
        self.known.insert(id, found);
        found
    }

    /// The highest rate of an exponential transition, with all its busy servers.
    pub fn highest_rate(&mut self, transition: &Transition) -> f64 {
        let Timing::Exponential { rate, servers } = transition.timing else { return f64::INFINITY };
        let degrees = transition.inputs.iter().map(|arc| self.tokens[arc.place].high / arc.fixed.max(1) as f64);
        let is_sure = transition.inputs.iter().all(|arc| arc.fixed > 0);
        let degree = degrees.reduce(if is_sure { f64::min } else { f64::max }).unwrap_or(1.0).max(1.0);
        self.of(rate).high.max(0.0) * self.of(servers).high.min(degree)
    }

    fn new(net: &'a Net, tokens: Vec<Interval>, splits_left: usize) -> Self {
        Self { net, tokens, known: FxHashMap::default(), splits_left }
    }

    fn with(&self, place: PlaceId, range: Interval) -> Self {
        let mut tokens = self.tokens.clone();
        tokens[place] = range;
        Self::new(self.net, tokens, self.splits_left)
    }

    fn derive(&mut self, id: ExprId) -> Interval {
        let (exprs, node) = (&self.net.exprs, self.net.exprs.node(id));
        if let Some(constant) = exprs.constant_range(id) {
            return constant;
        }
        if let Node::Tokens(place) = *node {
            return self.tokens[place];
        }
        if matches!(node, Node::Enabled(_) | Node::Dead) {
            return Interval { low: 0.0, high: 1.0 };
        }
        let mut operands: FxHashMap<ExprId, Interval> =
            node.operands().map(|operand| (operand, self.of(operand))).collect();
        if let Node::Unary(Unary::Sqrt | Unary::Ln, argument) = *node {
            // Below 0 it has no value, so no range need hold one.
            operands.insert(argument, operands[&argument].max(Interval::point(0.0)));
        }
        if let Node::Binary(Binary::Power, base, exponent) = *node
            && exprs.ty(exponent) == Type::Int
            && !operands[&exponent].is_point()
            && operands[&base].low < 0.0
        {
            return Interval::around(0.0, operands[&base].abs().power(operands[&exponent]).high);
        }
        let range = enclose(node, |operand| operands.get(&operand).copied()).unwrap_or(Interval::ANYTHING);
        if (range.high - range.low).is_finite() {
            return range;
        }
        // Tokens are whole, so a divisor whose range holds 0 may still miss it.
        if let Node::If(cause, ..) | Node::Binary(Binary::Divide, _, cause) = *node
            && !operands[&cause].is_point()
        {
            return self.split(id, cause).unwrap_or(range);
        }
        range
    }

    /// By a place that `cause` reads. An `if` mostly keeps a division from an empty place, so that case goes apart
    /// first.
    fn split(&mut self, id: ExprId, cause: ExprId) -> Option<Interval> {
        self.splits_left = self.splits_left.checked_sub(1)?;
        let places = self.net.reads([cause]).places;
        let width = |place: &PlaceId| self.tokens[*place].high - self.tokens[*place].low;
        let may_be_empty = places.iter().find(|place| self.tokens[**place].low == 0.0 && width(place) > 0.0);
        let widest = places.iter().filter(|place| width(place) > 0.0).max_by(|a, b| width(a).total_cmp(&width(b)));
        let place = *may_be_empty.or(widest)?;
        let Interval { low, high } = self.tokens[place];
        let middle = if may_be_empty.is_some() { 0.0 } else { (low * high).sqrt().floor().clamp(low, high - 1.0) };
        let mut whole: Option<Interval> = None;
        for half in [Interval { low, high: middle }, Interval { low: middle + 1.0, high }] {
            let mut part = self.with(place, half);
            let range = part.of(id);
            self.splits_left = part.splits_left;
            whole = Some(whole.map_or(range, |whole| whole.hull(range)))
                .filter(|whole| (whole.high - whole.low).is_finite());
            whole?;
        }
        whole
    }
}
