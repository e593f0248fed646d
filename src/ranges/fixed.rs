//! Masters in which each range has one length, so that they are no larger than a plain plan.

use crate::plan::{Leaning, Plan, Ranges, Requirement, Side, Step, Ticks};

/// Each side with so much more of its tail left out.
pub fn narrowed(plan: &Plan, ranges: &Ranges, more: f64) -> Ranges {
    let narrow = |(&side, &reach): (&Side, &Ticks)| {
        let tail = plan.network.tail(side);
        (side, tail.reach_for(tail.at(reach) + more).map_or(reach, |less| less.min(reach)))
    };
    ranges.iter().map(narrow).collect()
}

/// Each side that some requirement leans on, once.
pub fn leaned_on(plan: &Plan) -> Vec<Side> {
    let ranged = plan.requirements.iter().filter(|it| plan.network.is_ranged(it));
    let leanings = ranged.flat_map(|it| plan.network.leanings(it));
    let mut sides = Vec::from_iter(leanings.flat_map(|leaning| leaning.sides));
    sides.sort_unstable();
    sides.dedup();
    sides
}

/// The least reaches that leave each of the sides no more than this tail.
pub fn leaving(plan: &Plan, sides: &[Side], tail: f64) -> Ranges {
    let reach = |&side: &Side| Some((side, plan.network.tail(side).reach_for(tail)?));
    sides.iter().filter_map(reach).collect()
}

/// The plan with every duration kept to these ranges. A bound that leans on a side which has no
/// reach can never be met.
pub fn fixed(plan: &Plan, ranges: &Ranges) -> Plan {
    let network = &plan.network;
    let limit = |Leaning { limit, sides, .. }| {
        Some(limit - sides.iter().map(|side| ranges.get(side)).sum::<Option<Ticks>>()?)
    };
    let within = |own: &Requirement| {
        let (min, max) = match [false, true].map(|is_max| network.leaning(own, is_max).map(limit)) {
            _ if !network.is_ranged(own) => (own.min, own.max),
            [Some(None), _] | [_, Some(None)] => (Some(1), Some(0)),
            [min, max] => (min.flatten().map(|limit| -limit), max.flatten()),
        };
        Requirement { min, max, ..own.clone() }
    };
    let steps = vec![Step { is_bound: true, reach: None }; plan.requirements.len()];
    let requirements = plan.requirements.iter().map(within).collect();
    Plan { requirements, steps, ..plan.without_requirements() }
}
