//! Picks decisions that bear on each other, for a search to reconsider together.

use fastrand::Rng;

use crate::lists::Lists;
use crate::plan::{Atom, Booking, IDLE, ORIGIN, Ticks, guard_holds, satisfied};
use crate::search::literal::Lit;
use crate::search::model::{Model, Placement, Presolve, PseudoBooleans};
use crate::search::policy::Policy;
use crate::stop::{Halt, Pace, Stop};
use crate::temporal::{Edge, booking_precedences};

/// What ties decisions together: a guard that reads them, an event, a hazard, a resource at about
/// the same time, a quota, or options that exclude each other.
pub struct Neighbours<'a> {
    model: &'a Model,
    presolve: &'a Presolve,
    /// The decisions that are not dormant and have something to choose.
    pub movable: Vec<u32>,
    /// For each decision, the terms of guards that read it, as a decision and an index.
    readers: Lists<(u32, u32)>,
    /// For each decision, the edges whose labels read it.
    edges: Lists<u32>,
    edges_at: Lists<u32>,
    /// By resource, in order of opening.
    placements: Vec<Vec<Placement>>,
    /// By resource: the widest window of a placement.
    widest: Vec<Ticks>,
    /// For each decision: its placements and those of the decisions that it wakes, as a resource
    /// and an index.
    placements_of: Lists<(u32, u32)>,
    /// By event: whether its bookings may change places in this step, though they stay booked.
    is_loose: Vec<bool>,
    is_free: Vec<bool>,
    pub free: Vec<u32>,
    pub work: usize,
}

impl<'a> Neighbours<'a> {
    pub fn new(model: &'a Model, presolve: &'a Presolve, stop: &Stop) -> Result<Self, Halt> {
        let (plan, network) = (&*model.plan, &model.plan.network);
        let count = network.decision_count;
        let terms = plan.reached.iter().zip(0u32..).flat_map(|(label, decision)| {
            label.iter().zip(0u32..).flat_map(move |(cube, index)| {
                let (decided, _) = network.split(cube);
                decided.iter().map(move |atom| (atom.choice as usize, (decision, index)))
            })
        });
        let all_edges = 0..model.edges.len() as u32;
        let read_by =
            |edge| model.decided(edge).iter().map(move |atom| (atom.choice as usize, edge));
        let by_decision = all_edges.clone().flat_map(read_by);
        let by_event = all_edges.flat_map(|edge| ends(model, edge).map(|at| (at as usize, edge)));
        let is_movable =
            |&at: &u32| !model.logic.dormant[at as usize] && network.choice(at).values.len() > 1;
        let mut movable: Vec<u32> = (0..count as u32).filter(is_movable).collect();
        if movable.is_empty() {
            movable = (0..count as u32).collect();
        }
        let readers = Lists::grouped(count, terms);
        stop.check()?;
        let edges = Lists::grouped(count, by_decision);
        stop.check()?;
        let edges_at = Lists::grouped(network.events.len(), by_event);
        let placements = presolve.by_resource();
        let widest = |own: &Vec<Placement>| own.iter().map(|it| it.closes - it.opens).max();
        let numbered = placements.iter().zip(0u32..).flat_map(|(own, resource)| {
            own.iter().zip(0u32..).filter_map(move |(own, at)| {
                Some((owner(model, own.option)? as usize, (resource, at)))
            })
        });
        Ok(Self {
            model,
            presolve,
            placements_of: Lists::grouped(count, numbered),
            widest: placements.iter().map(|own| widest(own).unwrap_or(0)).collect(),
            placements,
            is_loose: vec![false; network.events.len()],
            movable,
            readers,
            edges,
            edges_at,
            is_free: vec![false; count],
            free: Vec::new(),
            work: 0,
        })
    }

    /// Frees about `size` decisions, in clusters around `first` and random ones.
    pub fn choose(
        &mut self,
        clusters: usize,
        first: Option<u32>,
        size: f64,
        current: &Policy,
        rng: &mut Rng,
    ) {
        self.free.drain(..).for_each(|decision| self.is_free[decision as usize] = false);
        self.is_loose.fill(false);
        let has_more = |&at: &u32| {
            let rewards = self.model.plan.network.choice(at).rewards();
            let earned = rewards.get(current.decisions[at as usize] as usize);
            earned.is_some_and(|own| rewards.iter().any(|other| other > own))
        };
        // Half of the seeds are decisions that could earn more.
        let seed = |rng: &mut Rng| {
            let tries = if rng.bool() { 20 } else { 0 };
            let mut pick = || rng.choice(&self.movable).copied();
            (0..tries).filter_map(|_| pick()).find(has_more).or_else(pick)
        };
        let seeds = first.into_iter().chain((0..clusters).filter_map(|_| seed(rng)));
        for seed in Vec::from_iter(seeds.take(clusters)) {
            self.grow(seed, (size / clusters as f64).ceil() as usize, current, rng);
        }
        self.close(&current.decisions);
    }

