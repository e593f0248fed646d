//! Solves apart the parts of a plan that share nothing but the risk bound, and merges their curves.
//!
//! Searched together, their trees would multiply.

use std::sync::Arc;

use super::benders;
use super::instance::{Instance, renumbered};
use super::policy::Policy;
use super::score::{NO_FLOOR, Score};
use super::searches::context::{Allowance, Job, Question, Scope};
use super::solver::Region;
use super::subproblem::{Gap, Tolerance};
use crate::plan::{IDLE, Limits, Part, Plan, Side, Unexpandable};
use crate::risk::risk_of;
use crate::stop::Halt;

/// One policy for each part so far, such that no other choice of them is as rich and as safe.
#[derive(Clone, Copy, Default)]
struct Point {
    reward: Score,
    cost: f64,
    /// The policy of the last part, and the point for the parts before it.
    policy: u32,
    rest: u32,
}

/// A part whose curve is known.
struct Solved {
    policies: Vec<Arc<Policy>>,
    /// The `policy` and `rest` of each point on the front up to this part.
    links: Vec<[u32; 2]>,
}

pub struct Parts<'a> {
    whole: &'a Instance,
    job: Job<'a>,
    /// The smallest first.
    parts: Vec<Part>,
    /// The first that has no curve yet, and the effort that it will be given next.
    at_hand: Option<(Instance, usize)>,
    solved: Vec<Solved>,
    /// Rising in both reward and cost.
    front: Vec<Point>,
    bytes: usize,
}

impl<'a> Parts<'a> {
    /// `None` if the plan is better searched whole.
    pub fn new(whole: &'a Instance, job: Job<'a>) -> Option<Self> {
        let mut parts = whole.plan.network.parts();
        parts.sort_by_key(Part::size);
        let size: usize = parts.iter().map(Part::size).sum();
        job.counts.add_work(10 * size);
        let most = whole.engine.tuning.largest_part * size as f64;
        let is_divided = (parts.last()?.size() as f64) < most;
        let (solved, front) = (Vec::new(), vec![Point::default()]);
        is_divided.then_some(Self { whole, job, parts, at_hand: None, solved, front, bytes: 0 })
    }

    /// Works on the next part's curve, or once all are known, on the gap.
    pub fn advance(&mut self, gap: Gap, progress: &mut dyn FnMut()) -> Result<(), Halt> {
        if self.solved.len() == self.parts.len() || self.front.is_empty() {
            return self.close(gap);
        }
        let (part, effort) = match self.at_hand.take() {
            Some(at_hand) => at_hand,
            None => (self.next_part(gap.tolerance)?, 4 * self.whole.engine.tuning.shortest_turn),
        };
        // The searches start anew at each turn, with twice the effort and what they have learned.
        let Job { question: asked, allowance, counts } = self.job;
        let question = Question { effort, ..Question::new(asked.cap, Scope::Curve) };
        let stop = &allowance.stop.child();
        let job =
            Job { question, allowance: Allowance::alone(stop, allowance.memory_bytes / 2), counts };
        benders::search(&part, job, &mut || {
            progress();
            // Another thread may have answered the query in the meantime.
            if asked.is_answered_by(&self.whole.knowledge()) {
                stop.cancel();
            }
        })?;
        if !question.is_answered_by(&part.knowledge()) {
            self.at_hand = Some((part, 2 * effort));
            return Ok(());
        }
        self.merge(part.knowledge().within(asked.cap).to_vec())
    }

