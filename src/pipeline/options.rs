//! The options of a job: one set for flags, queries, forms and JSON.

mod choices;
#[cfg(any(feature = "service", test))]
mod given;
mod lists;
#[cfg(test)]
mod tests;
mod validate;
mod volume_base;

use clap::Args;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::formats::Viewpoint;
use crate::geometry::Unit;
use crate::metrology::Check;
pub use choices::{
    Align, Borders, Field, Holes, Outliers, Preset, ReferenceAlign, Renderer, Shading, Surface, Up,
};
#[cfg(any(feature = "service", test))]
pub use given::GivenOptions;
pub use validate::OptionError;
pub use volume_base::VolumeBase;

/// How a job is run. Every option left out is chosen from the data.
#[derive(Debug, Clone, Default, PartialEq, Args, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
#[command(next_help_heading = "Job options", about = None, long_about = None)]
#[non_exhaustive]
pub struct Options {
    /// How far to go
    #[arg(long, value_enum, default_value_t)]
    pub preset: Preset,

    /// At most this many faces
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    #[schema(minimum = 1)]
    pub target_faces: Option<usize>,

    /// Face counts of several levels of detail, such as 8000,2000,500; the first is the result
    #[arg(long, value_name = "LIST", value_parser = lists::parse_counts)]
    #[serde(deserialize_with = "lists::counts")]
    #[schema(value_type = Option<Vec<u32>>, min_items = 1, max_items = 8)]
    pub levels: Option<::std::vec::Vec<usize>>,

    /// The fewest faces that keep 99% of the kept points this close
    #[arg(long, value_name = "DISTANCE", allow_hyphen_values = true)]
    #[schema(exclusive_minimum = 0)]
    pub tolerance: Option<f64>,

    /// The price of a vertex, with the longest side of the bounding box scaled to 1
    #[arg(long, value_name = "PRICE", allow_hyphen_values = true)]
    #[schema(exclusive_minimum = 0)]
    pub c_rep: Option<f64>,

    /// From 0 (the tightest fit) to below 1 (rounder triangles)
    #[arg(long, value_name = "WEIGHT", allow_negative_numbers = true)]
    #[schema(minimum = 0, exclusive_maximum = 1)]
    pub shape_weight: Option<f64>,

    /// How several scans, or the views in one file, are brought together
    #[arg(long, value_enum, default_value_t)]
    pub align: Align,

    /// Keep the object alone: its table, the background and loose debris go
    #[arg(long)]
    pub isolate: bool,

    /// Stand the result on its support, at height 0 and over the origin, with Z up
    #[arg(long)]
    pub stand: bool,

    /// The unit of the input, if its files do not say
    #[arg(long, value_enum)]
    pub input_unit: Option<Unit>,

    /// The unit of the result and of the lengths in the options; a GLB is then in metres
    #[arg(long, value_enum)]
    pub unit: Option<Unit>,

    /// The unit of the reference, if its file does not say
    #[arg(long, value_enum)]
    pub reference_unit: Option<Unit>,

    /// How the scan is placed on its reference
    #[arg(long, value_enum, default_value_t)]
    pub reference_align: ReferenceAlign,

    /// List the planes, cylinders, spheres and cones of the result
    #[arg(long)]
    pub features: bool,

    /// What the part must meet, as a JSON list of {name, type, at, to, nominal, tolerance}
    #[arg(long, value_name = "JSON", value_parser = parse_json::<Check>)]
    #[arg(default_value = "[]", hide_default_value = true)]
    #[schema(max_items = 200)]
    pub checks: ::std::vec::Vec<Check>,

    /// The polygon in which volumes are measured: x,y,x,y,... or GeoJSON, in the data's coordinates
    #[arg(long, value_name = "POLYGON", value_parser = lists::parse_polygon, allow_hyphen_values = true)]
    #[serde(deserialize_with = "lists::polygon")]
    #[schema(min_items = 6)]
    pub boundary: Option<::std::vec::Vec<f64>>,

    /// What volumes are measured from: boundary (the ground around), reference, or a height
    #[arg(long, value_name = "BASE", allow_hyphen_values = true)]
    #[schema(value_type = Option<serde_json::Value>)]
    pub volume_base: Option<VolumeBase>,

    /// What kind of surface the points show
    #[arg(long, value_enum, default_value_t)]
    pub surface: Surface,

    /// The LAS classes to keep, such as 2 or 2,6
    #[arg(long, value_name = "LIST", value_parser = lists::parse_classes)]
    #[serde(deserialize_with = "lists::classes")]
    #[schema(value_type = Option<Vec<u32>>, min_items = 1)]
    pub classes: Option<::std::vec::Vec<u8>>,

