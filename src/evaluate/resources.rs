//! Which bookings and quotas given decisions and times break.

use std::collections::BTreeSet;

use crate::plan::{Constraint, Hold, Network, Quota, Resource, Ticks, guard_holds};
use crate::stop::{Halt, Pace};
use crate::temporal::{Edge, precedences};

/// One thing that is wrong with a booking, a quota, or what a situation asks for. `other` is a booking.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Breach {
    /// It ends before it starts.
    Backward {
        start: Ticks,
        end: Ticks,
    },
    Outage {
        resource: u32,
        outage: [Ticks; 2],
    },
    /// At one time, it and the holds that it overlaps need more than the capacity.
    Overload {
        resource: u32,
        at: Ticks,
        load: u64,
        other: Option<u32>,
    },
    /// It overlaps a hold in another state.
    Mixed {
        resource: u32,
        at: Ticks,
        other: u32,
    },
    /// It and a hold in another state are only `gap` apart.
    Changeover {
        resource: u32,
        states: [u32; 2],
        gap: Ticks,
        needed: Ticks,
        other: u32,
    },
    /// A quota's total, and the bound that it is on the wrong side of.
    Total {
        total: i128,
        bound: i128,
    },
    /// The decisions go against a situation's `require`.
    Refused,
    /// An event is not at its settled time, or is earlier than the situation allows.
    Mistimed {
        time: Ticks,
        due: Ticks,
    },
}

pub fn active_bookings(
    network: &Network,
    values: &[u32],
    pace: &mut Pace<'_>,
) -> Result<Vec<u32>, Halt> {
    let mut active = Vec::new();
    for (booking, index) in network.bookings.iter().zip(0..) {
        pace.spend(1 + booking.guard.len())?;
        if guard_holds(&booking.guard, values) {
            active.push(index);
        }
    }
    Ok(active)
}

/// Checks every constraint but the items. Returns the number of each that applies, in order, with
/// its breach if it has one. Adds to `met` the edges that keep the holds in their order.
pub fn judge(
    network: &Network,
    values: &[u32],
    active: &[u32],
    times: &[Ticks],
    met: &mut Vec<Edge>,
    pace: &mut Pace<'_>,
) -> Result<Vec<(u32, Option<Breach>)>, Halt> {
    let breaches = check_bookings(network, active, times, met, pace)?;
    let verdict = |&index: &u32| (network.booking_number(index), breaches[index as usize]);
    let mut verdicts: Vec<_> = active.iter().map(verdict).collect();
    for (constraint, number) in network.constraints().zip(0..) {
        match constraint {
            // The caller checks items through their requirements. Bookings were checked together.
            Constraint::Item(_) | Constraint::Booking(_) => {}
            Constraint::Quota(quota) => {
                pace.spend(1 + quota.shares.len())?;
                match check_total(quota, values) {
                    breach if !quota.imposed => verdicts.push((number, breach)),
                    breach => verdicts.extend(breach.map(|_| (number, Some(Breach::Refused)))),
                }
            }
        }
    }
    Ok(verdicts)
}

/// For each booking of the network, its breach if only the `active` ones are made.
fn check_bookings(
    network: &Network,
    active: &[u32],
    times: &[Ticks],
    met: &mut Vec<Edge>,
    pace: &mut Pace<'_>,
) -> Result<Vec<Option<Breach>>, Halt> {
    let mut breaches = vec![None; network.bookings.len()];
    let mut placed = vec![Vec::new(); network.resources.len()];
    for &index in active {
        let booking = &network.bookings[index as usize];
        pace.spend(1 + booking.resources.len())?;
        let hold = &booking.hold;
        let [start, end] = [hold.start, hold.end].map(|event| times[event as usize]);
        if end < start {
            breaches[index as usize] = Some(Breach::Backward { start, end });
            continue;
        }
        met.push(Edge { from: hold.end, to: hold.start, limit: 0 });
        for &resource in &booking.resources {
            placed[resource as usize].push(Placed { booking: index, hold, span: hold.span(times) });
        }
    }
    for ((resource, mut holds), index) in network.resources.iter().zip(placed).zip(0..) {
        if holds.is_empty() {
            continue;
        }
        pace.spend(8 * (holds.len() + resource.outages.len()))?;
        let mut all = resource.closures();
        let outages = all.iter().map(|closure| closure.span(times)).collect();
        all.extend(holds.iter().map(|placed| *placed.hold));
        precedences(resource, &all, times, met, pace)?;
        holds.sort_by_key(|placed| (placed.hold.state, placed.span));
        let mut lane = Lane { index, resource, holds: &holds, breaches: &mut breaches };
        lane.check_outages(outages);
        lane.check_overlaps(pace)?;
        lane.check_changeovers(pace)?;
    }
    Ok(breaches)
}

