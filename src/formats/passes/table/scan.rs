//! Text into sheets: a spreadsheet's CSV, or a report with aligned columns, titles and statistics.

use std::rc::Rc;

use csv_core::ReadRecordResult;

use super::header::{Header, LENGTH, RISE, SET, key, unit};
use super::sheet::{Most, Row, Sheet, Title};
use super::zone::Zone;
use crate::formats::diagnostic::Diagnostic;
use crate::stop::Pace;

/// How far down a file its first header may be. A report lists the pairs that have no passes too.
const MOST_TITLE_LINES: usize = 5_000;
/// After a line that could be the header, this many more are searched for a better one.
const LOOK_AHEAD: usize = 100;
const MOST_CELLS: usize = 20_000;
const MOST_HEADINGS: usize = 2_000;
const MOST_ROW_BYTES: usize = 1 << 20;
const MOST_HEADER_BYTES: usize = 32 << 10;
/// Reading stops at this many: a fault in so many rows is likely to be in the rest too.
pub const MOST_BAD_ROWS: usize = 100;
/// The first delimiter wins a tie. That is not the comma, which in a table of one column is more
/// likely a decimal comma.
const DELIMITERS: [u8; 4] = *b";,\t|";

#[derive(Clone, Copy, PartialEq)]
enum Layout {
    /// Cells are separated by the entry of `DELIMITERS` with this index.
    Delimited(usize),
    /// Two spaces or more stand between cells.
    Aligned,
}

/// What a table is of.
#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Passes,
    /// It may have a single column.
    Lengths,
}

/// The start of a line, by its offset and its number.
#[derive(Clone, Copy)]
struct Place {
    offset: usize,
    line: usize,
}

struct Record<'a> {
    row: Row,
    /// As the file has it. Quotes may make it several lines.
    raw: &'a str,
    next: Place,
}

pub struct Scanner<'a> {
    text: &'a str,
    readers: [csv_core::Reader; 4],
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

/// A header, where it is, and how the rows under it are split.
pub struct Start {
    header: Header,
    layout: Layout,
    place: Place,
    /// The first line under the header.
    body: Place,
}

/// Sorts the lines under a file's first header into sheets.
struct SheetBuilder {
    kind: Kind,
    layout: Layout,
    /// The sheet that rows are being added to.
    sheet: Sheet,
    finished: Vec<Sheet>,
    faults: Vec<Diagnostic>,
    /// What has been read toward the limit on rows. A row counts twice, and any other line once.
    half_rows: usize,
    /// The lines are in a block of statistics, which lasts until the next header or row.
    in_statistics: bool,
    /// The lines are under the header of another kind of table, such as one of azimuths.
    in_other_table: bool,
}

impl<'a> Scanner<'a> {
    pub fn new(text: &'a str) -> Self {
        let readers = DELIMITERS.map(|it| csv_core::ReaderBuilder::new().delimiter(it).build());
        Self { text, readers, bytes: vec![0; MOST_ROW_BYTES], ends: vec![0; MOST_CELLS] }
    }

    /// The first of the lines near the top that name the most columns.
    pub fn start(&mut self, kind: Kind) -> Option<Start> {
        let score = |header: &Header| match kind {
            Kind::Passes => header.score().saturating_sub(1),
            Kind::Lengths => header.score() + usize::from(header.has(LENGTH)),
        };
        let (mut best, mut last) = (None::<Start>, MOST_TITLE_LINES);
        let mut place = Place { offset: 0, line: 1 };
        while place.offset < self.text.len().min(4 * MOST_ROW_BYTES) && place.line <= last {
            if let Some(found) = self.header_at(place, score)
                && best.as_ref().is_none_or(|best| score(&found.header) > score(&best.header))
            {
                (last, best) = (last.min(place.line + LOOK_AHEAD), Some(found));
            }
            place = self.line_at(place).1;
        }
        best
    }

    /// Reads the file from its first header on. A row that cannot be split into the header's cells
    /// is a fault.
    pub fn sheets(
        &mut self,
        start: Start,
        kind: Kind,
        most: Most,
        pace: &mut Pace<'_>,
    ) -> Result<Vec<Sheet>, Vec<Diagnostic>> {
        let mut place = start.body;
        let titles = self.titles_above(start.place, start.layout);
        let mut builder = SheetBuilder::new(kind, start, titles);
        while place.offset < self.text.len() && builder.faults.len() < MOST_BAD_ROWS {
            let here = self.skip_empty_lines(place);
            let Some(Record { row, raw, next }) = self.record(here, builder.layout, usize::MAX)
            else {
                let message = "this row is too long; is a quote not closed?".into();
                builder.faults.push(Row::new(here.line, []).fault(0, message));
                break;
            };
            place = next;
            pace.spend(8 + raw.len() / 4).map_err(Diagnostic::from)?;
            if raw.contains('\n') && takes_in_rows(&row, raw) {
                let message = "a quote is not closed on this line, and takes in the rows below";
                builder.faults.push(row.fault(0, message.into()));
                continue;
            }
            if is_rule(raw) {
                continue;
            }
            builder.count_line(row.line, most)?;
            let has_time = row.cells().any(is_time);
            builder.note_statistics_title(&row, raw, has_time);
            if is_statistic(&row, builder.in_statistics) || is_repeat(&row, &builder.sheet.header) {
                continue;
            }
            if !has_time && let Some(found) = self.later_header_at(here, raw) {
                place = found.body;
                builder.add_header(found);
            } else {
                builder.add_line(row, raw, has_time);
            }
        }
        builder.finish()
    }

