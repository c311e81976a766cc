numerics += files('predicates.f90', 'hilbert.f90', 'clipping.f90', 'delaunay.f90', 'tiles.f90', 'subtiles.f90')
bindings += files('../bindings/tessellation.f90')
