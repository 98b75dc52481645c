//! Five hosts against the floor: one host that holds everything.

use crate::mediator::Job;
use crate::{Fallible, about_papers, chart, link, print_header, urls};
use mock_endpoints::{Bibliography, MockEndpoint};
use std::path::Path;

const PAPERS: usize = 20_000;

const FURTHER_QUERIES: [(&str, &str); 6] = [
    (
        "optional",
        r#"SELECT ?title ?cited { ?author portal:full-name "Author 40" . ?paper portal:has-author ?author ; portal:has-title ?title
           OPTIONAL { ?paper portal:cites/portal:has-title ?cited } }"#,
    ),
    (
        "negation",
        r#"SELECT ?paper { ?author portal:full-name "Author 7" . ?paper portal:has-author ?author
           FILTER NOT EXISTS { ?other portal:cites ?paper } }"#,
    ),
    (
        "path",
        r#"SELECT DISTINCT ?old { ?author portal:full-name "Author 4000" . ?paper portal:has-author ?author ; portal:cites+ ?old }"#,
    ),
    (
        "aggregate",
        "SELECT ?name (COUNT(*) AS ?papers) { ?paper portal:article-of-journal/portal:has-title ?name } GROUP BY ?name",
    ),
    (
        "filter",
        r#"SELECT ?date { ?paper portal:has-title ?title ; portal:has-date ?date FILTER STRSTARTS(?title, "Lazy Joins") }"#,
    ),
    (
        "cycle",
        r#"SELECT ?paper ?cited { ?journal portal:has-title "Journal 30" . ?paper portal:article-of-journal ?journal ; portal:cites ?cited .
           ?cited portal:article-of-journal ?journal }"#,
    ),
];

pub fn run(charts: &Path) -> Fallible {
    let data = Bibliography::new(PAPERS, 1);
    let hosts = data.start(&link(50));
    let floor = [MockEndpoint::start((0..hosts.len()).flat_map(|host| data.host(host)), link(50))];
    let own = Bibliography::queries().map(|query| (query.name, query.text));
    let columns = ["query", "rows", "floor ms", "cold ms", "warm ms", "first row ms", "requests", "kB"];
    print_header(&format!("{PAPERS} papers on five hosts"), &columns);
    let mut bars = Vec::new();
    for (name, query) in own.into_iter().chain(FURTHER_QUERIES.map(|(name, body)| (name, about_papers(body)))) {
        let cache = tempfile::tempdir()?;
        let central = Job::new(urls(&floor), &query).median()?;
        let cold = Job::new(urls(&hosts), &query).median()?;
        let warm = Job { cache: Some(cache.path().into()), ..Job::new(urls(&hosts), &query) };
        let warm = warm.run().and_then(|_| warm.median())?;
        cold.check_equals(&central)?;
        warm.check_equals(&central)?;
        let times = [central.seconds, cold.seconds, warm.seconds].map(|seconds| 1e3 * seconds);
        let (first, kilobytes) = (1e3 * cold.first_row(), cold.bytes / 1_000);
        println!(
            "| {name} | {} | {:.0} | {:.0} | {:.0} | {first:.0} | {} | {kilobytes} |",
            cold.rows, times[0], times[1], times[2], cold.requests
        );
        bars.push((name, times));
    }
    let mean = |series: usize| {
        (bars.iter().map(|(_, times)| (times[series] / times[0]).ln()).sum::<f64>() / bars.len() as f64).exp()
    };
    println!("\nAgainst the floor: {:.1} times cold and {:.1} times warm (geometric means).", mean(1), mean(2));
    let series = ["one central store", "Sluff, cold", "Sluff, warm"];
    Ok(std::fs::write(charts.join("speed.svg"), chart::bars("Milliseconds for the whole answer", series, &bars))?)
}
