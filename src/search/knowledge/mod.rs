//! The one store of proofs: all that is known of a plan, each fact with the bounds under which it
//! holds.

mod audit;
pub mod migrate;
pub mod partition;
pub mod relaxed;

use std::hash::BuildHasher;
use std::sync::Arc;

use rustc_hash::{FxBuildHasher, FxHashSet};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use self::relaxed::Relaxed;
use super::audit::Audit;
use super::literal::Lit;
use super::model::{Model, Valuation};
use super::policy::Policy;
use super::score::{Grid, NO_FLOOR, Score, reward_of, tie};
use super::solver::{Goal, ParetoPoint, Region, SharedClause};
use super::subproblem::{Gap, Nogood, Tolerance};
use crate::plan::{Atom, Plan, Ranges};
use crate::risk::{RISK_TOLERANCE, risk_of};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Knowledge {
    pub(super) grid: Grid,
    /// `Model::numbering` of the clauses, and of the hazards that the policies drop. 0: none yet.
    numbering: u64,
    /// None dominates another, by any amount. Rising in both reward and cost.
    #[serde(serialize_with = "write_policies", deserialize_with = "read_policies")]
    policies: Vec<Arc<Policy>>,
    /// Regions in which one of `policies` dominates every policy there is. Rising in floor and cap.
    /// Under a tolerance they hold no policy at all, so that its errors cannot add up.
    proofs: Vec<Region>,
    /// Those of the plan's subproblem, oldest first.
    nogoods: Vec<Nogood>,
    #[serde(skip)]
    pub tolerance: Tolerance,
    /// Whether a known policy may keep a chance constraint by less than the tolerance, and so lie
    /// where a proof says that there is none.
    #[serde(skip)]
    is_lenient: bool,
    /// Each with its number, in order.
    clauses: Vec<(u64, Arc<SharedClause>)>,
    #[serde(skip)]
    fingerprints: FxHashSet<u64>,
    #[serde(skip)]
    clause_bytes: usize,
    #[serde(skip)]
    next_clause: u64,
    /// Where the last search met its conflicts: no fact, only a place to start.
    #[serde(skip)]
    pub(super) activities: Vec<f32>,
    #[serde(skip)]
    pub(super) relaxed: Option<Arc<Relaxed>>,
    /// Policies that earn less are of no interest, and count as ruled out with all above them.
    #[serde(skip)]
    floor: Option<Score>,
    /// Grows with every new policy or proof.
    #[serde(skip)]
    revision: u64,
    #[serde(skip)]
    audit: Audit,
    /// Those of the audit's references that the proofs and clauses speak of.
    #[serde(skip)]
    references: Vec<Arc<Valuation>>,
}

fn write_policies<S: Serializer>(policies: &[Arc<Policy>], out: S) -> Result<S::Ok, S::Error> {
    out.collect_seq(policies.iter().map(|policy| (policy, &policy.ranges)))
}

fn read_policies<'a, D: Deserializer<'a>>(input: D) -> Result<Vec<Arc<Policy>>, D::Error> {
    let stored: Vec<(Policy, Ranges)> = Vec::deserialize(input)?;
    Ok(stored.into_iter().map(|(policy, ranges)| Arc::new(Policy { ranges, ..policy })).collect())
}

/// What is known under one risk bound.
#[derive(Clone, Debug)]
pub struct Standing {
    pub best: Option<Arc<Policy>>,
    /// No policy earns more.
    pub reward_bound: Option<f64>,
    /// `best` is the answer, or with none, there is no policy.
    pub is_proven: bool,
}

/// Where an undominated policy may still hide: below this reward, and at most at this cost.
#[derive(Clone, Copy)]
struct Unproven {
    below: Score,
    cap: f64,
    /// See `Gap::accepted`. Without a tolerance, it is `cap`.
    accepted: f64,
}

impl Knowledge {
    const MOST_CLAUSE_BYTES: usize = 2 << 20;
    const MOST_NOGOODS: usize = 20_000;

    pub fn new(plan: &Plan, tolerance: Tolerance, audit: &Audit) -> Self {
        let is_lenient = !tolerance.is_exact() && !plan.network.chance_constraints.is_empty();
        Self { tolerance, is_lenient, audit: audit.clone(), ..Self::default() }
    }

    /// For a search that wants nothing under `floor`.
    pub fn above(floor: Score) -> Self {
        Self { floor: Some(floor), ..Self::default() }
    }

