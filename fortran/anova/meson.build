loops += files('product_loops.f90')
bindings += files('../bindings/anova.f90')
