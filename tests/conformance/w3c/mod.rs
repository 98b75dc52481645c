//! The W3C SPARQL 1.0 and 1.1 suites, with the data of each test spread over sources in several ways.

mod exceptions;
mod judge;

use crate::conformance::deployment::{Deployment, Kind, Part};
use crate::conformance::servers::{has_named_graphs, on_real_servers};
use crate::conformance::specification;
use crate::support::w3c::{self, QT, Test};
use crate::support::{Bag, run, split};
use exceptions::Exception;
use futures::{StreamExt, stream};
use mock_endpoints::{Behaviour, MockEndpoint, dead_url};
use oxrdf::{GraphName, NamedNode, Quad, Term};
use sluff::{Query, Tuning, Verdict};
use spargebra::SparqlParser;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::LazyLock;

const MANIFESTS: [&str; 5] = [
    "sparql10/manifest-evaluation.ttl",
    "sparql10/manifest-syntax.ttl",
    "sparql11/manifest-sparql11-query.ttl",
    "sparql11/manifest-sparql11-results.ttl",
    "sparql11/manifest-sparql11-fed.ttl",
];

static TESTS: LazyLock<Vec<Test>> = LazyLock::new(|| MANIFESTS.map(w3c::tests).concat());

#[derive(Clone, Copy, Debug, PartialEq)]
enum Way {
    /// The query is sent whole, so this tests the endpoint's evaluator as much as Sluff.
    OneHost,
    Split,
    SplitWithCopies,
    /// Over three hosts that are made to use the host protocol.
    Cooperating,
    /// Over sources of every kind, with the smallest blocks.
    Mixed,
    /// Over three datasets of these real servers, with copies.
    Real(&'static [&'static str]),
}

#[tokio::test]
#[ignore = "needs the public data: benchmarks/run fetch"]
async fn all_data_on_one_host() {
    evaluate_all(Way::OneHost).await;
}

#[tokio::test]
#[ignore = "needs the public data: benchmarks/run fetch"]
async fn split_over_three_hosts() {
    evaluate_all(Way::Split).await;
}

#[tokio::test]
#[ignore = "needs the public data: benchmarks/run fetch"]
async fn split_with_copies() {
    evaluate_all(Way::SplitWithCopies).await;
}

#[tokio::test]
#[ignore = "needs the public data: benchmarks/run fetch"]
async fn split_over_cooperating_hosts() {
    evaluate_all(Way::Cooperating).await;
}

#[tokio::test]
#[ignore = "needs the public data: benchmarks/run fetch"]
async fn split_over_mixed_sources() {
    evaluate_all(Way::Mixed).await;
}

on_real_servers!(split_over_real_servers);

async fn split_over_real_servers(products: &'static [&'static str]) {
    evaluate_all(Way::Real(products)).await;
}

#[test]
#[ignore = "needs the public data: benchmarks/run fetch"]
fn syntax() {
    let tests = &*TESTS;
    let outcomes = tests.iter().filter_map(|test| {
        let parser = sluff::QueryParser::default().with_base_iri(test.query_iri());
        let parsed = |parser: &sluff::QueryParser| parser.parse(&test.query_text());
        let strict = parser.clone().strict();
        let outcome = match test.kind.trim_end_matches("11") {
            "PositiveSyntaxTest" => parsed(&strict).and(parsed(&parser)).map(drop).map_err(|error| error.to_string()),
            "NegativeSyntaxTest" => parsed(&strict).err().map(drop).ok_or("it parses".into()),
            _ => return None,
        };
        Some((test, outcome))
    });
    settle("syntax", outcomes.collect(), exceptions::SYNTAX.iter());
}

/// The oracle of the property tests is held to the suites too.
#[test]
#[ignore = "needs the public data: benchmarks/run fetch"]
fn the_oracle_follows_the_specification() {
    let tests = &*TESTS;
    let local = evaluation_tests(tests).filter(|test| !test.name.starts_with("sparql11/service/"));
    let outcomes = local.map(|test| {
        let given = algebra(test).map(|query| specification::evaluate(&query, &dataset(test), &[]).unwrap().rows);
        (test, given.and_then(|given| judge::judge(test, &given, &test.expected())))
    });
    settle("oracle", outcomes.collect(), exceptions::EVERYWHERE.iter().chain(exceptions::ORACLE));
}

fn evaluation_tests(tests: &[Test]) -> impl Iterator<Item = &Test> {
    tests.iter().filter(|test| test.kind == "QueryEvaluationTest")
}

