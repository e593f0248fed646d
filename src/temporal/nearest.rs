//! A schedule that stays close to another.

use std::sync::Arc;

use super::{Edge, Graph, Layout, earliest_schedule};
use crate::plan::{ORIGIN, Ticks};
use crate::stop::{Halt, Pace};

impl Edge {
    /// The two edges that fix an event at a time.
    pub fn fixing(event: u32, time: Ticks) -> [Self; 2] {
        [
            Self { from: event, to: ORIGIN, limit: -time },
            Self { from: ORIGIN, to: event, limit: time },
        ]
    }
}

/// Times that meet every edge, given a `schedule` that does. A maximal set of events get their
/// `wanted` time, including all that have it in `schedule`. The other events with a wanted time
/// come as near to it as they can.
pub fn nearest_schedule(
    edges: &[Edge],
    schedule: &[Ticks],
    wanted: &[Option<Ticks>],
    pace: &mut Pace<'_>,
) -> Result<Vec<Ticks>, Halt> {
    let (mut edges, mut open) = (edges.to_vec(), Vec::new());
    for (event, wanted) in (0..).zip(wanted).skip(1) {
        match *wanted {
            Some(time) if time == schedule[event as usize] => {
                edges.extend(Edge::fixing(event, time))
            }
            Some(time) => open.push((event, time)),
            None => {}
        }
    }
    let anchored: Arc<[Edge]> = edges.iter().map(|edge| edge.anchored()).collect();
    let layout =
        Layout::new(schedule.len(), &anchored, &Vec::from_iter(0..edges.len() as u32), pace)?;
    if !layout.is_consistent {
        return Ok(schedule.to_vec());
    }
    let mut graph = Graph::new(&layout);
    // Scatter the events: taken in order, each event of a chain would move all the rest.
    open.sort_by_key(|(event, _)| event.reverse_bits());
    for must_fit in [true, false] {
        for (event, time) in std::mem::take(&mut open) {
            let [earliest, latest] = graph.window(event);
            let nearest = time.max(earliest.unwrap_or(time)).min(latest.unwrap_or(Ticks::MAX));
            if must_fit && nearest != time {
                open.push((event, time));
                continue;
            }
            for edge in Edge::fixing(event, nearest) {
                let added = graph.add_edge(edge);
                if !graph.activate(added, &mut Vec::new()) {
                    return Ok(schedule.to_vec());
                }
                edges.push(edge);
            }
            pace.spend(std::mem::take(&mut graph.work))?;
        }
    }
    earliest_schedule(&edges, &graph.schedule(), pace)
}
