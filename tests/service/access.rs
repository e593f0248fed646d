//! TLS, client certificates and tokens.

use std::fs;
use std::process::Command;

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use tempfile::TempDir;
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Identity};
use tonic::{Code, Request, Status};

use crate::harness::{BINARY, Server, ptpn, text};

const TOKEN: &str = "correct-horse-battery";
const HEALTH: &str = "/grpc.health.v1.Health/Check";

/// Two authorities, `ours` and `theirs`, with certificates from each, and a token file.
struct Secrets(TempDir);

impl Secrets {
    fn new() -> Self {
        let secrets = Self(tempfile::tempdir().unwrap());
        let write =
            |name: String, content: String| fs::write(secrets.path(&name), content).unwrap();
        for (authority, holders) in [("ours", &["server", "friend"][..]), ("theirs", &["stranger"])]
        {
            let mut params = CertificateParams::default();
            params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
            params.distinguished_name.push(DnType::CommonName, authority);
            let issuer =
                CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap();
            write(format!("{authority}.pem"), issuer.pem());
            for holder in holders {
                let key = KeyPair::generate().unwrap();
                let params = CertificateParams::new(["127.0.0.1".to_owned()]).unwrap();
                write(format!("{holder}.pem"), params.signed_by(&key, &issuer).unwrap().pem());
                write(format!("{holder}.key"), key.serialize_pem());
            }
        }
        write("tokens".into(), format!("# the station\n{TOKEN}\n"));
        secrets
    }

    fn path(&self, name: &str) -> String {
        text(&self.0.path().join(name)).into()
    }

    /// `--flag=PATH` for each pair of a flag and a file's name.
    fn flags(&self, files: &[(&str, &str)]) -> Vec<String> {
        files.iter().map(|(flag, name)| format!("--{flag}={}", self.path(name))).collect()
    }

    async fn serve(&self, more: &[(&str, &str)]) -> Server {
        let flags =
            self.flags(&[&[("tls-cert", "server.pem"), ("tls-key", "server.key")], more].concat());
        let mut command = Command::new(BINARY);
        command.env("RUST_LOG", "trace");
        Server::start_with(command, &Vec::from_iter(flags.iter().map(String::as_str))).await
    }

    fn channel(&self, server: &Server, holder: Option<&str>) -> Channel {
        let read = |name: &str| fs::read(self.path(name)).unwrap();
        let mut tls =
            ClientTlsConfig::new().ca_certificate(Certificate::from_pem(read("ours.pem")));
        if let Some(holder) = holder {
            let (certificate, key) =
                (read(&format!("{holder}.pem")), read(&format!("{holder}.key")));
            tls = tls.identity(Identity::from_pem(certificate, key));
        }
        let endpoint = Channel::from_shared(format!("https://{}", server.address)).unwrap();
        endpoint.tls_config(tls).unwrap().connect_lazy()
    }
}

/// Every method but health's, from the descriptors that the server was built with.
fn guarded_paths() -> Vec<String> {
    let descriptors = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));
    let set: prost_types::FileDescriptorSet = prost::Message::decode(&descriptors[..]).unwrap();
    let methods =
        set.file.iter().flat_map(|file| &file.service).flat_map(|service| &service.method);
    let planning = methods.map(|method| format!("/ptpn.v1.PlannerService/{}", method.name()));
    let reflection = ["v1", "v1alpha"]
        .map(|version| format!("/grpc.reflection.{version}.ServerReflection/ServerReflectionInfo"));
    planning.chain(reflection).collect()
}

/// Sends an empty message, which every method can decode.
async fn call(channel: &Channel, path: &str, token: Option<&str>) -> Result<(), Status> {
    let mut request = Request::new(());
    if let Some(token) = token {
        request.metadata_mut().insert("authorization", format!("Bearer {token}").parse().unwrap());
    }
    let mut grpc = tonic::client::Grpc::new(channel.clone());
    grpc.ready().await.map_err(|error| Status::unavailable(error.to_string()))?;
    let codec = tonic_prost::ProstCodec::<(), ()>::default();
    grpc.unary(request, path.parse().unwrap(), codec).await.map(drop)
}

