//! Which software a server runs. That chooses the shape of requests, and tells how its literals are to be read.

use oxrdf::vocab::xsd;
use oxrdf::{Literal, Term};
use serde::{Deserialize, Serialize};
use sluff_planner::statistics::Operators;

/// The software behind an endpoint.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Product {
    /// Any other, or not seen yet.
    #[default]
    Unknown,
    /// Blazegraph, as at Wikidata.
    Blazegraph,
    /// Apache Jena, as in Fuseki.
    Jena,
    /// Amazon Neptune.
    Neptune,
    /// Oxigraph, and whatever else evaluates with its crates.
    Oxigraph,
    /// QLever.
    Qlever,
    /// Eclipse RDF4J, and stores built on it such as GraphDB.
    Rdf4j,
    /// OpenLink Virtuoso.
    Virtuoso,
}

impl Product {
    /// The product that a `Server` header or an error text begins with.
    pub(super) fn named_in(text: &str) -> Option<Self> {
        let names = [
            ("Virtuoso", Self::Virtuoso),
            ("Oxigraph", Self::Oxigraph),
            ("Apache Jena", Self::Jena),
            ("GraphDB", Self::Rdf4j),
            ("Neptune", Self::Neptune),
            ("SPARQL-QUERY: queryStr=", Self::Blazegraph),
        ];
        names.into_iter().find(|(name, _)| text.starts_with(name)).map(|(_, product)| product)
    }

    /// The product whose writer lays JSON results out like this. Unlike a header, that survives a proxy.
    pub(super) fn of_layout(start: &[u8]) -> Option<Self> {
        let layouts = [
            ("{ \"head\": {\n    \"vars\"", Self::Jena),
            ("{\n  \"head\" : {\n    \"vars\" : [\n", Self::Rdf4j),
            ("{\n  \"head\" : {\n    \"vars\" : [ \"", Self::Blazegraph),
            ("\n{ \"head\": { \"link\": [], \"vars\"", Self::Virtuoso),
            // QLever's is the same, and its other signs overrule this one.
            ("{\"head\":{\"vars\":[", Self::Oxigraph),
        ];
        layouts.into_iter().find(|(layout, _)| start.starts_with(layout.as_bytes())).map(|(_, product)| product)
    }

    /// The product that gives a `COUNT` as this term. The specification says `xsd:integer`.
    pub(super) fn of_count(count: &Term) -> Option<Self> {
        matches!(count, Term::Literal(literal) if literal.datatype() == xsd::INT).then_some(Self::Qlever)
    }

    /// The operators that it gets right, as the property test shows against the real server. An unknown one gets what all
    /// of those do.
    pub(super) fn operators(self) -> Operators {
        match self {
            // Virtuoso loses the matches of a path that ends where it began.
            Self::Virtuoso | Self::Unknown => Operators::all() - Operators::PATHS,
            _ => Operators::all(),
        }
    }

    /// Whether its default graph has each triple once, however many graphs hold it.
    pub fn has_set_semantics(self) -> bool {
        matches!(self, Self::Blazegraph | Self::Jena)
    }

    /// Undoes a spelling that the product gives to all values of a type, whatever it was loaded with.
    pub(super) fn restore(self, term: &mut Term) {
        let Term::Literal(literal) = term else { return };
        *literal = match (self, literal.datatype(), literal.value()) {
            (Self::Virtuoso, xsd::BOOLEAN, digit @ ("0" | "1")) => Literal::from(digit == "1"),
            (Self::Qlever, xsd::INT, digits) => Literal::new_typed_literal(digits, xsd::INTEGER),
            // No decimal has an exponent, so this one is no store's data.
            (_, xsd::DECIMAL, text) if text.contains(['e', 'E']) => match text.parse::<f64>() {
                Ok(value) if value.is_finite() => Literal::new_typed_literal(value.to_string(), xsd::DECIMAL),
                _ => return,
            },
            _ => return,
        };
    }
}
