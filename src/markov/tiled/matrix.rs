//! The tiles and their links as a [`Generator`].

use super::function::TiledFunction;
use super::pattern::{InnerPattern, PatternEntry, TilePattern, UniformBatch, add_scattered};
use crate::markov::Ctmc;
use crate::markov::generator::{Direction, Generator};
use crate::markov::shares::{shares_worth_waking, vectorised};
use rustc_hash::FxHashMap;
use std::ops::Range;

/// The rates from one tile into another, or into itself. A pair of tiles has at most one link.
#[derive(Clone, Copy)]
pub struct TileLink {
    pub target: u32,
    pub source: u32,
    /// Among the multiples.
    pub pattern: u32,
}

pub struct Linkage {
    /// Sorted by target.
    pub links: Vec<TileLink>,
    pub patterns: Vec<Vec<PatternEntry>>,
    /// The index of a pattern, and a factor on its rates. That is 1 for a link from a tile into itself.
    pub multiples: Vec<(u32, f64)>,
}

/// The first states are *sinks*, which stand for all the states that a question stops at. The tiles follow them.
pub struct TiledParts {
    pub linkage: Linkage,
    /// Of the tiles, whose lengths it also gives.
    pub exit_rates: TiledFunction,
    /// For each sink, the rate into it.
    pub sinks: Vec<TiledFunction>,
    pub initial: Vec<(u32, f64)>,
    /// If so, the one sink is a pause, after which the chain starts afresh.
    pub restarts: bool,
    pub rate_error: f64,
}

pub struct TiledGenerator {
    /// The first state of each tile, and then the number of states.
    starts: Vec<u32>,
    /// For each tile, its first link from another, and its inner pattern. One more ends the links.
    rows: Vec<(u32, u32)>,
    /// The first state of the source, and the multiple of a pattern.
    links: Vec<(u32, u32)>,
    patterns: Vec<TilePattern>,
    multiples: Vec<(u32, f64)>,
    inner_patterns: Vec<InnerPattern>,
    exit_rates: TiledFunction,
    sinks: Vec<TiledFunction>,
    initial: Vec<(u32, f64)>,
    /// The rates out of the pause, sorted by target.
    restarts: Vec<(usize, f64)>,
    rate_error: f64,
    rate_count: usize,
    longest_sum: usize,
    longest_tile: usize,
    fastest_rate: f64,
    pattern_bytes: usize,
    /// Whoever knows this may set it.
    pub is_irreducible: bool,
}

impl TiledGenerator {
    pub fn new(parts: TiledParts) -> Self {
        let TiledParts {
            linkage: Linkage { links, patterns, multiples },
            exit_rates,
            sinks,
            initial,
            restarts,
            rate_error,
        } = parts;
        let lengths = || (0..exit_rates.tiles.len()).map(|tile| exit_rates.in_tile(tile).1.len());
        let mut starts = vec![sinks.len() as u32];
        lengths().for_each(|length| starts.push(starts[starts.len() - 1] + length as u32));
        let widths = Vec::from_iter(
            patterns
                .iter()
                .map(|entries| entries.chunk_by(|a, b| a.target == b.target).map(<[_]>::len).max().unwrap_or(0)),
        );

        let pattern_of = |link: &TileLink| multiples[link.pattern as usize].0 as usize;
        let (mut rows, mut outer, mut rest) = (Vec::new(), Vec::with_capacity(links.len()), &links[..]);
        let (mut inner_patterns, mut inner_of) = (vec![InnerPattern::default()], FxHashMap::default());
        let mut longest_sum = 0;
        for (tile, length) in (0..).zip(lengths()) {
            let (first, mut inner) = (outer.len() as u32, 0);
            let own;
            (own, rest) = rest.split_at(rest.iter().take_while(|link| link.target == tile).count());
            for link in own {
                if link.source != tile {
                    outer.push((starts[link.source as usize], link.pattern));
                    continue;
                }
                inner = *inner_of.entry((link.pattern, length)).or_insert_with(|| {
                    inner_patterns.push(InnerPattern::new(&patterns[pattern_of(link)], length));
                    inner_patterns.len() as u32 - 1
                });
            }
            longest_sum = longest_sum.max(1 + own.iter().map(|link| widths[pattern_of(link)]).sum::<usize>());
            rows.push((first, inner));
        }
        rows.push((outer.len() as u32, 0));

        let of_inner = |inner: &InnerPattern| size_of_val(&inner.fresh[..]) + size_of_val(&inner.stale[..]);
        let mut generator = Self {
            rate_count: links.iter().map(|link| patterns[pattern_of(link)].len()).sum(),
            pattern_bytes: patterns
                .iter()
                .map(|entries| size_of_val(&entries[..]))
                .chain(inner_patterns.iter().map(of_inner))
                .sum(),
            patterns: patterns.into_iter().map(|entries| TilePattern::new(&entries)).collect(),
            longest_tile: lengths().max().unwrap_or(0),
            fastest_rate: exit_rates.largest(),
            links: outer,
            restarts: Vec::new(),
            is_irreducible: false,
            starts,
            multiples,
            rows,
            inner_patterns,
            exit_rates,
            sinks,
            initial,
            rate_error,
            longest_sum,
        };
        if restarts {
            generator.restart();
        }
        generator
    }

