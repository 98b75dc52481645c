//! Every name here resolves to loopback or to nothing, and every request goes to a server of the test's own.

use std::net::Ipv4Addr;
use std::sync::Arc;

use mock_endpoints::{Behaviour, MockEndpoint};
use sluff_endpoints::http::{HttpError, Meter, Request, StaticResolver, Trust, Web, WebOptions, is_public};
use sluff_endpoints::sparql::{Endpoint, EndpointConfig, EndpointError};

use crate::support::*;

fn options() -> WebOptions {
    let resolver = StaticResolver::default().with("inside.test", Ipv4Addr::LOCALHOST);
    WebOptions { resolver: Some(Arc::new(resolver)), ..WebOptions::default() }
}

async fn is_refused(web: &Web, url: &str, trust: Trust) -> bool {
    match web.send(Request::get(url.parse().unwrap()), trust, &Meter::default()).await {
        Ok(_) => false,
        Err(HttpError::Forbidden { .. }) => true,
        Err(error) => panic!("{url}: {error}"),
    }
}

fn start() -> MockEndpoint {
    MockEndpoint::from_turtle(":a :p 1 .", Behaviour::default())
}

#[test]
fn only_global_addresses_are_public() {
    let private = "0.0.0.0 10.1.2.3 100.64.0.1 127.9.9.9 169.254.1.1 172.31.0.1 192.168.0.1 198.19.0.1 224.0.0.1 255.255.255.255 \
        :: ::1 ::ffff:10.0.0.1 ::7f00:1 64:ff9b::7f00:1 64:ff9b:1::1 2002:a00:1:: 2001::1 fd00::1 fe80::1 fec0::1 ff02::1";
    assert_eq!(private.split_whitespace().find(|address| is_public(address.parse().unwrap())), None);
    let public = "11.0.0.1 100.128.0.1 172.32.0.1 ::ffff:11.0.0.1 64:ff9b::b00:1 2a00::1";
    assert_eq!(public.split_whitespace().find(|address| !is_public(address.parse().unwrap())), None);
}

#[tokio::test]
async fn a_remote_address_does_not_reach_loopback_in_any_spelling() {
    let mock = start();
    let web = Web::new(options()).unwrap();
    let port = mock.address().port();
    // This leaves an open connection, which the guarded request must not find.
    let named = Request::get(format!("http://inside.test:{port}/").parse().unwrap());
    web.send(named, Trust::User, &Meter::default()).await.unwrap().bytes().await.unwrap();
    for host in ["127.0.0.1", "2130706433", "0x7f.1", "[::ffff:127.0.0.1]", "inside.test"] {
        assert!(is_refused(&web, &format!("http://{host}:{port}/"), Trust::Remote).await, "{host}");
    }
    assert_eq!(mock.counters().requests, 1);
}

#[tokio::test]
async fn the_guard_holds_behind_a_proxy() {
    let proxy = start();
    let web = Web::new(WebOptions { proxy: Some(proxy.origin()), ..options() }).unwrap();
    assert!(is_refused(&web, &format!("http://inside.test:{}/", proxy.address().port()), Trust::Remote).await);
    assert_eq!(proxy.counters().requests, 0);
}

#[tokio::test]
async fn a_redirect_to_another_origin_is_remote_data() {
    let target = start();
    let source =
        MockEndpoint::from_turtle("", Behaviour { redirect_to: Some(target.url().into()), ..Behaviour::default() });
    assert!(is_refused(&web(), source.url(), Trust::User).await);
    let is_forbidden = async |endpoint| {
        matches!(
            fetch(&endpoint, &[branch("s", "?s :p 1")]).await.outcome,
            Err(EndpointError::Http(HttpError::Forbidden { .. }))
        )
    };
    assert!(is_forbidden(endpoint(&source)).await);
    let open = Web::new(WebOptions { allow_private: true, ..options() }).unwrap();
    assert!(
        is_forbidden(Endpoint::new(open.clone(), EndpointConfig { stays_on_origin: true, ..config(&source) }).unwrap())
            .await
    );
    assert_eq!(target.counters().requests, 0);
    assert!(!is_forbidden(Endpoint::new(open, config(&source)).unwrap()).await);
}

#[tokio::test]
async fn an_operator_allows_origins_one_by_one_and_never_a_file() {
    let (listed, other) = (start(), start());
    let allowed_origins = vec![listed.url().parse().unwrap()];
    let web =
        Web::new(WebOptions { allowed_origins, only_allowed_origins: true, allow_private: true, ..options() }).unwrap();
    assert!(!is_refused(&web, listed.url(), Trust::Remote).await);
    assert!(is_refused(&web, other.url(), Trust::Remote).await);
    assert!(!is_refused(&web, other.url(), Trust::User).await);
    let file = tempfile::NamedTempFile::new().unwrap();
    assert!(is_refused(&web, url::Url::from_file_path(file.path()).unwrap().as_str(), Trust::Remote).await);
}
