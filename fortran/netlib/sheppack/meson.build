netlib_sources += files('real_precision.f90', 'fits.f90', 'polynomial_point.f90', 'linear_point.f90', 'qshep2d.f90',
  'qshep3d.f90', 'qshepmdata.f90', 'qshepmd.f90', 'cshep2d.f90', 'linear_shepard.f90', 'sheppack.f90')
