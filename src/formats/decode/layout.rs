//! What the named fields of a point mean.

/// The meaning of one field. The index is the axis or the channel.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Position(usize),
    Normal(usize),
    Color(usize),
    /// 0xRRGGBB in one number.
    PackedColor,
    Other,
}

impl Role {
    /// Ignores case, punctuation, and a unit in brackets.
    pub fn from_name(name: &str) -> Self {
        let without_unit = name.split(['(', '[']).next().unwrap_or_default();
        let mut key = without_unit.to_ascii_lowercase();
        key.retain(char::is_alphanumeric);
        match key.as_str() {
            "x" => Self::Position(0),
            "y" => Self::Position(1),
            "z" => Self::Position(2),
            "nx" | "normalx" | "normalsx" | "normx" | "xn" | "xnormal" | "normals0" => {
                Self::Normal(0)
            }
            "ny" | "normaly" | "normalsy" | "normy" | "yn" | "ynormal" | "normals1" => {
                Self::Normal(1)
            }
            "nz" | "normalz" | "normalsz" | "normz" | "zn" | "znormal" | "normals2" => {
                Self::Normal(2)
            }
            "r" | "rf" | "red" | "diffusered" | "colorr" | "colorred" => Self::Color(0),
            "g" | "gf" | "green" | "diffusegreen" | "colorg" | "colorgreen" => Self::Color(1),
            "b" | "bf" | "blue" | "diffuseblue" | "colorb" | "colorblue" => Self::Color(2),
            "rgb" | "rgba" => Self::PackedColor,
            _ => Self::Other,
        }
    }
}

/// Which fields of a record hold a point. `T` says where a field is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Layout<T = usize> {
    pub position: [T; 3],
    pub normal: Option<[T; 3]>,
    pub color: ColorColumns<T>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ColorColumns<T> {
    None,
    Channels([T; 3]),
    Packed(T),
}

impl Layout {
    /// None unless there are X, Y and Z. The first field with a role has it.
    pub fn from_roles(roles: &[Role]) -> Option<Self> {
        let find = |role| roles.iter().position(|&found| found == role);
        let triple =
            |role: fn(usize) -> Role| Some([find(role(0))?, find(role(1))?, find(role(2))?]);
        let color = match (triple(Role::Color), find(Role::PackedColor)) {
            (Some(channels), _) => ColorColumns::Channels(channels),
            (None, Some(packed)) => ColorColumns::Packed(packed),
            (None, None) => ColorColumns::None,
        };
        Some(Self { position: triple(Role::Position)?, normal: triple(Role::Normal), color })
    }
}

impl<T> Layout<T> {
    /// The same layout with each place replaced by what `locate` makes of it.
    pub fn map<U>(self, mut locate: impl FnMut(T) -> U) -> Layout<U> {
        Layout {
            position: self.position.map(&mut locate),
            normal: self.normal.map(|normal| normal.map(&mut locate)),
            color: match self.color {
                ColorColumns::None => ColorColumns::None,
                ColorColumns::Channels(channels) => ColorColumns::Channels(channels.map(locate)),
                ColorColumns::Packed(packed) => ColorColumns::Packed(locate(packed)),
            },
        }
    }
}
