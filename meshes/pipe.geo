// A section through a pipe, in metres: 10 mm of steel, lined with 40 mm of refractory.
SetFactory("OpenCASCADE");
Circle(1) = {0, 0, 0, 0.2};
Circle(2) = {0, 0, 0, 0.19};
Circle(3) = {0, 0, 0, 0.15};
Curve Loop(1) = {1};
Curve Loop(2) = {2};
Plane Surface(1) = {1, 2};
Curve Loop(11) = {2};
Curve Loop(12) = {3};
Plane Surface(2) = {11, 12};

Physical Surface("steel") = {1};
Physical Surface("lining") = {2};
Physical Curve("outside") = {1};
Physical Curve("bore") = {3};
