//! How many copies of a run are in each pattern, and how that is learnt.
//!
//! The importance of a pattern is inverse to how often plain runs visit it, so that copies visit all patterns alike,
//! down to the rarest that matter: multicanonical sampling (Berg and Neuhaus, 1992). That asks nothing of where the
//! target lies, so no way to it is starved for looking unlikely. The highest importance in any projection counts.

use super::projections::Projections;
use crate::numeric::underflow::LEAST_PRECISE;
use rustc_hash::FxHashMap;

#[derive(Clone)]
pub struct Importance {
    tables: Vec<ImportanceTable>,
}

#[derive(Clone, Default)]
struct ImportanceTable {
    known: FxHashMap<u64, f64>,
    /// The most that it gives.
    ceiling: f64,
}

/// What the copies of runs have shown of each pattern, weighted so that it tells of plain runs.
pub struct Atlas {
    charts: Vec<Chart>,
    /// The steps and the extent of the main runs before each round, and so far.
    marks: Vec<(f64, f64)>,
    pub steps: f64,
    pub extent: f64,
}

#[derive(Default)]
struct Chart {
    sightings: FxHashMap<u64, Sighting>,
    /// In this round: the steps of main runs in patterns that no earlier round knew, and the patterns first visited.
    strange_steps: f64,
    first_visits: Vec<u64>,
    /// Whether main runs kept to known patterns in the last round. If not, it is too fine to learn.
    is_used: bool,
}

#[derive(Clone, Copy, Default)]
struct Sighting {
    first_round: usize,
    was_visited: bool,
    /// Its visits for each step, as the rounds so far tell.
    frequency: f64,
    /// In this round. Entries are expected ones, which are known before any is seen.
    visits: f64,
    recent_entries: f64,
    /// In all rounds.
    entries: f64,
    /// How far the scores were from the usual, and in how many of the visits.
    deviation: f64,
    deviant_visits: f64,
}

/// Empirical. They decide how good the importance is, and never what is accepted.
///
/// For each step of a main run, copies take so many in all the patterns of one projection, and at most the next in one.
const EFFORT: f64 = 4.0;
const MOST_EFFORT_EACH: f64 = 0.25;
/// The commonest patterns, which make up this part of the visits, have the importance 1. Copies end there.
const COMMON_SHARE: f64 = 0.9;
/// A projection tells apart so many patterns, and remembers so many.
const MOST_PATTERNS: usize = 4000;
const MOST_REMEMBERED: usize = 40_000;
/// It sights no new ones while it holds so many. In a large net each step could add thousands.
const MOST_SIGHTED: usize = 2 * MOST_REMEMBERED;
/// It is used if no more than this part of the steps were in new patterns.
const MOST_STRANGE: f64 = 0.1;
/// It is learnt once a round adds or leaves unvisited less than this part of its patterns.
const MOST_NEW: f64 = 0.05;
/// The rarest visits that matter are those that earn the most each, and together this part of all.
const TOP_SHARE: f64 = 0.01;
/// Plain runs may miss what they are expected to enter fewer times than this.
const FEW_ENTRIES: f64 = 10.0;

impl Importance {
    pub fn flat(projections: &Projections) -> Self {
        Self { tables: vec![ImportanceTable::default(); projections.count] }
    }

    /// A pattern that is not known keeps the importance that the run `had`.
    #[inline]
    pub fn of(&self, patterns: &[u64], had: f64) -> f64 {
        let own = |(table, pattern): (&ImportanceTable, &u64)| {
            table.known.get(pattern).map_or(had.min(table.ceiling), |own| *own)
        };
        self.tables.iter().zip(patterns).map(own).fold(1.0, f64::max)
    }

    /// After these shifts, if that is higher than now. Otherwise anything that is not.
    #[inline]
    pub fn after(&self, patterns: &[u64], shifts: &[(usize, u64)]) -> f64 {
        let own = |&(projection, shift): &(usize, u64)| {
            self.tables[projection].known.get(&patterns[projection].wrapping_add(shift))
        };
        shifts.iter().filter_map(own).copied().fold(1.0, f64::max)
    }
}

impl Atlas {
    pub fn new(projections: &Projections) -> Self {
        let charts = (0..projections.count).map(|_| Chart::default()).collect();
        Self { charts, marks: vec![(0.0, 0.0)], steps: 0.0, extent: 0.0 }
    }

    pub fn rounds(&self) -> usize {
        self.marks.len() - 1
    }

    pub fn is_used(&self) -> bool {
        self.charts.iter().any(|chart| chart.is_used)
    }

