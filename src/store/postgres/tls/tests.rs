//! Which certificates get through a handshake. The `certificates` drill holds some against psql.

use std::fs;
use std::path::Path;
use std::sync::Arc;

use rcgen::{
    BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair,
    PKCS_ECDSA_P256_SHA256, PKCS_ECDSA_P384_SHA384, PKCS_ED25519, SigningKey,
};
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::version::{TLS12, TLS13};
use rustls::{
    ClientConnection, Connection, ServerConfig, ServerConnection, SupportedProtocolVersion,
};
use x509_cert::der::asn1::BitString;
use x509_cert::der::pem::LineEnding;
use x509_cert::der::{Decode, Encode, EncodePem};

use crate::store::postgres::settings::Settings;
use crate::store::postgres::tls;

/// Shakes hands in memory with a server named `db`.
fn handshake(query: &str, home: &Path, server: &Arc<ServerConfig>) -> Result<(), String> {
    let settings = Settings::read(&format!("db?{query}"), &|_| None)?;
    let config = tls::client(&settings, tls::mode(&settings)?, Some(home))?;
    let client = ClientConnection::new(config.into(), "db".try_into().unwrap()).unwrap();
    let mut ends =
        [Connection::from(client), ServerConnection::new(server.clone()).unwrap().into()];
    while ends.iter().any(|end| end.is_handshaking()) {
        let mut bytes = Vec::new();
        ends[0].write_tls(&mut bytes).unwrap();
        let mut rest = &bytes[..];
        while !rest.is_empty() {
            ends[1].read_tls(&mut rest).unwrap();
            ends[1].process_new_packets().map_err(|error| error.to_string())?;
        }
        ends.reverse();
    }
    Ok(())
}

fn authority(name: &str) -> CertifiedIssuer<'static, KeyPair> {
    let mut params = CertificateParams::new([name.to_owned()]).unwrap();
    params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap()
}

fn server(certificate: &CertificateDer<'static>, key: &KeyPair) -> Arc<ServerConfig> {
    server_of(&TLS12, certificate, key)
}

/// The key need not be the certificate's.
fn server_of(
    version: &'static SupportedProtocolVersion,
    certificate: &CertificateDer<'static>,
    key: &KeyPair,
) -> Arc<ServerConfig> {
    let key = PrivateKeyDer::try_from(key.serialize_der()).unwrap();
    let key = tls::provider().key_provider.load_private_key(key).unwrap();
    let identity = SingleCertAndKey::from(CertifiedKey::new(vec![certificate.clone()], key));
    let builder = ServerConfig::builder_with_provider(tls::provider());
    let builder = builder.with_protocol_versions(&[version]).unwrap();
    builder.with_no_client_auth().with_cert_resolver(Arc::new(identity)).into()
}

/// A self-signed certificate of X.509 version 1, which rcgen cannot make by itself.
fn version_1(key: &KeyPair) -> CertificateDer<'static> {
    let modern = CertificateParams::default().self_signed(key).unwrap();
    let mut old = x509_cert::Certificate::from_der(modern.der()).unwrap();
    old.tbs_certificate.version = x509_cert::Version::V1;
    old.tbs_certificate.extensions = None;
    let signature = key.sign(&old.tbs_certificate.to_der().unwrap()).unwrap();
    old.signature = BitString::from_bytes(&signature).unwrap();
    old.to_der().unwrap().into()
}

fn write_pem(path: &Path, certificate: &CertificateDer<'_>) {
    let certificate = x509_cert::Certificate::from_der(certificate).unwrap();
    fs::write(path, certificate.to_pem(LineEnding::LF).unwrap()).unwrap();
}

#[test]
fn a_server_of_version_1_is_accepted_unverified_but_must_hold_its_key() {
    let home = Path::new("/nonexistent");
    for algorithm in [&PKCS_ECDSA_P256_SHA256, &PKCS_ECDSA_P384_SHA384, &PKCS_ED25519] {
        let [key, stranger] = [(); 2].map(|()| KeyPair::generate_for(algorithm).unwrap());
        let certificate = version_1(&key);
        for version in [&TLS12, &TLS13] {
            for mode in ["sslmode=allow", "sslmode=prefer", "sslmode=require"] {
                assert_eq!(handshake(mode, home, &server_of(version, &certificate, &key)), Ok(()));
                let fault = handshake(mode, home, &server_of(version, &certificate, &stranger));
                assert!(fault.unwrap_err().contains("BadSignature"));
            }
            let garbled = server_of(version, &certificate[..99].to_vec().into(), &key);
            assert!(handshake("", home, &garbled).unwrap_err().contains("BadEncoding"));
        }
    }
}

