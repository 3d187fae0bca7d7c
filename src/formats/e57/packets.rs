//! Hides the packets without points from the `e57` crate, which skips too far after each of them.
//!
//! An E57 file is made of pages that end in a checksum. Offsets here count the bytes before those only.

use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;

const PAGE: u64 = 1024;
const PAYLOAD: u64 = PAGE - 4;
const DATA_PACKET: u8 = 1;
/// A scanner writes a few, to align its data.
const MAX_SKIPPED: usize = 1 << 20;

/// The file as if each scan's data packets followed one another.
pub struct DataPackets<R> {
    file: R,
    /// In rising order: the bytes that come from farther on, and from how much farther.
    moves: Vec<(Range<u64>, u64)>,
    position: u64,
}

impl<R: Read + Seek> DataPackets<R> {
    /// `sections` are the places in the file at which the scans' points begin.
    pub fn new(file: R, mut sections: Vec<u64>) -> Self {
        let mut packets = Self { file, moves: Vec::new(), position: 0 };
        sections.sort_unstable();
        sections.dedup();
        for section in sections {
            // What is damaged here, the crate will name.
            packets.find_moves(without_checksums(section)).ok();
        }
        packets
    }

    fn find_moves(&mut self, section: u64) -> io::Result<()> {
        let mut header = [0; 24];
        self.read_payload(section, &mut header)?;
        let [_, length, first] = [0, 1, 2].map(|at| u64::from_le_bytes(header.as_chunks().0[at]));
        let (mut at, end) = (without_checksums(first), section.saturating_add(length));
        let mut skipped = 0;
        if at < self.moves.last().map_or(section, |last| last.0.end.max(section)) {
            return Ok(());
        }
        while at < end && self.moves.len() < MAX_SKIPPED {
            let mut packet = [0; 4];
            self.read_payload(at, &mut packet)?;
            let length = u64::from(u16::from_le_bytes([packet[2], packet[3]])) + 1;
            match packet[0] {
                _ if length % 4 != 0 => break,
                DATA_PACKET if skipped == 0 => {}
                DATA_PACKET => self.moves.push((at - skipped..at - skipped + length, skipped)),
                0 | 2 => skipped += length,
                _ => break,
            }
            at += length;
        }
        Ok(())
    }

    fn read_page(&mut self, number: u64) -> io::Result<[u8; PAGE as usize]> {
        let mut page = [0; PAGE as usize];
        self.file.seek(SeekFrom::Start(number.saturating_mul(PAGE)))?;
        self.file.read_exact(&mut page).map(|()| page)
    }

    fn read_payload(&mut self, mut at: u64, mut bytes: &mut [u8]) -> io::Result<()> {
        while !bytes.is_empty() {
            let page = self.read_page(at / PAYLOAD)?;
            let (payload, stored) = page.split_at(PAYLOAD as usize);
            if stored != checksum(payload) {
                return Err(io::Error::new(
                    io::ErrorKind::InvalidData,
                    "a page has a wrong checksum",
                ));
            }
            let rest = &payload[(at % PAYLOAD) as usize..];
            let (filled, unfilled) = bytes.split_at_mut(rest.len().min(bytes.len()));
            filled.copy_from_slice(&rest[..filled.len()]);
            (at, bytes) = (at + filled.len() as u64, unfilled);
        }
        Ok(())
    }

    fn moved_page(&mut self, number: u64) -> io::Result<[u8; PAGE as usize]> {
        let (mut page, start) = (self.read_page(number)?, number * PAYLOAD);
        let first = self.moves.partition_point(|own| own.0.end <= start);
        let last = self.moves.partition_point(|own| own.0.start < start + PAYLOAD);
        for index in first..last {
            let (bytes, shift) = self.moves[index].clone();
            let [from, to] = [bytes.start.max(start), bytes.end.min(start + PAYLOAD)];
            self.read_payload(
                from + shift,
                &mut page[(from - start) as usize..(to - start) as usize],
            )?;
        }
        if first < last {
            // Only moved bytes are vouched for anew; the others must have been sound.
            self.read_payload(start, &mut [0])?;
            let (payload, stored) = page.split_at_mut(PAYLOAD as usize);
            stored.copy_from_slice(&checksum(payload));
        }
        Ok(page)
    }

    /// The file itself, if nothing has to move.
    pub fn into_plain(self) -> Result<R, Self> {
        if self.moves.is_empty() { Ok(self.file) } else { Err(self) }
    }
}

impl<R: Read + Seek> Read for DataPackets<R> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let page = self.moved_page(self.position / PAGE)?;
        let count = (&page[(self.position % PAGE) as usize..]).read(bytes)?;
        self.position += count as u64;
        Ok(count)
    }
}

impl<R: Seek> Seek for DataPackets<R> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.file.seek(SeekFrom::Start(self.position))?;
        self.position = self.file.seek(to)?;
        Ok(self.position)
    }
}

fn without_checksums(offset: u64) -> u64 {
    offset / PAGE * PAYLOAD + offset % PAGE
}

/// CRC-32C, as the file holds it.
pub fn checksum(payload: &[u8]) -> [u8; 4] {
    static CRC: crc::Crc<u32> = crc::Crc::<u32>::new(&crc::CRC_32_ISCSI);
    CRC.checksum(payload).to_be_bytes()
}
