//! A net's constant arcs as masks and additions on packed markings, and what each of its other parts reads.

use super::layout::Layout;
use super::symmetry::Symmetry;
use crate::net::{ExprId, Net, PlaceId, Transition, TransitionId};

pub struct CompiledNet<'a> {
    pub net: &'a Net,
    pub layout: Layout,
    pub symmetry: &'a Symmetry,
    pub timed: Rivals,
    pub immediate: Rivals,
    pub transitions: Vec<CompiledTransition>,
    pub assertions: Option<Reading>,
    /// For each expression, whether its arithmetic is to be recorded. Empty if none is.
    recorded: Vec<bool>,
}

/// Whose arithmetic goes on a tape.
#[derive(Clone, Copy, PartialEq)]
pub enum Recorded {
    Nothing,
    /// What depends on a real parameter, which is enough for other values of it.
    Parameters,
    /// Every rate and reward can then be had with more digits.
    Everything,
}

/// The transitions that compete in one kind of marking, less those that this layout can never enable.
#[derive(Default)]
pub struct Rivals {
    pub first_tests: Vec<WordTest>,
    pub ids: Vec<TransitionId>,
    pub differ_in_priority: bool,
}

/// The constant input and inhibitor arcs on one word.
#[derive(Clone, Copy, Debug, Default)]
pub struct WordTest {
    word: usize,
    guards: u64,
    needed: u64,
    limits: u64,
    limit_guards: u64,
}

pub struct CompiledTransition {
    pub further_tests: Vec<WordTest>,
    /// Known where the constant arcs decide everything.
    pub constant_intensity: Option<f64>,
    pub intensity: Reading,
    /// Empty where there is one certain case.
    pub chances: Vec<Reading>,
    /// For each case, what to add to which word, if that is constant.
    pub deltas: Vec<Option<Vec<(usize, u64)>>>,
    pub effect_reads: Footprint,
    /// Whether it changes a place that an immediate transition looks at.
    pub wakes_immediates: bool,
}

/// A number that the firing rule or the evaluator works out from a marking.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Quantity {
    Intensity(TransitionId),
    Chance(TransitionId, usize),
    /// A reward, or a condition as 0 or 1.
    Expr(ExprId),
    /// 1, or an error.
    Assertions,
}

pub struct Reading {
    pub quantity: Quantity,
    pub footprint: Footprint,
    pub recorded: bool,
    /// Tells this reading from all others among the remembered values. Never 0.
    pub tag: u64,
}

/// The places that something reads.
pub struct Footprint {
    /// `None` where they are many.
    pub places: Option<Vec<PlaceId>>,
    pub key: MemoKey,
}

/// How to gather the bits of those places into two words.
pub enum MemoKey {
    Masks([(usize, u64); 2]),
    Fields,
    TooWide,
}

impl WordTest {
    #[inline(always)]
    pub fn passes(&self, marking: &[u64]) -> bool {
        let guarded = marking[if marking.len() == 1 { 0 } else { self.word }] | self.guards;
        (!guarded.wrapping_sub(self.needed) & self.guards) | (guarded.wrapping_sub(self.limits) & self.limit_guards)
            == 0
    }
}

impl<'a> CompiledNet<'a> {
    pub fn new(net: &'a Net, layout: Layout, symmetry: &'a Symmetry, record: Recorded) -> Self {
        let mut compiled = Self {
            net,
            layout,
            symmetry,
            timed: Rivals::default(),
            immediate: Rivals::default(),
            transitions: Vec::new(),
            assertions: None,
            recorded: match record {
                Recorded::Nothing => Vec::new(),
                Recorded::Parameters => net.parameter_dependence(),
                Recorded::Everything => vec![true; net.exprs.len()],
            },
        };
        let watched = watched_by_immediates(net);
        for id in 0..net.transitions.len() {
            compiled.add_transition(id, &watched);
        }
        if !net.assertions.is_empty() {
            compiled.assertions = Some(compiled.reading(Quantity::Assertions, &net.assertions, []));
        }
        compiled
    }

    pub fn expression(&self, expr: ExprId) -> Reading {
        self.reading(Quantity::Expr(expr), &[expr], [])
    }

    fn add_transition(&mut self, id: TransitionId, watched: &[bool]) {
        let net = self.net;
        let transition = &net.transitions[id];
        let mut further_tests = Vec::new();
        if let Some(mut tests) = word_tests(transition, &self.layout) {
            let rivals = if transition.is_immediate() { &mut self.immediate } else { &mut self.timed };
            rivals.differ_in_priority |=
                rivals.ids.last().is_some_and(|&last| net.transitions[last].priority != transition.priority);
            rivals.first_tests.push(tests.pop().unwrap_or_default());
            rivals.ids.push(id);
            further_tests = tests;
        }

        let tested = || transition.inputs.iter().chain(&transition.inhibitors).map(|arc| arc.place);
        let set_places = || transition.sets.iter().map(|set| set.0);
        let intensity_exprs: Vec<ExprId> = transition.enabling_exprs().chain(transition.intensity_exprs()).collect();
        let intensity = self.reading(Quantity::Intensity(id), &intensity_exprs, tested());
        let chance_exprs: Vec<ExprId> = transition.cases.iter().map(|case| case.chance).collect();
        let certain =
            matches!(chance_exprs[..], [only] if net.exprs.constant(only).is_some_and(|chance| chance.real() == 1.0));
        let cases = 0..transition.cases.len();
        let input_terms = transition.inputs.iter().flat_map(|arc| arc.varying.iter().copied());
        let changed = || transition.inputs.iter().chain(transition.outputs()).map(|arc| arc.place).chain(set_places());
        self.transitions.push(CompiledTransition {
            further_tests,
            constant_intensity: transition.constant_intensity(&net.exprs).filter(|_| !intensity.recorded),
            intensity,
            chances: cases
                .clone()
                .filter(|_| !certain)
                .map(|case| self.reading(Quantity::Chance(id, case), &chance_exprs, []))
                .collect(),
            deltas: cases.map(|case| delta(transition, case, &self.layout)).collect(),
            effect_reads: self.footprint(&transition.effect_exprs().chain(input_terms).collect::<Vec<_>>(), changed()),
            wakes_immediates: changed().any(|place| watched[place]),
        });
    }

