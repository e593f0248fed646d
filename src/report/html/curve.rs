//! The staircase of reward against risk.

use super::axis::Axis;
use crate::api::v1;
use crate::report::numbers::{decimal, percent};
use crate::report::summary::step_risk;

const WIDTH: f64 = 1000.0;
const HEIGHT: f64 = 300.0;
const LEFT: f64 = 90.0;
const RIGHT: f64 = WIDTH - 30.0;
const TOP: f64 = 16.0;
const BOTTOM: f64 = HEIGHT - 52.0;

/// `steps` are in order of risk, and the first `unproven` of them are only candidates.
pub fn to_svg(steps: &[v1::Policy], unproven: usize, max_risk: f64) -> String {
    let risks = Axis::around(steps.iter().map(|step| step.risk).chain([0.0]));
    let risks = risks.and_nearby([max_risk].into_iter());
    let rewards = Axis::around(steps.iter().map(|step| step.reward));
    let x = |risk| LEFT + risks.share(risk) * (RIGHT - LEFT);
    let y = |reward| BOTTOM - 12.0 - rewards.share(reward) * (BOTTOM - 12.0 - TOP);

    let mut svg = format!(
        "<svg id=curve viewBox=\"0 0 {WIDTH} {HEIGHT}\" aria-label=\"Reward against risk\">\n"
    );
    for risk in risks.ticks() {
        svg += &format!("<path class=grid d=\"M{:.1} {TOP}V{BOTTOM}\"/>", x(risk));
        svg += &label(x(risk), BOTTOM + 18.0, "middle", &percent(risk));
    }
    for reward in rewards.ticks() {
        svg += &format!("<path class=grid d=\"M{LEFT} {:.1}H{RIGHT}\"/>", y(reward));
        svg += &label(LEFT - 12.0, y(reward) + 4.0, "end", &decimal(reward));
    }
    svg += &label((LEFT + RIGHT) / 2.0, HEIGHT - 10.0, "middle", "Risk");
    svg += &format!(
        "<g transform=\"rotate(-90)\">{}</g>",
        label(-BOTTOM / 2.0, 16.0, "middle", "Reward")
    );

    let stairs = steps.iter().enumerate().map(|(index, step)| match index {
        0 => format!("M{:.1} {:.1}", x(step.risk), y(step.reward)),
        _ => format!("H{:.1}V{:.1}", x(step.risk), y(step.reward)),
    });
    svg +=
        &format!("<path class=stairs d=\"{}H{:.1}\"/>\n", stairs.collect::<String>(), x(max_risk));
    let radius = if steps.len() > 40 { 4 } else { 7 };
    for (index, step) in steps.iter().enumerate() {
        let (class, name) =
            if index < unproven { ("unproven", "Unproven step") } else { ("proven", "Step") };
        svg += &format!(
            "<circle class={class} cx=\"{:.1}\" cy=\"{:.1}\" r=\"{radius}\"><title>{name} {}: reward {} at {}</title></circle>\n",
            x(step.risk),
            y(step.reward),
            index + 1,
            decimal(step.reward),
            step_risk(steps, index, max_risk)
        );
    }
    svg + "</svg>\n"
}

fn label(x: f64, y: f64, anchor: &str, text: &str) -> String {
    format!("<text x=\"{x:.1}\" y=\"{y:.1}\" text-anchor=\"{anchor}\">{text}</text>\n")
}
