//! What a schedule leaves open: hazards that it misses, and holds that collide.

use super::timing::{Lane, Timing};
use super::{Assumption, Branch, Node};
use crate::plan::{Resource, Ticks};
use crate::temporal::{Edge, Span, Timetable, Window};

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
fn collisions(lane: &Lane, resource: &Resource, times: &[Ticks]) -> Vec<Vec<u32>> {
    let spans = lane.holds.iter().zip(0..).map(|((hold, _), number)| {
        let [begin, end] = hold.span(times);
        Span { begin, end, number, hold }
    });
    let longest_changeover = resource.changeovers.iter().map(|(_, gap)| *gap).max().unwrap_or(0);
    let (timetable, mut sets) = (Timetable { resource, longest_changeover, spans }, Vec::new());
    for own in timetable.colliding() {
        sets.extend(timetable.rivals(own).into_iter().map(|rival| vec![rival, own.number]));
        sets.extend(timetable.overload(own, |_| 0));
    }
    sets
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
                let order = |(a, b): (u32, u32)| {
                    let (first, second) = (&lane.holds[a as usize].0, &lane.holds[b as usize].0);
                    Branch::Order(Edge::between(first, resource.changeover(first, second), second))
                };
                clashes.push(Clash {
                    branches: pairs.filter(|(a, b)| a != b).map(order).collect(),
                    assumptions: set
                        .iter()
                        .filter_map(|&at| lane.holds[at as usize].1)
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