    pub fn visit(&mut self, patterns: &[u64], weight: f64, is_main: bool) {
        let round = self.rounds();
        self.steps += f64::from(u8::from(is_main));
        for (chart, &pattern) in self.charts.iter_mut().zip(patterns) {
            let sighting = chart.sighting(pattern, round);
            let (is_first, is_strange) = (!sighting.was_visited, sighting.first_round == round);
            (sighting.visits, sighting.was_visited) = (sighting.visits + weight, true);
            chart.strange_steps += f64::from(u8::from(is_main && is_strange));
            if is_first {
                chart.first_visits.push(pattern);
            }
        }
    }

    /// For patterns that a firing leads to, but that a gauge may change at once.
    pub fn pass_through(&mut self, patterns: &[u64]) {
        let round = self.rounds();
        for (chart, &pattern) in self.charts.iter_mut().zip(patterns) {
            if !std::mem::replace(&mut chart.sighting(pattern, round).was_visited, true) {
                chart.first_visits.push(pattern);
            }
        }
    }

    pub fn enter(&mut self, projection: usize, pattern: u64, weight: f64) {
        let round = self.rounds();
        let chart = &mut self.charts[projection];
        if chart.sightings.len() >= MOST_SIGHTED && !chart.sightings.contains_key(&pattern) {
            return;
        }
        let sighting = chart.sighting(pattern, round);
        sighting.entries += weight;
        sighting.recent_entries += weight;
    }

    pub fn deviate(&mut self, patterns: &[u64], deviation: f64, weight: f64) {
        let round = self.rounds();
        for (chart, &pattern) in self.charts.iter_mut().zip(patterns) {
            let sighting = chart.sighting(pattern, round);
            sighting.deviation += deviation * weight;
            sighting.deviant_visits += weight;
        }
    }

    /// Ends a round in which patterns were sought down to so many visits for each step. Tells whether it found little
    /// new.
    pub fn end_round(&mut self, depth: f64) -> bool {
        let steps = self.steps - self.marks[self.rounds()].0;
        self.marks.push((self.steps, self.extent));
        for sighting in self.charts.iter_mut().flat_map(|chart| chart.sightings.values_mut()) {
            sighting.end_round(steps.max(1.0));
        }
        let (has_deviated, mut is_quiet) = (self.rarest_that_matter().is_some(), true);
        for index in 0..self.charts.len() {
            let (frequencies, cutoff) = self.charts[index].frequencies(depth);
            let chart = &self.charts[index];
            let is_sought = |own: &&Sighting| own.frequency >= cutoff;
            let unvisited = chart.sightings.values().filter(|own| !own.was_visited);
            let found = chart
                .first_visits
                .iter()
                .map(|pattern| &chart.sightings[pattern])
                .chain(unvisited)
                .filter(is_sought)
                .count() as f64;
            let sought = frequencies.iter().filter(|entry| entry.1 >= cutoff).count() as f64;
            let (was_used, is_used) = (chart.is_used, chart.strange_steps <= MOST_STRANGE * steps);
            is_quiet &= !is_used || (was_used && found <= if has_deviated { MOST_NEW * sought } else { 0.0 });

            let chart = &mut self.charts[index];
            frequencies.iter().skip(MOST_REMEMBERED).for_each(|entry| _ = chart.sightings.remove(&entry.0));
            *chart = Chart { sightings: std::mem::take(&mut chart.sightings), is_used, ..Chart::default() };
        }
        is_quiet
    }

    /// For patterns down to so many visits for each step.
    pub fn importance(&self, projections: &Projections, depth: f64) -> Importance {
        let locals = (0..self.charts.len()).filter(|&index| projections.is_local(index)).count() as f64;
        let table = |(index, chart): (usize, &Chart)| {
            if !chart.is_used {
                return ImportanceTable::default();
            }
            let (frequencies, cutoff) = chart.frequencies(depth);
            let patterns: f64 = frequencies.iter().map(|entry| (entry.1 / cutoff).min(1.0)).sum();
            let effort = if projections.is_local(index) { EFFORT / locals } else { EFFORT };
            let each = (effort / patterns).min(MOST_EFFORT_EACH).min(least_common(&frequencies));
            let known = frequencies.into_iter().map(|(pattern, frequency)| (pattern, each / frequency.max(cutoff)));
            ImportanceTable { known: known.collect(), ceiling: each / cutoff }
        };
        Importance { tables: self.charts.iter().enumerate().map(table).collect() }
    }

