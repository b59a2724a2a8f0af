# What each key of a deck means, by the class of its block. The JSON Schema and docs/reference.md show these.
# `about` describes the block itself, and takes the place of the class's docstring there.
Deck:
  about: A reliability problem. Failure is where a performance function is zero or negative.
  format: The version of the deck format.
  title: The name of the case in summaries and reports.
  units: The labels of the deck's units, for the report. Nothing is converted.
  parameters: Named numbers. Any value in the deck may use them, and `--set` and `--vary` can change them.
  service: A service life. Failure then means failure at any time of it, and expressions may use `age`.
  variables: Random variables.
  fields: Random fields, which vary with position.
  processes: Random processes, which vary with time. The loads of a transient analysis can use them.
  correlations: Entries `[a, b, ρ]` that correlate two variables or two fields. ρ is the correlation coefficient of the physical quantities.
  copulas: Pairs of variables whose dependence is not that of a correlation, such as extremes that come together.
  model: The finite element model, or an external solver. Without it, the problem is a formula.
  states: Variants of the model that share the random inputs, such as load cases or the loss of a member.
  responses: Named values of the model's solution, for use in performance functions.
  definitions: Named expressions, for use in other expressions.
  performance: The performance (limit-state) functions, such as `R - S`. Failure is where one is zero or negative.
  system: How the performance functions combine into failure of the system. By default they are in series.
  given: Expressions that were observed to be positive. All probabilities are conditional on these observations.
  observed: Readings of responses or of other expressions, each with its error. All probabilities are conditional on them.
  reliability: The reliability method and its options.
  refine: Makes `sfer run` refine the discretisation until its error is within a tolerance.

ServiceSettings:
  about: The service life. Its times, `renews` and `age` share one unit, usually the year.
  life: The length of the life.
  step: The length of a step. `age` is taken at the end of each, and each gets its own β.
Given:
  about: An entry of `given` is an expression, or a mapping that says when it was observed.
  g: The expression that was observed to be positive, or an inequality that held.
  of: Another name for `g`.
  age: The age in the service life at which it was observed.

UnitSettings:
  about: The labels of the units in which the deck is written. The report derives those of moments, stresses, line loads and so on.
  force: The unit of force, such as `kN`.
  length: The unit of length, such as `m`.
  time: The unit of time of frequencies, accelerations and transients, such as `s`.
  mass: The unit of mass, such as `t`.
  temperature: The unit of a change of temperature, such as `K`.
  age: The unit of the ages of a service life, such as `years`.
  stress: A name for the unit of force per area, such as `kPa` for kN/m².
  moment: A name for the unit of force times length, such as `kNm`.
  of: The unit of single inputs, parameters, definitions or responses, by their names.

Reading:
  about: A reading. It is the value of an expression plus a normal error, which is independent of everything else.
  of: The expression that was read. It may use variables, responses of any state and definitions, and with `at` also fields and coordinates.
  at: The single point at which the fields and coordinates in `of` were read.
  value: The value that was read.
  std: The standard deviation of the reading's error.
  cov: That standard deviation as a share of the size of `value`, in place of `std`.
  age: The age in the service life at which it was read.

