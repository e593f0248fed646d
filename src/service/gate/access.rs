//! Who may call, and who a caller is.

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use http::HeaderMap;
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;
use tonic::Status;
use tonic::transport::{Certificate, Identity, Server, ServerTlsConfig};

const HANDSHAKE_TIME_LIMIT: Duration = Duration::from_secs(10);

type Fingerprint = [u8; 32];

/// The unit of fairness and of the limit on streams.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Client {
    /// The token's place in its file.
    Token(usize),
    Certificate(Fingerprint),
    Host(IpAddr),
    /// On loopback every caller has the same host.
    Connection(SocketAddr),
}

/// By default, anybody may call, without TLS.
#[derive(Default)]
pub struct Access {
    /// Hashed, so that comparing them takes the same time whatever their lengths.
    tokens: Vec<Fingerprint>,
    tls: Option<ServerTlsConfig>,
    needs_certificate: bool,
}

impl Access {
    /// Requires one of the tokens in a file: one to a line, with `#` starting a comment line.
    pub fn require_tokens(&mut self, file: &str) -> Result<(), String> {
        for (index, line) in file.trim_start_matches('\u{feff}').lines().enumerate() {
            let token = line.trim();
            if token.is_empty() || token.starts_with('#') {
                continue;
            }
            if !token.bytes().all(|byte| byte.is_ascii_graphic()) {
                return Err(format!(
                    "line {}: a token is printable ASCII without spaces",
                    index + 1
                ));
            }
            self.tokens.push(Sha256::digest(token).into());
        }
        if self.tokens.is_empty() { Err("it holds no token".into()) } else { Ok(()) }
    }

    /// Takes PEM. With `client_ca`, callers need a certificate that it has signed.
    pub fn use_tls(
        &mut self,
        certificate: &str,
        key: &str,
        client_ca: Option<&str>,
    ) -> Result<(), tonic::transport::Error> {
        let mut tls = ServerTlsConfig::new()
            .identity(Identity::from_pem(certificate, key))
            .timeout(HANDSHAKE_TIME_LIMIT);
        if let Some(client_ca) = client_ca {
            // Health is open, so a missing certificate is refused by `identify`, not by TLS.
            tls = tls.client_ca_root(Certificate::from_pem(client_ca)).client_auth_optional(true);
        }
        Server::builder().tls_config(tls.clone())?;
        self.tls = Some(tls);
        self.needs_certificate = client_ca.is_some();
        Ok(())
    }

    pub fn tls(&self) -> Option<ServerTlsConfig> {
        self.tls.clone()
    }

    /// What would be unsafe about listening on `address`, if anything.
    pub fn exposure(&self, address: SocketAddr) -> Option<&'static str> {
        if address.ip().to_canonical().is_loopback() {
            None
        } else if self.tokens.is_empty() && !self.needs_certificate {
            Some("anybody could call: set --token-file or --tls-client-ca")
        } else if self.tls.is_none() {
            Some("tokens would travel unencrypted: set --tls-cert and --tls-key")
        } else {
            None
        }
    }

    /// `certificate` is one that the handshake has verified.
    pub(super) fn identify(
        &self,
        headers: &HeaderMap,
        certificate: Option<&[u8]>,
        address: SocketAddr,
    ) -> tonic::Result<Client> {
        if self.needs_certificate && certificate.is_none() {
            return Err(Status::unauthenticated("this server needs a client certificate"));
        }
        // A token comes first: behind a proxy, everybody has the proxy's certificate.
        Ok(match certificate {
            _ if !self.tokens.is_empty() => Client::Token(self.find_token(headers)?),
            Some(certificate) => Client::Certificate(Sha256::digest(certificate).into()),
            None if address.ip().to_canonical().is_loopback() => Client::Connection(address),
            None => Client::Host(address.ip()),
        })
    }

    fn find_token(&self, headers: &HeaderMap) -> tonic::Result<usize> {
        let offered = headers
            .get(http::header::AUTHORIZATION)
            .and_then(|value| value.to_str().ok()?.split_once(' '))
            .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"))
            .ok_or_else(|| Status::unauthenticated("this server needs a bearer token"))?;
        let offered: Fingerprint = Sha256::digest(offered.1.trim()).into();
        // No early exit, so that the time taken tells nothing.
        let matches =
            self.tokens.iter().enumerate().filter(|(_, known)| known.ct_eq(&offered).into());
        let found = matches.map(|(index, _)| index).max();
        found.ok_or_else(|| Status::unauthenticated("the bearer token is not accepted"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn identify(access: &Access, authorization: &str) -> Option<Client> {
        let headers = [(http::header::AUTHORIZATION, authorization.parse().unwrap())];
        access.identify(&headers.into_iter().collect(), None, ([127, 0, 0, 1], 1).into()).ok()
    }

    #[test]
    fn only_a_whole_token_from_the_file_is_accepted() {
        let mut access = Access::default();
        access.require_tokens("\u{feff}#comment\r\n\r\n  first \r\nsecond").unwrap();
        assert_eq!(identify(&access, "Bearer first"), Some(Client::Token(0)));
        assert_eq!(identify(&access, "bearer second"), Some(Client::Token(1)));
        for wrong in ["Bearer ", "Bearer firs", "Bearer #comment", "first", "Basic first"] {
            assert_eq!(identify(&access, wrong), None, "{wrong}");
        }
    }

    #[test]
    fn a_file_without_usable_tokens_is_refused_without_quoting_it() {
        assert_eq!(Access::default().require_tokens("# none\n").unwrap_err(), "it holds no token");
        let error = Access::default().require_tokens("good\nsecret word").unwrap_err();
        assert!(error.starts_with("line 2") && !error.contains("secret"), "{error}");
    }

    #[test]
    fn only_loopback_is_safe_without_both_authentication_and_tls() {
        let exposure = |access: &Access, address: &str| access.exposure(address.parse().unwrap());
        let mut access = Access::default();
        for loopback in ["127.0.0.1:1", "[::1]:1", "[::ffff:127.0.0.1]:1"] {
            assert_eq!(exposure(&access, loopback), None);
        }
        assert!(exposure(&access, "[::]:1").unwrap().contains("anybody"));
        access.tls = Some(ServerTlsConfig::new());
        assert!(exposure(&access, "0.0.0.0:1").unwrap().contains("anybody"));
        access.require_tokens("token").unwrap();
        assert_eq!(exposure(&access, "0.0.0.0:1"), None);
        access.tls = None;
        assert!(exposure(&access, "0.0.0.0:1").unwrap().contains("unencrypted"));
    }
}
