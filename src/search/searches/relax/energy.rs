//! Energy cuts: the work that tasks must do within a window is at most what their resource can do.

use super::columns::Columns;
use super::rows::{Cut, ONE};
use super::stairs::Stair;
use crate::plan::Ticks;
use crate::search::model::Placement;

pub struct Energy {
    /// By resource, in order of opening.
    resources: Vec<Vec<Placement>>,
}

/// A placement at one length. Its weight is its value in the LP times the amount that it takes.
#[derive(Clone, Copy)]
struct Load {
    opens: f64,
    closes: f64,
    length: f64,
    weight: f64,
}

/// How much of a task must lie within `from..to`, wherever it is placed in its own window.
fn overlap<T>([opens, closes]: [T; 2], length: T, [from, to]: [T; 2]) -> T
where
    T: Copy + Default + PartialOrd + std::ops::Add<Output = T> + std::ops::Sub<Output = T>,
{
    let limits = [to - from, opens + length - from, to - closes + length];
    let least =
        limits.into_iter().fold(length, |least, limit| if limit < least { limit } else { least });
    if least > T::default() { least } else { T::default() }
}

impl Energy {
    pub fn new(columns: &mut Columns<'_>) -> Self {
        let mut resources = columns.presolve.by_resource();
        resources.iter_mut().for_each(|own| own.retain(|it| columns.provide(it.option)));
        resources.retain(|own| own.len() > 1);
        Self { resources }
    }

    pub fn resources(&self) -> &[Vec<Placement>] {
        &self.resources
    }

    /// Where no task can move, the rows of the timetable say all that energy can.
    pub fn forget_rigid(&mut self) {
        self.resources.retain(|all| !all.iter().all(Placement::is_rigid));
    }

    pub fn is_empty(&self) -> bool {
        self.resources.is_empty()
    }

    /// A placement's length on the first step of its stair, and the column and length of each
    /// other.
    fn lengths(
        columns: &Columns<'_>,
        placement: &Placement,
    ) -> (Ticks, impl Iterator<Item = (u32, Ticks)>) {
        let (hold, option) = (&placement.task.hold, columns.presolve.alias(placement.option));
        let stair = placement.task.bundle.and_then(|bundle| columns.stairs.find(bundle, option));
        let length = move |limit: Ticks| placement.length.max(hold.setup + hold.teardown - limit);
        let first = stair.map_or(placement.length, |stair| length(stair.steps[0].limit));
        let upper = stair.into_iter().flat_map(Stair::upper_steps);
        (first, upper.map(move |(column, limit)| (column, length(limit))))
    }

    pub fn separate(&self, columns: &Columns<'_>, values: &[f64], work: &mut usize) -> Vec<Cut> {
        let (mut cuts, mut loads) = (Vec::new(), Vec::new());
        for placements in &self.resources {
            loads.clear();
            let base = placements[0].opens;
            for own in placements {
                let (mut left, amount) =
                    (columns.value(own.option, values), f64::from(own.task.hold.amount));
                if left > 1e-6 {
                    let (first, upper) = Self::lengths(columns, own);
                    let [opens, closes] = [own.opens, own.closes].map(|time| (time - base) as f64);
                    let load = |length: Ticks, share: f64| {
                        let (length, weight) = (length as f64, share * amount);
                        Load { opens, closes, length, weight }
                    };
                    for (column, length) in upper.filter(|step| values[step.0 as usize] > 1e-6) {
                        left -= values[column as usize];
                        loads.push(load(length, values[column as usize]));
                    }
                    loads.push(load(first, left));
                }
            }
            *work += 6 * placements.len();
            let nearest = columns.model.engine.tuning.nearest_closings;
            for window in overloaded(&loads, placements[0].capacity.into(), nearest, work) {
                *work += placements.len();
                cuts.push(Self::cut(columns, placements, window.map(|time| base + time as Ticks)));
            }
        }
        cuts
    }

    fn cut(columns: &Columns<'_>, placements: &[Placement], window: [Ticks; 2]) -> Cut {
        let mut row = vec![(ONE, -Ticks::from(placements[0].capacity) * (window[1] - window[0]))];
        let opened = placements.iter().take_while(|own| own.opens < window[1]);
        for own in opened.filter(|own| own.closes > window[0]) {
            let energy = |length| {
                Ticks::from(own.task.hold.amount) * overlap([own.opens, own.closes], length, window)
            };
            let (first, upper) = Self::lengths(columns, own);
            columns.add(&mut row, own.option, energy(first));
            row.extend(upper.map(|(column, length)| (column, energy(length) - energy(first))));
        }
        Cut::exact(row)
    }
}

/// The most overloaded windows, without those that mostly overlap a worse one. `loads` are in order
/// of opening. See `Tuning::nearest_closings` for `nearest`.
fn overloaded(loads: &[Load], capacity: f64, nearest: usize, work: &mut usize) -> Vec<[f64; 2]> {
    let mut closings: Vec<f64> = loads.iter().map(|load| load.closes).collect();
    closings.sort_by(f64::total_cmp);
    closings.dedup();
    let (mut found, mut running): (Vec<(f64, [f64; 2])>, Vec<Load>) = Default::default();
    for (at, from) in loads.iter().map(|load| load.opens).enumerate() {
        running.extend(at.checked_sub(1).map(|last| loads[last]));
        if at > 0 && loads[at - 1].opens == from {
            continue;
        }
        running.retain(|load| load.opens + load.length > from);
        let later = &closings[closings.partition_point(|&closes| closes <= from)..];
        let steps = std::iter::successors(Some(0), |&step| Some(step + 1 + step / nearest * 2));
        let mut best = (0.0, [from; 2]);
        for to in steps.map_while(|step| later.get(step)).chain(later.last()).copied() {
            let near = running.iter().chain(loads[at..].iter().take_while(|load| load.opens < to));
            let (mut energy, mut largest, mut count) = (0.0, 0.0f64, 0);
            for load in near {
                let inside = overlap([load.opens, load.closes], load.length, [from, to]);
                (energy, largest, count) =
                    (energy + load.weight * inside, largest.max(inside), count + 1);
            }
            *work += count;
            let excess =
                (energy - capacity * (to - from)) / (largest * f64::from(count as u32).sqrt());
            if excess > best.0 {
                best = (excess, [from, to]);
            } else if count > 4 * nearest && energy < 0.8 * capacity * (to - from) {
                break;
            }
        }
        found.extend((best.0 > 1e-3).then_some(best));
    }
    found.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut windows: Vec<[f64; 2]> = Vec::new();
    for (_, [from, to]) in found {
        let is_like = |other: &[f64; 2]| {
            2.0 * (to.min(other[1]) - from.max(other[0])) > (to - from).min(other[1] - other[0])
        };
        windows.extend((!windows.iter().any(is_like)).then_some([from, to]));
    }
    windows
}
