//! Compiles a plan's requirements into switched edges and hazards.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{
    Budget, Logic, Mode, Model, Objective, PseudoBooleans, Resources, Role, Source, Switch,
};
use crate::lists::Lists;
use crate::plan::{Atom, Cube, Plan};
use crate::risk::{Hazards, Odds, cap_of};
use crate::search::audit::Engine;
use crate::search::literal::Lit;
use crate::stop::{Halt, Pace, Stop};
use crate::temporal::{Edge, Layout};

/// A budget whose hazards are still being collected.
#[derive(Default)]
struct Draft<'a> {
    cap: f64,
    hazard_of: FxHashMap<&'a [Atom], u32>,
    cubes: Vec<Cube>,
    kept: Vec<Lit>,
    edges: Vec<(usize, u32)>,
}

impl<'a> Draft<'a> {
    fn hazard(&mut self, budget: u32, drawn: &'a [Atom], logic: &mut Logic) -> usize {
        *self.hazard_of.entry(drawn).or_insert_with(|| {
            let hazard = self.cubes.len() as u32;
            self.cubes.push(Cube::from_slice(drawn));
            self.kept.push(logic.fresh(Role::Hazard { budget, hazard }));
            hazard
        }) as usize
    }

    fn finish(self, odds: &mut Odds<'_>) -> Result<Budget, Halt> {
        let hazards = Hazards::new(self.cubes, odds)?;
        let mut by_cost: Vec<u32> = (0..hazards.len() as u32).collect();
        by_cost.sort_by(|&a, &b| hazards.alone(b).total_cmp(&hazards.alone(a)));
        let edges = Lists::grouped(hazards.len(), self.edges.into_iter());
        Ok(Budget { hazards, kept: self.kept, by_cost, edges, cap: self.cap })
    }
}

impl Model {
    pub fn new(
        shared: &Arc<Plan>,
        mode: Mode,
        engine: &Engine,
        stop: &Stop,
        memory_bytes: usize,
    ) -> Result<Self, Halt> {
        let (plan, network) = (&**shared, &shared.network);
        let (mut pace, mut odds) = (Pace::new(stop), Odds::new(plan, stop, memory_bytes));
        let mut logic = Logic::new(plan, mode, &engine.tuning, &mut pace)?;
        let chances = if mode == Mode::Strong { &network.chance_constraints[..] } else { &[] };
        let caps = [f64::MAX].into_iter().chain(chances.iter().map(|c| cap_of(c.risk_bound)));
        let mut drafts: Vec<Draft<'_>> =
            caps.map(|cap| Draft { cap, ..Draft::default() }).collect();
        let scoped = chances.iter().zip(1u32..);
        let scoped =
            scoped.flat_map(|(c, budget)| c.scope.iter().map(move |&i| (i as usize, budget)));
        let scopes_of = Lists::grouped(network.items.len(), scoped);

        let (mut edges, mut switches) = (Vec::new(), Vec::new());
        for (requirement, index) in plan.requirements.iter().zip(0..) {
            pace.spend(8)?;
            let (decisions, drawn) = network.split(&requirement.when);
            let sides =
                Edge::sides(requirement.start, requirement.end, requirement.min, requirement.max);
            let binding = |edge: &Edge| edge.from != edge.to || edge.limit < 0;
            let sides = sides.map(|edge| edge.filter(binding));
            let known = drawn.is_empty() || drafts[0].hazard_of.contains_key(drawn);
            if sides == [None, None] || !(known || odds.possible(drawn)?) {
                continue;
            }
            // To miss it, a policy must drop its outcomes from every budget that it counts in.
            let mut kept = smallvec::SmallVec::new();
            let budgets = [0].iter().chain(&scopes_of[requirement.item as usize]);
            for &budget in budgets.filter(|_| !drawn.is_empty()) {
                let draft = &mut drafts[budget as usize];
                let hazard = draft.hazard(budget, drawn, &mut logic);
                kept.push(draft.kept[hazard]);
                let own = (edges.len() as u32..).take(sides.iter().flatten().count());
                draft.edges.extend(own.map(|edge| (hazard, edge)));
            }
            let lits = logic.lits(plan, decisions);
            let [decided, kept] = match lits[..] {
                [one, other] if drawn.is_empty() && requirement.start == requirement.end => {
                    [one, other]
                }
                _ if drawn.is_empty() => [logic.all(lits), Lit::TRUE],
                _ => [logic.all(lits), logic.any(kept)],
            };
            for (edge, is_max) in sides.into_iter().zip([false, true]) {
                let Some(edge) = edge else { continue };
                edges.push(edge.anchored());
                let source = Source::Requirement { index, is_max };
                switches.push(Switch { decided, kept, source });
            }
        }
        add_forward_edges(plan, &mut logic, &mut edges, &mut switches, &mut pace)?;
        let mut resources = Resources::booked(plan, &mut logic, &mut pace)?;
        let mut pseudo_booleans = PseudoBooleans::new(plan, &mut logic, &mut pace)?;
        if mode == Mode::Weak {
            for (cube, &kept) in drafts[0].cubes.iter().zip(&drafts[0].kept) {
                let unmet: Vec<Lit> = cube.iter().map(|atom| !logic.lit(*atom)).collect();
                logic.clauses.push(unmet.into_iter().chain([kept]));
            }
        }
        let mut hazard_of = vec![None; edges.len()];
        for &(hazard, edge) in &drafts[0].edges {
            hazard_of[edge as usize] = Some(hazard as u32);
        }
        let budgets = drafts.into_iter().map(|d| d.finish(&mut odds)).collect::<Result<_, _>>()?;
        let mut objective = Objective::new(plan, mode, &mut logic, &mut odds)?;
        logic.finish();
        objective.index(logic.roles.len());
        pseudo_booleans.index(logic.roles.len());
        stop.check()?;
        let (edges_of, permanent) = index(&edges, &switches, &logic);
        let edges: Arc<[Edge]> = edges.into();
        let layout = Layout::new(network.events.len(), &edges, &permanent, &mut pace)?;
        if !layout.is_consistent {
            logic.clauses.push([]);
        }
        resources.index(logic.roles.len(), &layout);
        let model = Self {
            plan: Arc::clone(shared),
            mode,
            engine: engine.clone(),
            references: Vec::new(),
            logic,
            layout,
            edges,
            permanent,
            switches,
            hazard_of,
            edges_of,
            budgets,
            objective,
            resources,
            pseudo_booleans,
            numbering: 0,
            presolve: Default::default(),
        };
        let references = model.value_references(&mut odds)?;
        Ok(Self { numbering: model.hash_numbering(), references, ..model })
    }
}

