//! Decides what the columns of a table hold: by the user's word, by their names, or by their values.
//!
//! Each name that is recognized is used. An axis without one takes a numeric column whose name is
//! unknown, with a warning. A column that is known to hold something else is never an axis.

use super::header::Header;
use super::infer::{Inference, unclear};
use super::names::{Axis, Meaning, Name, Naming};
use crate::formats::crs::{Axes, Crs};
use crate::formats::decode::{ColorColumns, Layout, Role};
use crate::formats::error::{Result, quote};
use crate::formats::limits;

const AXES: [&str; 3] = ["x", "y", "z"];

pub struct Columns {
    pub layout: Layout,
    /// How many columns are named.
    pub named: usize,
    pub crs: Crs,
    pub is_z_up: bool,
    /// Some columns hold residuals or attitudes.
    pub describes_measurements: bool,
}

impl Columns {
    fn new(layout: Layout, named: usize) -> Self {
        Self { layout, named, crs: Crs::default(), is_z_up: false, describes_measurements: false }
    }

    /// Reads the option: names with commas or spaces between them. Unknown names skip a column.
    pub fn from_option(columns: &str) -> Result<Self> {
        let names: Vec<&str> = match columns.contains([',', ';']) {
            true => columns.split([',', ';']).collect(),
            false => columns.split_whitespace().collect(),
        };
        limits::FIELDS.check(names.len() as u64)?;
        let roles: Vec<_> = names.iter().map(|name| Role::from_name(name)).collect();
        let fault = |what: &str| unclear(format!("{} {what}", quote(columns.as_bytes())));
        let layout = Layout::from_roles(&roles).ok_or_else(|| fault("does not name x, y and z"))?;
        let mut used = 0;
        layout.map(|_| used += 1);
        if roles.iter().filter(|&&role| role != Role::Other).count() != used {
            return Err(fault("names a column twice, or only a part of nx,ny,nz or of r,g,b"));
        }
        Ok(Self::new(layout, roles.len()))
    }

    pub fn from_values(values: &mut Inference) -> Result<Self> {
        let layout = values.layout()?;
        values.check_axis_order(layout.position);
        Ok(Self::new(layout, 0))
    }

    pub fn from_header(header: Header, values: &mut Inference) -> Result<Self> {
        let names = place_names(header, values)?;
        let named = named_axes(&names, values);
        let position = complete_axes(named, &names, values)?;
        let role = |(column, name): (usize, &Name)| match (
            position.iter().position(|&at| at == column),
            name.meaning,
        ) {
            (Some(axis), _) => Role::Position(axis),
            (None, Meaning::Attribute(role)) => role,
            _ => Role::Other,
        };
        let roles: Vec<_> = names.iter().enumerate().map(role).collect();
        let bare = Layout { position, normal: None, color: ColorColumns::None };
        let mut layout = Layout::from_roles(&roles).unwrap_or(bare);
        // A remark such as "# x y z" leaves the other columns to be told by their values.
        let are_others_unnamed = names.len() <= position[2] + 1 || named == [None; 3];
        if layout == bare && are_others_unnamed {
            layout = values.layout_after(position);
        }
        let [x, y, z] = named.map(|column| Some(names[column?].axis()?.naming));
        if z == Some(Naming::Depth) {
            values.warnings.push(format!(
                "the depth in column {} was taken for z as it is; if depths count downwards, the \
                 model is upside down, so change their sign first",
                position[2] + 1
            ));
        }
        let is_on_a_map = |naming| {
            use Naming::*;
            matches!(naming, Some(Survey | SurveyWithUnknownWords | Letter | Degrees))
        };
        if !is_on_a_map(x) && !is_on_a_map(y) {
            values.check_axis_order(position);
        }
        let unit = |axis: usize| names[position[axis]].unit.clone();
        let axes = [x, y].contains(&Some(Naming::Degrees)).then_some(Axes::Geographic);
        Ok(Self {
            crs: Crs { axes, unit: unit(0).or(unit(1)), height_unit: unit(2), ..Crs::default() },
            is_z_up: is_on_a_map(z)
                || (is_on_a_map(x) && is_on_a_map(y) && z != Some(Naming::Depth)),
            describes_measurements: names
                .iter()
                .filter(|name| name.meaning == Meaning::Measurement)
                .count()
                >= 2,
            ..Self::new(layout, names.len())
        })
    }
}

