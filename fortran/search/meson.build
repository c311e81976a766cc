unfused_loops += files('box_loops.f90')
numerics += files('tree.f90', 'sorting.f90', 'neighbours.f90', 'covering_balls.f90')
bindings += files('../bindings/search.f90')
