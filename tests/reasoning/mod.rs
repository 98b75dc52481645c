//! Reasoning, from the rules to whole queries over several hosts.

mod answers;
#[cfg(feature = "cli")]
mod closure;
mod federated;
mod lubm;
mod naive;
mod progressive;
mod random;
mod rules;
mod same_as;
mod schemas;
mod w3c;

use crate::support::{self, Outcome};
use mock_endpoints::{MockEndpoint, PREFIXES};
use sluff::{Reasoning, Regime};
use tempfile::NamedTempFile;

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

fn turtle_file(turtle: &str) -> NamedTempFile {
    let file = NamedTempFile::with_suffix(".ttl").unwrap();
    std::fs::write(&file, format!("{PREFIXES}{turtle}")).unwrap();
    file
}

fn location(file: &NamedTempFile) -> &str {
    file.path().to_str().unwrap()
}
