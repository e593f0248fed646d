//! Re-plans on what really happened.

use super::situations::{after, day, pairs, policy, requiring, strong_in, time};
use super::*;
use crate::api::{Failure, Limits, admit_and_follow};
use crate::testing::plans;

fn following(previous: &v1::Policy, now: f64) -> v1::Situation {
    v1::Situation { follow: true, free_changes: true, now: Some(now), ..after(previous) }
}

fn spelt_out(plan: &v1::Plan, situation: &v1::Situation) -> Result<v1::Situation, Failure> {
    Ok(admit_and_follow(plan, &Limits::default(), situation, &Stop::default())?.situation)
}

fn lost(policy: &v1::Policy) -> Vec<String> {
    let lost = &policy.changes.as_ref().unwrap().lost;
    lost.iter().map(|it| format!("{}: {}", it.decision, it.reason)).collect()
}

#[test]
fn following_a_policy_keeps_the_past_and_leaves_the_rest_open() {
    let windows = [
        ("over", 0.0, 10.0),
        ("begun", 45.0, 70.0),
        ("set-up", 51.0, 70.0),
        ("skipped", 0.0, 200.0),
        ("missed", 0.0, 40.0),
        ("ahead", 80.0, 100.0),
    ];
    let previous = policy(&[
        ("over", "north", 0.0, 10.0),
        ("begun", "north", 45.0, 57.0),
        ("set-up", "south", 51.0, 63.0),
        ("skipped", "skip", 0.0, 10.0),
        ("missed", "skip", 0.0, 10.0),
        ("ahead", "north", 83.0, 97.0),
    ]);
    let (plan, situation) = (day(&windows, &[[75.0, 300.0]]), following(&previous, 50.0));
    let plain = spelt_out(&plan, &situation).unwrap();
    assert_eq!(
        plain.require.as_ref().unwrap().all,
        pairs(&[("over", "north"), ("begun", "north"), ("set-up", "south")])
    );
    assert_eq!(plain.waive, ["over.wet"]);
    let policy = strong_in(&problem(&plan), 0.0, &situation).policy.unwrap();
    assert_eq!(policy, strong_in(&problem(&plan), 0.0, &plain).policy.unwrap());
    assert_eq!(["missed", "ahead"].map(|it| &policy.decisions[it]), ["skip", "south"]);
    assert_eq!(
        ["over.end", "begun.end", "set-up.start", "ahead.start"].map(|it| time(&policy, it)),
        [10.0, 57.0, 51.0, 83.0]
    );
    assert!(policy.decisions["skipped"] != "skip" && time(&policy, "skipped.start") >= 59.0);

    let too_late = v1::Situation { require: requiring(&[("over", "south")]).require, ..situation };
    assert!(matches!(
        spelt_out(&plan, &too_late),
        Err(Failure::InvalidSituation(faults)) if faults[0].message.contains("too late")
    ));
    assert!(spelt_out(&plan, &v1::Situation { follow: true, ..Default::default() }).is_err());
}

#[test]
fn a_lost_contact_earns_nothing_and_is_made_up_for_where_it_can_be() {
    let windows = [("short", 0.0, 20.0), ("long", 0.0, 200.0)];
    let previous = policy(&[("short", "north", 2.0, 12.0), ("long", "north", 30.0, 45.0)]);
    let replan = |outages: &[[f64; 2]], edit: &dyn Fn(&mut v1::Situation)| {
        let mut situation = following(&previous, 40.0);
        edit(&mut situation);
        let answer = strong_in(&problem(&day(&windows, outages)), 0.0, &situation);
        let policy = answer.policy.unwrap();
        assert_eq!(
            answer.warnings.iter().filter(|it| it.contains("is lost")).count(),
            lost(&policy).len()
        );
        (policy.reward, lost(&policy).concat(), time(&policy, "long.start"))
    };
    assert_eq!(replan(&[], &|_| ()), (10.0, String::new(), 30.0));
    assert_eq!(replan(&[[11.0, 14.0]], &|_| ()), (5.0, "short: north was out".into(), 30.0));
    assert_eq!(replan(&[[12.0, 14.0]], &|_| ()), (10.0, String::new(), 30.0));
    assert_eq!(replan(&[[11.0, 14.0]], &|it| it.waive.push("short.north".into())).0, 10.0);
    assert_eq!(replan(&[[40.0, 300.0]], &|_| ()), (10.0, "long: north was out".into(), 42.0));
    // Only the longer of the two had left room for rain.
    let rain = replan(&[], &|it| it.observed = pairs(&[("sky", "rain")]));
    assert_eq!(rain, (5.0, "short: sky is rain".into(), 30.0));
    for id in ["short", "short.north"] {
        let reported = replan(&[], &|it| it.lost.push(id.into()));
        assert_eq!(reported, (5.0, "short: it was reported lost".into(), 30.0));
    }
}

