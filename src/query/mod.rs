//! A parsed query and the terms on which it runs.

mod parser;
mod reasoning;
mod traversal;
mod tuning;

pub use parser::QueryParser;
pub(crate) use reasoning::Location;
pub use reasoning::{Reasoning, Regime};
pub use traversal::{Link, Reachability, Traversal};
pub use tuning::{Ranking, Tuning};

use crate::QueryError;
use crate::compute::Functions;
use oxrdf::{NamedNode, Term, Variable};
use sluff_endpoints::memory::Memory;
use sluff_planner::Setting;
use sluff_planner::logical::{Form, Program};
use spargebra::algebra::QueryDataset;
use std::sync::Arc;
use std::time::Duration;

/// A [SPARQL 1.1 query](https://www.w3.org/TR/sparql11-query/), with its stops and options.
///
/// ```
/// use sluff::{Query, oxrdf::Literal};
/// use std::time::Duration;
///
/// let query = Query::parse("SELECT ?person { ?person <http://xmlns.com/foaf/0.1/name> ?name }")?
///     .with_binding("name", Literal::from("Ada"))
///     .with_first(10)
///     .with_timeout(Duration::from_secs(30));
/// assert_eq!(query.variables()[0].as_str(), "person");
/// # Ok::<_, sluff::QueryError>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Query {
    pub(crate) text: Arc<str>,
    setting: Setting,
    program: Arc<Program>,
    pub(crate) bindings: Vec<(Variable, Term)>,
    pub(crate) functions: Functions,
    pub(crate) first: Option<u64>,
    pub(crate) timeout: Duration,
    /// The time that its clock shows when it starts.
    pub(crate) time_spent: Duration,
    pub(crate) saturation: Option<f64>,
    pub(crate) max_requests: Option<u64>,
    pub(crate) memory_limit: usize,
    /// The account of the query that this one is a part of.
    pub(crate) outer_memory: Option<Arc<Memory>>,
    pub(crate) max_pages: u64,
    pub(crate) has_document_graphs: bool,
    pub(crate) has_provenance: bool,
    pub(crate) is_untrusted: bool,
    pub(crate) checks_summaries: bool,
    pub(crate) reasoning: Reasoning,
    pub(crate) looks_into_emptiness: bool,
    pub(crate) traversal: Option<Traversal>,
    pub(crate) tuning: Tuning,
}

/// The [form](https://www.w3.org/TR/sparql11-query/#QueryForms) of a query, which decides what its rows mean.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum QueryForm {
    /// Each row is a solution.
    Select,
    /// One empty row means true, and none means false.
    Ask,
    /// Each row is a triple: see [`Row::to_triple`](crate::Row::to_triple).
    Construct,
    /// Each row is a triple, as for `Construct`.
    Describe,
}

impl Query {
    /// Parses a query, with the default [`QueryParser`].
    pub fn parse(text: &str) -> Result<Self, QueryError> {
        QueryParser::default().parse(text)
    }

    /// Parses a query whose relative IRIs are resolved against `base_iri`.
    pub fn parse_with_base(text: &str, base_iri: &str) -> Result<Self, QueryError> {
        QueryParser::default().with_base_iri(base_iri).parse(text)
    }

    fn new(text: &str, setting: Setting, program: Program) -> Self {
        Self {
            program: Arc::new(program),
            functions: Functions::default(),
            text: text.into(),
            setting,
            bindings: Vec::new(),
            first: None,
            timeout: Duration::from_secs(300),
            time_spent: Duration::ZERO,
            saturation: None,
            max_requests: None,
            memory_limit: 2 << 30,
            outer_memory: None,
            max_pages: 10_000,
            has_document_graphs: false,
            has_provenance: false,
            is_untrusted: false,
            checks_summaries: false,
            reasoning: Reasoning::default(),
            looks_into_emptiness: false,
            traversal: None,
            tuning: Tuning::default(),
        }
    }

