//! What a query reasons with.

use crate::QueryError;
use sluff_endpoints::http::Url;
pub use sluff_planner::reasoning::Regime;
use std::path::Path;
use std::time::SystemTime;

/// Which entailed answers a query gives. The default is none.
///
/// ```
/// use sluff::{Query, Reasoning, Regime};
///
/// let reasoning = Reasoning::default().with_regime(Regime::Owl).with_ontology("zoo.ttl").with_same_as();
/// let query = Query::parse("SELECT ?animal { ?animal a <urn:zoo:Animal> }")?.with_reasoning(reasoning);
/// # Ok::<_, sluff::QueryError>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Reasoning {
    pub(crate) regime: Option<Regime>,
    pub(crate) ontologies: Vec<String>,
    pub(crate) is_ontology_only: bool,
    pub(crate) follows_same_as: bool,
}

impl Reasoning {
    /// Applies the rules of `regime`, with the schema that the sources and the ontologies hold.
    pub fn with_regime(mut self, regime: Regime) -> Self {
        self.regime = Some(regime);
        self
    }

    /// Adds the ontology in a file or at an HTTP URL. It takes a [regime](Self::with_regime).
    pub fn with_ontology(mut self, location: impl Into<String>) -> Self {
        self.ontologies.push(location.into());
        self
    }

    /// Takes axioms from the [ontologies](Self::with_ontology) alone, for sources that are not trusted.
    pub fn with_ontology_only(mut self) -> Self {
        self.is_ontology_only = true;
        self
    }

    /// Treats terms that `owl:sameAs` links as one, which rows show by one representative.
    pub fn with_same_as(mut self) -> Self {
        self.follows_same_as = true;
        self
    }

    pub(crate) fn is_on(&self) -> bool {
        self.regime.is_some() || self.follows_same_as
    }

    /// Finds the mistakes that show before anything is read.
    pub(crate) fn check(&self) -> Result<(), QueryError> {
        if self.regime.is_none() && !self.ontologies.is_empty() {
            return Err(QueryError::InvalidOption("an ontology is given, but no regime to apply it under".to_owned()));
        }
        for location in &self.ontologies {
            Location::of(location)
                .map_err(|problem| QueryError::InvalidOption(format!("an ontology cannot be read: {problem}")))?;
        }
        Ok(())
    }
}

/// Where an ontology is.
pub(crate) enum Location<'a> {
    File(&'a Path),
    Web(Url),
}

impl<'a> Location<'a> {
    /// Fails, with a message, for an invalid URL and for a file that is not there.
    pub(crate) fn of(text: &'a str) -> Result<Self, String> {
        let scheme = text.split_once("://").map(|(scheme, _)| scheme.to_ascii_lowercase());
        if matches!(scheme.as_deref(), Some("http" | "https")) {
            return Url::parse(text).map(Self::Web).map_err(|error| format!("its URL is not valid: {error}"));
        }
        match std::fs::metadata(text) {
            Ok(metadata) if metadata.is_dir() => Err(format!("{text} is a directory")),
            Ok(_) => Ok(Self::File(Path::new(text))),
            Err(error) => Err(format!("{text}: {error}")),
        }
    }

    pub(crate) fn modified(&self) -> Option<SystemTime> {
        let Self::File(path) = self else { return None };
        path.metadata().ok()?.modified().ok()
    }
}