/// Adds an edge that keeps a booking from ending before it starts, unless the plan has one.
fn add_forward_edges(
    plan: &Plan,
    logic: &mut Logic,
    edges: &mut Vec<Edge>,
    switches: &mut Vec<Switch>,
    pace: &mut Pace<'_>,
) -> Result<(), Halt> {
    let certain =
        edges.iter().zip(switches.iter()).take_while(|_| !plan.network.bookings.is_empty());
    let forward = certain.filter(|(edge, switch)| edge.limit <= 0 && switch.kept == Lit::TRUE);
    let mut said: FxHashSet<(u32, u32, Lit)> =
        forward.map(|(edge, switch)| (edge.from, edge.to, switch.decided)).collect();
    for (booking, index) in plan.network.bookings.iter().zip(0..) {
        let edge = Edge { from: booking.hold.end, to: booking.hold.start, limit: 0 };
        for term in 0..booking.guard.len().max(1) {
            pace.spend(8)?;
            let decided = logic.cube(plan, booking.guard.get(term).map_or(&[], |term| term));
            if edge.from != edge.to
                && !said.contains(&(edge.from, edge.to, Lit::TRUE))
                && said.insert((edge.from, edge.to, decided))
            {
                edges.push(edge);
                let source = Source::Booking { index, term: term as u32 };
                switches.push(Switch { decided, kept: Lit::TRUE, source });
            }
        }
    }
    Ok(())
}

/// The edges of each literal, and the permanent edges.
fn index(edges: &[Edge], switches: &[Switch], logic: &Logic) -> (Lists<u32>, Vec<u32>) {
    let (permanent, mut switched): (Vec<u32>, Vec<u32>) =
        (0..edges.len() as u32).partition(|&edge| {
            let switch = switches[edge as usize];
            switch.decided == Lit::TRUE && switch.kept == Lit::TRUE
        });
    // Once the tightest edge of a bundle is active, the others cost nothing to activate.
    switched.sort_by_cached_key(|&edge| edges[edge as usize].limit);
    let by_lit = switched.iter().flat_map(|&edge| {
        let Switch { decided, mut kept, .. } = switches[edge as usize];
        // The edges of a dormant decision are of no interest until it wakes.
        if let Role::Value { choice } = logic.roles[decided.var()]
            && kept == Lit::TRUE
            && logic.dormant[choice as usize]
            && logic.values[choice as usize].len() > 2
        {
            kept = !logic.idle(choice);
        }
        [decided, kept].map(|lit| (lit.index(), edge))
    });
    (Lists::grouped(2 * logic.roles.len(), by_lit), permanent)
}
