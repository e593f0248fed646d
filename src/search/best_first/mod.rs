//! Conflict-directed A*: sets of modes in order of their bound in the relaxation.
//!
//! A set whose best mix of modes is a single candidate goes to the solver, which makes a policy of
//! it or returns the conflict in it. Either way the relaxation learns, and the queue's top, which
//! bounds every policy still unseen, falls.

mod node;
mod refine;

use std::collections::BinaryHeap;

use self::node::{Node, bytes, packed};
use self::refine::{Backoff, Refined};
use super::goal::{Goal, Region};
use super::quest::{Quest, Scope};
use super::relax::{Basis, Frontier, Outcome, RISK_ROW, Relaxation, Simplex};
use super::score::{NO_FLOOR, Score, score_of};
use super::solver::Solver;
use crate::stop::{Halt, Pace};

pub struct BestFirst<'a> {
    quest: Quest<'a>,
    relaxation: Relaxation<'a>,
    simplex: Simplex,
    tester: Solver<'a>,
    /// It only wants less until the search starts over.
    goal: Goal,
    /// How far under the proven steps of a curve the floor is, in stakes. 0 until there are some.
    band: f64,
    rows_of_this_goal: Vec<usize>,
    /// `None` until it is tried; `Some(None)` once it is of no use.
    frontier: Option<Option<Frontier>>,
    root: Node,
    queue: BinaryHeap<Node>,
    /// Taken before the queue, last in first out: a dive, or all children once the queue is full.
    stack: Vec<Node>,
    /// Of the latest node to dive: where the dive goes on if that one is pruned.
    sibling: Option<Node>,
    queue_bytes: usize,
    pub(super) queue_room: usize,
    /// The most at a time, so that a turn stays short.
    pub(super) simplex_steps: usize,
    /// The columns of the node at hand.
    open: Vec<bool>,
    cycles: Backoff,
    conflicts: Backoff,
    test_effort: usize,
    pace: Pace<'a>,
    /// The bound at the root once it has all its cycles, and before any other conflict.
    knapsack_bound: Option<Score>,
    has_knapsacks: bool,
    work: usize,
}

impl<'a> BestFirst<'a> {
    pub fn new(quest: Quest<'a>) -> Result<Self, Halt> {
        let (pace, mut tester) = (Pace::new(quest.stop), quest.solver()?);
        let relaxation = Relaxation::new(quest, &mut tester)?;
        let goal = Goal::new(Region { floor: NO_FLOOR, cap: quest.cap });
        tester.set_goal(&goal);
        let consistent = tester.settle()?;
        let is_open =
            |column| consistent && !relaxation.is_ruled_out(column, |lit| tester.is_false(lit));
        let open: Vec<bool> = (0..relaxation.program.gains.len()).map(is_open).collect();
        let root = Node {
            bound: Score::MAX,
            open: packed(&open),
            basis: Basis::default(),
            cap: f64::INFINITY,
            depth: 0,
            stalls: 0,
        };
        let has_knapsacks = relaxation.has_lengths();
        Ok(Self {
            quest,
            relaxation,
            simplex: Simplex::default(),
            tester,
            goal,
            queue: BinaryHeap::new(),
            stack: vec![root.clone()],
            root,
            band: 0.0,
            rows_of_this_goal: Vec::new(),
            frontier: None,
            sibling: None,
            queue_bytes: 0,
            queue_room: quest.memory_bytes,
            simplex_steps: 20,
            open,
            cycles: Backoff::default(),
            conflicts: Backoff::default(),
            test_effort: 50_000,
            pace,
            knapsack_bound: None,
            has_knapsacks,
            work: 0,
        })
    }

    pub fn work(&self) -> usize {
        self.work + self.simplex.work + self.relaxation.work + self.tester.work()
    }

    /// Whether its rows have outgrown the budget. The queue never does.
    pub fn is_spent(&self) -> bool {
        40 * self.relaxation.program.entries > self.quest.memory_bytes
    }

    /// Whether the root is still gaining knapsacks.
    pub fn is_taking_shape(&self) -> bool {
        self.knapsack_bound.is_none()
    }

    /// How much of what separates a reward from the sum of the best options is proven out of
    /// reach: by knapsacks alone, and by all that has been learned.
    pub fn gap_closed(&self, best: Option<Score>) -> (f64, f64) {
        let ideal = self.relaxation.score(0.0);
        let Some(best) = best.filter(|&best| best < ideal) else { return (0.0, 0.0) };
        let closed =
            |bound: Score| (ideal - bound.clamp(best, ideal)) as f64 / (ideal - best) as f64;
        (closed(self.knapsack_bound.unwrap_or(self.bound())), closed(self.bound()))
    }

