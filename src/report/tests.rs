use super::glossary::Glossary;
use super::numbers::{percent_down, percent_up};
use super::policy::NOTHING_KNOWN;
use super::presence::{Presence, Situation};
use super::*;
use crate::api::v1::conflict::bound::Side::{self, Min};
use crate::api::v1::conflict::{Bound, Cycle};
use crate::api::{Query, Response, v1};
use crate::formats::{Options, read_plan};

pub fn plan(text: &str) -> v1::Plan {
    let options = Options {
        limits: Default::default(),
        max_bytes: 1 << 20,
        sigmas: crate::formats::Sigmas::Within(4.0),
        encoding: None,
        is_for_server: false,
        time_zone: None,
        file_name: "passes.csv".into(),
        earlier_ids: Default::default(),
        stop: Default::default(),
    };
    read_plan(text.into(), &options).unwrap().plan
}

pub(super) fn commute() -> v1::Plan {
    plan(include_str!("../../examples/commute.yaml"))
}

pub(super) fn cycle(bounds: &[(&str, Side)], shortfall: f64, causes: &[(&str, &str)]) -> Cycle {
    let bounds =
        bounds.iter().map(|(id, side)| Bound { id: id.to_string(), side: Some(side.clone()) });
    let causes = causes.iter().map(|it| v1::Assignment { choice: it.0.into(), value: it.1.into() });
    Cycle { bounds: bounds.collect(), shortfall, causes: causes.collect(), unless: vec![] }
}

#[test]
fn numbers_are_short_and_never_mislead() {
    assert_eq!([0.1 + 0.2, -0.0, 4e9, 2e-8].map(decimal), ["0.3", "0", "4000000000", "2.000e-8"]);
    assert_eq!(
        [0.0, 0.013, 1e-12, 0.999_999_9, 1.0].map(percent),
        ["0%", "1.3%", "1e-10%", "99.99999%", "100%"]
    );
    assert_eq!(percent_up(0.013_000_000_000_000_012, 0.02), "1.3%");
    assert_eq!(percent_up(0.013_062_5, 0.02), "1.307%");
    assert_eq!(percent_up(0.013_062_5, 0.013_063), "1.3063%");
    assert_eq!(percent_down(0.050_000_4, 0.05), "5.00004%");
}

#[test]
fn a_risk_as_shown_is_a_bound_that_admits_it() {
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..2_000 {
        let risk = rng.f64().powi(rng.i32(1..20));
        let shown = crate::formats::number::percentage(&percent_up(risk, 1.0)).unwrap();
        assert!(policy::is_within(risk, shown) && shown <= risk * 1.001, "{risk} as {shown}");
    }
}

#[test]
fn a_guard_reads_only_active_choices() {
    let plan = commute();
    let policy = v1::Policy {
        decisions: [("transport".into(), "bike".into())].into(),
        ..Default::default()
    };
    let words = Glossary::new(&plan);
    let when = |id| words.span(id).unwrap().when;
    let unknown = Situation::new(&plan, &policy, &NOTHING_KNOWN);
    let presence = ["ride", "change", "tow"].map(|id| unknown.guard(when(id)));
    assert_eq!(presence, [Presence::Always, Presence::Sometimes, Presence::Never]);
    assert_eq!(unknown.condition(when("change"), &words), "slip = yes");

    let slipped = [("slip".into(), "yes".into())].into();
    assert_eq!(Situation::new(&plan, &policy, &slipped).guard(when("change")), Presence::Always);
}

#[test]
fn repeated_names_are_told_apart() {
    let plan = plan("events: [{id: a, name: Stop}, {id: b, name: Stop}, {id: c, name: _c}]");
    let words = Glossary::new(&plan);
    assert_eq!(["a", "b", "c"].map(|id| words.events.of(id)), ["Stop [a]", "Stop [b]", "c"]);
}

#[test]
fn a_stopped_search_says_whether_its_reward_is_proven() {
    let (plan, query) = (commute(), Query::strong(0.02));
    for (most, is_proven) in [(70.0, true), (70.0 + 1e-10, true), (70.001, false)] {
        let policy = Some(v1::Policy { reward: 70.0, risk: 0.013, ..Default::default() });
        let message =
            v1::CheckStrongResponse { policy, reward_bound: Some(most), ..Default::default() };
        let mut response = Response::Strong(message);
        response.job_mut().set_status(v1::Status::TimeLimit);
        let text =
            to_text(Answer { plan: &plan, query: &query, response: &response }, Style::default());
        let says =
            ["The reward is proven best", "not proven best"].map(|words| text.contains(words));
        assert_eq!(says, [is_proven, !is_proven], "{text}");
    }
}

