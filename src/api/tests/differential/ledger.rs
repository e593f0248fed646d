//! All that the answers about one plan claim, and all the policies that they show. No policy may
//! contradict a claim, whichever answers the two came from.

use std::collections::BTreeMap;

use crate::api::tests::EPSILON;
use crate::api::v1::{self, Status};
use crate::api::{Query, Response};

type Values = BTreeMap<String, String>;

/// No policy that has these options earns `floor` or more at a risk of `most` or less.
struct Claim {
    options: v1::Term,
    floor: f64,
    most: f64,
    by: String,
}

#[derive(Debug)]
struct Shown {
    decisions: Values,
    reward: f64,
    risk: f64,
    by: String,
}

#[derive(Default)]
pub struct Ledger {
    /// The share of a risk that a claim is allowed to miss, and the amount.
    allowance: [f64; 2],
    /// The bound of each chance constraint, less that allowance.
    scopes: BTreeMap<String, f64>,
    claims: Vec<Claim>,
    policies: Vec<Shown>,
    /// The outcomes and the reward of each weak rule.
    rules: Vec<(Values, f64, String)>,
    /// The most that any weak answer has covered, and has found hopeless.
    weak_shares: [f64; 2],
}

fn richer(reward: f64) -> f64 {
    reward + 2e-9 * reward.abs().max(1.0)
}

impl Ledger {
    pub fn new(plan: &v1::Plan) -> Self {
        let is_drawn = plan.episodes.iter().any(|it| it.distribution.is_some());
        let allowance = if is_drawn { [EPSILON, 1e-9] } else { [1e-8, 0.0] };
        let slack = if is_drawn { 1.0 - EPSILON } else { 2.0 };
        let scopes =
            plan.chance_constraints.iter().map(|it| (it.id.clone(), it.risk_bound() * slack));
        Self { allowance, scopes: scopes.collect(), ..Self::default() }
    }

    /// Of a situation, only `require` is heeded. Any other takes a ledger of its own.
    pub fn record(&mut self, query: &Query, response: &Response, by: &str) {
        let options = query.situation().and_then(|it| it.require.clone()).unwrap_or_default();
        let mut entry = Entry { ledger: self, options, by };
        match (query, response) {
            (&Query::Strong { risk_bound, .. }, Response::Strong(it)) => {
                entry.strong(query, risk_bound, it)
            }
            (&Query::Sweep { max_risk, .. }, Response::Sweep(it)) => entry.sweep(max_risk, it),
            (_, Response::Weak(it)) => entry.weak(it),
            _ => unreachable!(),
        }
    }

    /// A policy that no search has found.
    pub fn show(&mut self, decisions: Values, reward: f64, risk: f64) {
        self.policies.push(Shown { decisions, reward, risk, by: "a reference".into() });
    }

    pub fn risk_of_richest(&self, bound: f64) -> Option<f64> {
        let within = self.policies.iter().filter(|it| it.risk <= bound);
        within.max_by(|a, b| a.reward.total_cmp(&b.reward)).map(|it| it.risk)
    }

    pub fn check(&self) {
        for claim in &self.claims {
            let has_options = |it: &Shown| {
                claim.options.all.iter().all(|(id, value)| it.decisions.get(id) == Some(value))
                    && claim
                        .options
                        .none
                        .iter()
                        .all(|no| it.decisions.get(&no.choice) != Some(&no.value))
            };
            let mut within =
                self.policies.iter().filter(|it| it.reward >= claim.floor && it.risk <= claim.most);
            if let Some(Shown { reward, risk, by, .. }) = within.find(|it| has_options(it)) {
                let Claim { options, floor, most, by: other } = claim;
                panic!(
                    "{by} earns {reward} at {risk}, but {other} rules out {floor} within {most} for {options:?}"
                );
            }
        }
        for (at, (outcomes, reward, by)) in self.rules.iter().enumerate() {
            let differs = |other: &&(Values, f64, String)| {
                (richer(other.1) < *reward || richer(*reward) < other.1)
                    && outcomes
                        .iter()
                        .all(|(id, value)| other.0.get(id).is_none_or(|it| it == value))
            };
            let other = self.rules[..at].iter().find(differs);
            assert!(other.is_none(), "{by} earns {reward} where {outcomes:?}, against {other:?}");
        }
        assert!(self.weak_shares.iter().sum::<f64>() <= 1.0 + 1e-9, "{:?}", self.weak_shares);
    }
}

