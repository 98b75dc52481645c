//! What a source's summary says of molecules and keys.

use super::SampleSummary;
use crate::Tuning;
use crate::context::{Origin, Record};
use oxrdf::{Term, TermRef};
use sluff_endpoints::cooperation::{self, DataSummary, PredicateSummary, TermSummary, filtered_id};
use sluff_planner::molecule::{Molecule, Position, QuadPattern};
use sluff_planner::statistics::{Cardinality, Origins};
use std::sync::Arc;

#[derive(Clone)]
pub(crate) struct Summary {
    data: Arc<DataSummary>,
    uses_filters: bool,
    uses_authorities: bool,
}

/// A term, in the forms in which summaries are asked about it.
pub(crate) struct Key {
    /// `None` for a literal.
    pub(crate) authority: Option<String>,
    id: Option<cooperation::Id>,
}

impl Key {
    pub(crate) fn of(term: TermRef<'_>) -> Self {
        let authority = if let TermRef::NamedNode(iri) = term {
            Some(sluff_planner::authority(iri.as_str()).to_owned())
        } else {
            None
        };
        Self { authority, id: filtered_id(term) }
    }
}

/// The values of a column at one source: for each place where it stands, those of each predicate that may match there.
pub(crate) struct Values<'a>(&'a Summary, Vec<Vec<&'a TermSummary>>);

impl Values<'_> {
    pub(crate) fn admit(&self, key: &Key) -> bool {
        self.1.iter().all(|place| place.iter().any(|terms| self.0.admits(terms, key)))
    }
}

impl Summary {
    pub(crate) fn new(data: &Arc<DataSummary>, tuning: &Tuning) -> Self {
        Self { data: Arc::clone(data), uses_filters: tuning.uses_filters, uses_authorities: tuning.uses_authorities }
    }

    /// That of all that it says.
    pub(crate) fn origin(&self) -> Origin {
        Origin::Remembered(Record::Summary, self.data.age())
    }

    /// About how many matches a molecule of one pattern has, unless the source must be probed for that.
    pub(crate) fn count(&self, molecule: &Molecule) -> Option<Cardinality> {
        let [triple] = molecule.patterns.as_slice() else { return None };
        let per_value =
            |position: &Position, terms: &TermSummary| position.constant().map_or(1, |_| terms.distinct.max(1));
        let matches = |known: &PredicateSummary| {
            Some(known.triples?.div_ceil(
                per_value(&triple.subject, &known.subjects).saturating_mul(per_value(&triple.object, &known.objects)),
            ))
        };
        let candidates = self.candidates(triple)?;
        let count = candidates.iter().try_fold(0_u64, |sum, known| Some(sum.saturating_add(matches(known)?)))?;
        Some(if count > 0 && molecule.is_anchored() { Cardinality::About(count) } else { Cardinality::Exact(count) })
    }

    /// What a sample of all the matches of an unanchored molecule would show.
    pub(crate) fn sample(&self, molecule: &Molecule) -> Option<SampleSummary> {
        let [triple] = molecule.patterns.as_slice() else { return None };
        let [known] = self.candidates(triple).filter(|_| !molecule.is_anchored())?[..] else { return None };
        let distinct = |column| if triple.subject.variable() == Some(column) { &known.subjects } else { &known.objects }.distinct as usize;
        Some(SampleSummary {
            rows: known.triples? as usize,
            values: (0..molecule.columns).map(distinct).collect(),
            ..Default::default()
        })
    }

    pub(crate) fn values(&self, molecule: &Molecule, column: usize) -> Values<'_> {
        let mut places = Vec::new();
        for triple in &molecule.patterns {
            let candidates = || self.candidates(triple).map(Vec::into_iter);
            if triple.subject.variable() == Some(column) {
                places.extend(candidates().map(|all| all.map(|known| &known.subjects).collect()));
            }
            if triple.object.variable() == Some(column) {
                places.extend(candidates().map(|all| all.map(|known| &known.objects).collect()));
            }
        }
        Values(self, places)
    }

    pub(crate) fn origins(&self, molecule: &Molecule, column: usize) -> Option<Origins> {
        let mut origins = Origins::default();
        for terms in self.values(molecule, column).1.first().filter(|_| self.uses_authorities)? {
            origins.authorities.extend_from_slice(terms.authorities.as_ref()?);
            origins.has_literals |= terms.has_literals;
        }
        Some(origins)
    }

    /// The predicates whose triples may match. `None` in a named graph, which a summary does not cover.
    fn candidates(&self, triple: &QuadPattern) -> Option<Vec<&PredicateSummary>> {
        let predicate = match triple.predicate.constant() {
            _ if triple.graph.is_some() => return None,
            Some(Term::NamedNode(iri)) => Some(iri.as_str()),
            _ => None,
        };
        let [subject, object] =
            [&triple.subject, &triple.object].map(|place| place.constant().map(|term| Key::of(term.as_ref())));
        let admits = |terms, key: &Option<Key>| key.as_ref().is_none_or(|key| self.admits(terms, key));
        Some(
            self.data
                .predicates(predicate)
                .iter()
                .filter(|known| admits(&known.subjects, &subject) && admits(&known.objects, &object))
                .collect(),
        )
    }

    fn admits(&self, terms: &TermSummary, key: &Key) -> bool {
        let is_of_kind = match &key.authority {
            Some(authority) => {
                !self.uses_authorities || terms.authorities.as_ref().is_none_or(|all| all.contains(authority))
            }
            None => terms.has_literals,
        };
        is_of_kind
            && (!self.uses_filters
                || terms.filter.as_ref().zip(key.id).is_none_or(|(filter, id)| filter.may_contain(id)))
    }
}
