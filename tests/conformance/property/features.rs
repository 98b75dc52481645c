//! The dimensions of the crossed test. Each is drawn by itself, so that any two features meet.

use super::data::pick;
use crate::conformance::deployment::Kind;
use fastrand::Rng;
use std::collections::BTreeSet;

pub const KINDS: &[Kind] =
    &[Kind::Endpoint, Kind::Cooperating, Kind::File, Kind::Custom, Kind::Fragments, Kind::Pages, Kind::Document];

/// When the sources answer.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Delay {
    #[default]
    None,
    /// The first answers after the query has been planned.
    FirstIsSlow,
    /// Each has a delay of its own, so they answer in any order.
    Mixed,
}

/// What is wrong with the endpoints.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Trouble {
    #[default]
    None,
    Dialect,
    SilentCap,
    Fault,
}

/// What a directory or the cache knows of the endpoints.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Memory {
    #[default]
    None,
    Fresh,
    /// They have gained triples since.
    Stale,
}

/// Declares the dimensions, each with its values. A value that is listed twice is drawn twice as often.
macro_rules! dimensions {
    ($($(#[$doc:meta])* $name:ident: $kind:ty = $values:expr,)*) => {
        #[derive(Clone, Copy, Debug, Default, PartialEq)]
        pub struct Features {
            $($(#[$doc])* pub $name: $kind,)*
        }

        impl Features {
            pub fn draw(random: &mut Rng) -> Self {
                Self { $($name: pick(random, $values),)* }
            }

            /// Its value in each dimension.
            fn labels(&self) -> Vec<String> {
                vec![$(format!("{} = {:?}", stringify!($name), self.$name),)*]
            }

            /// All values of each dimension.
            fn all_labels() -> Vec<Vec<String>> {
                vec![$($values.iter().map(|value| format!("{} = {value:?}", stringify!($name))).collect(),)*]
            }

            /// The same with one dimension at its default.
            pub fn simpler(self) -> impl Iterator<Item = Self> {
                [$(Self { $name: Default::default(), ..self },)*].into_iter().filter(move |other| *other != self)
            }
        }
    };
}

const SOMETIMES: &[bool] = &[false, false, true];
const MEMORIES: &[Memory] = &[Memory::None, Memory::None, Memory::Fresh, Memory::Stale];

dimensions! {
    /// That of the first source. The second is an endpoint, and any others are of any kind.
    kind: Kind = KINDS,
    delay: Delay = &[Delay::None, Delay::FirstIsSlow, Delay::Mixed],
    trouble: Trouble = &[Trouble::None, Trouble::None, Trouble::None, Trouble::Dialect, Trouble::SilentCap, Trouble::Fault],
    directory: Memory = MEMORIES,
    cache: Memory = MEMORIES,
    reasons: bool = SOMETIMES,
    follows_same_as: bool = SOMETIMES,
    has_labels: bool = SOMETIMES,
    has_graphs: bool = SOMETIMES,
    has_triple_terms: bool = if cfg!(feature = "rdf-12") { SOMETIMES } else { &[false] },
    /// IRIs that no query can name, and awkward literals.
    has_odd_terms: bool = SOMETIMES,
    has_real_thresholds: bool = SOMETIMES,
}

impl Features {
    pub fn is_stale(&self) -> bool {
        self.directory == Memory::Stale || self.cache == Memory::Stale
    }
}

/// The pairs of values that cases have had.
#[derive(Default)]
pub struct Coverage(BTreeSet<[String; 2]>);

impl Coverage {
    pub fn add(&mut self, features: &Features) {
        self.0.extend(pairs(&Vec::from_iter(features.labels().into_iter().map(|label| vec![label]))));
    }

    /// The pairs of values from two dimensions that no case has had.
    pub fn missing(&self) -> BTreeSet<[String; 2]> {
        pairs(&Features::all_labels()).into_iter().filter(|pair| !self.0.contains(pair)).collect()
    }
}

fn pairs(dimensions: &[Vec<String>]) -> Vec<[String; 2]> {
    let mut pairs = Vec::new();
    for (at, values) in dimensions.iter().enumerate() {
        for other in dimensions[at + 1..].iter().flatten() {
            pairs.extend(values.iter().map(|value| [value.clone(), other.clone()]));
        }
    }
    pairs
}
