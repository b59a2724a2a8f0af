# What each key of a deck means, by the class of its block. The JSON Schema and docs/reference.md show these.
Deck:
  format: The version of the deck format.
  title: The name of the case in summaries and reports.
  parameters: Named numbers, which any value may use and which `--set` and `--vary` change.
  variables: Random quantities that have one value each.
  fields: Random quantities that vary with position.
  processes: Random quantities that vary with time, for the loads of a transient.
  correlations: "`[a, b, ρ]` between two variables or two fields. ρ is that of the physical quantities."
  model: The structure, or an external solver. Without it the problem is a formula.
  states: Variants of the model that share the random inputs, such as load combinations or a lost member.
  responses: Values read from the solution, which performance functions use by name.
  definitions: Named expressions, to use in other expressions.
  performance: Margins that are not positive at failure, such as `R - S`.
  system: Which performance functions must fail together. Without it, any one that fails is failure.
  given: Expressions that were observed to be positive. All probabilities are conditional on them.
  reliability: The method and its limits.
  refine: Makes `sfer run` refine until the discretisation error is within a tolerance.

Variable:
  <<: &distribution
    distribution: The family. `gumbel` is for maxima and `weibull` for minima.
    mean: The mean of the quantity itself.
    std: Its standard deviation.
    cov: Its coefficient of variation, std / |mean|, as a fraction.
    location: The mode of a Gumbel, the upper bound of `weibull_max`, or else the lower bound, by default 0.
    scale: The scale parameter of a Gumbel, Weibull, Fréchet or gamma distribution.
    shape: The shape parameter of a Weibull, Fréchet or gamma distribution.
    lower: The lower bound of `uniform`, `beta` or `truncated_normal`.
    upper: Their upper bound.
    mu: The mean of a normal before truncation, or of a lognormal's logarithm.
    sigma: The standard deviation that goes with `mu`.
    alpha: The first shape parameter of `beta`.
    beta: The second shape parameter of `beta`.
    rate: Of `exponential`, 1 / (mean − location).
    values: For `table`, rising values of the quantity.
    cdf: For `table`, the probability of not exceeding each of the `values`.
    samples: For `table`, observations of the quantity.
    file: For `table`, a CSV file with the columns `value` and `cdf`, or with samples.
    column: The title of the column in `file` that holds the samples.
  maximum_of: Makes the variable the largest of so many independent repeats, such as 50 annual maxima.
  characteristic: The value that its partial factor refers to.
  per: A group of the mesh. Each of its members gets its own copy of the variable.
  rho: The correlation between any two copies of a `per` variable.
Characteristic:
  fractile: The probability of not exceeding the characteristic value, after any `maximum_of`.
  value: The characteristic value itself.

FieldSettings:
  <<: *distribution
  at: The region. By default it is the bounding box of the elements that use the field.
  correlation: How the correlation falls with distance.
  discretisation: How the field becomes a finite number of variables. By default the correlation length decides.
  measurements: Readings on which the field is conditioned, listed or in a CSV file.
CorrelationSettings:
  model: The correlation as a function of distance / `length`.
  length: The correlation length, or one for each axis.
  scale_of_fluctuation: In place of `length`, twice the integral of the correlation. One, or one for each axis.
  separable: Makes the correlation the product of one factor for each axis.
  smoothness: The ν of `matern`. 0.5 gives the exponential model.
  of: Whether the correlation is that of the physical field or of its underlying Gaussian image.
DiscretisationSettings:
  method: What is kept of the field. `full` keeps every point that the model reads.
  divisions: Cells over the region's bounding box, in all axes or in each.
  nodes: In place of `divisions`, the nodes of the field's mesh.
  terms: How many of the largest eigenvalues to keep. By default all are kept.
Measurement:
  x: The reading's x coordinate.
  y: Its y coordinate.
  z: Its z coordinate.
  value: What was measured.
  std: The standard deviation of this reading's own error.
  cov: In place of `std`, that error as a fraction of the value.
MeasurementFile:
  file: The CSV file.
  columns: "Short names for its columns, as `{name: title}`, or a list."
  x: Each reading's x coordinate, by default the column `x`.
  y: Its y coordinate, such as `6 - Depth (m)`.
  z: Its z coordinate.
  value: What was measured, such as `2.5 * qc`.
  std: The standard deviation of each reading's own error.
  cov: In place of `std`, that error as a fraction of the value.

