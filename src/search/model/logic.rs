//! Choices and their guards as literals and clauses.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::{Mode, Role};
use crate::lists::Lists;
use crate::plan::{Atom, Plan};
use crate::search::literal::Lit;
use crate::stop::{Halt, Pace};

type Lits = SmallVec<[Lit; 4]>;

#[derive(Debug, Default)]
pub struct Logic {
    /// By variable.
    pub roles: Vec<Role>,
    pub clauses: Lists<Lit>,
    /// For each choice: a literal for each value, then one for "idle" if its guard reads only
    /// decisions. Exactly one holds.
    pub values: Lists<Lit>,
    /// For each choice: whether being active can only do harm. Such a decision is left unassigned
    /// until its guard forces it, and may be active in the search when its guard is false.
    pub dormant: Vec<bool>,
    gates: FxHashMap<Lits, Lit>,
}

impl Logic {
    pub fn new(plan: &Plan, mode: Mode, pace: &mut Pace<'_>) -> Result<Self, Halt> {
        let network = &plan.network;
        let mut logic =
            Self { roles: vec![Role::Derived], dormant: dormant(plan), ..Self::default() };
        let can_idle =
            |at: usize| !plan.left_to_chance[at] && !network.choices[at].guard.is_empty();
        let count = if mode == Mode::Weak { network.choices.len() } else { network.decision_count };
        for (at, choice) in network.choices[..count].iter().enumerate() {
            pace.spend(choice.values.len())?;
            let size = choice.values.len() + usize::from(can_idle(at));
            logic.add_choice(at as u32, size);
        }
        for at in (0..network.decision_count).filter(|&at| can_idle(at)) {
            let idle = logic.idle(at as u32);
            let mut terms = Lits::new();
            for cube in &plan.reached[at] {
                pace.spend(1 + cube.len())?;
                if logic.dormant[at] {
                    let unmet: Lits = cube.iter().map(|atom| !logic.lit(*atom)).collect();
                    logic.clauses.push(unmet.into_iter().chain([!idle]));
                } else {
                    terms.push(logic.cube(cube));
                }
            }
            if !logic.dormant[at] {
                let active = logic.any(terms);
                logic.clauses.push([active, idle]);
                logic.clauses.push([!active, !idle]);
            }
        }
        Ok(logic)
    }

    fn add_choice(&mut self, choice: u32, size: usize) {
        let role = Role::Value { choice };
        let lits: Lits = match size {
            1 => Lits::from_slice(&[Lit::TRUE]),
            2 => {
                let first = self.fresh(role);
                Lits::from_slice(&[first, !first])
            }
            _ => (0..size).map(|_| self.fresh(role)).collect(),
        };
        if size > 2 {
            self.clauses.push(lits.iter().copied());
        }
        self.values.push(lits);
    }

    pub fn fresh(&mut self, role: Role) -> Lit {
        self.roles.push(role);
        Lit::of(self.roles.len() - 1)
    }

    /// Only for a decision that has such a literal.
    pub fn idle(&self, choice: u32) -> Lit {
        let lits = &self.values[choice as usize];
        lits[lits.len() - 1]
    }

    pub fn lit(&self, atom: Atom) -> Lit {
        let lit = self.values[atom.choice as usize][atom.value as usize];
        if atom.holds { lit } else { !lit }
    }

    pub fn cube(&mut self, atoms: &[Atom]) -> Lit {
        match atoms {
            [atom] => self.lit(*atom),
            _ => self.all(atoms.iter().map(|atom| self.lit(*atom)).collect()),
        }
    }

    /// A literal that holds exactly where all of these do.
    pub fn all(&mut self, mut lits: Lits) -> Lit {
        lits.retain(|lit| *lit != Lit::TRUE);
        lits.sort_unstable();
        lits.dedup();
        match lits[..] {
            [] => return Lit::TRUE,
            [only] | [only @ Lit::FALSE, ..] => return only,
            _ => {}
        }
        if let Some(&gate) = self.gates.get(&lits) {
            return gate;
        }
        let gate = self.fresh(Role::Derived);
        for &lit in &lits {
            self.clauses.push([!gate, lit]);
        }
        self.clauses.push(lits.iter().map(|&lit| !lit).chain([gate]));
        self.gates.insert(lits, gate);
        gate
    }

    pub fn any(&mut self, lits: Lits) -> Lit {
        !self.all(lits.into_iter().map(|lit| !lit).collect())
    }

    pub fn finish(&mut self) {
        self.gates = FxHashMap::default();
    }
}

fn dormant(plan: &Plan) -> Vec<bool> {
    let harmful = |(choice, left_to_chance): (&crate::plan::Choice, &bool)| {
        !left_to_chance && !choice.guard.is_empty() && choice.rewards().iter().all(|&r| r <= 0.0)
    };
    let mut dormant: Vec<bool> =
        plan.network.choices.iter().zip(&plan.left_to_chance).map(harmful).collect();
    for atom in plan.requirements.iter().flat_map(|requirement| &requirement.when) {
        dormant[atom.choice as usize] &= atom.holds;
    }
    for &decision in plan.decision_order.iter().rev() {
        let reader_is_dormant = dormant[decision as usize];
        for atom in plan.reached[decision as usize].iter().flatten() {
            dormant[atom.choice as usize] &= atom.holds && reader_is_dormant;
        }
    }
    dormant
}
