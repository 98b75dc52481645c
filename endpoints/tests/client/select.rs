use futures::future::join_all;
use futures::{Stream, StreamExt};
use mock_endpoints::{Behaviour, Ending, MockEndpoint};
use sluff_endpoints::http::Meter;
use sluff_endpoints::sparql::{Batch, Endpoint, EndpointConfig, EndpointError};

use crate::support::*;

/// Every value twice.
const QUERY: &str = "# a <comment>\nprefix : <http://ex/>\nSELECT ?o { ?s :p ?o } # another";

fn start(values: usize, behaviour: Behaviour) -> MockEndpoint {
    MockEndpoint::from_turtle(&repeat(values, ":aN :p :oN . :bN :p :oN ."), behaviour)
}

async fn read(
    mut batches: impl Stream<Item = Result<Batch, EndpointError>> + Unpin,
) -> (Vec<String>, Option<EndpointError>) {
    let (mut lines, mut error) = (Vec::new(), None);
    while let Some(batch) = batches.next().await {
        match batch {
            Ok(Batch::Solutions { rows, .. }) => lines.extend(rows.iter().map(|row| line(&[row["o"].clone()]))),
            Ok(Batch::Boolean(value)) => lines.push(value.to_string()),
            Err(cause) => error = Some(cause),
        }
    }
    lines.sort();
    (lines, error)
}

fn cuts() -> [Behaviour; 7] {
    let plain = Behaviour::default;
    [
        Behaviour { row_cap: Some(50), ..plain() },
        Behaviour { row_cap: Some(47), row_cap_header: true, shuffle: true, ..plain() },
        Behaviour { row_cap: Some(50), max_sorted_rows: Some(60), shuffle: true, ..plain() },
        Behaviour { partial_after: Some(70), ..plain() },
        Behaviour { refuse_over: Some(70), ..plain() },
        Behaviour { break_after: Some(70), shuffle: true, ..plain() },
        Behaviour { break_after: Some(70), ending: Ending::Blazegraph, ..plain() },
    ]
}

#[tokio::test]
async fn a_cut_answer_ends_in_an_error() {
    for behaviour in cuts() {
        let mock = start(61, behaviour.clone());
        let (_, error) = read(endpoint(&mock).select(QUERY, &Meter::default())).await;
        assert!(error.is_some_and(|error| error.is_cut()), "{behaviour:?}");
    }
}

#[tokio::test]
async fn paging_gives_each_row_as_often_as_it_is_in_the_answer() {
    let mut expected: Vec<_> = repeat(61, "<oN>\n<oN>").lines().map(String::from).collect();
    expected.sort();
    join_all(cuts().map(async |behaviour| {
        let mock = start(61, behaviour.clone());
        assert_eq!(
            read(endpoint(&mock).select_paged(QUERY, &Meter::default())).await,
            (expected.clone(), None),
            "{behaviour:?}"
        );
    }))
    .await;
}

#[tokio::test]
async fn only_an_answer_that_a_cap_could_have_cut_costs_a_second_request() {
    let limited = "SELECT ?o { ?s ?p ?o } LIMIT 61";
    for (values, query, requests) in
        [(0, QUERY, [1, 1]), (7, QUERY, [2, 1]), (100, QUERY, [2, 2]), (61, limited, [1, 1])]
    {
        let mock = start(values, Behaviour::default());
        let endpoint = endpoint(&mock);
        for requests in requests {
            let meter = Meter::default();
            assert_eq!(read(endpoint.select(query, &meter)).await.1, None);
            assert_eq!(meter.requests(), requests, "{values} rows");
        }
    }
}

#[tokio::test]
async fn ask_is_answered_as_a_boolean_as_a_table_or_by_select() {
    let plain = Behaviour::default;
    for behaviour in
        [plain(), Behaviour { ask_as_table: true, ..plain() }, Behaviour { no_ask: true, xml_only: true, ..plain() }]
    {
        let mock = start(1, behaviour);
        for (query, answer) in [("PREFIX : <http://ex/> ask { ?s :p :o0 }", "true"), ("ASK WHERE { ?s ?p 1 }", "false")]
        {
            assert_eq!(read(endpoint(&mock).select(query, &Meter::default())).await, (vec![answer.into()], None));
        }
    }
}

#[tokio::test]
async fn keywords_count_in_any_case() {
    let mock = MockEndpoint::from_turtle(&format!(":g {{ {} }}", repeat(50, ":aN :p :oN .")), Behaviour::default());
    let graphs = vec![oxrdf::NamedNode::new_unchecked("http://ex/g")];
    let endpoint = Endpoint::new(web(), EndpointConfig { graphs, ..config(&mock) }).unwrap();
    let query = "select ?o { graph ?g { ?s ?p ?o } } values ?g { <http://ex/g> }";
    let (lines, error) = read(endpoint.select(query, &Meter::default())).await;
    assert_eq!((lines.len(), error), (50, None));
}
