"""The strokes of faces and meshes, as seen from above."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import combinations, pairwise

from ezdxf import entities
from ezdxf.math import Matrix44, Vec3
from ezdxf.render import MeshBuilder

from cdg_fenicsx.drawing.plan.strokes import Stroke
from cdg_fenicsx.read.dxf.placing import (
    TILT,
    EntityError,
    as_stroke,
    asking_ezdxf,
    chords,
    flat,
    place_points,
)


def _faces(faces: Iterable[Sequence[Vec3]]) -> list[Stroke]:
    """Return the rims of the level faces, and the lines that the upright ones cover in plan."""
    strokes = []
    for corners in faces:
        rim = [*corners, *corners[:1]]
        normal = sum((a.cross(b) for a, b in pairwise(p - rim[0] for p in rim)), Vec3())
        heights = [corner.z for corner in corners]
        if not normal.magnitude:
            continue
        if abs(flat(normal)) <= TILT * abs(normal.z):
            strokes.append(as_stroke(chords(rim), sum(heights) / len(heights), "face"))
        elif abs(normal.z) <= TILT * abs(flat(normal)):
            ends = max(combinations(corners, 2), key=lambda pair: abs(flat(pair[1] - pair[0])))
            upright = as_stroke(chords(ends), max(heights), "upright")
            strokes.append(replace(upright, rise=min(heights) - max(heights)))
        else:
            raise EntityError("does not lie flat in the x-y plane")
    return strokes


def read_face(entity: entities.Face3d | entities.Solid, matrix: Matrix44) -> list[Stroke]:
    with asking_ezdxf():
        corners = entity.wcs_vertices()
    return _faces([place_points(corners, matrix)])


def read_mesh(entity: entities.Mesh | entities.Polyline, matrix: Matrix44) -> list[Stroke]:
    with asking_ezdxf():
        if isinstance(entity, entities.Mesh):
            mesh = MeshBuilder.from_mesh(entity)
        else:
            mesh = MeshBuilder.from_polyface(entity)  # type: ignore[arg-type]
        faces = list(mesh.faces_as_vertices())
    return _faces(place_points(face, matrix) for face in faces)
