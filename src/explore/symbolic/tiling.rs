//! The upper part of a diagram, listed: the tiles of a set of markings, and the links that rates make between them.

use super::budget::Afforded;
use super::census::MarkingCounts;
use super::cut::best_cut;
use super::firings::ByShift;
use super::forest::{Forest, Mdd, Shift};
use super::patterns::PatternTable;
use super::shapes::TileShapes;
use crate::markov::{Linkage, TileLink, TiledFunction};
use crate::net::with_stack;
use indexmap::IndexMap;
use rustc_hash::FxHashMap;
use std::collections::hash_map::Entry;

pub struct Tiling {
    set: Mdd,
    cut: usize,
    shapes: TileShapes,
    /// For each node above the cut, the paths before each of its branches, and then all its paths.
    offsets: FxHashMap<Mdd, Vec<u32>>,
    /// The tile of each path, in lexicographic order. Tiles are in breadth-first order, which a sweep then follows.
    tiles: Vec<u32>,
    /// The markings before each tile.
    starts: Vec<u32>,
}

/// A path as far as some node: the node, and the first of the paths through it.
type Stem = (Mdd, u32);
/// Functions, each with the shift that it is the rate of.
type Shifted = [(Shift, Mdd)];
type TileVisitor<'v> = dyn FnMut(&mut Forest, [Stem; 2], &Shifted) -> Afforded<()> + 'v;

/// About what the cache of one core holds.
const CACHED_STATES: usize = 100_000;
/// While they are sorted and handed over: a link, and a tile with what a function holds for it.
const BYTES_PER_LINK: usize = 40;
const BYTES_PER_TILE: usize = 64;

