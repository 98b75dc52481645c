//! Sends messages to a host, and checks that each reply fits its message.

use super::{
    Condition, DecodeError, Id, KeyForm, KeySet, MEDIA_TYPE, Message, Opened, Reduced, Rows, Selection, TableName,
    VERSION, ViewName, Wire,
};
use crate::http::{HttpError, Meter, Request, StatusCode};
use crate::sparql::Endpoint;
use oxrdf::Term;
use sluff_planner::statistics::Cardinality;
use std::sync::Arc;
use url::Url;

const MAX_REPLY_BYTES: u64 = 128 << 20;

/// Why a message got no reply.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum CooperationError {
    /// No response came.
    #[error(transparent)]
    Http(#[from] HttpError),
    /// The host declined.
    #[error("HTTP {status}: {message}")]
    Refused {
        /// The response's status.
        status: StatusCode,
        /// The start of its body.
        message: String,
    },
    /// The response is not a reply.
    #[error("its reply cannot be read: {0}")]
    Unreadable(#[from] DecodeError),
    /// The reply has other tables, columns or rows than were asked for.
    #[error("its reply does not fit what was asked")]
    Inconsistent,
}

/// A cooperating host, as one query sees it.
#[derive(Clone, Debug)]
pub struct Client {
    endpoint: Arc<Endpoint>,
    meter: Meter,
    is_peer: bool,
}

impl Client {
    /// A client of an endpoint that is known to be a host.
    pub fn new(endpoint: Arc<Endpoint>, meter: Meter) -> Self {
        Self { endpoint, meter, is_peer: false }
    }

    /// A host's client of its peer. It does not queue, as the requests ahead of it may be waiting for this very host.
    pub fn for_peer(endpoint: Arc<Endpoint>, meter: Meter) -> Self {
        Self { endpoint, meter, is_peer: true }
    }

    /// A client, if the endpoint's answers have said that it speaks this version. Sends nothing.
    pub fn detect(endpoint: &Arc<Endpoint>, meter: &Meter) -> Option<Self> {
        let is_spoken = endpoint.host_protocol()?.split(',').any(|version| version.trim() == VERSION);
        is_spoken.then(|| Self::new(endpoint.clone(), meter.clone()))
    }

    /// The host's endpoint.
    pub fn url(&self) -> &Url {
        self.endpoint.url()
    }

    /// Sends [`Message::Summarize`].
    pub async fn summary(&self) -> Result<Option<super::DataSummary>, CooperationError> {
        self.send(Message::Summarize, |_| true).await
    }

    /// Sends [`Message::Count`].
    pub async fn count(&self, molecules: Vec<String>, cap: usize) -> Result<Vec<Cardinality>, CooperationError> {
        let asked = molecules.len();
        self.send(Message::Count { molecules, cap }, |counts: &Vec<_>| counts.len() == asked).await
    }

    /// Sends [`Message::Open`] for molecules, each with the number of its columns.
    pub async fn open(&self, molecules: Vec<(String, usize)>) -> Result<Opened, CooperationError> {
        let (molecules, widths): (_, Vec<_>) = molecules.into_iter().unzip();
        let fits = |opened: &Opened| opened.tables.iter().map(|(_, summary)| summary.keys.len()).eq(widths);
        self.send(Message::Open { molecules }, fits).await
    }

    /// Sends [`Message::Keys`].
    pub async fn keys(&self, view: ViewName, column: usize, form: KeyForm) -> Result<KeySet, CooperationError> {
        self.send(Message::Keys { view, column, form }, |_| true).await
    }

    /// Sends [`Message::Reduce`] for a table of `width` columns.
    pub async fn reduce(
        &self,
        table: TableName,
        width: usize,
        conditions: Vec<Condition>,
    ) -> Result<Reduced, CooperationError> {
        self.send(Message::Reduce { table, conditions }, |reduced: &Reduced| reduced.summary.keys.len() == width).await
    }

    /// Sends [`Message::Ids`] for a table of `rows` rows.
    pub async fn ids(&self, table: TableName, columns: Vec<usize>, rows: usize) -> Result<Rows<Id>, CooperationError> {
        let size = (rows, columns.len());
        self.send(Message::Ids { table, columns }, |ids: &Rows<Id>| (ids.iter().len(), ids.width()) == size).await
    }

    /// Sends [`Message::Terms`] for a table of `width` columns.
    pub async fn terms(
        &self,
        table: TableName,
        width: usize,
        rows: Selection,
        closes: bool,
    ) -> Result<Rows<Term>, CooperationError> {
        let size = (rows.ranges().map(|range| range.len()).sum(), width);
        let fits = |terms: &Rows<Term>| (terms.iter().len(), terms.width()) == size;
        self.send(Message::Terms { table, rows, closes }, fits).await
    }

    /// Sends [`Message::Close`].
    pub async fn close(&self, tables: Vec<TableName>) -> Result<usize, CooperationError> {
        self.send(Message::Close { tables }, |_| true).await
    }

    async fn send<T: Wire>(&self, message: Message, fits: impl FnOnce(&T) -> bool) -> Result<T, CooperationError> {
        // Plain SPARQL is there to fall back on, so a host that stumbles gets one more try and not many.
        let request = Request::post(self.url().clone(), MEDIA_TYPE, message.encode())
            .with_accept(MEDIA_TYPE)
            .without_redirects()
            .with_retries(1)
            .with_max_body_bytes(MAX_REPLY_BYTES);
        let Self { endpoint, meter, is_peer } = self;
        let request = if *is_peer { request.without_queueing() } else { request };
        let mut response = endpoint.web().send(endpoint.authorize(request), endpoint.trust(), meter).await?;
        let (status, body) = (response.status(), response.bytes().await?);
        if status != StatusCode::OK {
            return Err(CooperationError::Refused {
                status,
                message: endpoint.excerpt(&String::from_utf8_lossy(&body)),
            });
        }
        if response.media_type().as_deref() != Some(MEDIA_TYPE) {
            return Err(DecodeError::Malformed("it has another media type").into());
        }
        let reply = T::decode(&body)?;
        if fits(&reply) { Ok(reply) } else { Err(CooperationError::Inconsistent) }
    }
}
