//! What the form of a net tells of a query, where its samples all agree: that it is constant, or the most that it can
//! be.

use super::reading::Quest;
use crate::explore::{Exploration, Explorer, SMALL_GRAPH};
use crate::net::{Binary, ExprId, Fold, Net, Node, PlaceId, QueryKind, Ranges, Reward, Timing, Unary, with_stack};
use crate::numeric::Interval;
use crate::structure::place_bounds;
use crate::transform::changers;
use rustc_hash::FxHashMap;
use std::sync::OnceLock;

pub struct Ceilings<'a> {
    net: &'a Net,
    bounds: OnceLock<Vec<Option<i64>>>,
}

/// A reward has a ceiling if its range is the same with only so many tokens in each unbounded place.
const MANY_TOKENS: i64 = 1 << 40;
/// An expression is taken apart into at most so many nodes to see if it is invariant.
const MOST_NODES: u16 = 30_000;

impl<'a> Ceilings<'a> {
    pub fn new(net: &'a Net) -> Self {
        Self { net, bounds: OnceLock::new() }
    }

    pub fn bounds(&self) -> &[Option<i64>] {
        self.bounds.get_or_init(|| place_bounds(self.net))
    }

    /// Where the mean score of any set of runs lies. `None` if no limit is known.
    pub fn range(&self, quest: Quest) -> Option<Interval> {
        let duration = match quest.kind() {
            QueryKind::Reach { .. } => return Some(Interval { low: 0.0, high: 1.0 }),
            QueryKind::Until { .. } => return None,
            QueryKind::Cumulative { .. } => quest.horizon(self.net),
            QueryKind::Steady { .. } | QueryKind::Transient { .. } => 1.0,
        };
        let reward = quest.kind().reward()?;
        let many: Vec<Option<i64>> = self.bounds().iter().map(|bound| bound.or(Some(MANY_TOKENS))).collect();
        let range = self.rate_range(reward, self.bounds())?;
        let is_bounded = (range.high - range.low).is_finite() && self.rate_range(reward, &many) == Some(range);
        is_bounded.then(|| range.times(Interval::point(duration)))
    }

    /// Whether every run must give the same.
    pub fn is_constant(&self, quest: Quest) -> bool {
        let net = self.net;
        let has_impulses = quest.kind().reward().is_some_and(|reward| !reward.impulses.is_empty());
        let is_invariant = |id| net.exprs.tree_size(id) < MOST_NODES && Invariance::new(net).holds(id);
        if !has_impulses && quest.kind().exprs().into_iter().all(is_invariant) {
            return true;
        }
        self.range(quest).is_some_and(Interval::is_point) || self.is_constant_on_graph(quest).unwrap_or(false)
    }

    fn rate_range(&self, reward: &Reward, bounds: &[Option<i64>]) -> Option<Interval> {
        let mut everywhere = Ranges::within(self.net, bounds);
        let mut range = everywhere.of(reward.rate);
        for &(id, factor) in &reward.impulses {
            let transition = &self.net.transitions[id];
            let Some(mut enabled) = everywhere.where_enabled(transition) else { continue };
            if !matches!(transition.timing, Timing::Exponential { .. }) {
                return None;
            }
            let rate = Interval { low: 0.0, high: enabled.highest_rate(transition) };
            range = range.plus(rate.times(enabled.of(factor)));
        }
        Some(range)
    }

    /// The graph takes every delay as exponential, so it has all the markings that runs can reach.
    fn is_constant_on_graph(&self, quest: Quest) -> Option<bool> {
        if !self.net.fluids.is_empty() {
            return None;
        }
        let mut explorer = Explorer::new(self.net, Exploration::default()).ok()?;
        explorer.run_until(SMALL_GRAPH).ok().filter(|&is_complete| is_complete)?;
        let graph = explorer.into_graph().ok()?;
        match quest.kind() {
            QueryKind::Reach { target, .. } | QueryKind::Until { target, .. } => {
                let holds = graph.condition(self.net, *target).ok()?;
                let at_once = graph.chain.initial.iter().all(|start| holds[start.0 as usize]);
                let has_impulses = quest.kind().reward().is_some_and(|reward| !reward.impulses.is_empty());
                Some(!holds.contains(&true) || (at_once && !has_impulses))
            }
            QueryKind::Steady { reward }
            | QueryKind::Transient { reward, .. }
            | QueryKind::Cumulative { reward, .. } => {
                let rates = graph.rewards(self.net, &[&Reward::of_rate(reward.rate)], None).ok()?.swap_remove(0).rates;
                let is_uniform = rates.iter().all(|rate| rate == rates.get(0));
                Some(is_uniform && reward.impulses.iter().all(|impulse| !graph.fired[impulse.0]))
            }
        }
    }
}

/// Tells the expressions that no firing changes.
struct Invariance<'a> {
    net: &'a Net,
    changers: Vec<Vec<usize>>,
}

impl<'a> Invariance<'a> {
    fn new(net: &'a Net) -> Self {
        Self { net, changers: changers(net) }
    }

    fn holds(&self, id: ExprId) -> bool {
        let mut factors = FxHashMap::default();
        if self.gather(id, 1.0, &mut factors) {
            return self.is_kept(&factors);
        }
        let node = self.net.exprs.node(id);
        node.operands().next().is_some() && with_stack(|| node.operands().all(|operand| self.holds(operand)))
    }

    /// Adds the factor of each place in an expression, and tells whether it is linear.
    fn gather(&self, id: ExprId, factor: f64, factors: &mut FxHashMap<PlaceId, f64>) -> bool {
        let constant = |id: ExprId| self.net.exprs.constant(id).map(|value| value.real());
        let mut gather = |inner, factor| with_stack(|| self.gather(inner, factor, factors));
        match *self.net.exprs.node(id) {
            _ if constant(id).is_some() => true,
            Node::Fold(Fold::Sum, ref terms) => terms.iter().all(|&term| gather(term, factor)),
            Node::Fold(Fold::Product, ref terms) => {
                let varying: Vec<ExprId> = terms.iter().copied().filter(|&term| constant(term).is_none()).collect();
                let product: f64 = terms.iter().filter_map(|&term| constant(term)).product();
                matches!(varying[..], [only] if gather(only, factor * product))
            }
            Node::Unary(Unary::Negate, inner) => gather(inner, -factor),
            Node::Unary(Unary::ToReal, inner) => gather(inner, factor),
            Node::Binary(Binary::Divide, inner, by) => constant(by).is_some_and(|by| gather(inner, factor / by)),
            Node::Tokens(place) => {
                *factors.entry(place).or_default() += factor;
                true
            }
            Node::Literal(_)
            | Node::Parameter(..)
            | Node::Level(_)
            | Node::Enabled(_)
            | Node::Dead
            | Node::Query(_)
            | Node::Derivative(..)
            | Node::Unary(..)
            | Node::Binary(..)
            | Node::Fold(..)
            | Node::If(..) => false,
        }
    }

    fn is_kept(&self, factors: &FxHashMap<PlaceId, f64>) -> bool {
        let change = |changes: Vec<(PlaceId, i64)>| -> f64 {
            changes.iter().map(|(place, change)| factors.get(place).map_or(0.0, |factor| factor * *change as f64)).sum()
        };
        factors.keys().flat_map(|&place| &self.changers[place]).map(|&id| &self.net.transitions[id]).all(|transition| {
            (0..transition.cases.len()).all(|case| transition.constant_change(case).map(change) == Some(0.0))
        })
    }
}
