!> SHEPPACK's argument lists for cubics in two dimensions.
module cshep2d_mod
  use real_precision, only: r8
  use strewn_sheppack_polynomial_fits, only: method_cshep2
  use strewn_sheppack_fits, only: polynomial_fit
  use strewn_sheppack_polynomial_point, only: polynomial_value
  implicit none
  private
  public :: cshep2, cs2val, cs2grd, cs2hes

contains

  subroutine cshep2(n, x, y, f, nc, nw, nr, lcell, lnext, xmin, ymin, dx, dy, rmax, rw, a, ier)
    integer, intent(in) :: n, nc, nw, nr
    real(r8), intent(in) :: x(n), y(n), f(n)
    integer, intent(out) :: lcell(nr, nr), lnext(n), ier
    real(r8), intent(out) :: xmin, ymin, dx, dy, rmax, rw(n), a(9, n)
    real(r8) :: corner(2), side(2)

    call polynomial_fit(method_cshep2, f, nc, nw, nr, lcell, lnext, corner, side, rmax, rw, a, ier, x, y)
    xmin = corner(1)
    ymin = corner(2)
    dx = side(1)
    dy = side(2)
  end subroutine cshep2

  real(r8) function cs2val(px, py, n, x, y, f, nr, lcell, lnext, xmin, ymin, dx, dy, rmax, rw, a)
    integer, intent(in) :: n, nr, lcell(nr, nr), lnext(n)
    real(r8), intent(in) :: px, py, x(n), y(n), f(n), xmin, ymin, dx, dy, rmax, rw(n), a(9, n)
    real(r8) :: jet(1)
    integer :: ier

    call polynomial_value(method_cshep2, 2, [px, py], n, x, y, y, f, nr, lcell, lnext, [xmin, ymin], [dx, dy], &
                          rmax, rw, a, 9, 0, jet, ier)
    cs2val = jet(1)
  end function cs2val

  subroutine cs2grd(px, py, n, x, y, f, nr, lcell, lnext, xmin, ymin, dx, dy, rmax, rw, a, c, cx, cy, ier)
    integer, intent(in) :: n, nr, lcell(nr, nr), lnext(n)
    real(r8), intent(in) :: px, py, x(n), y(n), f(n), xmin, ymin, dx, dy, rmax, rw(n), a(9, n)
    real(r8), intent(out) :: c, cx, cy
    integer, intent(out) :: ier
    real(r8) :: jet(3)

    call polynomial_value(method_cshep2, 2, [px, py], n, x, y, y, f, nr, lcell, lnext, [xmin, ymin], [dx, dy], &
                          rmax, rw, a, 9, 2, jet, ier)
    c = jet(1)
    cx = jet(2)
    cy = jet(3)
  end subroutine cs2grd

  subroutine cs2hes(px, py, n, x, y, f, nr, lcell, lnext, xmin, ymin, dx, dy, rmax, rw, a, &
                    c, cx, cy, cxx, cxy, cyy, ier)
    integer, intent(in) :: n, nr, lcell(nr, nr), lnext(n)
    real(r8), intent(in) :: px, py, x(n), y(n), f(n), xmin, ymin, dx, dy, rmax, rw(n), a(9, n)
    real(r8), intent(out) :: c, cx, cy, cxx, cxy, cyy
    integer, intent(out) :: ier
    real(r8) :: jet(6)

    call polynomial_value(method_cshep2, 2, [px, py], n, x, y, y, f, nr, lcell, lnext, [xmin, ymin], [dx, dy], &
                          rmax, rw, a, 9, 5, jet, ier)
    c = jet(1)
    cx = jet(2)
    cy = jet(3)
    cxx = jet(4)
    cxy = jet(5)
    cyy = jet(6)
  end subroutine cs2hes
end module cshep2d_mod
