//! Seeded shapes that reach presolve and the relaxation's rows.

use fastrand::Rng;

use super::random::{chance, whole};
use super::{Builder, OPEN};

pub fn program(b: &mut Builder, rng: &mut Rng) {
    b.observe("sea", "calm", &[("rough", chance(rng))], "");
    let (end, length) = block(b, rng, "t0", 6, "");
    b.require(["t0", &end], [-OPEN, (length * (0.8 + rng.f64() / 4.0)).round()], "");
}

/// Returns its last event, and about how long it takes.
pub(super) fn block(
    b: &mut Builder,
    rng: &mut Rng,
    start: &str,
    steps: u32,
    guard: &str,
) -> (String, f64) {
    let name = format!("n{}", b.0.events.len());
    let end = b.event(&name);
    if steps == 1 {
        let least = whole(rng, 1..9);
        b.require([start, &end], [least, OPEN], guard);
        let own = b.0.contingencies.len() < 4 && rng.bool();
        if own {
            b.observe(&format!("x{name}"), "fine", &[("retry", chance(rng))], guard);
        }
        let trouble = if own { format!("x{name}=retry") } else { "sea=rough".into() };
        b.require([start, &end], [least + whole(rng, 0..7), OPEN], &format!("{guard} {trouble}"));
        return (end, least + 2.0);
    }
    let (kind, left) =
        (rng.choice(["then", "then", "and", "or", "or"]).unwrap(), rng.u32(1..steps));
    let mut guards = [guard.to_string(), guard.to_string()];
    if kind == "or" {
        let sign = rng.choice([1.0, 1.0, -1.0]).unwrap();
        b.decide(&name, &[("a", sign * whole(rng, 0..9)), ("b", sign * whole(rng, 0..9))], guard);
        guards = ["a", "b"].map(|value| format!("{guard} {name}={value}"));
    }
    let (one, first) = block(b, rng, start, left, &guards[0]);
    let (other, second) =
        block(b, rng, if kind == "then" { &one } else { start }, steps - left, &guards[1]);
    b.require([&one, &end], [0.0, OPEN], &guards[0]);
    b.require([&other, &end], [0.0, OPEN], &guards[1]);
    let length = if kind == "then" { first + second } else { first.midpoint(second) };
    if rng.u8(..4) == 0 {
        b.require([start, &end], [-OPEN, (1.3 * length).round()], guard);
    }
    (end, length)
}

pub fn roster(b: &mut Builder, rng: &mut Rng) {
    let unit = rng.choice([1.0, 1.0 / 3.0, 0.123_456_7]).unwrap();
    for person in 0..3 {
        b.observe(&format!("late{person}"), "no", &[("yes", chance(rng))], "");
    }
    for shift in 0..4 {
        let options = ["none", "p0", "p1", "p2"]
            .map(|id| (id, if id == "none" { 0.0 } else { unit * whole(rng, 1..9) }));
        b.decide(&format!("s{shift}"), &options, "");
        for person in 0..3 {
            if rng.u8(..3) == 0 {
                b.forbid(&format!("s{shift}=p{person} late{person}=yes"));
            }
            (0..shift)
                .for_each(|other| b.forbid(&format!("s{shift}=p{person} s{other}=p{person}")));
        }
    }
    b.forbid(&format!("s0=p{} s1=p{} !s2=none", rng.u8(..3), rng.u8(..3)));
    b.forbid(&format!("s3=none !s0=p{}", rng.u8(..3)));
}

pub fn sightings(b: &mut Builder, rng: &mut Rng) {
    for look in 0..4 {
        b.decide(&format!("l{look}"), &[("no", 0.0), ("yes", whole(rng, -2..2))], "");
        let ends = [format!("t{look}"), format!("t{}", look + 1)];
        b.require([&ends[0], &ends[1]], [0.0, OPEN], "");
        b.require([&ends[0], &ends[1]], [whole(rng, 2..8), OPEN], &format!("l{look}=yes"));
    }
    for sky in 0..3 {
        b.observe(&format!("k{sky}"), "cloud", &[("clear", 0.2 + chance(rng))], "");
    }
    b.require(["t0", "t4"], [-OPEN, whole(rng, 6..16)], "");
    b.require(["t0", "t2"], [-OPEN, whole(rng, 2..9)], "k0=clear k1=clear");
    for target in 0..2 {
        let ways: Vec<String> = (0..rng.u8(1..4))
            .map(|_| format!("l{}=yes k{}=clear", rng.u8(..4), rng.u8(..3)))
            .collect();
        let options = [("seen", whole(rng, -6..20)), ("other", whole(rng, -6..9))];
        b.decide(&format!("target{target}"), &options[..rng.usize(1..3)], &ways.join(" | "));
        if rng.u8(..3) == 0 {
            b.require(["t0", "t1"], [whole(rng, 2..8), OPEN], &format!("target{target}=seen"));
        }
    }
}

