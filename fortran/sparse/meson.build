loops += files('front_loops.f90')
numerics += files('graph.f90', 'vertex_cut.f90', 'dissection.f90', 'tree.f90', 'dense_front.f90', 'multifrontal.f90',
  'substitution.f90', 'selected_inverse.f90', 'preconditioners.f90', 'block_sweeps.f90', 'conjugate_gradients.f90')
bindings += files('../bindings/sparse.f90')