/// Gives each name the index of its column.
fn place_names(
    Header { mut names, is_aligned }: Header,
    values: &mut Inference,
) -> Result<Vec<Name>> {
    if is_aligned {
        // R leaves the column of row names without a name, and so does a remark such as "# x y z".
        let starts_with_axis = names.first().is_some_and(|name| name.axis().is_some());
        let is_one_short = names.len() + 1 == values.width();
        if (is_one_short || (starts_with_axis && names.len() < values.width()))
            && values.starts_with_id()
        {
            names.insert(0, Name::unknown());
        }
        return Ok(names);
    }
    let start = values.position()?;
    let mut placed = vec![Name::unknown(); start];
    for name in names {
        let is_new = |index| placed.iter().filter_map(Name::axis).all(|axis| axis.index != index);
        if name.axis().is_some_and(|axis| is_new(axis.index)) {
            placed.push(name);
        }
    }
    values.doubt(format!(
        "the header has more words than there are columns, so its axes were taken to be columns \
         {} to {}",
        start + 1,
        start + 3
    ));
    Ok(placed)
}

/// The column with the best name for each axis.
fn named_axes(names: &[Name], values: &mut Inference) -> [Option<usize>; 3] {
    let ranked = |index: usize| {
        let axes =
            names.iter().enumerate().filter_map(|(column, name)| Some((name.axis()?, column)));
        let mut found: Vec<_> = axes.filter(|(axis, _)| axis.index == index).collect();
        found.sort_by_key(|(axis, column)| (!values.is_numeric(*column), axis.naming, axis.rank));
        found
    };
    let mut ranked = [0, 1, 2].map(ranked);
    // Longitude goes with latitude, and not with some column named N.
    let is_degrees = |found: &(Axis, usize)| found.0.naming == Naming::Degrees;
    if ranked[..2].iter().any(|found| found.first().is_some_and(is_degrees)) {
        ranked[..2].iter_mut().for_each(|found| found.sort_by_key(|one| !is_degrees(one)));
    }
    for (index, found) in ranked.iter().enumerate() {
        if let [(best, first), (next, second), ..] = found[..]
            && best.naming == next.naming
            && values.is_numeric(second)
        {
            let [first, second] = [first, second].map(|at| quote(names[at].text.as_bytes()));
            values.doubt(format!("{first} was taken for {}, and not {second}", AXES[index]));
        }
    }
    // One letter alone, as in `a,b,c,d,e`, names no axis.
    let best: Vec<_> = ranked.iter().filter_map(|found| found.first()).collect();
    if matches!(best[..], [(axis, _)] if axis.naming == Naming::Letter) {
        return [None; 3];
    }
    ranked.map(|found| found.first().map(|&(_, column)| column))
}

/// Finds columns for the axes that have no name.
fn complete_axes(
    named: [Option<usize>; 3],
    names: &[Name],
    values: &mut Inference,
) -> Result<[usize; 3]> {
    if let [Some(x), Some(y), Some(z)] = named {
        return Ok([x, y, z]);
    }
    let has = |role| names.iter().any(|name| name.meaning == Meaning::Attribute(role));
    let has_color = (0..3).map(Role::Color).all(has);
    for (column, name) in names.iter().enumerate() {
        let is_free = match name.meaning {
            Meaning::Unknown => true,
            Meaning::Axis(_) => !named.contains(&Some(column)),
            // R also stands for Rechtswert.
            Meaning::Attribute(role) => matches!(role, Role::Color(_)) && !has_color,
            Meaning::Measurement | Meaning::Id | Meaning::Other => false,
        };
        if !is_free {
            values.exclude(column);
        }
    }
    let missing: Vec<_> = (0..3).filter(|&axis| named[axis].is_none()).collect();
    let unnamed = missing.iter().map(|&axis| AXES[axis]).collect::<Vec<_>>().join(", ");
    let refusal = || unclear(format!("the header names no column {unnamed}"));
    let mut free: Vec<_> = (0..names.len()).filter(|&column| values.is_numeric(column)).collect();
    if free.len() > missing.len() {
        // The three axes stand side by side, with the height last.
        let first = match named {
            [None, None, None] => Some(values.position()?),
            [_, _, Some(z)] => z.checked_sub(2),
            [x, y, None] => x.into_iter().chain(y).min().filter(|_| missing.len() == 1),
        };
        let first = first.ok_or_else(refusal)?;
        free.retain(|column| (first..first + 3).contains(column));
    }
    if free.len() != missing.len() {
        return Err(refusal());
    }
    let taken: Vec<_> = free.iter().map(|&at| quote(names[at].text.as_bytes())).collect();
    values.doubt(format!("the header names no column {unnamed}, so {} served", taken.join(", ")));
    let mut position = named.map(Option::unwrap_or_default);
    for (axis, column) in missing.into_iter().zip(free) {
        position[axis] = column;
    }
    Ok(position)
}