    fn skip_empty_lines(&self, place: Place) -> Place {
        let count = self.text[place.offset..].bytes().take_while(|&byte| byte == b'\n').count();
        Place { offset: place.offset + count, line: place.line + count }
    }

    /// Any header after the first must name a rise, and a set or a length.
    fn later_header_at(&mut self, place: Place, raw: &str) -> Option<Start> {
        if !may_name_a_rise(raw) {
            return None;
        }
        let is_complete = |it: &Header| it.has(RISE) && (it.has(SET) || it.has(LENGTH));
        self.header_at(place, |header| if is_complete(header) { header.score() } else { 0 })
    }

    fn titles_above(&mut self, top: Place, layout: Layout) -> Vec<Title> {
        let (mut titles, mut place) = (Vec::new(), Place { offset: 0, line: 1 });
        while place.offset < top.offset {
            let (raw, next) = self.line_at(place);
            let row = self.record(place, layout, raw.len()).map(|it| it.row).unwrap_or_default();
            let is_stray =
                !raw.starts_with('#') && row.cells().filter(|it| is_time(it)).count() > 1;
            titles.extend((!is_rule(raw)).then(|| Title { is_stray, ..title(&row, raw) }));
            place = next;
        }
        titles
    }

    fn line_at(&self, place: Place) -> (&'a str, Place) {
        let line = self.text[place.offset..].split('\n').next().unwrap_or_default();
        (line, Place { offset: place.offset + line.len() + 1, line: place.line + 1 })
    }

    /// The line as a header, split in the way that scores most, if any scores.
    fn header_at(&mut self, place: Place, score: impl Fn(&Header) -> usize) -> Option<Start> {
        let line = self.line_at(place).0;
        if line.len() > MOST_HEADER_BYTES || !line.contains(char::is_alphabetic) {
            return None;
        }
        let delimited = (0..DELIMITERS.len())
            .filter(|&at| at == 0 || line.contains([DELIMITERS[at] as char, '"']))
            .map(Layout::Delimited);
        let (mut best, mut most) = (None, 0);
        for layout in delimited
            .chain(line.trim().replace('\u{a0}', " ").contains("  ").then_some(Layout::Aligned))
        {
            let Some(Record { row, next, .. }) = self.record(place, layout, MOST_HEADER_BYTES)
            else {
                continue;
            };
            let header = Header::new(place.line, row.cells().take(MOST_HEADINGS));
            if score(&header) > most {
                (most, best) = (score(&header), Some(Start { header, layout, place, body: next }));
            }
        }
        best.map(|start| self.with_units(start))
    }

    /// Joins a line of units and zones to the header above it.
    fn with_units(&mut self, start: Start) -> Start {
        let is_note = |cell: &str| {
            let is_word = unit(cell).is_some() || Zone::stated_in_heading(cell).is_some();
            is_word || cell.starts_with(['(', '[']) || ["deg", "km", "-"].contains(&cell)
        };
        let below = self.record(start.body, start.layout, MOST_HEADER_BYTES);
        let Some(Record { row, next, .. }) = below.filter(|it| {
            it.row.width() == start.header.headings.len()
                && !is_rule(it.raw)
                && it.row.filled().all(is_note)
        }) else {
            return start;
        };
        let joined =
            start.header.headings.iter().zip(row.cells()).map(|(heading, note)| {
                match note.trim_matches(['(', ')', '[', ']', '-']) {
                    "" => heading.text.clone(),
                    note => format!("{} ({note})", heading.text),
                }
            });
        let joined = Vec::from_iter(joined);
        let header = Header::new(start.header.line, joined.iter().map(String::as_str));
        Start { header, body: next, ..start }
    }

