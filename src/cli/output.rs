//! Standard output, standard error and files.

use std::fs::{self, File};
use std::io::{self, BufWriter, ErrorKind, IsTerminal, Write};
use std::path::{Path, PathBuf};

use super::error::{Error, Exit};
use crate::formats::{Encode, write_json};
use crate::report::printable;

pub fn print(bytes: impl AsRef<[u8]>) -> Result<Exit, Error> {
    print_with(|out| out.write_all(bytes.as_ref()))
}

pub fn print_json(message: &dyn Encode) -> Result<Exit, Error> {
    print_with(|out| write_json(message, out))
}

/// Writes to standard output. It is not a failure if the reader closes the pipe, as `head` does.
fn print_with(
    write: impl FnOnce(&mut BufWriter<io::StdoutLock>) -> io::Result<()>,
) -> Result<Exit, Error> {
    let mut out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
    match write(&mut out).and_then(|()| out.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Error::failure(format!("cannot write to standard output: {error}")))
        }
        _ => Ok(Exit::Success),
    }
}

/// One line on standard error. If that is closed, there is nobody to tell.
pub fn tell(kind: &str, message: &str) {
    let _ = io::stderr().write_all(format!("{kind}: {}\n", printable(message)).as_bytes());
}

pub fn warn(warnings: &[String]) {
    warnings.iter().for_each(|warning| tell("warning", warning));
}

pub fn wants_colour() -> bool {
    io::stdout().is_terminal()
        && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
        && std::env::var_os("TERM").is_none_or(|term| term != "dumb")
}

/// A file to write, checked before any long work is done for it.
pub struct Destination(PathBuf);

impl Destination {
    pub fn new(path: &Path, inputs: &[&Path]) -> Result<Self, Error> {
        let refuse =
            |cause: &str| Err(Error::input(format!("cannot write {}: {cause}", path.display())));
        let real = path.canonicalize().unwrap_or_else(|_| path.into());
        if inputs.iter().any(|input| input.canonicalize().is_ok_and(|input| input == real)) {
            return refuse("it is an input of this command");
        }
        if real.is_dir() {
            return refuse("it is a folder");
        }
        if real.parent().is_some_and(|folder| folder != Path::new("") && !folder.is_dir()) {
            return refuse("its folder does not exist");
        }
        Ok(Self(real))
    }

    pub fn write(&self, bytes: &[u8]) -> Result<Exit, Error> {
        let is_device = self.0.exists() && !self.0.is_file();
        let written = if is_device { fs::write(&self.0, bytes) } else { self.replace(bytes) };
        written.map_err(|error| {
            Error::failure(format!("cannot write {}: {error}", self.0.display()))
        })?;
        Ok(Exit::Success)
    }

    /// Writes beside the file and then renames, so that a full disk leaves the old file whole.
    fn replace(&self, bytes: &[u8]) -> io::Result<()> {
        let draft = self.0.with_file_name(format!(".ptpn-{}.tmp", std::process::id()));
        let mut file = File::create_new(&draft)?;
        let keep_mode =
            fs::metadata(&self.0).map_or(Ok(()), |old| file.set_permissions(old.permissions()));
        let replaced = keep_mode
            .and_then(|()| file.write_all(bytes))
            .and_then(|()| file.sync_all())
            .and_then(|()| fs::rename(&draft, &self.0));
        if replaced.is_err() {
            let _ = fs::remove_file(&draft);
        }
        replaced
    }
}
