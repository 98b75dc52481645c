//! Reads the [W3C test suites](https://w3c.github.io/rdf-tests/): manifests, data and expected results.
//!
//! Files go by IRIs under [`BASE`], a scheme that nothing can fetch.

use super::{Bag, Solution, shared_data};
use oxrdf::vocab::rdf;
use oxrdf::{Graph, GraphName, NamedNode, NamedNodeRef, NamedOrBlankNodeRef, Quad, Term, Triple};
use oxrdfio::{RdfFormat, RdfParser};
use sparesults::{QueryResultsFormat, QueryResultsParser, SliceQueryResultsParserOutput};
use std::path::PathBuf;
use std::sync::Arc;

pub const BASE: &str = "suite://w3c/";
pub const MF: &str = "http://www.w3.org/2001/sw/DataAccess/tests/test-manifest#";
pub const QT: &str = "http://www.w3.org/2001/sw/DataAccess/tests/test-query#";
const RS: &str = "http://www.w3.org/2001/sw/DataAccess/tests/result-set#";

/// A node of a manifest or of a result set, from which its properties can be followed.
#[derive(Clone)]
pub struct Node {
    graph: Arc<Graph>,
    pub term: Term,
}

/// An entry of a manifest.
#[derive(Clone)]
pub struct Test {
    /// Its directory and local name, such as `sparql11/bind/bind01`.
    pub name: String,
    /// The local name of its type, such as `QueryEvaluationTest`.
    pub kind: String,
    pub node: Node,
}

/// The tests of a manifest such as `sparql11/entailment/manifest.ttl`, and of those it includes.
pub fn tests(manifest: &str) -> Vec<Test> {
    let graph = read_graph(&format!("{BASE}{manifest}"));
    let directory = manifest.rsplit_once('/').map_or("", |(directory, _)| directory);
    let mut found = Vec::new();
    for root in instances(&graph, MF, "Manifest") {
        for included in root.list(MF, "include") {
            found.extend(tests(included.text().strip_prefix(BASE).unwrap()));
        }
        for node in root.list(MF, "entries") {
            let local = |node: &Node| node.text().rsplit(['#', '/']).next().unwrap_or_default().to_owned();
            let kind = node.get(rdf::TYPE.as_str(), "").as_ref().map(local).unwrap_or_default();
            found.push(Test { name: format!("{directory}/{}", local(&node)), kind, node });
        }
    }
    found
}

impl Test {
    pub fn action(&self) -> Node {
        self.node.get(MF, "action").expect("a test has an action")
    }

    /// The IRI of the query, which is also its base.
    pub fn query_iri(&self) -> String {
        let action = self.action();
        action.get(QT, "query").unwrap_or(action).text().to_owned()
    }

    pub fn query_text(&self) -> String {
        read_text(&self.query_iri())
    }

    /// The default graph and the named graphs.
    pub fn dataset(&self) -> Vec<Quad> {
        let action = self.action();
        let default = action.all(QT, "data").into_iter().map(|file| read_quads(file.text(), GraphName::DefaultGraph));
        let named = action.all(QT, "graphData").into_iter().map(|file| read_named_graph(file.text()));
        default.chain(named).flatten().collect()
    }

    /// The IRI of the file that holds the expected result.
    pub fn result_iri(&self) -> String {
        self.node.get(MF, "result").expect("the test has a result").text().to_owned()
    }

    /// The expected result, in its order.
    pub fn expected(&self) -> Bag {
        let iri = self.result_iri();
        let Some(format) = QueryResultsFormat::from_extension(extension(&iri)) else {
            return read_result_graph(&iri);
        };
        let text = resolve_relative_iris(&read_text(&iri), &iri);
        match QueryResultsParser::from_format(format).for_slice(&text).expect(&iri) {
            SliceQueryResultsParserOutput::Boolean(value) => Bag::from_boolean(value),
            SliceQueryResultsParserOutput::Solutions(rows) => Bag::from_solutions(rows.map(|row| row.expect(&iri))),
        }
    }
}

