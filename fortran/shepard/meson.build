loops += files('shepard_fit_loops.f90', 'shepard_blend_loops.f90')
numerics += files('terms.f90', 'local_system.f90', 'robust.f90', 'cells.f90', 'polynomial_fits.f90', 'linear_fits.f90',
  'resistant_fits.f90', 'safe_fits.f90', 'weights.f90', 'outskirts.f90', 'evaluation.f90', 'one_point.f90')
bindings += files('../bindings/shepard.f90', '../bindings/sheppack.f90')
