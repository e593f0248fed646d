//! Conflict-directed A*: the paper's Algorithm 3, whose line numbers stand beside the code.

use std::cmp::Ordering;
use std::collections::{BTreeSet, BinaryHeap};

use super::context::{Context, Search};
use crate::search::literal::Lit;
use crate::search::score::{NO_FLOOR, Score};
use crate::search::solver::{Region, SharedClause, Solver, Verdict};
use crate::stop::Halt;

pub struct Cda<'a> {
    context: Context<'a>,
    reward_max: RewardMax<'a>,
    /// Tells whether constraints are consistent, and if not, which of them conflict.
    tester: Solver<'a>,
    /// The one whose risk is being minimised, which may take many turns.
    candidate: Option<Candidate>,
}

struct Candidate {
    options: Vec<Lit>,
    reward: Score,
    /// The literals that keep the hazards of its constraints.
    potentially_active: Vec<Lit>,
    risk_min: RiskMin,
    /// The options that rule out less risk.
    decisive: BTreeSet<Lit>,
}

impl<'a> Cda<'a> {
    /// Line 2. Line 1 is `Plan::new`.
    pub fn new(context: Context<'a>) -> Result<Self, Halt> {
        let (reward_max, tester) = (RewardMax::new(context)?, context.solver()?);
        Ok(Self { context, reward_max, tester, candidate: None })
    }

    /// Lines 3 to 6. False at line 14.
    fn take_next_candidate(&mut self) -> Result<bool, Halt> {
        let (context, cap) = (self.context, self.context.question.cap);
        let next = self.reward_max.next_best()?; // 3
        let floor = next.as_ref().map_or(NO_FLOOR, |(reward, _)| reward + 1);
        context.knowledge().prove(Region { floor, cap });
        let Some((reward, options)) = next.filter(|_| !context.is_answered()) else {
            return Ok(false);
        };
        if let Some(conflict) = self.test(&options)? {
            self.learn(conflict, self.cap_for(reward), reward); // 5
            return Ok(true);
        }
        let (model, trail) = (context.model, self.tester.trail());
        let budget = &model.budgets[0];
        let applies = |&edge: &u32| trail.is_true(model.switches[edge as usize].decided);
        let is_active = |&&at: &&u32| budget.edges[at as usize].iter().any(applies);
        let hazards = budget.by_cost.iter().filter(is_active);
        let potentially_active = Vec::from_iter(hazards.map(|&at| budget.kept[at as usize])); // 4
        let (risk_min, decisive) = (RiskMin::new(), BTreeSet::new()); // 6
        self.candidate =
            Some(Candidate { options, reward, potentially_active, risk_min, decisive });
        Ok(true)
    }

    /// Past line 10, it goes on to candidates that earn as much, for one with less risk.
    fn cap_for(&self, reward: Score) -> f64 {
        let region = Region { floor: NO_FLOOR, cap: self.context.question.cap };
        self.context.knowledge().goal(region).most_cost(reward)
    }

    /// Line 13.
    fn learn(&mut self, conflict: Vec<Lit>, cap: f64, reward: Score) {
        self.context.knowledge().audit_nogood(&conflict, cap, reward);
        self.reward_max.learn(conflict);
    }

    /// One round of lines 7 to 12. The last offers the candidate's least risky policy, if that is
    /// within the cap.
    fn lessen_risk(&mut self, mut own: Candidate) -> Result<(), Halt> {
        let (cap, memory_bytes) = (self.cap_for(own.reward), self.context.memory_bytes);
        if let Some(dropped) = own.risk_min.next_best(&mut self.tester, cap, memory_bytes)? {
            // 7 and 8
            let kept = own.potentially_active.iter().filter(|kept| !dropped.contains(kept));
            let assumed: Vec<Lit> = own.options.iter().chain(kept).copied().collect();
            if let Some(conflict) = self.test(&assumed)? {
                let (decisions, hazards): (Vec<Lit>, _) =
                    conflict.into_iter().partition(|lit| own.options.contains(lit));
                own.decisive.extend(decisions);
                own.risk_min.conflicts.push(hazards); // 12
                self.candidate = Some(own);
                return Ok(());
            }
            self.context.offer(self.tester.policy()?); // 9 and 10
        }
        self.learn(Vec::from_iter(own.decisive), self.cap_for(own.reward), own.reward);
        Ok(())
    }

