# The plain library that old SHEPPACK and GCVPACK programs link against.
netlib_name = 'strewn-netlib'
numerics += files('quiet.f90', 'gcvpack_entry.f90')
netlib_sources = files('gcvpack.f90')
subdir('sheppack')

lapack = dependency('openblas', required: false)
if not lapack.found()
  lapack = [dependency('lapack'), dependency('blas')]
endif

internals = static_library('internals', numerics, system_lapack, pic: true, fortran_args: numerics_args,
  link_with: [base_library, loop_libraries])

# Only netlib_sources export symbols, so no name in an old program can clash with the code beneath them.
netlib_library = shared_library(netlib_name, netlib_sources,
  # The evaluators run under the caller's traps. The unused arguments are the originals' workspace.
  fortran_args: [numerics_args, '-ftrapping-math', '-Wno-unused-dummy-argument'],
  link_with: [base_library, loop_libraries, internals],
  link_args: meson.get_compiler('fortran').get_supported_link_arguments('-Wl,--exclude-libs,ALL'),
  link_language: 'fortran',
  dependencies: lapack,
  soversion: 0,
  install: true,
)

meson.add_install_script(py, files('install_modules.py'), netlib_library.full_path() + '.p',
  get_option('includedir') / netlib_name)

# The run path lets a program start from any prefix, with no ldconfig or LD_LIBRARY_PATH.
# GCVPACK's callers use the BLAS themselves.
import('pkgconfig').generate(
  name: netlib_name,
  description: 'The SHEPPACK and GCVPACK routines, on the kernels of strewn',
  subdirs: netlib_name,
  libraries: ['-L${libdir}', '-Wl,-rpath,${libdir}', '-l' + netlib_name, lapack],
)
