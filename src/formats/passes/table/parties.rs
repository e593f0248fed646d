//! Finds the satellite and the station of a row: from its cells, or else from the titles, the
//! network file or the file's name.

use super::header::{
    ANTENNA, DESTINATION, FLAGS, Header, ID, LINK, SATELLITE, SATELLITE_ID, SOURCE, STATION,
    STATION_ID, STATUS, ZONE,
};
use super::names::{Listed, Mention, Role, cleaned, mentions};
use super::scan::is_time;
use super::sheet::{Row, is_blank};
use super::titles::{Subject, Titles};
use crate::formats::diagnostic::{Diagnostic, quote};

/// The columns that name a satellite, or a station.
#[derive(Default)]
struct Naming {
    name: Option<usize>,
    id: Option<usize>,
    others: Vec<usize>,
}

enum Link {
    Ends([usize; 2]),
    Joined(usize),
}

pub struct Parties<'a> {
    header: &'a Header,
    /// By role.
    naming: [Naming; 2],
    antenna: Option<usize>,
    link: Option<Link>,
}

impl<'a> Parties<'a> {
    /// Finds the columns that name satellites and stations. The `first` row settles headings that
    /// could mean two things.
    pub fn of(
        header: &'a Header,
        first: &Row,
        titles: &Titles<'_>,
        listed: &Listed,
    ) -> Result<Self, Diagnostic> {
        let mut satellite = Naming {
            name: header.column(SATELLITE)?,
            id: header.all(SATELLITE_ID).next(),
            others: header.all(SATELLITE_ID).chain(header.all("tle0 name")).collect(),
        };
        let mut station = Naming {
            name: header.column(STATION)?,
            id: header.all(STATION_ID).next(),
            others: header.all(STATION_ID).collect(),
        };
        let mut antenna = header.column(ANTENNA)?;
        let (source, destination) = (header.column(SOURCE)?, header.column(DESTINATION)?);
        let link = match (source.zip(destination), header.column(LINK)?) {
            _ if station.name.is_some() => None,
            (Some((from, to)), _) if satellite.name.is_none_or(|name| name == to) => {
                Some(Link::Ends([from, to]))
            }
            (_, joined) => joined.filter(|_| satellite.name.is_none()).map(Link::Joined),
        };
        if link.is_some() {
            (satellite, station) = Default::default();
        } else if station.name.is_none() && titles.subject.station.is_none() {
            station.name = antenna.take();
        }
        // If there is also a column "name", then "target" may be what the satellite observes.
        if let (Some(target), Some(name)) = (header.column("target")?, header.column("name")?)
            && satellite.name == Some(target)
        {
            let is_listed = |&column: &usize| listed.has(Role::Satellite, first.cell(column));
            let message = "either of the columns \"target\" and \"name\" could be the satellite; \
                           call that one \"satellite\"";
            let known = [target, name].into_iter().find(is_listed);
            satellite.name = Some(known.ok_or_else(|| header.fault(message.into()))?);
        }
        satellite.name = satellite.name.or(satellite.id);
        Ok(Self { header, naming: [satellite, station], antenna, link })
    }

    pub fn has_column(&self, role: Role) -> bool {
        self.link.is_some() || self.naming[role as usize].name.is_some()
    }

    /// What the row's own cells say of a link, if the table is one of links.
    pub fn link(&self, row: &Row, titles: &Titles<'_>) -> Result<Option<Subject>, Diagnostic> {
        let (column, subject) = match self.link {
            None => return Ok(None),
            Some(Link::Ends(ends)) => {
                (ends[0], titles.of_ends(ends.map(|at| row.cell(at)), Role::Satellite).map(Some))
            }
            Some(Link::Joined(column)) => (column, titles.of_link(row.cell(column))),
        };
        let subject = subject.and_then(|subject| {
            let names =
                |it: &Subject| [&it.satellite, &it.station].map(|it| it.as_deref() != Some(""));
            let whole = subject.filter(|it| names(it) == [true; 2]);
            whole.ok_or("expected a satellite and a station".into())
        });
        subject.map(Some).map_err(|cause| self.fault(row, column, &cause))
    }

    /// The remark to show if it had to be guessed which end of a link is the satellite.
    pub fn guess(&self, subject: &Subject) -> String {
        let [satellite, station] = match self.link {
            Some(Link::Ends(ends)) => ends.map(|at| self.header.name(at)),
            _ => [&subject.satellite, &subject.station].map(|it| it.as_deref().unwrap_or_default()),
        };
        format!(
            "{} is taken for the satellite and {} for the station; if it is the other way round, \
             list the stations in a network file",
            quote(satellite),
            quote(station)
        )
    }

