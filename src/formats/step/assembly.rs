//! Where each solid of a file is placed, and in which units it is drawn.

use std::collections::{BTreeMap, BTreeSet};

use super::entity::{Entity, Model};
use crate::formats::error::{FormatError, Result};
use crate::formats::limits;
use crate::geometry::{DisjointSets, Motion};

const MAX_DEPTH: usize = 64;
const BODIES: [&str; 4] =
    ["MANIFOLD_SOLID_BREP", "BREP_WITH_VOIDS", "FACETED_BREP", "SHELL_BASED_SURFACE_MODEL"];
/// Parts of their names. Leaving one out would leave a hole in the model.
const OTHER_BODIES: [&str; 5] =
    ["TESSELLATED_S", "TRIANGULATED_", "CSG_SOLID", "_AREA_SOLID", "FACE_BASED_SURFACE"];

/// A file's units, in ours.
#[derive(Clone, Copy)]
pub struct Units {
    pub millimetres: f64,
    pub radians: f64,
}

pub struct Body<'a> {
    pub item: Entity<'a>,
    pub units: Units,
    /// In millimetres, one for each instance.
    pub motions: Vec<Motion>,
}

struct Representation<'a> {
    items: Vec<Entity<'a>>,
    units: Units,
}

impl Representation<'_> {
    fn placement(&self, axes: Entity) -> Result<Motion> {
        let mut motion = axes.placement()?;
        motion.translation.vector *= self.units.millimetres;
        Ok(motion)
    }
}

/// A representation that is placed in another. Both are given by their numbers.
struct Use {
    child: usize,
    parent: usize,
    motion: Motion,
}

pub fn bodies(model: &Model) -> Result<Vec<Body<'_>>> {
    let (mut numbers, mut all) = (BTreeMap::new(), Vec::new());
    for entity in model.all() {
        let is_shape = entity.name().ends_with("SHAPE_REPRESENTATION")
            && !entity.name().starts_with("CONTEXT");
        let own = if is_shape {
            Some(entity)
        } else {
            entity.part("SHAPE_REPRESENTATION").and(entity.part("REPRESENTATION"))
        };
        if let Some(own) = own {
            numbers.insert(entity.id, all.len());
            all.push(Representation {
                items: own.at(1).entities()?,
                units: units(own.at(2).entity()?)?,
            });
        }
    }
    let (mut groups, uses) = uses(model, &all, &numbers)?;
    let mut children: BTreeMap<usize, Vec<(usize, Motion)>> = BTreeMap::new();
    for Use { child, parent, motion } in &uses {
        children.entry(groups.find(*parent)).or_default().push((groups.find(*child), *motion));
    }
    let placed: BTreeSet<usize> = uses.iter().map(|own| groups.find(own.child)).collect();
    let roots = (0..all.len()).filter(|&own| groups.find(own) == own && !placed.contains(&own));
    let mut waiting: Vec<(usize, Motion, usize)> =
        roots.map(|own| (own, Motion::identity(), 0)).collect();
    let (mut motions, mut count) = (vec![Vec::new(); all.len()], 0);
    let circular = || {
        FormatError::malformed(format!(
            "the assembly contains itself, or is nested more than {MAX_DEPTH} deep"
        ))
    };
    while let Some((group, motion, depth)) = waiting.pop() {
        count += 1;
        limits::STEP_INSTANCES.check(count + waiting.len() as u64)?;
        if depth > MAX_DEPTH {
            return Err(circular());
        }
        motions[group].push(motion);
        waiting.extend(
            children
                .get(&group)
                .into_iter()
                .flatten()
                .map(|&(child, own)| (child, motion * own, depth + 1)),
        );
    }
    let (mut bodies, mut seen, mut has_body) = (Vec::new(), BTreeSet::new(), BTreeSet::new());
    for (number, Representation { items, units }) in all.iter().enumerate() {
        let group = groups.find(number);
        for &item in items {
            if BODIES.iter().any(|name| item.part(name).is_some()) && seen.insert((group, item.id))
            {
                has_body.insert(group);
                bodies.push(Body { item, units: *units, motions: motions[group].clone() });
            }
        }
    }
    if bodies.iter().any(|body| body.motions.is_empty()) {
        return Err(circular());
    }
    let is_other = |item: &&Entity| OTHER_BODIES.iter().any(|name| item.name().contains(name));
    let mut others =
        all.iter().enumerate().filter(|(own, _)| !has_body.contains(&groups.find(*own)));
    if let Some(item) = others.find_map(|(_, own)| own.items.iter().find(is_other)) {
        return Err(item.unsupported("solid"));
    }
    let is_empty = |group: &usize| !has_body.contains(group) && !children.contains_key(group);
    match model
        .all()
        .find(|own| own.name() == "DOCUMENT_FILE")
        .filter(|_| placed.iter().any(is_empty))
    {
        Some(file) => Err(FormatError::unsupported(format!(
            "{file} refers to a part in another file; export the assembly as one file"
        ))),
        None => Ok(bodies),
    }
}

