//! Rows in columns of text, which take a fraction of the memory of terms and are Arrow arrays already.

use crate::terms::{text_of, with_text};
use arrow_array::builder::LargeStringBuilder;
use arrow_array::{Array, LargeStringArray};
use oxrdf::{BlankNode, Literal, NamedNode, Term};
use pyo3::prelude::*;
use rustc_hash::FxHashMap;
use sluff::Row;
use sluff_planner::terms::{tag_of, tagged};

/// A row's values, sources and axioms.
pub type PythonRow = (Vec<Option<Py<PyAny>>>, Vec<String>, Vec<String>);

#[derive(Clone, Default)]
pub struct Rows {
    pub chunks: Vec<Chunk>,
    /// A term with no text for each kind, datatype and language that cells have.
    pub models: Vec<Term>,
    numbers: FxHashMap<Term, u32>,
}

#[derive(Clone)]
pub struct Chunk {
    pub len: usize,
    pub columns: Vec<Column>,
    /// The sources and axioms of each row. Empty without provenance.
    pub provenance: Vec<[Vec<String>; 2]>,
}

#[derive(Clone)]
pub struct Column {
    pub texts: LargeStringArray,
    /// The number of each cell's model. It means nothing for a null.
    pub models: Vec<u32>,
}

impl Rows {
    pub fn push(&mut self, rows: &[Row], has_provenance: bool) {
        let Some(first) = rows.first() else { return };
        let columns =
            (0..first.values().len()).map(|at| self.column(rows.iter().map(|row| row.values()[at].as_ref()))).collect();
        let provenance =
            rows.iter().filter(|_| has_provenance).map(|row| [row.sources().to_vec(), row.axioms().to_vec()]);
        self.chunks.push(Chunk { len: rows.len(), columns, provenance: provenance.collect() });
    }

    fn column<'a>(&mut self, cells: impl ExactSizeIterator<Item = Option<&'a Term>> + Clone) -> Column {
        let bytes = cells.clone().flatten().map(|term| text_of(term).len()).sum();
        let (mut texts, mut models) =
            (LargeStringBuilder::with_capacity(cells.len(), bytes), Vec::with_capacity(cells.len()));
        let mut last = 0;
        for cell in cells {
            texts.append_option(cell.map(text_of));
            if let Some(term) =
                cell.filter(|term| !self.models.get(last as usize).is_some_and(|model| is_like(term, model)))
            {
                last = *self.numbers.entry(model_of(term)).or_insert_with_key(|model| {
                    self.models.push(model.clone());
                    self.models.len() as u32 - 1
                });
            }
            models.push(last);
        }
        Column { texts: texts.finish(), models }
    }

    pub fn to_python(&self, py: Python<'_>, chunk: &Chunk) -> PyResult<Vec<PythonRow>> {
        let row = |at: usize| {
            let values = chunk.columns.iter().map(|column| self.cell(py, column, at)).collect::<PyResult<_>>()?;
            let [sources, axioms] = chunk.provenance.get(at).cloned().unwrap_or_default();
            Ok((values, sources, axioms))
        };
        (0..chunk.len).map(row).collect()
    }

    pub fn cell(&self, py: Python<'_>, column: &Column, at: usize) -> PyResult<Option<Py<PyAny>>> {
        let term = || with_text(py, &self.models[column.models[at] as usize], column.texts.value(at));
        column.texts.is_valid(at).then(term).transpose()
    }
}

fn is_like(term: &Term, model: &Term) -> bool {
    match (term, model) {
        (Term::NamedNode(_), Term::NamedNode(_)) | (Term::BlankNode(_), Term::BlankNode(_)) => true,
        (Term::Literal(one), Term::Literal(other)) => {
            one.datatype() == other.datatype() && tag_of(one.as_ref()) == tag_of(other.as_ref())
        }
        _ => false,
    }
}

fn model_of(term: &Term) -> Term {
    match term {
        Term::NamedNode(_) => NamedNode::new_unchecked("").into(),
        Term::BlankNode(_) => BlankNode::new_unchecked("x").into(),
        Term::Literal(literal) => match tag_of(literal.as_ref()) {
            Some(tag) => tagged("", &tag).into(),
            None => Literal::new_typed_literal("", literal.datatype()).into(),
        },
        Term::Triple(_) => term.clone(),
    }
}
