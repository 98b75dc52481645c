//! Where the facts come from that keep a source from being asked, and which of them an answer leans on.
//!
//! Take `?p a :Person FILTER NOT EXISTS { ?p :email ?e }`, and a summary of last week which says that B has neither. For the
//! persons that is a risk of rows too few, and the report gives the summary's age. For the addresses it is a risk of a row
//! that was never true. So there B is asked all the same, or else the answer says that its rows may be wrong.
//!
//! What is unknown is no fact. It is `None` or [`Cardinality::Unknown`](sluff_planner::statistics::Cardinality), and keeps
//! no source from being asked.

use super::Context;
use sluff_planner::molecule::Molecule;
use std::collections::BTreeMap;
use std::time::Duration;

/// A fact about a source.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Known<T> {
    pub(crate) value: T,
    pub(crate) origin: Origin,
}

impl<T> Known<T> {
    pub(crate) fn seen(value: T) -> Self {
        Self { value, origin: Origin::Seen }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Origin {
    /// The source has shown it in this query.
    Seen,
    /// The source showed it so long ago.
    Remembered(Record, Duration),
    /// A directory says so, with no date.
    Assumed,
}

/// Where something is remembered.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Record {
    /// A directory that `sluff index` wrote.
    Summary,
    /// An earlier query's probe.
    Count,
    /// An earlier query's rows.
    Matches,
    /// An earlier query's schema.
    Axioms,
}

/// The facts that an answer leans on, and that were not seen in its query.
#[derive(Clone, Default)]
pub(crate) struct Premises {
    /// The age of the oldest from each record.
    pub(crate) ages: BTreeMap<Record, Duration>,
    /// Whether one of them, if it is untrue, may have made a row.
    pub(crate) may_make_rows: bool,
}

impl Context {
    /// Whether more data could only add rows. Under `owl:sameAs` a further link would also merge some.
    pub(crate) fn is_monotonic(&self) -> bool {
        self.program.is_monotonic && !self.query.reasoning.follows_same_as
    }

    /// Whether overlooking a match of `molecule` could only lose rows.
    pub(crate) fn is_monotonic_in(&self, molecule: &Molecule) -> bool {
        // Through rules, any molecule may bear on any pattern.
        self.is_monotonic() || !self.query.reasoning.is_on() && self.monotonic_molecules.contains(molecule)
    }

    /// Records that a source is not asked for some matches of `molecule`, on the word of `origin`.
    pub(crate) fn lean_on(&self, origin: Origin, molecule: &Molecule) {
        self.lean(origin, self.is_monotonic_in(molecule));
    }

    /// The same for a fact that bears on the whole query.
    pub(crate) fn lean_wholly_on(&self, origin: Origin) {
        self.lean(origin, self.is_monotonic());
    }

    fn lean(&self, origin: Origin, is_monotonic: bool) {
        if origin == Origin::Seen {
            return;
        }
        let premises = &mut self.journal.entries().premises;
        premises.may_make_rows |= !is_monotonic;
        if let Origin::Remembered(record, age) = origin {
            let oldest = premises.ages.entry(record).or_default();
            *oldest = age.max(*oldest);
        }
    }
}
