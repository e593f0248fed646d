//! Turns guarded episodes and constraints into labeled requirements between scheduled events
//! (the paper's `toLC`), taking nature's durations at their worst.

use super::label::{Label, always, normalized, prune};
use super::{
    Atom, Constraint, Cube, Dependency, Flaw, Item, Limits, Network, Resource, Step, Term, Ticks,
};
use crate::stop::{Halt, Pace, Stop};

/// A network with its guards expanded.
///
/// In its labels, an atom of a contingency reads the drawn value. An atom of a decision reads
/// the chosen value, and also that the decision is active unless that is `left_to_chance`.
#[derive(Debug)]
pub struct Plan {
    pub network: Network,
    /// In the order of their items.
    pub requirements: Vec<Requirement>,
    /// For each decision, where it is active.
    pub reached: Vec<Label>,
    /// For each choice, whether it is a contingency or has a guard that depends on one.
    pub left_to_chance: Vec<bool>,
    /// The decisions, each after those that its guard reads.
    pub decision_order: Vec<u32>,
    /// For each choice, its place in an order that puts the parents of a contingency before it.
    pub rank: Vec<u32>,
    /// For each choice, whether it has cases or is read by some.
    pub dependent: Vec<bool>,
    /// In a plan that approximates one with distributions, the step of a tail that each requirement
    /// stands for. In any other plan it is empty.
    pub steps: Vec<Step>,
    /// How many choices are the plan's own. Any later ones stand for tails of distributions.
    pub own_choices: usize,
}

/// What one item asks of the schedule wherever one cube holds: `min <= end - start <= max`.
/// Distributions count with their whole spans; `Network::leaning` has the bounds for any ranges.
#[derive(Clone, Debug)]
pub struct Requirement {
    pub item: u32,
    pub when: Cube,
    pub start: u32,
    pub end: u32,
    pub min: Option<Ticks>,
    pub max: Option<Ticks>,
    /// The uncontrollable episodes that lead to only one of the item's events, and whether that
    /// is its end.
    pub durations: Box<[(u32, bool)]>,
}

#[derive(Debug, PartialEq)]
pub enum Unexpandable {
    Flawed(Vec<Flaw>),
    /// The chain that ends at this choice or event is longer than `max_depth`.
    TooDeep(Dependency, u32),
    /// The guard of this choice has more than `max_guard_terms` once expanded.
    ChoiceTooLarge(u32),
    ItemTooLarge(u32),
    /// The expanded guards together are out of proportion to `max_constraints`.
    PlanTooLarge,
    Halted(Halt),
}

impl From<Halt> for Unexpandable {
    fn from(halt: Halt) -> Self {
        Self::Halted(halt)
    }
}

type Expansion<T> = Result<T, Unexpandable>;

impl Plan {
    pub fn new(network: Network, limits: &Limits, stop: &Stop) -> Expansion<Self> {
        let [guards, cases, durations] =
            [Dependency::Guard, Dependency::Case, Dependency::Duration].map(|k| network.sorted(k));
        if [&guards, &cases, &durations].iter().any(|sorted| !sorted.loops.is_empty()) {
            return Err(Unexpandable::Flawed(network.loops()));
        }
        for (kind, sorted) in [(Dependency::Guard, &guards), (Dependency::Duration, &durations)] {
            if sorted.deepest.0 > limits.max_depth {
                return Err(Unexpandable::TooDeep(kind, sorted.deepest.1));
            }
        }
        let mut rank = vec![0; network.choices.len()];
        for (place, &choice) in cases.order.iter().enumerate() {
            rank[choice as usize] = place as u32;
        }
        let mut dependent: Vec<bool> =
            network.choices.iter().map(|c| !c.cases().is_empty()).collect();
        for parent in network.choices.iter().flat_map(|choice| choice.parents()) {
            dependent[parent as usize] = true;
        }
        let mut left_to_chance = vec![false; network.choices.len()];
        for &choice in &guards.order {
            left_to_chance[choice as usize] = !network.is_decision(choice)
                || network.choice(choice).guarded_by().any(|other| left_to_chance[other as usize]);
        }
        let mut ending_at = vec![Vec::new(); network.events.len()];
        for (index, item) in network.items.iter().enumerate().filter(|(_, i)| i.uncontrollable) {
            ending_at[item.end as usize].push(index as u32);
        }

        let everything = vec![true; network.choices.len()];
        let shared = Expander::new(&network, &everything, limits, stop)
            .shared_ends(&ending_at, &guards.order)?;
        if !shared.is_empty() {
            return Err(Unexpandable::Flawed(shared));
        }
        let mut expander = Expander::new(&network, &left_to_chance, limits, stop);
        expander.expand_choices(&guards.order, &everything)?;
        let requirements = expander.requirements(&ending_at)?;
        let mut reached = expander.active;
        reached.truncate(network.decision_count);
        let decision_order = guards.order.into_iter().filter(|&c| network.is_decision(c)).collect();
        let (steps, own_choices) = (Vec::new(), network.choices.len());
        Ok(Self {
            network,
            requirements,
            reached,
            left_to_chance,
            decision_order,
            rank,
            dependent,
            steps,
            own_choices,
        })
    }