    /// Looks at no more than `most` bytes. `None` if it has too many bytes or cells.
    fn record(&mut self, place: Place, layout: Layout, most: usize) -> Option<Record<'a>> {
        let rest = self.text.get(place.offset..)?;
        let Some(Layout::Delimited(delimiter)) = Some(layout).filter(|_| !rest.starts_with('\n'))
        else {
            let (raw, next) = self.line_at(place);
            // Text that is copied from a page has no-break spaces.
            let plain = raw.replace('\u{a0}', " ");
            let cells = plain.split("  ").flat_map(|it| it.split('\t'));
            let row =
                Row::new(place.line, cells.filter(|it| !it.trim().is_empty()).take(MOST_CELLS));
            return Some(Record { row, raw, next }).filter(|_| raw.len() <= MOST_ROW_BYTES);
        };
        let input = &rest.as_bytes()[..rest.len().min(most)];
        let (reader, [mut read, mut written, mut cells]) = (&mut self.readers[delimiter], [0; 3]);
        reader.reset();
        loop {
            let (bytes, ends) = (&mut self.bytes[written..], &mut self.ends[cells..]);
            let (result, more_read, more_written, more_cells) =
                reader.read_record(&input[read..], bytes, ends);
            (read, written, cells) = (read + more_read, written + more_written, cells + more_cells);
            match result {
                ReadRecordResult::InputEmpty => {}
                ReadRecordResult::Record | ReadRecordResult::End => break,
                ReadRecordResult::OutputFull | ReadRecordResult::OutputEndsFull => return None,
            }
        }
        let (text, ends) = (str::from_utf8(&self.bytes[..written]).ok()?, &self.ends[..cells]);
        let starts = [0].into_iter().chain(ends.iter().copied());
        let cells = starts.zip(ends).map(|(start, &end)| text.get(start..end).unwrap_or_default());
        let raw = rest.get(..read)?;
        let lines = raw.bytes().filter(|&byte| byte == b'\n').count();
        let next = Place { offset: place.offset + read, line: place.line + lines };
        Some(Record { row: Row::new(place.line, cells), raw: raw.trim_end_matches('\n'), next })
    }
}

impl SheetBuilder {
    fn new(kind: Kind, start: Start, titles: Vec<Title>) -> Self {
        Self {
            kind,
            layout: start.layout,
            sheet: Sheet { titles, header: Rc::new(start.header), rows: Vec::new() },
            finished: Vec::new(),
            faults: Vec::new(),
            half_rows: 0,
            in_statistics: false,
            in_other_table: false,
        }
    }

    fn count_line(&mut self, line: usize, most: Most) -> Result<(), Diagnostic> {
        self.half_rows += 1;
        if self.half_rows > most.rows.saturating_mul(2) {
            return Err(most.passed_at(line));
        }
        Ok(())
    }

    /// A title such as "Global Statistics" opens a block of statistics.
    fn note_statistics_title(&mut self, row: &Row, raw: &str, has_time: bool) {
        self.in_statistics |=
            !has_time && row.filled().count() == 1 && key(raw).ends_with("statistics");
    }

    fn add_header(&mut self, start: Start) {
        self.end_sheet();
        self.layout = start.layout;
        self.in_statistics = false;
        self.in_other_table = false;
        self.sheet.header = Rc::new(start.header);
        // Text above a header is an ordinary title, unless it has two times as a row would.
        for title in &mut self.sheet.titles {
            title.is_stray &= times_in(&title.text) > 1;
        }
    }

    /// Adds a line that is no header: as a title of the next sheet, as a fault, or as a row.
    fn add_line(&mut self, row: Row, raw: &str, has_time: bool) {
        let filled = row.filled().count();
        let is_comment = raw.starts_with("# ") || raw.starts_with('#') && filled == 1;
        if is_comment || self.in_other_table || !self.looks_like_row(filled, has_time) {
            // The header of another table has several headings, with units in brackets.
            self.in_other_table |=
                self.layout == Layout::Aligned && filled > 2 && raw.contains('(') && !is_comment;
            self.end_sheet();
            let is_stray = !is_comment && !self.in_statistics && !is_remark(raw);
            self.sheet.titles.push(Title { is_stray, ..title(&row, raw) });
        } else if let Some(message) = misfit(&row, self.sheet.header.headings.len(), self.layout) {
            self.faults.push(row.fault(0, message));
        } else {
            self.in_statistics = false;
            self.half_rows += 1;
            self.sheet.rows.push(row);
        }
    }

    /// A row has a time, or fills most columns. Only in a table of lengths may it be a single cell.
    fn looks_like_row(&self, filled: usize, has_time: bool) -> bool {
        let fills_most_columns = self.layout != Layout::Aligned
            && 2 * filled > self.sheet.header.headings.len()
            && !self.in_statistics;
        if filled > 1 {
            has_time || fills_most_columns
        } else {
            self.kind == Kind::Lengths && fills_most_columns
        }
    }

