//! Shares one or more threads among the searches, in turns that are measured in work.

use parking_lot::{Mutex, MutexGuard};

use super::cda::Cda;
use super::context::{Context, Scope, Search};
use super::descent::Descent;
use super::first::First;
use super::lagrangian::Lagrangian;
use super::lns::Lns;
use crate::search::score::Score;
use crate::search::tuning::{Kind, Tuning};
use crate::stop::Halt;

impl Kind {
    pub fn start<'a>(self, context: Context<'a>) -> Result<Box<dyn Search + 'a>, Halt> {
        Ok(match self {
            Self::Cda => Box::new(Cda::new(context)?),
            Self::First => Box::new(First::new(context)?),
            Self::Cdcl => Box::new(Descent::cdcl(context, false)?),
            Self::SecondCdcl => Box::new(Descent::cdcl(context, true)?),
            Self::BranchAndCut => Box::new(Descent::branch_and_cut(context)?),
            Self::Lagrangian => Box::new(Lagrangian::new(context)?),
            Self::Lns(seed) => Box::new(Lns::new(context, seed)?),
        })
    }

    /// Given time and memory, it answers any query.
    fn is_complete(self) -> bool {
        matches!(self, Self::Cda | Self::Cdcl | Self::BranchAndCut)
    }
}

struct Member<'a> {
    kind: Kind,
    /// Absent until its first turn, and during each.
    search: Option<Box<dyn Search + 'a>>,
    is_busy: bool,
    /// Its work, weighed against the share that it had at the time.
    clock: f64,
}

#[derive(Default)]
struct Board<'a> {
    members: Vec<Member<'a>>,
    work: usize,
    /// The best reward, and the work by which it was reached.
    record: (Option<Score>, usize),
    /// The work by which LNS last set the record.
    improved_at: usize,
    /// The most that a policy may earn, as far as all searches know, and as the relaxation does.
    bound: Option<Score>,
    relaxed_bound: Option<Score>,
    /// The work by which branch and cut last lowered the bound.
    bounded_at: usize,
}

impl Board<'_> {
    fn has(&self, kind: Kind) -> bool {
        self.members.iter().any(|member| member.kind == kind)
    }
}

pub struct Portfolio<'a> {
    context: Context<'a>,
    board: Mutex<Board<'a>>,
}

impl<'a> Portfolio<'a> {
    pub fn new(context: Context<'a>, threads: usize) -> Self {
        let mut kinds = vec![Kind::Cda];
        if !context.question.cda_only {
            kinds = vec![Kind::First, Kind::Cdcl, Kind::BranchAndCut, Kind::Lagrangian];
            kinds.extend((threads > 1).then_some(Kind::SecondCdcl));
            kinds.extend((0..threads as u64).map(Kind::Lns));
        }
        let member = |kind| Member { kind, search: None, is_busy: false, clock: 0.0 };
        let record = (context.richest().map(|best| best.reward), 0);
        let board =
            Board { members: kinds.into_iter().map(member).collect(), record, ..Board::default() };
        Self { context, board: Mutex::new(board) }
    }

    fn board(&self) -> MutexGuard<'_, Board<'a>> {
        self.board.lock()
    }

    pub fn work(&self) -> usize {
        self.board().work
    }

    /// How much of the gap between the best policy and the sum of the best options a bound rules out.
    fn gap_closed(&self, bound: Option<Score>, board: &Board<'_>) -> Option<f64> {
        let (bound, best, ideal) = (bound?, board.record.0?, self.context.model.objective.best);
        Some((ideal - bound.clamp(best, ideal.max(best)) + 1) as f64 / (ideal - best + 1) as f64)
    }

    /// Over 1 where the relaxation is the way to a proof, and under 1 where it is not.
    fn relaxation_share(&self, board: &Board<'_>) -> f64 {
        match self.gap_closed(board.relaxed_bound, board) {
            Some(closed) if closed > 0.93 => 4.0,
            Some(closed) if closed > 0.5 && board.work < 2 * board.bounded_at => 3.0,
            Some(closed) if closed < 0.5 && board.work > 2 * board.bounded_at => 0.08,
            _ => 1.0,
        }
    }

    /// The search that a proof hangs on. No other thread can hasten it, so it never waits for a helper.
    fn prover(&self, board: &Board<'_>) -> Option<Kind> {
        let is_near = self.gap_closed(board.bound, board) > Some(self.context.tuning().near_proof);
        match self.relaxation_share(board) {
            share if share > 1.0 && board.work < 2 * board.bounded_at => Some(Kind::BranchAndCut),
            share if share < 1.0 && (is_near || board.work > 2 * board.record.1) => {
                Some(Kind::Cdcl)
            }
            _ => None,
        }
    }

    /// The search that has the query to itself for now, if one has.
    fn lead(&self, board: &Board<'_>) -> Option<Kind> {
        let (lead, effort) = self.context.tuning().lead?;
        let can_start = !matches!(lead, Kind::Lns(_)) || board.record.0.is_some();
        (can_start && board.has(lead) && board.work < effort).then_some(lead)
    }

