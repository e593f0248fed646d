//! Holds a cut against what some ranges of its node really cost, in debug builds.

use super::super::budget::Point;
use super::program::Terms;
use super::{Account, Node, Relaxation};
use crate::plan::Ticks;
use crate::risk::Odds;

impl Relaxation<'_> {
    /// Whether a row under an account's cost holds at the solution's reaches, at the top of the
    /// boxes, and at points on either side of the solution. A check that is stopped passes.
    pub(super) fn is_sound(
        &self,
        account: usize,
        terms: &Terms,
        least: f64,
        node: &Node,
        reaches: &[Ticks],
        odds: &mut Odds<'_>,
    ) -> bool {
        let toward = |side: fn(usize) -> usize| {
            let boxes = reaches.iter().zip(&node.boxes).enumerate();
            Vec::from_iter(boxes.map(|(end, (reach, own))| (reach + own[side(end)]) / 2))
        };
        let points = [reaches.to_vec(), node.tops.clone(), toward(|_| 0), toward(|end| end % 2)];
        let size = terms.iter().map(|term| term.1.abs()).fold(least.abs(), f64::max);
        self.is_heuristic
            || points.iter().filter_map(|it| self.values_at(account, node, it, odds)).all(
                |values| {
                    let sum: f64 = terms.iter().map(|&(at, factor)| factor * values[at]).sum();
                    sum >= least - 1e-7 * size
                },
            )
    }

    /// The variables that an account's rows read. `None` if no policy of the node has these reaches.
    fn values_at(
        &self,
        account: usize,
        node: &Node,
        reaches: &[Ticks],
        odds: &mut Odds<'_>,
    ) -> Option<Vec<f64>> {
        let (ends, mut values) = (&self.timing.ends, vec![0.0; self.program.values.len()]);
        let Account { owner, group, .. } = self.accounts[account];
        for &end in &group.ends {
            ends[end]
                .opposite
                .is_none_or(|other| reaches[end] + reaches[other] >= 0)
                .then_some(())?;
            values[end] = (self.spans[end][1] - reaches[end]) as f64 / self.width(end).max(1.0);
            if let Some((variable, scale)) = self.tails[end] {
                values[variable] = ends[end].tail.at(reaches[end]) / scale;
            }
        }
        let point = Point { ends, reaches, dropped: &node.dropped };
        for own in self.accounts.iter().filter(|it| it.owner == owner) {
            values[own.variable] = own.group.chance(point, odds).ok()?.cost() / own.unit;
            if let Some(class) = own.class {
                values[self.classes[class].variable] += values[own.variable];
            }
        }
        let mut classes = self.classes.iter().zip(&node.bands).filter(|(it, _)| it.owner == owner);
        let is_in_bands = classes
            .all(|(it, band)| (band[0]..=band[1]).contains(&(values[it.variable] * it.unit)));
        (is_in_bands && values.iter().all(|&value| value <= 1.0)).then_some(values)
    }
}