    /// `None` if the table has no column for the role.
    pub fn mention(&self, role: Role, row: &Row) -> Result<Option<Mention>, Diagnostic> {
        let Naming { name: Some(column), id, others } = &self.naming[role as usize] else {
            return Ok(None);
        };
        let cell = |&at: &usize| cleaned(row.cell(at)).to_owned();
        let others = Vec::from_iter(others.iter().map(cell).filter(|it| !it.is_empty()));
        let name = Some(cell(column)).filter(|it| !it.is_empty()).or(others.first().cloned());
        match name {
            None => Err(self.fault(row, *column, "the cell is empty")),
            Some(name) if name.chars().all(|c| "\"'“”„〃".contains(c)) => {
                Err(self.fault(row, *column, "write the name in place of a ditto mark"))
            }
            Some(name) => {
                Ok(Some(Mention { name, id: id.as_ref().map(cell).unwrap_or_default(), others }))
            }
        }
    }

    pub fn antenna<'r>(&self, row: &'r Row) -> Option<&'r str> {
        let is_any = |cell: &&str| is_blank(cell) || cell.eq_ignore_ascii_case("any");
        self.antenna.map(|column| row.cell(column)).filter(|cell| !is_any(cell))
    }

    /// The headings of unused columns that hold words in this row, and so might hold names.
    pub fn unused(&self, row: &Row) -> Vec<String> {
        let known = [ANTENNA, ID, STATUS, FLAGS, ZONE, "note notes comment remarks vis"];
        let known = Vec::from_iter(known.into_iter().flat_map(|it| self.header.all(it)));
        let is_used = |at| known.contains(&at) || self.naming.iter().any(|it| it.name == Some(at));
        let has_words = |cell: &str| {
            cell.chars().filter(|c| c.is_alphabetic()).count() > 1
                && !is_time(cell)
                && !is_blank(cell)
        };
        let columns = (0..self.header.headings.len()).filter(|&at| has_words(row.cell(at)));
        columns.filter(|&at| !is_used(at)).take(5).map(|at| quote(self.header.name(at))).collect()
    }

    fn fault(&self, row: &Row, column: usize, cause: &str) -> Diagnostic {
        row.fault(column, format!("{}: {cause}", self.header.name(column)))
    }
}

/// What the names of the files say, for tables that do not name a satellite or a station.
pub struct FileNames<'a> {
    listed: &'a Listed,
    /// For each role, whether some file is named after a satellite or station of the network file.
    claimed: [bool; 2],
}

/// The names that a table lacks.
#[derive(Default)]
pub struct Supplied {
    /// By role.
    pub names: [Option<String>; 2],
    /// The role whose name is taken to change from one part of a report to the next, if their
    /// titles do not say.
    pub varying: Option<Role>,
    /// Whether a name is not one that the network file lists.
    pub is_guessed: bool,
}

impl<'a> FileNames<'a> {
    pub fn new<'s>(listed: &'a Listed, stems: impl Iterator<Item = &'s str>) -> Self {
        let mut claimed = [false; 2];
        for stem in stems {
            let mentioned = listed.mentioned_in(stem);
            claimed = [0, 1].map(|role| claimed[role] || mentioned[role].is_some());
        }
        Self { listed, claimed }
    }

    /// Supplies the names that a table lacks. `label` is the file's name, or a title in its place.
    /// `known` has the names that the table gives.
    pub fn supply(&self, label: &str, known: [Option<&str>; 2]) -> Supplied {
        let plain = label.trim_end_matches("Access").trim_end_matches([' ', '_', '-']);
        let link = Titles::new(self.listed).of_link(plain).ok().flatten();
        let is_guessed = link.is_some();
        let mut names = match link {
            Some(subject) => [subject.satellite, subject.station],
            None => self.listed.mentioned_in(label),
        };
        let is_spent = names.iter().any(Option::is_some)
            || known.iter().flatten().any(|name| mentions(label, name));
        let mut supplied = Supplied { is_guessed, ..Supplied::default() };
        let mut free_label = Some(label).filter(|label| !label.is_empty() && !is_spent);
        let order = match self.claimed {
            [false, true] => [Role::Station, Role::Satellite],
            _ => Role::BOTH,
        };
        for role in order.into_iter().filter(|&role| known[role as usize].is_none()) {
            let only = self.listed.only(role).filter(|_| !self.claimed[role as usize]);
            let name = names[role as usize].take().or(only.cloned()).unwrap_or_else(|| {
                supplied.is_guessed = true;
                supplied.varying.get_or_insert(role);
                free_label.take().unwrap_or(role.noun()).into()
            });
            supplied.names[role as usize] = Some(name);
        }
        let lacking = order.into_iter().find(|&role| known[role as usize].is_none());
        Supplied { varying: supplied.varying.or(lacking), ..supplied }
    }
}
