//! A long vector of reals, stored as short codes while it holds few different ones.

use rustc_hash::FxHashMap;

/// A chain has millions of rates or rewards, but mostly a handful of different ones.
#[derive(Clone, Debug)]
pub enum Values {
    Bytes { codes: Vec<u8>, table: Vec<f64> },
    Shorts { codes: Vec<u16>, table: Vec<f64> },
    Plain(Vec<f64>),
}

/// Runs `$body` with `$codes` bound to a slice and `$decode` to a function from its items to `f64`,
/// compiled once for each way of storing them. Hot loops use this in place of [`Values::get`].
macro_rules! with_values {
    ($values:expr, |$codes:ident, $decode:ident| $body:expr) => {
        match $values {
            $crate::markov::Values::Bytes { codes, table } => {
                let mut padded = [0.0; 256];
                padded[..table.len()].copy_from_slice(table);
                let ($codes, $decode) = (&codes[..], |code: u8| padded[code as usize]);
                $body
            }
            $crate::markov::Values::Shorts { codes, table } => {
                let ($codes, $decode) = (&codes[..], |code: u16| table[code as usize]);
                $body
            }
            $crate::markov::Values::Plain(values) => {
                let ($codes, $decode) = (&values[..], |value: f64| value);
                $body
            }
        }
    };
}
pub(crate) use with_values;

impl Values {
    pub fn len(&self) -> usize {
        match self {
            Self::Bytes { codes, .. } => codes.len(),
            Self::Shorts { codes, .. } => codes.len(),
            Self::Plain(values) => values.len(),
        }
    }

    #[inline]
    pub fn get(&self, index: usize) -> f64 {
        match self {
            Self::Bytes { codes, table } => table[codes[index] as usize],
            Self::Shorts { codes, table } => table[codes[index] as usize],
            Self::Plain(values) => values[index],
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = f64> + '_ {
        (0..self.len()).map(|index| self.get(index))
    }

    /// Every value at least once, and perhaps some that were dropped.
    pub fn distinct(&self) -> &[f64] {
        match self {
            Self::Bytes { table, .. } | Self::Shorts { table, .. } | Self::Plain(table) => table,
        }
    }

    pub fn largest(&self) -> f64 {
        self.distinct().iter().fold(0.0, |largest, value| value.abs().max(largest))
    }

    /// The value, if there is only one.
    pub fn constant(&self) -> Option<f64> {
        self.iter().next().filter(|&first| self.iter().all(|value| value == first))
    }

    pub fn map(&self, map: impl Fn(f64) -> f64) -> Values {
        let mapped = self.distinct().iter().map(|&value| map(value));
        let mut builder = ValuesBuilder::default();
        match self {
            Self::Bytes { codes, .. } => builder.append_coded(codes, &mapped.collect::<Vec<_>>()),
            Self::Shorts { codes, .. } => builder.append_coded(codes, &mapped.collect::<Vec<_>>()),
            Self::Plain(_) => return mapped.collect(),
        }
        builder.finish()
    }

    pub fn select(&self, indices: &[u32]) -> Values {
        indices.iter().map(|&index| self.get(index as usize)).collect()
    }

    pub fn bytes(&self) -> usize {
        match self {
            Self::Bytes { codes, .. } => codes.len(),
            Self::Shorts { codes, .. } => 2 * codes.len(),
            Self::Plain(values) => 8 * values.len(),
        }
    }
}

impl FromIterator<f64> for Values {
    fn from_iter<I: IntoIterator<Item = f64>>(values: I) -> Self {
        let mut builder = ValuesBuilder::default();
        values.into_iter().for_each(|value| builder.push(value));
        builder.finish()
    }
}

/// Collects [`Values`], and moves to wider codes as they are needed.
#[derive(Clone, Debug)]
pub struct ValuesBuilder {
    values: Values,
    code_of_bits: FxHashMap<u64, u16>,
    /// The code last seen for each of a few hashes, which spares most lookups.
    recent: Vec<(u64, u16)>,
}

const RECENT: usize = 256;

impl Default for ValuesBuilder {
    fn default() -> Self {
        Self {
            values: Values::Bytes { codes: Vec::new(), table: Vec::new() },
            code_of_bits: FxHashMap::default(),
            recent: vec![(f64::NAN.to_bits() + 1, 0); RECENT],
        }
    }
}

impl ValuesBuilder {
    #[inline(always)]
    pub fn push(&mut self, value: f64) {
        let code = self.code(value);
        match &mut self.values {
            Values::Bytes { codes, .. } => codes.push(code as u8),
            Values::Shorts { codes, .. } => codes.push(code),
            Values::Plain(values) => values.push(value),
        }
    }

