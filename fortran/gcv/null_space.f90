!> The unpenalised columns T = Q [R; 0], and the rotation Q = (F1 F2) that separates them from the rest.
!> Bates, Reames and Wahba (1993, equation 7).
module strewn_null_space
  use strewn_kinds, only: wp, i8, strip_width
  use strewn_lapack, only: dgemm, dgeqrt, dsymm, dsymv, dtrmm, dtrsm
  use strewn_status, only: status_ok, status_no_memory
  use strewn_strip_reduction, only: reflect_by_strips, least_for_strips
  use strewn_symmetric, only: rank_2_update
  implicit none
  private
  public :: reflection, factor_columns, rotate, rotate_symmetric, solve_triangle

  !> A product of Householder reflections, Q = I - V S V'.
  type :: reflection
    integer :: n = 0, h = 0 !! rows, and reflections
    real(wp), allocatable :: v(:, :) !! (n, h), unit lower trapezoid
    real(wp), allocatable :: s(:, :) !! (h, h), upper triangle
    real(wp), allocatable :: r(:, :) !! (h, columns), upper triangle
  end type reflection

contains

  !> Unpivoted Householder QR. There may be no columns, or more columns than rows.
  subroutine factor_columns(columns, q, status)
    real(wp), intent(in) :: columns(:, :)
    type(reflection), intent(out) :: q
    integer, intent(out) :: status
    real(wp), allocatable :: work(:)
    integer :: j, width, info

    width = size(columns, 2)
    q%n = size(columns, 1)
    q%h = min(q%n, width)
    allocate (q%v(q%n, width), q%s(q%h, q%h), q%r(q%h, width), work(q%h*width), source=0.0_wp, stat=status)
    if (status /= 0) status = status_no_memory
    if (status /= status_ok .or. q%h == 0) return
    q%v(:, :) = columns
    call dgeqrt(q%n, width, q%h, q%v, q%n, q%s, q%h, work, info)
    do j = 1, width
      q%r(:min(j, q%h), j) = q%v(:min(j, q%h), j)
      q%v(:min(j, q%h), j) = 0
      if (j <= q%h) q%v(j, j) = 1
    end do
  end subroutine factor_columns

  !> y becomes Q'y if trans is "T", and Qy if it is "N".
  subroutine rotate(q, trans, k, y, stride, status)
    type(reflection), intent(in) :: q
    character, intent(in) :: trans
    integer, intent(in) :: k, stride
    real(wp), intent(inout) :: y(stride, *) !! (n, k)
    integer, intent(out) :: status
    real(wp), allocatable :: w(:, :)

    allocate (w(q%h, k), stat=status)
    if (status /= 0) status = status_no_memory
    if (status /= status_ok .or. q%h == 0 .or. k == 0) return
    call dgemm("T", "N", q%h, k, q%n, 1.0_wp, q%v, q%n, y, stride, 0.0_wp, w, q%h)
    call dtrmm("L", "U", trans, "N", q%h, k, 1.0_wp, q%s, q%h, w, q%h)
    call dgemm("N", "N", q%n, k, q%h, -1.0_wp, q%v, q%n, w, q%h, 1.0_wp, y, stride)
  end subroutine rotate

  !> The lower triangle of a symmetric A becomes that of Q'AQ.
  subroutine rotate_symmetric(q, a, stride, status, team)
    type(reflection), intent(in) :: q
    integer, intent(in) :: stride
    real(wp), intent(inout) :: a(stride, *) !! (n, n)
    integer, intent(out) :: status
    !> See strewn_team. Give one that works on afterwards: the BLAS's threads would spin in its way for a while.
    integer(i8), intent(in), optional :: team
    integer, parameter :: fewest_for_packing = 8 !! columns, to repay the copy that dsymm makes of A
    real(wp), allocatable :: w(:, :), inner(:, :)
    integer :: j

    if (present(team)) then
      if (team /= 0 .and. q%n >= least_for_strips .and. 0 < q%h .and. q%h <= strip_width) then
        call reflect_by_strips(q%v, q%s, a, stride, team, status)
        return
      end if
    end if
    allocate (w(q%n, q%h), inner(q%h, q%h), stat=status)
    if (status /= 0) status = status_no_memory
    if (status /= status_ok .or. q%h == 0) return
    ! With W = AVS - V(S'V'AVS)/2, Q'AQ = A - VW' - WV'.
    if (q%h >= fewest_for_packing) then
      call dsymm("L", "L", q%n, q%h, 1.0_wp, a, stride, q%v, q%n, 0.0_wp, w, q%n)
    else
      do j = 1, q%h
        call dsymv("L", q%n, 1.0_wp, a, stride, q%v(1, j), 1, 0.0_wp, w(1, j), 1)
      end do
    end if
    call dtrmm("R", "U", "N", "N", q%n, q%h, 1.0_wp, q%s, q%h, w, q%n)
    call dgemm("T", "N", q%h, q%h, q%n, 1.0_wp, q%v, q%n, w, q%n, 0.0_wp, inner, q%h)
    call dtrmm("L", "U", "T", "N", q%h, q%h, 1.0_wp, q%s, q%h, inner, q%h)
    call dgemm("N", "N", q%n, q%h, q%h, -0.5_wp, q%v, q%n, inner, q%h, 1.0_wp, w, q%n)
    call rank_2_update(q%n, q%h, -1.0_wp, q%v, w, a, stride)
  end subroutine rotate_symmetric

  !> The first h rows of y become inverse(R) y, or inverse(R') y if trans is "T".
  subroutine solve_triangle(q, trans, k, y, stride)
    type(reflection), intent(in) :: q
    character, intent(in) :: trans
    integer, intent(in) :: k, stride
    real(wp), intent(inout) :: y(stride, *)

    if (q%h > 0) call dtrsm("L", "U", trans, "N", q%h, k, 1.0_wp, q%r, q%h, y, stride)
  end subroutine solve_triangle
end module strewn_null_space
