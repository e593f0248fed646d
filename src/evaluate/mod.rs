//! What given decisions and times really earn and risk. It uses nothing in `search`, and so serves
//! as the check on every policy that a search claims. Both rely on `plan`, `risk` and `temporal`.

mod resources;
mod simulate;

use std::collections::BTreeMap;

pub use resources::{Breach, broken_bookings};
pub use simulate::{Tally, simulate};

use crate::plan::{Atom, Cube, IDLE, ORIGIN, Plan, Ranges, Requirement, Side, Ticks, satisfied};
use crate::risk::{Chance, Odds};
use crate::stop::{Halt, Pace, Stop};
use crate::temporal::{Edge, Window, windows};

#[derive(Clone, Debug, Default)]
pub struct Evaluation {
    /// Each decision that can be reached, with its value.
    pub decisions: Vec<(u32, u32)>,
    pub reward: f64,
    /// The sum of the sizes of the reward's parts, which its rounding error is in proportion to.
    pub reward_scale: f64,
    pub failure: Chance,
    pub schedule: Vec<(u32, Option<Ticks>, Window)>,
    /// The numbers of the constraints that apply and are kept.
    pub enforced: Vec<u32>,
    /// Constraints with the probability that they are active and missed, likeliest first.
    pub dropped: Vec<(u32, f64)>,
    /// What is wrong with each dropped constraint that no risk may be spent on, sorted by number.
    pub breaches: Vec<(u32, Breach)>,
    /// By chance constraint.
    pub scoped_risks: Vec<f64>,
    /// The edges that the given times meet. Any other times that meet them keep as much.
    pub met: Vec<Edge>,
    /// The range of each episode that has a distribution and can be active.
    pub ranges: Vec<Range>,
}

#[derive(Clone, Copy, Debug)]
pub struct Range {
    pub episode: u32,
    /// The low side, then the high. An absent end is the distribution's own.
    pub ends: [Option<Ticks>; 2],
    pub tails: [f64; 2],
    /// The chance that the duration leaves it on a side that an active bound leans on.
    pub risk: f64,
}

#[derive(Debug, PartialEq)]
pub enum Unevaluable {
    /// Decisions that can be reached and have no value, and events that need a time and have none.
    Missing {
        decisions: Vec<u32>,
        events: Vec<u32>,
    },
    Halted(Halt),
}

impl From<Halt> for Unevaluable {
    fn from(halt: Halt) -> Self {
        Self::Halted(halt)
    }
}

pub struct Evaluator<'a> {
    plan: &'a Plan,
    odds: Odds<'a>,
    pace: Pace<'a>,
    /// Outcomes that are taken as known, sorted.
    given: &'a [Atom],
    /// Those of the given outcomes that can change the odds of other contingencies.
    evidence: Cube,
}

impl<'a> Evaluator<'a> {
    /// `given` must have a positive probability.
    pub fn new(plan: &'a Plan, given: &'a [Atom], stop: &'a Stop, memory_bytes: usize) -> Self {
        let evidence =
            given.iter().filter(|atom| plan.dependent[atom.choice as usize]).copied().collect();
        Self {
            plan,
            odds: Odds::new(plan, stop, memory_bytes),
            pace: Pace::new(stop),
            given,
            evidence,
        }
    }

