//! Seeded plans of 20 to 200 decisions: too many to enumerate, and enough for every search to run.
//!
//! A plan is a few sites. Each has one kind of work, and then fees, bonuses, bans and quotas on its
//! options, under guards of every form. Some plans tie their sites together in the same way.

use fastrand::Rng;

use super::drawn::duration;
use super::random::{Shape, depend, whole};
use super::{Builder, OPEN, booked, normal, programs};
use crate::api::v1;

/// The name of the plan has its seed.
pub fn midsize_plan(seed: u64) -> v1::Plan {
    let mut rng = Rng::with_seed(seed);
    let decisions = 20.0 * 9f64.powf(rng.f64().powi(3));
    let is_drawn = rng.u8(..4) == 0;
    let style = Style {
        is_calm: rng.u8(..if is_drawn { 2 } else { 5 }) == 0,
        is_drawn,
        unit: rng.choice([1.0, 1.0, 1.0, 0.25, 1.0 / 3.0, 0.123_456_7]).unwrap(),
    };
    let (mut b, sites) = (Builder::new(), rng.usize(1..5));
    for at in 0.. {
        let Some(left) = (decisions as usize).checked_sub(b.0.decisions.len()).filter(|&it| it > 0)
        else {
            break;
        };
        let mut site = Site { b: Builder::new(), rng: rng.fork(), style };
        let is_optional = site.fill(left.min(decisions as usize / sites + 1));
        let switch = is_optional.then(|| format!("site{at}"));
        if let Some(switch) = &switch {
            b.decide(switch, &[("on", whole(&mut rng, -2..6)), ("off", 0.0)], "");
        }
        b.patch(site.b.0, &format!("p{at}."), switch.as_deref());
    }
    let mut all = Site { b, rng, style };
    if all.rng.bool() {
        all.decorate(3);
    }
    all.finish();
    v1::Plan { name: format!("Midsize {seed}"), ..all.b.0 }
}

#[derive(Clone, Copy)]
struct Style {
    /// It has no contingencies.
    is_calm: bool,
    /// It has distributions.
    is_drawn: bool,
    /// Of rewards.
    unit: f64,
}

struct Site {
    b: Builder,
    rng: Rng,
    style: Style,
}

impl Site {
    /// With about so many decisions. True if it may well have no policy.
    fn fill(&mut self, size: usize) -> bool {
        let is_plain = self.style.is_calm && self.style.is_drawn && self.rng.bool();
        let (work, kind) =
            ((2 * size).div_ceil(3), self.rng.u8(..if self.style.is_calm { 7 } else { 12 }));
        if !self.style.is_calm && kind < 7 {
            self.weather(work.div_ceil(4).min(5));
        }
        match kind {
            _ if is_plain => self.loads(work),
            0 => self.loads(work),
            1 | 2 => self.chain(work),
            3..=5 => self.antennas(work),
            6 => self.orders(work.div_ceil(3)),
            7 => {
                self.b.observe("sea", "calm", &[("rough", 0.03)], "");
                let (end, length) =
                    programs::block(&mut self.b, &mut self.rng, "t0", 2 * work as u32, "");
                self.b.require(
                    ["t0", &end],
                    [-OPEN, (length * (0.85 + self.rng.f64() / 4.0)).round()],
                    "",
                );
            }
            8 | 9 => self.b.0 = self.rng.choice(Shape::ALL).unwrap().plan(self.rng.u64(..)),
            _ => self.rng.choice(booked::SHAPES).unwrap().1(&mut self.b, &mut self.rng),
        }
        self.decorate(if kind < 8 { size - work } else { 1 });
        kind >= 7
    }

    fn whole(&mut self, range: std::ops::Range<i32>) -> f64 {
        whole(&mut self.rng, range)
    }

    fn worth(&mut self, range: std::ops::Range<i32>) -> f64 {
        self.style.unit * self.whole(range)
    }

    fn one_in(&mut self, count: u8) -> bool {
        self.rng.u8(..count) == 0
    }

