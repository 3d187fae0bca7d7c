//! The floors and walls of a room go on behind its furniture, but not across its openings.

use super::*;
use crate::cloud::Station;
use crate::cloud::worlds::{World, block, sweep};
use crate::geometry::centroid;
use crate::pipeline::Holes;

const STATION: Vec3 = Vec3::new(-2.0, 1.0, 1.5);
/// The centres of a table top, of its shadow on the floor, and of a door.
const TABLE: Vec3 = Vec3::new(-2.0, -0.5, 0.4);
const SHADOW: Vec3 = Vec3::new(-2.0, -1.05, 0.0);
const DOOR: Vec3 = Vec3::new(-5.0, 1.0, 1.0);

/// Rays through the door end in a corridor.
fn furnished_room(station: Vec3, rays: usize) -> Vec<Vec3> {
    let hit = |point: Vec3| {
        let ray = point - station;
        let level = station + ray * ((TABLE.z - station.z) / ray.z);
        if point.z < TABLE.z && (level - TABLE).amax() < 0.4 {
            level
        } else if (point - DOOR).amax() < 0.5 {
            point + ray * (1.5 / -ray.x)
        } else {
            point
        }
    };
    room_scan(station, rays).into_iter().map(hit).collect()
}

fn options(holes: Holes) -> Options {
    Options { holes, sensor: Some(STATION.into()), ..fast(2000) }
}

#[test]
fn a_shadow_is_spanned_and_reported_while_a_door_stays_open() {
    let outcome = job(cloud(furnished_room(STATION, 60_000)), options(Holes::Auto));
    assert!(outcome.distance_to(SHADOW) < 0.02 && outcome.distance_to(TABLE) < 0.02);
    assert!(outcome.distance_to(DOOR) > 0.25);
    assert!(outcome.warns_of("had to be filled"), "{:?}", outcome.warnings);
}

#[test]
fn keeping_holes_keeps_a_shadow() {
    let outcome = job(cloud(furnished_room(STATION, 60_000)), options(Holes::Keep));
    assert!(outcome.distance_to(SHADOW) > 0.25 && !outcome.warns_of("had to be filled"));
}

#[test]
fn a_shadow_that_two_stations_share_is_spanned() {
    let mut room = PointCloud::default();
    for station in [STATION, STATION + Vec3::x() * 0.3] {
        let points = furnished_room(station, 30_000);
        let first = room.positions.len();
        room.stations.push(Station { position: station, points: first..first + points.len() });
        room.positions.extend(points);
    }
    let outcome = job(Geometry::Cloud(room), fast(2000));
    assert!(outcome.distance_to(SHADOW) < 0.02 && outcome.distance_to(DOOR) > 0.25);
}

#[test]
fn floors_and_walls_end_where_they_meet() {
    let mut world = World::room();
    world.views.iter_mut().for_each(|view| view.1 = sweep(320, 140, [-65.0, 85.0]));
    let outcome = job(Geometry::Cloud(world.scan(1)), fast(2000));
    let (middle, half) = (Vec3::z() * 1.5, Vec3::new(4.0, 2.5, 1.5));
    // Strips behind the corners would have an area of 1.3 to 3.
    let outside = outcome.area_where(|own| ((centroid(own) - middle).abs() - half).max() > 0.02);
    assert!(outside < 0.4, "{outside}");
}

#[test]
fn a_road_does_not_go_on_under_its_pavements() {
    const KERB: f64 = 0.15;
    let mut world = World::street();
    world.boxes.extend([-9.5, 9.5].map(|y| block([70.0, 9.0, KERB], [0.0, y, 0.0])));
    world.views.iter_mut().for_each(|view| view.1 = sweep(600, 32, [-25.0, 15.0]));
    let outcome = job(Geometry::Cloud(world.scan(1)), fast(4000));
    let pavement_below = |height: f64| {
        outcome.area_where(|own| centroid(own).y.abs() > 5.5 && centroid(own).z < height)
    };
    let sunken = pavement_below(KERB / 2.0) / pavement_below(2.0 * KERB);
    assert!(sunken < 0.14, "{sunken}");
}

#[test]
fn the_strips_of_a_tunnel_are_not_taken_for_planes() {
    let hits = sphere(50_000).into_iter().map(|ray| ray * (3.0 / ray.yz().norm()));
    let points = noisy(hits.filter(|point| point.x.abs() < 30.0).collect(), 0.003);
    let (_, oriented) = surfels_of(PointCloud {
        stations: vec![Station { position: Vec3::zeros(), points: 0..points.len() }],
        positions: points,
        ..PointCloud::default()
    });
    assert!(oriented.sight.is_some() && oriented.completion.is_none());
}
