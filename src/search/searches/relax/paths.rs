//! Reduces the temporal network in series and in parallel, to arcs whose limits are linear in the
//! columns.
//!
//! Alternatives that cover every option of a choice become one arc. So a cycle through a nested
//! program is one row, whichever branches are taken, and that row is tight while they are open.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::columns::Columns;
use super::rows::Row;
use crate::plan::{ORIGIN, Ticks};
use crate::search::literal::Lit;
use crate::stop::{Halt, Pace};

/// Where its guard holds, the time from one event to another is at most `least` plus its saving.
/// The saving is never negative, and 0 where the guard is false.
pub struct Path {
    pub guard: Lit,
    pub least: Ticks,
    /// The limit when it saves all that it can.
    most: Ticks,
    kind: Kind,
}

enum Kind {
    Constant,
    Stair(u32),
    Series([u32; 2]),
    Parallel([u32; 2]),
    /// Where its guard holds, the guard of exactly one of these paths does.
    Cases(Vec<u32>),
}

/// Each path is numbered after its parts.
#[derive(Default)]
pub struct Paths {
    pub all: Vec<Path>,
    /// What is left of the network: two events, and a path between them.
    pub arcs: Vec<((u32, u32), u32)>,
    /// Paths there and back between two events.
    pub loops: Vec<[u32; 2]>,
    /// By path, as of the latest `evaluate`.
    pub values: Vec<Value>,
}

/// What a path comes to in a solution of the LP.
#[derive(Clone, Copy)]
pub struct Value {
    pub saving: f64,
    pub guard: f64,
}

type Parallel = SmallVec<[u32; 2]>;

struct Reducer<'r, 'a> {
    columns: &'r Columns<'a>,
    paths: Paths,
    /// The paths from one event to another. No two of them have the same guard.
    between: FxHashMap<(u32, u32), Parallel>,
    neighbours: Vec<SmallVec<[u32; 2]>>,
    most_alternatives: usize,
}

impl Paths {
    /// `fixed` marks the events that must stay, because edges on no stair touch them.
    pub fn new(columns: &Columns<'_>, fixed: &[bool], pace: &mut Pace<'_>) -> Result<Self, Halt> {
        let (paths, between, neighbours) =
            (Self::default(), FxHashMap::default(), vec![SmallVec::new(); fixed.len()]);
        let most_alternatives = columns.model.engine.tuning.most_alternatives;
        let mut reducer = Reducer { columns, paths, between, neighbours, most_alternatives };
        let mut pairs = Vec::new();
        for (stair, at) in columns.stairs.all.iter().zip(0..) {
            pace.spend(20)?;
            let (least, most) = (stair.steps[0].limit, stair.steps[stair.steps.len() - 1].limit);
            let kind = if least < most { Kind::Stair(at) } else { Kind::Constant };
            let path = reducer.push(Path { guard: stair.guard, least, most, kind });
            reducer.between.entry(stair.ends).or_default().push(path);
            pairs.push((stair.ends.0.min(stair.ends.1), stair.ends.0.max(stair.ends.1)));
        }
        pairs.sort_unstable();
        pairs.dedup();
        for (one, other) in pairs {
            pace.spend(40)?;
            reducer.neighbours[one as usize].push(other);
            reducer.neighbours[other as usize].push(one);
            reducer.simplify(one, other);
        }
        let mut queue: Vec<u32> = (0..fixed.len() as u32).collect();
        while let Some(event) = queue.pop() {
            pace.spend(20)?;
            if event != ORIGIN && !fixed[event as usize] {
                queue.extend(reducer.eliminate(event).into_iter().flatten());
            }
        }
        let Reducer { mut paths, between, .. } = reducer;
        for (ends, own) in between {
            paths.arcs.extend(own.into_iter().map(|path| (ends, path)));
        }
        paths.arcs.sort_unstable();
        paths.loops.sort_unstable();
        paths.loops.dedup();
        Ok(paths)
    }

    pub fn evaluate(&mut self, columns: &Columns<'_>, values: &[f64]) {
        self.values.clear();
        for path in &self.all {
            let relative = |at: &u32| self.saving_within(path, *at);
            let saving = match &path.kind {
                Kind::Constant => 0.0,
                Kind::Stair(at) => {
                    let steps = columns.stairs.all[*at as usize].upper_steps();
                    let saved = |limit: Ticks| (limit - path.least) as f64;
                    steps.map(|(column, limit)| values[column as usize] * saved(limit)).sum()
                }
                Kind::Series(parts) => {
                    parts.iter().map(|&at| self.values[at as usize].saving).sum()
                }
                Kind::Parallel(parts) => relative(&parts[0]).min(relative(&parts[1])),
                Kind::Cases(parts) => parts.iter().map(relative).sum(),
            };
            self.values.push(Value { saving, guard: columns.value(path.guard, values) });
        }
    }

    fn saving_within(&self, whole: &Path, part: u32) -> f64 {
        let Value { saving, guard } = self.values[part as usize];
        saving + guard * (self.all[part as usize].least - whole.least) as f64
    }

