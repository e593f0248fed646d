//! Seeded plans that are small enough to enumerate, in shapes that reach each part of the engine.

use fastrand::Rng;

use super::{Builder, OPEN, programs};
use crate::api::v1;

#[derive(Clone, Copy, Debug)]
pub enum Shape {
    /// Nesting, negation, dependence, nature's durations and chance constraints.
    Tangled,
    /// Legs whose lengths add up under deadlines: knapsacks, with private and shared hazards.
    Legs,
    /// Tasks that need an order where their windows clash: dormant decisions.
    Tasks,
    /// Parts that share only the risk bound, or a hazard too: forced drops, merged frontiers.
    Errands,
    /// Sequence, parallel and choice, nested: paths that reduce.
    Program,
    /// Options that exclude each other in pairs and threes: cliques and clauses.
    Roster,
    /// Rewards and penalties for any of several ways that depend on outcomes.
    Sightings,
    /// Tasks that are ordered pair by pair on a machine that is too small for them.
    Overfull,
    /// Legs whose lengths depend on two choices: products.
    Waypoints,
    /// Knapsacks of unequal shares: rounding.
    Loads,
}

/// `count` plans of each shape. A plan's name has its shape and seed.
pub fn unbooked_plans(count: u64) -> impl Iterator<Item = v1::Plan> {
    Shape::ALL.into_iter().flat_map(move |shape| (0..count).map(move |seed| shape.plan(seed)))
}

impl Shape {
    pub(super) const ALL: [Self; 10] = {
        use Shape::*;
        [Tangled, Legs, Tasks, Errands, Program, Roster, Sightings, Overfull, Waypoints, Loads]
    };

    pub fn plan(self, seed: u64) -> v1::Plan {
        let (mut b, rng) = (Builder::new(), &mut Rng::with_seed(seed));
        match self {
            Self::Tangled => tangled(&mut b, rng),
            Self::Legs => legs(&mut b, rng),
            Self::Errands => errands(&mut b, rng),
            Self::Tasks => tasks(&mut b, rng),
            Self::Program => programs::program(&mut b, rng),
            Self::Roster => programs::roster(&mut b, rng),
            Self::Waypoints => programs::waypoints(&mut b, rng),
            Self::Loads => programs::loads(&mut b, rng),
            Self::Sightings => programs::sightings(&mut b, rng),
            Self::Overfull => programs::overfull(&mut b, rng),
        }
        if rng.u8(..4) == 0 {
            let scope =
                b.0.constraints.iter().filter(|_| rng.bool()).map(|c| c.id.clone()).collect();
            let risk_bound = rng.choice([0.0, 0.03, 0.12]);
            b.0.chance_constraints.push(v1::ChanceConstraint {
                id: "part".into(),
                scope,
                risk_bound,
                ..Default::default()
            });
        }
        v1::Plan { name: format!("{self:?} {seed}"), ..b.0 }
    }
}

pub(super) fn whole(rng: &mut Rng, range: std::ops::Range<i32>) -> f64 {
    f64::from(rng.i32(range))
}

pub(super) fn chance(rng: &mut Rng) -> f64 {
    rng.choice([0.0, 0.004, 0.02, 0.03, 0.07, 0.15, 0.4]).unwrap()
}

pub(super) fn depend(contingency: &mut v1::Contingency, parent: &str, value: &str, rng: &mut Rng) {
    let (bad, values) = (rng.choice([0.0, 0.25, 0.5, 1.0]).unwrap(), &contingency.outcomes);
    let probabilities =
        [(values[0].value.clone(), 1.0 - bad), (values[1].value.clone(), bad)].into();
    contingency.cases.push(v1::contingency::Case {
        given: [(parent.into(), value.into())].into(),
        probabilities,
    });
}

fn guard(choices: &[(String, usize)], rng: &mut Rng) -> String {
    let atom = |rng: &mut Rng| {
        let (id, size) = rng.choice(choices).unwrap();
        format!("{}{id}=v{}", if rng.u8(..5) == 0 { "!" } else { "" }, rng.usize(..*size))
    };
    let term = |rng: &mut Rng| (0..rng.u8(1..3)).map(|_| atom(rng)).collect::<Vec<_>>().join(" ");
    (0..rng.choice([1, 1, 2, 3]).unwrap()).map(|_| term(rng)).collect::<Vec<_>>().join(" | ")
}

fn tangled(b: &mut Builder, rng: &mut Rng) {
    let mut choices: Vec<(String, usize)> = Vec::new();
    let mut kinds = ["d", "d", "d", "u", "u", "u"];
    rng.shuffle(&mut kinds);
    for (index, kind) in kinds.into_iter().enumerate() {
        let (id, values) = (format!("{kind}{index}"), &["v0", "v1", "v2"][..rng.usize(2..4)]);
        let nested =
            if index > 0 && rng.u8(..5) < 2 { guard(&choices, rng) } else { String::new() };
        if kind == "d" {
            let options: Vec<_> = values
                .iter()
                .map(|&v| (v, rng.choice([0.0, 0.0, -2.0, 1.0, 2.5, 7.0]).unwrap()))
                .collect();
            b.decide(&id, &options, &nested);
        } else {
            let others: Vec<_> = values[1..].iter().map(|&value| (value, chance(rng))).collect();
            let contingency = b.observe(&id, "v0", &others, &nested);
            for (parent, _) in choices.iter().filter(|(id, _)| id.starts_with('u')) {
                if rng.u8(..3) == 0 {
                    depend(contingency, parent, "v1", rng);
                }
            }
        }
        choices.push((id, values.len()));
    }
    let (events, unit) = (["t0", "t1", "t2", "t3"], rng.choice([1.0, 0.1]).unwrap());
    for (at, ends) in events.windows(2).enumerate() {
        let (low, id) = (whole(rng, 0..6), format!("e{at}"));
        let bounds = [low * unit, (low + whole(rng, 0..3)) * unit];
        match rng.u8(..6) {
            0 => b.episode(&id, [ends[0], ends[1]], bounds, "").uncontrollable = true,
            1 => {
                b.episode(&id, [ends[0], ends[1]], bounds, &guard(&choices, rng)).uncontrollable =
                    true
            }
            _ => drop(b.episode(&id, [ends[0], ends[1]], [0.0, 30.0 * unit], "")),
        }
    }
    for _ in 0..rng.u8(4..9) {
        let (from, to) = (rng.usize(..3), rng.usize(1..4));
        let low = whole(rng, 0..8) * (to as f64 - from as f64);
        let bounds =
            [[low, OPEN], [low, OPEN], [-OPEN, low + 3.0], [low, low + 4.0]][rng.usize(..4)];
        b.require(
            [events[from], events[to]],
            bounds.map(|bound| bound * unit),
            &guard(&choices, rng),
        );
    }
    b.require(["t0", "t3"], [-OPEN, whole(rng, 12..24) * unit], "");
}

