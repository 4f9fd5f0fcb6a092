//! Long sums over the marking, kept up to date term by term, so that a firing does not pay for all of one.
//!
//! These are sums of ints, `count`, `any` and `all`. Their values are pinned in the evaluator, which then skips them.

use crate::net::{Evaluator, ExprId, Fold, Net, Node, PlaceId, Type, Value};

pub struct Tallies {
    sums: Vec<(ExprId, Fold)>,
    /// Each with the index of its sum.
    terms: Vec<(ExprId, usize)>,
    /// For each place the terms that read it, or nothing if there is no sum.
    readers: Vec<Vec<usize>>,
}

/// Those of one run.
#[derive(Clone)]
pub struct TallyValues {
    terms: Vec<i64>,
    /// For each sum, that of its terms with bools as 0 or 1, and how many terms there are. `None` once a term has had
    /// no value. The evaluator then works it out itself, and fails only if it is needed.
    totals: Vec<Option<(i128, i128)>>,
}

/// A shorter sum is worked out about as quickly as it is kept.
const LEAST_TERMS: usize = 32;
/// A term is read in at most so many nodes.
const MOST_TERM_NODES: usize = 100;

impl Tallies {
    /// For the sums within these expressions.
    pub fn new(net: &Net, roots: Vec<ExprId>) -> Self {
        let mut tallies = Self { sums: Vec::new(), terms: Vec::new(), readers: Vec::new() };
        for id in net.exprs.below(roots) {
            let Node::Fold(fold @ (Fold::Sum | Fold::Any | Fold::All), ref terms) = *net.exprs.node(id) else {
                continue;
            };
            if terms.len() < LEAST_TERMS || net.exprs.ty(id) == Type::Real || net.exprs.constant(id).is_some() {
                continue;
            }
            let read =
                |&term: &ExprId| net.reads_within([term], MOST_TERM_NODES).filter(|reads| reads.fluids.is_empty());
            let Some(reads) = terms.iter().map(read).collect::<Option<Vec<_>>>() else { continue };
            tallies.readers.resize(net.places.len(), Vec::new());
            for (&term, reads) in terms.iter().zip(reads) {
                reads.places.into_iter().for_each(|place| tallies.readers[place].push(tallies.terms.len()));
                tallies.terms.push((term, tallies.sums.len()));
            }
            tallies.sums.push((id, fold));
        }
        tallies
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.sums.is_empty()
    }

    pub fn start(&self, net: &Net, tokens: &[i64], evaluator: &mut Evaluator) -> TallyValues {
        let mut values = TallyValues { terms: vec![0; self.terms.len()], totals: vec![Some((0, 0)); self.sums.len()] };
        for &(_, sum) in &self.terms {
            values.totals[sum].iter_mut().for_each(|total| total.1 += 1);
        }
        (0..self.terms.len()).for_each(|term| self.read(net, tokens, term, &mut values, evaluator));
        self.pin_all(&values, evaluator);
        values
    }

    /// After these places have changed.
    pub fn update(
        &self,
        net: &Net,
        tokens: &[i64],
        changes: &[(PlaceId, i64)],
        values: &mut TallyValues,
        evaluator: &mut Evaluator,
    ) {
        let touched = || changes.iter().flat_map(|change| &self.readers[change.0]);
        // A sum may be part of a term of another, which must not read its old value.
        touched().for_each(|&term| evaluator.pin(self.sums[self.terms[term].1].0, None));
        touched().for_each(|&term| self.read(net, tokens, term, values, evaluator));
        touched().for_each(|&term| self.pin(self.terms[term].1, values, evaluator));
    }

    pub fn pin_all(&self, values: &TallyValues, evaluator: &mut Evaluator) {
        (0..self.sums.len()).for_each(|sum| self.pin(sum, values, evaluator));
    }

    fn read(&self, net: &Net, tokens: &[i64], term: usize, values: &mut TallyValues, evaluator: &mut Evaluator) {
        let (id, sum) = self.terms[term];
        let Ok(value) = evaluator.at(net, tokens).value(id) else { return values.totals[sum] = None };
        let old = std::mem::replace(&mut values.terms[term], value.int());
        values.totals[sum].iter_mut().for_each(|total| total.0 += i128::from(value.int()) - i128::from(old));
    }

    fn pin(&self, sum: usize, values: &TallyValues, evaluator: &mut Evaluator) {
        let (id, fold) = self.sums[sum];
        let value = values.totals[sum].and_then(|(total, count)| match fold {
            Fold::Any => Some(Value::Bool(total > 0)),
            Fold::All => Some(Value::Bool(total == count)),
            Fold::Sum | Fold::Product | Fold::Min | Fold::Max => i64::try_from(total).ok().map(Value::Int),
        });
        evaluator.pin(id, value);
    }
}
