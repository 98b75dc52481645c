//! Sources and their settings, read from a TOML file.

use crate::{Endpoint, FederationBuilder, FederationError};
use oxrdf::NamedNode;
use serde::de::Error as _;
use serde::{Deserialize, Deserializer};
use std::collections::{BTreeMap, HashSet};
use std::num::{NonZeroU64, NonZeroUsize};
use std::path::{Path, PathBuf};
use toml::Spanned;

const VERSION: i64 = 1;
const NOT_FROM_ENVIRONMENT: &str = "a secret must come from the environment: write { env = \"NAME\" } in its place";
const SECRET_HEADERS: [&str; 3] = ["authorization", "proxy-authorization", "cookie"];

impl FederationBuilder {
    /// Adds the sources and settings of a federation file. Paths in it are relative to the file, and its secrets come from
    /// environment variables.
    ///
    /// ```
    /// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let folder = tempfile::tempdir()?;
    /// # let path = folder.path().join("sources.toml");
    /// std::fs::write(&path, r#"
    ///     version = 1
    ///
    ///     [[source]]
    ///     name = "books"
    ///     url = "http://localhost:3030/books"
    ///     max_concurrency = 2
    /// "#)?;
    /// let federation = sluff::Federation::builder().with_federation_file(&path)?.build().await?;
    /// assert_eq!(federation.sources()[0].name, "books");
    /// # Ok(()) }
    /// ```
    pub fn with_federation_file(self, path: impl AsRef<Path>) -> Result<Self, FederationError> {
        let path = path.as_ref();
        let text = sluff_endpoints::files::read_text(path).map_err(|error| FederationError::File(error.into()))?;
        let folder = path.parent().unwrap_or(Path::new(""));
        File::parse(&text).and_then(|file| file.apply(self, folder)).map_err(|Mistake { offset, message }| {
            let line = 1 + text.bytes().take(offset).filter(|byte| *byte == b'\n').count();
            FederationError::File(format!("{}, line {line}: {message}", path.display()).into())
        })
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(rename = "version")]
    _version: i64,
    contact: Option<String>,
    proxy: Option<Text>,
    ca_file: Option<PathBuf>,
    #[serde(default)]
    prefixes: BTreeMap<String, Spanned<String>>,
    #[serde(default, rename = "source")]
    sources: Vec<Spanned<Source>>,
    #[serde(default, rename = "login")]
    logins: Vec<Spanned<Source>>,
}

#[derive(Default, Deserialize, PartialEq)]
#[serde(deny_unknown_fields, expecting = "a [[source]] table")]
struct Source {
    name: Option<Spanned<String>>,
    url: Option<Text>,
    file: Option<PathBuf>,
    #[serde(default)]
    graphs: Vec<Graph>,
    #[serde(default)]
    headers: BTreeMap<Spanned<String>, Text>,
    basic: Option<Basic>,
    bearer: Option<Secret>,
    client: Option<Client>,
    max_concurrency: Option<NonZeroUsize>,
    requests_per_second: Option<Positive>,
    max_rows: Option<NonZeroUsize>,
    max_values: Option<NonZeroUsize>,
    max_url_bytes: Option<NonZeroUsize>,
    max_response_bytes: Option<NonZeroU64>,
    method: Option<Method>,
}

#[derive(Deserialize, PartialEq)]
#[serde(rename_all = "UPPERCASE")]
enum Method {
    Get,
    Post,
}

#[derive(Deserialize, PartialEq)]
#[serde(deny_unknown_fields, expecting = "a table with `username` and `password`")]
struct Basic {
    username: Text,
    password: Secret,
}

#[derive(Deserialize, PartialEq)]
#[serde(deny_unknown_fields, expecting = "a table with `id` and `secret`")]
struct Client {
    /// The origin of `url`, unless given.
    issuer: Option<String>,
    id: Text,
    secret: Secret,
}

