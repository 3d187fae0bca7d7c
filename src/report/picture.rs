//! Shaded views of a mesh, as a PNG.

use image::codecs::png::{CompressionType, FilterType, PngEncoder};
use image::{GenericImage, RgbImage};
use rayon::prelude::*;

use super::canvas::Canvas;
use super::framing::Framing;
use super::paint::Paint;
use crate::geometry::{Vec3, area_vector, direction};
use crate::measure::Pose;
use crate::mesh::{IndexedMesh, Mesh};
use crate::progress::{Canceled, Progress};

pub(super) const BORDER: [u8; 3] = [200, 30, 170];
pub(super) const DROPPED: [u8; 3] = [20, 130, 70];
const BACKGROUND: [u8; 3] = [246, 247, 249];
/// The inside of the surface, which shows through holes.
const INSIDE: [u8; 3] = [150, 138, 128];

/// Yaw and pitch in degrees. Together they leave little of a solid unseen.
const ANGLES: [[f64; 2]; 4] = [[30.0, 20.0], [210.0, 20.0], [-60.0, 55.0], [120.0, -50.0]];
const ANGLES_FROM_ABOVE: [[f64; 2]; 4] = [[30.0, 40.0], [210.0, 40.0], [0.0, 89.0], [120.0, 20.0]];
/// Of the width of a view: a mark shows if it is less deep under the surface.
const MARK_DEPTH: f64 = 0.015;
/// Samples along each side of a pixel.
const SAMPLES: u32 = 2;

/// Views with sides of 4 to 3, in a grid.
#[derive(Debug, Clone, Copy)]
pub struct Layout {
    pub width: u32,
    pub columns: u32,
    pub rows: u32,
}

impl Layout {
    pub const PREVIEW: Self = Self { width: 1200, columns: 2, rows: 2 };
}

/// The mesh in its own colours.
pub fn preview(
    mesh: &IndexedMesh,
    pose: Pose,
    layout: Layout,
    progress: Progress,
) -> Result<Vec<u8>, Canceled> {
    // In a scene, a table and the floor face the same way, and only shade tells them apart.
    let (ambient, occlusion) = if pose.from_above { (0.5, 2.0) } else { (0.3, 0.0) };
    Scene {
        mesh,
        paint: Paint::of(mesh),
        borders: Vec::new(),
        dots: &[],
        marks: &[],
        ambient,
        occlusion,
    }
    .png(pose, layout, progress)
    .map(|picture| picture.png)
}

/// A colour map, lit softly so that it matches its legend, with the rims of its holes and the points
/// that were dropped.
pub(super) fn map_picture(
    map: &IndexedMesh,
    dots: &[Vec3],
    marks: &[Vec3],
    pose: Pose,
    layout: Layout,
    progress: Progress,
) -> Result<Picture, Canceled> {
    let connected = Mesh::from_manifold(map.positions.clone(), &map.faces);
    let rims = connected.border_loops().into_iter().flatten();
    let borders = rims.map(|side| [connected.origin(side).0, connected.target(side).0]).collect();
    Scene { mesh: map, paint: Paint::of(map), borders, dots, marks, ambient: 0.55, occlusion: 0.0 }
        .png(pose, layout, progress)
}

/// Each mark's index and pixel, for each view that shows it.
type Marks = Vec<(usize, [u32; 2])>;

pub(super) struct Picture {
    pub png: Vec<u8>,
    pub marks: Marks,
}

struct Scene<'a> {
    mesh: &'a IndexedMesh,
    paint: Paint<'a>,
    borders: Vec<[u32; 2]>,
    dots: &'a [Vec3],
    marks: &'a [Vec3],
    /// The brightness of what faces away from the lights.
    ambient: f64,
    /// How much corners darken.
    occlusion: f64,
}

