//! Puts a small plan into a larger one, under ids of its own.

use super::Builder;
use super::builder::{ends, guards, when};
use crate::api::v1;

impl Builder {
    /// All of it applies only where the decision `switch` is `on`, if there is one.
    pub fn patch(&mut self, mut piece: v1::Plan, prefix: &str, switch: Option<&str>) {
        rename(&mut piece, prefix);
        if let Some(switch) = switch {
            for guard in guards(&mut piece) {
                guard.resize(guard.len().max(1), v1::Term::default());
                guard.iter_mut().for_each(|term| _ = term.all.insert(switch.into(), "on".into()));
            }
            for quota in &mut piece.quotas {
                let amount = quota.min.or(quota.max).unwrap_or(0.0);
                quota
                    .shares
                    .push(v1::quota::Share { when: when(&format!("!{switch}=on")), amount });
            }
        }
        let whole = &mut self.0;
        whole.events.extend(piece.events.drain(1..));
        whole.decisions.append(&mut piece.decisions);
        whole.contingencies.append(&mut piece.contingencies);
        whole.episodes.append(&mut piece.episodes);
        whole.constraints.append(&mut piece.constraints);
        whole.chance_constraints.append(&mut piece.chance_constraints);
        whole.resources.append(&mut piece.resources);
        whole.bookings.append(&mut piece.bookings);
        whole.quotas.append(&mut piece.quotas);
    }
}

fn rename(plan: &mut v1::Plan, prefix: &str) {
    let own = |id: &mut String| {
        if id != "t0" {
            id.insert_str(0, prefix);
        }
    };
    let own_keys = |map: &mut std::collections::BTreeMap<String, String>| {
        *map = map.iter().map(|(id, value)| (format!("{prefix}{id}"), value.clone())).collect();
    };
    ends(plan).flatten().for_each(own);
    for term in guards(plan).flatten() {
        own_keys(&mut term.all);
        term.none.iter_mut().for_each(|it| own(&mut it.choice));
    }
    plan.contingencies
        .iter_mut()
        .flat_map(|it| &mut it.cases)
        .for_each(|it| own_keys(&mut it.given));
    plan.chance_constraints.iter_mut().flat_map(|it| &mut it.scope).for_each(own);
    plan.bookings.iter_mut().flat_map(|it| &mut it.resources).for_each(own);
    (plan.events.iter_mut().map(|it| &mut it.id))
        .chain(plan.decisions.iter_mut().map(|it| &mut it.id))
        .chain(plan.contingencies.iter_mut().map(|it| &mut it.id))
        .chain(plan.episodes.iter_mut().map(|it| &mut it.id))
        .chain(plan.constraints.iter_mut().map(|it| &mut it.id))
        .chain(plan.chance_constraints.iter_mut().map(|it| &mut it.id))
        .chain(plan.resources.iter_mut().map(|it| &mut it.id))
        .chain(plan.bookings.iter_mut().map(|it| &mut it.id))
        .chain(plan.quotas.iter_mut().map(|it| &mut it.id))
        .for_each(own);
}
