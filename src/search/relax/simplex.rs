//! A dual simplex for: take one column from each block, keep every row, earn the most.
//!
//! The blocks are implicit (generalised upper bounding), so a basis is only the few tight rows and
//! as many extra columns, and is factored afresh at each step. No result rests on its arithmetic:
//! any prices that are not negative give a true bound, and that bound is all that it reports.

use std::ops::Range;

use super::dense::Factors;

const TINY: f64 = 1e-9;

/// Rows are scaled so that their largest coefficient is about 1, as are the gains.
#[derive(Default)]
pub struct Program {
    pub blocks: Vec<Range<usize>>,
    pub block_of: Vec<u32>,
    pub gains: Vec<f64>,
    pub limits: Vec<f64>,
    rows: Vec<Vec<(u32, f64)>>,
    columns: Vec<Vec<(u32, f64)>>,
    pub entries: usize,
}

impl Program {
    pub fn add_block(&mut self, gains: impl IntoIterator<Item = f64>) {
        let first = self.gains.len();
        self.gains.extend(gains);
        self.block_of.resize(self.gains.len(), self.blocks.len() as u32);
        self.columns.resize(self.gains.len(), Vec::new());
        self.blocks.push(first..self.gains.len());
    }

    pub fn add_row(&mut self, entries: Vec<(u32, f64)>, limit: f64) {
        for &(column, coefficient) in &entries {
            self.columns[column as usize].push((self.rows.len() as u32, coefficient));
        }
        self.entries += entries.len();
        self.rows.push(entries);
        self.limits.push(limit);
    }

    /// Subtracts `weight` times each row from `totals`, by column. Returns the work done.
    fn charge(&self, rows: impl Iterator<Item = (u32, f64)>, totals: &mut [f64]) -> usize {
        let mut work = 0;
        for (row, weight) in rows.filter(|(_, weight)| *weight != 0.0) {
            let entries = &self.rows[row as usize];
            entries.iter().for_each(|&(column, a)| totals[column as usize] -= weight * a);
            work += entries.len();
        }
        work
    }
}

/// Each block has a key column that takes whatever share its extra columns leave.
#[derive(Clone, Default)]
pub struct Basis {
    tight: Vec<u32>,
    /// As many as `tight`, each with the key of its block.
    extras: Vec<(u32, u32)>,
}

impl Basis {
    pub fn bytes(&self) -> usize {
        12 * self.tight.len()
    }
}

/// What is wrong with the primal solution.
#[derive(Clone, Copy, PartialEq)]
enum Flaw {
    Row(u32),
    /// An extra or key column whose share is negative (+1), or not 0 though it is closed (-1).
    Extra(usize, f64),
    Key(u32, f64),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Outcome {
    Optimal,
    /// The bound is under the cutoff, or nothing keeps the rows.
    CutOff,
    /// The bound is true, but the shares mean nothing.
    Unfinished,
}

#[derive(Default)]
pub struct Simplex {
    pub basis: Basis,
    /// No choice of open columns that keeps the rows earns more.
    pub bound: f64,
    /// By column: its gain less the price of the rows that it uses.
    pub values: Vec<f64>,
    /// By block: the best value of an open column.
    pub tops: Vec<f64>,
    /// The columns that have a share.
    pub shares: Vec<(u32, f64)>,
    pub work: usize,
    keys: Vec<u32>,
    is_split: Vec<bool>,
    factors: Factors,
    prices: Vec<f64>,
    direction: Vec<f64>,
    extra_shares: Vec<f64>,
    rates: Vec<f64>,
    /// By row.
    place: Vec<usize>,
    usage: Vec<f64>,
    /// By block: how far the prices can move before which column overtakes its key.
    breaks: Vec<(f64, u32)>,
}

impl Simplex {
    const MOST_TIGHT: usize = 320;

