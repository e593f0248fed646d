//! Random labeled constraints over contingencies of ten values, with the decisions already made.

use fastrand::Rng;
use ptpn::v1;

pub const RISK_BOUND: f64 = 0.05;
pub const VALUES: usize = 10;

/// Pairs of a contingency and its value, sorted.
pub type Label = Vec<(usize, usize)>;

pub struct Constraint {
    pub label: Label,
    pub start: usize,
    pub end: usize,
    pub min: i64,
    pub max: i64,
}

pub struct Instance {
    pub events: usize,
    pub probabilities: Vec<[f64; VALUES]>,
    pub constraints: Vec<Constraint>,
}

impl Instance {
    pub fn new(size: usize, seed: u64) -> Self {
        let mut rng = Rng::with_seed(1000 * seed + size as u64);
        let (events, choices) = (6 + size / 3, 3 + size / 8);
        let nominal: Vec<i64> = (0..events).map(|_| rng.i64(0..100)).collect();
        let distribution = |_| {
            let mut table = [0.0; VALUES].map(|_| 0.001 + 0.02 * rng.f64());
            table[0] = 1.0 - table[1..].iter().sum::<f64>();
            table
        };
        let probabilities = (0..choices).map(distribution).collect();
        let constraint = |_| {
            let mut label: Label = (0..rng.usize(1..5) / 4 + 1)
                .map(|_| (rng.usize(..choices), rng.usize(..VALUES)))
                .collect();
            label.sort_unstable();
            label.dedup_by_key(|atom| atom.0);
            let start = rng.usize(..events);
            let end = (start + rng.usize(1..events)) % events;
            let (middle, slack) =
                (nominal[end] - nominal[start] + rng.i64(-24..=24), rng.i64(4..24));
            Constraint { label, start, end, min: middle - slack, max: middle + slack }
        };
        Self { events, probabilities, constraints: (0..size).map(constraint).collect() }
    }

    pub fn labels(&self) -> Vec<&Label> {
        self.constraints.iter().map(|constraint| &constraint.label).collect()
    }

    pub fn plan(&self) -> v1::Plan {
        let event = |at: usize| format!("t{at}");
        let contingency = |(at, table): (usize, &[f64; VALUES])| {
            let outcome = |(value, &probability)| v1::contingency::Outcome {
                value: format!("v{value}"),
                probability,
            };
            v1::Contingency {
                id: format!("u{at}"),
                outcomes: table.iter().enumerate().map(outcome).collect(),
                ..Default::default()
            }
        };
        let constraint = |(at, constraint): (usize, &Constraint)| {
            let all = constraint
                .label
                .iter()
                .map(|(choice, value)| (format!("u{choice}"), format!("v{value}")));
            v1::Constraint {
                id: format!("c{at}"),
                start: event(constraint.start),
                end: event(constraint.end),
                min: Some(constraint.min as f64),
                max: Some(constraint.max as f64),
                when: vec![v1::Term { all: all.collect(), none: Vec::new() }],
                ..Default::default()
            }
        };
        v1::Plan {
            events: (0..self.events)
                .map(|at| v1::Event { id: event(at), ..Default::default() })
                .collect(),
            contingencies: self.probabilities.iter().enumerate().map(contingency).collect(),
            constraints: self.constraints.iter().enumerate().map(constraint).collect(),
            ..Default::default()
        }
    }
}