    /// Must precede any search. What was learned under another numbering of the literals is
    /// dropped, so that a stored clause cannot outlive its meaning.
    pub(super) fn bind(&mut self, model: &Model, given: &[Lit]) {
        (self.grid, self.audit) = (model.objective.grid, model.engine.audit.clone());
        self.references.clone_from(&model.references);
        self.references.retain(|it| given.iter().all(|&lit| it.holds(lit)));
        if std::mem::replace(&mut self.numbering, model.numbering) != model.numbering {
            self.clauses.clear();
            self.fingerprints.clear();
            (self.clause_bytes, self.relaxed) = (0, None);
            for policy in &mut self.policies {
                let dropped = model.missed(&policy.decisions, &policy.times).collect();
                Arc::make_mut(policy).dropped = dropped;
            }
        }
        self.audit_proofs();
        self.clauses.iter().for_each(|(_, clause)| self.audit_clause(clause));
    }

    /// What it takes not to be dominated by a known policy.
    fn step(&self, policy: &Policy) -> ParetoPoint {
        let exact = ParetoPoint::past(policy.reward, policy.cost, self.grid);
        match self.tolerance.is_exact() {
            true => exact,
            false => ParetoPoint { safer: self.tolerance.safer(policy.cost), ..exact },
        }
    }

    /// The known policies within a cap, poorest first.
    pub fn within(&self, cap: f64) -> &[Arc<Policy>] {
        &self.policies[..self.policies.partition_point(|policy| policy.cost <= cap)]
    }

