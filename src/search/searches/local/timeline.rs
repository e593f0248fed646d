//! What holds each resource when, in cells of time, so that a look costs the same on any plan.

use smallvec::SmallVec;

use super::alternatives::{Alternatives, Span};
use crate::search::model::Model;

#[derive(Clone, Copy)]
struct Held {
    begin: i64,
    end: i64,
    task: u32,
    activity: u32,
}

/// A resource's cells. The first and the last also have all that lies beyond them.
#[derive(Clone, Copy)]
struct Lane {
    first: usize,
    count: i64,
    begin: i64,
    /// A cell is 2 to this power long.
    width: u32,
    longest_changeover: i64,
}

impl Lane {
    fn cell(&self, time: i64) -> usize {
        self.first + ((time - self.begin) >> self.width).clamp(0, self.count - 1) as usize
    }

    fn cells(&self, begin: i64, end: i64) -> std::ops::RangeInclusive<usize> {
        self.cell(begin.min(end))..=self.cell(begin.max(end))
    }
}

/// A hold that meets a span of an alternative wherever that is shifted by more than `from` and less
/// than `to`.
#[derive(Clone, Copy)]
pub struct Obstacle {
    pub from: i64,
    pub to: i64,
    pub activity: u32,
    /// If the two may overlap within the capacity: which span it meets, and its own amount.
    shared: Option<(u32, u32)>,
    held: [i64; 2],
}

pub type Victims = SmallVec<[u32; 4]>;

pub struct Timeline<'a> {
    model: &'a Model,
    lanes: Vec<Lane>,
    cells: Vec<SmallVec<[Held; 2]>>,
}

impl<'a> Timeline<'a> {
    pub fn new(model: &'a Model, alternatives: &Alternatives) -> Self {
        let resources = &model.plan.network.resources;
        let mut spans = vec![Vec::new(); resources.len()];
        for (own, &slack) in alternatives.spans.iter().zip(&alternatives.slacks) {
            own.iter().for_each(|span| spans[span.resource as usize].push((*span, slack)));
        }
        let (mut lanes, mut first) = (Vec::new(), 0);
        for (resource, spans) in resources.iter().zip(spans) {
            let length = |span: &Span| i128::from(span.end - span.begin).max(1);
            let total: i128 = spans.iter().map(|(span, _)| length(span)).sum();
            let begin = spans.iter().map(|(span, _)| span.begin).min().unwrap_or(0);
            let ends =
                spans.iter().map(|(span, slack)| i128::from(span.end) + total.min((*slack).into()));
            let (extent, count) =
                (ends.max().unwrap_or(0) - i128::from(begin), spans.len().max(1) as i128);
            let width = (2 * total / count).max(extent / count).max(1).ilog2();
            let count = (extent.max(0) >> width) as i64 + 1;
            let gaps = resource.changeovers.iter().map(|(_, gap)| (*gap).min(1 << 59) as i64);
            lanes.push(Lane {
                first,
                count,
                begin,
                width,
                longest_changeover: gaps.max().unwrap_or(0),
            });
            first += count as usize;
        }
        Self { model, lanes, cells: vec![SmallVec::new(); first] }
    }

    pub fn add(&mut self, activity: u32, spans: &[Span], shift: i64) {
        for &Span { begin, end, task, resource } in spans {
            let held = Held { begin: begin + shift, end: end + shift, task, activity };
            let cells = self.lanes[resource as usize].cells(held.begin, held.end);
            self.cells[cells].iter_mut().for_each(|cell| cell.push(held));
        }
    }

    pub fn remove(&mut self, activity: u32, spans: &[Span], shift: i64) {
        for span in spans {
            let cells =
                self.lanes[span.resource as usize].cells(span.begin + shift, span.end + shift);
            self.cells[cells].iter_mut().for_each(|cell| cell.retain(|it| it.activity != activity));
        }
    }

