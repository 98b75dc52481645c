//! The endpoint's [service description](https://www.w3.org/TR/sparql11-service-description/).

use axum::http::header::{CONTENT_TYPE, VARY};
use axum::response::{IntoResponse, Response};
use oxrdf::vocab::rdf;
use oxrdf::{BlankNode, NamedNode, TripleRef};
use oxrdfio::RdfSerializer;
use sluff_host::protocol::{Accept, Refusal, internal};

const VOCABULARY: &str = "http://www.w3.org/ns/sparql-service-description#";
const RESULT_FORMATS: [&str; 8] = [
    "SPARQL_Results_JSON",
    "SPARQL_Results_XML",
    "SPARQL_Results_CSV",
    "SPARQL_Results_TSV",
    "Turtle",
    "N-Triples",
    "RDF_XML",
    "JSON-LD",
];

pub fn respond(endpoint: &str, accept: &Accept) -> Result<Response, Refusal> {
    let term = |name: &str| NamedNode::new_unchecked(format!("{VOCABULARY}{name}"));
    let facts = [
        (rdf::TYPE.into_owned(), term("Service")),
        (term("endpoint"), NamedNode::new_unchecked(endpoint)),
        (term("supportedLanguage"), term("SPARQL11Query")),
        (term("feature"), term("BasicFederatedQuery")),
    ];
    let formats = RESULT_FORMATS
        .map(|name| (term("resultFormat"), NamedNode::new_unchecked(format!("http://www.w3.org/ns/formats/{name}"))));

    let format = accept.graph_format()?;
    let mut serializer =
        RdfSerializer::from_format(format).with_prefix("sd", VOCABULARY).map_err(internal)?.for_writer(Vec::new());
    let service = BlankNode::new_unchecked("service");
    for (predicate, object) in facts.iter().chain(&formats) {
        serializer.serialize_triple(TripleRef::new(&service, predicate, object)).map_err(internal)?;
    }
    Ok(([(CONTENT_TYPE, format.media_type()), (VARY, "accept")], serializer.finish().map_err(internal)?)
        .into_response())
}
