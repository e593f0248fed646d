//! Seeded plans with bookings and quotas that are small enough to enumerate.

use fastrand::Rng;

use super::random::{chance, whole};
use super::{Builder, OPEN};
use crate::api::v1;

type Shape = fn(&mut Builder, &mut Rng);

pub(super) const SHAPES: [(&str, Shape); 9] = [
    ("Antennas", antennas),
    ("Crews", crews),
    ("Power", power),
    ("Bands", bands),
    ("Instants", instants),
    ("Recorders", recorders),
    ("Storms", storms),
    ("Leases", leases),
    ("Modes", modes),
];

/// `count` plans of each shape. A plan's name has its shape and seed.
pub fn booked_plans(count: u64) -> impl Iterator<Item = v1::Plan> {
    SHAPES.into_iter().flat_map(move |(name, shape)| {
        (0..count).map(move |seed| {
            let mut b = Builder::new();
            shape(&mut b, &mut Rng::with_seed(seed));
            v1::Plan { name: format!("{name} {seed}"), ..b.0 }
        })
    })
}

/// Task `at` lasts at least `need` within a window, wherever `guard` holds.
fn window(b: &mut Builder, at: usize, [rise, need, slack]: [f64; 3], guard: &str) {
    let (start, end) = (format!("s{at}"), format!("e{at}"));
    b.require(["t0", &start], [rise, OPEN], guard);
    b.require([&start, &end], [need, OPEN], guard);
    b.require(["t0", &end], [-OPEN, rise + need + slack], guard);
}

/// A booking of task `at`.
fn book<'b>(b: &'b mut Builder, at: usize, on: &[&str], guard: &str) -> &'b mut v1::Booking {
    let id = format!("b{}", b.0.bookings.len());
    b.book(&id, on, [&format!("s{at}"), &format!("e{at}")], guard)
}

/// The guard of task `at`, which is now and then one that must be done.
fn task(b: &mut Builder, at: usize, rng: &mut Rng) -> String {
    if rng.u8(..6) == 0 {
        return String::new();
    }
    b.decide(&format!("d{at}"), &[("skip", 0.0), ("go", whole(rng, 1..9))], "");
    format!("d{at}=go")
}

fn outages(rng: &mut Rng) -> Vec<[f64; 2]> {
    let outages = (0..rng.u8(..3)).map(|_| [whole(rng, 0..12), whole(rng, 1..4)]);
    outages.map(|[start, length]| [start, start + length]).collect()
}

/// Unary resources with outages, set-up and teardown, and two at once.
fn antennas(b: &mut Builder, rng: &mut Rng) {
    b.resource("north", 1, &outages(rng));
    b.resource("south", 1, &outages(rng));
    b.resource("radio", 1, &[]);
    for at in 0..4 {
        let (id, worth) = (format!("d{at}"), whole(rng, 1..9));
        let options = [("skip", 0.0), ("north", worth), ("south", worth + whole(rng, -1..2))];
        let options = &options[usize::from(rng.u8(..8) == 0)..];
        b.decide(&id, options, "");
        for dish in ["north", "south"] {
            let guard = format!("{id}={dish}");
            window(b, at, [whole(rng, 0..6), whole(rng, 2..5), whole(rng, 0..8)], &guard);
            let booking = book(b, at, &[dish, "radio"][..rng.usize(1..3)], &guard);
            (booking.setup, booking.teardown) = (whole(rng, 0..3) / 2.0, whole(rng, 0..2));
        }
    }
}

/// Capacities and amounts, some too large, with lags between the tasks.
fn crews(b: &mut Builder, rng: &mut Rng) {
    b.resource("crew", rng.u32(2..5), &outages(rng));
    b.resource("power", 2, &[]);
    for at in 0..5 {
        let guard = task(b, at, rng);
        window(b, at, [whole(rng, 0..3), whole(rng, 2..5), whole(rng, 0..7)], &guard);
        book(b, at, &["crew", "power"][..rng.usize(1..3)], &guard).amount =
            rng.choice([1, 1, 1, 2, 2, 3]);
        if at > 0 && rng.u8(..4) == 0 {
            let (before, lag) = (format!("s{}", rng.usize(..at)), whole(rng, -2..3));
            b.require([&before, &format!("s{at}")], [lag, lag + whole(rng, 0..5)], &guard);
        }
    }
}

