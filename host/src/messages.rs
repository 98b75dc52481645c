//! Carries out the messages of the host protocol.

use super::delivery::Reply;
use super::protocol::{Refusal, read_body};
use super::screening::{self, Molecule};
use super::table::{Table, TableBuilder};
use super::{Backend, Shared, local, shelf, upstream};
use axum::body::Body;
use axum::http::StatusCode;
use futures::{StreamExt, TryStreamExt, stream};
use sluff_endpoints::cooperation::{
    Client, Condition, DataSummary, Id, KeyForm, KeySet, KeySource, MEDIA_TYPE, Message, Opened, Reduced, Summarizer,
    Wire,
};
use sluff_endpoints::http::Meter;
use sluff_planner::statistics::Cardinality;
use std::sync::Arc;

/// More than any request for keys.
const ANONYMOUS_BYTES: usize = 64;
const PEERS_AT_ONCE: usize = 4;

impl Shared {
    /// `access` is the check of the token. Peers have none: the name of a view is their right to its keys.
    pub(super) async fn answer_message(&self, body: Body, access: Result<(), Refusal>) -> Result<Reply, Refusal> {
        let limit = if access.is_ok() { self.options.max_request_bytes } else { ANONYMOUS_BYTES };
        let message =
            read_body(body, limit).await.and_then(|body| Message::decode(&body).map_err(Refusal::bad_request));
        if !matches!(message, Ok(Message::Keys { .. })) {
            access?;
        }
        let message = message?;
        self.shelf.expire();
        let is_compressible = matches!(message, Message::Terms { .. });
        Ok(Reply { is_compressible, ..Reply::whole(MEDIA_TYPE, self.carry_out(message).await?) })
    }

    async fn carry_out(&self, message: Message) -> Result<Vec<u8>, Refusal> {
        Ok(match message {
            Message::Count { molecules, cap } => self.count(self.parse(molecules).await?, cap).await?.encode(),
            Message::Open { molecules } => self.open(self.parse(molecules).await?).await?.encode(),
            Message::Keys { view, column, form } => self.keys(self.shelf.view(view)?, column, form).await?.encode(),
            Message::Reduce { table, conditions } => self.reduce(self.shelf.get(table)?, conditions).await?.encode(),
            Message::Ids { table, columns } => {
                let table = self.shelf.get(table)?;
                self.workers.run(move || table.ids(&columns)).await?
            }
            Message::Terms { table: name, rows, closes } => {
                let table = self.shelf.get(name)?;
                let terms = self.workers.run(move || table.terms(&rows)).await?;
                if closes {
                    self.shelf.remove(name);
                }
                terms
            }
            Message::Summarize => self.summary().await?.encode(),
            Message::Close { tables } => tables.into_iter().filter(|name| self.shelf.remove(*name)).count().encode(),
        })
    }

    /// Data behind another endpoint may change at any time, so only a store has one.
    async fn summary(&self) -> Result<Option<DataSummary>, Refusal> {
        let Backend::Store(store) = self.backend.clone() else { return Ok(None) };
        let summarize = move || {
            let mut summarizer = Summarizer::default();
            let quads = store.quads_for_pattern(None, None, None, Some(oxrdf::GraphNameRef::DefaultGraph));
            quads.for_each(|quad| summarizer.add(quad.into()));
            Ok(summarizer.finish())
        };
        Ok(Some(self.summary.get_or_try_init(|| self.workers.run(summarize)).await?.renewed()))
    }

    async fn parse(&self, texts: Vec<String>) -> Result<Vec<Molecule>, Refusal> {
        self.workers.run(move || texts.iter().map(|text| screening::molecule(text)).collect()).await
    }

    async fn count(&self, molecules: Vec<Molecule>, cap: usize) -> Result<Vec<Cardinality>, Refusal> {
        match self.backend.clone() {
            Backend::Store(store) => {
                let counts = self
                    .workers
                    .run(move || molecules.into_iter().map(|molecule| local::count(&store, molecule, cap)).collect());
                counts.await
            }
            Backend::Upstream(endpoint) => {
                let _turn = self.workers.turn().await?;
                upstream::count(&endpoint, molecules, cap).await
            }
        }
    }

