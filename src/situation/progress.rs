//! Where a policy stands once it has been followed until some time.

use std::collections::BTreeSet;

use super::changes::reached;
use super::{Previous, Situation};
use crate::evaluate::broken_bookings;
use crate::plan::{Atom, IDLE, ORIGIN, Plan, Requirement, Ticks, guard_holds, satisfied};
use crate::stop::{Halt, Pace};
use crate::temporal::{Edge, windows};

/// What to add to a situation so that the past stays as it was, and is not judged again.
#[derive(Debug, Default)]
pub struct Progress {
    pub require: BTreeSet<Atom>,
    pub times: Vec<(u32, Ticks)>,
    /// Bounds and bookings that lie in the past, and that would count against a policy unless they
    /// were waived.
    pub over: Vec<u32>,
    /// Bounds and bookings that are under way, and that no policy can still keep.
    pub doomed: Vec<u32>,
    /// The bookings that have begun, and are `over`, `doomed` or already waived. They still occupy
    /// their resources.
    pub excused: Vec<u32>,
}

struct Follower<'a> {
    plan: &'a Plan,
    stated: &'a Situation,
    now: Ticks,
    values: Vec<u32>,
    times: Vec<Option<Ticks>>,
    /// For each event, whether it has happened or belongs to a booking that has begun.
    settled: Vec<bool>,
    progress: Progress,
}

impl Progress {
    /// The times that are `stated` take the place of the planned ones.
    pub fn new(
        plan: &Plan,
        previous: &Previous,
        stated: &Situation,
        pace: &mut Pace<'_>,
    ) -> Result<Self, Halt> {
        let Some(now) = stated.now else { return Ok(Self::default()) };
        let values = reached(plan, &previous.decisions);
        // A `Review` has applied the stated times too, but it may since have postponed a stated end,
        // and the ends of the contacts that it cut short have been added to `stated`.
        let mut times = previous.times_with(&stated.times);
        times[ORIGIN as usize] = Some(0);
        let mut follower = Follower {
            plan,
            stated,
            now,
            values,
            times,
            settled: Vec::new(),
            progress: Self::default(),
        };
        follower.settle_events(pace)?;
        follower.judge_bounds(pace)?;
        follower.judge_bookings(pace)?;
        let Follower { mut progress, times, settled, values, .. } = follower;
        let required = progress.require.clone();
        progress.require.retain(|it| {
            it.holds || !required.contains(&Atom::is(it.choice, values[it.choice as usize]))
        });
        let settled = (1..times.len()).filter(|&event| settled[event]);
        progress.times = settled.filter_map(|event| Some((event as u32, times[event]?))).collect();
        Ok(progress)
    }
}

impl<'a> Follower<'a> {
    fn is_active(&self, requirement: &Requirement) -> bool {
        satisfied(self.plan.network.split(&requirement.when).0, &self.values)
    }

    fn is_past(&self, event: u32) -> bool {
        self.times[event as usize].is_some_and(|time| time < self.now)
    }

    fn schedule(&self) -> Vec<Ticks> {
        self.times.iter().map(|time| time.unwrap_or(0)).collect()
    }

    /// For each event, whether it belongs only to what the policy left out, so that its time is a
    /// placeholder.
    fn idle_events(&self) -> Vec<bool> {
        let (network, count) = (&self.plan.network, self.times.len());
        let [mut used, mut unbooked, mut in_episode, mut left_out] =
            [(); 4].map(|()| vec![false; count]);
        for booking in &network.bookings {
            let marks =
                if guard_holds(&booking.guard, &self.values) { &mut used } else { &mut unbooked };
            (marks[booking.hold.start as usize], marks[booking.hold.end as usize]) = (true, true);
        }
        for own in self.plan.requirements.chunk_by(|a, b| a.item == b.item) {
            let item = &network.items[own[0].item as usize];
            let is_chosen = |it: &Requirement| {
                self.is_active(it) && network.split(&it.when).0.iter().any(|atom| atom.holds)
            };
            let marks = match item.is_episode {
                true if own.iter().any(is_chosen) => &mut used,
                true if own.iter().any(|it| self.is_active(it)) => &mut in_episode,
                true => &mut left_out,
                false => continue,
            };
            (marks[item.start as usize], marks[item.end as usize]) = (true, true);
        }
        (0..count)
            .map(|at| !used[at] && (unbooked[at] || left_out[at] && !in_episode[at]))
            .collect()
    }

