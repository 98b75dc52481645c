//! How the text of a query is read.

use super::Query;
use crate::QueryError;
use sluff_planner::{Prefix, Setting};

/// Reads queries as people type them, with prefixes and a language of your choice.
///
/// Beside SPARQL 1.1 it takes well-known prefixes with no declaration, Blazegraph's named subqueries and hints, and a few
/// liberties with the grammar. [`Query::parse`] is the default parser.
///
/// ```
/// use sluff::QueryParser;
///
/// let parser = QueryParser::default().with_prefix("ex", "http://example.org/")?;
/// assert!(parser.parse("SELECT ?name { ex:ada rdfs:label ?name }").is_ok());
/// assert!(parser.strict().parse("SELECT ?name { ex:ada rdfs:label ?name }").is_err());
/// # Ok::<_, sluff::QueryError>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct QueryParser(Setting);

impl QueryParser {
    /// Resolves relative IRIs against `base_iri`.
    pub fn with_base_iri(mut self, base_iri: impl Into<String>) -> Self {
        self.0.base_iri = Some(base_iri.into());
        self
    }

    /// Lets queries use the prefix `name` with no declaration. It overrules an earlier or a well-known one.
    pub fn with_prefix(mut self, name: &str, namespace: &str) -> Result<Self, QueryError> {
        let prefix = Prefix::new(name, namespace, None).map_err(QueryError::InvalidOption)?;
        self.0.leniency.prefixes.insert(0, prefix);
        Ok(self)
    }

    /// The names and namespaces that need no declaration. The first of a name counts.
    #[doc(hidden)]
    pub fn prefixes(&self) -> impl Iterator<Item = (&str, &str)> {
        let given = self.0.leniency.prefixes.iter().map(|prefix| (prefix.name.as_str(), prefix.namespace.as_str()));
        given.chain(Prefix::well_known().map(|(name, namespace)| -> (&str, &str) { (name, namespace) }))
    }

    /// Adds prefixes that those so far overrule.
    pub(crate) fn with_later_prefixes(mut self, prefixes: impl IntoIterator<Item = Prefix>) -> Self {
        self.0.leniency.prefixes.extend(prefixes);
        self
    }

    /// Sets what `[AUTO_LANGUAGE]` means to the label service. It is `en` unless set.
    pub fn with_language(mut self, tag: impl Into<String>) -> Self {
        self.0.language = Some(tag.into());
        self
    }

    /// Accepts only SPARQL 1.1, with all its prefixes declared.
    pub fn strict(mut self) -> Self {
        self.0.leniency.is_strict = true;
        self
    }

    /// Parses a query.
    pub fn parse(&self, text: &str) -> Result<Query, QueryError> {
        let program = sluff_planner::parse(text, &self.0).map_err(QueryError::from_parse_error)?;
        Ok(Query::new(text, self.0.clone(), program))
    }

    /// A query that does not parse, for a lone endpoint to make sense of. `None` unless it is plainly a `SELECT` or an `ASK`.
    #[doc(hidden)]
    pub fn unparsed(&self, text: &str) -> Option<Query> {
        Some(Query::new(text, self.0.clone(), sluff_planner::unparsed(text, &self.0)?))
    }
}
