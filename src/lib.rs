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

mod answer;
mod compute;
mod error;
mod event;
mod explain;
mod federation;
mod federation_file;
mod query;
mod report;
mod run;
mod source;
mod terms;
mod tuning;

// The pipeline: reason, discover, gather, cooperate, execute, materialize, stop.
mod cooperate;
mod discover;
mod execute;
mod gather;
mod materialize;
mod reason;
mod stop;

pub use answer::{Answer, Canceller, Row};
pub use discover::{Link, Reachability, Traversal};
pub use error::{FederationError, QueryError};
pub use event::{Event, Events};
pub use explain::{Cardinality, Explanation, JoinExplanation, Molecule, Plan, PlanOutcome, SourceStatistics};
#[doc(hidden)]
pub use federation::Loading;
pub use federation::{Endpoint, Federation, FederationBuilder};
pub use oxrdf;
pub use query::{Query, QueryForm};
pub use reason::{Reasoning, Regime};
pub use report::{Cause, Report, SourceKind, SourceReport, Verdict};
pub use source::{Source, SourceError, TriplePattern};
#[doc(hidden)]
pub use tuning::{Ranking, Tuning};
