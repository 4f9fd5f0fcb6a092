//! A number for each state of the tiles: a reward, or a sum of rates.

use crate::markov::{Values, ValuesBuilder};
use crate::numeric::sum;
use rayon::prelude::*;

/// In each tile it is a constant plus one of a few vectors.
#[derive(Default)]
pub struct TiledFunction {
    /// For each tile, the constant and the index of the vector, which is as long as the tile.
    pub tiles: Vec<(f64, u32)>,
    pub vectors: Vec<Box<[f64]>>,
}

/// So many tiles are added up by one thread, whatever the number of threads, so that the rounding repeats.
const TILES_PER_PIECE: usize = 256;

impl TiledFunction {
    #[inline(always)]
    pub fn in_tile(&self, tile: usize) -> (f64, &[f64]) {
        let (constant, vector) = self.tiles[tile];
        (constant, &self.vectors[vector as usize])
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.tiles[..]) + self.vectors.iter().map(|vector| size_of_val(&vector[..])).sum::<usize>()
    }

    /// Of the sizes of its values.
    pub fn largest(&self) -> f64 {
        let ends = |vector: &[f64]| [f64::min, f64::max].map(|end| vector.iter().copied().reduce(end).unwrap_or(0.0));
        let ends = Vec::from_iter(self.vectors.iter().map(|vector| ends(vector)));
        let sizes =
            self.tiles.iter().flat_map(|&(constant, vector)| ends[vector as usize].map(|end| (constant + end).abs()));
        sizes.fold(0.0, f64::max)
    }

    /// Its mean under a vector that is given tile by tile, and that of its size.
    pub(super) fn means<'v>(&self, entries_of: impl Fn(usize) -> &'v [f64] + Sync) -> (f64, f64) {
        let piece = |piece: usize| {
            let tiles = piece * TILES_PER_PIECE..self.tiles.len().min((piece + 1) * TILES_PER_PIECE);
            let mut size = 0.0;
            let terms = tiles.flat_map(|tile| {
                let (constant, vector) = self.in_tile(tile);
                vector.iter().zip(entries_of(tile)).map(move |(value, entry)| (constant + value) * entry)
            });
            (sum(terms.inspect(|term| size += term.abs())), size)
        };
        let pieces: Vec<(f64, f64)> =
            (0..self.tiles.len().div_ceil(TILES_PER_PIECE)).into_par_iter().map(piece).collect();
        (sum(pieces.iter().map(|piece| piece.0)), pieces.iter().map(|piece| piece.1).sum())
    }

    /// State by state. `None` if that takes more than so many bytes.
    pub fn listed(&self, memory: usize) -> Option<Values> {
        let mut values = ValuesBuilder::default();
        for tile in 0..self.tiles.len() {
            let (constant, vector) = self.in_tile(tile);
            vector.iter().for_each(|value| values.push(constant + value));
            // The next push may widen the codes, while the old ones are still held.
            if 5 * values.values().bytes() > memory {
                return None;
            }
        }
        Some(values.finish())
    }
}
