//! What the markings that have been explored tell of some requests, and where to explore next.

use crate::engines::options::Options;
use crate::engines::request::{Refusal, Reply, Request};
use crate::explore::Graph;
use crate::numeric::Estimate;

pub const METHOD: &str = "likely-markings";
pub const UNBOUNDED_REWARD: &str = "no bound was found on what the reward can earn in the markings that it leaves out";
pub const TOO_FAR: &str = "too much probability goes beyond the markings that could be explored";

pub struct Assessment {
    /// Each with whether more markings would make it better.
    pub replies: Vec<(Reply, bool)>,
    /// For each marking of the frontier, its share in the errors. The others have none.
    pub weights: Vec<f64>,
}

pub trait Assess {
    /// Unless this graph `is_last`, a reply that could not meet the precision may be left unknown.
    fn assess(
        &mut self,
        graph: &Graph,
        requests: &[&Request],
        options: &Options,
        is_last: bool,
    ) -> Result<Assessment, Refusal>;
}

impl Assessment {
    /// For a reward until a target that may never be reached.
    pub fn infinite(requests: usize) -> Self {
        Self {
            replies: vec![(Ok(Estimate::exact(f64::INFINITY).also_by([METHOD])), false); requests],
            weights: Vec::new(),
        }
    }
}

/// An estimate on the explored markings, with the larger error that the others leave. Also tells whether they are much
/// of that.
pub fn bounded(estimate: Estimate, error: f64) -> (Estimate, bool) {
    /// Beside the solver's own error, less than this part is not worth more markings.
    const NOTABLE: f64 = 0.1;
    let error = if error.is_nan() { f64::INFINITY } else { error };
    let is_notable = error.is_infinite() || error > (1.0 + NOTABLE) * estimate.error;
    let too_far = is_notable.then(|| TOO_FAR.into());
    (Estimate { error, shortfall: too_far.or(estimate.shortfall.clone()), ..estimate }, is_notable)
}