impl File {
    fn parse(text: &str) -> Result<Self, Mistake> {
        // The version comes first, since a later one may have fields that are mistakes in this one.
        #[derive(Deserialize)]
        struct Versioned {
            version: Option<Spanned<i64>>,
        }
        match toml::from_str::<Versioned>(text)?.version {
            Some(version) if *version.get_ref() == VERSION => Ok(toml::from_str(text)?),
            Some(version) => Err(Mistake::at(
                &version,
                format!("this Sluff reads version {VERSION}, not version {}", version.get_ref()),
            )),
            None => Err(Mistake { offset: 0, message: format!("the file must begin with `version = {VERSION}`") }),
        }
    }

    fn apply(self, mut builder: FederationBuilder, folder: &Path) -> Result<FederationBuilder, Mistake> {
        for (name, namespace) in &self.prefixes {
            let prefix = sluff_planner::Prefix::new(name, namespace.get_ref(), None);
            builder.prefixes.push(prefix.map_err(|message| Mistake::at(namespace, message))?);
        }
        let mut names = HashSet::new();
        let mut given = self.sources.iter().filter_map(|source| source.get_ref().name.as_ref());
        if let Some(name) = given.find(|name| !names.insert(name.get_ref())) {
            return Err(Mistake::at(name, format!("two sources are named {:?}", name.get_ref())));
        }
        let builder = self.contact.into_iter().fold(builder, FederationBuilder::with_contact);
        let builder = self.proxy.into_iter().fold(builder, |builder, proxy| builder.with_proxy(proxy.value));
        let builder = self.ca_file.into_iter().fold(builder, |builder, path| builder.with_ca_file(folder.join(path)));
        let mut sources = self
            .sources
            .into_iter()
            .map(|source| (source, false))
            .chain(self.logins.into_iter().map(|login| (login, true)));
        sources.try_fold(builder, |builder, (source, is_login)| {
            let offset = source.span().start;
            let mistake = |message: &str| Err(Mistake { offset, message: message.to_owned() });
            let mut source = source.into_inner();
            match (source.url.take(), source.file.take()) {
                (Some(_), None)
                    if source.basic.iter().count() + source.bearer.iter().count() + source.client.iter().count()
                        > 1 =>
                {
                    mistake("a source has only one of `basic`, `bearer` and `client`")
                }
                (Some(url), None) if !url.value.contains("://") => {
                    mistake("`url` must start with http:// or https://; a path goes in `file`")
                }
                (Some(url), None) if is_login => Ok(builder.with_login(source.endpoint(url.value)?)),
                _ if is_login => mistake("a login has a `url`, and no `file`"),
                (Some(url), None) => Ok(builder.with_endpoint(source.endpoint(url.value)?)),
                (None, Some(path)) => match source.name.take() {
                    _ if source != Source::default() => {
                        mistake("a source with `file` takes no other setting than `name`")
                    }
                    Some(name) => Ok(builder.with_named_file(name.into_inner(), folder.join(path))),
                    None => Ok(builder.with_file(folder.join(path))),
                },
                _ => mistake("a source has either `url` or `file`"),
            }
        })
    }
}

impl Source {
    fn endpoint(self, url: String) -> Result<Endpoint, Mistake> {
        let origin = url::Url::parse(&url).map(|url| url.origin().ascii_serialization()).unwrap_or_default();
        let mut endpoint = self.name.map(Spanned::into_inner).into_iter().fold(Endpoint::new(url), Endpoint::with_name);
        for (name, text) in self.headers {
            if !text.is_from_environment && SECRET_HEADERS.contains(&name.get_ref().to_lowercase().as_str()) {
                return Err(Mistake::at(&name, NOT_FROM_ENVIRONMENT.to_owned()));
            }
            endpoint = endpoint.with_header(name.into_inner(), text.value);
        }
        if let Some(Basic { username, password }) = self.basic {
            endpoint = endpoint.with_basic_credentials(username.value, password.0);
        }
        if let Some(Client { issuer, id, secret }) = self.client {
            endpoint = endpoint.with_client_credentials(issuer.unwrap_or(origin), id.value, secret.0);
        }
        endpoint = self.bearer.map(|token| token.0).into_iter().fold(endpoint, Endpoint::with_bearer_token);
        endpoint = self.graphs.into_iter().map(|graph| graph.0).fold(endpoint, Endpoint::with_graph);
        endpoint =
            self.requests_per_second.map(|rate| rate.0).into_iter().fold(endpoint, Endpoint::with_requests_per_second);
        endpoint = self.max_concurrency.map(usize::from).into_iter().fold(endpoint, Endpoint::with_max_concurrency);
        endpoint = self.max_rows.map(usize::from).into_iter().fold(endpoint, Endpoint::with_max_rows);
        endpoint = self.max_values.map(usize::from).into_iter().fold(endpoint, Endpoint::with_max_values);
        endpoint = self.max_url_bytes.map(usize::from).into_iter().fold(endpoint, Endpoint::with_max_url_bytes);
        endpoint = self.max_response_bytes.map(u64::from).into_iter().fold(endpoint, Endpoint::with_max_response_bytes);
        Ok(match self.method {
            Some(Method::Get) => endpoint.with_get_only(),
            Some(Method::Post) => endpoint.with_post_only(),
            None => endpoint,
        })
    }
}

