//! The files that a command is given.

use std::cell::Cell;
use std::collections::BTreeSet;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use encoding_rs::Encoding;
use jiff::tz::TimeZone;

use super::error::{Error, Exit};
use super::limits::LimitArgs;
use super::{output, values};
use crate::api::{Clock, Failure, Fault, Problem, clock_of, rebase, v1};
use crate::formats::Sigmas;
use crate::formats::{self, Diagnostic, Options, PlanFile, Refusal, Source};
use crate::library::file::{self, DEFAULT_SIGMAS};
use crate::stop::Stop;

#[derive(Clone, clap::Args)]
pub struct PlanArgs {
    /// A file in JSON, YAML, binary protobuf, TPN XML or CCTP; one or more tables of passes; or - for
    /// standard input
    #[arg(required = true)]
    pub plan: Vec<PathBuf>,
    /// The antennas, priorities, quotas and weather that go with tables of passes
    #[arg(long, value_name = "FILE", help_heading = "Reading")]
    network: Option<PathBuf>,
    /// The zone of a table's times that state none, or are local: Europe/Oslo, UTC-7 [default: UTC]
    #[arg(long, value_name = "ZONE", value_parser = values::time_zone, help_heading = "Reading")]
    #[arg(allow_hyphen_values = true)]
    time_zone: Option<TimeZone>,
    /// Plan for normal durations in a TPN file to within K standard deviations, or with `auto`,
    /// let the search pick the range of each normal and uniform one [default: 4]
    #[arg(long, value_name = "K", value_parser = values::sigmas, help_heading = "Reading")]
    sigmas: Option<Sigmas>,
    /// Treat uncontrollable episodes as ordinary ones
    #[arg(long, help_heading = "Reading")]
    controllable_durations: bool,
    /// The encoding of a file that is not UTF-8 and does not rightly say what it is
    #[arg(long, value_name = "NAME", value_parser = values::encoding, help_heading = "Reading")]
    encoding: Option<&'static Encoding>,
    #[command(flatten)]
    pub limits: LimitArgs,
    #[arg(skip)]
    is_for_server: bool,
}

/// A message, and the file that it came from.
pub struct Input<T> {
    pub message: T,
    pub warnings: Vec<String>,
    pub origin: Origin,
}

impl<T> Input<T> {
    /// A message that no file holds.
    pub fn unfiled(message: T, name: &str) -> Self {
        Self {
            message,
            warnings: Vec::new(),
            origin: Origin { name: name.into(), source: Source::default() },
        }
    }
}

pub struct Origin {
    pub name: String,
    source: Source,
}

type Reread = Box<dyn FnOnce(Clock) -> Result<Input<v1::Policy>, Error> + Send>;

/// A policy that is read before its plan.
pub struct PolicyFile {
    read: Input<v1::Policy>,
    /// If it has dates or lengths, it is read again by the plan's clock.
    reread: Option<Reread>,
}

impl PolicyFile {
    pub fn decision_ids(&self) -> impl Iterator<Item = String> {
        self.read.message.decisions.keys().cloned()
    }

    pub fn needs_clock(&self) -> bool {
        self.reread.is_some() || self.read.message.epoch.is_some()
    }

    /// The policy with its times counted from the plan's epoch. Each stays the instant that it was.
    pub fn for_plan(self, plan: &v1::Plan) -> Result<Input<v1::Policy>, Error> {
        let (time_unit, epoch) = (plan.time_unit.clone(), self.read.message.epoch.or(plan.epoch));
        let own = clock_of(&v1::Plan { time_unit, epoch, ..Default::default() });
        let mut input = self.reread.map_or(Ok(self.read), |read| read(own))?;
        input.message.epoch = epoch;
        rebase(&mut input.message, clock_of(plan), plan.events.first().map_or("", |it| &it.id));
        Ok(input)
    }
}

impl PlanArgs {
    /// A copy of these arguments that records whether the plan goes to a server.
    pub fn bound_for(&self, is_for_server: bool) -> Self {
        Self { is_for_server, ..self.clone() }
    }

    /// Reads the plan and prints the reader's warnings. Does not validate it.
    pub fn read(&self) -> Result<Input<v1::Plan>, Error> {
        self.read_after(BTreeSet::new(), Stop::default())
    }

