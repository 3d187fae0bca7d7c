//! STEP solids.

use std::f64::consts::PI;

use super::*;
use crate::geometry::Bounds;
use crate::mesh::Mesh;

const INCH: &str = "(CONVERSION_BASED_UNIT('INCH',#92) LENGTH_UNIT() NAMED_UNIT(*))";
const MILLIMETRE: &str = "(LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT(.MILLI.,.METRE.))";
const CYLINDER: &str = "CYLINDRICAL_SURFACE('',#10,2.)";
/// The solid twice: as it is, and 10 along x.
const ASSEMBLY: &str = "#70=CARTESIAN_POINT('',(10.,0.,0.)); #71=AXIS2_PLACEMENT_3D('',#70,#3,#4);
    #72=REPRESENTATION_MAP(#10,#61); #73=MAPPED_ITEM('',#72,#10); #74=MAPPED_ITEM('',#72,#71);
    #75=SHAPE_REPRESENTATION('pair',(#10,#73,#74),#94);";

/// A round bar of radius 2 and length 5, whose side is this surface.
fn bar(unit: &str, side: &str, more: &str) -> Vec<u8> {
    let data = format!(
        "#1=CARTESIAN_POINT('',(0.,0.,0.)); #2=CARTESIAN_POINT('it''s; (the top)',(0.,0.,5.));
        #3=DIRECTION('',(0.,0.,1.)); #4=DIRECTION('',(1.,0.,0.)); /* a comment */
        #5=CARTESIAN_POINT('',(2.,0.,0.)); #6=CARTESIAN_POINT('',(2.,0.,5.E0));
        #7=VERTEX_POINT('',#5); #8=VERTEX_POINT('',#6); #9=VECTOR('',#3,1.);
        #10=AXIS2_PLACEMENT_3D('',#1,#3,#4); #11=AXIS2_PLACEMENT_3D('',#2,#3,#4);
        #12=CIRCLE('',#10,2.); #13=CIRCLE('',#11,2.); #14=LINE('',#5,#9);
        #20=EDGE_CURVE('',#7,#7,#12,.T.); #21=EDGE_CURVE('',#8,#8,#13,.T.); #22=EDGE_CURVE('',#7,#8,#14,.T.);
        #30=ORIENTED_EDGE('',*,*,#20,.T.); #31=ORIENTED_EDGE('',*,*,#22,.T.); #32=ORIENTED_EDGE('',*,*,#21,.F.);
        #33=ORIENTED_EDGE('',*,*,#22,.F.); #34=ORIENTED_EDGE('',*,*,#20,.F.); #35=ORIENTED_EDGE('',*,*,#21,.T.);
        #40=EDGE_LOOP('',(#30,#31,#32,#33)); #41=EDGE_LOOP('',(#34)); #42=EDGE_LOOP('',(#35));
        #43=FACE_OUTER_BOUND('',#40,.T.); #44=FACE_OUTER_BOUND('',#41,.T.); #45=FACE_OUTER_BOUND('',#42,.T.);
        #46={side}; #47=PLANE('',#10); #48=PLANE('',#11);
        #50=ADVANCED_FACE('side',(#43),#46,.T.); #51=ADVANCED_FACE('',(#44),#47,.F.); #52=ADVANCED_FACE('',(#45),#48,.T.);
        #59=CLOSED_SHELL('',(#50,#51,#52)); #60=MANIFOLD_SOLID_BREP('bar',#59);
        #61=ADVANCED_BREP_SHAPE_REPRESENTATION('',(#10,#60),#94); {more}
        #90={unit}; #91={MILLIMETRE}; #92=LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE(25.4),#91);
        #93=(NAMED_UNIT(*) PLANE_ANGLE_UNIT() SI_UNIT($,.RADIAN.));
        #94=(GEOMETRIC_REPRESENTATION_CONTEXT(3) GLOBAL_UNIT_ASSIGNED_CONTEXT((#90,#93)) REPRESENTATION_CONTEXT('',''));"
    );
    format!("ISO-10303-21;\nHEADER;\nFILE_SCHEMA(('AUTOMOTIVE_DESIGN'));\nENDSEC;\nDATA;\n{data}\nENDSEC;\nEND-ISO-10303-21;\n").into()
}

