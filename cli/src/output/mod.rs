//! Rows as bytes, in every format that the commands and servers offer.

mod json;
mod lent;
mod markdown;
mod names;
mod prefixes;
mod repair;
mod spreadsheet;
mod table;
mod xml;

use std::io::{self, Write as _};

use oxrdf::vocab::rdf;
use oxrdf::{Literal, Term, Triple, Variable};
use oxrdfio::{RdfFormat, RdfSerializer, WriterQuadSerializer};
use sluff::{Query, QueryForm, Row};
use sluff_host::protocol::{Accept, Refusal};
use sparesults::{QueryResultsFormat, QueryResultsSerializer, WriterSolutionsSerializer};

pub use json::JsonTerm;
use lent::{Lent, lend};
pub use names::FormatName;
pub use prefixes::Prefixes;
use repair::{quotable, repaired};
pub use spreadsheet::Sheet;
pub use table::{Screen, Table};

use crate::terminal::{count, printable};

/// How an answer is written.
#[derive(Clone, Copy, Debug)]
pub enum Format {
    Table(Screen),
    Results(QueryResultsFormat),
    JsonLines,
    Markdown,
    Spreadsheet,
    /// For the answers of CONSTRUCT and DESCRIBE only.
    Rdf(RdfFormat),
}

impl Format {
    /// The format that an HTTP client gets the answer to `query` in, and its media type.
    pub fn negotiate(query: &Query, accept: &Accept) -> Result<(Self, &'static str), Refusal> {
        if gives_triples(query) {
            return accept.graph_format().map(|format| (Self::Rdf(format), format.media_type()));
        }
        let format = accept.results_format(query.form() == QueryForm::Ask)?;
        Ok((Self::Results(format), format.media_type()))
    }
}

/// Whether the rows of `query` are triples.
pub fn gives_triples(query: &Query) -> bool {
    matches!(query.form(), QueryForm::Construct | QueryForm::Describe)
}

/// Appends an answer to a buffer, row by row. The caller decides when the buffer is sent.
pub struct Encoder {
    syntax: Syntax,
    /// The query's variables, and then the columns of provenance.
    columns: Vec<Variable>,
    has_provenance: bool,
    has_axioms: bool,
    prefixes: Prefixes,
    has_rows: bool,
    /// The cells of a CSV file that a spreadsheet would run.
    formulas: u64,
}

enum Syntax {
    Boolean(Format),
    Table(Table),
    Json,
    JsonLines,
    Markdown,
    Spreadsheet(Box<Sheet>),
    Xml(WriterSolutionsSerializer<Lent>),
    Csv(WriterSolutionsSerializer<Lent>),
    Tsv(WriterSolutionsSerializer<Lent>),
    Rdf(WriterQuadSerializer<Lent>),
    RdfXml(WriterQuadSerializer<Lent>),
    /// N-Triples, which is Turtle too, with the sources of each triple in a comment.
    CommentedTriples,
}

