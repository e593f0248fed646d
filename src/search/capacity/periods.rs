//! Cuts time into equal periods, and finds in each the sets of bookings that must all take turns.
//!
//! Such a set is a row: its bookings together fill the period at most once.

use std::collections::BTreeMap;

use smallvec::SmallVec;

use super::bookings::Bookings;
use crate::plan::Ticks;
use crate::stop::{Halt, Pace};

/// Finer periods barely tighten the bound.
const PERIODS_PER_LENGTH: Ticks = 12;
const MOST_PERIODS_PER_BOOKING: Ticks = 32;
const MOST_ROWS_PER_CELL: usize = 6;
const BYTES_PER_CELL: usize = 128;

pub struct Periods {
    pub width: Ticks,
    /// By booking: its first cell. A cell is one booking in one period. One more ends the last.
    pub first_cell: Vec<usize>,
    /// By cell.
    pub rows: Vec<SmallVec<[u32; 2]>>,
    pub row_count: usize,
}

impl Periods {
    /// There must be a booking.
    pub fn new(
        bookings: &Bookings,
        memory_bytes: usize,
        pace: &mut Pace<'_>,
    ) -> Result<Self, Halt> {
        let (all, count) = (&bookings.all, bookings.all.len());
        let per_booking =
            ((memory_bytes / BYTES_PER_CELL / count) as Ticks).min(MOST_PERIODS_PER_BOOKING);
        if per_booking < 2 {
            return Err(Halt::MemoryLimit);
        }
        let mut lengths: Vec<Ticks> = all.iter().map(|booking| booking.lengths[0].0).collect();
        let typical = *lengths.select_nth_unstable(count / 2).1;
        let spans: Ticks = all.iter().map(|booking| booking.closes - booking.opens).sum();
        let width = (typical / PERIODS_PER_LENGTH).max(1 + spans / (per_booking * count as Ticks));
        let mut periods = Self { width, first_cell: vec![0], rows: Vec::new(), row_count: 0 };
        let mut cells: BTreeMap<Ticks, Vec<(bool, u32, usize)>> = BTreeMap::new();
        for (booking, at) in all.iter().zip(0u32..) {
            for period in booking.opens.div_euclid(width)..=(booking.closes - 1).div_euclid(width) {
                pace.spend(20)?;
                let covered =
                    booking.closes.min((period + 1) * width) - booking.opens.max(period * width);
                cells.entry(period).or_default().push((covered < width, at, periods.rows.len()));
                periods.rows.push(SmallVec::new());
            }
            periods.first_cell.push(periods.rows.len());
        }
        let mut places = vec![None; count];
        for mut period in cells.into_values().filter(|period| period.len() > 1) {
            // Those that span the whole period come first: they say most about who else belongs.
            period.sort_unstable();
            let present: Vec<(u32, usize)> = period.iter().map(|cell| (cell.1, cell.2)).collect();
            present.iter().zip(0..).for_each(|(own, at)| places[own.0 as usize] = Some(at));
            periods.cover(bookings, &present, &places, pace)?;
            present.iter().for_each(|own| places[own.0 as usize] = None);
        }
        Ok(periods)
    }

    /// Grows a row from each pair of rivals that shares none yet. `present` has the period's
    /// bookings with their cells, and `places` says where each booking is in it.
    fn cover(
        &mut self,
        bookings: &Bookings,
        present: &[(u32, usize)],
        places: &[Option<usize>],
        pace: &mut Pace<'_>,
    ) -> Result<(), Halt> {
        let all_rivals = |at: usize| &bookings.rivals[present[at].0 as usize];
        let rivals = |at: usize| all_rivals(at).iter().filter_map(|&rival| places[rival as usize]);
        for one in 0..present.len() {
            let mut others: Vec<usize> = rivals(one).collect();
            others.sort_unstable();
            pace.spend(4 + 4 * all_rivals(one).len())?;
            for &other in &others {
                let has_room = |at: usize| self.rows[present[at].1].len() < MOST_ROWS_PER_CELL;
                let [ours, theirs] = [one, other].map(|at| &self.rows[present[at].1]);
                if !has_room(one) || !has_room(other) || ours.iter().any(|r| theirs.contains(r)) {
                    continue;
                }
                pace.spend(all_rivals(one).len() + all_rivals(other).len())?;
                let mut candidates: Vec<usize> = rivals(other).chain(rivals(one)).collect();
                candidates.retain(|&at| at != one && at != other && has_room(at));
                candidates.sort_unstable();
                candidates.dedup();
                let mut members = vec![one, other];
                for at in candidates {
                    pace.spend(2 * members.len())?;
                    if members.iter().all(|&m| bookings.are_apart(present[m].0, present[at].0)) {
                        members.push(at);
                    }
                }
                members.iter().for_each(|&at| self.rows[present[at].1].push(self.row_count as u32));
                self.row_count += 1;
            }
        }
        Ok(())
    }
}
