//! Logic-based Benders decomposition: rounds in which the portfolio solves a master, and the
//! subproblem judges what that proposes. A plan with no subproblem is its own master.

mod candidates;

use std::sync::Arc;
use std::sync::atomic::Ordering;

use parking_lot::Mutex;

use self::candidates::{Candidate, Candidates};
use super::audit::Reference;
use super::instance::Instance;
use super::knowledge::Knowledge;
use super::model::{Mode, Model};
use super::policy::Policy;
use super::score::{NO_FLOOR, Score, tie};
use super::searches::context::{Allowance, Hint, Job, Question, Scope};
use super::searches::threads;
use super::solver::Region;
use super::subproblem::{Finding, Gap, Master, Subproblem};
use crate::plan::Plan;
use crate::stop::Halt;

/// Returns once the instance's knowledge answers the question, or its effort is spent. Calls
/// `progress` whenever the knowledge may have grown.
pub fn search(instance: &Instance, job: Job<'_>, progress: &mut dyn FnMut()) -> Result<(), Halt> {
    let Some(subproblem) = instance.subproblem(job.allowance) else {
        let model = instance.model(Mode::Strong, job.allowance)?;
        return threads::search(model, &instance.knowledge, job, progress);
    };
    let limit = job.counts.work().saturating_add(job.question.effort);
    Rounds { instance, subproblem, job, progress, limit }.run()
}

/// The model of a relaxed master, which must admit each of the audit's references within `cap`.
pub fn relaxed_model(
    instance: &Instance,
    subproblem: &dyn Subproblem,
    master: Plan,
    cap: f64,
    may: Allowance<'_>,
) -> Result<Model, Halt> {
    let within = instance.engine.audit.strong_references().filter(|it| it.cost <= cap);
    let carried =
        within.map(|it| Reference { times: subproblem.times_in(&master, it), ..it.clone() });
    let engine = instance.engine.with_references(carried.collect());
    instance.compile(&Arc::new(master), Mode::Strong, &engine, may)
}

struct Rounds<'a, 'p> {
    instance: &'a Instance,
    subproblem: Box<dyn Subproblem + 'a>,
    job: Job<'a>,
    progress: &'p mut dyn FnMut(),
    /// The work at which the question's effort is spent.
    limit: usize,
}

/// What a round is for.
#[derive(Clone, Copy, PartialEq)]
enum Aim {
    Proof,
    AnyPolicy,
    BetterPolicy,
}

/// What a search of one master has come to.
struct Round {
    model: Model,
    knowledge: Knowledge,
    /// It did not run out of effort.
    is_finished: bool,
    work: usize,
}

impl Rounds<'_, '_> {
    /// Rounds for a proof alternate with rounds for a better policy, each with more effort than the
    /// last. Only a large plan begins with the latter, as its proof is far off.
    fn run(&mut self) -> Result<(), Halt> {
        let (plan, tuning) = (&self.instance.plan, &self.instance.engine.tuning);
        let network = &plan.network;
        if network.decision_count == 0 && network.has_only_timing() {
            // There is only one candidate, which earns nothing.
            self.rule_out(1, f64::MAX);
            while let Some(gap) = self.gap()? {
                self.examine(&Policy::default(), gap)?;
            }
            return Ok(());
        }
        let (seeks_policies, size) = (!self.job.question.cda_only, plan.requirements.len());
        let first_effort = tuning.first_policy + tuning.first_policy_each * size;
        for master in [Master::Fixed, Master::Restricted] {
            if seeks_policies && self.richest().is_none() {
                self.improve(master, Aim::AnyPolicy, first_effort)?;
            }
        }
        let (mut proving, mut improving) = (tuning.first_round, tuning.first_round);
        let mut wants_policy = seeks_policies && size > tuning.large_plan;
        while let Some(gap) = self.gap()? {
            if std::mem::take(&mut wants_policy) {
                // A fixed master gains fastest, but cannot move risk to where it earns most.
                let before = self.richest();
                self.improve(Master::Fixed, Aim::BetterPolicy, improving / 3)?;
                self.improve(Master::Restricted, Aim::BetterPolicy, improving)?;
                improving = improving.saturating_mul(if self.richest() > before { 4 } else { 1 });
            } else if !self.prove(gap, proving)? {
                (proving, wants_policy) = (proving.saturating_mul(2), seeks_policies);
            }
        }
        Ok(())
    }

