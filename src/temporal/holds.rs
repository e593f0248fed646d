//! The order of the holds on a resource, as edges.

use super::Edge;
use crate::plan::{Booking, Hold, Network, Resource, Ticks};
use crate::stop::{Halt, Pace};

/// A hold follows as many others as can overlap, so a vast capacity could take any memory.
const MOST_EDGES: usize = 1 << 24;

impl Edge {
    /// `second` begins at least `gap` after `first` ends.
    pub fn between(first: &Hold, gap: Ticks, second: &Hold) -> Self {
        Self { from: second.start, to: first.end, limit: -(first.teardown + gap + second.setup) }
    }
}

/// Adds edges that `times` meet, and that keep every two holds which do not overlap in that order,
/// changeovers included. Any schedule that meets them, and in which no hold ends before it starts,
/// keeps the resource if `times` do.
pub fn precedences(
    resource: &Resource,
    holds: &[Hold],
    times: &[Ticks],
    edges: &mut Vec<Edge>,
    pace: &mut Pace<'_>,
) -> Result<(), Halt> {
    let mut all: Vec<&Hold> = holds.iter().collect();
    all.sort_by_key(|hold| (hold.span(times)[1], hold.span(times)[0]));
    link(&all, None, 0, times, edges, pace)?;
    if resource.changeovers.is_empty() {
        return Ok(());
    }
    all.sort_by_key(|hold| hold.state);
    let in_state = |state: u32| {
        let rest = &all[all.partition_point(|hold| hold.state < Some(state))..];
        &rest[..rest.partition_point(|hold| hold.state == Some(state))]
    };
    for &([from, to], gap) in &resource.changeovers {
        link(in_state(from), Some(in_state(to)), gap, times, edges, pace)?;
        // Holds of no length at one instant must stay in the order that needs no changeover.
        if resource.changeovers.binary_search_by_key(&[to, from], |listed| listed.0).is_err() {
            link(in_state(to), Some(in_state(from)), 0, times, edges, pace)?;
        }
    }
    Ok(())
}

/// The same for every resource of a network, with its outages and the bookings that count.
pub fn booking_precedences(
    network: &Network,
    counts: impl Fn(&Booking) -> bool,
    times: &[Ticks],
    edges: &mut Vec<Edge>,
    pace: &mut Pace<'_>,
) -> Result<(), Halt> {
    let mut holds: Vec<Vec<Hold>> = network.resources.iter().map(Resource::closures).collect();
    for booking in network.bookings.iter().filter(|booking| counts(booking)) {
        booking.resources.iter().for_each(|&at| holds[at as usize].push(booking.hold));
    }
    for (resource, holds) in network.resources.iter().zip(&holds) {
        precedences(resource, holds, times, edges, pace)?;
    }
    Ok(())
}

/// Puts each of `later`, or else of `earlier` itself, after those of `earlier` that end at least
/// `gap` before it, but for the ones that precede another of them. `earlier` is in order of ends.
fn link(
    earlier: &[&Hold],
    later: Option<&[&Hold]>,
    gap: Ticks,
    times: &[Ticks],
    edges: &mut Vec<Edge>,
    pace: &mut Pace<'_>,
) -> Result<(), Halt> {
    let spans: Vec<[Ticks; 2]> = earlier.iter().map(|hold| hold.span(times)).collect();
    // By prefix: the hold that begins last. An outage that rounding has turned over orders nothing.
    let mut last_begun: Vec<Option<usize>> = vec![None];
    for (at, &[begin, end]) in spans.iter().enumerate() {
        let last = last_begun[at];
        let is_later = begin <= end && last.is_none_or(|last| spans[last][0] <= begin);
        last_begun.push(if is_later { Some(at) } else { last });
    }
    for (place, second) in later.unwrap_or(earlier).iter().enumerate() {
        let [begin, end] = second.span(times);
        let ended = spans.partition_point(|span| span[1] + gap <= begin);
        let ended = if later.is_some() || begin > end { ended } else { ended.min(place) };
        let first = last_begun[ended]
            .map_or(0, |last| spans[..last].partition_point(|span| span[1] <= spans[last][0]));
        pace.spend(4 + ended - first)?;
        if edges.len() + ended - first > MOST_EDGES {
            return Err(Halt::MemoryLimit);
        }
        edges.extend(earlier[first..ended].iter().map(|first| Edge::between(first, gap, second)));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stop::Stop;

    /// Every hold has events of its own, and times are so few that holds often touch or coincide.
    fn random_lane(rng: &mut fastrand::Rng) -> (Resource, Vec<Hold>, Vec<Ticks>) {
        let mut resource = Resource { capacity: 1, ..Resource::default() };
        for states in [[0, 1], [0, 2], [1, 0], [1, 2], [2, 0], [2, 1]] {
            resource.changeovers.extend(rng.bool().then(|| (states, rng.i128(0..3))));
        }
        // Rounding can leave an outage with no length, or turn it over.
        let outages = (0..rng.u8(..3)).map(|_| [rng.i128(0..12), rng.i128(-1..3)]);
        resource.outages = outages.map(|[start, length]| [start, start + length]).collect();
        let (mut holds, mut times) = (resource.closures(), vec![0]);
        for _ in 0..rng.u8(..7) {
            let (start, at) = (times.len() as u32, rng.i128(0..12));
            times.extend([at, at + rng.i128(-1..3).max(0)]);
            let [setup, teardown] = [(); 2].map(|()| rng.i128(-2..2).max(0));
            let state = Some(rng.u32(..4)).filter(|&state| state < 3);
            holds.push(Hold { start, end: start + 1, setup, teardown, amount: 1, state });
        }
        (resource, holds, times)
    }

    #[test]
    fn the_edges_are_met_and_imply_an_order_for_every_pair_that_has_one() {
        let (stop, mut ordered) = (Stop::default(), 0);
        for seed in 0..3_000 {
            let (resource, holds, times) = random_lane(&mut fastrand::Rng::with_seed(seed));
            let mut edges = Vec::new();
            precedences(&resource, &holds, &times, &mut edges, &mut Pace::new(&stop)).unwrap();
            assert!(edges.iter().all(|edge| edge.is_met(&times)), "seed {seed}");
            edges.extend(holds.iter().map(|hold| Edge {
                from: hold.end,
                to: hold.start,
                limit: 0,
            }));
            let implied = |wanted: &Edge| {
                let mut reach = vec![Ticks::MAX / 2; times.len()];
                reach[wanted.from as usize] = 0;
                for Edge { from, to, limit } in times.iter().flat_map(|_| &edges) {
                    reach[*to as usize] = reach[*to as usize].min(reach[*from as usize] + limit);
                }
                reach[wanted.to as usize] <= wanted.limit
            };
            for (at, one) in holds.iter().enumerate() {
                for other in &holds[..at] {
                    let orders = [(one, other), (other, one)];
                    let apart = orders.map(|(a, b)| Edge::between(a, 0, b));
                    let changed =
                        orders.map(|(a, b)| Edge::between(a, resource.changeover(a, b), b));
                    for either in [apart, changed] {
                        if either.iter().any(|edge| edge.is_met(&times)) {
                            assert!(either.iter().any(implied), "seed {seed}: {one:?} {other:?}");
                            ordered += 1;
                        }
                    }
                }
            }
        }
        assert!(ordered > 10_000);
    }
}