    /// In visits for each step. `None` if no score has deviated.
    pub fn rarest_that_matter(&self) -> Option<f64> {
        let rarest = |chart: &Chart| {
            let by_step = |own: &Sighting| [own.deviation, own.deviant_visits].map(|sum| sum / self.since(own).0);
            let mut sums: Vec<[f64; 2]> =
                chart.sightings.values().filter(|own| own.deviation > 0.0).map(by_step).collect();
            sums.sort_by(|a, b| (b[0] / b[1]).total_cmp(&(a[0] / a[1])));
            let (mut left, mut visits) = (TOP_SHARE * sums.iter().map(|sums| sums[0]).sum::<f64>(), 0.0);
            for [deviation, own_visits] in sums {
                visits += own_visits * (left / deviation).min(1.0);
                left = (left - deviation).max(0.0);
            }
            visits
        };
        self.charts.iter().map(rarest).filter(|&visits| visits > 0.0).reduce(f64::min)
    }

    /// The most deviation, for each unit of extent, in patterns that plain runs of this extent may have missed.
    pub fn hidden_from(&self, extent: f64) -> f64 {
        let hidden = |chart: &Chart| {
            let by_extent = |own: &Sighting| [own.deviation, own.entries].map(|sum| sum / self.since(own).1);
            let is_known = |own: &&Sighting| own.deviation > 0.0 && own.entries > 0.0 && self.since(own).1 > 0.0;
            let mut sums: Vec<[f64; 2]> = chart.sightings.values().filter(is_known).map(by_extent).collect();
            sums.retain(|sums| sums[1] * extent < FEW_ENTRIES);
            sums.sort_by(|a, b| (b[0] / b[1]).total_cmp(&(a[0] / a[1])));
            let (mut entries, mut hidden) = (0.0, 0.0);
            for [deviation, own_entries] in sums {
                entries += own_entries * extent;
                hidden += if entries < FEW_ENTRIES { deviation } else { 0.0 };
            }
            hidden
        };
        self.charts.iter().filter(|chart| chart.is_used).map(hidden).fold(0.0, f64::max)
    }

    /// The steps and the extent since it was first sighted. Earlier rounds could not have reached it.
    fn since(&self, sighting: &Sighting) -> (f64, f64) {
        let (steps, extent) = self.marks[sighting.first_round];
        ((self.steps - steps).max(1.0), self.extent - extent)
    }
}

impl Sighting {
    /// All patterns are measured over the same round, so that bursts of copies cancel in the ratio of two neighbours.
    fn end_round(&mut self, steps: f64) {
        let seen = std::mem::take(&mut self.visits).max(std::mem::take(&mut self.recent_entries)) / steps;
        if seen > 0.0 {
            self.frequency = if self.frequency > 0.0 { self.frequency.sqrt() * seen.sqrt() } else { seen };
        }
    }
}

/// The frequency of the rarest of the common patterns.
fn least_common(frequencies: &[(u64, f64)]) -> f64 {
    let mut left = COMMON_SHARE * frequencies.iter().map(|entry| entry.1).sum::<f64>();
    for &(_, frequency) in frequencies {
        left -= frequency;
        if left <= 0.0 {
            return frequency;
        }
    }
    0.0
}

impl Chart {
    /// Of each pattern from the commonest, and the least that is told apart.
    fn frequencies(&self, depth: f64) -> (Vec<(u64, f64)>, f64) {
        let mut all: Vec<(u64, f64)> = self.sightings.iter().map(|(&pattern, own)| (pattern, own.frequency)).collect();
        all.sort_by(|a, b| b.1.total_cmp(&a.1));
        let cutoff = all.get(MOST_PATTERNS).map_or(0.0, |entry| entry.1).max(depth).max(LEAST_PRECISE);
        (all, cutoff)
    }

    fn sighting(&mut self, pattern: u64, round: usize) -> &mut Sighting {
        self.sightings.entry(pattern).or_insert(Sighting { first_round: round, ..Sighting::default() })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_chart_sights_nothing_new_and_still_counts_what_it_knows() {
        let mut atlas = Atlas { charts: vec![Chart::default()], marks: vec![(0.0, 0.0)], steps: 0.0, extent: 0.0 };
        (0..2 * MOST_SIGHTED as u64).chain([7]).for_each(|pattern| atlas.enter(0, pattern, 1.0));
        assert_eq!(atlas.charts[0].sightings.len(), MOST_SIGHTED);
        assert_eq!(atlas.charts[0].sightings[&7].entries, 2.0);
    }
}
