//! Rounds of searching the stairs and fitting what they propose, until a query is settled.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use parking_lot::{Mutex, MutexGuard};
use rustc_hash::FxHashSet;

use super::audit::on_stairs;
use super::findings::{Findings, Gap, Nogood};
use super::fit::{Case, Fit, Outcome, Premise, Request};
use super::stairs::{Marks, Rounding, stepped};
use super::{TOLERANCE, safer};
use crate::plan::{Atom, Plan, Ticks};
use crate::risk::{Odds, cap_of};
use crate::search::{
    self, Allowance, Candidate, Candidates, Counts, Engine, Hint, Knowledge, Mode, Model, NO_FLOOR,
    Policy, Question, Scope, Score, reward_of, tie,
};
use crate::stop::Halt;

/// A first proof that has found no real policy after this part of its round pauses for one.
const PATIENCE: usize = 30;
/// Steps of work for the branches of the first fit.
const FIRST_FIT: usize = 1 << 22;
/// Steps of work for each requirement on setting up a fit.
const CASE_WORK: usize = 50;
/// By what share of a tail the first steps that are added may be off.
const FIRST_PRECISION: f64 = 0.4;
/// By what share of its cost a round may miss the safest policy on its stairs.
const ROUND_TOLERANCE: f64 = TOLERANCE / 2.0;
/// With more requirements than this, a proof is too far off to be tried first.
const LARGE: usize = 1500;

/// Returns once `findings` answer the question, whose cap is that of `risk_bound`. Calls `progress`
/// whenever they may have grown.
pub fn search(
    plan: &Plan,
    findings: &Mutex<Findings>,
    engine: &Engine,
    (risk_bound, question): (f64, Question<'_>),
    allowance: Allowance<'_>,
    counts: &Counts,
    progress: &mut dyn FnMut(),
) -> Result<(), Halt> {
    let mut rounds = Rounds {
        plan,
        findings,
        engine,
        risk_bound,
        question,
        allowance,
        counts,
        progress,
        marks: Marks::default(),
        efforts: [engine.tuning.first_round; 2],
        fit_effort: FIRST_FIT,
        precision: FIRST_PRECISION,
        may_pause: !question.cda_only,
    };
    let mut wants_policy = plan.requirements.len() > LARGE && !question.cda_only;
    while let Some(gap) = rounds.gap() {
        allowance.stop.check().and(engine.audit.check())?;
        let network = &plan.network;
        if network.decision_count == 0 && network.bookings.is_empty() && network.quotas.is_empty() {
            findings.lock().prove(1, f64::MAX);
            rounds.examine(&[], None, 0, gap)?;
        } else if std::mem::take(&mut wants_policy) {
            rounds.improve(gap)?;
        } else {
            wants_policy = !rounds.prove(gap)? && !question.cda_only;
        }
        (rounds.progress)();
    }
    Ok(())
}

struct Rounds<'a> {
    plan: &'a Plan,
    findings: &'a Mutex<Findings>,
    engine: &'a Engine,
    risk_bound: f64,
    question: Question<'a>,
    allowance: Allowance<'a>,
    counts: &'a Counts,
    progress: &'a mut dyn FnMut(),
    marks: Marks,
    /// For the next round that seeks a proof, and the next that seeks a policy.
    efforts: [usize; 2],
    fit_effort: usize,
    /// Of the steps that are added around a policy's ranges.
    precision: f64,
    /// No round has sought a policy yet.
    may_pause: bool,
}

/// What a search of the stairs has come to.
struct Round {
    model: Model,
    knowledge: Knowledge,
    best: Option<Arc<Policy>>,
    /// `best` is the safest of the richest, or there is none.
    is_settled: bool,
    /// It did not run out of effort.
    is_finished: bool,
    work: usize,
}

