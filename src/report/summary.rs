//! The verdict on a query, and the sections that belong to no single policy.

use std::collections::BTreeMap;

use super::conflicts::explain;
use super::document::{Block, Section, abridge, and_list};
use super::glossary::Glossary;
use super::numbers::{count, decimal, exact_percent, percent, percent_down, percent_up};
use super::policy::{broken, is_within, table};
use crate::api::v1::check_weak_response::Rule;
use crate::api::v1::{self, Status};
use crate::api::{Query, Response};

/// A query of a plan, and its final message.
#[derive(Clone, Copy)]
pub struct Answer<'a> {
    pub plan: &'a v1::Plan,
    pub query: &'a Query,
    pub response: &'a Response,
}

impl<'a> Answer<'a> {
    pub fn job(&self) -> Option<&'a v1::Job> {
        match self.response {
            Response::Strong(message) => &message.job,
            Response::Weak(message) => &message.job,
            Response::Sweep(message) => &message.job,
            Response::Evaluate(message) => &message.job,
        }
        .as_ref()
    }

    pub fn status(&self) -> Status {
        self.job().map_or(Status::Unspecified, v1::Job::status)
    }

    pub fn warnings(&self) -> &'a [String] {
        match self.response {
            Response::Strong(message) => &message.warnings,
            Response::Weak(message) => &message.warnings,
            Response::Sweep(message) => &message.warnings,
            Response::Evaluate(message) => &message.warnings,
        }
    }

    /// The policy of an answer that has just one.
    pub fn policy(&self) -> Option<&'a v1::Policy> {
        match self.response {
            Response::Strong(message) => message.policy.as_ref(),
            Response::Evaluate(message) => message.policy.as_ref(),
            Response::Weak(_) | Response::Sweep(_) => None,
        }
    }

    pub(super) fn changes(&self, words: &Glossary) -> Option<Section> {
        Some(super::changes::section("Changes", self.policy()?.changes.as_ref()?, words))
    }

    /// What the changes have taken off the reward, if anything.
    fn change_cost(&self) -> Option<String> {
        let (each, changes) =
            (self.query.situation()?.change_cost, self.policy()?.changes.as_ref()?);
        let changed =
            changes.decisions.iter().any(|it| !it.before.is_empty() && !it.after.is_empty());
        (changed && each > 0.0)
            .then(|| format!("Each changed decision has taken {} off the reward.", decimal(each)))
    }

    pub fn risk_bound(&self) -> f64 {
        match *self.query {
            Query::Strong { risk_bound, .. } | Query::Weak { risk_bound } => risk_bound,
            Query::Sweep { max_risk, .. } => max_risk,
            Query::Evaluate { .. } => 1.0,
        }
    }

    /// One sentence, and any that qualify it.
    pub(super) fn verdict(&self, words: &Glossary) -> (String, Vec<String>) {
        let bound = exact_percent(self.risk_bound());
        match self.response {
            Response::Strong(message) => self.strong_verdict(message, &bound),
            Response::Weak(message) => self.weak_verdict(message, &bound),
            Response::Sweep(message) => (self.sweep_verdict(message, &bound), Vec::new()),
            Response::Evaluate(message) => {
                let runs = message.simulation.iter().map(simulation);
                (self.evaluation(message, words), runs.collect())
            }
        }
    }

    fn stopped(&self) -> &'static str {
        match self.status() {
            Status::TimeLimit => "Stopped at the time limit",
            Status::MemoryLimit => "Stopped at the memory limit",
            Status::GapReached => "Stopped within the gap",
            _ => "Cancelled",
        }
    }

    pub(super) fn figures(&self, policy: &v1::Policy) -> String {
        let risk = percent_up(policy.risk, self.risk_bound());
        format!("reward {} at a risk of {risk}", decimal(policy.reward))
    }

    fn strong_verdict(
        &self,
        message: &v1::CheckStrongResponse,
        bound: &str,
    ) -> (String, Vec<String>) {
        let ceiling = message.reward_bound.filter(|ceiling| ceiling.is_finite()).map(|ceiling| {
            format!("No policy within {bound} earns more than {}.", decimal(ceiling))
        });
        let (verdict, note) = match (self.status(), &message.policy) {
            (Status::Optimal, Some(policy)) => {
                (format!("Optimal: {}, within the bound of {bound}.", self.figures(policy)), None)
            }
            (Status::Infeasible, _) => {
                let least = |risk| {
                    format!("The least risk that has a policy is {}.", percent_up(risk, 1.0))
                };
                let never = || "No risk bound would help: the plan itself must change.".into();
                let note =
                    message.least_risk.map(least).or(message.infeasible_at_any_risk.then(never));
                (format!("Infeasible: no policy keeps the risk within {bound}."), note)
            }
            (_, Some(policy))
                if message.reward_bound.is_some_and(|most| is_tied(policy.reward, most)) =>
            {
                let (stopped, figures) = (self.stopped(), self.figures(policy));
                let note = "The reward is proven best. A policy that earns as much at less risk may exist.";
                (format!("{stopped}: {figures}, within the bound of {bound}."), Some(note.into()))
            }
            (_, Some(policy)) => {
                let (stopped, figures) = (self.stopped(), self.figures(policy));
                (
                    format!(
                        "{stopped}: {figures}, within the bound of {bound} but not proven best."
                    ),
                    ceiling,
                )
            }
            (_, None) => (
                format!(
                    "{}: no policy within {bound} was found, but one may exist.",
                    self.stopped()
                ),
                ceiling,
            ),
        };
        (verdict, note.into_iter().chain(self.change_cost()).collect())
    }

    fn weak_verdict(&self, message: &v1::CheckWeakResponse, bound: &str) -> (String, Vec<String>) {
        let (rules, covered) = (count(message.rules.len(), "rule"), percent(message.covered));
        let verdict = match self.status() {
            Status::Optimal => format!(
                "Weakly consistent within {bound}: {covered} of scenarios are covered, by {rules}."
            ),
            Status::Infeasible => format!(
                "Not weakly consistent within {bound}: at least {} of scenarios have no policy, even if foreseen.",
                percent_down(message.hopeless, self.risk_bound())
            ),
            _ => format!(
                "{} with no verdict: {covered} of scenarios are covered so far, and {} have no policy.",
                self.stopped(),
                percent(message.hopeless)
            ),
        };
        let caveat = "A rule applies only if its outcomes are known before the plan starts.";
        (verdict, message.rules.iter().take(1).map(|_| caveat.into()).collect())
    }

    fn sweep_verdict(&self, message: &v1::SweepRiskResponse, bound: &str) -> String {
        let steps = count(message.policies.len(), "step");
        match (self.status(), message.policies.last()) {
            (Status::Infeasible, _) => {
                format!("Infeasible: no policy keeps the risk within {bound}.")
            }
            (Status::Optimal, Some(best)) => {
                format!("Complete: {steps} within {bound}, up to {}.", self.figures(best))
            }
            _ if message.candidates.is_empty() => format!(
                "{}: {steps} proven within {bound}, and there may be others.",
                self.stopped()
            ),
            _ => format!(
                "{}: {steps} proven within {bound}, and {} not proven best.",
                self.stopped(),
                count(message.candidates.len(), "candidate")
            ),
        }
    }

    fn evaluation(&self, message: &v1::EvaluatePolicyResponse, words: &Glossary) -> String {
        let Some(policy) = &message.policy else {
            return format!("{} before the policy was evaluated.", self.stopped());
        };
        let unkept: Vec<_> = broken(policy).map(|it| words.bounds.of(&it.id).into()).collect();
        if !unkept.is_empty() {
            let (unkept, reward) = (and_list(&abridge(unkept, 3)), decimal(policy.reward));
            return format!(
                "This policy would earn {reward} but cannot be run: it breaks {unkept}."
            );
        }
        let broken = self.plan.chance_constraints.iter().filter(|chance| {
            policy
                .scoped_risks
                .get(&chance.id)
                .is_some_and(|risk| !is_within(*risk, chance.risk_bound()))
        });
        let broken: Vec<_> = broken.map(|it| words.chance_constraints.of(&it.id).into()).collect();
        match and_list(&abridge(broken, 3)).as_str() {
            "" => format!("This policy has {}.", self.figures(policy)),
            broken => format!(
                "This policy has {}, and breaks the risk bound of {broken}.",
                self.figures(policy)
            ),
        }
    }

    /// What rules out more reward, or every policy.
    pub(super) fn why_not(&self, words: &Glossary, most: usize) -> Option<Section> {
        let Response::Strong(message) = self.response else { return None };
        let title = if message.policy.is_some() { "Why not more reward" } else { "Why not" };
        let point = |conflict| explain(conflict, self.risk_bound(), words, most);
        let mut points: Vec<_> = message.conflicts.iter().map(point).collect();
        let mut bounds =
            message.conflicts.iter().flat_map(|it| &it.cycles).flat_map(|it| &it.bounds);
        if message.infeasible_at_any_risk && bounds.any(|bound| words.is_uncontrollable(&bound.id))
        {
            let advice = "The schedule is fixed before uncontrollable durations are known. With \
                          --controllable-durations, they are the schedule's to pick.";
            points.push(Block::Text(advice.into()));
        }
        (!points.is_empty()).then(|| Section::new(title, points))
    }

    /// The steps of a sweep or the rules of a weak check, each with what sets it apart.
    pub(super) fn alternatives(&self, words: &Glossary, most: usize) -> Option<Section> {
        let changes =
            |from: Option<&v1::Policy>, to| abridge(changes(from, to, words), most).join(", ");
        match self.response {
            Response::Sweep(message) => {
                let policies = &steps_of(message);
                let rows = policies.iter().enumerate().map(|(index, policy)| {
                    let (number, before) = (step_name(message, index), policies[..index].last());
                    let risk = step_risk(policies, index, self.risk_bound());
                    vec![number, risk, decimal(policy.reward), changes(before, policy)]
                });
                table(
                    "Reward against risk",
                    &[">Step", ">Risk", ">Reward", "Decisions that change"],
                    rows.collect(),
                )
            }
            Response::Weak(message) => {
                let rows = likeliest_first(&message.rules).into_iter().zip(1..).map(
                    |((rule, policy), number)| {
                        let (chance, outcomes) =
                            (percent(rule.probability), outcomes(&rule.outcomes, words, most));
                        vec![
                            format!("{number}"),
                            chance,
                            decimal(policy.reward),
                            outcomes,
                            changes(None, policy),
                        ]
                    },
                );
                table(
                    "Rules",
                    &[">Rule", ">Chance", ">Reward", "If it is known that", "Decide"],
                    rows.collect(),
                )
            }
            Response::Strong(_) | Response::Evaluate(_) => None,
        }
    }
}

