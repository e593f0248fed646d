//! The durations that a policy allows for, and how requirements lean on them.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::{Atom, Choice, Cube, Item, Network, ORIGIN, Plan, Requirement, Tail, Ticks};

/// The low or the high side of an episode that has a distribution.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Side {
    pub episode: u32,
    pub high: bool,
}

impl Side {
    pub fn opposite(self) -> Self {
        Self { high: !self.high, ..self }
    }
}

/// The reach of each side (see `Tail`). An absent side is the distribution's own.
pub type Ranges = BTreeMap<Side, Ticks>;

/// One side of a requirement: `t[to] - t[from]`, plus the reach of each of `sides`, is at most `limit`.
#[derive(Clone, Debug)]
pub struct Leaning {
    pub from: u32,
    pub to: u32,
    pub limit: Ticks,
    pub sides: SmallVec<[Side; 2]>,
}

/// What a requirement stands for, in a master whose tails have been discretized into steps.
#[derive(Clone, Copy, Debug, Default)]
pub struct Step {
    /// False if it only gives a range its length.
    pub is_bound: bool,
    pub reach: Option<(Side, Ticks)>,
}

impl Plan {
    /// The start of a plan that has the same choices and rewards, but bounds of its own.
    pub fn without_requirements(&self) -> Self {
        Self {
            network: self.network.clone(),
            requirements: Vec::new(),
            reached: self.reached.clone(),
            left_to_chance: self.left_to_chance.clone(),
            decision_order: self.decision_order.clone(),
            rank: self.rank.clone(),
            dependent: self.dependent.clone(),
            steps: Vec::new(),
            own_choices: self.own_choices,
        }
    }

    /// Adds a contingency that has neither a guard nor cases, and gives its index.
    pub fn add_step(&mut self, contingency: Choice) -> u32 {
        let index = self.network.choices.len() as u32;
        self.network.choices.push(contingency);
        self.left_to_chance.push(true);
        self.rank.push(index);
        self.dependent.push(false);
        index
    }

    /// Adds to a master that a policy fails wherever all the atoms of one of these sets hold.
    pub fn forbid<'a>(&mut self, sets: impl Iterator<Item = &'a [Atom]>) {
        let (before, [start, end]) = (self.requirements.len(), [ORIGIN; 2]);
        let never = sets.map(Cube::from_slice).map(|when| Requirement {
            item: 0,
            when,
            start,
            end,
            min: Some(1),
            max: None,
            durations: [].into(),
        });
        self.requirements.splice(..0, never);
        self.steps.splice(..0, vec![Step::default(); self.requirements.len() - before]);
    }

    /// Whether its requirements stand in for those of its network.
    pub fn is_master(&self) -> bool {
        !self.steps.is_empty()
    }

    pub fn is_step(&self, choice: u32) -> bool {
        choice as usize >= self.own_choices
    }
}

impl Item {
    /// How far nature can take an uncontrollable episode on one side. `None`: without end.
    pub fn widest(&self, high: bool) -> Option<Ticks> {
        if high { self.max } else { Some(-self.min.unwrap_or(0)) }
    }
}

impl Network {
    pub fn has_distributions(&self) -> bool {
        self.items.iter().any(|item| item.law.is_some())
    }

    /// The side must be one of an episode with a distribution.
    pub fn tail(&self, side: Side) -> Tail<'_> {
        let law = self.items[side.episode as usize].law.as_deref();
        law.expect("a side has a distribution").tail(side.high)
    }

    /// `None` where the side is unbounded.
    pub fn reach(&self, ranges: &Ranges, side: Side) -> Option<Ticks> {
        ranges.get(&side).copied().into_iter().chain(self.tail(side).widest()).min()
    }

    /// The chances that a duration is inside its range, under it and over it.
    pub fn shares(&self, ranges: &Ranges, episode: u32) -> [f64; 3] {
        let [low, high] = [false, true].map(|high| Side { episode, high });
        let shortest = self.reach(ranges, low).map_or(0, |reach| -reach);
        self.tail(low).law.shares(shortest, self.reach(ranges, high))
    }

    /// Whether a distribution lies between the requirement's two events.
    pub fn is_ranged(&self, requirement: &Requirement) -> bool {
        requirement.durations.iter().any(|(episode, _)| self.items[*episode as usize].law.is_some())
    }

    /// The requirement's `min` or `max`, if it has one, with plain durations at their worst.
    pub fn leaning(&self, requirement: &Requirement, is_max: bool) -> Option<Leaning> {
        let item = Some(&self.items[requirement.item as usize]).filter(|i| !i.uncontrollable)?;
        let (from, to, mut limit) = if is_max {
            (requirement.start, requirement.end, item.max?)
        } else {
            (requirement.end, requirement.start, -item.min?)
        };
        let mut sides = SmallVec::new();
        // A `max` is strained by long durations before its end and short ones before its start.
        for &(episode, leads_to_end) in requirement.durations.iter().rev() {
            let (item, high) = (&self.items[episode as usize], leads_to_end == is_max);
            match item.law {
                Some(_) => sides.push(Side { episode, high }),
                None => limit -= item.widest(high).unwrap_or(0),
            }
        }
        Some(Leaning { from, to, limit, sides })
    }

    pub fn leanings(&self, requirement: &Requirement) -> impl Iterator<Item = Leaning> {
        [false, true].into_iter().filter_map(move |is_max| self.leaning(requirement, is_max))
    }
}
