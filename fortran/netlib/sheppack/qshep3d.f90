!> SHEPPACK's argument lists for quadratics in three dimensions.
module qshep3d_mod
  use real_precision, only: r8
  use strewn_sheppack_polynomial_fits, only: method_qshep3
  use strewn_sheppack_fits, only: polynomial_fit
  use strewn_sheppack_polynomial_point, only: polynomial_value
  implicit none
  private
  public :: qshep3, qs3val, qs3grd

contains

  subroutine qshep3(n, x, y, z, f, nq, nw, nr, lcell, lnext, xyzmin, xyzdel, rmax, rsq, a, ier)
    integer, intent(in) :: n, nq, nw, nr
    real(r8), intent(in) :: x(n), y(n), z(n), f(n)
    integer, intent(out) :: lcell(nr, nr, nr), lnext(n), ier
    real(r8), intent(out) :: xyzmin(3), xyzdel(3), rmax, rsq(n), a(9, n)

    call polynomial_fit(method_qshep3, f, nq, nw, nr, lcell, lnext, xyzmin, xyzdel, rmax, rsq, a, ier, x, y, z)
  end subroutine qshep3

  real(r8) function qs3val(px, py, pz, n, x, y, z, f, nr, lcell, lnext, xyzmin, xyzdel, rmax, rsq, a)
    integer, intent(in) :: n, nr, lcell(nr, nr, nr), lnext(n)
    real(r8), intent(in) :: px, py, pz, x(n), y(n), z(n), f(n), xyzmin(3), xyzdel(3), rmax, rsq(n), a(9, n)
    real(r8) :: jet(1)
    integer :: ier

    call polynomial_value(method_qshep3, 3, [px, py, pz], n, x, y, z, f, nr, lcell, lnext, xyzmin, xyzdel, &
                          rmax, rsq, a, 9, 0, jet, ier)
    qs3val = jet(1)
  end function qs3val

  subroutine qs3grd(px, py, pz, n, x, y, z, f, nr, lcell, lnext, xyzmin, xyzdel, rmax, rsq, a, q, qx, qy, qz, ier)
    integer, intent(in) :: n, nr, lcell(nr, nr, nr), lnext(n)
    real(r8), intent(in) :: px, py, pz, x(n), y(n), z(n), f(n), xyzmin(3), xyzdel(3), rmax, rsq(n), a(9, n)
    real(r8), intent(out) :: q, qx, qy, qz
    integer, intent(out) :: ier
    real(r8) :: jet(4)

    call polynomial_value(method_qshep3, 3, [px, py, pz], n, x, y, z, f, nr, lcell, lnext, xyzmin, xyzdel, &
                          rmax, rsq, a, 9, 3, jet, ier)
    q = jet(1)
    qx = jet(2)
    qy = jet(3)
    qz = jet(4)
  end subroutine qs3grd
end module qshep3d_mod