    /// `chosen` has `IDLE` for a decision with no value.
    pub fn evaluate(
        &mut self,
        chosen: &[u32],
        times: &[Option<Ticks>],
        ranges: &Ranges,
    ) -> Result<Evaluation, Unevaluable> {
        let (plan, network) = (self.plan, &self.plan.network);
        let mut result = Evaluation::default();
        let (values, undecided) = self.decide(chosen, &mut result)?;
        let mut touched = vec![false; times.len()];
        touched[ORIGIN as usize] = true;
        let schedule: Vec<Ticks> = times.iter().map(|time| time.unwrap_or(0)).collect();
        let (mut met, mut untimed) = (Vec::new(), Vec::new());
        let mut missed: Vec<(u32, Cube)> = Vec::new();
        // By episode, the draws in which its duration misses a bound by leaving its range.
        let mut strays: BTreeMap<u32, Vec<Cube>> = BTreeMap::new();
        let (own, imposed) = plan.own_and_imposed();
        for requirements in own.chunk_by(|a, b| a.item == b.item) {
            let (item, first_missed) = (requirements[0].item, missed.len());
            let (mut active, mut is_kept) = (false, true);
            for requirement in requirements {
                let Requirement { ref when, start, end, min, max, .. } = *requirement;
                let Some(drawn) = self.outcomes(when, &values)? else { continue };
                active = true;
                (touched[start as usize], touched[end as usize]) = (true, true);
                if start != end && (min.is_some() || max.is_some()) {
                    untimed
                        .extend([start, end].into_iter().filter(|&e| times[e as usize].is_none()));
                }
                let edges = if network.is_ranged(requirement) {
                    let (edges, sides) = self.within_ranges(requirement, ranges)?;
                    for side in sides {
                        let stray: Cube =
                            drawn.iter().copied().chain([self.odds.tail(side)]).collect();
                        strays.entry(side.episode).or_default().push(stray.clone());
                        missed.push((item, stray));
                    }
                    edges
                } else {
                    Edge::sides(start, end, min, max)
                };
                if edges.iter().flatten().all(|edge| edge.is_met(&schedule)) {
                    met.extend(edges.into_iter().flatten());
                } else {
                    missed.push((item, drawn));
                    is_kept = false;
                }
            }
            if missed.len() > first_missed {
                let exposure = self.chance(missed[first_missed..].iter().map(|(_, cube)| cube))?;
                result.dropped.push((item, exposure.yes));
            }
            result.enforced.extend((active && is_kept).then_some(item));
        }
        for &episode in
            result.enforced.iter().filter(|&&at| network.items[at as usize].law.is_some())
        {
            let reach = |high| ranges.get(&Side { episode, high }).copied();
            let [_, under, over] = network.shares(ranges, episode);
            let risk = self.chance(strays.get(&episode).into_iter().flatten())?.yes;
            let ends = [reach(false).map(|reach| -reach), reach(true)];
            result.ranges.push(Range { episode, ends, tails: [under, over], risk });
        }
        let booked = resources::active_bookings(network, &values, &mut self.pace)?;
        for hold in booked.iter().map(|&booking| &network.bookings[booking as usize].hold) {
            (touched[hold.start as usize], touched[hold.end as usize]) = (true, true);
            let events = [hold.start, hold.end].into_iter();
            untimed.extend(events.filter(|&event| times[event as usize].is_none()));
        }
        if !(undecided.is_empty() && untimed.is_empty()) {
            untimed.sort_unstable();
            untimed.dedup();
            return Err(Unevaluable::Missing { decisions: undecided, events: untimed });
        }
        let mut verdicts = Vec::new();
        for &Requirement { item, ref when, end, min, max, .. } in imposed {
            // An event with a settled time is in the schedule even if no other bound needs it.
            touched[end as usize] |= max.is_some();
            let Some(time) =
                times[end as usize].filter(|_| touched[end as usize] && satisfied(when, &values))
            else {
                continue;
            };
            let edges = Edge::sides(ORIGIN, end, min, max).into_iter().flatten();
            if edges.clone().all(|edge| edge.is_met(&schedule)) {
                met.extend(edges);
            } else {
                verdicts.push((item, Some(Breach::Mistimed { time, due: min.unwrap_or(0) })));
            }
        }
        verdicts.dedup();
        verdicts.extend(resources::judge(
            network,
            &values,
            &booked,
            &schedule,
            &mut met,
            &mut self.pace,
        )?);
        for (number, breach) in verdicts {
            if let Some(breach) = breach {
                missed.push((number, Cube::new()));
                result.dropped.push((number, 1.0));
                result.breaches.push((number, breach));
            } else {
                result.enforced.push(number);
            }
        }
        result.dropped.sort_by(|a, b| b.1.total_cmp(&a.1));
        result.failure = self.chance(missed.iter().map(|(_, cube)| cube))?;
        for chance in &network.chance_constraints {
            self.pace.spend(missed.len())?;
            let in_scope =
                missed.iter().filter(|(item, _)| chance.scope.binary_search(item).is_ok());
            result.scoped_risks.push(self.chance(in_scope.map(|(_, cube)| cube))?.yes);
        }
        let slots = windows(&met, &schedule, &mut self.pace)?.into_iter().enumerate();
        let slots = slots.filter(|(event, _)| touched[*event]);
        result.schedule =
            slots.map(|(event, window)| (event as u32, times[event], window)).collect();
        Ok(Evaluation { met, ..result })
    }

