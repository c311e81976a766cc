numerics += files('penalty.f90', 'interpolant.f90', 'posterior.f90')
bindings += files('../bindings/natural.f90')