/// More energy than a capacity has within one window, though any two holds fit at once.
fn power(b: &mut Builder, rng: &mut Rng) {
    b.resource("power", rng.u32(4..6), &[]);
    for at in 0..5 {
        let (guard, rise, need) = (task(b, at, rng), whole(rng, 0..2), whole(rng, 2..5));
        window(b, at, [rise, need, whole(rng, 5..7) - rise - need], &guard);
        book(b, at, &["power"], &guard).amount = rng.choice([1, 2, 2, 2]);
    }
}

/// States, with changeovers that need not be symmetric or keep the triangle inequality.
fn bands(b: &mut Builder, rng: &mut Rng) {
    b.resource("dish", rng.choice([1, 2, 100]).unwrap(), &outages(rng));
    for (from, to) in [("s", "x"), ("x", "s"), ("s", "k"), ("k", "s"), ("x", "k"), ("k", "x")] {
        if rng.bool() {
            b.changeover(from, to, rng.choice([0.0, 1.0, 2.0, 6.0]).unwrap());
        }
    }
    for at in 0..4 {
        let guard = task(b, at, rng);
        window(b, at, [whole(rng, 0..6), whole(rng, 0..4), whole(rng, 0..8)], &guard);
        book(b, at, &["dish"], &guard).state =
            rng.choice(["s", "x", "k", "s", "x", ""]).unwrap().into();
    }
}

/// Holds that touch, holds of no length, and holds that share events, the origin among them.
fn instants(b: &mut Builder, rng: &mut Rng) {
    let gate = whole(rng, 0..4);
    b.resource(
        "gate",
        rng.u32(1..3),
        &[[gate, gate + 1.0], [gate + 1.0, gate + 2.0]][..rng.usize(..3)],
    );
    if rng.bool() {
        b.changeover("in", "out", whole(rng, 0..2));
    }
    for at in 0..5 {
        let guard = task(b, at, rng);
        let need = rng.choice([0.0, 0.0, 1.0, 2.0]).unwrap();
        window(b, at, [whole(rng, 0..4), need, whole(rng, 0..2)], &guard);
        let booking = book(b, at, &["gate"], &guard);
        booking.state = rng.choice(["", "", "in", "out"]).unwrap().into();
        match rng.u8(..8) {
            0 | 1 => booking.end = booking.start.clone(),
            2 if at > 0 => booking.start = format!("e{}", at - 1),
            3 => booking.start = "t0".into(),
            _ => {}
        }
    }
}

/// Quotas with negative and fractional shares, whose guards nest, negate and combine decisions.
fn recorders(b: &mut Builder, rng: &mut Rng) {
    b.resource("dish", 1, &[]);
    for at in 0..4 {
        let id = format!("d{at}");
        let nested =
            if at > 0 && rng.u8(..4) == 0 { format!("!d{}=v0", at - 1) } else { String::new() };
        b.decide(&id, &[("v0", 0.0), ("v1", whole(rng, -2..7)), ("v2", whole(rng, 1..9))], &nested);
        let guard = format!("{id}=v2");
        window(b, at, [whole(rng, 0..4), whole(rng, 1..4), whole(rng, 0..6)], &guard);
        book(b, at, &["dish"], &guard);
    }
    let atom = |rng: &mut Rng| {
        format!("{}d{}=v{}", if rng.u8(..6) == 0 { "!" } else { "" }, rng.u8(..4), rng.u8(..3))
    };
    for id in &["q0", "q1", "q2"][..rng.usize(1..4)] {
        let unit = rng.choice([1.0, 0.1]).unwrap();
        let share = |_| {
            let guard = match rng.u8(..10) {
                0 => String::new(),
                1 => format!("{} {}", atom(rng), atom(rng)),
                2 => format!("{} | {}", atom(rng), atom(rng)),
                _ => atom(rng),
            };
            (guard, whole(rng, -3..6) * unit)
        };
        let shares: Vec<_> = (0..6).map(share).collect();
        let low = whole(rng, -2..5);
        let bounds = [[low, OPEN], [-OPEN, low], [low, low + whole(rng, 0..4)]][rng.usize(..3)];
        b.quota(id, &shares, bounds.map(|bound| bound * unit));
    }
}

