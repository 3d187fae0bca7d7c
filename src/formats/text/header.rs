//! Recognizes the line that names a table's columns.

use super::dialect::Separator;
use super::names::{Meaning, Name, Naming};
use crate::formats::texture::decode_name;

/// Whatever lies farther to the right is not looked at.
const MAX_NAMES: usize = 1024;

/// A line that names the columns.
pub struct Header {
    pub names: Vec<Name>,
    /// False if the names have blanks in them, so that only their order can be trusted.
    pub is_aligned: bool,
}

impl Header {
    /// The header that `line` is for rows of `width` cells.
    ///
    /// A line that names all three axes is one. So is a line with a name for each column, unless
    /// only blanks part its words and none of them is surely an axis, as in a title.
    pub fn parse(line: &[u8], separator: Separator, width: usize) -> Option<Self> {
        let line = line.trim_ascii_start();
        let marks = line.iter().take_while(|byte| b"#/%!".contains(byte)).count();
        let line = &line[marks..];
        let after_label = line.windows(2).position(|pair| pair == b": ").map(|at| &line[at + 1..]);
        let separators = || [separator].into_iter().chain(Separator::ALL);
        let mut attempts = after_label
            .into_iter()
            .chain([line])
            .flat_map(|line| separators().map(move |one| Self::split(line, one, width)));
        attempts.find(|header| header.count_axes() == 3).or_else(|| {
            let header = Self::split(line, separator, width);
            let is_sure = |name: &Name| {
                name.axis().is_some_and(|axis| {
                    axis.naming == Naming::Cartesian
                        || (axis.index < 2 && axis.rank == 0 && axis.naming != Naming::Letter)
                })
            };
            let is_title = if separator == Separator::Blank || marks > 0 {
                header.count_axes() < 2 || !header.names.iter().any(is_sure)
            } else {
                header.names.iter().take(width).skip(1).any(|name| name.text.is_empty())
                    && header.count_axes() < 2
            };
            let is_complete = header.names.len() >= width.min(MAX_NAMES)
                || (header.names.len() >= 3 && header.count_axes() == 2);
            (is_complete && !is_title).then_some(header)
        })
    }

    pub fn count_axes(&self) -> usize {
        count_axes(&self.names)
    }

    fn split(line: &[u8], separator: Separator, width: usize) -> Self {
        let cells = separator.cells(line).take(MAX_NAMES);
        let names = cells.map(|cell| Name::new(&decode_name(cell)));
        if separator != Separator::Blank {
            return Self { names: names.collect(), is_aligned: true };
        }
        let words = join(names.collect(), |_, next| next.text.starts_with(['(', '[']));
        let names = if words.len() > width { join(words, Name::joins) } else { words };
        match align(&names, width) {
            Some(names) => Self { names, is_aligned: true },
            None => Self { is_aligned: count_axes(&names) < 3, names },
        }
    }
}

fn count_axes(names: &[Name]) -> usize {
    let is_named = |index| names.iter().filter_map(Name::axis).any(|axis| axis.index == index);
    (0..3).filter(|&index| is_named(index)).count()
}

fn join(words: Vec<Name>, joins: impl Fn(&Name, &Name) -> bool) -> Vec<Name> {
    let mut names: Vec<Name> = Vec::new();
    for word in words {
        match names.last_mut() {
            Some(last) if joins(last, &word) => {
                *last = Name::new(&format!("{} {}", last.text, word.text));
            }
            _ => names.push(word),
        }
    }
    names
}

/// Unknown names with blanks in them make more words than columns. The known names at either end
/// still have their places.
fn align(words: &[Name], width: usize) -> Option<Vec<Name>> {
    if words.len() <= width {
        return Some(words.to_vec());
    }
    let front = words.iter().take_while(|name| name.meaning != Meaning::Unknown).count();
    // A description at the end is not counted in the width.
    let is_numeric =
        |name: &&Name| matches!(name.meaning, Meaning::Axis(_) | Meaning::Attribute(_));
    let back = words.iter().rev().take_while(is_numeric).count();
    let mut names = words[..front.min(width)].to_vec();
    if front + back <= width {
        names.resize(width - back, Name::unknown());
        names.extend_from_slice(&words[words.len() - back..]);
    }
    (count_axes(&names) == 3).then_some(names)
}