    /// Like `read`, but passes keep the `earlier_ids` that a previous policy has for them. If
    /// `stop` ends the reading, the error's status is `NoAnswer`.
    pub fn read_after(
        &self,
        earlier_ids: BTreeSet<String>,
        stop: Stop,
    ) -> Result<Input<v1::Plan>, Error> {
        check_standard_input(&self.files([]))?;
        let name = match &self.plan[..] {
            [first, _, more @ ..] => format!("{} and {} more", name_of(first), 1 + more.len()),
            only => String::from_iter(only.iter().map(|path| name_of(path))),
        };
        let options = Options { earlier_ids, stop, file_name: name.clone(), ..self.options() };
        let file = match (&self.plan[..], &self.network) {
            ([path], None) => formats::read_plan(self.read_bytes(path)?.1, &options)
                .map_err(|faults| refusal(&name, faults))?,
            _ => self.read_tables(&name, &options)?,
        };
        let mut plan = file.plan;
        if self.controllable_durations {
            for episode in &mut plan.episodes {
                (episode.uncontrollable, episode.distribution) = (false, None);
            }
        }
        file.summary.inspect(|summary| output::tell("read", summary));
        output::warn(&file.warnings);
        Ok(Input {
            message: plan,
            warnings: file.warnings,
            origin: Origin { name, source: file.source },
        })
    }

    /// `name` is that of all the tables together.
    fn read_tables(&self, name: &str, options: &Options) -> Result<PlanFile, Error> {
        let network = self.network.as_ref().map(|path| {
            let (name, bytes) = self.read_bytes(path)?;
            let load = |file: &str| {
                // The leading dot keeps a file named - apart from standard input.
                let read = self.read_bytes(&Path::new(".").join(path.with_file_name(file)));
                read.map(|(_, bytes)| bytes).map_err(|error| error.lines.concat())
            };
            formats::read_network(bytes, options, &load).map_err(|faults| refusal(&name, faults))
        });
        let network = network.transpose()?.unwrap_or_default();
        let (mut tables, mut size) = (Vec::new(), 0);
        for path in &self.plan {
            let table = self.read_bytes(path)?;
            size += table.1.len();
            self.check_size(name, size)?;
            tables.push(table);
        }
        formats::read_passes(tables, &network, options).map_err(|Refusal { file, faults }| {
            refusal(&file.map_or(name.into(), |file| name_of(&self.plan[file])), faults)
        })
    }

    /// The files that no output may replace, with `others` that the command reads.
    pub fn files<'a>(&'a self, others: impl IntoIterator<Item = &'a Path>) -> Vec<&'a Path> {
        self.plan.iter().chain(&self.network).map(PathBuf::as_path).chain(others).collect()
    }

    /// Reads and validates the plan, and prints all warnings.
    pub fn read_valid(&self) -> Result<(Input<v1::Plan>, Problem), Error> {
        let input = self.read()?;
        let problem = Problem::new(&input.message, &self.limits.plan_limits(), &Stop::default())
            .map_err(|failure| input.origin.blame(failure))?;
        output::warn(&problem.warnings());
        Ok((input, problem))
    }

    pub fn read_policy(&self, path: &Path, stop: Stop) -> Result<PolicyFile, Error> {
        if path == "-" && self.plan.iter().any(|plan| plan == path) {
            return Err(Error::input("the plan and the policy cannot both be standard input"));
        }
        let ((name, bytes), options) = (self.read_bytes(path)?, Options { stop, ..self.options() });
        let read = move |clock: &dyn Fn() -> Clock| {
            let (policy, source) = formats::read_policy(bytes.clone(), &options, clock)
                .map_err(|faults| refusal(&name, faults))?;
            let origin = Origin { name: name.clone(), source };
            Ok(Input { message: policy, warnings: Vec::new(), origin })
        };
        let has_asked = Cell::new(false);
        let first = read(&|| {
            has_asked.set(true);
            Clock::new("s", Some(jiff::Timestamp::UNIX_EPOCH))
        })?;
        let reread = has_asked.get().then(|| Box::new(move |clock| read(&|| clock)) as _);
        Ok(PolicyFile { read: first, reread })
    }

    pub fn read_situation(
        &self,
        path: &Path,
        clock: Clock,
        stop: Stop,
    ) -> Result<Input<v1::Situation>, Error> {
        let ((name, bytes), options) = (self.read_bytes(path)?, Options { stop, ..self.options() });
        let (message, source) = formats::read_situation(bytes, &options, clock)
            .map_err(|faults| refusal(&name, faults))?;
        Ok(Input { message, warnings: Vec::new(), origin: Origin { name, source } })
    }

