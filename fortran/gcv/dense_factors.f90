!> Cholesky factors and eigenvectors of a dense symmetric matrix, in place.
module strewn_dense_factors
  use strewn_kinds, only: wp, i8
  use strewn_lapack, only: dsyevd
  use strewn_monitor, only: cancelled
  use strewn_status, only: status_ok, status_no_memory, status_cancelled, status_not_definite, status_not_converged
  use strewn_symmetric, only: block_width, eliminate_columns
  implicit none
  private
  public :: cholesky, eigensolve, diagonal_size

contains

  !> The lower triangle of A becomes L, with LL' = A + shift I. Works in steps short enough to be cancelled.
  subroutine cholesky(m, a, stride, shift, monitor, status)
    integer, intent(in) :: m, stride
    real(wp), intent(inout) :: a(stride, *)
    real(wp), intent(in) :: shift
    real(wp), intent(inout), volatile :: monitor(2)
    integer, intent(out) :: status
    integer :: step, j
    logical :: definite

    do j = 1, m
      a(j, j) = a(j, j) + shift
    end do
    status = status_ok
    step = min(192, block_width)
    do j = 1, m, step
      call eliminate_columns(m - j + 1, min(step, m - j + 1), a(j, j), stride, definite)
      if (.not. definite) status = status_not_definite
      if (cancelled(monitor, 1 - (1 - real(min(j + step - 1, m), wp)/m)**3)) status = status_cancelled
      if (status /= status_ok) return
    end do
  end subroutine cholesky

  !> A (lower triangle) becomes its eigenvectors, by rising eigenvalue. Needs two more matrices of its size.
  !> dsyevd's updates are not in blocks, but they are dsyr2k's, which are sound at any order that this workspace allows.
  subroutine eigensolve(m, a, stride, eigenvalues, status)
    integer, intent(in) :: m, stride
    real(wp), intent(inout) :: a(stride, *)
    real(wp), intent(out) :: eigenvalues(m)
    integer, intent(out) :: status
    real(wp), allocatable :: work(:)
    integer, allocatable :: integer_work(:)
    integer(i8) :: length
    integer :: info

    length = 2*int(m, i8)**2 + 128*int(m, i8) + 8192
    status = status_no_memory
    if (length > huge(m)) return
    allocate (work(length), integer_work(5*m + 3), stat=info)
    if (info /= 0) return
    if (m > 0) call dsyevd("V", "L", m, a, stride, eigenvalues, work, int(length), integer_work, 5*m + 3, info)
    status = merge(status_ok, status_not_converged, info == 0)
  end subroutine eigensolve

  !> The sum of the diagonal's magnitudes. For Q'KQ it bounds the norm, and so sets the level of rounding.
  pure real(wp) function diagonal_size(a)
    real(wp), intent(in) :: a(:, :)
    integer :: j

    diagonal_size = tiny(1.0_wp)**0.25_wp
    do j = 1, size(a, 2)
      diagonal_size = diagonal_size + abs(a(j, j))
    end do
  end function diagonal_size
end module strewn_dense_factors
