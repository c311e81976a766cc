base = files('kinds.f90', 'status.f90', 'monitor.f90', 'cache.f90', 'counters.c', 'cpu.c', 'prefetch.c')
lapack_table = files('lapack.txt')
numerics += files('replicates.f90', 'selection.f90', 'square.f90', 'symmetric.f90', 'team.f90')
bindings += files('../bindings/base.f90', '../bindings/square.f90', '../bindings/symmetric.f90')
