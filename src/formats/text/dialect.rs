//! How a table separates its cells and spells its numbers.

use crate::formats::decode::number;
use crate::formats::limits;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Separator {
    /// Any run of spaces and tabs.
    Blank,
    Byte(u8),
}

impl Separator {
    /// Among separators that fit equally well, the first is taken.
    pub const ALL: [Self; 5] =
        [Self::Byte(b';'), Self::Byte(b'|'), Self::Byte(b'\t'), Self::Byte(b','), Self::Blank];

    /// The cells of a line, without the blanks and quotes around them.
    pub fn cells(self, line: &[u8]) -> impl Iterator<Item = &[u8]> {
        let mut rest = Some(line);
        std::iter::from_fn(move || {
            let text = if self == Self::Blank { rest?.trim_ascii_start() } else { rest? };
            if self == Self::Blank && text.is_empty() {
                return None;
            }
            // Elsewhere in a cell a quote stands for inches or seconds.
            let (may_quote, mut is_quoted) = (text.trim_ascii_start().starts_with(b"\""), false);
            let is_end = |&byte: &u8| {
                is_quoted ^= may_quote && byte == b'"';
                !is_quoted && self.matches(byte)
            };
            let end = text.iter().position(is_end);
            rest = end.map(|end| &text[end + 1..]);
            Some(match text[..end.unwrap_or(text.len())].trim_ascii() {
                [b'"', inner @ .., b'"'] | [b'\'', inner @ .., b'\''] => inner.trim_ascii(),
                cell => cell,
            })
        })
    }

