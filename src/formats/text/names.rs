//! Column names: in a header line, or in the option `columns`.

use super::dialect::Separator;
use super::unclear;
use crate::formats::decode::{ColorColumns, Layout, Role};
use crate::formats::error::{Result, quote};
use crate::formats::limits;

/// The names that surveyors and other programs give to X, Y and Z, the likelier ones first.
const POSITION_NAMES: [&[&str]; 3] = [
    &["px", "points0", "easting", "east", "rechtswert", "e", "longitude", "lon", "long", "lng"],
    &["py", "points1", "northing", "north", "hochwert", "n", "latitude", "lat"],
    &[
        "pz",
        "points2",
        "elevation",
        "elev",
        "height",
        "altitude",
        "alt",
        "ele",
        "h",
        "depth",
        "level",
    ],
];
const FILLER_WORDS: [&str; 14] = [
    "coordinates",
    "coordinate",
    "coords",
    "coord",
    "position",
    "point",
    "pos",
    "vertex",
    "value",
    "axis",
    "mm",
    "cm",
    "ft",
    "m",
];

/// A line that names the columns.
pub struct Header {
    pub roles: Vec<Role>,
    pub is_in_degrees: bool,
}

impl Header {
    /// The header that `line` is for rows of `width` cells, if it names two axes or more.
    pub fn parse(line: &[u8], separator: Separator, width: usize) -> Option<Self> {
        let line = line.trim_ascii_start();
        let marks = line.iter().take_while(|byte| b"#/%!".contains(byte)).count();
        let line = &line[marks..];
        let after_label = line.windows(2).position(|pair| pair == b": ").map(|at| &line[at + 1..]);
        let separators = || [separator].into_iter().chain(Separator::ALL);
        let attempts = after_label
            .into_iter()
            .chain([line])
            .flat_map(|line| separators().map(move |one| (line, one)));
        attempts.filter_map(|(line, separator)| Self::split(line, separator, width)).next()
    }

    fn split(line: &[u8], separator: Separator, width: usize) -> Option<Self> {
        let is_unit =
            |name: &&[u8]| separator == Separator::Blank && matches!(name, [b'(' | b'[', ..]);
        let names =
            separator.cells(line).filter(|name| !is_unit(name)).take(limits::FIELDS.most as usize);
        let names: Vec<_> = names.map(|name| String::from_utf8_lossy(name).into_owned()).collect();
        let mut roles: Vec<_> = names.iter().map(|name| Role::from_name(name)).collect();
        let keys: Vec<_> = names.iter().map(|name| key(name)).collect();
        let count_axes =
            |roles: &[Role]| (0..3).filter(|&axis| roles.contains(&Role::Position(axis))).count();
        // Other names do not count here, or "north east corner" would be a header that lacks Z.
        let lacks_one_axis = count_axes(&roles) == 2 && roles.len() == width;
        let mut is_in_degrees = false;
        for (axis, aliases) in POSITION_NAMES.iter().enumerate() {
            let mut wanted = [["x", "y", "z"][axis]].into_iter().chain(aliases.iter().copied());
            if !roles.contains(&Role::Position(axis))
                && let Some(column) =
                    wanted.find_map(|alias| keys.iter().position(|key| key == alias))
            {
                roles[column] = Role::Position(axis);
                is_in_degrees |= keys[column].starts_with("lat");
            }
        }
        if separator == Separator::Blank && roles.len() > width {
            roles = fit_words(&roles, width)?;
        }
        (count_axes(&roles) == 3 || lacks_one_axis).then_some(Self { roles, is_in_degrees })
    }
}

/// A name without case, punctuation, units and words such as "coordinate".
fn key(name: &str) -> String {
    let name = name.split(['(', '[']).next().unwrap_or_default().to_lowercase();
    let words = name.split(|letter: char| !letter.is_alphanumeric());
    let key: String = words.filter(|word| !FILLER_WORDS.contains(word)).collect();
    let bare = |word: &&str| {
        key.strip_prefix(*word)
            .or(key.strip_suffix(*word))
            .filter(|rest| ["x", "y", "z"].contains(rest))
    };
    FILLER_WORDS[..8].iter().find_map(bare).unwrap_or(&key).to_owned()
}

/// Names with spaces in them make more words than columns. The known names at either end still
/// have their places.
fn fit_words(words: &[Role], width: usize) -> Option<Vec<Role>> {
    let is_known = |role: &&Role| **role != Role::Other;
    let (front, back) = (
        words.iter().take_while(is_known).count(),
        words.iter().rev().take_while(is_known).count(),
    );
    let mut roles = words[..front.min(width)].to_vec();
    if front + back <= width {
        roles.resize(width - back, Role::Other);
        roles.extend(&words[words.len() - back..]);
    }
    roles.resize(width, Role::Other);
    (front >= 3 || back >= 3).then_some(roles)
}

/// Reads the option: names with commas or spaces between them. Unknown names are skipped columns.
pub fn parse_option(columns: &str) -> Result<(Layout, usize)> {
    let names: Vec<&str> = match columns.contains([',', ';']) {
        true => columns.split([',', ';']).collect(),
        false => columns.split_whitespace().collect(),
    };
    limits::FIELDS.check(names.len() as u64)?;
    let roles: Vec<_> = names.iter().map(|name| Role::from_name(name)).collect();
    let fault = |what: &str| unclear(format!("{} {what}", quote(columns.as_bytes())));
    let layout = Layout::from_roles(&roles).ok_or_else(|| fault("does not name x, y and z"))?;
    let color = match layout.color {
        ColorColumns::None => 0,
        ColorColumns::Packed(_) => 1,
        ColorColumns::Channels(_) => 3,
    };
    let used = 3 + layout.normal.map_or(0, |_| 3) + color;
    if roles.iter().filter(|&&role| role != Role::Other).count() != used {
        return Err(fault("names a column twice, or only a part of nx,ny,nz or of r,g,b"));
    }
    Ok((layout, roles.len()))
}
