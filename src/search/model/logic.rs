//! Choices and their guards as literals and clauses.

use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use super::{Mode, Role};
use crate::lists::Lists;
use crate::plan::{Atom, Constraint, Plan, Term};
use crate::search::literal::Lit;
use crate::search::tuning::Tuning;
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
    /// For each decision: a literal that holds where it has a value.
    pub parents: Vec<Lit>,
    /// By choice. See `is_primary`.
    primary: Vec<bool>,
    /// By gate: it holds exactly where all of these do.
    inputs: Lists<Lit>,
    gates: FxHashMap<Lits, Lit>,
    /// See `Tuning::most_simplified`.
    most_simplified: usize,
}

#[derive(Clone, Copy, PartialEq)]
pub struct Factor {
    pub value: Lit,
    pub choice: u32,
}

impl Logic {
    pub fn new(
        plan: &Plan,
        mode: Mode,
        tuning: &Tuning,
        pace: &mut Pace<'_>,
    ) -> Result<Self, Halt> {
        let network = &plan.network;
        let mut logic = Self { roles: vec![Role::True], dormant: dormant(plan), ..Self::default() };
        logic.most_simplified = tuning.most_simplified;
        let can_idle =
            |at: usize| !plan.left_to_chance[at] && !network.choices[at].guard.is_empty();
        let count = if mode == Mode::Weak { network.choices.len() } else { network.decision_count };
        for (at, choice) in network.choices[..count].iter().enumerate() {
            pace.spend(choice.values.len())?;
            let size = choice.values.len() + usize::from(can_idle(at));
            logic.add_choice(at as u32, size);
        }
        logic.parents = vec![Lit::TRUE; network.decision_count];
        for at in (0..network.decision_count).filter(|&at| can_idle(at)) {
            let idle = logic.idle(at as u32);
            pace.spend(plan.reached[at].iter().map(|cube| 1 + cube.len()).sum())?;
            let terms = plan.reached[at].iter().map(|cube| logic.lits(plan, cube));
            let terms: SmallVec<[Lits; 2]> = terms.collect();
            if logic.dormant[at] {
                let singles = terms.iter().map(|term| (term.len() == 1).then(|| term[0]));
                let single = singles.collect::<Option<Lits>>().and_then(|any| logic.one_for(&any));
                logic.parents[at] = single.unwrap_or(!idle);
                for term in single.map_or(terms, |lit| smallvec![smallvec![lit]]) {
                    logic.clauses.push(term.iter().map(|&lit| !lit).chain([!idle]));
                }
            } else {
                let terms = terms.into_iter().map(|term| logic.all(term)).collect();
                let active = logic.any(terms);
                logic.parents[at] = active;
                logic.clauses.push([active, idle]);
                logic.clauses.push([!active, !idle]);
            }
        }
        logic.primary = logic.find_primary(plan);
        Ok(logic)
    }

    /// Whether the LP and presolve look at a choice. They skip a dormant one with no rewards, such
    /// as the order of two optional tasks: those far outnumber the rest, and no bound needs them.
    pub fn is_primary(&self, choice: u32) -> bool {
        self.primary[choice as usize]
    }

