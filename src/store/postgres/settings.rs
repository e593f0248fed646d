//! The settings in a `postgres://` URL and in the `PG` variables, by libpq's names.
//!
//! The Rust drivers' own readers drop keys, or know too few. Here each of libpq's keys is honoured,
//! warned of or refused, and any other is refused.

use std::collections::BTreeMap;
use std::str::FromStr;

use percent_encoding::percent_decode_str;

/// What becomes of a key.
#[derive(Clone, Copy)]
enum Fate {
    Honoured,
    /// Doing without it is no less secure.
    Ignored,
    /// It asks for security that we cannot give, unless it has one of these values.
    RefusedUnless(&'static [&'static str]),
}
use Fate::{Honoured, Ignored, RefusedUnless};

/// Each key, with the variable that stands in for it.
const KEYS: &[(&str, Option<&str>, Fate)] = &[
    ("host", Some("PGHOST"), Honoured),
    ("hostaddr", Some("PGHOSTADDR"), Honoured),
    ("port", Some("PGPORT"), Honoured),
    ("dbname", Some("PGDATABASE"), Honoured),
    ("user", Some("PGUSER"), Honoured),
    ("password", Some("PGPASSWORD"), Honoured),
    ("passfile", Some("PGPASSFILE"), Honoured),
    ("options", Some("PGOPTIONS"), Honoured),
    ("application_name", Some("PGAPPNAME"), Honoured),
    ("fallback_application_name", None, Honoured),
    ("connect_timeout", Some("PGCONNECT_TIMEOUT"), Honoured),
    ("keepalives", None, Honoured),
    ("keepalives_idle", None, Honoured),
    ("keepalives_interval", None, Honoured),
    ("keepalives_count", None, Honoured),
    ("tcp_user_timeout", None, Honoured),
    ("target_session_attrs", Some("PGTARGETSESSIONATTRS"), Honoured),
    ("load_balance_hosts", Some("PGLOADBALANCEHOSTS"), Honoured),
    ("channel_binding", Some("PGCHANNELBINDING"), Honoured),
    ("sslmode", Some("PGSSLMODE"), Honoured),
    ("requiressl", Some("PGREQUIRESSL"), Honoured),
    ("sslrootcert", Some("PGSSLROOTCERT"), Honoured),
    ("sslcrl", Some("PGSSLCRL"), Honoured),
    ("sslcert", Some("PGSSLCERT"), Honoured),
    ("sslkey", Some("PGSSLKEY"), Honoured),
    ("sslsni", Some("PGSSLSNI"), Honoured),
    ("ssl_min_protocol_version", Some("PGSSLMINPROTOCOLVERSION"), Honoured),
    ("ssl_max_protocol_version", Some("PGSSLMAXPROTOCOLVERSION"), Honoured),
    ("sslcertmode", Some("PGSSLCERTMODE"), RefusedUnless(&["allow", "disable"])),
    ("gssencmode", Some("PGGSSENCMODE"), RefusedUnless(&["disable", "prefer"])),
    ("sslcrldir", Some("PGSSLCRLDIR"), RefusedUnless(&[])),
    ("require_auth", Some("PGREQUIREAUTH"), RefusedUnless(&[])),
    ("requirepeer", Some("PGREQUIREPEER"), RefusedUnless(&[])),
    // A service's file may hold any of the above.
    ("service", Some("PGSERVICE"), RefusedUnless(&[])),
    ("client_encoding", Some("PGCLIENTENCODING"), Ignored),
    ("gssdelegation", Some("PGGSSDELEGATION"), Ignored),
    ("gsslib", Some("PGGSSLIB"), Ignored),
    ("krbsrvname", Some("PGKRBSRVNAME"), Ignored),
    ("max_protocol_version", Some("PGMAXPROTOCOLVERSION"), Ignored),
    ("min_protocol_version", Some("PGMINPROTOCOLVERSION"), Ignored),
    ("oauth_client_id", None, Ignored),
    ("oauth_client_secret", None, Ignored),
    ("oauth_issuer", None, Ignored),
    ("oauth_scope", None, Ignored),
    ("replication", None, Ignored),
    ("scram_client_key", None, Ignored),
    ("scram_server_key", None, Ignored),
    ("sslcompression", Some("PGSSLCOMPRESSION"), Ignored),
    ("sslkeylogfile", None, Ignored),
    ("sslnegotiation", Some("PGSSLNEGOTIATION"), Ignored),
    ("sslpassword", None, Ignored),
    // Not libpq's, but ptpn 0.1.0 took it.
    ("statement-cache-capacity", None, Ignored),
];

/// Looks up a variable of the environment.
pub type Environment<'a> = &'a dyn Fn(&str) -> Option<String>;

/// No message repeats a value that could be a password, or part of one.
#[derive(Default)]
pub struct Settings {
    given: BTreeMap<&'static str, Given>,
    pub warnings: Vec<String>,
}

struct Given {
    /// The key or the variable, as the user wrote it.
    name: String,
    value: String,
}

impl Settings {
    /// Reads what follows `postgres://`: `[user[:password]@][host[:port],...][/dbname][?key=value&...]`.
    pub fn read(url: &str, environment: Environment) -> Result<Self, String> {
        let mut settings = Self::default();
        let (url, query) = url.split_once('?').unwrap_or((url, ""));
        settings.read_address(url)?;
        if settings.get("port").is_some_and(|ports| ports.contains(char::is_alphabetic)) {
            // Before any key is named, since this is how a password with a `?` in it looks.
            return Err("the port is not a number; percent-encode any / or ? in a password".into());
        }
        for pair in query.split('&').filter(|pair| !pair.is_empty()) {
            let (name, value) = pair.split_once('=').ok_or("a setting in the URL has no `=`")?;
            // libpq leaves a plus sign alone, but URLs that ptpn 0.1.0 took have it for a space.
            settings.set(&decode(name)?, decode(&value.replace('+', " "))?)?;
        }
        settings.fill_from(environment);
        settings.decide_fates()?;
        Ok(settings)
    }

