! The univariate smoothing spline of order m. `width` is m plus the columns of data.

subroutine banded_forget(m, width, known)
  use strewn_kinds, only: wp
  use strewn_information, only: forget
  implicit none
  integer, intent(in) :: m, width
  real(wp), intent(out) :: known(width, m)

  call forget(m, width, known)
end subroutine banded_forget

subroutine banded_trials(m, width, c, n, rule, rho, gaps, weights, values, known, work, products, totals)
  use strewn_kinds, only: wp
  use strewn_trial_loops, only: filter_trials
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: m, width, n
  integer, intent(in) :: m, width, c, n
  real(wp), intent(in) :: rule(2, m), rho(4), gaps(n), weights(n), values(*)
  real(wp), intent(inout) :: known(4, width, m, 2), products(*), totals(4, 2)
  real(wp), intent(out) :: work(4, width, 2)

  call filter_trials(m, width, c, n, rule, rho, gaps, weights, values, known, work, products, totals(:, 1), &
                     totals(:, 2))
end subroutine banded_trials

subroutine banded_sweep(m, width, n, first, last, step, rule, rho, gaps, weights, values, known, sides, innovations)
  use strewn_kinds, only: wp
  use strewn_two_filters, only: sweep
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: m, width, n
  integer, intent(in) :: m, width, n, first, last, step
  real(wp), intent(in) :: rule(2, m), rho, gaps(*), weights(n), values(*)
  real(wp), intent(inout) :: known(width, m), sides(width, m, n), innovations(*)

  call sweep(m, width, n, first, last, step, rule, rho, gaps, weights, values, known, sides, innovations)
end subroutine banded_sweep

subroutine banded_sites(m, width, n, first, last, rho, gaps, weights, values, left, right, derivatives, residuals, &
                        leverage, unfitted)
  use strewn_kinds, only: wp
  use strewn_two_filters, only: smooth_sites
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: m, width, n
  integer, intent(in) :: m, width, n, first, last
  real(wp), intent(in) :: rho, gaps(*), weights(n), values(*), left(width, m, n), right(width, m, n)
  real(wp), intent(inout) :: derivatives(*), residuals(*), leverage(n), unfitted(n)

  call smooth_sites(m, width, n, first, last, rho, gaps, weights, values, left, right, derivatives, residuals, &
                    leverage, unfitted)
end subroutine banded_sites

subroutine banded_points(m, width, n, count, rule, rho, length, sites, weights, values, left, right, points, before, &
                         fitted, variance)
  use strewn_kinds, only: wp
  use strewn_pieces, only: locate
  use strewn_two_filters, only: smooth_points
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: m, width, n, count
  integer, intent(in) :: m, width, n, count
  real(wp), intent(in) :: rule(2, m), rho, length, sites(n), weights(n), values(*), points(count)
  real(wp), intent(in) :: left(width, m, n), right(width, m, n)
  integer, intent(out) :: before(count)
  real(wp), intent(out) :: fitted(width - m, count), variance(count)

  call locate(n, sites, count, points, before)
  call smooth_points(m, width, n, count, rule, rho, length, sites, weights, values, left, right, points, before, &
                     fitted, variance)
end subroutine banded_points

subroutine banded_evaluate(terms, k, n, length, sites, derivatives, derivative, count, points, before, values)
  use strewn_kinds, only: wp
  use strewn_pieces, only: locate, evaluate_pieces
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: terms, k, n, count
  integer, intent(in) :: terms, k, n, derivative, count
  real(wp), intent(in) :: length, sites(n), derivatives(terms, k, n), points(count)
  integer, intent(out) :: before(count)
  real(wp), intent(out) :: values(k, count)

  call locate(n, sites, count, points, before)
  call evaluate_pieces(terms, k, n, length, sites, derivatives, derivative, count, points, before, values)
end subroutine banded_evaluate