async fn evaluate_all(way: Way) {
    let tests = &*TESTS;
    let outcomes = stream::iter(evaluation_tests(tests).zip(0..))
        .map(async |(test, seed)| (test, evaluate(test, way, seed).await));
    let own = if way == Way::OneHost { exceptions::SENT_WHOLE } else { &[] };
    let mut outcomes: Vec<_> = outcomes.buffered(if matches!(way, Way::Real(_)) { 2 } else { 4 }).collect().await;
    if let Way::Real(products) = way {
        // Whether the listed ones fail depends on what a server makes of their data.
        let listed = exceptions::EVERYWHERE.iter().chain(
            exceptions::ON_REAL_SERVERS
                .iter()
                .filter(|(product, _)| products.contains(product))
                .map(|(_, listed)| listed),
        );
        let listed: Vec<_> = listed.flat_map(|listed| listed.tests).collect();
        let failing =
            outcomes.extract_if(.., |(test, outcome)| outcome.is_err() && listed.contains(&&test.name.as_str()));
        println!("{way:?}: {} fail as listed", failing.count());
        return settle(&format!("{way:?}"), outcomes, [].iter());
    }
    settle(&format!("{way:?}"), outcomes, exceptions::EVERYWHERE.iter().chain(own));
}

/// Prints the counts, and fails unless the tests that failed are just the listed ones.
fn settle<'a>(run: &str, outcomes: Vec<(&Test, Result<(), String>)>, listed: impl Iterator<Item = &'a Exception>) {
    let mut listed: BTreeMap<_, _> =
        listed.flat_map(|entry| entry.tests.iter().map(|name| (*name, entry.reason))).collect();
    let mut counts = BTreeMap::<_, (usize, usize)>::new();
    let mut surprises = Vec::new();
    for (test, outcome) in outcomes {
        let (passed, all) = counts.entry(test.name.split('/').next()).or_default();
        (*passed, *all) = (*passed + usize::from(outcome.is_ok()), *all + 1);
        match outcome {
            Err(complaint) if listed.remove(test.name.as_str()).is_none() => {
                surprises.push(format!("{} fails: {complaint}", test.name));
            }
            _ => {}
        }
    }
    counts
        .iter()
        .for_each(|(suite, (passed, all))| println!("{run}: {passed} of {all} in {}", suite.unwrap_or_default()));
    surprises.extend(listed.iter().map(|(name, reason)| format!("{name} does not fail, though listed: {reason}")));
    assert!(surprises.is_empty(), "\n{}", surprises.join("\n"));
}

async fn evaluate(test: &Test, way: Way, seed: u64) -> Result<(), String> {
    let services = Services::start(test);
    let quads = dataset(test).into_iter().map(|quad| Quad { object: services.localize(&quad.object), ..quad });
    let parts = parts(quads.collect(), way, seed);
    let deployment = Deployment::start(&parts).await;
    let text = services.localize_text(test.query_text());
    let query = Query::parse_with_base(&text, &test.query_iri()).map_err(|error| error.to_string())?;
    let query = query.with_tuning(tuning(way, seed));
    let outcome = run(&deployment.federation, &query).await;
    if outcome.report.verdict != Verdict::Complete {
        return Err(format!("{:?}", outcome.report));
    }
    let expected: Bag = test.expected().map_terms(|term| services.localize(term));
    let verdict = judge::judge(test, &outcome.bag(), &expected);
    if verdict.is_ok() || !matches!(way, Way::Real(_)) || test.name.starts_with("sparql11/service/") {
        return verdict;
    }
    // Such a server matches a literal of the query by its value, and the report has said so.
    if outcome.notes("an endpoint may hold this value in another") {
        return Ok(());
    }
    // A server that respells the data has another dataset than the test's, and the answer must be that one's.
    let stored: Vec<_> = deployment.as_stored(parts).await.iter().flat_map(Part::visible_quads).collect();
    let expected = specification::evaluate(&algebra(test)?, &stored, &[]).ok_or("the oracle gave up")?;
    judge::judge(test, &outcome.bag(), &expected.rows)
}

/// By default the probes bring back all of so little data, so most ways forbid that.
fn tuning(way: Way, seed: u64) -> Tuning {
    let unsampled = Tuning { sample_rows: 0, always_cooperates: true, ..Tuning::default() };
    match way {
        Way::OneHost | Way::Split => Tuning::default(),
        Way::SplitWithCopies | Way::Cooperating => unsampled,
        Way::Real(_) => Tuning { fetches_whole: seed.is_multiple_of(2), ..unsampled },
        Way::Mixed => Tuning { first_block: 1, max_block: 2, fetches_whole: false, ..unsampled },
    }
}

