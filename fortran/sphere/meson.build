loops += files('sphere_loops.f90')
bindings += files('../bindings/sphere.f90')
