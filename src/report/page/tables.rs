//! The report's figures.

use maud::{Markup, html};

use crate::measure::numbers::{counted, grouped, percent, short};
use crate::measure::{DroppedPoints, Metrics};

pub fn distances(Metrics { fit, .. }: &Metrics) -> Markup {
    facts(&[
        ("Mean", short(fit.mean)),
        ("RMS", short(fit.rms)),
        ("99% lie within", short(fit.p99)),
        ("Farthest point", short(fit.max)),
    ])
}

pub fn holes(Metrics { mesh, .. }: &Metrics, filled_share: f64) -> Markup {
    let filled = format!("{} ({:.2}%)", short(filled_share * mesh.area), 100.0 * filled_share);
    facts(&[
        ("Holes left open", grouped(mesh.holes)),
        ("Gaps filled with a patch", grouped(mesh.filled_holes)),
        ("Area without data", filled),
    ])
}

pub fn volumes(metrics: &Metrics) -> Markup {
    html! {
        @if let Some(own) = &metrics.volumes {
            h2 { "Volumes" }
            (facts(&[
                ("Net", format!("{} \u{b1} {}", short(own.net), short(own.uncertainty))),
                ("Fill, above the base", short(own.fill)),
                ("Cut, below the base", short(own.cut)),
                ("Area", short(own.area)),
                ("Share without data", percent(own.no_data)),
            ]))
        }
    }
}

pub fn stages(metrics: &Metrics) -> Markup {
    html! {
        table {
            tr { th scope="col" { "Stage" } @for name in ["Seconds", "Faces", "RMS"] { th scope="col" { (name) } } }
            @for stage in &metrics.stages {
                tr {
                    th.stage scope="row" { (stage.name) @if stage.undone { " (undone)" } }
                    td { (format!("{:.2}", stage.seconds)) }
                    td { (stage.faces.map(grouped).unwrap_or_default()) }
                    td { (stage.rms.map(short).unwrap_or_default()) }
                }
            }
        }
    }
}

pub fn mesh(Metrics { mesh, appearance, texture, .. }: &Metrics) -> Markup {
    let mut rows = vec![
        ("Vertices", grouped(mesh.vertices)),
        ("Parts", grouped(mesh.parts)),
        ("Through-holes (genus)", grouped(mesh.genus)),
        ("Smooth segments", grouped(mesh.segments)),
        ("Faces that intersect", grouped(mesh.self_intersections)),
        ("Area", short(mesh.area)),
        ("Volume", mesh.volume.map_or_else(|| "none: the mesh is open".into(), short)),
    ];
    rows.extend(appearance.as_ref().map(|looks| {
        let [before, after] =
            [looks.energy_before, looks.energy_after].map(|e| short(255.0 * e.sqrt()));
        ("Image error, in grey levels", format!("{before} to {after}"))
    }));
    if let Some(texture) = texture {
        let (size, charts) = (texture.size, counted(texture.charts, "chart"));
        rows.push((
            "Texture",
            format!("{size} x {size}, {charts}, {:.0}% used", 100.0 * texture.fill),
        ));
        rows.push(("Normal map error, in degrees", short(texture.normal_error)));
        rows.extend(texture.color_error.map(|error| ("Colour map error, of 255", short(error))));
    }
    facts(&rows)
}

pub fn input(Metrics { input, .. }: &Metrics) -> Markup {
    let DroppedPoints {
        not_finite,
        flagged,
        no_return,
        duplicates,
        outliers,
        hidden,
        other_class,
        outside_crop,
        unplaced,
        background,
    } = input.dropped;
    let size = [0, 1, 2].map(|axis| short(input.bounds.max[axis] - input.bounds.min[axis]));
    let mut rows = vec![
        ("Input", format!("{}, {}", input.format.to_uppercase(), counted(input.points, "point"))),
        ("Size", size.join(" \u{d7} ")),
        ("Point spacing", short(input.spacing)),
        ("Points measured", grouped(input.kept)),
        ("Stray points dropped", grouped(outliers)),
        ("Duplicates dropped", grouped(duplicates)),
        ("Invalid points dropped", grouped(not_finite + flagged + no_return)),
    ];
    let rare = [
        ("Points under the terrain", hidden),
        ("Points of other classes", other_class),
        ("Points outside the crop", outside_crop),
        ("Points of scans left out", unplaced),
        ("Points of the background", background),
    ];
    rows.extend(
        rare.into_iter().filter(|row| row.1 > 0).map(|(name, count)| (name, grouped(count))),
    );
    let named = [
        ("Coordinate system", &input.coordinate_system),
        ("Unit", &input.unit),
        ("Unit of heights", &input.height_unit),
    ];
    rows.extend(named.into_iter().filter_map(|(name, value)| Some((name, value.clone()?))));
    facts(&rows)
}

fn facts(rows: &[(&str, String)]) -> Markup {
    html! { table { @for (name, value) in rows { tr { th scope="row" { (name) } td { (value) } } } } }
}