    /// A requirement's edges for every duration within the ranges, and the sides that it leans on
    /// and that a duration can fall past.
    fn within_ranges(
        &mut self,
        requirement: &Requirement,
        ranges: &Ranges,
    ) -> Result<([Option<Edge>; 2], Vec<Side>), Halt> {
        let (network, mut edges, mut cut) = (&self.plan.network, [None; 2], Vec::new());
        for (edge, leaning) in edges.iter_mut().zip(network.leanings(requirement)) {
            self.pace.spend(50 * leaning.sides.len())?;
            let reaches = leaning.sides.iter().map(|&side| network.reach(ranges, side));
            *edge = Some(match reaches.sum::<Option<Ticks>>() {
                Some(reach) => {
                    Edge { from: leaning.from, to: leaning.to, limit: leaning.limit - reach }
                }
                None => Edge { from: ORIGIN, to: ORIGIN, limit: -1 },
            });
            for side in leaning.sides {
                let shares = network.shares(ranges, side.episode);
                self.odds.set_shares(side.episode, shares);
                cut.extend((shares[1 + usize::from(side.high)] > 0.0).then_some(side));
            }
        }
        Ok((edges, cut))
    }

    /// The value that labels see for each decision.
    pub fn values(&mut self, chosen: &[u32]) -> Result<Vec<u32>, Halt> {
        Ok(self.decide(chosen, &mut Evaluation::default())?.0)
    }

    /// The value that labels see for each decision, and the decisions that lack one.
    fn decide(
        &mut self,
        chosen: &[u32],
        result: &mut Evaluation,
    ) -> Result<(Vec<u32>, Vec<u32>), Halt> {
        let plan = self.plan;
        let (mut values, mut undecided) = (vec![IDLE; chosen.len()], Vec::new());
        let mut rounded_off = 0.0;
        for &decision in &plan.decision_order {
            let (at, mut ways) = (decision as usize, smallvec::SmallVec::<[Cube; 1]>::new());
            for cube in &plan.reached[at] {
                ways.extend(self.outcomes(cube, &values)?);
            }
            if ways.is_empty() {
                // Labels spell out the guard of such a decision, so any value will do.
                values[at] = if plan.left_to_chance[at] { 0 } else { IDLE };
            } else if let Some(&reward) =
                plan.network.choices[at].rewards().get(chosen[at] as usize)
            {
                values[at] = chosen[at];
                result.decisions.push((decision, chosen[at]));
                let earned =
                    if reward == 0.0 { 0.0 } else { reward * self.chance(ways.iter())?.yes };
                // Neumaier's sum: a large bonus and a large penalty must not swallow what is between.
                let (sum, old) = (result.reward + earned, result.reward);
                rounded_off +=
                    if old.abs() >= earned.abs() { old - sum + earned } else { earned - sum + old };
                result.reward = sum;
                result.reward_scale += earned.abs();
            } else {
                undecided.push(decision);
            }
        }
        result.reward += rounded_off;
        Ok((values, undecided))
    }

    /// What must still be drawn for a cube to hold. `None` if it cannot.
    fn outcomes(&mut self, cube: &[Atom], values: &[u32]) -> Result<Option<Cube>, Halt> {
        self.pace.spend(1)?;
        let (decided, drawn) = self.plan.network.split(cube);
        if !satisfied(decided, values) {
            return Ok(None);
        }
        let mut open = Cube::new();
        for atom in drawn {
            match self.given.binary_search_by_key(&atom.choice, |known| known.choice) {
                Ok(at) if !atom.allows(self.given[at].value) => return Ok(None),
                Ok(_) => {}
                Err(_) => open.push(*atom),
            }
        }
        let possible = open.is_empty() || self.odds.possible(&self.with_evidence(&open))?;
        Ok(possible.then_some(open))
    }

    fn with_evidence(&self, cube: &Cube) -> Cube {
        let mut joined: Cube = cube.iter().chain(&self.evidence).copied().collect();
        joined.sort_unstable();
        joined
    }

    fn chance<'c>(&mut self, cubes: impl Iterator<Item = &'c Cube>) -> Result<Chance, Halt> {
        let mut cubes: Vec<&[Atom]> = cubes.map(Cube::as_slice).collect();
        cubes.sort_unstable();
        cubes.dedup();
        if self.evidence.is_empty() || cubes.first().is_none_or(|cube| cube.is_empty()) {
            return self.odds.any(&cubes);
        }
        let joined: Vec<Cube> =
            cubes.iter().map(|c| self.with_evidence(&Cube::from_slice(c))).collect();
        let together = self.odds.any(&joined.iter().map(Cube::as_slice).collect::<Vec<_>>())?.yes;
        let yes = (together / self.odds.any(&[&self.evidence])?.yes).min(1.0);
        Ok(Chance { yes, no: 1.0 - yes })
    }
}
