//! What a plan means, by listing every scenario and every choice of decisions. It reads the `Plan`
//! message and shares nothing with the engine.

use std::collections::{BTreeMap, BTreeSet};

use super::drawn::stray_of;
use crate::api::v1;

/// A value for each of some choices.
pub type Values<'a> = BTreeMap<&'a str, &'a str>;

/// A set of scenarios, a bit for each.
type Scenarios = u128;

pub fn ticks(time: f64) -> i64 {
    (time * 1e6).round() as i64
}

pub fn near(a: f64, b: f64) -> bool {
    (a - b).abs() <= 1e-9 * a.abs().max(b.abs()) + 1e-13
}

/// `t[to] - t[from] <= limit`, which `item` asks for in some scenarios.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Bound<'a> {
    pub item: &'a str,
    pub from: usize,
    pub to: usize,
    pub limit: i64,
}

/// A way to decide and to drop bounds.
#[derive(Clone, Debug)]
pub struct Point<'a> {
    /// The decisions that can be reached.
    pub decided: Values<'a>,
    pub reward: f64,
    pub risk: f64,
    pub scoped_risks: Vec<f64>,
    pub kept: Vec<Bound<'a>>,
    /// By event. Empty for a policy that was judged.
    pub times: Vec<i64>,
}

struct Span<'a> {
    id: &'a str,
    ends: [&'a str; 2],
    bounds: [Option<f64>; 2],
    when: &'a [v1::Term],
}

pub struct Enumerator<'a> {
    pub(super) plan: &'a v1::Plan,
    requirements: Vec<Span<'a>>,
    pub scenarios: Vec<(Values<'a>, f64)>,
    /// Bounds on scheduled times that apply in every scenario, besides the plan's.
    pub standing: Vec<Bound<'a>>,
}

