// A section through a furnace's wall, in metres: a round shell, and a hearth that has worn to an oval.
SetFactory("OpenCASCADE");
Circle(1) = {0, 0, 0, 1};
Ellipse(2) = {0.08, 0, 0, 0.68, 0.58};
Curve Loop(1) = {1};
Curve Loop(2) = {2};
Plane Surface(1) = {1, 2};

Physical Surface("brick") = {1};
Physical Curve("shell") = {1};
Physical Curve("hearth") = {2};
