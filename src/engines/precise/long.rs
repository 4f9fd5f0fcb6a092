//! The numbers of this engine, and the limit on its work.

use crate::engines::request::Refusal;
use crate::numeric::{Arithmetic, LongFloat, Precise};

const BITS: usize = 512;
/// Multiplications for one request, which take a few seconds.
const MOST_WORK: f64 = 1e7;

pub fn long(number: &Precise) -> Result<LongFloat, Refusal> {
    number.long_float(BITS).ok_or_else(|| Refusal::because("a number is infinite"))
}

pub fn whole(number: i64) -> LongFloat {
    LongFloat::from(number).with_precision(BITS).value()
}

pub fn power_of_two(exponent: isize) -> LongFloat {
    whole(1) << exponent
}

pub fn size(number: &LongFloat) -> LongFloat {
    if *number < LongFloat::ZERO { -number } else { number.clone() }
}

pub fn double(number: &LongFloat) -> f64 {
    Precise::from_long_float(number).rounded()
}

#[derive(Default)]
pub struct Effort(f64);

impl Effort {
    pub fn spend(&mut self, multiplications: f64) -> Result<(), Refusal> {
        self.0 += multiplications;
        if self.0 <= MOST_WORK { Ok(()) } else { Err(Refusal::because("the chain is too large")) }
    }
}
