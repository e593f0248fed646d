//! Local search by simulated annealing, for plans that are many small activities which compete for
//! resources and quotas. It needs no policy to start from, and a move costs the same on any plan.

mod activities;
mod alternatives;
mod extract;
mod moves;
mod state;
mod timeline;

use self::activities::{Activities, Kind};
use self::alternatives::Alternatives;
use self::moves::Mover;
use self::state::{Position, State};
use super::context::{Context, Search};
use crate::search::score::{Score, reward_of, score_of};
use crate::stop::{Halt, Pace};

pub struct Local<'a> {
    pace: Pace<'a>,
    /// `None` if the plan is not of that kind.
    annealing: Option<Annealing<'a>>,
}

struct Annealing<'a> {
    context: Context<'a>,
    activities: Activities,
    mover: Mover<'a>,
    /// The activities that have a choice: those that others depend on, and the rest.
    enablers: Vec<u32>,
    plain: Vec<u32>,
    /// The rows that have a price.
    wide: Vec<u32>,
    /// The first and the last temperature of a cooling.
    temperatures: [f64; 2],
    /// The moves of this cooling so far, and in all. Each cooling is longer than the last.
    moves: usize,
    length: usize,
    /// The work on moves of enablers, less their share of all work.
    enabler_work: f64,
    best: Best,
    coolings: u32,
    /// The rewards of the last policies that it has offered, and that it has taken up.
    found: Option<Score>,
    adopted: Option<Score>,
}

/// The best positions that break no row.
struct Best {
    reward: f64,
    positions: Vec<Position>,
    /// The activities that may have moved since.
    moved: Vec<u32>,
    is_offered: bool,
    /// The work before which no more is offered, since that takes a pass over the plan.
    due: usize,
}

impl<'a> Local<'a> {
    pub fn new(context: Context<'a>) -> Result<Self, Halt> {
        let (model, mut pace) = (context.model, Pace::new(context.stop));
        let mut annealing = None;
        if let Some(mut activities) = Activities::new(model, context.question.cap, &mut pace)?
            && let Some(alternatives) =
                Alternatives::new(model, &mut activities, context.memory_bytes, &mut pace)?
        {
            annealing = Some(Annealing::new(context, activities, alternatives));
        }
        Ok(Self { pace, annealing })
    }
}

impl Search for Local<'_> {
    fn advance(&mut self, effort: usize) -> Result<bool, Halt> {
        let Some(own) = &mut self.annealing else { return Ok(false) };
        let limit = self.pace.spent + effort;
        own.catch_up();
        while self.pace.spent < limit {
            own.step();
            self.pace.spend(std::mem::take(&mut own.mover.state.work))?;
        }
        if !own.best.is_offered && self.pace.spent >= own.best.due {
            let before = self.pace.spent;
            own.offer(&mut self.pace)?;
            own.best.due = self.pace.spent + 8 * (self.pace.spent - before);
        }
        Ok(!(own.enablers.is_empty() && own.plain.is_empty() && own.best.is_offered))
    }

    fn work(&self) -> usize {
        self.pace.spent
    }

    fn found(&self) -> Option<Score> {
        self.annealing.as_ref()?.found
    }
}

