//! libpq's password file, whose lines are `host:port:database:user:password`.

use std::fs;
use std::path::{Path, PathBuf};

use super::settings::Settings;
use super::target::Host;

#[derive(Default)]
pub struct Passfile(String);

impl Passfile {
    /// The file that is named, and then the one in `home`. Either may be missing.
    pub fn read(settings: &mut Settings, home: Option<&Path>) -> Self {
        let paths =
            [settings.get("passfile").map(PathBuf::from), home.map(|at| at.join(".pgpass"))];
        let mut lines = String::new();
        for path in paths.into_iter().flatten() {
            if is_shared(&path) {
                settings
                    .warn("passfile", &format!("others have access to {path:?}, so it is ignored"));
            } else if let Ok(text) = fs::read_to_string(&path) {
                lines += &(text + "\n");
            }
        }
        Self(lines)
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
