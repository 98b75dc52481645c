//! Starting the binary, and waiting for what it does.

use std::ffi::OsStr;
use std::io::{BufRead, BufReader, Write};
use std::path::PathBuf;
use std::process::{Child, ChildStderr, Command, Stdio};

pub use crate::support::eventually;
use mock_endpoints::{Behaviour, Failure, MockEndpoint, PREFIXES};
use reqwest::{Client, RequestBuilder};
use tempfile::TempDir;

/// The binary, with nothing from the user's environment.
pub fn bare(command: &str, sources: &[&MockEndpoint]) -> Command {
    let mut sluff = Command::new(env!("CARGO_BIN_EXE_sluff"));
    sluff.env_clear().arg(command).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    sluff.args(sources.iter().flat_map(|source| ["-s", source.url()]));
    sluff
}

/// The same with no cache.
pub fn sluff(command: &str, sources: &[&MockEndpoint]) -> Command {
    let mut sluff = bare(command, sources);
    if ["query", "explain", "serve", "mcp"].contains(&command) {
        sluff.arg("--no-cache");
    }
    sluff
}

/// `sluff query`, with the test bed's prefixes declared.
pub fn query(sources: &[&MockEndpoint], text: &str) -> Command {
    let mut command = sluff("query", sources);
    command.args(["-q", &prefixed(text)]);
    command
}

pub fn prefixed(text: &str) -> String {
    format!("{PREFIXES}{text}")
}

pub fn host(turtle: &str) -> MockEndpoint {
    MockEndpoint::from_turtle(turtle, Behaviour::default())
}

/// A host that sends its headers and then nothing.
pub fn stalled_host() -> MockEndpoint {
    MockEndpoint::from_turtle(":stalled :p 0 .", Behaviour::failing(Failure::Stall))
}

/// A host that refuses every request, in a way that no retry mends.
pub fn refusing_host() -> MockEndpoint {
    MockEndpoint::from_turtle(
        ":refused :p 0 .",
        Behaviour { authorization: Some("Bearer x".into()), ..Behaviour::default() },
    )
}

/// A host with this many triples `:sN :p N`.
pub fn numbers(count: usize) -> MockEndpoint {
    crate::support::numbered(count, ":sN :p N .", Behaviour::default())
}

pub fn file(folder: &TempDir, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
    let path = folder.path().join(name);
    std::fs::write(&path, content).unwrap();
    path
}

#[derive(Debug)]
pub struct Output {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Output {
    pub fn of(child: Child) -> Self {
        let output = child.wait_with_output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self { status: output.status.code(), stdout: text(output.stdout), stderr: text(output.stderr) }
    }

    #[track_caller]
    pub fn expect(self, status: i32, in_stderr: &str) -> Self {
        assert!(self.status == Some(status) && self.stderr.contains(in_stderr), "{self:#?}");
        self
    }
}

pub trait Run {
    fn run_with_input(&mut self, input: &[u8]) -> Output;

    fn run(&mut self) -> Output {
        self.run_with_input(b"")
    }
}

impl Run for Command {
    fn run_with_input(&mut self, input: &[u8]) -> Output {
        let mut child = self.spawn().unwrap();
        child.stdin.take().unwrap().write_all(input).unwrap();
        Output::of(child)
    }
}

pub fn signal(child: &Child, name: &str) {
    assert!(Command::new("sh").args(["-c", &format!("kill -s {name} {}", child.id())]).status().unwrap().success());
}

/// A running `sluff serve`.
pub struct Served {
    pub child: Child,
    pub origin: String,
    pub client: Client,
    _stderr: BufReader<ChildStderr>,
}

impl Served {
    pub fn start(sources: &[&MockEndpoint], flags: &[&str]) -> Self {
        Self::of(sluff("serve", sources).args(flags.iter().map(OsStr::new)))
    }

    pub fn of(command: &mut Command) -> Self {
        let mut child = command.args(["--listen", "127.0.0.1:0"]).spawn().unwrap();
        let mut stderr = BufReader::new(child.stderr.take().unwrap());
        let mut line = String::new();
        stderr.read_line(&mut line).unwrap();
        let origin = line.trim().strip_prefix("SPARQL endpoint: ").and_then(|url| url.strip_suffix("/sparql"));
        // Building a `Web` installs the TLS provider that reqwest insists on.
        sluff_endpoints::http::Web::new(Default::default()).unwrap();
        let client = Client::builder().no_proxy().build().unwrap();
        Self { origin: origin.expect(&line).to_owned(), child, client, _stderr: stderr }
    }

    pub fn get(&self, path: &str) -> RequestBuilder {
        self.client.get(format!("{}{path}", self.origin))
    }

    /// Posts a query with these parameters in the URL.
    pub fn query(&self, text: &str, parameters: &str) -> RequestBuilder {
        let request = self.client.post(format!("{}/sparql?{parameters}", self.origin));
        request.header("content-type", "application/sparql-query").body(prefixed(text))
    }
}

impl Drop for Served {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// The status and body of a response.
pub async fn send(request: RequestBuilder) -> (u16, String) {
    let response = request.send().await.unwrap();
    (response.status().as_u16(), response.text().await.unwrap())
}
