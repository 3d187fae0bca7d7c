//! Numbers in text.

use crate::formats::error::quote;

pub fn words(line: &[u8]) -> impl Iterator<Item = &[u8]> + Clone {
    line.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty())
}

/// Splits off the first word, and trims what follows it.
pub fn first_word(line: &[u8]) -> (&[u8], &[u8]) {
    let line = line.trim_ascii();
    let end = line.iter().position(u8::is_ascii_whitespace).unwrap_or(line.len());
    (&line[..end], line[end..].trim_ascii_start())
}

pub fn before_comment(line: &[u8]) -> &[u8] {
    let starts_comment = |&at: &usize| at == 0 || !line[..at].ends_with(b"1.");
    // The exception is for "1.#INF" and its kin.
    memchr::memchr_iter(b'#', line).find(starts_comment).map_or(line, |at| &line[..at])
}

pub fn count(word: &[u8]) -> Option<u64> {
    str::from_utf8(word).ok()?.parse().ok()
}

#[inline]
pub fn float(word: &[u8]) -> Option<f64> {
    fast_float2::parse(word).ok().or_else(|| unusual_float(word))
}

pub fn expect_float(word: Option<&[u8]>) -> Result<f64, String> {
    let word = word.ok_or("a number is missing")?;
    float(word).ok_or_else(|| not_a_number(word))
}

pub fn not_a_number(word: &[u8]) -> String {
    format!("{} is not a number", quote(word))
}

/// The spellings of Microsoft's C library, of Fortran, and of a locale with a decimal comma.
#[cold]
fn unusual_float(word: &[u8]) -> Option<f64> {
    let word = str::from_utf8(word).ok()?.to_ascii_lowercase().replace('\u{2212}', "-");
    let unsigned = word.trim_start_matches(['-', '+']);
    if ["1.#in", "1.#qnan", "1.#snan", "nan("].iter().any(|start| unsigned.starts_with(start)) {
        return Some(f64::NAN);
    }
    fast_float2::parse(word.replace('d', "e").replace(',', ".")).ok()
}

/// Fills `values` from the blank-separated numbers that begin `line`, and returns the rest of it.
#[inline]
pub fn leading_floats<'a>(mut line: &'a [u8], values: &mut [f64]) -> Result<&'a [u8], String> {
    let expected = values.len();
    for (found, value) in values.iter_mut().enumerate() {
        line = line.trim_ascii_start();
        match fast_float2::parse_partial(line) {
            Ok((number, len)) if line.get(len).is_none_or(u8::is_ascii_whitespace) => {
                *value = number;
                line = &line[len..];
            }
            _ if line.is_empty() => {
                return Err(format!("expected {expected} numbers but found {found}"));
            }
            _ => {
                let (word, rest) = first_word(line);
                *value = expect_float(Some(word))?;
                line = rest;
            }
        }
    }
    Ok(line)
}
