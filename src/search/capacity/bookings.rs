//! What each option asks of the time that it competes for: how long, and between when.

use rustc_hash::FxHashMap;

use super::orderings::{Task, clashes, edges_by_decision};
use crate::lists::Lists;
use crate::plan::Ticks;
use crate::search::literal::Lit;
use crate::search::model::Model;
use crate::search::solver::Solver;
use crate::stop::{Halt, Pace};

/// On one duration. Leaving out the rest only weakens the bound.
const MOST_HAZARDS: usize = 8;

/// A task under one option, from its start to the least gap after its end.
pub struct Booking {
    pub decision: u32,
    pub opens: Ticks,
    pub latest_start: Ticks,
    pub closes: Ticks,
    /// Longest first. To take less than one of these, a policy must drop its hazard.
    pub lengths: Vec<(Ticks, Option<u32>)>,
}

/// A value of a decision that has a task, if it is possible.
pub struct Value {
    pub lit: Lit,
    pub booking: Option<u32>,
}

#[derive(Default)]
pub struct Bookings {
    pub all: Vec<Booking>,
    /// By booking, sorted: those with which it must take turns.
    pub rivals: Lists<u32>,
    /// For each decision that has a task.
    pub values: Vec<Vec<Value>>,
}

impl Bookings {
    pub fn new(prober: &mut Solver<'_>, room: usize, pace: &mut Pace<'_>) -> Result<Self, Halt> {
        let (model, edges) = (prober.model, edges_by_decision(prober.model, pace)?);
        let (tasks, clashes) = clashes(model, &edges, room, pace)?;
        if clashes.is_empty() {
            return Ok(Self::default());
        }
        let mut gaps: FxHashMap<(u32, u32), Ticks> = FxHashMap::default();
        for (option, gap) in clashes.iter().flat_map(|c| c.options.into_iter().zip(c.gaps)) {
            pace.spend(2)?;
            gaps.entry(option).and_modify(|least| *least = gap.min(*least)).or_insert(gap);
        }
        let standing = standing_durations(model, &tasks, pace)?;
        let (mut bookings, mut booking_of) = (Self::default(), FxHashMap::default());
        for (task, decision) in tasks.into_iter().zip(0u32..) {
            let Some(task) = task.filter(|_| model.logic.values[decision as usize].len() > 1)
            else {
                continue;
            };
            let mut values = Vec::new();
            for (&lit, value) in model.logic.values[decision as usize].iter().zip(0..) {
                pace.spend(edges[decision as usize].len())?;
                let Some([start, end]) = prober.windows_under(lit, task)? else { continue };
                let mut booking = None;
                if let (Some(&gap), Some(opens), Some(ends)) =
                    (gaps.get(&(decision, value)), start[0], end[1])
                {
                    let own = &edges[decision as usize];
                    let mut lengths = durations(model, own, task, value, standing[&task]);
                    lengths.iter_mut().for_each(|(length, _)| *length += gap);
                    let (closes, latest_start) = (ends + gap, start[1].unwrap_or(ends + gap));
                    if opens < closes && lengths.first().is_some_and(|longest| longest.0 > 0) {
                        booking = Some(bookings.all.len() as u32);
                        booking_of.insert((decision, value), bookings.all.len() as u32);
                        let new = Booking { decision, opens, latest_start, closes, lengths };
                        bookings.all.push(new);
                    }
                }
                values.push(Value { lit, booking });
            }
            bookings.values.push(values);
        }
        let mut pairs = Vec::new();
        for clash in &clashes {
            pace.spend(8)?;
            if let [Some(&one), Some(&other)] = clash.options.map(|option| booking_of.get(&option))
            {
                pairs.extend([(one as usize, other), (other as usize, one)]);
            }
        }
        for rivals in Lists::grouped(bookings.all.len(), pairs.into_iter()).iter() {
            pace.spend(4 * rivals.len())?;
            let mut rivals = rivals.to_vec();
            rivals.sort_unstable();
            rivals.dedup();
            bookings.rivals.push(rivals);
        }
        Ok(bookings)
    }

    /// Whether no policy has both in progress at one time.
    pub fn are_apart(&self, one: u32, other: u32) -> bool {
        let (a, b) = (&self.all[one as usize], &self.all[other as usize]);
        a.decision == b.decision
            || a.closes <= b.opens
            || b.closes <= a.opens
            || self.rivals[one as usize].binary_search(&other).is_ok()
    }
}

/// The least that each task takes whatever is decided.
fn standing_durations(
    model: &Model,
    tasks: &[Option<Task>],
    pace: &mut Pace<'_>,
) -> Result<FxHashMap<Task, Option<Ticks>>, Halt> {
    let instant = |&task: &Task| (task, (task[0] == task[1]).then_some(0));
    let mut standing: FxHashMap<_, _> = tasks.iter().flatten().map(instant).collect();
    for edge in model.permanent.iter().map(|&edge| model.edges[edge as usize]) {
        pace.spend(4)?;
        if let Some(least) = standing.get_mut(&[edge.to, edge.from]) {
            *least = Some(-edge.limit).max(*least);
        }
    }
    Ok(standing)
}

/// The least durations that one value puts on a task, longest first and up to the first that is
/// certain. `edges` are those of the value's decision.
fn durations(
    model: &Model,
    edges: &[u32],
    [start, end]: Task,
    value: u32,
    always: Option<Ticks>,
) -> Vec<(Ticks, Option<u32>)> {
    let applies = |edge: &&u32| {
        let (ends, label) = (model.edges[**edge as usize], model.decided(**edge));
        (ends.from, ends.to) == (end, start)
            && label.iter().all(|atom| atom.choice == label[0].choice && atom.allows(value))
    };
    let duration =
        |&edge: &u32| (-model.edges[edge as usize].limit, model.hazard_of[edge as usize]);
    let mut all: Vec<_> = edges.iter().filter(applies).map(duration).collect();
    all.extend(always.map(|least| (least, None)));
    all.sort_unstable_by_key(|&(least, hazard)| (-least, hazard));
    let certain = all.iter().position(|(_, hazard)| hazard.is_none());
    let uncertain = &all[..certain.unwrap_or(all.len()).min(MOST_HAZARDS)];
    uncertain.iter().chain(certain.map(|at| &all[at])).copied().collect()
}