/// All shortest paths, or `None` if there is a negative cycle.
pub fn distances(events: usize, bounds: &[Bound<'_>]) -> Option<Vec<Vec<Option<i64>>>> {
    let mut table: Vec<Vec<_>> =
        (0..events).map(|a| (0..events).map(|b| (a == b).then_some(0)).collect()).collect();
    let lower = |cell: &mut Option<i64>, length: i64| {
        *cell = Some(cell.map_or(length, |old| old.min(length)))
    };
    bounds.iter().for_each(|bound| lower(&mut table[bound.from][bound.to], bound.limit));
    for via in 0..events {
        for from in 0..events {
            let Some(first) = table[from][via] else { continue };
            for (to, second) in table[via].clone().into_iter().enumerate() {
                second.inspect(|second| lower(&mut table[from][to], first + second));
            }
        }
    }
    (0..events).all(|event| table[event][event] == Some(0)).then_some(table)
}

/// Each value with its probability, once the contingency's parents are drawn.
pub(super) fn outcomes<'a>(
    contingency: &'a v1::Contingency,
    drawn: &Values<'_>,
) -> impl Iterator<Item = (&'a str, f64)> + use<'a> {
    let mut cases = contingency.cases.iter();
    let case = cases.find(|case| case.given.iter().all(|(id, value)| drawn[id.as_str()] == value));
    contingency.outcomes.iter().map(move |outcome| {
        let listed = case.map(|case| case.probabilities.get(&outcome.value).map_or(0.0, |p| *p));
        (outcome.value.as_str(), listed.unwrap_or(outcome.probability))
    })
}

/// The undominated pairs of reward and risk, safest first.
pub fn front(mut pairs: Vec<(f64, f64)>) -> Vec<(f64, f64)> {
    pairs.sort_by(|a, b| a.1.total_cmp(&b.1));
    let mut curve: Vec<(f64, f64)> = Vec::new();
    for (reward, risk) in pairs {
        if curve.last().is_none_or(|last| reward > last.0 + 1e-9 * last.0.abs().max(1.0)) {
            curve.pop_if(|last| near(last.1, risk));
            curve.push((reward, risk));
        }
    }
    curve
}

impl<'a> Enumerator<'a> {
    /// Contingencies must be declared after their parents.
    pub fn new(plan: &'a v1::Plan) -> Self {
        let mut scenarios = vec![(Values::new(), 1.0)];
        for contingency in &plan.contingencies {
            let mut extended = Vec::new();
            for (drawn, mass) in &scenarios {
                for (value, probability) in outcomes(contingency, drawn) {
                    let mut drawn = drawn.clone();
                    drawn.insert(&contingency.id, value);
                    extended.push((drawn, mass * probability));
                }
            }
            scenarios = extended.into_iter().filter(|(_, mass)| *mass > 0.0).collect();
        }
        assert!(scenarios.len() < Scenarios::BITS as usize);
        let episodes = plan.episodes.iter().filter(|e| !e.uncontrollable);
        let episodes = episodes.map(|e| Span {
            id: &e.id,
            ends: [&e.start, &e.end],
            bounds: [e.min.or(Some(0.0)), e.max],
            when: &e.when,
        });
        let constraints = plan.constraints.iter().map(|c| Span {
            id: &c.id,
            ends: [&c.start, &c.end],
            bounds: [c.min, c.max],
            when: &c.when,
        });
        Self {
            plan,
            requirements: episodes.chain(constraints).collect(),
            scenarios,
            standing: Vec::new(),
        }
    }

    pub fn event(&self, id: &str) -> usize {
        self.plan.events.iter().position(|event| event.id == id).unwrap()
    }

    /// The two bounds that hold an event at a time.
    pub fn fixing(&self, id: &str, time: f64) -> [Bound<'a>; 2] {
        let (event, time) = (self.event(id), ticks(time));
        [(0, event, time), (event, 0, -time)].map(|(from, to, limit)| Bound {
            item: "",
            from,
            to,
            limit,
        })
    }

    fn holds(&self, choice: &str, value: &str, world: [&Values<'_>; 2]) -> bool {
        let guard = || {
            let decisions = self.plan.decisions.iter().map(|d| (&d.id, &d.when));
            decisions
                .chain(self.plan.contingencies.iter().map(|c| (&c.id, &c.when)))
                .find(|(id, _)| *id == choice)
                .unwrap()
                .1
        };
        world.iter().any(|values| values.get(choice) == Some(&value)) && self.active(guard(), world)
    }

    pub fn active(&self, when: &[v1::Term], world: [&Values<'_>; 2]) -> bool {
        let holds = |term: &v1::Term| {
            term.all.iter().all(|(choice, value)| self.holds(choice, value, world))
                && !term.none.iter().any(|atom| self.holds(&atom.choice, &atom.value, world))
        };
        when.is_empty() || when.iter().any(holds)
    }

    /// The reward, the active decisions and the bounds once everything has a value.
    pub fn unfold(
        &self,
        decided: &Values<'_>,
        drawn: &Values<'_>,
    ) -> (f64, Values<'a>, Vec<Bound<'a>>) {
        let (world, mut reward, mut reached) = ([decided, drawn], 0.0, Values::new());
        for decision in
            self.plan.decisions.iter().filter(|decision| self.active(&decision.when, world))
        {
            let option = decision
                .options
                .iter()
                .find(|option| option.value == decided[decision.id.as_str()])
                .unwrap();
            reward += option.reward;
            reached.insert(&decision.id, &option.value);
        }
        let natures: Vec<_> = self
            .plan
            .episodes
            .iter()
            .filter(|e| e.uncontrollable && self.active(&e.when, world))
            .collect();
        let mut bounds = self.standing.clone();
        for span in self.requirements.iter().filter(|span| self.active(span.when, world)) {
            // end - start is the gap between the two roots, plus each duration times its weight.
            let mut weights = vec![0; natures.len()];
            let [from, to] = [(span.ends[0], -1), (span.ends[1], 1)].map(|(mut event, sign)| {
                while let Some(at) = natures.iter().position(|nature| nature.end == event) {
                    weights[at] += sign;
                    event = &natures[at].start;
                }
                self.event(event)
            });
            // A bound is missed where a duration leaves its range on a side that the bound leans on.
            let is_strained = |sign: i64| {
                let stray =
                    |e: &v1::Episode| drawn.get(e.id.as_str()).map_or(0, |side| stray_of(side));
                natures.iter().zip(&weights).any(|(e, weight)| sign * weight * stray(e) > 0)
            };
            if span.bounds[0].is_some() && is_strained(-1)
                || span.bounds[1].is_some() && is_strained(1)
            {
                bounds.push(Bound { item: span.id, from: 0, to: 0, limit: -1 });
            }
            let extremes = natures
                .iter()
                .zip(&weights)
                .map(|(e, weight)| [e.min, e.max].map(|b| weight * ticks(b.unwrap())));
            let (least, most) =
                extremes.fold((0, 0), |sums, [a, b]| (sums.0 + a.min(b), sums.1 + a.max(b)));
            bounds.extend(span.bounds[0].map(|min| Bound {
                item: span.id,
                from: to,
                to: from,
                limit: least - ticks(min),
            }));
            bounds.extend(span.bounds[1].map(|max| Bound {
                item: span.id,
                from,
                to,
                limit: ticks(max) - most,
            }));
        }
        (reward, reached, bounds)
    }

    /// The expected reward, the decisions that can be reached, and where each bound applies.
    fn unfold_all(&self, decided: &Values<'_>) -> (f64, Values<'a>, Vec<(Bound<'a>, Scenarios)>) {
        let (mut expected, mut reachable, mut applies) = (0.0, Values::new(), BTreeMap::new());
        for (at, (drawn, mass)) in self.scenarios.iter().enumerate() {
            let (reward, reached, bounds) = self.unfold(decided, drawn);
            expected += mass * reward;
            reachable.extend(reached);
            bounds.into_iter().for_each(|bound| *applies.entry(bound).or_default() |= 1 << at);
        }
        (expected, reachable, applies.into_iter().collect())
    }

    /// Leaves out the decisions that no scenario reaches, so that each policy comes once.
    pub fn assignments(&self) -> BTreeSet<Values<'a>> {
        let mut all = vec![Values::new()];
        for decision in &self.plan.decisions {
            let extend = |decided: Values<'a>| {
                let reached = self
                    .scenarios
                    .iter()
                    .any(|(drawn, _)| self.active(&decision.when, [&decided, drawn]));
                let with = |option: &'a v1::decision::Option| {
                    decided
                        .clone()
                        .into_iter()
                        .chain([(decision.id.as_str(), option.value.as_str())])
                        .collect()
                };
                if reached { decision.options.iter().map(with).collect() } else { vec![decided] }
            };
            all = all.into_iter().flat_map(extend).collect();
        }
        all.into_iter().collect()
    }

    fn mass(&self, set: Scenarios) -> f64 {
        self.scenarios
            .iter()
            .enumerate()
            .filter(|(at, _)| set >> at & 1 == 1)
            .map(|(_, (_, mass))| mass)
            .sum::<f64>()
            + 0.0
    }

    fn point(
        &self,
        reward: f64,
        decided: &Values<'a>,
        bounds: &[(Bound<'a>, Scenarios)],
        missed: &dyn Fn(usize) -> bool,
    ) -> Point<'a> {
        let lost = |scope: Option<&[String]>| {
            let counts = |at: &usize| {
                missed(*at) && scope.is_none_or(|ids| ids.iter().any(|id| id == bounds[*at].0.item))
            };
            (0..bounds.len()).filter(counts).fold(0, |set, at| set | bounds[at].1)
        };
        let certain = lost(None).count_ones() as usize == self.scenarios.len();
        Point {
            decided: decided.clone(),
            reward,
            risk: if certain { f64::INFINITY } else { self.mass(lost(None)) },
            scoped_risks: self
                .plan
                .chance_constraints
                .iter()
                .map(|c| self.mass(lost(Some(&c.scope))))
                .collect(),
            kept: (0..bounds.len()).filter(|&at| !missed(at)).map(|at| bounds[at].0).collect(),
            times: Vec::new(),
        }
    }

    /// Every way to decide that keeps the bookings and quotas, with every least set of bounds whose
    /// loss leaves a schedule. Some may break chance constraints.
    pub fn points(&self) -> Vec<Point<'a>> {
        let mut points = Vec::new();
        for decided in self.assignments() {
            let (reward, decided, bounds) = self.unfold_all(&decided);
            let optional = |at: usize| bounds[at].1.count_ones() as usize != self.scenarios.len();
            let all: Vec<Bound<'a>> = bounds.iter().map(|bound| bound.0).collect();
            for (dropped, times) in self.ways_out(&decided, &all, &optional) {
                let point = self.point(reward, &decided, &bounds, &|at| dropped >> at & 1 == 1);
                points.push(Point { times, ..point });
            }
        }
        points.retain(|point| point.risk.is_finite());
        points
    }

    /// Whether some times meet `bounds` and keep the bookings and quotas.
    pub fn has_schedule(&self, decided: &Values<'_>, bounds: &[Bound<'a>]) -> bool {
        !self.ways_out(decided, bounds, &|_| false).is_empty()
    }

    /// Sets of `optional` bounds whose loss leaves a schedule, a bit for each, with that schedule.
    /// All the least are there.
    fn ways_out(
        &self,
        decided: &Values<'_>,
        bounds: &[Bound<'a>],
        optional: &dyn Fn(usize) -> bool,
    ) -> Vec<(u128, Vec<i64>)> {
        let (demands, mut ways) = (self.demands(decided), Vec::<(u128, _)>::new());
        let (mut open, mut seen) = (vec![(0u128, BTreeSet::new())], BTreeSet::new());
        while let Some((dropped, order)) = open.pop() {
            if ways.iter().any(|(way, _)| way & dropped == *way) {
                continue;
            }
            let kept: Vec<usize> = (0..bounds.len()).filter(|at| dropped >> at & 1 == 0).collect();
            let all: Vec<_> = kept.iter().map(|&at| bounds[at]).chain(order.clone()).collect();
            let next: Vec<_> = match self.times_or_cycle(&all) {
                Err(cycle) => (cycle.into_iter().filter_map(|at| kept.get(at).copied()))
                    .filter(|&at| optional(at))
                    .map(|at| (dropped | 1 << at, order.clone()))
                    .collect(),
                Ok(times) => {
                    let is_met = |b: &Bound<'_>| times[b.to] - times[b.from] <= b.limit;
                    let unmet = demands.iter().filter(|demand| !demand.any_of.iter().any(is_met));
                    let Some(unmet) = unmet.min_by_key(|demand| demand.any_of.len()) else {
                        ways.push((dropped, times.iter().map(|time| time - times[0]).collect()));
                        continue;
                    };
                    let with = |bound: &Bound<'a>| order.iter().chain([bound]).copied().collect();
                    unmet.any_of.iter().map(|bound| (dropped, with(bound))).collect()
                }
            };
            open.extend(next.into_iter().filter(|next| seen.insert(next.clone())));
        }
        ways
    }

    fn times_or_cycle(&self, bounds: &[Bound<'_>]) -> Result<Vec<i64>, BTreeSet<usize>> {
        let events = self.plan.events.len();
        let (mut times, mut causes, mut last) = (vec![0; events], vec![0; events], 0);
        for _ in 0..=events {
            let mut lowered = None;
            for (at, &Bound { from, to, limit, .. }) in bounds.iter().enumerate() {
                if times[from] + limit < times[to] {
                    (times[to], causes[to], lowered) = (times[from] + limit, at, Some(to));
                }
            }
            let Some(lowered) = lowered else { return Ok(times) };
            last = lowered;
        }
        let walk = std::iter::successors(Some(causes[last]), |&at| Some(causes[bounds[at].from]));
        Err(walk.skip(events).take(events).collect())
    }

    pub fn keeps_chance_constraints(&self, point: &Point<'_>) -> bool {
        let bounds = self.plan.chance_constraints.iter().map(|chance| chance.risk_bound.unwrap());
        point.scoped_risks.iter().zip(bounds).all(|(&risk, bound)| risk <= bound * (1.0 + 1e-9))
    }

    /// The undominated pairs of reward and risk, safest first.
    pub fn curve(&self) -> Vec<(f64, f64)> {
        self.curve_of(|_| true)
    }

    pub fn curve_of(&self, counts: impl Fn(&Point<'_>) -> bool) -> Vec<(f64, f64)> {
        let points =
            self.points().into_iter().filter(|it| self.keeps_chance_constraints(it) && counts(it));
        front(points.map(|point| (point.reward, point.risk)).collect())
    }

    /// What a policy message really gives. `kept` has the bounds that its times meet. The risk is
    /// infinite if it never succeeds, or breaks a booking or a quota.
    pub fn judge(&self, policy: &v1::Policy) -> Point<'a> {
        let decided =
            policy.decisions.iter().map(|(id, value)| (id.as_str(), value.as_str())).collect();
        let (reward, decided, bounds) = self.unfold_all(&decided);
        let point = self.point(reward, &decided, &bounds, &|at| !self.meets(policy, &bounds[at].0));
        if self.broken(policy).is_empty() { point } else { Point { risk: f64::INFINITY, ..point } }
    }

    pub fn meets(&self, policy: &v1::Policy, bound: &Bound<'_>) -> bool {
        let time = |event: usize| ticks(policy.schedule[&self.plan.events[event].id].time.unwrap());
        bound.limit >= if bound.from == bound.to { 0 } else { time(bound.to) - time(bound.from) }
    }
}
