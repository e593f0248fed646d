//! How much of the work each search of a portfolio gets, by what each has lately done.
//!
//! Clause learning solves most plans at once. Counting and knapsacks defeat it, and are what the
//! relaxation is good at. Where no proof is near, what counts is a better policy.

use super::context::{Context, Scope, Search};
use crate::search::score::Score;
use crate::search::tuning::Kind;

pub struct Member<'a> {
    pub kind: Kind,
    /// Absent until its first turn, and during each.
    pub search: Option<Box<dyn Search + 'a>>,
    pub is_busy: bool,
    /// Its work, weighed against the share that it had at the time.
    pub clock: f64,
    /// Its own work, and the work of all by which it last found the best policy so far.
    pub work: usize,
    pub gained_at: usize,
    /// Its own work at that time.
    pub work_at_gain: usize,
}

/// Work is in steps of clause learning.
pub struct Board<'a> {
    pub context: Context<'a>,
    pub members: Vec<Member<'a>>,
    pub work: usize,
    /// The best reward, and the work by which it was reached.
    pub record: (Option<Score>, usize),
    /// The work by which a search that seeks only policies last set the record.
    pub improved_at: usize,
    /// The most that a policy may earn, as far as all searches know, and as the relaxation does.
    pub bound: Option<Score>,
    pub relaxed_bound: Option<Score>,
    /// The work by which branch and cut last lowered the bound.
    pub bounded_at: usize,
}

impl<'a> Board<'a> {
    pub fn new(context: Context<'a>, kinds: Vec<Kind>) -> Self {
        let member = |kind| Member {
            kind,
            search: None,
            is_busy: false,
            clock: 0.0,
            work: 0,
            gained_at: 0,
            work_at_gain: 0,
        };
        Self {
            context,
            members: kinds.into_iter().map(member).collect(),
            work: 0,
            record: (context.richest().map(|best| best.reward), 0),
            improved_at: 0,
            bound: None,
            relaxed_bound: None,
            bounded_at: 0,
        }
    }

