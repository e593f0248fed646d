//! Gates that join a value of one choice to a value of another, such as a leg between two stops.
//! Those of one value share it among them, which the clauses of each gate alone do not say.

use std::collections::BTreeMap;

use super::columns::Columns;
use super::rows::Row;
use crate::search::literal::Lit;
use crate::search::model::Logic;

/// The two values, each with its choice.
pub fn factors(logic: &Logic, gate: Lit) -> Option<[(Lit, u32); 2]> {
    let &[one, other] = logic.inputs(gate.var()).filter(|_| gate.is_positive())? else {
        return None;
    };
    let factors = [(one, logic.choice_of(one)?), (other, logic.choice_of(other)?)];
    (factors[0].1 != factors[1].1).then_some(factors)
}

/// For the gates that have a column by now.
pub fn add_rows(columns: &mut Columns<'_>) {
    let (logic, mut groups) = (&columns.model.logic, BTreeMap::<_, Vec<Lit>>::new());
    for gate in columns.sums.iter().map(|sum| sum.lit) {
        for [own, other] in factors(logic, gate).into_iter().flat_map(|[a, b]| [[a, b], [b, a]]) {
            groups.entry((own.0, other.1)).or_default().push(gate);
        }
    }
    for ((value, choice), gates) in groups.into_iter().filter(|(_, gates)| gates.len() > 1) {
        let mut row = Row::new();
        gates.iter().for_each(|&gate| columns.add(&mut row, gate, 1));
        columns.add(&mut row, value, -1);
        let is_whole = gates.len() == logic.values[choice as usize].len();
        if is_whole { &mut columns.equations } else { &mut columns.lazy }.push(row);
    }
}
