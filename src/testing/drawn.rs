//! Distributions for the enumerator. Under given ranges, such an episode is a plain one, and a
//! contingency of the same name says on which side its duration leaves the range.

use std::collections::BTreeMap;

use fastrand::Rng;

use super::random::{chance, whole};
use super::{Builder, OPEN};
use crate::api::v1;
use crate::api::v1::distribution::{Kind, Moments, Samples, Uniform};

/// The shortest and the longest duration that each episode with a distribution is allowed.
pub type Ranges<'a> = BTreeMap<&'a str, [f64; 2]>;

/// Stands for a side without end, and is far past every bound of these plans.
const ENDLESS: f64 = 1e5;

pub fn normal(mean: f64, sd: f64) -> Kind {
    Kind::Normal(Moments { mean, sd })
}

pub fn samples(values: impl IntoIterator<Item = f64>) -> Kind {
    Kind::Samples(Samples { values: values.into_iter().collect() })
}

/// -1 for an outcome under the range, 1 for one over it, and otherwise 0.
pub(super) fn stray_of(outcome: &str) -> i64 {
    i64::from(outcome == "over") - i64::from(outcome == "under")
}

pub struct Drawn<'a>(pub &'a v1::Plan);

impl<'a> Drawn<'a> {
    fn episodes(&self) -> impl Iterator<Item = (&'a v1::Episode, &'a Kind)> {
        self.0.episodes.iter().filter_map(|it| Some((it, it.distribution.as_ref()?.kind.as_ref()?)))
    }

    /// Whether `all_ranges` has every range that is worth a look, and not only some.
    pub fn is_finite(&self) -> bool {
        self.episodes().all(|(_, kind)| matches!(kind, Kind::Samples(_)))
    }

    /// Those whose ends are recorded durations, or a few whole numbers. Only an episode whose id
    /// says so has its low side cut, as no bound leans on that of the others.
    pub fn all_ranges(&self) -> Vec<Ranges<'a>> {
        let mut all = vec![Ranges::new()];
        for (episode, kind) in self.episodes() {
            let mut ends = match kind {
                Kind::Samples(it) => it.values.clone(),
                Kind::Normal(it) => vec![it.mean - 1.0, it.mean + 1.0, it.mean + 2.0],
                _ => vec![episode.min(), episode.max() - 1.0, episode.max()],
            };
            ends.sort_by(f64::total_cmp);
            ends.dedup();
            let lows = if episode.id.ends_with("both") {
                ends.clone()
            } else {
                vec![span(episode, kind)[0]]
            };
            let own = lows.iter().flat_map(|&low| ends.iter().map(move |&high| [low, high]));
            let with = |range: [f64; 2]| {
                all.iter().map(move |others| {
                    others.clone().into_iter().chain([(&*episode.id, range)]).collect()
                })
            };
            all = own.filter(|[low, high]| low <= high).flat_map(with).collect();
        }
        all
    }

    pub fn ranges_of(&self, policy: &v1::Policy) -> Ranges<'a> {
        let range = |(episode, kind): (&'a v1::Episode, _)| {
            let ([least, most], own) = (span(episode, kind), policy.ranges.get(&episode.id));
            let [min, max] = own.map_or([None; 2], |it| [it.min, it.max]);
            (&*episode.id, [min.unwrap_or(least), max.unwrap_or(most)])
        };
        self.episodes().map(range).collect()
    }

    /// The plan as the enumerator reads it.
    pub fn within(&self, ranges: &Ranges<'_>) -> v1::Plan {
        let mut b = Builder(self.0.clone());
        for (episode, kind) in self.episodes() {
            let [low, high] = ranges[&*episode.id];
            let [under, over] = tails(episode, kind, [low, high]);
            b.observe(&episode.id, "inside", &[("under", under), ("over", over)], "");
            let own = b.0.episodes.iter_mut().find(|it| it.id == episode.id).unwrap();
            (own.min, own.max, own.distribution) = (Some(low), Some(high), None);
        }
        b.0
    }
}

fn span(episode: &v1::Episode, kind: &Kind) -> [f64; 2] {
    match kind {
        Kind::Samples(it) => {
            [f64::min, f64::max].map(|pick| it.values.iter().copied().reduce(pick).unwrap())
        }
        _ => [episode.min(), episode.max().min(ENDLESS)],
    }
}

