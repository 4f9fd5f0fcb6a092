//! Union-find, with path halving.

pub struct DisjointSets(Vec<usize>);

impl DisjointSets {
    pub fn new(size: usize) -> Self {
        Self((0..size).collect())
    }

    /// The least member of its set.
    pub fn first(&mut self, mut member: usize) -> usize {
        while self.0[member] != member {
            self.0[member] = self.0[self.0[member]];
            member = self.0[member];
        }
        member
    }

    /// Gives the least member of the joined set.
    pub fn join(&mut self, a: usize, b: usize) -> usize {
        let (a, b) = (self.first(a), self.first(b));
        self.0[a.max(b)] = a.min(b);
        a.min(b)
    }

    /// The number of each member's set, and the members of each set. Both go by the order of the members.
    pub fn into_numbered(mut self) -> (Vec<usize>, Vec<Vec<usize>>) {
        let (mut numbers, mut sets) = (Vec::new(), Vec::<Vec<usize>>::new());
        for member in 0..self.0.len() {
            let number = numbers.get(self.first(member)).copied().unwrap_or(sets.len());
            sets.resize_with(sets.len().max(number + 1), Vec::new);
            sets[number].push(member);
            numbers.push(number);
        }
        (numbers, sets)
    }
}
