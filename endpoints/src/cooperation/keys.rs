//! Sets of join keys, as ids or as a Bloom filter.
//!
//! An id is a hash already, so a filter takes its bit positions straight from it, in a way that any language can follow.

use super::Id;
use super::wire::{DecodeError, Wire, read_bytes, require, write_all, write_bytes};
use std::f64::consts::LN_2;

const ID_BYTES: f64 = 16.0;
/// What a filter costs beyond its size: it leaves false hits, which may take another message to remove.
const INEXACT_BYTES: f64 = 512.0;
const MAX_FILTER_BYTES: usize = 64 << 20;
const MAX_HASHES: u8 = 32;

/// The parameters of a Bloom filter. Filters of one shape can be compared, whichever hosts made them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FilterShape {
    bytes: usize,
    hashes: u8,
    /// The filter is of the ids that begin with this many zero bits: every host takes the same sample.
    sampling: u8,
}

impl FilterShape {
    /// A small filter to estimate joins with, for sets of up to `keys` keys.
    pub fn for_estimates(keys: usize) -> Self {
        const SAMPLED_KEYS: usize = 1_024;
        Self { bytes: 1_024, hashes: 1, sampling: keys.div_ceil(SAMPLED_KEYS).next_power_of_two().ilog2() as u8 }
    }

    /// A filter of `keys` keys that admits about one in five hundred others.
    pub(super) fn for_summary(keys: usize) -> Self {
        const BITS_A_KEY: usize = 13;
        // With an odd number of bytes, few steps share a large factor with the number of bits.
        Self { bytes: ((BITS_A_KEY * keys).div_ceil(8).clamp(16, MAX_FILTER_BYTES - 1)) | 1, hashes: 8, sampling: 0 }
    }

    /// The filter of `keys` keys that costs least if each false hit among `candidates` keys is later sent as an id.
    fn for_semi_join(keys: usize, candidates: usize) -> Self {
        let keys = keys.max(1) as f64;
        let bits_a_key = (8.0 * ID_BYTES * LN_2 * LN_2 * candidates as f64 / keys).ln() / (LN_2 * LN_2);
        let bytes = ((bits_a_key.max(1.0) * keys / 8.0).ceil() as usize).clamp(8, MAX_FILTER_BYTES);
        let hashes = ((bytes as f64 * 8.0 / keys * LN_2).round() as u8).clamp(1, MAX_HASHES);
        Self { bytes, hashes, sampling: 0 }
    }

    /// The bytes that a filter of this shape costs in all.
    fn cost(self, keys: usize, candidates: usize) -> f64 {
        let filled = 1.0 - (-f64::from(self.hashes) * keys as f64 / (self.bytes as f64 * 8.0)).exp();
        self.bytes as f64 + filled.powi(self.hashes.into()) * candidates as f64 * ID_BYTES + INEXACT_BYTES
    }

    /// The bits of a key: none for one outside the sample.
    fn positions(self, Id(id): Id) -> impl Iterator<Item = usize> {
        let hashes = if id.leading_zeros() >= self.sampling.into() { self.hashes } else { 0 };
        let (step, start, bits) = ((id >> 64) as u64, id as u64, self.bytes as u64 * 8);
        (0..u64::from(hashes)).map(move |index| (start.wrapping_add(step.wrapping_mul(index)) % bits) as usize)
    }
}

impl Wire for FilterShape {
    fn write(&self, output: &mut Vec<u8>) {
        write_all!(output: self.bytes, self.hashes, self.sampling);
    }

    fn read(input: &mut &[u8]) -> Result<Self, DecodeError> {
        let shape = Self { bytes: Wire::read(input)?, hashes: Wire::read(input)?, sampling: Wire::read(input)? };
        require((1..=MAX_FILTER_BYTES).contains(&shape.bytes), "a filter's size is out of range")?;
        require((1..=MAX_HASHES).contains(&shape.hashes), "a filter's number of hashes is out of range")?;
        require(shape.sampling <= 32, "a filter's sampling is out of range")?;
        Ok(shape)
    }
}

/// A Bloom filter of ids.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Filter {
    shape: FilterShape,
    bits: Vec<u8>,
}

impl Filter {
    /// A filter of `keys`.
    pub fn new(shape: FilterShape, keys: impl IntoIterator<Item = Id>) -> Self {
        let mut bits = vec![0; shape.bytes];
        keys.into_iter().flat_map(|key| shape.positions(key)).for_each(|bit| bits[bit / 8] |= 1 << (bit % 8));
        Self { shape, bits }
    }

