//! The exact curve of the relaxation with the risk budget as its only row, by merging the blocks'
//! own curves. Where the blocks share nothing but that budget, it is the plan's curve.

use super::Relaxation;
use crate::search::score::Score;
use crate::stop::{Halt, Pace};

pub struct Frontier {
    /// Rewards and costs that no choice of columns dominates, both rising.
    pub points: Vec<(Score, f64)>,
    /// By block and point: the point before that block, and the column taken in it.
    trails: Vec<Vec<(u32, u32)>>,
}

impl Frontier {
    /// `None` if it would have to keep more than `room` partial sums.
    pub fn new(
        relaxation: &mut Relaxation<'_>,
        open: &[bool],
        cap: f64,
        mut room: usize,
        pace: &mut Pace<'_>,
    ) -> Result<Option<Self>, Halt> {
        let mut frontier = Self { points: vec![(relaxation.best, 0.0)], trails: Vec::new() };
        for columns in &relaxation.program.blocks {
            let mut sums: Vec<(f64, Score, u32, u32)> = Vec::new();
            for column in columns.clone().filter(|&column| open[column]) {
                let mode = relaxation.mode(column).1;
                let extended = frontier.points.iter().zip(0..);
                let extended = extended.map(|(&(reward, cost), at)| {
                    (cost + mode.cost, reward - mode.loss, at, column as u32)
                });
                sums.extend(extended.take_while(|sum| sum.0 <= cap * (1.0 + 1e-13)));
                if sums.len() > room.min(1 << 19) {
                    return Ok(None);
                }
            }
            pace.spend(sums.len())?;
            relaxation.work += 2 * sums.len();
            sums.sort_by(|a, b| a.0.total_cmp(&b.0).then(b.1.cmp(&a.1)));
            sums.dedup_by(|later, kept| later.1 <= kept.1);
            room -= sums.len();
            frontier.points = sums.iter().map(|sum| (sum.1, sum.0)).collect();
            frontier.trails.push(sums.iter().map(|sum| (sum.2, sum.3)).collect());
        }
        Ok(Some(frontier))
    }

    /// The columns of a point, each with a whole share.
    pub fn shares(&self, mut point: usize) -> Vec<(u32, f64)> {
        let step = |trail: &Vec<(u32, u32)>| {
            let (before, column) = trail[point];
            point = before as usize;
            (column, 1.0)
        };
        let mut shares: Vec<(u32, f64)> = self.trails.iter().rev().map(step).collect();
        shares.reverse();
        shares
    }
}
