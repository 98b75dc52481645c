//! Serializes a result row by row into a buffer that can be emptied on the way.

use crate::Behaviour;
use oxrdf::vocab::xsd;
use oxrdf::{NamedNodeRef, NamedOrBlankNodeRef, Term, TripleRef, Variable};
use oxrdfio::{RdfFormat, RdfSerializer, WriterQuadSerializer};
use serde_json::{Map, Value, json};
use sparesults::{QueryResultsFormat, QueryResultsSerializer, WriterSolutionsSerializer};
use std::cell::RefCell;
use std::io::{self, Write};
use std::rc::Rc;

/// A solution, or the three terms of a triple.
pub(super) type Row = Vec<Option<Term>>;

#[derive(Clone, Default)]
pub(super) struct Buffer(pub(super) Rc<RefCell<Vec<u8>>>);

impl Write for Buffer {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.borrow_mut().extend_from_slice(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub(super) enum Writer {
    Solutions(WriterSolutionsSerializer<Buffer>, Vec<Variable>),
    VirtuosoJson { buffer: Buffer, variables: Vec<Variable>, separator: &'static str },
    Triples(WriterQuadSerializer<Buffer>),
}

/// The first of the accepted types that is known. Like many servers, this ignores their weights.
fn negotiate<F>(accept: &str, from_media_type: impl Fn(&str) -> Option<F>) -> Option<F> {
    accept.split(',').find_map(|entry| from_media_type(entry.split(';').next()?.trim()))
}

pub(super) fn results_format(accept: &str, behaviour: &Behaviour) -> QueryResultsFormat {
    if behaviour.xml_only {
        return QueryResultsFormat::Xml;
    }
    negotiate(accept, QueryResultsFormat::from_media_type).unwrap_or(QueryResultsFormat::Json)
}

pub(super) fn graph_format(accept: &str, behaviour: &Behaviour) -> RdfFormat {
    if behaviour.xml_only {
        return RdfFormat::RdfXml;
    }
    negotiate(accept, RdfFormat::from_media_type).unwrap_or(RdfFormat::NTriples)
}

impl Writer {
    pub(super) fn solutions(
        format: QueryResultsFormat,
        variables: Vec<Variable>,
        mut buffer: Buffer,
        behaviour: &Behaviour,
    ) -> io::Result<Self> {
        if behaviour.typed_literal && format == QueryResultsFormat::Json {
            let head = json!({"link": [], "vars": variables.iter().map(Variable::as_str).collect::<Vec<_>>()});
            write!(buffer, r#"{{ "head": {head}, "results": {{ "distinct": false, "ordered": true, "bindings": ["#)?;
            return Ok(Self::VirtuosoJson { buffer, variables, separator: "\n" });
        }
        let serializer = QueryResultsSerializer::from_format(format);
        Ok(Self::Solutions(serializer.serialize_solutions_to_writer(buffer, variables.clone())?, variables))
    }

    pub(super) fn triples(format: RdfFormat, buffer: Buffer) -> Self {
        Self::Triples(RdfSerializer::from_format(format).for_writer(buffer))
    }

    pub(super) fn write(&mut self, row: &Row) -> io::Result<()> {
        match self {
            Self::Solutions(serializer, variables) => serializer.serialize(bindings(variables, row)),
            Self::VirtuosoJson { buffer, variables, separator } => {
                let object: Map<_, _> =
                    bindings(variables, row).map(|(name, term)| (name.as_str().into(), virtuoso_term(term))).collect();
                write!(buffer, "{}{}", std::mem::replace(separator, ",\n"), Value::Object(object))
            }
            Self::Triples(serializer) => {
                let (subject, predicate, object): (NamedOrBlankNodeRef<'_>, NamedNodeRef<'_>, _) = match &row[..] {
                    [Some(Term::NamedNode(s)), Some(Term::NamedNode(p)), Some(o)] => (s.into(), p.into(), o),
                    [Some(Term::BlankNode(s)), Some(Term::NamedNode(p)), Some(o)] => (s.into(), p.into(), o),
                    _ => return Err(io::ErrorKind::InvalidInput.into()),
                };
                serializer.serialize_triple(TripleRef::new(subject, predicate, object))
            }
        }
    }

    pub(super) fn finish(self) -> io::Result<()> {
        match self {
            Self::Solutions(serializer, _) => serializer.finish().map(drop),
            Self::VirtuosoJson { mut buffer, .. } => buffer.write_all(b" ] } }"),
            Self::Triples(serializer) => serializer.finish().map(drop),
        }
    }
}

fn bindings<'a>(variables: &'a [Variable], row: &'a Row) -> impl Iterator<Item = (&'a Variable, &'a Term)> {
    variables.iter().zip(row).filter_map(|(variable, term)| Some((variable, term.as_ref()?)))
}

fn virtuoso_term(term: &Term) -> Value {
    match term {
        Term::NamedNode(node) => json!({"type": "uri", "value": node.as_str()}),
        Term::BlankNode(node) => json!({"type": "bnode", "value": node.as_str()}),
        #[cfg(feature = "rdf-12")]
        Term::Triple(triple) => {
            let [s, p, o] = sluff_planner::terms::components(triple).map(|part| virtuoso_term(&part.into_owned()));
            json!({"type": "triple", "value": {"subject": s, "predicate": p, "object": o}})
        }
        Term::Literal(literal) => match (literal.language(), literal.datatype()) {
            (Some(language), _) => json!({"type": "literal", "xml:lang": language, "value": literal.value()}),
            (None, xsd::STRING) => json!({"type": "literal", "value": literal.value()}),
            (None, datatype) => {
                json!({"type": "typed-literal", "datatype": datatype.as_str(), "value": literal.value()})
            }
        },
    }
}
