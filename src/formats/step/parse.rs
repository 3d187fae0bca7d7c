//! The text of an exchange file, as numbered records.

use super::entity::{Model, Record, Value};
use crate::formats::error::{FormatError, Result, quote};

const MAX_DEPTH: usize = 32;

pub fn parse(text: &[u8]) -> Result<Model> {
    let mut reader = Reader { text: text.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(text), at: 0 };
    let mut model = Model::default();
    loop {
        if reader.takes(b'#')? {
            let id = reader.id()?;
            reader.expect(b'=')?;
            let mut records = Vec::new();
            if reader.takes(b'(')? {
                while !reader.takes(b')')? {
                    records.push(reader.record(0)?);
                }
            } else {
                records.push(reader.record(0)?);
            }
            if model.entities.insert(id, records).is_some() {
                return Err(reader.error(format!("#{id} is defined twice")));
            }
        } else if reader.word()? == "END-ISO-10303-21" {
            return Ok(model);
        } else if reader.peek()? == b'(' {
            reader.list(0)?;
        }
        reader.expect(b';')?;
    }
}

struct Reader<'a> {
    text: &'a [u8],
    at: usize,
}

impl<'a> Reader<'a> {
    fn error(&self, message: String) -> FormatError {
        FormatError::bad_line(
            1 + memchr::memchr_iter(b'\n', &self.text[..self.at]).count() as u64,
            message,
        )
    }

    fn unexpected(&self, wanted: &str) -> FormatError {
        self.error(format!("{wanted} was expected before {}", quote(&self.text[self.at..])))
    }

    /// The next byte that is no space and no comment.
    fn peek(&mut self) -> Result<u8> {
        loop {
            match self.text[self.at..] {
                [] => return Err(FormatError::truncated_in("its data")),
                [b'/', b'*', ..] => {
                    let length = memchr::memmem::find(&self.text[self.at + 2..], b"*/");
                    self.at += length.ok_or_else(|| FormatError::truncated_in("a comment"))? + 4;
                }
                [byte, ..] if byte.is_ascii_whitespace() => self.at += 1,
                [byte, ..] => return Ok(byte),
            }
        }
    }

    fn takes(&mut self, byte: u8) -> Result<bool> {
        let is_next = self.peek()? == byte;
        self.at += usize::from(is_next);
        Ok(is_next)
    }

    fn expect(&mut self, byte: u8) -> Result<()> {
        if self.takes(byte)? {
            Ok(())
        } else {
            Err(self.unexpected(&format!("`{}`", byte as char)))
        }
    }

    /// Some writers break lines anywhere, also within a word.
    fn run(&mut self, holds: impl Fn(u8) -> bool) -> String {
        let rest = self.text[self.at..].iter();
        let run = rest.take_while(|&&byte| holds(byte) || matches!(byte, b'\r' | b'\n'));
        self.at += run.clone().count();
        run.filter(|byte| !byte.is_ascii_whitespace())
            .map(|byte| byte.to_ascii_uppercase() as char)
            .collect()
    }

    fn word(&mut self) -> Result<String> {
        self.peek()?;
        let word = self.run(|byte| byte.is_ascii_alphanumeric() || b"_-!".contains(&byte));
        if word.is_empty() { Err(self.unexpected("a name")) } else { Ok(word) }
    }

    fn id(&mut self) -> Result<u64> {
        self.run(|byte| byte.is_ascii_digit())
            .parse()
            .map_err(|_| self.unexpected("the number of an entity"))
    }

    fn record(&mut self, depth: usize) -> Result<Record> {
        Ok(Record { name: self.word()?, values: self.list(depth)? })
    }

    fn list(&mut self, depth: usize) -> Result<Vec<Value>> {
        if depth > MAX_DEPTH {
            return Err(self.error(format!("lists are nested more than {MAX_DEPTH} deep")));
        }
        self.expect(b'(')?;
        let mut values = Vec::new();
        while !self.takes(b')')? {
            if !values.is_empty() {
                self.expect(b',')?;
            }
            values.push(self.value(depth)?);
        }
        Ok(values)
    }

    fn value(&mut self, depth: usize) -> Result<Value> {
        Ok(match self.peek()? {
            b'(' => Value::List(self.list(depth + 1)?),
            b'#' => {
                self.at += 1;
                Value::Reference(self.id()?)
            }
            b'$' | b'*' => {
                self.at += 1;
                Value::Unset
            }
            b'.' if self.text.get(self.at + 1).is_some_and(u8::is_ascii_alphabetic) => {
                self.at += 1;
                let word = self.word()?;
                self.expect(b'.')?;
                Value::Word(word)
            }
            mark @ (b'\'' | b'"') => {
                // A mark within a text is written twice, which reads as two texts in a row.
                while self.text.get(self.at) == Some(&mark) {
                    let length = memchr::memchr(mark, &self.text[self.at + 1..]);
                    self.at += length.ok_or_else(|| FormatError::truncated_in("a text"))? + 2;
                }
                Value::Text
            }
            b'0'..=b'9' | b'+' | b'-' | b'.' => {
                let number =
                    self.run(|byte| byte.is_ascii_digit() || b"+-.eE".contains(&byte)).parse();
                let number = number.ok().filter(|number: &f64| number.is_finite());
                Value::Number(number.ok_or_else(|| self.unexpected("a finite number"))?)
            }
            // A measure such as LENGTH_MEASURE(25.4) stands for its number.
            _ => self.record(depth + 1)?.values.pop().unwrap_or(Value::Unset),
        })
    }
}
