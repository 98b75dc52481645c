//! The test bed shows what it says it shows, seen with a bare HTTP/1.0 client.

use mock_endpoints::*;
use serde_json::Value;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::process::{Command, Stdio};

const ALL: &str = "SELECT * { ?s ?p ?o }";

struct Reply {
    status: u16,
    head: String,
    body: Vec<u8>,
}

impl Reply {
    fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into_owned()
    }

    fn rows(&self) -> Vec<Value> {
        let document: Value = serde_json::from_slice(&self.body).unwrap_or_else(|_| panic!("{}", self.text()));
        document["results"]["bindings"].as_array().unwrap().clone()
    }
}

fn request(address: SocketAddr, query: &str, headers: &str) -> Reply {
    let query: String = url::form_urlencoded::byte_serialize(format!("{PREFIXES}{query}").as_bytes()).collect();
    let mut stream = TcpStream::connect(address).unwrap();
    stream.write_all(format!("GET /sparql?query={query} HTTP/1.0\r\n{headers}\r\n").as_bytes()).unwrap();
    let mut bytes = Vec::new();
    // Some of these connections are meant to break.
    let _ = stream.read_to_end(&mut bytes);
    let end = bytes.windows(4).position(|window| window == b"\r\n\r\n").map_or(0, |position| position + 4);
    let head = String::from_utf8_lossy(&bytes[..end]).to_lowercase();
    Reply { status: head.get(9..12).map_or(0, |code| code.parse().unwrap()), head, body: bytes[end..].to_vec() }
}

fn ask(endpoint: &MockEndpoint, query: &str) -> Reply {
    request(endpoint.address(), query, "")
}

fn numbers(count: usize, behaviour: Behaviour) -> MockEndpoint {
    MockEndpoint::from_turtle(&(0..count).map(|n| format!(":s{n} :p {n} . ")).collect::<String>(), behaviour)
}

#[test]
fn counts_its_traffic() {
    let endpoint = numbers(1_000, Behaviour::default());
    let reply = ask(&endpoint, ALL);
    assert_eq!(reply.rows().len(), 1_000);
    let counters = endpoint.counters();
    assert_eq!((counters.requests, counters.rows_sent, counters.peak_in_flight, counters.in_flight), (1, 1_000, 1, 0));
    assert_eq!(counters.bytes_sent as usize, reply.head.len() + reply.body.len());
    assert!(endpoint.queries()[0].ends_with(ALL));
}

#[test]
fn hundreds_run_at_once_and_a_stopped_one_refuses() {
    let endpoints: Vec<_> = (0..300).map(|_| numbers(1, Behaviour::default())).collect();
    assert!(endpoints.iter().all(|endpoint| ask(endpoint, ALL).rows().len() == 1));
    endpoints[0].stop();
    assert!(TcpStream::connect(endpoints[0].address()).is_err());
}

#[test]
fn no_origin_is_used_twice() {
    let origins: std::collections::HashSet<_> = (0..2_500).map(|_| Socket::loopback().origin()).collect();
    assert!(origins.len() == 2_500 || !cfg!(target_os = "linux"));
}

#[test]
fn blank_labels_restart_unless_they_are_stable() {
    let endpoint = MockEndpoint::from_turtle("[] :p 1 . [] :q 2 .", Behaviour::default());
    let labels = || [":p", ":q"].map(|p| ask(&endpoint, &format!("SELECT ?s {{ ?s {p} ?o }}")).rows()[0].clone());
    let [first, second] = labels();
    assert_eq!(first, second);
    endpoint.set_behaviour(Behaviour { stable_blank_labels: true, ..Behaviour::default() });
    let [first, second] = labels();
    assert_ne!(first, second);
    assert_eq!(labels(), [first, second]);
}

#[test]
fn cuts_results() {
    let endpoint = numbers(20, Behaviour { row_cap: Some(5), row_cap_header: true, ..Behaviour::default() });
    let reply = ask(&endpoint, ALL);
    assert!(reply.rows().len() == 5 && reply.head.contains("x-sparql-maxrows: 5"));
    assert!(!ask(&endpoint, &format!("{ALL} LIMIT 4")).head.contains("x-sparql-maxrows"));

    endpoint.set_behaviour(Behaviour { partial_after: Some(3), ..Behaviour::default() });
    let reply = ask(&endpoint, ALL);
    assert!(reply.rows().len() == 3 && reply.head.contains("x-sql-state: s1tat"));

    endpoint.set_behaviour(Behaviour { break_after: Some(3), ending: Ending::Qlever, ..Behaviour::default() });
    assert!(ask(&endpoint, ALL).text().contains("!!!!>>#"));
    assert_eq!(ask(&endpoint, &format!("{ALL} LIMIT 3")).rows().len(), 3);
}

#[test]
fn refuses_what_its_dialect_lacks() {
    let values = "SELECT * { VALUES ?s { :a :b } }";
    let sorted = "SELECT * { ?s ?p ?o } ORDER BY ?s OFFSET 2 LIMIT 2";
    let plain = Behaviour::default;
    for (behaviour, query, status) in [
        (Behaviour { no_values: true, ..plain() }, values, 400),
        (Behaviour { max_values: Some(1), ..plain() }, values, 400),
        (Behaviour { max_values: Some(2), ..plain() }, values, 200),
        (Behaviour { no_ask: true, ..plain() }, "ASK {}", 400),
        (Behaviour { no_count: true, ..plain() }, "SELECT (COUNT(*) AS ?n) {}", 400),
        (Behaviour { no_subqueries: true, ..plain() }, "SELECT * { { SELECT ?s { ?s ?p ?o } } }", 400),
        (Behaviour { no_subqueries: true, ..plain() }, ALL, 200),
        (Behaviour { max_sorted_rows: Some(3), ..plain() }, sorted, 500),
        (Behaviour { refuse_over: Some(2), refusal: Refusal::Qlever, ..plain() }, ALL, 429),
        (Behaviour { only_method: Some(HttpMethod::Post), ..plain() }, ALL, 405),
        (Behaviour { max_url_length: Some(20), ..plain() }, ALL, 414),
        (Behaviour { redirect: Some(303), ..plain() }, ALL, 303),
        (Behaviour { authorization: Some("Bearer x".into()), ..plain() }, ALL, 401),
        (Profile::Wikidata.into(), ALL, 403),
        (Behaviour::failing(Failure::BadGateway), ALL, 502),
        (Behaviour::failing(Failure::Disconnect), ALL, 0),
    ] {
        assert_eq!(ask(&numbers(5, behaviour.clone()), query).status, status, "{behaviour:?}");
    }
}

