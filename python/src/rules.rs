//! Sluff's rules, for the parts of a closure on Spark.
//!
//! A fact is three names with tabs between them. A name is a term as in N-Triples, or `#` and the number of a class or property
//! that has none.

use oxrdf::{Term, Triple};
use oxrdfio::{RdfFormat, RdfParser};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use sluff_endpoints::files::RdfFile;
use sluff_planner::reasoning::forward::{Closure, Meetings, Name};
use sluff_planner::reasoning::{KeyPart, Purpose, Regime, Representatives, Schema, vocabulary};

/// A class, and for each part its property, whether that is inverse, and the class of its values.
type Key = (Option<String>, Vec<(String, bool, Option<String>)>);

#[pyclass(frozen)]
pub struct Rules(Schema);

#[pymethods]
impl Rules {
    #[new]
    fn new(is_owl: bool, has_identity: bool, ontology: Vec<String>, axioms: Vec<String>) -> PyResult<Self> {
        let [ontology, axioms] =
            [ontology, axioms].map(|facts| facts.iter().map(|fact| triple(fact)).collect::<PyResult<Vec<_>>>());
        let (regime, purpose) =
            (if is_owl { Regime::Owl } else { Regime::Rdfs }, Purpose { is_for_queries: false, has_identity });
        Ok(Self(Schema::with_purpose(regime, purpose, ontology?, axioms?)))
    }

    /// `facts`, the schema's own, and all that follows. With each go three bits: whether it meets others as a condition, as an
    /// outgoing edge and as an incoming one.
    fn close(&self, facts: Vec<String>) -> PyResult<Vec<(String, u8)>> {
        let mut closure = Closure::new(&self.0);
        for fact in facts {
            closure.insert_fact(names(&fact)?);
        }
        let bits =
            |at: Meetings| u8::from(at.as_condition) | u8::from(at.as_outgoing) << 1 | u8::from(at.as_incoming) << 2;
        Ok(closure.facts().map(|(names, meetings)| (names.map(text).join("\t"), bits(meetings))).collect())
    }

    fn keys(&self) -> Vec<Key> {
        let part = |part: KeyPart<Name<&Term>>| (text(part.property), part.is_inverse, part.class.map(text));
        Closure::new(&self.0)
            .keys()
            .map(|(class, parts)| (class.map(text), parts.into_iter().map(part).collect()))
            .collect()
    }

    fn notes(&self) -> Vec<String> {
        self.0.unsupported().iter().map(ToString::to_string).collect()
    }
}

/// The facts in lines of N-Triples.
#[pyfunction]
pub fn parse_facts(lines: Vec<String>) -> PyResult<Vec<String>> {
    let parse = |line: &String| {
        let quads = RdfParser::from_format(RdfFormat::NTriples).for_slice(line.as_bytes());
        quads
            .map(|quad| quad.map(fact).map_err(|error| invalid(format!("{line:?} is not N-Triples: {error}"))))
            .collect::<Vec<_>>()
    };
    lines.iter().flat_map(parse).collect()
}

/// The facts in a file of any format.
#[pyfunction]
pub fn read_facts(path: std::path::PathBuf) -> PyResult<Vec<String>> {
    RdfFile::open(&path).map_err(invalid)?.map(|quad| quad.map(fact).map_err(invalid)).collect()
}

/// Those of `facts` that a schema reads.
#[pyfunction]
pub fn schema_facts(mut facts: Vec<String>) -> Vec<String> {
    facts.retain(|fact| triple(fact).is_ok_and(|triple| vocabulary::is_schema_triple(triple.as_ref())));
    facts
}

/// Each linked term that is not its group's representative, with that.
#[pyfunction]
pub fn representatives(links: Vec<(String, String)>) -> PyResult<Vec<(String, String)>> {
    let mut groups = Representatives::default();
    for (one, other) in links {
        groups.link([one.parse().map_err(invalid)?, other.parse().map_err(invalid)?]);
    }
    Ok(groups.table().map(|(term, representative)| (term.to_string(), representative.to_string())).collect())
}

fn fact(quad: oxrdf::Quad) -> String {
    format!("{}\t{}\t{}", quad.subject, quad.predicate, quad.object)
}

fn text(name: Name<&Term>) -> String {
    match name {
        Name::Term(term) => term.to_string(),
        Name::Private(number) => format!("#{number}"),
    }
}

fn names(fact: &str) -> PyResult<[Name<Term>; 3]> {
    let name = |text: &str| match text.strip_prefix('#') {
        Some(number) => number.parse().map(Name::Private).map_err(invalid),
        // It was checked when it was first read.
        None => {
            match text.strip_prefix('<').and_then(|rest| rest.strip_suffix('>')).filter(|iri| !iri.starts_with('<')) {
                Some(iri) => Ok(Name::Term(oxrdf::NamedNode::new_unchecked(iri).into())),
                None => text.parse().map(Name::Term).map_err(invalid),
            }
        }
    };
    let names = fact.splitn(3, '\t').map(name).collect::<PyResult<Vec<_>>>()?;
    names.try_into().map_err(|_| invalid(format!("{fact:?} is not a fact")))
}

fn triple(fact: &str) -> PyResult<Triple> {
    let [Name::Term(subject), Name::Term(predicate), Name::Term(object)] = names(fact)? else {
        return Err(invalid(format!("{fact:?} is not a triple")));
    };
    Triple::from_terms(subject, predicate, object).map_err(invalid)
}

fn invalid(error: impl std::fmt::Display) -> PyErr {
    PyValueError::new_err(error.to_string())
}
