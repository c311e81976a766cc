!> All of SHEPPACK's routines. As in the original, R8 is not passed on, so a caller may have its own.
module sheppack
  use qshep2d_mod, only: qshep2, qs2val, qs2grd
  use qshep3d_mod, only: qshep3, qs3val, qs3grd
  use qshepmd_mod, only: qshepm, qsmval
  use cshep2d_mod, only: cshep2, cs2val, cs2grd, cs2hes
  use linear_shepard_mod, only: lshep, ripple, lshepval
  implicit none
  private
  public :: qshep2, qs2val, qs2grd, qshep3, qs3val, qs3grd, qshepm, qsmval
  public :: cshep2, cs2val, cs2grd, cs2hes, lshep, ripple, lshepval
end module sheppack