    fn chance(&mut self) -> f64 {
        self.rng.choice([0.002, 0.01, 0.02, 0.03, 0.05, 0.12]).unwrap()
    }

    /// Skies that are independent, or a Markov chain.
    fn weather(&mut self, count: usize) {
        let is_chain = self.one_in(3);
        for at in 0..count {
            let others = [("rain", self.chance()), ("storm", self.chance() / 4.0)];
            let sky =
                self.b.observe(&format!("sky{at}"), "clear", &others[..self.rng.usize(1..3)], "");
            if is_chain && at > 0 {
                depend(sky, &format!("sky{}", at - 1), "rain", &mut self.rng);
            }
        }
    }

    /// An unlikely outcome: one that others share, or now and then one of its own.
    fn trouble(&mut self, guard: &str) -> Option<String> {
        if !self.style.is_calm && self.one_in(4) {
            let (id, chance) = (format!("x{}", self.b.0.contingencies.len()), self.chance());
            self.b.observe(
                &id,
                "fine",
                &[("bad", chance)],
                if self.rng.bool() { guard } else { "" },
            );
            return Some(format!("{id}=bad"));
        }
        let sky = self.rng.choice(&self.b.0.contingencies)?;
        Some(match self.rng.usize(..sky.outcomes.len()) {
            0 => format!("!{}={}", sky.id, sky.outcomes[0].value),
            at => format!("{}={}", sky.id, sky.outcomes[at].value),
        })
    }

    /// Returns the guard of each option that does something.
    fn task(&mut self, id: &str, values: &[&str]) -> Vec<String> {
        let (worth, is_even) = (self.worth(1..20), self.one_in(3));
        let mut options = vec![("skip", 0.0)];
        for (&value, at) in values.iter().zip(0..) {
            options.push((value, worth + if is_even { 0.0 } else { self.worth(0..1 + 8 * at) }));
        }
        let guard = if self.one_in(8) { self.guard(false) } else { String::new() };
        self.b.decide(id, &options, &guard);
        values.iter().map(|value| format!("{id}={value}")).collect()
    }

    /// At least `need` between two events, and more in trouble or by a distribution.
    fn lasts(&mut self, ends: [&str; 2], need: f64, guard: &str) {
        self.b.require(ends, [need, OPEN], guard);
        for _ in 0..self.rng.choice([0, 1, 1, 2, 4]).unwrap() {
            let Some(trouble) = self.trouble(guard) else { break };
            let more = self.whole(1..6);
            self.b.require(ends, [need + more, OPEN], &format!("{guard} {trouble}"));
        }
        if self.style.is_drawn && self.b.0.episodes.len() < 4 && self.one_in(3) {
            let id = format!("talk{}", self.b.0.episodes.len());
            let (kind, bounds) = duration(need.max(2.0), false, &mut self.rng);
            self.b.draw(&id, [ends[0], &id], bounds, kind, guard);
            self.b.require([&id, ends[1]], [0.0, OPEN], guard);
        }
    }

    /// Knapsacks, and options that can fail.
    fn loads(&mut self, count: usize) {
        let mut shares = [Vec::new(), Vec::new()];
        for at in 0..count {
            let values = &["small", "large"][..self.rng.usize(1..3)];
            for guard in self.task(&format!("load{at}"), values) {
                shares.iter_mut().for_each(|own| own.push((guard.clone(), self.whole(-1..20))));
                if self.one_in(3)
                    && let Some(trouble) = self.trouble(&guard)
                {
                    self.b.forbid(&format!("{guard} {trouble}"));
                }
            }
        }
        for (id, shares) in ["mass", "power"].into_iter().zip(shares) {
            let most = count as f64 * self.whole(3..8);
            self.b.quota(id, &shares, [-OPEN, most]);
        }
    }

