//! Gets the summary of an endpoint: from a host that has one, by reading a small one, and from its lists otherwise.

use super::Profile;
use crate::cooperation::{Client, DataSummary, Summarizer};
use crate::http::Meter;
use crate::sparql::{Atomicity, Branch, Chunk, Endpoint, EndpointError};
use oxrdf::{Triple, Variable};
use spargebra::algebra::GraphPattern;
use spargebra::term::TriplePattern;
use std::sync::Arc;

/// A filter holds the classes too, in a hundredth of the bytes that a list takes.
const MAX_CLASSES_BESIDE_FILTER: usize = 100;

/// Adds a summary to the profile of `endpoint`. That is read whole only if it has no more than `most_triples`.
pub async fn summarize(profile: &mut Profile, endpoint: &Arc<Endpoint>, most_triples: u64, meter: &Meter) {
    if let Some(host) = Client::detect(endpoint, meter)
        && let Ok(Some(summary)) = host.summary().await
    {
        return profile.entry.summary = Some(Arc::new(summary));
    }
    let lists = &profile.default_graph;
    let mut summary = None;
    if lists.triples.is_some_and(|triples| triples <= most_triples) {
        summary =
            read(endpoint, meter).await.map_err(|error| profile.gaps.push(format!("Bloom filters: {error}"))).ok();
    }
    if summary.is_some() && lists.classes.len() > MAX_CLASSES_BESIDE_FILTER {
        let listed = profile.entry.datasets.iter_mut().filter(|dataset| *dataset == lists);
        listed.for_each(|dataset| dataset.classes.clear());
    }
    let from_lists =
        || (!lists.predicates.is_empty()).then(|| DataSummary::from_lists(lists.predicates.keys(), &lists.iri_spaces));
    profile.entry.limits = super::profile::limits(endpoint);
    profile.entry.summary = summary.or_else(from_lists).map(Arc::new);
}

async fn read(endpoint: &Endpoint, meter: &Meter) -> Result<DataSummary, EndpointError> {
    let [subject, predicate, object] = ["s", "p", "o"].map(Variable::new_unchecked);
    let columns = vec![subject.clone(), predicate.clone(), object.clone()];
    let patterns = vec![TriplePattern { subject: subject.into(), predicate: predicate.into(), object: object.into() }];
    let (mut summarizer, mut has_other_rows) = (Summarizer::default(), false);
    let mut add = |chunk: Chunk| {
        for (_, row) in &chunk.rows {
            match Triple::from_terms(row[0].clone(), row[1].clone(), row[2].clone()) {
                Ok(triple) => summarizer.add(triple.as_ref()),
                Err(_) => has_other_rows = true,
            }
        }
    };
    let branch = Branch { pattern: GraphPattern::Bgp { patterns }, columns, keys: None };
    endpoint.fetch(&[branch], Atomicity::Splittable, meter, &mut add).await?;
    if has_other_rows {
        Err(EndpointError::NotResults("not all its rows are triples".into()))
    } else {
        Ok(summarizer.finish())
    }
}
