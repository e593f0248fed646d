//! Messages into values, by the proto3 JSON mapping, and values as JSON.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::io::{self, Write};

use serde::{Serialize, Serializer};

pub enum Value<'a> {
    Text(Cow<'a, str>),
    Number(f64),
    Bool(bool),
    List(Vec<Value<'a>>),
    Map(Vec<(&'a str, Value<'a>)>),
}

pub trait Encode {
    fn to_value(&self) -> Value<'_>;

    /// Whether a field with this value is left out.
    fn is_default(&self) -> bool {
        false
    }
}

/// A message with those of `fields` that are set.
pub fn message<'a>(fields: &[(&'static str, &'a dyn Encode)]) -> Value<'a> {
    let set = fields.iter().filter(|(_, field)| !field.is_default());
    Value::Map(set.map(|(name, field)| (*name, field.to_value())).collect())
}

/// Writes a message as indented proto3 JSON and a final newline.
pub fn write_json(message: &dyn Encode, mut out: impl Write) -> io::Result<()> {
    serde_json::to_writer_pretty(&mut out, &message.to_value())?;
    out.write_all(b"\n")
}

impl Serialize for Value<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match *self {
            Self::Text(ref text) => serializer.serialize_str(text),
            Self::Number(f64::INFINITY) => serializer.serialize_str("Infinity"),
            Self::Number(f64::NEG_INFINITY) => serializer.serialize_str("-Infinity"),
            Self::Number(number) if number.is_nan() => serializer.serialize_str("NaN"),
            Self::Number(number) if is_small_integer(number) => {
                serializer.serialize_i64(number as i64)
            }
            Self::Number(number) => serializer.serialize_f64(number),
            Self::Bool(value) => serializer.serialize_bool(value),
            Self::List(ref items) => serializer.collect_seq(items),
            Self::Map(ref entries) => serializer.collect_map(entries.iter().map(|(k, v)| (k, v))),
        }
    }
}

/// Compares bits, so that -0 keeps its sign.
fn is_small_integer(number: f64) -> bool {
    number.abs() < 1e15 && (number as i64 as f64).to_bits() == number.to_bits()
}

/// Implements `Encode` for types whose default value is left out.
macro_rules! encode_scalars {
    ($($type:ty: $value:ident => $encoded:expr;)*) => {$(
        impl Encode for $type {
            fn to_value(&self) -> Value<'_> {
                let $value = self;
                $encoded
            }

            fn is_default(&self) -> bool {
                *self == <$type>::default()
            }
        }
    )*};
}

encode_scalars! {
    String: text => Value::Text(text.into());
    f64: number => Value::Number(*number);
    bool: value => Value::Bool(*value);
    u32: count => Value::Number(f64::from(*count));
    u64: count => Value::Text(count.to_string().into());
    prost_types::Duration: duration => Value::Text(duration.to_string().into());
    prost_types::Timestamp: time => Value::Text(time.to_string().into());
}

impl<T: Encode> Encode for Option<T> {
    fn to_value(&self) -> Value<'_> {
        self.as_ref().map_or(Value::Map(Vec::new()), T::to_value)
    }

    fn is_default(&self) -> bool {
        self.is_none()
    }
}

impl<T: Encode> Encode for Vec<T> {
    fn to_value(&self) -> Value<'_> {
        Value::List(self.iter().map(T::to_value).collect())
    }

    fn is_default(&self) -> bool {
        self.is_empty()
    }
}

impl<T: Encode> Encode for BTreeMap<String, T> {
    fn to_value(&self) -> Value<'_> {
        Value::Map(self.iter().map(|(key, value)| (key.as_str(), value.to_value())).collect())
    }

    fn is_default(&self) -> bool {
        self.is_empty()
    }
}
