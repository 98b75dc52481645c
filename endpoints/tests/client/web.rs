use std::io::{Read, Write};
use std::net::{Ipv4Addr, TcpListener};
use std::process::Command;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::http::{HeaderMap, StatusCode};
use axum::routing::get;
use futures::future::join_all;
use mock_endpoints::{Behaviour, Failure, MockEndpoint, Server, Socket, dead_url};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use sluff_endpoints::http::{Budget, HttpError, Meter, OriginLimits, Request, StaticResolver, Trust, Web, WebOptions};
use sluff_endpoints::sparql::{Credentials, Endpoint, EndpointConfig};

use crate::support::*;

fn serve(behaviour: Behaviour) -> Server {
    Server::start(Socket::loopback(), Router::new().fallback(get(async || "x".repeat(100_000))), behaviour)
}

async fn read_with(web: &Web, url: &str, meter: &Meter) -> Result<usize, HttpError> {
    Ok(web.send(Request::get(url.parse().unwrap()), Trust::User, meter).await?.bytes().await?.len())
}

async fn read(web: &Web, url: &str) -> Result<usize, HttpError> {
    read_with(web, url, &Meter::default()).await
}

#[tokio::test]
async fn clients_of_one_process_share_four_places_at_an_origin() {
    let server = serve(Behaviour::with_latency(Duration::from_millis(20)));
    let (webs, url) = ([web(), web(), web()], server.origin());
    let sizes = join_all((0..24).map(|number| read(&webs[number % 3], &url))).await;
    assert_eq!(sizes, vec![Ok(100_000); 24]);
    assert!((2..=4).contains(&server.counters().peak_in_flight));
}

#[tokio::test]
async fn stated_limits_hold() {
    let server = serve(Behaviour { max_in_flight: Some(1), requests_per_second: Some(12), ..Behaviour::default() });
    let (web, url) = (web(), server.origin());
    web.restrict(&url.parse().unwrap(), OriginLimits { max_concurrency: Some(1), requests_per_second: Some(8.) });
    assert_eq!(join_all((0..14).map(|_| read(&web, &url))).await, vec![Ok(100_000); 14]);
    assert_eq!(server.counters().throttled, 0);
}

#[tokio::test]
async fn a_throttled_origin_is_left_alone_for_as_long_as_it_asks() {
    join_all([429, 405, 503].map(async |status| {
        let server =
            serve(Behaviour { requests_per_second: Some(5), throttle_status: Some(status), ..Behaviour::default() });
        let (web, url) = (web(), server.origin());
        assert_eq!(join_all((0..9).map(|_| read(&web, &url))).await, vec![Ok(100_000); 9]);
        assert_eq!(server.counters().requests_during_wait, 0);
    }))
    .await;
}

#[tokio::test]
async fn a_pause_of_hours_is_an_error_at_once() {
    let router = Router::new().fallback(get(async || (StatusCode::TOO_MANY_REQUESTS, [("retry-after", "7200")])));
    let server = Server::start(Socket::loopback(), router, Behaviour::default());
    let (web, url) = (web(), server.origin());
    for _ in 0..2 {
        assert!(matches!(read(&web, &url).await, Err(HttpError::Throttled(_))));
    }
    assert_eq!(server.counters().requests, 1);
}

#[tokio::test]
async fn a_dead_origin_is_not_tried_again_and_again() {
    let (web, url, meter) = (web(), dead_url(), Meter::default());
    assert!(matches!(read_with(&web, &url, &meter).await, Err(HttpError::Connect(_))));
    assert!(matches!(read_with(&web, &url, &meter).await, Err(HttpError::Unavailable(_))));
    assert_eq!(meter.requests(), 3);
}

