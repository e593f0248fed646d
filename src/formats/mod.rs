//! People's files into messages, and messages into files.

mod binary;
mod decode;
mod diagnostic;
mod encode;
mod json;
mod kind;
mod locate;
mod messages;
mod meter;
pub mod number;
mod passes;
mod quantity;
mod tally;
#[cfg(test)]
mod tests;
mod text;
pub mod time;
mod token;
mod xml;
mod yaml;
mod yaml_census;
mod yaml_events;
mod yaml_writer;

use std::collections::BTreeSet;

use encoding_rs::Encoding;

pub use diagnostic::Diagnostic;
pub use encode::{Encode, write_json};
pub use passes::{Refusal, read_network, read_passes, zone_named};
pub use text::encoding_named;
pub use yaml_writer::to_yaml;

use crate::api::{Clock, Fault, Limits, MORE_FAULTS, MOST_FAULTS, v1, wire};
use crate::stop::Stop;
use diagnostic::Position;
use locate::{Origins, Outline};
use meter::{Meter, Reading};
use quantity::Frame;
use tally::Tally;
use token::Tokens;

/// How a TPN file's probabilistic durations are read.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Sigmas {
    /// As fixed ranges. That of a normal duration reaches this many standard deviations each way.
    Within(f64),
    /// As distributions.
    Auto,
}

#[derive(Clone)]
pub struct Options {
    pub limits: Limits,
    /// A server, whose limits may be higher, will count the parts of the plan.
    pub is_for_server: bool,
    /// The size that a file may expand to.
    pub max_bytes: usize,
    pub sigmas: Sigmas,
    /// The encoding of a text file that has no byte-order mark.
    pub encoding: Option<&'static Encoding>,
    /// The zone of a table's times that state none, or only that they are local.
    pub time_zone: Option<jiff::tz::TimeZone>,
    /// The file's name, which stands in for a satellite or station that a table does not name.
    pub file_name: String,
    /// The decisions of an earlier policy, whose ids the passes of a table keep.
    pub earlier_ids: BTreeSet<String>,
    /// A reader that this stops fails with a diagnostic that `is_halt`.
    pub stop: Stop,
}

pub struct PlanFile {
    pub plan: v1::Plan,
    /// What was assumed or left out.
    pub warnings: Vec<String>,
    /// What tables of passes held, in one line.
    pub summary: Option<String>,
    pub source: Source,
}

/// What is kept of a file in order to say, later, on which line a field was.
#[derive(Default)]
pub struct Source(Kept);

#[derive(Default)]
enum Kept {
    #[default]
    Nothing,
    /// JSON or YAML, and the key under which the message lies if it is not the whole file.
    Text(String, Option<&'static str>),
    Origins(Origins),
}

/// Reads a plan in any format, which it tells by content.
pub fn read_plan(bytes: Vec<u8>, options: &Options) -> Result<PlanFile, Vec<Diagnostic>> {
    let file =
        |plan, warnings, kept| PlanFile { plan, warnings, summary: None, source: Source(kept) };
    if binary::is_binary(&bytes) {
        return Ok(file(binary::read(&bytes, options)?, Vec::new(), Kept::Nothing));
    }
    let text = text::decode(bytes, options.encoding)?;
    if text.trim_start().starts_with('<') {
        let (plan, warnings, origins) = xml::read(&text, options)?;
        return Ok(file(plan, warnings, Kept::Origins(origins)));
    }
    if !kind::is_plan(&text) && passes::is_table(&text) {
        return passes::read_alone(&text, options);
    }
    let plan = decode_plan(&text, options).map_err(|faults| kind::refusal(&text, faults))?;
    Ok(file(plan, Vec::new(), Kept::Text(text, None)))
}

fn decode_plan(text: &str, options: &Options) -> Result<v1::Plan, Vec<Diagnostic>> {
    let tokens = |reading| metered(text, Tally::of_plan(options), reading, &options.stop);
    let frame = || match tokens(Reading::Skim) {
        Ok(mut tokens) => Frame::of(&mut *tokens),
        Err(failure) => Frame { failure: Some(failure), ..Frame::default() },
    };
    decode::decode(&mut *tokens(Reading::Keep)?, &frame)
}

/// Reads a policy in JSON or YAML: alone, or within the output of `check --json`. The plan's `clock`
/// is asked for only if some time is not a number.
pub fn read_policy(
    bytes: Vec<u8>,
    options: &Options,
    clock: &dyn Fn() -> Clock,
) -> Result<(v1::Policy, Source), Vec<Diagnostic>> {
    let text = text::decode(bytes, options.encoding)?;
    let (mut outline, tally) = (Outline::of(["policy", "job"]), Tally::new(options.max_bytes));
    outline.read(&mut *metered(&text, tally, Reading::Skim, &options.stop)?)?;
    let frame = || Frame { clock: clock(), ..Frame::default() };
    let has = |key| outline.find(key).is_some();
    let no_policy = || {
        let message = "this answer has no `policy`; of a sweep or a weak check, pass one policy";
        Diagnostic::whole_file(message)
    };
    let (policy, key) = if has("policy") {
        let answer: messages::Answer = decode::decode(&mut *tokens(&text, options)?, &frame)?;
        (answer.0.ok_or_else(no_policy)?, Some("policy"))
    } else if has("job") {
        return Err(no_policy().into());
    } else {
        (decode::decode(&mut *tokens(&text, options)?, &frame)?, None)
    };
    Ok((policy, Source(Kept::Text(text, key))))
}

/// Reads a situation in JSON or YAML.
pub fn read_situation(
    bytes: Vec<u8>,
    options: &Options,
    clock: Clock,
) -> Result<(v1::Situation, Source), Vec<Diagnostic>> {
    let text = text::decode(bytes, options.encoding)?;
    let frame = || Frame { clock, ..Frame::default() };
    let situation = decode::decode(&mut *tokens(&text, options)?, &frame)?;
    Ok((situation, Source(Kept::Text(text, None))))
}

/// The tokens of a file that is not a plan.
fn tokens<'a>(text: &'a str, options: &'a Options) -> Result<Box<dyn Tokens<'a> + 'a>, Diagnostic> {
    metered(text, Tally::new(options.max_bytes), Reading::Keep, &options.stop)
}

