loops += files('bulge_loops.f90', 'strip_loops.f90')
numerics += files('null_space.f90', 'strip_reduction.f90', 'band_reduction.f90', 'bulge_chasing.f90',
  'dense_factors.f90', 'criterion.f90', 'choice.f90', 'penalised_fit.f90', 'posterior.f90', 'regression.f90',
  'knot_selection.f90')
bindings += files('../bindings/engine.f90', '../bindings/knots.f90')
