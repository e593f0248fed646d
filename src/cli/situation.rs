//! The flags that describe a situation.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::error::Error;
use super::input::{Input, Origin, PlanArgs, PolicyFile};
use super::output;
use crate::api::{Failure, clock_of, follow, token_change_cost, v1};
use crate::formats::{number, time};
use crate::plan::Clock;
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

/// An id that ends in `!` rules its value out.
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

    pub fn read_previous(&self, input: &PlanArgs) -> Result<Option<PolicyFile>, Error> {
        self.previous.as_ref().map(|path| input.read_policy(path)).transpose()
    }

    /// `None` if `stop` fires first. Faults of the plan are blamed on `plan_file`.
    pub fn build(
        &self,
        input: &PlanArgs,
        (plan, plan_file): (&v1::Plan, Option<&Origin>),
        previous: Option<PolicyFile>,
        stop: &Stop,
    ) -> Result<Option<Input<v1::Situation>>, Error> {
        let clock = clock_of(plan);
        let Input { mut message, origin, .. } = match &self.situation {
            Some(path) => input.read_situation(path, clock)?,
            None => Input::unfiled(v1::Situation::default(), "the situation"),
        };
        self.add_flags(&mut message, &clock)?;
        if let Some(previous) = previous {
            let v1::Policy { decisions, mut schedule, .. } = previous.for_plan(plan)?.message;
            schedule.values_mut().for_each(|slot| (slot.earliest, slot.latest) = (None, None));
            message.previous = Some(v1::Policy { decisions, schedule, ..Default::default() });
            if self.change_cost.is_none() && message.change_cost == 0.0 {
                message.change_cost = token_change_cost(plan);
            }
        } else if self.change_cost.is_some() && message.previous.is_none() {
            return Err(Error::input("--change-cost needs --previous"));
        }
        let mut warnings = doubts(plan, &message);
        if self.previous.is_some() && message.now.is_some() {
            match follow(plan, &mut message, &input.limits.plan_limits(), stop) {
                Ok(more) => warnings.extend(more),
                Err(Failure::Halted(_)) => return Ok(None),
                Err(failure @ Failure::InvalidSituation(_)) => return Err(origin.blame(failure)),
                Err(failure) => return Err(plan_file.unwrap_or(&origin).blame(failure)),
            }
        }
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
        message.now =
            self.now.as_ref().map(|text| read_time("--now", text)).transpose()?.or(message.now);
        message.change_cost = self.change_cost.unwrap_or(message.change_cost);
        Ok(())
    }
}

/// What is allowed, but seldom meant.
fn doubts(plan: &v1::Plan, situation: &v1::Situation) -> Vec<String> {
    let Some(previous) = &situation.previous else {
        let has_past = situation.now.is_some_and(|now| now > 0.0) && situation.times.is_empty();
        let warning = "without --previous, nothing before --now counts toward a quota";
        return Vec::from_iter((has_past && !plan.quotas.is_empty()).then(|| warning.into()));
    };
    let mut warnings = Vec::new();
    let known: HashSet<&str> = plan.events.iter().map(|event| &*event.id).collect();
    let mut lost = previous.schedule.keys().filter(|id| !known.contains(id.as_str()));
    if let Some(first) = lost.next() {
        warnings.push(format!(
            "the plan lacks {} of the previous policy's events, such as {first:?}: what happens \
             there counts toward no quota, and is not listed as a change",
            1 + lost.count()
        ));
    }
    let last = previous.schedule.values().filter_map(|slot| slot.time).fold(0.0, f64::max);
    if let Some(now) = situation.now.filter(|&now| now < 0.0 || now > 2.0 * last && last > 0.0) {
        let when = clock_of(plan).utc(now).map_or(now.to_string(), |utc| format!("{utc} UTC"));
        let far = if now < 0.0 {
            "before the plan starts"
        } else {
            "long after the previous policy ends"
        };
        warnings.push(format!("now is {when}, {far}"));
    }
    warnings
}
