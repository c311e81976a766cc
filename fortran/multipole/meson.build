loops += files('series_loops.f90')
numerics += files('quadtree.f90', 'multipole_passes.f90', 'multipole_sums.f90')
bindings += files('../bindings/multipole.f90')
