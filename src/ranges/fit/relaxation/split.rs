//! Where to divide a node whose relaxation has converged below what its solution really costs.

use super::super::budget::Point;
use super::cuts::chord;
use super::{Branch, HIGHEST_CLASS_COST, Node, Relaxation};
use crate::plan::Ticks;
use crate::risk::{Odds, risk_of};
use crate::stop::Halt;

impl Relaxation<'_> {
    /// Splits the box or band in which the relaxation most understates the cost of these budgets.
    pub fn split(
        &mut self,
        node: &Node,
        reaches: &[Ticks],
        budgets: &[bool],
        odds: &mut Odds<'_>,
    ) -> Result<Option<Branch>, Halt> {
        let timing = self.timing;
        let point = Point { ends: &timing.ends, reaches, dropped: &node.dropped };
        let tail = |end: usize, reach: Ticks| timing.ends[end].tail.at(reach);
        let more = |end: usize| tail(end, reaches[end]) - tail(end, node.tops[end]);
        let (mut worst, mut classes) = ((f64::NEG_INFINITY, None), vec![0.0; self.classes.len()]);
        for account in self.accounts.iter().filter(|account| budgets[account.owner.0]) {
            let (group, mut cost) = (account.group, account.group.chance(point, odds)?.cost());
            let mut weight = 1.0 / self.units[account.owner.0];
            if let Some(class) = account.class {
                classes[class] += cost;
                cost = cost.min(HIGHEST_CLASS_COST);
                weight *=
                    self.classes[class].scenarios.mass(&node.dropped).no * chord(node.bands[class]);
            }
            let gap = (cost - self.program.values[account.variable] * account.unit) * weight;
            let is_whole = self.is_heuristic || group.classes.is_empty();
            if gap > worst.0 && is_whole && group.ends.iter().any(|&end| more(end) > 0.0) {
                worst = (gap, Some((group, account.weights.clone())));
            }
        }
        let mut band = None;
        for (at, (class, &[least, most])) in self.classes.iter().zip(&node.bands).enumerate() {
            let real = classes[at].clamp(least, most.min(1e3));
            let under =
                (-least).exp() * risk_of(real - least) - chord([least, most]) * (real - least);
            let gap = class.scenarios.mass(&node.dropped).no * under / self.units[class.owner.0];
            if gap > worst.0.max(1e-9) && least < HIGHEST_CLASS_COST {
                let inside = real.max(0.8 * least + 0.2 * most).min(0.2 * least + 0.8 * most);
                let middle = if most.is_finite() { inside } else { (2.0 * least).max(1.0) };
                (worst.0, band) = (gap, Some(Branch::Band { class: at, middle, over: false }));
            }
        }
        let Some((group, weights)) = worst.1.filter(|_| band.is_none()) else { return Ok(band) };
        let weights = weights.map_or(vec![1.0; group.ends.len()], |(_, weights)| weights);
        let weighed = || group.ends.iter().copied().zip(weights.iter().copied());
        // The understated cost, its end, and whether that end's own line is at fault.
        let mut best = (-1.0, 0, true);
        for (end, weight) in weighed().filter(|&(end, _)| more(end) > 0.0) {
            let line = self.line(end, node.boxes[end], reaches[end]);
            let short = self.program.values[end] * self.width(end);
            let under = tail(end, reaches[end]) - line.at(self.spans[end][1]) - line.slope * short;
            let others =
                weighed().filter(|&(e, _)| e != end && timing.ends[end].opposite != Some(e));
            let shared: f64 = others.map(|(other, theirs)| weight.min(theirs) * more(other)).sum();
            let room = tail(end, node.boxes[end][0]) - tail(end, node.tops[end]);
            for hidden in [(weight * under, end, true), (shared * room / 4.0, end, false)] {
                best = if hidden.0 > best.0 { hidden } else { best };
            }
        }
        let (_, end, is_own) = best;
        let ([low, high], own) = (node.boxes[end], timing.ends[end].tail);
        let reach = if is_own && !own.law.samples().is_empty() {
            reaches[end]
        } else {
            let (least, room) = (own.at(high), own.at(low) - own.at(high));
            own.reach_for(least + more(end).clamp(0.2 * room, 0.8 * room)).unwrap_or(high) - 1
        };
        Ok(Some(Branch::Split {
            end,
            last: (own.next_drop(reach) - 1).clamp(low, high - 1),
            over: true,
        }))
    }
}
