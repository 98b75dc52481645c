//! Measures Sluff on generated data, on loopback. It prints Markdown tables and writes charts.
//!
//! ```text
//! cargo build --release
//! cargo run --release --example benchmark -- [PART]... [--charts DIRECTORY]
//! ```
//!
//! The parts are `speed`, `scale`, `ranking`, `cooperation`, `traversal` and `serve`. With none named, all run.

mod chart;
mod cooperation;
mod mediator;
mod ranking;
mod scale;
mod serve;
mod speed;
mod traversal;

use mock_endpoints::{Behaviour, MockEndpoint};
use std::path::{Path, PathBuf};
use std::time::Duration;

type Fallible<T = ()> = Result<T, Box<dyn std::error::Error>>;

type Part = (&'static str, fn(&Path) -> Fallible);

const PARTS: [Part; 6] = [
    ("speed", speed::run),
    ("scale", |_| scale::run()),
    ("ranking", ranking::run),
    ("cooperation", |_| cooperation::run()),
    ("traversal", |_| traversal::run()),
    ("serve", |_| serve::run()),
];

fn main() -> Fallible {
    let mut parts = Vec::new();
    let mut charts = PathBuf::from("target/charts");
    let mut arguments = std::env::args().skip(1);
    while let Some(argument) = arguments.next() {
        match argument.as_str() {
            mediator::ARGUMENT => return mediator::serve_one_job(),
            "--charts" => charts = arguments.next().ok_or("--charts needs a directory")?.into(),
            name => {
                let unknown = || format!("{name} is none of the parts {}", PARTS.map(|(name, _)| name).join(", "));
                parts.push(PARTS.into_iter().find(|(known, _)| *known == name).ok_or_else(unknown)?);
            }
        }
    }
    std::fs::create_dir_all(&charts)?;
    if parts.is_empty() { &PARTS[..] } else { &parts }.iter().try_for_each(|(_, run)| run(&charts))
}

/// A host behind a link with this round trip, 50 Mbit/s and gzip.
fn link(milliseconds: u64) -> Behaviour {
    Behaviour {
        bandwidth: Some(50_000_000 / 8),
        gzip: true,
        ..Behaviour::with_latency(Duration::from_millis(milliseconds))
    }
}

fn urls(hosts: &[MockEndpoint]) -> Vec<String> {
    hosts.iter().map(|host| host.url().to_string()).collect()
}

/// A query in the generated bibliography's vocabulary.
fn about_papers(body: &str) -> String {
    format!("PREFIX portal: <http://bibliography.example/portal#>\n{body}")
}

fn print_header(title: &str, columns: &[&str]) {
    println!("\n### {title}\n\n| {} |\n|{}", columns.join(" | "), "---|".repeat(columns.len()));
}
