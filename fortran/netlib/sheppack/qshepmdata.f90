!> The fit that QSHEPM makes and QSMVAL reads: the only saved state in strewn. A program may store and restore it.
module qshepmdata
  use real_precision, only: r8
  implicit none
  private
  public :: r8

  real(r8), allocatable, public :: a(:, :) !! (n, terms + 1): a row for each node; the last column is spare
  real(r8), allocatable, public :: dx(:), xmin(:), rsq(:)
  integer, allocatable, public :: lcell(:), lnext(:)
  real(r8), allocatable, public :: iw(:, :), ws(:) !! the original's scratch, which old programs expect to find
end module qshepmdata