impl Scene<'_> {
    fn png(
        &self,
        pose: Pose,
        Layout { width, columns, rows }: Layout,
        progress: Progress,
    ) -> Result<Picture, Canceled> {
        let (width, height) = (width / columns, width / columns * 3 / 4);
        let angles =
            &if pose.from_above { ANGLES_FROM_ABOVE } else { ANGLES }[..(columns * rows) as usize];
        let framing = Framing::of(self.mesh, pose);
        let view = |&angle: &_| self.view(&framing, angle, width, height, progress);
        let views: Vec<(RgbImage, Marks)> =
            angles.par_iter().map(view).collect::<Result<_, _>>()?;
        let mut sheet = RgbImage::new(width * columns, height * rows);
        let mut marks = Vec::new();
        for (number, (view, shown)) in (0..).zip(&views) {
            let (left, top) = (number % columns * width, number / columns * height);
            sheet.copy_from(view, left, top).expect("the sheet has room for every view");
            marks.extend(shown.iter().map(|&(mark, [x, y])| (mark, [left + x, top + y])));
        }
        let mut png = Vec::new();
        let encoder =
            PngEncoder::new_with_quality(&mut png, CompressionType::Level(3), FilterType::Adaptive);
        sheet.write_with_encoder(encoder).expect("a picture can be written to memory");
        Ok(Picture { png, marks })
    }

    fn view(
        &self,
        framing: &Framing,
        angle: [f64; 2],
        width: u32,
        height: u32,
        progress: Progress,
    ) -> Result<(RgbImage, Marks), Canceled> {
        let mut canvas = Canvas::new(width * SAMPLES, height * SAMPLES);
        let camera = framing.camera(angle, canvas.size());
        let (axes, place) = (camera.axes, |position: &Vec3| camera.place(position));
        let culls_backs = framing.pose.is_interior;
        let places: Vec<Vec3> = self.mesh.positions.iter().map(place).collect();
        let triangle = |face: usize| self.mesh.faces[face].map(|vertex| places[vertex as usize]);
        (0..self.mesh.faces.len())
            .filter(|&face| !culls_backs || area_vector(&triangle(face)).z > 0.0)
            .for_each(|face| canvas.fill(face, &triangle(face), |at| camera.shows(at)));
        let borders = self.borders.iter().map(|ends| ends.map(|vertex| places[vertex as usize]));
        borders.filter(|ends| camera.shows(&ends[0])).for_each(|ends| canvas.stroke(ends));
        self.dots
            .iter()
            .map(place)
            .filter(|dot| camera.shows(dot))
            .for_each(|dot| canvas.dot(&dot));
        let shade = |face: usize, weights: [f64; 3]| {
            let flat = direction(area_vector(&triangle(face)));
            if flat.z < 0.0 {
                return rgb(INSIDE) * self.brightness(&-flat);
            }
            let smooth = self.paint.normal(face, weights);
            let normal = smooth.map_or(flat, |normal| axes.map(|axis| axis.dot(&normal)).into());
            self.paint.color(face, weights) * self.brightness(&normal)
        };
        let light_at = |x: u32, y: u32, face: usize| {
            if self.occlusion == 0.0 {
                return 1.0;
            }
            let normal = direction(area_vector(&triangle(face)));
            1.0 / (1.0 + self.occlusion * canvas.occlusion(x, y, &(normal * normal.z.signum())))
        };
        let pixel = |x: u32, y: u32| {
            let mut light = None;
            let samples = (0..SAMPLES * SAMPLES).map(|number| {
                let (x, y) = (x * SAMPLES + number % SAMPLES, y * SAMPLES + number / SAMPLES);
                // The canvas counts its rows upwards.
                let y = height * SAMPLES - 1 - y;
                match canvas.face_at(x, y, triangle) {
                    _ if canvas.is_stroked(x, y) => rgb(BORDER),
                    _ if canvas.is_dotted(x, y) => rgb(DROPPED),
                    Some((face, weights)) => {
                        shade(face, weights) * *light.get_or_insert_with(|| light_at(x, y, face))
                    }
                    None => rgb(BACKGROUND),
                }
            });
            let mean = samples.sum::<Vec3>() / f64::from(SAMPLES * SAMPLES);
            image::Rgb(mean.map(|channel| channel.round() as u8).into())
        };
        let mut image = RgbImage::new(width, height);
        for (y, row) in image.enumerate_rows_mut() {
            progress.report(f64::from(y) / f64::from(height))?;
            row.for_each(|(x, y, color)| *color = pixel(x, y));
        }
        let shown = self.marks.iter().map(place).enumerate().filter(|(_, at)| {
            let [right, top] = canvas.size();
            let depth = |(face, weights): (usize, [f64; 3])| {
                Vec3::from(triangle(face).map(|own| own.z)).dot(&Vec3::from(weights))
            };
            (0.0..right).contains(&at.x)
                && (0.0..top).contains(&at.y)
                && canvas
                    .face_at(at.x as u32, at.y as u32, triangle)
                    .is_none_or(|own| depth(own) < at.z + MARK_DEPTH * right)
        });
        Ok((
            image,
            shown
                .map(|(mark, at)| {
                    (mark, [at.x as u32 / SAMPLES, height - 1 - at.y as u32 / SAMPLES])
                })
                .collect(),
        ))
    }

    /// A key light from the upper left and a weak one from the lower right; both move with the viewer.
    fn brightness(&self, normal: &Vec3) -> f64 {
        let key = normal.dot(&Vec3::new(-0.3, 0.62, 0.72)).max(0.0);
        let fill = normal.dot(&Vec3::new(0.6, -0.3, 0.74)).max(0.0);
        self.ambient + (1.0 - self.ambient) * (1.05 * key + 0.35 * fill).min(1.0)
    }
}

