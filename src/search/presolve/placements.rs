//! What each option asks of a resource: how long, and between when.

use super::Presolve;
use crate::search::literal::Lit;
use crate::search::model::{Model, Placement, Task};
use crate::search::solver::Solver;
use crate::stop::Halt;
use crate::temporal::Graph;

impl Placement {
    /// As the graph stands. `None` if the task is unbounded there.
    pub(super) fn new(
        task: Task,
        (number, capacity): (u32, u32),
        [option, context]: [Lit; 2],
        graph: &Graph<'_>,
    ) -> Option<Self> {
        let hold = &task.hold;
        let duration = task.bundle.and_then(|bundle| graph.tightest(bundle));
        let least =
            duration.map(|edge| -graph.edge(edge).limit).or((hold.start == hold.end).then_some(0));
        let opens = graph.window(hold.start)[0]? - hold.setup;
        let closes = graph.window(hold.end)[1]? + hold.teardown;
        let length = least? + hold.setup + hold.teardown;
        Some(Self { task, number, capacity, option, context, opens, closes, length })
    }
}

/// By task: the decision whose options place it, once one has.
pub struct Owners(Vec<Option<u32>>);

impl Owners {
    pub fn new(model: &Model) -> Self {
        Self(vec![None; model.resources.tasks.len()])
    }
}

/// The length of the trail, and the changes of the graph.
pub fn mark(prober: &Solver<'_>) -> (usize, usize) {
    (prober.trail().len(), prober.cdcl.theory.time.graph.change_count())
}

impl Presolve {
    /// With the option assumed. A dormant one does not imply what has woken it, so that is tried too.
    pub(super) fn place_option(
        &mut self,
        prober: &mut Solver<'_>,
        before: (usize, usize),
        (decision, option): (u32, Lit),
        owners: &mut Owners,
    ) -> Result<(), Halt> {
        let (model, logic) = (prober.model, &prober.model.logic);
        if model.resources.tasks.is_empty() {
            return Ok(());
        }
        let parent = logic.parents[decision as usize];
        let outer = logic.choice_of(parent).or(logic.choice_of(!parent));
        let Some(outer) =
            outer.filter(|&outer| logic.dormant[decision as usize] && outer != decision)
        else {
            self.place(prober, before, [option, Lit::TRUE], owners);
            return Ok(());
        };
        let wakes = |&&lit: &&Lit| {
            if logic.choice_of(parent).is_some() { lit == parent } else { lit != !parent }
        };
        let (moved, first, mut contexts) =
            (Self::touched(prober, before), self.placements.len(), 0);
        for &context in logic.values[outer as usize].iter().filter(wakes) {
            if prober.cdcl.probe(context)? {
                self.record(prober, &moved, [option, context], owners);
                contexts += 1;
            } else {
                self.misfits.push([option, context]);
            }
            prober.cdcl.backtrack(1);
        }
        // A task that some context leaves out says nothing about the option as such.
        let mut own = self.placements.split_off(first);
        own.sort_by_key(|placement| placement.number);
        let whole = own.chunk_by(|a, b| a.number == b.number).filter(|same| same.len() == contexts);
        self.placements.extend(whole.flatten());
        Ok(())
    }

    pub(super) fn place(
        &mut self,
        prober: &Solver<'_>,
        since: (usize, usize),
        lits: [Lit; 2],
        owners: &mut Owners,
    ) {
        self.record(prober, &Self::touched(prober, since), lits, owners);
    }

    /// The tasks that have appeared or moved since a mark.
    fn touched(prober: &Solver<'_>, (length, changes): (usize, usize)) -> Vec<u32> {
        let (resources, graph) = (&prober.model.resources, &prober.cdcl.theory.time.graph);
        let appeared =
            prober.trail().lits[length..].iter().flat_map(|lit| resources.of_lit.get(lit.index()));
        let bounds =
            (changes..graph.change_count()).filter_map(|change| graph.current_change(change));
        let mut tasks: Vec<u32> =
            appeared.chain(bounds.flat_map(|at| resources.of_event.get(at / 2))).copied().collect();
        tasks.sort_unstable();
        tasks.dedup();
        tasks
    }

    fn record(&mut self, prober: &Solver<'_>, tasks: &[u32], lits: [Lit; 2], owners: &mut Owners) {
        let (model, graph) = (prober.model, &prober.cdcl.theory.time.graph);
        let decision = model.logic.choice_of(lits[0]).unwrap_or(u32::MAX);
        for &at in tasks {
            let (task, owner) = (model.resources.tasks[at as usize], &mut owners.0[at as usize]);
            let capacity = model.resources.resources[task.resource as usize].capacity;
            if prober.trail().is_true(task.present)
                && owner.is_none_or(|owner| owner == decision)
                && let Some(placement) = Placement::new(task, (at, capacity), lits, graph)
            {
                *owner = Some(decision);
                self.placements.push(placement);
            }
        }
    }

    /// The placements of each resource, in order of opening, with each option's contexts made one.
    pub fn by_resource(&self) -> Vec<Vec<Placement>> {
        let merged = |own: &[Placement]| {
            let contexts = own.chunk_by(|a, b| (a.option, a.number) == (b.option, b.number));
            let widest = |same: &[Placement]| {
                same.iter().fold(Placement { context: Lit::TRUE, ..same[0] }, |all, one| {
                    Placement {
                        opens: all.opens.min(one.opens),
                        closes: all.closes.max(one.closes),
                        length: all.length.min(one.length),
                        ..all
                    }
                })
            };
            let mut placements: Vec<Placement> = contexts.map(widest).collect();
            placements.sort_by_key(|placement| (placement.opens, placement.closes));
            placements
        };
        self.placements.chunk_by(|a, b| a.task.resource == b.task.resource).map(merged).collect()
    }

    /// Options whose holds cannot overlap, and fit in neither order, exclude each other.
    pub(super) fn exclude_misfits(
        &self,
        prober: &mut Solver<'_>,
        limit: usize,
        room: usize,
        pairs: &mut Vec<[Lit; 2]>,
    ) -> Result<(), Halt> {
        let model = prober.model;
        for own in self.by_resource() {
            let Some(first) = own.first() else { continue };
            let resource = model.plan.network.resources.get(first.task.resource as usize);
            let fits = |a: &Placement, b: &Placement| {
                let gap =
                    resource.map_or(0, |resource| resource.changeover(&a.task.hold, &b.task.hold));
                a.opens + a.length + gap + b.length <= b.closes
            };
            for (at, a) in own.iter().enumerate().filter(|(_, a)| model.is_vertex(a.option)) {
                let near = own[at + 1..].iter().take_while(|b| b.opens < a.closes);
                prober.cdcl.state.pace.spend(2 * near.clone().count())?;
                if prober.work() > limit || pairs.len() > room {
                    return Ok(());
                }
                let misfits = near.filter(|b| {
                    !(fits(a, b) || fits(b, a))
                        && model.is_vertex(b.option)
                        && model.logic.choice_of(a.option) != model.logic.choice_of(b.option)
                        && (resource.is_none() || model.resources.are_exclusive(&a.task, &b.task))
                });
                pairs.extend(misfits.map(|b| [a.option, b.option]));
            }
        }
        Ok(())
    }
}