    /// Subtracts a path's saving from a row. Of parallel parts, it takes the one that saves least
    /// at the latest values. No coefficient is larger than `most`.
    pub fn subtract_saving(&self, path: u32, columns: &Columns<'_>, most: Ticks, row: &mut Row) {
        let mut open = vec![path];
        while let Some(path) = open.pop().map(|at| &self.all[at as usize]) {
            let parts: &[u32] = match &path.kind {
                Kind::Constant => &[],
                Kind::Stair(at) => {
                    let steps = columns.stairs.all[*at as usize].upper_steps();
                    row.extend(steps.map(|(at, limit)| (at, -most.min(limit - path.least))));
                    &[]
                }
                Kind::Series(parts) => {
                    open.extend(parts);
                    &[]
                }
                Kind::Parallel(parts) => {
                    let [one, other] = parts.map(|at| self.saving_within(path, at));
                    if one <= other { &parts[..1] } else { &parts[1..] }
                }
                Kind::Cases(parts) => parts,
            };
            for part in parts.iter().map(|&at| &self.all[at as usize]) {
                if part.least > path.least {
                    columns.add(row, part.guard, -most.min(part.least - path.least));
                }
            }
            open.extend(parts);
        }
    }
}

impl Reducer<'_, '_> {
    fn push(&mut self, path: Path) -> u32 {
        self.paths.all.push(path);
        self.paths.all.len() as u32 - 1
    }

    fn path(&self, at: u32) -> &Path {
        &self.paths.all[at as usize]
    }

    fn constant(&mut self, guard: Lit, limit: Ticks) -> u32 {
        self.push(Path { guard, least: limit, most: limit, kind: Kind::Constant })
    }

    /// The guard that an option's choice has, or `TRUE`.
    fn parent(&self, guard: Lit) -> Lit {
        let (logic, presolve) = (&self.columns.model.logic, self.columns.presolve);
        if let Some([first, _]) = logic.factors(guard) {
            return presolve.alias(first.value);
        }
        let choice = logic.choice_of(guard).filter(|&choice| {
            let options = self.columns.model.plan.network.choice(choice).values.len();
            logic.values[choice as usize].len() > options && guard != logic.idle(choice)
        });
        let parent =
            choice.map_or(Lit::TRUE, |choice| presolve.alias(logic.parents[choice as usize]));
        if parent == guard { Lit::TRUE } else { parent }
    }

    fn implies(&self, inner: Lit, outer: Lit) -> bool {
        let ancestors =
            std::iter::successors(Some(inner), |&lit| (lit != Lit::TRUE).then(|| self.parent(lit)));
        outer == Lit::TRUE || ancestors.take(self.most_alternatives).any(|lit| lit == outer)
    }

    /// The tighter of two paths that have the same guard.
    fn parallel(&mut self, one: u32, other: u32) -> u32 {
        let (a, b) = (self.path(one), self.path(other));
        if a.most <= b.least || b.most <= a.least {
            return if a.most <= b.least { one } else { other };
        }
        let (least, most) = (a.least.min(b.least), a.most.min(b.most));
        self.push(Path { guard: a.guard, least, most, kind: Kind::Parallel([one, other]) })
    }

    /// One path after the other. `None` if a single guard cannot describe that exactly.
    fn series(&mut self, one: u32, other: u32) -> Option<u32> {
        let fits_within = |outer: &Path, inner: &Path| {
            outer.guard == inner.guard
                || outer.least == outer.most && self.implies(inner.guard, outer.guard)
        };
        let (a, b) = (self.path(one), self.path(other));
        let guard =
            if fits_within(a, b) { b.guard } else { fits_within(b, a).then_some(a.guard)? };
        let (least, most) = (a.least + b.least, a.most + b.most);
        let kind = if least < most { Kind::Series([one, other]) } else { Kind::Constant };
        Some(self.push(Path { guard, least, most, kind }))
    }

    fn insert(&mut self, ends: (u32, u32), path: u32) {
        let mut own = self.between.remove(&ends).unwrap_or_default();
        match own.iter().position(|&at| self.path(at).guard == self.path(path).guard) {
            Some(at) => own[at] = self.parallel(own[at], path),
            None => own.push(path),
        }
        self.between.insert(ends, own);
    }

    /// Merges the cases between two events, and notes the loops.
    fn simplify(&mut self, one: u32, other: u32) {
        loop {
            let [there, back] = [(one, other), (other, one)]
                .map(|ends| self.between.get(&ends).map_or(&[][..], |own| own));
            if there.len().max(back.len()) > self.most_alternatives {
                return;
            }
            for (&a, &b) in there.iter().flat_map(|a| back.iter().map(move |b| (a, b))) {
                let (first, second) = (self.path(a), self.path(b));
                let are_nested = self.implies(first.guard, second.guard)
                    || self.implies(second.guard, first.guard);
                if first.least + second.least < 0
                    && (are_nested || first.least < first.most || second.least < second.most)
                {
                    self.paths.loops.push([a, b]);
                }
            }
            if !(self.merge_cases((one, other)) | self.merge_cases((other, one))) {
                return;
            }
        }
    }

