//! Draws all the successors of a copy at once, where only exponential transitions race.

use super::trial::{Splitter, Trial};
use crate::diagnostic::Diagnostic;
use crate::net::TransitionId;
use crate::simulate::lane::Random;
use rand::RngExt;
use smallvec::SmallVec;

/// So many copies go on by a firing, which takes them to this importance.
#[derive(Clone, Copy)]
pub struct Offspring {
    pub id: TransitionId,
    pub case: usize,
    pub count: u64,
    importance: f64,
}

/// That pays where the transitions would fire so many times before anything else is due, and it takes at most so many
/// looks at the importance.
const LIKELY_FIRINGS: f64 = 2.0;
const MOST_LOOKUPS: usize = 200;

/// The class that races so, in a wait that is at most the `longest`. The main run has no such race, since it is plain.
pub fn plain_race(splitter: &Splitter, trial: &mut Trial, longest: f64) -> Result<Option<usize>, Diagnostic> {
    let run = &mut trial.run;
    let Some(class) = run.timed_class()?.filter(|_| !trial.is_main) else { return Ok(None) };
    let is_likely = run.total(class) * longest.min(run.motion.next.0) > LIKELY_FIRINGS;
    let is_quick = splitter.projections.count * run.wiring.classes[class].1.len() <= MOST_LOOKUPS;
    Ok((run.clocks.next_end(class).is_none() && is_likely && is_quick).then_some(class))
}

/// Given that some transition of the class fires now.
pub fn draw(
    splitter: &Splitter,
    trial: &mut Trial,
    class: usize,
    random: &mut Random,
) -> Result<SmallVec<[Offspring; 4]>, Diagnostic> {
    let (total, own) = (trial.run.total(class), trial.importance);
    let (mut drawn, mut first, mut due) = (SmallVec::new(), 0, random.random::<f64>());
    while let Some((slot, id, rate)) = trial.run.candidate_from(class, first) {
        first = slot + 1;
        for case in 0..splitter.wiring.net.transitions[id].cases.len() {
            let chance = rate / total * trial.run.case_chances(id)?[case];
            if chance == 0.0 {
                continue;
            }
            let importance = trial.importance_after(splitter, id, case)?;
            // Those copies go on down whose floors allow it. The main run is none of them.
            due += chance * if importance >= own { importance / own } else { (importance - 1.0) / (own - 1.0) };
            if due >= 1.0 {
                drawn.push(Offspring { id, case, count: due as u64, importance });
                due = due.fract();
            }
        }
    }
    Ok(drawn)
}

impl Offspring {
    /// For one of them. The floors of all the copies in a state stay spread evenly from 1 to its importance.
    pub fn floor(&self, trial: &Trial, random: &mut Random) -> f64 {
        let part: f64 = random.random();
        if self.importance < trial.importance {
            return self.importance - part * (self.importance - 1.0);
        }
        let floor = self.importance * (1.0 - part);
        if floor > trial.importance { floor } else { trial.floor }
    }
}
