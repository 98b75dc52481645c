//! Variables as positions in a row.

use oxrdf::Variable;

/// The position of a variable in a row.
pub type Slot = usize;

/// The name under which a slot, or a molecule's variable, stands in SPARQL algebra.
pub fn variable(slot: Slot) -> Variable {
    Variable::new_unchecked(format!("v{slot}"))
}

/// The query's name for a slot, or one like `?_7` for a slot that the compiler has added.
pub fn readable_name(names: &[Variable], slot: Slot) -> Variable {
    let own = names.get(slot).filter(|name| !name.as_str().contains(':'));
    own.cloned().unwrap_or_else(|| Variable::new_unchecked(format!("_{slot}")))
}

/// The inverse of [`variable`].
pub fn slot_of(variable: &Variable) -> Option<Slot> {
    variable.as_str().strip_prefix('v')?.parse().ok()
}

/// A set of slots, in ascending order.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct SlotSet(Vec<Slot>);

impl SlotSet {
    /// Whether `slot` is a member.
    pub fn contains(&self, slot: Slot) -> bool {
        self.0.binary_search(&slot).is_ok()
    }

    /// The members of either set.
    pub fn union(&self, other: &Self) -> Self {
        self.iter().chain(other.iter()).copied().collect()
    }

    /// The members of both sets.
    pub fn intersection(&self, other: &Self) -> Self {
        self.filtered(|slot| other.contains(slot))
    }

    /// The members that `keep` accepts.
    pub fn filtered(&self, keep: impl Fn(Slot) -> bool) -> Self {
        Self(self.iter().copied().filter(|slot| keep(*slot)).collect())
    }

    /// Whether `other` has every member.
    pub fn is_subset(&self, other: &Self) -> bool {
        self.iter().all(|slot| other.contains(*slot))
    }
}

impl std::ops::Deref for SlotSet {
    type Target = [Slot];

    fn deref(&self) -> &[Slot] {
        &self.0
    }
}

impl FromIterator<Slot> for SlotSet {
    fn from_iter<I: IntoIterator<Item = Slot>>(slots: I) -> Self {
        let mut slots = Vec::from_iter(slots);
        slots.sort_unstable();
        slots.dedup();
        Self(slots)
    }
}
