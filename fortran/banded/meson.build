loops += files('trial_loops.f90')
numerics += files('information.f90', 'two_filters.f90', 'pieces.f90')
bindings += files('../bindings/banded.f90')
