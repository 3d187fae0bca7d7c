//! Reading the attributes of entities. Every error names the entity.

use std::collections::BTreeMap;

use nalgebra::{Rotation3, UnitQuaternion};

use crate::formats::error::{FormatError, Result};
use crate::geometry::{Motion, Vec3, tangents};

pub enum Value {
    Unset,
    Text,
    Number(f64),
    Word(String),
    Reference(u64),
    List(Vec<Value>),
}

pub struct Record {
    pub name: String,
    pub values: Vec<Value>,
}

#[derive(Default)]
pub struct Model {
    /// A complex entity has one record for each of its types.
    pub entities: BTreeMap<u64, Vec<Record>>,
}

impl Model {
    pub fn all(&self) -> impl Iterator<Item = Entity<'_>> {
        self.entities.iter().map(|(&id, records)| Entity { model: self, id, records })
    }
}

#[derive(Clone, Copy)]
pub struct Entity<'a> {
    model: &'a Model,
    pub id: u64,
    records: &'a [Record],
}

/// One attribute of an entity, or an item of a list in it.
#[derive(Clone, Copy)]
pub struct Field<'a> {
    owner: Entity<'a>,
    value: Option<&'a Value>,
}

impl std::fmt::Display for Entity<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "#{} ({:.60})", self.id, self.records.first().map_or("", |own| &own.name))
    }
}

impl<'a> Entity<'a> {
    /// Empty for a complex entity.
    pub fn name(self) -> &'a str {
        if let [only] = self.records { &only.name } else { "" }
    }

    /// The record of one of its types.
    pub fn part(self, name: &str) -> Option<Self> {
        let at = self.records.iter().position(|record| record.name == name)?;
        Some(Self { records: &self.records[at..=at], ..self })
    }

    pub fn at(self, place: usize) -> Field<'a> {
        Field {
            owner: self,
            value: self.records.first().and_then(|record| record.values.get(place)),
        }
    }

    pub fn malformed(self, problem: &str) -> FormatError {
        FormatError::malformed(format!("{self} {problem}"))
    }

    pub fn unsupported(self, what: &str) -> FormatError {
        FormatError::unsupported(format!("{self} is a kind of {what} that is not read"))
    }

    /// Of a point or a direction.
    pub fn coordinates(self) -> Result<Vec3> {
        match self.at(1).numbers()?[..] {
            [x, y, z] if x.abs().max(y.abs()).max(z.abs()) < 1e15 => Ok(Vec3::new(x, y, z)),
            _ => Err(self.malformed("needs three coordinates below 1e15")),
        }
    }

    /// Of an axis placement: from its own coordinates to those around it.
    pub fn placement(self) -> Result<Motion> {
        if !matches!(self.name(), "AXIS2_PLACEMENT_3D" | "AXIS1_PLACEMENT") {
            return Err(self.unsupported("placement"));
        }
        let direction = |place: usize, default: Vec3| match self.at(place).is_set() {
            true => self
                .at(place)
                .vector()?
                .try_normalize(0.0)
                .ok_or_else(|| self.malformed("has no direction")),
            false => Ok(default),
        };
        let (z, x) = (direction(2, Vec3::z())?, direction(3, Vec3::x())?);
        let x = (x - z * z.dot(&x)).try_normalize(1e-9).unwrap_or(tangents(&z)[0]);
        let axes = Rotation3::from_basis_unchecked(&[x, z.cross(&x), z]);
        Ok(Motion::from_parts(
            self.at(1).vector()?.into(),
            UnitQuaternion::from_rotation_matrix(&axes),
        ))
    }
}

impl<'a> Field<'a> {
    fn lacks(self, what: &str) -> FormatError {
        self.owner.malformed(&format!("lacks {what}"))
    }

    pub fn is_set(self) -> bool {
        !matches!(self.value, None | Some(Value::Unset))
    }

    pub fn entity(self) -> Result<Entity<'a>> {
        let Some(&Value::Reference(id)) = self.value else { return Err(self.lacks("a reference")) };
        let records = self.owner.model.entities.get(&id);
        let missing =
            || self.owner.malformed(&format!("refers to #{id}, which is not in the file"));
        Ok(Entity { id, records: records.ok_or_else(missing)?, ..self.owner })
    }

    pub fn number(self) -> Result<f64> {
        if let Some(&Value::Number(number)) = self.value {
            Ok(number)
        } else {
            Err(self.lacks("a number"))
        }
    }

    pub fn word(self) -> Option<&'a str> {
        if let Some(Value::Word(word)) = self.value { Some(word) } else { None }
    }

    pub fn flag(self) -> Result<bool> {
        self.word().map(|word| word == "T").ok_or_else(|| self.lacks("a truth value"))
    }

    pub fn vector(self) -> Result<Vec3> {
        self.entity()?.coordinates()
    }

    pub fn each<T>(self, read: impl Fn(Self) -> Result<T>) -> Result<Vec<T>> {
        let Some(Value::List(items)) = self.value else { return Err(self.lacks("a list")) };
        items.iter().map(|item| read(Self { value: Some(item), ..self })).collect()
    }

    pub fn numbers(self) -> Result<Vec<f64>> {
        self.each(Self::number)
    }

    pub fn entities(self) -> Result<Vec<Entity<'a>>> {
        self.each(Self::entity)
    }
}
