//! A vector that knows where it is not 0, so that a pivot costs only what it touches.

/// Smaller entries are rounding error.
pub const ZERO: f64 = 1e-13;

/// Added to each sum, so that an entry which cancels is not taken for one that is not yet listed.
const TRACE: f64 = 1e-100;

#[derive(Default)]
pub struct Sparse {
    pub values: Vec<f64>,
    /// Each place whose value is not 0, once.
    pub places: Vec<u32>,
    /// Whether `places` has been given up until `relist`, since keeping it cost more than it saved.
    pub is_unlisted: bool,
}

impl Sparse {
    pub fn clear(&mut self) {
        self.places.drain(..).for_each(|at| self.values[at as usize] = 0.0);
    }

    pub fn reset(&mut self, size: usize) {
        self.clear();
        self.values.resize(size, 0.0);
    }

    /// True if the place was not listed before.
    #[inline]
    pub fn add(&mut self, at: u32, amount: f64) -> bool {
        let value = &mut self.values[at as usize];
        let is_new = *value == 0.0;
        *value = *value + amount + TRACE;
        if is_new {
            self.places.push(at);
        }
        is_new
    }

    /// Multiplies a listed entry, and returns it unless it is rounding error.
    #[inline]
    pub fn scale(&mut self, at: u32, factor: f64) -> Option<f64> {
        let value = &mut self.values[at as usize];
        let scaled = *value * factor;
        *value = if scaled.abs() > ZERO { scaled } else { TRACE };
        (scaled.abs() > ZERO).then_some(scaled)
    }

    pub fn is_crowded(&self) -> bool {
        self.is_unlisted || 8 * self.places.len() > self.values.len()
    }

    /// Subtracts a multiple of the entries. The vector must be relisted afterwards.
    #[inline]
    pub fn subtract_unlisted(&mut self, entries: &[(u32, f64)], times: f64) {
        self.is_unlisted = true;
        let values = &mut self.values[..];
        entries.iter().for_each(|&(at, a)| values[at as usize] -= a * times);
    }

    /// Returns the work done.
    pub fn relist(&mut self) -> usize {
        if !std::mem::take(&mut self.is_unlisted) {
            return 0;
        }
        self.places.resize(self.values.len(), 0);
        let (places, mut count) = (&mut self.places[..], 0);
        // No branch, as none could be predicted.
        for (value, at) in self.values.iter_mut().zip(0..) {
            let counts = value.abs() > ZERO;
            places[count] = at;
            count += usize::from(counts);
            *value = f64::from_bits(value.to_bits() * u64::from(counts));
        }
        self.places.truncate(count);
        self.values.len() / 2
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.clear();
        for (at, value) in other.entries() {
            self.values[at as usize] = value;
            self.places.push(at);
        }
    }

    /// Those that are more than rounding error.
    pub fn entries(&self) -> impl Iterator<Item = (u32, f64)> + Clone {
        let listed = self.places.iter().map(|&at| (at, self.values[at as usize]));
        listed.filter(|(_, value)| value.abs() > ZERO)
    }
}
