//! A choice has at most one value. As clauses, that would be quadratic in the values.

use super::{Facts, State};
use crate::search::literal::Lit;
use crate::search::model::{Logic, Role};
use crate::search::solver::cdcl::{Propagation, Reason};

/// Also wakes a dormant decision whose guard has forced it.
#[inline]
pub fn propagate(logic: &Logic, lit: Lit, state: &mut State<'_>) -> Propagation {
    let Role::Value { choice } = logic.roles[lit.var()] else { return Ok(None) };
    let values = &logic.values[choice as usize];
    if values.len() == 2 {
        return Ok(None);
    }
    if !lit.is_positive() {
        if logic.dormant[choice as usize] && lit == !logic.idle(choice) {
            values[..values.len() - 1].iter().for_each(|value| state.order.wake(value.var()));
        }
        return Ok(None);
    }
    state.pace.spend(values.len() / 4)?;
    for &sibling in values.iter().filter(|&&sibling| sibling != lit) {
        if state.trail.is_true(sibling) {
            return state.fail([!lit, !sibling]);
        } else if state.trail.is_open(sibling) {
            state.trail.assign(!sibling, Reason::Binary(!lit));
        }
    }
    Ok(None)
}

pub fn refutes(logic: &Logic, holds: Facts<'_>) -> bool {
    logic.values.iter().any(|values| values.iter().filter(|&&value| holds(value)).count() > 1)
}
