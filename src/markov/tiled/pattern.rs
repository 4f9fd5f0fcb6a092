//! The rates between two tiles or inside one, in the forms that the inner loops take.

pub const LONGEST_TILE: usize = 1 << 16;

/// A rate, with the positions of its states in their tiles.
#[derive(Clone, Copy)]
pub struct PatternEntry {
    pub target: u16,
    pub source: u16,
    pub rate: f64,
}

/// Entries are sorted by target.
pub enum TilePattern {
    /// One rate from each of the first states of a tile to the same position in another. Most links have this form.
    Uniform {
        length: usize,
        rate: f64,
    },
    Diagonal(Box<[f64]>),
    Scattered(Box<[PatternEntry]>),
}

/// Inside a tile a sweep reads so many new values for each state. More would have to be padded where few states have
/// them, and a branch on their number would often be mispredicted.
const FRESH_SOURCES: usize = 3;

/// The rates inside a tile.
#[derive(Default)]
pub struct InnerPattern {
    /// For each state, its fastest sources among the earlier ones, padded with rates of 0. Empty if no state has any.
    pub fresh: Box<[FreshSources]>,
    /// The other rates, for which a sweep reads the old values.
    pub stale: Box<[PatternEntry]>,
}

#[derive(Clone, Copy, Default)]
pub struct FreshSources {
    rates: [f64; FRESH_SOURCES],
    sources: [u16; FRESH_SOURCES],
}

impl TilePattern {
    pub fn new(entries: &[PatternEntry]) -> Self {
        let is_diagonal = entries
            .iter()
            .enumerate()
            .all(|(index, entry)| [entry.source, entry.target].map(usize::from) == [index; 2]);
        match entries {
            [first, ..] if is_diagonal && entries.iter().all(|entry| entry.rate == first.rate) => {
                Self::Uniform { length: entries.len(), rate: first.rate }
            }
            _ if is_diagonal => Self::Diagonal(entries.iter().map(|entry| entry.rate).collect()),
            _ => Self::Scattered(entries.into()),
        }
    }

    #[inline(always)]
    pub fn add_flows(&self, factor: f64, sources: &[f64], inflows: &mut [f64]) {
        match self {
            Self::Uniform { length, rate } => {
                let rate = factor * rate;
                inflows[..*length].iter_mut().zip(sources).for_each(|(inflow, source)| *inflow += rate * source);
            }
            Self::Diagonal(rates) => {
                inflows
                    .iter_mut()
                    .zip(rates)
                    .zip(sources)
                    .for_each(|((inflow, rate), source)| *inflow += factor * rate * source);
            }
            Self::Scattered(entries) => add_scattered(entries, factor, sources, inflows),
        }
    }

    /// The source and the rate of each entry with this target.
    pub fn with_target(&self, target: usize) -> Vec<(usize, f64)> {
        match self {
            Self::Uniform { length, rate } => Vec::from_iter((target < *length).then_some((target, *rate))),
            Self::Diagonal(rates) => Vec::from_iter(rates.get(target).map(|&rate| (target, rate))),
            Self::Scattered(entries) => scattered_into(entries, target).collect(),
        }
    }
}

impl InnerPattern {
    pub fn new(entries: &[PatternEntry], length: usize) -> Self {
        let (mut fresh, mut stale) = (vec![FreshSources::default(); length], Vec::new());
        for row in entries.chunk_by(|a, b| a.target == b.target) {
            let (mut earlier, later): (Vec<PatternEntry>, Vec<_>) =
                row.iter().partition(|entry| entry.source < entry.target);
            earlier.sort_by(|a, b| b.rate.total_cmp(&a.rate));
            stale.extend(earlier.drain(FRESH_SOURCES.min(earlier.len())..).chain(later));
            earlier.sort_by_key(|entry| entry.source);
            for (slot, entry) in (FRESH_SOURCES - earlier.len()..).zip(&earlier) {
                let own = &mut fresh[usize::from(entry.target)];
                (own.sources[slot], own.rates[slot]) = (entry.source, entry.rate);
            }
        }
        Self { fresh: if stale.len() < entries.len() { fresh.into() } else { Box::default() }, stale: stale.into() }
    }

    pub fn with_target(&self, target: usize) -> impl Iterator<Item = (usize, f64)> {
        let fresh =
            self.fresh.get(target).into_iter().flat_map(|own| own.sources.map(usize::from).into_iter().zip(own.rates));
        fresh.filter(|entry| entry.1 > 0.0).chain(scattered_into(&self.stale, target))
    }
}

impl FreshSources {
    #[inline(always)]
    pub fn inflow(&self, other: f64, tile: &[f64]) -> f64 {
        let [first, second, third] =
            std::array::from_fn(|slot| self.rates[slot] * tile[usize::from(self.sources[slot])]);
        // The last source is the latest to be ready.
        (other + first) + second + third
    }
}

#[inline(always)]
pub fn add_scattered(entries: &[PatternEntry], factor: f64, sources: &[f64], inflows: &mut [f64]) {
    for entry in entries {
        inflows[usize::from(entry.target)] += factor * entry.rate * sources[usize::from(entry.source)];
    }
}

fn scattered_into(entries: &[PatternEntry], target: usize) -> impl Iterator<Item = (usize, f64)> {
    let from = &entries[entries.partition_point(|entry| usize::from(entry.target) < target)..];
    from.iter()
        .take_while(move |entry| usize::from(entry.target) == target)
        .map(|entry| (entry.source.into(), entry.rate))
}

/// Uniform links over a whole tile, which are added up four at a time. That spares loads and stores, and has the memory
/// fetch their sources together.
#[derive(Default)]
pub struct UniformBatch<'v> {
    links: [(f64, &'v [f64]); 4],
    count: usize,
}

impl<'v> UniformBatch<'v> {
    #[inline(always)]
    pub fn push(&mut self, rate: f64, sources: &'v [f64], inflows: &mut [f64]) {
        self.links[self.count] = (rate, sources);
        self.count += 1;
        if self.count == self.links.len() {
            self.flush(inflows);
        }
    }

    #[inline(always)]
    pub fn flush(&mut self, inflows: &mut [f64]) {
        let (count, length) = (std::mem::take(&mut self.count), inflows.len());
        if count == 0 {
            return;
        }
        let link = |slot: usize| {
            if slot < count {
                (self.links[slot].0, &self.links[slot].1[..length])
            } else {
                (0.0, &self.links[0].1[..length])
            }
        };
        let (a, b, c, d) = (link(0), link(1), link(2), link(3));
        for (index, inflow) in inflows.iter_mut().enumerate() {
            *inflow += (a.0 * a.1[index] + b.0 * b.1[index]) + (c.0 * c.1[index] + d.0 * d.1[index]);
        }
    }
}
