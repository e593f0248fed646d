//! Shares one or more threads among the searches, in turns that are measured in work.

use parking_lot::Mutex;

use super::cda::Cda;
use super::context::{Context, Scope, Search};
use super::descent::Descent;
use super::first::First;
use super::lagrangian::Lagrangian;
use super::lns::{Lns, Rins};
use super::local::Local;
use super::shares::{Board, Member};
use crate::search::model::Mode;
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
            Self::Rins => Box::new(Rins::new(context)?),
            Self::Local => Box::new(Local::new(context)?),
            Self::Lns(seed) => Box::new(Lns::new(context, seed)?),
        })
    }

    /// How long one of its steps takes, relative to one of clause learning.
    fn pace(self, tuning: &Tuning) -> f64 {
        match self {
            Self::BranchAndCut | Self::Rins => tuning.relaxation_pace,
            Self::Local | Self::Lagrangian => tuning.local_pace,
            Self::Lns(_) => tuning.lns_pace,
            Self::Cda | Self::First | Self::Cdcl | Self::SecondCdcl => 1.0,
        }
    }

    /// Given time and memory, it answers any query.
    fn is_complete(self) -> bool {
        matches!(self, Self::Cda | Self::Cdcl | Self::BranchAndCut)
    }
}

pub struct Portfolio<'a> {
    context: Context<'a>,
    board: Mutex<Board<'a>>,
}

impl<'a> Portfolio<'a> {
    pub fn new(context: Context<'a>, threads: usize) -> Self {
        let (model, question, mut kinds) = (context.model, context.question, vec![Kind::Cda]);
        if !question.cda_only {
            kinds = vec![Kind::First, Kind::Cdcl, Kind::BranchAndCut, Kind::Lagrangian];
            if question.scope == Scope::Best {
                kinds.extend([Kind::Local, Kind::Rins]);
            }
            // CDA* wins where only hazards are left to choose, and each test is one for a cycle.
            let network = &model.plan.network;
            let is_plain = network.decision_count == 0 && network.bookings.is_empty();
            kinds.extend((is_plain && model.mode == Mode::Strong).then_some(Kind::Cda));
            kinds.extend((threads > 1).then_some(Kind::SecondCdcl));
            kinds.extend((0..threads as u64).map(Kind::Lns));
        }
        Self { context, board: Mutex::new(Board::new(context, kinds)) }
    }

    pub fn work(&self) -> usize {
        self.board.lock().work
    }

    /// Gives the search that is furthest behind its share a turn. False if all are taken.
    pub fn take_turn(&self, is_helper: bool) -> Result<bool, Halt> {
        self.context.model.engine.audit.check()?;
        let (mut board, tuning) = (self.board.lock(), self.context.tuning());
        if !board.members.iter().any(|member| member.kind.is_complete()) {
            return Err(Halt::MemoryLimit);
        }
        let shares = board.members.iter().map(|member| (member, board.share(member, is_helper)));
        let ready =
            shares.enumerate().filter(|(_, (member, share))| *share > 0.0 && !member.is_busy);
        let prover = board.prover().filter(|_| is_helper);
        let due =
            |member: &Member<'_>| if Some(member.kind) == prover { -1.0 } else { member.clock };
        let Some((at, (member, share))) = ready.min_by(|a, b| due(a.1.0).total_cmp(&due(b.1.0)))
        else {
            return Ok(false);
        };
        let (kind, now, pace) = (member.kind, member.clock, member.kind.pace(tuning));
        let effort = (board.work / 64).clamp(tuning.shortest_turn, tuning.longest_turn);
        // One that has sat idle has no claim on the time that has passed.
        board
            .members
            .iter_mut()
            .filter(|member| !member.is_busy && Some(kind) != prover)
            .for_each(|member| member.clock = member.clock.max(now));
        board.members[at].is_busy = true;
        let (search, record) = (board.members[at].search.take(), board.record.0);
        drop(board);

        let ceiling = || self.context.knowledge().ceiling(self.context.question.cap);
        let bound_before = ceiling();
        let before = search.as_ref().map_or(0, |search| search.work());
        let mut search = search.map_or_else(|| kind.start(self.context), Ok);
        let steps = (effort as f64 / pace) as usize;
        let goes_on = search.as_mut().map_err(|halt| *halt).and_then(|it| it.advance(steps));
        let (search, best) = (search.ok(), self.context.richest().map(|best| best.reward));
        let bound = ceiling();

        let mut board = self.board.lock();
        // Beside a weak relaxation, it is clause learning that lowers the bound, on any thread.
        let has_bounded =
            kind == Kind::BranchAndCut && bound < bound_before && !board.has_weak_relaxation();
        let steps = search.as_ref().map_or(0, |search| search.work() - before);
        let done = ((pace * steps as f64) as usize).max(tuning.shortest_turn / 10);
        let work = board.work + done;
        (board.work, board.bound) = (work, Some(bound));
        let relaxed_bound = search.as_ref().and_then(|search| search.relaxed_bound());
        if has_bounded || relaxed_bound.is_some_and(|bound| board.relaxed_bound != Some(bound)) {
            (board.relaxed_bound, board.bounded_at) = (relaxed_bound, work);
        }
        if best > board.record.0 {
            board.record = (best, work);
        }
        let has_gained = search.as_ref().is_some_and(|search| search.found() > record);
        if has_gained {
            board.improved_at = work;
        }
        board.members.retain(|member| member.kind != kind || goes_on == Ok(true));
        match board.members.iter_mut().find(|member| member.kind == kind) {
            Some(member) => {
                (member.search, member.is_busy) = (search, false);
                (member.clock, member.work) = (now + done as f64 / share, member.work + done);
                if has_gained {
                    (member.gained_at, member.work_at_gain) = (work, member.work);
                }
            }
            // A search that outgrows its memory frees it, and leaves the query to the others.
            None if matches!(goes_on, Ok(_) | Err(Halt::MemoryLimit)) => {}
            None => return goes_on,
        }
        Ok(true)
    }
}
