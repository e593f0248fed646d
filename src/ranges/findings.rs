//! All that has been found and proven about a plan with distributions.

use std::sync::Arc;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{TOLERANCE, safer};
use crate::plan::{Atom, Plan, Ranges, Side, satisfied};
use crate::risk::{cap_of, cost_of, risk_of};
use crate::search::{
    Audit, Grid, NO_FLOOR, Policy, Scope, Score, SecondGrid, Standing, reward_of, score_of, tie,
};

/// No policy with these decisions costs `floor` or less.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Nogood {
    pub decisions: Vec<Atom>,
    pub floor: f64,
    pub chance_constraints: Vec<u32>,
    /// What the decisions that it was found for would earn.
    pub reward: Score,
}

/// Policies that nothing rules out yet: those that earn `floor` or more and cost `cap` or less.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Gap {
    pub floor: Score,
    pub cap: f64,
    /// Where costs are exact, the search goes on to here.
    pub wanted: f64,
    /// A policy that costs no more than this narrows the gap.
    pub accept: f64,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Findings {
    pub(super) grid: Grid,
    /// Rising in both reward and cost.
    #[serde(serialize_with = "write_policies", deserialize_with = "read_policies")]
    policies: Vec<Arc<Policy>>,
    /// No policy earns the first or more and costs the second or less.
    proofs: Vec<(Score, f64)>,
    nogoods: Vec<Nogood>,
    #[serde(skip)]
    revision: u64,
    #[serde(skip)]
    audit: Audit,
    /// Then a policy may keep a chance constraint by less than a proof is allowed to miss, and so
    /// lie where that proof says there is none.
    #[serde(skip)]
    has_chance_constraints: bool,
}

fn write_policies<S: Serializer>(policies: &[Arc<Policy>], out: S) -> Result<S::Ok, S::Error> {
    out.collect_seq(policies.iter().map(|policy| (policy, &policy.ranges)))
}

fn read_policies<'a, D: Deserializer<'a>>(input: D) -> Result<Vec<Arc<Policy>>, D::Error> {
    Vec::deserialize(input).map(with_ranges)
}

fn with_ranges(policies: Vec<(Policy, Ranges)>) -> Vec<Arc<Policy>> {
    policies.into_iter().map(|(policy, ranges)| Arc::new(Policy { ranges, ..policy })).collect()
}

impl Findings {
    const MOST_NOGOODS: usize = 20_000;

    pub fn new(plan: &Plan, audit: &Audit) -> Self {
        let has_chance_constraints = !plan.network.chance_constraints.is_empty();
        Self { audit: audit.clone(), has_chance_constraints, ..Self::default() }
    }

    /// Those of the encoding whose proofs may be false: only their policies are kept.
    pub fn read_second_version(bytes: &[u8]) -> postcard::Result<Self> {
        let (_, policies): (SecondGrid, Vec<(Policy, Ranges)>) = postcard::from_bytes(bytes)?;
        Ok(Self { policies: with_ranges(policies), ..Self::default() })
    }

    /// The decisions, reward and cost of the policies that no proof may rule out.
    fn admissible(&self) -> impl Iterator<Item = (&[u32], Score, f64)> {
        let known = self.policies.iter().filter(|_| !self.has_chance_constraints);
        let references = self.audit.strong_references().map(|it| {
            let reward = score_of(it.reward);
            (
                &it.decisions[..],
                if it.reward.fract() == 0.0 { reward } else { tie(reward) },
                it.cost,
            )
        });
        known.map(|it| (&it.decisions[..], it.reward, it.cost)).chain(references)
    }

    /// For the claim that no policy with some decisions earns `floor` and costs `cap` or less.
    fn audit(
        &self,
        (decisions, reward, cost): (&[u32], Score, f64),
        atoms: &[Atom],
        floor: Score,
        cap: f64,
    ) {
        let is_ruled_out =
            reward >= floor && cost <= safer(cap).max(cap.min(0.0)) && satisfied(atoms, decisions);
        self.audit.ensure(!is_ruled_out, || {
            let (reward, risk) = (reward_of(reward), risk_of(cost));
            format!("a proof on ranges rules out a policy that earns {reward} at a risk of {risk}")
        });
    }

