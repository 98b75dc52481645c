//! Follows `owl:sameAs` and [keys](super::keys) from the terms that a query meets, and from no others.
//!
//! A term is *settled* once the links of all members of its group have been asked for, in both directions. Its
//! representative is then final, and only then may a row that has it reach the operators. So a group of any size gives
//! one row, and the links that the query never touches stay where they are.

use super::keys::{Keys, Tickets};
use super::mentions::mentions;
use super::pattern::edges;
use crate::access::Access;
use crate::access::{Extent, Relation};
use crate::terms::{Dictionary, Id, Terms};
use oxrdf::{Term, TermRef, Triple};
use parking_lot::Mutex;
use rustc_hash::{FxHashMap, FxHashSet};
use sluff_planner::reasoning::{Synonyms, vocabulary};
use sluff_planner::statistics::Cardinality;
use sluff_planner::terms::{components, triple_of};
use std::sync::Arc;

/// A source with no more links than this sends them all at once.
const FEW_LINKS: u64 = 2_000;

pub(crate) struct SameAs {
    links: Arc<Relation>,
    pub(super) keys: Keys,
    /// The IRIs that the query names, each with its claim to be a representative. Lower is stronger.
    mentions: FxHashMap<Id, u8>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    synonyms: Synonyms,
    settled: FxHashSet<Id>,
    /// How many of the links are part of the groups.
    absorbed: usize,
}

impl SameAs {
    pub(super) fn start(access: &Access) -> Self {
        Self {
            links: access.relation(&edges(vocabulary::SAME_AS, false)),
            keys: Keys::default(),
            mentions: mentions(access),
            state: Mutex::default(),
        }
    }

    /// Settles the terms of the query. Tells whether there may be any link.
    pub(super) async fn prepare(&self, access: &Access, ontology: &[Triple]) -> bool {
        let stated = ontology.iter().filter(|triple| triple.predicate == vocabulary::SAME_AS);
        let stated: Vec<_> = stated
            .map(|link| [access.context.terms.intern(link.subject.as_ref()), access.context.terms.intern(&link.object)])
            .collect();
        self.link(&access.context.terms.read(), &mut self.state.lock().synonyms, stated.iter().copied());
        access.await_statistics(std::slice::from_ref(&self.links)).await;
        if self.links.lock().is_certainly_empty() && stated.is_empty() && self.keys.is_empty() {
            return false;
        }
        for host in self.links.statistics(false).hosts {
            if matches!(host.cardinality, Cardinality::Exact(count) if count <= FEW_LINKS) {
                self.links.demand_from(host.source, Extent::All);
            }
        }
        // The regime's own rules name these.
        let vocabulary = vocabulary::terms()
            .filter(|_| access.context.query.reasoning.regime.is_some())
            .map(|iri| access.context.terms.intern(iri));
        self.settle(access, self.mentions.keys().copied().chain(vocabulary).collect()).await;
        true
    }

    /// Of a term that is settled.
    pub(crate) fn representative(&self, terms: &Terms, term: Id) -> Id {
        match parts(terms, term) {
            Some(parts) => {
                let parts = parts.map(|part| self.representative(terms, part));
                terms.write(|dictionary| dictionary.triple(parts))
            }
            None => Id(self.state.lock().synonyms.representative(term.0)),
        }
    }

    /// Whether the representative of a term is final.
    pub(crate) fn is_settled(&self, terms: &Terms, term: Id) -> bool {
        if let Some(parts) = parts(terms, term) {
            return parts.into_iter().all(|part| self.is_settled(terms, part));
        }
        let (state, links) = (self.state.lock(), self.links.lock());
        let has_all_links = links.is_whole() && self.keys.is_empty() && state.absorbed == links.matches().len();
        term.is_literal() || has_all_links || state.settled.contains(&term)
    }

    /// All names of terms that are settled.
    pub(crate) fn members(&self, terms: Vec<Id>) -> Vec<Id> {
        let synonyms = &self.state.lock().synonyms;
        terms.iter().flat_map(|term| synonyms.members(&term.0)).map(|member| Id(*member)).collect()
    }

    /// Replaces terms by their representatives.
    pub(super) async fn replace(&self, access: &Access, terms: Vec<&mut u32>) {
        self.settle(access, terms.iter().map(|term| Id(**term)).collect()).await;
        terms.into_iter().for_each(|term| *term = self.representative(&access.context.terms, Id(*term)).0);
    }

