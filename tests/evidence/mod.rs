//! `complete` needs proof, also where features meet. What cannot be proved, the report names.

mod assumptions;
mod caps;
mod delegation;
mod limits;
mod slow_sources;
mod staleness;
mod terms;

use crate::support::location;
use mock_endpoints::{Behaviour, MockEndpoint};
use sluff::{Federation, FederationBuilder};

fn host(turtle: &str) -> MockEndpoint {
    MockEndpoint::from_turtle(turtle, Behaviour::default())
}

/// `template` for each number below `count`, which stands in for `N`.
fn repeated(count: usize, template: &str) -> String {
    (0..count).map(|number| template.replace('N', &number.to_string()) + "\n").collect()
}

fn builder() -> FederationBuilder {
    Federation::builder().with_private_addresses()
}

async fn listed_in(directory: &tempfile::NamedTempFile) -> Federation {
    builder().without_cache().with_directory(location(directory)).build().await.unwrap()
}

fn integer(number: usize) -> String {
    crate::support::short(&oxrdf::Literal::from(number as i64).into())
}
