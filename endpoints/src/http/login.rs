//! Logs in with client credentials, as [Solid-OIDC](https://solidproject.org/TR/oidc) has it. The token is bound to a key that
//! lives in this process only, and each request proves with [DPoP](https://www.rfc-editor.org/rfc/rfc9449) that it has that key.

use super::header::{AUTHORIZATION, HeaderMap, HeaderName, HeaderValue};
use super::{Credentials, HttpError, Meter, Method, OriginHeaders, Request, Trust, Web};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use futures::future::BoxFuture;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use ring::rand::{SecureRandom, SystemRandom};
use ring::signature::{ECDSA_P256_SHA256_FIXED_SIGNING, EcdsaKeyPair, KeyPair};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};
use std::time::{Duration, Instant, SystemTime};
use url::Url;

const DPOP: HeaderName = HeaderName::from_static("dpop");
const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');
/// A login that failed is not tried again for this long, and no token is trusted for longer than the second.
const AFTER_FAILURE: Duration = Duration::from_secs(30);
const LONGEST_LIFE: Duration = Duration::from_secs(3_600);

pub(super) struct Login {
    issuer: Url,
    client: Credentials,
    key: EcdsaKeyPair,
    /// The token or why there is none, and when to ask again.
    token: tokio::sync::Mutex<Option<(Result<String, String>, Instant)>>,
}

impl Login {
    pub fn new(issuer: &str, id: &str, secret: &str) -> Result<Self, HttpError> {
        let issuer = Url::parse(issuer)
            .map_err(|error| HttpError::Configuration(format!("the issuer is not a URL: {error}")))?;
        let (algorithm, random) = (&ECDSA_P256_SHA256_FIXED_SIGNING, SystemRandom::new());
        let key = EcdsaKeyPair::generate_pkcs8(algorithm, &random)
            .ok()
            .and_then(|key| EcdsaKeyPair::from_pkcs8(algorithm, key.as_ref(), &random).ok());
        let key = key.ok_or_else(|| HttpError::Configuration("no key could be made for the login".into()))?;
        let [username, password] = [id, secret].map(|text| utf8_percent_encode(text, RESERVED).to_string());
        Ok(Self {
            issuer: super::without_userinfo(issuer),
            client: Credentials::Basic { username, password },
            key,
            token: Default::default(),
        })
    }

    /// The headers of one request. Boxed, as logging in sends requests itself.
    pub fn headers<'a>(
        &'a self,
        web: &'a Web,
        method: &'a Method,
        url: &'a Url,
        meter: &'a Meter,
    ) -> BoxFuture<'a, Result<HeaderMap, HttpError>> {
        Box::pin(async move {
            let mut known = self.token.lock().await;
            let token = match known.as_ref().filter(|(_, until)| Instant::now() < *until) {
                Some((token, _)) => token.clone(),
                None => {
                    let outcome = self.log_in(web, meter).await;
                    let life = outcome.as_ref().map_or(AFTER_FAILURE, |(_, life)| life.mul_f64(0.8));
                    known.insert((outcome.map(|(token, _)| token), Instant::now() + life)).0.clone()
                }
            };
            drop(known);
            let headers = token.and_then(|token| {
                let authorization = header(format!("DPoP {token}"))?;
                Ok(HeaderMap::from_iter([
                    (AUTHORIZATION, authorization),
                    (DPOP, self.proof(method, url, Some(&token))?),
                ]))
            });
            headers.map_err(|cause| HttpError::Configuration(format!("the login at {} failed: {cause}", self.issuer)))
        })
    }

    async fn log_in(&self, web: &Web, meter: &Meter) -> Result<(String, Duration), String> {
        let send = async |request: Request| {
            let request = request
                .with_accept("application/json")
                .with_max_body_bytes(1 << 20)
                .without_redirects()
                .without_queueing();
            let mut response = web.send(request, Trust::User, meter).await.map_err(|error| error.to_string())?;
            let body = response.bytes().await.map_err(|error| error.to_string())?;
            let json = serde_json::from_slice::<Value>(&body).ok().filter(|_| response.status().is_success());
            json.ok_or_else(|| format!("{} answered with HTTP {}", response.url().path(), response.status()))
        };
        let address = format!("{}/.well-known/openid-configuration", self.issuer.as_str().trim_end_matches('/'));
        let configuration = send(Request::get(Url::parse(&address).map_err(|error| error.to_string())?)).await?;
        let endpoint = configuration["token_endpoint"].as_str().and_then(|url| Url::parse(url).ok());
        // The secret goes only where the user has said.
        let endpoint = endpoint
            .filter(|url| url.origin() == self.issuer.origin())
            .ok_or("it has no token endpoint on its own origin")?;
        let client = OriginHeaders::new(&endpoint, &[], Some(&self.client)).map_err(|error| error.to_string())?;
        let request = Request::post(
            endpoint.clone(),
            "application/x-www-form-urlencoded",
            "grant_type=client_credentials&scope=webid",
        );
        let request = request.with_header(DPOP, self.proof(&Method::POST, &endpoint, None)?).with_retries(0);
        let grant = send(request.with_origin_headers(client)).await?;
        let life = grant["expires_in"].as_u64().map_or(AFTER_FAILURE, Duration::from_secs).min(LONGEST_LIFE);
        Ok((grant["access_token"].as_str().ok_or("it gave no token")?.to_owned(), life))
    }

    fn proof(&self, method: &Method, url: &Url, token: Option<&str>) -> Result<HeaderValue, String> {
        let (random, mut unique) = (SystemRandom::new(), [0; 16]);
        random.fill(&mut unique).map_err(|_| "the system gives no random numbers")?;
        let (x, y) = self.key.public_key().as_ref()[1..].split_at(32);
        let encoded = |bytes: &[u8]| URL_SAFE_NO_PAD.encode(bytes);
        let head = json!({"typ": "dpop+jwt", "alg": "ES256", "jwk": {"kty": "EC", "crv": "P-256", "x": encoded(x), "y": encoded(y)}});
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
        let mut claims = json!({"jti": encoded(&unique), "htm": method.as_str(), "htu": &url[..url::Position::AfterPath], "iat": now});
        if let Some(token) = token {
            claims["ath"] = encoded(&Sha256::digest(token)).into();
        }
        let signed = [head, claims].map(|part| encoded(part.to_string().as_bytes())).join(".");
        let signature = self.key.sign(&random, signed.as_bytes()).map_err(|_| "the proof could not be signed")?;
        header(format!("{signed}.{}", encoded(signature.as_ref())))
    }
}

fn header(text: String) -> Result<HeaderValue, String> {
    let mut value = HeaderValue::try_from(text).map_err(|_| "its token cannot be sent in a header")?;
    value.set_sensitive(true);
    Ok(value)
}
