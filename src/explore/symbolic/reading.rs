//! Asks the firing rule about all the markings of a diagram at once.
//!
//! A *reader* is an automaton that runs down the levels. It tests constant arcs itself, as the explorer does. Of the
//! places that expressions read it keeps one real beginning for each digest, and at the end shows that to the rule.

use super::budget::{Abandoned, Afforded};
use super::forest::{Combination, Forest, Mdd, Shift};
use super::order::positions;
use super::residual::{DigestPart, Extents, digest};
use crate::diagnostic::Diagnostic;
use crate::net::{Evaluator, ExprId, Net, Node, PlaceId, Timing, TransitionId, with_stack};
use crate::transform::Editor;
use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxBuildHasher, FxHashMap};
use std::ops::Range;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Readout {
    /// Its rate or weight, which is 0 where the transition is no candidate.
    Intensity(TransitionId),
    /// 1 where it is a candidate.
    Candidacy(TransitionId),
    /// What firing does, in markings where it may fire. See [`RuleReaders::effect`].
    Effect(TransitionId),
    Expression(ExprId),
}

/// The tokens that constant arcs allow at a level.
#[derive(Clone)]
pub struct ArcTest {
    pub level: usize,
    pub allowed: Range<i64>,
}

pub struct Reader {
    /// Both are sorted by level.
    pub tests: Vec<ArcTest>,
    pub levels: Vec<usize>,
    roots: Vec<ExprId>,
    /// For each of the levels, once it has been reached.
    parts: Vec<Vec<DigestPart>>,
    start: usize,
}

struct ReaderState {
    /// Of the levels read so far.
    tokens: Vec<i64>,
    value: Option<Mdd>,
}

pub struct RuleReaders {
    pub net: Net,
    /// The place of each level, and the level of each place.
    pub places: Vec<PlaceId>,
    pub levels: Vec<usize>,
    extents: Extents,
    readers: IndexMap<Readout, Reader, FxBuildHasher>,
    states: Vec<ReaderState>,
    /// By the reader, the number of levels read, and the digest.
    state_of: FxHashMap<(usize, usize, Vec<Option<i64>>), usize>,
    steps: FxHashMap<(usize, u32), usize>,
    results: FxHashMap<(usize, Mdd), Mdd>,
    /// The shift of each case, with the bits of its chance.
    effects: IndexSet<Vec<(Shift, u64)>, FxBuildHasher>,
    spelt_out: FxHashMap<ExprId, ExprId>,
    evaluator: Evaluator,
    /// The marking that the rule is shown. Only the places that the reader knows mean anything.
    shown: Vec<i64>,
}

/// An entry of a hash table that may just have doubled.
pub const BYTES_PER_ENTRY: usize = 64;
/// Evaluating a part of a digest takes about so many steps of the diagram.
const STEPS_PER_PART: usize = 4;

impl Reader {
    /// Every level that it looks at.
    pub fn span(&self) -> impl Iterator<Item = usize> {
        self.tests.iter().map(|test| test.level).chain(self.levels.iter().copied())
    }

    fn is_done_at(&self, level: usize) -> bool {
        self.tests.last().is_none_or(|test| test.level < level) && self.levels.last().is_none_or(|&last| last < level)
    }
}

impl RuleReaders {
    pub fn new(net: &Net, places: Vec<PlaceId>) -> Self {
        Self {
            net: net.clone(),
            levels: positions(&places),
            shown: vec![0; places.len()],
            places,
            extents: Extents::default(),
            readers: IndexMap::default(),
            states: Vec::new(),
            state_of: FxHashMap::default(),
            steps: FxHashMap::default(),
            results: FxHashMap::default(),
            effects: IndexSet::default(),
            spelt_out: FxHashMap::default(),
            evaluator: Evaluator::default(),
        }
    }