    async fn open(&self, molecules: Vec<Molecule>) -> Result<Opened, Refusal> {
        let scope = shelf::secret()?;
        let empty = |molecule: &Molecule| TableBuilder::new(molecule.columns.len(), scope, self.shelf.reservation());
        let mut builders = molecules.iter().map(empty).collect::<Result<Vec<_>, _>>()?;
        let builders = match self.backend.clone() {
            Backend::Store(store) => {
                let filled = self.workers.run(move || {
                    for (molecule, builder) in molecules.into_iter().zip(&mut builders) {
                        local::fill(&store, molecule, builder)?;
                    }
                    Ok(builders)
                });
                filled.await?
            }
            Backend::Upstream(endpoint) => {
                let _turn = self.workers.turn().await?;
                upstream::fill(&endpoint, molecules, builders).await?
            }
        };
        let finished = self.workers.run(|| {
            Ok(Vec::from_iter(builders.into_iter().map(TableBuilder::finish).map(|table| (table.summary(), table))))
        });
        let tables = finished.await?.into_iter().map(|(summary, table)| Ok((self.shelf.put(table)?, summary)));
        Ok(Opened {
            identity: self.options.public_url.as_ref().map(Id::of_host),
            peers: self.peers.keys().copied().collect(),
            tables: tables.collect::<Result<_, Refusal>>()?,
        })
    }

    async fn keys(&self, table: Arc<Table>, column: usize, form: KeyForm) -> Result<KeySet, Refusal> {
        self.workers.run(move || Ok(KeySet::new(table.keys(column)?, form))).await
    }

    async fn reduce(&self, table: Arc<Table>, conditions: Vec<Condition>) -> Result<Reduced, Refusal> {
        let meter = Meter::default();
        let summarized = table.clone();
        let mut summary = self.workers.run(move || Ok(summarized.summary())).await?;
        for Condition { column, sources } in conditions {
            let unknown = || Refusal::bad_request(format!("the table has no column {column}"));
            let candidates = *summary.keys.get(column).ok_or_else(unknown)?;
            // Sets wait here for one another, so they count as tables do.
            let mut reservation = self.shelf.reservation();
            let (mut sets, mut bytes) = (Vec::new(), 0);
            let fetches = sources.into_iter().map(|source| self.keys_from(source, candidates, &meter));
            let mut fetches = stream::iter(Vec::from_iter(fetches)).buffer_unordered(PEERS_AT_ONCE);
            while let Some(set) = fetches.try_next().await? {
                bytes += set.bytes();
                reservation.grow_to(bytes)?;
                sets.push(set);
            }
            let table = table.clone();
            summary = self.workers.run(move || table.retain(column, &sets).map(|()| table.summary())).await?;
        }
        Ok(Reduced { summary, peer_bytes: meter.bytes() })
    }

    async fn keys_from(&self, source: KeySource, candidates: usize, meter: &Meter) -> Result<KeySet, Refusal> {
        match source {
            KeySource::Given(keys) => Ok(keys),
            KeySource::Table { peer: None, view, column } => {
                self.keys(self.shelf.view(view)?, column, KeyForm::Ids).await
            }
            KeySource::Table { peer: Some(peer), view, column } => {
                let stranger = || Refusal::new(StatusCode::FORBIDDEN, "that host is not a peer of this one");
                let client = Client::for_peer(self.peers.get(&peer).ok_or_else(stranger)?.clone(), meter.clone());
                client.keys(view, column, KeyForm::Smaller { candidates }).await.map_err(|error| {
                    // The cause may tell of the host's network, so only its operator sees it.
                    tracing::warn!(peer = client.url().as_str(), %error, "a peer gave no keys");
                    Refusal::new(StatusCode::FAILED_DEPENDENCY, "a peer gave no keys")
                })
            }
        }
    }
}
