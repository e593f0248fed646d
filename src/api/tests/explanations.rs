use v1::conflict::bound::Side;

use super::*;
use crate::testing::{Enumerator, Point, Values, commute, distances, near, unbooked_plans};

fn matches(term: &v1::Term, point: &Point<'_>) -> bool {
    let holds = |choice: &str, value: &str| point.decided.get(choice) == Some(&value);
    term.all.iter().all(|(choice, value)| holds(choice, value))
        && !term.none.iter().any(|a| holds(&a.choice, &a.value))
}

/// Whether a cycle's bounds can be met, with one of its requirements loosened by some amount.
fn can_be_met(plan: &v1::Plan, cycle: &v1::conflict::Cycle, (loosened, by): (usize, f64)) -> bool {
    let mut alone = v1::Plan { events: plan.events.clone(), ..Default::default() };
    for (at, bound) in cycle.bounds.iter().enumerate() {
        let episode = plan.episodes.iter().find(|episode| episode.id == bound.id);
        if let Some(nature) = episode.filter(|episode| episode.uncontrollable) {
            alone.episodes.push(v1::Episode { when: Vec::new(), ..nature.clone() });
            continue;
        }
        let constraint = plan.constraints.iter().find(|constraint| constraint.id == bound.id);
        let (start, end) = episode.map_or_else(
            || constraint.map(|c| (&c.start, &c.end)).unwrap(),
            |e| (&e.start, &e.end),
        );
        let by = if at == loosened { by } else { 0.0 };
        let (min, max) = match bound.side.clone().unwrap() {
            Side::Min(min) => (Some(min - by), None),
            Side::Max(max) => (None, Some(max + by)),
        };
        alone.constraints.push(v1::Constraint {
            start: start.clone(),
            end: end.clone(),
            min,
            max,
            ..Default::default()
        });
    }
    distances(plan.events.len(), &Enumerator::new(&alone).unfold(&Values::new(), &Values::new()).2)
        .is_some()
}

#[test]
fn cycles_are_minimal_and_their_shortfall_mends_them() {
    let mut checked = 0;
    for plan in unbooked_plans(30) {
        // A cycle can mix scenarios in which an episode is active with ones in which it is not.
        if plan.episodes.iter().any(|episode| episode.uncontrollable && !episode.when.is_empty()) {
            continue;
        }
        for cycle in
            strong(&problem(&plan), 0.02).conflicts.iter().flat_map(|conflict| &conflict.cycles)
        {
            let is_nature =
                |id: &String| plan.episodes.iter().any(|e| e.id == *id && e.uncontrollable);
            for at in (0..cycle.bounds.len()).filter(|&at| !is_nature(&cycle.bounds[at].id)) {
                let met = [0.0, cycle.shortfall - 1e-6, cycle.shortfall, 1e6]
                    .map(|by| can_be_met(&plan, cycle, (at, by)));
                assert_eq!(met, [false, false, true, true], "{}: {cycle:?}", plan.name);
                checked += 1;
            }
        }
    }
    assert!(checked > 200, "only {checked} bounds were checked");
}

#[test]
fn each_conflict_forces_its_risk_and_needs_all_its_decisions() {
    let (mut exact, mut all) = (0, 0);
    for plan in unbooked_plans(25) {
        let truth = Enumerator::new(&plan);
        let (points, richest) = (truth.points(), truth.curve().last().map(|step| step.0));
        for bound in [0.0, 0.05] {
            let (response, case) =
                (strong(&problem(&plan), bound), format!("{} at {bound}", plan.name));
            let least = |term: &v1::Term, scoped: bool| {
                let allowed = points
                    .iter()
                    .filter(|p| matches(term, p) && (!scoped || truth.keeps_chance_constraints(p)));
                allowed.map(|point| point.risk).fold(1.0, f64::min)
            };
            let reward = response.policy.as_ref().map(|policy| policy.reward);
            assert!(
                !response.conflicts.is_empty() || near(reward.unwrap(), richest.unwrap()),
                "{case}"
            );
            for conflict in &response.conflicts {
                let (term, scoped) =
                    (conflict.decisions.as_ref().unwrap(), !conflict.chance_constraints.is_empty());
                assert!(
                    conflict.min_risk >= bound
                        && (conflict.cycles.len()
                            + conflict.overloads.len()
                            + conflict.totals.len()
                            > 0
                            || conflict.minimal),
                    "{case}: {conflict:?}"
                );
                assert!(
                    least(term, scoped) >= conflict.min_risk * (1.0 - 1e-9),
                    "{case}: {conflict:?}"
                );
                assert!(conflict.forgone_reward > reward || reward.is_none(), "{case}");
                let needed = term.all.keys().all(|choice| {
                    let mut fewer = term.clone();
                    fewer.all.remove(choice);
                    least(&fewer, true) <= bound * (1.0 + 1e-9)
                });
                (exact, all) = (
                    exact + usize::from(needed && near(least(term, true), conflict.min_risk)),
                    all + 1,
                );
            }
            if reward.is_none() {
                let least = least(&v1::Term::default(), true);
                assert_eq!(response.infeasible_at_any_risk, richest.is_none(), "{case}");
                assert!(near(response.least_risk.unwrap_or(1.0), least), "{case}");
            }
        }
    }
    // Explaining has a budget, so a few may be left longer or weaker than they could be.
    assert!(all > 200 && exact * 10 >= all * 9, "{exact} of {all} are exact and minimal");
}

#[test]
fn the_bike_is_ruled_out_by_the_slip() {
    let conflicts = strong(&problem(&commute()), 0.02).conflicts;
    let [conflict] = &conflicts[..] else { panic!("{conflicts:?}") };
    assert_eq!(conflict.decisions.as_ref().unwrap().all, [("mode".into(), "bike".into())].into());
    assert!(near(conflict.min_risk, 0.051) && conflict.forgone_reward == Some(100.0));
    let [cycle] = &conflict.cycles[..] else { panic!("{conflict:?}") };
    let sides: Vec<_> =
        cycle.bounds.iter().map(|bound| (bound.id.as_str(), bound.side.clone().unwrap())).collect();
    assert_eq!(
        sides,
        [
            ("ride", Side::Min(15.0)),
            ("change", Side::Min(20.0)),
            ("c1", Side::Min(0.0)),
            ("c4", Side::Max(30.0))
        ]
    );
    assert_eq!(cycle.shortfall, 5.0);
}
