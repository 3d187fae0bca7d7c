//! Counts over all records of a file, whatever the filter keeps.

use std::collections::BTreeMap;

use super::record::Record;

const GROUND: usize = 2;
/// Airborne scanners sweep up to 40 degrees from straight down, and the aircraft rolls. Those on
/// tripods and vehicles also look sideways and up.
const MAX_AIRBORNE_ANGLE: f32 = 60.0;

pub struct Statistics {
    pub records: usize,
    classes: [usize; 256],
    later_returns: usize,
    with_angle: usize,
    sideways: usize,
}

impl Statistics {
    pub fn new() -> Self {
        Self { records: 0, classes: [0; 256], later_returns: 0, with_angle: 0, sideways: 0 }
    }

    #[inline]
    pub fn add(&mut self, record: Record) {
        let angle = record.scan_angle().abs();
        self.records += 1;
        self.classes[usize::from(record.class())] += 1;
        self.later_returns += usize::from(record.return_number() > 1);
        self.with_angle += usize::from(angle > 0.0);
        self.sideways += usize::from(angle > MAX_AIRBORNE_ANGLE);
    }

    pub fn classes(&self) -> BTreeMap<u8, usize> {
        (0..=u8::MAX).zip(self.classes).filter(|&(_, count)| count > 0).collect()
    }

    /// LAS has no flag for this. The beams must point down; where the angles were not kept, the
    /// file must have both several returns to a pulse and classified ground.
    pub fn is_airborne(&self) -> bool {
        if self.with_angle > 0 {
            100 * self.sideways < self.with_angle
        } else {
            self.later_returns > 0 && self.classes[GROUND] > 0
        }
    }
}
