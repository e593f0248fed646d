//! Reading a plan's file, with the defaults of the command line.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use super::Error;
use crate::formats::{self, Diagnostic, Options, PlanFile, Sigmas};

pub const DEFAULT_MAX_BYTES: usize = 256 << 20;
pub const DEFAULT_SIGMAS: Sigmas = Sigmas::Within(4.0);

/// `name` is what errors call the file. The plan is not yet validated.
pub(super) fn read_plan(path: &Path, name: &str) -> Result<PlanFile, Error> {
    let bytes = read_at_most(path, DEFAULT_MAX_BYTES + 1)
        .map_err(|error| Error::input(format!("cannot read {name}: {error}")))?;
    if bytes.len() > DEFAULT_MAX_BYTES {
        return Err(Error::input(format!("{name}: larger than {DEFAULT_MAX_BYTES} bytes")));
    }
    let options = Options {
        limits: Default::default(),
        is_for_server: false,
        max_bytes: DEFAULT_MAX_BYTES,
        sigmas: DEFAULT_SIGMAS,
        encoding: None,
        time_zone: None,
        file_name: name.into(),
        earlier_ids: Default::default(),
        stop: Default::default(),
    };
    formats::read_plan(bytes, &options).map_err(|faults| Error::in_file(name, &faults))
}

pub fn read_at_most(path: &Path, limit: usize) -> io::Result<Vec<u8>> {
    let (file, mut bytes) = (File::open(path)?, Vec::new());
    bytes.try_reserve_exact(file.metadata()?.len().min(limit as u64) as usize)?;
    file.take(limit as u64).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// A fault of the file `name`, in the form that editors can jump to.
pub fn line(name: &str, Diagnostic { position, message }: &Diagnostic) -> String {
    match position {
        Some(at) => format!("{name}:{}:{}: {message}", at.line, at.column),
        None => format!("{name}: {message}"),
    }
}
