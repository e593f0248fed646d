//! An alternative and a time for each activity, with what they add up to in each row, and undo.
//! Resources are always kept. Rows may be broken.

use super::activities::Kind;
use super::alternatives::Alternatives;
use super::timeline::Timeline;
use crate::lists::Lists;
use crate::search::model::Model;

const ABSENT: u32 = u32::MAX;
/// The first weight of a row that only an enabler can mend, so that other moves leave it whole.
pub const HARD: f64 = 1e3;

#[derive(Clone, Copy, Default, PartialEq)]
pub struct Position {
    pub alternative: u32,
    pub shift: i64,
}

#[derive(Clone, Copy)]
pub struct RowState {
    /// The limit less the load.
    pub slack: i64,
    /// What a unit over the limit counts for. It grows while the row resists being mended.
    pub weight: f64,
    /// What a unit of load costs in reward, where a row is too wide for swaps to find the best use.
    pub price: f64,
}

impl RowState {
    /// What adding to its load does to the weighted violation.
    #[inline]
    pub fn harm(&self, load: i64) -> f64 {
        ((load - self.slack).max(0) + self.slack.min(0)) as f64 * self.weight
    }
}

/// The figures by which a move is judged, and the length of the log.
#[derive(Clone, Copy, Default)]
pub struct Totals {
    pub reward: f64,
    /// The reward less the prices, and the weighted violation. Only their changes mean anything.
    pub worth: f64,
    pub violation: f64,
    pub changes: usize,
}

pub struct State<'a> {
    pub alternatives: Alternatives,
    pub timeline: Timeline<'a>,
    pub positions: Vec<Position>,
    pub rows: Vec<RowState>,
    /// By row: the activities in it, each with the least that it can add.
    pub members: Lists<(u32, i64)>,
    /// By row: the mean size of its entries.
    pub scales: Vec<f64>,
    /// By activity: whether others depend on it, as passes do on a lease or on a dropped hazard.
    pub is_enabler: Vec<bool>,
    pub broken: Vec<u32>,
    /// By row: its place in `broken`.
    places: Vec<u32>,
    /// The rows that have got worse since the move began.
    pub worsened: Vec<u32>,
    pub log: Vec<(u32, Position)>,
    pub totals: Totals,
    pub work: usize,
}

impl<'a> State<'a> {
    /// Each activity is at its first alternative.
    pub fn new(model: &'a Model, alternatives: Alternatives, is_enabler: Vec<bool>) -> Self {
        let (count, rows) = (alternatives.activities() as u32, alternatives.rows.len());
        let (mut members, mut own) = (Vec::new(), Vec::new());
        let mut sizes = vec![(0.0, 0.0); rows];
        for activity in 0..count {
            own.extend(alternatives.of(activity).flat_map(|at| &alternatives.entries[at as usize]));
            own.sort_unstable();
            for same in own.chunk_by(|a: &(u32, i64), b| a.0 == b.0) {
                let (row, least, most) = (same[0].0 as usize, same[0].1, same[same.len() - 1].1);
                members.push((row, (activity, least.min(0))));
                sizes[row] =
                    (sizes[row].0 + (most.max(0) - least.min(0)) as f64, sizes[row].1 + 1.0);
            }
            own.clear();
        }
        let scales = Vec::from_iter(sizes.iter().map(|(sum, count)| f64::max(sum / count, 1.0)));
        let states = alternatives.rows.iter().zip(&scales).map(|(row, scale)| {
            let weight = if row.kind == Kind::Implication { HARD } else { 1.0 } / scale;
            RowState { slack: row.limit, weight, price: 0.0 }
        });
        let firsts = (0..count).map(|activity| alternatives.of(activity).start);
        let positions =
            Vec::from_iter(firsts.map(|alternative| Position { alternative, shift: 0 }));
        let reward = positions.iter().map(|it| alternatives.rewards[it.alternative as usize]).sum();
        let mut state = Self {
            timeline: Timeline::new(model, &alternatives),
            positions,
            rows: states.collect(),
            work: 20 * members.len(),
            members: Lists::grouped(rows, members.into_iter()),
            scales,
            is_enabler,
            broken: Vec::new(),
            places: vec![ABSENT; rows],
            worsened: Vec::new(),
            log: Vec::new(),
            totals: Totals { reward, ..Totals::default() },
            alternatives,
        };
        (0..rows as u32).for_each(|row| state.refile(row));
        state
    }

