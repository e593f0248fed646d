//! Counts what a file holds while it is read, so that one over a limit is never held whole.
//!
//! Every format tells a tally of each entry of each list and map. The counts never exceed those of
//! `api::admit`, which has the last word on a plan.

use super::{Options, describe};
use crate::api::{Limits, MOST_FAULTS, Part, v1};

/// The memory that a file may take for each byte of `--max-message-bytes`. By default that is 4 GiB,
/// and a plan with the most constraints, each under a guard, takes 3.
const MEMORY_PER_BYTE: usize = 16;
/// Memory that any file may take, however low that flag is set.
const LEAST_MEMORY: usize = 256 << 20;
/// One list or map with no limit of its own may have an entry for this many bytes of that memory.
/// By default that is over twice the most constraints, all of which a scope may name.
const MEMORY_PER_ENTRY: usize = 512;

/// A file that takes less memory than this may be read whole and judged afterwards.
const LARGE: usize = 192 << 20;

/// A kind of list or map.
#[derive(Clone, Copy)]
pub enum Holder {
    /// A list, with the part of a plan that its entries count as, and the bytes that each takes.
    List(Option<Part>, usize),
    /// A booking's resources. The first is not counted, as the booking itself has been.
    Booked,
    /// A small map of ids, such as a term's `all`.
    Ids,
    /// A message, or a large map such as a policy's schedule.
    Map,
}

impl Holder {
    /// The list in the field `name`, which `is_top` if it is the plan's own.
    pub fn list(name: &str, is_top: bool) -> Self {
        fn of<T>(part: impl Into<Option<Part>>) -> Holder {
            Holder::List(part.into(), size_of::<T>())
        }
        match name {
            "when" => of::<v1::Term>(None),
            "none" => of::<v1::Assignment>(None),
            "scope" | "stateConstraints" | "state_constraints" => of::<String>(None),
            "events" => of::<v1::Event>(Part::Events),
            "decisions" => of::<v1::Decision>(Part::Choices),
            "contingencies" => of::<v1::Contingency>(Part::Choices),
            "options" | "outcomes" => of::<v1::decision::Option>(Part::Values),
            "cases" => of::<v1::contingency::Case>(Part::Cells),
            "episodes" => of::<v1::Episode>(Part::Spans),
            "values" => of::<f64>(Part::Samples),
            "constraints" => of::<v1::Constraint>(Part::Spans),
            "chanceConstraints" | "chance_constraints" => of::<v1::ChanceConstraint>(Part::Chances),
            "resources" if is_top => of::<v1::Resource>(Part::Rules),
            "resources" => Self::Booked,
            "changeovers" | "outages" => of::<v1::resource::Changeover>(Part::Rules),
            "bookings" => of::<v1::Booking>(Part::Holds),
            "quotas" => of::<v1::Quota>(Part::Shares),
            "shares" => of::<v1::quota::Share>(Part::Shares),
            // Any other is taken to hold the largest kind of entry.
            _ => of::<v1::Episode>(None),
        }
    }

    /// The map in the field `name`.
    pub fn map(name: &str) -> Self {
        if matches!(name, "all" | "given" | "probabilities") { Self::Ids } else { Self::Map }
    }

    /// What the `nth` entry, from 1, counts as, and about how many bytes it takes.
    #[inline]
    fn entry(self, nth: usize) -> (Option<Part>, usize) {
        const PAIR: usize = size_of::<(String, String)>();
        match self {
            Self::List(part, bytes) => (part, bytes),
            Self::Booked => ((nth > 1).then_some(Part::Holds), size_of::<String>()),
            // A `BTreeMap` makes room for eleven entries with its first, and stays half empty.
            Self::Ids => (None, if nth == 1 { 12 * PAIR } else { 2 * PAIR }),
            Self::Map => (None, 4 * PAIR),
        }
    }
}

/// The running count for one file. A method that fails returns the message for the user.
#[derive(Clone)]
pub struct Tally {
    /// `None` for a file that is not a plan, or whose parts a server counts.
    limits: Option<Limits>,
    counts: [usize; Part::KINDS],
    max_bytes: usize,
    most_memory: usize,
    /// An estimate, in bytes. It leaves out text, which the size of the file bounds.
    memory: usize,
    /// Parts that need an id or a value, and have nothing in them.
    empty: usize,
}

impl Tally {
    /// For a file that is not a plan.
    pub fn new(max_bytes: usize) -> Self {
        let most_memory = max_bytes.saturating_mul(MEMORY_PER_BYTE).max(LEAST_MEMORY);
        Self { limits: None, counts: [0; _], max_bytes, most_memory, memory: 0, empty: 0 }
    }

    pub fn of_plan(options: &Options) -> Self {
        Self {
            limits: Some(options.limits).filter(|_| !options.is_for_server),
            ..Self::new(options.max_bytes)
        }
    }

    pub fn max_bytes(&self) -> usize {
        self.max_bytes
    }

    /// Counts the `nth` entry, from 1, of a list or a map.
    #[inline]
    pub fn add(&mut self, holder: Holder, nth: usize) -> Result<(), String> {
        // A message has no more fields than this, and their memory was counted with its entry in a
        // list.
        if matches!(holder, Holder::Map) && nth <= 16 {
            return Ok(());
        }
        let (part, bytes) = holder.entry(nth);
        if let (Some(part), Some(limits)) = (part, &self.limits) {
            let count = &mut self.counts[part as usize];
            *count = if part == Part::Values { nth } else { *count + 1 };
            if *count > part.limit(limits).1 {
                return Err(too_many(part, *count, limits));
            }
        } else if nth > self.most_memory / MEMORY_PER_ENTRY {
            return Err(self.too_long());
        }
        self.spend(bytes)
    }

    /// Notes that the latest entry of a list has nothing in it.
    pub fn note_empty(&mut self, holder: Holder) {
        if let Holder::List(Some(part), _) = holder {
            self.empty += usize::from(!matches!(part, Part::Cells | Part::Shares | Part::Samples));
        }
    }

    pub fn is_large(&self) -> bool {
        self.memory > LARGE
    }

    /// Ends the count. Empty parts take the most memory for their text, and are never valid, so a
    /// large plan that is full of them is not read only to say so.
    pub fn finish(&self) -> Result<(), String> {
        if self.limits.is_some() && self.is_large() && self.empty > MOST_FAULTS {
            return Err(format!("the plan has {} parts with nothing in them", self.empty));
        }
        Ok(())
    }

    #[inline]
    pub fn spend(&mut self, bytes: usize) -> Result<(), String> {
        self.memory = self.memory.saturating_add(bytes);
        self.check_memory(self.memory)
    }

    #[inline]
    pub fn check_memory(&self, bytes: usize) -> Result<(), String> {
        if bytes > self.most_memory { Err(self.too_large()) } else { Ok(()) }
    }

    #[cold]
    fn too_long(&self) -> String {
        let most = self.most_memory / MEMORY_PER_ENTRY;
        self.refusal(&format!("this list or map has more than {most} entries"))
    }

    #[cold]
    fn too_large(&self) -> String {
        let most = self.most_memory >> 20;
        self.refusal(&format!("the file would take more than {most} MiB of memory once read"))
    }

    fn refusal(&self, what: &str) -> String {
        format!("{what}, the most under the limit max-message-bytes of {}", self.max_bytes)
    }
}

#[cold]
fn too_many(part: Part, count: usize, limits: &Limits) -> String {
    describe(&part.excess(&format!("at least {count}"), limits))
}
