use super::element::read_entries;
use super::header::{Element, Header, Property};
use super::splats;
use crate::formats::container::Companions;
use crate::formats::decode::{
    ByteOrder, ColorScale, Content, Corner, Faces, Layout, Points, RecordField, Role, Rows, Stream,
    read_records,
};
use crate::formats::error::{FormatError, Result};
use crate::formats::filter::Filter;
use crate::formats::memory::TryGrow;
use crate::formats::texture::{Textures, decode_name};
use crate::mesh::{Material, TextureMap};

pub fn read(mut stream: Stream, companions: &Companions, filter: &Filter) -> Result<Content> {
    let Header { order, elements, texture_files, crs } = Header::read(&mut stream)?;
    let has_faces =
        |element: &Element| element.count > 0 && ["face", "tristrips"].contains(&&*element.name);
    let is_used = |element: &Element| element.name == "vertex" || has_faces(element);
    let used = elements.iter().rposition(is_used).map_or(0, |last| last + 1);
    let is_mesh = elements.iter().any(has_faces);
    if !is_mesh && elements[..used].last().is_some_and(splats::are_splats) {
        return splats::read(&mut stream, &elements[..used], order, filter);
    }
    let mut points = None;
    let mut faces = Faces::default();
    for element in &elements[..used] {
        match element.name.as_str() {
            "vertex" if points.is_none() => {
                let uvs = is_mesh.then_some(&mut faces.vertex_uvs);
                let vertices = points.insert(Points::new(is_mesh, filter));
                read_vertices(&mut stream, element, order, vertices, uvs)?;
            }
            "face" | "tristrips" if element.count > 0 => {
                read_faces(&mut stream, element, order, &elements, &mut faces)?;
            }
            _ => read_entries(&mut stream, element, order, |_| Ok(()))?,
        }
    }
    let points =
        points.ok_or_else(|| FormatError::malformed("the PLY header has no vertex element"))?;
    let unread = used == elements.len() && has_more_data(&mut stream, order)?;
    let mut textures = Textures::default();
    if faces.has_uvs() {
        for file in texture_files {
            let name = decode_name(&file);
            let texture = textures.named(&name, companions)?;
            faces.materials.push(Material::plain(name).with_map(TextureMap::BASE_COLOR, texture));
        }
    }
    let mut content = Content { crs, ..faces.into_content(points)? };
    content.warnings.extend(textures.warnings);
    if unread {
        content
            .warnings
            .push("the file goes on after the data that its header declares".to_owned());
    }
    Ok(content)
}

fn has_more_data(stream: &mut Stream, order: Option<ByteOrder>) -> Result<bool> {
    let rest = stream.peek(4096)?;
    Ok(match order {
        Some(_) => rest.len() > 2 && rest.iter().any(|&byte| byte != 0),
        None => rest.iter().any(u8::is_ascii_digit),
    })
}

fn roles(element: &Element) -> Vec<Role> {
    let role = |property: &Property| match property.length {
        Some(_) => Role::Other,
        None => Role::from_name(&property.name),
    };
    element.properties.iter().map(role).collect()
}

fn read_vertices(
    stream: &mut Stream,
    element: &Element,
    order: Option<ByteOrder>,
    points: &mut Points,
    uvs: Option<&mut Vec<[f32; 2]>>,
) -> Result<()> {
    let layout = Layout::from_roles(&roles(element))
        .ok_or_else(|| FormatError::malformed("the vertices have no properties x, y and z"))?;
    let mut uvs = (element.find(&["u", "s", "texture_u", "texture_s"], false))
        .zip(element.find(&["v", "t", "texture_v", "texture_t"], false))
        .zip(uvs);
    let mut size = 0;
    let fields: Vec<RecordField> = (element.properties.iter())
        .map(|property| {
            let field = RecordField { offset: size, scalar: property.scalar };
            size += property.scalar.size();
            field
        })
        .collect();
    let binary_layout = layout.map(|index| fields[index]).with_packed_color_as_bits();
    points.colors.restart(binary_layout.color_scale());
    points.reserve(element.count, stream.remaining() / element.min_size(order) as u64)?;
    let what = &element.plural();
    match order {
        _ if element.has_lists() => read_entries(stream, element, order, |entry| {
            push_uv(&mut uvs, |index| entry.value(index))?;
            points.push_fields(&layout, |index| entry.value(index))
        }),
        Some(order) => read_records(stream, size, element.count, what, |record| {
            push_uv(&mut uvs, |index| fields[index].read(record, order))?;
            points.push_fields(&binary_layout, |field| field.read(record, order))
        }),
        None => Rows { width: fields.len(), declared: Some(element.count), what }.read_plain(
            stream,
            |row| {
                push_uv(&mut uvs, |index| row[index])?;
                points.push_fields(&layout, |index| row[index])
            },
        ),
    }
}

/// The properties that hold a vertex's texture coordinates, and the list that they go to.
type UvList<'a> = ((usize, usize), &'a mut Vec<[f32; 2]>);

#[inline(always)]
fn push_uv(uvs: &mut Option<UvList>, value: impl Fn(usize) -> f64) -> Result<()> {
    let Some(((u, v), list)) = uvs else { return Ok(()) };
    list.try_push([value(*u) as f32, value(*v) as f32])
}

fn read_faces(
    stream: &mut Stream,
    element: &Element,
    order: Option<ByteOrder>,
    elements: &[Element],
    faces: &mut Faces,
) -> Result<()> {
    let indices = (element.find(&["vertex_indices", "vertex_index"], true))
        .or_else(|| element.properties.iter().position(|property| property.length.is_some()))
        .ok_or_else(|| FormatError::malformed("the faces have no list of vertices"))?;
    let uvs = element.find(&["texcoord"], true);
    let texture = element.find(&["texnumber"], false);
    let color = color_properties(element);
    if color.is_some_and(|[red, ..]| !element.properties[red].scalar.is_float()) {
        faces.colors.restart(ColorScale::Byte);
    }
    let vertices =
        elements.iter().find(|other| other.name == "vertex").map_or(0, |other| other.count);
    let is_strips = element.name == "tristrips";
    faces.reserve(element.count, stream.remaining() / (element.min_size(order) as u64 + 3))?;
    let has_uvs = uvs.is_some() || !faces.vertex_uvs.is_empty();
    let mut corners = Vec::new();
    read_entries(stream, element, order, |entry| {
        faces.color = color.map(|channels| channels.map(|index| entry.value(index)));
        let texture = texture.map_or(0.0, |index| entry.value(index));
        faces.material = (has_uvs && texture >= 0.0).then_some(texture as u32);
        for run in entry.list(indices).split(|&index| is_strips && index < 0.0) {
            corners.clear();
            for &index in run {
                corners
                    .try_push(Corner::in_range(index, vertices).map_err(FormatError::malformed)?)?;
            }
            if let Some(uvs) =
                uvs.map(|list| entry.list(list)).filter(|uvs| uvs.len() == 2 * run.len())
            {
                for (corner, uv) in corners.iter_mut().zip(uvs.chunks_exact(2)) {
                    corner.uv = Some([uv[0] as f32, uv[1] as f32]);
                }
            }
            if is_strips { faces.push_strip(&corners) } else { faces.push(&corners) }?;
        }
        Ok(())
    })
}

fn color_properties(element: &Element) -> Option<[usize; 3]> {
    let roles = roles(element);
    let find = |channel| roles.iter().position(|&role| role == Role::Color(channel));
    Some([find(0)?, find(1)?, find(2)?])
}
