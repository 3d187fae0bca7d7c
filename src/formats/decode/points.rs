use super::colors::{ColorScale, Colors, NO_COLOR};
use super::content::Content;
use super::gaps::Gaps;
use super::layout::{ColorColumns, Layout};
use super::no_data::{NO_DATA, drop_where, has_false_origins, no_data_test};
use super::records::{RecordField, Scalar};
use crate::cloud::{PointCloud, Station};
use crate::formats::chunks::{CHUNK_POINTS, Chunk, Sink};
use crate::formats::error::Result;
use crate::formats::filter::Filter;
use crate::formats::input::{Dropped, Geometry, ScanRange};
use crate::formats::limits::{self, Limit};
use crate::formats::memory::TryGrow;
use crate::geometry::{Bounds, Vec3};

/// Collects the points of a cloud or the vertices of a mesh, without the invalid ones and those
/// outside the crop.
pub struct Points {
    pub(super) cloud: PointCloud,
    pub colors: Colors,
    pub dropped: Dropped,
    /// The format writes the origin where there was no return.
    pub origin_is_no_return: bool,
    /// Kept only for vertices, which faces refer to by index.
    pub(super) gaps: Option<Gaps>,
    pub(super) cropped: Bounds,
    scans: Vec<ScanRange>,
    crop: Option<Bounds>,
    is_filtered: bool,
    may_hold_no_data: bool,
    limit: &'static Limit,
    sink: Option<Sink>,
    /// The points that have gone to it.
    sent: usize,
}

impl Points {
    pub fn of_cloud(filter: &Filter) -> Self {
        Self {
            cloud: PointCloud::default(),
            colors: Colors::default(),
            dropped: Dropped::default(),
            origin_is_no_return: false,
            gaps: None,
            cropped: Bounds::EMPTY,
            scans: Vec::new(),
            crop: filter.crop,
            is_filtered: !filter.keeps_all(),
            may_hold_no_data: false,
            limit: if filter.sink.is_some() { &limits::PASSING_POINTS } else { &limits::POINTS },
            sink: filter.sink.clone(),
            sent: 0,
        }
    }

    pub fn of_mesh(filter: &Filter) -> Self {
        Self {
            gaps: Some(Gaps::default()),
            limit: &limits::VERTICES,
            sink: None,
            ..Self::of_cloud(filter)
        }
    }

    pub fn new(is_mesh: bool, filter: &Filter) -> Self {
        if is_mesh { Self::of_mesh(filter) } else { Self::of_cloud(filter) }
    }

    pub fn kept(&self) -> usize {
        self.sent + self.cloud.positions.len()
    }

    /// How many vertex indices the file has given out so far.
    pub fn seen(&self) -> usize {
        self.kept() + self.gaps.as_ref().map_or(0, Gaps::count)
    }

    /// Makes room for a number of points that is a guess, and so breaks no limit.
    pub fn reserve_about(&mut self, estimate: u64) {
        if !self.is_filtered && self.sink.is_none() {
            // Without the room, growing step by step may still succeed.
            let _ = self.cloud.positions.try_fit(estimate.min(self.limit.max) as usize);
        }
    }

    /// Refuses at once a number of further points that is known to break the limit.
    pub fn expect(&self, count: u64) -> Result<()> {
        if self.is_filtered && self.gaps.is_none() {
            return Ok(());
        }
        self.limit.check(count.saturating_add(self.seen() as u64))
    }

    /// Makes room for `declared` more points, or for as many as the file's size allows.
    pub fn reserve(&mut self, declared: u64, possible: u64) -> Result<()> {
        let count = declared.min(possible);
        self.expect(count)?;
        // Making exact room for each of many small runs would copy the list each time.
        if count >= self.kept() as u64 {
            self.reserve_about(count);
        }
        Ok(())
    }

