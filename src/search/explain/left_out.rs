//! Accounts for options that a policy leaves out: adds one to it, and refutes that.

use super::conflict::Conflict;
use super::examiner::Examiner;
use crate::plan::{Atom, IDLE, Network};
use crate::search::literal::Lit;
use crate::search::policy::Policy;
use crate::search::score::{NO_FLOOR, Score, reward_of};
use crate::search::solver::{Goal, Region, Verdict};
use crate::stop::Halt;

/// A value for every decision, and what that would earn if it all fitted.
struct Candidate {
    atoms: Vec<Atom>,
    reward: Score,
}

/// How much more an option earns than what the policy has in its place.
fn gain(network: &Network, policy: &[u32], atom: Atom) -> f64 {
    let rewards = network.choice(atom.choice).rewards();
    let chosen = rewards.get(policy[atom.choice as usize] as usize);
    rewards[atom.value as usize] - chosen.unwrap_or(&0.0)
}

/// The options that would earn more, most valuable first, but each decision's best before any second
/// best. Of a decision's options that earn the same, only the first is listed.
fn most_valuable(network: &Network, policy: &[u32]) -> impl Iterator<Item = Atom> {
    let mut ranked = Vec::new();
    for (decision, at) in network.decisions().iter().zip(0..) {
        let options = (0..decision.values.len() as u32).map(|value| Atom::is(at, value));
        let gains = options.map(|atom| (gain(network, policy, atom), atom));
        let mut gains: Vec<(f64, Atom)> = gains.filter(|it| it.0 > 0.0).collect();
        gains.sort_by(|a, b| b.0.total_cmp(&a.0));
        gains.dedup_by_key(|it| it.0);
        ranked.extend(gains.into_iter().enumerate().map(|(rank, (gain, it))| (rank > 0, gain, it)));
    }
    ranked.sort_by(|a, b| a.0.cmp(&b.0).then(b.1.total_cmp(&a.1)));
    ranked.into_iter().map(|(.., atom)| atom)
}

