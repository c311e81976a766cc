loops += files('rim_loops.f90')
numerics += files('biharmonic.f90', 'layer_potential.f90')
bindings += files('../bindings/window.f90')
