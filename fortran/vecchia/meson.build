unrolled_loops += files('moment_loops.f90', 'term_loops.f90', 'likelihood_loops.f90')
numerics += files('conditioning.f90')
bindings += files('../bindings/vecchia.f90')
