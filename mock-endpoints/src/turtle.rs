//! Test data written inline.

use oxrdf::Quad;
use oxrdfio::{RdfFormat, RdfParser};

/// The prefixes that [`parse_turtle`] knows, in a syntax that both Turtle and SPARQL accept. `:` is `http://ex/`.
pub const PREFIXES: &str = "PREFIX : <http://ex/> \
    PREFIX rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> \
    PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#> \
    PREFIX owl: <http://www.w3.org/2002/07/owl#> \
    PREFIX xsd: <http://www.w3.org/2001/XMLSchema#> ";

/// Parses Turtle or TriG with [`PREFIXES`] declared. The blank nodes are new in each call.
///
/// # Panics
/// If the text does not parse.
#[track_caller]
pub fn parse_turtle(text: &str) -> Vec<Quad> {
    let document = format!("{PREFIXES}{text}");
    let parser = RdfParser::from_format(RdfFormat::TriG).rename_blank_nodes();
    match parser.for_slice(&document).collect() {
        Ok(quads) => quads,
        Err(error) => panic!("the test data does not parse: {error}"),
    }
}