Variable:
  about: A random variable. Give its `distribution`, with its moments, its native parameters or `data`. A parameter may name other variables.
  <<: &distribution
    distribution: The type of distribution. `gumbel` is the extreme value distribution for maxima, and `weibull` is that for minima.
    mean: The mean of the quantity itself, also for a lognormal distribution.
    std: The standard deviation of the quantity.
    cov: The coefficient of variation, std / |mean|, as a fraction. Give it instead of `std`.
    location: The location parameter of a Gumbel, `gev` or `student` distribution, or the upper bound of `weibull_max`. For other distributions it is the lower bound, by default 0.
    scale: The scale parameter of a Gumbel, Weibull, Fréchet, gamma, `gev`, `pareto`, `rayleigh` or `student` distribution.
    shape: The shape parameter of a Weibull, Fréchet, gamma or Pareto distribution. For `gev` it is ξ, which is positive for a heavy upper tail.
    lower: The lower bound of `uniform`, `triangular`, `beta` or `truncated_normal`.
    mode: The most likely value of `triangular`.
    upper: The upper bound of `uniform`, `triangular`, `beta` or `truncated_normal`.
    mu: The mean of a normal distribution before any truncation, or the mean of the logarithm of a lognormal variable.
    sigma: The standard deviation that goes with `mu`.
    alpha: The first shape parameter of `beta`.
    beta: The second shape parameter of `beta`.
    rate: The rate of `exponential`, which is 1 / (mean − location).
    dof: The degrees of freedom of `student`.
    values: For `table`, values of the quantity in increasing order. For `discrete`, the values that it can take.
    probabilities: For `discrete`, the probability of each of the `values`.
    cdf: For `table`, the probability of not exceeding each of the `values`.
    samples: For `table`, observed values of the quantity.
    <<: &table
      delimiter: "The character between the cells of a text `file`, or `tab` or `space`. By default it is inferred."
      decimal: The decimal mark in the `file`, a point or a comma in quotes. By default it is inferred.
      header: The line of the `file` that holds the titles, counted from 1, or `false` if it has none. By default it is inferred.
      sheet: The sheet of a workbook, or the group of an AGS file. By default it is the one that has the columns.
      missing: The numbers or texts that mark a missing value in the `file`. A row that misses a value which is read is left out.
      where: A condition on the columns, such as `name == 'CPT 2' and qc > 0`. Only the rows that meet it are read.
    file: For `table`, a file that has the columns `value` and `cdf`, or that holds samples.
    column: The title of the column in `file` that holds the samples.
    renews: In a service life, the input is drawn anew after each period of this length. Its distribution is that of its largest value in one period.
    truncated: The bounds `[lower, upper]` at which the distribution is cut off, with `null` for an open end. The other keys describe it before that.
  data: Test results, as a list or as a column of a file, in place of the distribution's parameters.
  statistical_uncertainty: Whether the variable is widened for the uncertainty of the parameters that are estimated from `data`.
  maximum_of: Makes the variable the largest of this many independent repeats, such as the largest of 50 annual maxima.
  characteristic: The characteristic value, to which the variable's partial factor refers.
  per: A group of the mesh. Each member or element of the group gets its own copy of the variable.
  rho: The correlation coefficient between any two copies of a `per` variable.
DataFile:
  about: Test results in a column of a table.
  <<: *table
  file: A CSV file, a workbook, or a sounding in GEF or AGS.
  column: The title of the column that holds the results. A table of one column needs none.
CopulaSettings:
  about: The dependence of two variables. Neither may be in another copula or in `correlations`.
  of: The two variables.
  model: The copula. With `gumbel` high values come together, with `clayton` low ones, with `student` both, and with `frank` neither.
  tau: Kendall's rank correlation τ. It cannot be negative for `gumbel` and `clayton`.
  dof: The degrees of freedom of `student`, by default 4. Fewer make extremes come together more often.
Characteristic:
  about: The characteristic value of a variable, given as a fractile or as a value.
  fractile: The probability that the variable does not exceed its characteristic value. It refers to the variable after any `maximum_of`.
  value: The characteristic value itself, instead of a `fractile`.

FieldSettings:
  about: A random field. The parameters of its marginal distribution may vary with position.
  <<: *distribution
  at: The region on which the field is defined. By default it is the bounding box of the elements that use the field.
  correlation: The autocorrelation function.
  characteristic: The characteristic value, to which the field's partial factor refers. A fractile is that of the value at a point, before any measurements.
  discretisation: How the field is represented by a finite number of random variables. By default its mesh follows from the correlation length.
  measurements: Measured values on which the field is conditioned, as a list or from a CSV file.
CorrelationSettings:
  about: The autocorrelation function of a random field.
  model: The form of the autocorrelation function, which depends on distance / `length`.
  length: The correlation length, as one number or one for each axis.
  scale_of_fluctuation: The scale of fluctuation, instead of `length`. It is twice the integral of the correlation over distance. Give one number, or one for each axis.
  angle: The angle in degrees by which the axes of the lengths are turned, from the first towards the second. With three lengths it may be three angles, about z, the turned y and the turned x.
  separable: Makes the correlation the product of one factor for each axis.
  smoothness: The smoothness ν of the `matern` model. A value of 0.5 gives the exponential model.
  of: Whether the correlation is that of the physical `field` or of its `underlying` Gaussian field.
