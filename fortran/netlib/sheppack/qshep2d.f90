!> SHEPPACK's argument lists for quadratics in two dimensions.
module qshep2d_mod
  use real_precision, only: r8
  use strewn_sheppack_polynomial_fits, only: method_qshep2
  use strewn_sheppack_fits, only: polynomial_fit
  use strewn_sheppack_polynomial_point, only: polynomial_value
  implicit none
  private
  public :: qshep2, qs2val, qs2grd

contains

  subroutine qshep2(n, x, y, f, nq, nw, nr, lcell, lnext, xmin, ymin, dx, dy, rmax, rsq, a, ier)
    integer, intent(in) :: n, nq, nw, nr
    real(r8), intent(in) :: x(n), y(n), f(n)
    integer, intent(out) :: lcell(nr, nr), lnext(n), ier
    real(r8), intent(out) :: xmin, ymin, dx, dy, rmax, rsq(n), a(5, n)
    real(r8) :: corner(2), side(2)

    call polynomial_fit(method_qshep2, f, nq, nw, nr, lcell, lnext, corner, side, rmax, rsq, a, ier, x, y)
    xmin = corner(1)
    ymin = corner(2)
    dx = side(1)
    dy = side(2)
  end subroutine qshep2

  real(r8) function qs2val(px, py, n, x, y, f, nr, lcell, lnext, xmin, ymin, dx, dy, rmax, rsq, a)
    integer, intent(in) :: n, nr, lcell(nr, nr), lnext(n)
    real(r8), intent(in) :: px, py, x(n), y(n), f(n), xmin, ymin, dx, dy, rmax, rsq(n), a(5, n)
    real(r8) :: jet(1)
    integer :: ier

    call polynomial_value(method_qshep2, 2, [px, py], n, x, y, y, f, nr, lcell, lnext, [xmin, ymin], [dx, dy], &
                          rmax, rsq, a, 5, 0, jet, ier)
    qs2val = jet(1)
  end function qs2val

  subroutine qs2grd(px, py, n, x, y, f, nr, lcell, lnext, xmin, ymin, dx, dy, rmax, rsq, a, q, qx, qy, ier)
    integer, intent(in) :: n, nr, lcell(nr, nr), lnext(n)
    real(r8), intent(in) :: px, py, x(n), y(n), f(n), xmin, ymin, dx, dy, rmax, rsq(n), a(5, n)
    real(r8), intent(out) :: q, qx, qy
    integer, intent(out) :: ier
    real(r8) :: jet(3)

    call polynomial_value(method_qshep2, 2, [px, py], n, x, y, y, f, nr, lcell, lnext, [xmin, ymin], [dx, dy], &
                          rmax, rsq, a, 5, 2, jet, ier)
    q = jet(1)
    qx = jet(2)
    qy = jet(3)
  end subroutine qs2grd
end module qshep2d_mod
