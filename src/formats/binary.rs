//! A plan in protobuf's wire format.

use prost::encoding::WireType;
use smallvec::{SmallVec, smallvec};

use super::Options;
use super::diagnostic::{Diagnostic, quote};
use super::tally::{Holder, Tally};
use super::text::marked_encoding;
use crate::api::v1;
use crate::api::wire::{self, Declared, Field, Kind, PLAN, Schema, Shape, Unreadable};
use crate::stop::{Pace, Stop};

/// A binary plan starts with the tag of one of its fields, and its events bring in control
/// characters that text lacks. The tag of `name` is a newline, so the start alone is not enough.
pub fn is_binary(bytes: &[u8]) -> bool {
    let is_control = |byte: &u8| byte.is_ascii_control() && !byte.is_ascii_whitespace();
    let could_be_text = matches!(bytes.trim_ascii_start().first(), Some(b'{' | b'<' | b'#'));
    bytes.first().is_some_and(|tag| tag & 7 == 2 && (1..=12).contains(&(tag >> 3)))
        && marked_encoding(bytes).is_none()
        && bytes[..bytes.len() - 1].iter().any(is_control)
        && (!could_be_text || Schema::current().survey(PLAN, bytes, &Stop::default()).is_ok())
}

pub fn read(bytes: &[u8], options: &Options) -> Result<v1::Plan, Diagnostic> {
    let (schema, stop) = (Schema::current(), &options.stop);
    let (tally, pace) = (Tally::of_plan(options), Pace::new(stop));
    let mut walk = Walk { schema, tally, pace, lost: None };
    if let Some(plan) = schema.shape(PLAN) {
        walk.message(plan, bytes)?;
    }
    walk.tally.finish().map_err(Diagnostic::whole_file)?;
    let plan = wire::decode(bytes, stop)?;
    walk.lost.map_or(Ok(plan), |cause| Err(refusal(&cause)))
}

fn refusal(cause: &str) -> Diagnostic {
    Diagnostic::whole_file(format!("binary protobuf: {cause}"))
}

impl From<Unreadable> for Diagnostic {
    fn from(unreadable: Unreadable) -> Self {
        match unreadable {
            Unreadable::Halted(halt) => halt.into(),
            Unreadable::Malformed(cause) => {
                refusal(&format!("the file is cut off, or is not a plan ({cause})"))
            }
        }
    }
}

/// Goes over a plan before it is decoded, to count it and to find what decoding would lose: prost
/// drops unknown fields and lets the last of a repeated key win.
struct Walk<'a> {
    schema: &'a Schema,
    tally: Tally,
    pace: Pace<'a>,
    /// The first thing that decoding would lose. It is reported only once the file has proved to be
    /// a plan.
    lost: Option<String>,
}

impl Walk<'_> {
    fn message(&mut self, shape: &Shape, bytes: &[u8]) -> Result<(), Diagnostic> {
        let name = || shape.name.rsplit('.').next().unwrap_or_default();
        let mut counts: SmallVec<[usize; 16]> = smallvec![0; shape.fields.len()];
        let mut keys: SmallVec<[(usize, &[u8]); 8]> = SmallVec::new();
        for field in wire::fields(bytes) {
            let field = field?;
            self.pace.spend(1)?;
            let Some(index) = shape.fields.iter().position(|it| it.number == field.number) else {
                self.lose(|| format!("{} has no field {} in this release", name(), field.number));
                continue;
            };
            let declared = &shape.fields[index];
            let inner = self.schema.shape_of(declared);
            let is_rival =
                |(other, count): (&Declared, &usize)| *count > 0 && other.oneof == declared.oneof;
            if inner.is_some_and(|inner| inner.is_map_entry) {
                self.count(Holder::map(&declared.name), &mut counts[index], 1)?;
                let key = wire::fields(field.body).flatten().find(|it| it.number == 1);
                keys.push((index, key.map_or(&[], |key| key.body)));
            } else if declared.is_repeated {
                let holder = Holder::list(&declared.name, shape.name == PLAN);
                self.count(holder, &mut counts[index], entries(declared, &field))?;
                if field.body.is_empty() {
                    self.tally.note_empty(holder);
                }
            } else if counts[index] > 0 {
                self.lose(|| format!("the field {}.{} is repeated", name(), declared.name));
            } else if declared.oneof.is_some() && shape.fields.iter().zip(&counts).any(is_rival) {
                self.lose(|| format!("a {} has more than one kind", name()));
            } else {
                counts[index] = 1;
            }
            if let Some(inner) = inner.filter(|_| !field.body.is_empty()) {
                self.message(inner, field.body)?;
            }
        }
        keys.sort_unstable();
        if let Some(&[(index, key), _]) = keys.windows(2).find(|pair| pair[0] == pair[1]) {
            let (key, map) = (String::from_utf8_lossy(key), &shape.fields[index].name);
            self.lose(|| format!("the key {} is repeated in `{map}`", quote(&key)));
        }
        Ok(())
    }

    fn count(&mut self, holder: Holder, count: &mut usize, more: usize) -> Result<(), Diagnostic> {
        for _ in 0..more {
            *count += 1;
            self.tally.add(holder, *count).map_err(Diagnostic::whole_file)?;
        }
        Ok(())
    }

    fn lose(&mut self, cause: impl FnOnce() -> String) {
        self.lost.get_or_insert_with(cause);
    }
}

/// How many entries of a list one field holds: numbers may be packed together.
fn entries(declared: &Declared, field: &Field<'_>) -> usize {
    match (&declared.kind, field.wire_type) {
        (Kind::Number(_), WireType::LengthDelimited) => field.body.len() / size_of::<f64>(),
        _ => 1,
    }
}
