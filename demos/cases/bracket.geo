// The outline of the bracket, in mm. `gmsh -2 bracket.geo` writes bracket.msh.
SetFactory("OpenCASCADE");
Point(1) = {0, 0, 0};
Point(2) = {170, 0, 0};
Point(3) = {170, 120, 0};
Point(4) = {110, 120, 0};
Point(5) = {110, 80, 0};
Point(6) = {90, 80, 0};
Point(7) = {90, 60, 0};
Point(8) = {0, 60, 0};
Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {3, 4};
Line(4) = {4, 5};
Circle(5) = {5, 6, 7};
Line(6) = {7, 8};
Line(7) = {8, 1};
Circle(8) = {140, 30, 0, 10};
Curve Loop(1) = {1:7};
Curve Loop(2) = {8};
Plane Surface(1) = {1, 2};

Physical Surface("bracket") = {1};
Physical Curve("root") = {7};
Physical Curve("clip") = {3};
Physical Curve("bolt") = {8};

Mesh.MeshSizeMax = 10;
Mesh.MeshSizeFromCurvature = 16;
Mesh.ElementOrder = 2;