    /// Some of the literals that no schedule has together. `None` if one has all of them.
    fn test(&mut self, lits: &[Lit]) -> Result<Option<Vec<Lit>>, Halt> {
        let Verdict::Refuted(core) = self.tester.solve(lits, &[], usize::MAX)? else {
            return Ok(None);
        };
        self.tester.cdcl.tally.conflicts += 1;
        self.tester.shrink(&[], core, self.context.tuning().core_shrinking).map(Some)
    }
}

impl Search for Cda<'_> {
    fn advance(&mut self, effort: usize) -> Result<bool, Halt> {
        let limit = self.work() + effort;
        while self.work() < limit {
            match self.candidate.take() {
                Some(candidate) => self.lessen_risk(candidate)?,
                None if self.take_next_candidate()? => {}
                None => break,
            }
        }
        self.context.counts.collect(&mut self.tester);
        self.context.counts.collect(&mut self.reward_max.proposer);
        Ok(true)
    }

    fn work(&self) -> usize {
        self.tester.work() + self.reward_max.proposer.work()
    }
}

/// A partial assignment in the queue of A*. Among equals, the longest comes first.
struct Node<M> {
    /// An upper bound on the merit of every completion.
    merit: M,
    lits: Vec<Lit>,
}

impl<M: PartialOrd> Ord for Node<M> {
    fn cmp(&self, other: &Self) -> Ordering {
        let by_merit = self.merit.partial_cmp(&other.merit).unwrap_or(Ordering::Equal);
        by_merit.then(self.lits.len().cmp(&other.lits.len()))
    }
}

impl<M: PartialOrd> PartialOrd for Node<M> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<M: PartialOrd> PartialEq for Node<M> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl<M: PartialOrd> Eq for Node<M> {}

fn check_memory(nodes: usize, depth: usize, memory_bytes: usize) -> Result<(), Halt> {
    if nodes * (64 + 4 * depth) > 3 * memory_bytes { Err(Halt::MemoryLimit) } else { Ok(()) }
}

/// The outer OpSAT problem: the decisions that earn most and resolve every conflict.
struct RewardMax<'a> {
    /// Ignores time, and so knows only guards, quotas and the conflicts.
    proposer: Solver<'a>,
    queue: BinaryHeap<Node<Score>>,
    conflicts: Vec<Vec<Lit>>,
    memory_bytes: usize,
}

impl<'a> RewardMax<'a> {
    fn new(context: Context<'a>) -> Result<Self, Halt> {
        let mut proposer = Solver::new(context.model, context.stop, context.memory_bytes)?;
        proposer.cdcl.theory.keeps_time = false;
        let queue = BinaryHeap::from([Node { merit: Score::MAX, lits: Vec::new() }]);
        Ok(Self { proposer, queue, conflicts: Vec::new(), memory_bytes: context.memory_bytes })
    }

    fn learn(&mut self, conflict: Vec<Lit>) {
        self.proposer.import([&SharedClause::against(&conflict)]);
        self.conflicts.push(conflict);
    }

