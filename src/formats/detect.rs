//! Tells a file's format from its first bytes.

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Format {
    Ply,
    Xyz,
}

pub fn detect(head: &[u8]) -> Option<Format> {
    if head.starts_with(b"ply") {
        Some(Format::Ply)
    } else {
        (!head.contains(&0)).then_some(Format::Xyz)
    }
}
