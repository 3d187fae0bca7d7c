//! About how many points a file holds, from its first bytes and its length.
//!
//! The readers would know, but they take long, and the API process must not run them on strangers' files.

/// How many bytes from the start of a file [`guess`] looks at.
pub const HEAD_BYTES: usize = 2048;

/// A mesh's faces count as points.
pub fn guess(head: &[u8], length: u64) -> u64 {
    // A damaged header may claim anything.
    let declared = in_las_header(head).or_else(|| in_text_header(head));
    declared.filter(|count| (1..=length).contains(count)).unwrap_or_else(|| by_length(head, length))
}

fn in_las_header(head: &[u8]) -> Option<u64> {
    const LEGACY_COUNT: usize = 107;
    const COUNT_SINCE_1_4: usize = 247;
    if !head.starts_with(b"LASF") {
        return None;
    }
    match u32::from_le_bytes(*head.get(LEGACY_COUNT..)?.first_chunk()?) {
        0 => Some(u64::from_le_bytes(*head.get(COUNT_SINCE_1_4..)?.first_chunk()?)),
        count => Some(count.into()),
    }
}

/// PLY and PCD. `None` if the header does not end within `head`.
fn in_text_header(head: &[u8]) -> Option<u64> {
    let mut count = 0_u64;
    for line in String::from_utf8_lossy(head).lines() {
        match line.split_whitespace().collect::<Vec<_>>()[..] {
            ["element", _, number] | ["POINTS", number] => {
                count = count.saturating_add(number.parse().ok()?);
            }
            ["end_header"] | ["DATA", _] => return Some(count),
            _ => {}
        }
    }
    None
}

fn by_length(head: &[u8], length: u64) -> u64 {
    let is_packed =
        [b"LASF".as_slice(), b"\x1f\x8b", b"PK"].iter().any(|mark| head.starts_with(mark));
    // Each is at the lean end of what such files spend on a point.
    let bytes_per_point = match (is_packed, head.is_ascii() && !head.contains(&0)) {
        (true, _) => 4,
        (false, false) => 12,
        (false, true) => 24,
    };
    length / bytes_per_point
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_header_is_believed_if_the_file_could_hold_that_many() {
        let pcd = b"# .PCD v0.7\nFIELDS x y z\nPOINTS 112586\nDATA binary_compressed\n\xff\x00";
        assert_eq!(guess(pcd, 600_000), 112_586);
        assert_eq!(guess(pcd, 1200), 100);
        let ply = b"ply\r\nelement vertex 50\r\nelement face 96\r\nend_header\r\n";
        assert_eq!(guess(ply, 9000), 146);
        assert_eq!(guess(b"1.0 2.0 3.0\n", 2400), 100);

        let mut las = [b"LASF".as_slice(), &[0; 371]].concat();
        las[247] = 9;
        assert_eq!(guess(&las, 4000), 9);
        las[107] = 7;
        assert_eq!(guess(&las, 4000), 7);
        assert_eq!(guess(&las[..100], 4000), 1000);
    }
}
