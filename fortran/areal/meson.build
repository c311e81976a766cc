loops += files('region_loops.f90')
numerics += files('region_pairs.f90')
bindings += files('../bindings/areal.f90')