#[tokio::test]
async fn the_budget_refuses_the_request_after_its_last() {
    let server = serve(Behaviour::default());
    let budget = Arc::new(Budget::new(Some(1)));
    let meter = Meter::new(Arc::clone(&budget), None);
    read_with(&web(), &server.origin(), &meter).await.unwrap();
    assert!(!budget.is_exhausted());
    assert_eq!(read_with(&web(), &server.origin(), &meter).await, Err(HttpError::BudgetExhausted));
    budget.exhausted().await;
    assert_eq!((meter.requests(), meter.bytes(), server.counters().requests), (1, 100_001, 1));
}

#[tokio::test]
async fn the_size_limit_counts_decompressed_bytes_and_the_meter_compressed_ones() {
    let (server, meter) = (serve(Behaviour { gzip: true, ..Behaviour::default() }), Meter::default());
    assert_eq!(read_with(&web(), &server.origin(), &meter).await, Ok(100_000));
    assert!(meter.bytes() < 2_000);
    let web = Web::new(WebOptions { max_response_bytes: 50_000, ..WebOptions::default() }).unwrap();
    assert_eq!(read(&web, &server.origin()).await, Err(HttpError::TooLarge(50_000)));
}

#[tokio::test]
async fn gzip_data_that_stops_short_is_an_error() {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(&[b'x'; 1000]).unwrap();
    let mut body = encoder.finish().unwrap();
    body.truncate(body.len() - 4);
    let router = Router::new().fallback(get(async || ([("content-encoding", "gzip")], body)));
    let server = Server::start(Socket::loopback(), router, Behaviour::default());
    assert!(matches!(read(&web(), &server.origin()).await, Err(HttpError::Broken(_))));
}

#[tokio::test]
async fn silence_ends_in_an_error() {
    let web = Web::new(WebOptions { stall_timeout: Duration::from_millis(100), ..WebOptions::default() }).unwrap();
    for failure in [Failure::Silence, Failure::Stall] {
        assert!(matches!(read(&web, &serve(Behaviour::failing(failure)).origin()).await, Err(HttpError::Stalled(_))));
    }
}

#[tokio::test]
async fn a_proxy_gets_the_request_with_the_contact() {
    let proxy = serve(Behaviour::default());
    let resolver = Some(Arc::new(StaticResolver::default()) as _);
    let options = WebOptions {
        proxy: Some(proxy.origin()),
        contact: Some("ops@ex.test".into()),
        resolver,
        ..WebOptions::default()
    };
    assert_eq!(read(&Web::new(options).unwrap(), "http://behind.test/x").await, Ok(100_000));
    let request = &proxy.log()[0];
    assert_eq!(request.header("host"), Some("behind.test"));
    assert_eq!(request.header("user-agent"), Some(concat!("sluff/", env!("CARGO_PKG_VERSION"), " (ops@ex.test)")));
}

#[tokio::test]
async fn credentials_and_headers_stay_with_their_origin() {
    let target = MockEndpoint::from_turtle(":a :p 1 .", Behaviour::default());
    let source =
        MockEndpoint::from_turtle("", Behaviour { redirect_to: Some(target.url().into()), ..Behaviour::default() });
    let web = Web::new(WebOptions { allow_private: true, ..WebOptions::default() }).unwrap();
    let url = source.url().replace("://", "://ann:p%40ss@").parse().unwrap();
    let config = EndpointConfig { headers: vec![("X-Key".into(), "k3y".into())], ..EndpointConfig::new(url) };
    let endpoint = Endpoint::new(web, config).unwrap();
    for _ in 0..2 {
        assert_eq!(fetch(&endpoint, &[branch("s", "?s :p 1")]).await.whole(), ["0:<a>"]);
    }
    let secrets = |mock: &MockEndpoint| -> String {
        mock.log()
            .iter()
            .flat_map(|request| ["authorization", "x-key"].map(|name| request.header(name).unwrap_or("")))
            .collect()
    };
    assert_eq!((secrets(&source), secrets(&target)), ("Basic YW5uOnBAc3M=k3y".into(), String::new()));
    assert!(!format!("{endpoint:?} {}", endpoint.url()).contains("ann"));
}

