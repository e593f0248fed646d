//! The connection to a server: TLS, the token, the routing header, and its errors in plain words.

use std::io;
use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use tokio::runtime::Runtime;
use tonic::metadata::AsciiMetadataValue;
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint, Identity};
use tonic::{Code, Request, Status};
use tonic_types::StatusExt;

use super::error::{Error, Exit};
use super::input::Origin;
use super::transport::Transport;
use crate::api::v1::planner_service_client::PlannerServiceClient;
use crate::api::{Fault, v1};
use crate::formats;

/// A proxy hashes on this header, so that a plan's queries meet its warm cache.
const PLAN_ID_HEADER: &str = "ptpn-plan-id";
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// How long to wait for a server that may be starting, as after `ptpn serve &`.
const STARTUP_GRACE: Duration = Duration::from_secs(1);
const KEEPALIVE: Duration = Duration::from_secs(20);

#[derive(clap::Args)]
pub struct Credentials {
    /// Trust this certificate authority (PEM) in place of the system's
    #[arg(long, value_name = "FILE", help_heading = "Server")]
    tls_ca: Option<PathBuf>,
    /// This client's certificate (PEM), for mutual TLS
    #[arg(long, value_name = "FILE", requires = "tls_key", help_heading = "Server")]
    tls_cert: Option<PathBuf>,
    /// The private key (PEM) of --tls-cert
    #[arg(long, value_name = "FILE", requires = "tls_cert", help_heading = "Server")]
    tls_key: Option<PathBuf>,
    /// Send the first token in this file as a bearer token
    #[arg(long, value_name = "FILE", help_heading = "Server")]
    token_file: Option<PathBuf>,
    /// Send the token beyond this machine even without TLS
    #[arg(long, requires = "token_file", help_heading = "Server", hide_short_help = true)]
    allow_plaintext_token: bool,
}

impl Credentials {
    pub fn are_given(&self) -> bool {
        self.want_tls() || self.token_file.is_some()
    }

    fn want_tls(&self) -> bool {
        self.tls_ca.is_some() || self.tls_cert.is_some()
    }

    fn tls(&self) -> Result<ClientTlsConfig, Error> {
        let mut config = match &self.tls_ca {
            Some(path) => {
                ClientTlsConfig::new().ca_certificate(Certificate::from_pem(read_pem(path)?))
            }
            None => ClientTlsConfig::new().with_native_roots(),
        };
        if let (Some(certificate), Some(key)) = (&self.tls_cert, &self.tls_key) {
            config = config.identity(Identity::from_pem(read_pem(certificate)?, read_pem(key)?));
        }
        Ok(config.timeout(CONNECT_TIMEOUT))
    }

    fn authorization(&self) -> Result<Option<AsciiMetadataValue>, Error> {
        let Some(path) = &self.token_file else { return Ok(None) };
        let text = read(path)?;
        let mut lines = text.trim_start_matches('\u{feff}').lines().map(str::trim);
        let token = lines.find(|line| !line.is_empty() && !line.starts_with('#'));
        let header =
            token.filter(|it| it.is_ascii()).and_then(|it| format!("Bearer {it}").parse().ok());
        let mut header: AsciiMetadataValue = header.ok_or_else(|| {
            Error::input(format!("{} holds no token in printable ASCII", path.display()))
        })?;
        header.set_sensitive(true);
        Ok(Some(header))
    }
}

fn read(path: &Path) -> Result<String, Error> {
    std::fs::read_to_string(path)
        .map_err(|error| Error::input(format!("cannot read {}: {error}", path.display())))
}

fn read_pem(path: &Path) -> Result<String, Error> {
    let pem = Some(read(path)?).filter(|text| text.contains("-----BEGIN"));
    pem.ok_or_else(|| Error::input(format!("{} is not in PEM format", path.display())))
}

pub struct Client {
    stub: PlannerServiceClient<Transport>,
    authorization: Option<AsciiMetadataValue>,
    url: String,
    runtime: Runtime,
}

impl Client {
    pub fn connect(
        server: &str,
        credentials: &Credentials,
        max_bytes: usize,
    ) -> Result<Self, Error> {
        let scheme = if credentials.want_tls() { "https" } else { "http" };
        let url =
            if server.contains("://") { server.into() } else { format!("{scheme}://{server}") };
        let endpoint = endpoint(&url, credentials)?;
        let authorization = credentials.authorization()?;
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()
            .map_err(Error::failure)?;
        let channel = runtime.block_on(dial(&endpoint)).map_err(|error| {
            Error::failure(format!("cannot connect to {url}: {}", root_cause(&error)))
        })?;
        let stub =
            PlannerServiceClient::new(Transport(channel)).max_decoding_message_size(max_bytes);
        Ok(Self { stub, authorization, url, runtime })
    }

    pub fn stub(&self) -> PlannerServiceClient<Transport> {
        self.stub.clone()
    }

    pub fn block_on<F: Future>(&self, future: F) -> F::Output {
        self.runtime.block_on(future)
    }

    pub fn request<T>(&self, message: T, plan_id: Option<&str>) -> Request<T> {
        let mut request = Request::new(message);
        if let Some(authorization) = &self.authorization {
            request.metadata_mut().insert("authorization", authorization.clone());
        }
        if let Some(plan_id) = plan_id.and_then(|id| id.parse().ok()) {
            request.metadata_mut().insert(PLAN_ID_HEADER, plan_id);
        }
        request
    }

    /// Waits for a unary call that carries no file.
    pub fn call<T>(
        &self,
        call: impl Future<Output = Result<tonic::Response<T>, Status>>,
    ) -> Result<T, Error> {
        self.block_on(call)
            .map(tonic::Response::into_inner)
            .map_err(|status| self.error(&status, &[]))
    }

