//! What all tiles of a job share.

use std::io;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::records::{Reader, Writer};
use crate::cloud::Kind;
use crate::formats::{Dropped, Metadata};
use crate::geometry::{Bounds, Frame, Unit, Vec3};
use crate::pipeline::convert::Conversion;
use crate::pipeline::log::Notes;
use crate::pipeline::source::SourceFacts;
use crate::tiling::Partition;

pub const SITE_FILE: &str = "site";
/// Rises when any file of the tiles changes, so that workers of two releases do not misread each other.
const VERSION: u32 = 1;

/// Lengths are in the result's unit.
#[derive(Serialize, Deserialize)]
pub struct Site {
    pub frame: Frame,
    pub partition: Partition,
    pub tile_points: usize,
    pub kind: Kind,
    pub is_close_call: bool,
    pub noise: f64,
    pub area: f64,
    pub stations: Vec<[f64; 3]>,
    pub has_normals: bool,
    pub has_colors: bool,
    pub input: Input,
    pub notes: Notes,
}

/// What the metrics say about the files.
#[derive(Serialize, Deserialize)]
pub struct Input {
    pub points: usize,
    format: String,
    dropped: Dropped,
    metadata: Metadata,
    bounds: [[f64; 3]; 2],
    scaling: [f64; 3],
    unit: Option<Unit>,
}

impl Input {
    pub fn of(facts: SourceFacts) -> Self {
        let SourceFacts { format, points, dropped, metadata, bounds, conversion, .. } = facts;
        let (bounds, scaling) = ([bounds.min.into(), bounds.max.into()], conversion.scaling.into());
        Self { points, format, dropped, metadata, bounds, scaling, unit: conversion.unit }
    }

    pub fn facts(&self) -> SourceFacts {
        let [min, max] = self.bounds.map(Vec3::from);
        SourceFacts {
            format: self.format.clone(),
            points: self.points,
            faces: 0,
            dropped: self.dropped,
            metadata: self.metadata.clone(),
            bounds: Bounds { min, max },
            conversion: Conversion { scaling: self.scaling.into(), unit: self.unit },
            motion: None,
            background: 0,
            table: None,
            was_turned_over: false,
            is_compared: false,
            alignment: None,
        }
    }
}

impl Site {
    pub fn save(&self, folder: &Path) -> io::Result<()> {
        Writer::create(folder, SITE_FILE)?.json(&VERSION)?.json(self)?.close()
    }

    pub fn load(folder: &Path) -> io::Result<Self> {
        let mut file = Reader::open(folder, SITE_FILE)?;
        if file.json::<u32>()? != VERSION {
            return Err(io::Error::other(
                "another version of meshwright began this job; run it again",
            ));
        }
        file.json()
    }

    pub fn is_terrain(&self) -> bool {
        self.kind == Kind::Terrain
    }

    pub fn tile_count(&self) -> usize {
        self.partition.tiles.len()
    }
}
