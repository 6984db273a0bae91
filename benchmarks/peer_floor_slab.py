"""The floor slab demo in NGSolve, by the Hellan-Herrmann-Johnson method.

`./run benchmark --only floor-slab` compares the two. The beam is in mixed form too.
"""

from typing import Any

import ngsolve as ngs
import numpy as np
from netgen import occ
from scipy.sparse import block_array, csr_array, eye_array
from scipy.sparse.linalg import splu

from benchmarks.problem import serve

POISSON, BEAM, SPRING = 0.2, 240e6, 1.6e9
RIGIDITY = 33e9 * 0.3**3 / 12 / (1 - POISSON**2)
COLUMNS = {
    f"{a}{i + 1}": (x, y) for a, x in (("B", 8), ("C", 15.8)) for i, y in enumerate((1, 6, 11))
}
PROBES = [(12.3, 3.5), (4, 0), (8, 6)]
COMBINATIONS = {"full": (1.35, 1.5, 1.5), "west": (1.35, 1.5, 0), "east": (1.35, 0, 1.5)}


def _mesh() -> ngs.Mesh:
    def box(x: float, y: float, width: float, height: float) -> Any:
        return occ.MoveTo(x, y).Rectangle(width, height).Face()

    hole, faces = box(2, 4.5, 2.5, 3), []
    bays = [box(0, 0, 8, 12) - hole, box(8, 0, 8, 12)]
    for name, (x, y) in COLUMNS.items():
        for left in (x - 0.2, x):  # the live load changes on line B
            faces.append(face := box(left, y - 0.2, 0.2, 0.4))
            face.name, face.maxh = name, 0.1
            bays = [bay - face for bay in bays]
    for bay in bays:
        bay.faces.name = "bay"
    slab = occ.Glue([*bays, *faces])
    slab.edges.name = "inner"
    for edge in slab.edges:
        x, y = edge.center.x, edge.center.y
        if not 1e-6 < x < 16 - 1e-6:
            edge.name = "wall" if x < 1 else "beam"
        elif not 1e-6 < y < 12 - 1e-6 or 1.9 < x < 4.6:
            edge.name = "free"
    for vertex in slab.vertices:
        x, y = vertex.p.x, vertex.p.y
        if 1 < x < 5:
            vertex.maxh = 0.002
        if x > 15.99 and not 0.01 < y < 11.99:
            vertex.name = "ends"
    return ngs.Mesh(occ.OCCGeometry(slab, dim=2).GenerateMesh(maxh=0.6, grading=0.5))


def solve(degree: int = 4) -> dict[str, Any]:
    mesh = _mesh()
    space = (
        ngs.HDivDiv(mesh, order=degree - 1, dirichlet="wall|beam|free")
        * ngs.H1(mesh, order=degree, dirichlet="wall")
        * ngs.H1(mesh, order=degree, definedon=mesh.Boundaries("beam"), dirichlet_bbnd="ends")
    )
    (m, u, b), (n, v, c) = space.TnT()
    normal, slope = ngs.specialcf.normal(2), ngs.grad

    def curvature(moment: Any, w: Any) -> Any:
        edges = -(moment * normal * normal) * (slope(w) * normal) * ngs.dx(element_boundary=True)
        return ngs.InnerProduct(moment, w.Operator("hesse")) * ngs.dx + edges

    compliance = ngs.InnerProduct(m, n) - POISSON / (1 + POISSON) * ngs.Trace(m) * ngs.Trace(n)
    form = -compliance / (1 - POISSON) * ngs.dx - curvature(m, v) - curvature(n, u)
    along = slope(b).Trace() * slope(v).Trace() + slope(c).Trace() * slope(u).Trace()
    form += (along - b * c * RIGIDITY / BEAM) * ngs.ds("beam")
    assembled = ngs.BilinearForm(form).Assemble().mat
    matrix = csr_array(tuple(map(np.array, assembled.CSR())))
    free = np.flatnonzero(list(space.FreeDofs()))
    pads = [ngs.LinearForm(v / 0.16 * ngs.dx(name)).Assemble() for name in COLUMNS]
    means = csr_array([pad.vec.FV().NumPy()[free] for pad in pads])
    springs = -RIGIDITY / SPRING * eye_array(len(pads))
    whole = block_array([[matrix[free][:, free], means.T], [means, springs]], format="csc")
    factors, found = splu(whole), {}
    for name, (dead, west, east) in COMBINATIONS.items():
        pressure = dead * 9e3 + ngs.IfPos(ngs.x - 8, east * 5e3, west * 3e3)
        load = ngs.LinearForm(pressure * v * ngs.dx + dead * 9e3 * v * ngs.ds("beam")).Assemble()
        solution = ngs.GridFunction(space)
        values = factors.solve(np.pad(load.vec.FV().NumPy()[free], (0, len(pads))))
        solution.vec.FV().NumPy()[free], reactions = np.split(values, [len(free)])
        moment, deflection, beam = solution.components
        found[name] = {
            "deflections": [deflection(mesh(*at)) / RIGIDITY for at in PROBES[:2]],
            "reactions": reactions.tolist(),
            "moments": [moment(mesh(*at))[0] for at in PROBES],
            "beam": [beam(mesh(16, 3.5, 0, ngs.BND))],
        }
    return found


if __name__ == "__main__":
    serve(solve)