impl<'a> Annealing<'a> {
    fn new(context: Context<'a>, activities: Activities, all: Alternatives) -> Self {
        let (tuning, count) = (context.tuning(), all.activities() as u32);
        let enables = |at: u32| all.of(at).any(|it| all.enables[it as usize]);
        let is_enabler = |at: u32| activities.shared[at as usize].is_some() || enables(at);
        let is_enabler = Vec::from_iter((0..count).map(is_enabler));
        let can_move = |&at: &u32| all.of(at).len() > 1;
        let (enablers, plain): (Vec<u32>, Vec<u32>) =
            (0..count).filter(can_move).partition(|&at| is_enabler[at as usize]);
        let stake = |&at: &u32| {
            let rewards = all.of(at).map(|it| all.rewards[it as usize]);
            rewards.clone().fold(f64::MIN, f64::max) - rewards.fold(f64::MAX, f64::min)
        };
        let mut stakes = Vec::from_iter(plain.iter().map(stake).filter(|&stake| stake > 0.0));
        stakes.sort_unstable_by(f64::total_cmp);
        let typical = context.model.objective.typical_reward();
        let [low, high] =
            [1, 8].map(|tenths| *stakes.get(stakes.len() * tenths / 10).unwrap_or(&typical));
        let state = State::new(context.model, all, is_enabler);
        let is_wide = |&row: &u32| state.members[row as usize].len() > tuning.wide_row;
        let best = Best {
            reward: f64::NEG_INFINITY,
            positions: state.positions.clone(),
            moved: Vec::new(),
            is_offered: true,
            due: 0,
        };
        let mut own = Self {
            context,
            activities,
            wide: (0..state.rows.len() as u32).filter(is_wide).collect(),
            mover: Mover::new(state, high, tuning),
            temperatures: [tuning.first_heat * high, tuning.last_heat * low],
            moves: 0,
            length: tuning.first_cooling * plain.len().max(1),
            enabler_work: 0.0,
            enablers,
            plain,
            best,
            coolings: 0,
            found: None,
            adopted: None,
        };
        own.open_enablers();
        own
    }

    /// Closing an enabler that does not pay is one move. Opening one may pay only along with others.
    fn open_enablers(&mut self) {
        for at in 0..self.enablers.len() {
            let (enabler, all) = (self.enablers[at], &self.mover.state.alternatives);
            if let Some(open) = all.of(enabler).find(|&it| all.enables[it as usize]) {
                self.mover.turn_enablers(&[(enabler, open)], true);
                self.note_best();
            }
        }
    }

    /// Goes on from a better policy that another search has found, if a cooling has just ended or
    /// could hardly find as good.
    fn catch_up(&mut self) {
        let Context { model, .. } = self.context;
        let Some(known) =
            self.context.richest().filter(|it| Some(it.reward) > self.adopted.max(self.found))
        else {
            return;
        };
        let lead = reward_of(known.reward - model.objective.best) - self.best.reward;
        let is_far =
            self.coolings > 2 && lead > 0.01 * self.plain.len() as f64 * self.temperatures[0];
        if lead > 0.0
            && (is_far && self.adopted.is_none()
                || self.coolings > 1 && 20 * self.moves < self.length)
        {
            self.adopted = Some(known.reward);
            let positions =
                extract::positions(model, &self.activities, &self.mover.state.alternatives, &known);
            self.mover.adopt(&positions);
            self.moves = (self.context.tuning().adopted_at * self.length as f64) as usize;
            self.cool();
            self.note_best();
        }
    }

    fn step(&mut self) {
        if self.moves.is_multiple_of(32) {
            self.cool();
        }
        let (mover, share) = (&mut self.mover, self.context.tuning().enabler_share);
        let before = mover.state.work;
        if let Some(&row) = mover.rng.choice(&mover.state.broken) {
            mover.mend(row);
        } else if !self.enablers.is_empty() && self.enabler_work <= 0.0 {
            let turns = draw_turns(mover, &self.enablers);
            mover.turn_enablers(&turns, false);
            self.enabler_work += (1.0 - share) * (mover.state.work - before) as f64;
        } else {
            mover.rng.choice(&self.plain).map(|&activity| mover.shake(activity));
            self.enabler_work =
                (self.enabler_work - share * (mover.state.work - before + 1) as f64).max(0.0);
        }
        mover.state.work += 1;
        self.moves += 1;
        self.note_best();
    }

