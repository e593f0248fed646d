//! What is valid in a plan, and yet probably not meant.

use super::names::quoted;
use crate::plan::Plan;

pub fn warnings(plan: &Plan) -> Vec<String> {
    let network = &plan.network;
    let mut is_active = vec![false; network.items.len()];
    for requirement in &plan.requirements {
        is_active[requirement.item as usize] = true;
    }
    let items = network.items.iter().zip(is_active).filter(|(_, is_active)| !is_active);
    let decisions = network.decisions().iter().zip(&plan.reached).filter(|it| it.1.is_empty());
    let unscoped = network.chance_constraints.iter().filter(|chance| chance.scope.is_empty());
    let all = [
        listing("episodes or constraints whose guard can never hold", items.map(|it| &it.0.id)),
        listing("decisions whose guard can never hold", decisions.map(|it| &it.0.id)),
        listing("chance constraints with nothing in their scope", unscoped.map(|it| &it.id)),
    ];
    all.into_iter().flatten().collect()
}

fn listing<'a>(what: &str, mut ids: impl Iterator<Item = &'a String>) -> Option<String> {
    const MOST: usize = 5;
    let shown = Vec::from_iter(ids.by_ref().take(MOST).map(|id| quoted(id)));
    let rest = match ids.count() {
        0 => String::new(),
        more => format!(" and {more} more"),
    };
    (!shown.is_empty()).then(|| format!("{what} have no effect: {}{rest}", shown.join(", ")))
}