    /// No policy that the goal wants earns more.
    pub fn bound(&self) -> Score {
        self.queue
            .peek()
            .into_iter()
            .chain(&self.stack)
            .chain(&self.sibling)
            .map(|node| node.bound)
            .max()
            .unwrap_or(NO_FLOOR - 1)
    }

    pub fn advance(&mut self, effort: usize) -> Result<(), Halt> {
        let limit = self.work() + effort;
        if self.bound() < self.goal.region.floor && self.quest.scope == Scope::Curve {
            self.start_next_band();
        }
        self.tighten_goal();
        if self.follow_frontier(limit)? {
            self.quest.counts.collect(&mut self.tester);
            return Ok(());
        }
        while self.work() < limit
            && let Some(node) = self.next()
        {
            if node.bound >= self.goal.region.floor {
                self.expand(node, limit)?;
            }
        }
        if self.bound() < NO_FLOOR {
            self.knapsack_bound.get_or_insert(NO_FLOOR);
        }
        self.quest.counts.collect(&mut self.tester);
        self.quest.prove_from(&self.goal, self.bound().saturating_add(1));
        Ok(())
    }

    /// Goes back to the root for the next few steps of a curve. One tree for all of it would carry
    /// every split down through every step.
    fn start_next_band(&mut self) {
        let knowledge = self.quest.knowledge();
        let (cap, ceiling) = (self.quest.cap_now(&knowledge), knowledge.ceiling(self.quest.cap));
        self.band =
            if cap < self.goal.region.cap || self.band == 0.0 { 0.3 } else { 2.0 * self.band };
        let depth = score_of((self.band * self.quest.model.objective.stake()).min(1e22)).max(1);
        self.goal = knowledge.goal(Region { floor: (ceiling - depth).max(NO_FLOOR), cap });
        (self.stack, self.sibling, self.queue_bytes) = (vec![self.root.clone()], None, 0);
        self.queue.clear();
        for row in self.rows_of_this_goal.drain(..) {
            self.relaxation.program.limits[row] = 1e9;
        }
    }

    /// Takes in new policies. Outside a band, the best of them is the floor.
    fn tighten_goal(&mut self) {
        let (knowledge, Region { floor, cap }) = (self.quest.knowledge(), self.goal.region);
        let best = knowledge.within(cap).last().filter(|_| self.band == 0.0);
        let tie = best.map_or(floor, |best| self.quest.model.objective.grid.tie(best.reward));
        self.goal = knowledge.goal(Region { floor: floor.max(tie), cap });
    }

    fn next(&mut self) -> Option<Node> {
        self.stack.pop().or_else(|| self.sibling.take()).or_else(|| {
            let node = self.queue.pop()?;
            self.queue_bytes -= bytes(&node);
            Some(node)
        })
    }

    fn enqueue(&mut self, node: Node) {
        if self.queue_bytes + bytes(&node) > self.queue_room {
            self.stack.push(node);
        } else {
            self.queue_bytes += bytes(&node);
            self.queue.push(node);
        }
    }

