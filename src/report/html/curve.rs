//! The staircase of reward against risk.

use super::axis::Axis;
use crate::api::v1;
use crate::report::numbers::{decimal, percent};

// The plot's corners in the template's box of 1000 by 300.
const LEFT: f64 = 90.0;
const RIGHT: f64 = 970.0;
const TOP: f64 = 16.0;
const BOTTOM: f64 = 236.0;

pub struct Curve {
    /// The position and the label of each grid line.
    pub risks: Vec<(f64, String)>,
    pub rewards: Vec<(f64, String)>,
    pub points: Vec<[f64; 2]>,
    pub end: f64,
    /// How many of the first points are only candidates.
    pub unproven: usize,
}

impl Curve {
    /// `steps` are in order of risk.
    pub fn new(steps: &[v1::Policy], unproven: usize, max_risk: f64) -> Self {
        let risks = Axis::around(steps.iter().map(|step| step.risk).chain([0.0]));
        let risks = risks.and_nearby([max_risk].into_iter());
        let rewards = Axis::around(steps.iter().map(|step| step.reward));
        let x = |risk| (LEFT + risks.share(risk) * (RIGHT - LEFT)).round();
        let y = |reward| (BOTTOM - rewards.share(reward) * (BOTTOM - TOP)).round();
        Self {
            risks: risks.ticks().map(|risk| (x(risk), percent(risk))).collect(),
            rewards: rewards.ticks().map(|reward| (y(reward), decimal(reward))).collect(),
            points: steps.iter().map(|step| [x(step.risk), y(step.reward)]).collect(),
            end: x(max_risk),
            unproven,
        }
    }
}
