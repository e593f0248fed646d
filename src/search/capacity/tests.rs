use fastrand::Rng;

use super::Capacity;
use crate::api::v1;
use crate::search::prover::Prover;
use crate::search::tests::{on_quest, within};
use crate::search::{Scope, reward_of};
use crate::testing::{Builder, Enumerator, OPEN, plans};

/// Passes on two dishes, with each of the ways to write a duration and an ordering.
fn crowded(count: usize, seed: u64) -> v1::Plan {
    let (mut b, rng) = (Builder::new(), &mut Rng::with_seed(seed));
    let whole = |rng: &mut Rng, range: std::ops::Range<i32>| f64::from(rng.i32(range));
    b.observe("sky", "clear", &[("rain", 0.08), ("storm", 0.02)], "");
    b.observe("lock", "prompt", &[("late", 0.04)], "");
    let (epoch, mut earlier) = (whole(rng, -20..5), Vec::<(String, String, f64)>::new());
    for pass in 0..count {
        let (id, start) = (format!("p{pass}"), format!("s{pass}"));
        let (worth, need, is_instant) = (whole(rng, 1..9), whole(rng, 3..8), rng.u8(..6) == 0);
        let end = if is_instant { start.clone() } else { format!("e{pass}") };
        b.decide(&id, &[("skip", 0.0), ("a", worth), ("b", worth - whole(rng, 0..2))], "");
        let certain = ["", &format!("!{id}=skip"), &format!("{id}=a")][rng.usize(..3)].to_owned();
        if !is_instant {
            b.require([&start, &end], [need, OPEN], &certain);
        }
        for dish in ["a", "b"] {
            let (chosen, rise) = (format!("{id}={dish}"), epoch + whole(rng, 0..count as i32));
            b.require(["t0", &start], [rise, OPEN], &chosen);
            if rng.u8(..12) > 0 {
                b.require(["t0", &end], [-OPEN, rise + need + whole(rng, 0..5)], &chosen);
            }
            let trouble = rng.choice(["sky=rain", "sky=storm", "lock=late"]).unwrap();
            if !is_instant && rng.u8(..4) > 0 {
                let longer = [need + whole(rng, 1..5), OPEN];
                b.require([&start, &end], longer, &format!("{chosen} {trouble}"));
            }
        }
        let gap = if is_instant { need } else { whole(rng, -1..3) };
        for (other, (their_start, their_end, their_gap)) in earlier.iter().enumerate() {
            let order = format!("o{other}.{pass}");
            let clash = match rng.u8(..8) {
                0 => format!("p{other}=a {id}=a"),
                1..4 => format!("p{other}=a {id}=a | p{other}=b {id}=b"),
                _ => format!("!p{other}=skip !{id}=skip"),
            };
            let (on_decision, on_edges) = if count > 4 || clash.contains('|') || rng.u8(..4) > 0 {
                (&*clash, "")
            } else {
                ("", &*clash)
            };
            b.decide(&order, &[("first", 0.0), ("second", 0.0)], on_decision);
            let ahead = [their_gap + whole(rng, 0..2), OPEN];
            b.require([their_end, &start], ahead, &format!("{order}=first {on_edges}"));
            b.require([&end, their_start], [gap, OPEN], &format!("{order}=second {on_edges}"));
        }
        earlier.push((start, end, gap));
    }
    v1::Plan { name: format!("{count} passes, seed {seed}"), ..b.0 }
}

/// The bound once the prices have moved for a while, and the reward if everything fitted.
fn priced(plan: &v1::Plan, risk_bound: f64) -> Option<(f64, f64)> {
    let mut result = None;
    on_quest(plan, risk_bound, Scope::Best, |quest| {
        let mut capacity = Capacity::new(quest).unwrap();
        while !capacity.is_spent() && capacity.rounds < 150 {
            capacity.advance(1000).unwrap();
        }
        capacity.advance(0).unwrap();
        let bound = quest.knowledge().standing(quest.cap).reward_bound;
        result = bound.map(|bound| (bound, reward_of(capacity.ideal)));
    });
    result
}

#[test]
fn no_enumerated_policy_earns_more_than_the_bound() {
    let mut tightened = 0;
    for plan in (0..60).map(|seed| crowded(3, seed)).chain(plans(15)) {
        let curve = Enumerator::new(&plan).curve();
        for risk_bound in [0.0, 0.05, 0.2] {
            let Some(&(best, _)) = within(&curve, risk_bound).last() else { continue };
            let (bound, ideal) = priced(&plan, risk_bound).unwrap();
            assert!(bound >= best - 1e-9, "{} at {risk_bound}: {bound} < {best}", plan.name);
            tightened += usize::from(plan.name.contains("passes") && bound < ideal - 0.4);
        }
    }
    assert!(tightened > 40, "only {tightened} bounds fell");
}

#[test]
fn on_crowded_dishes_it_closes_most_of_the_gap_and_no_more() {
    let (mut gaps, mut closed) = (0.0, 0.0);
    for plan in (0..40).map(|seed| crowded(7, seed)) {
        for risk_bound in [0.0, 0.1] {
            on_quest(&plan, risk_bound, Scope::Best, |quest| {
                let mut prover = Prover::new(quest).unwrap();
                while !quest.is_settled() {
                    prover.advance(10_000).unwrap();
                }
                let best = reward_of(quest.knowledge().standing(quest.cap).best.unwrap().reward);
                let (bound, ideal) = priced(&plan, risk_bound).unwrap();
                assert!(bound >= best - 1e-9, "{} at {risk_bound}: {bound} < {best}", plan.name);
                (gaps, closed) = (gaps + ideal - best, closed + ideal - bound);
            });
        }
    }
    assert!(closed > 0.5 * gaps, "{closed} of {gaps}");
}
