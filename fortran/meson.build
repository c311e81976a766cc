# Each folder adds its files to these lists.
loops = []           # modules named strewn_*_loops: compiled once for each vector level
unrolled_loops = []  # the same, where long chains of dependent operations gain from interleaved iterations
unfused_loops = []   # the same, but with no fused multiply-add, so that every level gives the same bits
numerics = []
bindings = []        # the only code that f2py sees

subdir('base')
folders = ['kernels', 'gcv', 'gcvpack', 'search', 'shepard']  # all that the netlib library needs
if get_option('python')
  folders += ['tessellation', 'sparse', 'natural', 'multipole', 'iterative', 'banded', 'window', 'areal',
              'stationary', 'fast_sum', 'vecchia', 'variance', 'sphere', 'anova', 'table']
endif
foreach folder : folders
  subdir(folder)
endforeach

write_lapack = [py, files('generate/lapack_module.py')]
write_variant = [py, files('generate/vector_variants.py')]

vector_levels = {'v1': []}
if host_machine.cpu_family() == 'x86_64' and meson.get_compiler('fortran').has_argument('-march=x86-64-v4')
  # GCC cannot align the Windows stack for 256-bit spills.
  unaligned = host_machine.system() == 'windows' ? ['-Wa,-muse-unaligned-vector-move'] : []
  vector_levels += {
    'v3': ['-march=x86-64-v3'] + unaligned,
    'v4': ['-march=x86-64-v4', '-mprefer-vector-width=512'] + unaligned,
  }
endif

base_library = static_library('base', base, fortran_args: '-ffp-contract=off', pic: true,
  c_args: vector_levels.has_key('v3') ? '-DSTREWN_X86_LEVELS' : [])

unrolling = meson.get_compiler('fortran').get_supported_arguments('-funroll-loops', '-fschedule-insns',
  '-fsched-pressure')
loop_libraries = []
foreach name, group : {'loops_': [loops, []], 'unrolled_': [unrolled_loops, unrolling],
                       'unfused_': [unfused_loops, ['-ffp-contract=off']]}
  foreach level, flags : vector_levels
    copies = []
    foreach source : group[0]
      copies += custom_target(input: source, output: '@BASENAME@_' + level + '.f90',
        command: [write_variant, 'copy', '@OUTPUT@', '@INPUT@', '--levels', level])
    endforeach
    loop_libraries += static_library(name + level, copies, fortran_args: [flags, group[1]], pic: true,
      include_directories: 'kernels', link_with: base_library)
  endforeach
endforeach

loops += unrolled_loops + unfused_loops
foreach source : loops
  numerics += custom_target(input: source, output: '@BASENAME@_dispatch.f90',
    command: [write_variant, 'dispatch', '@OUTPUT@', '@INPUT@', '--levels', vector_levels.keys()])
endforeach
numerics += custom_target(input: loops, output: 'vector_level.f90',
  command: [write_variant, 'selector', '@OUTPUT@', '@INPUT@', '--levels', vector_levels.keys()])

# Outside the loops no multiply-add is fused: exact predicates and distance ties rely on it.
numerics_args = ['-ffp-contract=off']

if get_option('python')
  scipy_lapack = custom_target(input: lapack_table, output: 'lapack_scipy.f90',
    command: [write_lapack, 'scipy', '@OUTPUT@', '@INPUT@'])
  numerics_library = static_library('numerics', numerics, scipy_lapack, fortran_args: numerics_args, pic: true,
    link_with: [base_library, loop_libraries])
  subdir('bindings')
endif

if get_option('netlib')
  system_lapack = custom_target(input: lapack_table, output: 'lapack_system.f90',
    command: [write_lapack, 'system', '@OUTPUT@', '@INPUT@'])
  subdir('netlib')
endif