    #[inline(always)]
    pub fn push(
        &mut self,
        position: [f64; 3],
        normal: Option<[f64; 3]>,
        color: Option<[f64; 3]>,
    ) -> Result<()> {
        if self.seen() as u64 >= self.limit.max {
            return self.limit.check(self.seen() as u64 + 1);
        }
        if !position.iter().all(|value| value.is_finite()) {
            self.dropped.not_finite += 1;
            return self.leave_gap();
        }
        if let Some(Bounds { min, max }) = &self.crop
            && !(0..3).all(|axis| (min[axis]..=max[axis]).contains(&position[axis]))
        {
            self.dropped.outside_crop += 1;
            self.cropped = self.cropped.with(&position.into());
            color.inspect(|&color| self.colors.observe(color));
            return self.leave_gap();
        }
        if self.cloud.positions.len() == CHUNK_POINTS {
            self.send_chunk()?;
        }
        let PointCloud { positions, normals, .. } = &mut self.cloud;
        if let Some(normal) = normal {
            match_room(normals, positions);
            normals.try_pad(positions.len(), [0.0; 3])?;
            normals.try_push(unit_or_zero(normal))?;
        }
        if let Some(color) = color {
            match_room(&mut self.colors.values, positions);
            self.colors.push(positions.len(), color)?;
        }
        self.may_hold_no_data |= position.iter().any(|&value| value <= NO_DATA);
        positions.try_push(position.into())
    }

    #[cold]
    fn send_chunk(&mut self) -> Result<()> {
        let Some(sink) = self.sink.clone() else { return Ok(()) };
        self.finish_cloud()?;
        let stations = std::mem::take(&mut self.cloud.stations);
        let next = PointCloud {
            positions: Vec::with_capacity(CHUNK_POINTS),
            stations,
            ..PointCloud::default()
        };
        self.sent += CHUNK_POINTS;
        sink.send(Chunk::Points(std::mem::replace(&mut self.cloud, next)))
    }

    fn leave_gap(&mut self) -> Result<()> {
        let index = self.seen();
        self.gaps.as_mut().map_or(Ok(()), |gaps| gaps.insert(index))
    }

    /// Adds the point whose fields `value` reads.
    #[inline(always)]
    pub fn push_fields<T: Copy>(
        &mut self,
        layout: &Layout<T>,
        value: impl Fn(T) -> f64,
    ) -> Result<()> {
        let (position, normal, color) = self.read_fields(layout, value);
        self.push(position, normal, color)
    }

    /// A record's position, normal and colour.
    #[inline(always)]
    pub fn read_fields<T: Copy>(
        &mut self,
        layout: &Layout<T>,
        value: impl Fn(T) -> f64,
    ) -> ([f64; 3], Option<[f64; 3]>, Option<[f64; 3]>) {
        let triple = |fields: &[T; 3]| [value(fields[0]), value(fields[1]), value(fields[2])];
        let color = match &layout.color {
            ColorColumns::None => None,
            ColorColumns::Channels(channels) => Some(triple(channels)),
            ColorColumns::Packed(packed) => {
                // Packed channels are bytes, however dark.
                self.colors.observe([255.0; 3]);
                Some(unpack_color(value(*packed)))
            }
        };
        (triple(&layout.position), layout.normal.as_ref().map(triple), color)
    }

    /// Gives the points normals that the file lists apart, if there is one for each.
    pub fn attach_normals(&mut self, normals: &[[f32; 3]]) -> Result<()> {
        if let Some(gaps) = self.gaps.as_ref().filter(|_| normals.len() == self.seen()) {
            self.cloud.normals.try_fit(self.cloud.positions.len())?;
            let kept = normals.iter().enumerate().filter(|(index, _)| !gaps.contains(*index));
            self.cloud.normals.extend(kept.map(|(_, normal)| unit_or_zero(normal.map(f64::from))));
        }
        Ok(())
    }

    /// Says that the points kept since there were `first` were taken from `position`.
    pub fn add_station(&mut self, position: Vec3, first: usize) {
        if first < self.kept() && position.iter().all(|value| value.is_finite()) {
            self.cloud.stations.push(Station { position, points: first..self.kept() });
        }
    }

    /// Says that the points kept since the last scan make one, which the file may name.
    pub fn end_scan(&mut self, name: Option<&str>) {
        let start = self.scans.last().map_or(0, |scan| scan.points.end);
        let name = name.map(str::trim).filter(|name| !name.is_empty());
        let name = name.map_or_else(|| format!("scan {}", self.scans.len() + 1), str::to_owned);
        self.scans.push(ScanRange { name, points: start..self.kept() });
    }

