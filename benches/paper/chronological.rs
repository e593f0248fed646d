//! The paper's baseline: relax constraints in order of risk until the rest is consistent, and
//! learn nothing from a failure.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::instance::{Instance, RISK_BOUND};
use crate::union::shannon;

/// For at most 64 constraints.
pub fn least_risk(instance: &Instance) -> Option<f64> {
    let labels = instance.labels();
    // The bits of a float that is not negative sort as it does. Of equals, larger sets come first.
    let mut queue = BinaryHeap::from([(Reverse(0f64.to_bits()), 0u64)]);
    while let Some((Reverse(risk), dropped)) = queue.pop() {
        if is_consistent(instance, dropped) {
            return Some(f64::from_bits(risk));
        }
        for next in (u64::BITS - dropped.leading_zeros()) as usize..labels.len() {
            let larger = dropped | 1 << next;
            let lost: Vec<_> =
                (0..=next).filter(|at| larger >> at & 1 == 1).map(|at| labels[at]).collect();
            let risk = shannon(instance, &lost);
            if risk <= RISK_BOUND {
                queue.push((Reverse(risk.to_bits()), larger));
            }
        }
    }
    None
}

fn is_consistent(instance: &Instance, dropped: u64) -> bool {
    let mut times = vec![0; instance.events];
    (0..=instance.events).any(|_| {
        let mut settled = true;
        for (_, kept) in
            instance.constraints.iter().enumerate().filter(|(at, _)| dropped >> at & 1 == 0)
        {
            for (from, to, limit) in
                [(kept.start, kept.end, kept.max), (kept.end, kept.start, -kept.min)]
            {
                if times[from] + limit < times[to] {
                    (times[to], settled) = (times[from] + limit, false);
                }
            }
        }
        settled
    })
}