    fn add(&mut self, decision: u32) {
        if !std::mem::replace(&mut self.is_free[decision as usize], true) {
            self.free.push(decision);
        }
    }

    /// Frees `seed` and up to `size` decisions in all around it, by short random walks.
    fn grow(&mut self, seed: u32, size: usize, policy: &Policy, rng: &mut Rng) {
        let (first, current) = (self.free.len(), &policy.decisions[..]);
        self.add(seed);
        let mut failures = 0;
        for _ in 0..size * 30 {
            let grown = &self.free[first..];
            if grown.len() >= size || failures > 100 {
                break;
            }
            let count = self.free.len();
            // Early members are picked more often, which keeps the set compact.
            let at = rng.usize(..=grown.len()).min(rng.usize(..=grown.len()));
            // But in a large set they have long been gone through.
            let at = if grown.len() > 40 { grown.len() - at } else { at };
            let from = grown.get(at).copied().unwrap_or(seed);
            let next = match rng.u8(..20) {
                0..2 if let Some(next) = self.through_quota(from, rng) => Some(next),
                2..19 if let Some(next) = self.through_resource(from, policy, rng) => Some(next),
                0..18 if let Some(next) = self.through_conflict(from, current, rng) => Some(next),
                0..18 if !self.readers[from as usize].is_empty() => {
                    self.through_guard(from, current, rng)
                }
                _ => self.through_edge(from, current, rng),
            };
            if let Some(next) = next.filter(|&next| !self.model.logic.dormant[next as usize]) {
                self.add(next);
            }
            failures = if self.free.len() > count { 0 } else { failures + 1 };
            self.work += 150;
        }
    }

    fn is_chosen(&self, option: Lit, current: &[u32]) -> bool {
        let logic = &self.model.logic;
        let is_value = |lit: Lit| {
            let choice =
                logic.choice_of(lit).map(|at| at as usize).filter(|&at| at < current.len());
            choice.map(|at| logic.values[at].get(current[at] as usize) == Some(&lit))
        };
        is_value(option).or(is_value(!option).map(|is| !is)).unwrap_or(true)
    }

    /// A decision whose booking is in the way of one of this one's, or that could take its place.
    fn through_resource(&mut self, from: u32, policy: &Policy, rng: &mut Rng) -> Option<u32> {
        let own = self.placements_of[from as usize].iter().map(|&(resource, at)| {
            (resource as usize, &self.placements[resource as usize][at as usize])
        });
        let booked: smallvec::SmallVec<[_; 4]> =
            own.clone().filter(|(_, it)| self.is_chosen(it.option, &policy.decisions)).collect();
        let stays = rng.f64() < 0.4 && !booked.is_empty();
        let (resource, own) = if stays { rng.choice(booked)? } else { rng.choice(own)? };
        let (all, widest) = (&self.placements[resource], self.widest[resource]);
        let near = &all[..all.partition_point(|other| other.opens < own.closes)];
        let near = &near[near.partition_point(|other| other.opens + widest <= own.opens)..];
        let (first, takes_any) = (rng.choice(0..near.len())?, stays && rng.bool());
        let other = near[first..].iter().chain(&near[..first]).take(200).find(|other| {
            let is_booked = self.is_chosen(other.option, &policy.decisions);
            let (hold, window) = (&other.task.hold, [other.opens, other.closes]);
            let [begin, end] = if is_booked { hold.span(&policy.times) } else { window };
            let is_new = match owner(self.model, other.option) {
                Some(decision) => !self.is_free[decision as usize],
                None => !self.is_loose[hold.start as usize],
            };
            (is_booked || takes_any) && is_new && begin < own.closes && own.opens < end
        })?;
        self.is_loose[other.task.hold.start as usize] = other.task.hold.start != ORIGIN;
        owner(self.model, other.option)
    }

    fn through_quota(&self, from: u32, rng: &mut Rng) -> Option<u32> {
        let PseudoBooleans { terms, of_lit, .. } = &self.model.pseudo_booleans;
        let value = *rng.choice(&self.model.logic.values[from as usize])?;
        let [taken, refused] = [value, !value].map(|lit| rng.choice(of_lit.get(lit.index())));
        let &(constraint, _) = taken.or(refused)?;
        owner(self.model, rng.choice(&terms[constraint as usize])?.0)
    }

    /// A decision whose chosen option excludes one of this one's.
    fn through_conflict(&self, from: u32, current: &[u32], rng: &mut Rng) -> Option<u32> {
        let excluded =
            &self.presolve.excludes[rng.choice(&self.model.logic.values[from as usize])?.index()];
        let tries = (0..excluded.len().min(16)).filter_map(|_| rng.choice(excluded).copied());
        tries.filter(|&it| self.is_chosen(it, current)).find_map(|it| owner(self.model, it))
    }

