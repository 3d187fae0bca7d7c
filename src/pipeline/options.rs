//! The options of a job: one set for flags, queries, forms and JSON.

/// How a job is run. Every option left out is chosen from the data.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Options {
    pub preset: Preset,
    pub target_faces: Option<usize>,
    pub tolerance: Option<f64>,
    pub c_rep: Option<f64>,
    pub shape_weight: Option<f64>,
    pub field: Field,
    pub neighbors: Option<usize>,
    pub cell_size: Option<f64>,
    pub influence_scale: Option<f64>,
    pub influence_regions: Vec<InfluenceRegion>,
    pub holes: Holes,
    pub outliers: Outliers,
    pub crease_angle: Option<f64>,
    pub shading: Shading,
    pub columns: Option<String>,
    pub seed: u64,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Preset {
    Fast,
    #[default]
    Precise,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Field {
    #[default]
    Blended,
    Tangent,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Holes {
    #[default]
    Auto,
    Keep,
    Close,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outliers {
    #[default]
    Auto,
    Keep,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Shading {
    #[default]
    Flat,
    Smooth,
}

#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct InfluenceRegion {
    pub center: [f64; 3],
    pub radius: f64,
    pub scale: f64,
}
