//! Times the reading of a large cloud: `cargo bench --bench read [-- POINTS]`.

use std::error::Error;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::time::Instant;

use cpu_time::ProcessTime;
use meshwright::{InputFile, ReadOptions, inspect};

// The allocator of the `meshwright` program.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const RUNS: usize = 5;

#[derive(Clone, Copy)]
enum Encoding {
    BinaryPly,
    TextPly,
    Xyz,
    Csv,
}

const CASES: [(&str, Encoding, bool); 6] = [
    ("binary PLY", Encoding::BinaryPly, false),
    ("binary PLY, normals and colours", Encoding::BinaryPly, true),
    ("text PLY", Encoding::TextPly, false),
    ("XYZ", Encoding::Xyz, false),
    ("XYZ, normals and colours", Encoding::Xyz, true),
    ("CSV, semicolons and decimal commas", Encoding::Csv, false),
];

fn main() -> Result<(), Box<dyn Error>> {
    let points = std::env::args().find_map(|word| word.parse().ok()).unwrap_or(10_000_000);
    println!("{points} points, best of {RUNS} runs: elapsed time, then processor time");
    for (name, encoding, is_full) in CASES {
        let file = tempfile::NamedTempFile::new()?;
        write_cloud(file.as_file(), points, encoding, is_full)?;
        let (mut elapsed, mut processor) = (f64::INFINITY, f64::INFINITY);
        for _ in 0..RUNS {
            let start = (Instant::now(), ProcessTime::now());
            let found = inspect(&InputFile::new(file.path()), &ReadOptions::default())?;
            elapsed = elapsed.min(start.0.elapsed().as_secs_f64());
            processor = processor.min(start.1.elapsed().as_secs_f64());
            assert_eq!(
                (found.points, found.has_normals, found.has_colors),
                (points, is_full, is_full)
            );
        }
        let megabytes = file.as_file().metadata()?.len() / 1_000_000;
        println!("{name:36} {megabytes:4} MB {elapsed:5.2} s {processor:5.2} s");
    }
    Ok(())
}

/// Formatting is far slower than reading, so one block of points is repeated.
fn write_cloud(file: &File, points: usize, encoding: Encoding, is_full: bool) -> io::Result<()> {
    const DISTINCT: usize = 100_000;
    let mut out = BufWriter::new(file);
    match encoding {
        Encoding::BinaryPly => write_ply_header(&mut out, "binary_little_endian", points, is_full)?,
        Encoding::TextPly => write_ply_header(&mut out, "ascii", points, is_full)?,
        Encoding::Xyz | Encoding::Csv => {}
    }
    let block: Vec<_> = (0..DISTINCT).map(|index| record(index, encoding, is_full)).collect();
    block.iter().cycle().take(points).try_for_each(|record| out.write_all(record))?;
    out.flush()?;
    file.sync_all()
}

fn write_ply_header(
    out: &mut impl Write,
    format: &str,
    points: usize,
    is_full: bool,
) -> io::Result<()> {
    let properties = [
        "float x",
        "float y",
        "float z",
        "float nx",
        "float ny",
        "float nz",
        "uchar red",
        "uchar green",
        "uchar blue",
    ];
    writeln!(out, "ply\nformat {format} 1.0\nelement vertex {points}")?;
    for property in &properties[..if is_full { 9 } else { 3 }] {
        writeln!(out, "property {property}")?;
    }
    writeln!(out, "end_header")
}

/// A point on a sphere of radius 10, in no spatial order.
fn record(index: usize, encoding: Encoding, is_full: bool) -> Vec<u8> {
    let (around, up) = (index as f32 * 2.4, index as f32 * 0.77);
    let normal = [around.cos() * up.cos(), around.sin() * up.cos(), up.sin()];
    let color = normal.map(|value| (127.0 + 127.0 * value) as u8);
    let floats = [normal.map(|value| 10.0 * value), normal];
    let floats = floats[..1 + usize::from(is_full)].as_flattened().iter();
    let color = color.into_iter().filter(|_| is_full);
    if let Encoding::BinaryPly = encoding {
        return floats.flat_map(|value| value.to_le_bytes()).chain(color).collect();
    }
    let cells =
        floats.map(|value| format!("{value:.6}")).chain(color.map(|value| value.to_string()));
    let line = cells.collect::<Vec<_>>().join(" ") + "\n";
    match encoding {
        Encoding::Csv => line.replace(' ', ";").replace('.', ",").into(),
        _ => line.into(),
    }
}