impl Node {
    /// The values of the property `namespace` + `name`, in a fixed order.
    pub fn all(&self, namespace: &str, name: &str) -> Vec<Node> {
        let subject: NamedOrBlankNodeRef<'_> = match &self.term {
            Term::NamedNode(node) => node.into(),
            Term::BlankNode(node) => node.into(),
            _ => return Vec::new(),
        };
        let property = [namespace, name].concat();
        let objects = self.graph.objects_for_subject_predicate(subject, NamedNodeRef::new_unchecked(&property));
        let mut nodes: Vec<_> = objects.map(|term| Node { graph: self.graph.clone(), term: term.into() }).collect();
        nodes.sort_by(|first, second| first.text().cmp(second.text()));
        nodes
    }

    pub fn get(&self, namespace: &str, name: &str) -> Option<Node> {
        self.all(namespace, name).into_iter().next()
    }

    /// The members of the lists that are the property's values. A value that is no list stands for itself.
    pub fn list(&self, namespace: &str, name: &str) -> Vec<Node> {
        let mut members = Vec::new();
        for mut cell in self.all(namespace, name) {
            while let Some(first) = cell.get(rdf::FIRST.as_str(), "") {
                members.push(first);
                cell = cell.get(rdf::REST.as_str(), "").expect("a list goes on");
            }
            members.extend((cell.text() != rdf::NIL.as_str()).then_some(cell));
        }
        members
    }

    /// The IRI, label or lexical form.
    pub fn text(&self) -> &str {
        match &self.term {
            Term::NamedNode(node) => node.as_str(),
            Term::BlankNode(node) => node.as_str(),
            Term::Literal(literal) => literal.value(),
            #[allow(unreachable_patterns, reason = "the rdf-12 feature adds a variant")]
            _ => "",
        }
    }
}

pub fn path(iri: &str) -> PathBuf {
    shared_data("w3c/sparql").join(iri.strip_prefix(BASE).expect(iri))
}

pub fn read_text(iri: &str) -> String {
    std::fs::read_to_string(path(iri)).expect(iri)
}

/// The triples of a file in a graph of the file's name.
pub fn read_named_graph(iri: &str) -> Vec<Quad> {
    read_quads(iri, NamedNode::new_unchecked(iri).into())
}

/// The triples of a file, with blank nodes of their own.
pub fn read_quads(iri: &str, graph: GraphName) -> Vec<Quad> {
    let parser = RdfParser::from_format(RdfFormat::from_extension(extension(iri)).expect(iri));
    let parser = parser.with_base_iri(iri).expect(iri).with_default_graph(graph).rename_blank_nodes();
    parser.for_slice(&read_text(iri)).map(|quad| quad.expect(iri)).collect()
}

fn read_graph(iri: &str) -> Arc<Graph> {
    Arc::new(read_quads(iri, GraphName::DefaultGraph).into_iter().map(Triple::from).collect())
}

fn instances(graph: &Arc<Graph>, namespace: &str, class: &str) -> Vec<Node> {
    let class = NamedNode::new_unchecked([namespace, class].concat());
    let subjects = graph.subjects_for_predicate_object(rdf::TYPE, &class);
    subjects.map(|subject| Node { graph: graph.clone(), term: subject.into() }).collect()
}

/// A graph, or a table in the result set vocabulary.
fn read_result_graph(iri: &str) -> Bag {
    let graph = read_graph(iri);
    let Some(set) = instances(&graph, RS, "ResultSet").pop() else {
        return Bag::from_triples(graph.iter().map(Triple::from));
    };
    if let Some(value) = set.get(RS, "boolean") {
        return Bag::from_boolean(value.text() == "true");
    }
    let mut solutions = set.all(RS, "solution");
    solutions.sort_by_key(|solution| solution.get(RS, "index").map(|index| index.text().parse::<u32>().expect(iri)));
    let binding = |node: Node| Some((node.get(RS, "variable")?.text().to_owned(), node.get(RS, "value")?.term));
    let row = |solution: &Node| solution.all(RS, "binding").into_iter().filter_map(binding).collect::<Solution>();
    Bag(solutions.iter().map(row).collect())
}

/// Some results in XML name a graph by its file name alone, which the parser refuses.
fn resolve_relative_iris(text: &str, base: &str) -> String {
    let directory = &base[..=base.rfind('/').expect(base)];
    let mut pieces = text.split("<uri>");
    let opening = pieces.next().unwrap_or_default().to_owned();
    pieces.fold(opening, |text, piece| {
        let is_relative = !piece.split('<').next().unwrap_or_default().contains(':');
        text + "<uri>" + if is_relative { directory } else { "" } + piece
    })
}

fn extension(iri: &str) -> &str {
    iri.rsplit('.').next().unwrap_or_default()
}