async fn assert_only_health_is_open(channel: &Channel, token: Option<&str>) {
    call(channel, HEALTH, token).await.unwrap();
    for path in guarded_paths() {
        let code = call(channel, &path, token).await.unwrap_err().code();
        assert_eq!(code, Code::Unauthenticated, "{path}");
    }
}

async fn assert_admitted(channel: &Channel, token: Option<&str>) {
    for path in guarded_paths() {
        let code =
            call(channel, &path, token).await.map_or_else(|error| error.code(), |()| Code::Ok);
        assert!(matches!(code, Code::Ok | Code::InvalidArgument), "{path}: {code:?}");
    }
}

#[tokio::test]
async fn every_rpc_but_health_needs_a_token_and_none_is_ever_logged() {
    let secrets = Secrets::new();
    let mut server = secrets.serve(&[("token-file", "tokens")]).await;
    let channel = secrets.channel(&server, None);
    assert_only_health_is_open(&channel, None).await;
    assert_only_health_is_open(&channel, Some("correct-horse")).await;
    assert_admitted(&channel, Some(TOKEN)).await;
    let plaintext = Channel::from_shared(format!("http://{}", server.address)).unwrap();
    assert!(call(&plaintext.connect_lazy(), HEALTH, None).await.is_err());
    assert!(server.terminate().await.success());
    assert!(server.log().contains("TRACE") && !server.log().contains("correct-horse"));
}

#[tokio::test]
async fn every_rpc_but_health_needs_a_certificate_from_the_authority() {
    let secrets = Secrets::new();
    let server = secrets.serve(&[("tls-client-ca", "ours.pem")]).await;
    assert_only_health_is_open(&secrets.channel(&server, None), None).await;
    assert_admitted(&secrets.channel(&server, Some("friend")), None).await;
    let stranger = secrets.channel(&server, Some("stranger"));
    assert!(call(&stranger, "/ptpn.v1.PlannerService/ListPlans", None).await.is_err());
}

#[tokio::test]
async fn with_both_set_both_are_needed_and_the_command_line_can_give_them() {
    let secrets = Secrets::new();
    let server = secrets.serve(&[("tls-client-ca", "ours.pem"), ("token-file", "tokens")]).await;
    assert_only_health_is_open(&secrets.channel(&server, Some("friend")), None).await;
    assert_only_health_is_open(&secrets.channel(&server, None), Some(TOKEN)).await;
    let credentials = secrets.flags(&[
        ("tls-ca", "ours.pem"),
        ("tls-cert", "friend.pem"),
        ("tls-key", "friend.key"),
        ("token-file", "tokens"),
    ]);
    let mut jobs = Command::new(BINARY);
    let output =
        jobs.args(["jobs", "--server", &server.address]).args(credentials).output().unwrap();
    assert!(output.status.success(), "{output:?}");
}

#[test]
fn an_unsafe_or_broken_setting_stops_the_server_from_starting() {
    let secrets = Secrets::new();
    let tls = |key| vec![("tls-cert", "server.pem"), ("tls-key", key)];
    for (files, complaint) in [
        (vec![], "anybody could call"),
        (tls("server.key"), "anybody could call"),
        (vec![("token-file", "tokens")], "unencrypted"),
        (vec![("token-file", "missing")], "--token-file"),
        (tls("tokens"), "not PEM"),
        (tls("friend.key"), "cannot be used"),
    ] {
        // The store cannot be opened either, so nothing listens even if the guard were to fail.
        let flags = secrets.flags(&[files, vec![("store", "tokens")]].concat());
        let flags = Vec::from_iter(flags.iter().map(String::as_str));
        let output = ptpn(&[&["serve", "--listen", "0.0.0.0:0"], &*flags].concat());
        let error = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(2) && error.contains(complaint), "{error}");
    }
}