/// Those of the given bookings that are broken even if no other booking is made.
pub fn broken_bookings(
    network: &Network,
    bookings: &[u32],
    times: &[Ticks],
    pace: &mut Pace<'_>,
) -> Result<Vec<u32>, Halt> {
    let breaches = check_bookings(network, bookings, times, &mut Vec::new(), pace)?;
    Ok(bookings.iter().copied().filter(|&index| breaches[index as usize].is_some()).collect())
}

fn check_total(quota: &Quota, values: &[u32]) -> Option<Breach> {
    let counted = quota.shares.iter().filter(|(guard, _)| guard_holds(guard, values));
    let total = counted.map(|(_, amount)| amount).sum();
    let bound = quota.min.filter(|&min| total < min).or(quota.max.filter(|&max| total > max))?;
    Some(Breach::Total { total, bound })
}

#[derive(Clone, Copy)]
struct Placed<'a> {
    booking: u32,
    hold: &'a Hold,
    span: [Ticks; 2],
}

/// Spans of time, indexed to find one that overlaps a given span.
struct Spans {
    /// In order of their beginnings.
    spans: Vec<[Ticks; 2]>,
    /// For each, the one that ends last among it and those before it.
    longest: Vec<usize>,
}

impl Spans {
    fn new(spans: Vec<[Ticks; 2]>) -> Self {
        let mut last = 0;
        let longest = (0..spans.len()).map(|at| {
            last = if spans[at][1] > spans[last][1] { at } else { last };
            last
        });
        Self { longest: longest.collect(), spans }
    }

    fn overlapping(&self, [begin, end]: [Ticks; 2]) -> Option<usize> {
        let begun = self.spans.partition_point(|span| span[0] < end);
        Some(self.longest[begun.checked_sub(1)?]).filter(|&at| self.spans[at][1] > begin)
    }
}

/// What happens to a hold at one time, in the order that lets holds touch.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Step {
    End,
    /// It has no length, and so overlaps only those that surround it.
    Instant,
    Begin,
}

/// The holds on one resource. A booking keeps the first breach that is found.
struct Lane<'a> {
    index: u32,
    resource: &'a Resource,
    /// By state, then by beginning.
    holds: &'a [Placed<'a>],
    breaches: &'a mut [Option<Breach>],
}

