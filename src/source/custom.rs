//! Sources of the user's own.

use super::local::{Known, Local};
use super::{Failure, Lookup, Member, Reply, Selection, SourceId};
use crate::context::Context;
use oxrdf::{GraphNameRef, NamedNode, Term, Triple};
use sluff_planner::molecule::Molecule;
use sluff_planner::statistics::Cardinality;
use std::sync::Arc;

/// Why a [`Source`] could not answer. The query goes on, and its report names the source.
pub type SourceError = Box<dyn std::error::Error + Send + Sync>;

/// A graph that a [`Federation`](crate::Federation) can ask for triples: a database, an API, a crawler's store.
///
/// A blank node's label must name the same node in every call.
///
/// ```
/// use sluff::oxrdf::{Literal, NamedNode, Triple};
/// use sluff::{Federation, Query, Source, SourceError, TriplePattern};
///
/// struct Thermometer;
///
/// impl Source for Thermometer {
///     async fn triples(&self, _: &TriplePattern) -> Result<Vec<Triple>, SourceError> {
///         Ok(vec![Triple::new(NamedNode::new("urn:lab")?, NamedNode::new("urn:celsius")?, Literal::from(21))])
///     }
/// }
///
/// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// let federation = Federation::builder().with_custom_source("thermometer", Thermometer).build().await?;
/// let mut answer = federation.query(&Query::parse("SELECT ?t { <urn:lab> <urn:celsius> ?t }")?)?;
/// assert_eq!(answer.next_row().await.unwrap().get("t"), Some(&Literal::from(21).into()));
/// # Ok(()) }
/// ```
pub trait Source: Send + Sync + 'static {
    /// All triples that match `pattern`. Others may be among them, and are ignored.
    fn triples(&self, pattern: &TriplePattern) -> impl Future<Output = Result<Vec<Triple>, SourceError>> + Send;

    /// How many triples match `pattern`, if that is cheap to tell. A source that says 0 is not asked for them.
    fn count(&self, pattern: &TriplePattern) -> Option<u64> {
        let _ = pattern;
        None
    }
}

/// What a [`Source`] is asked for. `None` matches anything.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct TriplePattern {
    /// The subject.
    pub subject: Option<Term>,
    /// The predicate.
    pub predicate: Option<NamedNode>,
    /// The object.
    pub object: Option<Term>,
}

/// [`Source`], as a trait object.
pub(crate) trait AnySource: Send + Sync {
    fn triples<'a>(
        &'a self,
        pattern: &'a TriplePattern,
    ) -> futures::future::BoxFuture<'a, Result<Vec<Triple>, SourceError>>;
    fn count(&self, pattern: &TriplePattern) -> Option<u64>;
}

impl<S: Source> AnySource for S {
    fn triples<'a>(
        &'a self,
        pattern: &'a TriplePattern,
    ) -> futures::future::BoxFuture<'a, Result<Vec<Triple>, SourceError>> {
        Box::pin(Source::triples(self, pattern))
    }

    fn count(&self, pattern: &TriplePattern) -> Option<u64> {
        Source::count(self, pattern)
    }
}

pub(super) struct CustomSource {
    local: Local,
    source: Arc<dyn AnySource>,
}

impl CustomSource {
    pub(super) fn new(id: SourceId, context: &Arc<Context>, source: &Arc<dyn AnySource>) -> Self {
        Self { local: Local::new(id, context, None), source: Arc::clone(source) }
    }
}

impl Member for CustomSource {
    fn id(&self) -> SourceId {
        self.local.id
    }

    fn known_count(&self, molecule: &Molecule) -> Option<Cardinality> {
        let count = self
            .local
            .known(molecule, None)
            .iter()
            .find_map(triple_pattern)
            .map_or(Some(0), |pattern| self.source.count(&pattern));
        Some(count.map_or(Cardinality::Unknown, Cardinality::Exact))
    }

    fn fetch<'a>(&'a self, lookups: &'a [Lookup]) -> Reply<'a, ()> {
        Box::pin(async move {
            for lookup in lookups {
                for known in self.local.patterns(lookup) {
                    let Some(pattern) = triple_pattern(&known) else { continue };
                    let triples = self.source.triples(&pattern).await.map_err(Failure::other)?;
                    let quads = triples.iter().map(|triple| triple.as_ref().in_graph(GraphNameRef::DefaultGraph));
                    self.local.deliver(&*lookup.sink, &Vec::from_iter(quads));
                }
                if matches!(lookup.selection, Selection::Sample(_)) {
                    lookup.sink.complete();
                }
            }
            Ok(())
        })
    }
}

/// The question for a custom source, which has no named graphs, or `None` where nothing can match.
fn triple_pattern(known: &Known) -> Option<TriplePattern> {
    let [subject, predicate, object] = known.triple().map(Option::<&Term>::cloned);
    let predicate = predicate.map(NamedNode::try_from).transpose().ok()?;
    known.graph.is_none().then_some(TriplePattern { subject, predicate, object })
}
