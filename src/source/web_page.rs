//! Documents that are likely not what the user took them for.

use oxrdf::vocab::rdf;
use oxrdf::{Quad, Term};
use sluff_endpoints::documents::{Document, names_a_document};
use sluff_planner::Setting;
use sluff_planner::logical::{Node, Operator, Program};
use sluff_planner::molecule::Position;

const LDP: &str = "http://www.w3.org/ns/ldp#";

/// Whether a query asks for what a page with no data says of itself. An open predicate is meant for an endpoint's data,
/// unless the page is named as a file.
pub(super) fn is_asked_about(page: &Document, program: &Program) -> bool {
    let is_on_page = |predicate: &Position| match predicate.constant() {
        Some(Term::NamedNode(iri)) => page.quads.iter().any(|quad| quad.predicate == *iri),
        _ => names_a_document(&page.url),
    };
    let mut patterns = program.atoms.iter().flat_map(|atom| &atom.molecule.patterns);
    patterns.any(|pattern| is_on_page(&pattern.predicate)) || is_asked_about_in_service(page, &program.root)
}

fn is_asked_about_in_service(page: &Document, node: &Node) -> bool {
    let Operator::Service(service) = &node.operator else {
        return node.descendants().into_iter().any(|below| is_asked_about_in_service(page, below));
    };
    let text = format!("{} ASK {}", service.prologue, service.body);
    sluff_planner::parse(&text, &Setting::default()).is_ok_and(|clause| is_asked_about(page, &clause))
}

/// Whether it is an [LDP](https://www.w3.org/TR/ldp/) container, which lists documents and holds none of their data.
pub(super) fn is_container(document: &Document) -> bool {
    let is_class = |name: &str| name.strip_prefix(LDP).is_some_and(|name| name.ends_with("Container"));
    let shows_it = |quad: &Quad| {
        quad.predicate.as_str().strip_prefix(LDP) == Some("contains")
            || quad.predicate == rdf::TYPE && matches!(&quad.object, Term::NamedNode(class) if is_class(class.as_str()))
    };
    document.quads.iter().any(shows_it)
}