    /// A round on a master whose policies are real ones, or nearly so.
    fn improve(
        &mut self,
        master: fn(f64) -> Master<'static>,
        aim: Aim,
        effort: usize,
    ) -> Result<(), Halt> {
        let Some(gap) = self.gap()? else { return Ok(()) };
        self.round(gap, master(gap.wanted), aim, effort).map(drop)
    }

    /// What is still open. `None` once the question is answered or its effort is spent.
    fn gap(&self) -> Result<Option<Gap>, Halt> {
        let gap = self.job.question.gap_in(&self.instance.knowledge());
        let Some(gap) = gap.filter(|_| self.job.counts.work() <= self.limit) else {
            return Ok(None);
        };
        self.job.allowance.stop.check().and(self.instance.engine.audit.check())?;
        Ok(Some(gap))
    }

    /// The most that a known policy earns, of those that bear on the gap.
    fn richest(&self) -> Option<Score> {
        let knowledge = self.instance.knowledge();
        let accepted = knowledge.gap(self.job.question.cap, NO_FLOOR).accepted;
        knowledge.within(accepted).last().map(|richest| richest.reward)
    }

    fn rule_out(&self, floor: Score, cap: f64) {
        self.instance.knowledge().rule_out(Region { floor, cap });
    }

    /// The model of a master that leaves out what the nogoods rule out of the gap.
    fn compile(&mut self, gap: Gap, kind: Master<'_>) -> Result<Model, Halt> {
        let mut master = self.subproblem.master(kind)?;
        let region = Region { floor: NO_FLOOR, ..gap.region };
        master.forbid(self.instance.knowledge().nogoods(region).map(|it| &it.decisions[..]));
        let is_relaxed = matches!(kind, Master::Relaxed(_));
        let cap = if is_relaxed { gap.tolerance.safer(gap.region.cap) } else { -1.0 };
        let mut model =
            relaxed_model(self.instance, &*self.subproblem, master, cap, self.job.allowance)?;
        self.instance.knowledge().grid = model.objective.grid;
        // The master's least cost is only a bound, and not worth all its digits.
        model.objective.grid.risk_tolerance = gap.tolerance.relative / 2.0;
        Ok(model)
    }

    /// Searches one master for the best of the gap's policies, and realizes some on the way.
    fn round(
        &mut self,
        gap: Gap,
        kind: Master<'_>,
        aim: Aim,
        effort: usize,
    ) -> Result<Round, Halt> {
        let (model, Job { question, allowance, counts }) = (self.compile(gap, kind)?, self.job);
        let known = self.instance.knowledge().standing(gap.accepted).best;
        let hint = known.filter(|_| aim != Aim::Proof).map(|known| Hint::from(&*known));
        let mut hint = hint.or_else(|| question.hint.cloned());
        hint.iter_mut().for_each(|it| it.times.resize(model.plan.network.events.len(), None));
        // While more reward may be had, the master's least risk is not worth a proof.
        let for_reward = aim == Aim::Proof && gap.accepted >= question.cap && !question.cda_only;
        let (cap, scope, hint) = (gap.wanted, Scope::Best, hint.as_ref());
        let question =
            Question { cap, scope, gap: for_reward.then_some(0.0), hint, effort, ..question };
        let floor = if aim == Aim::Proof { gap.region.floor } else { NO_FLOOR };
        let (knowledge, stop) = (Mutex::new(Knowledge::above(floor)), &allowance.stop.child());
        let job = Job { question, allowance: Allowance { stop, ..allowance }, counts };

        let (start, tuning) = (counts.work(), &self.instance.engine.tuning);
        let mut due = start + if aim == Aim::Proof { tuning.realize_after } else { 0 };
        let (mut realized, mut halt) = (None, Ok(()));
        let mut catch_up = |rounds: &mut Self, is_last: bool| {
            let (best, ceiling) = outlook(&knowledge.lock(), cap);
            if aim == Aim::Proof {
                rounds.rule_out(ceiling.max(floor), gap.region.cap);
            }
            let before = counts.work();
            let is_due = if is_last { aim != Aim::Proof } else { before >= due };
            if let Some(best) = best.filter(|best| is_due && realized.as_ref() != Some(best)) {
                rounds.realize(&best, gap)?;
                // That takes at most a tenth of a round's work.
                (realized, due) = (Some(best), before + 10 * (counts.work() - before));
            }
            (rounds.progress)();
            Ok::<_, Halt>(
                aim == Aim::AnyPolicy && rounds.richest().is_some() || rounds.gap()?.is_none(),
            )
        };
        let searched = threads::search(&model, &knowledge, job, &mut || {
            let is_over = catch_up(self, false);
            halt = halt.and(is_over.map(drop));
            if is_over != Ok(false) {
                stop.cancel();
            }
        });
        if searched == Err(Halt::MemoryLimit) {
            searched?;
        }
        halt?;
        catch_up(self, true)?;
        let knowledge = knowledge.into_inner();
        let is_finished = question.is_answered_by(&knowledge);
        Ok(Round { model, knowledge, is_finished, work: counts.work() - start })
    }