impl Tiling {
    /// The set holds fewer than 2³² markings, and `start` is one of them. Rates that lead out of it are left out.
    pub fn new(
        forest: &mut Forest,
        census: &mut MarkingCounts,
        set: Mdd,
        rates: &ByShift,
        start: &[i64],
    ) -> Afforded<(Self, Linkage)> {
        let (cut, layers) = (best_cut(forest, census, set, rates)?, forest.layers(set));
        let shifts = Vec::from_iter(rates.keys().copied());
        let shapes = TileShapes::new(forest, &Vec::from_iter(layers[cut].keys().copied()), cut, start, &shifts)?;
        let mut tiling = Self { set, cut, shapes, offsets: FxHashMap::default(), tiles: Vec::new(), starts: vec![0] };
        for &node in layers[..cut].iter().rev().flat_map(|layer| layer.keys()) {
            let mut offsets = vec![0];
            for (_, child) in forest.branches(node) {
                offsets.push(offsets[offsets.len() - 1] + tiling.paths(*child));
            }
            tiling.offsets.insert(node, offsets);
        }
        forest.budget.other_bytes += BYTES_PER_TILE * tiling.paths(set) as usize;
        let mut linkage = tiling.links(forest, rates)?;
        let links = &mut linkage.links;
        tiling.tiles = breadth_first(links, tiling.paths(set) as usize, tiling.path_of(forest, start).1);
        tiling.keep_neighbours_close(forest, census);
        for link in &mut *links {
            (link.source, link.target) = (tiling.tiles[link.source as usize], tiling.tiles[link.target as usize]);
        }
        links.sort_unstable_by_key(|link| (link.target, link.source));
        let lengths = tiling.function(forest, &[])?;
        for tile in 0..tiling.tiles.len() {
            tiling.starts.push(tiling.starts[tile] + lengths.in_tile(tile).1.len() as u32);
        }
        Ok((tiling, linkage))
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.tiles[..]) + size_of_val(&self.starts[..]) + self.shapes.bytes
    }

    pub fn tile_count(&self) -> usize {
        self.tiles.len()
    }

    /// Of a marking in the set, whose tokens are by level.
    pub fn index(&self, forest: &Forest, tokens: &[i64]) -> u32 {
        let (shape, path) = self.path_of(forest, tokens);
        self.starts[self.tiles[path as usize] as usize]
            + self.shapes.position(shape, &tokens[self.cut..]).unwrap_or(0) as u32
    }

    /// The sum of functions that are 0 outside the set, and have one sign if there are several.
    pub fn function(&self, forest: &mut Forest, terms: &[Mdd]) -> Afforded<TiledFunction> {
        let mut function = TiledFunction { tiles: vec![(0.0, 0); self.tiles.len()], vectors: Vec::new() };
        let mut constants: FxHashMap<(Mdd, Mdd), Option<f64>> = FxHashMap::default();
        let mut vectors: FxHashMap<Vec<Mdd>, u32> = FxHashMap::default();
        let terms = Vec::from_iter(
            terms.iter().chain([&self.set]).filter(|&&term| term != Mdd::EMPTY).map(|&term| (Shift::NONE, term)),
        );
        let mut key = Vec::new();
        self.descend(forest, 0, [(self.set, 0); 2], &terms, &mut |forest, [(shape, path), _], terms| {
            let mut constant = 0.0;
            key.clear();
            for &(_, term) in &terms[..terms.len() - 1] {
                if let Entry::Vacant(unknown) = constants.entry((shape, term)) {
                    let is_everywhere = forest.support(term)? == shape;
                    unknown.insert(forest.only_value(term).filter(|_| is_everywhere));
                }
                match constants[&(shape, term)] {
                    Some(value) => constant += value,
                    None => key.push(term),
                }
            }
            key.push(shape);
            if !vectors.contains_key(&key) {
                vectors.insert(key.clone(), function.vectors.len() as u32);
                function.vectors.push(self.shapes.vector(forest, shape, &key[..key.len() - 1])?);
            }
            function.tiles[self.tiles[path as usize] as usize] = (constant, vectors[&key]);
            Ok(())
        })?;
        Ok(function)
    }

    /// Between paths. Shifts that are alike above the cut make one link together.
    fn links(&self, forest: &mut Forest, rates: &ByShift) -> Afforded<Linkage> {
        let mut groups: IndexMap<Vec<_>, Vec<(Shift, Mdd)>> = IndexMap::new();
        for (&shift, &function) in rates {
            let above = forest.changes(shift).iter().copied().filter(|change| change.0 < self.cut);
            groups.entry(above.collect()).or_default().push((shift, function));
        }
        let (mut links, mut patterns) = (Vec::new(), PatternTable::default());
        for (above, group) in &groups {
            self.descend(forest, 0, [(self.set, 0); 2], group, &mut |forest, [source, target], rates| {
                if let Some(pattern) =
                    patterns.multiple(forest, &self.shapes, [source.0, target.0], rates, !above.is_empty())?
                {
                    links.push(TileLink { source: source.1, target: target.1, pattern });
                    forest.budget.other_bytes += BYTES_PER_LINK;
                }
                Ok(())
            })?;
        }
        Ok(Linkage { links, patterns: patterns.patterns, multiples: patterns.multiples })
    }

    /// Follows each path on which some function is not 0, together with the path that their shifts lead to, and shows
    /// both to `visit` at the cut, with what is left of the functions.
    fn descend(
        &self,
        forest: &mut Forest,
        level: usize,
        [source, target]: [Stem; 2],
        functions: &Shifted,
        visit: &mut TileVisitor,
    ) -> Afforded<()> {
        if level == self.cut {
            return visit(forest, [source, target], functions);
        }
        let change =
            forest.changes(functions[0].0).iter().find(|change| change.0 == level).map_or(0, |change| change.1);
        let offsets = [source, target].map(|stem| &self.offsets[&stem.0]);
        forest.spend(forest.positions(source.0).len())?;
        let mut below = Vec::with_capacity(functions.len());
        for (index, position) in forest.positions(source.0).enumerate() {
            let (tokens, child) = forest.branch(position);
            let after =
                forest.branches(target.0).binary_search_by_key(&(i64::from(tokens) + change), |branch| branch.0.into());
            let Ok(after) = after else { continue };
            below.clear();
            below.extend(
                functions
                    .iter()
                    .map(|&(shift, node)| (shift, forest.child(node, tokens)))
                    .filter(|own| own.1 != Mdd::EMPTY),
            );
            let stems = [
                (child, source.1 + offsets[0][index]),
                (forest.branches(target.0)[after].1, target.1 + offsets[1][after]),
            ];
            if !below.is_empty() {
                with_stack(|| self.descend(forest, level + 1, stems, &below, visit))?;
            }
        }
        Ok(())
    }

    /// Puts the tiles under each small node together, in the order of the first of them, so that most of the sources of
    /// a tile are still in the cache.
    fn keep_neighbours_close(&mut self, forest: &Forest, census: &mut MarkingCounts) {
        let (mut order, mut pending) = (Vec::with_capacity(self.tiles.len()), vec![(self.set, 0)]);
        while let Some((node, first)) = pending.pop() {
            if let Some(offsets) = self.offsets.get(&node).filter(|_| census.size(forest, node) > CACHED_STATES) {
                pending.extend(
                    forest.branches(node).iter().zip(offsets).map(|(branch, offset)| (branch.1, first + offset)),
                );
                continue;
            }
            let paths = first..first + self.paths(node);
            let earliest = paths.clone().map(|path| self.tiles[path as usize]).min();
            order.extend(paths.map(|path| (earliest, self.tiles[path as usize], path)));
        }
        order.sort_unstable();
        (0..).zip(order).for_each(|(tile, (_, _, path))| self.tiles[path as usize] = tile);
    }

    fn paths(&self, node: Mdd) -> u32 {
        self.offsets.get(&node).map_or(1, |offsets| offsets[offsets.len() - 1])
    }

    fn path_of(&self, forest: &Forest, tokens: &[i64]) -> Stem {
        tokens[..self.cut].iter().fold((self.set, 0), |(node, path), &count| {
            let index = forest.branches(node).partition_point(|branch| i64::from(branch.0) < count);
            (forest.branches(node)[index].1, path + self.offsets[&node][index])
        })
    }
}

/// The rank of each path in a search from the first, and then from any that it does not reach.
fn breadth_first(links: &mut [TileLink], count: usize, first: u32) -> Vec<u32> {
    links.sort_unstable_by_key(|link| (link.source, link.target));
    let (mut ranks, mut order, mut done) = (vec![u32::MAX; count], Vec::with_capacity(count), 0);
    let mut reach = |order: &mut Vec<u32>, path: u32| {
        if ranks[path as usize] == u32::MAX {
            ranks[path as usize] = order.len() as u32;
            order.push(path);
        }
    };
    for root in std::iter::once(first).chain(0..count as u32) {
        reach(&mut order, root);
        while let Some(&path) = order.get(done) {
            let from = &links[links.partition_point(|link| link.source < path)..];
            from.iter().take_while(|link| link.source == path).for_each(|link| reach(&mut order, link.target));
            done += 1;
        }
    }
    ranks
}
