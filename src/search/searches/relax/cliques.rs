//! Rows from cliques of the conflict graph: of options and kept hazards that exclude each other,
//! a policy has one at most.

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::columns::Columns;
use super::rows::{Cut, ONE};
use crate::search::literal::Lit;

pub struct Cliques {
    vertices: Vec<Lit>,
    /// The edges that were learned after presolve. They hold under the query's cap.
    learned: FxHashMap<Lit, Vec<Lit>>,
    /// By literal: its value in the LP, or -1 if it is no vertex.
    weights: Vec<f64>,
}

impl Cliques {
    pub fn new(columns: &mut Columns<'_>) -> Self {
        let (presolve, count) = (columns.presolve, 2 * columns.model.variables());
        let vertices =
            (0..count as u32).map(Lit).filter(|lit| !presolve.excludes[lit.index()].is_empty());
        let vertices = vertices.filter(|&lit| columns.provide(lit)).collect();
        Self { vertices, learned: FxHashMap::default(), weights: vec![-1.0; count] }
    }

    /// Adds an edge between two literals, which must both have a place in the LP.
    pub fn exclude(&mut self, columns: &Columns<'_>, [a, b]: [Lit; 2]) {
        if self.are_adjacent(columns, a, b) {
            return;
        }
        for (one, other) in [(a, b), (b, a)] {
            if columns.presolve.excludes[one.index()].is_empty() && !self.learned.contains_key(&one)
            {
                self.vertices.push(one);
            }
            self.learned.entry(one).or_default().push(other);
        }
    }

    fn neighbours<'s>(&'s self, columns: &'s Columns<'_>, lit: Lit) -> impl Iterator<Item = Lit> {
        let learned = self.learned.get(&lit).into_iter().flatten();
        columns.presolve.excludes[lit.index()].iter().chain(learned).copied()
    }

    fn are_adjacent(&self, columns: &Columns<'_>, a: Lit, b: Lit) -> bool {
        a != b
            && (columns.presolve.are_exclusive(a, b)
                || columns.model.logic.are_siblings(a, b)
                || self.learned.get(&a).is_some_and(|others| others.contains(&b)))
    }

    /// Maximal cliques that together cover every edge of the graph, if a few that are quickly found
    /// do. That is so for an assignment, whose LP would otherwise take a dozen rounds to find them.
    pub fn cover(&self, columns: &Columns<'_>, work: &mut usize) -> Option<Vec<Cut>> {
        let mut is_vertex = vec![false; self.weights.len()];
        self.vertices.iter().for_each(|lit| is_vertex[lit.index()] = true);
        let limit = *work + columns.model.engine.tuning.cover_effort * self.vertices.len();
        let mut cliques: Vec<Vec<Lit>> = Vec::new();
        let mut cliques_of: Vec<SmallVec<[u32; 4]>> = vec![SmallVec::new(); is_vertex.len()];
        let mut covered_with = vec![Lit::TRUE; is_vertex.len()];
        for &seed in &self.vertices {
            let others = || self.neighbours(columns, seed).filter(|lit| is_vertex[lit.index()]);
            let known = cliques_of[seed.index()].iter().flat_map(|&at| &cliques[at as usize]);
            known.for_each(|lit| covered_with[lit.index()] = seed);
            for second in others() {
                if covered_with[second.index()] == seed {
                    continue;
                }
                let mut clique = vec![seed, second];
                for lit in others() {
                    *work += 4 + clique.len();
                    if clique[1..].iter().all(|&member| self.are_adjacent(columns, member, lit)) {
                        clique.push(lit);
                    }
                }
                for lit in &clique {
                    covered_with[lit.index()] = seed;
                    cliques_of[lit.index()].push(cliques.len() as u32);
                }
                cliques.push(clique);
                (*work <= limit && 2 * cliques.len() <= self.vertices.len()).then_some(())?;
            }
        }
        Some(cliques.iter().map(|clique| row_of(columns, clique)).collect())
    }

    /// Grows a clique from each literal that has a value, heaviest neighbours first.
    pub fn separate(
        &mut self,
        columns: &Columns<'_>,
        values: &[f64],
        work: &mut usize,
    ) -> Vec<Cut> {
        for &lit in &self.vertices {
            self.weights[lit.index()] = columns.value(lit, values).max(0.0);
        }
        *work += 4 * self.vertices.len();
        let weight = |lit: &Lit| self.weights[lit.index()];
        let (mut cuts, mut covered, mut candidates) =
            (Vec::new(), FxHashSet::default(), Vec::new());
        for &seed in self.vertices.iter().filter(|lit| weight(lit) > 1e-6) {
            candidates.clear();
            candidates.extend(self.neighbours(columns, seed).filter(|lit| weight(lit) >= 0.0));
            *work += candidates.len();
            if covered.contains(&seed)
                || weight(&seed) + candidates.iter().map(weight).sum::<f64>() < 1.01
            {
                continue;
            }
            candidates.sort_by(|a, b| weight(b).total_cmp(&weight(a)));
            let (mut clique, mut total) = (vec![seed], weight(&seed));
            let mut grow = |clique: &mut Vec<Lit>, lit: Lit| {
                *work += 4 + clique.len();
                let fits = clique.iter().all(|&member| self.are_adjacent(columns, member, lit));
                clique.extend(fits.then_some(lit));
                fits
            };
            let (heavy, light) =
                candidates.split_at(candidates.partition_point(|lit| weight(lit) > 1e-6));
            for lit in heavy {
                total += if grow(&mut clique, *lit) { weight(lit) } else { 0.0 };
            }
            if total > 1.01 {
                covered.extend(clique.iter().copied());
                // The seed's own siblings are no neighbours of it, but may be of the next member.
                let siblings: Vec<Lit> =
                    self.neighbours(columns, clique[1]).filter(|lit| weight(lit) >= 0.0).collect();
                light.iter().chain(&siblings).for_each(|&lit| _ = grow(&mut clique, lit));
                cuts.push(row_of(columns, &clique));
            }
        }
        cuts
    }
}

fn row_of(columns: &Columns<'_>, clique: &[Lit]) -> Cut {
    let mut row = vec![(ONE, -1)];
    clique.iter().for_each(|&lit| columns.add(&mut row, lit, 1));
    Cut::exact(row)
}
