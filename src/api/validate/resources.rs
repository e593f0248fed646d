//! Resources, their bookings, and quotas.

use rustc_hash::FxHashMap;

use super::{NOISE, Owner, Reader, out_of_range, quoted, v1};
use crate::lists::Lists;
use crate::plan::{
    Booking, Hold, LARGEST_BOUND, Network, ORIGIN, Quota, Resource, Term, Ticks, nearest_tick,
    ticks_down, ticks_up,
};
use crate::stop::{Halt, Pace};

/// What is not known in advance, and so cannot bear on a booking or a share.
struct Uncertain<'a> {
    /// For each choice, a contingency that it is or that its guard depends on.
    contingency: Vec<Option<&'a str>>,
    /// For each event, an uncontrollable episode that ends there.
    episode: Vec<Option<&'a str>>,
}

impl<'a> Uncertain<'a> {
    /// It must end even if guards form a loop, as loops are only reported later.
    fn of(network: &'a Network) -> Self {
        let choices = &network.choices;
        let reads = choices.iter().enumerate().flat_map(|(reader, choice)| {
            choice.guarded_by().map(move |read| (read as usize, reader))
        });
        let readers = Lists::grouped(choices.len(), reads);
        let mut contingency = vec![None; choices.len()];
        let mut open: Vec<_> =
            (network.decision_count..choices.len()).map(|at| (at, &*choices[at].id)).collect();
        open.iter().for_each(|&(at, id)| contingency[at] = Some(id));
        while let Some((choice, cause)) = open.pop() {
            for &reader in &readers[choice] {
                if contingency[reader].is_none() {
                    contingency[reader] = Some(cause);
                    open.push((reader, cause));
                }
            }
        }
        let mut episode = vec![None; network.events.len()];
        for item in network.items.iter().filter(|item| item.uncontrollable) {
            episode[item.end as usize] = Some(&*item.id);
        }
        Self { contingency, episode }
    }
}

/// Numbers states as they are first named.
#[derive(Default)]
struct States<'a> {
    names: Vec<String>,
    numbers: FxHashMap<&'a str, u32>,
}

impl<'a> States<'a> {
    fn number(&mut self, name: &'a str) -> u32 {
        *self.numbers.entry(name).or_insert_with(|| {
            self.names.push(name.into());
            self.names.len() as u32 - 1
        })
    }
}

impl<'a> Reader<'a> {
    pub(super) fn resources_and_quotas(
        &mut self,
        network: &mut Network,
        pace: &mut Pace<'_>,
    ) -> Result<(), Halt> {
        let (plan, mut states) = (self.plan, States::default());
        for (index, resource) in plan.resources.iter().enumerate() {
            pace.spend(4 + resource.changeovers.len() + resource.outages.len())?;
            self.owner = Owner::Resource(index);
            network.resources.push(self.resource(resource, &mut states));
        }
        if !(plan.bookings.is_empty() && plan.quotas.is_empty()) {
            let uncertain = Uncertain::of(network);
            let mut owners = (network.items.len()..).map(Owner::Item);
            let mut bookings = Vec::with_capacity(plan.bookings.len());
            for (booking, owner) in plan.bookings.iter().zip(&mut owners) {
                pace.spend(4 + booking.resources.len() + booking.when.len())?;
                self.owner = owner;
                bookings.push(self.booking(booking, &mut states, &uncertain));
            }
            let mut quotas = Vec::with_capacity(plan.quotas.len());
            for (quota, owner) in plan.quotas.iter().zip(&mut owners) {
                self.owner = owner;
                quotas.push(self.quota(quota, &uncertain, pace)?);
            }
            (network.bookings, network.quotas) = (bookings, quotas);
        }
        network.states = states.names;
        Ok(())
    }

    /// The number, unless it is at fault.
    fn in_range(&mut self, number: f64, field: impl Fn() -> String) -> Option<f64> {
        let fits = (-LARGEST_BOUND..=LARGEST_BOUND).contains(&number);
        if !fits {
            self.fault(&field(), &out_of_range("this", number));
        }
        fits.then_some(number)
    }

    fn length(&mut self, what: &str, length: f64, field: impl Fn() -> String) -> Ticks {
        let length = self.in_range(length, &field).unwrap_or(0.0);
        if length < -NOISE {
            self.fault(&field(), &format!("a {what} cannot be negative, as {length} is"));
        }
        ticks_down(length.max(0.0))
    }

    fn count(&mut self, field: &str, count: Option<u32>) -> u32 {
        if count == Some(0) {
            self.fault(field, &format!("the {field} must be at least 1"));
        }
        count.unwrap_or(1)
    }

