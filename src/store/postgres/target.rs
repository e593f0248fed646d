//! The servers that may hold a store, and how to connect to them.

use std::fmt;
use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use tokio_postgres::Config;
use tokio_postgres::config::{ChannelBinding, TargetSessionAttrs};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::passfile::Passfile;
use super::settings::{Environment, Settings};
use super::tls;

const DEFAULT_PORT: u16 = 5432;

/// Has no `Debug`, and its `Display` leaves the password out.
#[derive(Clone)]
pub struct Target {
    pub(super) hosts: Vec<Host>,
    pub(super) shuffles_hosts: bool,
    /// All that the hosts have in common.
    pub(super) config: Config,
    pub(super) tls_mode: tls::Mode,
    pub(super) tls: MakeRustlsConnect,
    pub(super) connect_timeout: Option<Duration>,
    /// Of the settings that have no effect.
    pub warnings: Vec<String>,
}

#[derive(Clone)]
pub(super) struct Host {
    /// A name, an address, or the folder of a Unix socket.
    pub name: String,
    /// Spares looking the name up.
    pub address: Option<IpAddr>,
    pub port: u16,
    pub password: Option<String>,
}

impl Target {
    /// Reads what follows `postgres://`. A `password` wins over any other.
    pub fn parse(url: &str, password: Option<&str>, variable: Environment) -> Result<Self, String> {
        let mut settings = Settings::read(url, variable)?;
        let home = variable("HOME").map(PathBuf::from).or_else(std::env::home_dir);
        let mut config = session(&mut settings)?;
        keep_alive(&settings, &mut config)?;

        let mut hosts = hosts(&settings)?;
        let password = password.or(settings.get("password")).map(str::to_owned);
        let passfile = match password {
            Some(_) => Passfile::default(),
            None => Passfile::read(&mut settings, home.as_deref()),
        };
        let user = config.get_user().unwrap_or_default();
        let dbname = config.get_dbname().unwrap_or(user);
        for host in &mut hosts {
            host.password = password.clone().or_else(|| passfile.find(host, dbname, user));
        }

        let tls_mode = tls::mode(&settings)?;
        let tls = MakeRustlsConnect::new(tls::client(&settings, tls_mode, home.as_deref())?);
        if tls_mode == tls::Mode::Disable && config.get_channel_binding() == ChannelBinding::Require
        {
            return Err(settings.fault("channel_binding", "it needs TLS, and sslmode is disable"));
        }
        let orders = [("disable", false), ("random", true)];
        Ok(Self {
            hosts,
            shuffles_hosts: settings.choice("load_balance_hosts", &orders)?.unwrap_or(false),
            config,
            tls_mode,
            tls,
            connect_timeout: positive(&settings, "connect_timeout")?.map(seconds),
            warnings: settings.warnings,
        })
    }
}

fn session(settings: &mut Settings) -> Result<Config, String> {
    let mut config = Config::new();
    let user = settings.get("user").map(str::to_owned).or_else(|| whoami::username().ok());
    config.user(user.ok_or("the URL names no user")?);
    if let Some(dbname) = settings.get("dbname") {
        config.dbname(dbname);
    }
    if let Some(options) = settings.get("options") {
        config.options(options);
    }
    let name = settings.get("application_name").or(settings.get("fallback_application_name"));
    config.application_name(name.unwrap_or("ptpn"));

    let bindings = [
        ("disable", ChannelBinding::Disable),
        ("prefer", ChannelBinding::Prefer),
        ("require", ChannelBinding::Require),
    ];
    let binding = settings.choice("channel_binding", &bindings)?;
    config.channel_binding(binding.unwrap_or(ChannelBinding::Prefer));

    // Every replica writes, so a server that does not is of no use whatever is asked.
    config.target_session_attrs(TargetSessionAttrs::ReadWrite);
    let kinds = [("any", true), ("read-write", true), ("primary", true), ("prefer-standby", false)];
    if settings.choice("target_session_attrs", &kinds)? == Some(false) {
        settings.warn("target_session_attrs", "ptpn writes, so it passes over every standby");
    }
    Ok(config)
}

