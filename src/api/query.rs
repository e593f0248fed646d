//! What can be asked of a plan, and what comes back.

use super::v1;
use crate::search::{Allowance, Cores};
use crate::stop::{Halt, Stop};

/// One thing that is wrong with a request.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fault {
    /// A path of proto field names within the plan, policy or situation, such as `episodes[2].start`.
    pub field: String,
    pub message: String,
}

/// Why there is no response.
#[derive(Clone, Debug, PartialEq)]
pub enum Failure {
    /// Every fault found in the plan, or in the policy to evaluate.
    Invalid(Vec<Fault>),
    /// Every fault found in the query's situation.
    InvalidSituation(Vec<Fault>),
    /// Every fault found in the options that the query asks about.
    InvalidOptions(Vec<Fault>),
    /// The plan is past one of its `Limits`, which the message names.
    OverLimit(Fault),
    /// Validation was stopped. A stopped query is a response, not a failure.
    Halted(Halt),
    /// The engine contradicted itself.
    Internal(String),
}

#[derive(Clone, Debug)]
pub enum Query {
    Strong {
        risk_bound: f64,
        method: Method,
        situation: Option<Box<v1::Situation>>,
        why_not: Option<v1::Term>,
    },
    Weak {
        risk_bound: f64,
    },
    Sweep {
        max_risk: f64,
        situation: Option<Box<v1::Situation>>,
    },
    /// With `runs` to simulate, if any.
    Evaluate {
        policy: Box<v1::Policy>,
        runs: u64,
        seed: u64,
        situation: Option<Box<v1::Situation>>,
    },
}

/// How far a strong query goes, and by which search.
#[derive(Clone, Copy, Debug, Default)]
pub struct Method {
    pub gap: Option<f64>,
    pub search: v1::Search,
}

impl Query {
    #[cfg(test)]
    pub fn strong(risk_bound: f64) -> Self {
        Self::Strong { risk_bound, method: Method::default(), situation: None, why_not: None }
    }

    pub fn sweep(max_risk: f64) -> Self {
        Self::Sweep { max_risk, situation: None }
    }

    pub fn evaluate(policy: v1::Policy) -> Self {
        Self::simulate(policy, 0, 0)
    }

    pub fn simulate(policy: v1::Policy, runs: u64, seed: u64) -> Self {
        Self::Evaluate { policy: Box::new(policy), runs, seed, situation: None }
    }

    /// The same query in a situation. An empty one counts as none, and a weak query takes none.
    pub fn within(mut self, given: Option<v1::Situation>) -> Self {
        if let Self::Strong { situation, .. }
        | Self::Sweep { situation, .. }
        | Self::Evaluate { situation, .. } = &mut self
        {
            *situation = given.filter(|it| *it != v1::Situation::default()).map(Box::new);
        }
        self
    }

    pub fn why_not(&self) -> Option<&v1::Term> {
        if let Self::Strong { why_not, .. } = self { why_not.as_ref() } else { None }
    }

    pub fn situation(&self) -> Option<&v1::Situation> {
        match self {
            Self::Strong { situation, .. }
            | Self::Sweep { situation, .. }
            | Self::Evaluate { situation, .. } => situation.as_deref(),
            Self::Weak { .. } => None,
        }
    }
}

/// A message of a query's stream. The engine sets the job's status and counts, and the warnings
/// of the final message; ids and times are the caller's.
#[derive(Clone, Debug, PartialEq)]
#[allow(clippy::large_enum_variant, reason = "the largest is also the commonest")]
pub enum Response {
    Strong(v1::CheckStrongResponse),
    Weak(v1::CheckWeakResponse),
    Sweep(v1::SweepRiskResponse),
    Evaluate(v1::EvaluatePolicyResponse),
}

impl Response {
    /// A response to `query` that has only a status.
    pub fn empty(query: &Query, status: v1::Status) -> Self {
        let mut response = match query {
            Query::Strong { .. } => Self::Strong(Default::default()),
            Query::Weak { .. } => Self::Weak(Default::default()),
            Query::Sweep { .. } => Self::Sweep(Default::default()),
            Query::Evaluate { .. } => Self::Evaluate(Default::default()),
        };
        response.job_mut().set_status(status);
        response
    }

    pub fn job_mut(&mut self) -> &mut v1::Job {
        match self {
            Self::Strong(message) => &mut message.job,
            Self::Weak(message) => &mut message.job,
            Self::Sweep(message) => &mut message.job,
            Self::Evaluate(message) => &mut message.job,
        }
        .get_or_insert_default()
    }

    pub fn warnings_mut(&mut self) -> &mut Vec<String> {
        match self {
            Self::Strong(message) => &mut message.warnings,
            Self::Weak(message) => &mut message.warnings,
            Self::Sweep(message) => &mut message.warnings,
            Self::Evaluate(message) => &mut message.warnings,
        }
    }

    /// Becomes one message that says all that this one and a later one said.
    pub fn absorb(&mut self, mut later: Self) {
        match (&mut *self, &mut later) {
            (Self::Strong(old), Self::Strong(new)) if new.policy.is_none() => {
                new.policy = old.policy.take();
            }
            (Self::Weak(old), Self::Weak(new)) => {
                old.rules.append(&mut new.rules);
                new.rules = std::mem::take(&mut old.rules);
            }
            (Self::Sweep(old), Self::Sweep(new)) => {
                old.policies.append(&mut new.policies);
                new.policies = std::mem::take(&mut old.policies);
            }
            _ => {}
        }
        *self = later;
    }
}

/// What a query may use.
#[derive(Clone, Copy)]
pub struct Resources<'a> {
    pub stop: &'a Stop,
    pub memory_bytes: usize,
    /// The most threads, the caller's included. With 1, a query is repeatable.
    pub threads: usize,
    /// Where threads past the first come from. `None`: they are there for the taking.
    pub cores: Option<&'a dyn Cores>,
    /// Whether anybody reads intermediate messages. They cost time to build.
    pub progress: bool,
}

impl<'a> Resources<'a> {
    pub(super) fn allowance(self) -> Allowance<'a> {
        let Self { stop, memory_bytes, threads, cores, .. } = self;
        Allowance { stop, memory_bytes, threads, cores }
    }
}

/// The gap, or what is wrong with it.
pub fn check_gap(gap: f64) -> Result<f64, String> {
    let is_share = (0.0..=1.0).contains(&gap);
    is_share
        .then_some(gap.abs())
        .ok_or_else(|| format!("{gap} is not a share from 0 to 1; 1% is 0.01"))
}

/// The bound, or what is wrong with it.
pub fn check_risk_bound(bound: Option<f64>) -> Result<f64, String> {
    match bound {
        None => Err("a risk bound is required: a probability from 0 to 1".into()),
        Some(bound) if (0.0..=1.0).contains(&bound) => Ok(bound.abs()),
        Some(bound) if bound > 1.0 && bound <= 100.0 => Err(format!(
            "{bound} is not a probability from 0 to 1; {bound}% is {}",
            (bound * 1e10).round() / 1e12
        )),
        Some(bound) => Err(format!("{bound} is not a probability from 0 to 1")),
    }
}
