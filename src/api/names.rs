//! Looks up ids, and words what is wrong with one.

use std::cell::Cell;

use rustc_hash::FxHashMap;

/// An id as it appears in a message: quoted, escaped, and cut if it is absurdly long.
pub fn quoted(id: &str) -> String {
    const LONGEST: usize = 200;
    match id.char_indices().nth(LONGEST) {
        Some((cut, _)) => format!("{:?}…", &id[..cut]),
        None => format!("{id:?}"),
    }
}

/// Positions by id. The first of a repeated id keeps it.
pub struct Names<'a> {
    ids: Vec<&'a str>,
    /// Left empty for a few ids, where a scan is quicker.
    positions: FxHashMap<&'a str, u32>,
}

impl<'a> Names<'a> {
    const MOST_SCANNED: usize = 12;

    pub fn new(ids: impl IntoIterator<Item = &'a String>) -> Self {
        let ids: Vec<&str> = ids.into_iter().map(String::as_str).collect();
        let mut positions = FxHashMap::default();
        if ids.len() > Self::MOST_SCANNED {
            positions = ids.iter().enumerate().rev().map(|(at, &id)| (id, at as u32)).collect();
        }
        Self { ids, positions }
    }

    pub fn find(&self, id: &str) -> Option<u32> {
        if self.ids.len() > Self::MOST_SCANNED {
            self.positions.get(id).copied()
        } else {
            self.ids.iter().position(|known| *known == id).map(|at| at as u32)
        }
    }

    pub fn ids(&self) -> &[&'a str] {
        &self.ids
    }
}

/// Suggests the nearest id, for as long as that stays cheap: each suggestion reads every id.
pub struct Suggester {
    work_left: Cell<usize>,
}

impl Default for Suggester {
    fn default() -> Self {
        Self { work_left: Cell::new(5_000_000) }
    }
}

impl Suggester {
    /// "unknown event "x"; did you mean "y"?"
    pub fn unknown(&self, what: &str, id: &str, names: &Names<'_>) -> String {
        let reach = (id.len() / 2).max(2);
        let affordable = |known: &&&str| {
            let left = self.work_left.get().checked_sub(20 + known.len() * id.len());
            self.work_left.set(left.unwrap_or(0));
            left.is_some()
        };
        let distance =
            |known: &str| strsim::osa_distance(&known.to_lowercase(), &id.to_lowercase());
        let nearest = (names.ids.iter().take_while(affordable))
            .filter(|known| known.len().abs_diff(id.len()) <= reach)
            .map(|known| (distance(known), *known))
            .min_by_key(|(distance, _)| *distance)
            .filter(|(distance, _)| *distance <= reach && !id.is_empty());
        let longer = || {
            let mut ids = names.ids.iter().take_while(affordable).copied();
            ids.find(|known| id.len() > 2 && known.starts_with(id))
        };
        match nearest.map(|(_, known)| known).or_else(longer) {
            Some(known) => {
                format!("unknown {what} {}; did you mean {}?", quoted(id), quoted(known))
            }
            None => format!("unknown {what} {}", quoted(id)),
        }
    }
}