    /// Lowers the temperature, and steers each price to where its row is just short of full.
    fn cool(&mut self) {
        let (tuning, state) = (self.context.tuning(), &mut self.mover.state);
        if self.moves >= self.length {
            (self.moves, self.length) = (0, self.length.saturating_mul(tuning.cooling_growth));
            self.coolings += 1;
        }
        let ([first, last], done) = (self.temperatures, self.moves as f64 / self.length as f64);
        self.mover.temperature = first * (last / first).powf(done);
        let rate = 1.0 + (tuning.price_rate / self.plain.len().max(1) as f64).min(0.05);
        for &row in &self.wide {
            let (own, scale) = (&mut state.rows[row as usize], state.scales[row as usize]);
            let limit = state.alternatives.rows[row as usize].limit.unsigned_abs() as f64;
            let is_full = (own.slack as f64) < (2.0 * scale).min(0.02 * limit) && done < 0.98;
            own.price =
                if is_full { (own.price * rate).max(last / scale) } else { own.price / rate };
            own.price = if own.price * scale < last / 2.0 {
                0.0
            } else {
                own.price.min(1e3 * first / scale)
            };
        }
        state.work += 20 + 4 * self.wide.len();
    }

    fn note_best(&mut self) {
        let (state, best) = (&mut self.mover.state, &mut self.best);
        if best.moved.len() < best.positions.len() {
            best.moved.extend(state.log.iter().map(|change| change.0));
        }
        state.commit();
        let noise = 1e-6 * self.temperatures[1];
        if state.broken.is_empty() && state.totals.reward > best.reward + noise {
            if best.moved.len() >= best.positions.len() {
                best.positions.clone_from(&state.positions);
                best.moved.clear();
            }
            for activity in best.moved.drain(..) {
                best.positions[activity as usize] = state.positions[activity as usize];
            }
            (best.reward, best.is_offered) = (state.totals.reward, false);
        }
    }

    fn offer(&mut self, pace: &mut Pace<'_>) -> Result<(), Halt> {
        let (context, state) = (self.context, &mut self.mover.state);
        self.best.is_offered = true;
        let reward = score_of(self.best.reward) + context.model.objective.best;
        if context.richest().is_some_and(|known| known.reward > reward) {
            return Ok(());
        }
        let (policy, overruns) = extract::policy(
            context,
            &self.activities,
            &state.alternatives,
            &self.best.positions,
            pace,
        )?;
        if overruns.iter().all(|&overrun| overrun <= 1.0) {
            let reward = Some(policy.reward);
            self.found = if context.offer(policy) { reward } else { self.found };
            return Ok(());
        }
        // Hazards that exclude each other cost more together than apart, so the rows must allow less.
        self.best.reward = f64::NEG_INFINITY;
        for row in 0..state.rows.len() {
            if let Kind::Risk { budget } = state.alternatives.rows[row].kind
                && overruns[budget as usize] > 1.0
            {
                let limit = &mut state.alternatives.rows[row].limit;
                let cut = (*limit as f64 * (1.001 - 1.0 / overruns[budget as usize])).ceil() as i64;
                (*limit, state.rows[row].slack) = (*limit - cut, state.rows[row].slack - cut);
                state.refile(row as u32);
            }
        }
        Ok(())
    }
}

/// An enabler with another alternative. Half the time a second enabler goes the other way, as when one
/// lease is given up for another.
fn draw_turns(mover: &mut Mover<'_>, enablers: &[u32]) -> Vec<(u32, u32)> {
    let (state, rng) = (&mover.state, &mut mover.rng);
    let place = |enabler: u32| {
        state.positions[enabler as usize].alternative - state.alternatives.of(enabler).start
    };
    let first = enablers[rng.usize(..enablers.len())];
    let others = (0..if rng.bool() { 8 } else { 0 }).filter_map(|_| rng.choice(enablers).copied());
    let second = Vec::from_iter(others).into_iter().find(|&other| place(other) != place(first));
    let turn = |enabler: u32| {
        let (all, now) = (state.alternatives.of(enabler), place(enabler));
        let count = all.len() as u32;
        (enabler, all.start + (now + rng.u32(1..count)) % count)
    };
    [first].into_iter().chain(second).map(turn).collect()
}