    /// A round on a relaxed master. False if its effort ran out.
    fn prove(&mut self, gap: Gap, effort: usize) -> Result<bool, Halt> {
        let round = self.round(gap, Master::Relaxed(gap.wanted), Aim::Proof, effort)?;
        let standing = round.knowledge.standing(gap.wanted);
        let Some(best) = standing.best.filter(|best| best.reward >= gap.region.floor) else {
            return Ok(round.is_finished);
        };
        if standing.is_proven {
            let tolerance = round.model.objective.grid.risk_tolerance;
            let safer = best.cost * (1.0 - tolerance - 1e-8) - 1e-300;
            self.rule_out(tie(best.reward).max(gap.region.floor), safer.min(gap.region.cap));
        }
        if self.gap()?.is_some() {
            self.examine(&best, gap)?;
        }
        if round.is_finished && !self.job.question.cda_only {
            self.exhaust(&round, gap.region.cap)?;
        }
        Ok(round.is_finished)
    }

    /// Goes through what else the round's master allows, with one solver. Candidates that all but
    /// tie, such as the same contacts on other antennas, would otherwise each take a round.
    fn exhaust(&mut self, round: &Round, cap: f64) -> Result<(), Halt> {
        let (instance, tuning) = (self.instance, &self.instance.engine.tuning);
        let mut candidates =
            Candidates::new(&round.model, &round.knowledge, cap, self.job.allowance)?;
        let limit = 4 * round.work + tuning.first_round / 100;
        for _ in 0..tuning.most_candidates {
            let Some(gap) = self.gap()? else { return Ok(()) };
            let revision = instance.knowledge().revision();
            instance.knowledge().nogoods(gap.region).for_each(|nogood| candidates.forbid(nogood));
            match candidates.next(gap, limit)? {
                Candidate::Found(candidate) => self.examine(&candidate, gap)?,
                Candidate::NoneLeft => instance.knowledge().rule_out(gap.region),
                Candidate::Undecided => return Ok(()),
            }
            if instance.knowledge().revision() == revision {
                return Ok(());
            }
        }
        self.subproblem.refine();
        Ok(())
    }

    fn realize(&mut self, candidate: &Policy, gap: Gap) -> Result<(), Halt> {
        self.subproblem.realize(candidate, gap).and_then(|finding| self.record(finding))
    }

    fn examine(&mut self, candidate: &Policy, gap: Gap) -> Result<(), Halt> {
        self.subproblem.examine(candidate, gap).and_then(|finding| self.record(finding))?;
        (self.progress)();
        Ok(())
    }

    fn record(&self, Finding { policy, nogood, halt, nodes, work }: Finding) -> Result<(), Halt> {
        let (counts, mut knowledge) = (self.job.counts, self.instance.knowledge());
        counts.nodes.fetch_add(nodes, Ordering::Relaxed);
        counts.conflicts_learned.fetch_add(u64::from(nogood.is_some()), Ordering::Relaxed);
        counts.add_work(work);
        policy.into_iter().for_each(|policy| _ = knowledge.offer(Arc::new(policy)));
        nogood.into_iter().for_each(|nogood| knowledge.learn(nogood));
        halt.map_or(Ok(()), Err)
    }
}

/// The best policy of a master, and a reward that none of its policies reaches.
fn outlook(master: &Knowledge, cap: f64) -> (Option<Arc<Policy>>, Score) {
    let richest = master.within(cap).last().map(|richest| master.grid.richer(richest.reward));
    (master.standing(cap).best, master.ceiling(cap).max(richest.unwrap_or(NO_FLOOR)))
}
