//! Finds the row that leaves the basis, without looking at those that no pivot has touched.

const BLOCK: usize = 32;

/// A figure for each row, and the largest of each block of rows.
#[derive(Clone, Default)]
pub struct Merits {
    rows: Vec<f32>,
    /// Infinite where it must be worked out again.
    blocks: Vec<f32>,
}

impl Merits {
    pub fn reset(&mut self, merits: impl Iterator<Item = f32>) {
        self.rows.clear();
        self.rows.extend(merits);
        self.blocks.clear();
        self.blocks.resize(self.rows.len().div_ceil(BLOCK), f32::INFINITY);
    }

    #[inline]
    pub fn set(&mut self, row: u32, merit: f32) {
        self.rows[row as usize] = merit;
        self.blocks[row as usize / BLOCK] = f32::INFINITY;
    }

    /// The row with the largest, unless all are 0.
    pub fn best(&mut self, work: &mut usize) -> Option<u32> {
        let (mut best, mut most) = (None, 0.0);
        for (at, (block, rows)) in self.blocks.iter_mut().zip(self.rows.chunks(BLOCK)).enumerate() {
            if *block == f32::INFINITY {
                // The bits of numbers that are not negative are in their order, and compare faster.
                *block = f32::from_bits(rows.iter().map(|it| it.to_bits()).max().unwrap_or(0));
                *work += 8;
            }
            if *block > most {
                (best, most) = (Some(at), *block);
            }
        }
        *work += self.blocks.len();
        let first = BLOCK * best?;
        self.rows[first..].iter().position(|&merit| merit == most).map(|at| (first + at) as u32)
    }
}
