//! The files that a query writes besides its answer: a page, and exports.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use jiff::Timestamp;

use super::error::Error;
use super::output::{self, Destination};
use crate::api::{Query, v1};
use crate::report::{self, Answer, Export};

#[derive(clap::Args)]
pub struct DocumentArgs {
    /// Also write the answer as a self-contained page
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
    /// Also write the bookings as a table (.csv) or a calendar (.ics); may be repeated
    #[arg(long, value_name = "FILE")]
    export: Vec<PathBuf>,
    /// Export only what is on this resource, station or satellite; may be repeated
    #[arg(long, value_name = "ID", requires = "export")]
    resource: Vec<String>,
}

pub struct Documents<'a> {
    page: Option<Destination>,
    exports: Vec<(&'a Path, Export, Destination)>,
    resources: &'a [String],
    started: Instant,
}

impl DocumentArgs {
    /// Checks the path of each document, which must not be that of one of the `inputs`.
    pub fn prepare(
        &self,
        query: &Query,
        inputs: &[&Path],
        started: Instant,
    ) -> Result<Documents<'_>, Error> {
        let page = self.report.as_deref().map(|path| Destination::new(path, inputs)).transpose()?;
        let mut exports = Vec::new();
        for path in &self.export {
            let ending = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
            let export = match ending.as_str() {
                _ if matches!(query, Query::Weak { .. } | Query::Sweep { .. }) => {
                    Err("this query has many policies; use check without --weak, or evaluate")
                }
                _ if self.report.as_ref() == Some(path) => Err("it is also the report"),
                "csv" => Ok(Export::Csv),
                "ics" => Ok(Export::Calendar),
                _ => Err("its name must end in .csv or .ics"),
            };
            let export = export.map_err(|cause| refusal(path, cause))?;
            exports.push((path.as_path(), export, Destination::new(path, inputs)?));
        }
        Ok(Documents { page, exports, resources: &self.resource, started })
    }
}

impl Documents<'_> {
    pub fn are_wanted(&self) -> bool {
        self.page.is_some() || !self.exports.is_empty()
    }

    /// Refuses before the search what could not be written after it.
    pub fn check(&self, plan: &v1::Plan) -> Result<(), Error> {
        self.exports.iter().try_for_each(|(path, export, _)| {
            export.check(plan, self.resources).map_err(|cause| refusal(path, &cause))
        })
    }

    pub fn write(&self, answer: Answer) -> Result<(), Error> {
        if let Some(page) = &self.page {
            page.write(report::to_html(answer).as_bytes())?;
        }
        for (path, export, destination) in &self.exports {
            let Some(policy) = answer.policy() else {
                let warning = format!("there is no policy, so {} is not written", path.display());
                output::tell("warning", &warning);
                continue;
            };
            if *export == Export::Calendar {
                await_new_second(self.started);
            }
            let bytes = export.write(answer, policy, self.resources);
            destination.write(&bytes.map_err(|cause| refusal(path, &cause))?)?;
        }
        Ok(())
    }
}

/// Waits for the next second if this command started in the present one. A calendar's revision is
/// the second in which it is written, so it then exceeds that of any earlier command.
fn await_new_second(started: Instant) {
    let into_second =
        Duration::from_nanos(Timestamp::now().subsec_nanosecond().unsigned_abs().into());
    if started.elapsed() <= into_second {
        std::thread::sleep(Duration::from_secs(1) - into_second);
    }
}

fn refusal(path: &Path, cause: &str) -> Error {
    Error::input(format!("cannot export to {}: {cause}", path.display()))
}
