//! The experiment of the Avalanche paper: rows over time under each order of plans, and where saturation stops.
//!
//! Plans run one at a time here, so that their order is all that differs. The last column runs them as Sluff does, at once.

use crate::mediator::{Job, Order, Outcome};
use crate::{Fallible, about_papers, chart, link, print_header, scale, urls};
use mock_endpoints::{Bibliography, MockEndpoint};
use std::path::Path;

const HOSTS: usize = 24;
const RANDOM_ORDERS: u64 = 5;

pub fn run(charts: &Path) -> Fallible {
    // Sizes are skewed, as they are on the web, and latencies have nothing to do with them.
    let shares = scale::by_subject(20_000, HOSTS, |draw| draw.powi(3)).into_iter().zip(0..);
    let hosts: Vec<_> = shares.map(|(quads, host)| MockEndpoint::start(quads, link(20 + host * 7 % 5 * 10))).collect();
    let south = "http://south.bibliography.example";
    let further = [
        ("one journal", format!("SELECT ?title {{ ?paper portal:article-of-journal <{south}/journal/2> ; portal:has-title ?title }}")),
        (
            "two selective",
            format!(
                "SELECT ?title {{ ?paper portal:article-of-journal <{south}/journal/1> ; portal:has-author <{south}/person/0> ;
                 portal:has-title ?title }}"
            ),
        ),
    ];
    let queries = Bibliography::queries().map(|query| (query.name, query.text)).into_iter();
    let columns =
        ["query", "rows", "random", "basic", "extended", "all plans at once", "rows at saturation 0.9", "its requests"];
    print_header(&format!("Mean milliseconds until a row arrives, over {HOSTS} hosts"), &columns);
    let mut panels = Vec::new();
    for (name, query) in queries.chain(further.map(|(name, body)| (name, about_papers(&body)))) {
        let job = Job::new(urls(&hosts), &query);
        let in_order = |order| Job { order, concurrent_plans: Some(1), ..job.clone() }.run();
        let mut random = (0..RANDOM_ORDERS).map(|seed| in_order(Order::Random(seed))).collect::<Fallible<Vec<_>>>()?;
        random.sort_by(|a, b| mean_arrival(a).total_cmp(&mean_arrival(b)));
        let runs =
            [random.swap_remove(random.len() / 2), in_order(Order::Basic)?, in_order(Order::Extended)?, job.run()?];
        runs.iter().try_for_each(|run| run.check_equals(&runs[3]))?;
        let saturated = Job { saturation: Some(0.9), ..job }.run()?;
        let means: Vec<_> = runs.iter().map(|run| format!("{:.0}", 1e3 * mean_arrival(run))).collect();
        println!("| {name} | {} | {} | {} | {} |", runs[3].rows, means.join(" | "), saturated.rows, saturated.requests);
        panels.push((name, runs.map(|run| run.arrivals)));
    }
    let series = ["random order", "basic utility", "extended utility", "all plans at once"];
    Ok(std::fs::write(charts.join("ranking.svg"), chart::arrivals("Rows over time", series, &panels))?)
}

fn mean_arrival(outcome: &Outcome) -> f64 {
    outcome.arrivals.iter().sum::<f64>() / outcome.arrivals.len().max(1) as f64
}