Process:
  spectrum: "`white`, an expression in `omega`, or a table with `omega` and `density` or a `file`."
  band: The lowest and the highest frequency, in rad/s. A table has its own range by default.
  std: The standard deviation. Without it, the area under the one-sided spectrum is the variance.
  terms: The number of frequencies. Each adds two standard normal variables.

ModelSettings:
  mesh: The nodes and elements.
  parts: The kind of element and the properties of each part of the mesh.
  supports: Where and how the structure is held.
  ties: Nodes that move together.
  loads: What acts on the structure.
  static: Linear or nonlinear geometry.
  transient: Integrates the motion over time.
  meshfree: Element-free Galerkin in place of finite elements, with the mesh's cells as background.
MeshSettings:
  <<: &mesh
    line: The length of a line along x.
    rectangle: The sides of a rectangle along x and y.
    box: The sides of a box along x, y and z.
  nodes: The coordinates of each node, by its id. They may use variables.
  elements: Named groups of elements, each element a list of node ids.
  file: A mesh from Gmsh, Abaqus or another program that meshio reads. Its physical names or sets are groups.
  divisions: The elements along each axis of a shape, or along each member.
  dimension: Whether the members in a `file` form a plane or a space structure.
Part:
  element: The kind. A `bar` stretches, a `beam` bends, and a `frame` does both.
  group: The groups of elements that make up the part.
  at: The place in which the centroids of the part's elements lie.
  E: Young's modulus.
  nu: Poisson's ratio.
  G: The shear modulus of a frame in space, in place of `nu`.
  A: The area of the section.
  I: The second moment of area.
  Iy: In space, the second moment about the member's own y axis.
  Iz: In space, the second moment about its own z axis.
  J: In space, the torsion constant.
  thickness: Of plane elements, by default 1.
  density: Mass per volume, for gravity, frequencies and transients.
  orientation: In space, a vector in the members' own x-z plane.
  releases: Hinges or slides at the ends of each member.
  formulation: "`bbar` keeps nearly incompressible elements from locking."
Releases:
  start: The motions that are free at a member's first node.
  end: Those that are free at its second.
Support:
  at: The nodes that are held.
  fix: The motions that are prevented.
  spring: The stiffness of a spring at each node, by motion.
  move: A prescribed displacement or rotation, by motion.
Motions:
  ux: Along x.
  uy: Along y.
  uz: Along z.
  rx: About x.
  ry: About y.
  rz: About z.
Tie:
  at: The nodes that are tied.
  dofs: The motions that they share.
Load:
  force: A force at a point or at nodes.
  moment: A moment at a point or at nodes.
  distributed: A force per length.
  traction: A force per area, so the thickness counts.
  pressure: A force per area, normal to the boundary and positive into the body.
  body: A force per volume.
  gravity: An acceleration, which acts on the parts' `density`.
  at: Where the load acts.
  share: Whether `each` of several nodes takes the force or moment, or they share it as their `total`.
  axes: Whether the components are along the model's axes or the member's own.
Vector:
  x: Along or about x.
  y: Along or about y.
  z: Along or about z.
Static:
  geometry: With `nonlinear`, bars and frames are corotational, and a limit point below the full load is failure.
Transient:
  duration: The time from rest to the end.
  step: The longest time step.
  damping: Rayleigh damping. By default there is none.
Meshfree:
  basis: The polynomials that the shape functions reproduce.
  quadrature: Gauss points along each axis of a cell. By default 4, or 5 for a quadratic basis on quadratic cells.
  support: How far a node reaches, in spacings of the nodes around it. By default 2, or 3 for a quadratic basis.
  shape: The parameter of the Student's t weight. A greater one makes it more peaked.
  nodes: "Scattered nodes, as a list of points or `{file: NAME}` with the columns x and y. By default the mesh's own."
Damping:
  modes: One or two modes of the mean structure, counted from 1.
  ratios: The share of critical damping, for both modes or for each.
At:
  x: A coordinate, or a range `[lo, hi]`.
  y: The same along y.
  z: The same along z.
  node: The ids of nodes.
  element: The ids of elements.
  group: The names of groups.

StateSettings:
  set: Values by path, as for `--set`, in the model, the parameters or the definitions. The mesh stays.
  remove: Groups of elements that the state is without.

