unrolled_loops += files('stationary_loops.f90')
bindings += files('../bindings/stationary.f90')