    /// The most that the spans can be shifted within the cells, and how far a few cells reach.
    pub fn reach(&self, spans: &[Span]) -> [i64; 2] {
        let of = |span: &Span| {
            let lane = &self.lanes[span.resource as usize];
            [lane.begin + (lane.count << lane.width) - span.begin, 1 << (lane.width + 2).min(60)]
        };
        spans
            .iter()
            .map(of)
            .fold([0, i64::MAX], |all, one| [all[0].max(one[0]), all[1].min(one[1])])
    }

    /// Lists the holds of other activities that the spans meet at some shift in a range.
    pub fn find_obstacles(
        &self,
        activity: u32,
        spans: &[Span],
        [least, most]: [i64; 2],
        obstacles: &mut Vec<Obstacle>,
    ) {
        let (tasks, resources) = (&self.model.resources.tasks, &self.model.plan.network.resources);
        obstacles.clear();
        for (span, number) in spans.iter().zip(0..) {
            let (lane, resource) =
                (&self.lanes[span.resource as usize], &resources[span.resource as usize]);
            let gap = lane.longest_changeover;
            let cells = lane.cells(span.begin + least - gap, span.end + most + gap);
            for (at, cell) in cells.clone().zip(&self.cells[cells.clone()]) {
                for held in cell.iter().filter(|it| it.activity != activity) {
                    let (mut from, mut to) = (held.begin - span.end, held.end - span.begin);
                    let is_new = at == *cells.start() || at == lane.cell(held.begin.min(held.end));
                    if !is_new || from - gap >= most || to + gap <= least {
                        continue;
                    }
                    let mut shared = None;
                    if resource.capacity > 1 || gap > 0 {
                        let [own, other] =
                            [span.task, held.task].map(|it| &tasks[it as usize].hold);
                        if own.excludes(other, resource.capacity) {
                            from -= resource.changeover(own, other).min(gap.into()) as i64;
                            to += resource.changeover(other, own).min(gap.into()) as i64;
                        } else {
                            shared = Some((number, other.amount));
                        }
                    }
                    let (activity, held) = (held.activity, [held.begin, held.end]);
                    obstacles.push(Obstacle { from, to, activity, shared, held });
                }
            }
        }
    }

    /// The activities that must make way for the spans at this shift. Of those that share a
    /// capacity, it takes the ones that `loss` says cost least.
    pub fn victims(
        &self,
        spans: &[Span],
        shift: i64,
        obstacles: &[Obstacle],
        loss: impl Fn(u32) -> f64,
    ) -> Victims {
        let met = || obstacles.iter().filter(|it| it.from < shift && shift < it.to);
        let (mut victims, mut shares) = (Victims::new(), false);
        for obstacle in met() {
            shares |= obstacle.shared.is_some();
            if obstacle.shared.is_none() && !victims.contains(&obstacle.activity) {
                victims.push(obstacle.activity);
            }
        }
        for (span, number) in spans.iter().zip(0..).filter(|_| shares) {
            let task = &self.model.resources.tasks[span.task as usize];
            let room = self.model.resources.capacity(task) - u64::from(task.hold.amount);
            let beside =
                || met().filter_map(|it| Some((it, it.shared.filter(|it| it.0 == number)?.1)));
            if beside().map(|(_, amount)| u64::from(amount)).sum::<u64>() <= room {
                continue;
            }
            // The load is highest where one of them begins.
            for instant in beside().map(|(it, _)| it.held[0].max(span.begin + shift)) {
                loop {
                    let running = beside().filter(|(it, _)| {
                        let covers =
                            it.held[0] <= instant && instant < it.held[1].max(it.held[0] + 1);
                        covers && !victims.contains(&it.activity)
                    });
                    let load: u64 = running.clone().map(|(_, amount)| u64::from(amount)).sum();
                    let cheapest = running.map(|(it, _)| it.activity).filter(|_| load > room);
                    let Some(victim) = cheapest.min_by(|&a, &b| loss(a).total_cmp(&loss(b))) else {
                        break;
                    };
                    victims.push(victim);
                }
            }
        }
        victims
    }
}