    /// The requirements of the plan as it was written, and those that a situation has added.
    pub fn own_and_imposed(&self) -> (&[Requirement], &[Requirement]) {
        let is_own = |it: &Requirement| !self.network.items[it.item as usize].imposed;
        self.requirements.split_at(self.requirements.partition_point(is_own))
    }

    /// An estimate of the memory held.
    pub fn bytes(&self) -> usize {
        let Network { events, choices, resources, states, .. } = &self.network;
        let terms: usize = self.reached.iter().map(|label| label.len()).sum();
        let cells: usize = choices.iter().map(|c| c.values.len() * (8 + c.cases().len())).sum();
        let atoms: usize =
            self.requirements.iter().map(|r| 14 + r.when.len() + r.durations.len()).sum();
        64 * events.len()
            + 200 * choices.len()
            + 80 * terms
            + 8 * cells
            + 12 * atoms
            + self.network.constraints().map(Constraint::bytes).sum::<usize>()
            + resources.iter().map(Resource::bytes).sum::<usize>()
            + states.iter().map(|state| 32 + state.len()).sum::<usize>()
    }
}

/// One way in which an event gets its time: from a scheduled event, the root, through a chain of
/// uncontrollable episodes.
struct Chain {
    label: Label,
    root: u32,
    /// From the event back to the root.
    episodes: Vec<u32>,
}

/// Where an uncontrollable episode is active, and where it is not.
type Sides = (Label, Label);

struct Expander<'a> {
    network: &'a Network,
    /// For each choice, whether its atoms test only its value and not that it is active. The guard
    /// of such a choice must be written into every label that reads it.
    bare: &'a [bool],
    active: Vec<Label>,
    most_terms: usize,
    /// How many more atoms and terms may be kept before the plan counts as too large.
    room: usize,
    /// What to report if a label outgrows `most_terms` now.
    culprit: fn(u32) -> Unexpandable,
    at: u32,
    pace: Pace<'a>,
}

impl<'a> Expander<'a> {
    fn new(network: &'a Network, bare: &'a [bool], limits: &Limits, stop: &'a Stop) -> Self {
        Self {
            network,
            bare,
            active: Vec::new(),
            most_terms: limits.max_guard_terms,
            room: limits.max_constraints.saturating_add(limits.max_guard_terms).saturating_mul(4),
            culprit: Unexpandable::ChoiceTooLarge,
            at: 0,
            pace: Pace::new(stop),
        }
    }

    fn expand_choices(&mut self, order: &[u32], wanted: &[bool]) -> Expansion<()> {
        self.active = vec![Label::new(); self.network.choices.len()];
        for &choice in order.iter().filter(|&&choice| wanted[choice as usize]) {
            self.at = choice;
            let label = self.guard(&self.network.choice(choice).guard)?;
            self.keep(&label, 0)?;
            self.active[choice as usize] = label;
        }
        self.culprit = Unexpandable::ItemTooLarge;
        Ok(())
    }

    fn keep(&mut self, label: &Label, extra_per_cube: usize) -> Expansion<()> {
        let size = label.iter().map(|cube| 1 + cube.len() + extra_per_cube).sum();
        self.room = self.room.checked_sub(size).ok_or(Unexpandable::PlanTooLarge)?;
        Ok(self.pace.spend(size)?)
    }

