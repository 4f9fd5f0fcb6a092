//! Numbers packed markings in the order of their insertion, with a flat hash table.

/// Open addressing with linear probing. A slot holds a marking's number plus one in its low bits, and as much of the
/// hash as fits above them, so that few probes have to look at a marking.
#[derive(Clone, Debug)]
pub struct MarkingSet {
    words: usize,
    len: usize,
    markings: Vec<u64>,
    slots: Vec<u32>,
}

/// With the table at most this full, numbers fit in a slot.
pub const MOST_MARKINGS: usize = 1 << 31;

const FIRST_SLOTS: usize = 64;

/// A marking's hash, and what its first slot held. Gathering many of these before using any lets their cache misses
/// overlap.
#[derive(Clone, Copy, Debug)]
pub struct Probe {
    hash: u64,
    first_slot: u32,
}

impl MarkingSet {
    pub fn new(words: usize) -> Self {
        Self::from_distinct(words, Vec::new())
    }

    pub fn from_distinct(words: usize, markings: Vec<u64>) -> Self {
        let len = markings.len() / words;
        let mut set = Self { words, len, markings, slots: Vec::new() };
        set.rebuild((len + len / 2 + 1).next_power_of_two().max(FIRST_SLOTS));
        set
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub fn get(&self, number: usize) -> &[u64] {
        &self.markings[number * self.words..][..self.words]
    }

    pub fn markings(&self) -> &[u64] {
        &self.markings
    }

    pub fn into_markings(self) -> Vec<u64> {
        self.markings
    }

    pub fn bytes(&self) -> usize {
        8 * self.markings.len() + 4 * self.slots.len()
    }

    pub fn clear(&mut self) {
        self.len = 0;
        self.markings.clear();
        self.slots.fill(0);
    }

    #[inline(always)]
    pub fn probe(&self, marking: &[u64]) -> Probe {
        let hash = hash(marking);
        Probe { hash, first_slot: self.slots[self.home(hash)] }
    }

    /// The set must not have changed since the probe was made.
    #[inline(always)]
    pub fn find(&self, marking: &[u64], probe: Probe) -> Option<u32> {
        self.search(marking, probe).ok()
    }

    /// The marking's number, which is the former length if it is new.
    #[inline(always)]
    pub fn insert(&mut self, marking: &[u64]) -> u32 {
        let probe = self.probe(marking);
        self.search(marking, probe).unwrap_or_else(|free| {
            self.len += 1;
            self.slots[free] = self.tag(probe.hash) | self.len as u32;
            self.markings.extend(marking.iter().copied());
            if self.len > self.slots.len() / 2 + self.slots.len() / 8 {
                self.rebuild(self.slots.len() * if self.len < 1 << 19 { 4 } else { 2 });
            }
            self.len as u32 - 1
        })
    }

    /// Appends the number of each marking to `numbers`.
    pub fn insert_all(&mut self, markings: &[u64], numbers: &mut Vec<u32>) {
        match self.words {
            1 => self.insert_words(markings, numbers, 1),
            words => self.insert_words(markings, numbers, words),
        }
    }

    #[inline(always)]
    fn insert_words(&mut self, markings: &[u64], numbers: &mut Vec<u32>, words: usize) {
        for few in markings.chunks(64 * words) {
            // Touching the slots first lets their cache misses overlap.
            std::hint::black_box(few.chunks_exact(words).fold(0, |all, marking| all | self.probe(marking).first_slot));
            for marking in few.chunks_exact(words) {
                numbers.push(self.insert(marking));
            }
        }
    }

    /// The marking's number, or the free slot where it belongs.
    #[inline(always)]
    fn search(&self, marking: &[u64], probe: Probe) -> Result<u32, usize> {
        let (mask, tag) = (self.slots.len() - 1, self.tag(probe.hash));
        let (mut index, mut slot) = (self.home(probe.hash), probe.first_slot);
        while slot != 0 {
            let number = (slot ^ tag).wrapping_sub(1) as usize;
            if number < mask && same(&self.markings[number * marking.len()..][..marking.len()], marking) {
                return Ok(number as u32);
            }
            index = (index + 1) & mask;
            slot = self.slots[index];
        }
        Err(index)
    }

    #[inline(always)]
    fn home(&self, hash: u64) -> usize {
        (hash >> 32) as usize & (self.slots.len() - 1)
    }

    #[inline(always)]
    fn tag(&self, hash: u64) -> u32 {
        hash as u32 & !((self.slots.len() - 1) as u32)
    }

    #[inline(never)]
    fn rebuild(&mut self, slots: usize) {
        // Freed first, so that two tables are never resident.
        self.slots = Vec::new();
        self.slots = vec![0; slots];
        for number in 0..self.len {
            let hash = hash(self.get(number));
            let mut index = self.home(hash);
            while self.slots[index] != 0 {
                index = (index + 1) & (slots - 1);
            }
            self.slots[index] = self.tag(hash) | (number as u32 + 1);
        }
    }
}

/// Two rounds of folded multiplication, since markings differ in few bits.
#[inline(always)]
pub fn hash(words: &[u64]) -> u64 {
    let fold = |value: u64| {
        let product = u128::from(value) * 0x9e37_79b9_7f4a_7c15;
        product as u64 ^ (product >> 64) as u64
    };
    fold(words.iter().fold(0x243f_6a88_85a3_08d3, |state, word| fold(state ^ word)))
}

/// `==` on slices calls `memcmp`, which costs more than a marking of a word or two.
#[inline(always)]
pub fn same(a: &[u64], b: &[u64]) -> bool {
    a.iter().zip(b).all(|(a, b)| a == b)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_follow_first_insertion_through_growth() {
        let mut set = MarkingSet::new(2);
        for round in 0..2 {
            for i in 0..5000 {
                let marking = [i % 70, (i / 70) << 40];
                assert_eq!(set.find(&marking, set.probe(&marking)), (round == 1).then_some(i as u32));
                assert_eq!(set.insert(&marking), i as u32);
            }
        }
        assert_eq!((set.len(), set.get(71)), (5000, &[1, 1 << 40][..]));
    }
}
