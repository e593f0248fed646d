//! Plans that are too large to enumerate, asked in many ways whose answers must agree.
//!
//! Each way is audited against the policies that the others have found, and against random
//! neighbours of those. `PTPN_SEEDS=FROM..TO` runs other plans than the few that are quick.

mod ledger;
mod trial;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Mutex;

use self::trial::{Tally, Trial};
use super::*;
use crate::api::{Method, token_change_cost};
use crate::search::Kind;
use crate::testing::{Rewrite, midsize_plan, random_situation};

/// As in the binary.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const QUICK: std::ops::Range<u64> = 0..96;

fn seeds() -> std::ops::Range<u64> {
    let Ok(text) = std::env::var("PTPN_SEEDS") else { return QUICK };
    let (from, to) = text.split_once("..").expect("PTPN_SEEDS is FROM..TO");
    from.parse().unwrap()..to.parse().unwrap()
}

#[test]
fn every_way_to_ask_agrees_on_midsize_plans() {
    let (left, outcome) = (Mutex::new(seeds()), Mutex::new((Tally::default(), Vec::new())));
    let work = || {
        while let Some(seed) = { left.lock().unwrap().next() } {
            let result = catch_unwind(AssertUnwindSafe(|| compare(seed)));
            let (tally, failed) = &mut *outcome.lock().unwrap();
            match result {
                Ok(own) => tally.add(own),
                Err(_) => failed.push(seed),
            }
        }
    };
    std::thread::scope(|scope| {
        for _ in 0..std::thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(work);
        }
    });
    let (tally, failed) = outcome.into_inner().unwrap();
    println!("{tally:?}");
    assert!(failed.is_empty(), "{} plans disagree: seeds {failed:?}", failed.len());
    assert!(tally.plans < 20 || 2 * tally.proofs > tally.queries, "too little was proven");
}

fn compare(seed: u64) -> Tally {
    let mut trial = Trial::new(midsize_plan(seed), seed);
    let bound = trial.rng.choice([0.0, 0.01, 0.03, 0.05, 0.1, 0.2, 0.5, 1.0]).unwrap();
    trial.scout(bound);
    each_search_alone(&mut trial, bound);
    warm_against_cold(&mut trial, bound);
    at_the_edges(&mut trial, bound);
    rewritten(&mut trial, bound);
    weakly(&mut trial);
    if trial.rng.bool() {
        in_a_situation(&mut trial, bound);
    }
    after_a_previous_policy(&mut trial, bound);
    trial.finish()
}

/// The shipped tuning, with one search that goes first and for as long as it can.
fn led_by(kind: Kind) -> Tuning {
    let effort = if matches!(kind, Kind::Lns(_) | Kind::Lagrangian | Kind::Local | Kind::Rins) {
        400_000
    } else {
        usize::MAX
    };
    Tuning { lead: Some((kind, effort)), ..Tuning::SHIPPED }
}

/// Low thresholds bring restarts and forgetting within reach of these plans.
const EAGER: Tuning = Tuning { check_credit: 0, ..Tuning::EAGER };

fn any_tuning(trial: &mut Trial) -> Tuning {
    let tunings = [Tuning::SHIPPED, led_by(Kind::BranchAndCut), PARTS_FIRST, EAGER];
    trial.rng.choice(tunings).unwrap()
}

fn by(risk_bound: f64, method: Method) -> Query {
    Query::Strong { risk_bound, method, situation: None, why_not: None }
}

fn requiring(term: v1::Term) -> Option<v1::Situation> {
    Some(v1::Situation { require: Some(term), ..Default::default() })
}

fn each_search_alone(trial: &mut Trial, bound: f64) {
    let rarer =
        [Kind::Lagrangian, Kind::Lagrangian, Kind::Lns(0), Kind::First, Kind::Local, Kind::Rins];
    let rarer = trial.rng.choice(rarer).unwrap();
    for tuning in [led_by(Kind::BranchAndCut), PARTS_FIRST, led_by(rarer), led_by(Kind::Cdcl)] {
        let is_sweep = tuning.lead != led_by(rarer).lead && trial.rng.u8(..4) == 0;
        let query = if is_sweep { Query::sweep(bound) } else { Query::strong(bound) };
        trial.ask_cold(tuning, &query, 1);
    }
    if trial.rng.u8(..3) == 0 {
        trial.ask_cold(
            Tuning::SHIPPED,
            &by(bound, Method { gap: None, search: v1::Search::Cda }),
            1,
        );
    }
    let tuning = any_tuning(trial);
    trial.ask_cold(tuning, &Query::strong(bound), 2);
}

