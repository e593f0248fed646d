//! Other ways to write a plan, which have the same answers and keep its ids.

use fastrand::Rng;

use super::builder::{ends, guards};
use super::{Builder, OPEN};
use crate::api::v1;
use crate::api::v1::distribution::Kind;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Rewrite {
    Permuted,
    /// Time runs backward.
    Mirrored,
    Rescaled,
    /// Guards and rewards are read through nested decisions that have one option.
    Nested,
    /// With a choice, a contingency and bounds that make no difference.
    Padded,
}

impl Rewrite {
    pub const ALL: [Self; 5] =
        [Self::Permuted, Self::Mirrored, Self::Rescaled, Self::Nested, Self::Padded];

    /// The plan, and what its times have been multiplied by.
    pub fn apply(self, plan: &v1::Plan, rng: &mut Rng) -> (v1::Plan, f64) {
        let (mut plan, mut factor) = (plan.clone(), 1.0);
        match self {
            Self::Permuted => permute(&mut plan, rng),
            // Nature sets the end of an episode, and never its start.
            Self::Mirrored if plan.episodes.iter().all(|it| !it.uncontrollable) => {
                factor = -1.0;
                mirror(&mut plan);
            }
            Self::Mirrored | Self::Rescaled => {
                factor = rng.choice([0.125, 60.0, 86_400.0]).unwrap();
                rescale(&mut plan, factor);
            }
            Self::Nested => nest(&mut plan, rng),
            Self::Padded => plan = pad(Builder(plan), rng),
        }
        (plan, factor)
    }
}

fn permute(plan: &mut v1::Plan, rng: &mut Rng) {
    rng.shuffle(&mut plan.events[1..]);
    rng.shuffle(&mut plan.decisions);
    rng.shuffle(&mut plan.contingencies);
    rng.shuffle(&mut plan.episodes);
    rng.shuffle(&mut plan.constraints);
    rng.shuffle(&mut plan.resources);
    rng.shuffle(&mut plan.bookings);
    rng.shuffle(&mut plan.quotas);
    plan.decisions.iter_mut().for_each(|it| rng.shuffle(&mut it.options));
    plan.contingencies.iter_mut().for_each(|it| rng.shuffle(&mut it.outcomes));
    guards(plan).for_each(|guard| rng.shuffle(guard));
}

fn mirror(plan: &mut v1::Plan) {
    use std::mem::swap;
    ends(plan).for_each(|[start, end]| swap(start, end));
    plan.bookings.iter_mut().for_each(|it| swap(&mut it.setup, &mut it.teardown));
    for resource in &mut plan.resources {
        resource.outages.iter_mut().for_each(|it| (it.start, it.end) = (-it.end, -it.start));
        resource.changeovers.iter_mut().for_each(|it| swap(&mut it.from, &mut it.to));
    }
}

fn rescale(plan: &mut v1::Plan, factor: f64) {
    let mut times: Vec<&mut f64> = Vec::new();
    for episode in &mut plan.episodes {
        times.extend(episode.min.iter_mut().chain(&mut episode.max));
        match episode.distribution.as_mut().and_then(|it| it.kind.as_mut()) {
            Some(Kind::Normal(it) | Kind::Lognormal(it)) => {
                times.extend([&mut it.mean, &mut it.sd])
            }
            Some(Kind::Triangular(it)) => times.push(&mut it.mode),
            Some(Kind::Samples(it)) => times.extend(&mut it.values),
            Some(Kind::Uniform(_)) | None => {}
        }
    }
    times.extend(plan.constraints.iter_mut().flat_map(|it| it.min.iter_mut().chain(&mut it.max)));
    times.extend(plan.bookings.iter_mut().flat_map(|it| [&mut it.setup, &mut it.teardown]));
    for resource in &mut plan.resources {
        times.extend(resource.outages.iter_mut().flat_map(|it| [&mut it.start, &mut it.end]));
        times.extend(resource.changeovers.iter_mut().map(|it| &mut it.min));
    }
    times.into_iter().for_each(|time| *time *= factor);
}

fn nest(plan: &mut v1::Plan, rng: &mut Rng) {
    let mut added = Vec::new();
    // A guard that holds exactly where the given one does.
    let mut through = |guard: Vec<v1::Term>, reward: f64| {
        let id = format!("via{}", added.len());
        let options = vec![v1::decision::Option { value: "yes".into(), reward }];
        added.push(v1::Decision { id: id.clone(), when: guard, options, ..Default::default() });
        vec![v1::Term { all: [(id, "yes".into())].into(), none: Vec::new() }]
    };
    let share = rng.f64() / 2.0;
    for decision in &mut plan.decisions {
        for option in decision.options.iter_mut().filter(|_| rng.f64() < share) {
            let all = [(decision.id.clone(), option.value.clone())].into();
            through(vec![v1::Term { all, none: Vec::new() }], std::mem::take(&mut option.reward));
        }
    }
    for guard in guards(plan).filter(|guard| !guard.is_empty()) {
        while rng.f64() < share {
            let own = guard.split_off(rng.usize(..guard.len()));
            guard.extend(through(own, 0.0));
        }
    }
    plan.decisions.append(&mut added);
}

fn pad(mut b: Builder, rng: &mut Rng) -> v1::Plan {
    let options = rng.choose_multiple(&b.0.decisions, 6).into_iter();
    let options = Vec::from_iter(options.map(|it| format!("{}={}", it.id, it.options[0].value)));
    b.decide("idle", &[("a", 0.0), ("b", 0.0)], &options.join(" | "));
    b.observe("noise", "no", &[("yes", 0.3)], "");
    for event in rng.choose_multiple(b.0.events.clone(), 4) {
        // Nothing waits out a duration that has no end.
        if b.0.episodes.iter().all(|it| it.end != event.id) {
            b.require(
                [&event.id, "later"],
                [1.0, OPEN],
                rng.choice(["idle=a", "noise=yes", ""]).unwrap(),
            );
        }
    }
    b.0
}
