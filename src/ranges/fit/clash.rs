//! What a schedule leaves unsettled: hazards that it misses, and holds that collide.

use super::timing::{Lane, Timing};
use super::{Assumption, Branch, Node};
use crate::plan::{Hold, Resource, Ticks};
use crate::temporal::{Edge, Window};

/// Every policy takes one of the branches wherever the assumptions hold.
pub struct Clash {
    pub branches: Vec<Branch>,
    pub assumptions: Vec<Assumption>,
}

/// The most by which any schedule within the windows meets the edge.
fn room(edge: Edge, windows: &[Window]) -> Ticks {
    let times = windows[edge.to as usize].earliest.zip(windows[edge.from as usize].latest);
    times.map_or(Ticks::MAX, |(to, from)| edge.limit - (to - from))
}

/// Sets of holds, by their places, of which some two have to be put in order.
fn collisions(lane: &Lane, resource: &Resource, times: &[Ticks]) -> Vec<Vec<usize>> {
    let hold = |at: usize| &lane.holds[at].0;
    let apart = |a: &Hold, b: &Hold, gap: Ticks| Edge::between(a, gap, b).is_met(times);
    let longest = resource.changeovers.iter().map(|(_, gap)| *gap).max().unwrap_or(0);
    let mut order: Vec<usize> = (0..lane.holds.len()).collect();
    order.sort_by_key(|&at| hold(at).span(times));
    let (mut found, mut open) = (Vec::new(), Vec::<usize>::new());
    for at in order {
        let (new, [begin, _]) = (hold(at), hold(at).span(times));
        open.retain(|&other| hold(other).span(times)[1] + longest >= begin);
        let mut together = vec![at];
        for &other in open.iter().filter(|&&o| lane.holds[o].1.or(lane.holds[at].1).is_some()) {
            let old = hold(other);
            let follows = |a, b| apart(a, b, resource.changeover(a, b));
            if old.state.zip(new.state).is_some_and(|(a, b)| a != b) {
                found.extend((!follows(old, new) && !follows(new, old)).then(|| vec![other, at]));
            } else if !apart(old, new, 0) && !apart(new, old, 0) {
                if lane.holds[other].1.and(lane.holds[at].1).is_none() {
                    found.push(vec![other, at]);
                } else {
                    together.push(other);
                }
            }
        }
        together.sort_by_key(|&at| std::cmp::Reverse(hold(at).amount));
        let mut load = 0;
        let over = together.iter().position(|&at| {
            load += u64::from(hold(at).amount);
            load > u64::from(resource.capacity)
        });
        found.extend(over.map(|last| together[..=last].to_vec()));
        open.push(at);
    }
    found
}

impl Timing<'_> {
    /// Every clash in the times, with its branches in no order yet.
    pub fn clashes(&self, node: &Node, times: &[Ticks], reaches: &[Ticks]) -> Vec<Clash> {
        let missed = self.missed(times, reaches).into_iter().enumerate();
        let open = missed.filter(|&(hazard, missed)| missed && !node.dropped[hazard]);
        let either = |(hazard, _)| vec![Branch::Keep(hazard), Branch::Drop(hazard)];
        let mut clashes: Vec<Clash> = open
            .map(|hazard| Clash { branches: either(hazard), assumptions: Vec::new() })
            .collect();
        for lane in &self.lanes {
            let resource = &self.plan.network.resources[lane.resource as usize];
            for set in collisions(lane, resource, times) {
                let pairs = set.iter().flat_map(|a| set.iter().map(move |b| (*a, *b)));
                let order = |(a, b): (usize, usize)| {
                    let (first, second) = (&lane.holds[a].0, &lane.holds[b].0);
                    Branch::Order(Edge::between(first, resource.changeover(first, second), second))
                };
                clashes.push(Clash {
                    branches: pairs.filter(|(a, b)| a != b).map(order).collect(),
                    assumptions: set
                        .iter()
                        .filter_map(|&at| lane.holds[at].1)
                        .map(Assumption::Booking)
                        .collect(),
                });
            }
        }
        clashes
    }

    /// The clash that leaves least room, with the branches that `hint` takes or that leave most first.
    pub fn tightest(
        &self,
        clashes: Vec<Clash>,
        reaches: &[Ticks],
        windows: &[Window],
        hint: Option<&[Ticks]>,
    ) -> Option<Clash> {
        let mut kept = vec![(true, Ticks::MAX); self.hazards.len()];
        for bound in &self.bounds {
            if let Some((hinted, least)) = bound.hazard.map(|hazard| &mut kept[hazard]) {
                *hinted &= !bound.ends.is_empty() || hint.is_none_or(|t| bound.edge.is_met(t));
                *least = room(bound.within(reaches), windows).min(*least);
            }
        }
        let merit = |branch: &Branch| match *branch {
            Branch::Keep(hazard) => kept[hazard],
            Branch::Drop(hazard) => (!kept[hazard].0, Ticks::MIN),
            Branch::Order(edge) => (hint.is_some_and(|t| edge.is_met(t)), room(edge, windows)),
            Branch::Split { .. } | Branch::Band { .. } => (false, 0),
        };
        let most_room = |clash: &Clash| clash.branches.iter().map(|branch| merit(branch).1).max();
        let mut clash = clashes.into_iter().min_by_key(most_room)?;
        clash.branches.sort_by_key(|branch| std::cmp::Reverse(merit(branch)));
        Some(clash)
    }
}