    pub fn price_of(&self, row: u32) -> f64 {
        self.basis
            .tight
            .iter()
            .zip(&self.prices)
            .find(|(tight, _)| **tight == row)
            .map_or(0.0, |p| *p.1)
    }

    /// Goes on from `self.basis`, which must have been optimal with these columns open, or more.
    pub fn solve(
        &mut self,
        program: &Program,
        open: &[bool],
        cutoff: f64,
        most_steps: usize,
    ) -> Outcome {
        self.keys.clear();
        self.keys.resize(program.blocks.len(), u32::MAX);
        self.place.resize(program.rows.len(), usize::MAX);
        for _ in 0..most_steps {
            if !self.factor(program) {
                self.basis = Basis::default();
                continue;
            }
            self.price(program, open);
            if self.bound < cutoff || self.bound == f64::NEG_INFINITY {
                return Outcome::CutOff;
            }
            let Some((flaw, size)) = self.worst_flaw(program, open) else {
                return Outcome::Optimal;
            };
            if matches!(flaw, Flaw::Row(_)) && self.basis.tight.len() >= Self::MOST_TIGHT {
                break;
            }
            self.aim(program, flaw);
            if !self.pivot(program, open, flaw, size) {
                return if self.proves_infeasible(program, open, flaw) {
                    Outcome::CutOff
                } else {
                    Outcome::Unfinished
                };
            }
        }
        if !self.factor(program) {
            self.basis = Basis::default();
            self.factor(program);
        }
        self.price(program, open);
        Outcome::Unfinished
    }

    fn factor(&mut self, program: &Program) -> bool {
        let Basis { tight, extras } = &self.basis;
        tight.iter().enumerate().for_each(|(at, &row)| self.place[row as usize] = at);
        self.factors.reset(tight.len());
        for (at, &(extra, key)) in extras.iter().enumerate() {
            for (column, sign) in [(extra, 1.0), (key, -1.0)] {
                for &(row, a) in &program.columns[column as usize] {
                    if self.place[row as usize] != usize::MAX {
                        self.factors.add(self.place[row as usize], at, sign * a);
                    }
                }
                self.work += program.columns[column as usize].len() / 4;
            }
        }
        tight.iter().for_each(|&row| self.place[row as usize] = usize::MAX);
        self.factors.factor(&mut self.work)
    }

    fn price(&mut self, program: &Program, open: &[bool]) {
        let gain = |column: u32| program.gains[column as usize];
        self.prices.clear();
        self.prices.extend(self.basis.extras.iter().map(|&(extra, key)| gain(extra) - gain(key)));
        self.factors.solve_transposed(&mut self.prices);
        self.prices
            .iter_mut()
            .for_each(|price| *price = if *price > 0.0 { price.min(1e12) } else { 0.0 });
        self.values.clone_from(&program.gains);
        let priced = self.basis.tight.iter().copied().zip(self.prices.iter().copied());
        self.work += (program.charge(priced.clone(), &mut self.values) + 2 * open.len()) / 3;
        self.is_split.clear();
        self.is_split.resize(program.blocks.len(), false);
        for &(_, key) in &self.basis.extras {
            let block = program.block_of[key as usize] as usize;
            (self.is_split[block], self.keys[block]) = (true, key);
        }
        self.tops.clear();
        for (block, columns) in program.blocks.iter().enumerate() {
            let (mut top, mut best) = (f64::NEG_INFINITY, columns.start);
            for column in columns.clone() {
                if open[column] && self.values[column] > top {
                    (top, best) = (self.values[column], column);
                }
            }
            let key = self.keys[block] as usize;
            let stays = self.is_split[block]
                || open.get(key) == Some(&true) && self.values[key] >= top - TINY;
            if !stays {
                self.keys[block] = best as u32;
            }
            self.tops.push(top);
        }
        let allowance =
            priced.clone().map(|(row, price)| price * program.limits[row as usize]).sum::<f64>();
        // Far more than the rounding of these sums, whose terms are no larger than this.
        let scale =
            (1.0 + self.prices.iter().sum::<f64>()) * program.blocks.len() as f64 + allowance.abs();
        self.bound = allowance + self.tops.iter().sum::<f64>() + 1e-12 * scale;
    }

