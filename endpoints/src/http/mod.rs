//! The HTTP client under every source.
//!
//! [`Web::send`] checks the address, waits its turn at the origin, retries what is worth retrying and follows
//! redirects. The body streams, and a [`Meter`] counts the traffic.

mod clients;
mod complaint;
mod credentials;
mod error;
mod guard;
mod login;
mod meter;
mod origin;
mod request;
mod response;
mod retry;
mod tls;
mod web;

pub(crate) use complaint::{Complaint, ComplaintKind};
pub(crate) use credentials::has_key;
pub use credentials::{Credentials, OriginHeaders, without_keys, without_userinfo};
pub use error::{HttpError, printable_excerpt};
pub use guard::{Resolver, StaticResolver, Trust, is_public};
pub use meter::{Budget, Meter, Observer, RequestEvent};
pub use origin::OriginLimits;
pub use request::Request;
pub use reqwest::{Method, StatusCode, header};
pub(crate) use response::ERROR_BODY_BYTES;
pub use response::Response;
pub(crate) use retry::backoff;
pub use url::Url;
pub use web::{MAX_REDIRECTS, Web, WebOptions};
