//! Solves apart the parts of a plan that share nothing but the risk bound, and merges their curves.
//!
//! Searched together, their trees would multiply.

use std::sync::Arc;

use parking_lot::Mutex;

use super::knowledge::Knowledge;
use super::model::{Mode, Model};
use super::score::{NO_FLOOR, Score};
use super::searches::context::Search;
use super::searches::context::{Context, Question, Scope};
use super::searches::portfolio::Portfolio;
use super::solver::Policy;
use super::solver::goal::Region;
use super::tuning::LARGEST_PART;
use crate::plan::{IDLE, Limits, Network, Part, Plan, Unexpandable};
use crate::stop::Halt;

/// A part's policies, and for each point of the front up to that part, the point before it and
/// the policy taken in it.
type Solved = (Vec<Arc<Policy>>, Vec<(u32, u32)>);

pub struct Parts<'a> {
    context: Context<'a>,
    /// The smallest first. Empty if the plan is better searched whole.
    parts: Vec<Part>,
    /// The first that has no curve yet, and the effort that it will be given.
    at_hand: Option<(Model, Mutex<Knowledge>, usize)>,
    solved: Vec<Solved>,
    /// Rewards and costs that no choice of policies dominates, both rising.
    front: Vec<(Score, f64)>,
    bytes: usize,
    work: usize,
}

impl<'a> Parts<'a> {
    pub fn new(context: Context<'a>) -> Result<Self, Halt> {
        let mut parts = context.model.network_as_written().map_or(Vec::new(), Network::parts);
        parts.sort_by_key(Part::size);
        let size: usize = parts.iter().map(Part::size).sum();
        if parts.last().is_some_and(|largest| largest.size() as f64 >= LARGEST_PART * size as f64) {
            parts.clear();
        }
        context.stop.check()?;
        Ok(Self {
            context,
            parts,
            at_hand: None,
            solved: Vec::new(),
            front: vec![(0, 0.0)],
            bytes: 0,
            work: 10 * size,
        })
    }

    fn compile(&mut self, part: usize) -> Result<Model, Halt> {
        let Context { model, stop, memory_bytes, .. } = self.context;
        self.work += 2000 + 200 * self.parts[part].size();
        let plan = match Plan::new(model.plan.network.only(&self.parts[part]), &Limits::NONE, stop)
        {
            Err(Unexpandable::Halted(halt)) => return Err(halt),
            other => other.map_err(|_| Halt::MemoryLimit)?,
        };
        let engine = model.engine.for_part(&self.parts[part]);
        let mut own = Model::new(&Arc::new(plan), Mode::Strong, &engine, stop, memory_bytes)?;
        own.objective.grid = own.objective.grid.for_part_of(model.objective.grid);
        Ok(own)
    }

    /// Its searches borrow the part's model, so they start anew at each turn, with twice the effort
    /// and what they have learned.
    fn solve_next(&mut self, effort: usize) -> Result<(), Halt> {
        let (model, knowledge, effort) = match self.at_hand.take() {
            Some(at_hand) => at_hand,
            None => (self.compile(self.solved.len())?, Mutex::default(), 4 * effort),
        };
        let (question, mut policies) =
            (Question::new(self.context.question.cap, Scope::Curve), Some(Vec::new()));
        if let Some(layout) = &model.layout {
            let context = Context {
                model: &model,
                layout,
                knowledge: &knowledge,
                question,
                memory_bytes: self.context.memory_bytes / 2,
                ..self.context
            };
            context.knowledge().bind(&model, &[]);
            let portfolio = Portfolio::new(context, 1);
            policies =
                portfolio.run(effort)?.then(|| context.knowledge().within(question.cap).to_vec());
            self.work += portfolio.work();
        }
        match policies {
            Some(policies) => self.merge(policies)?,
            None => self.at_hand = Some((model, knowledge, 2 * effort)),
        }
        Ok(())
    }

    fn merge(&mut self, policies: Vec<Arc<Policy>>) -> Result<(), Halt> {
        let mut sums: Vec<(f64, Score, u32, u32)> = Vec::new();
        for (policy, taken) in policies.iter().zip(0..) {
            let extended = self
                .front
                .iter()
                .zip(0..)
                .map(|(point, at)| (point.1 + policy.cost, point.0 + policy.reward, at, taken));
            sums.extend(extended.take_while(|sum| sum.0 <= self.context.question.cap));
            self.work += 8 * sums.len();
            sums.sort_by(|a, b| a.0.total_cmp(&b.0).then(b.1.cmp(&a.1)));
            sums.dedup_by(|later, kept| later.1 <= kept.1);
            self.context.stop.check()?;
            if self.bytes + 256 * sums.len() > self.context.memory_bytes {
                return Err(Halt::MemoryLimit);
            }
        }
        self.bytes += 8 * sums.len() + policies.iter().map(|policy| policy.bytes()).sum::<usize>();
        self.front = sums.iter().map(|sum| (sum.1, sum.0)).collect();
        self.solved.push((policies, sums.iter().map(|sum| (sum.2, sum.3)).collect()));
        if self.solved.len() == self.parts.len() || self.front.is_empty() {
            self.context.knowledge().audit_bound(self.above_front());
        }
        Ok(())
    }

    /// Offers the richest point that is left, and proves the front down to the next.
    fn offer_next(&mut self) {
        let (model, network) = (self.context.model, &self.context.model.plan.network);
        if let Some((reward, cost)) = self.front.pop() {
            let (mut decisions, mut times) =
                (vec![IDLE; network.decision_count], vec![0; network.events.len()]);
            let mut point = self.front.len() as u32;
            for (part, (policies, trail)) in self.parts.iter().zip(&self.solved).rev() {
                let policy = &policies[trail[point as usize].1 as usize];
                part.choices
                    .iter()
                    .zip(&policy.decisions)
                    .for_each(|(&at, &value)| decisions[at as usize] = value);
                part.events
                    .iter()
                    .zip(&policy.times)
                    .for_each(|(&at, &time)| times[at as usize] = time);
                point = trail[point as usize].0;
            }
            let dropped = model.missed(&decisions, &times).collect();
            self.work += 4 * (model.edges.len() + decisions.len());
            self.context.offer(Policy {
                decisions,
                times,
                ranges: Default::default(),
                dropped,
                reward,
                cost,
            });
        }
        self.context.knowledge().prove(self.above_front());
    }

    /// A part's curve leaves out policies that only rounding makes richer than one on it.
    fn above_front(&self) -> Region {
        let grid = self.context.model.objective.grid;
        let floor = self.front.last().map_or(NO_FLOOR, |richest| grid.richer(richest.0));
        Region { floor, cap: self.context.question.cap }
    }
}

impl Search for Parts<'_> {
    fn advance(&mut self, effort: usize) -> Result<bool, Halt> {
        let limit = self.work + effort;
        while !self.parts.is_empty() && self.work < limit && !self.context.is_answered() {
            if self.solved.len() < self.parts.len() && !self.front.is_empty() {
                self.solve_next(effort)?;
            } else {
                self.offer_next();
            }
        }
        Ok(!self.parts.is_empty())
    }

    fn work(&self) -> usize {
        self.work
    }
}