    fn reading(&self, quantity: Quantity, exprs: &[ExprId], places: impl IntoIterator<Item = PlaceId>) -> Reading {
        let tag = match quantity {
            Quantity::Intensity(transition) => (transition as u64) << 3 | 1,
            Quantity::Chance(transition, case) => (case as u64) << 35 | (transition as u64) << 3 | 2,
            Quantity::Expr(expr) => (expr.index() as u64) << 3 | 3,
            Quantity::Assertions => 4,
        };
        let recorded = exprs.iter().any(|expr| self.recorded.get(expr.index()) == Some(&true));
        Reading { quantity, footprint: self.footprint(exprs, places), recorded, tag }
    }

    fn footprint(&self, exprs: &[ExprId], places: impl IntoIterator<Item = PlaceId>) -> Footprint {
        let Some(mut read) = few_places_read(self.net, exprs) else {
            let whole = [0, self.layout.words() - 1].map(|word| (word, u64::MAX));
            return Footprint {
                places: None,
                key: if self.layout.words() <= 2 { MemoKey::Masks(whole) } else { MemoKey::TooWide },
            };
        };
        read.extend(places);
        read.sort_unstable();
        read.dedup();
        let fields = || read.iter().map(|&place| self.layout.fields[place]);
        let mut masks: Vec<(usize, u64)> = Vec::new();
        for field in fields() {
            match masks.last_mut() {
                Some((word, mask)) if *word == field.word => *mask |= field.mask(),
                _ => masks.push((field.word, field.mask())),
            }
        }
        let key = match masks.len() {
            0..=2 => MemoKey::Masks([0, 1].map(|i| masks.get(i).copied().unwrap_or_default())),
            _ if fields().map(|field| field.width).sum::<u32>() <= u128::BITS => MemoKey::Fields,
            _ => MemoKey::TooWide,
        };
        Footprint { places: Some(read), key }
    }
}

/// Gives up on a large expression, or many transitions that share one would take quadratic time to compile.
fn few_places_read(net: &Net, exprs: &[ExprId]) -> Option<Vec<PlaceId>> {
    const MOST_NODES: usize = 400;
    net.reads_within(exprs.iter().copied(), MOST_NODES).map(|reads| reads.places)
}

fn watched_by_immediates(net: &Net) -> Vec<bool> {
    let immediates = || net.transitions.iter().filter(|transition| transition.is_immediate());
    let exprs = immediates().flat_map(|transition| transition.enabling_exprs().chain(transition.intensity_exprs()));
    let tested = immediates().flat_map(|transition| transition.inputs.iter().chain(&transition.inhibitors));
    let mut watched = vec![false; net.places.len()];
    for place in net.reads(exprs).places.into_iter().chain(tested.map(|arc| arc.place)) {
        watched[place] = true;
    }
    watched
}

/// `None` if no marking of this layout can pass.
fn word_tests(transition: &Transition, layout: &Layout) -> Option<Vec<WordTest>> {
    let mut tests = std::collections::BTreeMap::new();
    let empty = |word: usize| WordTest { word, guards: layout.guards[word], ..WordTest::default() };
    for arc in &transition.inputs {
        let field = layout.fields[arc.place];
        if arc.fixed > field.capacity() {
            return None;
        }
        tests.entry(field.word).or_insert_with(|| empty(field.word)).needed |= (arc.fixed as u64) << field.shift;
    }
    for arc in transition.inhibitors.iter().filter(|arc| arc.varying.is_empty()) {
        let field = layout.fields[arc.place];
        if arc.fixed <= field.capacity() {
            let test = tests.entry(field.word).or_insert_with(|| empty(field.word));
            test.limits |= (arc.fixed as u64) << field.shift;
            test.limit_guards |= field.guard();
        }
    }
    Some(tests.into_values().collect())
}

fn delta(transition: &Transition, case: usize, layout: &Layout) -> Option<Vec<(usize, u64)>> {
    let mut words = std::collections::BTreeMap::new();
    for (place, change) in transition.constant_change(case)? {
        let field = layout.fields[place];
        // A larger gain could carry past the guard bit unseen.
        if change > field.capacity() {
            return None;
        }
        let sum: &mut u64 = words.entry(field.word).or_default();
        *sum = sum.wrapping_add((change as u64) << field.shift);
    }
    Some(words.into_iter().collect())
}
