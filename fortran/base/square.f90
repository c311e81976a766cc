!> Small square systems, by Gaussian elimination with partial pivoting (Golub and Van Loan 2013).
!>
!> OpenBLAS's threaded dgetrf, and so dgesv, takes over 500 kB of stack, which is more than some threads have.
!> The unblocked dgetf2 takes next to none.
module strewn_square
  use strewn_kinds, only: wp
  use strewn_lapack, only: dgetf2, dtrsm
  implicit none
  private
  public :: solve_square

contains

  !> B becomes the solution of AX = B, unless a pivot is zero. A becomes its factors.
  subroutine solve_square(n, k, a, b, pivots, singular)
    integer, intent(in) :: n, k
    real(wp), intent(inout) :: a(n, n), b(n, k)
    integer, intent(out) :: pivots(n)
    logical, intent(out) :: singular
    integer :: i, j, info
    real(wp) :: held

    call dgetf2(n, n, a, n, pivots, info)
    singular = info /= 0
    if (singular) return
    do j = 1, k
      do i = 1, n
        held = b(i, j)
        b(i, j) = b(pivots(i), j)
        b(pivots(i), j) = held
      end do
    end do
    call dtrsm("L", "L", "N", "U", n, k, 1.0_wp, a, n, b, n)
    call dtrsm("L", "U", "N", "N", n, k, 1.0_wp, a, n, b, n)
  end subroutine solve_square
end module strewn_square
