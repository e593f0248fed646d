//! Depth-first search over the branches of one piece of a timing problem.

use super::clash::Clash;
use super::node::{Exit, Search, Step};
use super::relaxation::Relaxation;
use super::{Assumption, Branch, Node, Outcome, Request, Timing};
use crate::risk::Odds;
use crate::stop::Pace;

/// Keeps the recursion within a thread's stack.
const DEEPEST: usize = 500;

impl Timing<'_> {
    /// For one piece of several, `slack` is the cost by which its optimum may be missed.
    pub(super) fn search(
        &self,
        request: Request<'_>,
        is_heuristic: bool,
        slack: Option<f64>,
    ) -> Outcome {
        let spare = if self.is_finite() { 0.0 } else { request.tolerance.relative };
        let mut caps = Vec::from_iter([request.cutoff].into_iter().chain(self.scoped_caps(spare)));
        let mut odds = Odds::new(self.plan, request.stop, request.memory_bytes);
        let (mut outcome, mut pace) = (Outcome::default(), Pace::new(request.stop));
        let result = loop {
            if caps[0] < 0.0 {
                break Ok(Vec::new());
            }
            let relaxation = match Relaxation::new(self, &caps, is_heuristic, request.tuning) {
                Ok(relaxation) => relaxation,
                Err(assumptions) => break Ok(assumptions),
            };
            let node = Node {
                path: Vec::new(),
                boxes: relaxation.spans.clone(),
                tops: relaxation.spans.iter().map(|span| span[1]).collect(),
                bands: relaxation.bands(),
                dropped: vec![false; self.hazards.len()],
                kept: vec![None; self.hazards.len()],
            };
            let mut search = Search {
                timing: self,
                request,
                slack,
                cutoff: &mut caps[0],
                relaxation,
                node,
                odds: &mut odds,
                pace: &mut pace,
                outcome: &mut outcome,
                root_work: None,
            };
            match search.start(is_heuristic) {
                Err(Exit::Rescale) => {}
                result => break result,
            }
        };
        match result {
            Ok(assumptions) => outcome.floor = Some((caps[0], assumptions)),
            Err(Exit::Halted(halt)) => outcome.halt = Some(halt),
            Err(_) => {}
        }
        Outcome { work: pace.spent, ..outcome }
    }
}

impl Search<'_, '_> {
    /// A polish keeps or drops each hazard as its hint does, unless a range bears on it.
    fn start(&mut self, follows_hint: bool) -> Result<Vec<Assumption>, Exit> {
        if let Some(times) = self.request.hint.filter(|_| follows_hint) {
            let mut open = vec![false; self.timing.hazards.len()];
            for (bound, hazard) in self.timing.bounds.iter().filter_map(|b| Some((b, b.hazard?))) {
                open[hazard] |= !bound.ends.is_empty();
                self.node.dropped[hazard] |= bound.ends.is_empty() && !bound.edge.is_met(times);
            }
            for (hazard, kept) in self.node.kept.iter_mut().enumerate() {
                *kept = (!open[hazard] && !self.node.dropped[hazard]).then_some(DEEPEST);
            }
        }
        self.explore()
    }

    /// Searches the node, and returns what rules out all of it that is within the cutoff by then.
    fn explore(&mut self) -> Result<Vec<Assumption>, Exit> {
        self.outcome.nodes += 1;
        let Clash { branches, mut assumptions } = match self.solve_node()? {
            Step::Refuted(assumptions) => return Ok(assumptions),
            Step::Branch(clash) => clash,
        };
        let (depth, mark) = (self.node.path.len(), self.relaxation.program.mark());
        // The root does not count against the effort, or a large plan would never reach a policy.
        let spent = self.pace.spent - *self.root_work.get_or_insert(self.pace.spent);
        if depth >= DEEPEST || spent > self.request.effort {
            return Err(Exit::Unfinished);
        }
        for branch in branches {
            self.relaxation.program.undo(&mark);
            let before = self.node.clone();
            self.take(branch);
            let mut own = self.explore()?;
            self.node = before;
            if !matches!(branch, Branch::Keep(_) | Branch::Order(_)) {
                self.relaxation.forget_weights();
            }
            if !own.contains(&Assumption::Branch(depth)) {
                return Ok(own);
            }
            own.retain(|assumption| *assumption != Assumption::Branch(depth));
            assumptions.append(&mut own);
        }
        assumptions.sort_unstable();
        assumptions.dedup();
        Ok(assumptions)
    }

    fn take(&mut self, branch: Branch) {
        let depth = self.node.path.len();
        self.node.path.push(branch);
        match branch {
            Branch::Keep(hazard) => self.node.kept[hazard] = Some(depth),
            Branch::Order(_) => {}
            Branch::Drop(hazard) => {
                self.node.dropped[hazard] = true;
                self.relaxation.forget_weights();
            }
            Branch::Split { end, last, over } => {
                let [low, high] = self.node.boxes[end];
                self.node.boxes[end] = if over { [last + 1, high] } else { [low, last] };
                self.node.tops[end] = self.node.boxes[end][1];
                self.relaxation.forget_weights();
                let (sign, limit) = if over { (-1, -last - 1) } else { (1, last) };
                self.relaxation.limit(&[end], sign, limit, true, vec![Assumption::Branch(depth)]);
            }
            Branch::Band { class, middle, over } => {
                self.node.bands[class][usize::from(!over)] = middle;
                self.relaxation.confine(class, self.node.bands[class], depth + 1);
            }
        }
    }
}
