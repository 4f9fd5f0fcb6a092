//! Picks among many weighted items in constant time: composition and rejection (Slepoy, Thompson and Plimpton, 2008).
//!
//! Items are binned by the power of 2 of their weights. A bin is picked by its total, and an item within it by
//! rejection. The totals are sums of integers, so rounding never builds up.

use super::lane::Random;
use rand::RngExt;

#[derive(Clone)]
pub struct Bins {
    /// For each item its weight and, if that is above 0, its position in its bin.
    items: Vec<(f64, u32)>,
    /// For each exponent from `lowest` to the highest so far.
    bins: Vec<Bin>,
    lowest: usize,
}

#[derive(Clone, Default)]
struct Bin {
    /// Each item with the leading digits of its weight, and the highest of those so far.
    members: Vec<(u32, u32)>,
    highest: u32,
    /// The sums of their leading digits, and of the others.
    digits: [i64; 2],
    /// What the last of the other digits is worth.
    unit: f64,
    total: f64,
}

const FRACTION_BITS: u32 = f64::MANTISSA_DIGITS - 1;
/// The digits of a weight that are not among its leading 32.
const LOW_BITS: u32 = f64::MANTISSA_DIGITS - u32::BITS;

/// The exponent of a weight above 0, its leading digits and the others.
#[inline(always)]
fn parts(weight: f64) -> (usize, u32, u32) {
    let bits = weight.max(f64::MIN_POSITIVE).to_bits();
    let digits = bits & ((1 << FRACTION_BITS) - 1) | 1 << FRACTION_BITS;
    ((bits >> FRACTION_BITS) as usize, (digits >> LOW_BITS) as u32, (digits & ((1 << LOW_BITS) - 1)) as u32)
}

impl Bins {
    pub fn new(items: usize) -> Self {
        Self { items: vec![(0.0, 0); items], bins: Vec::new(), lowest: 0 }
    }

    #[inline(always)]
    pub fn get(&self, item: usize) -> f64 {
        self.items[item].0
    }

    #[inline(always)]
    pub fn set(&mut self, item: usize, weight: f64) {
        let (old, position) = self.items[item];
        if old == weight {
            return;
        }
        if old > 0.0 {
            let (exponent, leading, others) = parts(old);
            let bin = &mut self.bins[exponent - self.lowest];
            bin.members.swap_remove(position as usize);
            if let Some(&(moved, _)) = bin.members.get(position as usize) {
                self.items[moved as usize].1 = position;
            }
            bin.add(-i64::from(leading), -i64::from(others));
        }
        self.items[item].0 = weight;
        if weight > 0.0 {
            let (exponent, leading, others) = parts(weight);
            if exponent.wrapping_sub(self.lowest) >= self.bins.len() {
                self.cover(exponent);
            }
            let bin = &mut self.bins[exponent - self.lowest];
            self.items[item].1 = bin.members.len() as u32;
            bin.members.push((item as u32, leading));
            bin.highest = bin.highest.max(leading);
            bin.add(leading.into(), others.into());
        }
    }

    #[inline(always)]
    pub fn total(&self) -> f64 {
        self.bins.iter().map(|bin| bin.total).fold(0.0, |sum, total| sum + total)
    }

    /// The total must be above 0.
    #[inline(always)]
    pub fn pick(&self, random: &mut Random) -> usize {
        let total = self.total();
        let point = total * random.random::<f64>();
        let (mut sum, mut index) = (0.0, 0);
        for bin in &self.bins {
            sum += bin.total;
            index += usize::from((sum <= point) & (sum < total));
        }
        let bin = &self.bins[index];
        loop {
            // The whole part picks a member, and the fraction accepts it.
            let scaled = u128::from(random.random::<u64>()) * bin.members.len() as u128;
            let (item, leading) = bin.members[(scaled >> u64::BITS) as usize];
            if (scaled as u64 >> u32::BITS) * u64::from(bin.highest) < u64::from(leading) << u32::BITS {
                return item as usize;
            }
        }
    }

    pub fn count(&self) -> usize {
        self.bins.iter().map(|bin| bin.members.len()).sum()
    }

    #[cold]
    fn cover(&mut self, exponent: usize) {
        let empty = |exponent: usize| {
            let power = f64::from_bits((exponent as u64) << FRACTION_BITS);
            Bin { unit: power * f64::EPSILON, ..Bin::default() }
        };
        if self.bins.is_empty() {
            self.lowest = exponent;
        }
        self.bins.extend((self.lowest + self.bins.len()..=exponent).map(empty));
        self.bins.splice(..0, (exponent..self.lowest).map(empty));
        self.lowest = self.lowest.min(exponent);
    }
}

impl Bin {
    #[inline(always)]
    fn add(&mut self, leading: i64, others: i64) {
        self.digits = [self.digits[0] + leading, self.digits[1] + others];
        self.total = (self.digits[0] as f64 * f64::from(1 << LOW_BITS) + self.digits[1] as f64) * self.unit;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::SeedableRng;

    #[test]
    fn picks_follow_the_weights_and_totals_do_not_drift() {
        let (mut bins, mut random) = (Bins::new(6), Random::seed_from_u64(1));
        for step in 0..10_000 {
            bins.set(step % 6, [0.0, 1e-30, 0.1, 1e9, 0.7, 1.9, 3.3][step % 7]);
        }
        let weights = [0.1, 0.0, 0.11, 1.0, 1.9, 0.89];
        weights.iter().enumerate().for_each(|(item, &weight)| bins.set(item, weight));
        assert!((bins.total() - 4.0).abs() < 1e-15);
        let mut counts = [0.0; 6];
        (0..400_000).for_each(|_| counts[bins.pick(&mut random)] += 1.0);
        for (count, weight) in counts.into_iter().zip(weights) {
            assert!((count - 1e5 * weight).abs() <= 4.0 * f64::sqrt(1e5 * weight), "{counts:?}");
        }
    }
}
