//! Plans on which a release made a false claim, with the right answers.

use serde_json::Value;

use crate::harness::{Folder, Ran};

fn check(folder: &Folder, words: &str) -> Ran {
    folder.run(&format!("ptpn check --json fixtures/proofs/{words}")).exits(0)
}

fn reward_when_dry(answer: &Value) -> &Value {
    let rules = answer["rules"].as_array().unwrap();
    let is_dry = |rule: &&Value| rule["outcomes"].get("sky").is_none_or(|sky| sky == "dry");
    &rules.iter().find(is_dry).unwrap()["policy"]["reward"]
}

#[test]
fn a_fee_under_a_decision_that_earns_nothing_is_paid_only_where_it_is_reached() {
    for threads in [1, 2] {
        let reward =
            |words| check(&Folder::new(), &format!("{words} --threads {threads}")).reward();
        assert_eq!(reward("nested-fee.json --risk 0"), 301.0);
        assert_eq!(reward("nested-infeasible.json --risk 1%"), 9.0);
    }
}

#[test]
fn a_scenario_is_not_solved_as_a_strong_query_of_its_parts() {
    for name in ["weak-parts-crash.json", "weak-parts-cc.json"] {
        let answer = check(&Folder::new(), &format!("{name} --weak --risk 20%")).json();
        assert_eq!(reward_when_dry(&answer), 759.0);
    }
}

#[test]
fn a_situation_inherits_no_bound_of_zero() {
    let folder = Folder::new();
    let (_server, address) = folder.serve("");
    let ask =
        |words| check(&folder, &format!("gap-inherit.yaml --server {address} --risk {words}"));
    let [.., last] = ["1%", "50%", "50% --require 'd!=c' --gap 1%"].map(ask);
    assert_eq!((last.reward(), last.json()["rewardBound"].as_f64()), (50.0, Some(50.0)));
}

#[test]
fn a_tail_too_thin_for_the_reasons_still_leaves_a_bound_that_helps() {
    let ask = |risk| {
        Folder::new().run(&format!("ptpn check --json fixtures/proofs/any-risk.yaml --risk {risk}"))
    };
    assert_eq!(ask("0").exits(1).json().get("infeasibleAtAnyRisk"), None);
    ask("1e-9").exits(0);
}

#[test]
fn a_penalty_that_is_never_paid_does_not_raise_the_cost_of_a_change() {
    let words =
        "previous-token.yaml --risk 0 --previous fixtures/proofs/previous-token-policy.yaml";
    assert_eq!(check(&Folder::new(), words).reward(), 49.99);
}

/// The fixture was written by the second release, after it had answered these three queries, two of
/// them falsely. Never replace it.
#[test]
fn a_store_of_the_second_release_keeps_its_plans_and_policies_and_loses_its_proofs() {
    let folder = Folder::new();
    folder.write("old.db", include_bytes!("../fixtures/store-encoding-2.db"));
    let (_server, address) = folder.serve("--store old.db");
    let plans = folder.run(&format!("ptpn plans --json --server {address}")).json();
    assert_eq!(plans["plans"].as_array().unwrap().len(), 3);
    let ask = |words: &str| check(&folder, &format!("{words} --server {address}"));
    for (words, stored, best) in
        [("nested-fee.json --risk 0", 288.0, 301.0), ("gap-inherit.yaml --risk 50%", 100.0, 100.0)]
    {
        let at_once = ask(&format!("{words} --time-limit 1ns"));
        assert_eq!((at_once.reward(), at_once.json().get("rewardBound")), (stored, None));
        assert_eq!(ask(words).reward(), best);
    }
    assert_eq!(reward_when_dry(&ask("weak-parts-cc.json --weak --risk 20%").json()), 759.0);
}
