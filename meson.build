project('strewn', 'c', 'fortran',
  version: '0.2.0',
  license: 'BSD-3-Clause',
  meson_version: '>=1.8',
  default_options: ['buildtype=release', 'fortran_std=f2018'],
)

py = import('python').find_installation(pure: false)

# -frecursive keeps local arrays off static storage, so that threads can share the kernels.
add_project_arguments('-frecursive', '-fopenmp-simd', '-fno-math-errno', '-fno-trapping-math',
  '-fimplicit-none', language: 'fortran')
# The first lets public procedures be inlined; gfortran gives the warning for every allocatable array's bounds.
add_project_arguments(meson.get_compiler('fortran').get_supported_arguments('-fno-semantic-interposition',
  '-Wno-maybe-uninitialized'), language: 'fortran')
if get_option('checked')
  add_project_arguments('-fcheck=bounds,do,mem,pointer', '-finit-real=snan', '-finit-integer=-2000000000',
    '-finit-derived', '-fsanitize=address', '-g', language: 'fortran')
  add_project_link_arguments('-fsanitize=address', language: ['c', 'fortran'])
endif

subdir('fortran')

if get_option('python')
  install_subdir('python/strewn',
    install_dir: py.get_install_dir(),
    install_tag: 'python-runtime',
    exclude_directories: ['__pycache__'],
  )
endif
