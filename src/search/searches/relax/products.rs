//! Rows for gates that join a value of one choice to a value of another, such as a leg between two
//! stops. The gates of one value sum to at most that value, which their own clauses do not say.

use std::collections::BTreeMap;

use super::columns::Columns;
use super::rows::Row;
use crate::search::literal::Lit;

/// Adds those rows for the gates that have a column by now.
pub fn add_rows(columns: &mut Columns<'_>) {
    let (logic, mut groups) = (&columns.model.logic, BTreeMap::<_, Vec<Lit>>::new());
    for gate in columns.sums.iter().map(|sum| sum.lit) {
        for [own, other] in logic.factors(gate).into_iter().flat_map(|[a, b]| [[a, b], [b, a]]) {
            groups.entry((own.value, other.choice)).or_default().push(gate);
        }
    }
    for ((value, choice), gates) in groups {
        let is_whole = columns.are_exhaustive(&gates, value, choice);
        if gates.len() == 1 && !is_whole {
            continue;
        }
        let mut row = Row::new();
        gates.iter().for_each(|&gate| columns.add(&mut row, gate, 1));
        columns.add(&mut row, value, -1);
        if is_whole { &mut columns.equations } else { &mut columns.lazy }.push(row);
    }
}
