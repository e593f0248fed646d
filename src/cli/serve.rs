//! `ptpn serve`.

use std::net::{SocketAddr, ToSocketAddrs};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::time::Duration;

use bytesize::ByteSize;
use clap::value_parser;
use tokio::net::TcpListener;

use super::error::{Error, Exit};
use super::limits::LimitArgs;
use super::store_flags::{PasswordArgs, describe, read_text};
use crate::service::{self, Access, Config, LogFormat};
use crate::store::{Location, Store};

const DEFAULT_TIME_LIMIT: Duration = Duration::from_secs(60);
/// Keeps every sum of an instant and a flag's duration in range.
const LONGEST_DURATION: Duration = Duration::from_secs(366 * 24 * 3600);
/// As much as the main thread has, on which the same engine runs for `ptpn check`.
const STACK_BYTES: usize = 8 << 20;

#[derive(Clone, clap::Args)]
pub struct ServeArgs {
    /// The address to serve gRPC on
    #[arg(long, value_name = "ADDR", env = "PTPN_LISTEN", default_value = "127.0.0.1:50051")]
    #[arg(value_parser = address)]
    listen: SocketAddr,
    /// A SQLite file, or a postgres:// URL
    #[arg(long, value_name = "PATH|URL", env = "PTPN_STORE", hide_env_values = true)]
    #[arg(default_value = "./ptpn.db")]
    store: String,
    #[command(flatten)]
    password: PasswordArgs,
    /// How many queries search at once [default: the number of cores]
    #[arg(long, value_name = "N", env = "PTPN_WORKERS", value_parser = value_parser!(u16).range(1..))]
    workers: Option<u16>,
    /// How many more queries may wait for a worker
    #[arg(long, value_name = "N", env = "PTPN_QUEUE", default_value_t = 256)]
    queue: usize,
    /// The most threads of one query, while cores are idle; 1 is repeatable [default: the number of cores]
    #[arg(long, value_name = "N", env = "PTPN_THREADS")]
    threads: Option<NonZeroUsize>,
    /// The address to serve Prometheus metrics and health on, without TLS [default: none]
    #[arg(long, value_name = "ADDR", env = "PTPN_METRICS_LISTEN", value_parser = address)]
    metrics_listen: Option<SocketAddr>,
    /// The form of the log on standard error, which RUST_LOG filters
    #[arg(long, value_name = "FORMAT", env = "PTPN_LOG_FORMAT", default_value = "text")]
    log_format: LogFormat,
    #[command(flatten)]
    access: AccessArgs,
    #[command(flatten)]
    budgets: BudgetArgs,
    #[command(flatten)]
    limits: LimitArgs,
}

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Access")]
struct AccessArgs {
    /// The server's certificate chain, in PEM
    #[arg(long, value_name = "FILE", env = "PTPN_TLS_CERT", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// The certificate's private key, in PEM
    #[arg(long, value_name = "FILE", env = "PTPN_TLS_KEY", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
    /// Require of clients a certificate signed by one of these authorities, in PEM
    #[arg(long, value_name = "FILE", env = "PTPN_TLS_CLIENT_CA", requires = "tls_cert")]
    tls_client_ca: Option<PathBuf>,
    /// Require of clients one of the bearer tokens in this file, one to a line
    #[arg(long, value_name = "FILE", env = "PTPN_TOKEN_FILE")]
    token_file: Option<PathBuf>,
    /// Listen beyond loopback even with no authentication, or with tokens and no TLS
    #[arg(long, env = "PTPN_ALLOW_INSECURE", value_parser = clap::builder::BoolishValueParser::new())]
    allow_insecure: bool,
}

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Budgets")]
struct BudgetArgs {
    /// The time limit of a query that sets none [default: 60s, or --max-time-limit if less]
    #[arg(long, value_name = "TIME", env = "PTPN_DEFAULT_TIME_LIMIT", value_parser = duration)]
    default_time_limit: Option<Duration>,
    /// The longest time limit that a query may set
    #[arg(long, value_name = "TIME", env = "PTPN_MAX_TIME_LIMIT", value_parser = duration)]
    #[arg(default_value = "24h")]
    max_time_limit: Duration,
    /// The most idle time to spend on the bounds around one that was just proven; 0s for none
    #[arg(long, value_name = "TIME", env = "PTPN_LOOK_AHEAD", value_parser = duration_or_zero)]
    #[arg(default_value = "10s")]
    look_ahead: Duration,
    /// The memory of one query
    #[arg(long, value_name = "SIZE", env = "PTPN_JOB_MEMORY", value_parser = size)]
    #[arg(default_value = "768MiB")]
    job_memory: usize,
    /// The memory of cached plans and of what was learned about them
    #[arg(long, value_name = "SIZE", env = "PTPN_CACHE_MEMORY", value_parser = size)]
    #[arg(default_value = "1GiB")]
    cache_memory: usize,
    /// The memory of all requests that are being received and checked
    #[arg(long, value_name = "SIZE", env = "PTPN_REQUEST_MEMORY", value_parser = size)]
    #[arg(default_value = "1GiB")]
    request_memory: usize,
    /// The most open connections
    #[arg(long, value_name = "N", env = "PTPN_MAX_CONNECTIONS", default_value_t = 900)]
    #[arg(value_parser = value_parser!(u32).range(1..=1 << 24))]
    max_connections: u32,
    /// The most open calls of one client
    #[arg(long, value_name = "N", env = "PTPN_MAX_STREAMS", default_value_t = 1024)]
    #[arg(value_parser = value_parser!(u32).range(1..=1 << 24))]
    max_streams: u32,
    /// How long a connection may be quiet before it is pinged, and then how long it has to reply
    #[arg(long, value_name = "TIME", env = "PTPN_KEEPALIVE", value_parser = duration)]
    #[arg(default_value = "20s")]
    keepalive: Duration,
}

