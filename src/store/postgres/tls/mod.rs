//! What the `ssl` settings mean, as libpq has them.

#[cfg(test)]
mod tests;
mod verifier;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustls::client::WebPkiServerVerifier;
use rustls::crypto::{self, CryptoProvider};
use rustls::pki_types::pem::{self, PemObject};
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::version::{TLS12, TLS13};
use rustls::{ClientConfig, RootCertStore};

use super::settings::Settings;
use verifier::{Trust, Verifier, public_key};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Mode {
    Disable,
    Allow,
    Prefer,
    Require,
    VerifyCa,
    VerifyFull,
}

pub fn mode(settings: &Settings) -> Result<Mode, String> {
    let modes = [
        ("disable", Mode::Disable),
        ("allow", Mode::Allow),
        ("prefer", Mode::Prefer),
        ("require", Mode::Require),
        ("verify-ca", Mode::VerifyCa),
        ("verify-full", Mode::VerifyFull),
    ];
    let trusts_system = settings.get("sslrootcert") == Some("system");
    match settings.choice("sslmode", &modes)? {
        None | Some(Mode::VerifyFull) if trusts_system => Ok(Mode::VerifyFull),
        // Anybody can get a certificate from those authorities, for some name.
        Some(_) if trusts_system => {
            Err(settings.fault("sslmode", "with sslrootcert=system it must be verify-full"))
        }
        Some(mode) => Ok(mode),
        None if settings.get("requiressl").is_some_and(|on| on.starts_with('1')) => {
            Ok(Mode::Require)
        }
        None => Ok(Mode::Prefer),
    }
}

/// Reads the files now, so that a fault in one is named at start.
pub fn client(
    settings: &Settings,
    mode: Mode,
    home: Option<&Path>,
) -> Result<ClientConfig, String> {
    // Short of `require`, libpq would get past a stray file by going without TLS.
    let folder = home.filter(|_| mode >= Mode::Require).map(|home| home.join(".postgresql"));
    let files = Files { settings, folder };
    let provider = provider();
    let mut verifier =
        Verifier { algorithms: provider.signature_verification_algorithms, trust: None };
    let mut identity = None;
    if mode != Mode::Disable {
        verifier.trust = trust(&files, mode, &provider)?;
        identity = self::identity(&files, &provider)?;
    }

    let names = [("TLSv1", 0), ("TLSv1.1", 1), ("TLSv1.2", 2), ("TLSv1.3", 3)];
    let least = settings.choice("ssl_min_protocol_version", &names)?.unwrap_or(0);
    let most = settings.choice("ssl_max_protocol_version", &names)?.unwrap_or(3);
    let allowed = |(minor, version)| (least..=most).contains(&minor).then_some(version);
    let versions = Vec::from_iter([(2, &TLS12), (3, &TLS13)].into_iter().filter_map(allowed));
    let builder = ClientConfig::builder_with_provider(provider)
        .with_protocol_versions(&versions)
        .map_err(|_| settings.fault("ssl_max_protocol_version", "it leaves no version to use"))?
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(verifier));
    let mut config = match identity {
        Some(it) => builder.with_client_cert_resolver(Arc::new(SingleCertAndKey::from(it))),
        None => builder.with_no_client_auth(),
    };
    config.enable_sni = settings.number::<u8>("sslsni")? != Some(0);
    Ok(config)
}

#[allow(deprecated, reason = "gRPC uses ring too, and one library of ciphers is enough")]
pub fn provider() -> Arc<CryptoProvider> {
    crypto::ring::default_provider().into()
}

struct Files<'a> {
    settings: &'a Settings,
    /// Where to look for a file that no setting names.
    folder: Option<PathBuf>,
}

impl Files<'_> {
    /// The items in the file that `key` names, or else in the default file if there is one.
    fn read<T: PemObject>(&self, key: &str, default: &str, what: &str) -> Result<Vec<T>, String> {
        let default = self.folder.as_ref().map(|folder| folder.join(default));
        let (place, text) = match (self.settings.get(key), default) {
            (Some(text), _) if text.trim_start().starts_with("-----BEGIN") => {
                ("its text".into(), Ok(text.into()))
            }
            (Some(path), _) => (format!("{path:?}"), std::fs::read(path)),
            (None, Some(path)) if path.exists() => (format!("{path:?}"), std::fs::read(path)),
            (None, _) => return Ok(Vec::new()),
        };
        let fault = |why: String| self.settings.fault(key, why);
        let text = text.map_err(|error| fault(format!("cannot read {place}: {error}")))?;
        let items: Result<Vec<T>, pem::Error> = T::pem_slice_iter(&text).collect();
        let items = items.ok().filter(|items| !items.is_empty());
        items.ok_or_else(|| fault(format!("{place} holds no {what} in PEM")))
    }
}

fn identity(files: &Files, provider: &CryptoProvider) -> Result<Option<CertifiedKey>, String> {
    let settings = files.settings;
    if settings.get("sslcertmode") == Some("disable") {
        return Ok(None);
    }
    let chain: Vec<CertificateDer> = files.read("sslcert", "postgresql.crt", "certificate")?;
    if chain.is_empty() && settings.get("sslkey").is_none() {
        return Ok(None);
    }
    let key: Option<PrivateKeyDer> =
        files.read("sslkey", "postgresql.key", "unencrypted key")?.pop();
    let (leaf, key) = chain.first().zip(key).ok_or("sslcert and sslkey must be given together")?;
    let key = provider.key_provider.load_private_key(key);
    let key = key.map_err(|error| settings.fault("sslkey", error))?;
    // rustls would compare the two itself, but refuses a certificate of version 1.
    let certified = public_key(leaf).map_err(|_| settings.fault("sslcert", "it is malformed"))?;
    if key.public_key().is_some_and(|own| own != certified) {
        return Err(settings.fault("sslkey", "it does not fit sslcert"));
    }
    Ok(Some(CertifiedKey::new(chain, key)))
}

/// A root that is given is checked in every mode, and replaces the system's.
fn trust(
    files: &Files,
    mode: Mode,
    provider: &Arc<CryptoProvider>,
) -> Result<Option<Trust>, String> {
    let settings = files.settings;
    let mut roots = match settings.get("sslrootcert") {
        Some("system") => Vec::new(),
        _ => files.read("sslrootcert", "root.crt", "certificate")?,
    };
    match mode {
        _ if !roots.is_empty() => {}
        Mode::VerifyFull => roots = rustls_native_certs::load_native_certs().certs,
        Mode::VerifyCa => return Err(settings.fault("sslmode", "verify-ca needs sslrootcert")),
        _ => return Ok(None),
    }
    let mut store = RootCertStore::empty();
    store.add_parsable_certificates(roots.iter().cloned());
    if store.is_empty() {
        return Err(settings.fault("sslrootcert", "no usable authority was found"));
    }
    let chains = WebPkiServerVerifier::builder_with_provider(store.into(), provider.clone())
        .with_crls(files.read("sslcrl", "root.crl", "revocation list")?)
        .enforce_revocation_expiration()
        .build()
        .map_err(|error| settings.fault("sslcrl", error))?;
    Ok(Some(Trust { roots, chains, checks_name: mode == Mode::VerifyFull }))
}