DiscretisationSettings:
  about: The discretisation method of a random field, and its field mesh.
  method: The discretisation method. `full` gives the field its own value at every point where the model evaluates it.
  divisions: The number of cells of the field mesh across the region's bounding box, for all axes or for each.
  nodes: The nodes of the field mesh, instead of `divisions`.
  terms: The number of terms of the expansion to keep, those with the largest eigenvalues. By default all are kept.
Measurement:
  about: One reading of a random field. Without `std` or `cov`, the reading is exact.
  x: The x coordinate of the reading.
  y: The y coordinate of the reading.
  z: The z coordinate of the reading.
  value: The measured value.
  std: The standard deviation of the measurement error.
  cov: The measurement error as a fraction of the value, instead of `std`.
MeasurementFile:
  about: Readings from a table, one in each row. The coordinates, the value and the error are each a column, or an expression in the columns.
  <<: *table
  file: A CSV file, a workbook, or a sounding in GEF or AGS.
  columns: "Short names for the file's columns, as `{name: title}` or as a list."
  x: The x coordinate of each reading. By default it is the column `x`.
  y: The y coordinate of each reading, such as `6 - Depth (m)`.
  z: The z coordinate of each reading.
  value: The measured value, such as `2.5 * qc`.
  std: The standard deviation of the measurement error of each reading.
  cov: The measurement error as a fraction of the value, instead of `std`.

Process:
  about: A stationary Gaussian process with mean 0, represented as a sum of sines and cosines with random coefficients.
  spectrum: The one-sided power spectral density. It is `white`, an expression in `omega`, or a table given by `omega` and `density` or by a `file`.
  band: The lowest and the highest frequency, in rad/s. For a table, the default is the range of the table.
  renews: In a service life, the event that the transient describes comes once in each period of this length, with a new draw of the process.
  std: The standard deviation of the process. Without it, the variance is the area under the spectrum.
  terms: The number of frequencies. Each one adds two standard normal variables.

ModelSettings:
  about: A finite element model, with its boundary conditions and its loads.
  mesh: The finite element mesh.
  parts: The element type and the properties of each part of the mesh.
  supports: The boundary conditions.
  ties: Constraints that make nodes share degrees of freedom.
  equations: Linear constraints between degrees of freedom.
  masses: Point masses.
  loads: The loads on the structure.
  imperfection: A stress-free offset of the nodes of members and shells, such as a bow, a sway or a dent.
  static: The options of the static analysis.
  transient: The options of a transient analysis, which integrates the equations of motion over time.
  meshfree: Uses the element-free Galerkin method instead of finite elements. The cells of the mesh serve for integration.
  water: The pore water, for the effective stresses of a limit analysis.
MeshSettings:
  about: The finite element mesh. It is generated (`line`, `rectangle`, `box` or `polygons`), listed (`nodes` and `elements`), or imported (`file`).
  <<: &mesh
    line: Generates a line of this length along x.
    rectangle: Generates a rectangle with these side lengths along x and y.
    box: Generates a box with these side lengths along x, y and z.
  polygons: Named outlines, each a list of points [x, y]. They are filled with triangles, and each becomes a group.
  size: The length of the edges of the triangles in `polygons`.
  nodes: The coordinates of each node, by its id. They may depend on random variables.
  elements: Named groups of elements. Each element is a list of node ids.
  file: A mesh file from Gmsh, Abaqus, Nastran or another program that meshio reads. Its physical groups or sets become groups.
  divisions: The number of elements along each axis of a generated mesh, or along each member of any other mesh.
  ignore: Keywords, cards and types of element of an Abaqus, CalculiX or Nastran `file` that are knowingly left out, such as `[BOUNDARY]`.
  groups: Further named groups of a mesh from a `file`.
  dimension: Whether the members or flat shells in a `file` form a plane structure (2) or a space structure (3).
  facets: Whether the refinement of shells follows the `curved` surface that their cells stand for, or keeps them `flat`.
