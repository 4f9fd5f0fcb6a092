//! Interchangeable members of families, so that one marking stands for each orbit.
//!
//! A permutation of places that maps the net, its initial marking and every query onto themselves is an automorphism
//! of the reward chain, and the orbits are then an exact lumping (Sanders and Meyer, 1991).

mod shapes;

use crate::net::{Net, PlaceId, QueryKind, TransitionId};
use crate::numeric::DisjointSets;
use shapes::Shapes;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Symmetry {
    /// Each class lists members that may be permuted at will, by their places. Inner families come first.
    classes: Vec<Vec<Vec<PlaceId>>>,
    /// For each transition, the first one of its orbit.
    orbits: Vec<TransitionId>,
}

/// Scratch space for finding a marking's representative.
#[derive(Default)]
pub struct Sorter {
    held: Vec<i64>,
    order: Vec<usize>,
}

/// Proofs are given up after visiting this many expressions and arcs, which takes about a second.
const MOST_WORK: usize = 20_000_000;

impl Symmetry {
    pub fn trivial() -> &'static Self {
        static TRIVIAL: Symmetry = Symmetry { classes: Vec::new(), orbits: Vec::new() };
        &TRIVIAL
    }

    /// With `for_any_parameters`, members are alike only if they stay so when real parameters change.
    pub fn prove<'a>(net: &Net, queries: impl IntoIterator<Item = &'a QueryKind>, for_any_parameters: bool) -> Self {
        let mut families: Vec<&Vec<Vec<PlaceId>>> =
            net.families.iter().map(|family| &family.members).filter(|members| are_comparable(members)).collect();
        if families.is_empty() {
            return Self::default();
        }
        families.sort_by_key(|members| members[0].len());
        let shapes = Shapes::new(net, queries.into_iter().collect(), for_any_parameters);
        let mut prover = Prover { shapes, orbits: DisjointSets::new(net.transitions.len()), work: 0 };
        // Whole families come first, and then the widest, since the search for a part of one may use up the work.
        let (whole, rest): (Vec<_>, Vec<_>) = families.into_iter().partition(|members| prover.may_permute(members));
        let mut classes: Vec<Vec<Vec<PlaceId>>> = whole.iter().map(|&members| members.clone()).collect();
        for members in
            rest.into_iter().rev().filter(|members| !whole.iter().any(|wider| is_part_of_each(members, wider)))
        {
            classes.extend(prover.classes(members));
        }
        classes.sort_by_key(|members| members[0].len());
        if classes.is_empty() {
            return Self::default();
        }
        Self { classes, orbits: (0..net.transitions.len()).map(|id| prover.orbits.first(id)).collect() }
    }

    #[inline(always)]
    pub fn is_trivial(&self) -> bool {
        self.classes.is_empty()
    }

    /// The number of its permutations, which is the most markings that one can stand for.
    pub fn order(&self) -> f64 {
        self.class_sizes().flat_map(|size| 1..=size).map(|factor| factor as f64).product()
    }

    /// Each lists its members by their places. Inner families come first.
    pub fn classes(&self) -> &[Vec<Vec<PlaceId>>] {
        &self.classes
    }

    pub fn class_sizes(&self) -> impl Iterator<Item = usize> {
        self.classes.iter().map(Vec::len)
    }

    /// What one transition of an orbit does in a representative, the others do in the markings that it stands for.
    pub fn spread_over_orbits(&self, fired: &mut [bool]) {
        self.orbits.iter().enumerate().for_each(|(id, &first)| fired[first] |= fired[id]);
        self.orbits.iter().enumerate().for_each(|(id, &first)| fired[id] = fired[first]);
    }
}

impl Sorter {
    /// Puts the members of each class in descending order of their tokens.
    pub fn sort(&mut self, symmetry: &Symmetry, tokens: &mut [i64]) {
        for class in &symmetry.classes {
            let width = class[0].len();
            self.held.clear();
            self.held.extend(class.iter().flatten().map(|&place| tokens[place]));
            let member = |index: usize| &self.held[index * width..][..width];
            self.order.clear();
            self.order.extend(0..class.len());
            // A firing moves few members, and this sort is quickest on what is nearly sorted.
            self.order.sort_by(|&a, &b| member(b).cmp(member(a)));
            for (places, &source) in class.iter().zip(&self.order) {
                places.iter().zip(member(source)).for_each(|(&place, &count)| tokens[place] = count);
            }
        }
    }
}

struct Prover<'a> {
    shapes: Shapes<'a>,
    /// Of the transitions.
    orbits: DisjointSets,
    work: usize,
}

impl Prover<'_> {
    /// A swap and a full cycle generate every permutation.
    fn may_permute(&mut self, members: &[Vec<PlaceId>]) -> bool {
        self.may_cycle(&members[..2]) && self.may_cycle(members)
    }

    /// Splits the members into classes of at least two that may be permuted at will.
    fn classes(&mut self, members: &[Vec<PlaceId>]) -> Vec<Vec<Vec<PlaceId>>> {
        const MOST_CLASSES: usize = 8;
        // The swaps of one member with each other one generate every permutation too.
        let mut classes: Vec<Vec<Vec<PlaceId>>> = Vec::new();
        for member in members {
            let mut recent = classes.iter_mut().rev().take(MOST_CLASSES);
            match recent.find(|class| self.may_cycle(&[class[0].clone(), member.clone()])) {
                Some(class) => class.push(member.clone()),
                None => classes.push(vec![member.clone()]),
            }
        }
        classes.retain(|class| class.len() > 1);
        classes
    }

    /// Whether moving each member's tokens to the next one, and the last one's to the first, changes nothing.
    fn may_cycle(&mut self, members: &[Vec<PlaceId>]) -> bool {
        if self.work > MOST_WORK {
            return false;
        }
        self.work += self.shapes.size();
        let next = members.iter().cycle().skip(1);
        let moved = members.iter().zip(next).flat_map(|(from, to)| from.iter().copied().zip(to.iter().copied()));
        let Some(images) = self.shapes.transition_images(moved) else { return false };
        for (id, image) in images.into_iter().enumerate() {
            self.orbits.join(id, image);
        }
        true
    }
}

fn are_comparable(members: &[Vec<PlaceId>]) -> bool {
    let mut seen = rustc_hash::FxHashSet::default();
    members.len() > 1
        && members.iter().all(|member| !member.is_empty() && member.len() == members[0].len())
        && members.iter().flatten().all(|&place| seen.insert(place))
}

fn is_part_of_each(members: &[Vec<PlaceId>], wider: &[Vec<PlaceId>]) -> bool {
    members.len() == wider.len()
        && members.iter().zip(wider).all(|(own, other)| own.iter().all(|place| other.contains(place)))
}