fn address(text: &str) -> Result<SocketAddr, String> {
    let found = text.to_socket_addrs().map_err(|error| format!("{error}; write HOST:PORT"))?;
    found.min_by_key(SocketAddr::is_ipv6).ok_or_else(|| "the host has no address".into())
}

fn duration(text: &str) -> Result<Duration, String> {
    match super::values::duration(text).ok_or("expected a duration such as 500ms, 10s or 2m")? {
        time if time.is_zero() || time > LONGEST_DURATION => {
            Err("must be more than zero and at most a year".into())
        }
        time => Ok(time),
    }
}

fn duration_or_zero(text: &str) -> Result<Duration, String> {
    if super::values::duration(text) == Some(Duration::ZERO) {
        Ok(Duration::ZERO)
    } else {
        duration(text)
    }
}

fn size(text: &str) -> Result<usize, String> {
    let size: ByteSize = text.parse().map_err(|_| "write a size such as 512MiB or 2GiB")?;
    usize::try_from(size.as_u64()).map_err(|error| error.to_string())
}

impl ServeArgs {
    fn config(&self) -> Result<Config, Error> {
        let budgets = &self.budgets;
        if budgets.default_time_limit.is_some_and(|default| default > budgets.max_time_limit) {
            return Err(Error::input("--default-time-limit is longer than --max-time-limit"));
        }
        let default_time_limit = DEFAULT_TIME_LIMIT.min(budgets.max_time_limit);
        let cores = std::thread::available_parallelism().map_or(1, NonZeroUsize::get);
        Ok(Config {
            cores,
            workers: self.workers.map_or(cores, usize::from),
            queue: self.queue,
            threads: self.threads.map_or(cores, NonZeroUsize::get),
            default_time_limit: budgets.default_time_limit.unwrap_or(default_time_limit),
            max_time_limit: budgets.max_time_limit,
            look_ahead: budgets.look_ahead,
            job_memory: budgets.job_memory,
            cache_memory: budgets.cache_memory,
            request_memory: budgets.request_memory,
            max_connections: budgets.max_connections as usize,
            max_streams: budgets.max_streams,
            max_message_bytes: self.limits.max_message_bytes,
            plan_limits: self.limits.plan_limits(),
            keepalive: budgets.keepalive,
        })
    }
}