    fn next_part(&self, whole: Tolerance) -> Result<Instance, Halt> {
        let (part, Job { question, allowance, counts }) =
            (&self.parts[self.solved.len()], self.job);
        counts.add_work(2000 + 200 * part.size());
        let network = self.whole.plan.network.only(part);
        let plan = match Plan::new(network, &Limits::NONE, allowance.stop) {
            Err(Unexpandable::Halted(halt)) => return Err(halt),
            other => other.map_err(|_| Halt::MemoryLimit)?,
        };
        let engine = self.whole.engine.for_part(part, &plan);
        let mut own = Instance::new(Arc::new(plan), engine, self.whole.decompose);
        own.is_part = true;
        // What all of the curves may miss must together stay within what the whole may.
        let absolute = whole.absolute.min(whole.relative * risk_of(question.cap));
        let tolerance = &mut own.knowledge.get_mut().tolerance;
        tolerance.relative /= 2.0;
        tolerance.absolute = tolerance.absolute.min(absolute / (4 * self.parts.len()) as f64);
        Ok(own)
    }

    fn merge(&mut self, policies: Vec<Arc<Policy>>) -> Result<(), Halt> {
        let (Job { question, allowance, counts }, mut sums) = (self.job, Vec::new());
        for (own, policy) in policies.iter().zip(0..) {
            let extended = self.front.iter().zip(0..).map(|(point, rest)| Point {
                reward: point.reward + own.reward,
                cost: point.cost + own.cost,
                policy,
                rest,
            });
            sums.extend(extended.take_while(|sum| sum.cost <= question.cap));
            counts.add_work(8 * sums.len());
            sums.sort_by(|a, b| a.cost.total_cmp(&b.cost).then(b.reward.cmp(&a.reward)));
            sums.dedup_by(|later, kept| later.reward <= kept.reward);
            allowance.stop.check()?;
            if self.bytes + 256 * sums.len() > allowance.memory_bytes / 6 {
                return Err(Halt::MemoryLimit);
            }
        }
        self.bytes += 8 * sums.len() + policies.iter().map(|policy| policy.bytes()).sum::<usize>();
        let links = sums.iter().map(|sum| [sum.policy, sum.rest]).collect();
        self.solved.push(Solved { policies, links });
        self.front = sums;
        Ok(())
    }

    /// Offers the richest point that the gap accepts, and rules out anything richer. The curves
    /// leave out only the policies that rounding alone makes richer than one on them.
    fn close(&mut self, gap: Gap) -> Result<(), Halt> {
        let (plan, model) = (&self.whole.plan, self.whole.exact_model(self.job.allowance)?);
        self.job.counts.add_work(4 * (plan.requirements.len() + plan.network.decision_count) + 100);
        let richest = self.front.partition_point(|point| point.cost <= gap.accepted).checked_sub(1);
        let policy = richest.map(|point| renumbered(self.assemble(point), model));
        let mut knowledge = self.whole.knowledge();
        let floor = policy.as_ref().map_or(NO_FLOOR, |it| knowledge.grid.richer(it.reward));
        policy.into_iter().for_each(|policy| _ = knowledge.offer(Arc::new(policy)));
        knowledge.rule_out(Region { floor, cap: gap.region.cap });
        Ok(())
    }

    /// The policy of the whole plan that a point of the front stands for.
    fn assemble(&self, mut point: usize) -> Policy {
        let (network, Point { reward, cost, .. }) = (&self.whole.plan.network, self.front[point]);
        let (decisions, times) =
            (vec![IDLE; network.decision_count], vec![0; network.events.len()]);
        let mut whole = Policy { decisions, times, reward, cost, ..Policy::default() };
        for (part, Solved { policies, links }) in self.parts.iter().zip(&self.solved).rev() {
            let [policy, rest] = links[point];
            let own = &policies[policy as usize];
            for (&at, &value) in part.choices.iter().zip(&own.decisions) {
                whole.decisions[at as usize] = value;
            }
            for (&at, &time) in part.events.iter().zip(&own.times) {
                whole.times[at as usize] = time;
            }
            for (&side, &reach) in &own.ranges {
                whole.ranges.insert(
                    Side { episode: part.constraints[side.episode as usize], ..side },
                    reach,
                );
            }
            point = rest as usize;
        }
        whole
    }
}
