//! The flags that set how the text of a query is read.

use sluff::{FederationBuilder, QueryParser};

use crate::failure::Failure;

#[derive(clap::Args)]
#[command(next_help_heading = "Syntax")]
pub struct SyntaxArgs {
    /// A prefix that queries need not declare, such as ex=http://example.org/
    #[arg(long, value_name = "NAME=IRI", value_parser = assignment, conflicts_with = "strict")]
    prefix: Vec<(String, String)>,
    /// What [AUTO_LANGUAGE] means to the label service
    #[arg(long, value_name = "TAG", default_value = "en")]
    language: String,
    /// Accept only SPARQL 1.1, with all its prefixes declared
    #[arg(long)]
    pub strict: bool,
}

impl SyntaxArgs {
    pub fn parser(&self, sources: &FederationBuilder) -> Result<QueryParser, Failure> {
        let parser = sources.parser().with_language(&self.language);
        let parser = if self.strict { parser.strict() } else { parser };
        self.prefix.iter().try_fold(parser, |parser, (name, iri)| parser.with_prefix(name, iri)).map_err(Failure::usage)
    }
}

fn assignment(text: &str) -> Result<(String, String), &'static str> {
    let (name, iri) = text.split_once('=').ok_or("expected a name, an equals sign and an IRI")?;
    Ok((name.to_owned(), iri.trim_start_matches('<').trim_end_matches('>').to_owned()))
}
