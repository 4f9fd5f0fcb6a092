//! Importance splitting with a fixed effort (Garvels, 2000), for the chance of a rare event.
//!
//! A crowd of runs goes on until each has climbed to the next whole level of importance, or has failed. The next crowd
//! starts from those that climbed, and the product of the shares that did is an unbiased estimate.

use super::observer::{Observer, Watch};
use super::{Random, Stop};
use crate::net::ExprId;
use rand::RngExt;

const CROWD: usize = 200;

pub struct Splitting {
    pub importance: ExprId,
    pub target: ExprId,
    pub avoid: Option<ExprId>,
    pub horizon: f64,
}

enum Fate {
    Won,
    Lost,
    Climbed,
}

impl Splitting {
    pub fn estimate(&self, watch: &Watch, random: &mut Random) -> Result<f64, Stop> {
        let mut crowd: Vec<Observer> = (0..CROWD).map(|_| Observer::start(watch, random)).collect::<Result<_, _>>()?;
        let (mut estimate, mut weight, mut level) = (0.0, 1.0 / CROWD as f64, f64::NEG_INFINITY);
        loop {
            let mut climbed = Vec::new();
            for mut observer in crowd {
                match self.follow(&mut observer, level, random)? {
                    Fate::Won => estimate += weight,
                    Fate::Lost => {}
                    Fate::Climbed => climbed.push(observer),
                }
            }
            if climbed.is_empty() || weight < 1e-300 {
                return Ok(estimate);
            }
            level = climbed
                .iter_mut()
                .try_fold(f64::INFINITY, |least, observer| self.level(observer).map(|level| level.min(least)))?;
            weight *= climbed.len() as f64 / CROWD as f64;
            let first = random.random_range(0..climbed.len());
            crowd = climbed.iter().cycle().skip(first).take(CROWD).cloned().collect();
        }
    }

    fn follow(&self, observer: &mut Observer, level: f64, random: &mut Random) -> Result<Fate, Stop> {
        loop {
            if observer.holds(self.target)? {
                return Ok(Fate::Won);
            }
            if self.avoid.map_or(Ok(false), |avoid| observer.holds(avoid))? {
                return Ok(Fate::Lost);
            }
            if self.level(observer)? > level {
                return Ok(Fate::Climbed);
            }
            if observer.step(self.horizon, random)? {
                return Ok(Fate::Lost);
            }
        }
    }

    fn level(&self, observer: &mut Observer) -> Result<f64, Stop> {
        Ok(observer.run.view().reward(self.importance)?.floor())
    }
}
