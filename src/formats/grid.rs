//! Height grids in text: ESRI's ASCII grid, and its kin from GRASS and Surfer.

use rustc_hash::FxHashMap;

use super::container::{Companions, base_name};
use super::crs::{self, Crs};
use super::decode::{Content, NO_DATA, Points, Stream, number};
use super::error::{FormatError, Result, quote};
use super::filter::Filter;

const SURFER_SIGNATURE: &[u8] = b"DSAA";
/// Surfer marks a blank node with this value or a greater one.
const SURFER_BLANK: f64 = 1.7e38;
const MAX_PRJ_BYTES: u64 = 1 << 16;
const KEYS: [&str; 20] = [
    "ncols",
    "nrows",
    "xllcorner",
    "yllcorner",
    "xllcenter",
    "yllcenter",
    "cellsize",
    "dx",
    "dy",
    "nodata_value",
    "nodata",
    "north",
    "south",
    "east",
    "west",
    "rows",
    "cols",
    "null",
    "type",
    "multiplier",
];

/// Whether the first lines of a text are the header of a grid.
pub fn has_header<'a>(lines: impl Iterator<Item = &'a [u8]>) -> bool {
    let mut lines = lines.peekable();
    let is_surfer = lines.peek() == Some(&SURFER_SIGNATURE);
    let keys: Vec<_> = lines.map_while(entry).map(|(key, _)| key).collect();
    let has = |pair: [&str; 2]| pair.iter().all(|key| keys.contains(key));
    is_surfer || has(["ncols", "nrows"]) || has(["rows", "north"])
}

/// The key and the value of a line of the header.
fn entry(line: &[u8]) -> Option<(&'static str, &[u8])> {
    let end = line.iter().position(|byte| b" \t:=".contains(byte))?;
    let key = KEYS.into_iter().find(|key| line[..end].eq_ignore_ascii_case(key.as_bytes()))?;
    let rest = line[end..].trim_ascii();
    Some((key, rest.strip_prefix(b":").or(rest.strip_prefix(b"=")).unwrap_or(rest).trim_ascii()))
}

struct Header {
    columns: u64,
    rows: u64,
    /// The centre of the first cell in the file, and the steps to the next column and row.
    first: [f64; 2],
    step: [f64; 2],
    no_data: f64,
    /// What the header gives for it, which need not be a number.
    no_data_word: Vec<u8>,
    multiplier: f64,
}

/// Gives a point at the centre of each cell that has a height.
pub fn read(mut stream: Stream, companions: &Companions, filter: &Filter) -> Result<Content> {
    let header = match stream.peek(SURFER_SIGNATURE.len())? {
        SURFER_SIGNATURE => Header::read_surfer(&mut stream)?,
        _ => Header::read_keys(&mut stream)?,
    };
    if !header.step.iter().all(|step| step.is_normal()) {
        return Err(FormatError::malformed("the grid's cells have no size"));
    }
    let cells = header.columns.saturating_mul(header.rows);
    let mut points = Points::of_cloud(filter);
    points.reserve(cells, stream.remaining().div_ceil(2))?;
    let mut done = 0;
    while let Some((line_number, line)) = stream.content_line()? {
        for word in number::words(line).filter(|word| *word != b"\x1a") {
            if done == cells {
                let message = format!("the grid has more than the {cells} cells that it declares");
                return Err(FormatError::bad_line(line_number, message));
            }
            let is_blank = [b"*", &b"null"[..], &header.no_data_word]
                .iter()
                .any(|own| word.eq_ignore_ascii_case(own));
            let height = if is_blank { Some(f64::NAN) } else { number::float(word) };
            let height = height
                .ok_or_else(|| FormatError::bad_line(line_number, number::not_a_number(word)))?;
            // Writers print the header's value and the cells with different numbers of digits.
            let is_no_data = (height - header.no_data).abs() <= 1e-6 * header.no_data.abs();
            if is_no_data || height.is_nan() || height >= SURFER_BLANK {
                points.dropped.no_return += 1;
            } else {
                let place = [done % header.columns, done / header.columns];
                let [x, y] = [0, 1].map(|at| header.first[at] + header.step[at] * place[at] as f64);
                points.push([x, y, height * header.multiplier], None, None)?;
            }
            done += 1;
        }
    }
    if done < cells {
        return Err(FormatError::truncated("cells", cells, done));
    }
    let crs = read_prj(companions)?;
    Ok(Content { crs, is_z_up: true, is_height_grid: true, ..points.into_content()? })
}