impl AccessArgs {
    fn load(&self, listen: SocketAddr) -> Result<Access, Error> {
        let mut access = Access::default();
        if let Some(path) = &self.token_file {
            let refused = |cause| Error::input(format!("--token-file {}: {cause}", path.display()));
            access.require_tokens(&read_text("--token-file", path)?).map_err(refused)?;
        }
        if let (Some(certificate), Some(key)) = (&self.tls_cert, &self.tls_key) {
            let client_ca =
                self.tls_client_ca.as_ref().map(|path| read_pem("--tls-client-ca", path));
            let client_ca = client_ca.transpose()?;
            let (certificate, key) =
                (read_pem("--tls-cert", certificate)?, read_pem("--tls-key", key)?);
            access.use_tls(&certificate, &key, client_ca.as_deref()).map_err(|error| {
                let cause = std::error::Error::source(&error).unwrap_or(&error);
                Error::input(format!("the TLS certificates and key cannot be used: {cause}"))
            })?;
        }
        match access.exposure(listen) {
            Some(exposure) if !self.allow_insecure => Err(Error::input(format!(
                "{listen} is beyond loopback, where {exposure}, or accept that with --allow-insecure"
            ))),
            _ => Ok(access),
        }
    }
}

fn read_pem(flag: &str, path: &Path) -> Result<String, Error> {
    match read_text(flag, path)? {
        text if text.contains("-----BEGIN ") => Ok(text),
        _ => Err(Error::input(format!("{flag} {}: the file is not PEM", path.display()))),
    }
}

pub fn run(args: ServeArgs) -> Result<Exit, Error> {
    let config = args.config()?;
    let access = args.access.load(args.listen)?;
    let location = args.password.locate("--store", &args.store)?;
    let _log = service::start_logging(args.log_format);
    for warning in location.warnings() {
        tracing::warn!("--store: {warning}");
    }
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .enable_all()
        .worker_threads(config.cores.clamp(2, 8))
        // Searchers, loaders and answerers each hold a thread; the rest serve short work.
        .max_blocking_threads(3 * config.workers + 512)
        .thread_stack_size(STACK_BYTES)
        .build()
        .map_err(Error::failure)?;
    let outcome = runtime.block_on(serve(&args, config, access, &location));
    // Tasks that are still running have had their grace period, so they are not waited for.
    runtime.shutdown_background();
    outcome.map(|()| Exit::Success)
}

async fn serve(
    args: &ServeArgs,
    config: Config,
    access: Access,
    location: &Location,
) -> Result<(), Error> {
    let mut shutdown = std::pin::pin!(shutdown_signal().map_err(Error::failure)?);
    let store = tokio::select! {
        store = Store::open(location) => store.map_err(|error| describe(location, error))?,
        () = &mut shutdown => return Ok(()),
    };
    let listener = bind(args.listen).await?;
    let metrics = match args.metrics_listen {
        Some(address) => Some(bind(address).await?),
        None => None,
    };
    let version = env!("CARGO_PKG_VERSION");
    tracing::info!(version, store = ?location.to_string(), workers = config.workers, "starting");
    if let Some(exposure) = access.exposure(args.listen) {
        tracing::warn!("--allow-insecure is set, so {exposure}");
    }
    service::serve(config, access, store, listener, metrics, shutdown).await.map_err(Error::failure)
}

async fn bind(address: SocketAddr) -> Result<TcpListener, Error> {
    let bound = TcpListener::bind(address).await;
    bound.map_err(|error| Error::failure(format!("cannot listen on {address}: {error}")))
}

/// Catches the signals from now on, not from the first poll.
#[cfg(unix)]
fn shutdown_signal() -> std::io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    // Once this is caught, a limit on file size fails the write and not the whole process.
    drop(signal(SignalKind::from_raw(signal_hook::consts::SIGXFSZ))?);
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

#[cfg(not(unix))]
fn shutdown_signal() -> std::io::Result<impl Future<Output = ()>> {
    Ok(async { tokio::signal::ctrl_c().await.unwrap_or_default() })
}