    fn member(&self, kind: Kind) -> Option<&Member<'a>> {
        self.members.iter().find(|member| member.kind == kind)
    }

    fn size(&self) -> usize {
        self.context.model.size()
    }

    /// How much of the gap between the best policy and the sum of the best options a bound rules out.
    fn gap_closed(&self, bound: Option<Score>) -> Option<f64> {
        let (bound, best, ideal) = (bound?, self.record.0?, self.context.model.objective.best);
        Some((ideal - bound.clamp(best, ideal.max(best)) + 1) as f64 / (ideal - best + 1) as f64)
    }

    pub fn has_weak_relaxation(&self) -> bool {
        let weak = self.context.tuning().weak_relaxation;
        self.gap_closed(self.relaxed_bound).is_some_and(|closed| closed < weak)
    }

    /// Over 1 where the relaxation is the way to a proof, and under 1 where it is not.
    fn relaxation_share(&self) -> f64 {
        let is_bounding = self.work < 2 * self.bounded_at;
        match self.gap_closed(self.relaxed_bound) {
            Some(closed) if closed > self.context.tuning().strong_relaxation => 4.0,
            Some(_) if is_bounding && !self.has_weak_relaxation() => 3.0,
            Some(_) if !is_bounding && self.has_weak_relaxation() => 0.08,
            _ => 1.0,
        }
    }

    /// The search that a proof hangs on. No other thread can hasten it, so it never waits for a helper.
    pub fn prover(&self) -> Option<Kind> {
        let is_near = self.gap_closed(self.bound) > Some(self.context.tuning().near_proof);
        // While LNS still gains on a plan of some size, a proof is far off.
        let is_far = !self.has_local()
            && self.work >= self.context.tuning().bound_after
            && self.work < 2 * self.improved_at
            && self.gap_closed(self.bound) < Some(self.context.tuning().strong_relaxation);
        match self.relaxation_share() {
            share if is_far && share >= 1.0 => None,
            _ if self.relaxed_bound.is_none() => Some(Kind::BranchAndCut),
            share if share > 1.0 && self.work < 2 * self.bounded_at => Some(Kind::BranchAndCut),
            share if share < 1.0 && (is_near || self.work > 2 * self.record.1) => Some(Kind::Cdcl),
            _ => None,
        }
    }

    /// The search that has this thread to itself for now, if one has.
    fn lead(&self, is_helper: bool) -> Option<Kind> {
        let (tuning, size) = (self.context.tuning(), self.size());
        if let Some((lead, effort)) = tuning.lead
            && (!matches!(lead, Kind::Lns(_)) || self.record.0.is_some())
            && self.member(lead).is_some()
            && self.work < effort
        {
            return Some(lead);
        }
        // On a large plan, local search has a good policy before clause learning has any.
        let goes_first = size >= tuning.large_model && self.context.question.hint.is_none();
        let is_ahead = self.member(Kind::Local)?.work < tuning.head_start * size;
        (goes_first && is_ahead && !is_helper).then_some(Kind::Local)
    }

    /// Whether local search has shown that it suits the plan.
    fn has_local(&self) -> bool {
        self.member(Kind::Local).is_some_and(|local| local.gained_at > 0)
    }

    /// Grows from 0 with the work, as a better policy comes to matter more than a proof.
    fn urge(&self) -> f64 {
        // A query that starts from a policy is a re-plan, and is given little time.
        let tuning = self.context.tuning();
        let patience =
            self.context.question.hint.map_or(tuning.patience, |_| tuning.hinted_patience);
        (self.work as f64 / patience as f64).min(10.0)
    }

    /// The share of a search for policies, while it keeps up with the others.
    fn improving(&self) -> f64 {
        let (urge, proving) = (self.urge(), self.relaxation_share().max(1.0));
        match self.work < 2 * self.record.1 {
            true if self.work < 2 * self.improved_at => urge.max(1.0) * proving,
            true => urge.max(0.3) * proving,
            false => (urge / 12.0).max(0.1),
        }
    }

    /// After a trial, a search for policies keeps that share only if it has lately found the best.
    fn earned(&self, member: &Member<'_>) -> f64 {
        let (tuning, kind) = (self.context.tuning(), std::mem::discriminant(&member.kind));
        let alike = self.members.iter().filter(|it| std::mem::discriminant(&it.kind) == kind);
        let gained_at = alike.map(|it| it.gained_at).max().unwrap_or(0);
        // Annealing gains only near the end of a cooling, and each is longer than the last.
        let is_cooling = member.kind == Kind::Local
            && member.work < (tuning.cooling_growth + 2) * member.work_at_gain;
        let keeps_up = is_cooling
            || member.work < tuning.patience + tuning.head_start * self.size()
            || self.improved_at <= gained_at + gained_at / 4;
        self.improving() * if keeps_up { 1.0 } else { tuning.idle_share }
    }

    pub fn share(&self, member: &Member<'_>, is_helper: bool) -> f64 {
        if let Some(lead) = self.lead(is_helper) {
            return f64::from(u8::from(member.kind == lead));
        }
        let share = self.usual_share(member, is_helper);
        if self.must_wait(member, share) { 0.0 } else { share }
    }

    fn usual_share(&self, member: &Member<'_>, is_helper: bool) -> f64 {
        let (tuning, question, work) = (self.context.tuning(), self.context.question, self.work);
        let (has_policy, proving) = (self.record.0.is_some(), self.relaxation_share());
        // The others wait for clause learning only while it has not outgrown its memory.
        let is_diving = |most: usize| work < most && self.member(Kind::Cdcl).is_some();
        let has_dived = has_policy || !is_diving(tuning.alone + tuning.first_dive * self.size());
        let is_shared = !is_diving(tuning.alone);
        let beside_local = if self.has_local() { tuning.beside_local } else { 1.0 };
        let wants_candidates = question.scope == Scope::Curve && work >= tuning.bound_after;
        let improves = has_policy && (work >= tuning.improve_after || question.hint.is_some());
        match member.kind {
            Kind::Cdcl if self.size() >= tuning.large_model => beside_local,
            Kind::Cdcl => 1.0,
            Kind::SecondCdcl if proving < 1.0 => 1.0,
            Kind::Cda if is_shared => tuning.cda_share,
            Kind::BranchAndCut if is_shared && has_dived || is_helper => proving,
            Kind::First if question.hint.is_some() && work == 0 => 1.0,
            Kind::First if has_dived && (!has_policy || wants_candidates) => 1.0,
            Kind::Local if is_shared && !has_policy => 1.0,
            Kind::Local if improves => self.earned(member),
            Kind::Local if is_shared => tuning.idle_share,
            Kind::Rins if work < tuning.improve_after || proving < 1.0 => 0.0,
            // On such a plan, its first dive often beats all else, and takes longer than any trial.
            Kind::Rins
                if self.has_local() && member.search.as_ref().is_some_and(|it| it.is_diving()) =>
            {
                2.0 * self.improving().max(1.0)
            }
            Kind::Rins if self.context.knowledge().relaxed.is_some() => {
                self.earned(member) * if self.has_local() { 1.0 } else { tuning.beside_local }
            }
            Kind::Lns(1..) if work < tuning.bound_after || self.has_local() => 0.0,
            Kind::Lns(1..) if work >= 2 * self.record.1 && self.urge() < 5.0 => 0.0,
            Kind::Lns(_) if has_policy && wants_candidates => 2.0 * proving.max(1.0),
            Kind::Lns(_) if improves && question.scope == Scope::Best => {
                self.earned(member) * beside_local
            }
            Kind::Lagrangian if has_policy && work >= tuning.bound_after && !wants_candidates => {
                self.improving() / 2.0
            }
            _ => 0.0,
        }
    }

    /// On a large plan that local search and the LP have in hand, a further search starts only once
    /// it is worth the time and the memory that setting it up takes.
    fn must_wait(&self, member: &Member<'_>, share: f64) -> bool {
        let (Context { model, memory_bytes, .. }, tuning) = (self.context, self.context.tuning());
        let is_further = member.work == 0 && member.kind != Kind::BranchAndCut;
        let is_in_hand = self.has_local() && self.member(Kind::BranchAndCut).is_some();
        let is_early =
            || share.min(1.0) * (self.work as f64) < (tuning.start_cost * self.size()) as f64;
        // Each takes about twice the model's memory, and there is an allowance for about eight.
        let started = self.members.iter().filter(|it| it.work > 0 || it.is_busy).count();
        let is_full = || model.bytes() * (started + 1) / 4 > memory_bytes;
        is_further && is_in_hand && self.size() >= tuning.large_model && (is_early() || is_full())
    }
}