    /// Fails where the readout reads `dead`.
    pub fn reader(&mut self, readout: Readout) -> Afforded<&Reader> {
        if !self.readers.contains_key(&readout) {
            let (tests, roots) = self.needs(readout);
            let mut editor = Editor::new(&mut self.net);
            let roots = Vec::from_iter(roots.into_iter().map(|root| editor.without_enabled(root, &mut self.spelt_out)));
            let reads = self.net.reads_within(roots.iter().copied(), usize::MAX);
            let reads = reads.ok_or(Abandoned::Unsuited("a transition reads `dead`"))?;
            let mut levels = Vec::from_iter(reads.places.iter().map(|&place| self.levels[place]));
            levels.sort_unstable();
            self.extents.update(&self.net, &self.levels);
            self.readers.insert(readout, Reader { tests, levels, roots, parts: Vec::new(), start: self.states.len() });
            self.states.push(ReaderState { tokens: Vec::new(), value: None });
        }
        Ok(&self.readers[&readout])
    }

    /// The product of the readout and a function, which is 0 but in markings that can be reached. The readout reads
    /// nothing above `level`.
    pub fn times(&mut self, forest: &mut Forest, readout: Readout, node: Mdd, level: usize) -> Afforded<Mdd> {
        let start = self.reader(readout)?.start;
        let reader = self.readers.get_index_of(&readout).unwrap_or_default();
        self.descend(forest, reader, start, node, level)
    }

    /// The shift and the chance of each case, for a value of [`Readout::Effect`].
    pub fn effect(&self, value: f64) -> Vec<(Shift, f64)> {
        self.effects[value as usize - 1].iter().map(|&(shift, chance)| (shift, f64::from_bits(chance))).collect()
    }

    /// The constant arcs and the expressions that decide a readout.
    fn needs(&mut self, readout: Readout) -> (Vec<ArcTest>, Vec<ExprId>) {
        let (mut tests, mut roots, mut places) = (Vec::new(), Vec::new(), Vec::new());
        match readout {
            Readout::Expression(id) => roots.push(id),
            Readout::Effect(id) => {
                let transition = &self.net.transitions[id];
                roots.extend(
                    transition.effect_exprs().chain(transition.inputs.iter().flat_map(|arc| arc.varying.clone())),
                );
                places.extend(transition.sets.iter().map(|set| set.0));
            }
            Readout::Intensity(id) | Readout::Candidacy(id) => {
                let transition = &self.net.transitions[id];
                roots.extend(transition.enabling_exprs().chain(transition.intensity_exprs()));
                let counts_servers = match transition.timing {
                    Timing::Immediate => false,
                    Timing::Exponential { servers, .. } | Timing::General { servers, .. } => {
                        self.net.exprs.constant(servers).is_none_or(|servers| servers.real() != 1.0)
                    }
                };
                let mut allowed: IndexMap<PlaceId, Range<i64>> = IndexMap::new();
                for arc in &transition.inputs {
                    allowed.insert(arc.place, arc.fixed..i64::MAX);
                    places.extend((counts_servers || !arc.varying.is_empty()).then_some(arc.place));
                }
                for arc in &transition.inhibitors {
                    match arc.varying.is_empty() {
                        true => allowed.entry(arc.place).or_insert(0..i64::MAX).end = arc.fixed,
                        false => places.push(arc.place),
                    }
                }
                tests
                    .extend(allowed.into_iter().map(|(place, allowed)| ArcTest { level: self.levels[place], allowed }));
                tests.sort_by_key(|test| test.level);
            }
        }
        roots.extend(places.into_iter().map(|place| Editor::new(&mut self.net).add(Node::Tokens(place))));
        (tests, roots)
    }

    fn descend(&mut self, forest: &mut Forest, reader: usize, state: usize, node: Mdd, level: usize) -> Afforded<Mdd> {
        if node == Mdd::EMPTY {
            return Ok(node);
        }
        let Reader { tests, levels, .. } = &self.readers[reader];
        if self.readers[reader].is_done_at(level) {
            let value = self.value(forest, reader, state)?;
            return forest.combine(Combination::Product, node, value);
        }
        if let Some(&known) = self.results.get(&(state, node)) {
            return Ok(known);
        }
        let test = tests.binary_search_by_key(&level, |test| test.level);
        let allowed = test.map_or(0..i64::MAX, |index| tests[index].allowed.clone());
        let is_read = levels.binary_search(&level).is_ok();
        let first = forest.pending.len();
        forest.spend(forest.positions(node).len())?;
        for position in forest.positions(node) {
            let (tokens, child) = forest.branch(position);
            if allowed.contains(&tokens.into()) {
                let next = if is_read { self.step(forest, reader, state, tokens)? } else { state };
                let child = with_stack(|| self.descend(forest, reader, next, child, level + 1))?;
                forest.push(tokens, child);
            }
        }
        let result = forest.finish(first)?;
        self.results.insert((state, node), result);
        forest.budget.other_bytes += BYTES_PER_ENTRY;
        Ok(result)
    }

