//! Terms in the shape of the [JSON results format](https://www.w3.org/TR/sparql11-results-json/#select-encode-terms), for
//! serde. JSON Lines and the page need them outside a results document, where sparesults cannot put them.

use std::io;

use oxrdf::vocab::xsd;
use oxrdf::{Term, Variable};
use serde::{Serialize, Serializer};

#[derive(Serialize)]
pub struct JsonTerm<'a> {
    r#type: &'static str,
    value: &'a str,
    #[serde(rename = "xml:lang", skip_serializing_if = "Option::is_none")]
    language: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    datatype: Option<&'a str>,
}

impl<'a> From<&'a Term> for JsonTerm<'a> {
    fn from(term: &'a Term) -> Self {
        match term {
            Term::NamedNode(node) => Self { r#type: "uri", value: node.as_str(), language: None, datatype: None },
            Term::BlankNode(node) => Self { r#type: "bnode", value: node.as_str(), language: None, datatype: None },
            Term::Literal(literal) => {
                let is_typed = literal.language().is_none() && literal.datatype() != xsd::STRING;
                let datatype = is_typed.then(|| literal.datatype().as_str());
                Self { r#type: "literal", value: literal.value(), language: literal.language(), datatype }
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