    fn settle_events(&mut self, pace: &mut Pace<'_>) -> Result<(), Halt> {
        let (idle, is_stated) =
            (self.idle_events(), |event: u32| self.stated.times.contains_key(&event));
        let has_happened =
            |event: u32| self.is_past(event) && (!idle[event as usize] || is_stated(event));
        self.settled =
            (0..idle.len() as u32).map(|event| event == ORIGIN || has_happened(event)).collect();
        for booking in
            self.plan.network.bookings.iter().filter(|it| guard_holds(&it.guard, &self.values))
        {
            let [start, end] = [booking.hold.start, booking.hold.end].map(|event| event as usize);
            if self.times[start].is_some_and(|time| time - booking.hold.setup < self.now) {
                self.settled[start] = true;
                // One that started at another time than was planned may have to end at another too.
                self.settled[end] |= self.times[end].is_some()
                    && (!is_stated(start as u32) || is_stated(end as u32));
            }
        }
        // An idle event stays in the past only if it cannot be put off.
        let (schedule, is_timed) =
            (self.schedule(), |event: u32| self.times[event as usize].is_some());
        let active = self
            .plan
            .requirements
            .iter()
            .filter(|it| self.is_active(it) && is_timed(it.start) && is_timed(it.end));
        let bounds = active.flat_map(|it| Edge::sides(it.start, it.end, it.min, it.max)).flatten();
        let mut edges: Vec<Edge> = bounds.filter(|edge| edge.is_met(&schedule)).collect();
        let mut newly: Vec<u32> =
            (0..idle.len() as u32).filter(|&event| self.settled[event as usize]).collect();
        while !newly.is_empty() {
            for event in newly {
                self.settled[event as usize] = true;
                edges.extend(Edge::fixing(event, schedule[event as usize]));
            }
            let latest =
                windows(&edges, &schedule, pace)?.into_iter().map(|window| window.latest).zip(0..);
            let is_due = |latest: Option<Ticks>| latest.is_some_and(|latest| latest < self.now);
            newly = latest
                .filter(|&(latest, event)| is_due(latest) && !self.settled[event as usize])
                .map(|it| it.1)
                .collect();
        }
        Ok(())
    }

    /// Requires enough of the decisions to keep each of a label's cubes true, or false, as it is.
    fn hold(&mut self, cubes: impl Iterator<Item = &'a [Atom]>) {
        let (plan, values) = (self.plan, &self.values);
        // A decision that is new to the plan has no past.
        let is_known = |atom: &&Atom| {
            let at = atom.choice as usize;
            values[at] != IDLE
                || !plan.reached[at].iter().any(|it| satisfied(plan.network.split(it).0, values))
        };
        let cubes: Vec<_> = cubes.map(|cube| plan.network.split(cube)).collect();
        let certain =
            cubes.iter().find(|(decided, drawn)| drawn.is_empty() && satisfied(decided, values));
        for (decided, _) in certain.map_or(&cubes[..], std::slice::from_ref) {
            let known = decided.iter().filter(is_known);
            match known.clone().find(|atom| !atom.allows(values[atom.choice as usize])) {
                Some(unmet) => drop(self.progress.require.insert(unmet.negated())),
                None => self.progress.require.extend(known),
            }
        }
    }

