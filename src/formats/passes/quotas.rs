//! Each satellite's contacts a day and its recorder, as quotas.

use super::recorder::stretches;
use super::settings::{Range, Recorder};
use super::table::Pass;
use super::values::DAY;
use super::{SKIP, Writer, groups, too_many};
use crate::api::v1;

/// Counts 1 if the pass is taken, on whichever antenna.
fn share(pass: &Pass) -> v1::quota::Share {
    let none = vec![v1::Assignment { choice: pass.id.clone(), value: SKIP.into() }];
    v1::quota::Share { when: vec![v1::Term { none, ..Default::default() }], amount: 1.0 }
}

impl Writer<'_> {
    pub(super) fn add_quotas(&mut self, most: usize) -> Result<(), String> {
        let mut room = most;
        for (name, passes) in groups(self.passes, |pass| &pass.satellite) {
            let satellite = self.settings.satellite(name);
            if let Some(range) = &satellite.contacts_per_day {
                let added = self.add_days(name, &passes, range, &mut room);
                added.ok_or_else(|| too_many("the contacts a day need more shares", most))?;
            }
            if let Some(recorder) = &satellite.recorder {
                let added = self.add_recorder(name, &passes, recorder, &mut room);
                added.ok_or_else(|| too_many("the recorders need more shares", most))?;
            }
        }
        Ok(())
    }

    /// Days run from the epoch, and a pass is in that of its middle.
    fn add_days(
        &mut self,
        name: &str,
        passes: &[&Pass],
        range: &Range,
        room: &mut usize,
    ) -> Option<()> {
        let epoch = self.epoch;
        let day_of = |pass: &Pass| pass.middle().duration_since(epoch).as_hours() / 24;
        let (first, last) =
            (self.passes.iter().map(day_of).min()?, self.passes.iter().map(day_of).max()?);
        for day in first..=last {
            let start = day as f64 * DAY;
            let date = self.written(start, "%Y-%m-%d");
            // A table from noon to noon cannot hold two days' contacts.
            let covered = self.horizon[1].min(start + DAY) - self.horizon[0].max(start);
            let asked = range.min.map(|min| min.0);
            let min =
                asked.map(|min| if first == last { min } else { (min * covered / DAY).round() });
            if let Some((min, asked)) = min.zip(asked).filter(|(min, asked)| min < asked) {
                self.warnings.push(format!(
                    "the table covers only part of {date}, so {name} needs {min} contacts then, not {asked}"
                ));
            }
            let shares: Vec<_> =
                passes.iter().filter(|it| day_of(it) == day).map(|it| share(it)).collect();
            *room = room.checked_sub(1 + shares.len())?;
            self.plan.quotas.push(v1::Quota {
                id: format!("{name}.contacts.{date}"),
                name: format!("{name} contacts on {date}"),
                shares,
                min,
                max: range.max.map(|max| max.0),
            });
        }
        Some(())
    }

    fn add_recorder(
        &mut self,
        name: &str,
        passes: &[&Pass],
        recorder: &Recorder,
        room: &mut usize,
    ) -> Option<()> {
        let windows: Vec<_> =
            passes.iter().map(|it| [it.rise, it.set].map(|at| self.time(at))).collect();
        let start = if self.settings.epoch.is_some() { 0.0 } else { self.horizon[0] };
        // They are counted before any is written, as a long table can need very many.
        let mut found = Vec::new();
        for stretch in stretches(recorder, &windows, [start, self.horizon[1]]) {
            *room = room.checked_sub(1 + stretch.passes(&windows).count())?;
            found.push(stretch);
        }
        found.sort_by_key(|stretch| stretch.after);
        for stretch in found {
            let (after, from) =
                stretch.after.map_or(("start", start), |at| (&passes[at].id, windows[at][0]));
            let (until, to) = stretch
                .until
                .map_or(("end", self.horizon[1]), |at| (&passes[at].id, windows[at][1]));
            self.plan.quotas.push(v1::Quota {
                id: format!("{name}.recorder.{after}..{until}"),
                name: format!("{name} contacts for its recorder, {}", self.period([from, to])),
                shares: stretch.passes(&windows).map(|at| share(passes[at])).collect(),
                min: Some(stretch.contacts.min(1e9)),
                max: None,
            });
        }
        Some(())
    }
}