GroupSettings:
  about: A group that the deck adds to those of a mesh file. Like them, it is refined with the mesh.
  nodes: Node ids, and names of the file's node sets.
  elements: Element ids, and names of the file's element sets.
  sides: Edges of plane elements or faces of solids, each as the ids of its corners.
Part:
  about: Elements that share an element type and its properties. Without `group` or `at`, the part is the whole mesh.
  element: The element type. A `bar` carries axial force, a `beam` carries bending, and a `frame` carries both. A `shell` is a plate or a curved sheet that stretches and bends. `axisymmetric` is a solid of revolution about the y axis. `diffusion` and `axisymmetric_diffusion` are for steady seepage or heat conduction.
  group: The groups of elements that make up the part.
  at: A place. The part consists of the elements whose centroids lie in it.
  E: Young's modulus.
  nu: Poisson's ratio.
  G: The shear modulus of a frame in space or of a member with a `shear_area`, instead of `nu`.
  A: The cross-sectional area.
  I: The second moment of area.
  Iy: In space, the second moment of area about the member's local y axis.
  Iz: In space, the second moment of area about the member's local z axis.
  J: In space, the torsion constant.
  shear_area: The effective area in shear, which makes a beam or frame follow Timoshenko's theory. In space, one value or two, along the local y and z axes.
  section: The shape of a member's cross-section, instead of `A`, `I`, `Iy`, `Iz` and `J`.
  thickness: The thickness of a shell, or of plane elements, for which it is 1 by default.
  density: The mass per volume. It is needed for gravity, natural frequencies and transient analysis.
  expansion: The coefficient of thermal expansion, which a `temperature` needs.
  orientation: In space, a vector that lies in the local x-z plane of each member. For a shell, the vector whose projection is its local x axis.
  releases: End releases, such as hinges, at the ends of each member.
  formulation: "How [quadrilaterals and hexahedra](formulations.md) are integrated. `bbar` prevents volumetric locking, `incompatible_modes` also prevents shear locking, `reduced` takes fewer Gauss points, and `from_mesh` follows the element types of the mesh file."
  conductivity: The permeability or thermal conductivity of a `diffusion` part, as one value or one for each axis.
  angle: The angle in degrees by which the axes of `conductivity` are turned, anticlockwise about z. In space it may be three angles, about z, the turned y and the turned x.
  material: The yield criterion and the strength of a material that is not only elastic.
  Np: The plastic axial capacity of a member, for its collapse. Without it the axial force is unlimited.
  Mp: The plastic moment of a member, for its collapse. Without it the moment is unlimited.
  Mpy: In space, the plastic moment about the member's local y axis.
  Mpz: In space, the plastic moment about the member's local z axis.
  Tp: In space, the plastic torque of a member. Without it the torque is unlimited.
  interaction: How the axial force and the moments share a section at collapse. The default is `linear`, the safest, unless a `section` gives the shape's own.
  properties: Further values by name, such as a section modulus `W`, which checks `over` the part can read.
Section:
  about: A cross-section by its dimensions, which may depend on variables, fields and coordinates.
  shape: The shape. A `tube` with a `width` and a `depth` is a `box`.
  width: The overall size along the member's local z axis.
  depth: The overall size along the member's local y axis, which is in the plane of a plane frame.
  diameter: The outer diameter of a round `tube`.
  wall: The thickness of the wall of a `tube` or a `box`.
  flange: The thickness of each flange of an `I`.
  web: The thickness of the web of an `I`.
  concrete_strength: The compressive strength of the concrete of a `reinforced_rectangle`. It takes no tension.
  steel_modulus: Young's modulus of the bars, for elastoplastic statics. The part's `E` is the concrete's.
  bars: The reinforcement, whose yield stress is that of the part's `material`.
Reinforcement:
  about: A bar, or a layer of bars, of a `reinforced_rectangle`.
  area: The area of steel.
  y: Its position along the member's local y axis, from the centre of the section.
  z: In space, its position along the member's local z axis, by default 0.
