//! Finds the tasks that collide when everything happens as early as it can.

use smallvec::SmallVec;

use super::Collisions;
use crate::plan::Ticks;
use crate::temporal::{Graph, Span, Timetable};

impl<'a> Collisions<'a> {
    #[inline(always)]
    fn span(&self, number: u32, graph: &Graph<'_>) -> Span<'a> {
        let hold = &self.task(number).hold;
        let (begin, end) = (graph.earliest(hold.start), graph.earliest(hold.end));
        Span { begin: begin - hold.setup, end: end + hold.teardown, number, hold }
    }

    /// Of the tasks that are present on a resource.
    fn timetable(
        &self,
        index: usize,
        graph: &Graph<'_>,
    ) -> Timetable<'a, impl Iterator<Item = Span<'a>> + Clone> {
        let spans = self.presence.tasks[index].iter().map(|&at| self.span(at, graph));
        let resource = &self.model.plan.network.resources[index];
        Timetable { resource, longest_changeover: self.longest_changeover, spans }
    }

    /// See `Timetable::rivals`.
    pub(super) fn rivals(&self, at: u32, graph: &Graph<'_>) -> SmallVec<[u32; 8]> {
        self.timetable(self.task(at).resource as usize, graph).rivals(self.span(at, graph))
    }

    /// See `Timetable::overload`.
    pub(super) fn overfull_during(&self, at: u32, graph: &Graph<'_>) -> Option<Vec<u32>> {
        let timetable = self.timetable(self.task(at).resource as usize, graph);
        timetable.overload(self.span(at, graph), |hold| graph.latest(hold.start) - hold.setup)
    }

    /// See `Timetable::colliding`.
    pub(super) fn colliding(&self, index: usize, graph: &Graph<'_>) -> Vec<u32> {
        self.timetable(index, graph).colliding().iter().map(|span| span.number).collect()
    }

    /// The task behind which this one finds its first gap, if it can wait that long. Passing
    /// those before it one by one would take an ordering for each.
    pub(super) fn end_of_queue(&self, at: u32, graph: &Graph<'_>) -> Option<u32> {
        let Timetable { resource, spans, .. } =
            self.timetable(self.task(at).resource as usize, graph);
        let Span { mut begin, end, hold, .. } = self.span(at, graph);
        let (length, capacity) = (end - begin, i64::from(resource.capacity));
        let mut steps: Vec<(Ticks, i64, u32)> = Vec::new();
        for other in spans.filter(|it| it.number != at && it.end > begin.max(it.begin)) {
            let is_exclusive = hold.excludes(other.hold, resource.capacity);
            let amount = if is_exclusive { capacity } else { other.hold.amount.into() };
            steps.push((other.begin - resource.changeover(hold, other.hold), amount, other.number));
            steps.push((other.end + resource.changeover(other.hold, hold), -amount, other.number));
        }
        steps.sort_unstable();
        let (mut load, mut last, mut passed) = (i64::from(hold.amount), None, 0);
        for (time, change, other) in steps {
            if load > capacity {
                (begin, last, passed) = (time, Some(other), passed + i32::from(change < 0));
            } else if time >= begin + length {
                break;
            }
            load += change;
        }
        last.filter(|_| passed > 1 && begin + hold.setup <= graph.latest(hold.start))
    }
}
