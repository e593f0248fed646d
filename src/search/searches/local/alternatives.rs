//! Lists the ways to run each activity: its decisions, the hazards that it gives up on, and its
//! events as one rigid piece that can slide within a window.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::activities::{Activities, Kind, Row, holds};
use crate::lists::Lists;
use crate::plan::{IDLE, ORIGIN, Ticks};
use crate::search::literal::Lit;
use crate::search::model::Model;
use crate::search::score::{Score, reward_of};
use crate::stop::{Halt, Pace};
use crate::temporal::Edge;

/// Times beyond this are not searched, so that sums of a few fit in 64 bits.
const FARTHEST: Ticks = 1 << 59;

/// A hold on a resource with its set-up and teardown, when its alternative is at its earliest.
#[derive(Clone, Copy)]
pub struct Span {
    pub begin: i64,
    pub end: i64,
    pub task: u32,
    pub resource: u32,
}

/// The lists are by alternative. Those of an activity are numbered in a run, and its first holds
/// no resource.
#[derive(Default)]
pub struct Alternatives {
    /// By activity, and one past the last.
    firsts: Vec<u32>,
    /// Less the best of each term of the objective.
    pub rewards: Vec<f64>,
    /// How much later than at its earliest it can be.
    pub slacks: Vec<i64>,
    pub spans: Lists<Span>,
    /// Sorted: each row with what it adds there, beyond what the activity's first adds.
    pub entries: Lists<(u32, i64)>,
    /// The values of the activity's decisions.
    pub values: Lists<u32>,
    /// Of the activity's events: the earliest time, and whether the event slides.
    pub times: Lists<(i64, bool)>,
    /// Whether a literal holds that the guard of another decision reads.
    pub enables: Vec<bool>,
    /// With their limits lessened by what the first alternatives add.
    pub rows: Vec<Row>,
}

type Times = SmallVec<[(i64, bool); 4]>;

/// An alternative before it is filed.
#[derive(Clone, Default)]
struct Draft {
    loss: Score,
    slack: i64,
    spans: SmallVec<[Span; 2]>,
    entries: Vec<(u32, i64)>,
    values: SmallVec<[u32; 2]>,
    times: Times,
    enables: bool,
}

struct Builder<'b> {
    model: &'b Model,
    activities: &'b Activities,
    /// By activity: the literals that lose reward.
    payoffs: Lists<(Lit, Score)>,
    /// By event: its place in its activity, after the origin.
    places: Vec<u32>,
    /// Only those of the activity at hand mean anything.
    decisions: Vec<u32>,
    drafts: Vec<Draft>,
    /// For the activity at hand: the row that ties it to each shared hazard.
    ties: FxHashMap<Lit, u32>,
    /// By the activity of a shared hazard: those rows.
    tied: Vec<Vec<u32>>,
    all: Alternatives,
}

impl Alternatives {
    /// `None` if some activity has too many, or none.
    pub fn new(
        model: &Model,
        activities: &mut Activities,
        memory_bytes: usize,
        pace: &mut Pace<'_>,
    ) -> Result<Option<Self>, Halt> {
        let (tuning, count) = (&model.engine.tuning, activities.len());
        let ways = |decisions: &[u32]| {
            let sizes = decisions.iter().map(|&at| model.logic.values[at as usize].len());
            sizes.fold(1, usize::saturating_mul)
        };
        if activities.decisions.iter().any(|own| ways(own) > tuning.most_alternatives_each)
            || activities.events.iter().any(|own| own.len() > tuning.most_events_each)
        {
            return Ok(None);
        }
        let all = Self { rows: std::mem::take(&mut activities.rows), ..Self::default() };
        let payoffs = model.objective.terms.iter().flatten().filter(|it| it.loss > 0);
        let owned = payoffs.map(|it| (activities.owners[it.lit.var()] as usize, (it.lit, it.loss)));
        let mut places = vec![0; model.plan.network.events.len()];
        for events in activities.events.iter() {
            events.iter().zip(1..).for_each(|(&event, place)| places[event as usize] = place);
        }
        let mut builder = Builder {
            model,
            activities,
            payoffs: Lists::grouped(count, owned.filter(|own| own.0 < count)),
            places,
            decisions: vec![IDLE; model.plan.network.decision_count],
            drafts: Vec::new(),
            ties: FxHashMap::default(),
            tied: vec![Vec::new(); count],
            all,
        };
        // Shared hazards are numbered last, so all that are tied to them come before.
        for activity in 0..count {
            builder.ties.clear();
            builder.enumerate(activity, 0, pace)?;
            if builder.drafts.is_empty() {
                return Ok(None);
            }
            builder.file();
            let Self { entries, spans, times, .. } = &builder.all;
            if entries.bytes() + spans.bytes() + times.bytes() > 2 * memory_bytes {
                return Err(Halt::MemoryLimit);
            }
        }
        builder.all.firsts.push(builder.all.rewards.len() as u32);
        Ok(Some(builder.all))
    }

