loops += files('rim_loops.f90')
numerics += files('biharmonic.f90', 'layer_potential.f90')
bindings += files('../bindings/window.f90')

loops += files('../areal/region_loops.f90')
numerics += files('../areal/region_pairs.f90')
bindings += files('../bindings/areal.f90')

loops += files('../stationary/stationary_loops.f90')
bindings += files('../bindings/kernel.f90')
