//! What tails and dropped hazards cost, in groups that are independent and so add up.

use std::collections::BTreeMap;

use smallvec::SmallVec;

use crate::plan::{Atom, Cube, Network, Side, Tail, Ticks};
use crate::risk::{Chance, Odds};
use crate::stop::Halt;

/// The outcomes in which a requirement applies, and the chance constraints that count it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Hazard<'a> {
    pub outcomes: &'a [Atom],
    pub scopes: SmallVec<[u32; 2]>,
}

/// A side of a distribution that some bound leans on.
#[derive(Clone, Debug)]
pub struct End<'a> {
    pub side: Side,
    pub tail: Tail<'a>,
    /// The end on the other side of the same range.
    pub opposite: Option<usize>,
    /// Where it is leaned on, each with one requirement that does so.
    pub leaners: Vec<(Hazard<'a>, u32)>,
    /// The reach that it must have, where that is not for the search to choose.
    pub given: Option<Ticks>,
}

/// The query's bound on risk, or that of a chance constraint.
#[derive(Clone, Debug)]
pub struct Budget {
    pub groups: Vec<Group>,
    /// Each end that it counts, with the chance that a bound leans on it.
    pub exposed: Vec<(usize, f64)>,
}

/// Tails and hazards that share no duration and no contingency with any other group.
#[derive(Clone, Debug, Default)]
pub struct Group {
    /// Those of one duration are next to each other.
    pub ends: Vec<usize>,
    /// The draws in which an end's tail misses a bound. Empty for one duration whose tails always do.
    cubes: Vec<(usize, Cube)>,
    pub hazards: Vec<(usize, Cube)>,
    /// All its scenarios, where it has several durations and only a few classes.
    pub classes: Vec<Class>,
}

/// The scenarios in which bounds lean on the same ends.
#[derive(Clone, Debug)]
pub struct Class {
    /// Those ends, as a plain group for each duration.
    pub groups: Vec<Group>,
    /// The probability of each set of hazards that can hold in it.
    scenarios: BTreeMap<Vec<usize>, f64>,
}

impl Class {
    const MOST: usize = 32;
    const MOST_SCENARIOS: usize = 4096;

    /// The probability of its scenarios that are dropped, and of those that are not.
    pub fn mass(&self, dropped: &[bool]) -> Chance {
        let mut mass = Chance { yes: 0.0, no: 0.0 };
        for (hazards, chance) in &self.scenarios {
            *(if hazards.iter().any(|&at| dropped[at]) { &mut mass.yes } else { &mut mass.no }) +=
                chance;
        }
        mass
    }

    pub fn chance(&self) -> f64 {
        self.scenarios.values().sum()
    }