MaterialSettings:
  about: A material that can yield. Each value may depend on variables, fields and coordinates.
  model: The yield criterion. `mohr_coulomb` without friction is that of Tresca.
  cohesion: The cohesion of `mohr_coulomb`, or the undrained shear strength.
  friction: The angle of friction of `mohr_coulomb`, in degrees.
  dilation: An angle of dilation below that of friction, in degrees. It lowers the strength by Davis's reduction.
  yield: The uniaxial yield stress of `von_mises`.
  tangent_modulus: The slope of the uniaxial stress-strain curve of `von_mises` after yield, by default 0.
Water:
  about: The pore water of a limit analysis, from a water table or from a state of seepage.
  table: The water table, as points [x, y] from left to right. It is level beyond its ends, and each y may depend on variables.
  state: A state of `diffusion` elements, whose potential is the total head.
  unit_weight: The weight of water per volume.
  free_water: The places on which free water stands. By default, it is all open ground that is not tied. With a `state`, it is where the potential is prescribed.
Releases:
  about: The end releases of members, in their local axes.
  start: The degrees of freedom that are released at the first node of each member.
  end: The degrees of freedom that are released at the second node of each member.
Support:
  about: A boundary condition on the nodes of a place.
  at: The place whose nodes are supported.
  fix: The degrees of freedom that are fixed.
  spring: The stiffness of a spring to the ground at each node, for each degree of freedom.
  move: A prescribed displacement or rotation, for each degree of freedom.
  potential: The prescribed head or temperature in a `diffusion` model.
  bed: The stiffness of a Winkler bed for each degree of freedom, per length of a member or per area of a side or a shell.
  ambient: The potential beyond a leaky or convective boundary, which is a `bed` in the `potential`.
  angle: Turns the axes of `fix`, `move`, `spring` and `bed` anticlockwise about z, in degrees. It may depend on the coordinates.
  axes: The axes of `fix`, `move`, `spring` and `bed`, in space.
Axes:
  about: Two of a support's three axes, as vectors that may depend on the coordinates. The second is made perpendicular to the first.
  x: The direction of the support's x axis.
  y: The direction of the support's y axis.
  z: The direction of the support's z axis.
Equation:
  about: A linear constraint between degrees of freedom.
  terms: The nodes in the equation, with their coefficients.
  value: What the terms add up to. By default it is 0.
Term:
  about: The coefficients of some degrees of freedom of one node.
  at: The node.
  ux: The coefficient of the displacement along x.
  uy: The coefficient of the displacement along y.
  uz: The coefficient of the displacement along z.
  rx: The coefficient of the rotation about x.
  ry: The coefficient of the rotation about y.
  rz: The coefficient of the rotation about z.
  potential: The coefficient of the potential in a `diffusion` model.
PointMass:
  about: A concentrated mass. It has inertia, and weight under `gravity`.
  at: A point, or some nodes.
  mass: The mass, which moves in every direction.
  inertia: The rotary inertia.
  share: On several nodes, whether `each` has the mass, or it is their `total`. Nodes that are listed by id have it each by default.
Inertia:
  about: Moments of inertia about the global axes.
  x: The moment of inertia about x.
  y: The moment of inertia about y.
  z: The moment of inertia about z.
Motions:
  about: A value for some of the degrees of freedom of a node.
  ux: The value for the displacement along x.
  uy: The value for the displacement along y.
  uz: The value for the displacement along z.
  rx: The value for the rotation about x.
  ry: The value for the rotation about y.
  rz: The value for the rotation about z.
BedStiffness:
  about: The stiffness of a bed for some degrees of freedom, per length or area.
  ux: The stiffness against the displacement along x.
  uy: The stiffness against the displacement along y.
  uz: The stiffness against the displacement along z.
  rx: The stiffness against the rotation about x.
  ry: The stiffness against the rotation about y.
  rz: The stiffness against the rotation about z.
  potential: The leakance or heat transfer coefficient of a boundary of diffusion elements. It needs the support's `ambient`.