/// Whether a reward ties with the best one, by the tolerance that the engine uses.
fn is_tied(reward: f64, most: f64) -> bool {
    most.is_finite() && most - reward <= 1e-9 * most.abs().max(1.0)
}

/// A sweep's candidates and proven steps, in order of risk. Every candidate has less risk than any
/// proven step.
pub(super) fn steps_of(message: &v1::SweepRiskResponse) -> Vec<v1::Policy> {
    [&message.candidates[..], &message.policies].concat()
}

pub(super) fn step_name(message: &v1::SweepRiskResponse, index: usize) -> String {
    let mark = if index < message.candidates.len() { " (unproven)" } else { "" };
    format!("{}{mark}", index + 1)
}

fn simulation(runs: &v1::Simulation) -> String {
    format!(
        "Of {}, {} missed a bound: {}, and with 95% confidence from {} to {}.",
        count(runs.runs as usize, "simulated run"),
        runs.misses,
        percent(runs.misses as f64 / runs.runs.max(1) as f64),
        percent(runs.low),
        percent(runs.high)
    )
}

/// The risk of a step, rounded up but kept below that of the next, so that asking with this figure
/// as the bound gives this step.
pub(super) fn step_risk(steps: &[v1::Policy], index: usize, bound: f64) -> String {
    percent_up(
        steps[index].risk,
        steps.get(index + 1).map_or(bound, |next| next.risk * (1.0 - 1e-8)),
    )
}

