//! The vertices that were left out, so that the faces can be renumbered.

use crate::formats::error::Result;
use crate::formats::memory::{TryGrow, try_collect};

/// One bit for each of the file's vertices, up to the last that was left out.
#[derive(Default)]
pub struct Gaps {
    words: Vec<u64>,
    count: usize,
}

impl Gaps {
    pub fn count(&self) -> usize {
        self.count
    }

    pub fn insert(&mut self, index: usize) -> Result<()> {
        self.words.try_pad(index / 64 + 1, 0)?;
        self.words[index / 64] |= 1 << (index % 64);
        self.count += 1;
        Ok(())
    }

    pub fn contains(&self, index: usize) -> bool {
        self.words.get(index / 64).is_some_and(|word| word >> (index % 64) & 1 == 1)
    }

    /// Maps an index of the file to the index among the vertices that were kept.
    pub fn renumbering(&self) -> Result<impl Fn(u32) -> Option<u32>> {
        let mut total = 0;
        let before = try_collect(self.words.iter().map(|word| {
            total += word.count_ones();
            total - word.count_ones()
        }))?;
        Ok(move |index: u32| {
            let (word, lower_bits) = (index as usize / 64, (1 << (index % 64)) - 1);
            let below = (self.words.get(word))
                .map_or(total, |bits| before[word] + (bits & lower_bits).count_ones());
            (!self.contains(index as usize)).then(|| index - below)
        })
    }
}
