unrolled_loops += files('radial_loops.f90')
numerics += files('thin_plate.f90')
bindings += files('../bindings/thin_plate.f90')
