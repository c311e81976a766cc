loops += files('form_loops.f90')
unrolled_loops += files('patch_loops.f90')
numerics += files('patches.f90')
bindings += files('../bindings/variance.f90')
