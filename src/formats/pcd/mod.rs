//! The Point Cloud Library's format: text, binary, or compressed with LZF.

mod header;

use self::header::{Data, Header};
use super::decode::{ByteOrder, Content, Layout, Points, RecordField, Rows, Stream, read_records};
use super::error::{FormatError, Result};
use super::filter::Filter;
use super::input::Viewpoint;
use super::memory::ensure;
use crate::geometry::Vec3;

/// Three bytes of LZF stand for at most 264.
const MAX_LZF_GAIN: u64 = 88;

pub fn read(mut stream: Stream, viewpoint: Option<Viewpoint>, filter: &Filter) -> Result<Content> {
    let mut header = Header::read(&mut stream)?;
    header.pose = header.viewpoint().filter(|_| viewpoint == Some(Viewpoint::Pose));
    let layout = Layout::from_roles(&header.roles())
        .ok_or_else(|| FormatError::malformed("the points have no fields x, y and z"))?;
    let fields = layout.map(|index| header.field(index)).with_packed_color_as_bits();
    let mut points = Points::of_cloud(filter);
    points.colors.restart(fields.color_scale());
    match header.data {
        Data::Text => {
            let width = header.column(header.fields.len());
            let columns = layout.map(|index| header.column(index));
            points.reserve(header.points, stream.remaining() / (2 * width as u64))?;
            Rows { width, declared: Some(header.points), what: "points" }
                .read_plain(&mut stream, |row| {
                    push(&mut points, &header, &columns, |column| row[column])
                })?;
        }
        Data::Binary => {
            let size = header.record_size();
            points.reserve(header.points, stream.remaining() / size as u64)?;
            read_records(&mut stream, size, header.points, "points", |record| {
                push(&mut points, &header, &fields, |field| field.read(record, ByteOrder::Little))
            })?;
        }
        Data::Compressed if header.points == 0 => {}
        Data::Compressed => read_compressed(&mut stream, &header, &fields, &mut points)?,
    }
    if let Some(position) = header.sensor() {
        points.add_station(position, 0);
    }
    let has_more = header.data == Data::Text && stream.peek(4096)?.iter().any(u8::is_ascii_digit);
    let mut content = points.into_content()?;
    if viewpoint.is_none() && header.viewpoint().is_some() {
        content.warnings.push(
            "the VIEWPOINT was taken for the sensor's place, and the points were not moved; \
             viewpoint=pose moves them by it, as CloudCompare does, and viewpoint=sensor ends this warning".into(),
        );
    }
    if has_more {
        content
            .warnings
            .push(format!("the file goes on after the {} points that it declares", header.points));
    }
    Ok(content)
}

/// An organized cloud has a point for each pixel, and some drivers write zeros for the empty ones.
#[inline(always)]
fn push<T: Copy>(
    points: &mut Points,
    header: &Header,
    layout: &Layout<T>,
    value: impl Fn(T) -> f64,
) -> Result<()> {
    if header.is_organized && layout.position.iter().all(|&field| value(field) == 0.0) {
        points.dropped.no_return += 1;
        return Ok(());
    }
    let Some(pose) = &header.pose else { return points.push_fields(layout, value) };
    let (position, normal, color) = points.read_fields(layout, value);
    let turned = |own: [f64; 3]| pose.rotation * Vec3::from(own);
    points.push(
        (turned(position) + pose.translation.vector).into(),
        normal.map(|own| turned(own).into()),
        color,
    )
}

/// The data is one block, which holds the first field of all points, then the second, and so on.
fn read_compressed(
    stream: &mut Stream,
    header: &Header,
    fields: &Layout<RecordField>,
    points: &mut Points,
) -> Result<()> {
    let sizes =
        stream.take(8)?.ok_or_else(|| FormatError::truncated("points", header.points, 0))?;
    let sizes = sizes.as_chunks().0;
    let [packed, unpacked] = [0, 1].map(|index| u64::from(u32::from_le_bytes(sizes[index])));
    let damaged =
        || FormatError::malformed("the compressed data is damaged or does not match the header");
    if unpacked != header.points.saturating_mul(header.record_size() as u64)
        || unpacked > packed * MAX_LZF_GAIN
    {
        return Err(damaged());
    }
    points.expect(header.points)?;
    let held = stream.remaining();
    let Some(block) = stream.take(packed as usize)? else {
        return Err(FormatError::truncated(
            &format!("compressed bytes ({} points)", header.points),
            packed,
            held,
        ));
    };
    ensure(unpacked as usize)?;
    let bytes = lzf::decompress(block, unpacked as usize)
        .ok()
        .filter(|bytes| bytes.len() as u64 == unpacked);
    let bytes = bytes.ok_or_else(damaged)?;
    points.reserve(header.points, header.points)?;
    let count = header.points as usize;
    let columns = fields.map(|field| {
        (&bytes[field.offset * count..], header.stride_at(field.offset), field.scalar)
    });
    (0..count).try_for_each(|index| {
        push(points, header, &columns, |(column, stride, scalar)| {
            scalar.read(&column[index * stride..], ByteOrder::Little)
        })
    })
}
