//! What was skipped or assumed while tables were read.

use std::collections::BTreeMap;

use crate::formats::diagnostic::{Diagnostic, Position};

/// After so many warnings, the rest are only counted.
const MOST_WARNINGS: usize = 20;

/// A line of one of the files.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Place {
    pub file: usize,
    pub line: usize,
}

pub struct Notes {
    files: Vec<String>,
    /// For each remark on rows: how many it is about, and the first.
    remarks: BTreeMap<String, (usize, Place)>,
    pub warnings: Vec<String>,
    pub skipped: usize,
}

impl Notes {
    pub fn new(files: Vec<String>) -> Self {
        Self { files, remarks: BTreeMap::new(), warnings: Vec::new(), skipped: 0 }
    }

    /// Notes that a row is skipped. `cause` completes the sentence "skipped, as …".
    pub fn skip(&mut self, place: Place, cause: &str) {
        self.skipped += 1;
        self.remark(place, format!("skipped, as {cause}"));
    }

    /// Notes a remark on a row. It is shown after the row's place, such as "line 3:".
    pub fn remark(&mut self, place: Place, remark: String) {
        let (count, first) = self.remarks.entry(remark).or_insert((0, place));
        (*count, *first) = (*count + 1, place.min(*first));
    }

    pub fn name(&self, place: Place) -> String {
        match &self.files[..] {
            [_] => format!("line {}", place.line),
            files => format!("line {} of {}", place.line, files[place.file]),
        }
    }

    /// A fault that is found once all files are read.
    pub fn fault(&self, place: Place, message: String) -> Diagnostic {
        match &self.files[..] {
            [_] => Diagnostic::at(Position { line: place.line, column: 1 }, message),
            _ => Diagnostic::whole_file(format!("{}: {message}", self.name(place))),
        }
    }

    pub fn into_warnings(mut self) -> Vec<String> {
        let mut remarks = Vec::from_iter(std::mem::take(&mut self.remarks));
        remarks.sort_by_key(|(_, (_, first))| *first);
        let worded = remarks.into_iter().map(|(remark, (count, first))| match count {
            1 => format!("{}: {remark}", self.name(first)),
            _ => format!("{} and {} more: {remark}", self.name(first), count - 1),
        });
        let mut warnings = Vec::from_iter(worded);
        warnings.append(&mut self.warnings);
        if warnings.len() > MOST_WARNINGS + 1 {
            let rest = warnings.split_off(MOST_WARNINGS).len();
            warnings.push(format!("there are {rest} more warnings on the passes"));
        }
        warnings
    }
}
