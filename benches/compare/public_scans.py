"""Real scans that anyone can fetch. Each is a file of a public repository on GitHub."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import laspy
import numpy as np
from surface import Array, Surface


@dataclass
class PublicScan:
    name: str
    repository: str
    file: str
    credit: str
    faces: int
    close: float
    """About three times the sensor's noise, in the file's unit."""
    eye: Literal["origin", "above"] | None = None

    def read(self, folder: Path) -> tuple[Array, Array | None]:
        """Its distinct points in their order, and the way from each to the sensor."""
        path = folder / self.file
        points = laspy.read(path).xyz if path.suffix == ".laz" else Surface.read(path).vertices
        points = points[np.sort(np.unique(points, axis=0, return_index=True)[1])]
        ways = {"origin": -points, "above": np.tile([0.0, 0, 1], (len(points), 1))}
        return points, ways[self.eye] if self.eye else None


PCL, PCL_DATA = "PointCloudLibrary/pcl", "PointCloudLibrary/data"
IGR = "zhuyifan1993/ImplicitGeometricRegularization.pytorch"
SCANS = [
    PublicScan("a simulated bracket", IGR, "daratech.ply", "Berger et al.", 3000, 0.25),
    PublicScan("figurines, in one view", PCL, "rs1.pcd", "Ajmal Mian", 10_000, 2e-4, "origin"),
    PublicScan("a stone lion", "potree/potree", "lion_takanawa.copc.laz", "Potree", 10_000, 0.012),
    PublicScan("a room", PCL_DATA, "room_scan1.pcd", "Point Cloud Library", 8000, 0.03, "origin"),
    PublicScan("a geyser field", "PDAL/PDAL", "lone-star.laz", "PDAL", 20_000, 0.06),
    PublicScan("a town from the air", PCL_DATA, "samp12-utm.pcd", "ISPRS", 10_000, 0.5, "above"),
    PublicScan("Autzen from the air", "PDAL/PDAL", "autzen_trim.laz", "PDAL", 15_000, 1.0, "above"),
]
