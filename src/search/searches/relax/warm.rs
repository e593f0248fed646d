//! Carries an LP over to another search of the same literals: RINS, or a later query.

use rustc_hash::FxHashMap;

use super::columns::{Columns, Meaning};
use super::program::Program;
use crate::search::knowledge::relaxed::{ColumnKey, Cut, Falls, Relaxed};

fn keys(columns: &Columns<'_>) -> Vec<Option<ColumnKey>> {
    let key = |meaning: &Meaning| match *meaning {
        Meaning::Holds(lit) => Some(ColumnKey::Holds(lit)),
        Meaning::Step { stair, step } => {
            let (stair, step) = (&columns.stairs.all[stair as usize], step as usize);
            let over = step.checked_sub(1).map(|lower| stair.steps[lower].limit);
            let within = stair.steps[step].limit;
            Some(ColumnKey::Step { guard: stair.guard, ends: stair.ends, over, within })
        }
        // It is a share of a reward, which a situation may change.
        Meaning::Loss => None,
    };
    columns.meanings.iter().map(key).collect()
}

impl Program<'_> {
    pub fn leave(&self, falls: Vec<Falls>) -> Relaxed {
        let keyed = keys(&self.columns).into_iter().zip(0..);
        let (cuts, fixed) = self.pool.with_tightness(&self.simplex);
        let columns = keyed.map(|(key, column)| (key, self.simplex.is_basic(column))).collect();
        Relaxed { columns, cuts, fixed, falls }
    }

    /// Takes in the rows that hold under `cap` and whose columns it has, and the basis as far as
    /// those go. Only the rows that never leave may be in the LP yet.
    pub fn resume(&mut self, earlier: &Relaxed, cap: f64) {
        let numbers: FxHashMap<_, u32> = keys(&self.columns).into_iter().zip(0..).collect();
        let own = Vec::from_iter(
            earlier.columns.iter().map(|(key, _)| key.and(numbers.get(key).copied())),
        );
        let mut tight = earlier.fixed.clone();
        tight.resize(self.simplex.row_count(), true);
        for (cut, is_tight) in earlier.cuts.iter().filter(|(cut, _)| cut.cap >= cap) {
            let entries = cut.entries.iter().map(|&(column, a)| Some((own[column as usize]?, a)));
            if let Some(entries) = entries.collect() {
                self.pool.seed(Cut { entries, ..*cut }, &mut self.simplex);
                tight.push(*is_tight);
            }
        }
        let basic = own.iter().zip(&earlier.columns).filter(|(_, (_, is_basic))| *is_basic);
        self.simplex.set_basis(basic.filter_map(|(column, _)| *column), &tight);
    }
}
