//! Rows from the cycles that are negative at the LP's values: knapsacks of what must be saved.

use super::columns::Columns;
use super::paths::Paths;
use super::rows::{Cut, ONE, Row, merge};
use crate::plan::Ticks;
use crate::search::literal::Lit;
use crate::stop::{Halt, Pace};
use crate::temporal::{Edge, negative_cycle_or_schedule};

/// How many cycles one round looks for beyond the loops.
const MOST_CYCLES: usize = 8;

pub struct Cycles {
    paths: Paths,
    /// The edges that are on no stair, each with the two literals that switch it on.
    loose: Vec<(Edge, [Lit; 2])>,
    /// By event that is left after the reduction: its number among those.
    numbers: Vec<u32>,
    events: usize,
    savings: Vec<(f64, f64)>,
}

impl Cycles {
    /// An edge that can never be met is a row at once.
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
                if inputs.is_some()
                    || columns.presolve.excludes[lits[0].index()].binary_search(&lits[1]).is_err()
                {
                    let all = inputs.unwrap_or(&lits[..1]).iter().chain(&lits[1..]);
                    columns.add_clause(&Vec::from_iter(all.map(|&lit| !lit)));
                }
            } else if lits.iter().all(|&lit| columns.provide(lit)) {
                (fixed[edge.from as usize], fixed[edge.to as usize]) = (true, true);
                loose.push((edge, lits));
            }
        }
        let paths = Paths::new(columns, &fixed, pace)?;
        paths
            .arcs
            .iter()
            .for_each(|&((from, to), _)| (fixed[from as usize], fixed[to as usize]) = (true, true));
        let mut events = 1;
        let number = |&is_left: &bool| {
            events += usize::from(is_left);
            events as u32 - 1
        };
        let numbers = fixed.iter().map(number).collect();
        Ok(Self { paths, loose, numbers, events, savings: Vec::new() })
    }

    pub fn separate(
        &mut self,
        columns: &Columns<'_>,
        values: &[f64],
        pace: &mut Pace<'_>,
    ) -> Result<Vec<Cut>, Halt> {
        self.paths.evaluate(columns, values, &mut self.savings);
        pace.spend(4 * (self.paths.all.len() + self.paths.loops.len()))?;
        let is_broken = |paths: &&[u32; 2]| {
            let excess =
                -paths.iter().map(|&at| self.paths.all[at as usize].least).sum::<Ticks>() as f64;
            let [one, other] = paths.map(|at| self.savings[at as usize]);
            one.0 + other.0 < excess * (one.1.min(other.1) - 1e-9)
        };
        let loops = self.paths.loops.iter().filter(is_broken);
        let mut cuts: Vec<Cut> = loops.map(|paths| self.cut(columns, paths, &[])).collect();

        let edge = |(from, to): (u32, u32), limit: Ticks| Edge {
            from: self.numbers[from as usize],
            to: self.numbers[to as usize],
            limit,
        };
        let arcs =
            self.paths.arcs.iter().filter(|(_, at)| self.savings[*at as usize].1 > 0.999).map(
                |&(ends, at)| {
                    // Lenient, so that a row which the values just meet is not found again.
                    let saving =
                        (self.savings[at as usize].0 * (1.0 + 1e-6)).max(0.0).ceil() as Ticks;
                    (edge(ends, self.paths.all[at as usize].least + saving), Ok(at))
                },
            );
        let is_on =
            |own: &&(Edge, [Lit; 2])| own.1.iter().all(|&lit| columns.value(lit, values) > 0.999);
        let loose = self
            .loose
            .iter()
            .filter(is_on)
            .map(|own| (edge((own.0.from, own.0.to), own.0.limit), Err(own)));
        let (mut edges, mut owners): (Vec<Edge>, Vec<_>) = arcs.chain(loose).unzip();
        for _ in 0..MOST_CYCLES {
            pace.spend(8 * (edges.len() + self.events) + 2 * self.loose.len())?;
            let Err(cycle) = negative_cycle_or_schedule(self.events, &edges, pace)? else { break };
            let on_cycle = || cycle.iter().map(|&at| owners[at as usize]);
            let paths: Vec<u32> = on_cycle().filter_map(Result::ok).collect();
            cuts.push(self.cut(
                columns,
                &paths,
                &Vec::from_iter(on_cycle().filter_map(Result::err)),
            ));
            // Without its loosest edge, most likely a deadline, the next cycle is another one.
            if let Some(at) = cycle
                .into_iter()
                .map(|at| at as usize)
                .max_by_key(|&at| (owners[at].is_err(), edges[at].limit))
            {
                edges.swap_remove(at);
                _ = owners.swap_remove(at);
            }
        }
        Ok(cuts)
    }

    /// The paths must save what they and the edges are over by, unless a guard is false.
    fn cut(&self, columns: &Columns<'_>, paths: &[u32], edges: &[&(Edge, [Lit; 2])]) -> Cut {
        let own = || paths.iter().map(|&at| &self.paths.all[at as usize]);
        let excess =
            -own().map(|path| path.least).chain(edges.iter().map(|own| own.0.limit)).sum::<Ticks>();
        let mut guards: Vec<Lit> =
            own().map(|path| path.guard).chain(edges.iter().flat_map(|own| own.1)).collect();
        guards.sort_unstable();
        guards.dedup();
        let mut row: Row = vec![(ONE, excess)];
        guards.into_iter().for_each(|guard| columns.add(&mut row, !guard, -excess));
        paths.iter().for_each(|&at| {
            self.paths.subtract_saving(at, (columns, &self.savings), excess, &mut row)
        });
        merge(&mut row);
        // A column that saves more than is needed counts as no more.
        let needed: i128 =
            row.iter().filter(|term| term.0 == ONE || term.1 > 0).map(|term| term.1).sum();
        row.iter_mut()
            .filter(|term| term.0 != ONE)
            .for_each(|term| term.1 = term.1.max(-needed.max(0)));
        Cut::exact(row)
    }
}
