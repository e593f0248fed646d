//! Moves that carry their implications (ejection chains). One change ejects what is in its way, and
//! the move goes on until those have new places and the rows that it broke are mended.

use fastrand::Rng;

use super::activities::Kind;
use super::state::{HARD, Position, State, Totals};
use super::timeline::{Obstacle, Victims};
use crate::search::tuning::Tuning;

/// Within one move, during which the search cannot be stopped.
const MOST_SHAKES: usize = 10_000;
/// The times that are tried for one alternative, besides the ends of its window.
const MOST_SHIFTS: usize = 24;

/// A change of one activity.
struct Change {
    activity: u32,
    position: Position,
    victims: Victims,
    /// About how much better it makes things.
    gain: f64,
}

/// What is asked of an activity's next alternative.
#[derive(Clone, Copy)]
struct Wish {
    may_eject: bool,
    /// It must add less to this row than the present one.
    relieves: Option<u32>,
    /// Only a change that gains more is of interest.
    least_gain: f64,
}

pub struct Mover<'a> {
    pub state: State<'a>,
    pub rng: Rng,
    /// How much an accepted move may lose on average.
    pub temperature: f64,
    tuning: &'a Tuning,
    /// What a choice within a move would give up to spare one unit of weighted violation.
    penalty: f64,
    /// By activity: the last move that fixed it. A move does not take back its own changes.
    fixed_in: Vec<u64>,
    moves: u64,
    ejected: Vec<u32>,
    obstacles: Vec<Obstacle>,
}

impl<'a> Mover<'a> {
    pub fn new(state: State<'a>, penalty: f64, tuning: &'a Tuning) -> Self {
        let (fixed_in, rng) = (vec![0; state.positions.len()], Rng::with_seed(0));
        let (ejected, obstacles) = Default::default();
        Self {
            state,
            rng,
            temperature: 0.0,
            tuning,
            penalty,
            fixed_in,
            moves: 0,
            ejected,
            obstacles,
        }
    }

    fn begin(&mut self) -> Totals {
        self.moves += 1;
        self.ejected.clear();
        self.state.worsened.clear();
        self.state.work += 20;
        self.state.totals
    }

    /// The least gain at which the next move is accepted (Metropolis).
    fn threshold(&mut self) -> f64 {
        self.temperature * (1.0 - self.rng.f64()).ln()
    }

    /// Keeps the changes if they lessen the violation, or leave it and gain enough.
    fn judge(&mut self, before: Totals, threshold: f64) -> bool {
        let after = self.state.totals;
        let harm = after.violation - before.violation;
        let is_kept = harm < -1e-9 || harm <= 1e-9 && after.worth - before.worth >= threshold;
        if !is_kept {
            self.state.undo(before);
        }
        is_kept
    }

    /// Tries another alternative or time for an activity.
    pub fn shake(&mut self, activity: u32) -> bool {
        let (before, threshold) = (self.begin(), self.threshold());
        let (all, now) =
            (self.state.alternatives.of(activity), self.state.positions[activity as usize]);
        let alternative = self.rng.u32(all);
        if alternative == now.alternative
            && self.state.alternatives.slacks[alternative as usize] == 0
        {
            return false;
        }
        self.state.load(now.alternative, -1);
        let harm = self.state.appraise(alternative).1 - self.state.appraise(now.alternative).1;
        self.state.load(now.alternative, 1);
        let found = (harm < HARD / 2.0).then(|| self.fit(activity, alternative, true));
        let Some((position, victims, _)) = found.flatten().filter(|it| it.0 != now) else {
            return false;
        };
        self.apply(Change { activity, position, victims, gain: 0.0 });
        self.follow(self.tuning.longest_chain, before.worth + threshold);
        self.judge(before, threshold)
    }

    /// Tries to mend a broken row. It weighs more from then on if that fails.
    pub fn mend(&mut self, row: u32) {
        let before = self.begin();
        self.state.worsened.push(row);
        self.follow(self.tuning.longest_chain, f64::NEG_INFINITY);
        self.judge(before, f64::NEG_INFINITY);
        if self.state.rows[row as usize].slack < 0 {
            self.state.rows[row as usize].weight += 0.2 / self.state.scales[row as usize];
        }
    }

