//! The sentences themselves, read back and held to enumeration.

use std::collections::BTreeSet;

use super::{check, lines};
use crate::api::v1;
use crate::api::v1::conflict::total::Side;
use crate::testing::{Enumerator, Point, Values, plans};

/// Each plan, and the same with its best options demanded, which often leaves no policy.
fn samples() -> impl Iterator<Item = (v1::Plan, f64)> {
    let demanding = |plan: &v1::Plan| {
        let mut plan = v1::Plan { name: format!("{} demanded", plan.name), ..plan.clone() };
        let best = |decision: &v1::Decision| {
            let option = decision.options.iter().max_by(|a, b| a.reward.total_cmp(&b.reward))?;
            let all = [(decision.id.clone(), option.value.clone())].into();
            let when = vec![v1::Term { all, none: vec![] }];
            decision.when.is_empty().then_some(v1::quota::Share { when, amount: 1.0 })
        };
        let shares: Vec<_> = plan.decisions.iter().filter_map(best).collect();
        let min = Some((shares.len() - shares.len() / 4) as f64);
        plan.quotas.push(v1::Quota { id: "demand".into(), shares, min, ..Default::default() });
        plan
    };
    let both = plans(14).flat_map(move |plan| [demanding(&plan), plan]);
    both.zip([0.0, 0.0, 0.05, 0.05].into_iter().cycle())
}

/// Every `a = b` and `a ≠ b` in some text.
fn tests_in(text: &str) -> v1::Term {
    let words: Vec<&str> =
        text.split(' ').map(|word| word.trim_end_matches([',', ':', '.'])).collect();
    let mut term = v1::Term::default();
    for test in words.windows(3) {
        let (choice, value) = (test[0].to_string(), test[2].to_string());
        match test[1] {
            "=" => assert!(term.all.insert(choice, value).is_none(), "{text}"),
            "≠" => term.none.push(v1::Assignment { choice, value }),
            _ => {}
        }
    }
    term
}

/// The episodes, constraints, bookings and quotas that some text names, other than nature's.
fn named_in<'p>(text: &str, plan: &'p v1::Plan) -> BTreeSet<&'p str> {
    let words: BTreeSet<&str> =
        text.split(' ').map(|word| word.trim_matches([',', ':', '.', '"', '(', ')'])).collect();
    (plan.episodes.iter().filter(|it| !it.uncontrollable).map(|it| &*it.id))
        .chain(plan.constraints.iter().map(|it| &*it.id))
        .chain(plan.bookings.iter().map(|it| &*it.id))
        .chain(plan.quotas.iter().map(|it| &*it.id))
        .filter(|id| words.contains(id))
        .collect()
}

fn only(plan: &v1::Plan, ids: &BTreeSet<&str>, outages: &[v1::conflict::Outage]) -> v1::Plan {
    let mut plan = plan.clone();
    plan.episodes.retain(|it| it.uncontrollable || ids.contains(&*it.id));
    plan.constraints.retain(|it| ids.contains(&*it.id));
    plan.bookings.retain(|it| ids.contains(&*it.id));
    plan.quotas.retain(|it| ids.contains(&*it.id));
    for resource in &mut plan.resources {
        let own = outages.iter().filter(|it| it.resource == resource.id);
        resource.outages =
            own.map(|it| v1::resource::Outage { start: it.start, end: it.end }).collect();
    }
    plan
}

/// Those that keep the chance constraints, and have the decisions in some scenario.
fn points<'p>(truth: &Enumerator<'p>, term: &v1::Term) -> Vec<Point<'p>> {
    let has = |point: &Point, choice: &str, value: &str| point.decided.get(choice) == Some(&value);
    let matches = |point: &Point| {
        term.all.iter().all(|(choice, value)| has(point, choice, value))
            && !term.none.iter().any(|it| has(point, &it.choice, &it.value))
    };
    truth
        .points()
        .into_iter()
        .filter(|it| matches(it) && truth.keeps_chance_constraints(it))
        .collect()
}

fn least_risk(plan: &v1::Plan, term: &v1::Term) -> f64 {
    points(&Enumerator::new(plan), term).iter().map(|point| point.risk).fold(1.0, f64::min)
}