    /// The pause is no longer than the stay that follows it. A run that starts in the sink is left out.
    fn restart(&mut self) {
        let inside = Vec::from_iter(
            self.initial.iter().map(|&(state, chance)| (state as usize, chance)).filter(|start| start.0 > 0),
        );
        let rate = inside.iter().map(|start| self.exit_rate(start.0)).fold(0.0, f64::max);
        let total: f64 = inside.iter().map(|start| start.1).sum();
        self.restarts = inside.into_iter().map(|(state, chance)| (state, rate * chance / total)).collect();
        self.restarts.sort_by_key(|restart| restart.0);
        self.initial = vec![(0, 1.0)];
    }

    pub fn bytes(&self) -> usize {
        let functions = self.sinks.iter().chain([&self.exit_rates]).map(TiledFunction::bytes).sum::<usize>();
        size_of_val(&self.starts[..])
            + size_of_val(&self.rows[..])
            + size_of_val(&self.links[..])
            + self.pattern_bytes
            + functions
    }

    /// The mean of a function under a vector, and that of its size.
    pub fn means(&self, function: &TiledFunction, vector: &[f64]) -> (f64, f64) {
        function.means(|tile| &vector[self.states_of(tile)])
    }

    #[inline(always)]
    fn states_of(&self, tile: usize) -> Range<usize> {
        self.starts[tile] as usize..self.starts[tile + 1] as usize
    }

    fn tile_of(&self, state: usize) -> usize {
        self.starts.partition_point(|&start| start as usize <= state) - 1
    }

    fn tiles_in(&self, states: Range<usize>) -> Range<usize> {
        let [first, end] =
            [states.start, states.end].map(|state| self.starts.partition_point(|&start| (start as usize) < state));
        first..end
    }

    /// Sets the inflows of a tile, but for those from its fresh sources, which it gives. `from` gives the entries of the
    /// vector from the first state of any tile on.
    #[inline(always)]
    fn gather<'v>(&self, tile: usize, from: impl Fn(usize) -> &'v [f64], inflows: &mut [f64]) -> &InnerPattern {
        let ((first, inner), (end, _), states) = (self.rows[tile], self.rows[tile + 1], self.states_of(tile));
        let mut batch = UniformBatch::default();
        inflows.fill(0.0);
        for &(source, multiple) in &self.links[first as usize..end as usize] {
            let (pattern, factor) = self.multiples[multiple as usize];
            match self.patterns[pattern as usize] {
                TilePattern::Uniform { length, rate } if length == inflows.len() => {
                    batch.push(factor * rate, from(source as usize), inflows)
                }
                ref pattern @ (TilePattern::Uniform { .. } | TilePattern::Diagonal(_) | TilePattern::Scattered(_)) => {
                    pattern.add_flows(factor, from(source as usize), inflows)
                }
            }
        }
        batch.flush(inflows);
        let restarts = &self.restarts[self.restarts.partition_point(|restart| restart.0 < states.start)..];
        for &(state, rate) in restarts.iter().take_while(|restart| restart.0 < states.end) {
            inflows[state - states.start] += rate * from(0)[0];
        }
        let inner = &self.inner_patterns[inner as usize];
        add_scattered(&inner.stale, 1.0, from(states.start), inflows);
        inner
    }

    #[inline(always)]
    fn sweep_tile(
        &self,
        tile: usize,
        first: usize,
        part: &mut [f64],
        outside: &[f64],
        scratch: &mut [f64],
        update: &impl Fn(f64, f64) -> f64,
    ) {
        let states = self.states_of(tile);
        let (inflows, stays) = scratch[..2 * states.len()].split_at_mut(states.len());
        let from = |state: usize| {
            if (first..first + part.len()).contains(&state) { &part[state - first..] } else { &outside[state..] }
        };
        let inner = self.gather(tile, from, inflows);
        let (constant, exit_rates) = self.exit_rates.in_tile(tile);
        stays.iter_mut().zip(exit_rates).for_each(|(stay, exit_rate)| *stay = 1.0 / (constant + exit_rate));
        let own = &mut part[states.start - first..states.end - first];
        if inner.fresh.is_empty() {
            own.iter_mut()
                .zip(inflows.iter().zip(stays))
                .for_each(|(entry, (inflow, stay))| *entry = update(*entry, inflow * *stay));
        }
        for (index, (fresh, (inflow, stay))) in
            inner.fresh.iter().zip(scratch[..states.len()].iter().zip(&scratch[states.len()..])).enumerate()
        {
            own[index] = update(own[index], fresh.inflow(*inflow, own) * stay);
        }
    }

    /// The sinks among these states.
    fn sinks_in(&self, states: Range<usize>) -> Range<usize> {
        states.start..states.end.min(self.sinks.len())
    }
}