    /// The triples, with representatives for their IRIs.
    pub(super) async fn rename(&self, access: &Access, triples: &[Triple]) -> Vec<Triple> {
        let mut ids: Vec<[u32; 3]> = access.context.terms.write(|dictionary| {
            let terms = |triple: &Triple| {
                [triple.subject.clone().into(), triple.predicate.clone().into(), triple.object.clone()]
            };
            triples.iter().map(|triple| terms(triple).map(|term: Term| dictionary.intern(term.as_ref()).0)).collect()
        });
        self.replace(access, ids.iter_mut().flatten().filter(|id| Id(**id).is_iri()).collect()).await;
        let dictionary = access.context.terms.read();
        let triple = |(ids, stated): ([u32; 3], &Triple)| {
            let [subject, predicate, object] = ids.map(|id| dictionary.owned(Id(id)));
            let (renamed, sets) =
                (Triple::from_terms(subject?, predicate?, object?).ok()?, &access.context.terms.source_sets);
            sets.set_origin(&renamed, sets.origin(stated));
            Some(renamed)
        };
        ids.into_iter().zip(triples).filter_map(triple).collect()
    }

    /// Finds the whole group of each of these terms.
    pub(crate) async fn settle(&self, access: &Access, mut next: Vec<Id>) {
        let is_whole = self.links.lock().is_whole();
        if is_whole && self.keys.is_empty() {
            return self.absorb(access);
        }
        let mut at = 0;
        while let Some(term) = next.get(at) {
            next.extend(parts(&access.context.terms, *term).into_iter().flatten());
            at += 1;
        }
        next.retain(|term| !term.is_triple());
        let (mut asked, mut has_merged) = (FxHashSet::default(), false);
        loop {
            {
                let settled = &self.state.lock().settled;
                next.retain(|term| !term.is_literal() && !settled.contains(term) && asked.insert(*term));
            }
            if next.is_empty() && !has_merged {
                access.context.terms.memory.charge("the groups of owl:sameAs", 8 * asked.len());
                return self.state.lock().settled.extend(asked);
            }
            let links = [0, 1].map(|column| (&*self.links, self.links.demand_keys(column, next.iter().copied())));
            answered([links.into(), self.keys.demand_values(&next)].concat()).await;
            self.absorb(access);
            if self.keys.is_empty() {
                next = self.members(self.groups(&next));
            } else {
                (next, has_merged) = self.apply_keys(access, &asked).await;
            }
        }
    }

    /// Gives the terms that bear on those `asked` about, and whether any groups were joined.
    async fn apply_keys(&self, access: &Access, asked: &FxHashSet<Id>) -> (Vec<Id>, bool) {
        let groups = self.groups(asked);
        let (tickets, values) = self.keys.demand_holders(&groups, &self.state.lock().synonyms);
        answered(tickets).await;
        // Another call may have joined groups meanwhile. Then their values have changed, and are asked about again.
        let now = self.groups(asked);
        let (candidates, (links, crowds)) = {
            let synonyms = &self.state.lock().synonyms;
            (self.keys.candidates(&now, synonyms, &values), self.keys.links(&now, synonyms))
        };
        crowds.into_iter().for_each(|crowd| self.keys.note(access, crowd));
        self.link(&access.context.terms.read(), &mut self.state.lock().synonyms, links.iter().copied());
        ([candidates, self.members(self.groups(asked))].concat(), !links.is_empty() || now != groups)
    }

    fn groups<'a>(&self, terms: impl IntoIterator<Item = &'a Id>) -> Vec<Id> {
        let synonyms = &self.state.lock().synonyms;
        let mut groups: Vec<_> = terms.into_iter().map(|term| Id(synonyms.representative(term.0))).collect();
        groups.sort_unstable();
        groups.dedup();
        groups
    }

    fn absorb(&self, access: &Access) {
        let dictionary = access.context.terms.read();
        let (mut state, links) = (self.state.lock(), self.links.lock());
        let new = std::mem::replace(&mut state.absorbed, links.matches().len())..links.matches().len();
        access.context.terms.memory.charge("the groups of owl:sameAs", 96 * new.len());
        self.link(
            &dictionary,
            &mut state.synonyms,
            new.map(|row| links.matches().row(row)).map(|row| [row[0], row[1]]),
        );
    }

    fn link(&self, dictionary: &Dictionary, synonyms: &mut Synonyms, links: impl Iterator<Item = [Id; 2]>) {
        let rank = |term: u32| match dictionary.term(Id(term)) {
            // Axioms keep their meaning whatever a source says that their keywords are the same as.
            Some(keyword) if vocabulary::abbreviation(keyword).is_some() => (0, "", term),
            Some(TermRef::NamedNode(iri)) => {
                (self.mentions.get(&Id(term)).map_or(u8::MAX - 1, |claim| claim + 1), iri.as_str(), term)
            }
            _ => (u8::MAX, "", term),
        };
        for [one, other] in links.filter(|link| link.iter().all(|term| term.can_be_subject())) {
            synonyms.link(one.0, other.0, |a, b| rank(a) < rank(b));
        }
    }
}

/// Those of a triple term, inside which synonyms hold as they do outside.
fn parts(terms: &Terms, term: Id) -> Option<[Id; 3]> {
    let whole = term.is_triple().then(|| terms.read().owned(term))??;
    Some(components(triple_of(whole.as_ref())?).map(|part| terms.intern(part)))
}

async fn answered(tickets: Tickets<'_>) {
    for (relation, ticket) in tickets {
        relation.answered(ticket).await;
    }
}