    fn cube(&self, atoms: Cube) -> Option<Cube> {
        normalized(atoms, |index| {
            let choice = self.network.choice(index);
            let always_has_a_value = self.bare[index as usize] || choice.guard.is_empty();
            always_has_a_value.then_some(choice.values.len() as u32)
        })
    }

    /// Prunes a label that is being built once it is well over the limit, or at the end.
    fn within_limit(&self, label: &mut Label, finished: bool) -> Expansion<()> {
        if finished || label.len() > self.most_terms.saturating_mul(2) {
            prune(label);
            if label.len() > self.most_terms {
                return Err((self.culprit)(self.at));
            }
        }
        Ok(())
    }

    fn both(&mut self, left: &Label, right: &Label) -> Expansion<Label> {
        let (mut result, mut atoms) = (Label::new(), 0);
        for (a, b) in left.iter().flat_map(|a| right.iter().map(move |b| (a, b))) {
            self.pace.spend(1 + a.len() + b.len())?;
            if let Some(cube) = self.cube(a.iter().chain(b).copied().collect()) {
                atoms += cube.len();
                result.push(cube);
            }
            self.within_limit(&mut result, false)?;
            if atoms > self.room {
                return Err(Unexpandable::PlanTooLarge);
            }
        }
        self.within_limit(&mut result, true)?;
        Ok(result)
    }

    fn negate(&mut self, label: &Label) -> Expansion<Label> {
        label.iter().try_fold(always(), |result, cube| {
            let any_fails = cube.iter().map(|atom| Cube::from_slice(&[atom.negated()])).collect();
            self.both(&result, &any_fails)
        })
    }

    fn guard(&mut self, terms: &[Term]) -> Expansion<Label> {
        if terms.is_empty() {
            return Ok(always());
        }
        let (network, bare) = (self.network, self.bare);
        let nested = |atom: &Atom| {
            bare[atom.choice as usize] && !network.choice(atom.choice).guard.is_empty()
        };
        let mut result = Label::new();
        for term in terms {
            let plain = term.iter().filter(|atom| atom.holds || !nested(atom)).copied().collect();
            let mut label: Label = self.cube(plain).into_iter().collect();
            for atom in term.iter().filter(|atom| nested(atom)) {
                let mut factor = self.active[atom.choice as usize].clone();
                if !atom.holds {
                    factor = self.negate(&factor)?;
                    factor.push(Cube::from_slice(&[*atom]));
                }
                label = self.both(&label, &factor)?;
            }
            self.pace.spend(1 + term.len())?;
            result.append(&mut label);
            self.within_limit(&mut result, false)?;
        }
        self.within_limit(&mut result, true)?;
        Ok(result)
    }

    fn shared_ends(mut self, ending_at: &[Vec<u32>], order: &[u32]) -> Expansion<Vec<Flaw>> {
        let network = self.network;
        let crowded: Vec<_> = ending_at.iter().filter(|episodes| episodes.len() > 1).collect();
        if crowded.is_empty() {
            return Ok(Vec::new());
        }
        let guard_of = |episode: u32| &network.items[episode as usize].guard;
        let mut wanted = vec![false; network.choices.len()];
        for atom in crowded.iter().copied().flatten().flat_map(|&e| guard_of(e)).flatten() {
            wanted[atom.choice as usize] = true;
        }
        for &choice in order.iter().rev() {
            if wanted[choice as usize] {
                network.choice(choice).guarded_by().for_each(|other| wanted[other as usize] = true);
            }
        }
        self.expand_choices(order, &wanted)?;
        let mut flaws = Vec::new();
        for episodes in crowded {
            let mut earlier: Vec<Label> = Vec::new();
            for &episode in episodes {
                self.at = episode;
                let label = self.guard(guard_of(episode))?;
                self.keep(&label, 0)?;
                for (other, &rival) in earlier.iter().zip(episodes) {
                    if !self.both(&label, other)?.is_empty() {
                        flaws.push(Flaw::SharedEnd(rival, episode));
                        break;
                    }
                }
                earlier.push(label);
            }
        }
        Ok(flaws)
    }