#[test]
fn the_items_named_force_the_heading_and_each_is_needed() {
    let (mut infeasible, mut sets, mut minimal, mut outages) = (0, 0, 0, 0);
    for (plan, bound) in samples() {
        let response = check(&plan, bound);
        infeasible += usize::from(response.policy.is_none());
        for conflict in &response.conflicts {
            let told = lines(&plan, conflict, bound, usize::MAX);
            let (term, case) = (tests_in(&told[0]), format!("{} at {bound}: {told:#?}", plan.name));
            let floor = conflict.min_risk * (1.0 - 1e-9);
            assert_eq!(Some(&term.all), conflict.decisions.as_ref().map(|it| &it.all), "{case}");
            assert!(least_risk(&plan, &term) >= floor && !told[0].contains("least 0%"), "{case}");
            assert!(response.policy.is_some() || conflict.minimal, "{case}");
            if conflict.items.is_empty() {
                continue;
            }
            let named = named_in(&told[1..].join(" "), &plan);
            assert_eq!(named, conflict.items.iter().map(String::as_str).collect(), "{case}");
            assert!(least_risk(&only(&plan, &named, &conflict.outages), &term) >= floor, "{case}");
            (sets, minimal) = (sets + 1, minimal + usize::from(conflict.minimal));
            // A decision that only chance can reach has a value in the search even where it is not reached.
            let is_guarded =
                |it: &v1::Decision| !it.when.is_empty() && term.all.contains_key(&it.id);
            if !conflict.minimal
                || !plan.contingencies.is_empty() && plan.decisions.iter().any(is_guarded)
            {
                continue;
            }
            let is_eased = |fewer: &v1::Plan| least_risk(fewer, &term) < floor;
            for id in &named {
                let fewer = named.iter().copied().filter(|other| other != id).collect();
                assert!(is_eased(&only(&plan, &fewer, &conflict.outages)), "{id} in {case}");
            }
            for at in 0..conflict.outages.len() {
                let fewer = [&conflict.outages[..at], &conflict.outages[at + 1..]].concat();
                assert!(is_eased(&only(&plan, &named, &fewer)), "outage {at} in {case}");
                outages += 1;
            }
        }
    }
    let counts = format!("{infeasible} infeasible, {minimal} of {sets} minimal, {outages} outages");
    assert!(infeasible > 60 && minimal > 100 && outages > 5, "{counts}");
}

#[test]
fn each_reason_holds_wherever_its_heading_and_its_stated_conditions_do() {
    let (mut cycles, mut overloads) = (0, 0);
    for (plan, bound) in samples() {
        // Quotas could hide a false reason, by ruling out the same decisions.
        let lenient = v1::Plan { quotas: Vec::new(), ..plan.clone() };
        let truth = Enumerator::new(&lenient);
        for conflict in &check(&plan, bound).conflicts {
            let told = lines(&plan, conflict, bound, usize::MAX);
            let causes = conflict.overloads.len() + conflict.cycles.len();
            for (at, reason) in told[1 + conflict.totals.len()..].iter().take(causes).enumerate() {
                if reason.starts_with("If the schedule allows for each") {
                    continue;
                }
                let (premise, claim) = reason.split_once(", then ").unwrap_or(("", reason));
                let (heading, stated) = (tests_in(&told[0]), tests_in(premise));
                let (named, case) = (named_in(claim, &plan), format!("{}: {told:#?}", plan.name));
                let mut is_about_heading = false;
                for decided in &truth.assignments() {
                    let has = |it: (&String, &String)| decided.get(&**it.0) == Some(&&**it.1);
                    let lacks = |it: &v1::Assignment| !has((&it.choice, &it.value));
                    if !(heading.all.iter().all(has) && heading.none.iter().all(lacks)) {
                        continue;
                    }
                    is_about_heading |=
                        stated.all.iter().all(|it| has(it) || !decided.contains_key(&**it.0));
                    let holds = |drawn: &Values| {
                        truth.active(std::slice::from_ref(&stated), [decided, drawn])
                    };
                    for (drawn, _) in truth.scenarios.iter().filter(|it| holds(&it.0)) {
                        let mut bounds = truth.unfold(decided, drawn).2;
                        if at >= conflict.overloads.len() {
                            bounds.retain(|it| named.contains(it.item));
                        }
                        assert!(!truth.has_schedule(decided, &bounds), "{reason} in {case}");
                    }
                }
                assert!(is_about_heading, "{reason} in {case}");
            }
            (cycles, overloads) =
                (cycles + conflict.cycles.len(), overloads + conflict.overloads.len());
        }
    }
    assert!(cycles > 200 && overloads > 30, "{cycles} cycles, {overloads} overloads");
}

#[test]
fn no_policy_brings_a_quota_closer_than_is_said() {
    let mut checked = 0;
    for (plan, bound) in samples() {
        for conflict in &check(&plan, bound).conflicts {
            for total in &conflict.totals {
                let mut rest = plan.clone();
                let at = rest.quotas.iter().position(|it| it.id == total.quota).unwrap();
                let (quota, case) = (rest.quotas.remove(at), format!("{}: {total:?}", plan.name));
                let (sign, limit) = match total.side.clone().unwrap() {
                    Side::Min(min) => (1.0, min),
                    Side::Max(max) => (-1.0, max),
                };
                assert!(sign * total.reachable < sign * limit, "{case}");
                let truth = Enumerator::new(&rest);
                for point in points(&truth, conflict.decisions.as_ref().unwrap()) {
                    let counts = |it: &&v1::quota::Share| {
                        truth.active(&it.when, [&point.decided, &Values::new()])
                    };
                    let sum: f64 = quota.shares.iter().filter(counts).map(|it| it.amount).sum();
                    let is_ruled_out = point.risk >= conflict.min_risk * (1.0 - 1e-9);
                    assert!(
                        is_ruled_out || sign * (sum - total.reachable) < 1e-6,
                        "{sum} in {case}"
                    );
                }
                checked += 1;
            }
        }
    }
    assert!(checked > 40, "only {checked} totals were checked");
}
