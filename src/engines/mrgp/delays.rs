//! Which delays the regenerative method takes.

use crate::net::{Delay, Law};

/// The failure ends a sentence about the transition.
pub fn supports(delay: &Delay<f64>) -> Result<(), &'static str> {
    match (delay.fixed_time(), Law::of(delay)) {
        (Some(0.0), _) => Err("has a delay of 0, and should be `immediate`"),
        (Some(_), _) => Ok(()),
        (_, Some(law)) if mean(delay).is_normal() && law.is_resolved() => Ok(()),
        (_, Some(_)) => Err("has a delay with an infinite mean, or one that is all but fixed"),
        (_, None) => Err("has a phase-type delay beside priorities or `memory identical`"),
    }
}

pub fn mean(delay: &Delay<f64>) -> f64 {
    delay.mean().unwrap_or(f64::NAN)
}