    pub fn into_content(mut self) -> Result<Content> {
        self.finish_cloud()?;
        let rows = self.kept();
        let content = Content::new(Geometry::Cloud(self.cloud), self.dropped, self.cropped);
        Ok(Content { scans: self.scans, rows, ..content })
    }

    fn finish_cloud(&mut self) -> Result<()> {
        // Writers that have no colour to give fill the fields with zeros.
        if self.colors.values.iter().all(|color| *color == [0; 3]) {
            self.colors.values = Vec::new();
        }
        self.complete()?;
        if std::mem::take(&mut self.may_hold_no_data) {
            self.drop_placeholders(no_data_test(&self.cloud.positions));
        }
        if self.origin_is_no_return && has_false_origins(&self.cloud.positions) {
            self.drop_placeholders(|point| *point == Vec3::zeros());
        }
        Ok(())
    }

    fn drop_placeholders(&mut self, is_one: impl Fn(&Vec3) -> bool) {
        if self.sink.is_none() {
            self.dropped.no_return += drop_where(&mut self.cloud, &mut self.scans, is_one);
            return;
        }
        // The stations count points that are gone, so each keeps its place.
        for point in self.cloud.positions.iter_mut().filter(|point| is_one(point)) {
            *point = Vec3::repeat(f64::NAN);
            self.dropped.no_return += 1;
        }
    }

    /// Leaves each attribute of the cloud either empty or complete, and gives back spare room.
    pub(super) fn complete(&mut self) -> Result<()> {
        let PointCloud { positions, normals, colors, .. } = &mut self.cloud;
        *colors = self.colors.take();
        if normals.iter().all(|normal| *normal == [0.0; 3]) {
            normals.clear();
        } else {
            normals.try_pad(positions.len(), [0.0; 3])?;
        }
        if !colors.is_empty() {
            colors.try_pad(positions.len(), NO_COLOR)?;
        }
        positions.try_shrink();
        normals.try_shrink();
        colors.try_shrink();
        Ok(())
    }
}

/// Gives an attribute's list, when it starts, the room that was reserved for the positions.
#[inline(always)]
fn match_room<T>(list: &mut Vec<T>, positions: &Vec<Vec3>) {
    if list.capacity() == 0 {
        let _ = list.try_fit(positions.capacity());
    }
}

#[inline(always)]
pub(super) fn unit_or_zero(normal: [f64; 3]) -> [f32; 3] {
    let squared = Vec3::from(normal).norm_squared();
    // Leaving a unit normal alone keeps it the same bit for bit.
    if (squared - 1.0).abs() < 1e-6 {
        normal.map(|value| value as f32)
    } else if squared.is_normal() {
        let scale = squared.sqrt().recip();
        normal.map(|value| (value * scale) as f32)
    } else {
        [0.0; 3]
    }
}

/// PCL packs a colour into the bits of a float, and prints either that float or the integer.
fn unpack_color(value: f64) -> [f64; 3] {
    let is_integer = value.fract() == 0.0 && value.abs() <= f64::from(u32::MAX);
    let bits = if is_integer { value as i64 as u32 } else { (value as f32).to_bits() };
    let [_, red, green, blue] = bits.to_be_bytes();
    [red, green, blue].map(f64::from)
}

impl Layout<RecordField> {
    /// The smallest scale that the type of the colours allows.
    pub fn color_scale(&self) -> ColorScale {
        match self.color {
            ColorColumns::Channels([red, ..]) if red.scalar.is_float() => ColorScale::Unit,
            _ => ColorScale::Byte,
        }
    }

    /// Reads a packed colour as the integer it is: as a float, many colours would be NaN.
    pub fn with_packed_color_as_bits(mut self) -> Self {
        if let ColorColumns::Packed(field) = &mut self.color
            && field.scalar == Scalar::F32
        {
            field.scalar = Scalar::U32;
        }
        self
    }
}
