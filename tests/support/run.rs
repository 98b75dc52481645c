//! Runs queries through the library.

use super::Bag;
use mock_endpoints::{Behaviour, MockEndpoint, PREFIXES};
use sluff::{Federation, Query, Report, Row, Verdict};
use std::time::{Duration, Instant};

/// All that a query gave.
#[derive(Debug)]
pub struct Outcome {
    pub rows: Vec<Row>,
    pub report: Report,
}

impl Outcome {
    /// The rows, whatever the verdict.
    pub fn bag(&self) -> Bag {
        let solution = |row: &Row| row.iter().map(|(name, term)| (name.as_str().to_owned(), term.clone())).collect();
        Bag(self.rows.iter().map(solution).collect())
    }

    /// Whether a note of the report has this in it.
    pub fn notes(&self, text: &str) -> bool {
        self.report.notes.iter().any(|note| note.contains(text))
    }

    /// The rows of an answer that has to be complete.
    #[track_caller]
    pub fn complete(&self) -> Bag {
        assert_eq!(self.report.verdict, Verdict::Complete, "{:#?}", self.report);
        self.bag()
    }
}

/// One faultless endpoint for each Turtle or TriG text.
#[track_caller]
pub fn hosts(turtle: &[&str]) -> Vec<MockEndpoint> {
    turtle.iter().map(|turtle| MockEndpoint::from_turtle(turtle, Behaviour::default())).collect()
}

/// An endpoint with `template` for each number below `count`, which stands in for `N`.
pub fn numbered(count: usize, template: &str, behaviour: Behaviour) -> MockEndpoint {
    let turtle: String = (0..count).map(|number| template.replace('N', &number.to_string()) + "\n").collect();
    MockEndpoint::from_turtle(&turtle, behaviour)
}

/// Waits for something that must happen, however loaded the machine is.
pub async fn eventually(what: &str, condition: impl Fn() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(60);
    while !condition() {
        assert!(Instant::now() < deadline, "never: {what}");
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
}

/// A federation of these endpoints.
pub async fn federation<'a>(hosts: impl IntoIterator<Item = &'a MockEndpoint>) -> Federation {
    let builder = hosts.into_iter().fold(Federation::builder(), |builder, host| builder.with_source(host.url()));
    builder.build().await.expect("the federation builds")
}

/// Parses a query with the test bed's prefixes declared.
#[track_caller]
pub fn query(text: &str) -> Query {
    match Query::parse(&format!("{PREFIXES}{text}")) {
        Ok(query) => query,
        Err(error) => panic!("{error}\n{text}"),
    }
}

/// Reads an answer to its end.
pub async fn run(federation: &Federation, query: &Query) -> Outcome {
    let mut answer = federation.query(query).expect("the query starts");
    let mut rows = Vec::new();
    while let Some(row) = answer.next_row().await {
        rows.push(row);
    }
    Outcome { rows, report: answer.report().await }
}

/// Runs a query over a new federation of these endpoints.
pub async fn answer<'a>(hosts: impl IntoIterator<Item = &'a MockEndpoint>, text: &str) -> Outcome {
    run(&federation(hosts).await, &query(text)).await
}

pub fn turtle_file(turtle: &str) -> tempfile::NamedTempFile {
    let file = tempfile::NamedTempFile::with_suffix(".ttl").unwrap();
    std::fs::write(&file, format!("{PREFIXES}{turtle}")).unwrap();
    file
}

pub fn location(file: &tempfile::NamedTempFile) -> &str {
    file.path().to_str().unwrap()
}