pub fn overfull(b: &mut Builder, rng: &mut Rng) {
    b.observe("sky", "clear", &[("rain", chance(rng))], "");
    let gap = whole(rng, -1..2);
    for task in 0..3 {
        let (id, start, end) = (format!("task{task}"), format!("s{task}"), format!("e{task}"));
        let (options, need) = ([("do", whole(rng, 1..9)), ("skip", 0.0)], whole(rng, 1..7));
        b.decide(&id, &options[..1 + usize::from(rng.u8(..4) > 0)], "");
        b.require(["t0", &start], [whole(rng, 0..4), OPEN], "");
        b.require(["t0", &end], [-OPEN, whole(rng, 8..14)], "");
        b.require([&start, &end], [need, OPEN], &format!("{id}=do"));
        b.require([&start, &end], [need + whole(rng, 0..4), OPEN], &format!("{id}=do sky=rain"));
        for other in 0..task {
            let order = format!("order{other}{task}");
            b.decide(
                &order,
                &[("first", 0.0), ("second", 0.0)],
                &format!("task{other}=do {id}=do"),
            );
            b.require([&format!("e{other}"), &start], [gap, OPEN], &format!("{order}=first"));
            b.require(
                [&end, &format!("s{other}")],
                [gap + whole(rng, 0..2), OPEN],
                &format!("{order}=second"),
            );
        }
    }
}

/// Each leg takes a time that depends on the stops at both its ends, of which one may be skipped.
pub fn waypoints(b: &mut Builder, rng: &mut Rng) {
    let mut last: Vec<String> = vec![String::new()];
    for leg in 0..4 {
        let (id, ends) = (format!("stop{leg}"), [format!("t{leg}"), format!("t{}", leg + 1)]);
        let options = ["a", "b", "c"].map(|value| (value, whole(rng, -1..9)));
        let options = &options[..rng.usize(2..4)];
        let guard =
            if leg > 0 && rng.u8(..6) == 0 { format!("!stop{}=a", leg - 1) } else { String::new() };
        b.decide(&id, options, &guard);
        b.observe(&format!("sea{leg}"), "calm", &[("rough", chance(rng))], "");
        if rng.u8(..4) == 0 {
            b.require([&ends[0], &ends[1]], [1.0, OPEN], "");
        }
        let here = Vec::from_iter(options.iter().map(|(value, _)| format!("{id}={value}")));
        for pair in last.iter().flat_map(|from| here.iter().map(move |to| format!("{from} {to}"))) {
            let least = whole(rng, 0..8);
            if rng.u8(..30) > 0 {
                b.require([&ends[0], &ends[1]], [least, OPEN], &pair);
            }
            let rough = format!("{pair} sea{leg}=rough");
            b.require([&ends[0], &ends[1]], [least + whole(rng, 0..4), OPEN], &rough);
        }
        last = here;
    }
    b.require(["t0", "t4"], [-OPEN, whole(rng, 9..18)], "");
}

/// Two knapsacks and the risk, with shares of either sign, so that rows are worth rounding.
pub fn loads(b: &mut Builder, rng: &mut Rng) {
    let mut shares = [Vec::new(), Vec::new()];
    for item in 0..5 {
        let options = [("no", 0.0), ("small", whole(rng, 1..9)), ("large", whole(rng, 5..20))];
        let options = &options[..rng.usize(2..4)];
        b.decide(&format!("d{item}"), options, "");
        for (value, _) in &options[1..] {
            let taken = format!("d{item}={value}");
            shares.iter_mut().for_each(|own| own.push((taken.clone(), whole(rng, -3..20))));
        }
        if item < 3 {
            b.observe(&format!("x{item}"), "fine", &[("lost", 0.05 + rng.f64() / 10.0)], "");
            b.forbid(&format!("d{item}=small x{item}=lost"));
        }
    }
    b.quota("mass", &shares[0], [-OPEN, whole(rng, 15..35)]);
    b.quota("gain", &shares[1], [whole(rng, 0..25), OPEN]);
}