/// Slots that fit only if some hazard is dropped, nature's durations within them, and a quota.
fn storms(b: &mut Builder, rng: &mut Rng) {
    b.resource("dish", rng.choice([1, 1, 2]).unwrap(), &outages(rng));
    b.observe("sky", "clear", &[("rain", chance(rng))], "");
    let mut contacts = Vec::new();
    for at in 0..3 {
        let (guard, need) = (task(b, at, rng), whole(rng, 2..5));
        let (start, end, lock) = (format!("s{at}"), format!("e{at}"), format!("lock{at}"));
        window(b, at, [whole(rng, 0..4), need, whole(rng, 2..10)], &guard);
        book(b, at, &["dish"], &guard).setup = whole(rng, 0..2);
        b.observe(&format!("x{at}"), "fine", &[("slow", chance(rng))], "");
        b.require([&start, &end], [need + whole(rng, 1..4), OPEN], &format!("{guard} sky=rain"));
        let slow = format!("{guard} x{at}=slow");
        b.episode(&lock, [&start, &lock], [0.0, whole(rng, 1..4)], &slow).uncontrollable = true;
        b.require([&lock, &end], [need, OPEN], &slow);
        contacts.push((guard, 1.0));
    }
    b.quota("contacts", &contacts, [whole(rng, 0..3), OPEN]);
    if rng.u8(..4) == 0 {
        b.0.chance_constraints.push(v1::ChanceConstraint {
            id: "part".into(),
            scope: b.0.constraints[..5].iter().map(|it| it.id.clone()).collect(),
            risk_bound: rng.choice([0.0, 0.03, 0.12]),
            ..Default::default()
        });
    }
}

/// Whole passes that cannot move, under a lease and a shared sky: a selection with a fixed charge.
fn leases(b: &mut Builder, rng: &mut Rng) {
    b.resource("site", rng.u32(1..4), &outages(rng));
    b.resource("radio", 1, &[]);
    b.decide("lease", &[("no", 0.0), ("yes", -whole(rng, 0..6))], "");
    b.observe("sky", "clear", &[("rain", chance(rng))], "");
    let mut shares = Vec::new();
    for at in 0..5 {
        let (id, rise, need) = (format!("d{at}"), whole(rng, 0..5), whole(rng, 1..6));
        let (leased, guard) = (if rng.u8(..4) > 0 { "lease=yes" } else { "" }, format!("{id}=go"));
        b.decide(&id, &[("skip", 0.0), ("go", whole(rng, -1..9))], leased);
        if rng.bool() {
            window(b, at, [rise, need, 0.0], &guard);
        } else {
            b.require(["t0", &format!("s{at}")], [rise; 2], "");
            b.require(["t0", &format!("e{at}")], [rise + need; 2], "");
        }
        book(b, at, &["site", "radio"][..rng.usize(1..5).saturating_sub(2).max(1)], &guard)
            .amount = rng.choice([1, 1, 1, 1, 2]);
        if rng.u8(..3) == 0 {
            b.forbid(&format!("{guard} sky=rain"));
        }
        shares.push((guard, whole(rng, 1..4)));
    }
    b.quota("q0", &shares, [whole(rng, -3..3), whole(rng, 4..10)]);
}

/// Jobs that are quick or sparing, on two cumulative resources and under one deadline.
fn modes(b: &mut Builder, rng: &mut Rng) {
    let (crews, deadline) = (["crew", "power"], whole(rng, 4..8));
    crews.iter().for_each(|id| b.resource(id, rng.u32(4..7), &[]));
    for at in 0..3 {
        let (id, start, end) = (format!("d{at}"), format!("s{at}"), format!("e{at}"));
        let options = ["a", "b", "c"].map(|mode| (mode, -whole(rng, 0..9)));
        b.decide(&id, &options, "");
        b.require(["t0", &start], [0.0, OPEN], "");
        b.require(["t0", &end], [-OPEN, deadline], "");
        for (mode, _) in options {
            let guard = format!("{id}={mode}");
            b.require([&start, &end], [whole(rng, 1..5), OPEN], &guard);
            for crew in &crews[..rng.usize(1..3)] {
                book(b, at, &[crew], &guard).amount = Some(rng.u32(1..5));
            }
        }
    }
}