#[test]
fn a_contact_that_no_option_leaves_out_stays_lost_from_one_replan_to_the_next() {
    let mut plan = day(&[("a", 0.0, 20.0), ("b", 100.0, 120.0)], &[]);
    plan.decisions[0].options.remove(0);
    plan.decisions[1].options[0].reward = 7.0;
    let share = |id: &str| v1::quota::Share {
        when: ["north", "south"]
            .map(|dish| v1::Term { all: pairs(&[(id, dish)]), none: Vec::new() })
            .into(),
        amount: 1.0,
    };
    let shares = vec![share("a"), share("b")];
    plan.quotas.push(v1::Quota { id: "one".into(), shares, min: Some(1.0), ..Default::default() });
    let (problem, mut previous) =
        (problem(&plan), policy(&[("a", "north", 2.0, 14.0), ("b", "skip", 0.0, 10.0)]));
    assert_eq!(strong_in(&problem, 0.0, &following(&previous, 40.0)).policy.unwrap().reward, 12.0);
    for reported in [vec!["a".into()], Vec::new(), Vec::new()] {
        let situation = v1::Situation { lost: reported, ..following(&previous, 40.0) };
        previous = strong_in(&problem, 0.0, &situation).policy.unwrap();
        assert_eq!(
            (previous.reward, lost(&previous).concat()),
            (5.0, "a: it was reported lost".into())
        );
    }
    let alone = v1::Situation { lost: vec!["a".into()], ..Default::default() };
    assert_eq!(strong_in(&problem, 0.0, &alone).policy.unwrap().reward, 5.0);
}

#[test]
fn a_window_that_has_moved_takes_its_contact_along() {
    let previous = policy(&[("a", "north", 10.0, 22.0)]);
    let replan = |rise: f64, now: f64| {
        let plan = day(&[("a", rise, rise + 12.0)], &[]);
        let policy = strong_in(&problem(&plan), 0.0, &following(&previous, now)).policy.unwrap();
        ((policy.reward > 0.0).then(|| time(&policy, "a.start")), lost(&policy).len())
    };
    assert_eq!(replan(32.0, 25.0), (Some(32.0), 0), "it is to come again");
    assert_eq!(replan(10.5, 9.0), (Some(10.5), 0), "its set-up has begun");
    assert_eq!(replan(10.5, 25.0), (Some(10.0), 0), "it took place");
    assert_eq!(replan(32.0, 60.0), (None, 1), "the dish saw nothing");
}

#[test]
fn a_policy_that_is_followed_stays_admissible_at_every_time() {
    let mut followed = 0;
    for plan in plans(8) {
        let problem = problem(&plan);
        let Some(policy) = strong(&problem, 0.1).policy else { continue };
        for now in [1.0, 6.0, 15.0, 1e4] {
            let case = format!("{} at {now}", plan.name);
            let situation = spelt_out(&plan, &following(&policy, now)).unwrap();
            let later = strong_in(&problem, 0.1, &situation)
                .policy
                .unwrap_or_else(|| panic!("{case}: {situation:?}"));
            assert!(later.reward >= policy.reward - 1e-6, "{case}");
            assert!(
                situation
                    .times
                    .iter()
                    .all(|(id, &at)| time(&later, id) == at && time(&policy, id) == at),
                "{case}"
            );
            followed += situation.times.len();
        }
    }
    assert!(followed > 300, "{followed}");
}

#[test]
fn a_request_earns_nothing_once_a_contact_that_it_needs_is_lost() {
    let mut b = crate::testing::Builder::new();
    b.resource("dish", 1, &[]);
    b.decide("request", &[("no", 0.0), ("yes", 10.0)], "");
    for id in ["a", "b"] {
        b.book(id, &["dish"], [&format!("{id}.start"), &format!("{id}.end")], "request=yes");
    }
    let mut previous = policy(&[("a", "", 1.0, 2.0), ("b", "", 3.0, 4.0)]);
    previous.decisions = pairs(&[("request", "yes")]);
    let situation = v1::Situation { lost: vec!["b".into()], ..following(&previous, 5.0) };
    assert_eq!(strong_in(&problem(&b.0), 0.0, &situation).policy.unwrap().reward, 0.0);
}