    /// In input units: the box to keep, as xmin,ymin,zmin,xmax,ymax,zmax
    #[arg(long, value_name = "BOX", value_parser = lists::parse_array::<6>, allow_hyphen_values = true)]
    #[serde(deserialize_with = "lists::array")]
    #[schema(min_items = 6, max_items = 6)]
    pub crop: Option<[f64; 6]>,

    /// In input coordinates: where the scanner stood, for a file that does not say
    #[arg(long, value_name = "X,Y,Z", value_parser = lists::parse_array::<3>, allow_hyphen_values = true)]
    #[serde(deserialize_with = "lists::array")]
    #[schema(min_items = 3, max_items = 3)]
    pub sensor: Option<[f64; 3]>,

    /// The input's up axis, for pictures; with z, a GLB is turned so that it stands upright
    #[arg(long, value_enum)]
    pub up: Option<Up>,

    /// The distance field that the first surface is drawn from
    #[arg(long, value_enum, default_value_t)]
    pub field: Field,

    /// Points per tangent plane, from 4 to 64
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    #[schema(minimum = 4, maximum = 64)]
    pub neighbors: Option<usize>,

    /// The edge of a marching cube
    #[arg(long, value_name = "LENGTH", allow_hyphen_values = true)]
    #[schema(exclusive_minimum = 0)]
    pub cell_size: Option<f64>,

    /// Scales how far each point's influence reaches, from 0.25 to 100
    #[arg(long, value_name = "SCALE", allow_negative_numbers = true)]
    #[schema(minimum = 0.25, maximum = 100)]
    pub influence_scale: Option<f64>,

    /// Spheres that scale the influence locally, as a JSON list of {center, radius, scale}
    // The full path makes clap take one value, the same JSON list as in a query or a form.
    #[arg(long, value_name = "JSON", value_parser = parse_json::<InfluenceRegion>)]
    #[arg(default_value = "[]", hide_default_value = true)]
    pub influence_regions: ::std::vec::Vec<InfluenceRegion>,

    /// What to do with gaps in the data
    #[arg(long, value_enum, default_value_t)]
    pub holes: Holes,

    /// With holes=close: make a shell this thick, in place of a solid
    #[arg(long, value_name = "LENGTH", allow_hyphen_values = true)]
    #[schema(exclusive_minimum = 0)]
    pub thickness: Option<f64>,

    /// What to do with stray points
    #[arg(long, value_enum, default_value_t)]
    pub outliers: Outliers,

    /// Whether the borders of a mesh may be simplified
    #[arg(long, value_enum, default_value_t)]
    pub borders: Borders,

    /// Bake colour and normal maps with this many pixels along a side, from 16 to 16384
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    #[schema(minimum = 16, maximum = 16384)]
    pub texture_size: Option<usize>,

    /// The angle between faces, from 0 to 180 degrees, above which an edge is a crease
    #[arg(long, value_name = "DEGREES", allow_negative_numbers = true)]
    #[schema(minimum = 0, maximum = 180)]
    pub crease_angle: Option<f64>,

    /// How the mesh is meant to be shaded
    #[arg(long, value_enum, default_value_t)]
    pub shading: Shading,

    /// Views that the appearance is optimized in at a time, from 4 to 64 [default: 20]
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    #[schema(minimum = 4, maximum = 64)]
    pub views: Option<usize>,

    /// Pixels along the side of a view, from 32 to 1024 [default: 256; for visual, 384]
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    #[schema(minimum = 32, maximum = 1024)]
    pub resolution: Option<usize>,

    /// Scales the work of the appearance stage, from 0.01 to 100 [default: 1]
    #[arg(long, value_name = "FACTOR", allow_negative_numbers = true)]
    #[schema(minimum = 0.01, maximum = 100)]
    pub effort: Option<f64>,

    /// What renders the views
    #[arg(long, value_enum, default_value_t)]
    pub renderer: Renderer,

    /// What the columns of a text file hold, where that cannot be guessed
    #[arg(long, value_name = "NAMES")]
    pub columns: Option<String>,

    /// What a PCD's VIEWPOINT means [default: sensor]
    #[arg(long, value_enum)]
    pub viewpoint: Option<Viewpoint>,

    /// Work in tiles of at most about this many points [default: if the scan would not fit in memory]
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    #[schema(minimum = 10000)]
    pub tile_points: Option<usize>,

    /// Seeds every random choice: the same input, options and seed give the same bytes
    #[arg(long, value_name = "N", default_value_t, allow_negative_numbers = true)]
    pub seed: u64,
}

/// In degrees. Coarse meshes of smooth things bend by up to about this much at an edge.
const CREASE_ANGLE: f64 = 45.0;
/// For `shading=smooth`, where a false crease would show more than a missed one.
pub(super) const SMOOTH_CREASE_ANGLE: f64 = 60.0;

