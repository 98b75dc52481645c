//! A program that uses the whole public API of the release.

use futures::StreamExt;
use sluff::oxrdf::{Literal, NamedNode, Term, Triple, Variable};
use sluff::{
    Answer, Canceller, Cardinality, Cause, Endpoint, Event, Events, Explanation, Federation, FederationBuilder,
    FederationError, JoinExplanation, Link, Molecule, Plan, PlanOutcome, Query, QueryError, QueryForm, Reachability,
    Reasoning, Regime, Report, Row, Source, SourceError, SourceKind, SourceReport, SourceStatistics, Traversal,
    TriplePattern, Verdict, blocking,
};
use std::time::Duration;

struct One;

impl Source for One {
    async fn triples(&self, pattern: &TriplePattern) -> Result<Vec<Triple>, SourceError> {
        let _: (&Option<Term>, &Option<NamedNode>, &Option<Term>) =
            (&pattern.subject, &pattern.predicate, &pattern.object);
        Ok(vec![Triple::new(iri(), iri(), Literal::from(1))])
    }

    fn count(&self, _: &TriplePattern) -> Option<u64> {
        Some(1)
    }
}

fn iri() -> NamedNode {
    NamedNode::new_unchecked("urn:it")
}

fn builder() -> FederationBuilder {
    Federation::builder().with_custom_source("one", One)
}

fn is_shared<T: Send + Sync + Clone + std::fmt::Debug + 'static>(_: &T) {}

#[tokio::test]
async fn a_query_runs_and_all_that_it_gives_can_be_read() -> Result<(), Box<dyn std::error::Error>> {
    let federation: Federation = builder().build().await?.only(0).unwrap();
    let query: Query = "SELECT ?o { ?s ?p ?o }".parse::<Query>()?.with_binding("s", iri()).with_provenance();
    is_shared(&(federation.clone(), query.clone()));
    assert_eq!(query.variables(), [Variable::new("o")?]);
    // These matches have no wildcard, so a new variant would break them.
    let (QueryForm::Select | QueryForm::Ask | QueryForm::Construct | QueryForm::Describe) = query.form();
    let (mut answer, events): (Answer, Events) = federation.query_with_events(&query)?;
    let (canceller, _): (Canceller, &[Variable]) = (answer.canceller(), answer.variables());
    let row: Row = answer.next_row().await.unwrap();
    assert!(answer.next().await.is_none());
    canceller.cancel();
    let Some(Term::NamedNode(_) | Term::BlankNode(_) | Term::Literal(_)) = row.get("o") else { panic!() };
    assert_eq!(
        (row.values().len(), row.iter().count(), row.sources(), row.to_triple()),
        (1, 1, &["one".to_owned()][..], None)
    );

    let report: Report = answer.report().await;
    let Report { verdict, cause, rows_may_be_wrong, rows, requests, bytes, elapsed, sources, notes, .. } =
        report.clone();
    let (Verdict::Complete | Verdict::Stopped | Verdict::Incomplete) = verdict;
    let _: (Option<Cause>, bool, [u64; 2], Duration, Vec<String>) =
        (cause, rows_may_be_wrong, [requests, bytes], elapsed, notes);
    assert!(rows == 1 && report.to_string().starts_with("complete") && serde_json::to_string(&report).is_ok());
    for SourceReport { url, name, kind, requests, bytes, rows, problem, .. } in
        sources.into_iter().chain(federation.sources())
    {
        let _: ([String; 2], [u64; 3], Option<String>) = ([url, name], [requests, bytes, rows], problem);
        assert_eq!(kind, SourceKind::Custom);
    }
    for event in events.collect::<Vec<Event>>().await {
        match event {
            Event::SourceFound { source, url, name, kind, .. } => {
                drop::<(usize, String, String, SourceKind)>((source, url, name, kind))
            }
            Event::SourceFailed { source, problem, .. } => drop::<(usize, String)>((source, problem)),
            Event::RequestStarted { source, request, .. } => _ = (source, request + 1_u64),
            Event::RequestFinished { source, request, bytes, .. } => _ = (source, request + bytes),
            Event::DocumentFetched { url, triples, .. } => drop::<(String, usize)>((url, triples)),
            Event::PlanStarted(plan) | Event::PlanFinished(plan) => read_plan(plan),
            _ => {}
        }
    }
    read_explanation(report.explanation());
    read_explanation(federation.explain(&Query::parse_with_base("ASK { <it> ?p ?o }", "urn:/")?).await?);
    Ok(())
}

fn read_explanation(Explanation { sources, joins, notes, .. }: Explanation) {
    let _: (Vec<SourceReport>, Vec<String>) = (sources, notes);
    assert_eq!(joins.len(), 1);
    for JoinExplanation { molecules, plans, .. } in joins {
        plans.into_iter().for_each(read_plan);
        for Molecule { patterns, sources, is_fetched_whole, estimated_rows, rows, .. } in molecules {
            let _: (String, bool, f64, Option<u64>) = (patterns, is_fetched_whole, estimated_rows, rows);
            for SourceStatistics { source, cardinality, latency, has_bloom_filter, .. } in sources {
                let _: (Option<usize>, Cardinality, Duration, bool) = (source, cardinality, latency, has_bloom_filter);
            }
        }
    }
}

