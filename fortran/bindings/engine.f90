! The dense penalised least-squares engine. The null space's small QR is redone where needed, not passed around.

!> Multiplies the lower triangle of a by roots(i)*roots(j).
subroutine engine_weight(n, a, roots)
  use strewn_kinds, only: wp
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n
  integer, intent(in) :: n
  real(wp), intent(inout) :: a(n, n)
  real(wp), intent(in) :: roots(n)
  integer :: j

  do j = 1, n
    a(j:, j) = a(j:, j)*(roots(j)*roots(j:))
  end do
end subroutine engine_weight

subroutine engine_fit(n, h, k, a, unpenalised_columns, y, constant, rule, goal, jitter, observations, unpenalised, &
                      normal_equations, by_eigenvectors, trials, team, monitor, beta, rho, df, penalty, at_limit, &
                      curve, spectrum, status)
  use strewn_kinds, only: wp, i8
  use strewn_penalised_fit, only: fit_request, fit_outcome, penalised_fit
  use strewn_status, only: status_no_memory
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, h, k
  integer, intent(in) :: n, h, k, rule, observations, unpenalised, normal_equations, by_eigenvectors, trials
  integer(i8), intent(in) :: team
  real(wp), intent(inout) :: a(n, n), y(n, k), monitor(2)
  real(wp), intent(in) :: unpenalised_columns(n, h), constant(k), goal, jitter
  real(wp), intent(out) :: beta(h, k), rho(k), df(k), penalty(k), curve(trials, 3, k), spectrum(n - h)
  integer, intent(out) :: at_limit(k), status
  type(fit_outcome), allocatable :: outcome(:)

  allocate (outcome(k), stat=status)
  if (status /= 0) then
    status = status_no_memory
    return
  end if
  call penalised_fit(n, h, k, a, unpenalised_columns, y, constant, &
                     fit_request(rule, goal, jitter, observations, unpenalised, normal_equations /= 0, &
                                 by_eigenvectors /= 0, team), beta, outcome, curve, spectrum, monitor, status)
  rho = outcome%rho
  df = outcome%df
  penalty = outcome%penalty
  at_limit = outcome%at_limit
end subroutine engine_fit

subroutine engine_whiten(n, h, a, unpenalised_columns, triangular, rho, jitter, monitor, eigenvalues, status)
  use strewn_kinds, only: wp
  use strewn_null_space, only: reflection
  use strewn_penalised_fit, only: separate_null_space
  use strewn_posterior, only: whiten_by_cholesky, whiten_by_eigenvectors
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, h
  integer, intent(in) :: n, h, triangular
  real(wp), intent(inout) :: a(n, n), monitor(2)
  real(wp), intent(in) :: unpenalised_columns(n, h), rho, jitter
  real(wp), intent(out) :: eigenvalues(n - h)
  integer, intent(out) :: status
  type(reflection) :: q

  call separate_null_space(unpenalised_columns, a, q, status)
  if (status == 0 .and. triangular /= 0) call whiten_by_cholesky(n, h, a, rho, jitter, monitor, status)
  if (status == 0 .and. triangular == 0) call whiten_by_eigenvectors(n, h, a, eigenvalues, status)
end subroutine engine_whiten

subroutine engine_inverse_diagonal(n, h, k, a, unpenalised_columns, triangular, s, diagonal, status)
  use strewn_kinds, only: wp
  use strewn_null_space, only: reflection, factor_columns
  use strewn_posterior, only: inverse_diagonal
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, h, k
  integer, intent(in) :: n, h, k, triangular
  real(wp), intent(in) :: a(n, n), unpenalised_columns(n, h), s(n, k)
  real(wp), intent(out) :: diagonal(n, k)
  integer, intent(out) :: status
  type(reflection) :: q

  call factor_columns(unpenalised_columns, q, status)
  if (status == 0) call inverse_diagonal(q, a, triangular /= 0, s(h + 1:, :), diagonal, status)
end subroutine engine_inverse_diagonal

!> The width is h again: f2py takes an empty array only along an extent that it has not met before.
subroutine engine_explained(n, h, k, m, width, a, unpenalised_columns, triangular, s, rho, kernel, terms, &
                            explained, status)
  use strewn_kinds, only: wp
  use strewn_null_space, only: reflection, factor_columns
  use strewn_posterior, only: explained_variance
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, h, k, m, width
  integer, intent(in) :: n, h, k, m, width, triangular
  real(wp), intent(in) :: a(n, n), unpenalised_columns(n, h), s(n, k), rho(k)
  real(wp), intent(inout) :: kernel(n, m)
  real(wp), intent(in) :: terms(m, width)
  real(wp), intent(out) :: explained(k, m)
  integer, intent(out) :: status
  type(reflection) :: q

  call factor_columns(unpenalised_columns, q, status)
  if (status /= 0) return
  call explained_variance(q, a, triangular /= 0, s(h + 1:, :), rho, m, kernel, terms, explained, status)
end subroutine engine_explained
