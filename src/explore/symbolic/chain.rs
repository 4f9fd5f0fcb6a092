//! The Markov reward model on the markings of a diagram, or on those that a question is about, as a generator that is
//! never stored.

use super::budget::{Abandoned, Afforded};
use super::closure::Closure;
use super::firings::{ByShift, Cascade, Valuation};
use super::forest::{Combination, Mdd, Shift};
use super::reading::Readout;
use super::space::StateSpace;
use super::tiling::Tiling;
use crate::diagnostic::counted;
use crate::markov::{Direction, Generator, TiledFunction, TiledGenerator, TiledParts};
use crate::net::{EVALUATION_ERROR, ExprId, Fold, Node, Reward, Type, with_stack};
use crate::numeric::{Estimate, sum};

/// Some of the tangible markings.
#[derive(Clone, Copy, PartialEq)]
pub struct MarkingSubset(Mdd);

pub struct UnstoredChain {
    pub generator: TiledGenerator,
    set: Mdd,
    tiling: Tiling,
    /// Of each event, from the markings of the set.
    cascades: Vec<Cascade>,
    rates: ByShift,
}

/// The states are counted in 32 bits, with their sinks.
pub const MOST_UNSTORED: usize = u32::MAX as usize - 2;
/// A sum of reals over more places is taken term by term, since a diagram has a node for each partial sum.
const MOST_PLACES_IN_ONE_SUM: usize = 4;
/// An initial distribution over more markings is left to the explorer.
const MOST_INITIAL: usize = 100_000;

impl MarkingSubset {
    pub const EMPTY: Self = Self(Mdd::EMPTY);
}

