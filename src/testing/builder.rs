//! Writes plans in few words.

use crate::api::v1;
use crate::api::v1::distribution::Kind;
use crate::api::v1::resource::{Changeover, Outage};

/// A guard such as `"mode=bike !slip=yes | mode=car"`. Empty: always.
pub fn when(text: &str) -> Vec<v1::Term> {
    let term = |text: &str| {
        let mut term = v1::Term::default();
        for (choice, value) in text.split_whitespace().map(|atom| atom.split_once('=').unwrap()) {
            match choice.strip_prefix('!') {
                Some(choice) => {
                    term.none.push(v1::Assignment { choice: choice.into(), value: value.into() })
                }
                None => drop(term.all.insert(choice.into(), value.into())),
            }
        }
        term
    };
    text.split('|').filter(|text| !text.trim().is_empty()).map(term).collect()
}

/// Events are declared as they are first used, after the origin `t0`.
pub struct Builder(pub v1::Plan);

impl Builder {
    pub fn new() -> Self {
        let mut builder = Self(v1::Plan::default());
        builder.event("t0");
        builder
    }

    pub fn event(&mut self, id: &str) -> String {
        if self.0.events.iter().all(|event| event.id != id) {
            self.0.events.push(v1::Event { id: id.into(), ..Default::default() });
        }
        id.into()
    }

    pub fn decide(&mut self, id: &str, options: &[(&str, f64)], guard: &str) {
        let option =
            |&(value, reward): &(&str, f64)| v1::decision::Option { value: value.into(), reward };
        let options = options.iter().map(option).collect();
        self.0.decisions.push(v1::Decision {
            id: id.into(),
            when: when(guard),
            options,
            ..Default::default()
        });
    }

    /// The first outcome takes the probability that the others leave.
    pub fn observe(
        &mut self,
        id: &str,
        first: &str,
        others: &[(&str, f64)],
        guard: &str,
    ) -> &mut v1::Contingency {
        let rest = [(first, 1.0 - others.iter().map(|other| other.1).sum::<f64>())];
        let outcome = |&(value, probability): &(&str, f64)| v1::contingency::Outcome {
            value: value.into(),
            probability,
        };
        let outcomes = rest.iter().chain(others).map(outcome).collect();
        self.0.contingencies.push(v1::Contingency {
            id: id.into(),
            when: when(guard),
            outcomes,
            ..Default::default()
        });
        self.0.contingencies.last_mut().unwrap()
    }

    pub fn episode(
        &mut self,
        id: &str,
        ends: [&str; 2],
        [min, max]: [f64; 2],
        guard: &str,
    ) -> &mut v1::Episode {
        let ([start, end], min, max) = (ends.map(|end| self.event(end)), Some(min), Some(max));
        self.0.episodes.push(v1::Episode {
            id: id.into(),
            start,
            end,
            min,
            max,
            when: when(guard),
            ..Default::default()
        });
        self.0.episodes.last_mut().unwrap()
    }

    /// An uncontrollable episode with a distribution.
    pub fn draw(&mut self, id: &str, ends: [&str; 2], bounds: [f64; 2], kind: Kind, guard: &str) {
        let episode = self.episode(id, ends, bounds, guard);
        episode.uncontrollable = true;
        episode.distribution = Some(v1::Distribution { kind: Some(kind) });
    }

    /// Fails wherever the guard holds.
    pub fn forbid(&mut self, guard: &str) {
        self.require(["t0", "t0"], [1.0, OPEN], guard);
    }

    /// Named `c0`, `c1` and so on. Infinite bounds are absent.
    pub fn require(&mut self, ends: [&str; 2], [min, max]: [f64; 2], guard: &str) {
        let (id, [start, end]) =
            (format!("c{}", self.0.constraints.len()), ends.map(|end| self.event(end)));
        let [min, max] = [min, max].map(|bound| bound.is_finite().then_some(bound));
        self.0.constraints.push(v1::Constraint {
            id,
            start,
            end,
            min,
            max,
            when: when(guard),
            ..Default::default()
        });
    }

