//! Questions about a fixed set of edges.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::{Edge, FAR};
use crate::lists::Lists;
use crate::plan::{ORIGIN, Ticks};
use crate::stop::{Halt, Pace};

/// An event's range over all schedules. An absent side is unbounded.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Window {
    pub earliest: Option<Ticks>,
    pub latest: Option<Ticks>,
}

/// Times that meet every edge, or else the edges of a simple negative cycle.
///
/// Goldberg and Radzik's passes in topological order: plain Bellman-Ford is quadratic on a chain.
pub fn negative_cycle_or_schedule(
    events: usize,
    edges: &[Edge],
    pace: &mut Pace<'_>,
) -> Result<Result<Vec<Ticks>, Vec<u32>>, Halt> {
    let leaving =
        Lists::grouped(events, edges.iter().zip(0u32..).map(|(e, i)| (e.from as usize, i)));
    let mut times: Vec<Ticks> = vec![0; events];
    let mut cause: Vec<Option<u32>> = vec![None; events];
    let mut lowered: Vec<u32> = (0..events as u32).collect();
    let (mut visited_in, mut since_cycle_check) = (vec![0; events], 0);
    for pass in 1.. {
        let (mut finished, mut path) = (Vec::new(), Vec::new());
        for root in std::mem::take(&mut lowered) {
            if std::mem::replace(&mut visited_in[root as usize], pass) != pass {
                path.push((root, leaving[root as usize].iter()));
            }
            while let Some((event, rest)) = path.last_mut() {
                pace.spend(1)?;
                match rest.next().map(|&index| edges[index as usize]) {
                    Some(Edge { from, to, limit }) => {
                        let tight = times[from as usize] + limit <= times[to as usize];
                        if tight && std::mem::replace(&mut visited_in[to as usize], pass) != pass {
                            path.push((to, leaving[to as usize].iter()));
                        }
                    }
                    None => {
                        finished.push(*event);
                        path.pop();
                    }
                }
            }
        }
        for &event in finished.iter().rev() {
            for &index in &leaving[event as usize] {
                let edge = edges[index as usize];
                if !edge.is_met(&times) {
                    times[edge.to as usize] = times[event as usize] + edge.limit;
                    cause[edge.to as usize] = Some(index);
                    lowered.push(edge.to);
                }
            }
        }
        if lowered.is_empty() {
            break;
        }
        since_cycle_check += finished.len();
        if since_cycle_check >= events {
            since_cycle_check = 0;
            if let Some(cycle) = cycle_of_causes(edges, &cause) {
                return Ok(Err(cycle));
            }
        }
    }
    let origin = times[ORIGIN as usize];
    Ok(Ok(times.into_iter().map(|time| time - origin).collect()))
}

/// Any cycle among the edges that last lowered each event is negative.
fn cycle_of_causes(edges: &[Edge], cause: &[Option<u32>]) -> Option<Vec<u32>> {
    let mut walk_of = vec![usize::MAX; cause.len()];
    for walk in 0..cause.len() {
        let (mut event, mut path) = (walk, Vec::new());
        while let Some(index) = cause[event].filter(|_| walk_of[event] == usize::MAX) {
            walk_of[event] = walk;
            path.push(index);
            event = edges[index as usize].from as usize;
        }
        if walk_of[event] == walk {
            let entry =
                path.iter().position(|&index| edges[index as usize].to as usize == event)?;
            return Some(path.split_off(entry));
        }
    }
    None
}

/// Lowers `distances` until every edge is met, by Dijkstra on the slack that `schedule` leaves.
/// `reversed` mirrors time, so that a distance is the negative of an earliest time.
fn relax(
    edges: &[Edge],
    schedule: &[Ticks],
    reversed: bool,
    mut distances: Vec<Ticks>,
    pace: &mut Pace<'_>,
) -> Result<Vec<Ticks>, Halt> {
    let ends = |edge: &Edge| if reversed { (edge.to, edge.from) } else { (edge.from, edge.to) };
    let potential = |event: usize| if reversed { -schedule[event] } else { schedule[event] };
    let keyed = edges.iter().zip(0u32..).map(|(edge, index)| (ends(edge).0 as usize, index));
    let leaving = Lists::grouped(schedule.len(), keyed);
    let entry = |event: usize, distance: Ticks| Reverse((distance - potential(event), event));
    let reached = distances.iter().enumerate().filter(|(_, distance)| **distance < FAR);
    let mut heap: BinaryHeap<_> =
        reached.map(|(event, &distance)| entry(event, distance)).collect();
    while let Some(popped @ Reverse((_, event))) = heap.pop() {
        if popped != entry(event, distances[event]) {
            continue;
        }
        pace.spend(4 + leaving[event].len())?;
        for edge in leaving[event].iter().map(|&index| &edges[index as usize]) {
            let (next, distance) = (ends(edge).1 as usize, distances[event] + edge.limit);
            if distance < distances[next] {
                distances[next] = distance;
                heap.push(entry(next, distance));
            }
        }
    }
    Ok(distances)
}

fn from_origin(events: usize) -> Vec<Ticks> {
    (0..events).map(|event| if event == ORIGIN as usize { 0 } else { FAR }).collect()
}

/// `schedule` must meet every edge.
pub fn windows(
    edges: &[Edge],
    schedule: &[Ticks],
    pace: &mut Pace<'_>,
) -> Result<Vec<Window>, Halt> {
    let latest = relax(edges, schedule, false, from_origin(schedule.len()), pace)?;
    let earliest = relax(edges, schedule, true, from_origin(schedule.len()), pace)?;
    let bounded = |distance: Ticks| (distance < FAR).then_some(distance);
    let window =
        |(back, ahead)| Window { earliest: bounded(back).map(|d| -d), latest: bounded(ahead) };
    Ok(earliest.into_iter().zip(latest).map(window).collect())
}

/// The schedule that people expect: everything as early as it can be, but before the origin only
/// where it has to be. `schedule` is any that meets every edge.
pub fn earliest_schedule(
    edges: &[Edge],
    schedule: &[Ticks],
    pace: &mut Pace<'_>,
) -> Result<Vec<Ticks>, Halt> {
    let latest = relax(edges, schedule, false, from_origin(schedule.len()), pace)?;
    let floors = latest.into_iter().map(|latest| -latest.min(0)).collect();
    Ok(relax(edges, schedule, true, floors, pace)?.into_iter().map(|distance| -distance).collect())
}

/// For each event, the negative of its earliest time and its latest time, with every event but the
/// origin put within `FAR` of it.
pub(super) fn extremes(
    edges: &[Edge],
    schedule: &[Ticks],
    pace: &mut Pace<'_>,
) -> Result<[Vec<Ticks>; 2], Halt> {
    let near = |distance: Ticks| distance.min(FAR / 2);
    let floors = from_origin(schedule.len()).into_iter().map(near).collect();
    let latest = relax(edges, schedule, false, from_origin(schedule.len()), pace)?;
    Ok([relax(edges, schedule, true, floors, pace)?, latest])
}