fn rgb(color: [u8; 3]) -> Vec3 {
    color.map(f64::from).into()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::Bounds;
    use crate::mesh::shapes;

    const ONE_VIEW: Layout = Layout { width: 120, columns: 1, rows: 1 };

    fn pixels(png: Result<Vec<u8>, Canceled>) -> RgbImage {
        image::load_from_memory(&png.unwrap()).unwrap().into_rgb8()
    }

    #[test]
    fn drawing_stops_when_it_is_canceled() {
        let until_halfway = |fraction| if fraction < 0.5 { Ok(()) } else { Err(Canceled) };
        let (cube, progress) = (shapes::cube(1).to_indexed(), Progress::new(&until_halfway));
        assert_eq!(preview(&cube, Pose::default(), ONE_VIEW, progress), Err(Canceled));
    }

    #[test]
    fn a_far_away_cube_fills_each_view_in_its_own_colour() {
        let mut cube = shapes::cube(1).to_indexed();
        cube.positions.iter_mut().for_each(|position| *position += Vec3::repeat(4e6));
        cube.colors = vec![[0, 200, 0]; cube.positions.len()];
        let sheet = pixels(preview(
            &cube,
            Pose::default(),
            Layout { width: 240, ..Layout::PREVIEW },
            Progress::silent(),
        ));
        assert_eq!(sheet.dimensions(), (240, 180));
        for (x, y) in [(60, 45), (180, 45), (60, 135), (180, 135)] {
            assert!(matches!(sheet[(x, y)].0, [0, 60..=200, 0]), "{:?}", sheet[(x, y)]);
            assert_eq!(sheet[(x - 58, y - 43)].0, BACKGROUND);
        }
    }

    #[test]
    fn the_plan_of_a_room_shows_its_floor_and_not_what_hangs_under_its_ceiling() {
        let pose = Pose { from_above: true, is_interior: true, ..Pose::default() };
        let shows_box_at = |height: f64| {
            let (mut room, thing) = (shapes::cube(2).to_indexed(), shapes::cube(1).to_indexed());
            let first = room.positions.len() as u32;
            room.faces.iter_mut().for_each(|face| face.reverse());
            room.colors = vec![[0, 200, 0]; room.positions.len()];
            room.positions.extend(thing.positions.iter().map(|at| at * 0.1 + Vec3::z() * height));
            room.faces.extend(thing.faces.iter().map(|face| face.map(|vertex| vertex + first)));
            room.colors.resize(room.positions.len(), [200, 0, 0]);
            let layout = Layout { width: 240, ..Layout::PREVIEW };
            let sheet = pixels(preview(&room, pose, layout, Progress::silent()));
            sheet.pixels().any(|pixel| matches!(pixel.0, [60..=200, 0, 0]))
        };
        assert!(shows_box_at(-0.2) && !shows_box_at(0.42));
    }

    #[test]
    fn only_a_hole_that_is_in_sight_has_a_rim() {
        let has_rim = |is_missing: fn(Vec3) -> bool| {
            let cube = shapes::cube(3);
            let mut mesh = cube.to_indexed();
            let middle = Bounds::of(cube.positions()).centre();
            let place = |face: &[u32; 3]| {
                face.iter().map(|&v| cube.positions()[v as usize]).sum::<Vec3>() / 3.0 - middle
            };
            mesh.faces.retain(|face| !is_missing(direction(place(face))));
            pixels(
                map_picture(&mesh, &[], &[], Pose::default(), ONE_VIEW, Progress::silent())
                    .map(|own| own.png),
            )
            .pixels()
            .any(|p| p.0 == BORDER)
        };
        assert!(has_rim(|towards| towards.y < -0.95));
        assert!(!has_rim(|towards| towards.y > 0.95));
    }
}