impl Encoder {
    /// Writes what comes before the first row.
    pub fn start(
        format: Format,
        query: &Query,
        prefixes: Prefixes,
        has_provenance: bool,
        out: &mut Vec<u8>,
    ) -> io::Result<Self> {
        let mut columns = query.variables();
        let has_axioms = has_provenance && query.regime().is_some();
        for (name, _) in
            [("_axioms", has_axioms), ("_sources", has_provenance)].into_iter().filter(|(_, is_due)| *is_due)
        {
            columns.push(unused_name(name, &columns));
        }
        let syntax = match format {
            _ if query.form() == QueryForm::Ask => Syntax::Boolean(format),
            Format::Table(screen) => Syntax::Table(Table::new(columns.iter().map(Variable::as_str), screen)),
            Format::JsonLines => Syntax::JsonLines,
            Format::Markdown => {
                markdown::write_head(columns.iter().map(Variable::as_str), out);
                Syntax::Markdown
            }
            Format::Spreadsheet => Syntax::Spreadsheet(Box::new(Sheet::new(columns.iter().map(Variable::as_str))?)),
            Format::Results(QueryResultsFormat::Json) => json::write_head(&columns, out).map(|()| Syntax::Json)?,
            Format::Results(format) => {
                let serializer = QueryResultsSerializer::from_format(format);
                let serializer = lend(out, || serializer.serialize_solutions_to_writer(Lent, columns.clone()))?;
                match format {
                    QueryResultsFormat::Csv => Syntax::Csv(serializer),
                    QueryResultsFormat::Tsv => Syntax::Tsv(serializer),
                    _ => Syntax::Xml(serializer),
                }
            }
            Format::Rdf(_) if has_provenance => Syntax::CommentedTriples,
            Format::Rdf(format) => {
                let serializer =
                    prefixes.iter().try_fold(RdfSerializer::from_format(format), |serializer, (name, iri)| {
                        serializer.with_prefix(name, iri)
                    });
                let serializer = serializer.map_err(io::Error::other)?.for_writer(Lent);
                if format == RdfFormat::RdfXml { Syntax::RdfXml(serializer) } else { Syntax::Rdf(serializer) }
            }
        };
        Ok(Self { syntax, columns, has_provenance, has_axioms, prefixes, has_rows: false, formulas: 0 })
    }

    pub fn row(&mut self, row: &Row, out: &mut Vec<u8>) -> io::Result<()> {
        let is_first = !std::mem::replace(&mut self.has_rows, true);
        let axioms = self.has_axioms.then(|| row.axioms().join("; "));
        let provenance: Vec<_> =
            axioms.into_iter().chain(self.has_provenance.then(|| row.sources().join(" "))).collect();
        let remarks: Vec<_> = provenance.iter().map(|text| Term::from(Literal::new_simple_literal(text))).collect();
        let values = row.values().iter().map(Option::as_ref).chain(remarks.iter().map(Some));
        let bindings = self.columns.iter().zip(values.clone()).filter_map(|(variable, value)| Some((variable, value?)));
        let start = out.len();
        let show =
            |value: &Option<Term>| value.as_ref().map(|term| self.prefixes.term(term.as_ref())).unwrap_or_default();
        let cells = row.values().iter().map(show).chain(provenance.iter().cloned());
        match &mut self.syntax {
            Syntax::Boolean(_) => Ok(()),
            Syntax::Table(table) => {
                table.push(cells, out);
                Ok(())
            }
            Syntax::Markdown => {
                markdown::write_row(cells, out);
                Ok(())
            }
            Syntax::Spreadsheet(sheet) => sheet.push(values),
            Syntax::Json => {
                out.extend_from_slice(if is_first { b"\n" } else { b",\n" });
                json::write_solution(bindings, out)
            }
            Syntax::JsonLines => json::write_solution(bindings, out).map(|()| out.push(b'\n')),
            Syntax::Xml(serializer) => {
                lend(out, || serializer.serialize(bindings))?;
                xml::make_well_formed(out, start)
            }
            Syntax::Csv(serializer) => {
                self.formulas += values.flatten().filter(|term| spreadsheet::looks_like_formula(term)).count() as u64;
                let bindings: Vec<_> = bindings.map(|(variable, term)| (variable, quotable(term))).collect();
                lend(out, || serializer.serialize(bindings.iter().map(|(variable, term)| (*variable, &**term))))
            }
            Syntax::Tsv(serializer) => {
                let bindings: Vec<_> = bindings.map(|(variable, term)| (variable, repaired(term))).collect();
                lend(out, || serializer.serialize(bindings.iter().map(|(variable, term)| (*variable, &**term))))
            }
            Syntax::Rdf(serializer) => lend(out, || serializer.serialize_triple(&triple(row)?)),
            Syntax::RdfXml(serializer) => {
                let triple = triple(row)?;
                xml::check_predicate(&triple.predicate)?;
                if xml::has_nameless_class(&triple) {
                    // The serializer would name the subject's element after the class, unless it is open already.
                    let opener = Triple { predicate: rdf::VALUE.into(), ..triple.clone() };
                    lend(out, || serializer.serialize_triple(&opener))?;
                    xml::remove_last_tag(out);
                }
                lend(out, || serializer.serialize_triple(&triple))?;
                xml::make_well_formed(out, start)
            }
            Syntax::CommentedTriples => {
                writeln!(out, "{} . # {}", triple(row)?, printable(provenance.join(" ").trim_start()))
            }
        }
    }