#[test]
fn a_certificate_that_cannot_be_verified_is_refused_with_how_to_reissue_it() {
    let (folder, authority) = (tempfile::tempdir().unwrap(), authority("ca"));
    let (root, key) = (folder.path().join("root"), KeyPair::generate().unwrap());
    let old = version_1(&key);
    let mut params = CertificateParams::default();
    params.distinguished_name.push(DnType::CommonName, "db");
    let nameless = params.signed_by(&key, &authority).unwrap();
    params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    let marked = params.signed_by(&key, &authority).unwrap();
    for (mode, certificate, trusted, cause) in [
        ("require", &old, authority.der(), "version 1"),
        ("verify-ca", &old, authority.der(), "version 1"),
        // Nothing has checked its dates, so to be its own root is not enough.
        ("verify-ca", &old, &old, "version 1"),
        ("verify-full", &old, &old, "version 1"),
        ("verify-ca", marked.der(), authority.der(), "an authority"),
        ("verify-full", nameless.der(), authority.der(), "no alternative names"),
        ("verify-full", marked.der(), marked.der(), "no alternative names"),
    ] {
        write_pem(&root, trusted);
        let query = format!("sslmode={mode}&sslrootcert={}", root.display());
        let fault = handshake(&query, folder.path(), &server(certificate, &key)).unwrap_err();
        assert!(fault.contains(cause) && fault.contains("subjectAltName=DNS:db"), "{fault}");
    }
}

#[test]
fn a_client_certificate_of_version_1_is_taken_with_its_own_key_only() {
    let (home, key) = (tempfile::tempdir().unwrap(), KeyPair::generate().unwrap());
    let home = home.path();
    write_pem(&home.join("crt"), &version_1(&key));
    let query = format!("db?sslcert={0}/crt&sslkey={0}/key", home.display());
    let settings = Settings::read(&query, &|_| None).unwrap();
    fs::write(home.join("key"), key.serialize_pem()).unwrap();
    let config = tls::client(&settings, tls::Mode::Require, None).unwrap();
    assert!(config.client_auth_cert_resolver.has_certs());
    fs::write(home.join("key"), KeyPair::generate().unwrap().serialize_pem()).unwrap();
    let fault = tls::client(&settings, tls::Mode::Require, None).unwrap_err();
    assert!(fault.contains("does not fit sslcert"), "{fault}");
}

#[test]
fn a_self_signed_server_is_trusted_only_as_its_own_root_and_by_its_own_name() {
    let home = tempfile::tempdir().unwrap();
    let (home, root) = (home.path(), home.path().join(".postgresql/root.crt"));
    fs::create_dir(root.parent().unwrap()).unwrap();
    let (right, misnamed) = (authority("db"), authority("other"));
    let [right_server, misnamed_server] = [&right, &misnamed].map(|it| server(it.der(), it.key()));

    fs::write(&root, right.pem()).unwrap();
    assert_eq!(handshake("sslmode=verify-full", home, &right_server), Ok(()));
    assert!(handshake("sslmode=require", home, &misnamed_server).is_err());
    assert!(handshake("ssl_min_protocol_version=TLSv1.3", home, &right_server).is_err());
    fs::write(&root, misnamed.pem()).unwrap();
    assert_eq!(handshake("sslmode=require", home, &misnamed_server), Ok(()));
    assert!(handshake("sslmode=verify-full", home, &misnamed_server).unwrap_err().contains("name"));
}

#[test]
fn a_revoked_certificate_is_not_trusted() {
    let (home, root, key) =
        (tempfile::tempdir().unwrap(), authority("ca"), KeyPair::generate().unwrap());
    let mut params = CertificateParams::new(["db".to_owned()]).unwrap();
    params.serial_number = Some(7.into());
    let server = server(params.signed_by(&key, &root).unwrap().der(), &key);
    let (home, past) = (home.path(), rcgen::date_time_ymd(2020, 1, 1));
    fs::write(home.join("root"), root.pem()).unwrap();
    let query = format!("sslmode=verify-full&sslrootcert={0}/root&sslcrl={0}/list", home.display());
    for (revoked, verdict) in [(8, Ok(())), (7, Err("invalid peer certificate: Revoked".into()))] {
        let list = rcgen::CertificateRevocationListParams {
            this_update: past,
            next_update: rcgen::date_time_ymd(4000, 1, 1),
            crl_number: 1.into(),
            issuing_distribution_point: None,
            revoked_certs: vec![rcgen::RevokedCertParams {
                serial_number: revoked.into(),
                revocation_time: past,
                reason_code: None,
                invalidity_date: None,
            }],
            key_identifier_method: rcgen::KeyIdMethod::Sha256,
        };
        fs::write(home.join("list"), list.signed_by(&root).unwrap().pem().unwrap()).unwrap();
        assert_eq!(handshake(&query, home, &server), verdict);
    }
}
