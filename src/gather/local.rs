//! Sources in this process: files, and those of the library's user.

use super::Claim;
use super::dispatch::Task;
use super::feed::graph_term;
use crate::TriplePattern;
use crate::run::Run;
use crate::source::AnySource;
use crate::terms::{Id, Table};
use oxrdf::{BlankNode, GraphNameRef, NamedNode, QuadRef, Term, TermRef};
use parking_lot::Mutex;
use rustc_hash::FxHashMap;
use sluff_endpoints::store::MemoryStore;
use sluff_planner::molecule::{Molecule, Position};
use sluff_planner::statistics::Cardinality;
use std::sync::Arc;

pub(crate) struct Local {
    pub(super) source: usize,
    graph: Graph,
    labels: Mutex<Labels>,
}

enum Graph {
    Store(Arc<MemoryStore>),
    Custom(Arc<dyn AnySource>),
}

/// The source's own blank nodes, and the ids that keep them apart from all others.
#[derive(Default)]
struct Labels {
    ids: FxHashMap<BlankNode, Id>,
    nodes: FxHashMap<Id, BlankNode>,
}

/// Subject, predicate, object and graph, where they are known.
type Known = [Option<Term>; 4];

impl Local {
    pub(crate) fn store(source: usize, store: Arc<MemoryStore>) -> Self {
        Self { source, graph: Graph::Store(store), labels: Mutex::default() }
    }

    pub(crate) fn custom(source: usize, custom: Arc<dyn AnySource>) -> Self {
        Self { source, graph: Graph::Custom(custom), labels: Mutex::default() }
    }

    pub(super) fn count(&self, molecule: &Molecule) -> Cardinality {
        let known = known(molecule, None);
        match &self.graph {
            Graph::Store(store) => {
                let [subject, predicate, object, _] = known.each_ref().map(|term| term.as_ref().map(Term::as_ref));
                let count =
                    graph_name(molecule, &known).map_or(0, |graph| store.count(subject, predicate, object, graph));
                Cardinality::Exact(count as u64)
            }
            Graph::Custom(custom) => triple_pattern(molecule, known)
                .map_or(Some(0), |pattern| custom.count(&pattern))
                .map_or(Cardinality::Unknown, Cardinality::Exact),
        }
    }

    pub(super) async fn fetch(&self, run: &Run, supplier: usize, tasks: &[Task]) {
        for task in tasks {
            let molecule = &task.relation.molecule;
            let lookups = match &task.claim {
                Claim::All | Claim::Sample(_) => vec![known(molecule, None)],
                Claim::Keys { column, keys, .. } => {
                    let (dictionary, labels) = (run.terms.read(), self.labels.lock());
                    let term = |key: &Id| {
                        if key.is_blank() {
                            labels.nodes.get(key).cloned().map(Term::from)
                        } else {
                            dictionary.owned(*key)
                        }
                    };
                    keys.iter().filter_map(term).map(|key| known(molecule, Some((*column, &key)))).collect()
                }
            };
            match &self.graph {
                Graph::Store(store) => {
                    let mut quads = lookups.iter().flat_map(|known| {
                        let [subject, predicate, object, _] =
                            known.each_ref().map(|term| term.as_ref().map(Term::as_ref));
                        let found = graph_name(molecule, known)
                            .map(|graph| store.quads_for_pattern(subject, predicate, object, graph));
                        found.into_iter().flatten()
                    });
                    let mut given = 0;
                    loop {
                        let batch: Vec<_> = quads.by_ref().take(run.query.tuning.batch_rows.max(1)).collect();
                        given += self.deliver(run, supplier, task, &batch);
                        match task.claim {
                            Claim::Sample(wanted) if given >= wanted => break,
                            Claim::Sample(_) if batch.is_empty() => break task.relation.finish(supplier, &Claim::All),
                            _ if batch.is_empty() => break,
                            _ => tokio::task::yield_now().await,
                        }
                    }
                }
                Graph::Custom(custom) => {
                    for pattern in lookups.into_iter().filter_map(|known| triple_pattern(molecule, known)) {
                        match custom.triples(&pattern).await {
                            Ok(triples) => {
                                let quads: Vec<_> =
                                    triples.iter().map(|t| t.as_ref().in_graph(GraphNameRef::DefaultGraph)).collect();
                                self.deliver(run, supplier, task, &quads);
                            }
                            Err(error) => {
                                run.journal.source_failed(self.source, error);
                                return run.gather.close(supplier);
                            }
                        }
                    }
                    if matches!(task.claim, Claim::Sample(_)) {
                        task.relation.finish(supplier, &Claim::All);
                    }
                }
            }
        }
    }

    /// Inserts the matches among `quads`, and counts them.
    fn deliver(&self, run: &Run, supplier: usize, task: &Task, quads: &[QuadRef<'_>]) -> usize {
        let molecule = &task.relation.molecule;
        let found: Vec<_> = (quads.iter())
            .filter_map(|quad| {
                let triple = [quad.subject.into(), quad.predicate.into(), quad.object];
                molecule.match_quad(triple, graph_term(quad.graph_name), |a, b| a == b)
            })
            .filter(|terms| crate::compute::passes(run, molecule, terms))
            .collect();
        let mut matches = Table::new(molecule.columns);
        run.terms.write(|dictionary| {
            let labels = &mut *self.labels.lock();
            for terms in found {
                for (cell, term) in matches.push_unbound().iter_mut().zip(terms) {
                    *cell = match term {
                        TermRef::BlankNode(node) => *labels.ids.entry(node.into_owned()).or_insert_with(|| {
                            let id = dictionary.fresh_blank();
                            labels.nodes.insert(id, node.into_owned());
                            id
                        }),
                        ground => dictionary.intern(ground),
                    };
                }
            }
        });
        run.deliver(&task.relation, supplier, self.source, &matches);
        matches.len()
    }
}

fn known(molecule: &Molecule, key: Option<(usize, &Term)>) -> Known {
    let mut known = Known::default();
    for (term, position) in known.iter_mut().zip(molecule.patterns.iter().flat_map(|pattern| pattern.positions())) {
        *term = match position {
            Position::Constant(constant) => Some(constant.clone()),
            Position::Variable(number) => key.filter(|(column, _)| column == number).map(|(_, key)| key.clone()),
        };
    }
    known
}

/// The graph as the store takes it, or `None` where nothing can match.
fn graph_name<'a>(molecule: &Molecule, known: &'a Known) -> Option<Option<GraphNameRef<'a>>> {
    match (&molecule.patterns.first()?.graph, &known[3]) {
        (None, _) => Some(Some(GraphNameRef::DefaultGraph)),
        (_, None) => Some(None),
        (_, Some(Term::NamedNode(iri))) => Some(Some(iri.into())),
        (_, Some(Term::BlankNode(node))) => Some(Some(node.into())),
        (_, Some(_)) => None,
    }
}

/// The question for a custom source, which has no named graphs, or `None` where nothing can match.
fn triple_pattern(molecule: &Molecule, [subject, predicate, object, _]: Known) -> Option<TriplePattern> {
    let predicate = predicate.map(NamedNode::try_from).transpose().ok()?;
    molecule.patterns.first()?.graph.is_none().then_some(TriplePattern { subject, predicate, object })
}