    /// A candidate stays in the queue until a conflict rules it out.
    fn next_best(&mut self) -> Result<Option<(Score, Vec<Lit>)>, Halt> {
        'queue: while let Some(mut node) = self.queue.pop() {
            check_memory(self.queue.len(), node.lits.len(), self.memory_bytes)?;
            self.proposer.cdcl.tally.nodes += 1;
            let mut is_consistent = self.proposer.propagate_root()?;
            for &lit in &node.lits {
                is_consistent = is_consistent && self.proposer.cdcl.probe(lit)?;
            }
            while is_consistent {
                node.merit = self.proposer.outlook().0;
                if self.queue.peek().is_some_and(|next| next.merit > node.merit) {
                    self.queue.push(node);
                    continue 'queue;
                }
                let Some(lit) = self.split_on_conflict()?.or_else(|| self.split_on_decision())
                else {
                    let (model, trail) = (self.proposer.model, self.proposer.trail());
                    let decisions = 0..model.plan.network.decision_count as u32;
                    let options = decisions.flat_map(|at| model.options(at)).copied();
                    let candidate = (node.merit, options.filter(|&it| trail.is_true(it)).collect());
                    self.queue.push(node);
                    return Ok(Some(candidate));
                };
                let lits = [&node.lits[..], &[!lit]].concat();
                self.queue.push(Node { merit: node.merit, lits });
                node.lits.push(lit);
                is_consistent = self.proposer.cdcl.probe(lit)?;
            }
        }
        Ok(None)
    }

    /// A literal that resolves a conflict which is still open.
    fn split_on_conflict(&mut self) -> Result<Option<Lit>, Halt> {
        self.proposer.spend(self.conflicts.len())?;
        let trail = self.proposer.trail();
        let unresolved =
            self.conflicts.iter().filter(|it| !it.iter().any(|&lit| trail.is_false(lit)));
        let shortest = unresolved.min_by_key(|conflict| conflict.len());
        Ok(shortest.into_iter().flatten().find(|&&lit| trail.is_open(lit)).map(|&lit| !lit))
    }

    /// The richest open option of the first decision that needs one.
    fn split_on_decision(&self) -> Option<Lit> {
        let (model, trail) = (self.proposer.model, self.proposer.trail());
        let is_due = |at: &&u32| {
            !model.logic.dormant[**at as usize] || trail.is_false(model.logic.idle(**at))
        };
        model.plan.decision_order.iter().filter(is_due).find_map(|&at| {
            let options = model.options(at).iter().zip(model.plan.network.choice(at).rewards());
            let open = options.filter(|(lit, _)| trail.is_open(**lit));
            open.max_by(|(_, a), (_, b)| a.total_cmp(b)).map(|(lit, _)| *lit)
        })
    }
}

/// The inner OpSAT problem: the least likely hazards whose dropping resolves every conflict.
struct RiskMin {
    /// A node's merit is the negative of a cost. Its literals keep some hazards and drop others.
    queue: BinaryHeap<Node<f64>>,
    conflicts: Vec<Vec<Lit>>,
}

impl RiskMin {
    fn new() -> Self {
        let queue = BinaryHeap::from([Node { merit: 0.0, lits: Vec::new() }]);
        Self { queue, conflicts: Vec::new() }
    }

    /// The hazards to drop, by the literals that would keep them. `None` once all sets left are
    /// over the cap.
    fn next_best(
        &mut self,
        solver: &mut Solver<'_>,
        cap: f64,
        memory_bytes: usize,
    ) -> Result<Option<Vec<Lit>>, Halt> {
        while let Some(node) = self.queue.pop().filter(|node| -node.merit <= cap) {
            check_memory(self.queue.len(), node.lits.len(), memory_bytes)?;
            solver.cdcl.tally.nodes += 1;
            solver.spend(self.conflicts.len() * (1 + node.lits.len()))?;
            let dropped: Vec<Lit> =
                node.lits.iter().filter(|lit| !lit.is_positive()).map(|&lit| !lit).collect();
            let is_unresolved = |it: &&Vec<Lit>| !it.iter().any(|kept| dropped.contains(kept));
            let unresolved = self.conflicts.iter().filter(is_unresolved);
            let open = |conflict: &Vec<Lit>| {
                Vec::from_iter(conflict.iter().copied().filter(|kept| !node.lits.contains(kept)))
            };
            let Some(kernels) = unresolved.map(open).min_by_key(Vec::len) else {
                self.queue.push(node);
                return Ok(Some(dropped));
            };
            // Each child drops one of the conflict's hazards, and keeps those of its elder siblings.
            for (at, &kept) in kernels.iter().enumerate() {
                let merit = -cost(solver, dropped.iter().chain([&kept]))?;
                if -merit <= cap {
                    let lits = [&node.lits[..], &kernels[..at], &[!kept]].concat();
                    self.queue.push(Node { merit, lits });
                }
            }
        }
        Ok(None)
    }
}

/// Exact, where the paper's Algorithm 2 gives only a verdict.
fn cost<'l>(solver: &mut Solver<'_>, dropped: impl Iterator<Item = &'l Lit>) -> Result<f64, Halt> {
    let model = solver.model;
    let hazards = dropped.filter_map(|kept| model.logic.hazard_of(*kept)).map(|(_, at)| at);
    model.budgets[0].cost(hazards, &mut solver.cdcl.theory.dominance.odds)
}