fn read_plan(Plan { join, rank, source, utility, cost, objective, outcome, .. }: Plan) {
    let _: ([usize; 2], Option<usize>, [f64; 3]) = ([join, rank], source, [utility, cost, objective]);
    let _: Option<([u64; 2], Duration)> =
        outcome.map(|PlanOutcome { rows, requests, elapsed, .. }| ([rows, requests], elapsed));
}

#[test]
fn the_blocking_interface_runs_a_query() -> Result<(), Box<dyn std::error::Error>> {
    let (federation, query) = (blocking::Federation::new(builder())?, Query::parse("SELECT * { ?s ?p ?o }")?);
    read_explanation(federation.explain(&query)?);
    let mut answer: blocking::Answer = federation.query(&query)?;
    let _: (Canceller, &[Variable]) = (answer.canceller(), answer.variables());
    assert_eq!(answer.by_ref().collect::<Vec<Row>>().len(), 1);
    assert_eq!(answer.report().verdict, Verdict::Complete);
    Ok(())
}

#[tokio::test]
async fn every_setting_and_error_is_there() {
    let endpoint = Endpoint::new("http://127.0.0.1:1/sparql").with_name("a").with_graph(iri()).with_header("a", "b");
    let endpoint = endpoint.with_basic_credentials("a", "b").with_bearer_token("c").with_max_concurrency(1);
    let endpoint = endpoint.with_requests_per_second(1.0).with_max_rows(1).with_max_values(1).with_max_url_bytes(1);
    let builder = builder().with_endpoint(endpoint.with_max_response_bytes(1).with_get_only().with_post_only());
    let builder = builder.with_source("a.ttl").with_file("a.ttl").with_directory("a.ttl").with_cache_directory("a");
    let builder =
        builder.without_cache().without_cooperation().with_contact("a").with_max_concurrency(1).with_proxy("a");
    let builder =
        builder.with_ca_file("a").with_private_addresses().with_allowed_origin("a").with_only_allowed_origins();
    match builder.with_federation_file("absent.toml").unwrap_err() {
        FederationError::File(_) => {}
        FederationError::Directory(cause) | FederationError::Network(cause) => panic!("{cause}"),
        FederationError::Endpoint { name, message, .. } => panic!("{name}: {message}"),
        other => panic!("{other}"),
    }

    let follows = |Link { target, found_in, depth, .. }: &Link<'_>| Some(*target) == *found_in && *depth > 0_u32;
    let traversal = Traversal::default().with_seed(iri()).with_seeds([iri()]).with_max_documents(1).with_max_depth(1);
    let traversal =
        traversal.with_max_bytes(1).with_max_time(Duration::ZERO).with_concurrency(1).with_link_filter(follows);
    let traversal = [Reachability::None, Reachability::Match, Reachability::All]
        .into_iter()
        .fold(traversal, Traversal::with_reachability);
    let reasoning = [Regime::Rdfs, Regime::Owl].into_iter().fold(Reasoning::default(), Reasoning::with_regime);
    let query = Query::parse("ASK {}").unwrap().with_traversal(traversal.with_endpoint_discovery(false));
    let query = query.with_reasoning(reasoning.with_ontology("a").with_ontology_only().with_same_as());
    let query =
        query.with_dataset(vec![iri()], Vec::new()).with_first(1).with_timeout(Duration::ZERO).with_saturation(2.0);
    let query = query.with_max_requests(1).with_memory_limit(1).with_untrusted_addresses();
    match Federation::builder().build().await.unwrap().query(&query).unwrap_err() {
        QueryError::InvalidOption(_) => {}
        QueryError::Syntax { line, column, message, .. } => panic!("{line}:{column}: {message}"),
        QueryError::TooLarge { what, limit, .. } => panic!("{limit} {what}"),
        other @ (QueryError::Update
        | QueryError::Unsupported(_)
        | QueryError::UnknownFunction(_)
        | QueryError::NoRuntime) => panic!("{other}"),
        other => panic!("{other}"),
    }

    use Cause::{
        Cancelled, Evaluation, First, MemoryLimit, RequestLimit, Saturation, SourceFailed, Timeout, TraversalLimit,
    };
    let causes =
        [First, Saturation, Timeout, RequestLimit, MemoryLimit, TraversalLimit, Cancelled, SourceFailed, Evaluation];
    let kinds = [SourceKind::Endpoint, SourceKind::Service, SourceKind::File, SourceKind::Document, SourceKind::Custom];
    let counts = [Cardinality::Unknown, Cardinality::Exact(1), Cardinality::AtLeast(1), Cardinality::About(1)];
    assert_eq!(
        serde_json::to_string(&(causes, kinds, counts)).unwrap().replace('"', ""),
        "[[first,saturation,timeout,request_limit,memory_limit,traversal_limit,cancelled,source_failed,evaluation],\
         [endpoint,service,file,document,custom],[unknown,{exact:1},{at_least:1},{about:1}]]"
    );
}
