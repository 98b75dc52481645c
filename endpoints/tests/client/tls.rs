//! Certificates from a CA file.

use rcgen::{BasicConstraints, CertificateParams, IsCa, KeyPair};
use rustls::pki_types::PrivateKeyDer;
use sluff_endpoints::http::{Meter, Request, Trust, Web, WebOptions};
use std::sync::Arc;
use tokio::io::{AsyncReadExt, AsyncWriteExt};

/// Whether a server is reached that shows a self-signed certificate for `name`, as `openssl req -x509` makes it.
async fn is_reached(name: &str, is_in_file: bool, last_year: i32) -> bool {
    let self_signed = |key: &KeyPair| {
        let mut parameters = CertificateParams::new([name.to_owned()]).unwrap();
        parameters.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        parameters.not_after = rcgen::date_time_ymd(last_year, 1, 1);
        parameters.self_signed(key).unwrap()
    };
    let key = KeyPair::generate().unwrap();
    let (certificate, other) = (self_signed(&key), self_signed(&KeyPair::generate().unwrap()));
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, if is_in_file { certificate.pem() } else { other.pem() }).unwrap();
    let web = Web::new(WebOptions { ca_file: Some(file.path().into()), ..WebOptions::default() }).unwrap();

    let provider = Arc::clone(rustls::crypto::CryptoProvider::get_default().unwrap());
    let config = rustls::ServerConfig::builder_with_provider(provider).with_safe_default_protocol_versions().unwrap();
    let config =
        config.with_no_client_auth().with_single_cert(vec![certificate.der().clone()], PrivateKeyDer::from(key));
    let acceptor = tokio_rustls::TlsAcceptor::from(Arc::new(config.unwrap()));
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("https://{}/", listener.local_addr().unwrap()).parse().unwrap();
    tokio::spawn(async move {
        let mut stream = acceptor.accept(listener.accept().await?.0).await?;
        stream.read_u8().await?;
        stream.write_all(b"HTTP/1.1 204 No Content\r\n\r\n").await?;
        stream.read_to_end(&mut Vec::new()).await
    });
    web.send(Request::get(url).with_retries(0), Trust::User, &Meter::default()).await.is_ok()
}

#[tokio::test]
async fn a_servers_own_certificate_is_trusted_for_its_name_and_time() {
    assert!(is_reached("127.0.0.1", true, 4000).await);
    assert!(!is_reached("127.0.0.1", false, 4000).await);
    assert!(!is_reached("other.test", true, 4000).await);
    assert!(!is_reached("127.0.0.1", true, 2000).await);
}
