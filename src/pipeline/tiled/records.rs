//! The temporary files of a job in tiles: lists of plain values, each after its length in bytes.
//!
//! They are no stored format. A job's files end with it, and the site's file names their version.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Write};
use std::path::Path;

use bytemuck::Pod;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::geometry::{Frame, Vec3};
use crate::mesh::{Mesh, VertexId};

/// A tile's files, in the order in which they are made.
#[derive(Clone, Copy)]
pub enum Part {
    Points,
    /// Its surface without the margin, for joining.
    Piece,
    /// Its samples and its dense surface, for fitting.
    Data,
    Region,
    Fitted,
}

impl Part {
    pub fn file(self, tile: usize) -> String {
        format!("{tile}.{}", ["points", "piece", "data", "region", "fitted"][self as usize])
    }
}

pub struct Writer(BufWriter<File>);

impl Writer {
    pub fn create(folder: &Path, file: &str) -> io::Result<Self> {
        Ok(Self(BufWriter::new(File::create(folder.join(file))?)))
    }

    pub fn append(folder: &Path, file: &str) -> io::Result<Self> {
        Ok(Self(BufWriter::new(File::options().append(true).open(folder.join(file))?)))
    }

    pub fn list<T: Pod>(mut self, items: &[T]) -> io::Result<Self> {
        self.0.write_all(&(size_of_val(items) as u64).to_le_bytes())?;
        self.0.write_all(bytemuck::cast_slice(items)).map(|()| self)
    }

    pub fn json(self, value: &impl Serialize) -> io::Result<Self> {
        self.list(&serde_json::to_vec(value)?)
    }

    pub fn vectors(self, vectors: impl Iterator<Item = Vec3>) -> io::Result<Self> {
        self.list(&vectors.map(Into::into).collect::<Vec<[f64; 3]>>())
    }

    /// With its frozen vertices, and with its positions out of the cube of `frame`.
    pub fn mesh(self, mesh: &Mesh, frame: Frame) -> io::Result<Self> {
        let ids: Vec<u32> = mesh.frozen_ids().iter().map(|own| own.0).collect();
        self.vectors(mesh.positions().iter().map(|own| frame.to_input(own)))?
            .list(&mesh.face_list())?
            .list(&ids)
    }

    pub fn close(mut self) -> io::Result<()> {
        self.0.flush()
    }
}

pub struct Reader {
    file: BufReader<File>,
    length: u64,
}

impl Reader {
    pub fn open(folder: &Path, file: &str) -> io::Result<Self> {
        let file = File::open(folder.join(file))?;
        Ok(Self { length: file.metadata()?.len(), file: BufReader::new(file) })
    }

    pub fn has_more(&mut self) -> io::Result<bool> {
        Ok(!self.file.fill_buf()?.is_empty())
    }

    pub fn list<T: Pod>(&mut self) -> io::Result<Vec<T>> {
        let mut bytes = [0; 8];
        self.file.read_exact(&mut bytes)?;
        let bytes = u64::from_le_bytes(bytes);
        if bytes > self.length || !bytes.is_multiple_of(size_of::<T>() as u64) {
            return Err(io::Error::new(io::ErrorKind::InvalidData, "it is damaged"));
        }
        let mut items = vec![T::zeroed(); bytes as usize / size_of::<T>()];
        self.file.read_exact(bytemuck::cast_slice_mut(&mut items)).map(|()| items)
    }

    pub fn json<T: DeserializeOwned>(&mut self) -> io::Result<T> {
        Ok(serde_json::from_slice(&self.list::<u8>()?)?)
    }

    pub fn vectors(&mut self) -> io::Result<Vec<Vec3>> {
        Ok(self.list::<[f64; 3]>()?.into_iter().map(Vec3::from).collect())
    }

    /// Into the cube of `frame`.
    pub fn mesh(&mut self, frame: Frame, is_terrain: bool) -> io::Result<Mesh> {
        let positions = self.vectors()?.iter().map(|own| frame.to_cube(own)).collect();
        let mut mesh = Mesh::from_manifold(positions, &self.list::<[u32; 3]>()?);
        mesh.freeze(self.list()?.into_iter().map(VertexId).collect());
        if is_terrain {
            mesh.keep_facing_up();
        }
        Ok(mesh)
    }
}
