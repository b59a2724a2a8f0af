// Clay over sand, with two strips 2 m wide on it. Mesh it with: gmsh -2 two_footings.geo
fine = 0.7;
coarse = 1.8;

// The surface from left to right, the ends of the sloping interface, and the rock.
Point(1) = {0, 0, 0, coarse};
Point(2) = {10, 0, 0, fine};
Point(3) = {12, 0, 0, fine};
Point(4) = {18, 0, 0, fine};
Point(5) = {20, 0, 0, fine};
Point(6) = {30, 0, 0, coarse};
Point(7) = {30, -4.5, 0, coarse};
Point(8) = {0, -3, 0, coarse};
Point(9) = {30, -10, 0, 2 * coarse};
Point(10) = {0, -10, 0, 2 * coarse};

For k In {1:7}
  Line(k) = {k, k + 1};
EndFor
Line(8) = {8, 1};
Line(9) = {7, 9};
Line(10) = {9, 10};
Line(11) = {10, 8};

Curve Loop(1) = {1:8};
Curve Loop(2) = {-7, 9, 10, 11};
Plane Surface(1) = {1};
Plane Surface(2) = {2};

Physical Surface("upper") = {1};
Physical Surface("lower") = {2};
Physical Curve("left_footing") = {2};
Physical Curve("right_footing") = {4};
Physical Curve("sides") = {6, 8, 9, 11};
Physical Curve("rock") = {10};

Mesh.ElementOrder = 2;
