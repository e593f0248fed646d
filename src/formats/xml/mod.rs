//! The XML formats of other planners.

mod builder;
mod cctp;
mod census;
mod guard;
mod reader;
mod state;
mod tpn;

use roxmltree::{Document, Error, ParsingOptions};

use super::Options;
use super::diagnostic::{Diagnostic, Lines, Position};
use super::locate::Origins;
use super::tally::Tally;
use crate::api::v1;
use crate::stop::Pace;
use builder::Builder;
use reader::Reader;

/// The plan, the warnings, and where each part of the plan came from.
pub fn read(
    text: &str,
    options: &Options,
) -> Result<(v1::Plan, Vec<String>, Origins), Vec<Diagnostic>> {
    let lines = Lines::new(text.as_bytes());
    let (mut tally, mut pace) = (Tally::of_plan(options), Pace::new(&options.stop));
    census::check(text, &mut tally, &lines, &mut pace)?;
    // XML forbids white space before its declaration, but editors and templates put it there.
    let skipped = text.len() - text.trim_start().len();
    let document = parse(text, skipped, &lines)?;
    let reader = Reader::new(lines, skipped, pace);
    let mut builder = Builder::new(&reader, options, tally);
    let root = document.root_element();
    match root.tag_name().name() {
        "tpns" | "tpn" => tpn::read(root, &mut builder),
        "CCTP" => cctp::read(root, &mut builder),
        other => reader.fault(root, format!("<{other}> is not a plan: expected <tpns> or <CCTP>")),
    }
    let (plan, origins) = builder.finish();
    Ok((plan, reader.finish()?, origins))
}

fn parse<'a>(text: &'a str, skipped: usize, lines: &Lines) -> Result<Document<'a>, Diagnostic> {
    // With no entities, a document can neither name other files nor outgrow its own size.
    if let Some(at) = text.find("<!DOCTYPE").and_then(|at| Some(at + text[at..].find("<!ENTITY")?))
    {
        let message = "XML entity declarations are not allowed; write their text in place";
        return Err(Diagnostic::at(lines.position(at), message));
    }
    let options = ParsingOptions { allow_dtd: true, ..ParsingOptions::default() };
    Document::parse_with_options(&text[skipped..], options).map_err(|error| {
        let at = error.pos();
        let line = lines.position(skipped).line + at.row as usize - 1;
        let end = lines.position(text.trim_end().len());
        let ends_early = matches!(error, Error::UnexpectedEndOfStream | Error::UnclosedRootNode)
            || line >= end.line && !text.trim_end().ends_with('>');
        if ends_early {
            return Diagnostic::at(end, "unexpected end of file: the XML is cut off");
        }
        let cause = error.to_string().replace(&format!(" at {at}"), "");
        Diagnostic::at(Position { line, column: at.col as usize }, format!("invalid XML: {cause}"))
    })
}