    /// The form of the query.
    pub fn form(&self) -> QueryForm {
        match self.program.form {
            Form::Select(_) => QueryForm::Select,
            Form::Ask => QueryForm::Ask,
            Form::Construct { .. } => QueryForm::Construct,
            Form::Describe { .. } => QueryForm::Describe,
        }
    }

    /// The variables of a row. Those of a triple are `subject`, `predicate` and `object`.
    pub fn variables(&self) -> Vec<Variable> {
        match &self.program.form {
            Form::Select(slots) => slots.iter().map(|slot| self.program.names[*slot].clone()).collect(),
            Form::Ask => Vec::new(),
            Form::Construct { .. } | Form::Describe { .. } => {
                ["subject", "predicate", "object"].map(Variable::new_unchecked).into()
            }
        }
    }

    /// Gives the variable `name` a value throughout the query, as if the value stood in its place.
    pub fn with_binding(mut self, name: &str, value: impl Into<Term>) -> Self {
        let variable = Variable::new_unchecked(name.trim_start_matches(['?', '$']));
        self.bindings.retain(|(other, _)| *other != variable);
        self.bindings.push((variable, value.into()));
        self
    }

    /// Lets the query call `function` by the IRI `name`. `None` is SPARQL's error. Equal arguments must give equal values.
    ///
    /// ```
    /// use sluff::oxrdf::{Literal, NamedNode};
    ///
    /// let arity = |arguments: &[_]| Some(Literal::from(arguments.len() as i64).into());
    /// let query = sluff::Query::parse("SELECT (<urn:arity>(1, 2) AS ?two) {}")?;
    /// let query = query.with_function(NamedNode::new("urn:arity")?, arity);
    /// # Ok::<_, Box<dyn std::error::Error>>(())
    /// ```
    pub fn with_function(
        mut self,
        name: NamedNode,
        function: impl Fn(&[Term]) -> Option<Term> + Send + Sync + 'static,
    ) -> Self {
        self.functions.insert(name, Arc::new(function));
        self
    }

    /// The names and namespaces of the prefixes that it uses with no declaration, and of those that the user has given.
    #[doc(hidden)]
    pub fn undeclared_prefixes(&self) -> impl Iterator<Item = (&str, &str)> {
        let assumed = &self.program.assumed_prefixes;
        let given = self.setting.leniency.prefixes.iter().filter(|prefix| prefix.file.is_none() || !assumed.is_empty());
        assumed.iter().chain(given).map(|prefix| (prefix.name.as_str(), prefix.namespace.as_str()))
    }

    /// Replaces the query's `FROM` and `FROM NAMED` clauses.
    pub fn with_dataset(mut self, default_graphs: Vec<NamedNode>, named_graphs: Vec<NamedNode>) -> Self {
        self.setting.dataset = Some(QueryDataset { default: default_graphs, named: Some(named_graphs) });
        self
    }

    /// Stops after `rows` rows, with the verdict [`Stopped`](crate::Verdict::Stopped).
    pub fn with_first(mut self, rows: u64) -> Self {
        self.first = Some(rows);
        self
    }

    /// Gives up after `timeout`, which is 300 seconds unless set.
    pub fn with_timeout(mut self, timeout: Duration) -> Self {
        self.timeout = timeout;
        self
    }

    /// Stops once the plans that have finished were expected to give the share `threshold` of all rows, and that share of
    /// the rows so far was there before the last five of them. The threshold lies above 0 and is at most 1.
    pub fn with_saturation(mut self, threshold: f64) -> Self {
        self.saturation = Some(threshold);
        self
    }

    /// Sends no more than `requests` HTTP requests.
    pub fn with_max_requests(mut self, requests: u64) -> Self {
        self.max_requests = Some(requests);
        self
    }

    /// Gives up when terms and intermediate rows take more than `bytes`, which is 2 GiB unless set.
    pub fn with_memory_limit(mut self, bytes: usize) -> Self {
        self.memory_limit = bytes;
        self
    }

    /// Reads no more than `pages` of one collection or one fragment, which is 10,000 unless set.
    pub fn with_max_pages(mut self, pages: u64) -> Self {
        self.max_pages = pages;
        self
    }

