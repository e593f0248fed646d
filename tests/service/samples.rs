//! Plans whose answers are plain to see.

use ptpn::v1::{self, Constraint, Plan};

fn when(values: &[(&str, &str)]) -> Vec<v1::Term> {
    let all = values.iter().map(|&(choice, value)| (choice.into(), value.into())).collect();
    vec![v1::Term { all, none: Vec::new() }]
}

/// Forbids a combination of values, by asking more than the plan's deadline of 10 allows.
fn forbid(plan: &mut Plan, values: &[(&str, &str)]) {
    let id = format!("c{}", plan.constraints.len());
    let deadline = plan.constraints[0].clone();
    plan.constraints.push(Constraint {
        id,
        min: Some(20.0),
        max: None,
        when: when(values),
        ..deadline
    });
}

fn with_deadline(name: &str) -> Plan {
    let (start, end) = (String::from("start"), String::from("end"));
    let event = |id: &String| v1::Event { id: id.clone(), name: String::new() };
    let events = vec![event(&start), event(&end)];
    let deadline =
        Constraint { id: "deadline".into(), start, end, max: Some(10.0), ..Default::default() };
    Plan { name: name.into(), events, constraints: vec![deadline], ..Default::default() }
}

fn decide(plan: &mut Plan, id: &str, options: &[(&str, f64)]) {
    let option =
        |&(value, reward): &(&str, f64)| v1::decision::Option { value: value.into(), reward };
    let options = options.iter().map(option).collect();
    plan.decisions.push(v1::Decision { id: id.into(), options, ..Default::default() });
}

/// Makes `decision = value` fail with this probability.
fn endanger(plan: &mut Plan, decision: &str, value: &str, probability: f64) {
    let id = format!("{decision}-{value}-luck");
    let outcomes = [("good", 1.0 - probability), ("bad", probability)]
        .map(|(value, probability)| v1::contingency::Outcome { value: value.into(), probability });
    forbid(plan, &[(decision, value), (&id, "bad")]);
    plan.contingencies.push(v1::Contingency {
        id,
        outcomes: outcomes.into(),
        ..Default::default()
    });
}

/// Earns 0 at no risk, 70 at a risk of 1% and 100 at 5%.
pub fn routes(name: &str) -> Plan {
    let mut plan = with_deadline(name);
    decide(&mut plan, "route", &[("fast", 100.0), ("slow", 70.0), ("none", 0.0)]);
    endanger(&mut plan, "route", "fast", 0.05);
    endanger(&mut plan, "route", "slow", 0.01);
    plan
}

/// A heaviest independent set in a random graph of 400 vertices: a policy is easy to find, and a
/// proof is beyond any solver.
pub fn endless(name: &str) -> Plan {
    let mut random = fastrand::Rng::with_seed(1);
    let mut plan = with_deadline(name);
    for vertex in 0..400 {
        let id = format!("v{vertex}");
        decide(&mut plan, &id, &[("in", random.u32(90..110).into()), ("out", 0.0)]);
        for other in (0..vertex).filter(|_| random.f64() < 0.03) {
            forbid(&mut plan, &[(&id, "in"), (&format!("v{other}"), "in")]);
        }
    }
    plan
}

/// `routes`, padded with text that does not compress.
pub fn padded(bytes: usize) -> Plan {
    let mut random = fastrand::Rng::with_seed(2);
    let mut plan = routes("padded");
    plan.events[0].name = (0..bytes).map(|_| random.alphanumeric()).collect();
    plan
}