    pub fn get_plan(&self, plan_id: &str) -> Result<v1::Plan, Error> {
        let request = self.request(v1::GetPlanRequest { plan_id: plan_id.into() }, Some(plan_id));
        Ok(self.call(self.stub().get_plan(request))?.plan.unwrap_or_default())
    }

    /// The error for a status, with each field violation at its line in the file that was sent.
    pub fn error(&self, status: &Status, files: &[(&str, Option<&Origin>)]) -> Error {
        let violations =
            status.get_details_bad_request().map(|it| it.field_violations).unwrap_or_default();
        let mut faults: Vec<_> = violations
            .into_iter()
            .map(|it| Fault { field: it.field, message: it.description })
            .collect();
        let mut lines = Vec::new();
        for &(field, origin) in files {
            if let Some(origin) = origin {
                let within = faults.extract_if(.., |it| it.field.split('.').next() == Some(field));
                let relative = within.map(|it| Fault {
                    field: it.field[field.len()..].trim_start_matches('.').into(),
                    ..it
                });
                lines.extend(origin.refuse(&relative.collect::<Vec<_>>()).lines);
            }
        }
        lines.extend(faults.iter().map(formats::describe));
        if lines.is_empty() {
            self.plain_error(status)
        } else {
            Error { exit: Exit::BadInput, lines }
        }
    }

    fn plain_error(&self, status: &Status) -> Error {
        let url = &self.url;
        let answer = format!("{url} answered {}: {}", code_name(status.code()), status.message());
        let broken_by = std::error::Error::source(status).map(root_cause);
        let delay = status.get_details_retry_info().and_then(|info| info.retry_delay);
        match (status.code(), broken_by, delay) {
            (Code::InvalidArgument | Code::NotFound | Code::OutOfRange, ..) => Error::input(answer),
            (Code::Unauthenticated, ..) => {
                Error::failure(format!("{answer} (see --token-file and --tls-cert)"))
            }
            (Code::FailedPrecondition | Code::DataLoss, ..) => {
                Error::failure(format!("{url}: {}: {}", code_name(status.code()), status.message()))
            }
            (_, Some(cause), _) => Error::failure(format!(
                "{url} is UNAVAILABLE: {cause}; it may have stopped, or may need https"
            )),
            (_, _, Some(delay)) => Error::failure(format!("{answer}; retry in {delay:?}")),
            _ => Error::failure(answer),
        }
    }
}

/// As gRPC's documentation spells it: `NOT_FOUND`.
fn code_name(code: Code) -> String {
    let mut name = String::new();
    for letter in format!("{code:?}").chars() {
        if letter.is_uppercase() && !name.is_empty() {
            name.push('_');
        }
        name.push(letter.to_ascii_uppercase());
    }
    name
}

fn endpoint(url: &str, credentials: &Credentials) -> Result<Endpoint, Error> {
    let refuse = |cause: &str| Error::input(format!("--server {url}: {cause}"));
    let endpoint = Endpoint::from_shared(url.to_string())
        .map_err(|_| refuse("expected HOST:PORT or a URL"))?
        .connect_timeout(CONNECT_TIMEOUT)
        .http2_keep_alive_interval(KEEPALIVE)
        .keep_alive_timeout(KEEPALIVE);
    let host = endpoint.uri().host().unwrap_or_default().trim_matches(['[', ']']).to_string();
    let is_loopback = host == "localhost" || host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback());
    match endpoint.uri().scheme_str() {
        Some("https") => endpoint
            .tls_config(credentials.tls()?.domain_name(host))
            .map_err(|error| refuse(&root_cause(&error).to_string())),
        Some("http") if credentials.want_tls() => Err(refuse("the TLS flags need an https:// URL")),
        Some("http")
            if credentials.token_file.is_some()
                && !is_loopback
                && !credentials.allow_plaintext_token =>
        {
            Err(refuse(
                "the token would travel in the clear; use https://, or --allow-plaintext-token",
            ))
        }
        Some("http") => Ok(endpoint),
        _ => Err(refuse("the scheme must be http or https")),
    }
}

async fn dial(endpoint: &Endpoint) -> Result<Channel, tonic::transport::Error> {
    let started = Instant::now();
    let is_refusal = |error: &tonic::transport::Error| {
        let cause = root_cause(error).downcast_ref::<io::Error>();
        cause.is_some_and(|cause| cause.kind() == io::ErrorKind::ConnectionRefused)
    };
    loop {
        match endpoint.connect().await {
            Err(error) if is_refusal(&error) && started.elapsed() < STARTUP_GRACE => {
                tokio::time::sleep(STARTUP_GRACE / 20).await;
            }
            outcome => return outcome,
        }
    }
}

/// The outer layers of a transport error say only "transport error".
fn root_cause<'e>(
    error: &'e (dyn std::error::Error + 'static),
) -> &'e (dyn std::error::Error + 'static) {
    std::iter::successors(Some(error), |error| error.source()).last().unwrap_or(error)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_token_leaves_the_machine_only_under_tls_or_by_request() {
        let with_token = |allow_plaintext_token| Credentials {
            tls_ca: None,
            tls_cert: None,
            tls_key: None,
            token_file: Some("token".into()),
            allow_plaintext_token,
        };
        // Building an endpoint connects to nothing.
        assert!(endpoint("http://planner.invalid:50051", &with_token(false)).is_err());
        assert!(endpoint("http://planner.invalid:50051", &with_token(true)).is_ok());
        assert!(endpoint("http://[::1]:50051", &with_token(false)).is_ok());
    }
}
