//! A federation that answers other people's queries, under the operator's rules. `serve` and `mcp` stand on it.

use sluff::{Federation, Query, QueryParser};
use url::Url;

use crate::failure::{Failure, with_excerpt};
use crate::options::QueryOptions;
use crate::sources::SourceArgs;
use crate::syntax::SyntaxArgs;

#[derive(clap::Args)]
pub struct GatewayArgs {
    #[command(flatten)]
    sources: SourceArgs,
    /// Let SERVICE clauses, links and directory entries reach this origin, private or not
    #[arg(long, value_name = "URL", value_parser = origin, help_heading = "Addresses")]
    allow_origin: Vec<Url>,
    /// Let them reach any public address
    #[arg(long, help_heading = "Addresses")]
    allow_public: bool,
    #[command(flatten)]
    syntax: SyntaxArgs,
    #[command(flatten)]
    options: QueryOptions,
}

pub struct Gateway {
    pub parser: QueryParser,
    pub federation: Federation,
    pub options: QueryOptions,
}

impl GatewayArgs {
    pub async fn open(self) -> Result<Gateway, Failure> {
        let allows_any = self.allow_public || self.sources.allow_private;
        let finds_sources = self.options.traversal().is_some() || self.sources.has_directories();
        if finds_sources && !allows_any && self.allow_origin.is_empty() {
            let message =
                "directories and links lead to addresses that you must allow: add --allow-origin URL or --allow-public";
            return Err(Failure::usage(message));
        }
        let builder = self
            .allow_origin
            .into_iter()
            .fold(self.sources.builder()?, |builder, url| builder.with_allowed_origin(url));
        let builder = if allows_any { builder } else { builder.with_only_allowed_origins() };
        let parser = self.syntax.parser(&builder)?;
        Ok(Gateway { parser, federation: builder.build().await.map_err(Failure::error)?, options: self.options })
    }
}

impl Gateway {
    /// Parses a client's query and puts the operator's limits on it. The error is a message for the client.
    pub fn parse(&self, text: &str, base_iri: Option<&str>) -> Result<Query, String> {
        let parsed = base_iri.into_iter().fold(self.parser.clone(), QueryParser::with_base_iri).parse(text);
        Ok(self.options.apply(parsed.map_err(|error| with_excerpt(&error, text))?).with_untrusted_addresses())
    }

    /// Stops `query` after `rows`, or sooner if the operator says so.
    pub fn with_at_most(&self, query: Query, rows: u64) -> Query {
        query.with_first(self.options.first().map_or(rows, |first| first.min(rows)))
    }
}

/// Reads `scheme://host[:port]`. A path is refused, since it would look like a limit and be none.
pub fn origin(text: &str) -> Result<Url, &'static str> {
    let is_origin = |url: &Url| {
        matches!(url.scheme(), "http" | "https") && url.as_str() == url.origin().ascii_serialization() + "/"
    };
    Url::parse(text).ok().filter(is_origin).ok_or("expected an origin with no path, such as https://example.org")
}