/// One message on its way into a ledger.
struct Entry<'a> {
    ledger: &'a mut Ledger,
    options: v1::Term,
    by: &'a str,
}

impl Entry<'_> {
    fn none_within(&mut self, floor: f64, risk: f64) {
        let (most, by) = (risk * (1.0 - self.ledger.allowance[0]), self.by.into());
        self.ledger.claims.push(Claim { options: self.options.clone(), floor, most, by });
    }

    fn none_safer(&mut self, floor: f64, risk: f64) {
        self.none_within(floor, self.just_under(risk));
    }

    fn just_under(&self, risk: f64) -> f64 {
        risk - 2.0 * self.ledger.allowance[1] - 1e-290
    }

    fn show(&mut self, policy: &v1::Policy) {
        if policy.scoped_risks.iter().all(|(id, &risk)| risk <= self.ledger.scopes[id]) {
            let (decisions, by) = (policy.decisions.clone(), self.by.into());
            self.ledger.policies.push(Shown {
                decisions,
                reward: policy.reward,
                risk: policy.risk,
                by,
            });
        }
    }

    fn answer(
        &mut self,
        bound: f64,
        status: Status,
        policy: Option<&v1::Policy>,
        most: Option<f64>,
    ) {
        policy.inspect(|policy| self.show(policy));
        most.inspect(|&most| self.none_within(richer(most), bound));
        match (status, policy) {
            (Status::Optimal, Some(policy)) => {
                self.none_within(richer(policy.reward), bound);
                self.none_safer(policy.reward - 1e-11 * policy.reward.abs(), policy.risk);
            }
            (Status::Infeasible, None) => self.none_within(f64::MIN, bound),
            _ => assert!(!matches!(status, Status::Optimal | Status::Infeasible), "{}", self.by),
        }
    }

    fn strong(&mut self, query: &Query, bound: f64, message: &v1::CheckStrongResponse) {
        let status = message.job.as_ref().unwrap().status();
        self.answer(bound, status, message.policy.as_ref(), message.reward_bound);
        message.least_risk.inspect(|&least| self.none_safer(f64::MIN, least));
        if message.infeasible_at_any_risk {
            self.none_within(f64::MIN, 2.0);
        }
        if let (Status::GapReached, Query::Strong { method, .. }) = (status, query) {
            let (reward, most) = (message.policy.as_ref().unwrap().reward, message.reward_bound());
            assert!(most <= richer(reward + method.gap.unwrap() * most.abs()), "{}", self.by);
        }
        if let Some((other, wanted)) = message.alternative.as_ref().zip(query.why_not()) {
            self.options = wanted.clone();
            self.answer(bound, other.status(), other.policy.as_ref(), other.reward_bound);
        }
    }

    /// Its steps come richest first.
    fn sweep(&mut self, mut bound: f64, message: &v1::SweepRiskResponse) {
        message.candidates.iter().for_each(|policy| self.show(policy));
        for step in &message.policies {
            self.answer(bound, Status::Optimal, Some(step), None);
            bound = self.just_under(step.risk);
        }
        if matches!(message.job.as_ref().unwrap().status(), Status::Optimal | Status::Infeasible) {
            self.none_within(f64::MIN, bound);
        }
    }

    fn weak(&mut self, message: &v1::CheckWeakResponse) {
        for rule in &message.rules {
            let reward = rule.policy.as_ref().unwrap().reward;
            self.ledger.rules.push((rule.outcomes.clone(), reward, self.by.into()));
        }
        let [covered, hopeless] = self.ledger.weak_shares;
        self.ledger.weak_shares = [covered.max(message.covered), hopeless.max(message.hopeless)];
    }
}
