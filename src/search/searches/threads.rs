//! Runs the portfolio on one model, with as many threads as it may use.

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use parking_lot::Mutex;

use super::context::{Context, Cores, Job, Scope};
use super::portfolio::Portfolio;
use super::spawn::spawn_helper;
use crate::search::knowledge::Knowledge;
use crate::search::model::Model;
use crate::stop::{Halt, Stop};

/// Returns once `knowledge` answers the question. Calls `progress` whenever it may have grown.
pub fn search(
    model: &Model,
    knowledge: &Mutex<Knowledge>,
    Job { question, allowance, counts }: Job<'_>,
    progress: &mut dyn FnMut(),
) -> Result<(), Halt> {
    let most_threads = if question.cda_only { 1 } else { model.engine.tuning.most_threads };
    let threads = allowance.threads.clamp(1, most_threads);
    // There are three solvers and an LP besides one for each thread, and each may overrun its share.
    let (stop, memory_bytes) =
        (&allowance.stop.child(), allowance.memory_bytes / (4 + 2 * threads));
    let context = Context { model, knowledge, counts, question, stop, memory_bytes };
    context.knowledge().bind(model, question.given);
    let busy: Vec<AtomicBool> = (1..threads).map(|_| AtomicBool::new(false)).collect();
    let portfolio =
        &Portfolio::new(context, if question.scope == Scope::Best { threads } else { 1 });
    let (limit, mut counted) = (counts.work().saturating_add(question.effort), 0);
    let mut count_work = || {
        let work = portfolio.work();
        counts.add_work(work - std::mem::replace(&mut counted, work));
    };
    let outcome = thread::scope(|threads| {
        let mut crew =
            Crew { context, threads, cores: allowance.cores, busy: &busy, handed_out: 0.0 };
        progress();
        if model.size() >= context.tuning().recruit_at_once {
            crew.recruit(portfolio);
        }
        while !context.is_answered() && counts.work() <= limit {
            stop.check()?;
            if !portfolio.take_turn(false)? {
                thread::sleep(Duration::from_micros(200));
            }
            count_work();
            progress();
            crew.recruit(portfolio);
        }
        Ok(())
    });
    count_work();
    // A helper that answers the query stops this thread in the middle of its turn.
    if context.is_answered() { Ok(()) } else { outcome }
}

/// Extra threads on borrowed cores. They take turns of the portfolio, or the low end of a curve.
struct Crew<'a, 'scope, 'env> {
    context: Context<'a>,
    threads: &'scope thread::Scope<'scope, 'env>,
    cores: Option<&'a dyn Cores>,
    busy: &'scope [AtomicBool],
    /// The highest cap under which a helper has been given the curve.
    handed_out: f64,
}

/// However the search ends, a panic included, the helpers are sent home.
impl Drop for Crew<'_, '_, '_> {
    fn drop(&mut self) {
        self.context.stop.cancel();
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
        if thread::panicking() {
            self.stop.cancel();
        }
    }
}

impl<'a: 'scope, 'scope> Crew<'a, 'scope, '_> {
    fn recruit(&mut self, portfolio: &'scope Portfolio<'a>) {
        let (mut context, cores) = (self.context, self.cores);
        let Some(busy) = self.busy.iter().find(|busy| !busy.load(Ordering::Acquire)) else {
            return;
        };
        let (is_curve, open_cap) = (
            context.question.scope == Scope::Curve,
            context.cap_now(&context.knowledge()).min(10.0),
        );
        let is_first = std::ptr::eq(busy, &self.busy[0]);
        let has_work = is_first && !is_curve || portfolio.work() >= context.tuning().recruit_after;
        if !has_work || context.is_answered() || cores.is_some_and(|cores| !cores.try_borrow()) {
            return;
        }
        let takes_low_end = is_curve && self.handed_out < 0.85 * open_cap;
        if takes_low_end {
            self.handed_out = self.handed_out.midpoint(open_cap);
            context.question.cap = self.handed_out;
        }
        busy.store(true, Ordering::Release);
        let shift = Shift { stop: context.stop, cores, busy };
        let help = move || -> Result<(), Halt> {
            let own = takes_low_end.then(|| Portfolio::new(context, 1));
            while shift.goes_on()
                && !context.is_answered()
                && own.as_ref().unwrap_or(portfolio).take_turn(true)?
            {}
            if !takes_low_end && context.is_answered() {
                context.stop.cancel();
            }
            Ok(())
        };
        spawn_helper(self.threads, help);
    }
}
