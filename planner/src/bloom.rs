//! Bloom filters of join keys, and the size of a join estimated from two of them.

use bloomfilter::Bloom;

/// Molecules with more matches than this are not selective, and get no filter.
pub const SELECTIVE_ROWS: usize = 1_000;
const BYTES: usize = 2_048;
/// Two hash functions for a filter of [`BYTES`]: an estimate wants the bits sparse, more than it wants few false hits.
const NOMINAL_KEYS: usize = 5_000;

/// A set of keys. All filters share their parameters, so any two can be compared.
#[derive(Debug)]
pub struct KeyFilter {
    bits: Vec<u64>,
    hashes: u32,
    /// The share of the molecule's matches that the keys came from.
    coverage: f64,
}

impl KeyFilter {
    /// A filter of `keys`, which come from a share `coverage` of the matches.
    pub fn new(keys: impl IntoIterator<Item = u32>, coverage: f64) -> Self {
        let mut bloom = Bloom::new_with_seed(BYTES, NOMINAL_KEYS, &std::array::from_fn(|i| i as u8))
            .expect("the sizes are positive");
        keys.into_iter().for_each(|key| bloom.set(&key));
        let (_header, bytes) = bloom.as_slice().split_at(bloom.as_slice().len() - BYTES);
        let bits = bytes.as_chunks().0.iter().map(|word| u64::from_le_bytes(*word)).collect();
        Self { bits, hashes: bloom.number_of_hash_functions(), coverage }
    }

    /// How many keys the two molecules share: equation 4 of the Avalanche paper, scaled up from the shares seen.
    pub fn estimate_join(&self, other: &Self) -> f64 {
        let size = (BYTES * 8) as f64;
        let zeros = |words: &mut dyn Iterator<Item = u64>| f64::from(words.map(u64::count_zeros).sum::<u32>());
        let first = zeros(&mut self.bits.iter().copied());
        let second = zeros(&mut other.bits.iter().copied());
        let both = zeros(&mut self.bits.iter().zip(&other.bits).map(|(a, b)| a & b));
        let shared = -(size * (first + second - both) / (first * second)).ln()
            / (f64::from(self.hashes) * (1.0 - 1.0 / size).ln());
        // Less than half a key is the noise of colliding bits, which scaling would blow up.
        if shared >= 0.5 { shared / (self.coverage * other.coverage) } else { 0.0 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_estimate_is_near_the_true_overlap() {
        for shared in [0, 10, 300, 1_000] {
            let estimate =
                KeyFilter::new(0..1_000, 1.0).estimate_join(&KeyFilter::new(1_000 - shared..2_000 - shared, 1.0));
            assert!((estimate - f64::from(shared)).abs() < 25.0, "{estimate} for {shared}");
        }
    }
}