#[test]
fn fails_only_the_chosen_requests() {
    let endpoint =
        numbers(1, Behaviour { fail_after: 1, fail_times: Some(2), ..Behaviour::failing(Failure::Unavailable) });
    assert_eq!([(); 4].map(|()| ask(&endpoint, ALL).status), [200, 503, 503, 200]);
}

#[test]
fn throttles_with_retry_after() {
    let endpoint = numbers(1, Behaviour { requests_per_second: Some(1), ..Behaviour::default() });
    let refusal = (0..100).map(|_| ask(&endpoint, ALL)).find(|reply| reply.status != 200).unwrap();
    assert!(refusal.status == 429 && refusal.head.contains("retry-after: 1"));
}

#[test]
fn only_the_stored_spelling_of_a_string_matches() {
    for (spelling, expected) in [(Spelling::Plain, [1, 0]), (Spelling::Typed, [0, 1])] {
        let endpoint =
            MockEndpoint::from_turtle(":a :p 'x' .", Behaviour { strings: Some(spelling), ..Behaviour::default() });
        let matches =
            ["'x'", "'x'^^xsd:string"].map(|x| ask(&endpoint, &format!("SELECT * {{ ?s :p {x} }}")).rows().len());
        assert_eq!(matches, expected);
        assert_eq!(ask(&endpoint, ALL).text().contains("XMLSchema#string"), spelling == Spelling::Typed);
    }
}

#[test]
fn the_profiles_bend_terms_and_graphs() {
    let data = ":g { :a :p 01 } :h { :a :p 01 }";
    let virtuoso = MockEndpoint::from_turtle(data, Profile::Virtuoso.into());
    let rows = ask(&virtuoso, ALL).rows();
    assert!(rows.len() == 2 && rows[0]["o"]["type"] == "typed-literal");
    assert_eq!(ask(&virtuoso, "ASK {}").rows()[0]["__ASK_RETVAL"]["value"], "1");

    let qlever = MockEndpoint::from_turtle(":a :p 01 .", Profile::Qlever.into());
    let rows = ask(&qlever, "SELECT ?o { VALUES ?o { 001 } ?s :p ?o }").rows();
    assert_eq!(rows[0]["o"]["value"], "1");
    assert_eq!(rows[0]["o"]["datatype"], "http://www.w3.org/2001/XMLSchema#int");
}

#[test]
fn shuffles_unless_the_query_orders() {
    let endpoint = numbers(100, Behaviour { shuffle: true, ..Behaviour::default() });
    let repeats = |query: &str| ask(&endpoint, query).rows() == ask(&endpoint, query).rows();
    assert!(!repeats(&format!("{ALL} LIMIT 10")));
    assert!(repeats(&format!("{ALL} ORDER BY ?o LIMIT 10")));
}

#[test]
fn compresses_for_those_who_ask() {
    let endpoint = numbers(1_000, Behaviour { gzip: true, ..Behaviour::default() });
    let compressed = request(endpoint.address(), ALL, "Accept-Encoding: gzip\r\n").body;
    let mut body = Vec::new();
    flate2::read::GzDecoder::new(&compressed[..]).read_to_end(&mut body).unwrap();
    assert_eq!(body, ask(&endpoint, ALL).body);
}

#[test]
fn the_example_queries_need_several_hosts() {
    let bibliography = Bibliography::new(1_000, 1);
    let hosts = bibliography.start(&Behaviour::default());
    let merged = MockEndpoint::start((0..5).flat_map(|host| bibliography.host(host)), Behaviour::default());
    assert_eq!(merged.store().len(), hosts.iter().map(|host| host.store().len()).sum::<usize>());
    for query in Bibliography::queries() {
        let apart: usize = hosts.iter().map(|host| ask(host, &query.text).rows().len()).sum();
        assert!(0 < apart && apart < ask(&merged, &query.text).rows().len(), "{}", query.name);
    }
    assert!(bibliography.host(2).eq(bibliography.host(2)));
    assert!(bibliography.host(2).ne(Bibliography::new(1_000, 2).host(2)));
}

#[test]
fn the_program_serves_a_host_and_checks_its_health() {
    let program = || Command::new(env!("CARGO_BIN_EXE_mock-endpoints"));
    let flags = ["serve", "--host", "c", "--papers", "100", "--profile", "virtuoso", "--row-cap", "7"];
    let mut server = program().args(flags).stdout(Stdio::piped()).spawn().unwrap();
    let url = BufReader::new(server.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    let address = url.trim_start_matches("http://").trim_end_matches("/sparql");
    let healthy = || program().args(["health", address]).output().unwrap().status.success();
    let (was_healthy, reply) = (healthy(), request(address.parse().unwrap(), ALL, ""));
    server.kill().unwrap();
    server.wait().unwrap();
    assert!(was_healthy && !healthy());
    assert_eq!(reply.rows().len(), 7);
}
