//! Plans with distributions and bookings, against enumeration over their ranges.

use super::references::enumerated;
use super::strong::best;
use super::*;
use crate::plan::{Ranges, Side, nearest_tick};
use crate::testing::{Drawn, Enumerator, Values, drawn_plans, front, near};

/// The curve over the ranges that the oracle lists, and the policies that it was made from.
fn enumerate(plan: &v1::Plan) -> (Vec<(f64, f64)>, Vec<Reference>) {
    let (expanded, mut pairs, mut references) = (expanded(plan), Vec::new(), Vec::new());
    for ranges in Drawn(plan).all_ranges() {
        let mut reaches = Ranges::new();
        for (item, episode) in expanded.network.items.iter().zip(0..) {
            let Some(&[low, high]) = ranges.get(item.id.as_str()) else { continue };
            let sides = [(false, -low), (true, high)];
            reaches
                .extend(sides.map(|(high, reach)| (Side { episode, high }, nearest_tick(reach))));
        }
        for point in Enumerator::new(&Drawn(plan).within(&ranges)).points() {
            pairs.push((point.reward.round(), point.risk));
            references.extend(enumerated(&expanded, &point, &Values::new(), reaches.clone()));
        }
    }
    (front(pairs), references)
}

fn assert_real(plan: &v1::Plan, policy: &v1::Policy) {
    let plain = Drawn(plan).within(&Drawn(plan).ranges_of(policy));
    let real = Enumerator::new(&plain).judge(policy);
    let is_same = near(real.reward, policy.reward) && (real.risk - policy.risk).abs() < 1e-9;
    assert!(is_same, "{}: {real:?} {policy:?}", plan.name);
}

#[test]
fn no_order_or_ranges_beat_an_answer_or_a_curve() {
    let mut exact = 0;
    for (plan, tuning) in
        drawn_plans(24).zip([Tuning::SHIPPED, Tuning::SHIPPED, Tuning::EAGER].iter().cycle())
    {
        let (curve, references) = enumerate(&plan);
        let is_as_good = |policy: &v1::Policy, (reward, risk): (f64, f64)| {
            policy.reward >= reward && policy.risk * (1.0 - EPSILON) <= risk + 1e-9
        };
        let warm = audited(&plan, *tuning, references.clone());
        for bound in curve.iter().flat_map(|step| [0.99, 1.002].map(|it| (it * step.1).min(1.0))) {
            let (case, expected) =
                (format!("{} at {bound}", plan.name), best(&curve, bound * (1.0 - EPSILON)));
            for problem in [&warm, &audited(&plan, *tuning, references.clone())] {
                let Some(policy) = strong(problem, bound).policy else {
                    assert_eq!(expected, None, "{case}");
                    continue;
                };
                assert_real(&plan, &policy);
                assert!(
                    expected.is_none_or(|it| policy.reward > it.0 || is_as_good(&policy, it)),
                    "{case}: {expected:?} {policy:?}"
                );
                if Drawn(&plan).is_finite() {
                    assert_eq!(
                        best(&curve, bound).map(|step| step.0),
                        Some(policy.reward),
                        "{case}"
                    );
                    exact += 1;
                }
            }
        }
        let Response::Sweep(swept) = ask(&audited(&plan, *tuning, references), &Query::sweep(0.9))
        else {
            panic!()
        };
        swept.policies.iter().for_each(|policy| assert_real(&plan, policy));
        for &step in curve.iter().filter(|step| step.1 < 0.89) {
            assert!(swept.policies.iter().any(|it| is_as_good(it, step)), "{} {step:?}", plan.name);
        }
    }
    assert!(exact > 50, "{exact}");
}
