//! What only some servers can answer: services and predicates of their own. Those go to the source that runs such a server.

use super::{Compiled, Compiler, Context};
use crate::logical::{Node, Operator, joined};
use crate::slots::SlotSet;
use crate::source::Product;
use crate::syntax::SERVICE_PARAMETER;
use oxrdf::vocab::rdf;
use oxrdf::{NamedNodeRef, Variable};
use spargebra::algebra::GraphPattern;
use spargebra::term::{NamedNodePattern, TermPattern, TriplePattern};

/// How the IRIs of extensions begin, and the products that have them. None of these calls an address that the query chooses.
const SERVICES: [(&str, Product); 4] = [
    ("http://wikiba.se/ontology#", Product::Blazegraph),
    ("http://www.bigdata.com/rdf#", Product::Blazegraph),
    ("http://www.bigdata.com/rdf/gas#", Product::Blazegraph),
    ("http://www.bigdata.com/rdf/search#", Product::Blazegraph),
];
const PREDICATES: [(&str, Product); 5] = [
    ("bif:contains", Product::Virtuoso),
    ("http://www.openlinksw.com/schemas/bif#contains", Product::Virtuoso),
    ("http://jena.apache.org/text#query", Product::Jena),
    ("http://www.bigdata.com/rdf/search#", Product::Blazegraph),
    ("http://qlever.cs.uni-freiburg.de/builtin-functions/contains-", Product::Qlever),
];
const FUNCTIONS: [(&str, Product); 5] = [
    ("bif:", Product::Virtuoso),
    ("http://www.openlinksw.com/schemas/bif#", Product::Virtuoso),
    ("http://jena.apache.org/", Product::Jena),
    ("http://qlever.cs.uni-freiburg.de/builtin-functions/", Product::Qlever),
    ("http://www.ontotext.com/", Product::Rdf4j),
];
const GAS_PROGRAM: &str = "http://www.bigdata.com/rdf/gas#program";
/// The parameters that name a variable for a service to bind.
const OUTPUTS: [&str; 5] = ["#distance", "#out", "#out1", "#out2", "#predecessor"];

/// The product that has the service, predicate or function `name`, if that is one of a server's own.
pub fn product_with(name: &str) -> Option<Product> {
    let mut known = SERVICES.iter().chain(&PREDICATES).chain(&FUNCTIONS);
    known.find(|(start, _)| name.starts_with(start)).map(|(_, product)| *product)
}

pub(super) fn product_of(name: &NamedNodePattern) -> Option<Product> {
    let name = iri(name)?.as_str();
    SERVICES.iter().chain(&PREDICATES).find(|(start, _)| name.starts_with(start)).map(|(_, product)| *product)
}

pub(super) fn is_extension_service(name: &NamedNodePattern) -> bool {
    iri(name).is_some_and(|name| SERVICES.iter().any(|(start, _)| name.as_str().starts_with(start)))
}

pub(super) fn has_extension_predicate(triple: &TriplePattern) -> bool {
    iri(&triple.predicate).is_some_and(|name| PREDICATES.iter().any(|(start, _)| name.as_str().starts_with(start)))
}

fn iri(name: &NamedNodePattern) -> Option<NamedNodeRef<'_>> {
    if let NamedNodePattern::NamedNode(iri) = name { Some(iri.as_ref()) } else { None }
}

fn is_list_cell(triple: &TriplePattern) -> bool {
    iri(&triple.predicate).is_some_and(|name| name == rdf::FIRST || name == rdf::REST)
        && matches!(triple.subject, TermPattern::BlankNode(_))
}

impl<'a> Compiler<'a> {
    /// The variables that an extension service cannot run without.
    pub(super) fn parameters(&mut self, pattern: &GraphPattern) -> SlotSet {
        let is_input = |triple: &&TriplePattern| {
            matches!(&triple.subject, TermPattern::NamedNode(iri) if [SERVICE_PARAMETER, GAS_PROGRAM].contains(&iri.as_str()))
                && iri(&triple.predicate)
                    .is_some_and(|name| !OUTPUTS.iter().any(|output| name.as_str().ends_with(output)))
        };
        let GraphPattern::Bgp { patterns } = pattern else { return SlotSet::default() };
        patterns.iter().filter(is_input).filter_map(|triple| self.position(&triple.object).variable()).collect()
    }

    /// A basic graph pattern in which a search is sent with its lists of arguments, and with the patterns of the text it searches.
    pub(super) fn searching(&mut self, triples: &[TriplePattern], context: &Context<'a>) -> Compiled {
        crate::ParseError::check(triples.len(), 1_000, "triple patterns beside a text search")?;
        let (mut sent, mut others): (Vec<_>, Vec<_>) =
            triples.iter().partition(|triple| has_extension_predicate(triple));
        let target = sent[0].predicate.clone();
        let searches_literals = |search: &TriplePattern| product_of(&search.predicate) != Some(Product::Jena);
        let belongs = |triple: &TriplePattern, to: &TriplePattern| {
            is_list_cell(triple) && (triple.subject == to.subject || triple.subject == to.object)
                || has_extension_predicate(to) && searches_literals(to) && triple.object == to.subject
        };
        while let Some(at) = others.iter().position(|triple| sent.iter().any(|to| belongs(triple, to))) {
            sent.push(others.remove(at));
        }
        // Virtuoso wants the search after the pattern of its text.
        sent.sort_by_key(|triple| has_extension_predicate(triple));
        let cells: Vec<_> = sent.iter().filter(|triple| is_list_cell(triple)).map(|triple| &triple.subject).collect();
        let mut variables = Vec::new();
        let mut name = |term: &TermPattern| match self.position(term).variable().filter(|_| !cells.contains(&term)) {
            Some(slot) => {
                let name = Variable::new_unchecked(format!("v{slot}"));
                variables.extend(Some((name.clone(), slot)).filter(|new| !variables.contains(new)));
                name.to_string()
            }
            None => term.to_string(),
        };
        let mut text = |triple: &&TriplePattern| {
            format!("{} {} {} . ", name(&triple.subject), name(&triple.predicate.clone().into()), name(&triple.object))
        };
        let patterns: String = sent.iter().map(&mut text).collect();
        let graph = match &context.graph {
            Some(crate::molecule::Position::Constant(graph)) => format!("GRAPH {graph}"),
            None if self.dataset.is_none() => String::new(),
            _ => return Err(crate::ParseError::Unsupported("a text search under FROM or GRAPH with a variable")),
        };
        let names: String = variables.iter().map(|(name, _)| format!("{name} ")).collect();
        // A triple in several graphs would match several times.
        let head = if names.is_empty() { "*" } else { &names };
        let body = format!("{{ SELECT DISTINCT {head} {{ {graph} {{ {patterns}}} }} }}");
        let mut search = self.written_clause(&target, body, variables, false);
        // It is answered from an index, and keys would only get in the way of that.
        search.seedable = SlotSet::default();
        let rest = Node::new(Operator::Bgp(others.into_iter().map(|triple| self.triple(triple, context)).collect()));
        Ok(joined(vec![search, rest]))
    }
}
