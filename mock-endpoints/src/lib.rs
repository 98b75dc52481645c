//! Sluff's test bed: real HTTP SPARQL endpoints on loopback, with the latency, dialects and faults of public ones.
//!
//! Servers run on a runtime of their own, so they serve synchronous and asynchronous tests alike. Dropping one stops it.
//!
//! ```
//! use mock_endpoints::{Behaviour, MockEndpoint};
//!
//! let cutting = Behaviour { row_cap: Some(100), ..Behaviour::default() };
//! let endpoint = MockEndpoint::from_turtle(":a :p 1 .", cutting);
//! assert!(endpoint.url().ends_with("/sparql"));
//! assert_eq!(endpoint.counters().requests, 0);
//! ```

mod behaviour;
mod bibliography;
mod endpoint;
mod server;
mod turtle;
pub mod web;

pub use behaviour::{Behaviour, Ending, Failure, HttpMethod, Profile, Refusal, Rewriting, Spelling};
pub use bibliography::{Bibliography, ExampleQuery};
pub use endpoint::{MockEndpoint, cooperate};
pub use server::{Counters, LoggedRequest, Server, Socket, dead_url};
pub use turtle::{PREFIXES, parse_turtle};