/// The tokens of a text in JSON or YAML, counted against the limits. YAML may open with a brace as
/// JSON does, but then its first key is not in double quotes.
fn metered<'a>(
    text: &'a str,
    tally: Tally,
    reading: Reading,
    stop: &'a Stop,
) -> Result<Box<dyn Tokens<'a> + 'a>, Diagnostic> {
    let start = text.trim_start();
    let is_json = match start.strip_prefix('{').map(str::trim_start) {
        Some(inside) => inside.is_empty() || inside.starts_with(['"', '}', '/']),
        None => start.starts_with('/'),
    };
    Ok(if is_json {
        Box::new(Meter::new(json::Json::new(text), tally, reading, stop))
    } else {
        Box::new(Meter::new(yaml::Yaml::new(text, &tally, stop)?, tally, reading, stop))
    })
}

impl Source {
    /// Gives faults that were found in the message their places in the file, in the file's order.
    pub fn locate(&self, faults: &[Fault]) -> Vec<Diagnostic> {
        let (listed, more) = faults.split_at(faults.len().min(MOST_FAULTS));
        let place = |(fault, position)| Diagnostic { position, message: describe(fault) };
        let mut diagnostics = Vec::from_iter(listed.iter().zip(self.positions(listed)).map(place));
        diagnostics.sort_by_key(|diagnostic| diagnostic.position);
        diagnostics.extend(more.first().map(|_| Diagnostic::whole_file(MORE_FAULTS)));
        diagnostics
    }

    fn positions(&self, faults: &[Fault]) -> Vec<Option<Position>> {
        let fields = faults.iter().map(|fault| fault.field.as_str());
        match &self.0 {
            Kept::Nothing => vec![None; faults.len()],
            Kept::Origins(origins) => fields.map(|field| origins.find(field)).collect(),
            Kept::Text(text, key) => {
                let paths = Vec::from_iter(fields.map(|it| wire::join(key.unwrap_or(""), it)));
                let mut outline = Outline::of(paths.iter().map(String::as_str));
                // The text has been read once already, so it is well formed and within the limits.
                let _ = metered(text, Tally::new(usize::MAX), Reading::Skim, &Stop::default())
                    .and_then(|mut tokens| outline.read(&mut *tokens));
                paths.iter().map(|path| outline.find(path)).collect()
            }
        }
    }
}

pub fn describe(Fault { field, message }: &Fault) -> String {
    if field.is_empty() { message.clone() } else { format!("{field}: {message}") }
}

/// What to call a part of a plan: its name, else its activity, else its id. A name that only
/// repeats the id, as some exporters write it, is passed over.
pub fn display_name<'a>(id: &'a str, name: &'a str, activity: &'a str) -> &'a str {
    let is_telling = |text: &&str| !text.trim().is_empty() && text.trim_start_matches('_') != id;
    [name, activity].into_iter().find(is_telling).unwrap_or(id)
}
