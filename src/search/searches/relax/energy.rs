//! Rows from a resource's time: what its holds must spend within a window is at most what it has.

use super::columns::Columns;
use super::rows::{Cut, ONE};
use super::stairs::Stair;
use crate::plan::Ticks;
use crate::search::model::Placement;

/// From each opening, a window is tried to this many closings in a row, then to ever fewer.
const NEAREST_CLOSINGS: usize = 8;

pub struct Energy {
    /// By resource, in order of opening.
    resources: Vec<Vec<Placement>>,
}

/// A placement at one length, with its share.
#[derive(Clone, Copy)]
struct Load {
    opens: f64,
    closes: f64,
    length: f64,
    weight: f64,
}

/// The least of a hold that lies within a window, wherever it is in its own.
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
        resources
            .iter_mut()
            .for_each(|own| own.retain(|placement| columns.provide(placement.option)));
        resources.retain(|own| own.len() > 2);
        Self { resources }
    }

    fn stair<'c>(columns: &'c Columns<'_>, placement: &Placement) -> Option<&'c Stair> {
        columns.stairs.find(placement.task.bundle?, columns.presolve.alias(placement.option))
    }

    /// Its length on the first step of its stair, and on each of the others.
    fn lengths(
        columns: &Columns<'_>,
        placement: &Placement,
    ) -> (Ticks, impl Iterator<Item = (u32, Ticks)>) {
        let (stair, hold) = (Self::stair(columns, placement), &placement.task.hold);
        let length = move |limit: Ticks| placement.length.max(hold.setup + hold.teardown - limit);
        let upper = stair
            .into_iter()
            .flat_map(Stair::upper_steps)
            .map(move |(column, limit)| (column, length(limit)));
        (stair.map_or(placement.length, |stair| length(stair.steps[0].1)), upper)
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
                    let load = |length: Ticks, share: f64| Load {
                        opens,
                        closes,
                        length: length as f64,
                        weight: share * amount,
                    };
                    for (column, length) in upper.filter(|step| values[step.0 as usize] > 1e-6) {
                        left -= values[column as usize];
                        loads.push(load(length, values[column as usize]));
                    }
                    loads.push(load(first, left));
                }
            }
            *work += 6 * placements.len();
            for window in overloaded(&loads, placements[0].capacity.into(), work) {
                *work += placements.len();
                cuts.push(Self::cut(columns, placements, window.map(|time| base + time as Ticks)));
            }
        }
        cuts
    }

    fn cut(columns: &Columns<'_>, placements: &[Placement], window: [Ticks; 2]) -> Cut {
        let mut row = vec![(ONE, -Ticks::from(placements[0].capacity) * (window[1] - window[0]))];
        for own in placements
            .iter()
            .take_while(|own| own.opens < window[1])
            .filter(|own| own.closes > window[0])
        {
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

/// The windows that are over their capacity by most for their width, of which none is mostly
/// within another. `loads` are in order of opening.
fn overloaded(loads: &[Load], capacity: f64, work: &mut usize) -> Vec<[f64; 2]> {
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
        let steps =
            std::iter::successors(Some(0), |&step| Some(step + 1 + step / NEAREST_CLOSINGS * 2));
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
            } else if count > 4 * NEAREST_CLOSINGS && energy < 0.8 * capacity * (to - from) {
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
