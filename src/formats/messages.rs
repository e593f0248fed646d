//! The fields of each message that is read or written as text.
//!
//! Each list is matched against its struct in full, so a field added to a `.proto` file does not
//! compile until it is added here.

use super::decode::{Decode, Decoder, Ignored, Step};
use super::encode::{self, Encode, Value};
use super::quantity::{Measured, Quantity};
use super::token::Token;
use crate::api::v1::distribution::Kind;
use crate::api::{Response, v1};

/// A field's name in JSON: the one given, or else its own.
macro_rules! json_name {
    ($field:ident) => {
        stringify!($field)
    };
    ($field:ident $json:literal) => {
        $json
    };
}

macro_rules! written {
    ($($type:ty { $($field:ident $(as $json:literal)?),* })*) => {$(
        impl Encode for $type {
            fn to_value(&self) -> Value<'_> {
                let Self { $($field),* } = self;
                encode::message(&[$((json_name!($field $($json)?), $field)),*])
            }
        }
    )*};
}

/// A field to read into, with the quantity that it holds if that is not a bare number.
macro_rules! measured {
    ($field:ident) => {
        $field
    };
    ($field:ident $quantity:ident) => {
        &mut Measured(Quantity::$quantity, $field)
    };
}

macro_rules! read_and_written {
    ($($type:ty {
        $($field:ident $(as $json:literal)? $(: $quantity:ident)?),* $(; from $start:ident)?
    })*) => {$(
        written! { $type { $($field $(as $json)?),* } }

        impl Decode for $type {
            fn decode(&mut self, first: Token<'_>, decoder: &mut Decoder<'_, '_>) -> Step {
                let Self { $($field),* } = self;
                let names = &[$((json_name!($field $($json)?), stringify!($field))),*];
                decoder.message(first, names, &mut [$(measured!($field $($quantity)?)),*])?;
                $(decoder.bounds_count_from($start);)?
                Ok(())
            }
        }
    )*};
}

read_and_written! {
    v1::Plan {
        name, time_unit as "timeUnit", events, decisions, contingencies, episodes, constraints,
        chance_constraints as "chanceConstraints", resources, bookings, quotas, epoch
    }
    v1::Event { id, name }
    v1::Term { all, none }
    v1::Assignment { choice, value }
    v1::Decision { id, name, when, options, pass }
    v1::Pass { satellite, station, rise: Time, set: Time }
    v1::decision::Option { value, reward }
    v1::Contingency { id, name, when, outcomes, cases }
    v1::contingency::Outcome { value, probability }
    v1::contingency::Case { given, probabilities }
    v1::Episode {
        id, name, start, end, min: Bound, max: Bound, when, uncontrollable, activity,
        state_constraints as "stateConstraints", distribution; from start
    }
    v1::distribution::Moments { mean: Length, sd: Length }
    v1::distribution::Uniform {}
    v1::distribution::Triangular { mode: Length }
    v1::distribution::Samples { values: Length }
    v1::Constraint { id, name, start, end, min: Bound, max: Bound, when; from start }
    v1::ChanceConstraint { id, name, scope, risk_bound as "riskBound" }
    v1::Resource { id, name, capacity, changeovers, outages }
    v1::resource::Changeover { from, to, min: Length }
    v1::resource::Outage { start: Time, end: Time }
    v1::Booking {
        id, name, resources, start, end, when, amount, setup: Length, teardown: Length, state
    }
    v1::Quota { id, name, shares, min, max }
    v1::quota::Share { when, amount }
    v1::Policy {
        decisions, reward, risk, schedule: Time, enforced, dropped, scoped_risks as "scopedRisks",
        ranges, changes, epoch, satellites
    }
    v1::Range { min: Length, max: Length, below, above, risk }
    v1::Situation {
        require, observed, times: Time, now: Time, waive, previous, change_cost as "changeCost",
        follow, free_changes as "freeChanges", lost, excused
    }
    v1::Changes { added, removed, moved, decisions, previous_times as "previousTimes": Time, lost }
    v1::changes::Activity { start, end, decision, before, after, reason }
    v1::changes::Placement { start: Time, end: Time, items, resources }
    v1::changes::Decision { id, before, after }
    v1::Exposure { id, probability, reason }
}

written! {
    v1::policy::Slot { time, earliest, latest }
    v1::Conflict {
        decisions, min_risk as "minRisk", cycles, chance_constraints as "chanceConstraints",
        forgone_reward as "forgoneReward", overloads, totals, items, outages, minimal,
        left_out as "leftOut"
    }
    v1::conflict::Cycle { bounds, shortfall, causes, unless }
    v1::conflict::Overload { resource, ids, start, end, needed, available, causes, unless }
    v1::conflict::Outage { resource, start, end }
    v1::CheckStrongResponse {
        job, policy, reward_bound as "rewardBound", conflicts, warnings, least_risk as "leastRisk",
        infeasible_at_any_risk as "infeasibleAtAnyRisk", alternative
    }
    v1::CheckWeakResponse { job, rules, covered, hopeless, warnings }
    v1::check_weak_response::Rule { outcomes, probability, policy }
    v1::SweepRiskResponse { job, policies, warnings, candidates }
    v1::EvaluatePolicyResponse { job, policy, warnings, simulation }
    v1::Simulation { runs, misses, low, high }
    v1::SubmitPlanResponse { plan_id as "planId", warnings }
    v1::ListPlansResponse { plans, next_page_token as "nextPageToken" }
    v1::list_plans_response::Entry { plan_id as "planId", name, submit_time as "submitTime" }
    v1::ListJobsResponse { jobs }
}

