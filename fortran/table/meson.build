numerics += files('characters.f90', 'fields.f90', 'decimals.f90')
bindings += files('../bindings/table.f90')