impl Generator for TiledGenerator {
    fn size(&self) -> usize {
        self.starts[self.starts.len() - 1] as usize
    }

    fn rate_count(&self) -> usize {
        self.rate_count + self.sinks.len()
    }

    fn rate_error(&self) -> f64 {
        self.rate_error
    }

    fn initial(&self) -> &[(u32, f64)] {
        &self.initial
    }

    fn exit_rate(&self, state: usize) -> f64 {
        if state < self.sinks.len() {
            return self.restarts.iter().map(|restart| restart.1).sum();
        }
        let tile = self.tile_of(state);
        let (constant, exit_rates) = self.exit_rates.in_tile(tile);
        constant + exit_rates[state - self.starts[tile] as usize]
    }

    fn is_irreducible(&self) -> bool {
        self.is_irreducible
    }

    fn blocks(&self) -> Vec<Range<usize>> {
        let count = shares_worth_waking(self.rate_count);
        let start = |block: usize| self.boundary(self.size() * block / count);
        (0..count).map(|block| start(block)..start(block + 1)).collect()
    }

    fn boundary(&self, state: usize) -> usize {
        if state == 0 { 0 } else { self.starts[self.tiles_in(state..state).start] as usize }
    }

    fn sources_of(&self, _block: Range<usize>) -> Range<usize> {
        0..self.size()
    }

    fn product(&self, vector: &[f64], first: usize, result: &mut [f64], finish: impl Fn(f64, f64) -> f64) {
        for sink in self.sinks_in(first..first + result.len()) {
            let inflow = self.means(&self.sinks[sink], vector).0;
            result[sink - first] = finish(vector[sink], inflow - vector[sink] * self.exit_rate(sink));
        }
        vectorised(
            #[inline(always)]
            || {
                for tile in self.tiles_in(first..first + result.len()) {
                    let states = self.states_of(tile);
                    let (flows, own) = (&mut result[states.start - first..states.end - first], &vector[states]);
                    let inner = self.gather(tile, |state| &vector[state..], flows);
                    flows.iter_mut().zip(&inner.fresh).for_each(|(flow, fresh)| *flow = fresh.inflow(*flow, own));
                    let (constant, exit_rates) = self.exit_rates.in_tile(tile);
                    for (flow, (&entry, exit_rate)) in flows.iter_mut().zip(own.iter().zip(exit_rates)) {
                        *flow = finish(entry, *flow - entry * (constant + exit_rate));
                    }
                }
            },
        );
    }

    fn sweep(
        &self,
        first: usize,
        part: &mut [f64],
        outside: &[f64],
        direction: Direction,
        update: impl Fn(f64, f64) -> f64,
    ) {
        let states = first..first + part.len();
        for sink in self.sinks_in(states.clone()) {
            let entries_of = |tile: usize| match self.states_of(tile) {
                own if states.contains(&own.start) => &part[own.start - first..own.end - first],
                own => &outside[own],
            };
            let inflow = self.sinks[sink].means(entries_of).0;
            part[sink - first] = update(part[sink - first], inflow / self.exit_rate(sink));
        }
        let (tiles, mut scratch) = (self.tiles_in(states), vec![0.0; 2 * self.longest_tile]);
        vectorised(
            #[inline(always)]
            || {
                for step in 0..tiles.len() {
                    let tile = if direction == Direction::Forwards { tiles.start + step } else { tiles.end - 1 - step };
                    self.sweep_tile(tile, first, part, outside, &mut scratch, &update);
                }
            },
        );
    }

    fn visit(&self, targets: impl Iterator<Item = usize>, mut visit: impl FnMut(usize, usize, f64)) {
        for target in targets {
            if let Some(rates) = self.sinks.get(target) {
                for tile in 0..rates.tiles.len() {
                    let (constant, vector) = rates.in_tile(tile);
                    let entries = self.states_of(tile).zip(vector.iter().map(|rate| constant + rate));
                    entries.filter(|entry| entry.1 > 0.0).for_each(|(source, rate)| visit(source, target, rate));
                }
                continue;
            }
            let tile = self.tile_of(target);
            let (start, (first, inner)) = (self.starts[tile] as usize, self.rows[tile]);
            for &(from, multiple) in &self.links[first as usize..self.rows[tile + 1].0 as usize] {
                let (pattern, factor) = self.multiples[multiple as usize];
                let entries = self.patterns[pattern as usize].with_target(target - start);
                entries.into_iter().for_each(|(source, rate)| visit(from as usize + source, target, factor * rate));
            }
            self.inner_patterns[inner as usize]
                .with_target(target - start)
                .for_each(|(source, rate)| visit(start + source, target, rate));
            self.restarts.iter().filter(|restart| restart.0 == target).for_each(|restart| visit(0, target, restart.1));
        }
    }

    fn stored(&self) -> Option<&Ctmc> {
        None
    }

    fn fastest_rate(&self) -> f64 {
        self.fastest_rate
    }

    fn longest_sum(&self) -> usize {
        self.longest_sum
    }
}
