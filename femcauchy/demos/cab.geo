// The side view of a lorry's cab, in metres. It faces left, and the engine lies under the bulkhead.
Point(1) = {0, 0, 0};        Point(2) = {0.75, 0, 0};    Point(3) = {0.72, 0.42, 0};
Point(4) = {1.22, 0.42, 0};  Point(5) = {1.36, 1.15, 0}; Point(6) = {1.48, 1.13, 0};
Point(7) = {1.38, 0.3, 0};   Point(8) = {2.1, 0.3, 0};   Point(9) = {2.1, 1.6, 0};
Point(10) = {0.3, 1.6, 0};   Point(11) = {0.05, 0.85, 0}; Point(12) = {0.3, 0.8, 0};
Point(13) = {0, 0.6, 0};
For i In {1:13}
  Line(i) = {i, i % 13 + 1};
EndFor
Curve Loop(1) = {1:13};
Plane Surface(1) = {1};

Physical Surface("air") = {1};
Physical Curve("bulkhead") = {13};
Physical Curve("floor") = {1, 7};
Physical Curve("seat") = {2:6};
Physical Curve("shell") = {8:12};
