//! Measures Sluff on generated data, on loopback. It prints Markdown tables and writes charts.
//!
//! ```text
//! cargo run --release --example benchmark -- [speed] [scale] [ranking] [--charts DIRECTORY]
//! ```

mod chart;
mod mediator;
mod ranking;
mod scale;
mod speed;

use mock_endpoints::{Behaviour, MockEndpoint};
use std::path::PathBuf;
use std::time::Duration;

type Fallible<T = ()> = Result<T, Box<dyn std::error::Error>>;

fn main() -> Fallible {
    let mut parts = Vec::new();
    let mut charts = PathBuf::from("target/charts");
    let mut arguments = std::env::args().skip(1);
    while let Some(argument) = arguments.next() {
        match argument.as_str() {
            mediator::ARGUMENT => return mediator::serve_one_job(),
            "--charts" => charts = arguments.next().ok_or("--charts needs a directory")?.into(),
            "speed" | "scale" | "ranking" => parts.push(argument),
            other => {
                return Err(format!("unknown argument {other}: give speed, scale, ranking or --charts DIRECTORY").into());
            }
        }
    }
    std::fs::create_dir_all(&charts)?;
    let is_wanted = |part: &str| parts.is_empty() || parts.iter().any(|wanted| wanted == part);
    if is_wanted("speed") {
        speed::run(&charts)?;
    }
    if is_wanted("scale") {
        scale::run()?;
    }
    if is_wanted("ranking") {
        ranking::run(&charts)?;
    }
    Ok(())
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
