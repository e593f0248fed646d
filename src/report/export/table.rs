//! A policy's bookings as CSV.

use super::Wanted;
use crate::report::document::printable;
use crate::report::numbers::decimal;
use crate::report::roster::{Booked, Change, Changes, Hold, Roster};

const COLUMNS: [&str; 13] = [
    "id",
    "name",
    "resource",
    "start",
    "end",
    "hold_start",
    "hold_end",
    "state",
    "amount",
    "risk",
    "change",
    "satellite",
    "station",
];

pub fn write<'a>(
    roster: &Roster<'a>,
    changes: &Changes<'a>,
    wanted: &Wanted,
) -> csv::Result<Vec<u8>> {
    let clock = roster.words().clock;
    let time = |time| clock.instant(time).map_or_else(|| decimal(time), |it| it.to_string());
    // Quotes keep a cell whole in a spreadsheet that also splits at semicolons or spaces.
    let mut writer = csv::WriterBuilder::new()
        .quote_style(csv::QuoteStyle::Always)
        .terminator(csv::Terminator::CRLF)
        .from_writer(Vec::new());
    writer.write_record(COLUMNS)?;
    // A pass has one row, on its antenna, unless only its radio is asked for.
    let has_row = |booked: &Booked, hold: &Hold| {
        let is_antenna =
            |it: &Hold| roster.equipment.contains(it.resource) && wanted.has(it.resource);
        roster.contacts[booked.index].pass.is_none()
            || is_antenna(hold)
            || !booked.holds.iter().any(is_antenna)
    };
    let lanes = roster.lanes().into_iter().filter(|(resource, _)| wanted.has(&resource.id));
    for (booked, hold) in lanes
        .flat_map(|(_, holds)| holds)
        .filter(|(it, hold)| has_row(it, hold) && !changes.is_void(it))
    {
        let pass = roster.contacts[booked.index].pass;
        writer.write_record([
            cell(&roster.contacts[booked.index].id),
            cell(&booked.label),
            cell(hold.resource),
            time(booked.start),
            time(booked.end),
            time(hold.from),
            time(hold.until),
            cell(&hold.booking.state),
            hold.booking.amount.unwrap_or(1).to_string(),
            cell(&roster.risks_of(booked).join("; ")),
            // A contact that was lost and is booked again is shown as moved.
            changes
                .of(booked.index)
                .map_or("", |it| if it == Change::Added { "added" } else { "moved" })
                .into(),
            cell(pass.map_or("", |it| &it.satellite)),
            cell(pass.map_or("", |it| &it.station)),
        ])?;
    }
    let table = writer.into_inner().map_err(|error| error.into_error())?;
    // Without a byte-order mark, Excel takes UTF-8 for the system's code page.
    Ok(if table.is_ascii() { table } else { ["\u{feff}".as_bytes(), &table].concat() })
}

/// Text that no spreadsheet takes for a formula.
fn cell(text: &str) -> String {
    let text = printable(text);
    let is_formula = text.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
    if is_formula { format!("'{text}") } else { text.into() }
}