/// The chances of a duration under `low`, and over `high`.
fn tails(episode: &v1::Episode, kind: &Kind, [low, high]: [f64; 2]) -> [f64; 2] {
    let [least, most] = span(episode, kind);
    match kind {
        Kind::Samples(Samples { values }) => {
            let [under, over] = [
                values.iter().filter(|&&it| it < low - 1e-9).count(),
                values.iter().filter(|&&it| it > high + 1e-9).count(),
            ];
            [under, over].map(|count| count as f64 / values.len() as f64)
        }
        Kind::Normal(Moments { mean, sd }) => {
            let past = |time: f64| libm::erfc((time - mean) / sd / std::f64::consts::SQRT_2);
            [past(least) - past(low), past(high) - past(most)]
                .map(|it| it / (past(least) - past(most)))
        }
        _ => [low - least, most - high].map(|width| width / (most - least)),
    }
}

/// A distribution about `mean`, with its episode's bounds.
pub(super) fn duration(mean: f64, is_finite: bool, rng: &mut Rng) -> (Kind, [f64; 2]) {
    match if is_finite { 0 } else { rng.u8(..3) } {
        0 => {
            let rare = [mean + 1.0, mean + whole(rng, 2..4)];
            (samples(vec![mean; rng.usize(3..20)].into_iter().chain(rare)), [0.0, OPEN])
        }
        1 => (normal(mean, 0.75), [0.0, OPEN]),
        _ => (Kind::Uniform(Uniform {}), [mean - 1.0, mean + 2.0]),
    }
}

/// Three contacts of random lengths, which have to be put in order around outages and each other.
pub fn drawn_plans(count: u64) -> impl Iterator<Item = v1::Plan> {
    (0..count).map(|seed| {
        let (mut b, rng) = (Builder::new(), &mut Rng::with_seed(seed));
        let outage = whole(rng, 3..9);
        b.resource(
            "dish",
            rng.choice([1, 1, 1, 2]).unwrap(),
            &[[outage, outage + 1.0]][..rng.usize(..2)],
        );
        b.changeover("s", "x", whole(rng, 0..3));
        b.observe("sky", "clear", &[("rain", chance(rng))], "");
        for at in 0..3 {
            let [id, start, done, end] = ["d", "s", "done", "e"].map(|name| format!("{name}{at}"));
            let (guard, mean, rise) = (format!("{id}=go"), whole(rng, 2..4), whole(rng, 0..4));
            b.decide(&id, &[("go", whole(rng, 1..9)), ("skip", 0.0)], "");
            b.require(["t0", &start], [rise, OPEN], &guard);
            b.require(["t0", &end], [-OPEN, rise + mean + whole(rng, 2..9)], &guard);
            let is_bounded_below = at == 0 && rng.u8(..3) == 0;
            if at < 2 || rng.bool() {
                let (kind, bounds) = duration(mean, seed % 2 == 0, rng);
                let name = format!("talk{at}{}", if is_bounded_below { "both" } else { "" });
                b.draw(&name, [&start, &done], bounds, kind, &guard);
            } else {
                b.require([&start, &done], [mean, OPEN], &guard);
            }
            let (wait, sky) =
                (if is_bounded_below { 2.0 } else { OPEN }, rng.choice(["", "", "", "sky=clear"]));
            b.require([&done, &end], [0.0, wait], &format!("{guard} {}", sky.unwrap()));
            if rng.u8(..3) == 0 {
                b.require(
                    [&start, &end],
                    [mean + whole(rng, 1..4), OPEN],
                    &format!("{guard} sky=rain"),
                );
            }
            let booking = b.book(&format!("b{at}"), &["dish"], [&start, &end], &guard);
            (booking.setup, booking.state) =
                (whole(rng, 0..2), rng.choice(["", "", "s", "x"]).unwrap().into());
        }
        b.quota(
            "some",
            &[("d0=go", 1.0), ("d1=go", 1.0), ("d2=go", 1.0)],
            [whole(rng, 0..2), OPEN],
        );
        v1::Plan { name: format!("Drawn {seed}"), ..b.0 }
    })
}
