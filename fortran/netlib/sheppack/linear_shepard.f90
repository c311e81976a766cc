!> SHEPPACK's argument lists for the linear methods.
module linear_shepard_mod
  use real_precision, only: r8
  use strewn_sheppack_fits, only: linear_fit, plain, robust, by_ripple
  use strewn_sheppack_linear_point, only: linear_value
  implicit none
  private
  public :: lshep, ripple, lshepval

contains

  subroutine lshep(m, n, x, f, a, rw, ier, rlshep)
    integer, intent(in) :: m, n
    real(r8), intent(in) :: x(m, n), f(n)
    real(r8), intent(out) :: a(m, n), rw(n)
    integer, intent(out) :: ier
    logical, intent(in), optional :: rlshep
    integer :: method

    method = plain
    if (present(rlshep)) method = merge(robust, plain, rlshep)
    call linear_fit(method, x, f, a, rw, ier)
  end subroutine lshep

  subroutine ripple(m, n, x, f, a, rw, ier)
    integer, intent(in) :: m, n
    real(r8), intent(in) :: x(m, n), f(n)
    real(r8), intent(out) :: a(m, n), rw(n)
    integer, intent(out) :: ier

    call linear_fit(by_ripple, x, f, a, rw, ier)
  end subroutine ripple

  real(r8) function lshepval(xp, m, n, x, f, a, rw, ier)
    integer, intent(in) :: m, n
    real(r8), intent(in) :: xp(m), x(m, n), f(n), a(m, n), rw(n)
    integer, intent(out) :: ier

    call linear_value(xp, m, n, x, f, a, rw, lshepval, ier)
  end function lshepval
end module linear_shepard_mod
