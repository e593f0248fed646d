//! Runs the binary in a scratch folder that holds the examples and fixtures.

use std::io::{BufRead, BufReader};
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};

use serde_json::{Value, json};
use tempfile::TempDir;

pub const ROOT: &str = env!("CARGO_MANIFEST_DIR");
const BINARY: &str = env!("CARGO_BIN_EXE_ptpn");

pub struct Folder(TempDir);

pub struct Ran {
    pub code: i32,
    pub out: String,
    pub err: String,
}

impl Folder {
    pub fn new() -> Self {
        let folder = Self(TempDir::new().unwrap());
        symlink(Path::new(ROOT).join("examples"), folder.path("examples")).unwrap();
        symlink(Path::new(ROOT).join("tests/fixtures"), folder.path("fixtures")).unwrap();
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    fn shell(&self, line: &str) -> Command {
        let binaries = Path::new(BINARY).parent().unwrap().display();
        let mut shell = Command::new("sh");
        shell.args(["-c", line]).current_dir(self.0.path());
        shell.env("PATH", format!("{binaries}:{}", std::env::var("PATH").unwrap()));
        shell.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        shell
    }

    /// Runs a line of shell, in which `ptpn` is the binary under test.
    pub fn run(&self, line: &str) -> Ran {
        self.shell(line).output().unwrap().into()
    }

    pub fn start(&self, line: &str) -> Running {
        Running(Some(self.shell(&format!("exec {line}")).spawn().unwrap()))
    }

    /// Starts a server on a free port, and gives its address.
    pub fn serve(&self, flags: &str) -> (Running, String) {
        let mut server =
            self.start(&format!("env RUST_LOG=info ptpn serve --listen 127.0.0.1:0 {flags}"));
        let mut log =
            BufReader::new(server.child().stderr.take().unwrap()).lines().map_while(Result::ok);
        let line = log.find(|line| line.contains("listening")).expect("the server starts");
        std::thread::spawn(move || log.count());
        let port =
            line.split_once("127.0.0.1:").unwrap().1.split(|c: char| !c.is_ascii_digit()).next();
        (server, format!("127.0.0.1:{}", port.unwrap()))
    }

    /// Writes `hard.json`: the heaviest independent set of a random graph, for which policies are
    /// easy to find and a proof is out of reach.
    pub fn write_hard_plan(&self) {
        const NODES: usize = 400;
        let mut rng = fastrand::Rng::with_seed(1);
        let decisions: Vec<_> = (0..NODES)
            .map(|node| json!({"id": format!("d{node}"), "options": [{"value": "out"}, {"value": "in", "reward": rng.u8(90..110)}]}))
            .collect();
        let constraints: Vec<_> = (0..10 * NODES)
            .map(|edge| {
                let (one, other) = (edge % NODES, (edge + rng.usize(1..NODES)) % NODES);
                let both = json!({format!("d{one}"): "in", format!("d{other}"): "in"});
                json!({"id": format!("c{edge}"), "start": "t", "end": "t", "min": 1, "when": [{"all": both}]})
            })
            .collect();
        let plan =
            json!({"events": [{"id": "t"}], "decisions": decisions, "constraints": constraints});
        self.write("hard.json", plan.to_string());
    }
}

/// A process that does not outlive its test.
pub struct Running(Option<Child>);

impl Running {
    pub fn child(&mut self) -> &mut Child {
        self.0.as_mut().unwrap()
    }

    pub fn interrupt(&mut self) {
        let kill = format!("kill -INT {}", self.child().id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    }

    pub fn finish(mut self) -> Ran {
        self.0.take().unwrap().wait_with_output().unwrap().into()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        if let Some(mut child) = self.0.take() {
            let _ = child.kill();
            let _ = child.wait();
        }
    }
}

impl From<Output> for Ran {
    fn from(output: Output) -> Self {
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self {
            code: output.status.code().unwrap_or(-1),
            out: text(output.stdout),
            err: text(output.stderr),
        }
    }
}

impl Ran {
    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, code, "{}{}", self.out, self.err);
        self
    }

    /// Ignores how the text is wrapped and aligned.
    #[track_caller]
    pub fn prints(self, text: &str) -> Self {
        let words = self.out.split_whitespace().collect::<Vec<_>>().join(" ");
        assert!(words.contains(text), "no {text:?} in:\n{}{}", self.out, self.err);
        self
    }

    #[track_caller]
    pub fn complains(self, text: &str) -> Self {
        assert!(self.err.contains(text), "no {text:?} in:\n{}", self.err);
        self
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.out)
            .unwrap_or_else(|_| panic!("not JSON: {}{}", self.out, self.err))
    }

    /// The policy's reward. Proto3 JSON leaves out a zero.
    #[track_caller]
    pub fn reward(&self) -> f64 {
        self.json()["policy"]
            .as_object()
            .expect("a policy")
            .get("reward")
            .map_or(0.0, |it| it.as_f64().unwrap())
    }
}