    /// Legs in a row, under deadlines.
    fn chain(&mut self, count: usize) {
        let (mut total, tightness) = (0.0, 0.7 + self.rng.f64());
        for at in 0..count {
            let [here, there] = [at, at + 1].map(|at| format!("t{at}"));
            let (work, values) = (self.whole(2..9), &["short", "long"][..self.rng.usize(1..3)]);
            self.b.require([&here, &there], [0.0, OPEN], "");
            for (guard, times) in self.task(&format!("leg{at}"), values).iter().zip([1.0, 2.0]) {
                self.lasts([&here, &there], times * work, guard);
            }
            total += tightness * work;
            if at + 1 == count || self.one_in(5) {
                self.b.require(["t0", &there], [-OPEN, total.round()], "");
            }
        }
    }

    /// Contacts in windows, on resources with capacities, outages and states.
    fn antennas(&mut self, count: usize) {
        let dishes = &["north", "south"][..self.rng.usize(1..3)];
        // A slack of 1 leaves no room to move, which makes the site a selection.
        let slack = self.rng.i32(-2..14).max(1);
        let (pace, has_states) = (self.whole(1..5), self.one_in(4));
        for dish in dishes {
            let (capacity, out) = (self.rng.choice([1, 1, 1, 2, 3]).unwrap(), self.whole(0..40));
            self.b.resource(dish, capacity, &[[out, out + 4.0]][..self.rng.usize(..2)]);
            if has_states {
                self.b.changeover("s", "x", 2.0);
            }
        }
        for at in 0..count {
            let [id, start, end] = ["pass", "s", "e"].map(|name| format!("{name}{at}"));
            for (guard, dish) in self.task(&id, dishes).iter().zip(dishes) {
                let (rise, need) = (pace * at as f64 + self.whole(0..5), self.whole(2..8));
                let set = rise + need + self.whole(0..slack);
                self.b.require(["t0", &start], [rise, OPEN], guard);
                self.b.require(["t0", &end], [-OPEN, set], guard);
                self.lasts([&start, &end], need, guard);
                let (rng, id) = (&mut self.rng, format!("{id}.{dish}"));
                let booking = self.b.book(&id, &[dish], [&start, &end], guard);
                (booking.setup, booking.teardown) = (whole(rng, 0..2), whole(rng, 0..2) / 2.0);
                booking.amount = rng.choice([1, 1, 1, 1, 1, 2]);
                booking.state =
                    rng.choice(["s", "x", ""]).filter(|_| has_states).unwrap_or("").into();
            }
        }
    }

    /// Tasks that decisions of their own put in order, pair by pair.
    fn orders(&mut self, count: usize) {
        for at in 0..count {
            let [id, start, end] = ["job", "s", "e"].map(|name| format!("{name}{at}"));
            let (guard, rise, need) =
                (self.task(&id, &["do"]).remove(0), 2.0 * at as f64, self.whole(2..8));
            let set = rise + self.whole(7..13);
            self.b.require(["t0", &start], [rise, OPEN], "");
            self.b.require(["t0", &end], [-OPEN, set], "");
            self.lasts([&start, &end], need, &guard);
            for other in at.saturating_sub(self.rng.usize(2..5))..at {
                let (order, gap) = (format!("order{other}.{at}"), self.whole(0..2));
                self.b.decide(
                    &order,
                    &[("first", 0.0), ("second", 0.0)],
                    &format!("job{other}=do {guard}"),
                );
                self.b.require(
                    [&format!("e{other}"), &start],
                    [gap, OPEN],
                    &format!("{order}=first"),
                );
                self.b.require(
                    [&end, &format!("s{other}")],
                    [gap, OPEN],
                    &format!("{order}=second"),
                );
            }
        }
    }

    /// Whether no outcome bears on the decision, however indirectly.
    fn is_certain(&self, id: &str) -> bool {
        let reads_only_such = |it: &v1::Decision| {
            let mut terms = it.when.iter();
            terms.all(|term| {
                term.all
                    .keys()
                    .chain(term.none.iter().map(|it| &it.choice))
                    .all(|id| self.is_certain(id))
            })
        };
        self.b.0.decisions.iter().find(|it| it.id == id).is_some_and(reads_only_such)
    }