fn legs(b: &mut Builder, rng: &mut Rng) {
    let mut total = 0.0;
    b.observe("sea", "calm", &[("rough", chance(rng))], "");
    for leg in 0..3 {
        let (id, here, there) = (format!("leg{leg}"), format!("t{leg}"), format!("t{}", leg + 1));
        let (ends, worth, work) =
            ([here.as_str(), there.as_str()], whole(rng, 1..9), whole(rng, 2..9));
        b.decide(&id, &[("skip", 0.0), ("short", worth), ("long", worth + whole(rng, 0..6))], "");
        let others = [("slow", chance(rng)), ("stuck", chance(rng) / 4.0)];
        let trouble = b.observe(&format!("x{leg}"), "fine", &others, "");
        if leg > 0 && rng.u8(..4) == 0 {
            depend(trouble, &format!("x{}", leg - 1), "slow", rng);
        }
        if rng.u8(..4) > 0 {
            b.require(ends, [1.0, OPEN], "");
        }
        for (option, need) in [("short", work), ("long", 2.0 * work)] {
            b.require(ends, [need, OPEN], &format!("{id}={option}"));
            for outcome in [format!("x{leg}=slow"), format!("x{leg}=stuck"), "sea=rough".into()] {
                if rng.u8(..5) < 3 {
                    b.require(
                        ends,
                        [need + whole(rng, 1..9), OPEN],
                        &format!("{id}={option} {outcome}"),
                    );
                }
            }
        }
        if rng.u8(..5) == 0 {
            b.require(ends, [whole(rng, 3..12), OPEN], "sea=rough");
        }
        total += 1.6 * work;
        if leg > 0 {
            b.require(["t0", &there], [-OPEN, (total + whole(rng, 0..6)).round()], "");
        }
    }
}

fn tasks(b: &mut Builder, rng: &mut Rng) {
    b.observe("sky0", "clear", &[("rain", chance(rng))], "");
    let later = b.observe("sky1", "clear", &[("rain", chance(rng))], "");
    depend(later, "sky0", "rain", rng);
    for task in 0..3 {
        let (id, start, end) = (format!("task{task}"), format!("s{task}"), format!("e{task}"));
        let (worth, need) = (whole(rng, 1..9), whole(rng, 3..8));
        b.decide(&id, &[("skip", 0.0), ("w0", worth), ("w1", worth)], "");
        for window in 0..2 {
            let (chosen, rise) = (format!("{id}=w{window}"), whole(rng, 0..5));
            b.require(["t0", &start], [rise, OPEN], &chosen);
            b.require(["t0", &end], [-OPEN, rise + need + whole(rng, 0..9)], &chosen);
            b.require([&start, &end], [need, OPEN], &chosen);
            b.require(
                [&start, &end],
                [need + whole(rng, 1..5), OPEN],
                &format!("{chosen} sky{window}=rain"),
            );
        }
        for other in 0..task {
            let order = format!("order{other}{task}");
            let clash = format!("task{other}=w0 {id}=w0 | task{other}=w1 {id}=w1");
            b.decide(
                &order,
                &[("first", 0.0), ("second", rng.choice([0.0, 0.0, -0.5]).unwrap())],
                &clash,
            );
            b.require([&format!("e{other}"), &start], [1.0, OPEN], &format!("{order}=first"));
            b.require([&end, &format!("s{other}")], [1.0, OPEN], &format!("{order}=second"));
        }
    }
}

fn errands(b: &mut Builder, rng: &mut Rng) {
    b.observe("strike", "no", &[("yes", chance(rng))], "");
    for errand in 0..3 {
        let (id, half, done) = (format!("way{errand}"), format!("h{errand}"), format!("d{errand}"));
        b.decide(&id, &[("stay", 0.0), ("a", whole(rng, 1..5)), ("b", whole(rng, 1..5))], "");
        b.observe(&format!("x{errand}"), "fine", &[("p", chance(rng)), ("q", chance(rng))], "");
        b.require(["t0", &done], [0.0, 10.0], "");
        for way in ["a", "b"] {
            b.require(["t0", &half], [whole(rng, 0..7), OPEN], &format!("{id}={way}"));
            for outcome in [format!("x{errand}=p"), format!("x{errand}=q"), "strike=yes".into()] {
                let ends = if rng.u8(..4) == 0 { ["t0", &half] } else { [&half, done.as_str()] };
                if rng.u8(..5) < 2 {
                    b.require(ends, [whole(rng, 3..12), OPEN], &format!("{id}={way} {outcome}"));
                }
            }
        }
    }
}
