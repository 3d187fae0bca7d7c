use super::atlas::Atlas;
use super::flatten::signed_area;
use super::texels::centre;
use crate::mesh::{Mesh, shapes};

/// Each texel's centre lies on at most one face, and faces of different charts are three texels apart.
fn assert_sound(mesh: &Mesh, atlas: &Atlas) {
    let mut is_covered = vec![false; atlas.size * atlas.size];
    for corners @ &[a, b, c] in &atlas.corners {
        assert!(signed_area(corners) > 0.0);
        assert!(corners.iter().all(|own| own.min() > 1.4 && own.max() < atlas.size as f64 - 1.4));
        let (low, high) = (a.inf(&b).inf(&c), a.sup(&b).sup(&c));
        for (x, y) in (low.x as u32..=high.x as u32)
            .flat_map(|x| (low.y as u32..=high.y as u32).map(move |y| (x, y)))
        {
            if [[a, b], [b, c], [c, a]]
                .iter()
                .all(|&[p, q]| signed_area(&[p, q, centre([x, y])]) > 1e-9)
            {
                assert!(!std::mem::replace(
                    &mut is_covered[y as usize * atlas.size + x as usize],
                    true
                ));
            }
        }
    }
    let corner = |side: crate::mesh::Halfedge| atlas.corners.as_flattened()[side.index()];
    for side in mesh.halfedges() {
        let gap = mesh.twin(side).map_or(0.0, |twin| (corner(side) - corner(twin.next())).norm());
        assert!(!(1e-6..2.9).contains(&gap), "{gap}");
    }
}

#[test]
fn any_mesh_gets_a_tight_atlas_without_overlap_or_much_stretch() {
    let mut waves = shapes::sheet(24);
    waves
        .positions_mut()
        .iter_mut()
        .for_each(|p| p.z = 0.1 * (14.0 * p.x).sin() * (11.0 * p.y).cos());
    for (mesh, most_charts) in [(shapes::torus(40, 20), 24), (shapes::cube(3), 6), (waves, 60)] {
        let atlas = Atlas::new(&mesh, 512);
        assert_sound(&mesh, &atlas);
        assert!(atlas.charts <= most_charts, "{} charts, fill {}", atlas.charts, atlas.fill);
        assert!(
            atlas.fill > 0.55 && (0.999..1.05).contains(&atlas.stretch),
            "{} {}",
            atlas.fill,
            atlas.stretch
        );
    }
}

#[test]
fn a_texture_too_small_for_the_charts_grows_and_a_needle_still_fits() {
    let mut crumpled = shapes::sheet(20);
    crumpled
        .positions_mut()
        .iter_mut()
        .for_each(|p| p.z = 0.2 * (9e3 * p.x * p.y + 77.0 * p.x).sin());
    let atlas = Atlas::new(&crumpled, 16);
    assert!(atlas.size > 16);
    assert_sound(&crumpled, &atlas);

    let mut needle = shapes::cube(1);
    needle.positions_mut().iter_mut().for_each(|p| p.y *= 1e-4);
    needle.positions_mut().iter_mut().for_each(|p| p.z *= 1e-4);
    assert_eq!(Atlas::new(&needle, 64).size, 64);
}
