//! The files that a GIS reads: heights as GeoTIFF, and contours as GeoJSON.

use std::io::Cursor;

use serde_json::json;
use tiff::encoder::colortype::Gray32Float;
use tiff::encoder::{Compression, DeflateLevel, TiffEncoder};
use tiff::tags::Tag;

use super::contours::{Contour, contours};
use super::heights::HeightField;
use super::raster::Raster;
use crate::formats::{epsg_code, geo_keys};
use crate::geometry::Unit;
use crate::mesh::IndexedMesh;

const MAX_CELLS: usize = 25_000_000;
const MAX_POINTS: usize = 2_000_000;
/// Without an interval, there are about this many levels.
const LEVELS: f64 = 20.0;

#[derive(Debug, thiserror::Error)]
pub enum MapError {
    #[error(
        "the cell must be above 0, and so large that the raster has at most {MAX_CELLS} of them"
    )]
    Cell,
    #[error(
        "the interval must be above 0, and so large that the contours have at most {MAX_POINTS} points"
    )]
    Interval,
    #[error("the GeoTIFF cannot be written: {0}")]
    Tiff(#[from] tiff::TiffError),
}

/// 1, 2 or 5 times a power of ten, and no less than `value`.
fn round_number(value: f64) -> f64 {
    let power = 10f64.powf(value.log10().floor());
    [1.0, 2.0, 5.0]
        .into_iter()
        .map(|own| own * power)
        .find(|&own| own >= value)
        .unwrap_or(10.0 * power)
}

/// The heights of a surface, above `base` if that is given. Without a `cell`, it is about the surface's own spacing.
pub fn height_file(
    surface: &IndexedMesh,
    base: Option<&IndexedMesh>,
    cell: Option<f64>,
) -> Result<Vec<u8>, MapError> {
    let heights = HeightField::of(surface, None);
    let base = base.map(|base| HeightField::of(base, Some(heights.origin)));
    let count = (heights.positions.len() as f64).clamp(1e5, 1e7);
    let cell = cell
        .unwrap_or_else(|| round_number((heights.bounds.extent().xy().product() / count).sqrt()));
    let raster = (cell > 0.0 && cell.is_finite())
        .then(|| Raster::of(&heights, base.as_ref(), cell, MAX_CELLS));
    let Raster { corner, cell, columns, rows, values } = raster.flatten().ok_or(MapError::Cell)?;
    let mut bytes = Cursor::new(Vec::new());
    let mut file =
        TiffEncoder::new(&mut bytes)?.with_compression(Compression::Deflate(DeflateLevel::Fast));
    let mut image = file.new_image::<Gray32Float>(columns as u32, rows as u32)?;
    let (keys, citation) = geo_keys(surface.system.as_deref(), surface.unit.map(Unit::metres));
    let tags = image.encoder();
    tags.write_tag(Tag::ModelPixelScaleTag, &[cell, cell, 0.0][..])?;
    tags.write_tag(Tag::ModelTiepointTag, &[0.0, 0.0, 0.0, corner.x, corner.y, 0.0][..])?;
    tags.write_tag(Tag::GeoKeyDirectoryTag, &keys[..])?;
    if !citation.is_empty() {
        tags.write_tag(Tag::GeoAsciiParamsTag, &*citation)?;
    }
    tags.write_tag(Tag::GdalNodata, "nan")?;
    image.write_data(&values)?;
    Ok(bytes.into_inner())
}

pub fn contour_file(surface: &IndexedMesh, interval: Option<f64>) -> Result<Vec<u8>, MapError> {
    let heights = HeightField::of(surface, None).top_layer();
    let extent = heights.bounds.extent();
    let interval =
        interval.unwrap_or_else(|| round_number(extent.z.max(1e-4 * extent.max()) / LEVELS));
    let lines =
        (interval > 0.0 && interval.is_finite()).then(|| contours(&heights, interval, MAX_POINTS));
    // To a millionth of the map's width.
    let scale = 10f64.powf((6.0 - extent.xy().max().log10()).ceil());
    let feature = |Contour { height, points }| {
        let coordinates: Vec<[f64; 2]> =
            points.iter().map(|own| ((own * scale).map(f64::round) / scale).into()).collect();
        let geometry = json!({"type": "LineString", "coordinates": coordinates});
        json!({"type": "Feature", "properties": {"height": height}, "geometry": geometry})
            .to_string()
    };
    let features: Vec<String> =
        lines.flatten().ok_or(MapError::Interval)?.into_iter().map(feature).collect();
    // The member of the 2008 specification, by which GDAL and QGIS take coordinates that are not degrees.
    let named = |system: &str| {
        epsg_code(system).map_or(system.to_owned(), |code| format!("urn:ogc:def:crs:EPSG::{code}"))
    };
    let system = json!(
        surface
            .system
            .as_deref()
            .map(|own| json!({"type": "name", "properties": {"name": named(own)}}))
    );
    Ok(format!(
        "{{\"type\":\"FeatureCollection\",\"crs\":{system},\"features\":[\n{}\n]}}\n",
        features.join(",\n")
    )
    .into_bytes())
}
