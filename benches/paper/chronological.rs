//! The paper's baseline: relax constraints in order of risk until the rest is consistent, and
//! learn nothing from a failure.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::instance::{Instance, RISK_BOUND};
use crate::union::shannon;

/// The search is exponential in both time and memory.
const MOST_CANDIDATES: usize = 3_000_000;

pub struct GaveUp;

pub fn least_risk(instance: &Instance) -> Result<Option<f64>, GaveUp> {
    let (labels, mut candidates) = (instance.labels(), 0);
    if labels.len() > u64::BITS as usize {
        return Err(GaveUp);
    }
    // The bits of a float that is not negative sort as it does. Of equals, larger sets come first.
    let mut queue = BinaryHeap::from([(Reverse(0f64.to_bits()), 0u64)]);
    while let Some((Reverse(risk), dropped)) = queue.pop() {
        if is_consistent(instance, dropped) {
            return Ok(Some(f64::from_bits(risk)));
        }
        if candidates > MOST_CANDIDATES {
            return Err(GaveUp);
        }
        for next in (u64::BITS - dropped.leading_zeros()) as usize..labels.len() {
            candidates += 1;
            let larger = dropped | 1 << next;
            let lost: Vec<_> =
                (0..=next).filter(|at| larger >> at & 1 == 1).map(|at| labels[at]).collect();
            let risk = shannon(instance, &lost);
            if risk <= RISK_BOUND {
                queue.push((Reverse(risk.to_bits()), larger));
            }
        }
    }
    Ok(None)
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
