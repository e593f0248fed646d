//! What each theory must see by propagation alone. That it sees nothing false is checked on every
//! explanation of every test, by `Theories::verify`.

use crate::risk::cap_of;
use crate::search::Scope;
use crate::search::literal::Lit;
use crate::search::score::score_of;
use crate::search::searches::tests::on_context;
use crate::search::solver::Solver;
use crate::search::solver::cdcl::Verdict;
use crate::search::solver::goal::{Goal, Region};
use crate::testing::{Builder, OPEN};

/// Decisions `d0`, `d1` and so on, each of which earns this for `yes`.
fn options(rewards: &[f64]) -> Builder {
    let mut b = Builder::new();
    for (at, &reward) in rewards.iter().enumerate() {
        b.decide(&format!("d{at}"), &[("yes", reward), ("no", 0.0)], "");
    }
    b
}

fn on_solver(b: &Builder, test: impl FnOnce(&mut Solver<'_>)) {
    let mut test = Some(test);
    on_context(&b.0, 1.0, Scope::Best, |context| {
        test.take().unwrap()(&mut context.solver().unwrap())
    });
    assert!(test.is_none());
}

/// What follows for each decision's first option from those of some: `+`, `-` or `?`, or `!` for a
/// conflict.
fn follows(solver: &mut Solver<'_>, chosen: &[usize]) -> String {
    let firsts: Vec<Lit> = solver.model.logic.values.iter().map(|values| values[0]).collect();
    if !solver.propagate_root().unwrap()
        || !chosen.iter().all(|&at| solver.cdcl.probe(firsts[at]).unwrap())
    {
        return "!".into();
    }
    let sign = |&lit: &Lit| {
        if solver.trail().is_open(lit) {
            '?'
        } else if solver.trail().is_true(lit) {
            '+'
        } else {
            '-'
        }
    };
    firsts.iter().map(sign).collect()
}

#[test]
fn choices_have_one_value() {
    let mut b = Builder::new();
    b.decide("d", &[("a", 0.0), ("b", 0.0), ("c", 0.0)], "");
    b.decide("inner", &[("a", 1.0)], "d=c");
    on_solver(&b, |solver| {
        assert_eq!([follows(solver, &[0]), follows(solver, &[1])], ["+-", "-+"])
    });
}

#[test]
fn time_switches_off_what_does_not_fit() {
    let mut b = options(&[1.0; 3]);
    b.require(["t0", "a"], [0.0, 10.0], "");
    b.require(["t0", "a"], [6.0, OPEN], "d0=yes");
    b.require(["t0", "a"], [-OPEN, 5.0], "d1=yes");
    b.require(["t0", "a"], [-OPEN, 6.0], "d2=yes");
    on_solver(&b, |solver| assert_eq!(follows(solver, &[0]), "+-?"));
}

#[test]
fn reward_keeps_what_the_floor_cannot_spare() {
    on_solver(&options(&[5.0, 3.0, 1.0]), |solver| {
        solver.set_goal(&Goal::new(Region { floor: score_of(6.0), ..Region::ALL }));
        assert_eq!(follows(solver, &[]), "+??");
    });
}

#[test]
fn a_reward_for_any_of_several_ways_falls_as_they_close() {
    let mut b = options(&[0.0; 2]);
    b.observe("u", "no", &[("yes", 0.5)], "");
    b.observe("v", "no", &[("yes", 0.5)], "");
    b.decide("seen", &[("yes", 8.0)], "d0=yes u=yes | d1=yes v=yes");
    b.forbid("d0=yes d1=yes");
    on_solver(&b, |solver| {
        let most = [&[][..], &[0]].map(|chosen| (follows(solver, chosen), solver.outlook().0).1);
        assert_eq!(most, [6.0, 4.0].map(score_of));
    });
}

#[test]
fn risk_keeps_what_would_exceed_the_cap() {
    let mut b = options(&[1.0; 3]);
    for (at, chance) in [0.03, 0.03, 0.01].into_iter().enumerate() {
        b.observe(&format!("u{at}"), "fine", &[("bad", chance)], "");
        b.forbid(&format!("d{at}=yes u{at}=bad"));
    }
    on_solver(&b, |solver| {
        solver.set_goal(&Goal::capped(cap_of(0.05)));
        assert_eq!(follows(solver, &[0]), "+-?");
    });
}

#[test]
fn quotas_count_negative_shares() {
    let mut b = options(&[1.0; 3]);
    b.quota("q", &[("d0=yes", 3.0), ("d1=yes", 2.0), ("d2=yes", -2.0)], [1.0, 3.0]);
    on_solver(&b, |solver| {
        assert_eq!([follows(solver, &[0, 1]), follows(solver, &[2])], ["+++", "+?+"])
    });
}

/// Tasks of length 2 between 0 and `deadline`, all on one resource.
fn tasks(count: usize, capacity: u32, deadline: f64) -> Builder {
    let mut b = Builder::new();
    b.resource("r", capacity, &[]);
    for at in 0..count {
        let (start, end) = (format!("s{at}"), format!("e{at}"));
        b.require(["t0", &start], [0.0, OPEN], "");
        b.require([&start, &end], [2.0, 2.0], "");
        b.require(["t0", &end], [-OPEN, deadline], "");
        b.book(&format!("b{at}"), &["r"], [&start, &end], "");
    }
    b
}

#[test]
fn an_overload_is_seen_without_search() {
    for (capacity, deadline, expected) in
        [(1, 39.0, "!"), (1, 40.0, ""), (4, 9.0, "!"), (4, 10.0, "")]
    {
        on_solver(&tasks(20, capacity, deadline), |solver| {
            assert_eq!(follows(solver, &[]), expected)
        });
    }
}

#[test]
fn collisions_take_few_orderings_for_each_booking() {
    for capacity in [1, 3] {
        on_solver(&tasks(60, capacity, 1000.0), |solver| {
            assert_eq!(solver.solve(&[], &[], usize::MAX).unwrap(), Verdict::Found);
            assert!(solver.trail().variables() < 60 * 6, "{}", solver.trail().variables());
        });
    }
}

#[test]
fn collisions_refute_what_has_the_energy_but_no_order() {
    on_solver(&tasks(5, 2, 5.0), |solver| {
        assert_eq!(follows(solver, &[]), "");
        assert_eq!(solver.solve(&[], &[], usize::MAX).unwrap(), Verdict::Refuted(Vec::new()));
    });
}