    /// `contingencies` are all that the group depends on, parents first. None if there are too many.
    fn all(
        network: &Network,
        group: &Group,
        contingencies: &[u32],
        ends: &[End<'_>],
    ) -> Option<Vec<Self>> {
        let holds = |atoms: &[Atom], drawn: &[u32]| {
            let place = |atom: &Atom| contingencies.iter().position(|&at| at == atom.choice);
            atoms.iter().all(|atom| place(atom).is_none_or(|at| atom.allows(drawn[at])))
        };
        let mut scenarios = vec![(Vec::new(), 1.0)];
        for choice in contingencies.iter().map(|&at| network.choice(at)) {
            let mut longer = Vec::new();
            for (drawn, mass) in &scenarios {
                let case = choice.cases().iter().position(|case| holds(&case.given, drawn));
                let outcomes =
                    choice.probabilities(case).iter().zip(0..).filter(|(p, _)| **p > 0.0);
                longer
                    .extend(outcomes.map(|(p, value)| ([&drawn[..], &[value]].concat(), mass * p)));
                let size = longer.len() * (group.cubes.len() + group.hazards.len());
                (longer.len() <= Self::MOST_SCENARIOS && size <= 64 * Self::MOST_SCENARIOS)
                    .then_some(())?;
            }
            scenarios = longer;
        }
        let mut classes: BTreeMap<Vec<usize>, BTreeMap<Vec<usize>, f64>> = BTreeMap::new();
        for (drawn, mass) in &scenarios {
            let [mut leaned_on, hazards] = [&group.cubes, &group.hazards].map(|cubes| {
                Vec::from_iter(cubes.iter().filter(|it| holds(&it.1, drawn)).map(|it| it.0))
            });
            leaned_on.dedup();
            *classes.entry(leaned_on).or_default().entry(hazards).or_default() += mass;
        }
        let class = |(leaned_on, scenarios): (Vec<usize>, _)| {
            let all = Group { ends: leaned_on, ..Group::default() };
            let plain = |own: &[usize]| Group { ends: own.to_vec(), ..Group::default() };
            Self { groups: all.durations(ends).map(plain).collect(), scenarios }
        };
        (classes.len() <= Self::MOST).then(|| classes.into_iter().map(class).collect())
    }
}

impl Budget {
    /// The query's, and those of the first `scopes` chance constraints.
    pub fn all(
        network: &Network,
        scopes: usize,
        hazards: &[Hazard<'_>],
        ends: &[End<'_>],
        odds: &mut Odds<'_>,
    ) -> Result<Vec<Self>, Halt> {
        let scopes = (0..scopes as u32).map(Some);
        [None]
            .into_iter()
            .chain(scopes)
            .map(|scope| Self::new(network, scope, hazards, ends, odds))
            .collect()
    }

    fn new(
        network: &Network,
        scope: Option<u32>,
        hazards: &[Hazard<'_>],
        ends: &[End<'_>],
        odds: &mut Odds<'_>,
    ) -> Result<Self, Halt> {
        let counts = |hazard: &Hazard<'_>| scope.is_none_or(|at| hazard.scopes.contains(&at));
        let label = |end: usize| -> Vec<&[Atom]> {
            let counted = ends[end].leaners.iter().filter(|(hazard, _)| counts(hazard));
            let cubes: Vec<&[Atom]> = counted.map(|(hazard, _)| hazard.outcomes).collect();
            if cubes.iter().any(|cube| cube.is_empty()) { vec![&[]] } else { cubes }
        };
        let mut budget = Self { groups: Vec::new(), exposed: Vec::new() };
        // The cubes that have to be grouped, each with its end or else its hazard.
        let mut cubes: Vec<(Cube, Result<usize, usize>)> = Vec::new();
        for (at, end) in
            ends.iter().enumerate().filter(|(at, e)| e.opposite.is_none_or(|o| o > *at))
        {
            let labels = [at].into_iter().chain(end.opposite).map(|end| (end, label(end)));
            let labels: Vec<_> = labels.filter(|(_, label)| !label.is_empty()).collect();
            let is_certain = labels.iter().all(|(_, label)| label[0].is_empty());
            for (end, label) in &labels {
                budget.exposed.push((*end, odds.any(label)?.yes));
                if !is_certain {
                    odds.set_shares(ends[*end].side.episode, [1.0, 0.0, 0.0]);
                    let tail = [odds.tail(ends[*end].side)];
                    let joined = |cube: &&[Atom]| cube.iter().chain(&tail).copied().collect();
                    cubes.extend(label.iter().map(|cube| (joined(cube), Ok(*end))));
                }
            }
            if is_certain && !labels.is_empty() {
                let ends = labels.iter().map(|(end, _)| *end).collect();
                budget.groups.push(Group { ends, ..Group::default() });
            }
        }
        let counted = hazards.iter().enumerate().filter(|(_, hazard)| counts(hazard));
        cubes.extend(counted.map(|(at, hazard)| (Cube::from_slice(hazard.outcomes), Err(at))));
        for mut joined in
            odds.groups(&cubes.iter().map(|(cube, _)| &cube[..]).collect::<Vec<_>>())?
        {
            let mut group = Group::default();
            for (cube, owner) in joined.cubes.iter().map(|&at| cubes[at as usize].clone()) {
                match owner {
                    Ok(end) => {
                        group.ends.push(end);
                        group.cubes.push((end, cube));
                    }
                    Err(hazard) => group.hazards.push((hazard, cube)),
                }
            }
            group.ends.dedup();
            if group.durations(ends).count() > 1 {
                joined.contingencies.retain(|&at| (at as usize) < network.choices.len());
                group.classes =
                    Class::all(network, &group, &joined.contingencies, ends).unwrap_or_default();
            }
            budget.groups.push(group);
        }
        Ok(budget)
    }

    pub fn cost(&self, point: Point<'_>, odds: &mut Odds<'_>) -> Result<f64, Halt> {
        self.groups.iter().map(|group| Ok(group.chance(point, odds)?.cost())).sum()
    }
}

/// All that a cost depends on.
#[derive(Clone, Copy)]
pub struct Point<'a> {
    pub ends: &'a [End<'a>],
    pub reaches: &'a [Ticks],
    /// By hazard.
    pub dropped: &'a [bool],
}

impl Point<'_> {
    /// The chances that a duration is within these of its ends, under them and over them.
    pub fn shares(&self, own: &[usize]) -> [f64; 3] {
        let reach = |high: bool| {
            own.iter().find(|&&end| self.ends[end].side.high == high).map(|&end| self.reaches[end])
        };
        self.ends[own[0]].tail.law.shares(reach(false).map_or(0, |reach| -reach), reach(true))
    }
}

impl Group {
    /// The ends of each duration.
    pub fn durations<'a>(&'a self, ends: &'a [End<'_>]) -> impl Iterator<Item = &'a [usize]> {
        self.ends.chunk_by(|&a, &b| ends[a].opposite == Some(b))
    }

    /// One duration whose tails always count.
    pub fn is_plain(&self) -> bool {
        self.cubes.is_empty() && !self.ends.is_empty()
    }

    pub fn is_convex(&self, ends: &[End<'_>]) -> bool {
        let with_low = self.ends.iter().any(|&end| !ends[end].side.high);
        self.is_plain() && ends[self.ends[0]].tail.law.is_log_concave(with_low)
    }

    /// The chance of a miss.
    pub fn chance(&self, point: Point<'_>, odds: &mut Odds<'_>) -> Result<Chance, Halt> {
        if self.is_plain() {
            let [no, under, over] = point.shares(&self.ends);
            return Ok(Chance { yes: (under + over).min(1.0), no });
        }
        for own in self.durations(point.ends) {
            odds.set_shares(point.ends[own[0]].side.episode, point.shares(own));
        }
        self.chance_as_set(point, odds)
    }

    fn chance_as_set(&self, point: Point<'_>, odds: &mut Odds<'_>) -> Result<Chance, Halt> {
        let dropped = self.hazards.iter().filter(|(hazard, _)| point.dropped[*hazard]);
        let cubes = self.cubes.iter().chain(dropped);
        odds.any(&cubes.map(|(_, cube)| &cube[..]).collect::<Vec<_>>())
    }

    /// The chance of a miss, and for each end the share of the successes that a unit more of its
    /// tail would take. A chance is linear in any one tail, so one difference gives it exactly.
    pub fn weights(
        &self,
        point: Point<'_>,
        odds: &mut Odds<'_>,
    ) -> Result<(Chance, Vec<f64>), Halt> {
        let now = self.chance(point, odds)?;
        let mut weights = Vec::with_capacity(self.ends.len());
        for own in self.durations(point.ends) {
            let (shares, episode) = (point.shares(own), point.ends[own[0]].side.episode);
            let [inside, under, over] = shares;
            for &end in own {
                let lost = if self.is_plain() {
                    inside
                } else {
                    let high = point.ends[end].side.high;
                    let all = if high {
                        [0.0, under, over + inside]
                    } else {
                        [0.0, under + inside, over]
                    };
                    odds.set_shares(episode, all);
                    let worst = self.chance_as_set(point, odds)?;
                    odds.set_shares(episode, shares);
                    if worst.yes < 0.5 { worst.yes - now.yes } else { now.no - worst.no }
                };
                let weight = lost.max(0.0) / inside / now.no;
                weights.push(if weight.is_finite() { weight } else { 0.0 });
            }
        }
        Ok((now, weights))
    }
}
