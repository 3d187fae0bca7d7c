//! Options that are a list of numbers: `1,2,3` as text, and that or an array in JSON.

use std::fmt;

use serde::Deserialize;
use serde::de::{self, Deserializer, SeqAccess, Visitor};
use serde_json::Value;

pub fn parse_numbers(text: &str) -> Result<Vec<f64>, String> {
    let inner = text.trim().trim_start_matches('[').trim_end_matches(']');
    let number =
        |word: &str| word.trim().parse().map_err(|_| format!("`{}` is not a number", word.trim()));
    inner.split(',').map(number).collect()
}

pub fn parse_array<const N: usize>(text: &str) -> Result<[f64; N], String> {
    to_array(parse_numbers(text)?)
}

pub fn parse_classes(text: &str) -> Result<Vec<u8>, String> {
    to_classes(parse_numbers(text)?)
}

pub fn array<'de, D: Deserializer<'de>, const N: usize>(
    from: D,
) -> Result<Option<[f64; N]>, D::Error> {
    from.deserialize_any(Numbers)?.map(to_array).transpose().map_err(de::Error::custom)
}

pub fn classes<'de, D: Deserializer<'de>>(from: D) -> Result<Option<Vec<u8>>, D::Error> {
    from.deserialize_any(Numbers)?.map(to_classes).transpose().map_err(de::Error::custom)
}

fn to_array<const N: usize>(numbers: Vec<f64>) -> Result<[f64; N], String> {
    let count = numbers.len();
    numbers
        .try_into()
        .map_err(|_| format!("it takes {N} numbers with commas between them, not {count}"))
}

fn to_classes(numbers: Vec<f64>) -> Result<Vec<u8>, String> {
    let class = |number: f64| {
        let class = number as u8;
        (f64::from(class) == number)
            .then_some(class)
            .ok_or(format!("{number} is no class from 0 to 255"))
    };
    numbers.into_iter().map(class).collect()
}

struct Numbers;

impl<'de> Visitor<'de> for Numbers {
    type Value = Option<Vec<f64>>;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("numbers, in a list or with commas between them")
    }

    fn visit_unit<E>(self) -> Result<Self::Value, E> {
        Ok(None)
    }

    fn visit_u64<E>(self, number: u64) -> Result<Self::Value, E> {
        Ok(Some(vec![number as f64]))
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Self::Value, E> {
        parse_numbers(text).map(Some).map_err(E::custom)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Self::Value, A::Error> {
        std::iter::from_fn(|| list.next_element().transpose()).collect::<Result<_, _>>().map(Some)
    }
}

pub fn parse_counts(text: &str) -> Result<Vec<usize>, String> {
    let count = |own: &str| own.trim().parse().map_err(|_| format!("{own:?} is not a count"));
    let text = text.trim();
    let inner = text.strip_prefix('[').and_then(|rest| rest.strip_suffix(']'));
    inner.unwrap_or(text).split(',').map(count).collect()
}

pub fn counts<'de, D: Deserializer<'de>>(from: D) -> Result<Option<Vec<usize>>, D::Error> {
    let parse = |value: Value| {
        value.as_str().map_or_else(|| parse_counts(&value.to_string()), parse_counts)
    };
    Option::<Value>::deserialize(from)?.map(parse).transpose().map_err(de::Error::custom)
}

pub fn parse_polygon(text: &str) -> Result<Vec<f64>, String> {
    crate::survey::from_json(&text.into())
}

pub fn polygon<'de, D: Deserializer<'de>>(from: D) -> Result<Option<Vec<f64>>, D::Error> {
    Option::<Value>::deserialize(from)?
        .as_ref()
        .map(crate::survey::from_json)
        .transpose()
        .map_err(de::Error::custom)
}
