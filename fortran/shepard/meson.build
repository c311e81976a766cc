loops += files('shepard_fit_loops.f90', 'shepard_blend_loops.f90', 'shepard_scan_loops.f90', 'shepard_point_loops.f90')
unfused_loops += files('shepard_weight_loops.f90')
numerics += files('terms.f90', 'local_system.f90', 'robust.f90', 'cells.f90',
  'sheppack_polynomial_fits.f90', 'sheppack_linear_fits.f90',
  'model_resistant_fits.f90', 'model_fits.f90',
  'extrapolation.f90', 'evaluation.f90', 'reaching.f90', 'one_point.f90')
bindings += files('../bindings/shepard.f90', '../bindings/sheppack.f90')