    /// What the user should know of the rows so far.
    pub fn warning(&self) -> Option<String> {
        let advice = "with =, +, - or @, which a spreadsheet may run as a formula; in xlsx, text stays text";
        let verb = if self.formulas == 1 { "begins" } else { "begin" };
        (self.formulas > 0).then(|| format!("warning: {} {verb} {advice}", count(self.formulas, "cell")))
    }

    pub fn is_table(&self) -> bool {
        matches!(self.syntax, Syntax::Table(_))
    }

    pub fn has_rows(&self) -> bool {
        self.has_rows
    }

    /// Whether rows are held back for the sake of a table's layout.
    pub fn holds_rows(&self) -> bool {
        matches!(&self.syntax, Syntax::Table(table) if table.holds_rows())
    }

    /// Writes the rows that are held back.
    pub fn release(&mut self, out: &mut Vec<u8>) {
        if let Syntax::Table(table) = &mut self.syntax {
            table.release(out);
        }
    }

    /// Writes what comes after the last row.
    pub fn finish(self, out: &mut Vec<u8>) -> io::Result<()> {
        let answer = self.has_rows;
        let start = out.len();
        match self.syntax {
            Syntax::Boolean(Format::Results(format)) => {
                QueryResultsSerializer::from_format(format).serialize_boolean_to_writer(&mut *out, answer)?;
            }
            Syntax::Boolean(Format::Spreadsheet) => {
                let mut sheet = Sheet::new(["boolean"].into_iter())?;
                sheet.push([Some(&Literal::from(answer).into())].into_iter())?;
                return sheet.finish().map(|bytes| out.extend(bytes));
            }
            Syntax::Spreadsheet(sheet) => return sheet.finish().map(|bytes| out.extend(bytes)),
            Syntax::Boolean(Format::JsonLines) => write!(out, r#"{{"boolean":{answer}}}"#)?,
            Syntax::Boolean(_) => write!(out, "{answer}")?,
            Syntax::Table(table) => table.finish(out),
            Syntax::Json => out.extend_from_slice(b"\n]}}"),
            Syntax::Xml(serializer) | Syntax::Csv(serializer) | Syntax::Tsv(serializer) => {
                lend(out, || serializer.finish().map(drop))?
            }
            Syntax::Rdf(serializer) | Syntax::RdfXml(serializer) => lend(out, || serializer.finish().map(drop))?,
            Syntax::JsonLines | Syntax::Markdown | Syntax::CommentedTriples => {}
        }
        if out[start..].last().is_some_and(|&last| last != b'\n') {
            out.push(b'\n');
        }
        Ok(())
    }
}

fn triple(row: &Row) -> io::Result<Triple> {
    let not_a_triple = || io::Error::other("a row of this answer is not a triple");
    let [Some(subject), Some(predicate), Some(object)] = row.values() else { return Err(not_a_triple()) };
    let [subject, predicate, object] = [subject, predicate, object].map(|term| repaired(term).into_owned());
    Triple::from_terms(subject, predicate, object).map_err(|_| not_a_triple())
}

/// `name`, with more underscores if the query uses it.
fn unused_name(name: &str, variables: &[Variable]) -> Variable {
    let mut name = name.to_owned();
    while variables.iter().any(|variable| variable.as_str() == name) {
        name.insert(0, '_');
    }
    Variable::new_unchecked(name)
}
