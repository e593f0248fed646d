//! Decisions and contingencies.

use super::{Owner, Reader, out_of_range, quoted, v1};
use crate::plan::{Case, Choice, ChoiceKind, Distribution, LARGEST_BOUND, Pass};

const LARGEST_REWARD: f64 = 1e15;

impl Reader<'_> {
    fn choice(&mut self, index: usize, list: &str, when: &[v1::Term], kind: ChoiceKind) -> Choice {
        let names = &self.ids.values[index];
        if names.ids().is_empty() {
            self.fault(list, &format!("a choice needs values, and it has no {list}"));
        }
        for (at, value) in names.ids().iter().enumerate() {
            if value.is_empty() {
                self.fault(&format!("{list}[{at}].value"), "the value is empty");
            } else if names.find(value) != Some(at as u32) {
                let problem = format!("the value {} is repeated", quoted(value));
                self.fault(&format!("{list}[{at}].value"), &problem);
            }
        }
        let values = names.ids().iter().map(|value| (*value).to_owned()).collect();
        Choice {
            id: self.ids.choices.ids()[index].to_owned(),
            guard: self.guard(when),
            values,
            kind,
        }
    }

    pub(super) fn decision(&mut self, index: usize, decision: &v1::Decision) -> Choice {
        self.owner = Owner::Choice(index);
        let rewards: Vec<f64> = decision.options.iter().map(|option| option.reward).collect();
        for (at, reward) in rewards.iter().enumerate() {
            if !(-LARGEST_REWARD..=LARGEST_REWARD).contains(reward) {
                let problem = format!("a reward is a number up to 1e15 in size, not {reward:e}");
                self.fault(&format!("options[{at}].reward"), &problem);
            }
        }
        self.choice(index, "options", &decision.when, ChoiceKind::Decision { rewards })
    }

    pub(super) fn pass(&mut self, decision: usize, pass: &v1::Pass) -> Pass {
        let v1::Pass { satellite, station, rise, set } = pass.clone();
        for (field, time) in [("pass.rise", rise), ("pass.set", set)] {
            if !(-LARGEST_BOUND..=LARGEST_BOUND).contains(&time) {
                self.fault(field, &out_of_range("a time", time));
            }
        }
        if set < rise {
            self.fault("pass.set", &format!("the pass sets at {set}, before it rises at {rise}"));
        }
        Pass { decision: decision as u32, satellite, station, window: [rise, set] }
    }

    pub(super) fn contingency(&mut self, index: usize, contingency: &v1::Contingency) -> Choice {
        self.owner = Owner::Choice(index);
        let mut otherwise: Vec<f64> = contingency.outcomes.iter().map(|o| o.probability).collect();
        if !otherwise.is_empty() {
            self.scale(&mut otherwise, "outcomes", |at| format!("outcomes[{at}].probability"));
        }
        let cases = contingency.cases.iter().enumerate();
        let cases =
            cases.map(|(at, case)| self.case(index, &format!("cases[{at}]"), case)).collect();
        let kind = ChoiceKind::Contingency(Distribution { cases, otherwise });
        self.choice(index, "outcomes", &contingency.when, kind)
    }

    fn case(&mut self, index: usize, field: &str, case: &v1::contingency::Case) -> Case {
        let mut given = self.atoms(&case.given, || format!("{field}.given"));
        for atom in &given {
            if let Some(decision) = self.plan.decisions.get(atom.choice as usize) {
                let id = quoted(&decision.id);
                let problem = format!("{id} is a decision, and a case reads only contingencies");
                self.fault(&format!("{field}.given[{id}]"), &problem);
            }
        }
        given.retain(|atom| atom.choice as usize >= self.plan.decisions.len());
        given.sort_unstable();
        let names = &self.ids.values[index];
        let values: Vec<&String> = case.probabilities.keys().collect();
        let path = |at: usize| format!("{field}.probabilities[{}]", quoted(values[at]));
        let mut listed: Vec<f64> = case.probabilities.values().copied().collect();
        self.scale(&mut listed, &format!("{field}.probabilities"), path);
        let mut probabilities = vec![0.0; names.ids().len()];
        for (at, value) in values.iter().enumerate() {
            match names.find(value) {
                Some(known) => probabilities[known as usize] = listed[at],
                None => self.fault(&path(at), &self.suggester.unknown("outcome", value, names)),
            }
        }
        Case { given, probabilities }
    }

    fn scale(&mut self, probabilities: &mut [f64], field: &str, path: impl Fn(usize) -> String) {
        const TOLERANCE: f64 = 1e-6 + 1e-12;
        for (at, probability) in probabilities.iter().enumerate() {
            if !(0.0..=1.0 + TOLERANCE).contains(probability) {
                self.fault(&path(at), &format!("{probability} is not a probability from 0 to 1"));
            }
        }
        let sum: f64 = probabilities.iter().sum();
        if sum.is_finite() && (sum - 1.0).abs() > TOLERANCE {
            let sum = (sum * 1e9).round() / 1e9 + 0.0;
            self.fault(field, &format!("the probabilities sum to {sum}, not to 1"));
        }
        probabilities.iter_mut().for_each(|probability| *probability /= sum);
    }
}
