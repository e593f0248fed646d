//! Requests into queries, for the server and the library alike. Finding the plan is up to them.

use std::time::Duration;

use super::{Fault, Method, Query, check_gap, check_risk_bound, v1};

/// Where a request says that its plan is.
pub enum Given {
    Id(String),
    Plan(Box<v1::Plan>),
}

/// A request whose own fields are valid.
pub struct Asked {
    pub source: Option<Given>,
    pub query: Query,
    pub time_limit: Option<Duration>,
}

/// Each request has a generated `oneof source` of its own, though they are all alike.
macro_rules! given {
    ($source:ident, $module:ident) => {
        $source.map(|source| match source {
            v1::$module::Source::PlanId(id) => Given::Id(id),
            v1::$module::Source::Plan(plan) => Given::Plan(Box::new(plan)),
        })
    };
}

// Each of these names every field of its request, so that a new one does not compile until it is
// honoured or refused.
impl Asked {
    pub fn strong(request: v1::CheckStrongRequest) -> Result<Self, Fault> {
        let v1::CheckStrongRequest {
            source,
            risk_bound,
            time_limit,
            situation,
            gap,
            search,
            why_not,
        } = request;
        let risk_bound = risk("risk_bound", risk_bound)?;
        let gap = gap.map(check_gap).transpose().map_err(|why| fault("gap", why))?;
        let search = v1::Search::try_from(search)
            .map_err(|_| fault("search", format!("there is no search {search}")))?;
        let method = Method { gap, search };
        let query = Query::Strong { risk_bound, method, situation: None, why_not };
        Self::new(given!(source, check_strong_request), query.within(situation), time_limit)
    }

    pub fn weak(request: v1::CheckWeakRequest) -> Result<Self, Fault> {
        let v1::CheckWeakRequest { source, risk_bound, time_limit } = request;
        let query = Query::Weak { risk_bound: risk("risk_bound", risk_bound)? };
        Self::new(given!(source, check_weak_request), query, time_limit)
    }

    pub fn sweep(request: v1::SweepRiskRequest) -> Result<Self, Fault> {
        let v1::SweepRiskRequest { source, max_risk, time_limit, situation } = request;
        let query = Query::sweep(risk("max_risk", max_risk)?).within(situation);
        Self::new(given!(source, sweep_risk_request), query, time_limit)
    }

    pub fn evaluate(request: v1::EvaluatePolicyRequest) -> Result<Self, Fault> {
        let v1::EvaluatePolicyRequest { source, policy, time_limit, situation, runs, seed } =
            request;
        let policy = policy.ok_or_else(|| fault("policy", "a policy is required"))?;
        let query = Query::simulate(policy, runs, seed).within(situation);
        Self::new(given!(source, evaluate_policy_request), query, time_limit)
    }

    fn new(
        source: Option<Given>,
        query: Query,
        time_limit: Option<prost_types::Duration>,
    ) -> Result<Self, Fault> {
        Ok(Self { source, query, time_limit: time_limit.map(check_time_limit).transpose()? })
    }
}

fn check_time_limit(limit: prost_types::Duration) -> Result<Duration, Fault> {
    match (u64::try_from(limit.seconds), u32::try_from(limit.nanos)) {
        (Ok(seconds), Ok(nanos @ ..1_000_000_000)) => Ok(Duration::new(seconds, nanos)),
        (Ok(_), Ok(_)) => Err(fault("time_limit", "nanos is out of range")),
        _ => Err(fault("time_limit", "a time limit cannot be negative")),
    }
}

fn risk(field: &str, bound: Option<f64>) -> Result<f64, Fault> {
    check_risk_bound(bound).map_err(|why| fault(field, why))
}

fn fault(field: &str, message: impl Into<String>) -> Fault {
    Fault { field: field.into(), message: message.into() }
}