Tie:
  about: A constraint that makes the nodes of a place move together.
  at: The place whose nodes are tied together.
  dofs: The degrees of freedom that the nodes share.
Load:
  about: One load. Without `at`, the loads `distributed`, `body`, `gravity`, `rotation`, `temperature` and `source` cover the whole mesh.
  force: A concentrated force, at a point or at nodes.
  moment: A concentrated moment, at a point or at nodes.
  distributed: A force per length.
  traction: A force per area. On the edge of a plane mesh, it is multiplied by the thickness.
  pressure: A force per area, normal to the boundary and positive into the body.
  body: A force per volume.
  gravity: An acceleration, which acts on the `density` of the parts.
  inflow: A flow into diffusion elements at a point or at nodes. A well that pumps has a negative one.
  line_source: A flow into diffusion elements per length of a line, such as the screen of a well.
  flux: A flow into diffusion elements per area of a side, such as rain.
  source: A flow into diffusion elements per volume.
  vehicle: A row of forces that moves along the members `at` a place, both ways. Responses and checks are taken at its worst position.
  rotation: A steady rotation, whose centrifugal acceleration acts on the `density` of the parts. One value is the angular velocity.
  temperature: A change of temperature, which acts on the `expansion` of the parts. One value is the `change`.
  at: The place where the load acts.
  share: For a force, moment or inflow on several nodes, whether it acts on `each` of them, or is their `total`.
  axes: Whether the components are in `global` axes or in the member's `local` axes.
  fixed: Whether the load keeps its value while a collapse factor multiplies the others.
Vehicle:
  about: A vehicle, which may stand anywhere on its path, and partly or wholly off it.
  axles: The forces of the axles, from the front to the rear.
  spacing: The distance along the path from each axle to the next, or one distance for all.
Axle:
  about: The force of one axle, in global axes. It may use variables.
  x: The component along x.
  y: The component along y.
  z: The component along z.
Rotation:
  about: A steady rotation of the structure.
  angular_velocity: In radians per unit of time.
  axis: The direction [x, y, z] of the axis. By default it is z, and y for axisymmetric elements.
  through: A point on the axis, by default the origin.
Temperature:
  about: A temperature, above that at which the structure is free of stress.
  change: The change of temperature, on the axis of a member and on the middle surface of a shell.
  state: A state of `diffusion` parts, whose potential is the temperature.
  reference: With a `state`, the temperature at which the structure is free of stress.
  gradient: The change of temperature per length through the depth of members and shells.
TemperatureGradient:
  about: The difference of temperature between two faces, divided by their distance.
  y: Along the local y axis of a beam or frame.
  z: Along the local z axis of a frame in space, or along the normal of a shell.
Vector:
  about: The components of a load.
  x: The component along x, or about x for a moment.
  y: The component along y, or about y for a moment.
  z: The component along z, or about z for a moment.
Imperfection:
  about: A stress-free offset of every node, evaluated anew on each refined mesh. Places, fields and x, y, z refer to the perfect geometry.
  x: The offset along x.
  y: The offset along y.
  z: The offset along z.
  normal: The offset along the normal of shells, or to the left of members in the plane. It excludes x, y and z.
Static:
  about: The options of the static analysis.
  geometry: "`nonlinear` includes large displacements of bars, frames and shells, by a corotational formulation. A limit point below the full load then counts as failure."
Transient:
  about: A linear transient analysis by Newmark's average acceleration method, starting from rest.
  duration: The duration of the analysis, which starts from rest.
  step: The longest allowed time step.
  damping: Rayleigh damping. By default there is none.
Meshfree:
  about: The element-free Galerkin method, on the nodes of the mesh or on scattered nodes.
  basis: The polynomial basis of the moving least squares approximation.
  quadrature: The number of Gauss points along each axis of a cell. The default is 4, or 5 for a quadratic basis on quadratic cells.
  support: The radius of a node's domain of influence, as a multiple of the local node spacing. The default is 2, or 3 for a quadratic basis.
  shape: The parameter of the Student's t weight function. A larger value makes it more peaked.
  nodes: "Scattered nodes, as a list of points or as `{file: NAME}` with the columns x and y. By default the nodes of the mesh are used."