impl StateSpace<'_> {
    pub fn all(&self) -> MarkingSubset {
        MarkingSubset(self.markings)
    }

    pub fn size_of(&mut self, subset: MarkingSubset) -> usize {
        self.census.size(&self.rule.forest, subset.0)
    }

    pub fn satisfying(&mut self, condition: ExprId) -> Afforded<MarkingSubset> {
        self.evaluate(condition, self.markings).map(MarkingSubset)
    }

    pub fn without(&mut self, a: MarkingSubset, b: MarkingSubset) -> Afforded<MarkingSubset> {
        self.rule.forest.combine(Combination::Without, a.0, b.0).map(MarkingSubset)
    }

    /// The markings that a run can be in before it leaves the subset.
    pub fn reached_within(&mut self, subset: MarkingSubset) -> Afforded<MarkingSubset> {
        let initial = self.rule.initial_set()?;
        let initial = self.rule.forest.combine(Combination::Within, initial, subset.0)?;
        Closure::new(&mut self.rule).of(initial, subset.0, Direction::Forwards).map(MarkingSubset)
    }

    /// The markings of `within` that can get to the goal without leaving it before.
    pub fn leading_to(&mut self, goal: MarkingSubset, within: MarkingSubset) -> Afforded<MarkingSubset> {
        let both = self.rule.forest.combine(Combination::Union, goal.0, within.0)?;
        let leading = Closure::new(&mut self.rule).of(goal.0, both, Direction::Backwards)?;
        self.rule.forest.combine(Combination::Within, leading, within.0).map(MarkingSubset)
    }

    /// The closed class that every run ends in, if there is only one.
    pub fn only_closed_class(&mut self) -> Afforded<Option<MarkingSubset>> {
        let initial = self.rule.initial_set()?;
        Ok(Closure::new(&mut self.rule).only_closed_class(initial, self.markings)?.map(MarkingSubset))
    }

    /// Every move out of the subset leads into one of the sinks. If it `restarts`, there is one sink, and runs start
    /// in the subset. A subset that holds no initial marking starts in any.
    pub fn chain(&mut self, subset: MarkingSubset, sinks: &[MarkingSubset], restarts: bool) -> Afforded<UnstoredChain> {
        let (set, mut cascades, mut rates) = (subset.0, Vec::new(), ByShift::default());
        for event in 0..self.rule.events.len() {
            let cascade = self.rule.fire(event, set, 0, Valuation::Rates)?;
            for (shift, more) in self.rule.moves(&cascade, 0)?.into_iter().filter(|entry| entry.0 != Shift::NONE) {
                self.rule.add(&mut rates, shift, more, Valuation::Rates)?;
            }
            cascades.push(cascade);
        }
        let arrivals = self.rule.start(Valuation::Rates)?.arrivals;
        if arrivals.len() > MOST_INITIAL {
            return Err(Abandoned::Unsuited("the net can start in too many markings"));
        }
        let (mut starts, sinks_at_start) = (
            self.entries_within(&arrivals, set)?,
            sinks
                .iter()
                .map(|sink| Ok(sum(self.entries_within(&arrivals, sink.0)?.into_iter().map(|start| start.1))))
                .collect::<Afforded<Vec<f64>>>()?,
        );
        if starts.is_empty() {
            starts = self.rule.forest.first_entries(set, 1);
        }

        let most_exits = rates.len().min(self.rule.events.len());
        let (held, forest) = (self.rule.forest.budget.other_bytes, &mut self.rule.forest);
        let (tiling, linkage) = Tiling::new(forest, &mut self.census, set, &rates, &starts[0].0)?;
        let mut initial = Vec::from_iter((0..).zip(sinks_at_start.iter().copied()).filter(|start| start.1 > 0.0));
        initial
            .extend(starts.iter().map(|(tokens, chance)| (sinks.len() as u32 + tiling.index(forest, tokens), *chance)));
        let exit_rates = tiling.function(forest, &Vec::from_iter(rates.values().copied()))?;
        let sinks = sinks.iter().map(|sink| self.rates_into(&tiling, &rates, sink.0)).collect::<Afforded<_>>()?;
        // The events that make one shift are added up, and the shifts that leave one marking.
        let rate_error = self.cascade_error() + (self.most_events_of_one_shift() + most_exits) as f64 * f64::EPSILON;
        self.rule.forest.budget.other_bytes = held + tiling.bytes();
        let sizes = [(tiling.tile_count(), "tile"), (linkage.links.len(), "link"), (linkage.patterns.len(), "pattern")];
        let generator = TiledGenerator::new(TiledParts { linkage, exit_rates, sinks, initial, restarts, rate_error });
        let [tiles, links, patterns] = sizes.map(|(count, noun)| counted(count, noun));
        self.rule
            .forest
            .budget
            .explain(&format!("generator: {tiles}, {links} and {patterns} in {} KiB", generator.bytes() >> 10));
        if !generator.fastest_rate().is_finite() {
            return Err(Abandoned::Unsuited("a rate lies beyond the range of the arithmetic"));
        }
        Ok(UnstoredChain { generator, set, tiling, cascades, rates })
    }

    /// The rate at which each state of the tiles moves into a subset.
    pub fn entering(&mut self, chain: &UnstoredChain, subset: MarkingSubset) -> Afforded<TiledFunction> {
        self.rates_into(&chain.tiling, &chain.rates, subset.0)
    }

    /// The chance of starting in a subset.
    pub fn chance_at_start(&mut self, subset: MarkingSubset) -> Afforded<Estimate> {
        let arrivals = self.rule.start(Valuation::Rates)?.arrivals;
        let inside = self.entries_within(&arrivals, subset.0)?;
        if inside.len() == arrivals.len() {
            return Ok(Estimate::exact(1.0));
        }
        let chance = sum(inside.into_iter().map(|start| start.1));
        Ok(Estimate::bounded(chance, chance * self.cascade_error()))
    }

    /// Functions whose sum is what each state of the tiles earns per unit of time. Gains and losses that meet in one
    /// state stay apart, so that no digits cancel unseen. Its rate must have a value in all that is `checked`.
    pub fn reward(
        &mut self,
        chain: &UnstoredChain,
        reward: &Reward,
        checked: MarkingSubset,
    ) -> Afforded<Vec<TiledFunction>> {
        let mut terms = Vec::new();
        for summand in self.summands(reward.rate) {
            let values = self.evaluate(summand, checked.0)?;
            terms.push(self.rule.forest.combine(Combination::Within, values, chain.set)?);
        }
        for cascade in &chain.cascades {
            terms.extend(self.impulses(cascade, reward)?);
        }
        terms.retain(|&term| term != Mdd::EMPTY);
        let forest = &mut self.rule.forest;
        if terms.len() == 1 {
            return Ok(vec![chain.tiling.function(forest, &terms)?]);
        }
        let mut functions = Vec::new();
        for sign in [forest.constant(1.0)?, forest.constant(-1.0)?] {
            let signed = terms
                .iter()
                .map(|&term| forest.combine(Combination::OfSign, term, sign))
                .collect::<Afforded<Vec<_>>>()?;
            if signed.iter().any(|&term| term != Mdd::EMPTY) {
                functions.push(chain.tiling.function(forest, &signed)?);
            }
        }
        Ok(functions)
    }

    /// The expected impulses before any time passes.
    pub fn earned_at_start(&mut self, reward: &Reward) -> Afforded<Estimate> {
        let cascade = self.rule.start(Valuation::Rates)?;
        let (terms, forest) = (self.impulses(&cascade, reward)?, &self.rule.forest);
        let earned = Vec::from_iter(
            terms.into_iter().flat_map(|term| forest.first_entries(term, usize::MAX)).map(|entry| entry.1),
        );
        let error = 2.0 * self.cascade_error();
        Ok(Estimate::bounded(sum(earned.iter().copied()), error * sum(earned.iter().map(|term| term.abs()))))
    }

    /// Relative, of the rate or the chance of any cascade so far.
    fn cascade_error(&self) -> f64 {
        EVALUATION_ERROR + self.rule.roundings as f64 * f64::EPSILON
    }

    fn summands(&self, expression: ExprId) -> Vec<ExprId> {
        let net = &self.rule.readers.net;
        if let Node::Fold(Fold::Sum, terms) = net.exprs.node(expression)
            && net.exprs.ty(expression) == Type::Real
            && net.reads([expression]).places.len() > MOST_PLACES_IN_ONE_SUM
        {
            return terms.iter().flat_map(|&term| with_stack(|| self.summands(term))).collect();
        }
        vec![expression]
    }

    /// Each firing's factor times its rate, on the tangible markings that the cascade starts from.
    fn impulses(&mut self, cascade: &Cascade, reward: &Reward) -> Afforded<Vec<Mdd>> {
        let mut terms = Vec::new();
        for firing in &cascade.firings {
            if let Ok(index) = reward.impulses.binary_search_by_key(&firing.transition, |impulse| impulse.0) {
                let factor = self.knowing_dead(reward.impulses[index].1, false);
                let earned = self.rule.times(Readout::Expression(factor), firing.flow, 0)?;
                terms.push(self.rule.before(earned, 0, firing.so_far)?);
            }
        }
        Ok(terms)
    }

    fn rates_into(&mut self, tiling: &Tiling, rates: &ByShift, set: Mdd) -> Afforded<TiledFunction> {
        let mut terms = Vec::new();
        for (&shift, &function) in rates {
            let sources = self.rule.before(set, 0, shift)?;
            terms.push(self.rule.forest.combine(Combination::Within, function, sources)?);
        }
        tiling.function(&mut self.rule.forest, &terms)
    }

    fn entries_within(&mut self, functions: &ByShift, set: Mdd) -> Afforded<Vec<(Vec<i64>, f64)>> {
        let mut entries = Vec::new();
        for &function in functions.values() {
            let inside = self.rule.forest.combine(Combination::Within, function, set)?;
            entries.extend(self.rule.forest.first_entries(inside, usize::MAX));
        }
        Ok(entries)
    }
}
