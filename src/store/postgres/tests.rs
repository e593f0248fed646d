//! What a URL means. The `database` drill tries URLs on a real server.

use std::fs;
use std::time::Duration;

use super::Target;
use super::tls::Mode;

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
fn options_in_the_url_replace_those_of_the_variable() {
    for (query, options) in [
        ("", Some("-c a=1")),
        ("options=-c+b%3D2", Some("-c b=2")),
        ("options[b]=2&options[c]=3", Some("-c b=2 -c c=3")),
        ("options=", None),
    ] {
        let target = parse_with(&format!("me@db?{query}"), &[("PGOPTIONS", "-c a=1")]).unwrap();
        assert_eq!(target.config.get_options(), options, "{query}");
    }
}

#[test]
fn the_default_password_file_is_read_only_if_none_is_named() {
    let folder = tempfile::tempdir().unwrap();
    let home = folder.path().to_str().unwrap();
    for (name, line) in [(".pgpass", "*:*:*:*:default"), ("other", "elsewhere:*:*:*:other")] {
        // A temporary file is private, as a password file must be.
        let file = tempfile::NamedTempFile::new_in(home).unwrap();
        fs::write(&file, line).unwrap();
        file.persist(folder.path().join(name)).unwrap();
    }
    let read = |query: &str, named: &str| {
        let variables = [("HOME", home), ("PGPASSFILE", named)];
        let mut target = parse_with(&format!("me@db?{query}"), &variables).unwrap();
        (target.hosts.remove(0).password, target.warnings.concat())
    };
    assert_eq!(read("", ""), (Some("default".into()), String::new()));
    assert_eq!(read("", &format!("{home}/other")), (None, String::new()));
    for (password, warning) in [read("passfile=/nonexistent", ""), read("", "/nonexistent")] {
        assert_eq!(password, None);
        assert!(warning.contains("cannot read \"/nonexistent\""), "{warning}");
    }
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