    fn requirements(&mut self, ending_at: &[Vec<u32>]) -> Expansion<Vec<Requirement>> {
        let items = &self.network.items;
        let mut durations: Vec<Vec<(u32, Sides)>> = vec![Vec::new(); ending_at.len()];
        for &episode in ending_at.iter().flatten() {
            self.at = episode;
            let item = &items[episode as usize];
            let active = self.guard(&item.guard)?;
            let inactive = self.negate(&active)?;
            self.keep(&inactive, 0)?;
            durations[item.end as usize].push((episode, (active, inactive)));
        }
        let mut requirements = Vec::with_capacity(items.len());
        for (index, item) in items.iter().enumerate() {
            self.at = index as u32;
            let (label, first) = (self.guard(&item.guard)?, requirements.len());
            let durations = if item.imposed { &[][..] } else { &durations };
            for from in self.chains(item.start, label, durations)? {
                // An uncontrollable episode bounds nothing. It only puts on the schedule the event
                // that its chain starts from.
                let end = if item.uncontrollable { item.start } else { item.end };
                for to in self.chains(end, from.label.clone(), durations)? {
                    let shape = self.worst_case(item, &from, &to);
                    self.keep(&to.label, shape.durations.len())?;
                    requirements.extend(
                        to.label.into_iter().map(|when| Requirement { when, ..shape.clone() }),
                    );
                }
                if requirements.len() - first > self.most_terms {
                    return Err(Unexpandable::ItemTooLarge(self.at));
                }
            }
        }
        Ok(requirements)
    }

    fn chains(
        &mut self,
        event: u32,
        label: Label,
        durations: &[Vec<(u32, Sides)>],
    ) -> Expansion<smallvec::SmallVec<[Chain; 1]>> {
        let mut finished = smallvec::SmallVec::new();
        let mut open = Vec::new();
        let mut next = Some(Chain { label, root: event, episodes: Vec::new() });
        while let Some(mut chain) = next {
            for (episode, (active, inactive)) in
                durations.get(chain.root as usize).into_iter().flatten()
            {
                let label = self.both(&chain.label, active)?;
                if !label.is_empty() {
                    let episodes = [chain.episodes.as_slice(), &[*episode]].concat();
                    let root = self.network.items[*episode as usize].start;
                    open.push(Chain { label, root, episodes });
                    chain.label = self.both(&chain.label, inactive)?;
                }
            }
            if !chain.label.is_empty() {
                self.pace.spend(chain.episodes.len())?;
                finished.push(chain);
            }
            if finished.len() > self.most_terms {
                return Err(Unexpandable::ItemTooLarge(self.at));
            }
            next = open.pop();
        }
        Ok(finished)
    }

    /// The bounds between two roots that keep `item` true for every duration. The caller fills in
    /// the label.
    fn worst_case(&self, item: &Item, from: &Chain, to: &Chain) -> Requirement {
        // Chains that meet run together from there to the root, and those durations cancel.
        let pairs = from.episodes.iter().rev().zip(to.episodes.iter().rev());
        let shared = pairs.take_while(|(a, b)| a == b).count();
        let before_start =
            from.episodes[..from.episodes.len() - shared].iter().map(|&e| (e, false));
        let before_end = to.episodes[..to.episodes.len() - shared].iter().map(|&e| (e, true));
        let durations: Box<[(u32, bool)]> = before_start.chain(before_end).collect();
        // The most by which nature can strain the `min`, and the `max`.
        let [shortened, stretched] = [false, true].map(|is_max| {
            let widest = |&(episode, leads_to_end): &(u32, bool)| {
                self.network.items[episode as usize].widest(leads_to_end == is_max)
            };
            durations.iter().map(widest).sum::<Option<Ticks>>()
        });
        let is_required = |_: &Ticks| !item.uncontrollable;
        let min = item.min.filter(is_required).map(|min| Some(min + shortened?));
        let max = item.max.filter(is_required).map(|max| Some(max - stretched?));
        // No schedule waits out a duration that has no end.
        let is_endless = min == Some(None) || max == Some(None);
        let (min, max) =
            if is_endless { (Some(1), Some(0)) } else { (min.flatten(), max.flatten()) };
        let (item, when) = (self.at, Cube::new());
        Requirement { item, when, start: from.root, end: to.root, min, max, durations }
    }
}
