//! What runs have shown of each transition.

#[derive(Clone, Default)]
pub struct Census {
    /// The firings of each outcome of the wiring.
    pub fired: Vec<u64>,
    /// For each transition, or for none if the net has no clock.
    pub lives: Vec<Lives>,
    /// Whether anything was left to chance.
    pub had_choice: bool,
}

/// Of the clocks of one transition.
#[derive(Clone, Copy, Default)]
pub struct Lives {
    pub ended: u64,
    pub forgotten: u64,
    /// From the start of each until it ended or was forgotten, or until now.
    pub time: f64,
}

impl Census {
    pub fn add(&mut self, other: &Self) {
        self.add_firings(&other.fired, other.had_choice);
        self.add_lives(&other.lives);
    }

    pub fn add_firings(&mut self, fired: &[u64], had_choice: bool) {
        self.fired.resize(fired.len().max(self.fired.len()), 0);
        self.fired.iter_mut().zip(fired).for_each(|(own, more)| *own += more);
        self.had_choice |= had_choice;
    }

    pub fn add_lives(&mut self, lives: &[Lives]) {
        self.lives.resize(lives.len().max(self.lives.len()), Lives::default());
        for (own, more) in self.lives.iter_mut().zip(lives) {
            own.ended += more.ended;
            own.forgotten += more.forgotten;
            own.time += more.time;
        }
    }

    pub fn firings(&self) -> u64 {
        self.fired.iter().sum()
    }

    pub fn lives(&self, transition: usize) -> Lives {
        self.lives.get(transition).copied().unwrap_or_default()
    }
}

impl Lives {
    /// How long a clock takes to turn over.
    pub fn mean(self) -> f64 {
        self.time / (self.ended + self.forgotten).max(1) as f64
    }
}
