//! Finds how near a quota can come to a bound that it cannot meet.

use super::effort::{Effort, compiling};
use super::excerpt::Excerpt;
use super::facts::Facts;
use super::members::{Member, near};
use crate::plan::{Atom, Choice, Constraint, Plan, Quota, nearest_tick, place, to_time};
use crate::search::model::Model;
use crate::stop::Halt;

/// With more quotas than this in a MUS, no one of them is to blame.
const MOST_TOTALS: usize = 3;

/// A bound of a quota that no policy meets. Amounts are in millionths.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Total {
    /// The quota's number among the constraints.
    pub number: u32,
    pub is_max: bool,
    pub bound: i128,
    /// No policy that meets the rest of the plan comes closer to the bound than this.
    pub reachable: i128,
}

fn as_quota(constraint: Constraint<'_>) -> Option<&Quota> {
    match constraint {
        Constraint::Quota(quota) => Some(quota),
        // Cycles and overloads explain these.
        Constraint::Item(_) | Constraint::Booking(_) => None,
    }
}

/// The quota with the fewest shares that is broken however the open decisions go.
pub fn broken(model: &Model, facts: &Facts) -> Option<Total> {
    let totals = model.plan.network.constraints().zip(0..).filter_map(|(constraint, number)| {
        let (quota, mut least, mut most) = (as_quota(constraint)?, 0, 0);
        for (guard, amount) in quota.shares.iter().filter(|it| !facts.rules_out(model, &it.0)) {
            let is_sure = facts.term_of(model, guard).is_some();
            least += if is_sure { *amount } else { *amount.min(&0) };
            most += if is_sure { *amount } else { *amount.max(&0) };
        }
        let total = match (quota.min, quota.max) {
            (Some(bound), _) if most < bound => {
                Total { number, is_max: false, bound, reachable: most }
            }
            (_, Some(bound)) if least > bound => {
                Total { number, is_max: true, bound, reachable: least }
            }
            _ => return None,
        };
        Some((quota.shares.len(), total))
    });
    totals.min_by_key(|(shares, _)| *shares).map(|(_, total)| total)
}

/// Finds a total for each quota in an unsatisfiable subset, and puts it in place of any known one.
pub fn add_nearest(
    totals: &mut Vec<Total>,
    plan: &Plan,
    subset: &[Member],
    given: &[Atom],
    cap: f64,
    effort: &Effort<'_>,
) -> Result<(), Halt> {
    let network = &plan.network;
    let quota = |member: &Member| match *member {
        Member::Constraint(number) => Some((number, as_quota(network.constraint(number))?)),
        Member::Outage(..) => None,
    };
    let quotas: Vec<(u32, &Quota)> = subset.iter().filter_map(quota).collect();
    'quotas: for &(number, quota) in quotas.iter().filter(|_| quotas.len() <= MOST_TOTALS) {
        // A MUS shows only that the quota falls just short. For a truer figure, first try it with
        // whatever else the quota's decisions switch on.
        let read = network.constraint(number).choices().chain(given.iter().map(|it| it.choice));
        for members in [&[subset, &near(plan, read)].concat(), subset] {
            for (is_max, sign, bound) in [(false, 1, quota.min), (true, -1, quota.max)] {
                let Some(bound) = bound.filter(|_| effort.left() > compiling(members.len())) else {
                    continue;
                };
                let excerpt = Excerpt::new(network, members, given);
                let most = maximize(excerpt, number, sign, cap, effort)?;
                if let Some(most) = most.filter(|&most| most < sign * bound) {
                    totals.retain(|total| total.number != number);
                    totals.push(Total { number, is_max, bound, reachable: sign * most });
                    continue 'quotas;
                }
            }
        }
    }
    Ok(())
}

/// An upper bound on a quota's total times `sign`, found by turning its shares into rewards.
fn maximize(
    Excerpt { mut network, part }: Excerpt,
    number: u32,
    sign: i128,
    cap: f64,
    effort: &Effort<'_>,
) -> Result<Option<i128>, Halt> {
    let own = place(&part.constraints, number);
    let shares =
        as_quota(network.constraint(own)).into_iter().flat_map(|quota| quota.shares.clone());
    let bonus = |(guard, amount)| Choice::unnamed_decision(guard, vec![to_time(sign * amount)]);
    network.add_decisions(shares.map(bonus).collect());
    network.retain_constraints(|other| other != own);
    let standing = effort.search(effort.compile(network)?, cap, effort.left() / 3)?;
    Ok(standing.best.and(standing.reward_bound).map(nearest_tick))
}
