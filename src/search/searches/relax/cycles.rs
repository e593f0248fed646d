//! Rows from the cycles that are negative at the LP's values: knapsacks of what must be saved.

use std::collections::BTreeSet;

use super::columns::Columns;
use super::paths::{Paths, Value};
use super::rows::{Cut, ONE, Row, merge};
use crate::plan::Ticks;
use crate::search::literal::Lit;
use crate::stop::{Halt, Pace};
use crate::temporal::{Edge, negative_cycle_or_schedule};

/// An edge that is on no stair, with the two literals that switch it on.
struct Loose {
    edge: Edge,
    lits: [Lit; 2],
}

pub struct Cycles {
    paths: Paths,
    loose: Vec<Loose>,
    /// By event that is left after the reduction: its number among those.
    numbers: Vec<u32>,
    events: usize,
}

impl Cycles {
    /// An edge that can never be met becomes a lazy row right away.
    pub fn new(columns: &mut Columns<'_>, pace: &mut Pace<'_>) -> Result<Self, Halt> {
        let (model, mut loose) = (columns.model, Vec::new());
        let mut fixed = vec![false; model.plan.network.events.len()];
        for at in 0..columns.stairs.all.len() {
            columns.require(columns.stairs.all[at].guard);
        }
        for index in std::mem::take(&mut columns.stairs.loose) {
            pace.spend(10)?;
            let (edge, switch) = (model.edges[index as usize], model.switches[index as usize]);
            let lits = [switch.decided, switch.kept];
            if edge.from == edge.to {
                let inputs = model.logic.inputs(lits[0].var()).filter(|_| lits[0].is_positive());
                if inputs.is_some() || !columns.presolve.are_exclusive(lits[0], lits[1]) {
                    let all = inputs.unwrap_or(&lits[..1]).iter().chain(&lits[1..]);
                    columns.add_clause(&Vec::from_iter(all.map(|&lit| !lit)));
                }
            } else if lits.iter().all(|&lit| columns.provide(lit)) {
                (fixed[edge.from as usize], fixed[edge.to as usize]) = (true, true);
                loose.push(Loose { edge, lits });
            }
        }
        let paths = Paths::new(columns, &fixed, pace)?;
        for &((from, to), _) in &paths.arcs {
            (fixed[from as usize], fixed[to as usize]) = (true, true);
        }
        let mut events = 1;
        let number = |&is_left: &bool| {
            events += usize::from(is_left);
            events as u32 - 1
        };
        let numbers = fixed.iter().map(number).collect();
        Ok(Self { paths, loose, numbers, events })
    }

    pub fn separate(
        &mut self,
        columns: &Columns<'_>,
        values: &[f64],
        pace: &mut Pace<'_>,
    ) -> Result<Vec<Cut>, Halt> {
        self.paths.evaluate(columns, values);
        pace.spend(4 * (self.paths.all.len() + self.paths.loops.len()))?;
        let is_broken = |paths: &&[u32; 2]| {
            let excess =
                -paths.iter().map(|&at| self.paths.all[at as usize].least).sum::<Ticks>() as f64;
            let [one, other] = paths.map(|at| self.paths.values[at as usize]);
            one.saving + other.saving < excess * (one.guard.min(other.guard) - 1e-9)
        };
        let loops = self.paths.loops.iter().filter(is_broken);
        let mut cuts: Vec<Cut> = loops.map(|paths| self.cut(columns, paths, &[])).collect();

        // The network at these values. Each edge comes from a path (`Ok`) or is loose (`Err`).
        let (mut edges, mut owners) = (Vec::new(), Vec::new());
        let mut add = |from: u32, to: u32, limit: Ticks, owner| {
            let [from, to] = [from, to].map(|event| self.numbers[event as usize]);
            edges.push(Edge { from, to, limit });
            owners.push(owner);
        };
        for &((from, to), at) in &self.paths.arcs {
            let Value { saving, guard } = self.paths.values[at as usize];
            if guard > 0.999 {
                // Rounded up, so that a row which the values just meet is not found again.
                let saving = (saving * (1.0 + 1e-6)).max(0.0).ceil() as Ticks;
                add(from, to, self.paths.all[at as usize].least + saving, Ok(at));
            }
        }
        for own in &self.loose {
            if own.lits.iter().all(|&lit| columns.value(lit, values) > 0.999) {
                add(own.edge.from, own.edge.to, own.edge.limit, Err(own));
            }
        }
        for _ in 0..columns.model.engine.tuning.most_cycle_cuts {
            pace.spend(8 * (edges.len() + self.events) + 2 * self.loose.len())?;
            let Err(cycle) = negative_cycle_or_schedule(self.events, &edges, pace)? else { break };
            let on_cycle = || cycle.iter().map(|&at| owners[at as usize]);
            let paths: Vec<u32> = on_cycle().filter_map(Result::ok).collect();
            let loose: Vec<&Loose> = on_cycle().filter_map(Result::err).collect();
            cuts.push(self.cut(columns, &paths, &loose));
            // Without its loosest edge, most likely a deadline, the next cycle is a new one.
            let cycle = cycle.into_iter().map(|at| at as usize);
            if let Some(at) = cycle.max_by_key(|&at| (owners[at].is_err(), edges[at].limit)) {
                edges.swap_remove(at);
                _ = owners.swap_remove(at);
            }
        }
        Ok(cuts)
    }

    /// The row of a cycle: unless one of its guards is false, its paths must together save as much
    /// as the cycle is negative by.
    fn cut(&self, columns: &Columns<'_>, paths: &[u32], edges: &[&Loose]) -> Cut {
        let own = || paths.iter().map(|&at| &self.paths.all[at as usize]);
        let limits = own().map(|path| path.least).chain(edges.iter().map(|own| own.edge.limit));
        let excess = -limits.sum::<Ticks>();
        let guards = own().map(|path| path.guard).chain(edges.iter().flat_map(|own| own.lits));
        let mut row: Row = vec![(ONE, excess)];
        BTreeSet::from_iter(guards)
            .iter()
            .for_each(|&guard| columns.add(&mut row, !guard, -excess));
        paths.iter().for_each(|&at| self.paths.subtract_saving(at, columns, excess, &mut row));
        merge(&mut row);
        // Coefficient tightening: no column counts for more than the row can need.
        let needed: i128 =
            row.iter().filter(|term| term.0 == ONE || term.1 > 0).map(|term| term.1).sum();
        for (_, coefficient) in row.iter_mut().filter(|(column, _)| *column != ONE) {
            *coefficient = (*coefficient).max(-needed.max(0));
        }
        Cut::exact(row)
    }
}