    pub fn resource(&mut self, id: &str, capacity: u32, outages: &[[f64; 2]]) {
        self.0.resources.push(v1::Resource {
            id: id.into(),
            capacity: Some(capacity),
            outages: outages.iter().map(|&[start, end]| Outage { start, end }).collect(),
            ..Default::default()
        });
    }

    /// On the last resource.
    pub fn changeover(&mut self, from: &str, to: &str, min: f64) {
        let changeover = Changeover { from: from.into(), to: to.into(), min };
        self.0.resources.last_mut().unwrap().changeovers.push(changeover);
    }

    pub fn book(
        &mut self,
        id: &str,
        resources: &[&str],
        ends: [&str; 2],
        guard: &str,
    ) -> &mut v1::Booking {
        let [start, end] = ends.map(|end| self.event(end));
        self.0.bookings.push(v1::Booking {
            id: id.into(),
            resources: resources.iter().map(|&id| id.into()).collect(),
            start,
            end,
            when: when(guard),
            ..Default::default()
        });
        self.0.bookings.last_mut().unwrap()
    }

    /// Each share is a guard and an amount. Infinite bounds are absent.
    pub fn quota(&mut self, id: &str, shares: &[(impl AsRef<str>, f64)], bounds: [f64; 2]) {
        let [min, max] = bounds.map(|bound| bound.is_finite().then_some(bound));
        let shares = shares
            .iter()
            .map(|(guard, amount)| v1::quota::Share { when: when(guard.as_ref()), amount: *amount })
            .collect();
        self.0.quotas.push(v1::Quota { id: id.into(), shares, min, max, ..Default::default() });
    }
}

pub const OPEN: f64 = f64::INFINITY;

/// The paper's Figure 1.
pub fn commute() -> v1::Plan {
    let mut b = Builder::new();
    b.decide("mode", &[("bike", 100.0), ("car", 70.0), ("home", 0.0)], "");
    b.observe("slip", "no", &[("yes", 0.051)], "mode=bike");
    b.observe("accident", "no", &[("yes", 0.013)], "mode=car");
    b.episode("ride", ["t0", "parked"], [15.0, 25.0], "mode=bike");
    b.episode("change", ["parked", "changed"], [20.0, 30.0], "slip=yes");
    b.episode("drive", ["t0", "driven"], [10.0, 20.0], "accident=no");
    b.episode("tow", ["t0", "towed"], [30.0, 90.0], "accident=yes");
    b.episode("cab", ["towed", "dropped"], [10.0, 20.0], "accident=yes");
    for (last, guard) in [
        ("parked", "slip=no"),
        ("changed", "slip=yes"),
        ("driven", "accident=no"),
        ("dropped", "accident=yes"),
    ] {
        b.require([last, "work"], [0.0, OPEN], guard);
    }
    b.require(["t0", "work"], [0.0, 30.0], "");
    b.0
}

/// The guards of all that has one.
pub fn guards(plan: &mut v1::Plan) -> impl Iterator<Item = &mut Vec<v1::Term>> {
    (plan.decisions.iter_mut().map(|it| &mut it.when))
        .chain(plan.contingencies.iter_mut().map(|it| &mut it.when))
        .chain(plan.episodes.iter_mut().map(|it| &mut it.when))
        .chain(plan.constraints.iter_mut().map(|it| &mut it.when))
        .chain(plan.bookings.iter_mut().map(|it| &mut it.when))
        .chain(plan.quotas.iter_mut().flat_map(|it| &mut it.shares).map(|it| &mut it.when))
}

/// The two events of each episode, constraint and booking.
pub fn ends(plan: &mut v1::Plan) -> impl Iterator<Item = [&mut String; 2]> {
    (plan.episodes.iter_mut().map(|it| [&mut it.start, &mut it.end]))
        .chain(plan.constraints.iter_mut().map(|it| [&mut it.start, &mut it.end]))
        .chain(plan.bookings.iter_mut().map(|it| [&mut it.start, &mut it.end]))
}
