//! Plans with distributions, against a fine grid of ranges, simulation and known answers.

use fastrand::Rng;
use v1::distribution::{Kind, Moments, Triangular, Uniform};

use super::*;
use crate::api::Failure;
use crate::testing::{Builder, OPEN, near, normal, samples};

fn evaluate(problem: &Problem, policy: &v1::Policy, runs: u64) -> v1::EvaluatePolicyResponse {
    let query = Query::simulate(policy.clone(), runs, 1);
    let Response::Evaluate(response) = ask(problem, &query) else { panic!() };
    response
}

fn as_safe(risk: f64, other: f64) -> bool {
    risk * (1.0 - EPSILON) <= other + 1e-9
}

/// Two durations in a row, `a` and `b`, under bounds that a decision and the weather switch on.
struct Row {
    plan: v1::Plan,
    bounds: Vec<Bound>,
}

/// The option and the weather that it needs, the durations that it spans, and its `max` or `min`.
type Bound = (usize, Option<usize>, &'static [usize], bool, f64);

impl Row {
    const WEATHER: [f64; 3] = [0.7, 0.28, 0.02];
    const SCOPED: f64 = 0.03;

    fn random(rng: &mut Rng) -> Self {
        let (mut b, mut bounds) = (Builder::new(), Vec::new());
        b.decide("d", &[("0", 0.0), ("1", 1.0), ("2", 2.0)], "");
        b.observe("sky", "0", &[("1", Self::WEATHER[1]), ("2", Self::WEATHER[2])], "");
        for (id, ends) in [("a", ["t0", "t1"]), ("b", ["t1", "t2"])] {
            let (kind, bounds) = match rng.u8(..6) {
                0 => (normal(8.0, 1.0), [0.0, OPEN]),
                1 => (normal(7.0, 2.0), [5.0, 12.0]),
                2 => (Kind::Lognormal(Moments { mean: 8.0, sd: 1.5 }), [0.0, OPEN]),
                3 => (Kind::Uniform(Uniform {}), [5.0, 11.0]),
                4 => (Kind::Triangular(Triangular { mode: 7.0 }), [4.0, 12.0]),
                _ => (
                    samples((0..30).map(|_| f64::from(rng.u8(5..=12) + rng.u8(5..=11)) / 2.0)),
                    [0.0, OPEN],
                ),
            };
            b.draw(id, ends, bounds, kind, "");
        }
        for option in [0, 1, 1, 2, 2, 2] {
            let spans = [(&[0][..], ["t0", "t1"]), (&[1], ["t1", "t2"]), (&[0, 1], ["t0", "t2"])];
            let ((durations, ends), is_max) = (spans[rng.usize(..5).min(2)], rng.u8(..4) > 0);
            let (sky, slack) =
                (Some(rng.usize(..5)).filter(|&sky| sky < 3), f64::from(rng.u8(..8)) / 2.0);
            let limit = durations.len() as f64 * (8.0 + if is_max { slack } else { -slack });
            let guard =
                format!("d={option} {}", sky.map_or(String::new(), |sky| format!("sky={sky}")));
            b.require(ends, if is_max { [-OPEN, limit] } else { [limit, OPEN] }, &guard);
            bounds.push((option, sky, durations, is_max, limit));
        }
        let (id, scope, risk_bound) = ("last".into(), vec!["c5".into()], Some(Self::SCOPED));
        let chance = v1::ChanceConstraint { id, scope, risk_bound, ..Default::default() };
        b.0.chance_constraints.extend((rng.u8(..3) == 0).then_some(chance));
        Self { plan: b.0, bounds }
    }

    /// The risk of the bounds from `first` on. Each duration has a low and a high end, with its tail.
    fn risk(&self, option: usize, ends: [[(f64, f64); 2]; 2], first: usize) -> f64 {
        let in_weather = |sky: usize| {
            let mut tails = [[0.0; 2]; 2];
            for &(wanted, weather, durations, is_max, limit) in &self.bounds[first..] {
                if wanted == option && weather.is_none_or(|weather| weather == sky) {
                    let side = usize::from(is_max);
                    let length: f64 = durations.iter().map(|&at| ends[at][side].0).sum();
                    if if is_max { length > limit + 1e-9 } else { length < limit - 1e-9 } {
                        return 1.0;
                    }
                    durations.iter().for_each(|&at| tails[at][side] = ends[at][side].1);
                }
            }
            let [a, b] = tails.map(|[under, over]| under + over);
            a + b - a * b
        };
        (0..3).map(|sky| Self::WEATHER[sky] * in_weather(sky)).sum()
    }

    /// The least risk of an option over every range whose ends are on a grid.
    fn least_risk(&self, problem: &Problem, option: usize) -> f64 {
        let leans = |at: usize, high: bool| {
            self.bounds.iter().any(|it| it.0 == option && it.2.contains(&at) && it.3 == high)
        };
        let count = [0, 1].iter().flat_map(|&at| [false, true].map(|high| leans(at, high)));
        let step = if count.filter(|&leans| leans).count() > 2 { 4 } else { 1 };
        let ranges = |at: usize| {
            let [lows, highs] = [false, true].map(|high| {
                let grid = (16..=56).step_by(step).map(|quarters| f64::from(quarters) / 4.0);
                let grid = grid.filter(|_| leans(at, high));
                let lengths = grid.chain([if high { 1e6 } else { 0.0 }]);
                lengths.map(|length| end(problem, at, high, length)).collect::<Vec<_>>()
            });
            let pairs = lows.iter().flat_map(|&low| highs.iter().map(move |&high| [low, high]));
            pairs.filter(|[low, high]| low.0 <= high.0).collect::<Vec<_>>()
        };
        let (first, second) = (ranges(0), ranges(1));
        let all = first.iter().flat_map(|&a| second.iter().map(move |&b| [a, b]));
        let is_scoped = !self.plan.chance_constraints.is_empty();
        all.filter(|&ends| {
            !is_scoped || self.risk(option, ends, 5) <= Self::SCOPED * (1.0 - EPSILON)
        })
        .map(|ends| self.risk(option, ends, 0))
        .fold(1.0, f64::min)
    }
}

/// An end of a range, within the distribution's own, and its tail.
fn end(problem: &Problem, episode: usize, high: bool, length: f64) -> (f64, f64) {
    let law = problem.plan.network.items[episode].law.as_ref().unwrap();
    let ticks = ((length * 1e6).round() as i128).clamp(law.least, law.most.unwrap_or(i128::MAX));
    (ticks as f64 / 1e6, law.tail(high).at(if high { ticks } else { -ticks }))
}

#[test]
fn no_ranges_on_a_fine_grid_beat_an_answer_or_a_curve() {
    let mut answers = 0;
    for seed in 0..12 {
        let row = Row::random(&mut Rng::with_seed(seed));
        let warm = problem(&row.plan);
        let least = [0, 1, 2].map(|option| row.least_risk(&warm, option));
        let check = |policy: &v1::Policy| {
            let ends = [0, 1].map(|at| {
                let range = &policy.ranges[["a", "b"][at]];
                [end(&warm, at, false, range.min()), end(&warm, at, true, range.max.unwrap_or(1e6))]
            });
            let risk = row.risk(policy.reward as usize, ends, 0);
            assert!((risk - policy.risk).abs() <= 1e-9 * risk + 1e-200, "seed {seed}: {policy:?}");
            assert!(as_safe(policy.risk, least[policy.reward as usize]), "seed {seed}: {least:?}");
        };
        let edges = least.map(|risk| (risk * 1.002).min(1.0));
        for bound in [0.05, 1.0].into_iter().chain(edges) {
            let cold = problem(&row.plan);
            for response in [strong(&cold, bound), strong(&warm, bound)] {
                let richest = least.iter().rposition(|&risk| risk <= bound * (1.0 - EPSILON));
                let got = response.policy.as_ref().map(|policy| policy.reward as usize);
                assert!(got >= richest, "seed {seed} at {bound}: {least:?}");
                response.policy.iter().for_each(check);
                answers += response.policy.iter().count();
                for conflict in &response.conflicts {
                    let decided = conflict.decisions.as_ref().unwrap().all.get("d");
                    let option = decided.map(|option| option.parse::<usize>().unwrap());
                    let floor = option.map_or(1.0, |option| least[option]);
                    assert!(conflict.min_risk <= floor + 1e-9, "seed {seed}: {conflict:?}");
                }
            }
            assert_eq!(nodes(&strong(&cold, bound).job), 0);
        }
        let Response::Sweep(curve) = ask(&problem(&row.plan), &Query::sweep(0.9)) else { panic!() };
        curve.policies.iter().for_each(check);
        for (option, &risk) in least.iter().enumerate().filter(|(_, risk)| **risk < 0.89) {
            let matches = |it: &v1::Policy| it.reward >= option as f64 && as_safe(it.risk, risk);
            assert!(curve.policies.iter().any(matches), "seed {seed}: {least:?}");
        }
    }
    assert!(answers > 60);
}

#[test]
fn an_answer_takes_on_a_little_risk_to_keep_previous_times_but_no_step_of_a_curve_does() {
    let mut b = Builder::new();
    b.draw("slew", ["t0", "t1"], [0.0, OPEN], normal(100.0, 1.0), "");
    b.require(["t1", "t2"], [0.0, OPEN], "");
    b.require(["t0", "t2"], [0.0, 103.0], "");
    let problem = problem(&b.0);
    let safest = strong(&problem, 0.01).policy.unwrap();
    let (mut previous, earlier) = (safest.clone(), safest.schedule["t2"].time() - 2e-5);
    previous.schedule.get_mut("t2").unwrap().time = Some(earlier);
    let situation = Some(v1::Situation { previous: Some(previous), ..Default::default() });

    let query = Query::strong(0.01).within(situation.clone());
    let Response::Strong(answer) = ask(&problem, &query) else { panic!() };
    let policy = answer.policy.unwrap();
    assert!(near(policy.schedule["t2"].time(), earlier));
    assert!(policy.risk > safest.risk && as_safe(policy.risk, safest.risk));

    let query = Query::sweep(0.01).within(situation);
    let Response::Sweep(curve) = ask(&problem, &query) else { panic!() };
    assert_eq!(Vec::from_iter(curve.policies.iter().map(|step| step.risk)), [safest.risk]);
}

/// Each contact may go to either dish, where it holds a slot from `rise` that must cover its length.
fn contacts(rises: &[f64], window: f64, is_drawn: bool) -> v1::Plan {
    let (mut b, dishes) = (Builder::new(), ["north", "south"]);
    dishes.iter().for_each(|dish| b.resource(dish, 1, &[]));
    for (at, &rise) in rises.iter().enumerate() {
        let [id, start, done, end] = ["pass", "s", "d", "e"].map(|name| format!("{name}{at}"));
        let taken = format!("{id}=north | {id}=south");
        b.decide(&id, &[("skip", 0.0), ("north", 1.0), ("south", 1.0)], "");
        if is_drawn {
            b.draw(&format!("{id}.length"), [&start, &done], [0.0, OPEN], normal(5.0, 1.0), &taken);
        } else {
            b.require([&start, &done], [9.0, OPEN], &taken);
        }
        b.require([&done, &end], [0.0, OPEN], &taken);
        b.require([&start, &end], [0.0, 10.0], &taken);
        b.require(["t0", &start], [rise, OPEN], &taken);
        b.require(["t0", &end], [-OPEN, rise + window], &taken);
        for dish in dishes {
            b.book(&format!("{id}.{dish}"), &[dish], [&start, &end], &format!("{id}={dish}"));
        }
    }
    b.0
}

#[test]
fn any_best_policy_comes_back_with_its_decisions_and_its_order() {
    let problem = problem(&contacts(&[0.0; 4], 25.0, true));
    let best = strong(&problem, 0.01).policy.unwrap();
    for (dishes, starts) in [
        (["north", "north", "south", "south"], [0.0, 12.0, 3.0, 14.0]),
        (["south", "north", "north", "south"], [15.0, 11.0, 1.0, 2.0]),
        (["south", "south", "north", "north"], [12.0, 0.0, 14.0, 3.0]),
    ] {
        let mut previous = v1::Policy::default();
        for at in 0..4 {
            previous.decisions.insert(format!("pass{at}"), dishes[at].into());
            for (event, time) in [("s", starts[at]), ("e", starts[at] + 10.0)] {
                let slot = v1::policy::Slot { time: Some(time), ..Default::default() };
                previous.schedule.insert(format!("{event}{at}"), slot);
            }
        }
        let situation = Some(v1::Situation { previous: Some(previous), ..Default::default() });
        let query = Query::strong(0.01).within(situation);
        let Response::Strong(answer) = ask(&problem, &query) else { panic!() };
        let policy = answer.policy.unwrap();
        assert_eq!((policy.reward, &policy.changes), (4.0, &Some(Default::default())));
        assert!(as_safe(policy.risk, best.risk));
    }
}

#[test]
fn a_first_policy_takes_little_more_work_than_with_fixed_lengths() {
    let rises = Vec::from_iter((0..400).map(|at| f64::from(at * 4)));
    let books_within = |is_drawn: bool, work: usize| {
        let problem = audited(&contacts(&rises, 14.0, is_drawn), Tuning::SHIPPED, Vec::new());
        ask_with(&problem, &Query::strong(0.05), resources(&Stop::after_work(work)));
        problem.standing(0.05).best.is_some()
    };
    let work = (12..30).map(|power| 1 << power).find(|&work| books_within(false, work)).unwrap();
    assert!(books_within(true, 2 * work), "{work}");
}

#[test]
fn simulated_runs_miss_no_more_often_than_the_risk_says() {
    for seed in 0..30 {
        let problem = problem(&Row::random(&mut Rng::with_seed(seed)).plan);
        let policy = strong(&problem, 0.9).policy.unwrap();
        let response = evaluate(&problem, &policy, 5_000);
        let runs = response.simulation.unwrap();
        assert_eq!((runs.runs, response.policy.as_ref()), (5_000, Some(&policy)));
        let spread = 4.0 * (policy.risk * 5_000.0).sqrt();
        assert!(runs.misses as f64 <= policy.risk * 5_000.0 + spread, "seed {seed}: {runs:?}");
        let unranged = v1::Policy { ranges: Default::default(), ..policy.clone() };
        let best = evaluate(&problem, &unranged, 0).policy.unwrap();
        assert!(as_safe(best.risk, policy.risk), "seed {seed}");
    }
}

#[test]
fn where_each_bound_has_one_duration_the_risk_is_the_chance_of_a_miss() {
    let mut b = Builder::new();
    b.observe("sky", "dry", &[("rain", 0.3)], "");
    let kinds = [
        (normal(5.0, 2.0), [3.0, OPEN]),
        (Kind::Lognormal(Moments { mean: 5.0, sd: 2.0 }), [0.0, 9.0]),
        (Kind::Uniform(Uniform {}), [2.0, 8.5]),
        (Kind::Triangular(Triangular { mode: 4.0 }), [1.0, 10.0]),
        (samples((0..20).map(|step| f64::from(step) / 2.0)), [2.0, OPEN]),
    ];
    for ((kind, bounds), id) in kinds.into_iter().zip(["a", "b", "c", "d", "e"]) {
        b.draw(id, ["t0", id], bounds, kind, "");
        b.require(["t0", id], [2.5, 8.0], if id < "c" { "" } else { "sky=rain" });
    }
    let problem = problem(&b.0);
    let policy = strong(&problem, 1.0).policy.unwrap();
    let runs = evaluate(&problem, &policy, 100_000).simulation.unwrap();
    assert!(runs.low <= policy.risk && policy.risk <= runs.high, "{runs:?} {}", policy.risk);
    assert!(runs.high - runs.low < 0.006);
    assert_eq!(evaluate(&problem, &policy, 100_000).simulation, Some(runs));
}

/// `count` durations in a row that must end by a deadline.
fn chain(count: usize, kind: impl Fn(usize) -> Kind, deadline: f64) -> Builder {
    let mut b = Builder::new();
    for at in 0..count {
        let ends = [format!("t{at}"), format!("t{}", at + 1)];
        b.draw(&format!("e{at}"), [&ends[0], &ends[1]], [0.0, OPEN], kind(at), "");
    }
    b.require(["t0", &format!("t{count}")], [-OPEN, deadline], "");
    b
}

#[test]
fn like_durations_share_a_deadline_equally_and_tiny_tails_count() {
    for (sigmas, tail) in [(2.0, 0.022_750_131_948_179), (7.0, 1.279_812_544e-12)] {
        let problem = problem(&chain(4, |_| normal(100.0, 1.0), 400.0 + 4.0 * sigmas).0);
        let least = -(4.0 * f64::ln_1p(-tail)).exp_m1();
        assert_eq!(status(&strong(&problem, least * 0.9999).job), v1::Status::Infeasible);
        let policy = strong(&problem, least * 1.002).policy.unwrap();
        assert!(policy.ranges.values().all(|range| (range.max() - 100.0 - sigmas).abs() < 0.03));
        assert_eq!((&policy.enforced[4], &policy.dropped[0].id), (&"c0".into(), &"c0".into()));
    }
}

#[test]
fn unrelated_parts_share_the_risk_of_their_tails() {
    let (mut b, tail) = (Builder::new(), 0.022_750_131_948_179);
    for at in 0..12 {
        let (id, guard) = (format!("d{at}"), format!("d{at}=go"));
        b.decide(&id, &[("stay", 0.0), ("go", 20.0 + f64::from(at))], "");
        b.draw(&format!("e{at}"), ["t0", &id], [0.0, OPEN], normal(10.0, 1.0), &guard);
        b.require(["t0", &id], [-OPEN, 12.0], &guard);
    }
    let policy = strong(&problem(&b.0), 0.12).policy.unwrap();
    assert!(near(policy.reward, 145.0) && near(policy.risk, 1.0 - (1.0f64 - tail).powi(5)));
}

#[test]
fn a_duration_that_both_ends_share_cancels() {
    let mut b = chain(2, |_| normal(10.0, 1.0), OPEN);
    b.require(["t1", "t2"], [-OPEN, 13.0], "");
    let policy = strong(&problem(&b.0), 0.01).policy.unwrap();
    assert!(near(policy.risk, 0.001_349_898_031_630));
    assert_eq!(
        (&policy.ranges["e0"], policy.ranges["e1"].max),
        (&v1::Range::default(), Some(13.0))
    );
}

#[test]
fn no_schedule_waits_out_a_duration_without_end() {
    let mut b = Builder::new();
    b.decide("way", &[("open", 2.0), ("cut", 1.0)], "");
    b.draw("open", ["t0", "done"], [0.0, OPEN], normal(10.0, 1.0), "way=open");
    b.draw("cut", ["t0", "done"], [0.0, 900.0], normal(10.0, 1.0), "way=cut");
    b.require(["done", "next"], [0.0, OPEN], "");
    let problem = problem(&b.0);
    let safe = strong(&problem, 0.0);
    assert!(safe.warnings[0].contains("\"open\" has a distribution and no max"));
    assert_eq!(safe.policy.map(|policy| (policy.reward, policy.risk)), Some((1.0, 0.0)));
    let rich = strong(&problem, 1e-250).policy.unwrap();
    assert!(rich.reward == 2.0 && rich.risk >= 1e-300);
    let Response::Weak(weak) = ask(&problem, &Query::Weak { risk_bound: 0.0 }) else { panic!() };
    assert_eq!(weak.rules[0].policy.as_ref().unwrap().reward, 1.0);
}

#[test]
fn samples_meet_a_bound_exactly() {
    let problem = problem(&chain(1, |_| samples((1..=20).map(f64::from)), 19.5).0);
    assert!(near(strong(&problem, 0.05).policy.unwrap().risk, 0.05));
    assert_eq!(status(&strong(&problem, 0.0499).job), v1::Status::Infeasible);
}

#[test]
fn a_conflict_names_the_ranges_that_it_rests_on() {
    use v1::conflict::bound::Side;
    let response = strong(&problem(&chain(2, |_| normal(10.0, 1.0), 22.0).0), 0.05);
    let (conflict, mut needed) = (&response.conflicts[0], 0.0);
    assert!((0.05..=0.2922).contains(&conflict.min_risk));
    for bound in &conflict.cycles[0].bounds {
        let Some(Side::Max(max)) = bound.side else { panic!("{bound:?}") };
        needed += if bound.id == "c0" { -max } else { max };
    }
    assert_eq!(conflict.cycles[0].bounds.len(), 3);
    assert!(needed > 0.0 && (needed - conflict.cycles[0].shortfall).abs() < 1e-9);
}

#[test]
fn what_was_learned_settles_the_same_queries_elsewhere() {
    let row = Row::random(&mut Rng::with_seed(1));
    let (first, second) = (problem(&row.plan), problem(&row.plan));
    let answer = strong(&first, 0.3);
    second.import_learned(Problem::LEARNED_VERSION, &first.export_learned()).unwrap();
    assert!(second.is_proven(&Query::strong(0.3)));
    assert_eq!(strong(&second, 0.3).policy, answer.policy);
}

#[test]
fn a_stop_at_any_step_leaves_only_what_is_true() {
    let row = Row::random(&mut Rng::with_seed(3));
    let expected = strong(&problem(&row.plan), 0.4).policy.unwrap();
    for checks in (0..600).step_by(13) {
        let problem = problem(&row.plan);
        ask_with(&problem, &Query::strong(0.4), resources(&Stop::after_checks(checks)));
        let policy = strong(&problem, 0.4).policy.unwrap();
        assert!(policy.reward == expected.reward && as_safe(policy.risk, expected.risk));
    }
}

/// Near such a bound the multipliers are huge, and rounding makes tight rows seem violated.
#[test]
fn a_bound_that_is_the_chance_of_a_hazard_is_answered() {
    let mut b = Builder::new();
    b.observe("load", "light", &[("heavy", 0.7)], "");
    b.observe("mode", "plain", &[("rare", 0.02)], "");
    b.resource("dish", 1, &[]);
    let logs: [&[f64]; 5] = [
        &[4.29, 6.3, 5.76, 6.32, 5.48, 3.65, 5.24, 10.87, 7.47, 8.51],
        &[9.87, 9.81, 10.08, 9.87, 10.81, 11.54, 10.65, 10.03, 7.82, 10.99],
        &[13.2, 10.89, 8.46],
        &[6.18, 5.89, 6.03, 5.83, 6.29, 6.06, 5.32, 5.31, 6.56, 6.65],
        &[4.42, 8.11, 8.66, 12.45, 7.37, 9.09, 8.52, 15.15, 14.83, 9.57],
    ];
    for (task, logs, [opens, closes]) in
        [("a", &logs[..2], [10.0, 34.0]), ("b", &logs[2..], [2.0, 44.0])]
    {
        b.decide(task, &[("yes", 7.0), ("no", 0.0)], "");
        let (event, end) = (|step: usize| format!("{task}{step}"), format!("{task}.end"));
        for (step, log) in logs.iter().enumerate() {
            let (id, kind) = (format!("{task}.{step}"), samples(log.iter().copied()));
            b.draw(&id, [&event(step), &event(step + 1)], [0.0, OPEN], kind, "");
        }
        b.require([&event(logs.len()), &end], [0.0, OPEN], &format!("{task}=yes load=heavy"));
        b.require(["t0", &event(0)], [opens, OPEN], "");
        b.require(["t0", &end], [-OPEN, closes], "");
        b.book(&format!("{task}.hold"), &["dish"], [&event(0), &end], "");
    }
    b.require(["b0", "b3"], [15.0, OPEN], "b=yes mode=rare");
    for (bound, reward) in [(0.6, 7.0), (0.7, 14.0), (0.9, 14.0)] {
        assert_eq!(strong(&problem(&b.0), bound).policy.unwrap().reward, reward);
    }
}

#[test]
fn given_ranges_are_kept_and_bad_ones_refused() {
    let problem = problem(&chain(2, |_| normal(100.0, 1.0), 205.0).0);
    let with = |id: &str, min: Option<f64>, max: f64| {
        let range = v1::Range { min, max: Some(max), ..Default::default() };
        v1::Policy { ranges: [(id.into(), range)].into(), ..Default::default() }
    };
    let policy = evaluate(&problem, &with("e0", Some(99.0), 102.0), 0).policy.unwrap();
    let (given, chosen) = (&policy.ranges["e0"], &policy.ranges["e1"]);
    assert_eq!([given.max, chosen.max], [Some(102.0), Some(103.0)]);
    assert!(near(given.below, 0.158_655_253_931_457) && near(given.risk, 0.022_750_131_948_179));
    assert!(near(policy.risk, given.risk + chosen.risk - given.risk * chosen.risk));
    assert_eq!(evaluate(&problem, &with("e0", None, OPEN), 0).policy.unwrap().risk, 1.0);
    for (policy, words) in [
        (with("e9", None, 1.0), "did you mean"),
        (with("c0", None, 1.0), "has no distribution"),
        (with("e0", Some(2.0), 1.0), "none of the durations"),
        (with("e0", None, f64::NAN), "not NaN"),
    ] {
        let result = problem.run(&Query::evaluate(policy), resources(&Stop::default()), &mut drop);
        assert!(
            matches!(&result, Err(Failure::Invalid(it)) if it[0].message.contains(words)),
            "{result:?}"
        );
    }
}

#[test]
fn bad_distributions_are_refused_by_field() {
    let lognormal = Kind::Lognormal(Moments { mean: 0.0, sd: 1.0 });
    for (kind, bounds, field) in [
        (normal(1.0, 0.0), [0.0, OPEN], "distribution.normal.sd"),
        (normal(f64::NAN, 1.0), [0.0, OPEN], "distribution.normal.mean"),
        (normal(1.0, 1.0), [90.0, OPEN], "distribution"),
        (normal(1.0, 1.0), [1.0, 1.0], "distribution"),
        (lognormal, [0.0, OPEN], "distribution.lognormal.mean"),
        (Kind::Uniform(Uniform {}), [0.0, OPEN], "max"),
        (Kind::Triangular(Triangular { mode: 3.0 }), [0.0, 2.0], "distribution.triangular.mode"),
        (samples([]), [0.0, OPEN], "distribution.samples.values"),
        (samples([1.0, OPEN]), [0.0, OPEN], "distribution.samples.values[1]"),
        (samples([1.0, 5.0]), [2.0, 4.0], "distribution"),
    ] {
        let mut b = Builder::new();
        b.draw("e", ["t0", "t1"], bounds, kind, "");
        let refused = Problem::new(&b.0, &Limits::default(), &Stop::default()).err();
        let Some(Failure::Invalid(faults)) = refused else { panic!("{field}") };
        assert_eq!(
            Vec::from_iter(faults.iter().map(|it| &it.field)),
            [&format!("episodes[0].{field}")]
        );
    }
    let mut plan = chain(2, |_| samples([1.0, 2.0]), 9.0).0;
    let limits = Limits { max_samples: 3, ..Limits::default() };
    assert!(matches!(Problem::new(&plan, &limits, &Stop::default()), Err(Failure::OverLimit(_))));
    plan.episodes[0].uncontrollable = false;
    assert!(matches!(
        Problem::new(&plan, &Limits::default(), &Stop::default()),
        Err(Failure::Invalid(_))
    ));
}