    /// Gives enablers other alternatives, which pays only once those that depend on them have adapted.
    /// So those are shaken before the move is judged, unless it `is_forced`.
    pub fn turn_enablers(&mut self, turns: &[(u32, u32)], is_forced: bool) {
        let (before, threshold, mut degree) = (self.begin(), self.threshold(), 0);
        for &(enabler, alternative) in turns {
            let now = self.state.positions[enabler as usize].alternative;
            let fitted = self.fit(enabler, alternative, true).filter(|_| alternative != now);
            let Some((position, victims, _)) = fitted else { continue };
            self.apply(Change { activity: enabler, position, victims, gain: 0.0 });
            let entries = &self.state.alternatives.entries;
            degree += entries[now as usize].len().max(entries[alternative as usize].len());
        }
        // What the enablers imply comes first, and then what that breaks.
        let State { worsened, alternatives, .. } = &mut self.state;
        let implied = Vec::from_iter(
            worsened
                .extract_if(.., |row| alternatives.rows[*row as usize].kind == Kind::Implication),
        );
        for row in implied {
            if self.state.rows[row as usize].slack < 0
                && let Some(change) = self.best_relief(row, true)
            {
                self.apply(change);
            }
        }
        self.follow(self.tuning.longest_chain * (2 + degree), f64::NEG_INFINITY);
        let changed = Vec::from_iter(self.state.log[before.changes..].iter().map(|it| it.0));
        let enablers = Vec::from_iter(
            changed.iter().copied().filter(|&it| self.state.is_enabler[it as usize]),
        );
        let is_whole = self.state.totals.violation <= before.violation + 1e-9;
        let shakes = (self.tuning.shakes_per_dependant * degree).min(MOST_SHAKES);
        for _ in 0..shakes * usize::from(is_whole && !is_forced) {
            let from = if self.rng.bool() { &enablers } else { &changed };
            let mut next = self.rng.choice(from).copied().and_then(|it| self.neighbour(it));
            if self.rng.bool() {
                next = next.and_then(|it| self.neighbour(it));
            }
            next.filter(|&it| !self.state.is_enabler[it as usize]).map(|it| self.shake(it));
        }
        self.judge(before, if is_forced { f64::NEG_INFINITY } else { threshold });
    }

    /// Takes up these positions, as far as they fit.
    pub fn adopt(&mut self, positions: &[Position]) {
        for activity in 0..positions.len() as u32 {
            let alternative = self.state.alternatives.of(activity).start;
            self.state.set(activity, Position { alternative, shift: 0 });
        }
        for (&position, activity) in positions.iter().zip(0..) {
            let State { alternatives, timeline, .. } = &self.state;
            let spans = &alternatives.spans[position.alternative as usize];
            timeline.find_obstacles(activity, spans, [position.shift; 2], &mut self.obstacles);
            if timeline.victims(spans, position.shift, &self.obstacles, |_| 0.0).is_empty() {
                self.state.set(activity, position);
            }
        }
    }

    /// An activity that shares a row with this one.
    fn neighbour(&mut self, activity: u32) -> Option<u32> {
        let all = self.state.alternatives.of(activity);
        let alternative = self.rng.choice(all.start + 1..all.end)?;
        let &(row, _) = self.rng.choice(&self.state.alternatives.entries[alternative as usize])?;
        Some(self.rng.choice(&self.state.members[row as usize])?.0)
    }

    fn apply(&mut self, Change { activity, position, victims, .. }: Change) {
        for victim in victims {
            let alternative = self.state.alternatives.of(victim).start;
            self.state.set(victim, Position { alternative, shift: 0 });
            self.ejected.push(victim);
        }
        self.state.set(activity, position);
        self.fixed_in[activity as usize] = self.moves;
    }

    /// Places what has been ejected and mends what has been broken, in up to so many changes. Gives
    /// up once the worth is unlikely to reach `wanted`.
    fn follow(&mut self, most: usize, wanted: f64) {
        for left in (0..most).rev() {
            let may_eject = 2 * left > most;
            if let Some(activity) = self.ejected.pop() {
                let may_eject = may_eject && self.rng.f64() < self.tuning.further_ejection;
                let wish = Wish { may_eject, relieves: None, least_gain: 0.0 };
                if let Some(change) = self.best_change(activity, wish) {
                    self.apply(change);
                }
                continue;
            }
            let State { worsened, rows, totals, .. } = &mut self.state;
            while worsened.pop_if(|row| rows[*row as usize].slack >= 0).is_some() {}
            let Some(&row) = worsened.last() else { return };
            let is_hopeless = totals.worth + self.tuning.hope * self.penalty < wanted;
            match (!is_hopeless).then(|| self.best_relief(row, may_eject)).flatten() {
                Some(change) => self.apply(change),
                None if self.state.broken.len() <= self.state.worsened.len() => return,
                None => _ = self.state.worsened.pop(),
            }
        }
    }