    /// Starts a new sheet under the same header, unless the present one has no rows yet.
    fn end_sheet(&mut self) {
        if !self.sheet.rows.is_empty() {
            let header = Rc::clone(&self.sheet.header);
            let next = Sheet { titles: Vec::new(), header, rows: Vec::new() };
            self.finished.push(std::mem::replace(&mut self.sheet, next));
        }
    }

    fn finish(mut self) -> Result<Vec<Sheet>, Vec<Diagnostic>> {
        self.finished.push(self.sheet);
        if self.faults.is_empty() { Ok(self.finished) } else { Err(self.faults) }
    }
}

/// A spreadsheet quotes a title, pads it with empty cells, or gives a key and its value a cell each.
fn title(row: &Row, raw: &str) -> Title {
    let text = match Vec::from_iter(row.filled())[..] {
        [] => raw.into(),
        [key, value] if !key.contains([':', '-']) && key.split(' ').count() <= 2 => {
            format!("{key}: {value}")
        }
        ref cells => cells.join(", ").replace(":,", ":"),
    };
    let text = text.trim_start_matches(['#', ' ']).into();
    Title { line: row.line, text, is_stray: false, is_comment: raw.starts_with('#') }
}

/// A test that rules out most lines far more quickly than reading them as headers.
fn may_name_a_rise(line: &str) -> bool {
    let line = line.to_lowercase();
    ["aos", "rise", "start", "begin", "acquisition", "from"].iter().any(|word| line.contains(word))
}

fn times_in(text: &str) -> usize {
    text.split([' ', ',', ';', '\t', '|']).filter(|word| has_clock_time(word)).count()
}

fn has_clock_time(text: &str) -> bool {
    let is_time = |it: &[u8]| it[1] == b':' && it[0].is_ascii_digit() && it[2].is_ascii_digit();
    text.as_bytes().windows(3).any(is_time)
}

/// By its looks alone: it has a time of day, or is a long count such as Unix seconds.
pub fn is_time(cell: &str) -> bool {
    let is_count = cell.bytes().all(|byte| byte.is_ascii_digit() || b".TZ".contains(&byte));
    has_clock_time(cell) || is_count && cell.bytes().take_while(u8::is_ascii_digit).count() >= 5
}

/// Whether a quoted cell has swallowed the rows below it. A note may rightly span lines, but a
/// ditto mark opens a quote by accident.
fn takes_in_rows(row: &Row, raw: &str) -> bool {
    let is_row =
        |line: &str| line.matches([',', ';', '\t', '|']).count() > 1 && has_clock_time(line);
    raw.matches('"').count() % 2 == 1 || row.cells().flat_map(str::lines).any(is_row)
}

/// Whether a line is a horizontal rule, or an empty row.
fn is_rule(raw: &str) -> bool {
    raw.chars().all(|c| c.is_whitespace() || "-=_:+*,;|\"\u{feff}".contains(c))
}

/// Whether a row repeats a header that has no column of rises. Any other repeated header is read
/// again as a header.
fn is_repeat(row: &Row, header: &Header) -> bool {
    let same = |(at, cell): (usize, &str)| {
        cell.is_empty() || header.headings.get(at).is_some_and(|it| it.text == cell)
    };
    row.cells().enumerate().all(same) && !header.has(RISE)
}

/// STK's rows of statistics repeat the times of the shortest and the longest pass.
fn is_statistic(row: &Row, in_statistics: bool) -> bool {
    const WORDS: [&str; 10] =
        ["min", "minimum", "max", "maximum", "mean", "average", "median", "std", "total", "sum"];
    let label = row.filled().next().unwrap_or_default();
    let (word, rest) = label.split_once([' ', ':']).unwrap_or((label, ""));
    let is_among = |words: &[&str]| words.iter().any(|it| word.eq_ignore_ascii_case(it));
    is_among(&WORDS)
        && (in_statistics && !rest.contains(|c: char| c.is_ascii_digit())
            || rest.eq_ignore_ascii_case("duration")
            || is_among(&["total", "sum"])
                && !row.cells().any(|it| times_in(it) > 0 && it.len() > 9))
}

/// Whether a line is one of those that reports print between their tables.
fn is_remark(raw: &str) -> bool {
    raw.starts_with("```") || raw.starts_with("Number of events") || says_no_passes(raw)
}

/// Whether the text says, in the words of STK or GMAT, that there are no passes.
pub fn says_no_passes(text: &str) -> bool {
    text.contains("No Access Found") || text.contains("no contact events")
}

fn misfit(row: &Row, width: usize, layout: Layout) -> Option<String> {
    match layout {
        Layout::Aligned if row.width() != width => Some(format!(
            "this row has {} cells, and the header {width}; two spaces or more end a cell",
            row.width()
        )),
        _ if row.cells().skip(width).any(|cell| !cell.is_empty()) => {
            Some("this row has more cells than the header; a cell with a comma needs quotes".into())
        }
        _ => None,
    }
}
