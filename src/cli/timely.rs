//! Holds the reading of files to the time limit.

use std::path::Path;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use super::error::{Error, Exit};
use crate::stop::Stop;

/// Files smaller than this load almost at once, and after that their reader can be stopped.
const SMALL_BYTES: u64 = 64 << 10;
/// Any reading has at least this long, so that a small file's faults are reported under any limit.
const GRACE: Duration = Duration::from_millis(50);
/// As much as the main thread has, for parsers that recurse.
const STACK_BYTES: usize = 8 << 20;

/// What `read` makes of the files, or `None` if the deadline comes first. A pipe cannot be told to
/// stop, nor can the freeing of a large plan, so the reading is then left to end with the process.
pub fn read<T: Send + 'static>(
    paths: &[&Path],
    deadline: Option<Instant>,
    read: impl FnOnce(Stop) -> Result<T, Error> + Send + 'static,
) -> Result<Option<T>, Error> {
    let deadline = deadline.map(|deadline| deadline.max(Instant::now() + GRACE));
    let read = move || match read(Stop::new(deadline)) {
        Err(Error { exit: Exit::NoAnswer, .. }) => Ok(None),
        outcome => outcome.map(Some),
    };
    let is_small =
        |path: &&Path| path.metadata().is_ok_and(|it| it.is_file() && it.len() < SMALL_BYTES);
    let Some(deadline) = deadline.filter(|_| !paths.iter().all(is_small)) else { return read() };
    let (sender, receiver) = mpsc::channel();
    let reader = thread::Builder::new().stack_size(STACK_BYTES);
    reader.spawn(move || sender.send(read()).ok()).map_err(Error::failure)?;
    match receiver.recv_timeout(deadline.saturating_duration_since(Instant::now())) {
        Ok(outcome) => outcome,
        Err(RecvTimeoutError::Timeout) => Ok(None),
        Err(RecvTimeoutError::Disconnected) => Err(Error::failure("this is a bug in ptpn")),
    }
}
