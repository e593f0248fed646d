//! Each satellite's contacts a day and its recorder, as quotas.

use super::recorder::stretches;
use super::room::Size;
use super::settings::{Range, Recorder};
use super::table::Pass;
use super::values::DAY;
use super::{SKIP, Writer, groups};
use crate::api::v1;
use crate::formats::diagnostic::Diagnostic;

/// Counts 1 if the pass is taken, on whichever antenna.
fn share(pass: &Pass) -> v1::quota::Share {
    let none = vec![v1::Assignment { choice: pass.id.clone(), value: SKIP.into() }];
    v1::quota::Share { when: vec![v1::Term { none, ..Default::default() }], amount: 1.0 }
}

/// The size of a quota with this many shares, if their passes have ids as long as that of `pass`.
fn size(shares: usize, pass: &Pass) -> Size {
    Size { shares: 1 + shares, id_bytes: pass.id.len(), ..Size::default() }
}

impl Writer<'_> {
    pub(super) fn add_quotas(&mut self) -> Result<(), Diagnostic> {
        for (name, passes) in groups(self.passes, |pass| &pass.satellite) {
            let satellite = self.settings.satellite(name);
            self.room.work(self.settings.satellites.len() * 10)?;
            if let Some(range) = &satellite.contacts_per_day {
                self.add_days(name, &passes, range)?;
            }
            if let Some(recorder) = &satellite.recorder {
                self.add_recorder(name, &passes, recorder)?;
            }
        }
        for pass in self.passes.iter().filter(|pass| pass.is_reserved) {
            self.room.take("reserved passes", size(1, pass))?;
            self.plan.quotas.push(v1::Quota {
                id: format!("{}.reserved", pass.id),
                name: format!("The reservation of {}", pass.id),
                shares: vec![share(pass)],
                min: Some(1.0),
                max: None,
            });
        }
        Ok(())
    }

    /// Adds a quota for each day. Days are counted from the epoch, and a pass belongs to the day
    /// that its midpoint is in.
    fn add_days(&mut self, name: &str, passes: &[&Pass], range: &Range) -> Result<(), Diagnostic> {
        let epoch = self.epoch;
        let day_of = |pass: &Pass| pass.middle().duration_since(epoch).as_hours() / 24;
        let days = || self.passes.iter().map(day_of);
        let (first, last) = (days().min().unwrap_or(0), days().max().unwrap_or(0));
        self.room.work(self.passes.len())?;
        for day in first..=last {
            let start = day as f64 * DAY;
            let date = self.written(start, "%Y-%m-%d");
            // A day that the table covers only in part gets that fraction of the minimum. Otherwise
            // a table from noon to noon would need two days' contacts.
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
            self.room.take("contacts a day", size(shares.len(), passes[0]))?;
            self.room.work(100 + passes.len())?;
            self.plan.quotas.push(v1::Quota {
                id: format!("{name}.contacts.{date}"),
                name: format!("{name} contacts on {date}"),
                shares,
                min,
                max: range.max.map(|max| max.0),
            });
        }
        Ok(())
    }

    fn add_recorder(
        &mut self,
        name: &str,
        passes: &[&Pass],
        recorder: &Recorder,
    ) -> Result<(), Diagnostic> {
        let windows: Vec<_> =
            passes.iter().map(|it| [it.rise, it.set].map(|at| self.time(at))).collect();
        let start = if self.settings.epoch.is_some() { 0.0 } else { self.horizon[0] };
        // The quotas are counted against the limits before any is written, as a long table can need
        // very many.
        let mut found = Vec::new();
        for stretches in stretches(recorder, &windows, start, self.horizon[1]) {
            self.room.work(windows.len())?;
            for stretch in &stretches {
                self.room.take("recorders", size(stretch.passes(&windows).count(), passes[0]))?;
            }
            found.extend(stretches);
        }
        found.sort_by_key(|stretch| stretch.after);
        for stretch in found {
            let (after, from) =
                stretch.after.map_or(("start", start), |at| (&passes[at].id, windows[at][0]));
            let (until, to) = stretch
                .until
                .map_or(("end", self.horizon[1]), |at| (&passes[at].id, windows[at][1]));
            self.room.work(100 + 4 * stretch.passes(&windows).count())?;
            self.plan.quotas.push(v1::Quota {
                id: format!("{name}.recorder.{after}..{until}"),
                name: format!("{name} contacts for its recorder, {}", self.period(from, to)),
                shares: stretch.passes(&windows).map(|at| share(passes[at])).collect(),
                min: Some(stretch.contacts.min(1e9)),
                max: None,
            });
        }
        Ok(())
    }
}