    pub fn activities(&self) -> usize {
        self.firsts.len() - 1
    }

    pub fn of(&self, activity: u32) -> std::ops::Range<u32> {
        self.firsts[activity as usize]..self.firsts[activity as usize + 1]
    }

    pub fn weight(&self, alternative: u32, row: u32) -> i64 {
        let entries = &self.entries[alternative as usize];
        entries.binary_search_by_key(&row, |entry| entry.0).map_or(0, |at| entries[at].1)
    }
}

impl Builder<'_> {
    /// Tries each value for the activity's decisions from this one on.
    fn enumerate(&mut self, activity: usize, at: usize, pace: &mut Pace<'_>) -> Result<(), Halt> {
        let (model, own) = (self.model, self.activities);
        let Some(&decision) = own.decisions[activity].get(at) else {
            let size = own.edges[activity].len() + own.terms[activity].len();
            return pace.spend((100 + 10 * size) * self.add_lengths(activity));
        };
        let options = model.options(decision).len();
        for value in 0..model.logic.values[decision as usize].len() {
            self.decisions[decision as usize] = if value < options { value as u32 } else { IDLE };
            self.enumerate(activity, at + 1, pace)?;
        }
        Ok(())
    }

    /// Drafts the decisions at hand with all of their hazards kept, and then without the tightest,
    /// one more at a time. Returns how many it tried.
    fn add_lengths(&mut self, activity: usize) -> usize {
        let (model, own) = (self.model, self.activities);
        if let Some(dropped) = own.shared[activity] {
            self.draft(activity, &[], &[]);
            self.draft(activity, &[], &[dropped]);
            return 2;
        }
        let is_on =
            |&at: &u32| holds(model, model.switches[at as usize].decided, &self.decisions, &[]);
        let mut edges: SmallVec<[u32; 16]> =
            own.edges[activity].iter().copied().filter(is_on).collect();
        let is_certain = |at: u32| model.hazard_of[at as usize].is_none();
        edges.sort_unstable_by_key(|&at| (is_certain(at), model.edges[at as usize].limit));
        let uncertain = edges.partition_point(|&at| !is_certain(at));
        let mut dropped = SmallVec::<[Lit; 8]>::new();
        for missed in 0..=uncertain {
            let limit = |at: usize| model.edges[edges[at] as usize].limit;
            if missed == 0 || missed == uncertain || limit(missed - 1) < limit(missed) {
                self.draft(activity, &edges[missed..], &dropped);
            }
            let more = edges[missed..uncertain].first().map(|&edge| model.drops(edge));
            dropped.extend(more.into_iter().flatten());
            dropped.sort_unstable();
            dropped.dedup();
        }
        1 + uncertain
    }

    fn draft(&mut self, activity: usize, edges: &[u32], dropped: &[Lit]) -> Option<()> {
        let (model, own) = (self.model, self.activities);
        let (times, slack) = self.schedule(own.events[activity].len(), edges)?;
        let mut draft = Draft { slack, times, ..Draft::default() };
        let is_true = |lit: Lit| holds(model, lit, &self.decisions, dropped);
        for &number in &own.tasks[activity] {
            let task = &model.resources.tasks[number as usize];
            if is_true(task.present) {
                let [start, end] = [task.hold.start, task.hold.end].map(|event| {
                    let place = (self.places[event as usize] as usize).checked_sub(1);
                    place.map_or((0, false), |place| draft.times[place])
                });
                draft.slack *= i64::from(start.1 && end.1);
                let begin = narrow(Ticks::from(start.0) - task.hold.setup)?;
                let end = narrow(Ticks::from(end.0) + task.hold.teardown)?;
                draft.spans.push(Span { begin, end, task: number, resource: task.resource });
            }
        }
        are_apart(model, &draft.spans).then_some(())?;
        draft.slack *= i64::from(!draft.spans.is_empty());
        draft.loss = self.payoffs[activity].iter().filter(|it| is_true(it.0)).map(|it| it.1).sum();
        let terms = own.terms[activity].iter().filter(|term| is_true(term.1));
        draft.entries.extend(terms.map(|&(row, _, weight)| (row, weight)));
        for &decision in &own.decisions[activity] {
            draft.values.push(self.decisions[decision as usize]);
            let read =
                model.logic.values[decision as usize].iter().map(|it| own.enabling[it.var()]);
            draft.enables |= read.flatten().any(is_true);
        }
        for &lit in dropped {
            let owner = own.owners[lit.var()] as usize;
            if owner == activity && own.shared[activity].is_some() {
                draft.entries.extend(self.tied[activity].iter().map(|&row| (row, -1)));
            } else if owner != activity {
                let row = *self.ties.entry(lit).or_insert_with(|| {
                    self.tied[owner].push(self.all.rows.len() as u32);
                    self.all.rows.push(Row { limit: 0, kind: Kind::Implication });
                    self.all.rows.len() as u32 - 1
                });
                draft.entries.push((row, 1));
            }
        }
        merge(&mut draft.entries);
        self.drafts.push(draft);
        Some(())
    }

    /// The earliest times of the activity's events, and how far those that have one can slide.
    fn schedule(&self, events: usize, edges: &[u32]) -> Option<(Times, i64)> {
        let placed = |&at: &u32| {
            let Edge { from, to, limit } = self.model.edges[at as usize];
            (self.places[from as usize] as usize, self.places[to as usize] as usize, limit)
        };
        let edges: SmallVec<[_; 16]> = edges.iter().map(placed).collect();
        // As in any schedule, nothing is before the origin unless it has to be.
        let mut latest = SmallVec::<[Ticks; 8]>::from_elem(FARTHEST, events + 1);
        latest[ORIGIN as usize] = 0;
        settle(events, || {
            let tighten = |&(from, to, limit): &(usize, usize, Ticks)| {
                let time = latest[from] + limit;
                let is_late = time < latest[to];
                latest[to] = latest[to].min(time);
                is_late
            };
            edges.iter().map(tighten).fold(false, |any, it| any | it)
        })?;
        let mut times: SmallVec<[Ticks; 8]> = latest.iter().map(|&time| time.min(0)).collect();
        settle(events, || {
            let delay = |&(from, to, limit): &(usize, usize, Ticks)| {
                let is_early = times[from] < times[to] - limit;
                times[from] = times[from].max(times[to] - limit);
                is_early
            };
            edges.iter().map(delay).fold(false, |any, it| any | it)
        })?;
        let slides = |at: usize| edges.iter().any(|edge| edge.0 == at || edge.1 == at);
        let room = (1..=events).map(|at| latest[at] - times[at]).min().unwrap_or(0);
        let own = (1..=events).map(|at| Some((narrow(times[at])?, slides(at))));
        Some((own.collect::<Option<_>>()?, narrow(room.min(FARTHEST / 2))?))
    }

    /// Moves the drafts to the lists. If all hold a resource, the first is one that leaves the
    /// activity out, which a row of its own forbids.
    fn file(&mut self) {
        let (all, drafts) = (&mut self.all, &mut self.drafts);
        all.firsts.push(all.rewards.len() as u32);
        let idle = (0..drafts.len()).filter(|&at| drafts[at].spans.is_empty());
        match idle.min_by_key(|&at| drafts[at].loss) {
            Some(at) => drafts.swap(0, at),
            None => {
                let mut out = Draft { slack: 0, spans: SmallVec::new(), ..drafts[0].clone() };
                out.entries.push((all.rows.len() as u32, 1));
                all.rows.push(Row { limit: 0, kind: Kind::Plain });
                drafts.insert(0, out);
            }
        }
        let first = drafts[0].entries.clone();
        first.iter().for_each(|&(row, weight)| all.rows[row as usize].limit -= weight);
        for mut draft in drafts.drain(..) {
            draft.entries.extend(first.iter().map(|&(row, weight)| (row, -weight)));
            merge(&mut draft.entries);
            all.rewards.push(-reward_of(draft.loss));
            all.slacks.push(draft.slack);
            all.enables.push(draft.enables);
            all.spans.push(draft.spans);
            all.entries.push(draft.entries);
            all.values.push(draft.values);
            all.times.push(draft.times);
        }
    }
}