    /// Finds the shares too.
    fn worst_flaw(&mut self, program: &Program, open: &[bool]) -> Option<(Flaw, f64)> {
        self.usage.clear();
        self.usage.resize(program.rows.len(), 0.0);
        self.work += program.rows.len() / 2;
        let mut take = |usage: &mut [f64], column: u32, share: f64| {
            let entries = &program.columns[column as usize];
            entries.iter().for_each(|&(row, a)| usage[row as usize] += share * a);
            self.work += 1 + entries.len() / 3;
        };
        self.keys.iter().for_each(|&key| take(&mut self.usage, key, 1.0));
        let room = |&row: &u32| program.limits[row as usize] - self.usage[row as usize];
        self.extra_shares.clear();
        self.extra_shares.extend(self.basis.tight.iter().map(room));
        self.factors.solve(&mut self.extra_shares);
        self.shares.clear();
        self.shares.extend(self.keys.iter().map(|&key| (key, 1.0)));
        for (&(extra, key), &share) in self.basis.extras.iter().zip(&self.extra_shares) {
            take(&mut self.usage, extra, share);
            take(&mut self.usage, key, -share);
            self.shares[program.block_of[key as usize] as usize].1 -= share;
            self.shares.push((extra, share));
        }
        let mut worst = None;
        let mut largest = 1e-7;
        for (at, &(column, share)) in self.shares.iter().enumerate() {
            let sign = if share > 0.0 && !open[column as usize] { -1.0 } else { 1.0 };
            if -sign * share > largest {
                let extra = at.checked_sub(self.keys.len());
                (largest, worst) = (
                    -sign * share,
                    Some(extra.map_or(Flaw::Key(column, sign), |e| Flaw::Extra(e, sign))),
                );
            }
        }
        for (row, (usage, limit)) in self.usage.iter().zip(&program.limits).enumerate() {
            if usage - limit > largest && !self.basis.tight.contains(&(row as u32)) {
                (largest, worst) = (usage - limit, Some(Flaw::Row(row as u32)));
            }
        }
        worst.map(|flaw| (flaw, largest))
    }

    /// Finds how the prices must move to mend the flaw, and how that moves each column's value.
    fn aim(&mut self, program: &Program, flaw: Flaw) {
        self.rates.clear();
        self.rates.resize(program.gains.len(), 0.0);
        if let Flaw::Row(row) = flaw {
            program.charge([(row, 1.0)].into_iter(), &mut self.rates);
        }
        let pull = |(at, &(extra, key)): (usize, &(u32, u32))| match flaw {
            Flaw::Row(_) => self.rates[extra as usize] - self.rates[key as usize],
            Flaw::Extra(leaving, sign) if leaving == at => sign,
            Flaw::Key(leaving, sign) if leaving == key => -sign,
            _ => 0.0,
        };
        self.direction.clear();
        self.direction.extend(self.basis.extras.iter().enumerate().map(pull));
        self.factors.solve_transposed(&mut self.direction);
        let moving = self.basis.tight.iter().copied().zip(self.direction.iter().copied());
        self.work += (program.charge(moving, &mut self.rates) + 2 * self.rates.len()) / 3;
    }

    fn first_break(&self, program: &Program, open: &[bool], block: usize) -> (f64, u32) {
        let (key, mut first) = (self.keys[block] as usize, (f64::INFINITY, 0));
        let mut steepest = 0.0;
        for column in program.blocks[block].clone() {
            let rate = self.rates[column] - self.rates[key];
            if rate > 1e-7 && open[column] {
                let at = (self.values[key] - self.values[column]).max(0.0) / rate;
                if at < first.0 || at == first.0 && rate > steepest {
                    (first, steepest) = ((at, column as u32), rate);
                }
            }
        }
        first
    }