/// The representations that show one part, and how parts are placed in others.
fn uses(
    model: &Model,
    all: &[Representation],
    numbers: &BTreeMap<u64, usize>,
) -> Result<(DisjointSets, Vec<Use>)> {
    let number = |entity: Entity| numbers.get(&entity.id).copied();
    let (mut groups, mut uses) = (DisjointSets::new(all.len()), Vec::new());
    let parents = parent_shapes(model);
    for entity in model.all() {
        let Some(link) = entity
            .part("REPRESENTATION_RELATIONSHIP")
            .or(entity.part("SHAPE_REPRESENTATION_RELATIONSHIP"))
        else {
            continue;
        };
        let (Some(a), Some(b)) = (number(link.at(2).entity()?), number(link.at(3).entity()?))
        else {
            continue;
        };
        let Some(moved) = entity.part("REPRESENTATION_RELATIONSHIP_WITH_TRANSFORMATION") else {
            groups.join(a, b);
            continue;
        };
        let moved = moved.at(0).entity()?;
        let moved = moved
            .part("ITEM_DEFINED_TRANSFORMATION")
            .ok_or_else(|| moved.unsupported("transformation"))?;
        let motion = all[b].placement(moved.at(3).entity()?)?
            * all[a].placement(moved.at(2).entity()?)?.inverse();
        // The child should come first, but some programs write the parent there.
        uses.push(match parents.get(&entity.id).and_then(|id| numbers.get(id)) == Some(&a) {
            true => Use { child: b, parent: a, motion: motion.inverse() },
            false => Use { child: a, parent: b, motion },
        });
    }
    for (parent, own) in all.iter().enumerate() {
        for item in own.items.iter().filter_map(|item| item.part("MAPPED_ITEM")) {
            let map = item.at(1).entity()?;
            let Some(child) = number(map.at(1).entity()?) else { continue };
            let motion = own.placement(item.at(2).entity()?)?
                * all[child].placement(map.at(0).entity()?)?.inverse();
            uses.push(Use { child, parent, motion });
        }
    }
    Ok((groups, uses))
}

/// For each relationship, the representation that the product structure names as its parent.
fn parent_shapes(model: &Model) -> BTreeMap<u64, u64> {
    let named = |name: &'static str| model.all().filter(move |own| own.name() == name);
    let shape = |own: Entity| {
        Some((own.at(0).entity().ok()?.at(2).entity().ok()?.id, own.at(1).entity().ok()?.id))
    };
    let shapes: BTreeMap<u64, u64> =
        named("SHAPE_DEFINITION_REPRESENTATION").filter_map(shape).collect();
    let parent = |own: Entity| {
        let product = own.at(1).entity().ok()?.at(2).entity().ok()?.at(3).entity().ok()?;
        Some((own.at(0).entity().ok()?.id, *shapes.get(&product.id)?))
    };
    named("CONTEXT_DEPENDENT_SHAPE_REPRESENTATION").filter_map(parent).collect()
}

fn units(context: Entity) -> Result<Units> {
    let mut units = Units { millimetres: 1.0, radians: 1.0 };
    let Some(assigned) = context.part("GLOBAL_UNIT_ASSIGNED_CONTEXT") else { return Ok(units) };
    for unit in assigned.at(0).entities()? {
        if unit.part("LENGTH_UNIT").is_some() {
            units.millimetres = in_si_units(unit, 0)? / 0.001;
        } else if unit.part("PLANE_ANGLE_UNIT").is_some() {
            units.radians = in_si_units(unit, 0)?;
        }
    }
    Ok(units)
}

fn in_si_units(unit: Entity, depth: usize) -> Result<f64> {
    const PREFIXES: [(&str, f64); 6] = [
        ("KILO", 1e3),
        ("DECI", 0.1),
        ("CENTI", 0.01),
        ("MILLI", 0.001),
        ("MICRO", 1e-6),
        ("NANO", 1e-9),
    ];
    let size = match (unit.part("SI_UNIT"), unit.part("CONVERSION_BASED_UNIT")) {
        (Some(si), _) => si
            .at(0)
            .word()
            .map_or(Some(1.0), |word| PREFIXES.iter().find(|own| own.0 == word).map(|own| own.1)),
        (_, Some(converted)) if depth < 4 => {
            let measure = converted.at(1).entity()?;
            let measure = measure.part("MEASURE_WITH_UNIT").unwrap_or(measure);
            Some(measure.at(0).number()? * in_si_units(measure.at(1).entity()?, depth + 1)?)
        }
        _ => None,
    };
    size.filter(|size| (1e-12..1e6).contains(size)).ok_or_else(|| unit.unsupported("unit"))
}