/// A string, or `{ env = "NAME" }` for the value of an environment variable.
#[derive(PartialEq)]
struct Text {
    value: String,
    is_from_environment: bool,
}

impl<'de> Deserialize<'de> for Text {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        #[derive(Deserialize)]
        #[serde(untagged, deny_unknown_fields, expecting = "expected a string or { env = \"NAME\" }")]
        enum Written {
            Plain(String),
            Variable { env: String },
        }
        match Written::deserialize(deserializer)? {
            Written::Plain(value) => Ok(Self { value, is_from_environment: false }),
            Written::Variable { env } => match std::env::var(&env) {
                Ok(value) if !value.is_empty() => Ok(Self { value, is_from_environment: true }),
                _ => Err(D::Error::custom(format!("the environment variable {env} is not set, or holds no text"))),
            },
        }
    }
}

#[derive(Deserialize, PartialEq)]
#[serde(try_from = "Text")]
struct Secret(String);

impl TryFrom<Text> for Secret {
    type Error = &'static str;

    fn try_from(text: Text) -> Result<Self, Self::Error> {
        text.is_from_environment.then_some(Self(text.value)).ok_or(NOT_FROM_ENVIRONMENT)
    }
}

#[derive(Deserialize, PartialEq)]
#[serde(try_from = "String")]
struct Graph(NamedNode);

impl TryFrom<String> for Graph {
    type Error = String;

    fn try_from(iri: String) -> Result<Self, String> {
        NamedNode::new(iri).map(Self).map_err(|error| format!("a graph is named by an IRI: {error}"))
    }
}

#[derive(Deserialize, PartialEq)]
#[serde(try_from = "f64")]
struct Positive(f64);

impl TryFrom<f64> for Positive {
    type Error = &'static str;

    fn try_from(number: f64) -> Result<Self, Self::Error> {
        (number > 0.0 && number.is_finite()).then_some(Self(number)).ok_or("expected a number above zero")
    }
}

/// What is wrong, and where. It quotes no value of the file, as any of them may be a password in the wrong place.
struct Mistake {
    offset: usize,
    message: String,
}

impl Mistake {
    fn at<T>(place: &Spanned<T>, message: String) -> Self {
        Self { offset: place.span().start, message }
    }
}

impl From<toml::de::Error> for Mistake {
    fn from(error: toml::de::Error) -> Self {
        let quoting = error.message().strip_prefix("invalid type: ").and_then(|rest| rest.rsplit_once(", expected "));
        let message = match quoting.map(|(_, expected)| expected) {
            Some("a sequence") => "expected a list: `[[source]]` takes two brackets, and `graphs` one".to_owned(),
            Some("i64" | "f64" | "a nonzero u64" | "a nonzero usize") => {
                "expected a number above zero, with no quotes and no unit".to_owned()
            }
            Some(expected) => format!("expected {expected}"),
            None => error.message().to_owned(),
        };
        Self { offset: error.span().map_or(0, |span| span.start), message }
    }
}
