! Small square systems.

subroutine square_solve(n, k, a, b, pivots, status)
  use strewn_kinds, only: wp
  use strewn_status, only: status_ok, status_rank_deficient
  use strewn_square, only: solve_square
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, k
  integer, intent(in) :: n, k
  real(wp), intent(inout) :: a(n, n), b(n, k)
  integer, intent(out) :: pivots(n), status
  logical :: singular

  call solve_square(n, k, a, b, pivots, singular)
  status = merge(status_rank_deficient, status_ok, singular)
end subroutine square_solve
