unrolled_loops += files('local_spline_loops.f90')
numerics += files('clusters.f90', 'cluster_planes.f90', 'coarse_to_fine.f90')
bindings += files('../bindings/iterative.f90')
