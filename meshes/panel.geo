// The air in front of a panel of 0.4 m by 0.3 m, which is set flush into a rigid baffle.
SetFactory("OpenCASCADE");
Box(1) = {-0.3, -0.25, 0, 0.6, 0.5, 0.12};
Rectangle(100) = {-0.2, -0.15, 0, 0.4, 0.3};
BooleanFragments{Volume{1}; Delete;}{Surface{100}; Delete;}

panel() = Surface In BoundingBox{-0.21, -0.16, -0.01, 0.21, 0.16, 0.01};
floor() = Surface In BoundingBox{-1, -1, -0.01, 1, 1, 0.01};
baffle() = floor();
baffle() -= panel();
air() = Surface{:};
air() -= floor();

Physical Volume("V") = Volume{:};
Physical Surface("panel") = {panel()};
Physical Surface("baffle") = {baffle()};
Physical Surface("air") = {air()};