/// One problem is asked in every way, and another starts from what it has stored.
fn warm_against_cold(trial: &mut Trial, bound: f64) {
    let (tuning, low) = (any_tuning(trial), bound / 8.0);
    let warm = trial.problem(tuning);
    let mut bounds = [low, bound];
    trial.rng.shuffle(&mut bounds);
    let answers = bounds.map(|bound| trial.ask(&warm, &Query::strong(bound), 1).policy());
    // Rules out an option of the richer answer, and if it can, leaves the poorer one.
    if let [Some(mut poorer), Some(mut richer)] = answers {
        if poorer.reward > richer.reward {
            std::mem::swap(&mut poorer, &mut richer);
        }
        let own =
            richer.decisions.iter().filter(|(id, value)| poorer.decisions.get(*id) != Some(value));
        let option = trial.rng.choice(Vec::from_iter(own)).or(trial.rng.choice(&richer.decisions));
        let none = option
            .map(|(choice, value)| v1::Assignment { choice: choice.clone(), value: value.clone() });
        let situation = requiring(v1::Term { none: Vec::from_iter(none), ..Default::default() });
        let gap = trial.rng.choice([0.0, 0.01, 0.1]);
        trial.ask(&warm, &by(bound, Method { gap, ..Method::default() }).within(situation), 1);
    }
    let wanted = trial.any_option();
    let why = Query::Strong {
        risk_bound: bound,
        method: Method::default(),
        situation: None,
        why_not: Some(wanted.clone()),
    };
    trial.ask(&warm, &why, 1);

    let tuning = any_tuning(trial);
    let restored = trial.problem(tuning);
    restored.import_learned(Problem::LEARNED_VERSION, &warm.export_learned()).unwrap();
    let threads = trial.rng.usize(1..3);
    trial.ask(&restored, &Query::sweep((1.5 * bound).clamp(0.02, 1.0)), threads);
    trial.ask_cold(tuning, &Query::strong(bound).within(requiring(wanted)), 1);
}

/// With no risk at all, and with just the risk that an answer runs.
fn at_the_edges(trial: &mut Trial, bound: f64) {
    trial.ask_cold(Tuning::SHIPPED, &Query::strong(0.0), 1);
    if let Some(risk) = trial.ledger.risk_of_richest(bound).filter(|&risk| risk > 0.0) {
        let tuning = any_tuning(trial);
        trial.ask_cold(tuning, &Query::strong(risk), 1);
    }
}

fn rewritten(trial: &mut Trial, bound: f64) {
    for _ in 0..2 {
        let rewrites = trial.rng.choose_multiple(Rewrite::ALL, 2);
        let tuning = any_tuning(trial);
        let other = trial.rewritten(&rewrites, tuning);
        trial.ask(&other, &Query::strong(bound), 1);
    }
}

/// With no patience, each scenario goes to the searches of strong consistency.
fn weakly(trial: &mut Trial) {
    let query = Query::Weak { risk_bound: trial.rng.choice([0.02, 0.1, 0.3]).unwrap() };
    trial.ask_cold(Tuning::SHIPPED, &query, 1);
    for (tuning, rewrites) in [(PARTS_FIRST, 0), (led_by(Kind::BranchAndCut), 1)] {
        let tuning = Tuning { scenario_effort: 0, scenario_effort_per_edge: 0, ..tuning };
        let rewrites = trial.rng.choose_multiple(Rewrite::ALL, rewrites);
        let other = trial.rewritten(&rewrites, tuning);
        trial.ask(&other, &query, 1);
    }
}

/// A situation and a narrower one, on a warm problem and on cold ones.
fn in_a_situation(trial: &mut Trial, bound: f64) {
    let wider = random_situation(&trial.plan, None, &mut trial.rng);
    let narrower = random_situation(&trial.plan, Some(&wider), &mut trial.rng);
    let tunings = [(); 2].map(|()| any_tuning(trial));
    let warm = trial.problem(tunings[0]);
    for situation in [wider, narrower] {
        let query = Query::strong(bound).within(Some(situation));
        trial.apart(|trial| {
            trial.ask(&warm, &query, 1);
            trial.ask_cold(tunings[1], &query, 1);
        });
    }
}

/// The default cost of a change must give up no reward.
fn after_a_previous_policy(trial: &mut Trial, bound: f64) {
    let Some(decisions) = trial.any_decisions() else { return };
    let (previous, change_cost) =
        (v1::Policy { decisions, ..Default::default() }, token_change_cost(&trial.plan));
    let situation = v1::Situation { previous: Some(previous), change_cost, ..Default::default() };
    let mut answer = None;
    trial.apart(|trial| {
        answer =
            Some(trial.ask_cold(Tuning::SHIPPED, &Query::strong(bound).within(Some(situation)), 1))
    });
    let Some(Response::Strong(answer)) = answer else { panic!() };
    if let Some(policy) = answer.policy.filter(|_| status(&answer.job) == v1::Status::Optimal) {
        // Without rewards in steps, all changes together may cost a millionth.
        let reward_bound = Some(trial.gross_reward(&policy) + 1e-6);
        let mut claim =
            Response::Strong(v1::CheckStrongResponse { reward_bound, ..Default::default() });
        claim.job_mut();
        trial.ledger.record(&Query::strong(bound), &claim, "the default cost of a change");
    }
}

impl Response {
    fn policy(self) -> Option<v1::Policy> {
        if let Self::Strong(message) = self { message.policy } else { None }
    }
}