/// The same side as a rational B-spline, and as a line turned about the axis.
fn other_sides() -> [Vec<u8>; 2] {
    let ring = [[2, 0], [2, 2], [0, 2], [-2, 2], [-2, 0], [-2, -2], [0, -2], [2, -2], [2, 0]];
    let points = (0..18).map(|n: usize| {
        format!(
            "#{}=CARTESIAN_POINT('',({}.,{}.,{}.));",
            100 + n,
            ring[n / 2][0],
            ring[n / 2][1],
            n % 2 * 5
        )
    });
    let rows = Vec::from_iter((0..9).map(|row| format!("(#{},#{})", 100 + 2 * row, 101 + 2 * row)))
        .join(",");
    let weights =
        Vec::from_iter((0..9).map(|row| format!("({0:?},{0:?})", [1.0, 0.5_f64.sqrt()][row % 2])))
            .join(",");
    let spline = format!(
        "(BOUNDED_SURFACE() B_SPLINE_SURFACE(2,1,({rows}),.UNSPECIFIED.,.T.,.F.,.F.)
        B_SPLINE_SURFACE_WITH_KNOTS((3,2,2,2,3),(2,2),(0.,1.,2.,3.,4.),(0.,1.),.UNSPECIFIED.)
        GEOMETRIC_REPRESENTATION_ITEM() RATIONAL_B_SPLINE_SURFACE(({weights})) REPRESENTATION_ITEM('') SURFACE())"
    );
    [
        bar(MILLIMETRE, &spline, &String::from_iter(points)),
        bar(MILLIMETRE, "SURFACE_OF_REVOLUTION('',#14,#80)", "#80=AXIS1_PLACEMENT('',#1,#3);"),
    ]
}

pub fn samples() -> Vec<Vec<u8>> {
    [bar(INCH, CYLINDER, ASSEMBLY)].into_iter().chain(other_sides()).collect()
}

#[track_caller]
fn volume(mesh: &IndexedMesh) -> f64 {
    assert!(!mesh.is_open());
    Mesh::from_manifold(mesh.positions.clone(), &mesh.faces).volume()
}

#[test]
fn a_solid_is_closed_and_has_its_volume_however_its_faces_are_given() {
    for file in [bar(MILLIMETRE, CYLINDER, "")].into_iter().chain(other_sides()) {
        let input = read_bytes(file).unwrap();
        assert!((volume(input.mesh()) / (20.0 * PI) - 1.0).abs() < 1e-3 && input.format == "step");
    }
}

#[test]
fn an_assembly_is_put_together_in_its_unit() {
    let input = read_bytes(bar(INCH, CYLINDER, ASSEMBLY)).unwrap();
    let inch = 0.0254 / input.metadata.lengths.plan.unwrap();
    assert!(
        (Bounds::of(&input.mesh().positions).max / inch - Vec3::new(12.0, 2.0, 5.0)).norm() < 1e-3
    );
    assert!((volume(input.mesh()) / inch.powi(3) / (40.0 * PI) - 1.0).abs() < 1e-3);
}

#[test]
fn a_face_that_cannot_be_tessellated_is_named_and_is_no_hole() {
    let error = read_bytes(bar(MILLIMETRE, "WOBBLY_SURFACE('',#10)", "")).unwrap_err();
    assert!(error.is_bad_input() && error.to_string().contains("#50"), "{error}");
}

#[test]
fn an_assembly_inside_itself_is_refused() {
    let endless =
        format!("{ASSEMBLY} #76=REPRESENTATION_MAP(#10,#75); #77=MAPPED_ITEM('',#76,#10);")
            .replace("(#10,#73,#74)", "(#73,#77)");
    assert!(read_bytes(bar(MILLIMETRE, CYLINDER, &endless)).unwrap_err().is_bad_input());
}
