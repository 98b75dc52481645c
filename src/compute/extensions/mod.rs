//! Functions beyond SPARQL 1.1: those of XPath, GeoSPARQL and Wikibase, and the user's own.

mod geo;
mod xpath;

use super::{Calculator, Obstacle, Value};
use oxrdf::{NamedNode, Term, TermRef};
use rustc_hash::FxHashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

/// The user's own functions.
pub(crate) type Functions = FxHashMap<NamedNode, Arc<dyn Fn(&[Term]) -> Option<Term> + Send + Sync>>;

const IS_SOME_VALUE: &str = "http://wikiba.se/ontology#isSomeValue";
const DECODE_URI: &str = "http://wikiba.se/ontology#decodeUri";

pub(crate) fn is_built_in(name: &str) -> bool {
    [IS_SOME_VALUE, DECODE_URI].contains(&name) || geo::has(name) || xpath::has(name)
}

impl<'a> Calculator<'a> {
    pub(super) fn call_extension(&mut self, name: &NamedNode, operands: &[Value<'a>]) -> Option<Value<'a>> {
        if let Some(function) = self.environment.functions.get(name) {
            return call_on_terms(&**function, operands);
        }
        match (name.as_str(), operands) {
            // Wikibase gives an unknown value as a blank node, or as the IRI that stands for one.
            (IS_SOME_VALUE, [value]) => Some(Value::from(match value.term() {
                TermRef::NamedNode(iri) => iri.as_str().contains("/.well-known/genid/"),
                other => other.is_blank_node(),
            })),
            (DECODE_URI, [text]) => {
                let text = text.literal()?.value().replace('+', " ");
                Some(Value::string(percent_encoding::percent_decode_str(&text).decode_utf8_lossy(), None))
            }
            (name, _) if geo::has(name) => geo::call(name, operands),
            (name, _) if xpath::has(name) => self.call_xpath(name, operands),
            _ => {
                let call = (name.clone(), operands.iter().map(|operand| operand.term().into_owned()).collect());
                let known = self.environment.remote_values.lock().get(&call).cloned();
                known.or_else(|| self.give_up(Obstacle::Unanswered(Box::new(call))))?.map(Value::Owned)
            }
        }
    }
}

/// A function that panics on some value has no value for it.
fn call_on_terms(function: &dyn Fn(&[Term]) -> Option<Term>, operands: &[Value<'_>]) -> Option<Value<'static>> {
    let terms: Vec<_> = operands.iter().map(|operand| operand.term().into_owned()).collect();
    catch_unwind(AssertUnwindSafe(|| function(&terms))).ok()?.map(Value::Owned)
}
