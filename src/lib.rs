//! A federated, link-traversing SPARQL engine.
//!
//! Sluff answers one query over many independent sources as if one store held them all. Rows stream as they are found, and
//! every answer ends with a [`Report`] that says whether it is whole.
//!
//! ```
//! # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let folder = tempfile::tempdir()?;
//! # let (people, places) = (folder.path().join("people.ttl"), folder.path().join("places.ttl"));
//! # std::fs::write(&people, "<urn:ada> <urn:livesIn> <urn:london> .")?;
//! # std::fs::write(&places, "<urn:london> <urn:name> \"London\" .")?;
//! use sluff::{Federation, Query, Verdict};
//!
//! // `with_source` takes the URL of an endpoint too.
//! let federation = Federation::builder().with_file(people).with_file(places).build().await?;
//! let query = Query::parse("SELECT ?who ?city { ?who <urn:livesIn>/<urn:name> ?city }")?;
//! let mut answer = federation.query(&query)?;
//! while let Some(row) = answer.next_row().await {
//!     println!("{:?} lives in {:?}", row.get("who"), row.get("city"));
//! }
//! assert_eq!(answer.report().await.verdict, Verdict::Complete);
//! # Ok(()) }
//! ```

pub mod blocking;

// Each of these uses only those above it.
mod error;
mod report;

mod compute;
mod query;
mod terms;

mod context;

mod source;

mod access;

mod cooperate;
mod discover;
mod reason;

mod execute;
mod federation;

mod diagnose;

mod run;

pub use error::{FederationError, QueryError};
#[doc(hidden)]
pub use federation::Loading;
pub use federation::{Endpoint, Federation, FederationBuilder};
pub use oxrdf;
pub use query::{Link, Query, QueryForm, QueryParser, Reachability, Reasoning, Regime, Traversal};
#[doc(hidden)]
pub use query::{Ranking, Tuning};
pub use report::{
    Cardinality, Cause, Event, Events, Explanation, JoinExplanation, Molecule, OperatorExplanation, Plan, PlanOutcome,
    Report, SourceKind, SourceReport, SourceStatistics, Verdict,
};
pub use run::{Answer, Canceller, Row};
pub use source::{Source, SourceError, TriplePattern};
