//! Runs one query in a process of its own, so that its memory is its own and nothing is warm by accident.

use crate::Fallible;
use serde::{Deserialize, Serialize};
use sluff::{Federation, Query, Ranking, Tuning, Verdict};
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::Instant;

pub const ARGUMENT: &str = "--mediator";
/// How many times of arrival are kept for the charts.
const MAX_ARRIVALS: usize = 20_000;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Job {
    pub urls: Vec<String>,
    pub query: String,
    pub cache: Option<PathBuf>,
    pub order: Order,
    pub concurrent_plans: Option<usize>,
    pub saturation: Option<f64>,
    /// Only plans the query, the second time with its statistics at hand.
    pub only_plans: bool,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub enum Order {
    #[default]
    Extended,
    Basic,
    Random(u64),
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Outcome {
    pub rows: u64,
    /// The same for equal bags of rows.
    pub digest: u64,
    pub is_complete: bool,
    pub seconds: f64,
    /// When each of the first rows came, in seconds.
    pub arrivals: Vec<f64>,
    pub requests: u64,
    pub bytes: u64,
    /// Zero where the system does not tell.
    pub peak_megabytes: f64,
}

impl Job {
    pub fn new(urls: Vec<String>, query: &str) -> Self {
        Self { urls, query: query.to_owned(), ..Self::default() }
    }

    pub fn run(&self) -> Fallible<Outcome> {
        let mut child = Command::new(std::env::current_exe()?)
            .arg(ARGUMENT)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()?;
        serde_json::to_writer(child.stdin.take().ok_or("the mediator has no input")?, self)?;
        let outcome: Outcome = serde_json::from_slice(&child.wait_with_output()?.stdout)?;
        if !outcome.is_complete && self.saturation.is_none() {
            return Err(format!("an incomplete answer to:\n{}", self.query).into());
        }
        Ok(outcome)
    }

    /// The run of median time among three.
    pub fn median(&self) -> Fallible<Outcome> {
        let mut outcomes = [self.run()?, self.run()?, self.run()?];
        outcomes.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
        Ok(outcomes[1].clone())
    }
}

impl Outcome {
    pub fn first_row(&self) -> f64 {
        self.arrivals.first().copied().unwrap_or(self.seconds)
    }

    pub fn check_equals(&self, other: &Self) -> Fallible {
        let is_equal = (self.rows, self.digest) == (other.rows, other.digest);
        if is_equal {
            Ok(())
        } else {
            Err(format!("two answers differ, with {} and {} rows", self.rows, other.rows).into())
        }
    }
}

#[tokio::main]
pub async fn serve_one_job() -> Fallible {
    let job: Job = serde_json::from_reader(std::io::stdin())?;
    let builder = job.urls.iter().fold(Federation::builder(), |builder, url| builder.with_source(url));
    let builder = match &job.cache {
        Some(directory) => builder.with_cache_directory(directory),
        None if job.only_plans => builder,
        None => builder.without_cache(),
    };
    let federation = builder.build().await?;
    let ranking = match job.order {
        Order::Extended => Ranking::Extended,
        Order::Basic => Ranking::Basic,
        Order::Random(seed) => Ranking::Random(seed),
    };
    let tuning = Tuning { ranking, concurrent_plans: job.concurrent_plans, ..Tuning::default() };
    let query = job.saturation.into_iter().fold(Query::parse(&job.query)?.with_tuning(tuning), Query::with_saturation);
    let mut outcome =
        if job.only_plans { plan(&federation, &query).await? } else { answer(&federation, &query).await? };
    outcome.peak_megabytes = peak_kilobytes().unwrap_or(0.0) * 1.024 / 1e3;
    Ok(serde_json::to_writer(std::io::stdout().lock(), &outcome)?)
}

async fn plan(federation: &Federation, query: &Query) -> Fallible<Outcome> {
    federation.explain(query).await?;
    let started = Instant::now();
    let explanation = federation.explain(query).await?;
    Ok(Outcome {
        seconds: started.elapsed().as_secs_f64(),
        rows: explanation.joins.iter().map(|join| join.plans.len() as u64).sum(),
        requests: explanation.sources.iter().map(|source| source.requests).sum(),
        is_complete: true,
        ..Outcome::default()
    })
}

async fn answer(federation: &Federation, query: &Query) -> Fallible<Outcome> {
    let started = Instant::now();
    let mut answer = federation.query(query)?;
    let mut outcome = Outcome::default();
    while let Some(row) = answer.next_row().await {
        outcome.digest =
            outcome.digest.wrapping_add(BuildHasherDefault::<DefaultHasher>::default().hash_one(row.values()));
        if outcome.arrivals.len() < MAX_ARRIVALS {
            outcome.arrivals.push(started.elapsed().as_secs_f64());
        }
    }
    let report = answer.report().await;
    let (seconds, is_complete) = (started.elapsed().as_secs_f64(), report.verdict == Verdict::Complete);
    Ok(Outcome { rows: report.rows, is_complete, seconds, requests: report.requests, bytes: report.bytes, ..outcome })
}

fn peak_kilobytes() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?.split_whitespace().next()?.parse().ok()
}