    /// Whether it is known by now if the bound was kept.
    fn is_over(&self, requirement: &Requirement) -> bool {
        let (items, now) = (&self.plan.network.items, self.now);
        let item = &items[requirement.item as usize];
        let time = |event: u32| self.times[event as usize].filter(|_| self.settled[event as usize]);
        let Some((start, end)) = time(requirement.start).zip(time(requirement.end)) else {
            return false;
        };
        let is_scheduled = [item.start == requirement.start, item.end == requirement.end];
        let has_happened = |root: Ticks, at_end: bool| {
            let own = requirement.durations.iter().filter(|it| it.1 == at_end);
            let longest = own.map(|it| items[it.0 as usize].max).sum::<Option<Ticks>>();
            longest.is_some_and(|longest| root + longest <= now)
        };
        let max_has_passed = item.max.is_none_or(|max| is_scheduled[0] && start + max <= now);
        let min_has_passed = item.min.is_none_or(|min| is_scheduled[1] && end - min <= now);
        (item.start, item.end) != (ORIGIN, ORIGIN)
            && is_scheduled.contains(&true)
            && start.max(end) <= now
            && (has_happened(start, false) && has_happened(end, true)
                || max_has_passed && min_has_passed)
    }

    fn judge_bounds(&mut self, pace: &mut Pace<'_>) -> Result<(), Halt> {
        let (network, schedule) = (&self.plan.network, self.schedule());
        let booked = BTreeSet::from_iter(network.bookings.iter().map(|booking| booking.hold.start));
        for own in self.plan.requirements.chunk_by(|a, b| a.item == b.item) {
            pace.spend(8 * own.len())?;
            let (number, item) = (own[0].item, &network.items[own[0].item as usize]);
            let active: Vec<&Requirement> = own.iter().filter(|it| self.is_active(it)).collect();
            let is_missed = |it: &Requirement| {
                Edge::sides(it.start, it.end, it.min, it.max)
                    .iter()
                    .flatten()
                    .any(|edge| !edge.is_met(&schedule))
            };
            let is_settled = |event: u32| event != ORIGIN && self.settled[event as usize];
            let is_doomed = |it: &&Requirement| {
                let is_known = |atom: &Atom| {
                    self.stated.observed.get(&atom.choice).is_some_and(|&it| atom.allows(it))
                };
                (is_settled(it.start) || is_settled(it.end))
                    && self.settled[it.start as usize]
                    && self.settled[it.end as usize]
                    && it.durations.is_empty()
                    && is_missed(it)
                    && network.split(&it.when).1.iter().all(is_known)
            };
            let is_over = !item.uncontrollable
                && !active.is_empty()
                && active.iter().all(|it| self.is_over(it));
            // An episode from the origin to a booking only waits for that booking, so it does not
            // count as begun.
            let has_set_out = item.start == ORIGIN
                && self.now > 0
                && !active.is_empty()
                && !booked.contains(&item.end);
            let has_begun =
                item.is_episode && (is_settled(item.start) || is_settled(item.end) || has_set_out);
            let is_doomed = !is_over && active.iter().any(is_doomed);
            if is_over && active.iter().any(|it| is_missed(it) || !it.durations.is_empty()) {
                self.progress.over.push(number);
            }
            self.progress.doomed.extend(is_doomed.then_some(number));
            if is_over || is_doomed || has_begun {
                self.hold(own.iter().map(|it| &it.when[..]));
            }
        }
        Ok(())
    }

    fn judge_bookings(&mut self, pace: &mut Pace<'_>) -> Result<(), Halt> {
        let (network, schedule, mut begun) = (&self.plan.network, self.schedule(), Vec::new());
        for (booking, index) in network.bookings.iter().zip(0..) {
            let ([start, end], is_active) =
                ([booking.hold.start, booking.hold.end], guard_holds(&booking.guard, &self.values));
            if self.settled[start as usize] && (start != ORIGIN || is_active && self.now > 0) {
                self.hold(booking.guard.iter().map(|term| &term[..]));
                begun.extend((is_active && self.settled[end as usize]).then_some(index));
            }
        }
        for index in broken_bookings(network, &begun, &schedule, pace)? {
            let is_over = network.bookings[index as usize].hold.span(&schedule)[1] <= self.now;
            let list = if is_over { &mut self.progress.over } else { &mut self.progress.doomed };
            list.push(network.items.len() as u32 + index);
            self.progress.excused.push(index);
        }
        let is_waived =
            |index: &&u32| self.stated.waived.contains(&(network.items.len() as u32 + **index));
        self.progress.excused.extend(begun.iter().filter(is_waived));
        Ok(())
    }
}