Damping:
  about: Rayleigh damping, given by its damping ratios in one or two modes.
  modes: One or two modes, counted from 1, of the structure with all inputs at their means.
  ratios: The damping ratio as a fraction of critical damping, for both modes or for each.
At:
  about: A place, which selects a part of the mesh. With several keys, the place is what they all have in common.
  x: An x coordinate, or a range `[lo, hi]`.
  y: A y coordinate, or a range `[lo, hi]`.
  z: A z coordinate, or a range `[lo, hi]`.
  node: The ids of nodes.
  element: The ids of elements.
  group: The names of groups.

StateSettings:
  about: A variant of the model, with some values changed or some elements removed.
  set: New values by path, as for `--set`. They may be in the model, the parameters or the definitions, but must not change the mesh.
  remove: The groups of elements that are removed in this state.

ExternalModelSettings:
  about: A model that is solved by an external solver. It has no parts, supports or loads in the deck.
  external: The program or Python function that computes the responses.
  mesh: A mesh that serves only to position the random fields. They are evaluated at the centre of each element.
PlacementSettings:
  about: The elements of the external solver's model, as a generated, listed or imported mesh.
  <<: *mesh
  divisions: The number of elements along each axis of a generated mesh. Their ids count from 1, with x running fastest.
  nodes: The coordinates of each node, by its id.
  elements: Named groups of elements. Each element is a list of node ids.
  file: The solver's mesh file. Its ids and element sets are kept.
SolverSettings:
  about: The external solver, which is either a `command` or a `python` function.
  command: The program and its arguments. They are run without a shell, in a fresh folder.
  python: A Python function to call instead of a `command`, as `module:function`.
  env: Additional environment variables for the command.
  cores: The number of cores that one call uses. It sets `OMP_NUM_THREADS`.
  timeout: The time in seconds after which a call is killed.
  retries: How many times a failed call is repeated.
  workdir: The folder in which the folders of the calls are made. By default it is the system's temporary folder.
  keep: Which calls keep their folders afterwards.
  templates: "Files with placeholders `{{expression}}`, as `{name to write: template file}`."
  files: "Files that are copied unchanged, as a list or as `{name to write: source file}`."
  tables: Files with one row for each element, by the name under which they are written.
  success: A text that shows that a call ran to its end.
  stdout: The name of the file that receives the command's standard output.
  on_failure: What a diverged call means. It can `stop` the run, or count as a `failure`. `bound` also gives pf with such calls counted as safe.
  gradient: The options of the finite differences.
ElementTable:
  about: A file that is written for the solver, with one row for each element.
  group: The group of elements that get a row. By default all elements do.
  row: The template of one row. It may also use `id`, `x`, `y`, `z` and the fields.
Success:
  about: A text that a file must contain for a call to count as successful, in addition to an exit status of 0.
  file: A file in the call's folder, such as `stdout`.
  contains: The text that the file must contain.
GradientSettings:
  about: The finite differences of an external solver. By default, the scheme and the step suit the number of digits that the solver prints.
  scheme: Forward differences take one call for each variable, and central differences take two.
  step: The step in standard normal space.

Response:
  about: One value of the finite element solution. Give exactly one of the keys that name a quantity.
  displacement: A displacement or rotation, in global axes.
  stress: A stress, recovered at the point. Tension is positive. In axisymmetric elements, `zz` is the hoop stress.
  resultant: A membrane force, a moment or a shear force of a shell, per length and in its local axes. A positive moment stretches the bottom face.
  face: The face of a shell at which a `stress` is read. The normal points to the `top`.
  reaction: The force or moment that a support exerts on the structure.
  axial_force: The axial force of a member. Tension is positive.
  shear: The shear force along one of a member's local axes.
  moment: The moment about one of a member's local axes. Sagging is positive in a member that runs along +x.
  frequency: The natural frequency of the mode with this number, counted from 1, in cycles per unit of time.
  buckling: The linear buckling factor on all loads for the mode with this number, counted from 1.
  peak: The largest magnitude of a displacement, a section force or a shell's resultant during a transient.
  potential: The potential of diffusion elements, such as a total head or a temperature.
  gradient: A component of the potential's gradient, or its magnitude, recovered at the point. `exit` is its fall along the outward normal of a draining boundary.
  depth: The depth below the boundary over which an `exit` gradient is averaged.
  flow: The flow into or out of the body. It is the sum of the nodal reactions at the place, where supports must prescribe the potential.
  strain: A component of the total strain, the `max` or `min` along the fibres of a section, or the equivalent `plastic` strain. Shear strains are engineering strains.
  collapse: The factor on the `loads` at plastic collapse, or the factor of safety that divides the `strength`.
  from: The time at which the search for a `peak` starts.
  at: The place where the value is read.
  reduce: How several values in that place are combined into one.
  state: The state in which the value is read. By default it is the unchanged model.