    pub fn append(&mut self, other: &Values) {
        match other {
            Values::Bytes { codes, table } => self.append_coded(codes, table),
            Values::Shorts { codes, table } => self.append_coded(codes, table),
            Values::Plain(values) => values.iter().for_each(|&value| self.push(value)),
        }
    }

    /// Forgets the values, but keeps their codes and the memory.
    pub fn clear(&mut self) {
        match &mut self.values {
            Values::Bytes { codes, .. } => codes.clear(),
            Values::Shorts { codes, .. } => codes.clear(),
            Values::Plain(values) => values.clear(),
        }
    }

    pub fn values(&self) -> &Values {
        &self.values
    }

    pub fn finish(self) -> Values {
        self.values
    }

    fn append_coded<Code: Copy + Into<usize>>(&mut self, others: &[Code], table: &[f64]) {
        if table.len() > others.len() {
            return others.iter().for_each(|&code| self.push(table[code.into()]));
        }
        let recoded: Vec<u16> = table.iter().map(|&value| self.code(value)).collect();
        let others = others.iter().map(|&code| code.into());
        match &mut self.values {
            Values::Bytes { codes, .. } => codes.extend(others.map(|code: usize| recoded[code] as u8)),
            Values::Shorts { codes, .. } => codes.extend(others.map(|code: usize| recoded[code])),
            Values::Plain(values) => values.extend(others.map(|code: usize| table[code])),
        }
    }

    /// The code of `value`, which means nothing once the values are plain.
    #[inline(always)]
    fn code(&mut self, value: f64) -> u16 {
        let bits = value.to_bits();
        let slot = ((bits ^ bits >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 48) as usize % RECENT;
        if self.recent[slot].0 != bits {
            self.recent[slot] = (bits, self.code_of_bits.get(&bits).copied().unwrap_or_else(|| self.new_code(value)));
        }
        self.recent[slot].1
    }

    #[inline(never)]
    fn new_code(&mut self, value: f64) -> u16 {
        match &mut self.values {
            Values::Plain(_) => return 0,
            Values::Bytes { codes, table } if table.len() > u8::MAX.into() => {
                let codes = codes.iter().map(|&code| code.into()).collect();
                self.values = Values::Shorts { codes, table: std::mem::take(table) };
            }
            Values::Shorts { table, .. } if table.len() > u16::MAX.into() => {
                self.values = Values::Plain(self.values.iter().collect());
                self.code_of_bits = FxHashMap::default();
            }
            Values::Bytes { table, .. } | Values::Shorts { table, .. } => {
                let code = table.len() as u16;
                table.push(value);
                self.code_of_bits.insert(value.to_bits(), code);
                return code;
            }
        }
        self.new_code(value)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn widening_keeps_every_value() {
        for (different, bytes_each) in [(256, 1), (257, 2), (65_536, 2), (65_537, 8)] {
            let wanted: Vec<f64> = (0..140_000).map(|i| f64::from(i % different) / 7.0).collect();
            let mut joined = ValuesBuilder::default();
            for part in wanted.chunks(300) {
                joined.append(&part.iter().copied().collect());
            }
            let values = joined.finish();
            assert!(values.iter().eq(wanted.iter().copied()));
            assert_eq!(values.bytes(), bytes_each * wanted.len());
        }
    }
}
