//! What a URL means. The `database` drill tries URLs on a real server.

use std::fs;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, IsCa, KeyPair};
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::{ClientConnection, Connection, ServerConfig, ServerConnection};

use super::Target;
use super::settings::Settings;
use super::tls::{self, Mode};

fn parse_with(url: &str, variables: &[(&str, &str)]) -> Result<Target, String> {
    let all = [variables, &[("HOME", "/nonexistent")]].concat();
    let variable = |name: &str| all.iter().find(|pair| pair.0 == name).map(|pair| pair.1.into());
    Target::parse(url, None, &variable)
}

fn parse(query: &str) -> Result<Target, String> {
    parse_with(&format!("me:secret@127.0.0.1/plans?{query}"), &[])
}

#[test]
fn a_setting_that_is_wrong_or_cannot_be_honoured_is_refused_by_name() {
    for setting in [
        "ssl_mode=verify-full",
        "ssl=false",
        "sslmode=verify_full",
        "sslmode=",
        "sslmode=verify-ca",
        "sslmode=require&sslrootcert=system",
        "sslrootcert=/nonexistent/ca.crt",
        "ssl-ca=/dev/null",
        "sslcert=/nonexistent/me.crt",
        "sslkey=/nonexistent/me.key",
        "sslcrldir=lists",
        "sslcertmode=require",
        "ssl_max_protocol_version=TLSv1.1",
        "ssl_min_protocol_version=1.3",
        "channel_binding=yes",
        "channel_binding=require&sslmode=disable",
        "gssencmode=require",
        "require_auth=scram-sha-256",
        "requirepeer=postgres",
        "service=plans",
        "target_session_attrs=standby",
        "target_session_attrs=read-only",
        "connect_timeout=soon",
        "port=1,2",
        "hostaddr=127.0.0.1,127.0.0.2",
    ] {
        let fault = parse(setting).err().expect(setting);
        assert!(fault.contains(setting.split('=').next().unwrap()), "{setting}: {fault}");
        assert!(!fault.contains("secret"), "{fault}");
    }
    assert!(parse("ssl_mode=require").err().unwrap().contains("did you mean sslmode"));
    assert!(
        parse("sslrootcert=/nonexistent/ca.crt").err().unwrap().contains("/nonexistent/ca.crt")
    );
    for variable in ["PGSSLMODE", "PGCHANNELBINDING", "PGREQUIREAUTH", "PGSSLROOTCERT"] {
        let fault = parse_with("me@127.0.0.1", &[(variable, "/nonexistent")]).err().unwrap();
        assert!(fault.starts_with(variable), "{fault}");
    }
}

#[test]
fn a_harmless_setting_that_has_no_effect_is_warned_of_without_its_value() {
    for setting in
        ["sslpassword=secret", "krbsrvname=secret", "target_session_attrs=prefer-standby"]
    {
        let warnings = parse(setting).unwrap().warnings;
        assert_eq!(warnings.len(), 1);
        assert!(warnings[0].starts_with(setting.split('=').next().unwrap()));
        assert!(!warnings[0].contains("secret"));
    }
    assert!(parse("gssencmode=disable&keepalives=0&").unwrap().warnings.is_empty());
}

#[test]
fn every_spelling_of_a_demand_for_tls_is_heard() {
    for setting in ["sslmode=require", "ssl-mode=REQUIRE", "ssl=true", "requiressl=1"] {
        let target = parse_with(&format!("me@127.0.0.1?{setting}"), &[("PGSSLMODE", "disable")]);
        assert_eq!(target.unwrap().tls_mode, Mode::Require, "{setting}");
    }
    for variable in [("PGSSLMODE", "require"), ("PGREQUIRESSL", "1")] {
        assert_eq!(parse_with("me@127.0.0.1", &[variable]).unwrap().tls_mode, Mode::Require);
    }
    assert_eq!(parse("").unwrap().tls_mode, Mode::Prefer);
}

#[test]
fn the_url_wins_over_the_variables_and_they_over_the_defaults() {
    let variables = [("PGHOST", "db"), ("PGPORT", "7"), ("PGUSER", "env"), ("PGDATABASE", "base")];
    for (url, meaning) in [
        ("", "env@db:7/base"),
        ("m%40e:p%2Fw@[::1]:1,b/x%20y", "m@e@[::1]:1,b:5432/x y"),
        ("a/x?host=b,c&port=2&user=u@v&dbname=y", "u@v@b:2,c:2/y"),
        ("%2Frun%2Fpg", "env@%2Frun%2Fpg:7/base"),
    ] {
        assert_eq!(
            parse_with(url, &variables).unwrap().to_string(),
            format!("postgres://{meaning}")
        );
    }
    let target = parse("options=-c+a%3D1&options[b]=2 3&connect_timeout=4").unwrap();
    assert_eq!(target.config.get_options(), Some(r"-c a=1 -c b=2\ 3"));
    assert_eq!(target.connect_timeout, Some(Duration::from_secs(4)));
}

#[test]
fn each_host_finds_its_own_line_of_the_password_file() {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, "#a:*:*:*:no\na:1:*:you:no\na:*:plans:me:one\\:\\\\\n*:2:*:*:two").unwrap();
    let variables = [("PGPASSFILE", file.path().to_str().unwrap())];
    let passwords = |url| {
        let hosts = parse_with(url, &variables).unwrap().hosts;
        Vec::from_iter(hosts.into_iter().map(|host| host.password.unwrap_or_default()))
    };
    assert_eq!(passwords("me@a:1,b:2,c:3/plans"), ["one:\\", "two", ""]);
    assert_eq!(passwords("me:p%2Fw@a:1/plans"), ["p/w"]);
}

#[test]
fn no_url_causes_a_panic() {
    let pieces = [
        "@",
        ":",
        "/",
        "?",
        "&",
        "=",
        ",",
        "[",
        "]",
        "%",
        "%00",
        "%ff",
        "é",
        "1",
        "-1",
        "2147483647",
        "&port=",
        "&hostaddr=",
        "&options[",
        "&keepalives_count=",
        "&keepalives_interval=",
    ];
    let mut random = fastrand::Rng::with_seed(1);
    let is_taken = |_: &u32| {
        let url = String::from_iter((0..random.usize(..8)).map(|_| random.choice(pieces).unwrap()));
        parse_with(&url, &[("PGUSER", "me")]).is_ok()
    };
    assert!((100..1900).contains(&(0..2000).filter(is_taken).count()));
}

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
    let key = PrivateKeyDer::try_from(key.serialize_der()).unwrap();
    let builder = ServerConfig::builder_with_provider(tls::provider());
    let builder = builder.with_protocol_versions(&[&rustls::version::TLS12]).unwrap();
    builder.with_no_client_auth().with_single_cert(vec![certificate.clone()], key).unwrap().into()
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
