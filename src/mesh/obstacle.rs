//! Why a mesh cannot lose more faces.

use super::{Mesh, Move};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Obstacle {
    /// Its parts, holes and handles need the faces.
    Topology,
    LockedBorders,
    Seams,
    /// What is left to collapse would fold it or make it cross itself.
    Shape,
}

impl Mesh {
    /// What stops most collapses. The topology counts where it stops nine in ten.
    pub fn obstacle(&self) -> Obstacle {
        let reason = |edge| {
            let is_locked = self.is_locked(self.origin(edge)) && self.is_locked(self.target(edge));
            match (is_locked, self.can_collapse(edge), self.is_legal(Move::Collapse(edge))) {
                (true, ..) => Obstacle::LockedBorders,
                (_, false, _) => Obstacle::Topology,
                (_, _, false) => Obstacle::Seams,
                _ => Obstacle::Shape,
            }
        };
        let mut counts = [0; 4];
        self.edges().for_each(|edge| counts[reason(edge) as usize] += 1);
        counts[Obstacle::Topology as usize] /= 9;
        let all = [Obstacle::Shape, Obstacle::Seams, Obstacle::LockedBorders, Obstacle::Topology];
        all.into_iter()
            .max_by_key(|&obstacle| counts[obstacle as usize])
            .unwrap_or(Obstacle::Topology)
    }
}