    /// Adds the keys of `other`, and tells whether it could: the shapes must agree.
    pub fn absorb(&mut self, other: &Self) -> bool {
        let agrees = self.shape == other.shape;
        if agrees {
            self.bits.iter_mut().zip(&other.bits).for_each(|(own, other)| *own |= other);
        }
        agrees
    }

    /// The share of this filter's keys that `other` has too, if the sample is large enough to tell.
    ///
    /// Both counts follow from the bits left unset, which is equation 4 of the Avalanche paper.
    pub fn share_found_in(&self, other: &Self) -> Option<f64> {
        const FEWEST_KEYS: f64 = 100.0;
        let mut union = self.clone();
        let own = union.absorb(other).then(|| self.sampled_keys())?;
        let share = (own + other.sampled_keys() - union.sampled_keys()) / own;
        (own >= FEWEST_KEYS && share.is_finite()).then(|| share.clamp(0.0, 1.0))
    }

    fn sampled_keys(&self) -> f64 {
        let size = self.bits.len() as f64 * 8.0;
        let unset: f64 = self.bits.iter().map(|byte| f64::from(byte.count_zeros())).sum();
        (unset / size).ln() / (f64::from(self.shape.hashes) * (1.0 - 1.0 / size).ln())
    }
}

/// How keys are wanted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KeyForm {
    /// As ids.
    Ids,
    /// As a filter of this shape.
    Filter(FilterShape),
    /// As ids or a filter, whichever costs fewer bytes.
    Smaller {
        /// How many keys will be tested against the set.
        candidates: usize,
    },
}

impl Wire for KeyForm {
    fn write(&self, output: &mut Vec<u8>) {
        match self {
            Self::Ids => output.push(0),
            Self::Filter(shape) => write_all!(output: 1_u8, shape),
            Self::Smaller { candidates } => write_all!(output: 2_u8, candidates),
        }
    }

    fn read(input: &mut &[u8]) -> Result<Self, DecodeError> {
        match u8::read(input)? {
            0 => Ok(Self::Ids),
            1 => Wire::read(input).map(Self::Filter),
            2 => Ok(Self::Smaller { candidates: Wire::read(input)? }),
            _ => Err(DecodeError::Malformed("keys are wanted in an unknown form")),
        }
    }
}

/// The keys of a column.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum KeySet {
    /// Exactly these, in ascending order.
    Ids(Vec<Id>),
    /// These and, by chance, some others.
    Filter(Filter),
}

impl KeySet {
    /// The set of `keys`, which are distinct.
    pub fn new(mut keys: Vec<Id>, form: KeyForm) -> Self {
        let shape = match form {
            KeyForm::Ids => None,
            KeyForm::Filter(shape) => Some(shape),
            KeyForm::Smaller { candidates } => Some(FilterShape::for_semi_join(keys.len(), candidates))
                .filter(|shape| shape.cost(keys.len(), candidates) < keys.len() as f64 * ID_BYTES),
        };
        if let Some(shape) = shape {
            return Self::Filter(Filter::new(shape, keys));
        }
        keys.sort_unstable();
        Self::Ids(keys)
    }

    /// The bytes that its ids or bits take.
    pub fn bytes(&self) -> usize {
        match self {
            Self::Ids(ids) => size_of_val(ids.as_slice()),
            Self::Filter(filter) => filter.bits.len(),
        }
    }

    /// False only for a key that is certainly not in the set.
    pub fn may_contain(&self, key: Id) -> bool {
        match self {
            Self::Ids(ids) => ids.binary_search(&key).is_ok(),
            Self::Filter(Filter { shape, bits }) => {
                shape.positions(key).all(|bit| bits[bit / 8] & (1 << (bit % 8)) != 0)
            }
        }
    }
}

impl Wire for KeySet {
    fn write(&self, output: &mut Vec<u8>) {
        match self {
            Self::Ids(ids) => write_all!(output: 0_u8, ids),
            Self::Filter(Filter { shape, bits }) => {
                write_all!(output: 1_u8, shape);
                write_bytes(bits, output);
            }
        }
    }

    fn read(input: &mut &[u8]) -> Result<Self, DecodeError> {
        match u8::read(input)? {
            0 => {
                let ids = Vec::<Id>::read(input)?;
                require(ids.is_sorted_by(|a, b| a < b), "ids are not in ascending order")?;
                Ok(Self::Ids(ids))
            }
            1 => {
                let filter = Filter { shape: Wire::read(input)?, bits: read_bytes(input)?.to_vec() };
                require(filter.bits.len() == filter.shape.bytes, "a filter is not of its stated size")?;
                Ok(Self::Filter(filter))
            }
            _ => Err(DecodeError::Malformed("keys come in an unknown form")),
        }
    }
}
