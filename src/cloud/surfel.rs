//! The small pieces of oriented surface that a scan is turned into.

use std::ops::Range;

use crate::geometry::Vec3;

/// A neighbourhood this thick mixes several surfaces.
const MIXED_THICKNESS: f32 = 0.3;

#[derive(Debug, Clone)]
pub struct Surfel {
    pub position: Vec3,
    /// Of unit length, pointing outward.
    pub normal: Vec3,
    /// How far the mean of its points lies above `position`, which is denoised.
    pub height: f32,
    /// The sphere of this radius holds its neighbours.
    pub radius: f32,
    pub area: f32,
    /// 0 if its neighbours lie in a plane, 1 if they fill a ball.
    pub thickness: f32,
    /// The standard deviation of the points around it about the surface.
    pub noise: f32,
    pub form: Form,
    /// The surface is so flat here that cells may be doubled this often.
    pub level: u32,
    /// The station that measured its first point.
    pub station: Option<u32>,
    /// The scan's points that it stands for.
    pub points: Range<u32>,
}

/// What a surfel stands for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Form {
    /// A disc of a surface.
    Disc,
    /// A disc on an object, where noisy edges and mixed pixels show no surface. A ball there would be a wart.
    RoughDisc,
    /// The front of something with no plane, such as a leg or leaves: a disc on the side that was seen.
    Front,
    /// Something with no plane and no known front: a small ball.
    Ball,
    /// One side of a wall that is too thin for discs to enclose: a ball, whose normal still holds.
    ThinWall,
    /// It lies on no surface.
    Stray,
}

impl Surfel {
    pub fn is_stray(&self) -> bool {
        self.form == Form::Stray
    }

    pub fn is_ball(&self) -> bool {
        matches!(self.form, Form::Ball | Form::ThinWall)
    }

    /// Whether its normal says which way the surface runs.
    pub fn has_plane(&self) -> bool {
        matches!(self.form, Form::Disc | Form::RoughDisc | Form::ThinWall)
    }

    /// Whether the planes around it fit no better than they would fit a filled ball.
    pub fn is_shapeless(&self) -> bool {
        matches!(self.form, Form::RoughDisc | Form::Front | Form::Ball)
    }

    /// Whether its neighbours lie on one surface, so that its normal can be trusted.
    pub fn is_resolved(&self) -> bool {
        matches!(self.form, Form::Disc | Form::ThinWall) && self.thickness < MIXED_THICKNESS
    }
}
