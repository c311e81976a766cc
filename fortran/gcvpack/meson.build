numerics += files('codes.f90', 'report.f90', 'search.f90', 'sites.f90', 'rank.f90', 'spline.f90', 'prediction.f90',
  'truncated_svd.f90', 'decomposition.f90', 'ridge.f90', 'partial_spline.f90')
bindings += files('../bindings/gcvpack.f90')
