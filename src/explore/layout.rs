//! Markings as bit fields in words.
//!
//! Above each field lies one guard bit, which is 0 in a marking. Setting all guards and subtracting compares every
//! place of a word at once, and a guard that is set after an addition tells that a place has outgrown its field.

use crate::net::PlaceId;

#[derive(Clone, Copy, Debug)]
pub struct Field {
    pub word: usize,
    pub shift: u32,
    pub width: u32,
}

/// A place needs a wider field to hold this many tokens.
#[derive(Clone, Copy, Debug)]
pub struct Outgrown {
    pub place: PlaceId,
    pub tokens: i64,
}

#[derive(Clone, Debug)]
pub struct Layout {
    pub fields: Vec<Field>,
    /// The guard bits of each word. There is at least one word.
    pub guards: Vec<u64>,
}

const WIDEST: u32 = 63;

impl Field {
    #[inline]
    pub fn capacity(self) -> i64 {
        i64::MAX >> (WIDEST - self.width)
    }

    #[inline]
    pub fn mask(self) -> u64 {
        (self.capacity() as u64) << self.shift
    }

    pub fn guard(self) -> u64 {
        1 << (self.shift + self.width)
    }

    #[inline]
    pub fn get(self, marking: &[u64]) -> i64 {
        (marking[self.word] >> self.shift) as i64 & self.capacity()
    }
}

impl Layout {
    pub fn holding(tokens: &[i64]) -> Self {
        Self::with_widths(tokens.iter().map(|&count| width_for(count)).collect())
    }

    /// No field ever narrows. With `all`, every field gains a bit, which bounds how often a large net is repacked.
    pub fn widened(&self, outgrown: Outgrown, all: bool) -> Self {
        let mut widths: Vec<u32> = self.fields.iter().map(|field| WIDEST.min(field.width + u32::from(all))).collect();
        widths[outgrown.place] = widths[outgrown.place].max(width_for(outgrown.tokens));
        Self::with_widths(widths)
    }

    #[inline]
    pub fn words(&self) -> usize {
        self.guards.len()
    }

    #[inline]
    pub fn set(&self, marking: &mut [u64], place: PlaceId, tokens: i64) -> Result<(), Outgrown> {
        let field = self.fields[place];
        if tokens > field.capacity() {
            return Err(Outgrown { place, tokens });
        }
        marking[field.word] = marking[field.word] & !field.mask() | (tokens as u64) << field.shift;
        Ok(())
    }

    pub fn pack(&self, tokens: &[i64], marking: &mut [u64]) -> Result<(), Outgrown> {
        tokens.iter().enumerate().try_for_each(|(place, &count)| self.set(marking, place, count))
    }

    #[inline]
    pub fn unpack(&self, marking: &[u64], tokens: &mut [i64]) {
        tokens.iter_mut().zip(&self.fields).for_each(|(count, field)| *count = field.get(marking));
    }

    pub fn tokens(&self, marking: &[u64]) -> Vec<i64> {
        self.fields.iter().map(|field| field.get(marking)).collect()
    }

    /// The same markings in a layout that is nowhere narrower.
    pub fn repack(&self, markings: &[u64], wider: &Layout) -> Vec<u64> {
        let mut repacked = vec![0; markings.len() / self.words() * wider.words()];
        for (old, new) in markings.chunks_exact(self.words()).zip(repacked.chunks_exact_mut(wider.words())) {
            for (from, to) in self.fields.iter().zip(&wider.fields) {
                new[to.word] |= (from.get(old) as u64) << to.shift;
            }
        }
        repacked
    }

    /// Tokens flow, so places tend to need the width of the widest. They get it where that costs no further word.
    fn with_widths(widths: Vec<u32>) -> Self {
        let tight = Self::in_order(widths.iter().copied());
        let widest = widths.iter().copied().max().unwrap_or(0);
        let uniform = Self::in_order(widths.iter().map(|_| widest));
        if uniform.words() <= tight.words() { uniform } else { tight }
    }

    fn in_order(widths: impl Iterator<Item = u32>) -> Self {
        let mut layout = Self { fields: Vec::new(), guards: vec![0] };
        let mut shift = 0;
        for width in widths {
            if shift + width >= u64::BITS {
                layout.guards.push(0);
                shift = 0;
            }
            let field = Field { word: layout.words() - 1, shift, width };
            layout.guards[field.word] |= field.guard();
            layout.fields.push(field);
            shift += width + 1;
        }
        layout
    }
}

fn width_for(tokens: i64) -> u32 {
    (i64::BITS - tokens.leading_zeros()).max(1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn widening_keeps_the_tokens() {
        let tokens = [5, 0, i64::MAX, 1, 70_000];
        let layout = Layout::holding(&tokens);
        let mut marking = vec![0; layout.words()];
        layout.pack(&tokens, &mut marking).unwrap();
        let outgrown = layout.set(&mut marking, 1, 1 << 40).unwrap_err();
        for all in [false, true] {
            let wider = layout.widened(outgrown, all);
            let mut repacked = layout.repack(&marking, &wider);
            wider.set(&mut repacked, 1, 1 << 40).unwrap();
            assert_eq!(wider.tokens(&repacked), [5, 1 << 40, i64::MAX, 1, 70_000]);
        }
    }
}
