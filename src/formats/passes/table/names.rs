//! One name for each satellite and each station, however the rows call it.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};

use unicode_normalization::UnicodeNormalization;

use super::sheet::is_blank;
use crate::formats::diagnostic::quote;

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Satellite,
    Station,
}

impl Role {
    pub const BOTH: [Self; 2] = [Self::Satellite, Self::Station];

    pub fn other(self) -> Self {
        Self::BOTH[1 - self as usize]
    }

    pub fn noun(self) -> &'static str {
        ["satellite", "station"][self as usize]
    }
}

/// A name with case, spacing and Unicode form normalised, so that its spellings compare equal.
pub fn folded(name: &str) -> String {
    let name = name.nfkc().filter(|c| !c.is_control() || c.is_whitespace()).collect::<String>();
    Vec::from_iter(name.trim_end_matches('.').split_whitespace()).join(" ").to_lowercase()
}

/// The names that the network file has, by role and by their folded forms.
#[derive(Default)]
pub struct Listed([BTreeMap<String, String>; 2]);

impl Listed {
    pub fn new(names: [Vec<&String>; 2]) -> Self {
        Self(names.map(|names| names.into_iter().map(|it| (folded(it), it.clone())).collect()))
    }

    pub fn has(&self, role: Role, name: &str) -> bool {
        self.0[role as usize].contains_key(&folded(name))
    }

    pub fn role_of(&self, name: &str) -> Option<Role> {
        Role::BOTH.into_iter().find(|&role| self.has(role, name) && !self.has(role.other(), name))
    }

    pub fn only(&self, role: Role) -> Option<&String> {
        self.0[role as usize].values().next().filter(|_| self.0[role as usize].len() == 1)
    }

    /// For each role, the name from the network file that the text mentions as whole words, if
    /// there is only one.
    pub fn mentioned_in(&self, text: &str) -> [Option<String>; 2] {
        self.0.each_ref().map(|names| {
            let found = Vec::from_iter(names.values().filter(|name| mentions(text, name)));
            let longest = found.iter().max_by_key(|name| name.len())?;
            found.iter().all(|name| mentions(longest, name)).then(|| longest.to_string())
        })
    }
}

/// Whether the text has the name, with any case and punctuation, and not as part of a longer word.
pub fn mentions(text: &str, name: &str) -> bool {
    let [text, name] = [text, name].map(|text| {
        let text = text.to_lowercase();
        let words = text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
        format!(" {} ", Vec::from_iter(words).join(" "))
    });
    text.contains(&name)
}

/// The names and ids by which one row refers to its satellite, or to its station.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Mention {
    pub name: String,
    /// A number or code that tells it from others, whatever their names. May be empty.
    pub id: String,
    /// Further names and ids, by which the network file may know it.
    pub others: Vec<String>,
}

/// One of several satellites, or stations, that have the same name and different ids.
pub struct Namesake {
    pub role: Role,
    pub common: String,
    /// The name with its id added.
    pub own: String,
}

/// The distinct mentions of one role, each with its serial number and how often it occurs.
#[derive(Default)]
pub struct Mentions(HashMap<Mention, (usize, usize)>);

/// A name as a cell has it, less what a service or the TLE format puts in front.
pub fn cleaned(cell: &str) -> &str {
    let own =
        if cell.starts_with("arn:") { cell.rsplit('/').next() } else { cell.strip_prefix("0 ") };
    Some(own.unwrap_or(cell)).filter(|name| !is_blank(name)).unwrap_or_default()
}

impl Mentions {
    pub fn number(&mut self, mention: Mention) -> usize {
        let next = self.0.len();
        let (number, uses) = self.0.entry(mention).or_insert((next, 0));
        *uses += 1;
        *number
    }

    /// Picks a name for each mention, in order of their numbers. All mentions of one satellite or
    /// station get its commonest name, or one antenna would be booked as two. Different ones that
    /// share a name get their ids appended.
    pub fn resolve(
        self,
        role: Role,
        listed: &Listed,
        namesakes: &mut Vec<Namesake>,
        warnings: &mut Vec<String>,
    ) -> Vec<String> {
        let mut mentions = Vec::from_iter(self.0);
        mentions.sort_by_key(|&(_, (number, uses))| (Reverse(uses), number));
        // Satellites that have no catalogue number yet often share a placeholder, 0 or 99999.
        let id = |it: &Mention| {
            let id = folded(&it.id).trim_start_matches('0').to_owned();
            Some(id).filter(|id| !id.is_empty() && id != "99999")
        };
        let mut id_of_name: HashMap<String, Option<String>> = HashMap::new();
        for (mention, _) in mentions.iter().filter(|it| id(&it.0).is_some()) {
            let known = id_of_name.entry(folded(&mention.name)).or_insert(id(mention));
            known.take_if(|known| Some(&*known) != id(mention).as_ref());
        }
        let mut things: BTreeMap<Result<String, String>, Vec<_>> = BTreeMap::new();
        for (mention, (number, _)) in &mentions {
            let name = folded(&mention.name);
            let id = id(mention).or_else(|| id_of_name.get(&name)?.clone());
            things.entry(id.ok_or(name)).or_default().push((mention, *number));
        }
        let best_name = |own: &[(&Mention, usize)]| {
            let names = own.iter().map(|it| &it.0.name);
            let others = own.iter().flat_map(|(it, _)| it.others.iter().chain([&it.id]));
            let known = names.chain(others).find(|name| listed.has(role, name));
            known.unwrap_or(&own[0].0.name).nfc().collect::<String>()
        };
        let mut uses = HashMap::new();
        things.values().for_each(|own| *uses.entry(folded(&best_name(own))).or_insert(0) += 1);
        let (mut names, noun) = (vec![String::new(); mentions.len()], role.noun());
        for (id, own) in &things {
            let mut name = best_name(own);
            let mut spellings = own.iter().map(|it| &it.0.name);
            if let Ok(id) = id
                && uses[&folded(&name)] > 1
            {
                let own = format!("{name} ({id})");
                let common = std::mem::replace(&mut name, own.clone());
                let [one, other] = [&common, &own].map(|it| quote(it));
                warnings.push(format!("several {noun}s are called {one}, so one is {other}"));
                namesakes.push(Namesake { role, common, own });
            } else if let Some(other) = spellings.find(|it| folded(it) != folded(&own[0].0.name)) {
                let (one, other) = (quote(&own[0].0.name), quote(other));
                warnings.push(format!("{one} and {other} have the same id, and are one {noun}"));
            }
            own.iter().for_each(|&(_, number)| names[number] = name.clone());
        }
        names
    }
}