Output:
  about: A number in a file that the external solver writes. For a Python function, only `json` applies, as a path into the returned mapping.
  file: The file in the call's folder that holds the value.
  regex: A regular expression whose first group is the value. `^` matches the start of a line.
  json: A key of a JSON file, or a path such as `nodes.8.uy`.
  column: The title of a column, or its position counted from 0.
  match: Which match to use if several places or rows match.

Performance:
  about: A performance function in its long form, which can check every member of a structure.
  g: The performance function. With `over`, it may use the local section forces, stresses and properties, such as `N`, `M` and `A`. Over diffusion elements, it may use `conductivity`, `potential`, `exit_gradient`, `gradient` and `gradient_x` to `gradient_z`.
  over: A group, or a place as for `at`. The function is checked at each of its sections or stress points, which form a series system.
  state: The state in which the local values of `over` are read.
  depth: The depth below the boundary over which `exit_gradient` is averaged.
System:
  about: A combination of performance functions. Systems can be nested.
  series: A series system of performance functions or subsystems. It fails if any one of them fails.
  parallel: A parallel system of performance functions or subsystems. It fails if all of them fail.
  at_least: The system fails if at least this many of the entries in `of` fail.
  of: The performance functions or subsystems that `at_least` counts.

ReliabilitySettings:
  about: The reliability method and its options.
  method: The method that computes the probability of failure. If an input is discrete, the default is `auto`, except with an external solver.
  updating: How the readings under `observed` are taken in. `acceptance` assumes nothing of them, but needs a sampler and many more solves.
  multinormal: How the multinormal probability of a linearised system is computed. `pcm` is the product of conditional marginals.
  design_points: The most design points to use on one branch of a performance function. The default is higher for sampling methods that use design points.
  tolerance: A design-point search has converged when its step in standard normal space is shorter than this.
  max_iterations: The most iterations of one design-point search.
  max_calls: The most model calls that the method may make. The error estimate and the sampling check do not count.
  target_cov: Sampling stops when the estimate of pf has this coefficient of variation, by default 0.05.
  samples: Takes exactly this many samples, instead of aiming at `target_cov`.
  seed: The seed of the random numbers. The same seed gives the same samples.
  verify: The number of samples of the sampling check. 0 turns it off, and the default depends on the model's size.
  within: The run goes on until the interval of the best estimate of β has at most this half-width.
  target: The β that is required. The run goes on until it can give a verdict.
  cross_terms: Whether a response surface includes mixed terms. By default it does if there are at most 12 variables.
  coarse: The coarse model of `control_variate`.
CoarseSettings:
  about: The changes to the deck that give the coarse model of the method `control_variate`.
  set: New values by path, as for `--set`.
RefineSettings:
  about: The options of adaptive refinement.
  until: The tolerance on η_β in percent, by default 1.
  adapt: The refinement axes to refine, by default all. The tolerance applies to the sum of their errors.
  indicator: The indicator that chooses which cells of a field mesh are split. `gim` is the global importance measure.
  strategy: "`bisect` only splits cells, while `relocate` first moves the lines of the mesh."
  coarsen: Also merges the cells that contribute almost nothing.
  max_steps: The most refinement steps after the first analysis.
  reference: A known value of β. Each step then also reports its error against this value.
