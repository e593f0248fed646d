//! Parts of a network that can stand alone, and the networks that they make.

use disjoint::DisjointSet;
use rustc_hash::FxHashSet;

use super::constraint::Renumbering;
use super::{Atom, ChanceConstraint, Network, ORIGIN};

/// Some of a network, with everything that it refers to. Each list holds sorted indices.
#[derive(Clone, Debug, Default)]
pub struct Part {
    /// The origin is in every part.
    pub events: Vec<u32>,
    pub choices: Vec<u32>,
    pub resources: Vec<u32>,
    /// By their numbers.
    pub constraints: Vec<u32>,
    pub chance_constraints: Vec<u32>,
    /// How many of the constraints have events.
    timed: usize,
}

impl Part {
    /// The count of its choices, and of those constraints that bear on the schedule.
    pub fn size(&self) -> usize {
        self.choices.len() + self.timed
    }

    /// The atom as it reads in the network that `Network::only` makes of this part.
    pub fn atom_in_part(&self, atom: Atom) -> Atom {
        Atom { choice: place(&self.choices, atom.choice), ..atom }
    }

    /// The reverse of `atom_in_part`.
    pub fn atom_in_whole(&self, atom: Atom) -> Atom {
        Atom { choice: self.choices[atom.choice as usize], ..atom }
    }
}

/// Where an index of the whole network stands in one of a part's lists.
pub fn place(list: &[u32], index: u32) -> u32 {
    list.partition_point(|&other| other < index) as u32
}

impl Network {
    /// Splits it into parts that share only the origin. The first part has everything that no
    /// decision bears on. A constraint that cannot bind joins nothing, and is in no part.
    pub fn parts(&self) -> Vec<Part> {
        // The elements of the sets are the events, choices, resources and constraints, in order.
        let first_choice = self.events.len();
        let first_resource = first_choice + self.choices.len();
        let first_constraint = first_resource + self.resources.len();
        let event = |at: u32| at as usize;
        let choice = |at: u32| first_choice + at as usize;
        let resource = |at: u32| first_resource + at as usize;
        let constraint = |number: u32| first_constraint + number as usize;
        let binding = || self.constraints().zip(0..).filter(|(own, _)| own.can_bind());

        let mut sets = DisjointSet::with_len(first_constraint + self.constraints().count());
        for (own, at) in self.choices.iter().zip(0..) {
            for other in own.guarded_by().chain(own.parents()) {
                sets.join(choice(at), choice(other));
            }
        }
        for (own, number) in binding() {
            let events = own.events().into_iter().flatten().filter(|&at| at != ORIGIN).map(event);
            let resources = own.resources().iter().copied().map(resource);
            for other in events.chain(resources).chain(own.choices().map(choice)) {
                sets.join(constraint(number), other);
            }
        }
        for pair in self.chance_constraints.iter().flat_map(|chance| chance.scope.windows(2)) {
            sets.join(constraint(pair[0]), constraint(pair[1]));
        }

        let empty = Part { events: vec![ORIGIN], ..Part::default() };
        let (mut parts, mut part_of_root) = (vec![empty.clone()], vec![0; sets.len()]);
        for decision in 0..self.decision_count as u32 {
            let own = &mut part_of_root[sets.root_of(choice(decision))];
            if *own == 0 {
                *own = parts.len();
                parts.push(empty.clone());
            }
        }
        let part_of = |element: usize| part_of_root[sets.root_of(element)];
        for at in ORIGIN + 1..self.events.len() as u32 {
            parts[part_of(event(at))].events.push(at);
        }
        for at in 0..self.choices.len() as u32 {
            parts[part_of(choice(at))].choices.push(at);
        }
        for at in 0..self.resources.len() as u32 {
            parts[part_of(resource(at))].resources.push(at);
        }
        for (own, number) in binding() {
            let part = &mut parts[part_of(constraint(number))];
            part.constraints.push(number);
            part.timed += usize::from(own.events().is_some());
        }
        for (chance, at) in self.chance_constraints.iter().zip(0..) {
            let own = chance.scope.first().map_or(0, |&item| part_of(constraint(item)));
            parts[own].chance_constraints.push(at);
        }
        parts
    }

    /// The smallest part that has these constraints, choices and resources. It also has the
    /// uncontrollable episodes that lead to its events, and each chance constraint on its items.
    pub fn part_with(&self, constraints: Vec<u32>, choices: Vec<u32>, resources: Vec<u32>) -> Part {
        let mut part = Part { events: vec![ORIGIN], resources, constraints, ..Part::default() };
        let mut read = choices;
        let durations = self.items.iter().zip(0..).filter(|(item, _)| item.uncontrollable);
        let mut by_end: Vec<(u32, u32)> = durations.map(|(item, at)| (item.end, at)).collect();
        by_end.sort_unstable();
        let (mut next, mut seen) = (0, FxHashSet::default());
        while let Some(own) = part.constraints.get(next).map(|&number| self.constraint(number)) {
            next += 1;
            read.extend(own.choices());
            part.resources.extend(own.resources());
            for event in own.events().into_iter().flatten().filter(|&event| seen.insert(event)) {
                let later = &by_end[by_end.partition_point(|(end, _)| *end < event)..];
                let ending_here = later.iter().take_while(|(end, _)| *end == event);
                part.constraints.extend(ending_here.map(|(_, episode)| episode));
                part.events.push(event);
            }
        }
        seen.clear();
        while let Some(at) = read.pop() {
            if seen.insert(at) {
                part.choices.push(at);
                read.extend(self.choice(at).guarded_by().chain(self.choice(at).parents()));
            }
        }
        let Part { events, choices, resources, constraints, chance_constraints, timed } = &mut part;
        for list in [events, choices, resources, constraints] {
            list.sort_unstable();
            list.dedup();
        }
        *timed = constraints.iter().filter_map(|&number| self.constraint(number).events()).count();
        for (chance, at) in self.chance_constraints.iter().zip(0..) {
            if chance.scope.iter().any(|item| constraints.binary_search(item).is_ok()) {
                chance_constraints.push(at);
            }
        }
        part
    }

    /// A part as a network of its own, for a search: it has no clock, and no names of states.
    pub fn only(&self, part: &Part) -> Self {
        fn pick<T: Clone>(all: &[T], own: &[u32]) -> Vec<T> {
            own.iter().map(|&at| all[at as usize].clone()).collect()
        }
        let mut network = Self {
            events: pick(&self.events, &part.events),
            choices: pick(&self.choices, &part.choices),
            decision_count: part.choices.partition_point(|&at| self.is_decision(at)),
            chance_constraints: pick(&self.chance_constraints, &part.chance_constraints),
            resources: pick(&self.resources, &part.resources),
            ..Self::default()
        };
        part.constraints.iter().for_each(|&number| network.push(self.constraint(number)));
        network.renumber(&Renumbering {
            event: &|at| place(&part.events, at),
            choice: &|at| place(&part.choices, at),
            resource: &|at| place(&part.resources, at),
        });
        for ChanceConstraint { scope, .. } in &mut network.chance_constraints {
            let places = scope.iter().filter_map(|item| part.constraints.binary_search(item).ok());
            *scope = places.map(|at| at as u32).collect();
        }
        network
    }
}
