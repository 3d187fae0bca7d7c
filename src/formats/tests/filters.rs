//! Crops and classes.

use super::*;
use crate::geometry::Bounds;

fn crop(min: [f64; 3], max: [f64; 3]) -> Filter {
    Filter::new(None, Some(Bounds { min: min.into(), max: max.into() }))
}

#[test]
fn a_crop_of_any_cloud_keeps_exactly_what_lies_in_the_box() {
    let files = mutation::samples_by_parser().into_iter().flat_map(|(_, samples)| samples);
    let mut cropped = 0;
    for file in files {
        let Geometry::Cloud(whole) = read_bytes(&file).unwrap().geometry else { continue };
        let limit = whole.positions[0].x;
        let filter = crop([f64::MIN; 3], [limit, f64::MAX, f64::MAX]);
        let input = read_filtered(&[("a", &file)], None, &filter).unwrap();
        let kept: Vec<_> =
            (0..whole.positions.len()).filter(|&at| whole.positions[at].x <= limit).collect();
        let found = input.cloud();
        assert!(kept.iter().map(|&at| &whole.positions[at]).eq(&found.positions));
        assert!(kept.iter().zip(&found.colors).all(|(&at, color)| whole.colors[at] == *color));
        assert_eq!(input.dropped.outside_crop, whole.positions.len() - kept.len());
        cropped += input.dropped.outside_crop;
    }
    assert!(cropped > 100);
}

#[test]
fn a_crop_of_a_mesh_keeps_the_triangles_inside() {
    let vertices: String = (0..200).map(|at| format!("v {} {} 0\n", at / 2, at % 2)).collect();
    let faces: String = (1..199).map(|at| format!("f {at} {} {}\n", at + 1, at + 2)).collect();
    let filter = crop([70.0, 0.0, 0.0], [71.0, 1.0, 0.0]);
    let input = read_filtered(&[("a", (vertices + &faces).as_bytes())], None, &filter).unwrap();
    assert_eq!(input.mesh().faces, [[0, 1, 2], [1, 2, 3]]);
    assert_eq!((input.mesh().positions[3].x, input.dropped.outside_crop), (71.0, 196));
}

#[test]
fn a_crop_changes_no_colour() {
    let file = b"x y z r g b\n1 1 1 200 100 0\n9 9 9 65535 0 0\n";
    let input = read_filtered(&[("a", file)], None, &crop([0.0; 3], [2.0; 3]));
    assert!(input.unwrap().cloud().colors.is_empty());
}

#[test]
fn a_tile_may_lie_outside_the_crop_but_not_all_of_them() {
    let tiles = [("a", &b"1 2 3\n"[..]), ("b", b"7.5 8 9\n")];
    let input = read_filtered(&tiles, None, &crop([7.0; 3], [9.0; 3])).unwrap();
    assert_eq!((input.cloud().positions.len(), input.dropped.filtered()), (1, 1));
    let nothing = read_filtered(&tiles, None, &crop([20.0; 3], [30.0; 3]));
    assert_refused(nothing, "nothing_kept", "within 1,2,3,7.5,8,9");
}

#[test]
fn classes_need_a_file_that_has_them() {
    let filter = Filter::new(Some(vec![2]), None);
    let outcome = read_filtered(&[("a.xyz", b"1 2 3\n")], None, &filter);
    assert_refused(outcome, "no_classes", "a.xyz: `classes` needs LAS");
}