/// The values that preparing the input chose for the options of the same names.
#[derive(Debug, Clone, Default)]
pub(super) struct Chosen {
    pub neighbors: Option<usize>,
    pub cell_size: Option<f64>,
    pub influence_scale: Option<f64>,
    pub surface: Option<Surface>,
    /// The input is a mesh with normals.
    pub has_normals: bool,
}

impl Options {
    /// These options with every value that the job used in place of those left out.
    pub(super) fn with_chosen(&self, chosen: &Chosen, c_rep: Option<f64>) -> Self {
        let has_appearance = self.preset.has_appearance();
        Self {
            neighbors: self.neighbors.or(chosen.neighbors),
            cell_size: self.cell_size.or(chosen.cell_size),
            influence_scale: self.influence_scale.or(chosen.influence_scale),
            surface: chosen.surface.unwrap_or(self.surface),
            c_rep: self.c_rep.or(c_rep),
            shading: self.shading_for(chosen.has_normals),
            crease_angle: Some(self.crease_angle()),
            views: self.views.or(has_appearance.then(|| self.views())),
            resolution: self.resolution.or(has_appearance.then(|| self.resolution())),
            effort: self.effort.or(has_appearance.then(|| self.effort())),
            ..self.clone()
        }
    }

    /// `auto` remains only where it writes normals.
    pub(crate) fn shading_for(&self, input_has_normals: bool) -> Shading {
        match self.shading {
            Shading::Auto if !input_has_normals && self.texture_size.is_none() => Shading::Flat,
            given => given,
        }
    }

    pub(super) fn crease_angle(&self) -> f64 {
        self.crease_angle.unwrap_or(match self.shading {
            Shading::Auto | Shading::Flat => CREASE_ANGLE,
            Shading::Smooth => SMOOTH_CREASE_ANGLE,
        })
    }

    /// The index of the axis that points up, if that is known.
    pub(super) fn up_axis(&self, by_input: Option<usize>) -> Option<usize> {
        self.up.map(|up| if up == Up::Y { 1 } else { 2 }).or(by_input)
    }

    /// The axis of the result that points up, if the options say.
    pub(crate) fn result_up(&self) -> Option<Up> {
        if self.stand { Some(Up::Z) } else { self.up }
    }

    /// Those that differ from their defaults, by name.
    pub(crate) fn changed(&self) -> serde_json::Map<String, serde_json::Value> {
        let (mut all, defaults) = (serde_json::json!(self), serde_json::json!(Self::default()));
        let mut fields = all.as_object_mut().map(std::mem::take).unwrap_or_default();
        fields.retain(|name, value| *value != defaults[name]);
        fields
    }

    /// With the first of the `levels` as the size.
    pub(super) fn of_first_level(&self) -> Self {
        let first = self.levels.as_ref().and_then(|levels| levels.first().copied());
        Self { target_faces: first.or(self.target_faces), ..self.clone() }
    }

    pub(super) fn asks_for_volumes(&self) -> bool {
        self.boundary.is_some() || self.volume_base.is_some()
    }

    /// Whether anything is measured on the scan, so that its preparation must not depend on the size.
    pub(super) fn measures(&self) -> bool {
        self.asks_for_volumes() || self.features || !self.checks.is_empty()
    }

    /// What baking adds to the job's memory.
    pub(crate) fn texture_bytes(&self) -> u64 {
        self.texture_size.map_or(0, crate::bake::memory_needed)
    }

    pub(super) fn effort(&self) -> f64 {
        self.effort.unwrap_or(1.0)
    }

    pub(super) fn views(&self) -> usize {
        self.views.unwrap_or(20)
    }

    pub(super) fn resolution(&self) -> usize {
        self.resolution.unwrap_or(if self.preset == Preset::Visual { 384 } else { 256 })
    }
}

/// A sphere inside which the points' influence reaches farther or less far.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct InfluenceRegion {
    /// In input coordinates.
    #[schema(min_items = 3, max_items = 3)]
    pub center: [f64; 3],
    /// In input units.
    #[schema(exclusive_minimum = 0)]
    pub radius: f64,
    /// Above 1 closes gaps, below 1 keeps them open.
    #[schema(minimum = 0.25, maximum = 100)]
    pub scale: f64,
}

impl InfluenceRegion {
    /// A sphere in input coordinates that multiplies the influence radius by `scale`.
    pub fn new(center: [f64; 3], radius: f64, scale: f64) -> Self {
        Self { center, radius, scale }
    }
}

fn parse_json<T: serde::de::DeserializeOwned>(text: &str) -> Result<Vec<T>, serde_json::Error> {
    serde_json::from_str(text)
}
