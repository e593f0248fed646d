//! Finds how near a quota can come to a bound that it cannot meet.

use super::effort::{Effort, compiling};
use super::excerpt::{Excerpt, add_decisions};
use super::facts::Facts;
use super::members::{Member, near};
use crate::plan::{Atom, Plan, nearest_tick, to_time};
use crate::search::model::Model;
use crate::stop::Halt;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Total {
    pub quota: u32,
    /// Whether it is the quota's `max` that cannot be met.
    pub is_max: bool,
    /// In millionths. No policy that meets the rest of the plan comes closer.
    pub reachable: i128,
}

/// The quota with the fewest shares that is broken however the open decisions go.
pub fn broken(model: &Model, facts: &Facts) -> Option<Total> {
    let quotas = model.plan.network.quotas.iter().zip(0..);
    let totals = quotas.filter_map(|(own, quota)| {
        let (mut least, mut most) = (0, 0);
        for (guard, amount) in own.shares.iter().filter(|it| !facts.rules_out(model, &it.0)) {
            let is_sure = facts.term_of(model, guard).is_some();
            least += if is_sure { *amount } else { *amount.min(&0) };
            most += if is_sure { *amount } else { *amount.max(&0) };
        }
        let short = own.min.filter(|&min| most < min).map(|_| (false, most));
        let (is_max, reachable) =
            short.or(own.max.filter(|&max| least > max).map(|_| (true, least)))?;
        Some((own.shares.len(), Total { quota, is_max, reachable }))
    });
    totals.min_by_key(|(shares, _)| *shares).map(|(_, total)| total)
}

/// For a quota of an infeasible set. A minimal set shows only that it falls just short, so the
/// figure also heeds whatever else its decisions switch on.
pub fn nearest(
    plan: &Plan,
    quota: usize,
    set: &[Member],
    (given, cap): (&[Atom], f64),
    effort: &Effort<'_>,
) -> Result<Option<Total>, Halt> {
    let (network, own) = (&plan.network, &plan.network.quotas[quota]);
    let read = own.shares.iter().flat_map(|share| share.0.iter().flatten());
    let wider = [set, &near(plan, read.chain(given).map(|atom| atom.choice))].concat();
    for members in [&wider, set] {
        for (is_max, sign, bound) in [(false, 1, own.min), (true, -1, own.max)] {
            let Some(bound) = bound.filter(|_| effort.left() > compiling(members.len())) else {
                continue;
            };
            let (excerpt, mut part) = Excerpt::new(network, members, given);
            let freed =
                &mut part.quotas[excerpt.part.quotas.partition_point(|&at| (at as usize) < quota)];
            (freed.min, freed.max) = (None, None);
            let shares = std::mem::take(&mut freed.shares).into_iter();
            let bonuses = shares.map(|(guard, amount)| (guard, vec![to_time(sign * amount)]));
            add_decisions(&mut part, bonuses.collect());
            let standing = effort.search(effort.compile(part)?, cap, effort.left() / 3)?;
            if let Some(most) = standing.reward_bound.map(nearest_tick)
                && standing.best.is_some()
                && most < sign * bound
            {
                return Ok(Some(Total { quota: quota as u32, is_max, reachable: sign * most }));
            }
        }
    }
    Ok(None)
}