/// Repeats a pass of Bellman and Ford until it changes nothing. `None` on a negative cycle.
fn settle(events: usize, mut pass: impl FnMut() -> bool) -> Option<()> {
    (0..events + 2).any(|_| !pass()).then_some(())
}

fn narrow(time: Ticks) -> Option<i64> {
    (time.abs() < FARTHEST).then_some(time as i64)
}

/// Whether no two of the spans meet on a resource.
fn are_apart(model: &Model, spans: &[Span]) -> bool {
    let follows = |a: &Span, b: &Span| {
        let [first, second] = [a, b].map(|span| &model.resources.tasks[span.task as usize].hold);
        let gap = model.plan.network.resources[a.resource as usize].changeover(first, second);
        Ticks::from(a.end) + gap <= b.begin.into()
    };
    let is_clear = |at: usize, a: &Span| {
        spans[..at].iter().all(|b| a.resource != b.resource || follows(a, b) || follows(b, a))
    };
    spans.iter().enumerate().all(|(at, span)| is_clear(at, span))
}

fn merge(entries: &mut Vec<(u32, i64)>) {
    entries.sort_by_key(|entry| entry.0);
    entries.dedup_by(|later, first| {
        first.1 += if later.0 == first.0 { later.1 } else { 0 };
        later.0 == first.0
    });
    entries.retain(|entry| entry.1 != 0);
}