#[tokio::test]
async fn a_server_s_complaint_is_shown_without_credentials_or_control_codes() {
    let echo =
        async |headers: HeaderMap| (StatusCode::UNAUTHORIZED, format!("\u{1b}[2Jbad\n{:?}", headers["authorization"]));
    let server = Server::start(Socket::loopback(), Router::new().fallback(echo), Behaviour::default());
    let credentials = Some(Credentials::Bearer("s3cret".into()));
    let endpoint =
        Endpoint::new(web(), EndpointConfig { credentials, ..EndpointConfig::new(server.origin().parse().unwrap()) })
            .unwrap();
    let error = fetch(&endpoint, &[branch("s", "?s :p 1")]).await.outcome.unwrap_err();
    assert_eq!(error.to_string(), r#"HTTP 401 Unauthorized: [2Jbad "[hidden]""#);
}

#[test]
fn options_that_cannot_work_are_refused_by_name() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let cases = [
        (WebOptions { contact: Some("a\r\nX: y".into()), ..WebOptions::default() }, "contact"),
        (WebOptions { proxy: Some("ftp://ann:s3cret@proxy.test".into()), ..WebOptions::default() }, "proxy"),
        (WebOptions { ca_file: Some(file.path().into()), ..WebOptions::default() }, "no certificate"),
    ];
    for (options, cause) in cases {
        let message = Web::new(options).unwrap_err().to_string();
        assert!(message.contains(cause) && !message.contains("s3cret"), "{message}");
    }
}

#[tokio::test]
async fn a_private_authority_is_trusted_only_when_named() {
    let directory = tempfile::tempdir().unwrap();
    let new = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2";
    let leaf =
        "-addext basicConstraints=CA:FALSE -addext subjectAltName=DNS:tls.test -addext extendedKeyUsage=serverAuth";
    for arguments in [
        format!("{new} -subj /CN=authority -keyout ca.key -out ca.pem"),
        format!("{new} -subj /CN=tls.test -keyout key.pem -out leaf.pem -CA ca.pem -CAkey ca.key {leaf}"),
    ] {
        let made = Command::new("openssl").args(arguments.split(' ')).current_dir(&directory).output();
        if !made.is_ok_and(|output| output.status.success()) {
            return eprintln!("skipped: this needs OpenSSL 3");
        }
    }
    let path = |name| directory.path().join(name);
    let (chain, key) = (
        CertificateDer::from_pem_file(path("leaf.pem")).unwrap(),
        PrivateKeyDer::from_pem_file(path("key.pem")).unwrap(),
    );
    #[allow(deprecated, reason = "ring is the provider that the client is built with")]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let tls = rustls::ServerConfig::builder_with_provider(provider).with_safe_default_protocol_versions().unwrap();
    let tls = Arc::new(tls.with_no_client_auth().with_single_cert(vec![chain], key).unwrap());
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
    let url = format!("https://tls.test:{}/", listener.local_addr().unwrap().port());
    std::thread::spawn(move || {
        for socket in listener.incoming().take(2) {
            let mut stream =
                rustls::StreamOwned::new(rustls::ServerConnection::new(Arc::clone(&tls)).unwrap(), socket.unwrap());
            let _ = stream
                .read(&mut [0; 4096])
                .and_then(|_| stream.write_all(b"HTTP/1.1 200 OK\r\ncontent-length: 2\r\n\r\nok"));
        }
    });
    let get_with = async |ca_file| {
        let resolver = Some(Arc::new(StaticResolver::default().with("tls.test", Ipv4Addr::LOCALHOST)) as _);
        let web = Web::new(WebOptions { ca_file, resolver, ..WebOptions::default() })?;
        web.send(Request::get(url.parse().unwrap()).with_retries(0), Trust::User, &Meter::default())
            .await?
            .bytes()
            .await
    };
    assert!(get_with(None).await.unwrap_err().to_string().contains("certificate"));
    assert_eq!(get_with(Some(path("ca.pem"))).await.unwrap(), b"ok");
}
