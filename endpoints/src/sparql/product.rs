//! Which software a server runs. That chooses the shape of requests, and tells how its literals are to be read.

use oxrdf::vocab::xsd;
use oxrdf::{Literal, Term};
pub use sluff_planner::Product;

/// The product that a `Server` header or an error text begins with.
pub(super) fn named_in(text: &str) -> Option<Product> {
    let names = [
        ("Virtuoso", Product::Virtuoso),
        ("Oxigraph", Product::Oxigraph),
        ("Apache Jena", Product::Jena),
        ("GraphDB", Product::Rdf4j),
        ("Neptune", Product::Neptune),
        ("SPARQL-QUERY: queryStr=", Product::Blazegraph),
    ];
    names.into_iter().find(|(name, _)| text.starts_with(name)).map(|(_, product)| product)
}

/// The product whose writer lays JSON results out like this. Unlike a header, that survives a proxy.
pub(super) fn of_layout(start: &[u8]) -> Option<Product> {
    let layouts = [
        ("{ \"head\": {\n    \"vars\"", Product::Jena),
        ("{\n  \"head\" : {\n    \"vars\" : [\n", Product::Rdf4j),
        ("{\n  \"head\" : {\n    \"vars\" : [ \"", Product::Blazegraph),
        ("\n{ \"head\": { \"link\": [], \"vars\"", Product::Virtuoso),
        // QLever's is the same, and its other signs overrule this one.
        ("{\"head\":{\"vars\":[", Product::Oxigraph),
    ];
    layouts.into_iter().find(|(layout, _)| start.starts_with(layout.as_bytes())).map(|(_, product)| product)
}

/// The product that gives a `COUNT` as this term. The specification says `xsd:integer`.
pub(super) fn of_count(count: &Term) -> Option<Product> {
    matches!(count, Term::Literal(literal) if literal.datatype() == xsd::INT).then_some(Product::Qlever)
}

/// Undoes a spelling that the product gives to all values of a type, whatever it was loaded with.
pub(super) fn restore(product: Product, term: &mut Term) {
    let Term::Literal(literal) = term else { return };
    *literal = match (product, literal.datatype(), literal.value()) {
        (Product::Virtuoso, xsd::BOOLEAN, digit @ ("0" | "1")) => Literal::from(digit == "1"),
        (Product::Qlever, xsd::INT, digits) => Literal::new_typed_literal(digits, xsd::INTEGER),
        // No decimal has an exponent, so this one is no store's data.
        (_, xsd::DECIMAL, text) if text.contains(['e', 'E']) => match text.parse::<f64>() {
            Ok(value) if value.is_finite() => Literal::new_typed_literal(value.to_string(), xsd::DECIMAL),
            _ => return,
        },
        _ => return,
    };
}
