//! A Krylov space of the map A.
//!
//! A wipes out the fast modes, so a few steps of Arnoldi's method on A span all that lasts (shift and invert: van den
//! Eshof and Hochbruck, 2006).

use super::problem::SparseReward;
use super::waiting::{Scales, Waiting};
use faer::{Col, Mat};

pub struct KrylovSpace<'a> {
    rewards: &'a [SparseReward],
    scales: &'a Scales,
    /// Scaled and orthonormal. The last is the one that A has not been applied to.
    basis: Vec<Vec<f64>>,
    /// What A makes of each vector of the basis, in that basis.
    images: Vec<Vec<f64>>,
    /// For each vector of the basis, the mean of each reward.
    means: Vec<Vec<f64>>,
    pub first_length: f64,
}

impl<'a> KrylovSpace<'a> {
    pub fn new(rewards: &'a [SparseReward], scales: &'a Scales, first: Vec<f64>) -> Self {
        let mut space =
            Self { rewards, scales, basis: Vec::new(), images: Vec::new(), means: Vec::new(), first_length: 0.0 };
        space.first_length = space.add(scales.scaled(first));
        space
    }

    pub fn size(&self) -> usize {
        self.images.len()
    }

    /// Takes one step of Arnoldi's method.
    pub fn grow(&mut self, waiting: &mut impl Waiting) -> Option<()> {
        let mut next = self.scales.scaled(waiting.apply(&self.scales.unscaled(&self.basis[self.size()]))?);
        let mut image = vec![0.0; self.basis.len()];
        // Twice is enough for orthogonality.
        for (index, vector) in self.basis.iter().enumerate().cycle().take(2 * self.basis.len()) {
            let along = dot(&next, vector);
            next.iter_mut().zip(vector).for_each(|(entry, own)| *entry -= along * own);
            image[index] += along;
        }
        image.push(self.add(next));
        self.images.push(image);
        Some(())
    }

    /// A in the basis, which is a Hessenberg matrix.
    pub fn matrix(&self) -> Mat<f64> {
        Mat::from_fn(self.size(), self.size(), |row, column| self.images[column].get(row).copied().unwrap_or(0.0))
    }

    /// How far A leads out of the space.
    pub fn beyond(&self) -> f64 {
        self.images.last().map_or(f64::INFINITY, |image| image[self.size()])
    }

    pub fn mean(&self, reward: usize, coordinates: &Col<f64>) -> f64 {
        coordinates.iter().zip(&self.means).map(|(part, means)| part * means[reward]).sum()
    }

    /// The most that a vector of length 1 in this space can earn.
    pub fn dual_length(&self, reward: usize) -> f64 {
        self.means.iter().map(|means| means[reward]).fold(0.0, f64::hypot)
    }

    /// Gives the length that the vector had.
    fn add(&mut self, mut vector: Vec<f64>) -> f64 {
        let length = dot(&vector, &vector).sqrt();
        if length > 0.0 {
            vector.iter_mut().for_each(|entry| *entry /= length);
        }
        let unscaled = self.scales.unscaled(&vector);
        self.means.push(self.rewards.iter().map(|reward| reward.compensated_mean(&unscaled)).collect());
        self.basis.push(vector);
        length
    }
}

/// In several sums at once, which the processor can run side by side.
fn dot(a: &[f64], b: &[f64]) -> f64 {
    const LANES: usize = 8;
    let ((a_runs, a_rest), (b_runs, b_rest)) = (a.as_chunks::<LANES>(), b.as_chunks::<LANES>());
    let mut sums = [0.0; LANES];
    for (a, b) in a_runs.iter().zip(b_runs) {
        (0..LANES).for_each(|lane| sums[lane] += a[lane] * b[lane]);
    }
    sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}
