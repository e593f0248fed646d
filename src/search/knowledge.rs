//! All that has been proven about one plan, each fact with the bounds under which it holds.

use std::hash::BuildHasher;
use std::sync::Arc;

use rustc_hash::{FxBuildHasher, FxHashSet};
use serde::{Deserialize, Serialize};

use super::goal::{Goal, RISK_TOLERANCE, Region, Step};
use super::score::{Grid, NO_FLOOR, Score, reward_of};
use super::solver::{Lesson, Policy};
use crate::plan::Plan;
use crate::risk::risk_of;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Knowledge {
    pub(super) grid: Grid,
    /// None dominates another. Rising in both reward and cost.
    policies: Vec<Arc<Policy>>,
    /// Regions in which one of `policies` dominates every policy there is. Rising in floor and cap.
    proofs: Vec<Region>,
    /// Each with its number, in order.
    lessons: Vec<(u64, Arc<Lesson>)>,
    #[serde(skip)]
    fingerprints: FxHashSet<u64>,
    #[serde(skip)]
    lesson_bytes: usize,
    #[serde(skip)]
    next_lesson: u64,
    /// Where the last search met its conflicts: no fact, only a place to start.
    #[serde(skip)]
    pub(super) activities: Vec<f32>,
    /// Grows with every new policy or proof.
    #[serde(skip)]
    revision: u64,
}

/// What is known under one risk bound.
#[derive(Clone, Debug)]
pub struct Standing {
    pub best: Option<Arc<Policy>>,
    /// No policy earns more.
    pub reward_bound: Option<f64>,
    /// `best` is the answer, or with none, there is no policy.
    pub settled: bool,
}

/// Where an undominated policy may still hide: below this reward, and at most at this cost.
#[derive(Clone, Copy)]
struct Unproven {
    below: Score,
    cap: f64,
}

impl Knowledge {
    const MOST_LESSON_BYTES: usize = 2 << 20;

    fn step(&self, policy: &Policy) -> Step {
        Step::past(policy.reward, policy.cost, self.grid)
    }

    /// The known policies within a cap, poorest first.
    pub(super) fn within(&self, cap: f64) -> &[Arc<Policy>] {
        &self.policies[..self.policies.partition_point(|policy| policy.cost <= cap)]
    }

    /// Keeps the policy unless a known one dominates it.
    pub(super) fn offer(&mut self, policy: Arc<Policy>) -> bool {
        let beaten = |known: &Arc<Policy>| self.step(known).excludes(policy.reward, policy.cost);
        if self.policies.iter().any(beaten) {
            return false;
        }
        let step = self.step(&policy);
        self.policies.retain(|known| !step.excludes(known.reward, known.cost));
        let place = self.policies.partition_point(|known| known.cost < policy.cost);
        self.policies.insert(place, policy);
        self.revision += 1;
        true
    }

    pub(super) fn prove(&mut self, region: Region) {
        if !self.proofs.iter().any(|known| known.contains(&region)) {
            self.proofs.retain(|known| !region.contains(known));
            self.proofs.insert(self.proofs.partition_point(|known| known.cap < region.cap), region);
            self.revision += 1;
        }
    }

    /// Chains proofs: below a proven reward, only what is safer than the policies there is open.
    fn unproven(&self, cap: f64) -> Unproven {
        let mut open = Unproven { below: Score::MAX, cap };
        loop {
            let widest = self.proofs.get(self.proofs.partition_point(|proof| proof.cap < open.cap));
            open.below = widest.map_or(open.below, |proof| proof.floor.min(open.below));
            let within = self.within(open.cap);
            let lowest =
                within.partition_point(|policy| self.grid.richer(policy.reward) < open.below);
            match within.get(lowest).map(|policy| self.step(policy)) {
                Some(step) if step.safer < 0.0 => {
                    return Unproven { below: NO_FLOOR, cap: step.safer };
                }
                Some(step) => open.cap = step.safer,
                None => return open,
            }
        }
    }

    pub fn standing(&self, cap: f64) -> Standing {
        let (best, open) = (self.within(cap).last().cloned(), self.unproven(cap));
        let reward = best.as_ref().map(|best| best.reward);
        let settled = open.below <= reward.map_or(NO_FLOOR, |reward| self.grid.tie(reward));
        let reward_bound = match reward {
            Some(reward) if open.below <= self.grid.richer(reward) => Some(reward_of(reward)),
            _ if settled || open.below == Score::MAX => None,
            _ => Some(self.grid.below(open.below)),
        };
        Standing { best, reward_bound, settled }
    }