    /// A late option of a certain decision, more often of a recent one so that guards nest.
    fn option(&mut self) -> Option<String> {
        let count = self.b.0.decisions.len();
        let from = if self.one_in(3) { count.saturating_sub(2) } else { 0 };
        let tries = Vec::from_iter((0..4).filter_map(|_| self.rng.choice(from..count)));
        let decision = tries
            .into_iter()
            .map(|at| &self.b.0.decisions[at])
            .find(|it| self.is_certain(&it.id))?;
        let value = [(); 2].map(|()| self.rng.usize(..decision.options.len())).into_iter().max()?;
        Some(format!("{}={}", decision.id, decision.options[value].value))
    }

    /// Up to three alternatives, each of up to three atoms.
    fn guard(&mut self, reads_outcomes: bool) -> String {
        let mut terms = Vec::new();
        for _ in 0..self.rng.choice([1, 1, 1, 1, 2, 3]).unwrap() {
            let mut atoms = Vec::new();
            for _ in 0..self.rng.choice([1, 1, 2, 2, 2, 3]).unwrap() {
                let sign = if self.one_in(8) { "!" } else { "" };
                atoms.extend(self.option().map(|option| format!("{sign}{option}")));
            }
            atoms.extend(reads_outcomes.then(|| self.trouble("")).flatten());
            terms.push(atoms.join(" "));
        }
        terms.join(" | ")
    }

    /// Adds so many decisions that read the others, and bans and quotas.
    fn decorate(&mut self, count: usize) {
        for _ in 0..count {
            let (id, kind) = (format!("extra{}", self.b.0.decisions.len()), self.rng.u8(..10));
            let guard = self.guard(kind == 0);
            let rewards = match kind {
                0 | 1 => [self.worth(-30..40), self.worth(-6..9)],
                2..=5 => [0.0; 2],
                _ => [-self.worth(0..12), -self.worth(0..12)],
            };
            self.b.decide(
                &id,
                &[("a", rewards[0]), ("b", rewards[1])][..self.rng.usize(1..3)],
                &guard,
            );
        }
        for _ in 0..count.div_ceil(2) {
            let (Some(one), Some(other)) = (self.option(), self.option()) else { continue };
            let trouble = self.one_in(2).then(|| self.trouble("")).flatten().unwrap_or_default();
            if one.split('=').next() != other.split('=').next() {
                self.b.forbid(&format!("{one} {other} {trouble}"));
            }
        }
        if self.one_in(3) {
            let shares = Vec::from_iter((0..6).map(|_| (self.guard(false), self.whole(-2..6))));
            let bounds =
                if self.one_in(3) { [self.whole(0..5), OPEN] } else { [-OPEN, self.whole(3..9)] };
            self.b.quota(&format!("quota{}", self.b.0.quotas.len()), &shares, bounds);
        }
    }

    /// Adds what only some plans have, and then once.
    fn finish(&mut self) {
        if self.one_in(5) {
            self.b.decide("must", &[("done", 0.0), ("missed", -1e9)], "");
        }
        if self.style.is_drawn && (self.rng.bool() || self.style.is_calm) {
            let deadline = 10.0 + self.whole(2..10);
            self.b.draw("launch", ["t0", "launched"], [0.0, OPEN], normal(10.0, 1.0), "");
            self.b.require(["t0", "launched"], [-OPEN, deadline], "");
        }
        if !self.style.is_calm && self.one_in(5) {
            let ids = self.b.0.constraints.iter().map(|it| it.id.clone());
            let scope = ids.filter(|_| self.rng.bool()).collect();
            let (id, risk_bound) = ("part".into(), self.rng.choice([0.0, 0.025, 0.06]));
            self.b.0.chance_constraints.push(v1::ChanceConstraint {
                id,
                scope,
                risk_bound,
                ..Default::default()
            });
        }
    }
}
