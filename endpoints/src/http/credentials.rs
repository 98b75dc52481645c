use std::fmt;
use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use percent_encoding::percent_decode_str;
use sha2::{Digest, Sha256};
use url::{Origin, Url};

use super::HttpError;
use super::header::{AUTHORIZATION, HeaderMap, HeaderName, HeaderValue};
use super::login::Login;

/// How to authenticate to a source. `Debug` shows only the kind.
#[derive(Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Credentials {
    /// [HTTP Basic](https://www.rfc-editor.org/rfc/rfc7617) authentication.
    Basic {
        /// The user's name.
        username: String,
        /// The user's password.
        password: String,
    },
    /// A [bearer token](https://www.rfc-editor.org/rfc/rfc6750).
    Bearer(String),
    /// The credentials of a client, for which an identity provider gives tokens, as Solid's do.
    Client {
        /// The identity provider.
        issuer: String,
        /// The client's id.
        id: String,
        /// The client's secret.
        secret: String,
    },
}

impl Credentials {
    /// The `user:password@` part of a URL, if it has one.
    pub fn from_url(url: &Url) -> Option<Self> {
        let decode = |text| percent_decode_str(text).decode_utf8_lossy().into_owned();
        (!url.username().is_empty() || url.password().is_some())
            .then(|| Self::Basic { username: decode(url.username()), password: decode(url.password().unwrap_or("")) })
    }
}

impl fmt::Debug for Credentials {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Basic { .. } => "Basic(..)",
            Self::Bearer(_) => "Bearer(..)",
            Self::Client { .. } => "Client(..)",
        })
    }
}

/// The URL without its `user:password@` part, as it may be shown.
pub fn without_userinfo(mut url: Url) -> Url {
    // These fail only for URLs that cannot hold a user.
    let _ = url.set_password(None);
    let _ = url.set_username("");
    url
}

/// A text whose URLs are without the values of parameters such as `apikey`.
pub fn without_keys(text: &str) -> String {
    text.split(' ').map(url_without_keys).collect::<Vec<_>>().join(" ")
}

fn url_without_keys(url: &str) -> String {
    let Some((address, parameters)) = url.split_once('?').filter(|_| url.contains("://")) else {
        return url.to_owned();
    };
    let shown = |parameter: &str| match parameter.split_once('=') {
        Some((name, _)) if names_a_key(name) => format!("{name}=hidden"),
        _ => parameter.to_owned(),
    };
    format!("{address}?{}", parameters.split('&').map(shown).collect::<Vec<_>>().join("&"))
}

/// Whether one of a URL's parameters is a secret, by its name.
pub(crate) fn has_key(url: &Url) -> bool {
    url.query_pairs().any(|(name, _)| names_a_key(&name))
}

fn names_a_key(parameter: &str) -> bool {
    let name = parameter.to_ascii_lowercase();
    ["key", "token", "secret", "password", "auth", "signature"].iter().any(|ending| name.ends_with(ending))
}

/// Headers that are sent to one origin and never to another, wherever a redirect leads.
#[derive(Clone)]
pub struct OriginHeaders(Arc<Bound>);

struct Bound {
    origin: Origin,
    headers: HeaderMap,
    secrets: Vec<String>,
    login: Option<Login>,
}

impl OriginHeaders {
    /// Binds `headers` and `credentials` to the origin of `url`. Every value is treated as a secret.
    pub fn new(url: &Url, headers: &[(String, String)], credentials: Option<&Credentials>) -> Result<Self, HttpError> {
        let mut bound = Bound { origin: url.origin(), headers: HeaderMap::new(), secrets: Vec::new(), login: None };
        for (name, value) in headers {
            let name = HeaderName::try_from(name).map_err(|_| {
                HttpError::Configuration("a header's name may hold only letters, digits and hyphens".into())
            })?;
            bound.add(name, value)?;
        }
        match credentials.cloned().or_else(|| Credentials::from_url(url)) {
            Some(Credentials::Basic { username, password }) => {
                bound.add(AUTHORIZATION, &format!("Basic {}", STANDARD.encode(format!("{username}:{password}"))))?;
                bound.secrets.push(password);
            }
            Some(Credentials::Bearer(token)) => bound.add(AUTHORIZATION, &format!("Bearer {}", token.trim()))?,
            Some(Credentials::Client { issuer, id, secret }) => {
                bound.login = Some(Login::new(&issuer, &id, &secret)?);
                bound.secrets.push(secret);
            }
            None => {}
        }
        bound.secrets.extend(url.query_pairs().filter(|(name, _)| names_a_key(name)).map(|(_, key)| key.into_owned()));
        let spelled = url.query().unwrap_or_default().split('&').filter_map(|parameter| parameter.split_once('='));
        bound.secrets.extend(spelled.filter(|(name, _)| names_a_key(name)).map(|(_, key)| key.to_owned()));
        bound.secrets.retain(|secret| !secret.is_empty());
        Ok(Self(Arc::new(bound)))
    }

    /// Blanks out the secrets in a text from the server, which may have echoed them.
    pub fn redact(&self, text: &str) -> String {
        self.0.secrets.iter().fold(text.to_owned(), |text, secret| text.replace(secret, "[hidden]"))
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.headers.is_empty() && self.0.secrets.is_empty() && self.0.login.is_none()
    }

    pub(super) fn for_url(&self, url: &Url) -> Option<(&HeaderMap, Option<&Login>)> {
        (url.origin() == self.0.origin).then_some((&self.0.headers, self.0.login.as_ref()))
    }

    pub(crate) fn add_to_digest(&self, digest: &mut Sha256) {
        self.0.login.iter().for_each(|_| self.0.secrets.iter().for_each(|secret| digest.update(secret)));
        for (name, value) in &self.0.headers {
            digest.update([name.as_str().as_bytes(), b":", value.as_bytes(), b"\n"].concat());
        }
    }
}

impl Bound {
    fn add(&mut self, name: HeaderName, text: &str) -> Result<(), HttpError> {
        let text = text.trim();
        let mut value = HeaderValue::try_from(text).map_err(|_| {
            HttpError::Configuration(format!("the {name} header holds a line break or control character"))
        })?;
        value.set_sensitive(true);
        self.secrets.push(text.to_owned());
        if name == AUTHORIZATION {
            self.secrets.extend(text.split_once(' ').map(|(_, token)| token.to_owned()));
        }
        self.headers.insert(name, value);
        Ok(())
    }
}

impl fmt::Debug for OriginHeaders {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.0.headers.keys()).finish()
    }
}