    /// The siblings of a guard, itself included, and a parent: wherever that holds, exactly one of
    /// them does. The siblings of a gate are looked for among `others`.
    fn alternatives(
        &self,
        guard: Lit,
        others: impl Iterator<Item = Lit>,
    ) -> (SmallVec<[Lit; 4]>, Lit) {
        let (model, parent) = (self.columns.model, self.parent(guard));
        if let Some([first, second]) = model.logic.factors(guard) {
            let is_sibling = |&other: &Lit| {
                model
                    .logic
                    .factors(other)
                    .is_some_and(|[a, b]| a == first && b.choice == second.choice)
            };
            let gates: SmallVec<[Lit; 4]> = others.filter(is_sibling).collect();
            if self.columns.are_exhaustive(&gates, first.value, second.choice) {
                return (gates, parent);
            }
        }
        let values =
            model.logic.choice_of(guard).map(|choice| &model.logic.values[choice as usize]);
        let Some(values) = values.filter(|values| values.len() <= self.most_alternatives) else {
            return (SmallVec::from_slice(&[guard, !guard]), Lit::TRUE);
        };
        let values = &values[..values.len() - usize::from(parent != Lit::TRUE)];
        let is_possible = |&value: &Lit| self.columns.presolve.alias(value) != Lit::FALSE;
        (values.iter().copied().filter(is_possible).collect(), parent)
    }

    /// Replaces the paths under the options of one choice by one under its guard, if each option
    /// has a path or can fall back on one.
    fn merge_cases(&mut self, ends: (u32, u32)) -> bool {
        let Some(own) = self.between.get(&ends).filter(|own| own.len() > 1).cloned() else {
            return false;
        };
        let under = |reducer: &Self, guard: Lit| {
            own.iter().copied().find(|&at| reducer.path(at).guard == guard)
        };
        let guards =
            || own.iter().map(|&at| self.path(at).guard).filter(|&guard| guard != Lit::TRUE);
        let depth = |guard: Lit| guards().filter(|&outer| self.implies(guard, outer)).count();
        let complete = guards().filter_map(|guard| {
            let (options, parent) = self.alternatives(guard, guards());
            let outer =
                own.iter().map(|&at| self.path(at)).filter(|path| self.implies(parent, path.guard));
            let fallback = outer.map(|path| path.most).min();
            let is_whole =
                fallback.is_some() || options.iter().all(|&option| under(self, option).is_some());
            is_whole.then(|| (depth(guard), options, parent, fallback))
        });
        let Some((_, options, parent, fallback)) = complete.max_by_key(|&(depth, ..)| depth) else {
            return false;
        };
        let mut cases = Vec::new();
        for &option in &options {
            let own = under(self, option);
            let constant = fallback.map(|limit| self.constant(option, limit));
            cases.extend(own.into_iter().chain(constant).reduce(|a, b| self.parallel(a, b)));
        }
        let least = cases.iter().map(|&at| self.path(at).least).min().unwrap_or(0);
        let most = cases.iter().map(|&at| self.path(at).most).max().unwrap_or(0);
        let merged = self.push(Path { guard: parent, least, most, kind: Kind::Cases(cases) });
        let rest = own.iter().copied().filter(|&at| !options.contains(&self.path(at).guard));
        self.between.insert(ends, rest.collect());
        self.insert(ends, merged);
        true
    }

    /// Takes out an event with at most two neighbours, if nothing is lost, and returns them.
    fn eliminate(&mut self, event: u32) -> Option<SmallVec<[u32; 2]>> {
        let neighbours =
            Some(&self.neighbours[event as usize]).filter(|own| own.len() <= 2)?.clone();
        let mut through = Vec::new();
        if let [one, other] = neighbours[..] {
            for (from, to) in [(one, other), (other, one)] {
                let [first, second] = [(from, event), (event, to)]
                    .map(|ends| self.between.get(&ends).cloned().unwrap_or_default());
                (first.len() * second.len() <= 1).then_some(())?;
                for (&a, &b) in first.iter().zip(&second) {
                    through.push(((from, to), self.series(a, b)?));
                }
            }
        }
        self.neighbours[event as usize].clear();
        for &neighbour in &neighbours {
            self.between.remove(&(event, neighbour));
            self.between.remove(&(neighbour, event));
            // The origin has too many neighbours to search, and is never taken out.
            if neighbour != ORIGIN {
                self.neighbours[neighbour as usize].retain(|other| *other != event);
            }
        }
        if let Some(&((one, other), _)) = through.first() {
            if !(self.between.contains_key(&(one, other))
                || self.between.contains_key(&(other, one)))
            {
                self.neighbours[one as usize].push(other);
                self.neighbours[other as usize].push(one);
            }
            through.into_iter().for_each(|(ends, path)| self.insert(ends, path));
            self.simplify(one, other);
        }
        Some(neighbours)
    }
}
