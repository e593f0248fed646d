//! What the search asks of a plan with distributions, answered by masters and fits.

use super::audit::times_in;
use super::cycle::cycle_of;
use super::fit::{Assumption, Outcome, Request, TOLERANCE, Timing};
use super::fixed::{fixed, leaned_on, leaving, narrowed};
use super::steps::{Marks, add_chance, discretized};
use crate::plan::{Plan, Ranges, Side, Ticks};
use crate::risk::{Odds, risk_of};
use crate::search::{
    Cycle, Finding, Gap, Master, NO_FLOOR, Nogood, Policy, Reference, Region, Subproblem,
    Tolerance, Tuning,
};
use crate::stop::{Halt, Pace, Stop};

/// Steps of work for each requirement on setting up a fit.
const SETUP_WORK: usize = 50;

struct Ranging<'a> {
    plan: &'a Plan,
    /// For a fit of any cost, with the effort that the next one gets.
    request: Request<'a>,
    marks: Marks,
    /// Of the steps that are added around a policy's ranges.
    precision: f64,
    /// Those of the latest master, if it had no steps.
    fixed: Option<Ranges>,
}

/// `None` if the plan has no distribution.
pub fn subproblem<'a>(
    plan: &'a Plan,
    tuning: &'a Tuning,
    stop: &'a Stop,
    memory_bytes: usize,
) -> Option<Box<dyn Subproblem + 'a>> {
    let (request, precision) = (Request::new(tuning, stop, memory_bytes), tuning.first_precision);
    let own = Ranging { plan, request, marks: Marks::default(), precision, fixed: None };
    plan.network.has_distributions().then(|| Box::new(own) as _)
}

impl Subproblem for Ranging<'_> {
    fn tolerance(&self) -> Tolerance {
        TOLERANCE
    }

    fn master(&mut self, kind: Master<'_>) -> Result<Plan, Halt> {
        self.fixed = None;
        match kind {
            Master::Fixed(cap) => Ok(self.with_equal_tails(risk_of(cap))),
            Master::Around(policy) => Ok(self.around(policy)),
            _ => discretized(self.plan, kind, &self.marks, self.request),
        }
    }

    fn realize(&mut self, candidate: &Policy, gap: Gap) -> Result<Finding, Halt> {
        let (timing, times) = (self.timing(&candidate.decisions)?, &candidate.times[..]);
        let request = Request { tolerance: gap.tolerance, ..self.request };
        if let Some(ranges) = &self.fixed
            && let Some(fit) = timing.at(times, ranges, request.up_to(gap.accepted))?
        {
            let outcome = Outcome { best: Some(fit), ..Outcome::default() };
            return Ok(finding(&timing, candidate, outcome));
        }
        let request = request.up_to(gap.wanted + gap.wanted.min(0.1));
        let mut outcome = timing.polish(times, Request { effort: 0, ..request });
        // The first branch of each piece usually has a policy, but one piece without spoils all.
        if outcome.best.is_none() && outcome.halt.is_none() {
            outcome = timing.polish(times, Request { effort: request.tuning.first_fit, ..request });
        }
        Ok(finding(&timing, candidate, outcome))
    }

    fn examine(&mut self, candidate: &Policy, gap: Gap) -> Result<Finding, Halt> {
        let (timing, Gap { accepted, tolerance, .. }) = (self.timing(&candidate.decisions)?, gap);
        let cutoff = if timing.is_finite() { gap.wanted } else { gap.region.cap };
        let hint = Some(&candidate.times[..]).filter(|times| !times.is_empty());
        let mut request = Request { cutoff, accepted, tolerance, hint, ..self.request };
        let polished = hint.map_or_else(Outcome::default, |times| {
            // A policy somewhat over the cap still shows where the steps are too coarse.
            let cutoff = cutoff + cutoff.min(0.1);
            timing.polish(
                times,
                Request { cutoff, accepted: cutoff.max(accepted).min(1e3), ..request },
            )
        });
        if let Some(fit) = polished.best.as_ref().filter(|fit| fit.cost <= accepted) {
            (request.cutoff, request.accepted) = (cutoff.min(tolerance.safer(fit.cost)), fit.cost);
        }
        let mut outcome = timing.fit(request);
        outcome.best = outcome.best.or(polished.best);
        (outcome.nodes, outcome.work) =
            (outcome.nodes + polished.nodes, outcome.work + polished.work);
        if outcome.floor.is_none() {
            self.request.effort = request.effort.saturating_mul(2);
            self.refine();
        }
        if let Some(fit) = &outcome.best {
            for (end, &reach) in timing.ends.iter().zip(&fit.reaches) {
                if end.tail.at(reach) > 0.02 * self.precision * fit.cost.min(1.0) {
                    self.marks.refine(end.side, end.tail, reach, self.precision);
                }
            }
        }
        Ok(finding(&timing, candidate, outcome))
    }

    fn refine(&mut self) {
        self.precision = (self.precision / 2.0).max(1e-4);
    }

    fn times_in(&self, master: &Plan, policy: &Reference) -> Vec<Ticks> {
        times_in(master, self.plan, policy)
    }

    fn cycle(&self, nogood: &Nogood) -> Result<Option<Cycle>, Halt> {
        cycle_of(self.plan, nogood, &mut Pace::new(self.request.stop))
    }
}

