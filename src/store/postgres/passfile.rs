//! libpq's password file, whose lines are `host:port:database:user:password`.

use std::fs;
use std::path::{Path, PathBuf};

use super::settings::Settings;
use super::target::Host;

#[derive(Default)]
pub struct Passfile(String);

impl Passfile {
    /// The file that is named or, only if none is, the one in `home`.
    pub fn read(settings: &mut Settings, home: Option<&Path>) -> Self {
        let named = settings.get("passfile").map(PathBuf::from);
        let default = || home.map(|at| at.join(".pgpass")).filter(|path| path.exists());
        let Some(path) = named.or_else(default) else { return Self::default() };
        let fault = match fs::read_to_string(&path) {
            Ok(_) if is_shared(&path) => {
                format!("others have access to {path:?}, so it is ignored")
            }
            Ok(lines) => return Self(lines),
            Err(error) => format!("cannot read {path:?}: {error}"),
        };
        // As in libpq this is no error, since the server may ask for no password.
        settings.warn("passfile", &fault);
        Self::default()
    }

    pub fn find(&self, host: &Host, dbname: &str, user: &str) -> Option<String> {
        let port = host.port.to_string();
        let fits = |field: &str, value: &str| field == "*" || field == value;
        self.0.lines().filter(|line| !line.starts_with('#')).find_map(|line| {
            let fields = fields(line);
            let [name, number, database, role, password @ ..] = &fields[..] else { return None };
            let is_host = fits(name, &host.name) || (host.is_socket() && name == "localhost");
            let is_match =
                is_host && fits(number, &port) && fits(database, dbname) && fits(role, user);
            (is_match && !password.is_empty()).then(|| password.join(":"))
        })
    }
}

#[cfg(unix)]
fn is_shared(path: &Path) -> bool {
    use std::os::unix::fs::PermissionsExt;
    fs::metadata(path).is_ok_and(|file| file.permissions().mode() & 0o77 != 0)
}

#[cfg(not(unix))]
fn is_shared(_: &Path) -> bool {
    false
}

/// Splits at the colons that have no backslash before them.
fn fields(line: &str) -> Vec<String> {
    let (mut fields, mut field, mut letters) = (Vec::new(), String::new(), line.chars());
    while let Some(letter) = letters.next() {
        match letter {
            ':' => fields.push(std::mem::take(&mut field)),
            '\\' => field.push(letters.next().unwrap_or('\\')),
            _ => field.push(letter),
        }
    }
    fields.push(field);
    fields
}
