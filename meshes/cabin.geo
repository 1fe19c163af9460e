// The side view of a car's cabin, in metres; the car faces left. The seat is a rigid hole.
Point(1) = {0, 0, 0};       Point(2) = {2.3, 0, 0};     Point(3) = {2.5, 0.7, 0};
Point(4) = {2.0, 1.15, 0};  Point(5) = {0.9, 1.2, 0};   Point(6) = {0.3, 0.75, 0};
Point(7) = {0.35, 0.5, 0};  Point(8) = {0, 0.35, 0};
For i In {1:8}
  Line(i) = {i, i % 8 + 1};
EndFor

Point(11) = {0.8, 0.12, 0};  Point(12) = {1.4, 0.12, 0};  Point(13) = {1.55, 0.8, 0};
Point(14) = {1.43, 0.82, 0}; Point(15) = {1.28, 0.3, 0};  Point(16) = {0.8, 0.32, 0};
For i In {1:6}
  Line(10 + i) = {10 + i, 11 + i % 6};
EndFor

Curve Loop(1) = {1:8};
Curve Loop(2) = {11:16};
Plane Surface(1) = {1, 2};

Physical Surface("air") = {1};
Physical Curve("firewall") = {8};
Physical Curve("walls") = {1:7};
Physical Curve("seat") = {11:16};