impl<'a> Ranging<'a> {
    fn timing<'d>(&self, decisions: &'d [u32]) -> Result<Timing<'d>, Halt>
    where
        'a: 'd,
    {
        let Request { stop, memory_bytes, .. } = self.request;
        Timing::new(self.plan, decisions, &mut Odds::new(self.plan, stop, memory_bytes))
    }

    /// A master in which all tails are equal, and together within a share of the bound on risk.
    fn with_equal_tails(&mut self, risk: f64) -> Plan {
        let (network, sides) = (&self.plan.network, leaned_on(self.plan));
        let has_hazards = network.choices.len() > network.decision_count;
        let share = if has_hazards { self.request.tuning.tail_share } else { 0.99 };
        let bounds = network.chance_constraints.iter().map(|chance| chance.risk_bound);
        let spent = share * bounds.fold(risk, f64::min);
        let ranges = leaving(self.plan, &sides, spent / sides.len().max(1) as f64);
        let mut master = fixed(self.plan, self.fixed.insert(ranges));
        // Every policy is charged for the tails, by an outcome in which it fails.
        let tails = [add_chance(&mut master, [1.0 - spent, spent])];
        master.forbid([&tails[..]].into_iter());
        master
    }

    /// A master with a hair less than a policy's ranges. Other sides get its largest tail.
    fn around(&mut self, policy: &Policy) -> Plan {
        let more = TOLERANCE.spare(risk_of(policy.cost)) / (2 * policy.ranges.len() + 1) as f64;
        let tail = |(&side, &reach): (&Side, &Ticks)| self.plan.network.tail(side).at(reach);
        let largest = policy.ranges.iter().map(tail).fold(0.0, f64::max);
        let mut ranges = leaving(self.plan, &leaned_on(self.plan), largest);
        ranges.extend(narrowed(self.plan, &policy.ranges, more));
        fixed(self.plan, self.fixed.insert(ranges))
    }
}

fn finding(timing: &Timing<'_>, candidate: &Policy, outcome: Outcome) -> Finding {
    let (Outcome { best, floor, halt, nodes, work }, reward) = (outcome, candidate.reward);
    let policy = best.map(|fit| {
        let (decisions, ranges) = (timing.decisions.to_vec(), timing.ranges(&fit.reaches));
        Policy { decisions, times: fit.times, ranges, dropped: Vec::new(), reward, cost: fit.cost }
    });
    let nogood = floor.map(|(cap, assumptions)| {
        let scope = |it: &Assumption| if let Assumption::Scope(at) = it { Some(*at) } else { None };
        let mut chance_constraints: Vec<u32> = assumptions.iter().filter_map(scope).collect();
        chance_constraints.sort_unstable();
        chance_constraints.dedup();
        let (decisions, region) = (timing.atoms(&assumptions), Region { floor: NO_FLOOR, cap });
        Nogood { decisions, region, chance_constraints, reward }
    });
    Finding {
        policy,
        nogood,
        halt,
        nodes,
        work: work + SETUP_WORK * timing.plan.requirements.len(),
    }
}
