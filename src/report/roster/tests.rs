use super::*;
use crate::api::{Query, Response};
use crate::report::document::{Block, Section};
use crate::report::policy::NOTHING_KNOWN;
use crate::report::tests::plan;
use crate::report::{Answer, Style, to_html, to_text};

/// Request `a` takes a dish and the link, `b` has two parts, and `c` is skipped.
const PLAN: &str = "
timeUnit: min
events: [{id: t}, {id: a.on}, {id: a.off}, {id: b1.on}, {id: b1.off}, {id: x}, {id: y}, {id: c.on}, {id: c.off}]
decisions:
  - {id: a, options: [{value: skip}, {value: north, reward: 3}, {value: south, reward: 3}]}
  - {id: b, options: [{value: skip}, {value: go, reward: 2}]}
  - {id: how, when: [{all: {b: go}}], options: [{value: fast}]}
  - {id: c, options: [{value: skip, reward: -1}, {value: go, reward: 5}]}
contingencies:
  - {id: am, outcomes: &sky [{value: dry, probability: 0.9}, {value: rain, probability: 0.1}]}
  - {id: pm, outcomes: *sky}
resources:
  - {id: link, capacity: 4}
  - {id: north, outages: [{start: 20, end: 50}, {start: 40, end: 70}, {start: 200, end: 300}]}
  - {id: south}
bookings:
  - {id: an, resources: [north], setup: 5, start: a.on, end: a.off, when: [{all: {a: north}}]}
  - {id: as, resources: [south], setup: 5, start: a.on, end: a.off, when: [{all: {a: south}}]}
  - {id: al, resources: [link], amount: 2, start: a.on, end: a.off, when: [{none: [{choice: a, value: skip}]}]}
  - {id: b1, resources: [link], start: b1.on, end: b1.off, when: [{all: {b: go}}]}
  - {id: b2, resources: [link], start: x, end: y, when: [{all: {how: fast}}]}
  - {id: cs, resources: [south], start: c.on, end: c.off, when: [{all: {c: go}}]}
episodes:
  - {id: a.wet, start: a.on, end: a.off, min: 50, when: [{all: {a: north, am: rain}}]}
  - {id: b1.wet, start: b1.on, end: b1.off, min: 50, when: [{all: {am: rain}}, {all: {pm: rain}}]}
  - {id: b2.wet, start: x, end: y, min: 50, when: [{all: {pm: rain}}]}
quotas:
  - id: power
    max: 0.3
    shares:
      - {amount: 0.1, when: [{all: {a: north}}]}
      - {amount: 0.2, when: [{all: {b: go}}]}
      - {amount: 0.2, when: [{all: {c: go}}]}
";

fn policy() -> v1::Policy {
    let decisions = [("a", "north"), ("b", "go"), ("how", "fast"), ("c", "skip")];
    let times = [("a.on", 5), ("a.off", 20), ("b1.on", 10), ("b1.off", 40), ("x", 80), ("y", 100)];
    let slot = |time: i32| v1::policy::Slot { time: Some(time.into()), ..Default::default() };
    let dropped = [("b1.wet", 0.19), ("a.wet", 0.1), ("b2.wet", 0.1)]
        .map(|(id, probability)| v1::Exposure { id: id.into(), probability, ..Default::default() });
    v1::Policy {
        decisions: decisions.map(|(id, value)| (id.into(), value.into())).into(),
        schedule: times.map(|(id, time)| (id.into(), slot(time))).into(),
        dropped: dropped.into(),
        ..Default::default()
    }
}

fn with_roster(check: impl Fn(&Roster)) {
    let (plan, policy) = (plan(PLAN), policy());
    let words = Glossary::new(&plan);
    check(&Roster::new(&PolicyView::new(&words, &policy, &NOTHING_KNOWN)).unwrap());
}

fn rows(section: Option<Section>) -> Vec<String> {
    let Block::Table(table) = &section.unwrap().blocks[0] else { panic!("it starts with a table") };
    table.rows.iter().map(|row| row.join("|")).collect()
}

#[test]
fn bookings_make_contacts_and_contacts_make_requests() {
    with_roster(|roster| {
        assert_eq!(
            Vec::from_iter(roster.contacts.iter().map(|it| &it.id)),
            ["a", "b1", "x..y", "c"]
        );
        assert_eq!(
            roster.headline(),
            "Booked 2 of 3 requests as 3 contacts, from 5 to 100 min; 3 at risk."
        );
        assert_eq!(rows(roster.left_out_table()), ["c|6"]);
    });
}

#[test]
fn load_counts_set_up_and_amounts_and_leaves_out_outages() {
    with_roster(|roster| {
        let loads = ["north|1|20 min|40%|50 min", "south|0|0 min|0%|", "link|3|1 h 5 min|20%|"];
        assert_eq!(rows(roster.loads()), loads);
    });
}

#[test]
fn a_quota_adds_exactly() {
    with_roster(|roster| {
        assert_eq!(rows(roster.quotas()), ["power|0.3|up to 0.3|full"]);
        assert_eq!(Vec::from_iter(roster.full_quotas().iter().map(|it| it.0)), ["c"]);
    });
}

#[test]
fn a_contact_in_two_spells_of_rain_is_in_the_row_of_each() {
    with_roster(|roster| {
        let causes = ["10%|am = rain|2|b1, a", "10%|pm = rain|2|b1, b2"];
        assert_eq!(rows(Some(roster.risk_by_cause(9))), causes);
        assert_eq!(roster.risks_of(&roster.booked[1]), ["19% if am = rain, or pm = rain"]);
    });
}

#[test]
fn a_request_that_is_left_out_has_the_conflict_that_names_it() {
    let all = [("c".into(), "go".into())].into();
    let decisions = Some(v1::Term { all, none: Vec::new() });
    let conflicts = vec![v1::Conflict { decisions, min_risk: 1.0, ..Default::default() }];
    let message =
        v1::CheckStrongResponse { policy: Some(policy()), conflicts, ..Default::default() };
    let (plan, response) = (plan(PLAN), Response::Strong(message));
    let query = Query::strong(0.5);
    let page = to_html(Answer { plan: &plan, query: &query, response: &response });
    let left_out = page.split_once("<h2>Left out</h2>").unwrap().1;
    assert!(left_out.contains("c = go") && left_out.contains("power, which is full"));
}

#[test]
fn the_terminal_keeps_to_one_screen_unless_it_is_asked_for_all() {
    let mut plan = plan(PLAN);
    for index in 0..100 {
        let id = format!("spare{index}");
        plan.resources.push(v1::Resource { id: id.clone(), ..Default::default() });
        plan.quotas.push(v1::Quota { id, max: Some(1.0), ..Default::default() });
    }
    let message = v1::EvaluatePolicyResponse { policy: Some(policy()), ..Default::default() };
    let (query, response) = (Query::evaluate(policy()), Response::Evaluate(message));
    let answer = Answer { plan: &plan, query: &query, response: &response };
    let text = |full| to_text(answer, Style { full, colour: false });
    assert!(
        text(false).lines().count() <= 40 && text(false).contains("pm = rain"),
        "{}",
        text(false)
    );
    assert_eq!(text(true).matches("spare99").count(), 2);
}
