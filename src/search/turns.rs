//! Shares one thread among the three searches and the pricing of capacity.
//!
//! Turns are measured in steps of work, never in time, so that one thread is repeatable.

use std::cell::OnceCell;

use super::best_first::BestFirst;
use super::capacity::Capacity;
use super::cautious::try_doing_least;
use super::improve::Improver;
use super::prover::Prover;
use super::quest::{Quest, Scope};
use super::relax::has_knapsacks;
use super::score::Score;
use crate::stop::Halt;

/// Steps of work, each of a few nanoseconds.
const TURN: usize = 50_000;
/// Past this much work a proof may be far off, and a bound is worth having.
const LONG: usize = 100 * TURN;

#[derive(Clone, Copy, PartialEq)]
enum Search {
    Prover,
    BestFirst,
    Improver,
    Capacity,
}

pub struct Turns<'a> {
    quest: Quest<'a>,
    prover: Option<Prover<'a>>,
    is_retired: [bool; 4],
    retired_work: usize,
    tried_doing_least: bool,
    best_first: Option<BestFirst<'a>>,
    improver: Option<Improver<'a>>,
    capacity: Option<Capacity<'a>>,
    /// By search: its work, weighed against the share that it had at the time.
    clocks: [f64; 4],
    pub work: usize,
    has_knapsacks: OnceCell<bool>,
    /// The best reward, and the work by which it was reached.
    record: (Option<Score>, usize),
}

impl<'a> Turns<'a> {
    pub fn new(quest: Quest<'a>) -> Result<Self, Halt> {
        let prover = Some(Prover::new(quest)?);
        Ok(Self {
            quest,
            prover,
            is_retired: [false; 4],
            retired_work: 0,
            tried_doing_least: false,
            best_first: None,
            improver: None,
            capacity: None,
            clocks: [0.0; 4],
            work: 0,
            has_knapsacks: OnceCell::new(),
            record: (None, 0),
        })
    }

    /// The work within which the prover's first, greedy dive usually reaches a policy.
    fn first_dive(&self) -> usize {
        LONG + 500 * self.quest.model.edges.len()
    }

    /// Clause learning settles most plans at once. Knapsacks defeat it, and are what the
    /// relaxation is good at. Where no proof is near, what counts is a better policy.
    fn shares(&self) -> [f64; 4] {
        let (best, gained_at) = self.record;
        let (by_knapsacks, by_all) =
            self.best_first.as_ref().map_or((0.0, 0.0), |search| search.gap_closed(best));
        let best_first: f64 = match &self.best_first {
            _ if self.work < TURN || best.is_none() && self.work < self.first_dive() => 0.0,
            Some(search) if search.is_spent() => 0.0,
            Some(_) if by_knapsacks > 0.7 => 10.0,
            Some(search) if search.is_taking_shape() || by_knapsacks > 0.5 || by_all > 0.85 => 1.0,
            None if self.work > 8 * TURN => 1.0,
            None if *self.has_knapsacks.get_or_init(|| has_knapsacks(self.quest.model)) => 1.0,
            _ if self.work < LONG => 0.0,
            _ => 0.2,
        };
        let improver = if self.quest.scope == Scope::Best && best.is_some() && self.work > LONG / 2
        {
            let urge = (self.work as f64 / 3e6).clamp(0.5, 10.0);
            let is_gaining = self.work < 2 * gained_at;
            best_first.max(1.0) * if is_gaining { urge } else { (urge / 10.0).max(0.15) }
        } else {
            0.0
        };
        let is_priced = self.capacity.as_ref().is_some_and(Capacity::is_spent);
        let wants_prices = improver > 0.0 && self.work > 8 * LONG && !is_priced;
        [1.0, best_first, improver, if wants_prices { improver.max(1.0) } else { 0.0 }]
    }

    fn take(&mut self, search: Search) -> Result<(), Halt> {
        let quest = self.quest;
        match search {
            Search::Prover => get_or_make(&mut self.prover, || Prover::new(quest))?.advance(TURN),
            Search::BestFirst => {
                get_or_make(&mut self.best_first, || BestFirst::new(quest))?.advance(TURN)
            }
            Search::Improver => get_or_make(&mut self.improver, || Improver::new(quest, 0))?.step(),
            Search::Capacity => {
                get_or_make(&mut self.capacity, || Capacity::new(quest))?.advance(TURN)
            }
        }
    }

    /// A search that outgrows its memory frees it, and leaves the query to the others.
    fn retire(&mut self, search: Search) {
        self.is_retired[search as usize] = true;
        self.retired_work += match search {
            Search::Prover => self.prover.take().map_or(0, |search| search.work()),
            Search::BestFirst => self.best_first.take().map_or(0, |search| search.work()),
            Search::Capacity => self.capacity.take().map_or(0, |search| search.work()),
            Search::Improver => self.improver.take().map_or(0, |search| search.work()),
        };
    }

    pub fn take_next(&mut self) -> Result<(), Halt> {
        let (shares, quest) = (self.shares(), self.quest);
        let running =
            [Search::Prover, Search::BestFirst, Search::Improver, Search::Capacity].into_iter();
        let running = running
            .filter(|&search| shares[search as usize] > 0.0 && !self.is_retired[search as usize]);
        let next =
            running.min_by(|&a, &b| self.clocks[a as usize].total_cmp(&self.clocks[b as usize]));
        let next = next.ok_or(Halt::MemoryLimit)?;
        let before = self.work;
        match self.take(next) {
            Err(Halt::MemoryLimit) => self.retire(next),
            other => other?,
        }
        self.work = self.retired_work
            + self.prover.as_ref().map_or(0, Prover::work)
            + self.best_first.as_ref().map_or(0, BestFirst::work)
            + self.improver.as_ref().map_or(0, Improver::work)
            + self.capacity.as_ref().map_or(0, Capacity::work);
        let is_overdue = self.work > self.first_dive() || self.is_retired[Search::Prover as usize];
        if is_overdue
            && self.record.0.is_none()
            && !std::mem::replace(&mut self.tried_doing_least, true)
        {
            try_doing_least(quest)?;
        }
        let now = self.clocks[next as usize];
        self.clocks.iter_mut().for_each(|clock| *clock = clock.max(now));
        self.clocks[next as usize] +=
            (self.work - before).max(TURN / 10) as f64 / shares[next as usize];
        let best = quest.knowledge().within(quest.cap).last().map(|best| best.reward);
        if best > self.record.0 {
            self.record = (best, self.work);
        }
        Ok(())
    }
}

impl Drop for Turns<'_> {
    fn drop(&mut self) {
        self.prover.iter_mut().for_each(Prover::publish);
    }
}

fn get_or_make<T>(
    slot: &mut Option<T>,
    make: impl FnOnce() -> Result<T, Halt>,
) -> Result<&mut T, Halt> {
    Ok(match slot {
        Some(search) => search,
        None => slot.insert(make()?),
    })
}