/// By default the system gives up on a lost connection in about 8 s, and not in its usual hours.
fn keep_alive(settings: &Settings, config: &mut Config) -> Result<(), String> {
    let is_on = settings.number::<i32>("keepalives")? != Some(0);
    let idle = positive(settings, "keepalives_idle")?.unwrap_or(5);
    let interval = positive(settings, "keepalives_interval")?.unwrap_or(1);
    let count = positive(settings, "keepalives_count")?.unwrap_or(3);
    config.keepalives(is_on).keepalives_idle(seconds(idle));
    config.keepalives_interval(seconds(interval)).keepalives_retries(count);
    let in_all = seconds(idle) + seconds(interval) * count;
    let given = settings.number::<i32>("tcp_user_timeout")?;
    match given.map(|millis| Duration::from_millis(millis.max(0).unsigned_abs().into())) {
        None if !is_on => {}
        given => _ = config.tcp_user_timeout(given.unwrap_or(in_all)),
    }
    Ok(())
}

/// To libpq, any other number asks for the default.
fn positive(settings: &Settings, key: &str) -> Result<Option<u32>, String> {
    Ok(settings.number::<i32>(key)?.filter(|&number| number > 0).map(i32::unsigned_abs))
}

fn seconds(count: u32) -> Duration {
    Duration::from_secs(count.into())
}

fn hosts(settings: &Settings) -> Result<Vec<Host>, String> {
    let list = |key| settings.get(key).map_or(Vec::new(), |list| list.split(',').collect());
    let (names, addresses, ports) = (list("host"), list("hostaddr"), list("port"));
    let count = names.len().max(addresses.len()).max(1);
    if !names.is_empty() && !addresses.is_empty() && names.len() != addresses.len() {
        return Err(settings.fault("hostaddr", "give one for each host"));
    }
    if ports.len() > 1 && ports.len() != count {
        return Err(settings.fault("port", "give one, or one for each host"));
    }
    let host = |index: usize| {
        let at = |list: &[&str], index: usize| {
            list.get(index).filter(|item| !item.is_empty()).map(|&item| item.to_owned())
        };
        let port = at(&ports, if ports.len() == 1 { 0 } else { index });
        let port = port.map_or(Ok(DEFAULT_PORT), |port| port.parse());
        let port = port.map_err(|_| settings.fault("port", "it is not a number up to 65535"))?;
        let address = at(&addresses, index).map(|address| address.parse()).transpose();
        let address = address.map_err(|_| settings.fault("hostaddr", "it is no IP address"))?;
        let name = at(&names, index).or(at(&addresses, index)).unwrap_or_else(|| local(port));
        Ok(Host { name, address, port, password: None })
    };
    (0..count).map(host).collect()
}

/// The folder in which a server on this machine has its socket, or else the loopback.
fn local(port: u16) -> String {
    let has_socket = |folder: &&str| Path::new(folder).join(format!(".s.PGSQL.{port}")).exists();
    ["/var/run/postgresql", "/tmp"].into_iter().find(has_socket).unwrap_or("localhost").into()
}

impl Host {
    pub fn is_socket(&self) -> bool {
        self.address.is_none() && self.name.starts_with('/')
    }
}

impl fmt::Display for Host {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.name.contains(':') {
            true => write!(out, "[{}]:{}", self.name, self.port),
            false => write!(out, "{}:{}", self.name.replace('/', "%2F"), self.port),
        }
    }
}

impl fmt::Display for Target {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let hosts = Vec::from_iter(self.hosts.iter().map(Host::to_string)).join(",");
        let (user, dbname) = (self.config.get_user(), self.config.get_dbname());
        write!(out, "postgres://{}@{hosts}/{}", user.unwrap_or(""), dbname.unwrap_or(""))
    }
}
