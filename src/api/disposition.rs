//! What a download is called: the header `Content-Disposition` (RFC 6266).

use crate::jobs::Job;

/// With an ending, this stays within the 255 bytes that disks allow a name.
const MAX_STEM_BYTES: usize = 200;

pub struct Disposition {
    kind: &'static str,
    /// Harmless between quotes.
    ascii_name: String,
    /// For a name that ASCII cannot spell.
    full_name: Option<String>,
}

impl Disposition {
    /// For a name of the program's own making.
    pub fn fixed(name: &str) -> Self {
        Self { kind: "attachment", ascii_name: name.into(), full_name: None }
    }

    /// The job's name, cut down to what is harmless in a header and on any disk, and `ending`.
    pub fn of(job: &Job, ending: &str) -> Self {
        Self::named(job.name.as_deref().unwrap_or_default(), ending)
    }

    /// The file's own name, as far as that is harmless.
    pub fn of_upload(name: &str) -> Self {
        let name = name.rsplit(['/', '\\']).next().unwrap_or_default();
        let name = &name[name.ceil_char_boundary(name.len().saturating_sub(MAX_STEM_BYTES))..];
        let keeping =
            |keeps: fn(char) -> bool| name.trim_start_matches('.').replace(|own| !keeps(own), "_");
        let ascii_name = keeping(|own| own.is_ascii_alphanumeric() || "-_. ".contains(own));
        Self {
            kind: "attachment",
            ascii_name,
            full_name: (!name.is_ascii()).then(|| keeping(is_harmless)),
        }
    }

    fn named(name: &str, ending: &str) -> Self {
        let name = name.rsplit(['/', '\\']).next().unwrap_or_default();
        let stem = name.rsplit_once('.').map_or(name, |(stem, _)| stem);
        let ascii = joined(stem, |c| c.is_ascii_alphanumeric() || c == '_', 100);
        let full = (!stem.is_ascii()).then(|| joined(stem, is_harmless, MAX_STEM_BYTES) + ending);
        Self { kind: "attachment", ascii_name: ascii + ending, full_name: full }
    }

    /// For a browser to show and not to save.
    pub fn inline(self) -> Self {
        Self { kind: "inline", ..self }
    }

    pub fn header(&self) -> String {
        let mut header = format!("{}; filename=\"{}\"", self.kind, self.ascii_name);
        if let Some(name) = &self.full_name {
            header += "; filename*=UTF-8''";
            for byte in name.bytes() {
                match byte.is_ascii_alphanumeric() || b"-_.".contains(&byte) {
                    true => header.push(byte.into()),
                    false => header += &format!("%{byte:02X}"),
                }
            }
        }
        header
    }
}

/// Each run of characters that `keeps` accepts, with a hyphen after it.
fn joined(stem: &str, keeps: impl Fn(char) -> bool, max_bytes: usize) -> String {
    let words = stem.split(|c| !keeps(c)).map(|word| word.trim_matches([' ', '.']));
    let mut text: String = words.filter(|word| !word.is_empty()).flat_map(|w| [w, "-"]).collect();
    text.truncate(text.floor_char_boundary(max_bytes));
    text
}

/// Marks that reverse the direction of text could disguise the extension.
fn is_harmless(character: char) -> bool {
    let is_direction_mark = matches!(character, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    !character.is_control() && !is_direction_mark && !"\":*?<>|".contains(character)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_name_keeps_its_letters_and_loses_what_could_do_harm() {
        let full = |name: &str| Disposition::named(name, "mesh.ply").full_name;
        assert_eq!(full("a b.ply"), None);
        assert_eq!(full("../Gehäuse 部品.ply").unwrap(), "Gehäuse 部品-mesh.ply");
        assert_eq!(full(".ä\r\n\"b\u{202e}c.ply").unwrap(), "ä-b-c-mesh.ply");
        assert!(full(&"部".repeat(255)).unwrap().len() < 255);
    }
}