    /// Prunes the node, splits it, or puts it back if the effort runs out.
    fn expand(&mut self, mut node: Node, limit: usize) -> Result<(), Halt> {
        self.tester.tally.nodes += 1;
        self.work += 20 + self.open.len() / 4;
        self.open
            .iter_mut()
            .enumerate()
            .for_each(|(at, open)| *open = node.open[at / 64] >> (at % 64) & 1 == 1);
        self.simplex.basis = std::mem::take(&mut node.basis);
        let split = loop {
            let (cap, before) = (self.goal.most_cost(node.bound), self.simplex.work);
            self.relaxation.set_cap(cap);
            if cap < std::mem::replace(&mut node.cap, cap) {
                self.open
                    .iter_mut()
                    .enumerate()
                    .for_each(|(at, open)| *open &= self.relaxation.cost(at) <= cap);
            }
            let cutoff = self.relaxation.gain(self.goal.least_reward(0.0));
            let outcome = self.simplex.solve(
                &self.relaxation.program,
                &self.open,
                cutoff,
                self.simplex_steps,
            );
            self.pace.spend(self.simplex.work - before)?;
            let bound = self.relaxation.score(self.simplex.bound);
            let has_fallen = self.relaxation.score(self.simplex.bound + 1e-7) < node.bound;
            node.stalls =
                if has_fallen || outcome == Outcome::Optimal { 0 } else { node.stalls + 1 };
            node.bound = node.bound.min(bound);
            if outcome == Outcome::CutOff || cap < 0.0 {
                return Ok(());
            } else if self.goal.most_cost(node.bound) < cap
                || outcome == Outcome::Unfinished && node.stalls < 3
            {
                // Below a known policy's reward only safer ones are wanted, which bounds it anew.
            } else if outcome == Outcome::Unfinished
                && let Some(split) = self.any_split()
            {
                break Some(split);
            } else {
                if outcome == Outcome::Unfinished {
                    self.take_the_only_candidate();
                }
                self.close_poor_columns(cutoff);
                let split = self.best_split();
                match self.refine(split.is_none(), node.depth)? {
                    Refined::No if split.is_some() => break split,
                    Refined::Cut if outcome == Outcome::Unfinished => return Ok(()),
                    // A test that settled nothing would only be repeated.
                    Refined::No if let Some(split) = self.any_split() => break Some(split),
                    _ => {}
                }
            }
            if self.work() > limit {
                break None;
            }
        };
        (node.basis, node.open) = (std::mem::take(&mut self.simplex.basis), packed(&self.open));
        match split {
            None => self.stack.push(node),
            Some(split) => self.branch(node, split),
        }
        Ok(())
    }

    /// Closes the columns whose price alone takes the bound under the cutoff.
    fn close_poor_columns(&mut self, cutoff: f64) {
        let (program, simplex) = (&self.relaxation.program, &self.simplex);
        for (columns, top) in program.blocks.iter().zip(&simplex.tops) {
            let least = top - (simplex.bound - cutoff);
            columns.clone().for_each(|column| self.open[column] &= simplex.values[column] >= least);
        }
    }

    /// The column before which to split its block, and whether the part before has more share.
    fn best_split(&self) -> Option<(usize, bool)> {
        let (relaxation, program) = (&self.relaxation, &self.relaxation.program);
        let partial =
            self.simplex.shares.iter().filter(|(_, share)| (1e-6..1.0 - 1e-6).contains(share));
        let mut partial: Vec<(usize, f64)> =
            partial.map(|&(column, share)| (column as usize, share)).collect();
        partial.sort_unstable_by_key(|(column, _)| *column);
        let (price, mut best, mut before) = (self.simplex.price_of(RISK_ROW), (0.0, None), 0.0);
        for pair in partial.windows(2) {
            let ((one, share), (other, _)) = (pair[0], pair[1]);
            before =
                if program.block_of[one] == program.block_of[other] { before + share } else { 0.0 };
            let worth = |column| program.gains[column] - price * relaxation.scaled_cost(column);
            let stake = (worth(one) - worth(other)).abs()
                + 0.3 * (program.gains[one] - program.gains[other]).abs();
            let score = (stake + 1e-3) * (before * (1.0 - before)).max(0.0).sqrt();
            if score > best.0 && self.open[one] && self.open[other] {
                // Between options if they differ, so that the solver's literals are what is split.
                let at = (one + 1..=other)
                    .find(|&c| program.gains[c] != program.gains[one])
                    .unwrap_or(other);
                best = (score, Some((at, before > 0.5)));
            }
        }
        best.1
    }

    /// For when the simplex gives no guidance.
    fn any_split(&self) -> Option<(usize, bool)> {
        let mut blocks = self.relaxation.program.blocks.iter();
        blocks
            .find_map(|columns| columns.clone().filter(|&c| self.open[c]).nth(1))
            .map(|at| (at, true))
    }

    fn take_the_only_candidate(&mut self) {
        let open = (0..self.open.len()).filter(|&column| self.open[column]);
        self.simplex.shares = open.map(|column| (column as u32, 1.0)).collect();
    }

    fn branch(&mut self, mut node: Node, (at, prefer_before): (usize, bool)) {
        let columns =
            &self.relaxation.program.blocks[self.relaxation.program.block_of[at] as usize];
        (node.depth, node.stalls) = (node.depth + 1, 0);
        let mut other = node.clone();
        for column in columns.clone() {
            let closed_in = if (column < at) == prefer_before { &mut other } else { &mut node };
            closed_in.open[column / 64] &= !(1 << (column % 64));
        }
        if let Some(passed_over) = self.sibling.replace(other) {
            self.enqueue(passed_over);
        }
        self.stack.push(node);
    }
}
