numpy_folders = run_command(py, '-c',
  'import numpy.f2py; print(numpy.get_include()); print(numpy.f2py.get_include())',
  check: true).stdout().strip().splitlines()

wrappers = custom_target(input: bindings, output: '_coremodule.c', depend_files: 'f2cmap',
  command: [py, '-m', 'numpy.f2py', '--quiet', '--lower', '--skip-empty-wrappers', '-m', '_core',
            '--f2cmap', files('f2cmap'), '--build-dir', '@OUTDIR@', '@INPUT@'])
fortran_object = custom_target(output: 'fortranobject.c',
  command: [py, '-c', 'import shutil, sys; shutil.copy(*sys.argv[1:])',
            numpy_folders[1] / 'fortranobject.c', '@OUTPUT@'])

py.extension_module('_core', bindings, wrappers, fortran_object,
  c_args: ['-I' + numpy_folders[0], '-I' + numpy_folders[1], '-w', '-O1'],
  link_with: [base_library, loop_libraries, numerics_library],
  link_language: 'fortran',
  install: true,
  subdir: 'strewn',
)