impl Lane<'_> {
    fn blame(&mut self, hold: usize, breach: Breach) {
        self.breaches[self.holds[hold].booking as usize].get_or_insert(breach);
    }

    fn check_outages(&mut self, outages: Vec<[Ticks; 2]>) {
        let outages = Spans::new(outages);
        for (hold, placed) in self.holds.iter().enumerate() {
            if let Some(at) = outages.overlapping(placed.span) {
                self.blame(
                    hold,
                    Breach::Outage { resource: self.index, outage: outages.spans[at] },
                );
            }
        }
    }

    /// Sweeps over time. Wherever the open holds need too much or differ in state, it blames them all.
    fn check_overlaps(&mut self, pace: &mut Pace<'_>) -> Result<(), Halt> {
        let (holds, resource) = (self.holds, self.index);
        let mut steps = Vec::with_capacity(2 * holds.len());
        for (hold, &Placed { span: [begin, end], .. }) in holds.iter().enumerate() {
            if begin == end {
                steps.push((begin, Step::Instant, hold));
            } else {
                steps.extend([(begin, Step::Begin, hold), (end, Step::End, hold)]);
            }
        }
        steps.sort_unstable();
        let first_with_state = holds.partition_point(|placed| placed.hold.state.is_none());
        let (mut open, mut load) = (BTreeSet::new(), 0);
        // The holds that have begun since the last overload, and since the last mix of states. Only
        // these are blamed for the next one, so that none is visited twice.
        let (mut unloaded, mut unmixed) = (Vec::new(), Vec::new());
        for group in steps.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1) && a.1 != Step::Instant) {
            pace.spend(4 * group.len())?;
            let (at, step, _) = group[0];
            let members = || group.iter().map(|step| step.2);
            let amount: u64 = members().map(|hold| u64::from(holds[hold].hold.amount)).sum();
            if step != Step::End {
                load += amount;
                open.extend(members());
                unloaded.extend(members());
                unmixed.extend(members().filter(|&hold| hold >= first_with_state));
                if load > u64::from(self.resource.capacity) {
                    for hold in unloaded.drain(..).filter(|hold| open.contains(hold)) {
                        let other = open.iter().find(|&&other| other != hold);
                        let other = other.map(|&other| holds[other].booking);
                        self.blame(hold, Breach::Overload { resource, at, load, other });
                    }
                }
                let state = |hold: usize| holds[hold].hold.state;
                if let Some((&low, &high)) = open.range(first_with_state..).next().zip(open.last())
                    && state(low) != state(high)
                {
                    for hold in unmixed.drain(..).filter(|hold| open.contains(hold)) {
                        let other =
                            holds[if state(hold) == state(low) { high } else { low }].booking;
                        self.blame(hold, Breach::Mixed { resource, at, other });
                    }
                }
            }
            if step != Step::Begin {
                load -= amount;
                for hold in members() {
                    open.remove(&hold);
                }
            }
        }
        Ok(())
    }

    /// Runs once holds in different states that overlap have been blamed.
    fn check_changeovers(&mut self, pace: &mut Pace<'_>) -> Result<(), Halt> {
        let (holds, resource) = (self.holds, self.resource);
        // Each state, with the place of its first hold and the spans of all.
        let (mut groups, mut first) = (Vec::new(), 0);
        for group in holds.chunk_by(|a, b| a.hold.state == b.hold.state) {
            let spans = Spans::new(group.iter().map(|placed| placed.span).collect());
            groups.push((group[0].hold.state, first, spans));
            first += group.len();
        }
        let group = |state: u32| {
            groups.binary_search_by_key(&Some(state), |group| group.0).ok().map(|at| &groups[at])
        };
        for &([from, to], _) in &resource.changeovers {
            pace.spend(1)?;
            let Some((one, two)) = group(from).zip(group(to)) else { continue };
            for ((_, first, ours), (_, offset, theirs)) in [(one, two), (two, one)] {
                pace.spend(2 * ours.spans.len())?;
                let after = resource.changeover(holds[*first].hold, holds[*offset].hold);
                let before = resource.changeover(holds[*offset].hold, holds[*first].hold);
                for (hold, &[begin, end]) in (*first..).zip(&ours.spans) {
                    if let Some(other) = theirs.overlapping([begin - before, end + after]) {
                        self.blame(hold, self.too_close(&holds[hold], &holds[offset + other]));
                    }
                }
            }
        }
        Ok(())
    }

    fn too_close(&self, one: &Placed<'_>, other: &Placed<'_>) -> Breach {
        let (first, second) = if one.span <= other.span { (one, other) } else { (other, one) };
        Breach::Changeover {
            resource: self.index,
            states: [first, second].map(|placed| placed.hold.state.unwrap_or_default()),
            gap: second.span[0] - first.span[1],
            needed: self.resource.changeover(first.hold, second.hold),
            other: other.booking,
        }
    }
}
