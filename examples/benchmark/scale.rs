//! Many hosts, many patterns, many rows, and one slow host.

use crate::mediator::{Job, Outcome};
use crate::{Fallible, about_papers, link, print_header, urls};
use mock_endpoints::{Bibliography, MockEndpoint};
use sluff::oxrdf::{GraphName, Literal, NamedNode, Quad, Term};
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

pub fn run() -> Fallible {
    print_header("Scale", &["case", "rows", "first row ms", "total ms", "requests", "peak MB"]);
    many_hosts()?;
    for rows in [100_000, 1_000_000] {
        large_join(rows)?;
    }
    for papers in [20_000, 200_000] {
        let hosts = Bibliography::new(papers, 1).start(&link(50));
        let query = about_papers(
            r#"SELECT * { ?paper portal:has-title ?title ; portal:has-author/portal:full-name ?name FILTER STRSTARTS(?title, "Lazy") }"#,
        );
        print(&format!("authors of an eighth of {papers} papers"), &Job::new(urls(&hosts), &query).median()?);
    }
    slow_host()?;
    long_query()
}

fn print(case: &str, outcome: &Outcome) {
    let Outcome { rows, seconds, requests, peak_megabytes, .. } = outcome;
    println!(
        "| {case} | {rows} | {:.0} | {:.0} | {requests} | {peak_megabytes:.0} |",
        1e3 * outcome.first_row(),
        1e3 * seconds
    );
}

/// The bibliography with each subject on the host that `place` picks from a number between 0 and 1.
pub fn by_subject(papers: usize, hosts: usize, place: impl Fn(f64) -> f64) -> Vec<Vec<Quad>> {
    let mut shares = vec![Vec::new(); hosts];
    for quad in (0..Bibliography::HOSTS.len()).flat_map(|host| Bibliography::new(papers, 1).host(host)) {
        let draw = BuildHasherDefault::<DefaultHasher>::default().hash_one(&quad.subject) as f64 / u64::MAX as f64;
        shares[((place(draw) * hosts as f64) as usize).min(hosts - 1)].push(quad);
    }
    shares
}

fn many_hosts() -> Fallible {
    let [query, ..] = Bibliography::queries();
    let mut expected = None;
    for count in [10, 100, 1_000] {
        let hosts: Vec<_> = by_subject(20_000, count, |draw| draw)
            .into_iter()
            .map(|quads| MockEndpoint::start(quads, link(50)))
            .collect();
        let outcome = Job::new(urls(&hosts), &query.text).median()?;
        outcome.check_equals(expected.get_or_insert(outcome.clone()))?;
        print(&format!("`{}` over {count} hosts", query.name), &outcome);
    }
    Ok(())
}

fn fact(subject: String, predicate: &str, object: impl Into<Term>) -> Quad {
    let iri = |name: &str| NamedNode::new_unchecked(format!("http://scale.example/{name}"));
    Quad::new(iri(&subject), iri(predicate), object, GraphName::DefaultGraph)
}

fn node(name: String) -> NamedNode {
    NamedNode::new_unchecked(format!("http://scale.example/{name}"))
}

/// Every row has three terms of its own, which is the worst case for memory.
fn large_join(rows: usize) -> Fallible {
    let orders = (0..rows).map(|row| fact(format!("order/{row}"), "item", node(format!("item/{row}"))));
    let items =
        (0..rows).map(|row| fact(format!("item/{row}"), "label", Literal::from(format!("The label of item {row}"))));
    let hosts = [MockEndpoint::start(orders, link(50)), MockEndpoint::start(items, link(50))];
    let outcome = Job::new(
        urls(&hosts),
        "PREFIX : <http://scale.example/> SELECT * { ?order :item ?item . ?item :label ?label }",
    )
    .run()?;
    if outcome.rows != rows as u64 {
        return Err(format!("{} rows came in place of {rows}", outcome.rows).into());
    }
    print("a one-to-one join of two hosts", &outcome);
    Ok(())
}

fn slow_host() -> Fallible {
    let hosts = Bibliography::new(20_000, 1).start(&link(50));
    let [query, ..] = Bibliography::queries();
    let even = Job::new(urls(&hosts), &query.text).median()?;
    hosts[3].set_behaviour(link(1_000));
    let uneven = Job::new(urls(&hosts), &query.text).median()?;
    uneven.check_equals(&even)?;
    print(&format!("`{}`, five hosts at 50 ms", query.name), &even);
    print(&format!("`{}`, one of them at 1,000 ms", query.name), &uneven);
    Ok(())
}

fn long_query() -> Fallible {
    const PATTERNS: usize = 20;
    let share = |host: usize| {
        let links =
            move |step: usize| (0..5 + (7 * host + 3 * step) % 40).map(move |number| (step, host * 50 + number));
        (0..PATTERNS).flat_map(links).map(|(step, number)| {
            fact(format!("n{number}"), &format!("p{step}"), node(format!("n{}", number * 7 % 5_000)))
        })
    };
    let hosts: Vec<_> = (0..100).map(|host| MockEndpoint::start(share(host), link(50))).collect();
    let patterns: String = (0..PATTERNS).map(|step| format!("?x{} :p{step} ?x{} . ", step / 2, step + 1)).collect();
    let job = Job::new(urls(&hosts), &format!("PREFIX : <http://scale.example/> SELECT * {{ {patterns} }}"));
    let Outcome { rows: plans, seconds, requests, .. } = Job { only_plans: true, ..job }.median()?;
    println!(
        "\n{PATTERNS} patterns over 100 hosts, with the counts at hand: all {plans} plans in {:.0} ms and {requests} requests.",
        1e3 * seconds
    );
    Ok(())
}