    /// Makes each document and file a named graph too, by its URL, and has `FROM` read the documents that it names.
    pub fn with_document_graphs(mut self) -> Self {
        self.has_document_graphs = true;
        self
    }

    /// Keeps track of the [sources](crate::Row::sources) of each row.
    pub fn with_provenance(mut self) -> Self {
        self.has_provenance = true;
        self
    }

    /// Treats the addresses in the query like those in remote data: they reach no private address that the federation does
    /// not allow. For queries that somebody else wrote.
    pub fn with_untrusted_addresses(mut self) -> Self {
        self.is_untrusted = true;
        self
    }

    /// Asks every endpoint of the directories that has a summary, and not only those that it points to. That finds what
    /// they have gained since they were indexed.
    pub fn with_summaries_checked(mut self) -> Self {
        self.checks_summaries = true;
        self
    }

    /// Also gives the answers that a schema entails.
    pub fn with_reasoning(mut self, reasoning: Reasoning) -> Self {
        self.reasoning = reasoning;
        self
    }

    /// Spends a few requests and at most five seconds on an empty answer, to say in the [notes](crate::Report::notes) which
    /// join or filter emptied it and what nearly matched. Without this, they name only a pattern that is known to have no match.
    pub fn with_diagnosis(mut self) -> Self {
        self.looks_into_emptiness = true;
        self
    }

    /// The rules that it is answered under, if any.
    pub fn regime(&self) -> Option<Regime> {
        self.reasoning.regime
    }

    /// Follows links to find more sources while the query runs.
    pub fn with_traversal(mut self, traversal: Traversal) -> Self {
        self.traversal = Some(traversal);
        self
    }

    /// Counts `time`, such as that of loading files, towards the timeout and in the report.
    #[doc(hidden)]
    pub fn with_time_spent(mut self, time: Duration) -> Self {
        self.time_spent = time;
        self
    }

    #[doc(hidden)]
    pub fn with_tuning(mut self, tuning: Tuning) -> Self {
        self.tuning = tuning;
        self
    }

    /// The query that evaluates one of its `SERVICE` clauses here, and is charged to its `memory`.
    pub(crate) fn nested(&self, text: &str, memory: &Arc<Memory>) -> Result<Self, QueryError> {
        let Self { timeout, max_pages, has_document_graphs, is_untrusted, .. } = *self;
        let (functions, tuning) = (self.functions.clone(), self.tuning.clone());
        Ok(Self {
            timeout,
            max_pages,
            has_document_graphs,
            is_untrusted,
            memory_limit: self.memory_limit,
            outer_memory: Some(Arc::clone(memory)),
            functions,
            tuning,
            ..Self::parse(text)?
        })
    }

    /// Checks the options, and gives the program to run under them.
    pub(crate) fn program(&self) -> Result<Arc<Program>, QueryError> {
        self.reasoning.check()?;
        if let Some(threshold) = self.saturation.filter(|threshold| !(*threshold > 0.0 && *threshold <= 1.0)) {
            return Err(QueryError::InvalidOption(format!(
                "the saturation must be above 0 and at most 1, not {threshold}"
            )));
        }
        if self.bindings.is_empty() && self.setting.dataset.is_none() {
            return Ok(Arc::clone(&self.program));
        }
        let pinned: Vec<_> = self.bindings.iter().map(|(variable, _)| variable.clone()).collect();
        if let Some(stray) =
            pinned.iter().find(|variable| !self.program.outermost.iter().any(|(known, _)| known == *variable))
        {
            return Err(QueryError::InvalidOption(format!(
                "{stray} is given a value, but the query has no such variable"
            )));
        }
        sluff_planner::parse(&self.text, &Setting { pinned, ..self.setting.clone() })
            .map(Arc::new)
            .map_err(QueryError::from_parse_error)
    }
}

impl std::str::FromStr for Query {
    type Err = QueryError;

    fn from_str(text: &str) -> Result<Self, QueryError> {
        Self::parse(text)
    }
}

impl std::fmt::Debug for Query {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Query").field("text", &self.text).finish_non_exhaustive()
    }
}