impl Examiner<'_> {
    /// Adds conflicts that say why the richest policy within the cap cannot earn more.
    pub fn why_not_more(
        &mut self,
        richest: &Policy,
        conflicts: &mut Vec<Conflict>,
    ) -> Result<(), Halt> {
        let (network, best) = (&self.model.plan.network, &richest.decisions[..]);
        let (floor, first) = (self.model.objective.grid.richer(richest.reward), self.effort.left());
        let tuning = &self.model.engine.tuning;
        let options = most_valuable(network, best).take(tuning.most_left_out);
        // The last try names no option, as more reward may come of ones that earn nothing themselves.
        for option in options.map(Some).chain([None]) {
            let is_done = conflicts.len() == tuning.most_conflicts || option.is_none();
            // Once there is one conflict, further ones get only the first quarter of the effort.
            if !conflicts.is_empty() && (is_done || self.effort.left() <= first - first / 4) {
                break;
            } else if option.is_none() {
                self.effort.ensure(first / 2);
            } else if self.effort.left() == 0 {
                continue;
            }
            let wanted = Vec::from_iter(option);
            let Some(candidate) = self.candidate(best, &wanted, floor)? else { continue };
            let Some(decisions) = self.refute(&candidate, best, &wanted, true)? else { continue };
            if conflicts.iter().any(|known| known.decisions == decisions) {
                continue;
            }
            let is_named = |it: &&Atom| decisions.iter().any(|own| own.choice == it.choice);
            let new = candidate.atoms.iter().filter(|atom| !has(best, atom)).filter(is_named);
            let left_out =
                new.min_by(|a, b| gain(network, best, **b).total_cmp(&gain(network, best, **a)));
            let (left_out, forgone_reward) = (left_out.copied(), Some(reward_of(candidate.reward)));
            if conflicts.is_empty() {
                self.effort.ensure(first / 2);
            }
            let (conflict, _) = self.conflict(decisions)?;
            // A conflict with neither causes nor a MUS is only worth showing if there is no other.
            if conflicts.is_empty() || !conflict.causes.is_empty() || conflict.is_minimal {
                conflicts.push(Conflict { left_out, forgone_reward, ..conflict });
            }
            let gain = |it: &Conflict| it.left_out.map_or(0.0, |atom| gain(network, best, atom));
            conflicts.sort_by(|a, b| gain(b).total_cmp(&gain(a)));
        }
        Ok(())
    }

    /// What keeps `wanted` from being added to a policy, if anything does.
    pub fn why_not_beside(
        &mut self,
        policy: &[u32],
        wanted: &[Atom],
    ) -> Result<Option<Conflict>, Halt> {
        let Some(candidate) = self.candidate(policy, wanted, NO_FLOOR)? else { return Ok(None) };
        let Some(decisions) = self.refute(&candidate, policy, wanted, false)? else {
            return Ok(None);
        };
        let left_out = wanted.iter().copied().find(|it| it.holds && decisions.contains(it));
        Ok(Some(Conflict { left_out, ..self.conflict(decisions)?.0 }))
    }

    /// Decisions with the `wanted` options and a reward of at least `floor`, as near to the policy
    /// as they can be. Time is ignored.
    fn candidate(
        &mut self,
        policy: &[u32],
        wanted: &[Atom],
        floor: Score,
    ) -> Result<Option<Candidate>, Halt> {
        let (model, logic) = (self.model, &self.model.logic);
        let assumed: Vec<Lit> = wanted.iter().map(|&atom| logic.lit(atom)).collect();
        let kept = model.plan.decision_order.iter().map(|&at| Atom::is(at, policy[at as usize]));
        let kept = kept.filter(|atom| atom.value != IDLE).map(|atom| logic.lit(atom));
        let preferred: Vec<Lit> = kept.collect();
        self.proposer.set_goal(&Goal::new(Region { floor, ..Region::ALL }));
        let steps = self.effort.left() / 4;
        if self.effort.solve(&mut self.proposer, &assumed, &preferred, steps)? != Verdict::Found {
            return Ok(None);
        }
        let decisions = model.plan.network.decisions().iter().zip(0..);
        let options = decisions
            .flat_map(|(own, at)| (0..own.values.len() as u32).map(move |v| Atom::is(at, v)));
        let atoms =
            options.filter(|&atom| self.proposer.trail().is_true(logic.lit(atom))).collect();
        Ok(Some(Candidate { atoms, reward: self.proposer.outlook().0 }))
    }

    /// A few of the candidate's decisions that no policy within the cap has together. It tries
    /// first to rule out every option that earns as much, as that says more. Unless `may_widen`,
    /// the `wanted` atoms are taken exactly as they are.
    fn refute(
        &mut self,
        candidate: &Candidate,
        policy: &[u32],
        wanted: &[Atom],
        may_widen: bool,
    ) -> Result<Option<Vec<Atom>>, Halt> {
        let (model, effort) = (self.model, self.effort);
        let (network, lit) = (&model.plan.network, |atom: &Atom| model.logic.lit(*atom));
        let is_free = |atom: &&Atom| may_widen || wanted.iter().all(|it| it.choice != atom.choice);
        let mut chosen: Vec<Atom> = candidate.atoms.iter().filter(is_free).copied().collect();
        // What is new is assumed first, so that the refutation is about it.
        chosen.sort_by_key(|atom| (!wanted.contains(atom), has(policy, atom)));
        let fixed = if may_widen { &[] } else { wanted };
        let as_good = chosen.iter().flat_map(|&atom| as_good_as(network, atom));
        let as_good: Vec<Atom> = fixed.iter().copied().chain(as_good).collect();
        // Where the policy need not be beaten, options that earn nothing are free to change.
        let attempts = [Some(as_good), may_widen.then_some(chosen)].into_iter().flatten();
        self.tester.set_goal(&Goal::capped(self.cap));
        for mut atoms in attempts {
            let assumed: Vec<Lit> = atoms.iter().map(lit).collect();
            let steps = effort.left() / 2;
            let Verdict::Refuted(core) = effort.solve(&mut self.tester, &assumed, &[], steps)?
            else {
                continue;
            };
            atoms.retain(|atom| core.contains(&lit(atom)));
            // The policy has all the others, so if just one is new, it is needed.
            let new: Vec<Lit> = atoms.iter().filter(|it| !has(policy, it)).map(lit).collect();
            let given = if new.len() == 1 { new } else { Vec::new() };
            let steps = effort.left() / 3;
            let core = effort.using(&mut self.tester, |it| it.shrink(&given, core, steps))?;
            atoms.retain(|atom| core.contains(&lit(atom)) || given.contains(&lit(atom)));
            atoms.sort_unstable();
            return Ok(Some(atoms));
        }
        Ok(None)
    }
}

fn has(policy: &[u32], atom: &Atom) -> bool {
    atom.allows(policy[atom.choice as usize])
}

/// Atoms that hold of the options which earn as much as this one, where that is simple to say.
/// There are none for a decision that earns nothing.
fn as_good_as(network: &Network, atom: Atom) -> Vec<Atom> {
    let decision = network.choice(atom.choice);
    let (rewards, own) = (decision.rewards(), decision.rewards()[atom.value as usize]);
    let is_alone = rewards.iter().filter(|&&reward| reward == own).count() == 1;
    if rewards.iter().all(|&reward| reward == 0.0) {
        Vec::new()
    } else if is_alone || rewards.iter().any(|&reward| reward > own) || !decision.guard.is_empty() {
        vec![atom]
    } else {
        let poorer = (0..rewards.len() as u32).filter(|&value| rewards[value as usize] < own);
        poorer.map(|value| Atom::is(atom.choice, value).negated()).collect()
    }
}
