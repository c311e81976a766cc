loops += files('panel_loops.f90')
unrolled_loops += files('pair_loops.f90')
numerics += files('far_field.f90', 'z_order.f90')
bindings += files('../bindings/fast_sum.f90')