/// The coordinate system is in a file of the same name beside the grid.
fn read_prj(companions: &Companions) -> Result<Crs> {
    let name = base_name(&companions.from).trim_end_matches(".gz");
    let stem = name.rsplit_once('.').map_or(name, |(stem, _)| stem);
    let Some(source) = companions.open(&format!("{stem}.prj"))? else { return Ok(Crs::default()) };
    Ok(crs::from_text(&String::from_utf8_lossy(&source.bytes_at(0, MAX_PRJ_BYTES)?)))
}

impl Header {
    fn read_keys(stream: &mut Stream) -> Result<Self> {
        let mut values = FxHashMap::default();
        while let Some((key, value)) = stream.peek_content_line()?.and_then(entry) {
            values.insert(key, value.to_vec());
            stream.line()?;
        }
        let get = |key: &str| {
            let fault = |what: String| FormatError::malformed(format!("the grid's header {what}"));
            let value = values.get(key).ok_or_else(|| fault(format!("has no {key}")))?;
            let number = number::float(value).filter(|number| number.is_finite());
            number.ok_or_else(|| fault(format!("gives {} for {key}", quote(value))))
        };
        let is_grass = values.contains_key("north");
        let [columns, rows] = if is_grass { ["cols", "rows"] } else { ["ncols", "nrows"] }.map(get);
        let (columns, rows) = (columns?, rows?);
        let (west, north, dx, dy);
        if is_grass {
            (west, north) = (get("west")?, get("north")?);
            [dx, dy] = [(get("east")? - west) / columns, (north - get("south")?) / rows];
        } else {
            let size = |key| get(key).or_else(|_| get("cellsize"));
            [dx, dy] = [size("dx")?, size("dy")?];
            let edge = |centre, corner, size: f64| {
                get(centre).map(|centre| centre - size / 2.0).or_else(|_| get(corner))
            };
            west = edge("xllcenter", "xllcorner", dx)?;
            north = edge("yllcenter", "yllcorner", dy)? + rows * dy;
        }
        let no_data =
            ["nodata_value", "nodata", "null"].into_iter().find(|key| values.contains_key(key));
        Ok(Self {
            columns: count(columns)?,
            rows: count(rows)?,
            first: [west + dx / 2.0, north - dy / 2.0],
            step: [dx, -dy],
            no_data: no_data.and_then(|key| get(key).ok()).unwrap_or(NO_DATA),
            no_data_word: no_data.map(|key| values[key].clone()).unwrap_or_default(),
            multiplier: get("multiplier").unwrap_or(1.0),
        })
    }

    /// The counts, then the ranges of X, Y and Z. Rows go from south to north.
    fn read_surfer(stream: &mut Stream) -> Result<Self> {
        stream.line()?;
        let mut pairs = [[0.0; 2]; 4];
        for pair in &mut pairs {
            let (line_number, line) =
                stream.content_line()?.ok_or_else(|| FormatError::truncated_in("its header"))?;
            number::leading_floats(line, pair)
                .map_err(|message| FormatError::bad_line(line_number, message))?;
        }
        let [[columns, rows], [west, east], [south, north], _] = pairs;
        Ok(Self {
            columns: count(columns)?,
            rows: count(rows)?,
            first: [west, south],
            step: [(east - west) / (columns - 1.0), (north - south) / (rows - 1.0)],
            no_data: SURFER_BLANK,
            no_data_word: Vec::new(),
            multiplier: 1.0,
        })
    }
}

fn count(value: f64) -> Result<u64> {
    if value >= 1.0 && value.fract() == 0.0 {
        return Ok(value as u64);
    }
    Err(FormatError::malformed(format!("a grid cannot have {value} rows or columns")))
}
