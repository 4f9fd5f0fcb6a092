//! A list of packed markings.

use super::layout::Layout;

#[derive(Clone)]
pub struct Markings {
    pub(super) layout: Layout,
    pub(super) words: Vec<u64>,
}

impl Markings {
    pub fn len(&self) -> usize {
        self.words.len() / self.layout.words()
    }

    pub fn tokens(&self, marking: usize) -> Vec<i64> {
        self.layout.tokens(self.packed(marking))
    }

    pub fn count(&self, marking: usize, place: usize) -> i64 {
        self.layout.fields[place].get(self.packed(marking))
    }

    /// The least and the most tokens of each place.
    pub fn bounds(&self) -> Vec<(i64, i64)> {
        let mut bounds = vec![(i64::MAX, 0); self.layout.fields.len()];
        for marking in self.words.chunks_exact(self.layout.words()) {
            for ((least, most), field) in bounds.iter_mut().zip(&self.layout.fields) {
                (*least, *most) = (field.get(marking).min(*least), field.get(marking).max(*most));
            }
        }
        bounds
    }

    #[inline]
    pub(super) fn packed(&self, marking: usize) -> &[u64] {
        &self.words[marking * self.layout.words()..][..self.layout.words()]
    }
}
