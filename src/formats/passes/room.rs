//! Holds a plan that is generated from a table to the limits. A few rows and a short network file
//! can stand for millions of parts, so those are counted before they are written.
//!
//! `Tally` does a different job. It counts what a file already holds, one entry at a time, and must
//! never count too much. This predicts the size of parts that do not exist yet, ids included.

use crate::api::Part;
use crate::formats::Options;
use crate::formats::diagnostic::Diagnostic;
use crate::stop::Pace;

/// A plan takes several times as much memory as its encoding.
const MEMORY_PER_BYTE: usize = 4;

/// What a piece of a plan takes of each limit.
#[derive(Clone, Copy, Default)]
pub struct Size {
    pub events: usize,
    /// Episodes and constraints.
    pub bounds: usize,
    pub bookings: usize,
    /// Resources, outages and changeovers.
    pub rules: usize,
    /// Quotas and shares.
    pub shares: usize,
    pub samples: usize,
    /// Terms that have `all`, each of which holds a map.
    pub terms: usize,
    /// The length of the ids in each of these parts.
    pub id_bytes: usize,
}

impl Size {
    /// An estimate of the bytes that these parts take in memory.
    fn memory(&self) -> usize {
        let ids = |count: usize| count.saturating_mul(self.id_bytes);
        [
            (self.events, 48 + ids(1)),
            (self.bounds + self.bookings, 200 + ids(3)),
            (self.rules, 64 + ids(1)),
            (self.shares, 150 + ids(1)),
            (self.samples, 8),
            (self.terms, 700 + ids(2)),
        ]
        .into_iter()
        .fold(0, |sum: usize, (count, bytes)| sum.saturating_add(count.saturating_mul(bytes)))
    }
}

pub struct Room<'a> {
    options: &'a Options,
    /// How much of each limit is used, in the order in which `take` lists them.
    taken: [usize; 7],
    pace: Pace<'a>,
}

impl<'a> Room<'a> {
    pub fn new(options: &'a Options) -> Self {
        Self { options, taken: [0; 7], pace: Pace::new(&options.stop) }
    }

    /// Counts `size` against the limits. `what` names the things being added, in the plural, for
    /// the refusal.
    pub fn take(&mut self, what: &str, size: Size) -> Result<(), Diagnostic> {
        let Options { limits, max_bytes, .. } = self.options;
        let needs = [
            (size.events, "events", Part::Events.limit(limits)),
            (size.bounds, "bounds", Part::Spans.limit(limits)),
            (size.bookings, "bookings", Part::Holds.limit(limits)),
            (size.rules, "resources, outages and changeovers", Part::Rules.limit(limits)),
            (size.shares, "shares", Part::Shares.limit(limits)),
            (size.samples, "samples", Part::Samples.limit(limits)),
            (size.memory() / MEMORY_PER_BYTE, "bytes", ("max-message-bytes", *max_bytes)),
        ];
        for (taken, (count, things, (limit, most))) in self.taken.iter_mut().zip(needs) {
            *taken = taken.saturating_add(count);
            if *taken > most {
                return Err(Diagnostic::whole_file(format!(
                    "the {what} need more {things} than the limit {limit} of {most}; plan fewer \
                     days at once"
                )));
            }
        }
        self.work(size.rules + size.shares + 1)
    }

    /// Fails once the reading should stop.
    pub fn work(&mut self, steps: usize) -> Result<(), Diagnostic> {
        Ok(self.pace.spend(steps)?)
    }
}
