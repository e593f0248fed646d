//! Takes in a `Plan` message or says why not: its size, its faults, its structure.

use super::names::quoted;
use super::size::{check_counts, over};
use super::validate::{choice_field, item_field, read};
use super::{Failure, Fault, MORE_FAULTS, MOST_FAULTS, v1};
use crate::plan::{Dependency, Flaw, Limits, Plan, Unexpandable};
use crate::stop::Stop;

pub fn admit(message: &v1::Plan, limits: &Limits, stop: &Stop) -> Result<Plan, Failure> {
    check_counts(message, limits).map_err(Failure::OverLimit)?;
    let (network, mut faults) = read(message, stop).map_err(Failure::Halted)?;
    if faults.len() > MOST_FAULTS {
        return Err(invalid(faults));
    }
    // With a reference left out, a guard is wider than was meant and would seem to overlap others.
    // With no events, there is not even an origin for unknown ones to fall back on.
    let flaws = if network.events.is_empty() || faults.iter().any(|f| f.field.contains(".when[")) {
        network.loops()
    } else {
        match Plan::new(network, limits, stop) {
            Ok(plan) if faults.is_empty() => return Ok(plan),
            Err(Unexpandable::Flawed(flaws)) => flaws,
            Err(refusal) if faults.is_empty() => return Err(refuse(message, limits, refusal)),
            _ => Vec::new(),
        }
    };
    let ids = Ids::new(message);
    faults.extend(flaws.iter().take(MOST_FAULTS + 1).map(|flaw| ids.word(flaw)));
    Err(invalid(faults))
}

fn invalid(mut faults: Vec<Fault>) -> Failure {
    if faults.len() > MOST_FAULTS {
        faults.truncate(MOST_FAULTS);
        faults.push(Fault { field: String::new(), message: MORE_FAULTS.into() });
    }
    Failure::Invalid(faults)
}

fn refuse(plan: &v1::Plan, limits: &Limits, refusal: Unexpandable) -> Failure {
    let large_guard = |field: String| {
        let what = "once expanded, the guard has too many terms";
        over(field + ".when", what, "max-guard-terms", limits.max_guard_terms)
    };
    Failure::OverLimit(match refusal {
        Unexpandable::Halted(halt) => return Failure::Halted(halt),
        Unexpandable::Flawed(flaws) => {
            return Failure::Invalid(flaws.iter().map(|flaw| Ids::new(plan).word(flaw)).collect());
        }
        Unexpandable::TooDeep(Dependency::Duration, event) => {
            let what = "the chain of uncontrollable episodes that ends here is too long";
            over(format!("events[{event}]"), what, "max-depth", limits.max_depth)
        }
        Unexpandable::TooDeep(_, choice) => {
            let field = choice_field(plan, choice as usize) + ".when";
            over(field, "the guard is nested too deep", "max-depth", limits.max_depth)
        }
        Unexpandable::ChoiceTooLarge(choice) => large_guard(choice_field(plan, choice as usize)),
        Unexpandable::ItemTooLarge(item) => large_guard(item_field(plan, item as usize)),
        Unexpandable::PlanTooLarge => {
            let what = "once expanded, the guards amount to too many constraints";
            over("constraints".into(), what, "max-constraints", limits.max_constraints)
        }
    })
}

/// Words flaws by the plan's own ids.
struct Ids<'a> {
    plan: &'a v1::Plan,
    /// The index of an uncontrollable episode by its start and end.
    durations: rustc_hash::FxHashMap<(&'a str, &'a str), usize>,
}

impl<'a> Ids<'a> {
    fn new(plan: &'a v1::Plan) -> Self {
        let episodes = plan.episodes.iter().enumerate().filter(|(_, e)| e.uncontrollable);
        let durations = episodes.map(|(at, e)| ((e.start.as_str(), e.end.as_str()), at)).collect();
        Self { plan, durations }
    }

    fn choice(&self, index: u32) -> &str {
        let (index, decisions) = (index as usize, &self.plan.decisions);
        match index.checked_sub(decisions.len()) {
            None => &decisions[index].id,
            Some(index) => &self.plan.contingencies[index].id,
        }
    }

    fn word(&self, flaw: &Flaw) -> Fault {
        let episode = |index: usize| &self.plan.episodes[index];
        match flaw {
            Flaw::SharedEnd(one, other) => {
                let (first, second) = (episode(*one as usize), episode(*other as usize));
                let message = format!(
                    "the uncontrollable episodes {} and {} can be active together, and both end at {}",
                    quoted(&first.id),
                    quoted(&second.id),
                    quoted(&second.end)
                );
                Fault { field: format!("episodes[{other}].end"), message }
            }
            Flaw::Loop(Dependency::Duration, events) => {
                let id = |event: &u32| self.plan.events[*event as usize].id.as_str();
                let starts = events.iter().cycle().skip(1).map(id);
                let ends = starts.zip(events.iter().map(id));
                let episodes: Vec<usize> =
                    ends.filter_map(|ends| self.durations.get(&ends).copied()).collect();
                let ids = listed(episodes.iter().map(|&at| episode(at).id.as_str()));
                let field = format!("episodes[{}].end", episodes.first().unwrap_or(&0));
                Fault { field, message: format!("uncontrollable episodes form a loop: {ids}") }
            }
            Flaw::Loop(kind, choices) => {
                let (field, what) = match kind {
                    Dependency::Guard => ("when", "a guard depends on itself"),
                    _ => ("cases", "cases depend on themselves"),
                };
                let ids = listed(choices.iter().chain(&choices[..1]).map(|&at| self.choice(at)));
                let owner = choice_field(self.plan, choices[0] as usize);
                Fault { field: format!("{owner}.{field}"), message: format!("{what}: {ids}") }
            }
        }
    }
}

fn listed<'a>(mut ids: impl Iterator<Item = &'a str>) -> String {
    const MOST: usize = 20;
    let shown: Vec<String> = ids.by_ref().take(MOST).map(quoted).collect();
    shown.join(" -> ") + if ids.next().is_some() { " -> …" } else { "" }
}