    #[inline]
    pub fn matches(self, byte: u8) -> bool {
        match self {
            Self::Blank => byte.is_ascii_whitespace(),
            Self::Byte(separator) => byte == separator,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Cell {
    Number(f64),
    Missing,
    Text,
}

impl Cell {
    pub fn number(self) -> Option<f64> {
        if let Self::Number(value) = self { Some(value) } else { None }
    }
}

pub fn count_numbers(row: &[Cell]) -> usize {
    row.iter().filter_map(|cell| cell.number()).count()
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Dialect {
    pub separator: Separator,
    pub decimal_mark: u8,
    /// Some number shows beyond doubt that thousands are marked, so that 1,234 can be trusted.
    groups_thousands: bool,
}

impl Dialect {
    /// Chooses the separator under which the most lines are rows of numbers.
    pub fn of(lines: &[&[u8]]) -> Self {
        let occurs = |separator: &Separator| match *separator {
            Separator::Blank => true,
            Separator::Byte(byte) => lines.iter().any(|line| line.contains(&byte)),
        };
        let candidates: Vec<_> =
            Separator::ALL.into_iter().filter(occurs).map(|one| Self::with(one, lines)).collect();
        match candidates[..] {
            [only] => only,
            _ => candidates
                .iter()
                .rev()
                .max_by_key(|dialect| dialect.fit(lines))
                .copied()
                .unwrap_or(candidates[0]),
        }
    }

    fn with(separator: Separator, lines: &[&[u8]]) -> Self {
        // For the point and the comma: cells that prove it the decimal mark, and cells that have it.
        let (mut proofs, mut uses) = ([0_usize; 2], [0_usize; 2]);
        let mut groups_thousands = false;
        let is_numeric = |cell: &&[u8]| {
            cell.iter().all(|byte| b"0123456789.,+-eE".contains(byte) || !byte.is_ascii())
        };
        let lines =
            lines.iter().filter(|line| separator.cells(line).filter(is_numeric).nth(2).is_some());
        for cell in lines.flat_map(|line| separator.cells(line)).filter(is_numeric) {
            let mut marks = cell.iter().filter(|byte| matches!(byte, b'.' | b','));
            let Some(&last) = marks.next_back() else { continue };
            let kind = usize::from(last == b',');
            uses[kind] += 1;
            match marks.next() {
                Some(&first) if is_grouped(cell, first) => {
                    proofs[usize::from(first == b'.')] += 1;
                    groups_thousands = true;
                }
                None if !is_grouped(cell, last) => proofs[kind] += 1,
                _ => {}
            }
        }
        let decimal_mark = if (proofs[1], uses[1]) > (proofs[0], uses[0]) { b',' } else { b'.' };
        Self { separator, decimal_mark, groups_thousands }
    }

    /// More rows of numbers, then less text in them, then more of them as wide as their neighbour.
    fn fit(self, lines: &[&[u8]]) -> (usize, isize, usize) {
        let (mut fit, mut last_width) = ((0, 0, 0), 0);
        for line in lines {
            let cells = self.parse_line(line);
            if let Some(third) = (0..cells.len()).filter(|&at| cells[at].number().is_some()).nth(2)
            {
                let count =
                    |cells: &[Cell], kind| cells.iter().filter(|&&cell| cell == kind).count();
                fit.0 += 1;
                // Gaps among the first numbers are tabs that only align them.
                fit.1 -=
                    (count(&cells, Cell::Text) + count(&cells[..third], Cell::Missing)) as isize;
                fit.2 += usize::from(cells.len() == last_width);
                last_width = cells.len();
            }
        }
        fit
    }

    /// The cells before any remark. A `#` that comes before the third number belongs to a name.
    pub fn parse_line(self, line: &[u8]) -> Vec<Cell> {
        let (mut row, mut numbers) = (Vec::new(), 0);
        for cell in self.separator.cells(line).take(limits::FIELDS.max as usize + 1) {
            if numbers >= 3 && self.separator == Separator::Blank && is_comment(cell) {
                break;
            }
            let bare = without_remark(cell);
            row.push(self.parse(bare.trim_ascii()));
            numbers += count_numbers(&row[row.len() - 1..]);
            if numbers >= 3 && bare.len() < cell.len() {
                break;
            }
        }
        row
    }

    pub fn parse(self, cell: &[u8]) -> Cell {
        const MISSING: [&str; 8] = ["", "-", "na", "n/a", "#n/a", "null", "none", "nodata"];
        if let Some(value) = self.plain_number(cell) {
            Cell::Number(value)
        } else if MISSING.iter().any(|word| cell.eq_ignore_ascii_case(word.as_bytes())) {
            Cell::Missing
        } else {
            self.styled_number(cell).map_or(Cell::Text, Cell::Number)
        }
    }

    #[inline]
    fn plain_number(self, cell: &[u8]) -> Option<f64> {
        if self.decimal_mark == b'.' {
            return fast_float2::parse(cell).ok();
        }
        let mut buffer = [0; 40];
        for (slot, &byte) in buffer.get_mut(..cell.len())?.iter_mut().zip(cell) {
            *slot = match byte {
                b',' => b'.',
                b'.' => return None,
                _ => byte,
            };
        }
        fast_float2::parse(&buffer[..cell.len()]).ok()
    }

    /// A number with thousands marks, full-width digits, or another unusual spelling.
    fn styled_number(self, cell: &[u8]) -> Option<f64> {
        let (decimal, other) = if self.decimal_mark == b'.' { ('.', ',') } else { (',', '.') };
        // A lone 0xA0 is the no-break space of the legacy code pages.
        let text = str::from_utf8(cell)
            .map_or_else(|_| cell.iter().map(|&byte| char::from(byte)).collect(), str::to_owned);
        let mut text: String = text.trim().chars().map(narrowed).collect();
        let is_certain = |mark| mark != other || self.groups_thousands || text.contains(decimal);
        let mark = [other, '\'', '_', ' ']
            .into_iter()
            .find(|&mark| text.contains(mark) && is_certain(mark));
        // Under any other separator a plain space may as well lie between two numbers.
        let allows_spaces = self.separator == Separator::Byte(b';');
        if let Some(mark) = mark.filter(|&mark| {
            (mark != ' ' || allows_spaces) && is_grouped(text.as_bytes(), mark as u8)
        }) {
            text.retain(|letter| letter != mark);
        }
        if text.contains(other) { None } else { number::float(text.as_bytes()) }
    }
}

/// Maps full-width forms to ASCII, and no-break spaces to an underscore.
fn narrowed(letter: char) -> char {
    match letter {
        '\u{FF01}'..='\u{FF5E}' => char::from_u32(u32::from(letter) - 0xFEE0).unwrap_or(letter),
        '\u{A0}' | '\u{202F}' | '\u{2009}' => '_',
        '\u{2019}' => '\'',
        '\u{2212}' => '-',
        _ => letter,
    }
}

/// Whether `mark` divides the whole part of a number into thousands.
fn is_grouped(cell: &[u8], mark: u8) -> bool {
    let cell = cell.strip_prefix(b"-").unwrap_or(cell);
    let whole = cell.iter().take_while(|&&byte| byte == mark || byte.is_ascii_digit()).count();
    let mut groups = cell[..whole].split(|&byte| byte == mark);
    let first = groups.next().unwrap_or_default();
    (1..=3).contains(&first.len())
        && first[0] != b'0'
        && whole > first.len()
        && groups.all(|group| group.len() == 3)
        && matches!(cell.get(whole), None | Some(b'.' | b','))
}

pub fn is_comment(line: &[u8]) -> bool {
    const SPREADSHEET_ERRORS: [&str; 7] =
        ["#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!"];
    let line = line.trim_ascii_start();
    let starts_with = |start: &&str| line.starts_with(start.as_bytes());
    ["#", "//", "%", "!", "```", "\x1a"].iter().any(starts_with)
        && !SPREADSHEET_ERRORS.iter().any(starts_with)
}

/// Whether the line starts with a point's name such as `#4`.
pub fn is_hash_name(line: &[u8]) -> bool {
    matches!(line.trim_ascii_start(), [b'#', b'0'..=b'9', ..])
}

/// Cuts off a comment that follows the data.
pub fn without_remark(line: &[u8]) -> &[u8] {
    let starts_remark = |at: &usize| {
        line[*at].is_ascii_whitespace()
            && matches!(line[at + 1..], [b'#' | b'/', ..])
            && is_comment(&line[at + 1..])
    };
    (0..line.len()).find(starts_remark).map_or(line, |at| &line[..at])
}
