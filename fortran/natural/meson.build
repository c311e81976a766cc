numerics += files('penalty.f90', 'bridge.f90', 'posterior.f90')
bindings += files('../bindings/natural.f90')