    /// Moves the prices for as long as the bound falls, past the points at which a block merely
    /// changes its key. False if it falls for ever.
    fn pivot(&mut self, program: &Program, open: &[bool], flaw: Flaw, mut descent: f64) -> bool {
        let extras = &mut self.basis.extras;
        let (mut direction, before) = (std::mem::take(&mut self.direction), extras.clone());
        match flaw {
            Flaw::Row(_) => {}
            Flaw::Extra(leaving, _) => drop(extras.swap_remove(leaving)),
            Flaw::Key(leaving, _) => {
                let Some(heir) = extras.iter().position(|&(_, key)| key == leaving) else {
                    return false;
                };
                let heir = extras.swap_remove(heir).0;
                extras
                    .iter_mut()
                    .filter(|(_, key)| *key == leaving)
                    .for_each(|(_, key)| *key = heir);
                self.keys[program.block_of[heir as usize] as usize] = heir;
            }
        }
        let falling =
            direction.iter().zip(&self.prices).enumerate().filter(|(_, (rate, _))| **rate < -1e-7);
        let slack_row = falling
            .map(|(at, (rate, price))| (price / -rate, at))
            .min_by(|a, b| a.0.total_cmp(&b.0));
        std::mem::swap(&mut self.direction, &mut direction);
        let mut breaks = std::mem::take(&mut self.breaks);
        breaks.clear();
        breaks.extend((0..self.keys.len()).map(|block| self.first_break(program, open, block)));
        // Each flip reads every block, and a step must stay short enough to be stopped.
        let mut flips_left = 1_000_000 / breaks.len().max(1);
        let entering = loop {
            self.work += 1 + breaks.len() / 4;
            let next = breaks.iter().enumerate().min_by(|a, b| a.1.0.total_cmp(&b.1.0));
            let Some((block, &(_, column))) =
                next.filter(|(_, (at, _))| *at < slack_row.map_or(f64::INFINITY, |r| r.0))
            else {
                break None;
            };
            let key = self.keys[block];
            descent -= self.rates[column as usize] - self.rates[key as usize];
            flips_left = flips_left.saturating_sub(1);
            if descent <= TINY || self.is_split[block] || flips_left == 0 {
                break Some((column, key));
            }
            self.keys[block] = column;
            breaks[block] = self.first_break(program, open, block);
        };
        self.breaks = breaks;
        match (entering, slack_row) {
            (Some(extra), _) => self.basis.extras.push(extra),
            (None, Some((_, at))) => drop(self.basis.tight.swap_remove(at)),
            (None, None) => {
                self.basis.extras = before;
                return false;
            }
        }
        if let Flaw::Row(row) = flaw {
            self.basis.tight.push(row);
        }
        true
    }

    /// Checks that the rows, weighted by the direction, are more than any choice can keep.
    fn proves_infeasible(&mut self, program: &Program, open: &[bool], flaw: Flaw) -> bool {
        let added = if let Flaw::Row(row) = flaw { Some((row, 1.0)) } else { None };
        let weights =
            self.basis.tight.iter().zip(&self.direction).map(|(&row, rate)| (row, rate.max(0.0)));
        let weights = weights.chain(added);
        self.rates.fill(0.0);
        program.charge(weights.clone(), &mut self.rates);
        let least_use = |columns: &Range<usize>| {
            columns
                .clone()
                .filter(|&c| open[c])
                .map(|c| -self.rates[c])
                .fold(f64::INFINITY, f64::min)
        };
        let allowance: f64 =
            weights.clone().map(|(row, weight)| weight * program.limits[row as usize]).sum();
        let scale = weights.map(|(_, weight)| weight).sum::<f64>() * program.blocks.len() as f64;
        program.blocks.iter().map(least_use).sum::<f64>()
            > allowance + 1e-12 * (scale + allowance.abs())
    }
}
