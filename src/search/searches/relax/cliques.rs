//! Rows from cliques of the conflict graph: of options and kept hazards that exclude each other,
//! a policy has one at most.

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::columns::Columns;
use super::rows::{Cut, ONE};
use crate::search::literal::Lit;

pub struct Cliques {
    vertices: Vec<Lit>,
    /// The edges that were learned after presolve, and the cap within which all of them hold.
    learned: FxHashMap<Lit, Vec<Lit>>,
    cap: f64,
    /// By literal: its value in the LP, or -1 if it is no vertex.
    weights: Vec<f64>,
    /// By literal: the latest member of a clique that it was found to be next to.
    next_to: Vec<Lit>,
}

impl Cliques {
    pub fn new(columns: &mut Columns<'_>) -> Self {
        let (presolve, count) = (columns.presolve, 2 * columns.model.variables());
        let vertices =
            (0..count as u32).map(Lit).filter(|lit| !presolve.excludes[lit.index()].is_empty());
        let vertices = vertices.filter(|&lit| columns.provide(lit)).collect();
        Self {
            vertices,
            learned: FxHashMap::default(),
            cap: f64::MAX,
            weights: vec![-1.0; count],
            next_to: vec![Lit::TRUE; count],
        }
    }

    /// Adds an edge between two literals, which must both have a place in the LP.
    pub fn exclude(&mut self, columns: &Columns<'_>, [a, b]: [Lit; 2], cap: f64) {
        if self.are_adjacent(columns, a, b) {
            return;
        }
        self.cap = self.cap.min(cap);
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
        let mut next_to = std::mem::take(&mut self.next_to);
        let weight = |lit: &Lit| self.weights[lit.index()];
        let (mut cuts, mut covered, mut candidates) =
            (Vec::new(), FxHashSet::default(), Vec::new());
        for &seed in self.vertices.iter().filter(|lit| weight(lit) > 1e-6) {
            if covered.contains(&seed) {
                continue;
            }
            candidates.clear();
            candidates.extend(self.neighbours(columns, seed).filter(|lit| weight(lit) > 1e-6));
            *work += 10 + 2 * columns.presolve.excludes[seed.index()].len();
            let (mut clique, mut total) = (vec![seed], weight(&seed));
            // Keeps the candidates that exclude the new member.
            let mut narrow = |candidates: &mut Vec<Lit>, member: Lit| {
                let logic = &columns.model.logic;
                let siblings =
                    logic.choice_of(member).map_or(&[][..], |at| &logic.values[at as usize]);
                let others = self.neighbours(columns, member).chain(siblings.iter().copied());
                *work +=
                    10 + candidates.len() + others.map(|lit| next_to[lit.index()] = member).count();
                candidates.retain(|&lit| lit != member && next_to[lit.index()] == member);
            };
            while total + candidates.iter().map(weight).sum::<f64>() > 1.01
                && let Some(&lit) = candidates.iter().max_by(|a, b| weight(a).total_cmp(&weight(b)))
            {
                narrow(&mut candidates, lit);
                clique.push(lit);
                total += weight(&lit);
            }
            if total > 1.01 && clique.len() > 1 {
                covered.extend(clique.iter().copied());
                // The seed's own siblings are no neighbours of it, but may be of the next member.
                let near = clique[..2].iter().flat_map(|&lit| self.neighbours(columns, lit));
                candidates.clear();
                candidates.extend(near.filter(|lit| weight(lit) >= 0.0));
                clique.iter().for_each(|&member| narrow(&mut candidates, member));
                while let Some(&lit) = candidates.first() {
                    narrow(&mut candidates, lit);
                    clique.push(lit);
                }
                cuts.push(row_of(columns, &clique).within(self.cap));
            }
        }
        self.next_to = next_to;
        cuts
    }
}

fn row_of(columns: &Columns<'_>, clique: &[Lit]) -> Cut {
    let mut row = vec![(ONE, -1)];
    clique.iter().for_each(|&lit| columns.add(&mut row, lit, 1));
    Cut::exact(row)
}