    /// The argument as a plan id, if it could be one and no file has that name.
    pub fn plan_id(&self) -> Result<Option<&str>, Error> {
        let [path] = &self.plan[..] else { return Ok(None) };
        let Some(id) = path.to_str().filter(|id| could_be_id(id) && !path.exists()) else {
            return Ok(None);
        };
        let flags = [
            (self.controllable_durations, "--controllable-durations"),
            (self.sigmas.is_some(), "--sigmas"),
            (self.network.is_some(), "--network"),
            (self.time_zone.is_some(), "--time-zone"),
        ];
        match flags.iter().find(|(is_given, _)| *is_given) {
            Some((_, flag)) => {
                Err(Error::input(format!("{flag} applies to a file, not to a plan id")))
            }
            None => Ok(Some(id)),
        }
    }

    fn options(&self) -> Options {
        Options {
            limits: self.limits.plan_limits(),
            is_for_server: self.is_for_server,
            max_bytes: self.limits.max_message_bytes,
            sigmas: self.sigmas.unwrap_or(DEFAULT_SIGMAS),
            encoding: self.encoding,
            time_zone: self.time_zone.clone(),
            file_name: String::new(),
            earlier_ids: BTreeSet::new(),
            stop: Stop::default(),
        }
    }

    /// A file's name for messages, and its content.
    fn read_bytes(&self, path: &Path) -> Result<(String, Vec<u8>), Error> {
        let (name, limit) = (name_of(path), self.limits.max_message_bytes);
        let bytes = read_at_most(path, limit.saturating_add(1)).map_err(|error| {
            let is_id = name.len() == 32 && name.bytes().all(|byte| byte.is_ascii_hexdigit());
            let hint = if is_id { "; a plan id needs --server" } else { "" };
            Error::input(format!("cannot read {name}: {error}{hint}"))
        })?;
        self.check_size(&name, bytes.len())?;
        Ok((name, bytes))
    }

    fn check_size(&self, name: &str, size: usize) -> Result<(), Error> {
        match self.limits.max_message_bytes {
            limit if size <= limit => Ok(()),
            limit => Err(Error::input(format!(
                "{name}: larger than {limit} bytes (--max-message-bytes)"
            ))),
        }
    }
}

pub fn check_standard_input(files: &[&Path]) -> Result<(), Error> {
    if files.iter().filter(|&&path| path == "-").count() > 1 {
        return Err(Error::input("only one file can be standard input"));
    }
    Ok(())
}

fn name_of(path: &Path) -> String {
    if path == "-" { "<stdin>".into() } else { path.display().to_string() }
}

fn could_be_id(text: &str) -> bool {
    text.starts_with(|c: char| c.is_ascii_alphanumeric())
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte))
}

fn read_at_most(path: &Path, limit: usize) -> io::Result<Vec<u8>> {
    if path != "-" {
        return file::read_at_most(path, limit);
    }
    let mut bytes = Vec::new();
    io::stdin().take(limit as u64).read_to_end(&mut bytes)?;
    Ok(bytes)
}

impl Origin {
    /// The faults, each with its line in this file.
    pub fn refuse(&self, faults: &[Fault]) -> Error {
        refusal(&self.name, self.source.locate(faults))
    }

    /// The error for a failure of the engine on this file's message.
    pub fn blame(&self, failure: Failure) -> Error {
        match failure {
            Failure::Invalid(faults) | Failure::InvalidSituation(faults) => self.refuse(&faults),
            Failure::InvalidOptions(faults) => {
                Error::input(Vec::from_iter(faults.into_iter().map(|it| it.message)).join("; "))
            }
            Failure::OverLimit(fault) => self.refuse(&[fault]),
            Failure::Halted(halt) => {
                Error::failure(format!("{}: stopped early ({halt:?})", self.name))
            }
            Failure::Internal(cause) => Error::failure(format!("internal error: {cause}")),
        }
    }
}

fn refusal(name: &str, diagnostics: Vec<Diagnostic>) -> Error {
    let is_halted = diagnostics.iter().any(Diagnostic::is_halt);
    let exit = if is_halted { Exit::NoAnswer } else { Exit::BadInput };
    Error { exit, lines: diagnostics.iter().map(|it| file::line(name, it)).collect() }
}
