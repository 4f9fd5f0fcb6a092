//! Runs that split, for the designs that make estimates.

use super::trial::{Splitter, Trial};
use super::walk::SplitWalk;
use crate::simulate::census::Census;
use crate::simulate::lane::{Lane, Stop};
use crate::simulate::run::Run;
use crate::simulate::sampler::{Gain, LongRun, Sampler};
use std::ops::Range;
use std::sync::Arc;

impl<'a> Sampler<'a> for Arc<Splitter<'a>> {
    fn replicate(
        &self,
        runs: Range<usize>,
        lane: &mut Lane,
        cells: &mut [Vec<f64>],
        census: &mut Census,
    ) -> Result<(), Stop> {
        let (blank, horizon) =
            (Trial::of(Run::blank(self.wiring), &self.projections), self.quest.horizon(self.wiring.net));
        let mut walk = SplitWalk::new(self, lane, None);
        for run in runs {
            let mut trial = walk.start_as(&blank)?;
            walk.follow(&mut trial, horizon, u64::MAX)?;
            cells[run % cells.len()][0] += std::mem::take(&mut walk.gain).score;
            trial.run.add_to(census);
            walk.recycle(trial);
        }
        Ok(())
    }

    fn start(&self, lane: &mut Lane) -> Result<Box<dyn LongRun<'a> + 'a>, Stop> {
        let mut walk = SplitWalk::new(self, lane, None);
        let trial = walk.start()?;
        Ok(Box::new(SplitRun { trial, splitter: self.clone(), gain: walk.gain }))
    }
}

struct SplitRun<'a> {
    splitter: Arc<Splitter<'a>>,
    trial: Trial<'a>,
    /// Not yet given out. All that a copy earns counts for the batch in which it was made.
    gain: Gain,
}

impl<'a> LongRun<'a> for SplitRun<'a> {
    fn advance(&mut self, until: f64, lane: &mut Lane) -> Result<Vec<Gain>, Stop> {
        let mut walk = SplitWalk::new(&self.splitter, lane, None);
        walk.follow(&mut self.trial, until, u64::MAX)?;
        Ok(vec![walk.gain.plus(std::mem::take(&mut self.gain))])
    }

    fn run(&self) -> &Run<'a> {
        &self.trial.run
    }

    fn is_over(&self) -> bool {
        self.trial.is_over
    }
}
