//! The parts of a network that share only the origin.

use super::{
    Atom, Booking, Case, ChanceConstraint, Choice, ChoiceKind, Hold, Item, Network, ORIGIN, Quota,
    Term,
};

/// What belongs to one part, each kind in order. The origin is in all of them.
#[derive(Clone, Debug, Default)]
pub struct Part {
    pub events: Vec<u32>,
    pub choices: Vec<u32>,
    pub items: Vec<u32>,
    pub chance_constraints: Vec<u32>,
    pub resources: Vec<u32>,
    pub bookings: Vec<u32>,
    pub quotas: Vec<u32>,
}

impl Part {
    pub fn size(&self) -> usize {
        self.choices.len() + self.items.len() + self.bookings.len()
    }

    fn kinds(&mut self) -> [&mut Vec<u32>; 7] {
        let Self { events, choices, items, chance_constraints, resources, bookings, quotas } = self;
        [events, choices, items, chance_constraints, resources, bookings, quotas]
    }
}

fn leader(leaders: &mut [usize], mut member: usize) -> usize {
    while leaders[member] != member {
        leaders[member] = leaders[leaders[member]];
        member = leaders[member];
    }
    member
}

impl Network {
    /// All that no decision bears on is one part. A quota that cannot bind is in none.
    pub fn parts(&self) -> Vec<Part> {
        let Self {
            events, choices, items, chance_constraints, resources, bookings, quotas, ..
        } = self;
        let counts = [
            events.len(),
            choices.len(),
            items.len(),
            chance_constraints.len(),
            resources.len(),
            bookings.len(),
            quotas.len(),
        ];
        let firsts: [usize; 8] = std::array::from_fn(|kind| counts[..kind].iter().sum());
        let [event, choice, item, scope, resource, booking, quota, total] = firsts;
        let mut leaders: Vec<usize> = (0..total).collect();
        let mut join = |own: usize, first: usize, others: &mut dyn Iterator<Item = u32>| {
            for other in others.filter(|&other| first != event || other != ORIGIN) {
                let joined = leader(&mut leaders, own);
                leaders[joined] = leader(&mut leaders, first + other as usize);
            }
        };
        let read = |guard: &'_ [Term]| {
            Vec::from_iter(guard.iter().flatten().map(|atom| atom.choice)).into_iter()
        };
        for (at, own) in choices.iter().enumerate() {
            join(choice + at, choice, &mut own.guarded_by().chain(own.parents()));
        }
        for (at, own) in items.iter().enumerate() {
            join(item + at, event, &mut [own.start, own.end].into_iter());
            join(item + at, choice, &mut read(&own.guard));
        }
        for (at, own) in chance_constraints.iter().enumerate() {
            join(scope + at, item, &mut own.scope.iter().copied());
        }
        for (at, own) in bookings.iter().enumerate() {
            join(booking + at, event, &mut [own.hold.start, own.hold.end].into_iter());
            join(booking + at, choice, &mut read(&own.guard));
            join(booking + at, resource, &mut own.resources.iter().copied());
        }
        for (at, own) in quotas.iter().enumerate().filter(|(_, own)| own.can_bind()) {
            join(quota + at, choice, &mut own.shares.iter().flat_map(|share| read(&share.0)));
        }
        let (mut part_of, start) =
            (vec![0; total], Part { events: vec![ORIGIN], ..Part::default() });
        let mut parts = vec![start.clone()];
        for decision in choice..choice + self.decision_count {
            let own = &mut part_of[leader(&mut leaders, decision)];
            if *own == 0 {
                *own = parts.len();
                parts.push(start.clone());
            }
        }
        for kind in 0..counts.len() {
            for member in
                (firsts[kind]..firsts[kind + 1]).filter(|&member| member != ORIGIN as usize)
            {
                parts[part_of[leader(&mut leaders, member)]].kinds()[kind]
                    .push((member - firsts[kind]) as u32);
            }
        }
        parts[0].quotas.retain(|&at| quotas[at as usize].can_bind());
        parts
    }

    /// A part as a network of its own, for a search: it has no clock, and no names of states.
    pub fn only(&self, part: &Part) -> Self {
        fn pick<T, U>(all: &[T], own: &[u32], renumber: impl Fn(&T) -> U) -> Vec<U> {
            own.iter().map(|&at| renumber(&all[at as usize])).collect()
        }
        let place = |among: &[u32], at: u32| among.partition_point(|&other| other < at) as u32;
        let places = |among: &[u32], all: &[u32]| all.iter().map(|&at| place(among, at)).collect();
        let term = |term: &Term| {
            term.iter()
                .map(|&atom| Atom { choice: place(&part.choices, atom.choice), ..atom })
                .collect()
        };
        let guard = |guard: &[Term]| guard.iter().map(term).collect();
        let event = |at: u32| place(&part.events, at);
        let choice = |own: &Choice| {
            let mut own = Choice { guard: guard(&own.guard), ..own.clone() };
            if let ChoiceKind::Contingency(table) = &mut own.kind {
                table.cases.iter_mut().for_each(|Case { given, .. }| *given = term(given));
            }
            own
        };
        let item = |own: &Item| Item {
            start: event(own.start),
            end: event(own.end),
            guard: guard(&own.guard),
            ..own.clone()
        };
        let scope = |own: &ChanceConstraint| ChanceConstraint {
            scope: places(&part.items, &own.scope),
            ..own.clone()
        };
        let booking = |own: &Booking| Booking {
            resources: places(&part.resources, &own.resources),
            guard: guard(&own.guard),
            hold: Hold { start: event(own.hold.start), end: event(own.hold.end), ..own.hold },
            ..own.clone()
        };
        let quota = |own: &Quota| Quota {
            shares: own.shares.iter().map(|share| (guard(&share.0), share.1)).collect(),
            ..own.clone()
        };
        Self {
            events: pick(&self.events, &part.events, Clone::clone),
            choices: pick(&self.choices, &part.choices, choice),
            decision_count: part.choices.partition_point(|&at| self.is_decision(at)),
            items: pick(&self.items, &part.items, item),
            chance_constraints: pick(&self.chance_constraints, &part.chance_constraints, scope),
            resources: pick(&self.resources, &part.resources, Clone::clone),
            bookings: pick(&self.bookings, &part.bookings, booking),
            quotas: pick(&self.quotas, &part.quotas, quota),
            ..Self::default()
        }
    }
}
