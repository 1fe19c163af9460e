// The half section of the air around a motor with a fan on top. x is the radius, and y the axis.
h = 0.04;
Point(1) = {0, -0.3, 0, h};     Point(2) = {0.3, 0, 0, h};      Point(3) = {0, 0.3, 0, h};
Point(4) = {0, 0.14, 0, h};     Point(5) = {0.08, 0.14, 0, h};  Point(6) = {0.08, 0.03, 0, h};
Point(7) = {0.08, -0.14, 0, h}; Point(8) = {0, -0.14, 0, h};    Point(9) = {0, 0, 0, h};
Circle(1) = {1, 9, 2}; Circle(2) = {2, 9, 3};
Line(3) = {3, 4}; Line(4) = {4, 5}; Line(5) = {5, 6}; Line(6) = {6, 7}; Line(7) = {7, 8}; Line(8) = {8, 1};
Curve Loop(1) = {1:8};
Plane Surface(1) = {1};
Physical Surface("air") = {1};
Physical Curve("outside") = {1, 2};
Physical Curve("fan") = {4, 5};
Physical Curve("motor") = {6, 7};