    fn find_primary(&self, plan: &Plan) -> Vec<bool> {
        let stands_alone = |(choice, at): (&crate::plan::Choice, usize)| {
            !self.dormant[at]
                || self.parents[at] != !self.idle(at as u32)
                || choice.rewards().iter().any(|&reward| reward != 0.0)
        };
        let mut primary: Vec<bool> =
            plan.network.choices.iter().zip(0..).map(stands_alone).collect();
        // The LP can only say where a choice is active if it has the choices that its guard reads.
        for &decision in plan.decision_order.iter().rev() {
            if primary[decision as usize] {
                let read = plan.reached[decision as usize].iter().flatten();
                read.for_each(|atom| primary[atom.choice as usize] = true);
            }
        }
        primary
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

    /// The literal that holds where a decision is not active. The decision must have one.
    pub fn idle(&self, choice: u32) -> Lit {
        let lits = &self.values[choice as usize];
        lits[lits.len() - 1]
    }

    pub fn lit(&self, atom: Atom) -> Lit {
        let lit = self.values[atom.choice as usize][atom.value as usize];
        if atom.holds { lit } else { !lit }
    }

    /// The literals of a cube, less those that the guard of another already asks for.
    pub fn lits(&self, plan: &Plan, atoms: &[Atom]) -> Lits {
        let implies = |inner: &Atom, outer: &Atom| {
            let at = inner.choice as usize;
            let is_nested = inner.holds && !plan.left_to_chance[at];
            is_nested && matches!(&plan.reached[at][..], [guard] if guard.contains(outer))
        };
        let is_needed = |atom: &&Atom| {
            !(2..self.most_simplified).contains(&atoms.len())
                || !atoms.iter().any(|a| implies(a, atom))
        };
        let lits = atoms.iter().filter(is_needed).map(|atom| self.lit(*atom));
        lits.filter(|&lit| lit != Lit::TRUE).collect()
    }

    pub fn cube(&mut self, plan: &Plan, atoms: &[Atom]) -> Lit {
        match atoms {
            [atom] => self.lit(*atom),
            _ => self.all(self.lits(plan, atoms)),
        }
    }

    /// A literal that holds exactly where a guard does. The guard must read only decisions.
    pub fn guard(&mut self, plan: &Plan, terms: &[Term]) -> Lit {
        let lits: Lits = terms.iter().map(|term| self.cube(plan, term)).collect();
        if terms.is_empty() { Lit::TRUE } else { self.any(lits) }
    }

    /// What a gate's variable is the conjunction of.
    pub fn inputs(&self, var: usize) -> Option<&[Lit]> {
        let Role::Gate(gate) = self.roles[var] else { return None };
        Some(&self.inputs[gate as usize])
    }

    /// The choice that this literal is a value of.
    pub fn choice_of(&self, lit: Lit) -> Option<u32> {
        let Role::Value { choice } = self.roles[lit.var()] else { return None };
        (lit.is_positive() || self.values[choice as usize].len() == 2).then_some(choice)
    }

    /// The choice that this literal or its negation is a value of.
    pub fn choice_read_by(&self, lit: Lit) -> Option<u32> {
        self.choice_of(Lit::of(lit.var()))
    }

    /// Whether the literals are different values of one choice.
    pub fn are_siblings(&self, a: Lit, b: Lit) -> bool {
        a != b && self.choice_of(a).is_some_and(|choice| self.choice_of(b) == Some(choice))
    }

    /// For a dormant decision whose guard reads only one other choice: that choice.
    pub fn waker(&self, decision: u32) -> Option<u32> {
        let outer = self.choice_read_by(self.parents[decision as usize]);
        outer.filter(|&outer| self.dormant[decision as usize] && outer != decision)
    }

    /// For a gate that joins values of two different choices: those values.
    pub fn factors(&self, gate: Lit) -> Option<[Factor; 2]> {
        let &[a, b] = self.inputs(gate.var()).filter(|_| gate.is_positive())? else { return None };
        let factor = |value: Lit| Some(Factor { value, choice: self.choice_of(value)? });
        Some([factor(a)?, factor(b)?]).filter(|[a, b]| a.choice != b.choice)
    }

    /// The budget and the hazard that this literal keeps or drops.
    pub fn hazard_of(&self, lit: Lit) -> Option<(u32, u32)> {
        let Role::Hazard { budget, hazard } = self.roles[lit.var()] else { return None };
        Some((budget, hazard))
    }

    /// A literal that holds where any of these does, if that takes no gate.
    fn one_for(&self, any: &[Lit]) -> Option<Lit> {
        if let [only] = any {
            return Some(*only);
        }
        let choice = self.choice_of(*any.first()?)?;
        let values = &self.values[choice as usize];
        if any.len() + 1 < values.len()
            || any.len() > self.most_simplified
            || any.iter().any(|&lit| self.choice_of(lit) != Some(choice))
        {
            return None;
        }
        let mut others = values.iter().filter(|value| !any.contains(value));
        match (others.next(), others.next()) {
            (None, _) => Some(Lit::TRUE),
            // Until a dormant decision is forced, "not idle" holds while no value does.
            (Some(&other), None) if !self.dormant[choice as usize] => Some(!other),
            _ => None,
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
        let gate = self.fresh(Role::Gate(self.inputs.len() as u32));
        self.inputs.push(lits.iter().copied());
        for &lit in &lits {
            self.clauses.push([!gate, lit]);
        }
        self.clauses.push(lits.iter().map(|&lit| !lit).chain([gate]));
        self.gates.insert(lits, gate);
        gate
    }

    pub fn any(&mut self, lits: Lits) -> Lit {
        self.one_for(&lits).unwrap_or_else(|| !self.all(lits.into_iter().map(|lit| !lit).collect()))
    }

    pub fn finish(&mut self) {
        self.gates = FxHashMap::default();
    }
}

/// For each choice, whether it is a guarded decision that can only do harm by being active.
fn dormant(plan: &Plan) -> Vec<bool> {
    let harmful = |(choice, left_to_chance): (&crate::plan::Choice, &bool)| {
        !left_to_chance && !choice.guard.is_empty() && choice.rewards().iter().all(|&r| r <= 0.0)
    };
    let mut dormant: Vec<bool> =
        plan.network.choices.iter().zip(&plan.left_to_chance).map(harmful).collect();
    for atom in plan.requirements.iter().flat_map(|requirement| &requirement.when) {
        dormant[atom.choice as usize] &= atom.holds;
    }
    for constraint in plan.network.constraints() {
        let can_only_harm = match constraint {
            // Its guard has been expanded into the requirements above.
            Constraint::Item(_) => continue,
            Constraint::Booking(_) => true,
            // A share that counts may be what meets a bound.
            Constraint::Quota(_) => false,
        };
        for atom in constraint.atoms() {
            dormant[atom.choice as usize] &= atom.holds && can_only_harm;
        }
    }
    for &decision in plan.decision_order.iter().rev() {
        let reader_is_dormant = dormant[decision as usize];
        for atom in plan.reached[decision as usize].iter().flatten() {
            dormant[atom.choice as usize] &= atom.holds && reader_is_dormant;
        }
    }
    dormant
}