    /// Keeps the policy unless a known one dominates it. A tolerance here would let a chain of near
    /// ties evict each other, each by a little.
    pub fn offer(&mut self, policy: Arc<Policy>) -> bool {
        let dominates = |a: &Policy, b: &Policy| a.reward >= b.reward && a.cost <= b.cost;
        if self.policies.iter().any(|known| dominates(known, &policy)) {
            return false;
        }
        self.audit_policy(&policy);
        self.policies.retain(|known| !dominates(&policy, known));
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
            self.audit_proofs();
            if !self.tolerance.is_exact() {
                self.audit_empty(&[], region);
            }
        }
    }

    /// Records that the region holds no policy at all.
    pub(super) fn rule_out(&mut self, region: Region) {
        self.audit_empty(&[], region);
        self.prove(region);
    }

    pub(super) fn learn(&mut self, nogood: Nogood) {
        let covers = |a: &Nogood, b: &Nogood| {
            a.region.contains(&b.region) && a.decisions.iter().all(|it| b.decisions.contains(it))
        };
        if nogood.region.cap < 0.0 || self.nogoods.iter().any(|known| covers(known, &nogood)) {
            return;
        }
        self.audit_empty(&nogood.decisions, nogood.region);
        if nogood.decisions.is_empty() {
            self.prove(nogood.region);
        }
        self.nogoods.retain(|known| !covers(&nogood, known));
        self.nogoods.drain(..self.nogoods.len().saturating_sub(Self::MOST_NOGOODS));
        self.nogoods.push(nogood);
        self.revision += 1;
    }

    /// Those that rule out their decisions throughout a region.
    pub(super) fn nogoods(&self, region: Region) -> impl Iterator<Item = &Nogood> {
        self.nogoods.iter().filter(move |nogood| nogood.region.contains(&region))
    }

    /// Chains proofs: below a proven reward, only what is safer than the policies there is open.
    fn unproven(&self, cap: f64) -> Unproven {
        let tolerance = self.tolerance;
        let mut open = Unproven { below: Score::MAX, cap: tolerance.proven(cap), accepted: cap };
        loop {
            let widest = self.proofs.get(self.proofs.partition_point(|proof| proof.cap < open.cap));
            open.below = widest.map_or(open.below, |proof| proof.floor.min(open.below));
            if self.floor.is_some_and(|floor| open.below <= floor) {
                return Unproven { below: NO_FLOOR, ..open };
            }
            let within = self.within(open.accepted);
            let lowest =
                within.partition_point(|policy| self.grid.richer(policy.reward) < open.below);
            let Some(policy) = within.get(lowest) else { return open };
            open.cap = self.step(policy).safer;
            if open.cap < 0.0 {
                return Unproven { below: NO_FLOOR, ..open };
            }
            // Between the two, a subproblem may give either a policy or a proof.
            let nearly = policy.cost * (1.0 - tolerance.relative / 8.0);
            open.accepted = if tolerance.is_exact() { open.cap } else { nearly };
        }
    }

    /// The richest policies that are still open within a cap, down to those that earn `least`.
    pub(super) fn gap(&self, cap: f64, least: Score) -> Gap {
        let (Unproven { accepted, cap: proven, .. }, tolerance) =
            (self.unproven(cap), self.tolerance);
        let richest = self.within(accepted).last();
        let floor = richest.map_or(NO_FLOOR, |it| self.grid.richer(it.reward)).max(least);
        // The query's own bound is met exactly if it can be, unless it is as good as 1.
        let wanted = if accepted == cap { cap.min(proven + 1.0) } else { proven };
        Gap { region: Region { floor, cap: proven }, accepted, wanted, tolerance }
    }

    /// Of the policies that all but tie with the richest, the least risky; of those, the richest.
    fn answer(policies: &[Arc<Policy>]) -> Option<&Arc<Policy>> {
        let least = tie(policies.last()?.reward);
        let tied = &policies[policies.partition_point(|policy| policy.reward < least)..];
        tied.iter().take_while(|policy| is_as_safe(policy, &tied[0])).last()
    }

    pub fn standing(&self, cap: f64) -> Standing {
        let (within, open) = (self.within(cap), self.unproven(cap));
        let most = within.last().map(|richest| richest.reward);
        let is_proven = open.below <= most.map_or(NO_FLOOR, tie);
        let reward_bound = match most {
            Some(most) if open.below <= self.grid.richer(most) => Some(most),
            _ if is_proven || open.below == Score::MAX => None,
            _ => Some(self.grid.below(open.below)).max(most),
        };
        Standing {
            best: Self::answer(within).cloned(),
            reward_bound: reward_bound.map(reward_of),
            is_proven,
        }
    }

    /// The answers at all bounds up to the cap, richest first, as far as they are proven, and
    /// whether that is all of them.
    pub fn curve(&self, cap: f64) -> (Vec<Arc<Policy>>, bool) {
        let (within, below) = (self.within(cap), self.unproven(cap).below);
        let proven = (0..within.len()).rev().take_while(|&at| tie(within[at].reward) >= below);
        let mut steps: Vec<_> =
            proven.filter_map(|at| Self::answer(&within[..=at]).cloned()).collect();
        steps.dedup_by(|poorer, richer| is_as_safe(richer, poorer));
        (steps, below == NO_FLOOR)
    }

    /// The best known policies that are safer than a step of the curve, richest first.
    pub fn candidates(&self, cap: f64, step: Option<&Policy>) -> Vec<Arc<Policy>> {
        let is_safer = |policy: &&Arc<Policy>| step.is_none_or(|step| !is_as_safe(step, policy));
        self.within(cap).iter().rev().filter(is_safer).cloned().collect()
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
            let (tied, step) = (tie(best.reward), self.step(best));
            let safest = step.safer < 0.0 || self.unproven(step.safer).below <= tied;
            if safest { step.richer } else { tied }
        });
        let floor = floor.max(self.floor.unwrap_or(NO_FLOOR));
        (floor < open.below).then(|| self.goal(Region { floor, cap: open.cap }))
    }

    /// Every policy within the cap that is not dominated by a known one earns less than this.
    pub fn ceiling(&self, cap: f64) -> Score {
        self.unproven(cap).below
    }

    /// The cap under which the next step of the curve lies.
    pub(super) fn next_cap(&self, cap: f64) -> f64 {
        self.unproven(cap).cap
    }

    /// The clauses numbered `from` and up.
    pub(super) fn clauses_from(&self, from: u64) -> Vec<Arc<SharedClause>> {
        let new = &self.clauses[self.clauses.partition_point(|(number, _)| *number < from)..];
        new.iter().map(|(_, clause)| Arc::clone(clause)).collect()
    }

    /// How many clauses and nogoods hold for every policy within the cap that is as rich as the best.
    pub fn conflicts_under(&self, cap: f64) -> u64 {
        let floor = self.within(cap).last().map_or(NO_FLOOR, |best| tie(best.reward));
        let region = Region { floor, cap };
        let clauses = self.clauses.iter().filter(|(_, it)| it.validity.holds_in(&region, true));
        (clauses.count() + self.nogoods(region).count()) as u64
    }

    /// Returns the next number.
    pub(super) fn remember(&mut self, clauses: impl IntoIterator<Item = Arc<SharedClause>>) -> u64 {
        let fingerprint = |clause: &SharedClause| {
            let lits = clause.lits.iter().map(|lit| FxBuildHasher.hash_one(lit).rotate_left(lit.0));
            lits.fold(0, u64::wrapping_add) ^ FxBuildHasher.hash_one(clause.validity.key())
        };
        let bytes = |clause: &SharedClause| 160 + 4 * clause.lits.len();
        for clause in clauses {
            if self.fingerprints.insert(fingerprint(&clause)) {
                self.audit_clause(&clause);
                self.clause_bytes += bytes(&clause);
                self.clauses.push((self.next_clause, clause));
                self.next_clause += 1;
            }
        }
        if self.clause_bytes > Self::MOST_CLAUSE_BYTES {
            self.clauses.sort_by_key(|(number, clause)| (clause.rank(), u64::MAX - number));
            while self.clause_bytes > Self::MOST_CLAUSE_BYTES / 2
                && let Some((_, clause)) = self.clauses.pop()
            {
                self.clause_bytes -= bytes(&clause);
                self.fingerprints.remove(&fingerprint(&clause));
            }
            self.clauses.sort_unstable_by_key(|(number, _)| *number);
        }
        self.next_clause
    }

    pub fn revision(&self) -> u64 {
        self.revision + self.next_clause
    }

    /// Adds what was learned elsewhere about the same plan. False, and nothing added, if it cannot
    /// be about this plan.
    pub fn merge(&mut self, mut other: Self, plan: &Plan) -> bool {
        let network = &plan.network;
        let is_option = |atom: &Atom| {
            let decision = network.decisions().get(atom.choice as usize);
            decision.is_some_and(|decision| (atom.value as usize) < decision.values.len())
        };
        let is_chance = |&at: &u32| (at as usize) < network.chance_constraints.len();
        let fits = |nogood: &Nogood| {
            nogood.decisions.iter().all(is_option)
                && nogood.chance_constraints.iter().all(is_chance)
        };
        if !(other.policies.iter().all(|it| it.fits(plan)) && other.nogoods.iter().all(fits)) {
            return false;
        }
        if !self.grid.is_known() && other.grid != Grid::default() {
            self.grid = other.grid;
        }
        if self.numbering == 0 && self.policies.is_empty() {
            self.numbering = other.numbering;
        }
        let is_legible = self.numbering == other.numbering;
        (other.audit, other.tolerance) = (self.audit.clone(), self.tolerance);
        other.is_lenient = self.is_lenient;
        self.policies.iter().for_each(|policy| other.audit_policy(policy));
        for mut policy in other.policies {
            if !is_legible {
                Arc::make_mut(&mut policy).dropped.clear();
            }
            self.offer(policy);
        }
        other.proofs.into_iter().for_each(|region| self.prove(region));
        other.nogoods.into_iter().for_each(|nogood| self.learn(nogood));
        self.remember(other.clauses.into_iter().filter(|_| is_legible).map(|(_, clause)| clause));
        true
    }

    /// Takes in what holds of the knowledge of a `wider` plan: one that has every policy of this one,
    /// at the same cost and with no less reward. `carried` are its policies that are the same in both.
    pub(super) fn inherit(&mut self, wider: &Self, carried: impl Iterator<Item = Policy>) {
        carried.for_each(|policy| _ = self.offer(Arc::new(policy)));
        wider.empty_regions().for_each(|region| self.prove(region));
        wider.nogoods.iter().for_each(|nogood| self.learn(nogood.clone()));
        if wider.numbering == self.numbering {
            let anywhere = Region { floor: Score::MAX, cap: 0.0 };
            let clauses = wider.clauses.iter().map(|(_, clause)| clause);
            self.remember(clauses.filter(|it| it.validity.holds_in(&anywhere, false)).cloned());
            if self.activities.is_empty() {
                self.activities.clone_from(&wider.activities);
            }
            self.relaxed = self.relaxed.take().or_else(|| wider.relaxed.clone());
        }
    }

    /// What the proofs say without the policies: nothing lies between two neighbours on the front.
    fn empty_regions(&self) -> impl Iterator<Item = Region> {
        self.proofs.iter().flat_map(move |proof| {
            let first = self.policies.partition_point(|it| self.step(it).richer <= proof.floor);
            (first..=self.within(proof.cap).len().max(first)).filter_map(move |next| {
                let floor = if next > first {
                    self.step(&self.policies[next - 1]).richer
                } else {
                    proof.floor
                };
                let cap = self
                    .policies
                    .get(next)
                    .map_or(proof.cap, |it| self.step(it).safer.min(proof.cap));
                // A narrower plan may have rewards between the steps of this one's grid.
                let floor = if floor == NO_FLOOR { floor } else { self.grid.below(floor) + 1 };
                (cap >= 0.0).then_some(Region { floor, cap })
            })
        })
    }

    pub fn bytes(&self) -> usize {
        let nogoods = self.nogoods.iter().map(|nogood| 96 + size_of_val(&nogood.decisions[..]));
        let policies = self.policies.first().map_or(0, |it| it.bytes()) * self.policies.len();
        let relaxed = self.relaxed.as_ref().map_or(0, |it| it.bytes());
        self.clause_bytes + relaxed + policies + nogoods.sum::<usize>()
    }
}

/// Whether one policy's risk is at most another's, or counts as equal to it.
fn is_as_safe(policy: &Policy, other: &Policy) -> bool {
    risk_of(policy.cost) <= risk_of(other.cost) * (1.0 + RISK_TOLERANCE)
}
