//! Logs in with client credentials, as [Solid-OIDC](https://solidproject.org/TR/oidc) has it. The token is bound to a key that
//! lives in this process only, and each request proves with [DPoP](https://www.rfc-editor.org/rfc/rfc9449) that it has that key.

use super::header::{AUTHORIZATION, HeaderMap, HeaderName, HeaderValue, WWW_AUTHENTICATE};
use super::{
    Credentials, HttpError, Meter, Method, OriginHeaders, Request, Response, StatusCode, Trust, Web, printable_excerpt,
};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use futures::future::BoxFuture;
use parking_lot::Mutex;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use ring::rand::{SecureRandom, SystemRandom};
use ring::signature::{ECDSA_P256_SHA256_FIXED_SIGNING, EcdsaKeyPair, KeyPair};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};
use std::time::{Duration, Instant, SystemTime};
use url::Url;

const DPOP: HeaderName = HeaderName::from_static("dpop");
const NONCE: HeaderName = HeaderName::from_static("dpop-nonce");
/// The error by which a server asks for a proof with its nonce.
const USE_NONCE: &str = "use_dpop_nonce";
/// How often one request is sent again with a new nonce. Those beside it may have used one up.
pub(super) const NONCE_RETRIES: u32 = 4;
const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');
/// A login that failed is not tried again for this long, and no token is trusted for longer than the second.
const AFTER_FAILURE: Duration = Duration::from_secs(30);
const LONGEST_LIFE: Duration = Duration::from_secs(3_600);

pub(super) struct Login {
    issuer: Url,
    client: Credentials,
    key: EcdsaKeyPair,
    /// The token or why there is none, and when to ask again.
    token: tokio::sync::Mutex<Option<(Result<AccessToken, String>, Instant)>>,
    /// The latest from the server of the resources. The issuer has its own.
    nonce: Mutex<Option<String>>,
}

#[derive(Clone)]
enum AccessToken {
    Bound(String),
    /// From an issuer that does not bind its tokens.
    Bearer(String),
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
            nonce: Mutex::default(),
        })
    }

    /// Keeps the nonce that a response has for later requests. Gives it, if its own request was refused for lack of it.
    pub fn take_nonce(&self, response: &Response) -> Option<String> {
        let nonce = response.header(NONCE)?.to_owned();
        let is_first = self.nonce.lock().replace(nonce.clone()).is_none();
        let mut challenges = response.headers().get_all(WWW_AUTHENTICATE).iter().filter_map(|line| line.to_str().ok());
        let is_demanded = is_first || challenges.any(|challenge| challenge.contains(USE_NONCE));
        (is_demanded && matches!(response.status(), StatusCode::UNAUTHORIZED | StatusCode::BAD_REQUEST))
            .then_some(nonce)
    }

    /// The headers of one request, with `nonce` or else the latest. Boxed, as logging in sends requests itself.
    pub fn headers<'a>(
        &'a self,
        web: &'a Web,
        method: &'a Method,
        url: &'a Url,
        nonce: Option<String>,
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
            let nonce = nonce.or_else(|| self.nonce.lock().clone());
            let headers = token.and_then(|token| {
                Ok(match token {
                    AccessToken::Bearer(token) => {
                        HeaderMap::from_iter([(AUTHORIZATION, header(format!("Bearer {token}"))?)])
                    }
                    AccessToken::Bound(token) => HeaderMap::from_iter([
                        (AUTHORIZATION, header(format!("DPoP {token}"))?),
                        (DPOP, self.proof(method, url, Some(&token), nonce.as_deref())?),
                    ]),
                })
            });
            headers.map_err(|cause| HttpError::Configuration(format!("the login at {} failed: {cause}", self.issuer)))
        })
    }

    async fn log_in(&self, web: &Web, meter: &Meter) -> Result<(AccessToken, Duration), String> {
        let address = format!("{}/.well-known/openid-configuration", self.issuer.as_str().trim_end_matches('/'));
        let request = Request::get(Url::parse(&address).map_err(|error| error.to_string())?);
        let configuration = IssuerReply::to(request, web, meter).await?.accepted()?;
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
        let request = request.with_origin_headers(client).with_retries(0);
        let ask = async |nonce: Option<String>| {
            let proof = self.proof(&Method::POST, &endpoint, None, nonce.as_deref())?;
            IssuerReply::to(request.clone().with_header(DPOP, proof), web, meter).await
        };
        let mut reply = ask(None).await?;
        for _ in 0..NONCE_RETRIES {
            let Some(nonce) = reply.demanded_nonce() else { break };
            reply = ask(Some(nonce)).await?;
        }
        let grant = reply.accepted()?;
        let life = grant["expires_in"].as_u64().map_or(AFTER_FAILURE, Duration::from_secs).min(LONGEST_LIFE);
        let token = grant["access_token"].as_str().ok_or("it gave no token")?.to_owned();
        let is_bearer = grant["token_type"].as_str().is_some_and(|kind| kind.eq_ignore_ascii_case("bearer"));
        Ok((if is_bearer { AccessToken::Bearer(token) } else { AccessToken::Bound(token) }, life))
    }

    fn proof(
        &self,
        method: &Method,
        url: &Url,
        token: Option<&str>,
        nonce: Option<&str>,
    ) -> Result<HeaderValue, String> {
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
        if let Some(nonce) = nonce {
            claims["nonce"] = nonce.into();
        }
        let signed = [head, claims].map(|part| encoded(part.to_string().as_bytes())).join(".");
        let signature = self.key.sign(&random, signed.as_bytes()).map_err(|_| "the proof could not be signed")?;
        header(format!("{signed}.{}", encoded(signature.as_ref())))
    }
}

struct IssuerReply {
    response: Response,
    /// Null if the body is no JSON.
    json: Value,
}

impl IssuerReply {
    async fn to(request: Request, web: &Web, meter: &Meter) -> Result<Self, String> {
        let request =
            request.with_accept("application/json").with_max_body_bytes(1 << 20).without_redirects().without_queueing();
        let mut response = web.send(request, Trust::User, meter).await.map_err(|error| error.to_string())?;
        let body = response.bytes().await.map_err(|error| error.to_string())?;
        Ok(Self { response, json: serde_json::from_slice(&body).unwrap_or_default() })
    }

    fn demanded_nonce(&self) -> Option<String> {
        self.response.header(NONCE).filter(|_| self.json["error"] == USE_NONCE).map(str::to_owned)
    }

    fn accepted(self) -> Result<Value, String> {
        let Self { response, json } = self;
        if response.status().is_success() && !json.is_null() {
            return Ok(json);
        }
        // Only a code is shown, as other text might echo the secret.
        let is_code =
            |code: &&str| code.starts_with("invalid_") || code.starts_with("unauthorized_") || *code == USE_NONCE;
        let code = json["error"].as_str().and_then(|error| error.split(' ').next()).filter(is_code);
        let code = code.map(|code| format!(" ({})", printable_excerpt(code))).unwrap_or_default();
        Err(format!("{} answered with HTTP {}{code}", response.url().path(), response.status()))
    }
}

fn header(text: String) -> Result<HeaderValue, String> {
    let mut value = HeaderValue::try_from(text).map_err(|_| "its token cannot be sent in a header")?;
    value.set_sensitive(true);
    Ok(value)
}
