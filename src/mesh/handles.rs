//! Typed indices into an editable mesh.

macro_rules! handle {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(pub u32);

        impl $name {
            pub const NONE: Self = Self(u32::MAX);

            #[inline]
            pub fn new(index: usize) -> Self {
                Self(index as u32)
            }

            #[inline]
            pub fn index(self) -> usize {
                self.0 as usize
            }
        }
    };
}

handle!(VertexId);
handle!(FaceId);
handle! {
    /// A directed side of a face, and the corner that it leaves. Face `f` owns `3f..3f + 3`.
    Halfedge
}

impl FaceId {
    #[inline]
    pub fn sides(self) -> [Halfedge; 3] {
        [Halfedge(3 * self.0), Halfedge(3 * self.0 + 1), Halfedge(3 * self.0 + 2)]
    }
}

impl Halfedge {
    #[inline]
    pub fn face(self) -> FaceId {
        FaceId(self.0 / 3)
    }

    #[inline]
    pub fn next(self) -> Self {
        Self(if self.0 % 3 == 2 { self.0 - 2 } else { self.0 + 1 })
    }

    #[inline]
    pub fn previous(self) -> Self {
        Self(if self.0.is_multiple_of(3) { self.0 + 2 } else { self.0 - 1 })
    }
}
