use super::element::{Entry, read_entries};
use super::header::{Element, Header, Property};
use crate::formats::color;
use crate::formats::container::Companions;
use crate::formats::decode::{
    ByteOrder, Content, Corner, Faces, Field, Layout, Points, Role, Rows, Stream, plain_material,
    read_records,
};
use crate::formats::error::{FormatError, Result};
use crate::formats::texture::{Textures, decode_name};
use crate::mesh::Material;

pub fn read(mut stream: Stream, companions: &Companions) -> Result<Content> {
    let Header { order, elements, texture_files } = Header::read(&mut stream)?;
    let is_used = |element: &Element| {
        element.name == "vertex"
            || (element.count > 0 && ["face", "tristrips"].contains(&&*element.name))
    };
    let used = elements.iter().rposition(is_used).map_or(0, |last| last + 1);
    let mut points = None;
    let mut faces = Faces::default();
    for element in &elements[..used] {
        match element.name.as_str() {
            "vertex" if points.is_none() => {
                points = Some(read_vertices(&mut stream, element, order, &mut faces.vertex_uvs)?);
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
            faces.materials.push(Material { name, texture, ..plain_material() });
        }
    }
    let mut content = faces.into_content(points)?;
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
    uvs: &mut Vec<[f32; 2]>,
) -> Result<Points> {
    let layout = Layout::from_roles(&roles(element))
        .ok_or_else(|| FormatError::malformed("the vertices have no properties x, y and z"))?;
    let uv = (element.find(&["u", "s", "texture_u", "texture_s"], false))
        .zip(element.find(&["v", "t", "texture_v", "texture_t"], false));
    let mut size = 0;
    let fields: Vec<Field> = (element.properties.iter())
        .map(|property| {
            let field = Field { offset: size, scalar: property.scalar };
            size += property.scalar.size();
            field
        })
        .collect();
    let binary_layout = layout.map(|index| fields[index]).with_packed_color_as_bits();
    let mut points = Points::for_fields(&binary_layout);
    points.reserve(element.count, stream.remaining() / element.least_size(order) as u64)?;
    let what = &element.plural();
    match order {
        _ if element.has_lists() => read_entries(stream, element, order, |entry| {
            uvs.extend(uv.map(|(u, v)| [u, v].map(|index| entry.value(index) as f32)));
            points.push_fields(&layout, |index| entry.value(index))
        }),
        Some(order) => read_records(stream, size, element.count, what, |record| {
            if let Some((u, v)) = uv {
                uvs.push([u, v].map(|index| fields[index].read(record, order) as f32));
            }
            points.push_fields(&binary_layout, |field| field.read(record, order))
        }),
        None => Rows { width: fields.len(), declared: Some(element.count), what }.read_plain(
            stream,
            |row| {
                uvs.extend(uv.map(|(u, v)| [row[u] as f32, row[v] as f32]));
                points.push_fields(&layout, |index| row[index])
            },
        ),
    }?;
    Ok(points)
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
    let color = face_color_reader(element);
    let vertices =
        elements.iter().find(|other| other.name == "vertex").map_or(0, |other| other.count);
    let is_strips = element.name == "tristrips";
    faces.reserve(element.count, stream.remaining() / (element.least_size(order) as u64 + 3))?;
    let has_uvs = uvs.is_some() || !faces.vertex_uvs.is_empty();
    let mut corners = Vec::new();
    read_entries(stream, element, order, |entry| {
        faces.color = color(entry);
        let texture = texture.map_or(0.0, |index| entry.value(index));
        faces.material = (has_uvs && texture >= 0.0).then_some(texture as u32);
        for run in entry.list(indices).split(|&index| is_strips && index < 0.0) {
            corners.clear();
            for &index in run {
                corners.push(Corner::in_range(index, vertices).map_err(FormatError::malformed)?);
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

fn face_color_reader(element: &Element) -> impl Fn(&Entry) -> Option<[u8; 3]> {
    let roles = roles(element);
    let [red, green, blue] =
        [0, 1, 2].map(|channel| roles.iter().position(|&role| role == Role::Color(channel)));
    move |entry| {
        Some([red?, green?, blue?].map(|index| match entry.value(index) {
            value if element.properties[index].scalar.is_float() && value <= 1.0 => {
                color::to_byte(value as f32)
            }
            value => value as u8,
        }))
    }
}