    fn resource(&mut self, resource: &'a v1::Resource, states: &mut States<'a>) -> Resource {
        let (mut changeovers, mut listed) = (Vec::new(), FxHashMap::default());
        for (at, v1::resource::Changeover { from, to, min }) in
            resource.changeovers.iter().enumerate()
        {
            let field = |part: &str| format!("changeovers[{at}].{part}");
            let pair = [states.number(from), states.number(to)];
            let first = *listed.entry(pair).or_insert(at);
            if from.is_empty() || to.is_empty() {
                let side = if from.is_empty() { "from" } else { "to" };
                self.fault(&field(side), "the state is empty");
            } else if from == to {
                let problem = format!("a changeover cannot be from {} to itself", quoted(from));
                self.fault(&field("to"), &problem);
            } else if first != at {
                let pair = format!("from {} to {}", quoted(from), quoted(to));
                let problem =
                    format!("the changeover {pair} is repeated: changeovers[{first}] has it");
                self.fault(&field("to"), &problem);
            }
            changeovers.push((pair, self.length("changeover", *min, || field("min"))));
        }
        changeovers.sort_unstable();
        let mut outages = Vec::with_capacity(resource.outages.len());
        for (at, outage) in resource.outages.iter().enumerate() {
            let field = |part: &str| format!("outages[{at}].{part}");
            let start = self.in_range(outage.start, || field("start"));
            let end = self.in_range(outage.end, || field("end"));
            let Some((start, end)) = start.zip(end) else { continue };
            if end <= start {
                let problem =
                    format!("an outage must end after its start at {start}, not at {end}");
                self.fault(&field("end"), &problem);
            }
            outages.push([ticks_up(start), ticks_down(end)]);
        }
        let capacity = self.count("capacity", resource.capacity);
        Resource { id: resource.id.clone(), capacity, changeovers, outages }
    }

    fn decided_guard(
        &mut self,
        when: &[v1::Term],
        uncertain: &Uncertain<'_>,
        field: impl Fn() -> String,
    ) -> Vec<Term> {
        let guard = self.guard_at(when, &field);
        let mut read = guard.iter().flatten().map(|atom| atom.choice as usize);
        if let Some((choice, cause)) = read.find_map(|at| Some((at, uncertain.contingency[at]?))) {
            let mut problem = format!(
                "bookings and quotas are settled in advance, but the guard depends on the \
                 contingency {}",
                quoted(cause)
            );
            if let Some(decision) = self.plan.decisions.get(choice) {
                problem += &format!(" through the decision {}", quoted(&decision.id));
            }
            self.fault(&field(), &problem);
        }
        guard
    }

    fn scheduled_event(&mut self, field: &str, id: &str, uncertain: &Uncertain<'_>) -> u32 {
        let Some(event) = self.event(field, id) else { return ORIGIN };
        if let Some(episode) = uncertain.episode[event as usize] {
            let problem = format!(
                "a booking needs scheduled events, but {} ends the uncontrollable episode {}",
                quoted(id),
                quoted(episode)
            );
            self.fault(field, &problem);
        }
        event
    }

    fn booking(
        &mut self,
        booking: &'a v1::Booking,
        states: &mut States<'a>,
        uncertain: &Uncertain<'_>,
    ) -> Booking {
        if booking.resources.is_empty() {
            self.fault("resources", "a booking needs at least one resource");
        }
        let mut found = smallvec::SmallVec::<[(u32, usize); 4]>::new();
        for (at, id) in booking.resources.iter().enumerate() {
            match self.ids.resources.find(id) {
                Some(resource) => found.push((resource, at)),
                None => {
                    let problem = self.suggester.unknown("resource", id, &self.ids.resources);
                    self.fault(&format!("resources[{at}]"), &problem);
                }
            }
        }
        let resources = found.iter().map(|(resource, _)| *resource).collect();
        found.sort_unstable();
        for at in found.windows(2).filter(|pair| pair[0].0 == pair[1].0).map(|pair| pair[1].1) {
            let problem = format!("the resource {} is repeated", quoted(&booking.resources[at]));
            self.fault(&format!("resources[{at}]"), &problem);
        }
        let hold = Hold {
            start: self.scheduled_event("start", &booking.start, uncertain),
            end: self.scheduled_event("end", &booking.end, uncertain),
            setup: self.length("set-up", booking.setup, || "setup".into()),
            teardown: self.length("teardown", booking.teardown, || "teardown".into()),
            amount: self.count("amount", booking.amount),
            state: (!booking.state.is_empty()).then(|| states.number(&booking.state)),
        };
        let guard = self.decided_guard(&booking.when, uncertain, || "when".into());
        Booking { id: booking.id.clone(), resources, guard, hold }
    }

    fn quota(
        &mut self,
        quota: &v1::Quota,
        uncertain: &Uncertain<'_>,
        pace: &mut Pace<'_>,
    ) -> Result<Quota, Halt> {
        let mut shares = Vec::with_capacity(quota.shares.len());
        for (at, share) in quota.shares.iter().enumerate() {
            pace.spend(2 + share.when.len())?;
            let guard = self.decided_guard(&share.when, uncertain, || format!("shares[{at}].when"));
            let amount = self.in_range(share.amount, || format!("shares[{at}].amount"));
            shares.push((guard, amount.map_or(0, nearest_tick)));
        }
        let mut bound = |field: &str, bound: Option<f64>, absent: f64| {
            self.in_range(bound.filter(|&bound| bound != absent)?, || field.into())
        };
        let min = bound("min", quota.min, f64::NEG_INFINITY);
        let max = bound("max", quota.max, f64::INFINITY);
        if let Some((min, max)) = min.zip(max).filter(|(min, max)| min - max > NOISE) {
            self.fault("min", &format!("min {min} is over max {max}"));
        }
        Ok(Quota {
            id: quota.id.clone(),
            shares,
            min: min.map(ticks_down),
            max: max.map(ticks_up),
            imposed: false,
        })
    }
}