impl Decode for v1::policy::Slot {
    /// A person may give the time alone.
    fn decode(&mut self, first: Token<'_>, decoder: &mut Decoder<'_, '_>) -> Step {
        let Self { time, earliest, latest } = self;
        if matches!(first, Token::Text(_)) {
            return time.decode(first, decoder);
        }
        let names = ["time", "earliest", "latest"].map(|name| (name, name));
        decoder.message(first, &names, &mut [time, earliest, latest])
    }
}

impl Decode for v1::Distribution {
    fn decode(&mut self, first: Token<'_>, decoder: &mut Decoder<'_, '_>) -> Step {
        let names = ["normal", "lognormal", "uniform", "triangular", "samples"].map(|it| (it, it));
        let (mut normal, mut lognormal, mut uniform) = (None, None, None);
        let (mut triangular, mut samples) = (None, None);
        let fields: &mut [&mut dyn Decode] =
            &mut [&mut normal, &mut lognormal, &mut uniform, &mut triangular, &mut samples];
        decoder.message(first, &names, fields)?;
        let kinds = [
            normal.map(Kind::Normal),
            lognormal.map(Kind::Lognormal),
            uniform.map(Kind::Uniform),
            triangular.map(Kind::Triangular),
            samples.map(Kind::Samples),
        ];
        let mut kinds = kinds.into_iter().flatten();
        self.kind = kinds.next();
        if kinds.next().is_some() {
            decoder.fault("distribution: give only one kind".into());
        }
        Ok(())
    }
}

impl Encode for v1::Distribution {
    fn to_value(&self) -> Value<'_> {
        Value::Map(Vec::from_iter(self.kind.as_ref().map(|kind| match kind {
            Kind::Normal(it) => ("normal", it.to_value()),
            Kind::Lognormal(it) => ("lognormal", it.to_value()),
            Kind::Uniform(it) => ("uniform", it.to_value()),
            Kind::Triangular(it) => ("triangular", it.to_value()),
            Kind::Samples(it) => ("samples", it.to_value()),
        })))
    }
}

/// The policy within the output of `check --json` or `evaluate --json`.
#[derive(Default)]
pub struct Answer(pub Option<v1::Policy>);

impl Decode for Answer {
    fn decode(&mut self, first: Token<'_>, decoder: &mut Decoder<'_, '_>) -> Step {
        let names = [
            ("policy", "policy"),
            ("job", "job"),
            ("rewardBound", "reward_bound"),
            ("conflicts", "conflicts"),
            ("warnings", "warnings"),
            ("simulation", "simulation"),
        ];
        let fields: &mut [&mut dyn Decode] = &mut [
            &mut self.0,
            &mut Ignored,
            &mut Ignored,
            &mut Ignored,
            &mut Ignored,
            &mut Ignored,
        ];
        decoder.message(first, &names, fields)
    }
}

impl Encode for v1::conflict::Bound {
    fn to_value(&self) -> Value<'_> {
        use v1::conflict::bound::Side;
        let Self { id, side } = self;
        let side = side.as_ref().map(|side| match *side {
            Side::Min(min) => ("min", Value::Number(min)),
            Side::Max(max) => ("max", Value::Number(max)),
        });
        let id = (!id.is_default()).then(|| ("id", id.to_value()));
        Value::Map(id.into_iter().chain(side).collect())
    }
}

impl Encode for v1::conflict::Total {
    fn to_value(&self) -> Value<'_> {
        use v1::conflict::total::Side;
        let Self { quota, side, reachable } = self;
        let mut total = encode::message(&[("quota", quota), ("reachable", reachable)]);
        if let Value::Map(fields) = &mut total {
            fields.extend(side.as_ref().map(|side| match *side {
                Side::Min(min) => ("min", Value::Number(min)),
                Side::Max(max) => ("max", Value::Number(max)),
            }));
        }
        total
    }
}

impl Encode for v1::Alternative {
    fn to_value(&self) -> Value<'_> {
        let Self {
            status: _,
            policy,
            reward_bound,
            better,
            cost,
            least_cost,
            most_cost,
            conflicts,
        } = self;
        let rest = encode::message(&[
            ("policy", policy),
            ("rewardBound", reward_bound),
            ("better", better),
            ("cost", cost),
            ("leastCost", least_cost),
            ("mostCost", most_cost),
            ("conflicts", conflicts),
        ]);
        with_status(rest, self.status())
    }
}

fn with_status(mut message: Value<'_>, status: v1::Status) -> Value<'_> {
    if let Value::Map(fields) = &mut message
        && status != v1::Status::Unspecified
    {
        fields.insert(0, ("status", Value::Text(status.as_str_name().into())));
    }
    message
}

impl Encode for v1::Job {
    fn to_value(&self) -> Value<'_> {
        let Self {
            id,
            plan_id,
            status: _,
            elapsed,
            queued,
            nodes,
            conflicts_learned,
            conflicts_reused,
        } = self;
        let job = encode::message(&[
            ("id", id),
            ("planId", plan_id),
            ("elapsed", elapsed),
            ("queued", queued),
            ("nodes", nodes),
            ("conflictsLearned", conflicts_learned),
            ("conflictsReused", conflicts_reused),
        ]);
        with_status(job, self.status())
    }
}

impl Encode for Response {
    fn to_value(&self) -> Value<'_> {
        match self {
            Self::Strong(message) => message.to_value(),
            Self::Weak(message) => message.to_value(),
            Self::Sweep(message) => message.to_value(),
            Self::Evaluate(message) => message.to_value(),
        }
    }
}
