//! Each test writes a small file, as some program writes it, and reads it through the public calls.

mod archives;
mod assets;
mod chunks;
mod compression;
mod filters;
mod gltf;
mod grids;
mod las;
mod maps;
mod meshes;
mod mutation;
mod other_programs;
mod pcd;
mod ply;
mod scans;
mod step;
mod surveys;
mod text;
mod web;
mod writers;

use std::io::{Cursor, Write};

use super::input::Input;
use super::*;
use crate::cloud::PointCloud;
use crate::geometry::Vec3;
use crate::mesh::IndexedMesh;

type Outcome = Result<Input, FormatError>;

/// Reads files as uploads, whose paths say nothing about them.
fn read_uploads(files: &[(&str, &[u8])], columns: Option<&str>) -> Outcome {
    read_filtered(files, columns, &Filter::default())
}

fn read_filtered(files: &[(&str, &[u8])], columns: Option<&str>, filter: &Filter) -> Outcome {
    let folder = tempfile::tempdir().unwrap();
    let store = |(index, (name, bytes)): (usize, &(&str, &[u8]))| {
        let path = folder.path().join(index.to_string());
        std::fs::write(&path, bytes).unwrap();
        InputFile::stored(path, *name)
    };
    let files: Vec<_> = files.iter().enumerate().map(store).collect();
    read(&files, &ReadOptions { columns: columns.map(str::to_owned), viewpoint: None }, filter)
}

/// Reads one file that has no extension to go by.
fn read_bytes(bytes: impl AsRef<[u8]>) -> Outcome {
    read_uploads(&[("upload", bytes.as_ref())], None)
}

impl Input {
    #[track_caller]
    fn cloud(&self) -> &PointCloud {
        let Geometry::Cloud(cloud) = &self.geometry else { panic!("not a cloud") };
        cloud
    }

    #[track_caller]
    fn mesh(&self) -> &IndexedMesh {
        let Geometry::Mesh(mesh) = &self.geometry else { panic!("not a mesh") };
        mesh
    }
}

#[track_caller]
fn cloud(bytes: impl AsRef<[u8]>) -> PointCloud {
    read_bytes(bytes).unwrap().cloud().clone()
}

#[track_caller]
fn mesh(bytes: impl AsRef<[u8]>) -> IndexedMesh {
    read_bytes(bytes).unwrap().mesh().clone()
}

#[track_caller]
fn assert_refused(outcome: Outcome, code: &str, part: &str) {
    let error = outcome.unwrap_err();
    assert!(error.code() == code && error.to_string().contains(part), "{}: {error}", error.code());
    assert!(error.is_bad_input());
}

#[track_caller]
fn assert_warns(input: &Input, part: &str) {
    assert!(input.warnings.iter().any(|warning| warning.contains(part)), "{:?}", input.warnings);
}

#[track_caller]
fn assert_near(actual: &[Vec3], expected: &[[f64; 3]]) {
    let is_near = |(a, b): (&Vec3, &[f64; 3])| (a - Vec3::from(*b)).norm() < 1e-6;
    assert!(
        actual.len() == expected.len() && actual.iter().zip(expected).all(is_near),
        "{actual:?}"
    );
}

fn vectors(normals: &[[f32; 3]]) -> Vec<Vec3> {
    normals.iter().map(|normal| normal.map(f64::from).into()).collect()
}

fn floats(values: &[f32]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_le_bytes()).collect()
}

fn png(width: u32, height: u32) -> Vec<u8> {
    let mut bytes = Cursor::new(Vec::new());
    image::RgbImage::new(width, height).write_to(&mut bytes, image::ImageFormat::Png).unwrap();
    bytes.into_inner()
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn zip(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut writer = ::zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in files {
        let method = if bytes.is_empty() {
            ::zip::CompressionMethod::Stored
        } else {
            ::zip::CompressionMethod::Deflated
        };
        let options = ::zip::write::SimpleFileOptions::default().compression_method(method);
        writer.start_file(*name, options).unwrap();
        writer.write_all(bytes).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}