    /// A decision that shares a term of a guard with this one, where at most one atom is false.
    fn through_guard(&self, from: u32, current: &[u32], rng: &mut Rng) -> Option<u32> {
        let plan = &self.model.plan;
        (0..8).find_map(|_| {
            let (reader, index) = *rng.choice(&self.readers[from as usize])?;
            let atoms = plan.network.split(&plan.reached[reader as usize][index as usize]).0;
            let holding =
                atoms.iter().filter(|atom| atom.allows(current[atom.choice as usize])).count();
            let others = atoms.iter().map(|atom| atom.choice).filter(|&choice| choice != from);
            let own = (!self.model.logic.dormant[reader as usize]).then_some(reader);
            let others: smallvec::SmallVec<[u32; 4]> = others.chain(own).collect();
            rng.choice(others).filter(|_| holding + 1 >= atoms.len())
        })
    }

    /// A decision on a path of edges from one of this one's, or one that shares a hazard with it.
    fn through_edge(&self, from: u32, current: &[u32], rng: &mut Rng) -> Option<u32> {
        let model = self.model;
        let mut edge = *rng.choice(&self.edges[from as usize])?;
        for _ in 0..12 {
            let [a, b] = ends(model, edge);
            let event = rng.choice([a, b]).filter(|&event| event != ORIGIN).unwrap_or(a.max(b));
            let next = match self.model.hazard_of[edge as usize] {
                Some(hazard) if rng.f64() < 0.2 => &model.budgets[0].edges[hazard as usize],
                _ => &self.edges_at[event as usize],
            };
            let in_force = |&edge: &u32| satisfied(model.decided(edge), current);
            edge = (0..6).filter_map(|_| rng.choice(next).copied()).find(in_force).unwrap_or(edge);
            let other = rng.choice(model.decided(edge)).map(|atom| atom.choice);
            if let Some(other) = other.filter(|&other| !self.is_free[other as usize]) {
                return Some(other);
            }
        }
        None
    }

    /// Also frees the decisions that the free ones have activated or may activate. Idle dormant
    /// decisions need no freeing, since they are never pinned.
    fn close(&mut self, current: &[u32]) {
        let mut next = 0;
        while let Some(&decision) = self.free.get(next) {
            next += 1;
            for at in 0..self.readers[decision as usize].len() {
                let (reader, _) = self.readers[decision as usize][at];
                if current[reader as usize] != IDLE || !self.model.logic.dormant[reader as usize] {
                    self.add(reader);
                }
            }
        }
    }

    /// The hazards of the edges that meet the free decisions' own at an event.
    pub fn hazards(&self) -> impl Iterator<Item = u32> {
        let own = self.free.iter().flat_map(|&decision| &self.edges[decision as usize]);
        let mut events: Vec<u32> = own.clone().flat_map(|&edge| ends(self.model, edge)).collect();
        events.retain(|&event| event != ORIGIN);
        events.sort_unstable();
        events.dedup();
        let near = events.into_iter().flat_map(|event| &self.edges_at[event as usize]);
        own.chain(near).filter_map(|&edge| self.model.hazard_of[edge as usize])
    }

    /// The values that the decisions which are not free keep.
    pub fn held(&self, current: &[u32]) -> impl Iterator<Item = Atom> {
        let atoms = current.iter().zip(0..).map(|(&value, decision)| Atom::is(decision, value));
        atoms.filter(|atom| atom.value != IDLE && !self.is_free[atom.choice as usize])
    }

    /// Edges that keep the bookings which are not free in their order.
    pub fn held_order(&self, current: &Policy, pace: &mut Pace<'_>) -> Result<Vec<Edge>, Halt> {
        let (network, mut edges) = (&self.model.plan.network, Vec::new());
        let is_free = |atom: &Atom| self.is_free[atom.choice as usize];
        let is_held = |booking: &Booking| {
            guard_holds(&booking.guard, &current.decisions)
                && !booking.guard.iter().flatten().any(is_free)
                && !self.is_loose[booking.hold.start as usize]
        };
        pace.spend(network.bookings.len())?;
        booking_precedences(network, is_held, &current.times, &mut edges, pace)?;
        Ok(edges)
    }
}

/// The decision that a literal reads, or if that is dormant, the one that wakes it.
fn owner(model: &Model, lit: Lit) -> Option<u32> {
    let read = model.logic.choice_read_by(lit).filter(|&at| model.plan.network.is_decision(at));
    std::iter::successors(read, |&at| model.logic.waker(at)).last()
}

fn ends(model: &Model, edge: u32) -> [u32; 2] {
    [model.edges[edge as usize].from, model.edges[edge as usize].to]
}
