//! Checks the database's certificate as far as the settings ask, and always that it holds the key.

use std::sync::Arc;

use rustls::CertificateError::{
    BadEncoding, BadSignature, NotValidForName, NotValidForNameContext, Other,
};
use rustls::Error::InvalidCertificate;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{WebPkiServerVerifier, verify_server_name};
use rustls::crypto::{self, WebPkiSupportedAlgorithms};
use rustls::pki_types::{CertificateDer, ServerName, SubjectPublicKeyInfoDer, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{DigitallySignedStruct, Error, OtherError, PeerMisbehaved};
use webpki::Error::{CaUsedAsEndEntity, UnsupportedCertVersion};
use webpki::RawPublicKeyEntity;

#[derive(Debug)]
pub struct Verifier {
    pub algorithms: WebPkiSupportedAlgorithms,
    /// Without it, any certificate will do.
    pub trust: Option<Trust>,
}

#[derive(Debug)]
pub struct Trust {
    pub roots: Vec<CertificateDer<'static>>,
    pub chains: Arc<WebPkiServerVerifier>,
    pub checks_name: bool,
}

/// Reads X.509 version 1 too, which PostgreSQL's manual makes. webpki takes that version only for
/// an authority, so the certificate is read as one. That puts no trust in it.
pub fn public_key(
    certificate: &CertificateDer<'_>,
) -> Result<SubjectPublicKeyInfoDer<'static>, Error> {
    let parsed = webpki::anchor_from_trusted_cert(certificate).map_err(|_| BadEncoding)?;
    Ok(webpki::spki_for_anchor(&parsed))
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        leaf: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        let Some(trust) = &self.trust else { return Ok(ServerCertVerified::assertion()) };
        match trust.chains.verify_server_cert(leaf, intermediates, name, ocsp, now) {
            // The name is looked at last, so the chain is sound.
            Ok(_) | Err(InvalidCertificate(NotValidForName | NotValidForNameContext { .. })) => {}
            Err(InvalidCertificate(Other(cause))) => match cause.0.downcast_ref() {
                // OpenSSL marks a self-signed certificate as an authority, which rustls lets no
                // server be. Its dates have been checked by then.
                Some(CaUsedAsEndEntity) if trust.roots.contains(leaf) => {}
                Some(CaUsedAsEndEntity) => {
                    let fault = "is marked as an authority, and is not itself in sslrootcert";
                    return Err(reissue(fault, name));
                }
                Some(UnsupportedCertVersion) => {
                    return Err(reissue("is of X.509 version 1, which ptpn cannot verify", name));
                }
                _ => return Err(Other(cause).into()),
            },
            Err(error) => return Err(error),
        }
        if trust.checks_name {
            match verify_server_name(&ParsedCertificate::try_from(leaf)?, name) {
                Err(InvalidCertificate(NotValidForNameContext { presented, .. }))
                    if presented.is_empty() =>
                {
                    let fault = "has no alternative names, and ptpn does not read the common name";
                    return Err(reissue(fault, name));
                }
                verdict => verdict?,
            }
        }
        Ok(ServerCertVerified::assertion())
    }

    /// rustls can check against a bare key only under TLS 1.3.
    fn verify_tls12_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let key = public_key(leaf)?;
        let key = RawPublicKeyEntity::try_from(&key).map_err(|_| BadEncoding)?;
        // A scheme of TLS 1.2 leaves the curve open, so it may stand for several algorithms.
        let (_, algorithms) = (self.algorithms.mapping.iter())
            .find(|(scheme, _)| *scheme == signed.scheme)
            .ok_or(PeerMisbehaved::SignedHandshakeWithUnadvertisedSigScheme)?;
        let fits =
            |&algorithm| key.verify_signature(algorithm, message, signed.signature()).is_ok();
        match algorithms.iter().any(fits) {
            true => Ok(HandshakeSignatureValid::assertion()),
            false => Err(BadSignature.into()),
        }
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        leaf: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let key = public_key(leaf)?;
        crypto::verify_tls13_signature_with_raw_key(message, &key, signed, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<rustls::SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}

/// Refuses a certificate that psql may well accept, and says how to make one that both do.
fn reissue(fault: &str, name: &ServerName<'_>) -> Error {
    let kind = if matches!(name, ServerName::IpAddress(_)) { "IP" } else { "DNS" };
    let names = format!("subjectAltName={kind}:{}", name.to_str());
    let message = format!(
        "the database's certificate {fault}. To reissue it, write the line `{names}` to a file \
         and add `-extfile FILE` to `openssl x509 -req`; for a self-signed one, add \
         `-addext {names}` to `openssl req -x509`"
    );
    OtherError(Arc::new(std::io::Error::other(message))).into()
}
