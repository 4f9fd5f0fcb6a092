//! Weights over the numbers of jobs of several closed classes, and their convolution.

use crate::numeric::Wide;

/// The last class counts fastest.
#[derive(Clone)]
pub struct Populations {
    /// The jobs of each class.
    pub jobs: Vec<usize>,
    strides: Vec<usize>,
    pub size: usize,
}

/// A weight for each point of the lattice.
pub type JobWeights = Vec<Wide>;

/// Each takes 16 bytes in every table of weights.
const MOST_POINTS: usize = 4_000_000;

impl Populations {
    pub fn new(jobs: Vec<usize>) -> Option<Self> {
        let (mut strides, mut size) = (vec![0; jobs.len()], 1_usize);
        for class in (0..jobs.len()).rev() {
            strides[class] = size;
            size = size.checked_mul(jobs[class] + 1).filter(|&size| size <= MOST_POINTS)?;
        }
        Some(Self { jobs, strides, size })
    }

    pub fn stride(&self, class: usize) -> usize {
        self.strides[class]
    }

    pub fn count(&self, point: usize, class: usize) -> usize {
        point / self.strides[class] % (self.jobs[class] + 1)
    }

    /// Of a network with no stations.
    pub fn empty(&self) -> JobWeights {
        let mut weights = vec![Wide::ZERO; self.size];
        weights[0] = Wide::from(1.0);
        weights
    }

    /// Adds a station whose speed is the same for any number of jobs, with a load for each class (Buzen, 1973).
    pub fn add_plain_station(&self, weights: &mut JobWeights, loads: &[f64]) {
        for point in 1..self.size {
            for class in (0..loads.len()).filter(|&class| loads[class] > 0.0 && self.count(point, class) > 0) {
                weights[point] = weights[point].plus(weights[point - self.strides[class]].times(loads[class].into()));
            }
        }
    }

    /// Adds `weight` times `from`, with the jobs of `point` more, to `into`. Gives the work that took.
    pub fn add_shifted(&self, into: &mut JobWeights, from: &JobWeights, point: usize, weight: Wide) -> usize {
        let Some(last) = self.jobs.len().checked_sub(1) else {
            into[0] = into[0].plus(from[0].times(weight));
            return 1;
        };
        let (length, mut work) = (self.jobs[last] + 1 - self.count(point, last), 0);
        let fits =
            |row: &usize| (0..last).all(|class| self.count(*row, class) + self.count(point, class) <= self.jobs[class]);
        for row in (0..self.size - point).step_by(self.jobs[last] + 1).filter(fits) {
            for (total, own) in into[row + point..][..length].iter_mut().zip(&from[row..]) {
                *total = total.plus(own.times(weight));
            }
            work += length;
        }
        work
    }
}
