//! The loop of an agent that explores data it has never seen: each step's rows decide the next query.
//!
//! It shows what such a program needs from the library. Values enter queries as bindings and never as text, every step has
//! a budget, one token cancels whatever is running, and "nothing found" is believed only when the verdict is complete.
//!
//! `cargo run --example agent -- "Author 7"`

use std::collections::BTreeMap;
use std::error::Error;
use std::time::Duration;

use mock_endpoints::{Behaviour, Bibliography};
use sluff::oxrdf::{Literal, Term};
use sluff::{Federation, Query, Row, Verdict};
use tokio_util::sync::CancellationToken;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

struct Agent {
    federation: Federation,
    give_up: CancellationToken,
}

struct Observation {
    rows: Vec<Row>,
    is_whole: bool,
}

impl Agent {
    async fn ask(&self, text: &str, variable: &str, value: Term) -> Result<Observation> {
        let query = Query::parse(text)?
            .with_binding(variable, value)
            .with_first(100)
            .with_max_requests(50)
            .with_timeout(Duration::from_secs(10))
            .with_provenance()
            // A query that a model wrote must not reach into the local network.
            .with_untrusted_addresses();
        let mut answer = self.federation.query(&query)?;
        let mut rows = Vec::new();
        while let Some(Some(row)) = self.give_up.run_until_cancelled(answer.next_row()).await {
            rows.push(row);
        }
        // With rows left unread, this cancels the remote work.
        let report = answer.report().await;
        println!("  [{report}]");
        Ok(Observation { rows, is_whole: report.verdict == Verdict::Complete })
    }

    async fn investigate(&self, name: &str) -> Result<()> {
        println!("What is called {name:?}?");
        let found = self
            .ask("SELECT ?thing ?class { ?thing ?property ?name ; a ?class }", "name", Literal::from(name).into())
            .await?;
        if found.rows.is_empty() {
            println!(
                "{}",
                if found.is_whole { "Nothing is." } else { "Nothing was found, but not all sources were heard." }
            );
        }
        for row in &found.rows {
            let [Some(thing), Some(class)] = row.values() else { continue };
            println!("{thing}, a {class}, says {}. What points to it?", row.sources().join(" and "));
            let links = self.ask("SELECT ?property { ?other ?property ?thing }", "thing", thing.clone()).await?;
            let mut counts = BTreeMap::<String, usize>::new();
            for property in links.rows.iter().filter_map(|row| row.get("property")) {
                *counts.entry(property.to_string()).or_default() += 1;
            }
            for (property, count) in counts {
                println!("  {}{count} by {property}", if links.is_whole { "" } else { "at least " });
            }
        }
        Ok(())
    }
}

#[tokio::main]
async fn main() -> Result<()> {
    let name = std::env::args().nth(1).unwrap_or_else(|| "Author 7".to_owned());
    let hosts = Bibliography::new(2_000, 1).start(&Behaviour::with_latency(Duration::from_millis(20)));
    let federation =
        hosts.iter().fold(Federation::builder(), |builder, host| builder.with_source(host.url())).build().await?;
    let agent = Agent { federation, give_up: CancellationToken::new() };

    let patience = async {
        tokio::time::sleep(Duration::from_secs(30)).await;
        agent.give_up.cancel();
        std::future::pending().await
    };
    tokio::select! {
        outcome = agent.investigate(&name) => outcome,
        never = patience => never,
    }
}
