//! Reasoning, from the rules to whole queries over several hosts.

mod answers;
mod existentials;
mod federated;
mod identity;
mod lubm;
mod naive;
mod progressive;
mod random;
mod rules;
mod same_as;
mod schemas;
mod shipping;
mod violations;
mod w3c;

use crate::support::{self, Outcome};
use crate::support::{location, turtle_file};
use mock_endpoints::MockEndpoint;
use sluff::{Reasoning, Regime};

fn rdfs() -> Reasoning {
    Reasoning::default().with_regime(Regime::Rdfs)
}

fn owl() -> Reasoning {
    Reasoning::default().with_regime(Regime::Owl)
}

async fn ask(hosts: &[MockEndpoint], reasoning: Reasoning, text: &str) -> Outcome {
    support::run(&support::federation(hosts).await, &support::query(text).with_reasoning(reasoning)).await
}

/// The rows of a complete answer, as sorted lines.
async fn lines(hosts: &[MockEndpoint], reasoning: Reasoning, text: &str) -> Vec<String> {
    ask(hosts, reasoning, text).await.complete().lines()
}