    /// Keeps the policy unless a known one is as rich and as safe.
    pub(super) fn offer(&mut self, policy: Arc<Policy>) {
        if !self.has_chance_constraints {
            let figures = (&policy.decisions[..], policy.reward, policy.cost);
            self.proofs.iter().for_each(|&(floor, cap)| self.audit(figures, &[], floor, cap));
            self.nogoods
                .iter()
                .for_each(|it| self.audit(figures, &it.decisions, NO_FLOOR, it.floor));
        }
        let beats = |a: &Policy, b: &Policy| a.reward >= b.reward && a.cost <= b.cost;
        if !self.policies.iter().any(|known| beats(known, &policy)) {
            self.policies.retain(|known| !beats(&policy, known));
            let place = self.policies.partition_point(|known| known.cost < policy.cost);
            self.policies.insert(place, policy);
            self.revision += 1;
        }
    }

    pub(super) fn prove(&mut self, floor: Score, cap: f64) {
        if self.ceiling(cap) > floor {
            self.admissible().for_each(|policy| self.audit(policy, &[], floor, cap));
            self.proofs.retain(|known| known.0 < floor || known.1 > cap);
            self.proofs.push((floor, cap));
            self.revision += 1;
        }
    }

    pub(super) fn learn(&mut self, nogood: Nogood) {
        let covers = |a: &Nogood, b: &Nogood| {
            a.floor >= b.floor && a.decisions.iter().all(|atom| b.decisions.contains(atom))
        };
        if nogood.floor < 0.0 || self.nogoods.iter().any(|known| covers(known, &nogood)) {
            return;
        }
        self.admissible().for_each(|it| self.audit(it, &nogood.decisions, NO_FLOOR, nogood.floor));
        if nogood.decisions.is_empty() {
            self.prove(NO_FLOOR, nogood.floor);
        }
        self.nogoods.retain(|known| !covers(&nogood, known));
        self.nogoods.drain(..self.nogoods.len().saturating_sub(Self::MOST_NOGOODS));
        self.nogoods.push(nogood);
        self.revision += 1;
    }

    /// Those that rule out their decisions under a cap.
    pub fn nogoods(&self, cap: f64) -> impl Iterator<Item = &Nogood> {
        self.nogoods.iter().filter(move |nogood| nogood.floor >= cap)
    }

    /// Every policy within the cap earns less than this.
    fn ceiling(&self, cap: f64) -> Score {
        let covering = self.proofs.iter().filter(|proof| proof.1 >= cap).map(|proof| proof.0);
        if cap < 0.0 { NO_FLOOR } else { covering.min().unwrap_or(Score::MAX) }
    }

    /// The safest of the richest policies that cost no more than `accept`, and the most reward.
    pub(super) fn best(&self, accept: f64) -> Option<(&Arc<Policy>, Score)> {
        let within = &self.policies[..self.policies.partition_point(|p| p.cost <= accept)];
        let most = within.last()?.reward;
        Some((within.iter().find(|policy| policy.reward >= tie(most))?, most))
    }

    /// The proven steps of the curve, richest first, and what is open below them.
    pub(super) fn walk(&self, risk_bound: f64, scope: Scope) -> (Vec<Arc<Policy>>, Option<Gap>) {
        let (mut steps, accept) = (Vec::new(), cap_of(risk_bound));
        let cap = cost_of(risk_bound * (1.0 - TOLERANCE));
        let mut gap = Gap { floor: NO_FLOOR, cap, wanted: accept.min(cap + 1.0), accept };
        let mut above: Option<(&Arc<Policy>, Score)> = None;
        loop {
            let (best, ceiling) = (self.best(gap.accept), self.ceiling(gap.cap));
            gap.floor = best.map_or(NO_FLOOR, |(_, most)| self.grid.richer(most));
            if let Some((step, most)) = above {
                let is_proven = ceiling <= tie(most);
                steps.extend(is_proven.then(|| Arc::clone(step)));
                gap.floor = gap.floor.min(tie(most));
                if scope == Scope::Best {
                    return (steps, (!is_proven).then_some(Gap { floor: tie(most), ..gap }));
                }
            }
            if ceiling > gap.floor {
                return (steps, Some(gap));
            }
            let Some((policy, _)) = best else { return (steps, None) };
            let (cap, accept) = (safer(policy.cost), policy.cost * (1.0 - TOLERANCE / 8.0));
            if cap < 0.0 {
                steps.push(Arc::clone(policy));
                return (steps, None);
            }
            (gap, above) = (Gap { cap, wanted: cap, accept, ..gap }, best);
        }
    }

