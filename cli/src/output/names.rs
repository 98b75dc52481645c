//! Formats by name, by file extension and by media type.

use std::path::Path;

use clap::ValueEnum;
use oxrdfio::RdfFormat;
use sluff::{Query, QueryForm};
use sparesults::QueryResultsFormat;

use super::{Format, Screen, gives_triples};

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum FormatName {
    #[value(alias = "txt")]
    Table,
    #[value(alias = "srj")]
    Json,
    #[value(alias = "srx")]
    Xml,
    Csv,
    Tsv,
    #[value(alias = "ndjson")]
    Jsonl,
    #[value(alias = "md")]
    Markdown,
    Xlsx,
    #[value(alias = "turtle")]
    Ttl,
    #[value(aliases = ["ntriples", "n-triples"])]
    Nt,
    #[value(alias = "json-ld")]
    Jsonld,
    #[value(aliases = ["rdf", "owl", "rdf+xml"])]
    Rdfxml,
}

impl FormatName {
    pub fn of_file(path: &Path) -> Option<Self> {
        Self::from_str(path.extension()?.to_str()?, true).ok()
    }

    /// What a client means by `format=`, if that suits the query.
    pub fn of_parameter(value: &str, query: &Query) -> Option<Self> {
        // An unescaped `+` in a URL is a space.
        let value = value.replace(' ', "+");
        let by_type =
            Self::value_variants().iter().copied().find(|name| name.media_type().split(';').next() == Some(&value));
        match by_type.or_else(|| Self::from_str(&value, true).ok())? {
            Self::Json if gives_triples(query) => Some(Self::Jsonld),
            Self::Xml if gives_triples(query) => Some(Self::Rdfxml),
            // Those formats have no boolean.
            Self::Csv | Self::Tsv if query.form() == QueryForm::Ask => None,
            name => name.format(query, false, Screen::default()).is_ok().then_some(name),
        }
    }

    pub fn media_type(self) -> &'static str {
        match self.unchecked(Screen::default()) {
            Format::Table(_) => "text/plain; charset=utf-8",
            Format::JsonLines => "application/x-ndjson",
            Format::Markdown => "text/markdown; charset=utf-8",
            Format::Spreadsheet => "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
            Format::Results(format) => format.media_type(),
            Format::Rdf(format) => format.media_type(),
        }
    }

    /// The error says why it cannot hold the answer.
    pub fn format(self, query: &Query, has_provenance: bool, screen: Screen) -> Result<Format, &'static str> {
        match self.unchecked(screen) {
            Format::Rdf(_) if !gives_triples(query) => {
                Err("the formats ttl, nt, jsonld and rdfxml hold triples, which only CONSTRUCT and DESCRIBE give")
            }
            _ if has_provenance && matches!(self, Self::Jsonld | Self::Rdfxml) => {
                Err("jsonld and rdfxml have no place for --provenance; use ttl, nt or a table")
            }
            format => Ok(format),
        }
    }

    fn unchecked(self, screen: Screen) -> Format {
        match self {
            Self::Table => Format::Table(screen),
            Self::Json => Format::Results(QueryResultsFormat::Json),
            Self::Xml => Format::Results(QueryResultsFormat::Xml),
            Self::Csv => Format::Results(QueryResultsFormat::Csv),
            Self::Tsv => Format::Results(QueryResultsFormat::Tsv),
            Self::Jsonl => Format::JsonLines,
            Self::Markdown => Format::Markdown,
            Self::Xlsx => Format::Spreadsheet,
            Self::Ttl => Format::Rdf(RdfFormat::Turtle),
            Self::Nt => Format::Rdf(RdfFormat::NTriples),
            Self::Jsonld => Format::Rdf(RdfFormat::JsonLd { profile: Default::default() }),
            Self::Rdfxml => Format::Rdf(RdfFormat::RdfXml),
        }
    }
}
