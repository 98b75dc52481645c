//! Asks an endpoint, in one request, how many matches it has of each molecule, and for the first few.

use super::EndpointSource;
use super::blank_nodes::Unsettled;
use super::path::{AccessPath, Reach};
use super::recent::Draft;
use crate::context::{Origin, Record};
use crate::source::{Probe, Probed, SampleSummary};
use oxrdf::Term;
use serde::{Deserialize, Serialize};
use sluff_endpoints::sparql::{self, Chunk, Count, EndpointError};
use sluff_planner::molecule::Molecule;
use sluff_planner::slots::variable;
use sluff_planner::statistics::Cardinality;
use std::sync::Arc;
use std::time::Duration;

/// A count only steers planning, so it may be old. A count of none keeps a source from being asked.
const COUNT_LIFETIME: Duration = Duration::from_secs(24 * 3600);
const NO_MATCH_LIFETIME: Duration = Duration::from_secs(5 * 60);

/// What a probe leaves for later queries.
#[derive(Serialize, Deserialize)]
struct Remembered {
    count: Count,
    latency: Duration,
    sample: SampleSummary,
}

impl EndpointSource {
    pub(in crate::source) async fn count(&self, probes: &[Probe]) -> Result<Vec<Probed>, EndpointError> {
        let questions: Vec<_> =
            probes.iter().map(|probe| question(probe.sink.molecule(), probe.count_cap, probe.sample)).collect();
        let paths: Vec<_> =
            probes.iter().map(|probe| AccessPath { sink: Arc::clone(&probe.sink), reach: Reach::All }).collect();
        if let Some(probed) = self.recall_counts(probes, &paths, &questions) {
            return Ok(probed);
        }
        let mut answer = if probes.iter().any(|probe| probe.is_brief) {
            self.endpoint.probe_briefly(&questions, &self.meter).await?
        } else {
            self.endpoint.probe(&questions, &self.meter).await?
        };
        for (probe, result) in probes.iter().zip(&mut answer.results) {
            result.rows.iter_mut().for_each(|row| row.truncate(probe.sink.molecule().columns));
        }
        let samples: Vec<_> = answer.results.iter().map(|result| SampleSummary::of(&result.rows)).collect();
        self.take_in_samples(&paths, &mut answer).await;
        let probed = |((question, result), sample): ((_, &sparql::ProbeResult), SampleSummary)| {
            let known = Remembered { count: result.count, latency: answer.latency, sample };
            if self.connections.recent.is_some() && known.count != Count::Unknown {
                self.endpoint.entries().put(&cache_key(question), &known);
            }
            known.into_probed(Origin::Seen, false)
        };
        Ok(questions.iter().zip(&answer.results).zip(samples).map(probed).collect())
    }

    async fn take_in_samples(&self, paths: &[AccessPath], answer: &mut sparql::Probed) {
        let mut rows = Vec::new();
        for (index, (path, result)) in paths.iter().zip(&mut answer.results).enumerate() {
            if result.whole {
                result.count = Count::Exact(result.rows.len() as u64);
            }
            // Blank nodes are of use only with a path that gives the same rows again, and that one has the filters.
            let has_blank_node = |row: &Vec<Term>| row.iter().any(sluff_planner::terms::has_blank_node);
            result.whole &= path.sink.molecule().filters.is_empty() || !result.rows.iter().any(has_blank_node);
            rows.extend(
                result.rows.drain(..).filter(|row| result.whole || !has_blank_node(row)).map(|row| (index, row)),
            );
        }
        let (chunk, mut unsettled) = (Chunk { response: answer.response, rows }, Unsettled::default());
        self.take_in(paths, &chunk, &mut unsettled);
        if let Err(failure) = self.blank_nodes.settle(self, paths, unsettled).await {
            failure.report(self.id, &self.context.journal);
        }
        paths.iter().zip(&answer.results).filter(|(_, result)| result.whole).for_each(|(path, _)| path.sink.complete());

        let Some(recent) = &self.connections.recent else { return };
        let is_kept = |result: &sparql::ProbeResult| result.whole && result.count != Count::Exact(0);
        let mut drafts: Vec<_> = answer.results.iter().map(|result| Draft::new(is_kept(result))).collect();
        chunk.rows.into_iter().for_each(|(index, row)| drafts[index].push(row, &self.context.terms.memory));
        paths
            .iter()
            .zip(drafts)
            .for_each(|(path, draft)| recent.keep(&self.endpoint, path.sink.molecule(), None, draft));
    }

    /// The counts that earlier queries left, if there is one for each question.
    fn recall_counts(
        &self,
        probes: &[Probe],
        paths: &[AccessPath],
        questions: &[sparql::Probe],
    ) -> Option<Vec<Probed>> {
        self.connections.recent.as_ref()?;
        let remembered = |(probe, question): (&Probe, &sparql::Probe)| {
            let (known, age): (Remembered, _) = self.endpoint.entries().get(&cache_key(question), COUNT_LIFETIME)?;
            let is_usable = match known.count {
                Count::Exact(0) => probe.takes_remembered_absence && age < NO_MATCH_LIFETIME,
                Count::AtLeast(count) => count >= question.count_cap,
                Count::Exact(_) | Count::Unknown => true,
            };
            is_usable.then_some((known, age))
        };
        let counts = probes.iter().zip(questions).map(remembered).collect::<Option<Vec<_>>>()?;
        let probed = |((path, question), (known, age)): ((&AccessPath, &sparql::Probe), (Remembered, _))| {
            // As with a probe's rows, the planner should know what is here already.
            self.recall(path, None);
            let would_be_whole = matches!(known.count, Count::Exact(count) if count <= question.sample as u64);
            let is_worth_prefetching = would_be_whole && !known.sample.has_blank_nodes;
            known.into_probed(Origin::Remembered(Record::Count, age), is_worth_prefetching)
        };
        Some(paths.iter().zip(questions).zip(counts).map(probed).collect())
    }

    pub(super) fn forget_empty_count(&self, molecule: &Molecule) {
        let (entries, key) = (self.endpoint.entries(), cache_key(&question(molecule, 0, 0)));
        if entries
            .get(&key, NO_MATCH_LIFETIME)
            .is_some_and(|(known, _): (Remembered, _)| known.count == Count::Exact(0))
        {
            // A value of another type reads as none, and unlike a removal it wins when files are merged.
            entries.put(&key, &());
        }
    }
}

impl Remembered {
    fn into_probed(self, origin: Origin, is_worth_prefetching: bool) -> Probed {
        let cardinality = match self.count {
            Count::Unknown => Cardinality::Unknown,
            Count::Exact(count) => Cardinality::Exact(count),
            Count::AtLeast(count) => Cardinality::AtLeast(count),
        };
        Probed { cardinality, origin, latency: self.latency, sample: self.sample, is_worth_prefetching }
    }
}

fn question(molecule: &Molecule, count_cap: usize, sample: usize) -> sparql::Probe {
    // A filter or a projection could make the endpoint read all matches before the count reaches its cap.
    let molecule = if molecule.columns == 0 { molecule.unfiltered() } else { molecule.unfiltered().unprojected() };
    let pattern = molecule.to_algebra(&variable, false);
    sparql::Probe {
        pattern,
        columns: (0..molecule.columns).map(variable).collect(),
        count_cap: count_cap as u64,
        sample,
    }
}

fn cache_key(question: &sparql::Probe) -> String {
    format!("count {} {}", question.columns.len(), question.pattern)
}