impl<'a> Rounds<'a> {
    fn findings(&self) -> MutexGuard<'a, Findings> {
        self.findings.lock()
    }

    fn patience(&self) -> usize {
        self.engine.tuning.first_round / PATIENCE
    }

    fn lacks_policy(&self) -> bool {
        self.findings().best(cap_of(self.risk_bound)).is_none()
    }

    /// What is still open, unless the question is answered.
    fn gap(&self) -> Option<Gap> {
        let findings = self.findings();
        let is_close = self.question.gap.is_some_and(|gap| {
            let standing = findings.standing(self.risk_bound);
            let figures = standing.best.zip(standing.reward_bound);
            figures.is_some_and(|(best, bound)| bound - reward_of(best.reward) <= gap * bound.abs())
        });
        findings.walk(self.risk_bound, self.question.scope).1.filter(|_| !is_close)
    }

    /// Searches the stairs for the best of the gap's policies.
    fn climb(
        &mut self,
        gap: Gap,
        rounding: Rounding,
        effort: usize,
        for_reward_alone: bool,
    ) -> Result<Round, Halt> {
        let Allowance { stop, memory_bytes, .. } = self.allowance;
        let is_hopeful = rounding == Rounding::Hopeful;
        let forbidden: Vec<Vec<Atom>> =
            self.findings().nogoods(gap.cap).map(|nogood| nogood.decisions.clone()).collect();
        let asked = (gap.wanted, rounding);
        let stepped =
            Arc::new(stepped(self.plan, asked, &self.marks, &forbidden, stop, memory_bytes)?);
        // Only hopeful stairs must admit every policy, and only within the cap.
        let admitted = if is_hopeful { safer(gap.cap) } else { -1.0 };
        let references = on_stairs(&stepped, self.plan, &self.engine.audit, admitted);
        let engine = self.engine.with_references(references);
        let mut model = Model::new(&stepped, Mode::Strong, &engine, stop, memory_bytes)?;
        self.findings().grid = model.objective.grid;
        model.objective.grid.risk_tolerance = ROUND_TOLERANCE;
        let known = self.findings().best(gap.accept).map(|(best, _)| Arc::clone(best));
        let hint = match known.filter(|_| !is_hopeful) {
            Some(known) => Some(Hint {
                decisions: known.decisions.clone(),
                times: known.times.iter().copied().map(Some).collect(),
            }),
            None => self.question.hint.cloned(),
        };
        let hint = hint.map(|mut hint| {
            hint.times.resize(stepped.network.events.len(), None);
            hint
        });
        let knowledge = Mutex::new(Knowledge::above(if is_hopeful { gap.floor } else { NO_FLOOR }));
        let (cap, scope, hint) = (gap.wanted, Scope::Best, hint.as_ref());
        let question = Question {
            cap,
            scope,
            gap: for_reward_alone.then_some(0.0),
            effort,
            hint,
            ..self.question
        };
        let allowance = Allowance { stop: &stop.child(), ..self.allowance };
        let (mut turns, mut polished, mut due, mut halt) = (0, None, 0, None);
        let (counts, grid) = (self.counts, self.findings().grid);
        let work_before = counts.work();
        let work = || counts.work() - work_before;
        // The best policy on the stairs, and a reward that none of them reaches.
        let outlook = || {
            let knowledge = knowledge.lock();
            let richest = knowledge.within(cap).last().map(|richest| grid.richer(richest.reward));
            (knowledge.standing(cap).best, knowledge.ceiling(cap).max(richest.unwrap_or(NO_FLOOR)))
        };
        let searched = search::search(&model, &knowledge, question, allowance, counts, &mut || {
            let (best, ceiling) = outlook();
            if is_hopeful {
                self.findings().prove(ceiling.max(gap.floor), gap.cap);
            }
            // A long round yields real policies on its way, for a tenth of its work.
            turns += 1;
            let news =
                best.filter(|best| polished.as_ref().is_none_or(|old| !Arc::ptr_eq(old, best)));
            let is_due = turns > if self.lacks_policy() { 2 } else { 50 } && work() >= due;
            if let Some(best) = news.filter(|_| is_due) {
                let start = work();
                halt = self.polish(&best, gap).err();
                (polished, due) = (Some(best), start + 10 * (work() - start));
            }
            (self.progress)();
            let pauses = self.may_pause && work() > self.patience() && self.lacks_policy();
            if halt.is_some() || pauses || self.gap().is_none() {
                allowance.stop.cancel();
            }
        });
        halt.map_or(stop.check(), Err)?;
        if searched == Err(Halt::MemoryLimit) {
            searched?;
        }
        if is_hopeful {
            self.findings().prove(outlook().1.max(gap.floor), gap.cap);
        }
        let knowledge = knowledge.into_inner();
        let standing = knowledge.standing(cap);
        Ok(Round {
            best: standing.best.filter(|best| best.reward >= gap.floor || !is_hopeful),
            is_settled: standing.settled,
            is_finished: question.is_answered_by(&knowledge),
            work: work(),
            model,
            knowledge,
        })
    }

    /// A round on stairs that understate every tail. False if its effort ran out.
    fn prove(&mut self, gap: Gap) -> Result<bool, Halt> {
        // While more reward may be had, the least risk on the stairs is not worth a proof.
        let wants_more = gap.accept >= cap_of(self.risk_bound);
        let for_reward_alone = wants_more && !self.question.cda_only;
        let round = self.climb(gap, Rounding::Hopeful, self.efforts[0], for_reward_alone)?;
        if !round.is_finished {
            self.efforts[0] = self.efforts[0].saturating_mul(2);
        }
        let Some(best) = &round.best else { return Ok(round.is_finished) };
        if round.is_settled {
            let under = best.cost * (1.0 - ROUND_TOLERANCE - 1e-8) - 1e-300;
            self.findings().prove(tie(best.reward).max(gap.floor), under.min(gap.cap));
        }
        if self.gap().is_some() {
            self.examine(&best.decisions, Some(&best.times), best.reward, gap)?;
        }
        if round.is_finished && !self.question.cda_only {
            self.exhaust(&round, gap.cap)?;
        }
        Ok(round.is_finished)
    }

    /// Goes through what else the round's stairs allow, with one solver. Policies that all but tie,
    /// such as the same contacts on other antennas, would otherwise each take a round.
    fn exhaust(&mut self, round: &Round, mut cap: f64) -> Result<(), Halt> {
        let Allowance { stop, memory_bytes, .. } = self.allowance;
        let Some(mut candidates) =
            Candidates::new(&round.model, &round.knowledge, stop, memory_bytes / 2)?
        else {
            return Ok(());
        };
        let (limit, mut forbidden) =
            (4 * round.work + self.engine.tuning.first_round / 100, FxHashSet::default());
        for _ in 0..self.engine.tuning.most_candidates {
            // The stairs, and what has been forbidden, hold only under a cap that has not risen.
            let Some(gap) = self.gap().filter(|gap| gap.cap <= cap) else { return Ok(()) };
            cap = gap.cap;
            for nogood in self.findings().nogoods(cap) {
                if forbidden.insert(nogood.decisions.clone()) {
                    candidates.forbid(&nogood.decisions);
                }
            }
            let Some(effort) = limit.checked_sub(candidates.work()) else { return Ok(()) };
            let revision = self.findings().revision();
            match candidates.next(gap.floor, gap.wanted, effort)? {
                Candidate::Found(it) => {
                    self.examine(&it.decisions, Some(&it.times), it.reward, gap)?
                }
                Candidate::NoneLeft => self.findings().prove(gap.floor, gap.cap),
                Candidate::Undecided => {}
            }
            (self.progress)();
            if self.findings().revision() == revision {
                return Ok(());
            }
        }
        self.precision = (self.precision / 2.0).max(1e-4);
        Ok(())
    }

    /// A round on stairs whose policies are real ones, or nearly so.
    fn improve(&mut self, gap: Gap) -> Result<(), Halt> {
        let reward = |rounds: &Self| rounds.findings().best(gap.accept).map(|(_, most)| most);
        let before = reward(self);
        let is_pause = std::mem::take(&mut self.may_pause) && self.plan.requirements.len() <= LARGE;
        let effort = if is_pause && before.is_none() { self.patience() } else { self.efforts[1] };
        if let Some(best) = self.climb(gap, Rounding::Cautious, effort, false)?.best {
            self.polish(&best, gap)?;
        }
        if reward(self) > before {
            self.efforts[1] = self.efforts[1].saturating_mul(4);
        }
        Ok(())
    }

    /// Gives a policy of the stairs real ranges, in its own order.
    fn polish(&mut self, policy: &Policy, gap: Gap) -> Result<(), Halt> {
        let Allowance { stop, memory_bytes, .. } = self.allowance;
        let case =
            Case::new(self.plan, &policy.decisions, &mut Odds::new(self.plan, stop, memory_bytes))?;
        let cutoff = gap.wanted + gap.wanted.min(0.1);
        let request = Request { cutoff, accept: cutoff, effort: 0, hint: None, stop, memory_bytes };
        let mut outcome = case.polish(&policy.times, request);
        // The first branch of each piece usually has a policy, but one piece without spoils all.
        if outcome.best.is_none() && outcome.halt.is_none() {
            outcome = case.polish(&policy.times, Request { effort: FIRST_FIT, ..request });
        }
        self.record(&case, outcome, policy.reward).map(drop)
    }

    /// Finds out what decisions really cost, as far as the gap needs to know.
    fn examine(
        &mut self,
        decisions: &[u32],
        hint: Option<&[Ticks]>,
        reward: Score,
        gap: Gap,
    ) -> Result<(), Halt> {
        let Allowance { stop, memory_bytes, .. } = self.allowance;
        let case = Case::new(self.plan, decisions, &mut Odds::new(self.plan, stop, memory_bytes))?;
        let cutoff = if case.is_finite() { gap.wanted } else { gap.cap };
        let (accept, effort) = (gap.accept, self.fit_effort);
        let mut request = Request { cutoff, accept, effort, hint, stop, memory_bytes };
        let mut best = None;
        if let Some(times) = hint {
            // A policy somewhat over the cap still shows where the stairs are too coarse.
            let cutoff = cutoff + cutoff.min(0.1);
            let polished = case
                .polish(times, Request { cutoff, accept: cutoff.max(accept).min(1e3), ..request });
            best = self.record(&case, polished, reward)?.0;
        }
        if let Some(fit) = best.as_ref().filter(|fit| fit.cost <= accept) {
            (request.cutoff, request.accept) = (cutoff.min(safer(fit.cost)), fit.cost);
        }
        let (fit, is_finished) = self.record(&case, case.fit(request), reward)?;
        if !is_finished {
            self.fit_effort = self.fit_effort.saturating_mul(2);
            self.precision = (self.precision / 2.0).max(1e-4);
        }
        if let Some(fit) = fit.or(best) {
            for (end, &reach) in case.ends.iter().zip(&fit.reaches) {
                if end.tail.at(reach) > 0.02 * self.precision * fit.cost.min(1.0) {
                    self.marks.refine(end.side, end.tail, reach, self.precision);
                }
            }
        }
        Ok(())
    }

    /// Keeps what a fit has found. Gives back its policy, and whether it came to a proof.
    fn record(
        &self,
        case: &Case<'_>,
        outcome: Outcome,
        reward: Score,
    ) -> Result<(Option<Fit>, bool), Halt> {
        self.counts.nodes.fetch_add(outcome.nodes, Ordering::Relaxed);
        self.counts.add_work(outcome.work + CASE_WORK * self.plan.requirements.len());
        if let Some(Fit { times, reaches, cost }) = &outcome.best {
            self.findings().offer(Arc::new(Policy {
                decisions: case.decisions.to_vec(),
                times: times.clone(),
                ranges: case.ranges(reaches),
                dropped: Vec::new(),
                reward,
                cost: *cost,
            }));
        }
        if let Some((floor, premises)) = &outcome.floor {
            let scope =
                |premise: &Premise| if let Premise::Scope(at) = premise { Some(*at) } else { None };
            let mut chance_constraints: Vec<u32> = premises.iter().filter_map(scope).collect();
            chance_constraints.sort_unstable();
            chance_constraints.dedup();
            let decisions = case.atoms(premises);
            self.findings().learn(Nogood { decisions, floor: *floor, chance_constraints, reward });
            self.counts.conflicts_learned.fetch_add(1, Ordering::Relaxed);
        }
        outcome.halt.map_or(Ok((outcome.best, outcome.floor.is_some())), Err)
    }
}

/// Settles some bounds from half to twice the given one, nearest first. Ends early on a halt.
pub fn look_around(
    plan: &Plan,
    findings: &Mutex<Findings>,
    engine: &Engine,
    risk_bound: f64,
    allowance: Allowance<'_>,
) {
    for factor in [1.125, 0.9, 1.25, 0.8, 2.0, 0.5] {
        let bound = (risk_bound * factor).min(1.0);
        let asked = (bound, Question::new(cap_of(bound), Scope::Best));
        if search(plan, findings, engine, asked, allowance, &Counts::default(), &mut || ()).is_err()
        {
            return;
        }
    }
}