#[test]
fn a_stopped_search_is_never_called_optimal_or_infeasible() {
    let (plan, query) = (commute(), Query::strong(0.02));
    for status in [v1::Status::TimeLimit, v1::Status::MemoryLimit, v1::Status::Cancelled] {
        for (policy, caveat) in
            [(None, "one may exist"), (Some(v1::Policy::default()), "not proven best")]
        {
            let mut response =
                Response::Strong(v1::CheckStrongResponse { policy, ..Default::default() });
            response.job_mut().set_status(status);
            let text = to_text(
                Answer { plan: &plan, query: &query, response: &response },
                Style::default(),
            );
            assert!(
                text.contains(caveat) && !text.contains("Optimal") && !text.contains("Infeasible"),
                "{text}"
            );
        }
    }
}

#[test]
fn users_text_stays_text() {
    let nasty = "\"</script><img src=x>&amp;\\N\u{1b}[2J\n\u{202e}";
    let text = "{name: N, timeUnit: N, events: [{id: N}], decisions: [{id: N, options: [{value: N}]}], \
                episodes: [{id: N, start: N, end: N, when: [{all: {N: N}}]}]}";
    let plan = plan(&text.replace('N', &serde_json::to_string(nasty).unwrap()));
    let policy = v1::Policy {
        decisions: [(nasty.into(), nasty.into())].into(),
        schedule: [(nasty.into(), Default::default())].into(),
        dropped: vec![v1::Exposure { id: nasty.into(), probability: 0.5, reason: nasty.into() }],
        ..Default::default()
    };
    let conflicts = vec![v1::Conflict {
        cycles: vec![cycle(&[(nasty, Min(1.0))], 1.0, &[(nasty, nasty)])],
        ..Default::default()
    }];
    let message = v1::CheckStrongResponse {
        policy: Some(policy.clone()),
        conflicts,
        warnings: vec![nasty.into()],
        ..Default::default()
    };
    let answer =
        Answer { plan: &plan, query: &Query::strong(1.0), response: &Response::Strong(message) };

    let (text, html, dot) =
        (to_text(answer, Style::default()), to_html(answer), to_dot(&plan, Some(&policy)));
    assert!([&text, &html, &dot].iter().all(|out| !out.contains(['\u{1b}', '\u{202e}'])));
    assert!(text.contains(r"\u{1b}[2J\n\u{202e}"));
    assert!(!html.contains("<img") && html.contains("&#60;img src=x&#62;&#38;amp;"));
    assert!(dot.contains(r#"label="\"</script><img src=x>&amp;amp;\\N\\u{1b}[2J\\n"#), "{dot}");
}

#[test]
fn broken_bookings_and_quotas_are_named_with_their_reasons() {
    let plan = plan(
        "{events: [{id: a}, {id: b}], resources: [{id: dish, name: Kiruna}], \
         bookings: [{id: x, name: Pass 7, resources: [dish], start: a, end: b}], \
         quotas: [{id: q, name: Contacts, min: 2, shares: [{amount: 1}]}]}",
    );
    let broken =
        |id: &str| v1::Exposure { id: id.into(), probability: 1.0, reason: format!("why {id}") };
    let policy = v1::Policy {
        schedule: ["a", "b"].map(|id| (id.into(), Default::default())).into(),
        dropped: vec![broken("x"), broken("q")],
        risk: 1.0,
        ..Default::default()
    };
    let message = v1::EvaluatePolicyResponse { policy: Some(policy.clone()), ..Default::default() };
    let (query, response) = (Query::evaluate(policy.clone()), Response::Evaluate(message));
    let answer = Answer { plan: &plan, query: &query, response: &response };
    let (text, html, dot) =
        (to_text(answer, Style::default()), to_html(answer), to_dot(&plan, Some(&policy)));
    assert!(text.contains("cannot be run: it breaks Pass 7 and Contacts."), "{text}");
    assert!([&text, &html, &dot].iter().all(|out| out.contains("why x") && out.contains("why q")));
    assert!(html.contains("Contacts on Kiruna") && dot.contains("holds Kiruna"));
    assert!(
        dot.contains(r"Kiruna\ncapacity 1") && dot.contains(r"Contacts\nsum in [2, ∞]"),
        "{dot}"
    );
}
