//! What is left of a delay after so many jumps, as a choice among exponential times.
//!
//! One exponential time with the right mean serves a light tail. In a heavy one a slow transition may still fire, so
//! every time scale counts. Far out, such a tail is a mixture of exponentials (Feldmann and Whitt, 1998). The
//! trapezoidal rule over the logarithm of their means makes that finite, with an error that falls as exp(-π² / step).

use crate::net::Law;
use crate::numeric::sum;

#[derive(Clone, Copy)]
pub struct Remainder {
    pub chance: f64,
    pub mean: f64,
}

/// A delay that has outlasted `jumps` jumps of a Poisson process.
pub struct Tail {
    pub jump_rate: f64,
    pub jumps: usize,
    /// Of getting so far.
    pub chance: f64,
    /// The mean of the whole delay, and what the time after these jumps adds to it.
    pub whole_mean: f64,
    pub mean_left: f64,
}

/// `mean_left` is a difference, and this part of the whole mean is above its rounding.
const ROUNDING_OF_MEAN: f64 = 1e-13;
/// Below this part of the whole mean it has too few digits to use, and matters as little.
const NEGLIGIBLE_MEAN: f64 = 1e-10;
/// Short scales are left out where they outlast the jumps with this part of the tail's chance.
const NEGLIGIBLE_CHANCE: f64 = 1e-20;
/// The longest scale is so many times the time between jumps. Its chance and its rate then leave room above underflow.
const LONGEST_SCALE: f64 = 1e120;
/// A mixture that misses the tail's chance by more does not describe it. The tail is then steep at the cut, and light.
const MOST_MISFIT: f64 = 1e-2;

impl Tail {
    /// Of what is left.
    pub fn mean(&self) -> f64 {
        let is_known = self.mean_left > NEGLIGIBLE_MEAN * self.whole_mean;
        if is_known { self.mean_left / self.chance } else { 1.0 / self.jump_rate }
    }

    pub fn as_one(&self) -> Vec<Remainder> {
        vec![Remainder { chance: 1.0, mean: self.mean() }]
    }

    /// Scales that are `step` apart in the logarithm, until one adds less than the part `cut` of their mean.
    pub fn as_mixture(&self, law: &Law, step: f64, cut: f64) -> Vec<Remainder> {
        let (mut scales, is_cut_short) = self.scales(law, step, cut);
        let total = sum(scales.iter().map(|scale| scale.chance));
        let fits = (total - 1.0).abs() < MOST_MISFIT;
        if !fits {
            return self.as_one();
        }
        for scale in &mut scales {
            scale.chance /= total;
        }

        // With the right mean, a chain that has settled by the cut gets the exact answer at any step.
        let found = sum(scales.iter().map(|scale| scale.chance * scale.mean));
        let wanted = self.mean_left / self.chance;
        if (wanted - found).abs() * self.chance < ROUNDING_OF_MEAN * self.whole_mean {
            return scales;
        }
        if is_cut_short && wanted > found {
            let longest = scales.len() - 1;
            scales[longest].mean += (wanted - found) / scales[longest].chance;
        } else if self.mean_left > NEGLIGIBLE_MEAN * self.whole_mean {
            for scale in &mut scales {
                scale.mean *= wanted / found;
            }
        }
        scales
    }

    /// Also tells whether they end at the longest scale, with some of the mean still beyond it.
    fn scales(&self, law: &Law, step: f64, cut: f64) -> (Vec<Remainder>, bool) {
        let jumps = self.jumps as f64;
        let fastest = self.jump_rate * (-(NEGLIGIBLE_CHANCE.ln() + self.chance.ln()) / jumps).exp_m1();
        let shortest = (1.0 / fastest).max(1.0 / LONGEST_SCALE / self.jump_rate);
        let (mut scales, mut found, mut last_added) = (Vec::new(), 0.0, 0.0);
        for index in 0_u32.. {
            let mean = shortest * (f64::from(index) * step).exp();
            if mean * self.jump_rate > LONGEST_SCALE {
                break;
            }
            let outlasts = (-jumps * (1.0 / (mean * self.jump_rate)).ln_1p()).exp();
            let chance = step * law.mixing_density(law.offset(mean)) * (outlasts / self.chance);
            let added = chance * mean;
            if added < last_added && added.abs() < cut * found {
                return (scales, false);
            }
            if chance > 0.0 {
                scales.push(Remainder { chance, mean });
                (found, last_added) = (found + added, added);
            } else {
                // No mixture has a lognormal's rising density, so its short scales swing about 0. They are left out.
                (scales, found, last_added) = (Vec::new(), 0.0, 0.0);
            }
        }
        (scales, true)
    }
}