    /// Keeps `broken` in step with a row's slack.
    pub fn refile(&mut self, row: u32) {
        let (place, is_broken) = (self.places[row as usize], self.rows[row as usize].slack < 0);
        if is_broken && place == ABSENT {
            self.places[row as usize] = self.broken.len() as u32;
            self.broken.push(row);
        } else if !is_broken && place != ABSENT {
            self.broken.swap_remove(place as usize);
            self.broken.get(place as usize).inspect(|&&it| self.places[it as usize] = place);
            self.places[row as usize] = ABSENT;
        }
    }

    /// The resources must have room for it.
    pub fn set(&mut self, activity: u32, position: Position) {
        self.log.push((activity, self.positions[activity as usize]));
        self.totals.changes += 1;
        self.place(activity, position);
    }

    fn place(&mut self, activity: u32, new: Position) {
        let old = std::mem::replace(&mut self.positions[activity as usize], new);
        let [before, after] = [old, new].map(|position| position.alternative as usize);
        self.timeline.remove(activity, &self.alternatives.spans[before], old.shift);
        self.timeline.add(activity, &self.alternatives.spans[after], new.shift);
        let gain = self.alternatives.rewards[after] - self.alternatives.rewards[before];
        self.totals.reward += gain;
        self.totals.worth += gain;
        self.work += 20;
        // Both lists are sorted, so a row that is in both is changed once.
        let (mut left, mut right) = (0, 0);
        loop {
            let entry = |alternative: usize, at: usize| {
                self.alternatives.entries[alternative].get(at).copied().unwrap_or((ABSENT, 0))
            };
            let (out, into) = (entry(before, left), entry(after, right));
            let row = out.0.min(into.0);
            if row == ABSENT {
                break;
            }
            let load = into.1 * i64::from(into.0 == row) - out.1 * i64::from(out.0 == row);
            (left, right) = (left + usize::from(out.0 == row), right + usize::from(into.0 == row));
            let own = &mut self.rows[row as usize];
            self.totals.worth -= own.price * load as f64;
            let harm = own.harm(load);
            own.slack -= load;
            if harm != 0.0 {
                self.totals.violation += harm;
                self.worsened.extend((harm > 0.0).then_some(row));
                self.refile(row);
            }
        }
        self.work += 2 * (left + right);
    }

    pub fn undo(&mut self, totals: Totals) {
        while self.log.len() > totals.changes
            && let Some((activity, position)) = self.log.pop()
        {
            self.place(activity, position);
        }
        self.totals = totals;
    }

    /// Makes the changes so far final.
    pub fn commit(&mut self) {
        self.log.clear();
        self.totals = Totals { reward: self.totals.reward, ..Totals::default() };
    }

    /// Adds an alternative's entries to the loads, or takes them off, and nothing else.
    pub fn load(&mut self, alternative: u32, sign: i64) {
        for &(row, weight) in &self.alternatives.entries[alternative as usize] {
            self.rows[row as usize].slack -= sign * weight;
        }
    }

    /// What an alternative is worth beside the loads as they are, and its weighted violation.
    #[inline]
    pub fn appraise(&self, alternative: u32) -> (f64, f64) {
        let (mut worth, mut harm) = (self.alternatives.rewards[alternative as usize], 0.0);
        for &(row, load) in &self.alternatives.entries[alternative as usize] {
            let own = &self.rows[row as usize];
            worth -= own.price * load as f64;
            harm += own.harm(load);
        }
        (worth, harm)
    }
}