    pub fn standing(&self, risk_bound: f64) -> Standing {
        let best = self.best(cap_of(risk_bound));
        let ceiling = self.ceiling(cost_of(risk_bound * (1.0 - TOLERANCE)));
        let reward_bound = match best {
            Some((_, most)) if ceiling <= self.grid.richer(most) => Some(reward_of(most)),
            _ if ceiling == NO_FLOOR || ceiling == Score::MAX => None,
            _ => Some(reward_of(self.grid.below(ceiling))),
        };
        let settled = self.walk(risk_bound, Scope::Best).1.is_none();
        Standing { best: best.map(|(policy, _)| Arc::clone(policy)), reward_bound, settled }
    }

    /// The steps of the risk curve that are proven, richest first, and whether that is all of them.
    pub fn curve(&self, max_risk: f64) -> (Vec<Arc<Policy>>, bool) {
        let (steps, gap) = self.walk(max_risk, Scope::Curve);
        (steps, gap.is_none())
    }

    /// The best known policies that are safer than a step of the curve, richest first.
    pub fn candidates(&self, max_risk: f64, step: Option<&Policy>) -> Vec<Arc<Policy>> {
        let cap = step.map_or(cap_of(max_risk), |step| safer(step.cost));
        self.policies.iter().rev().filter(|policy| policy.cost <= cap).cloned().collect()
    }

    pub fn revision(&self) -> u64 {
        self.revision
    }

    /// Adds what was learned elsewhere about the same plan. False, and nothing added, if it cannot
    /// be about this plan.
    pub fn merge(&mut self, other: Self, plan: &Plan) -> bool {
        let network = &plan.network;
        let is_value = |atom: &Atom| {
            let decision = network.decisions().get(atom.choice as usize);
            decision.is_some_and(|decision| (atom.value as usize) < decision.values.len())
        };
        let is_chance = |&at: &u32| (at as usize) < network.chance_constraints.len();
        let fits = |nogood: &Nogood| {
            nogood.decisions.iter().all(is_value) && nogood.chance_constraints.iter().all(is_chance)
        };
        let is_drawn = |side: &Side| {
            network.items.get(side.episode as usize).is_some_and(|it| it.law.is_some())
        };
        let belongs =
            |policy: &Arc<Policy>| policy.fits(plan) && policy.ranges.keys().all(is_drawn);
        if !(other.policies.iter().all(belongs) && other.nogoods.iter().all(fits)) {
            return false;
        }
        if other.grid.is_known() {
            self.grid = other.grid;
        }
        self.inherit(other, |_| true);
        true
    }

    /// Takes in the findings of a `wider` plan: one that has every policy of this one, at the same
    /// cost and with no less reward. A policy `stands` if it is the same in both.
    pub fn inherit(&mut self, wider: Self, stands: impl Fn(&Policy) -> bool) {
        wider.policies.into_iter().filter(|it| stands(it)).for_each(|policy| self.offer(policy));
        wider.proofs.into_iter().for_each(|(floor, cap)| self.prove(floor, cap));
        wider.nogoods.into_iter().for_each(|nogood| self.learn(nogood));
    }

    pub fn bytes(&self) -> usize {
        let nogoods = self.nogoods.iter().map(|nogood| 96 + size_of_val(&nogood.decisions[..]));
        self.policies.iter().map(|policy| policy.bytes()).chain(nogoods).sum()
    }
}
