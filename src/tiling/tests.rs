use super::partition::Tile;
use super::*;
use crate::cloud::shapes::scattered;
use crate::geometry::{Vec3, centroid};
use crate::mesh::{Mesh, Topology, shapes};

/// Each tile takes its part from a mesh of its own, as if it had reconstructed one.
fn rejoined(surface: impl Fn(usize) -> Mesh, count: usize) -> Mesh {
    let partition = Partition::of(surface(0).positions().to_vec(), count, 0.01, 1.0, false);
    let piece = |(number, tile): (usize, &Tile)| {
        let mut piece = cut_out(&surface(number), |own| tile.depth(own) > 0.0);
        piece.compact();
        piece
    };
    let pieces: Vec<Mesh> = partition.tiles.iter().enumerate().map(piece).collect();
    let labels = pieces.iter().zip(0..).flat_map(|(piece, number)| {
        piece.vertices().map(move |own| if piece.is_frozen(own) { number } else { NO_TILE })
    });
    zip(&Mesh::joined(pieces.iter()), &labels.collect::<Vec<_>>()).0
}

#[test]
fn pieces_of_unlike_meshes_are_joined_without_a_hole_or_a_new_handle() {
    for count in [2, 3, 5, 9, 16] {
        let torus = rejoined(
            |tile| shapes::torus(150 + 17 * (tile % 4) as u32, 70 + 9 * (tile % 3) as u32),
            count,
        );
        assert!(torus.is_manifold());
        assert_eq!(
            Topology::of(&torus),
            Topology { parts: 1, holes: 0, genus: 1 },
            "{count} tiles"
        );
        let sheet = rejoined(|tile| shapes::sheet(60 + 25 * (tile % 3) as u32), count);
        assert_eq!(
            Topology::of(&sheet),
            Topology { parts: 1, holes: 1, genus: 0 },
            "{count} tiles"
        );
    }
}

#[test]
fn tiles_share_the_points_evenly_and_leave_a_wall_whole() {
    let floor = scattered(20_000, 1).into_iter().map(|own| Vec3::new(own.x, 0.5 * own.y, 0.0));
    let wall = scattered(20_000, 2).into_iter().map(|own| Vec3::new(0.0, 0.5 * own.y, own.z));
    let points: Vec<Vec3> = floor.chain(wall).collect();
    let partition = Partition::of(points.clone(), 7, 0.002, 1.0, false);
    let (mut counts, mut near_walls) = (vec![0; 7], 0);
    for point in &points {
        let owner = partition.owner(point);
        counts[owner] += 1;
        near_walls += usize::from(partition.tiles[owner].depth(point) < 0.002);
        partition.for_each_reader(point, |tile, is_own| assert_eq!(is_own, tile == owner));
    }
    assert!(counts.iter().all(|count| (5400..6000).contains(count)), "{counts:?}");
    assert!(near_walls < points.len() / 25, "{near_walls}");
}

#[test]
fn each_tiles_faces_are_a_manifold() {
    let torus = shapes::torus(24, 12);
    let stripes = |face| (40.0 * centroid(&torus.triangle(face)).x.abs()) as usize % 3;
    let tiles = faces_by_tile(&torus, stripes);
    for tile in 0..3 {
        let own = torus.face_list().into_iter().zip(&tiles).filter(|own| *own.1 == tile);
        assert!(torus.with_faces(&own.map(|own| own.0).collect::<Vec<_>>()).is_manifold());
    }
}