    fn step(&mut self, forest: &mut Forest, reader: usize, state: usize, count: u32) -> Afforded<usize> {
        if let Some(&next) = self.steps.get(&(state, count)) {
            return Ok(next);
        }
        let tokens = [&self.states[state].tokens[..], &[count.into()]].concat();
        let Reader { levels, roots, parts, .. } = &mut self.readers[reader];
        if parts.len() < tokens.len() {
            parts.push(self.extents.known_parts(&self.net, roots, levels[parts.len()]));
        }
        levels.iter().zip(&tokens).for_each(|(&level, &count)| self.shown[self.places[level]] = count);
        let digest = digest(&parts[tokens.len() - 1], &mut self.evaluator, &self.net, &self.shown);
        forest.budget.other_bytes += 3 * BYTES_PER_ENTRY + size_of_val(&digest[..]) + size_of_val(&tokens[..]);
        forest.spend(STEPS_PER_PART * (digest.len() + tokens.len()))?;
        let next = *self.state_of.entry((reader, tokens.len(), digest)).or_insert(self.states.len());
        if next == self.states.len() {
            self.states.push(ReaderState { tokens, value: None });
        }
        self.steps.insert((state, count), next);
        Ok(next)
    }

    fn value(&mut self, forest: &mut Forest, reader: usize, state: usize) -> Afforded<Mdd> {
        if let Some(known) = self.states[state].value {
            return Ok(known);
        }
        let Some((&readout, Reader { tests, levels, .. })) = self.readers.get_index(reader) else {
            return Ok(Mdd::EMPTY);
        };
        tests.iter().for_each(|test| self.shown[self.places[test.level]] = test.allowed.start);
        let read = Vec::from_iter(levels.iter().map(|&level| self.places[level]));
        read.iter().zip(&self.states[state].tokens).for_each(|(&place, &count)| self.shown[place] = count);
        forest.spend(STEPS_PER_PART * read.len())?;
        let value = self.ask(forest, readout).map_err(|fault| self.located(fault, read))?;
        Ok(*self.states[state].value.insert(forest.constant(value)?))
    }

    fn ask(&mut self, forest: &mut Forest, readout: Readout) -> Result<f64, Diagnostic> {
        let mut view = self.evaluator.at(&self.net, &self.shown);
        match readout {
            Readout::Intensity(id) => view.intensity(id),
            Readout::Candidacy(id) => Ok(f64::from(view.intensity(id)? > 0.0)),
            Readout::Expression(id) => view.reward(id),
            Readout::Effect(id) => {
                let (mut chances, mut counts, mut cases) = (Vec::new(), Vec::new(), Vec::new());
                view.case_chances(id, &mut chances)?;
                for (case, chance) in chances.into_iter().enumerate().filter(|case| case.1 > 0.0) {
                    view.fire(id, case, &mut counts)?;
                    let changes = counts.iter().map(|&(place, count)| (self.levels[place], count - self.shown[place]));
                    cases.push((forest.shift_by(changes.collect()), chance.to_bits()));
                }
                Ok((self.effects.insert_full(cases).0 + 1) as f64)
            }
        }
    }

    fn located(&self, fault: Diagnostic, mut read: Vec<PlaceId>) -> Diagnostic {
        const MOST_TOLD: usize = 40;
        if read.is_empty() {
            return fault;
        }
        read.sort_unstable();
        let told =
            read.iter().take(MOST_TOLD).map(|&place| format!("{}={}", self.net.places[place].name, self.shown[place]));
        let more = if read.len() > MOST_TOLD { ", …" } else { "" };
        fault.note(format!("in a marking that can be reached, with {}{more}", Vec::from_iter(told).join(", ")))
    }
}
