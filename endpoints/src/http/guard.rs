//! Keeps addresses that came from remote data away from the user's own machine and network.

use std::collections::HashMap;
use std::fmt::Debug;
use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::Arc;

use futures::FutureExt;
use futures::future::BoxFuture;
use url::{Host, Url};

use super::HttpError;

/// Who chose an address.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Default)]
pub enum Trust {
    /// The user named it, so it may be anywhere.
    #[default]
    User,
    /// It came from remote data, so it must be public.
    Remote,
}

impl Trust {
    /// The trust in `to` once `from` has redirected there. The server chose it, unless it is the same server.
    #[must_use]
    pub fn after_redirect(self, from: &Url, to: &Url) -> Self {
        let is_upgrade = from.host() == to.host() && to.scheme() == "https" && from.port().or(to.port()).is_none();
        if from.origin() == to.origin() || is_upgrade { self } else { Self::Remote }
    }
}

/// Turns host names into addresses, in place of the system's resolver.
pub trait Resolver: Debug + Send + Sync {
    /// The addresses of `host`.
    fn resolve(&self, host: &str) -> BoxFuture<'static, io::Result<Vec<IpAddr>>>;
}

/// A resolver that knows a fixed set of names and never asks DNS.
#[derive(Debug, Clone, Default)]
pub struct StaticResolver(HashMap<String, Vec<IpAddr>>);

impl StaticResolver {
    /// Adds an address for `host`.
    #[must_use]
    pub fn with(mut self, host: &str, address: impl Into<IpAddr>) -> Self {
        self.0.entry(host.to_ascii_lowercase()).or_default().push(address.into());
        self
    }
}

impl Resolver for StaticResolver {
    fn resolve(&self, host: &str) -> BoxFuture<'static, io::Result<Vec<IpAddr>>> {
        let unknown = || io::Error::new(io::ErrorKind::NotFound, format!("unknown host {host}"));
        futures::future::ready(self.0.get(host).cloned().ok_or_else(unknown)).boxed()
    }
}

#[derive(Debug)]
pub(super) struct SystemResolver;

impl Resolver for SystemResolver {
    fn resolve(&self, host: &str) -> BoxFuture<'static, io::Result<Vec<IpAddr>>> {
        let host = host.to_owned();
        async move { Ok(tokio::net::lookup_host((host, 0)).await?.map(|address| address.ip()).collect()) }.boxed()
    }
}

/// The resolver that connections use, so that the addresses checked are the addresses connected to.
#[derive(Clone)]
pub(super) struct Lookup {
    pub resolver: Arc<dyn Resolver>,
    pub public_only: bool,
}

impl Lookup {
    pub async fn addresses(self, host: String) -> Result<Vec<IpAddr>, HttpError> {
        let addresses = self.resolver.resolve(&host).await.map_err(|error| HttpError::Connect(error.to_string()))?;
        if self.public_only && !addresses.iter().copied().all(is_public) {
            return Err(not_public(host));
        }
        Ok(addresses)
    }
}

impl reqwest::dns::Resolve for Lookup {
    fn resolve(&self, name: reqwest::dns::Name) -> reqwest::dns::Resolving {
        let addresses = self.clone().addresses(name.as_str().to_owned());
        Box::pin(async move { Ok(Box::new(addresses.await?.into_iter().map(|ip| SocketAddr::new(ip, 0))) as _) })
    }
}

fn not_public(address: String) -> HttpError {
    let reason = "an address from remote data or a directory may not be loopback, private or link-local \
                  (--allow-private lifts this)";
    HttpError::Forbidden { address, reason }
}

/// Refuses what can be seen to be private without DNS.
pub(super) fn check_literal_address(url: &Url) -> Result<(), HttpError> {
    if literal_address(url).is_some_and(|address| !is_public(address)) {
        return Err(not_public(url.origin().ascii_serialization()));
    }
    Ok(())
}

pub(super) fn is_loopback(url: &Url) -> bool {
    literal_address(url).map_or_else(|| url.domain() == Some("localhost"), |address| address.is_loopback())
}

fn literal_address(url: &Url) -> Option<IpAddr> {
    match url.host()? {
        Host::Ipv4(address) => Some(address.into()),
        Host::Ipv6(address) => Some(address.into()),
        Host::Domain(_) => None,
    }
}

/// Whether an address is globally reachable, after
/// [IANA's special-purpose registries](https://www.rfc-editor.org/rfc/rfc6890).
pub fn is_public(address: IpAddr) -> bool {
    match address.to_canonical() {
        IpAddr::V4(address) => is_public_v4(address),
        IpAddr::V6(address) => is_public_v6(address),
    }
}

fn is_public_v4(address: Ipv4Addr) -> bool {
    let is_reserved = matches!(
        address.octets(),
        [0 | 224.., ..] // "this network", multicast, future use and broadcast
            | [100, 64..=127, ..] // carrier-grade NAT
            | [192, 0, 0, _] // protocol assignments
            | [198, 18 | 19, ..] // benchmarking
    );
    !(is_reserved
        || address.is_loopback()
        || address.is_private()
        || address.is_link_local()
        || address.is_documentation())
}

fn is_public_v6(address: Ipv6Addr) -> bool {
    match address.segments() {
        // NAT64 and 6to4 lead to the IPv4 address that they embed.
        [0x64, 0xff9b, 0, 0, 0, 0, high, low] | [0x2002, high, low, ..] => {
            is_public_v4((u32::from(high) << 16 | u32::from(low)).into())
        }
        // Teredo and other protocol assignments, and documentation.
        [0x2001, 0..=0x1ff | 0xdb8, ..] => false,
        [first, ..] => (0x2000..0x3fff).contains(&first),
    }
}