    /// The steps of the risk curve that are proven, richest first, and whether that is all of them.
    pub fn curve(&self, cap: f64) -> (Vec<Arc<Policy>>, bool) {
        let below = self.unproven(cap).below;
        let proven = self.within(cap).iter().rev().take_while(|p| self.grid.tie(p.reward) >= below);
        let mut steps: Vec<Arc<Policy>> = proven.cloned().collect();
        let as_risky = |poorer: &Policy, richer: &Policy| {
            risk_of(richer.cost) <= risk_of(poorer.cost) * (1.0 + RISK_TOLERANCE)
        };
        steps.dedup_by(|poorer, richer| as_risky(poorer, richer));
        (steps, below == NO_FLOOR)
    }

    pub(super) fn goal(&self, region: Region) -> Goal {
        let mut goal = Goal::new(region);
        self.policies.iter().for_each(|policy| goal.add(self.step(policy)));
        goal
    }

    /// What is left to search for the best policy within a cap. `None`: nothing.
    pub(super) fn goal_for_best(&self, cap: f64) -> Option<Goal> {
        let open = self.unproven(cap);
        let floor = self.within(cap).last().map_or(NO_FLOOR, |best| {
            let (tie, step) = (self.grid.tie(best.reward), self.step(best));
            let safest = step.safer < 0.0 || self.unproven(step.safer).below <= tie;
            if safest { step.richer } else { tie }
        });
        (floor < open.below).then(|| self.goal(Region { floor, cap: open.cap }))
    }

    /// Every policy within the cap that is not dominated by a known one earns less than this.
    pub(super) fn ceiling(&self, cap: f64) -> Score {
        self.unproven(cap).below
    }

    /// The cap under which the next step of the curve lies.
    pub(super) fn next_cap(&self, cap: f64) -> f64 {
        self.unproven(cap).cap
    }

    /// The lessons numbered `from` and up.
    pub(super) fn lessons_from(&self, from: u64) -> Vec<Arc<Lesson>> {
        let new = &self.lessons[self.lessons.partition_point(|(number, _)| *number < from)..];
        new.iter().map(|(_, lesson)| Arc::clone(lesson)).collect()
    }

    /// How many lessons hold for every policy within the cap that is as rich as the best.
    pub fn lessons_under(&self, cap: f64) -> u64 {
        let floor = self.within(cap).last().map_or(NO_FLOOR, |best| self.grid.tie(best.reward));
        let holds = |lesson: &Lesson| lesson.scope.holds_in(&Region { floor, cap }, true);
        self.lessons.iter().filter(|(_, lesson)| holds(lesson)).count() as u64
    }

    /// Returns the next number.
    pub(super) fn remember(&mut self, lessons: impl IntoIterator<Item = Arc<Lesson>>) -> u64 {
        let fingerprint = |lesson: &Lesson| {
            let lits = lesson.lits.iter().map(|lit| FxBuildHasher.hash_one(lit).rotate_left(lit.0));
            lits.fold(0, u64::wrapping_add) ^ FxBuildHasher.hash_one(lesson.scope.key())
        };
        let bytes = |lesson: &Lesson| 160 + 4 * lesson.lits.len();
        for lesson in lessons {
            if self.fingerprints.insert(fingerprint(&lesson)) {
                self.lesson_bytes += bytes(&lesson);
                self.lessons.push((self.next_lesson, lesson));
                self.next_lesson += 1;
            }
        }
        if self.lesson_bytes > Self::MOST_LESSON_BYTES {
            self.lessons.sort_by_key(|(number, lesson)| (lesson.rank(), u64::MAX - number));
            while self.lesson_bytes > Self::MOST_LESSON_BYTES / 2
                && let Some((_, lesson)) = self.lessons.pop()
            {
                self.lesson_bytes -= bytes(&lesson);
                self.fingerprints.remove(&fingerprint(&lesson));
            }
            self.lessons.sort_unstable_by_key(|(number, _)| *number);
        }
        self.next_lesson
    }

    pub fn revision(&self) -> u64 {
        self.revision + self.next_lesson
    }

    /// Adds what was learned elsewhere about the same plan. False, and nothing added, if it cannot
    /// be about this plan.
    pub fn merge(&mut self, other: Self, plan: &Plan) -> bool {
        let fits = |policy: &Arc<Policy>| policy.fits(plan);
        if !other.policies.iter().all(fits) {
            return false;
        }
        if other.grid != Grid::default() {
            self.grid = other.grid;
        }
        for policy in other.policies {
            self.offer(policy);
        }
        other.proofs.into_iter().for_each(|region| self.prove(region));
        self.remember(other.lessons.into_iter().map(|(_, lesson)| lesson));
        true
    }

    pub fn bytes(&self) -> usize {
        self.lesson_bytes + self.policies.first().map_or(0, |p| p.bytes()) * self.policies.len()
    }
}
