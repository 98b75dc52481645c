//! Finds where sources share IRIs, by asking each about a few of the others'.

use std::collections::{BTreeMap, BTreeSet};

use futures::future::join_all;
use rmcp::schemars::{self, JsonSchema};
use serde::Serialize;

use super::{Profile, Source, sendable, space_of};

/// The IRIs that one source is asked about, and how many of those lie in one space of one other source.
const MOST_ASKED: usize = 400;
const MOST_IN_A_SPACE: usize = 12;
const MOST_OVERLAPS: usize = 40;

#[derive(Clone, Serialize, JsonSchema)]
pub struct Overlap {
    /// How the IRIs begin.
    pub iri_space: String,
    /// The names of the sources that have the example.
    pub sources: Vec<String>,
    pub example: String,
}

/// The error has what was found though a source failed.
pub(super) async fn find(sources: Vec<Source>, profiles: &[Profile]) -> Result<Vec<Overlap>, Vec<Overlap>> {
    let mut ranked = Vec::new();
    for (owner, profile) in profiles.iter().enumerate() {
        let (mut counts, mut seen) = (BTreeMap::<&str, usize>::new(), BTreeSet::new());
        for iri in profile.things.iter().filter(|iri| seen.insert(*iri)) {
            let rank = counts.entry(space_of(iri)).or_default();
            *rank += 1;
            ranked.extend((*rank <= MOST_IN_A_SPACE).then_some((*rank, owner, iri.as_str())));
        }
    }
    ranked.sort_by_key(|(rank, ..)| *rank);
    let ask = async |(number, source): (usize, &Source)| {
        let others = ranked.iter().filter(|(_, owner, _)| *owner != number).take(MOST_ASKED);
        let values: BTreeSet<_> = others.map(|(.., iri)| format!("<{iri}>")).collect();
        if values.is_empty() || profiles[number].problem.is_some() {
            return profiles[number].problem.is_none().then(Vec::new);
        }
        let values = Vec::from_iter(values).join(" ");
        let text =
            format!("SELECT ?x {{ VALUES ?x {{ {values} }} FILTER(EXISTS {{ ?x ?p ?o }} || EXISTS {{ ?s ?q ?x }}) }}");
        source.select(&text).await.ok()
    };
    let answers = join_all(sources.iter().enumerate().map(ask)).await;
    let mut holders = BTreeMap::<&str, BTreeSet<usize>>::new();
    let found = answers.iter().enumerate().flat_map(|(number, rows)| {
        rows.iter().flatten().filter_map(move |row| Some((number, sendable(row.first()?)?)))
    });
    for (number, iri) in ranked.iter().map(|(_, owner, iri)| (*owner, *iri)).chain(found) {
        holders.entry(iri).or_default().insert(number);
    }
    let mut shared: Vec<_> = holders.into_iter().filter(|(_, holders)| holders.len() > 1).collect();
    shared.sort_by_key(|(iri, holders)| (space_of(iri), std::cmp::Reverse(holders.len())));
    // One line covers those of its space that have fewer sources.
    let mut kept: Vec<(&str, BTreeSet<usize>)> = Vec::new();
    for (iri, holders) in shared {
        if !kept.iter().any(|(other, wider)| space_of(other) == space_of(iri) && holders.is_subset(wider)) {
            kept.push((iri, holders));
        }
    }
    let overlap = |(iri, holders): (&str, BTreeSet<usize>)| Overlap {
        iri_space: space_of(iri).to_owned(),
        sources: holders.into_iter().map(|number| profiles[number].name.clone()).collect(),
        example: iri.to_owned(),
    };
    let overlaps = kept.into_iter().take(MOST_OVERLAPS).map(overlap).collect();
    if answers.contains(&None) { Err(overlaps) } else { Ok(overlaps) }
}
