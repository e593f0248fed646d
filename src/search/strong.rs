//! Strong consistency: searches, on as many threads as it may, until the query is settled.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};
use std::thread;

use super::goal::Region;
use super::improve::Improver;
use super::knowledge::Knowledge;
use super::model::Model;
use super::quest::{Allowance, Cores, Counts, Quest, Scope};
use super::turns::Turns;
use crate::stop::{Halt, Stop};

/// Steps of work. A query that ends sooner would only be slowed by another thread.
const HELP_AFTER: usize = 3_000_000;
const MOST_HELPERS: usize = 7;

/// Returns once `knowledge` settles the query. Calls `progress` whenever it may have grown.
pub fn search(
    model: &Model,
    knowledge: &Mutex<Knowledge>,
    (cap, scope): (f64, Scope),
    allowance: Allowance<'_>,
    counts: &Counts,
    progress: &mut dyn FnMut(),
) -> Result<(), Halt> {
    let Some(layout) = &model.layout else {
        knowledge.lock().unwrap_or_else(PoisonError::into_inner).prove(Region::ALL);
        return Ok(());
    };
    let helpers = allowance.threads.saturating_sub(1).min(MOST_HELPERS);
    // A thread has up to three solvers and a queue, and a solver may overrun its share twofold.
    let (stop, memory_bytes) = (allowance.stop, allowance.memory_bytes / (4 + 2 * helpers));
    let quest =
        Quest { model, layout, knowledge, counts, given: &[], cap, scope, stop, memory_bytes };
    quest.knowledge().grid = model.objective.grid;
    let dismissal = stop.child();
    let busy: Vec<AtomicBool> = (0..helpers).map(|_| AtomicBool::new(false)).collect();
    let mut turns = Turns::new(quest)?;
    let outcome = thread::scope(|threads| {
        let quest = Quest { stop: &dismissal, ..quest };
        let mut crew =
            Crew { quest, threads, cores: allowance.cores, busy: &busy, handed_out: 0.0 };
        while !quest.is_settled() {
            stop.check()?;
            turns.take_next()?;
            progress();
            if turns.work > HELP_AFTER {
                crew.recruit(turns.work as u64);
            }
        }
        Ok(())
    });
    counts.work.fetch_add(turns.work as u64, Ordering::Relaxed);
    outcome
}

/// Extra threads on borrowed cores. They improve the best policy, or take the low end of a curve.
struct Crew<'a, 'env> {
    quest: Quest<'a>,
    threads: &'a thread::Scope<'a, 'env>,
    cores: Option<&'a dyn Cores>,
    busy: &'a [AtomicBool],
    /// The highest cap under which a helper has been given the curve.
    handed_out: f64,
}

/// However the search ends, a panic included, the helpers are sent home.
impl Drop for Crew<'_, '_> {
    fn drop(&mut self) {
        self.quest.stop.cancel();
    }
}

/// A helper's hold on a core.
struct Shift<'a> {
    stop: &'a Stop,
    cores: Option<&'a dyn Cores>,
    busy: &'a AtomicBool,
}

impl Shift<'_> {
    fn goes_on(&self) -> bool {
        self.stop.check().is_ok() && !self.cores.is_some_and(|cores| cores.wanted_back())
    }
}

impl Drop for Shift<'_> {
    fn drop(&mut self) {
        self.cores.inspect(|cores| cores.give_back());
        self.busy.store(false, Ordering::Release);
    }
}

impl Crew<'_, '_> {
    fn recruit(&mut self, seed: u64) {
        let (mut quest, cores) = (self.quest, self.cores);
        let Some(busy) = self.busy.iter().find(|busy| !busy.load(Ordering::Acquire)) else {
            return;
        };
        let open_cap = quest.cap_now(&quest.knowledge()).min(10.0);
        let has_work = match quest.scope {
            Scope::Best => !quest.knowledge().within(quest.cap).is_empty(),
            Scope::Curve => self.handed_out < 0.85 * open_cap,
        };
        if !has_work || cores.is_some_and(|cores| !cores.try_borrow()) {
            return;
        }
        if quest.scope == Scope::Curve {
            self.handed_out = self.handed_out.midpoint(open_cap);
            quest.cap = self.handed_out;
        }
        busy.store(true, Ordering::Release);
        let shift = Shift { stop: quest.stop, cores, busy };
        let builder = thread::Builder::new().name("ptpn-helper".into());
        // Without the thread, the query is only slower.
        drop(builder.spawn_scoped(self.threads, move || help(quest, &shift, seed)));
    }
}

fn help(quest: Quest<'_>, shift: &Shift<'_>, seed: u64) -> Result<(), Halt> {
    if quest.scope == Scope::Best {
        let mut improver = Improver::new(quest, seed)?;
        while shift.goes_on() {
            improver.step()?;
        }
    } else {
        let mut turns = Turns::new(quest)?;
        while shift.goes_on() && !quest.is_settled() {
            turns.take_next()?;
        }
    }
    Ok(())
}
