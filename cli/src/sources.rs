//! The flags that make a federation.

use std::path::{Path, PathBuf};

use sluff::{Federation, FederationBuilder};

use crate::failure::Failure;
use crate::options::with_given;

#[derive(clap::Args)]
#[command(next_help_heading = "Sources")]
pub struct SourceArgs {
    /// A SPARQL endpoint, fragments or a document on the web; an RDF file, folder or archive; - for standard input
    #[arg(short, long, num_args = 1.., value_name = "URL|FILE", value_hint = clap::ValueHint::AnyPath)]
    source: Vec<String>,
    /// A TOML file of named sources with their graphs, limits and credentials
    #[arg(long, value_name = "FILE")]
    federation: Option<PathBuf>,
    /// A directory of endpoints to choose from, or `public` for well-known ones
    #[arg(long, value_name = "FILE|URL", value_hint = clap::ValueHint::AnyPath)]
    directory: Vec<String>,
    /// Refuse a file with a bad IRI, tag or statement, which would be kept or skipped
    #[arg(long)]
    strict_data: bool,
    /// Refuse an archive that unpacks to more [default: 500 times its size, or 64MiB]
    #[arg(long, value_name = "SIZE", value_parser = crate::units::size)]
    max_unpacked: Option<u64>,
    /// Let addresses found in remote data lead to loopback and private hosts
    #[arg(long)]
    pub allow_private: bool,
    /// Use plain SPARQL with hosts that offer to join among themselves
    #[arg(long)]
    no_cooperation: bool,
    /// Where statistics and dialects are kept [default: sluff in the user's cache directory]
    #[arg(long, value_name = "DIR", conflicts_with = "no_cache")]
    cache_dir: Option<PathBuf>,
    /// Ask the sources afresh, and keep nothing
    #[arg(long)]
    no_cache: bool,
    /// A URL or e-mail address for the User-Agent, where operators can reach you
    #[arg(long, value_name = "ADDRESS", env = "SLUFF_CONTACT")]
    contact: Option<String>,
    /// A PEM file of certificate authorities to trust beside the system's
    #[arg(long, value_name = "FILE")]
    ca_file: Option<PathBuf>,
}

impl SourceArgs {
    /// The federation file comes first, so that flags override it.
    pub fn builder(&self) -> Result<FederationBuilder, Failure> {
        let from_file = self.federation.iter().try_fold(Federation::builder(), FederationBuilder::with_federation_file);
        let mut builder = self.source.iter().fold(from_file.map_err(Failure::error)?, FederationBuilder::with_source);
        builder = self.directory.iter().fold(builder, FederationBuilder::with_directory);
        builder = with_given(builder, self.contact.as_ref(), FederationBuilder::with_contact);
        builder = with_given(builder, self.ca_file.as_ref(), FederationBuilder::with_ca_file);
        builder = with_given(builder, self.max_unpacked, FederationBuilder::with_max_unpacked_bytes);
        if self.strict_data {
            builder = builder.with_strict_data();
        }
        if self.allow_private {
            builder = builder.with_private_addresses();
        }
        if self.no_cooperation {
            builder = builder.without_cooperation();
        }
        if self.no_cache {
            return Ok(builder.without_cache());
        }
        let cache = self.cache_dir.clone().or_else(|| Some(dirs::cache_dir()?.join("sluff")));
        Ok(with_given(builder, cache, FederationBuilder::with_cache_directory))
    }

    /// Takes out the name of a query file, which `-s` has swallowed because it came last.
    pub fn take_query_file(&mut self) -> Option<PathBuf> {
        let is_query =
            |name: &mut String| !name.contains("://") && (name.ends_with(".rq") || name.ends_with(".sparql"));
        self.source.pop_if(is_query).map(PathBuf::from)
    }

    pub fn reads_standard_input(&self) -> bool {
        self.source.iter().any(|source| source == "-")
    }

    pub fn has_directories(&self) -> bool {
        !self.directory.is_empty()
    }

    /// The arguments that may name files, other than sources.
    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        let files = self.federation.iter().chain(&self.ca_file).map(PathBuf::as_path);
        self.directory.iter().map(Path::new).chain(files)
    }
}
