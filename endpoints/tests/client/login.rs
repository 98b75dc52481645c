use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use mock_endpoints::{Behaviour, Server, Socket};
use serde_json::{Value, json};
use sluff_endpoints::http::{Credentials, Meter, OriginHeaders, Request, Trust, Url};

use crate::support::*;

fn nonce_in(headers: &HeaderMap) -> Option<String> {
    let claims = URL_SAFE_NO_PAD.decode(headers.get("dpop")?.to_str().ok()?.split('.').nth(1)?).ok()?;
    Some(serde_json::from_slice::<Value>(&claims).ok()?["nonce"].as_str()?.to_owned())
}

fn demand(nonce: &str) -> Response {
    let headers = [("www-authenticate", r#"DPoP error="use_dpop_nonce""#), ("dpop-nonce", nonce)];
    (StatusCode::UNAUTHORIZED, headers).into_response()
}

/// An issuer that demands a nonce and gives a token of `kind`, with `resource` at every other path.
fn pod(kind: &'static str, resource: impl Fn(&HeaderMap) -> Response + Clone + Send + Sync + 'static) -> Server {
    let configuration = async |headers: HeaderMap| {
        Json(json!({"token_endpoint": format!("http://{}/token", headers["host"].to_str().unwrap())}))
    };
    let token = async move |headers: HeaderMap| match nonce_in(&headers).as_deref() {
        Some("issuer") => Json(json!({"access_token": "t", "token_type": kind, "expires_in": 600})).into_response(),
        _ => (StatusCode::BAD_REQUEST, [("dpop-nonce", "issuer")], Json(json!({"error": "use_dpop_nonce"})))
            .into_response(),
    };
    let router = Router::new()
        .route("/.well-known/openid-configuration", get(configuration))
        .route("/token", post(token))
        .fallback(move |headers: HeaderMap| std::future::ready(resource(&headers)));
    Server::start(Socket::loopback(), router, Behaviour::default())
}

/// The statuses of so many reads under one login, and the requests that they took beside the login's three.
async fn read(pod: &Server, times: usize) -> (Vec<u16>, usize) {
    let url: Url = format!("http://{}/diary", pod.address()).parse().unwrap();
    let client =
        Credentials::Client { issuer: format!("http://{}/", pod.address()), id: "i".into(), secret: "s".into() };
    let (web, login, mut statuses) = (web(), OriginHeaders::new(&url, &[], Some(&client)).unwrap(), Vec::new());
    for _ in 0..times {
        let request = Request::get(url.clone()).with_origin_headers(login.clone());
        statuses.push(web.send(request, Trust::User, &Meter::default()).await.unwrap().status().as_u16());
    }
    (statuses, pod.log().len() - 3)
}

#[tokio::test]
async fn a_nonce_is_sent_when_demanded_and_kept_until_it_changes() {
    for (is_announced, requests) in [(true, 5), (false, 6)] {
        // The nonce changes after every second read.
        let reads = Arc::new(AtomicUsize::new(0));
        let pod = pod("DPoP", move |headers| {
            let nonce = || format!("n{}", reads.load(Ordering::Relaxed) / 2);
            if headers["authorization"] != "DPoP t" || nonce_in(headers) != Some(nonce()) {
                return demand(&nonce());
            }
            reads.fetch_add(1, Ordering::Relaxed);
            is_announced
                .then(|| [("dpop-nonce", nonce())])
                .map_or_else(|| ().into_response(), IntoResponse::into_response)
        });
        assert_eq!(read(&pod, 4).await, (vec![200; 4], requests));
    }
}

#[tokio::test]
async fn a_server_that_takes_no_nonce_is_given_up() {
    assert_eq!(read(&pod("DPoP", |_| demand("never")), 1).await, (vec![401], 5));
}

#[tokio::test]
async fn a_bearer_token_is_sent_as_one() {
    for kind in ["Bearer", "bearer"] {
        let pod = pod(kind, |headers| {
            let is_right = headers["authorization"] == "Bearer t" && !headers.contains_key("dpop");
            if is_right { StatusCode::OK } else { StatusCode::UNAUTHORIZED }.into_response()
        });
        assert_eq!(read(&pod, 2).await, (vec![200; 2], 2));
    }
}
