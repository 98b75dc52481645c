//! Terms between Rust and the classes of `sluff._terms`.

use oxrdf::{BlankNode, Literal, NamedNode, Term, Triple};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use sluff_planner::terms::{tag_of, tagged};

struct Classes {
    iri: Py<PyAny>,
    blank_node: Py<PyAny>,
    literal: Py<PyAny>,
    triple: Py<PyAny>,
}

fn classes(py: Python<'_>) -> PyResult<&Classes> {
    static CLASSES: PyOnceLock<Classes> = PyOnceLock::new();
    CLASSES.get_or_try_init(py, || {
        let module = py.import("sluff._terms")?;
        let class = |name| module.getattr(name).map(Bound::unbind);
        Ok(Classes {
            iri: class("IRI")?,
            blank_node: class("BlankNode")?,
            literal: class("Literal")?,
            triple: class("Triple")?,
        })
    })
}

/// The IRI, label or lexical form.
pub fn text_of(term: &Term) -> std::borrow::Cow<'_, str> {
    match term {
        Term::NamedNode(iri) => iri.as_str().into(),
        Term::BlankNode(node) => format!("_:{}", node.as_str()).into(),
        Term::Literal(literal) => literal.value().into(),
        Term::Triple(_) => term.to_string().into(),
    }
}

pub fn to_python(py: Python<'_>, term: &Term) -> PyResult<Py<PyAny>> {
    with_text(py, term, &text_of(term))
}

/// A term of the kind, datatype and language of `model`.
pub fn with_text(py: Python<'_>, model: &Term, text: &str) -> PyResult<Py<PyAny>> {
    let classes = classes(py)?;
    match model {
        Term::NamedNode(_) => classes.iri.call1(py, (text,)),
        Term::BlankNode(_) => classes.blank_node.call1(py, (text.strip_prefix("_:").unwrap_or(text),)),
        Term::Literal(literal) => {
            classes.literal.call1(py, (text, literal.datatype().as_str(), tag_of(literal.as_ref())))
        }
        Term::Triple(triple) => {
            let Triple { subject, predicate, object } = Triple::clone(triple);
            let [subject, predicate, object] =
                [subject.into(), predicate.into(), object].map(|term| to_python(py, &term));
            classes.triple.call1(py, (subject?, predicate?, object?))
        }
    }
}

pub fn from_python(term: &Bound<'_, PyAny>) -> PyResult<Term> {
    let (py, text) = (term.py(), |name: &str| term.getattr(name)?.extract::<String>());
    let classes = classes(py)?;
    if term.is_instance(classes.iri.bind(py))? {
        Ok(iri(text("value")?)?.into())
    } else if term.is_instance(classes.literal.bind(py))? {
        Ok(match term.getattr("language")?.extract::<Option<String>>()? {
            Some(tag) => tagged(text("value")?, &checked_tag(tag)?),
            None => Literal::new_typed_literal(text("value")?, iri(text("datatype")?)?),
        }
        .into())
    } else if term.is_instance(classes.blank_node.bind(py))? {
        let label = text("value")?;
        let spelled =
            || BlankNode::new_unchecked(label.bytes().fold("x".to_owned(), |all, byte| format!("{all}{byte:02x}")));
        Ok(BlankNode::new(&label).unwrap_or_else(|_| spelled()).into())
    } else if term.is_instance(classes.triple.bind(py))? {
        Ok(triple([term.getattr("subject")?, term.getattr("predicate")?, term.getattr("object")?])?.into())
    } else {
        Err(PyTypeError::new_err(format!("{term:?} is not an RDF term")))
    }
}

pub fn triple(terms: [Bound<'_, PyAny>; 3]) -> PyResult<Triple> {
    let [subject, predicate, object] = terms.each_ref().map(from_python);
    Triple::from_terms(subject?, predicate?, object?).map_err(|error| PyValueError::new_err(error.to_string()))
}

pub fn iri(text: String) -> PyResult<NamedNode> {
    NamedNode::new(&text).map_err(|error| PyValueError::new_err(format!("{text:?} is not an IRI: {error}")))
}

fn checked_tag(tag: String) -> PyResult<String> {
    let (tag, invalid) = (tag.to_ascii_lowercase(), || PyValueError::new_err(format!("{tag:?} is not a language tag")));
    let language = ["--ltr", "--rtl"].iter().find_map(|direction| tag.strip_suffix(direction)).unwrap_or(&tag);
    Literal::new_language_tagged_literal("", language).map_err(|_| invalid())?;
    Ok(tag)
}