    /// Clause learning solves most plans at once. Counting and knapsacks defeat it, and are what
    /// the relaxation is good at. Where no proof is near, what counts is a better policy.
    fn share(&self, kind: Kind, board: &Board<'_>, is_helper: bool) -> f64 {
        let (model, work, (best, gained_at)) = (self.context.model, board.work, board.record);
        let (tuning, size) =
            (self.context.tuning(), model.edges.len() + model.resources.tasks.len());
        if let Some(lead) = self.lead(board) {
            return f64::from(u8::from(kind == lead));
        }
        // The others wait for clause learning only while it has not outgrown its memory.
        let is_diving = |most: usize| work < most && board.has(Kind::Cdcl);
        let has_dived = best.is_some() || !is_diving(tuning.alone + tuning.first_dive * size);
        let proving = self.relaxation_share(board);
        // A query that starts from a policy is a re-plan, and is given little time.
        let patience =
            self.context.question.hint.map_or(tuning.patience, |_| tuning.hinted_patience);
        let urge = (work as f64 / patience as f64).min(10.0);
        let is_gaining = work < 2 * gained_at;
        let improving = match is_gaining {
            true if work < 2 * board.improved_at => urge.max(1.0) * proving.max(1.0),
            true => urge.max(0.3) * proving.max(1.0),
            false => (urge / 12.0).max(0.1),
        };
        let wants_candidates =
            self.context.question.scope == Scope::Curve && work >= tuning.bound_after;
        match kind {
            Kind::Cda | Kind::Cdcl => 1.0,
            Kind::First if self.context.question.hint.is_some() && work == 0 => 1.0,
            Kind::First if has_dived && (best.is_none() || wants_candidates) => 1.0,
            Kind::BranchAndCut if !is_diving(tuning.alone) && has_dived || is_helper => proving,
            Kind::SecondCdcl if proving < 1.0 => 1.0,
            Kind::Lns(1..) if work < tuning.bound_after || !is_gaining && urge < 5.0 => 0.0,
            Kind::Lns(_) if best.is_some() && wants_candidates => 2.0 * proving.max(1.0),
            Kind::Lns(_) if self.context.question.scope == Scope::Curve => 0.0,
            Kind::Lns(_)
                if best.is_some()
                    && (work >= tuning.improve_after || self.context.question.hint.is_some()) =>
            {
                improving
            }
            Kind::Lagrangian
                if best.is_some() && work >= tuning.bound_after && !wants_candidates =>
            {
                improving / 2.0
            }
            _ => 0.0,
        }
    }

    /// Gives the search that is furthest behind its share a turn. False if all are taken.
    pub fn take_turn(&self, is_helper: bool) -> Result<bool, Halt> {
        self.context.model.engine.audit.check()?;
        let mut board = self.board();
        if !board.members.iter().any(|member| member.kind.is_complete()) {
            return Err(Halt::MemoryLimit);
        }
        let shares = board.members.iter().map(|member| self.share(member.kind, &board, is_helper));
        let ready = board
            .members
            .iter()
            .zip(shares)
            .enumerate()
            .filter(|(_, (member, share))| *share > 0.0 && !member.is_busy);
        let prover = self.prover(&board).filter(|_| is_helper);
        let due =
            |member: &Member<'_>| if Some(member.kind) == prover { -1.0 } else { member.clock };
        let Some((at, (member, share))) = ready.min_by(|a, b| due(a.1.0).total_cmp(&due(b.1.0)))
        else {
            return Ok(false);
        };
        let &Tuning { shortest_turn: least, longest_turn: most, relaxation_pace, .. } =
            self.context.tuning();
        let (kind, now, effort) = (member.kind, member.clock, (board.work / 64).clamp(least, most));
        // One that has sat idle has no claim on the time that has passed.
        board
            .members
            .iter_mut()
            .filter(|member| !member.is_busy && Some(kind) != prover)
            .for_each(|member| member.clock = member.clock.max(now));
        board.members[at].is_busy = true;
        let search = board.members[at].search.take();
        drop(board);

        let ceiling = || self.context.knowledge().ceiling(self.context.question.cap);
        let bound_before = ceiling();
        let before = search.as_ref().map_or(0, |search| search.work());
        let mut search = search.map_or_else(|| kind.start(self.context), Ok);
        let goes_on =
            search.as_mut().map_err(|halt| *halt).and_then(|search| search.advance(effort));
        let (search, best) = (search.ok(), self.context.richest().map(|best| best.reward));
        let bound = ceiling();

        let mut board = self.board();
        // Beside a weak relaxation, it is clause learning that lowers the bound, on any thread.
        let is_weak = self.gap_closed(board.relaxed_bound, &board).is_some_and(|it| it < 0.5);
        let has_bounded = kind == Kind::BranchAndCut && bound < bound_before && !is_weak;
        board.bound = Some(bound);
        let done = search.as_ref().map_or(0, |search| search.work() - before).max(least / 10);
        board.work += done;
        let relaxed_bound = search.as_ref().and_then(|search| search.relaxed_bound());
        if has_bounded || relaxed_bound.is_some_and(|bound| board.relaxed_bound != Some(bound)) {
            (board.relaxed_bound, board.bounded_at) = (relaxed_bound, board.work);
        }
        if best > board.record.0 {
            board.record = (best, board.work);
            if matches!(kind, Kind::Lns(_)) {
                board.improved_at = board.work;
            }
        }
        board.members.retain(|member| member.kind != kind || goes_on == Ok(true));
        match board.members.iter_mut().find(|member| member.kind == kind) {
            Some(member) => {
                let pace = if kind == Kind::BranchAndCut { relaxation_pace } else { 1.0 };
                let clock = now + pace * done as f64 / share;
                *member = Member { kind, search, is_busy: false, clock }
            }
            // A search that outgrows its memory frees it, and leaves the query to the others.
            None if matches!(goes_on, Ok(_) | Err(Halt::MemoryLimit)) => {}
            None => return goes_on,
        }
        Ok(true)
    }
}
