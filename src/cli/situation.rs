//! The flags that describe a situation.

use std::path::{Path, PathBuf};
use std::time::Instant;

use super::error::Error;
use super::input::{Input, Origin, PlanArgs, PolicyFile};
use super::{output, timely};
use crate::api::{Clock, Failure, admit_and_follow, clock_of, token_change_cost, v1};
use crate::formats::{number, time};
use crate::stop::Stop;

#[derive(Clone, Default, PartialEq, clap::Args)]
#[command(next_help_heading = "Situation")]
pub struct SituationArgs {
    /// What has changed, or is supposed, in JSON or YAML; the flags below add to it
    #[arg(long, value_name = "FILE")]
    situation: Option<PathBuf>,
    /// Take this option; with != in place of =, rule it out
    #[arg(long, value_name = "DECISION=VALUE", value_parser = pair)]
    require: Vec<(String, String)>,
    /// An outcome that is known
    #[arg(long, value_name = "CONTINGENCY=VALUE", value_parser = pair)]
    observed: Vec<(String, String)>,
    /// When an event happened, or will
    #[arg(long, value_name = "EVENT=TIME", value_parser = pair)]
    settled: Vec<(String, String)>,
    /// An episode, constraint, booking or quota that no longer applies
    #[arg(long, value_name = "ID")]
    waive: Vec<String>,
    /// Schedule nothing before this: a time from the origin, a date and time, or `now`
    #[arg(long, value_name = "TIME", allow_hyphen_values = true)]
    now: Option<String>,
    /// Stay close to this policy or output of `check --json`; with --now, what has begun stays
    #[arg(long, value_name = "FILE")]
    previous: Option<PathBuf>,
    /// A contact that was lost, by the id of its pass, decision or booking: it earns nothing
    #[arg(long, value_name = "ID")]
    lost: Vec<String>,
    /// The reward that each changed decision costs [default with --previous: enough to break ties]
    #[arg(long, value_name = "REWARD", value_parser = number::parse, allow_hyphen_values = true)]
    change_cost: Option<f64>,
    /// Print the situation in place of an answer
    #[arg(long)]
    pub print_situation: bool,
}

pub fn pair(text: &str) -> Result<(String, String), String> {
    let (id, value) = text.split_once('=').ok_or("expected an id, then = and a value")?;
    Ok((id.into(), value.into()))
}

/// Adds options to a term. An id that ends in `!`, as from `a!=b`, rules its value out.
pub fn add_options(term: &mut Option<v1::Term>, options: &[(String, String)]) -> Result<(), Error> {
    for (id, value) in options {
        let term = term.get_or_insert_default();
        if let Some(choice) = id.strip_suffix('!') {
            term.none.push(v1::Assignment { choice: choice.into(), value: value.clone() });
        } else if term.all.insert(id.clone(), value.clone()).is_some_and(|old| old != *value) {
            return Err(Error::input(format!("the decision {id:?} is given two values")));
        }
    }
    Ok(())
}

impl SituationArgs {
    pub fn are_given(&self) -> bool {
        *self != Self::default()
    }

    pub fn files(&self) -> impl Iterator<Item = &Path> {
        self.situation.iter().chain(&self.previous).map(PathBuf::as_path)
    }

    /// `None` if the deadline comes first.
    pub fn read_previous(
        &self,
        input: &PlanArgs,
        deadline: Option<Instant>,
    ) -> Result<Option<Option<PolicyFile>>, Error> {
        let Some(path) = &self.previous else { return Ok(Some(None)) };
        let (input, own) = (input.clone(), path.clone());
        timely::read(&[path], deadline, move |stop| input.read_policy(&own, stop).map(Some))
    }

    /// `None` if the deadline comes first.
    pub fn build(
        &self,
        input: &PlanArgs,
        plan: &v1::Plan,
        previous: Option<PolicyFile>,
        deadline: Option<Instant>,
    ) -> Result<Option<Input<v1::Situation>>, Error> {
        let (clock, input) = (clock_of(plan), input.clone());
        let read = match self.situation.clone() {
            Some(path) => timely::read(&[&path.clone()], deadline, move |stop| {
                input.read_situation(&path, clock, stop)
            })?,
            None => Some(Input::unfiled(v1::Situation::default(), "the situation")),
        };
        let Some(Input { mut message, origin, .. }) = read else { return Ok(None) };
        self.add_flags(&mut message, &clock)?;
        if let Some(previous) = previous {
            (message.previous, message.follow) = (Some(previous.for_plan(plan)?.message), true);
            message.free_changes |= self.change_cost == Some(0.0);
        } else if self.change_cost.is_some() && message.previous.is_none() {
            return Err(Error::input("--change-cost needs --previous"));
        }
        // The engine has the same default, but the report needs the figure in order to show it.
        if message.follow && !message.free_changes && message.change_cost == 0.0 {
            message.change_cost = token_change_cost(plan);
        }
        let has_past = message.now.is_some_and(|now| now > 0.0) && message.times.is_empty();
        let is_forgotten = has_past && message.previous.is_none() && !plan.quotas.is_empty();
        let warning = "without --previous, nothing before --now counts toward a quota";
        let warnings = Vec::from_iter(is_forgotten.then(|| warning.into()));
        output::warn(&warnings);
        Ok(Some(Input { message, warnings, origin }))
    }

    fn add_flags(&self, message: &mut v1::Situation, clock: &Clock) -> Result<(), Error> {
        let read_time = |flag: &str, text: &str| {
            let text = if text == "now" { jiff::Timestamp::now().to_string() } else { text.into() };
            time::time(&text, clock).map_err(|cause| Error::input(format!("{flag}: {cause}")))
        };
        let twice =
            |flag: &str, id: &str| Error::input(format!("{flag}: {id:?} is given two values"));
        add_options(&mut message.require, &self.require)?;
        for (id, value) in &self.observed {
            if message.observed.insert(id.clone(), value.clone()).is_some_and(|old| old != *value) {
                return Err(twice("--observed", id));
            }
        }
        for (id, text) in &self.settled {
            let time = read_time("--settled", text)?;
            if message.times.insert(id.clone(), time).is_some_and(|old| old != time) {
                return Err(twice("--settled", id));
            }
        }
        message.waive.extend(self.waive.iter().cloned());
        message.lost.extend(self.lost.iter().cloned());
        message.now =
            self.now.as_ref().map(|text| read_time("--now", text)).transpose()?.or(message.now);
        message.change_cost = self.change_cost.unwrap_or(message.change_cost);
        Ok(())
    }
}

/// The situation with all that comes of following its previous policy. `None` if `stop` fires
/// first. Faults of the plan are blamed on `plan_file`.
pub fn spelt_out(
    Input { message, origin, .. }: Input<v1::Situation>,
    plan: &v1::Plan,
    plan_file: Option<&Origin>,
    input: &PlanArgs,
    stop: &Stop,
) -> Result<Option<v1::Situation>, Error> {
    if !message.follow {
        return Ok(Some(message));
    }
    match admit_and_follow(plan, &input.limits.plan_limits(), &message, stop) {
        Ok(followed) => {
            output::warn(&followed.warnings);
            Ok(Some(followed.situation))
        }
        Err(Failure::Halted(_)) => Ok(None),
        Err(failure @ Failure::InvalidSituation(_)) => Err(origin.blame(failure)),
        Err(failure) => Err(plan_file.unwrap_or(&origin).blame(failure)),
    }
}
