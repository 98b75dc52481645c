//! TLS that trusts the system's authorities and those of a CA file.

use std::path::Path;
use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, ClientConfig, DigitallySignedStruct, Error, SignatureScheme};

use super::HttpError;

pub(super) type Certificates = Vec<CertificateDer<'static>>;

pub(super) fn read_certificates(path: &Path) -> Result<Certificates, HttpError> {
    let unusable =
        |cause: &dyn std::fmt::Display| HttpError::Configuration(format!("CA file {}: {cause}", path.display()));
    let text = std::fs::read(path).map_err(|error| unusable(&error))?;
    CertificateDer::pem_slice_iter(text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&text))
        .collect::<Result<Certificates, _>>()
        .ok()
        .filter(|certificates| !certificates.is_empty())
        .ok_or_else(|| unusable(&"it holds no certificate in PEM form"))
}

pub(super) fn trusting(certificates: &Certificates) -> Result<ClientConfig, Error> {
    let provider = CryptoProvider::get_default().ok_or_else(|| Error::General("no cryptography is set up".into()))?;
    let builder = ClientConfig::builder_with_provider(Arc::clone(provider)).with_safe_default_protocol_versions()?;
    let provider = Arc::clone(provider);
    let chains = rustls_platform_verifier::Verifier::new_with_extra_roots(certificates.clone(), provider)?;
    let verifier = Arc::new(Verifier { chains, trusted: certificates.clone() });
    let mut config = builder.dangerous().with_custom_certificate_verifier(verifier).with_no_client_auth();
    config.alpn_protocols = vec![b"h2".to_vec(), b"http/1.1".to_vec()];
    Ok(config)
}

/// Also takes a trusted certificate as a server's own. `openssl req -x509` marks one as an authority, which is refused otherwise.
#[derive(Debug)]
struct Verifier {
    chains: rustls_platform_verifier::Verifier,
    trusted: Certificates,
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        ocsp_response: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        match self.chains.verify_server_cert(certificate, intermediates, name, ocsp_response, now) {
            // This error comes only after the dates have been checked.
            Err(Error::InvalidCertificate(CertificateError::Other(cause)))
                if format!("{cause:?}").contains("CaUsedAsEndEntity") && self.trusted.contains(certificate) =>
            {
                rustls::client::verify_server_name(&ParsedCertificate::try_from(certificate)?, name)?;
                Ok(ServerCertVerified::assertion())
            }
            outcome => outcome,
        }
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.chains.verify_tls12_signature(message, certificate, signature)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.chains.verify_tls13_signature(message, certificate, signature)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.chains.supported_verify_schemes()
    }
}