    /// The best change among a sample of the activities that can lessen a row's load.
    fn best_relief(&mut self, row: u32, may_eject: bool) -> Option<Change> {
        let (count, own) = (self.state.members[row as usize].len(), self.state.rows[row as usize]);
        // A row that has long resisted, and so gained weight, may need an enabler to be turned.
        let weight = own.weight * self.state.scales[row as usize];
        let is_stubborn = weight % HARD > self.tuning.stubborn_weight;
        let (first, mut best, mut tried) = (self.rng.choice(0..count)?, None::<Change>, 0);
        let is_wide = count > self.tuning.wide_row;
        let mut enablers = smallvec::SmallVec::<[u32; 4]>::new();
        for step in 0..count {
            let at =
                if is_wide && step < 64 { self.rng.usize(..count) } else { (first + step) % count };
            let (activity, least) = self.state.members[row as usize][at];
            let now = self.state.positions[activity as usize].alternative;
            self.state.work += 3;
            if self.fixed_in[activity as usize] == self.moves
                || self.state.alternatives.weight(now, row) == least
            {
                continue;
            } else if self.state.is_enabler[activity as usize] && !is_stubborn {
                enablers.push(activity);
                continue;
            }
            let least_gain = best.as_ref().map_or(-HARD / 2.0 * self.penalty, |best| best.gain);
            best = self
                .best_change(activity, Wish { may_eject, relieves: Some(row), least_gain })
                .or(best);
            tried += 1;
            if tried >= self.tuning.relief_sample * if best.is_some() { 1 } else { 4 } {
                break;
            }
        }
        // Only an enabler can make room for an enabler, as one hazard does for another.
        let is_turning =
            self.state.log.first().is_some_and(|it| self.state.is_enabler[it.0 as usize]);
        let enabler =
            self.rng.choice(enablers).filter(|_| best.is_none() && is_turning && weight < HARD);
        let wish = Wish { may_eject, relieves: Some(row), least_gain: f64::NEG_INFINITY };
        best.or_else(|| self.best_change(enabler?, wish))
    }

    fn best_change(&mut self, activity: u32, wish: Wish) -> Option<Change> {
        let now = self.state.positions[activity as usize].alternative;
        let too_much = wish.relieves.map(|row| (row, self.state.alternatives.weight(now, row)));
        self.state.load(now, -1);
        let (worth, harm) = self.state.appraise(now);
        let (mut best, mut least_gain) = (None, wish.least_gain);
        for alternative in self.state.alternatives.of(activity).filter(|&it| it != now) {
            let all = &self.state.alternatives;
            self.state.work += 6 + all.entries[alternative as usize].len();
            if too_much.is_some_and(|(row, load)| all.weight(alternative, row) >= load) {
                continue;
            }
            let (new_worth, new_harm) = self.state.appraise(alternative);
            let noise = (self.temperature + 1e-3 * self.penalty) * self.rng.f64();
            let gain = new_worth - worth - self.penalty * (new_harm - harm) + noise;
            if gain > least_gain
                && let Some((position, victims, loss)) =
                    self.fit(activity, alternative, wish.may_eject)
                && gain - loss > least_gain
            {
                least_gain = gain - loss;
                best = Some(Change { activity, position, victims, gain: least_gain });
            }
        }
        self.state.load(now, 1);
        best
    }

    /// The time at which an alternative ejects least, with what it ejects and about what that loses.
    fn fit(
        &mut self,
        activity: u32,
        alternative: u32,
        may_eject: bool,
    ) -> Option<(Position, Victims, f64)> {
        let Self { state, rng, obstacles, .. } = self;
        let State { alternatives, timeline, positions, .. } = &*state;
        let (spans, mut shifts) = (
            &alternatives.spans[alternative as usize],
            [0, alternatives.slacks[alternative as usize]],
        );
        if shifts[1] > 0 {
            // Only a part of a long window is looked at.
            let [farthest, reach] = timeline.reach(spans);
            let most = shifts[1].min(farthest);
            let least =
                if most > reach { rng.i64(-reach / 2..=most - reach / 2).max(0) } else { 0 };
            shifts = [least, most.min(least.saturating_add(reach))];
        }
        timeline.find_obstacles(activity, spans, shifts, obstacles);
        let loss = |victim: u32| {
            let (now, all) = (positions[victim as usize].alternative, alternatives.of(victim));
            let is_stuck = all.len() == 2
                && alternatives.slacks[now as usize] == 0
                && alternatives.values[now as usize].is_empty();
            if !may_eject || is_stuck || self.fixed_in[victim as usize] == self.moves {
                return f64::INFINITY;
            }
            let earned =
                alternatives.rewards[now as usize] - alternatives.rewards[all.start as usize];
            earned.abs() + 0.05 * self.penalty
        };
        let edges = obstacles.iter().flat_map(|it| [it.from, it.to]);
        let inner = edges.filter(|&shift| shifts[0] < shift && shift < shifts[1]);
        let inner = inner.step_by(1 + obstacles.len() / MOST_SHIFTS);
        let (mut best, mut least, mut work) = (None, f64::INFINITY, 20 * spans.len());
        for shift in shifts.into_iter().skip(usize::from(shifts[0] == shifts[1])).chain(inner) {
            let victims = timeline.victims(spans, shift, obstacles, loss);
            let lost: f64 = victims.iter().map(|&victim| loss(victim)).sum();
            let rank = (lost + 1e-6 * self.penalty) * (1.0 + 2.0 * rng.f64());
            work += 8 + 2 * obstacles.len();
            if rank < least {
                (best, least) = (Some((Position { alternative, shift }, victims, lost)), rank);
            }
        }
        state.work += work;
        best
    }
}