fn parts(quads: Vec<Quad>, way: Way, seed: u64) -> Vec<Part> {
    let real: Vec<_>;
    let (parts, kinds) = match way {
        Way::Real(products) => {
            real =
                products.iter().cycle().skip(seed as usize % products.len()).take(3).copied().map(Kind::Real).collect();
            (split::with_copies(&quads, 3, seed), &real[..])
        }
        Way::OneHost => (vec![quads], &[Kind::Endpoint][..]),
        Way::Split => (split::at_random(&quads, 3, seed), &[Kind::Endpoint; 3][..]),
        Way::SplitWithCopies => (split::with_copies(&quads, 3, seed), &[Kind::Endpoint; 3][..]),
        Way::Cooperating => (split::with_copies(&quads, 3, !seed), &[Kind::Cooperating; 3][..]),
        Way::Mixed => {
            let kinds = &[Kind::Endpoint, Kind::Cooperating, Kind::File, Kind::Custom, Kind::Fragments, Kind::Pages];
            (split::at_random(&quads, kinds.len(), !seed), &kinds[..])
        }
    };
    let part = |(quads, &kind): (Vec<Quad>, &Kind)| {
        // Only an endpoint keeps its named graphs out of its default graph.
        let keeps_graphs_apart = match kind {
            Kind::Real(product) => has_named_graphs(product) && product != "rdf4j",
            _ => !matches!(kind, Kind::File | Kind::Custom | Kind::Pages),
        };
        let names_graphs = quads.iter().any(|quad| !quad.graph_name.is_default_graph());
        let kind = if names_graphs && !keeps_graphs_apart { Kind::Endpoint } else { kind };
        Part { kind, behaviour: Behaviour::default(), quads }
    };
    parts.into_iter().zip(kinds).map(part).collect()
}

fn algebra(test: &Test) -> Result<spargebra::Query, String> {
    let parser = SparqlParser::new().with_base_iri(test.query_iri()).map_err(|error| error.to_string())?;
    parser.parse_query(&test.query_text()).map_err(|error| error.to_string())
}

/// The data of the manifest, and the graphs that the query names with `FROM`.
fn dataset(test: &Test) -> Vec<Quad> {
    let mut quads = test.dataset();
    if let Ok(query) = algebra(test)
        && let Some(dataset) = query.dataset()
    {
        let names: BTreeSet<_> = dataset.default.iter().chain(dataset.named.iter().flatten()).collect();
        let is_loaded = |name: &NamedNode| quads.iter().any(|quad| quad.graph_name == name.clone().into());
        let missing: Vec<_> = names.into_iter().filter(|name| !is_loaded(name)).collect();
        quads.extend(missing.into_iter().flat_map(|name| w3c::read_named_graph(name.as_str())));
    }
    quads
}

/// Loopback endpoints in place of all those that the `SERVICE` tests name.
struct Services {
    urls: BTreeMap<String, String>,
    _endpoints: Vec<MockEndpoint>,
}

impl Services {
    fn start(test: &Test) -> Self {
        let (mut urls, mut endpoints) = (BTreeMap::new(), Vec::new());
        if test.name.starts_with("sparql11/service/") {
            urls.extend(
                ["http://invalid.endpoint.org/sparql", "http://example3.org/sparql"]
                    .map(|iri| (iri.into(), dead_url())),
            );
        }
        for service in test.action().all(QT, "serviceData") {
            let [iri, data] = ["endpoint", "data"].map(|name| service.get(QT, name).expect(name).text().to_owned());
            let endpoint = MockEndpoint::start(w3c::read_quads(&data, GraphName::DefaultGraph), Behaviour::default());
            urls.insert(iri, endpoint.url().to_owned());
            endpoints.push(endpoint);
        }
        Self { urls, _endpoints: endpoints }
    }

    fn localize(&self, term: &Term) -> Term {
        let url = if let Term::NamedNode(node) = term { self.urls.get(node.as_str()) } else { None };
        url.map_or_else(|| term.clone(), |url| NamedNode::new_unchecked(url).into())
    }

    fn localize_text(&self, text: String) -> String {
        self.urls.iter().fold(text, |text, (iri, url)| text.replace(iri, url))
    }
}