ExternalModel:
  external: The program or Python function that gives the responses.
  mesh: Only places the fields, which are read at the middle of each element.
PlacementSettings:
  <<: *mesh
  divisions: The elements along each axis of a shape. Their ids count from 1, with x running fastest.
  nodes: The coordinates of each node, by its id.
  elements: Named groups of elements, each element a list of node ids.
  file: The solver's mesh, whose ids and element sets are kept.
SolverSettings:
  command: The program and its arguments. They are run without a shell, in a fresh folder.
  python: In place of `command`, a function as `module:function`.
  env: More environment variables for the command.
  cores: The cores that one call uses. It sets `OMP_NUM_THREADS`.
  timeout: The seconds after which a call is killed.
  retries: How often a failed call is repeated.
  workdir: Where the calls' folders are made, by default in the system's temporary folder.
  keep: Which calls' folders stay.
  templates: "Files with `{{expression}}` in them, as `{written: template}`."
  files: "Files that are copied as they are, as a list or as `{written: source}`."
  tables: Files with a row for each element, by the name under which they are written.
  success: Text that shows that a call ran to its end.
  stdout: The file that takes the command's standard output.
  on_failure: Whether a diverged call stops the run, counts as `failure`, or gives a `bound` on pf each way.
  gradient: The finite differences.
ElementTable:
  group: The elements that get a row. By default all do.
  row: A template that may also use `id`, `x`, `y`, `z` and the fields.
Success:
  file: A file in the call's folder, such as `stdout`.
  contains: The text that it must hold.
Gradient:
  scheme: One call for each variable, or two.
  step: The step, in standard deviations.

Response:
  displacement: A displacement or rotation, in the model's axes.
  stress: A recovered stress. Tension is positive.
  reaction: The force or moment that a support exerts.
  axial_force: The force along a member. Tension is positive.
  shear: The shear force along one of a member's own axes.
  moment: The moment about one of a member's own axes. Sagging is positive in a member that runs along +x.
  frequency: The natural frequency of this mode, counted from 1, in Hz.
  buckling: The factor on all loads at which this mode buckles, counted from 1.
  peak: The largest magnitude of a displacement or a section force over the time of a transient.
  from: The time from which a `peak` counts.
  at: Where the value is read.
  reduce: How several values at that place make one.
  state: The state in which it is read. By default it is the model as it stands.
Output:
  file: The file in the call's folder that holds the value.
  regex: A regular expression whose first group is the value. `^` is the start of a line.
  json: A key, or a path such as `nodes.8.uy`.
  column: The title of a column, or its position counted from 0.
  match: Which to take where several places or rows match.

Performance:
  g: The margin. With `over` it may use the local forces, stresses and properties, such as `N`, `M` and `A`.
  over: A group, or a place as for `at`. Each of its sections or stress points is one more way to fail.
  state: The state in which the local values of `over` are read.
System:
  series: Performance functions or systems, of which any one that fails is failure.
  parallel: Those that must all fail.
  at_least: How many must fail, out of those in `of`.
  of: The performance functions or systems for `at_least`.

ReliabilitySettings:
  method: How the probability of failure is found.
  multinormal: How the probability of a linearised system is integrated.
  design_points: The most to look for on one branch. Samplers that use them look for more by default.
  tolerance: The length of a search's last step, in standard normal space.
  max_iterations: The most steps of one search.
  max_calls: The most model calls of the method, without the estimate and the verification.
  target_cov: The coefficient of variation of pf at which sampling stops, by default 0.05.
  samples: In place of `target_cov`, exactly so many samples.
  seed: The same seed gives the same samples.
  verify: Samples for the sampling check, 0 for none. By default the model's size decides.
  cross_terms: Whether a response surface has mixed terms. By default it has, up to 12 variables.
  coarse: The coarse model of `control_variate`.
CoarseSettings:
  set: Values by path, as for `--set`.
RefineSettings:
  until: The tolerance on η_β in percent, by default 1.
  adapt: The axes to refine, by default all. The tolerance is on their sum.
  indicator: What chooses the cells of a field's mesh to split.
  strategy: Whether meshes only gain cells, or move their lines first.
  coarsen: Also merges the cells that hardly matter.
  max_steps: The most refinements after the first analysis.
  reference: A known β. Each step then also reports its distance from it.
