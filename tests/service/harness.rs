//! Starts servers and talks to them.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Output, Stdio};
use std::time::{Duration, Instant};

use ptpn::v1::check_strong_request::Source;
use ptpn::v1::planner_service_client::PlannerServiceClient;
use ptpn::v1::{self, CheckStrongRequest, CheckStrongResponse, Plan};
use tempfile::TempDir;
use tonic::transport::Channel;
use tonic::{Code, Status, Streaming};

pub const BINARY: &str = env!("CARGO_BIN_EXE_ptpn");
/// Only so that a broken test ends.
const PATIENCE: Duration = Duration::from_secs(120);

/// Waits until `probe` gives something.
pub async fn eventually<T>(what: &str, mut probe: impl AsyncFnMut() -> Option<T>) -> T {
    let give_up = Instant::now() + PATIENCE;
    loop {
        if let Some(found) = probe().await {
            return found;
        }
        assert!(Instant::now() < give_up, "never saw {what}");
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
}

pub fn ptpn(arguments: &[&str]) -> Output {
    Command::new(BINARY).args(arguments).output().unwrap()
}

pub fn text(path: &Path) -> &str {
    path.to_str().unwrap()
}

pub struct Server {
    pub address: String,
    process: Child,
    /// Its working folder, with its log and, by default, its store.
    folder: TempDir,
}

impl Server {
    pub async fn start(flags: &[&str]) -> Self {
        Self::start_with(Command::new(BINARY), flags).await
    }

    /// `command` runs the binary with the arguments that are added here.
    pub async fn start_with(mut command: Command, flags: &[&str]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        if command.get_envs().all(|(name, _)| name != "RUST_LOG") {
            command.env_remove("RUST_LOG");
        }
        let process = command
            .args(["serve", "--listen", "127.0.0.1:0", "--metrics-listen", "127.0.0.1:0"])
            .args(["--default-time-limit", "10min"])
            .env("PTPN_THREADS", "1")
            .args(flags)
            .current_dir(&folder)
            .stdout(Stdio::null())
            .stderr(File::create(folder.path().join("log")).unwrap())
            .spawn()
            .unwrap();
        let mut server = Self { address: String::new(), process, folder };
        server.address = eventually("the server listen", async || {
            assert!(server.process.try_wait().unwrap().is_none(), "{}", server.log());
            server.logged_address("listening")
        })
        .await;
        server
    }

    fn logged_address(&self, message: &str) -> Option<String> {
        let log = self.log();
        let line = log.lines().find(|line| line.contains(message) && line.contains("address"))?;
        let port = line.split_once("127.0.0.1:")?.1.split(|c: char| !c.is_ascii_digit()).next()?;
        Some(format!("127.0.0.1:{port}"))
    }

    pub fn log(&self) -> String {
        String::from_utf8_lossy(&fs::read(self.folder.path().join("log")).unwrap()).into_owned()
    }

    pub async fn await_log(&self, text: &str) {
        eventually(text, async || self.log().contains(text).then_some(())).await;
    }

    /// A connection of its own, which without credentials is a client of its own.
    pub async fn channel(&self) -> Channel {
        let endpoint = Channel::from_shared(format!("http://{}", self.address)).unwrap();
        endpoint.connect().await.unwrap()
    }

    pub async fn client(&self) -> Client {
        Client::new(self.channel().await)
    }

    pub fn metrics_address(&self) -> String {
        self.logged_address("serving metrics").unwrap()
    }

    pub fn metrics(&self) -> String {
        let mut socket = std::net::TcpStream::connect(self.metrics_address()).unwrap();
        socket.write_all(b"GET /metrics HTTP/1.0\r\n\r\n").unwrap();
        let mut page = String::new();
        socket.read_to_string(&mut page).unwrap();
        page
    }

    /// The value of a series, which is named with its labels.
    pub fn metric(&self, series: &str) -> Option<f64> {
        let page = self.metrics();
        page.lines().find_map(|line| line.strip_prefix(series)?.strip_prefix(' ')?.parse().ok())
    }

    pub async fn await_metric(&self, series: &str, value: f64) {
        let what = format!("{series} at {value}");
        eventually(&what, async || (self.metric(series) == Some(value)).then_some(())).await;
    }

    pub async fn terminate(&mut self) -> ExitStatus {
        let kill = format!("kill -TERM {}", self.process.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
        eventually("the server exit", async || self.process.try_wait().unwrap()).await
    }
}

impl Drop for Server {
    /// SIGKILL.
    fn drop(&mut self) {
        self.process.kill().ok();
        self.process.wait().ok();
        if std::thread::panicking() {
            eprintln!("the server's log:\n{}", self.log());
        }
    }
}

pub fn by_id(id: &str, risk_bound: f64) -> CheckStrongRequest {
    let source = Some(Source::PlanId(id.into()));
    CheckStrongRequest { source, risk_bound: Some(risk_bound), time_limit: None }
}

pub fn inline(plan: Plan, risk_bound: f64) -> CheckStrongRequest {
    CheckStrongRequest { source: Some(Source::Plan(plan)), ..by_id("", risk_bound) }
}

pub fn within(limit: Duration, request: CheckStrongRequest) -> CheckStrongRequest {
    CheckStrongRequest { time_limit: limit.try_into().ok(), ..request }
}

#[derive(Clone)]
pub struct Client(pub PlannerServiceClient<Channel>);

impl Client {
    pub fn new(channel: Channel) -> Self {
        Self(PlannerServiceClient::new(channel).max_decoding_message_size(usize::MAX))
    }

    pub async fn submit(&mut self, plan: Plan) -> Result<String, Status> {
        let response = self.0.submit_plan(v1::SubmitPlanRequest { plan: Some(plan) }).await?;
        Ok(response.into_inner().plan_id)
    }

    pub async fn get(&mut self, id: &str) -> Result<Plan, Status> {
        let response = self.0.get_plan(v1::GetPlanRequest { plan_id: id.into() }).await?;
        Ok(response.into_inner().plan.unwrap())
    }

    pub async fn delete(&mut self, id: &str) -> Result<(), Status> {
        self.0.delete_plan(v1::DeletePlanRequest { plan_id: id.into() }).await.map(drop)
    }

    pub async fn jobs(&mut self) -> Vec<v1::Job> {
        self.0.list_jobs(v1::ListJobsRequest {}).await.unwrap().into_inner().jobs
    }

    pub async fn await_no_jobs(&mut self) {
        eventually("no jobs", async || self.jobs().await.is_empty().then_some(())).await;
    }

    pub async fn cancel(&mut self, id: &str) -> Result<(), Status> {
        self.0.cancel_job(v1::CancelJobRequest { job_id: id.into() }).await.map(drop)
    }

    /// Starts a query and reads its first message.
    pub async fn open(
        &mut self,
        request: impl tonic::IntoRequest<CheckStrongRequest>,
    ) -> Result<Query, Status> {
        let mut stream = self.0.check_strong(request).await?.into_inner();
        let first = stream.message().await?.expect("a stream has a message");
        Ok(Query { stream, seen: vec![Message(first)] })
    }

    /// Starts a query and reads until it has a policy.
    pub async fn search(&mut self, request: CheckStrongRequest) -> Query {
        let mut query = self.open(request).await.unwrap();
        query.await_policy().await;
        query
    }

    pub async fn check(&mut self, request: CheckStrongRequest) -> Result<Message, Status> {
        self.open(request).await?.finish().await
    }
}

#[derive(Clone, Debug)]
pub struct Message(pub CheckStrongResponse);

impl Message {
    pub fn job(&self) -> &v1::Job {
        self.0.job.as_ref().expect("every message has a job")
    }

    pub fn status(&self) -> v1::Status {
        self.job().status()
    }

    pub fn reward(&self) -> Option<f64> {
        self.0.policy.as_ref().map(|policy| policy.reward)
    }

    #[track_caller]
    pub fn assert_optimal(&self, reward: f64) {
        assert_eq!((self.status(), self.reward()), (v1::Status::Optimal, Some(reward)));
    }

    #[track_caller]
    pub fn assert_settled(&self, reward: f64) {
        self.assert_optimal(reward);
        assert_eq!(self.job().nodes, 0);
    }
}

#[derive(Debug)]
pub struct Query {
    stream: Streaming<CheckStrongResponse>,
    seen: Vec<Message>,
}

impl Query {
    pub fn latest(&self) -> &Message {
        self.seen.last().unwrap()
    }

    pub fn id(&self) -> String {
        self.latest().job().id.clone()
    }

    pub async fn await_policy(&mut self) {
        while self.latest().reward().is_none() {
            self.seen.push(Message(self.stream.message().await.unwrap().expect("a policy")));
        }
    }

    /// Reads to the end, checks what every stream promises, and gives the final message.
    pub async fn finish(mut self) -> Result<Message, Status> {
        while let Some(message) = self.stream.message().await? {
            self.seen.push(Message(message));
        }
        let is_final = |message: &Message| message.status() > v1::Status::Searching;
        assert_eq!(self.seen.iter().position(is_final), Some(self.seen.len() - 1));
        assert!(self.seen.iter().all(|message| message.job().id == self.id()));
        assert!(self.seen.iter().filter_map(Message::reward).is_sorted());
        assert!(self.seen.iter().rev().filter_map(|message| message.0.reward_bound).is_sorted());
        Ok(self.latest().clone())
    }
}

/// Checks that a call failed with `code`, and that its message has `text`.
#[track_caller]
pub fn assert_refused<T>(result: Result<T, Status>, code: Code, text: &str) -> Status {
    let status = result.err().unwrap_or_else(|| panic!("expected {code:?}"));
    assert!(status.code() == code && status.message().contains(text), "{status:?}");
    status
}