pub fn likeliest_first(rules: &[Rule]) -> Vec<(&Rule, &v1::Policy)> {
    let mut rules: Vec<_> =
        rules.iter().filter_map(|rule| Some((rule, rule.policy.as_ref()?))).collect();
    rules.sort_by(|a, b| b.0.probability.total_cmp(&a.0.probability));
    rules
}

pub fn outcomes(drawn: &BTreeMap<String, String>, words: &Glossary, most: usize) -> String {
    let tests = drawn.iter().map(|(choice, value)| words.test(choice, value, true));
    if drawn.is_empty() {
        "(any outcomes)".into()
    } else {
        abridge(tests.collect(), most).join(", ")
    }
}

/// The decisions of `to` that `from` does not share, those that move the reward most first.
fn changes(from: Option<&v1::Policy>, to: &v1::Policy, words: &Glossary) -> Vec<String> {
    let mut changes: Vec<_> = (words.plan.decisions.iter())
        .filter_map(|decision| {
            let new = to.decisions.get(&decision.id)?;
            let old = from.and_then(|from| from.decisions.get(&decision.id));
            let reward = |value: &String| {
                decision.options.iter().find(|it| it.value == *value).map_or(0.0, |it| it.reward)
            };
            let text = match old {
                Some(old) if old == new => return None,
                Some(old) => format!("{}: {old} → {new}", words.choices.of(&decision.id)),
                None => words.test(&decision.id, new, true),
            };
            Some(((reward(new) - old.map_or(0.0, reward)).abs(), text))
        })
        .collect();
    changes.sort_by(|a, b| b.0.total_cmp(&a.0));
    changes.into_iter().map(|(_, text)| text).collect()
}