    fn read_address(&mut self, url: &str) -> Result<(), String> {
        let (authority, dbname) = url.split_once('/').unwrap_or((url, ""));
        let (login, servers) = authority.rsplit_once('@').unwrap_or(("", authority));
        let (user, password) = login.split_once(':').unwrap_or((login, ""));
        let (hosts, ports): (Vec<_>, Vec<_>) = servers.split(',').map(split_port).unzip();
        let (host, port) = (hosts.join(","), ports.join(","));
        let parts = [
            ("user", user),
            ("password", password),
            ("host", &host),
            ("port", &port),
            ("dbname", dbname),
        ];
        for (key, value) in parts.into_iter().filter(|(_, value)| !value.is_empty()) {
            self.set(key, decode(value)?)?;
        }
        Ok(())
    }

    fn set(&mut self, name: &str, value: String) -> Result<(), String> {
        let option = name.strip_prefix("options[").and_then(|rest| rest.strip_suffix(']'));
        let (key, mut value) = match (name, option) {
            ("ssl", _) if value == "true" => ("sslmode", "require".into()),
            ("requiressl", _) if value.starts_with('1') => ("sslmode", "require".into()),
            // The rest are spellings that ptpn 0.1.0 took.
            ("ssl-mode", _) => ("sslmode", value),
            ("ssl-root-cert" | "ssl-ca", _) => ("sslrootcert", value),
            ("ssl-cert", _) => ("sslcert", value),
            ("ssl-key", _) => ("sslkey", value),
            (_, Some(option)) => {
                let escaped = format!("{option}={value}").replace('\\', r"\\").replace(' ', r"\ ");
                ("options", format!("-c {escaped}"))
            }
            _ => (name, value),
        };
        let &(key, ..) = KEYS.iter().find(|known| known.0 == key).ok_or_else(|| unknown(name))?;
        if let ("options", Some(earlier)) = (key, self.get(key)) {
            value = format!("{earlier} {value}");
        }
        self.given.insert(key, Given { name: name.into(), value });
        Ok(())
    }

    /// A variable counts only for a key that the URL lacks.
    fn fill_from(&mut self, environment: Environment) {
        for &(key, variable, _) in KEYS {
            let Some(name) = variable else { continue };
            if let Some(value) = environment(name).filter(|value| !value.is_empty()) {
                self.given.entry(key).or_insert(Given { name: name.into(), value });
            }
        }
    }

    fn decide_fates(&mut self) -> Result<(), String> {
        for &(key, _, fate) in KEYS {
            match (fate, self.get(key)) {
                (Ignored, Some(_)) => self.warn(key, "ptpn does not support it, and ignores it"),
                (RefusedUnless([]), Some(_)) => {
                    let why = "ptpn does not support it, and to ignore it would be less secure";
                    return Err(self.fault(key, why));
                }
                (RefusedUnless(values), Some(value)) if !values.contains(&value) => {
                    let why = format!("ptpn supports only {}", values.join(" and "));
                    return Err(self.fault(key, why));
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// As in libpq, an empty value asks for the default.
    pub fn get(&self, key: &str) -> Option<&str> {
        self.given.get(key).map(|given| given.value.as_str()).filter(|value| !value.is_empty())
    }

    pub fn number<T: FromStr>(&self, key: &str) -> Result<Option<T>, String> {
        let parse = |value: &str| value.trim().parse().ok();
        let fault = || self.fault(key, "it is not a whole number in range");
        self.get(key).map(|value| parse(value).ok_or_else(fault)).transpose()
    }

    /// What the key's value stands for. Here an empty value is a fault, as it is in libpq.
    pub fn choice<T: Copy>(&self, key: &str, choices: &[(&str, T)]) -> Result<Option<T>, String> {
        let Some(given) = self.given.get(key) else { return Ok(None) };
        match choices.iter().find(|(word, _)| word.eq_ignore_ascii_case(&given.value)) {
            Some(&(_, meaning)) => Ok(Some(meaning)),
            None => {
                let words = Vec::from_iter(choices.iter().map(|&(word, _)| word));
                Err(self.fault(key, format!("it must be one of {}", words.join(", "))))
            }
        }
    }

    /// Says `why` of the key, under the name by which it was given.
    pub fn fault(&self, key: &str, why: impl std::fmt::Display) -> String {
        format!("{}: {why}", self.given.get(key).map_or(key, |given| &given.name))
    }

    pub fn warn(&mut self, key: &str, why: &str) {
        self.warnings.push(self.fault(key, why));
    }
}

fn split_port(server: &str) -> (&str, &str) {
    match server.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
        Some((ipv6, rest)) => (ipv6, rest.strip_prefix(':').unwrap_or(rest)),
        None => server.split_once(':').unwrap_or((server, "")),
    }
}

fn decode(text: &str) -> Result<String, String> {
    match percent_decode_str(text).decode_utf8() {
        Ok(text) if !text.contains('\0') => Ok(text.into_owned()),
        _ => Err("the URL encodes a zero byte, or text that is not UTF-8".into()),
    }
}

fn unknown(name: &str) -> String {
    let lower = name.to_lowercase();
    let nearest = KEYS.iter().map(|&(key, ..)| (strsim::osa_distance(key, &lower), key)).min();
    match nearest {
        Some((0..=2, key)) => format!("{name:?} is no setting of PostgreSQL; did you mean {key}?"),
        _ => format!("{name:?} is no setting of PostgreSQL"),
    }
}
