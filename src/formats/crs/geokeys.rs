//! GeoTIFF's keys, which LAS stores too.

use super::system::{Axes, Crs};
use super::titles::epsg_code;
use super::unit::Unit;
use super::wkt::{from_epsg, printable_name};

const MODEL_TYPE: u16 = 1024;
const RASTER_TYPE: u16 = 1025;
const CITATION: u16 = 1026;
const GEODETIC_CRS: u16 = 2048;
const PROJECTED_CRS: u16 = 3072;
const PROJECTED_CITATION: u16 = 3073;
const PROJECTION: u16 = 3074;
const PROJECTION_METHOD: u16 = 3075;
const LINEAR_UNIT: u16 = 3076;
const VERTICAL_CRS: u16 = 4096;
const VERTICAL_UNIT: u16 = 4099;

const USER_DEFINED: u16 = 32767;
/// The EPSG codes of common vertical systems, and those of their units. The library of definitions
/// has no vertical systems, and it is mostly in North America that feet meet metres.
const VERTICAL_UNITS: [(u16, u16); 5] =
    [(5702, 9003), (5703, 9001), (6360, 9003), (7968, 9001), (8228, 9002)];

/// `directory` holds the keys, and `texts` the strings that they point to.
pub fn from_geo_keys(directory: &[u8], texts: &[u8]) -> Crs {
    let words: Vec<u16> = directory.as_chunks().0.iter().copied().map(u16::from_le_bytes).collect();
    let entry = |id: u16| words.as_chunks::<4>().0.iter().skip(1).find(|key| key[0] == id);
    let value = |id| entry(id).filter(|key| key[1] == 0 && key[3] != 0).map(|key| key[3]);
    let system = |id| value(id).filter(|&code| code < USER_DEFINED).map(from_epsg);
    let text = |id| {
        let &[_, _, len, start] = entry(id)?;
        let text = texts.get(start.into()..)?.get(..len.into())?;
        printable_name(String::from_utf8_lossy(text).split('|').next()?)
    };
    let has_projection =
        [PROJECTED_CRS, PROJECTION, PROJECTION_METHOD].into_iter().any(|id| value(id).is_some());
    let geodetic = system(GEODETIC_CRS).unwrap_or_default();
    let axes = match value(MODEL_TYPE) {
        Some(2) => Some(Axes::Geographic),
        Some(3) => Some(Axes::Geocentric),
        _ if has_projection => Some(Axes::Projected),
        _ if value(GEODETIC_CRS).is_some() => geodetic.axes.or(Some(Axes::Geographic)),
        model => model.map(|_| Axes::Projected),
    };
    let mut crs = match axes {
        Some(Axes::Geographic) if !has_projection => Crs { unit: Some(Unit::degree()), ..geodetic },
        Some(Axes::Geocentric) if geodetic.axes == axes => geodetic,
        _ => system(PROJECTED_CRS).unwrap_or_default(),
    };
    crs.axes = crs.axes.or(axes);
    crs.name = crs.name.or_else(|| text(PROJECTED_CITATION)).or_else(|| text(CITATION));
    if crs.axes != Some(Axes::Geographic) {
        crs.unit = value(LINEAR_UNIT).and_then(Unit::from_epsg).or(crs.unit);
    }
    let implied = VERTICAL_UNITS.iter().find(|known| Some(known.0) == value(VERTICAL_CRS));
    let height_unit = value(VERTICAL_UNIT).or(implied.map(|known| known.1));
    crs.height_unit = height_unit.and_then(Unit::from_epsg).or(crs.height_unit);
    crs
}

/// The directory and the texts for a raster whose pixels are areas. The unit, in `metres`, serves a system that
/// has no code.
pub fn geo_keys(title: Option<&str>, metres: Option<f64>) -> (Vec<u16>, String) {
    const TEXTS_TAG: u16 = 34737;
    let printable =
        |letter: char| if letter.is_ascii_graphic() && letter != '|' { letter } else { ' ' };
    let texts = title
        .map(|title| title.chars().map(printable).chain(['|']).collect::<String>())
        .unwrap_or_default();
    let code = title.and_then(epsg_code);
    let unit = metres.and_then(Unit::epsg_of_length).filter(|_| code.is_none());
    let keys = [
        code.map(|_| [MODEL_TYPE, 0, 1, 1]),
        Some([RASTER_TYPE, 0, 1, 1]),
        title.map(|_| [CITATION, TEXTS_TAG, texts.len() as u16, 0]),
        code.map(|code| [PROJECTED_CRS, 0, 1, code]),
        unit.map(|unit| [LINEAR_UNIT, 0, 1, unit]),
    ];
    let head = [1, 1, 0, keys.iter().flatten().count() as u16];
    (head.into_iter().chain(keys.into_iter().flatten().flatten()).collect(), texts)
}
