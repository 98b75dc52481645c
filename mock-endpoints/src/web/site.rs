use super::Page;
use crate::{Behaviour, Server, Socket};
use axum::Router;
use axum::http::{HeaderMap, Uri};
use parking_lot::RwLock;
use std::collections::HashMap;
use std::ops::Deref;
use std::sync::Arc;

/// A server of [`Page`]s. It dereferences to its [`Server`], for the counters and the log.
///
/// ```
/// use mock_endpoints::Behaviour;
/// use mock_endpoints::web::{MockSite, Page};
///
/// let site = MockSite::start(Behaviour::default());
/// site.put("/ann", Page::turtle("<#me> :knows <bo#me> ."));
/// assert!(site.url("/ann").starts_with("http://127.0.0.1:"));
/// ```
pub struct MockSite {
    server: Server,
    pages: Arc<RwLock<Pages>>,
}

type Generator = Box<dyn Fn(&str) -> Option<Page> + Send + Sync>;

#[derive(Default)]
struct Pages {
    fixed: HashMap<String, Page>,
    generator: Option<Generator>,
}

impl MockSite {
    /// Starts on a free loopback port, with 404 at every path.
    pub fn start(behaviour: Behaviour) -> Self {
        Self::start_on(Socket::loopback(), behaviour)
    }

    /// Starts on a given socket.
    pub fn start_on(socket: Socket, behaviour: Behaviour) -> Self {
        let pages = Arc::new(RwLock::new(Pages::default()));
        let served = pages.clone();
        let router = Router::new().fallback(async move |uri: Uri, headers: HeaderMap| {
            let pages = served.read();
            let page = pages.fixed.get(uri.path()).cloned().or_else(|| pages.generator.as_ref()?(uri.path()));
            page.unwrap_or_else(|| Page::status(404)).respond(&headers)
        });
        Self { server: Server::start(socket, router, behaviour), pages }
    }

    /// Serves `page` at `path`, and returns its URL.
    pub fn put(&self, path: &str, page: Page) -> String {
        self.pages.write().fixed.insert(path.into(), page);
        self.url(path)
    }

    /// Makes the pages of all other paths as they are asked for.
    pub fn generate(&self, page_at: impl Fn(&str) -> Option<Page> + Send + Sync + 'static) {
        self.pages.write().generator = Some(Box::new(page_at));
    }

    /// The loopback URL of `path`.
    pub fn url(&self, path: &str) -> String {
        format!("{}{path}", loopback_origin(self.address()))
    }

    /// The paths asked for, oldest first, but for `/robots.txt` and `/.well-known/void`.
    pub fn documents_asked(&self) -> Vec<String> {
        let paths = self.log().into_iter().map(|request| request.path);
        paths.filter(|path| !matches!(path.as_str(), "/robots.txt" | "/.well-known/void")).collect()
    }
}

impl Deref for MockSite {
    type Target = Server;

    fn deref(&self) -> &Server {
        &self.server
    }
}

/// A server that listens on every interface, as in a container, still names itself by loopback.
pub(super) fn loopback_origin(mut address: std::net::SocketAddr) -> String {
    if address.ip().is_unspecified() {
        address.set_ip(std::net::Ipv4Addr::LOCALHOST.into());
    }
    format!("http://{address}")
}
