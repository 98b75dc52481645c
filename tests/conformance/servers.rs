//! Real servers as hosts. `servers/start.py` starts them, and gives their addresses in `SLUFF_SERVERS`.

use oxrdf::{BlankNode, GraphName, NamedNode, Quad, Term};
use parking_lot::Mutex;
use serde::Deserialize;
use sluff::{Federation, Query};
use std::collections::{BTreeMap, HashMap};
use std::sync::LazyLock;

pub const PRODUCTS: [&str; 5] = ["fuseki", "rdf4j", "blazegraph", "virtuoso", "oxigraph"];

/// TDB2 shows the decimal `5` as `5.0`, and so does not find it when it drops a graph.
const DROP_DECIMALS: &str = "DELETE { ?s ?p ?stored } WHERE { ?s ?p ?o VALUES ?zeros { '' '0' '00' } \
                             BIND(STRDT(CONCAT(REPLACE(STR(?o), '[.]0$', ''), ?zeros), DATATYPE(?o)) AS ?stored) }";

#[derive(Deserialize)]
struct Server {
    query: String,
    update: String,
    graph: Option<String>,
    has_named_graphs: bool,
    /// The datasets that no test is using.
    hosts: Vec<String>,
}

static SERVERS: LazyLock<Mutex<BTreeMap<String, Server>>> = LazyLock::new(|| {
    let json = std::env::var("SLUFF_SERVERS").expect("servers/start.py runs the tests");
    Mutex::new(serde_json::from_str(&json).unwrap())
});

/// Whether its hosts can hold named graphs. Blazegraph runs in triples mode, and two others keep each host in a graph.
pub fn has_named_graphs(product: &str) -> bool {
    SERVERS.lock()[product].has_named_graphs
}

/// A dataset of a real server, which is a test's own until it is dropped.
pub struct RealHost {
    product: &'static str,
    name: String,
    pub url: String,
}

impl RealHost {
    pub async fn holding(product: &'static str, quads: &[Quad]) -> Self {
        let (host, update_url, graph) = loop {
            if let Some(server) = SERVERS.lock().get_mut(product)
                && let Some(name) = server.hosts.pop()
            {
                let address = |template: &String| template.replace("{host}", &name);
                let (url, update_url, graph) =
                    (address(&server.query), address(&server.update), server.graph.as_ref().map(address));
                break (Self { product, name, url }, update_url, graph);
            }
            tokio::time::sleep(std::time::Duration::from_millis(20)).await;
        };
        // Some servers keep a label from one update to the next, which would make a node of two hosts one.
        let mut fresh: HashMap<BlankNode, BlankNode> = HashMap::new();
        let mut text = |term: Term| match term {
            Term::BlankNode(node) => format!("_:b{}", fresh.entry(node).or_default().as_str()),
            other => other.to_string(),
        };
        let mut statement = |quad: &Quad| {
            let triple =
                format!("{} {} {} . ", text(quad.subject.clone().into()), quad.predicate, text(quad.object.clone()));
            if quad.graph_name.is_default_graph() {
                triple
            } else {
                format!("GRAPH {} {{ {triple} }} ", quad.graph_name)
            }
        };
        let data: String = quads.iter().map(&mut statement).collect();
        let updates = |data: &str| match &graph {
            // Virtuoso takes no blank node in `INSERT DATA`.
            Some(graph) => [
                format!("CLEAR SILENT GRAPH <{graph}>"),
                format!("INSERT {{ GRAPH <{graph}> {{ {data} }} }} WHERE {{ }}"),
            ],
            None if product == "fuseki" => [format!("DROP ALL; {DROP_DECIMALS}"), format!("INSERT DATA {{ {data} }}")],
            None if has_named_graphs(product) => ["DROP ALL".to_owned(), format!("INSERT DATA {{ {data} }}")],
            None => ["DELETE WHERE { ?s ?p ?o }".to_owned(), format!("INSERT DATA {{ {data} }}")],
        };
        static CLIENT: LazyLock<reqwest::Client> = LazyLock::new(|| {
            crate::cooperation::bed::web();
            reqwest::Client::builder().no_proxy().pool_max_idle_per_host(0).build().unwrap()
        });
        let succeeds = async |update: &str| {
            let form = url::form_urlencoded::Serializer::new(String::new()).append_pair("update", update).finish();
            let request =
                CLIENT.post(&update_url).header("content-type", "application/x-www-form-urlencoded; charset=utf-8");
            request.body(form).send().await.expect("the server runs").status().is_success()
        };
        let [clear, insert] = updates(&data);
        assert!(succeeds(&clear).await, "{product} does not clear its data");
        // What a server will not hold shows in `content`, but one that holds nothing would pass every test.
        if !quads.is_empty() && !succeeds(&insert).await {
            assert!(
                succeeds(&updates("<urn:a> <urn:b> <urn:c>")[1]).await && succeeds(&clear).await,
                "{product} takes no data"
            );
        }
        host
    }

    /// The dataset as the server shows it, with the literals that it has respelled.
    pub async fn content(&self) -> Vec<Quad> {
        let named = if has_named_graphs(self.product) { "UNION { GRAPH ?g { ?s ?p ?o } }" } else { "" };
        let query =
            Query::parse(&format!("SELECT * {{ SERVICE <{}> {{ {{ ?s ?p ?o }} {named} }} }}", self.url)).unwrap();
        let rows = crate::support::run(&Federation::builder().build().await.unwrap(), &query).await.complete();
        let mut fresh: HashMap<BlankNode, BlankNode> = HashMap::new();
        let quad = |mut row: crate::support::Solution| {
            let [subject, predicate, object, graph] = ["s", "p", "o", "g"].map(|name| match row.remove(name) {
                Some(Term::BlankNode(node)) => Some(fresh.entry(node).or_default().clone().into()),
                other => other,
            });
            let iri = |term: Term| NamedNode::try_from(term).unwrap();
            let subject = oxrdf::NamedOrBlankNode::try_from(subject.unwrap()).unwrap();
            Quad::new(
                subject,
                iri(predicate.unwrap()),
                object.unwrap(),
                graph.map_or(GraphName::DefaultGraph, |name| iri(name).into()),
            )
        };
        rows.0.into_iter().map(quad).collect()
    }
}

impl Drop for RealHost {
    fn drop(&mut self) {
        SERVERS.lock().get_mut(self.product).unwrap().hosts.push(std::mem::take(&mut self.name));
    }
}

/// Makes a module `real_servers` with one ignored test for each product and one for a mix, which calls `$run`.
macro_rules! on_real_servers {
    ($run:ident) => {
        mod real_servers {
            use crate::conformance::servers::{PRODUCTS, on_real_servers};
            on_real_servers!($run: fuseki &["fuseki"], rdf4j &["rdf4j"], blazegraph &["blazegraph"]);
            on_real_servers!($run: virtuoso &["virtuoso"], oxigraph &["oxigraph"], mixed &PRODUCTS);
        }
    };
    ($run:ident: $($name:ident $products:expr),*) => {$(
        #[tokio::test(flavor = "multi_thread")]
        #[ignore = "needs the servers that servers/start.py starts"]
        async fn $name() {
            super::$run($products).await;
        }
    )*};
}
pub(super) use on_real_servers;
