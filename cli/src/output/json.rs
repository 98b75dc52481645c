//! Terms in the shape of the [JSON results format](https://www.w3.org/TR/sparql11-results-json/#select-encode-terms), for
//! serde. JSON Lines and the page need them outside a results document, where sparesults cannot put them.

use std::io;

use oxrdf::vocab::xsd;
use oxrdf::{Term, TermRef, Variable};
use serde::{Serialize, Serializer};
use sluff_planner::terms::components;

#[derive(Serialize)]
pub struct JsonTerm<'a> {
    r#type: &'static str,
    value: Value<'a>,
    #[serde(rename = "xml:lang", skip_serializing_if = "Option::is_none")]
    language: Option<&'a str>,
    #[serde(rename = "its:dir", skip_serializing_if = "Option::is_none")]
    direction: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    datatype: Option<&'a str>,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Value<'a> {
    Text(&'a str),
    Triple { subject: Box<JsonTerm<'a>>, predicate: Box<JsonTerm<'a>>, object: Box<JsonTerm<'a>> },
}

impl<'a> From<&'a Term> for JsonTerm<'a> {
    fn from(term: &'a Term) -> Self {
        term.as_ref().into()
    }
}

impl<'a> From<TermRef<'a>> for JsonTerm<'a> {
    fn from(term: TermRef<'a>) -> Self {
        let plain = |r#type, value| Self { r#type, value, language: None, direction: None, datatype: None };
        match term {
            TermRef::NamedNode(node) => plain("uri", Value::Text(node.as_str())),
            TermRef::BlankNode(node) => plain("bnode", Value::Text(node.as_str())),
            TermRef::Literal(literal) => {
                let is_typed = literal.language().is_none() && literal.datatype() != xsd::STRING;
                Self {
                    language: literal.language(),
                    direction: literal.direction().map(|direction| direction.to_string()),
                    datatype: is_typed.then(|| literal.datatype().as_str()),
                    ..plain("literal", Value::Text(literal.value()))
                }
            }
            TermRef::Triple(triple) => {
                let [subject, predicate, object] = components(triple).map(|part| Box::new(part.into()));
                plain("triple", Value::Triple { subject, predicate, object })
            }
        }
    }
}

/// Opens a results document, up to where its solutions go.
pub fn write_head(variables: &[Variable], out: &mut Vec<u8>) -> io::Result<()> {
    out.extend_from_slice(br#"{"head":{"vars":"#);
    serde_json::Serializer::new(&mut *out).collect_seq(variables.iter().map(Variable::as_str))?;
    out.extend_from_slice(br#"},"results":{"bindings":["#);
    Ok(())
}

pub fn write_solution<'a>(
    bindings: impl Iterator<Item = (&'a Variable, &'a Term)>,
    out: &mut Vec<u8>,
) -> io::Result<()> {
    let entries = bindings.map(|(variable, term)| (variable.as_str(), JsonTerm::from(term)));
    Ok(serde_json::Serializer::new(out).collect_map(entries)?)
}
