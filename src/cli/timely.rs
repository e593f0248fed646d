//! Holds the reading of a file to the time limit.

use std::path::Path;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use super::error::Error;

/// A file smaller than this is read in moments, and under any limit, so its faults are reported.
/// It must stay low, as a table of passes can make a plan hundreds of times its size.
const SMALL_BYTES: u64 = 64 << 10;
/// Any other file has at least this long.
const GRACE: Duration = Duration::from_millis(50);
/// As much as the main thread has, for parsers that recurse.
const STACK_BYTES: usize = 8 << 20;

/// What `read` makes of the file at `path`, or `None` if the deadline comes first. Neither a pipe
/// nor a parser can be told to stop, so the reading is then left to end with the process.
pub fn read<T: Send + 'static>(
    path: &Path,
    deadline: Option<Instant>,
    read: impl FnOnce() -> Result<T, Error> + Send + 'static,
) -> Result<Option<T>, Error> {
    let is_small = || path.metadata().is_ok_and(|it| it.is_file() && it.len() < SMALL_BYTES);
    let Some(deadline) = deadline.filter(|_| !is_small()) else { return read().map(Some) };
    let (sender, receiver) = mpsc::channel();
    let reader = thread::Builder::new().stack_size(STACK_BYTES);
    reader.spawn(move || sender.send(read()).ok()).map_err(Error::failure)?;
    match receiver.recv_timeout(deadline.saturating_duration_since(Instant::now()).max(GRACE)) {
        Ok(outcome) => outcome.map(Some),
        Err(RecvTimeoutError::Timeout) => Ok(None),
        Err(RecvTimeoutError::Disconnected) => Err(Error::failure("this is a bug in ptpn")),
    }
}
