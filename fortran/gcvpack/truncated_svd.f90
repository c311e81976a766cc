!> The thin singular value decomposition of a tall matrix, whole or after truncation by a pivoted QR.
!> Bates, Lindstrom, Wahba and Yandell (1987).
module strewn_gcvpack_truncated_svd
  use strewn_kinds, only: wp, i8, eps
  use strewn_lapack, only: dgeqp3, dgesdd, dormqr
  use strewn_status, only: status_ok, status_no_memory, status_not_converged
  implicit none
  private
  public :: singular_triplets, thin_svd, truncated_svd

  !> The matrix is left diag(values) right.
  type :: singular_triplets
    real(wp), allocatable :: left(:, :), values(:), right(:, :)
  end type singular_triplets

contains

  subroutine thin_svd(a, svd, status)
    real(wp), intent(inout), contiguous :: a(:, :) !! destroyed
    type(singular_triplets), intent(out) :: svd
    integer, intent(out) :: status
    real(wp), allocatable :: work(:)
    integer, allocatable :: integer_work(:)
    integer(i8) :: length
    integer :: m, n, k, info

    m = size(a, 1)
    n = size(a, 2)
    k = min(m, n)
    length = 4*int(k, i8)**2 + 160*int(k, i8) + min(32*int(max(m, n), i8), 2_i8**20) + max(m, n) + 8192
    status = status_no_memory
    if (length > huge(k)) return
    allocate (svd%left(m, k), svd%values(k), svd%right(k, n), work(length), integer_work(8*k), stat=info)
    if (info /= 0) return
    call dgesdd("S", m, n, a, m, svd%values, svd%left, m, svd%right, k, work, int(length), integer_work, info)
    status = merge(status_ok, status_not_converged, info == 0)
  end subroutine thin_svd

  !> Keeps the triangular factor down to the first row from which the sum of squares is under tau eps of the whole.
  subroutine truncated_svd(a, tau, svd, tail, status)
    real(wp), intent(inout), contiguous :: a(:, :) !! with no more columns than rows; destroyed
    real(wp), intent(in) :: tau
    type(singular_triplets), intent(out) :: svd
    real(wp), intent(out) :: tail !! that sum of squares, or zero if there is no such row
    integer, intent(out) :: status
    real(wp), allocatable :: factors(:), work(:), kept(:, :), left(:, :)
    integer, allocatable :: pivots(:)
    real(wp) :: threshold, below
    integer :: m, n, k, i, info

    m = size(a, 1)
    n = size(a, 2)
    tail = 0
    allocate (factors(n), work(66*n + 8192), pivots(n), stat=status)
    if (status /= 0) status = status_no_memory
    if (status /= status_ok) return
    threshold = tau*eps*sum(a**2)
    pivots(:) = 0
    call dgeqp3(m, n, a, m, pivots, factors, work, size(work), info)
    k = n
    below = 0
    do i = n, 1, -1
      below = below + sum(a(i, i:)**2)
      if (.not. below < threshold) exit
      k = i
      tail = below
    end do

    allocate (kept(k, n), left(m, k), source=0.0_wp, stat=status)
    if (status /= 0) status = status_no_memory
    if (status /= status_ok) return
    do i = 1, n
      kept(:min(i, k), pivots(i)) = a(:min(i, k), i)
    end do
    call thin_svd(kept, svd, status)
    if (status /= status_ok) return
    left(:k, :) = svd%left
    call dormqr("L", "N", m, k, k, a, m, factors, left, m, work, size(work), info)
    call move_alloc(left, svd%left)
  end subroutine truncated_svd
end module strewn_gcvpack_truncated_svd
