!> The penalised least-squares engine: solves (K + rho I) xi + T beta = y with T'xi = 0, choosing rho if asked.
!> Weights are already folded into K, T and y.
!> Sibson and Stone (1991, equations 2.1.5 and 2.3.2).
module strewn_penalised_fit
  use strewn_kinds, only: wp, i8
  use strewn_band_reduction, only: band_form, reduce_to_band, solve_band, change_basis
  use strewn_bulge_chasing, only: tridiagonalise
  use strewn_choice, only: rule_fixed, rule_df, search_limits, choose_smoothing
  use strewn_criterion, only: reduced_problem, scores, prepare_problem, evaluate
  use strewn_dense_factors, only: cholesky, diagonal_size
  use strewn_lapack, only: dgemm, dpotrs, dtrmm
  use strewn_null_space, only: reflection, factor_columns, rotate, rotate_symmetric, solve_triangle
  use strewn_posterior, only: whiten_by_eigenvectors, apply_whitener
  use strewn_status, only: status_ok, status_no_memory
  implicit none
  private
  public :: fit_request, fit_outcome, penalised_fit, separate_null_space, recover_coefficients

  type :: fit_request
    integer :: rule = rule_fixed
    real(wp) :: target = 0 !! rho, or df
    real(wp) :: jitter = 0 !! the least rho for a factorisation, as a share of the matrix's norm
    integer :: observations = 0, unpenalised = 0
    logical :: normal_equations = .false. !! see reduced_problem
    logical :: by_eigenvectors = .false. !! a search leaves the matrix as whiten_by_eigenvectors does
    integer(i8) :: team = 0 !! see strewn_team
  end type fit_request

  type :: fit_outcome
    real(wp) :: rho = 0, penalty = 0
    real(wp) :: df = 0 !! only after a search
    integer :: at_limit = 0
  end type fit_outcome

contains

  !> Factors T and replaces the lower triangle of K by that of Q'KQ, whose trailing block is B = F2'K F2.
  subroutine separate_null_space(terms, a, q, status, team)
    real(wp), intent(in) :: terms(:, :) !! (n, h), h <= n
    real(wp), intent(inout) :: a(size(terms, 1), *)
    type(reflection), intent(out) :: q
    integer, intent(out) :: status
    integer(i8), intent(in), optional :: team !! as for rotate_symmetric

    call factor_columns(terms, q, status)
    if (status == status_ok) call rotate_symmetric(q, a, q%n, status, team)
  end subroutine separate_null_space

  !> On entry y holds F1'y above F2'xi; on return, xi.
  subroutine recover_coefficients(q, a, k, y, beta, status)
    type(reflection), intent(in) :: q
    integer, intent(in) :: k
    real(wp), intent(in) :: a(q%n, q%n) !! only the first h columns of Q'KQ are read
    real(wp), intent(inout) :: y(q%n, k)
    real(wp), intent(out) :: beta(q%h, k)
    integer, intent(out) :: status

    associate (n => q%n, h => q%h)
      beta = y(:h, :)
      if (h > 0 .and. n > h) call dgemm("T", "N", h, k, n - h, -1.0_wp, a(h + 1, 1), n, y(h + 1, 1), n, 1.0_wp, beta, h)
      call solve_triangle(q, "N", k, beta, h)
      y(:h, :) = 0
      call rotate(q, "N", k, y, n, status)
    end associate
  end subroutine recover_coefficients

  subroutine penalised_fit(n, h, k, a, terms, y, constant, request, beta, outcome, curve, spectrum, monitor, status)
    integer, intent(in) :: n, h, k
    real(wp), intent(inout) :: a(n, n) !! the lower triangle of K; destroyed
    real(wp), intent(in) :: terms(n, h) !! of full rank
    real(wp), intent(inout) :: y(n, k) !! becomes xi
    real(wp), intent(in) :: constant(k) !! see reduced_problem
    type(fit_request), intent(in) :: request
    real(wp), intent(out) :: beta(h, k)
    type(fit_outcome), intent(out) :: outcome(k)
    real(wp), intent(out) :: curve(:, :, :) !! (points, 3, k); zeros without a search
    real(wp), intent(out) :: spectrum(n - h) !! if the search is by eigenvectors
    real(wp), intent(inout), volatile :: monitor(2)
    integer, intent(out) :: status
    type(reflection) :: q
    real(wp), allocatable :: z(:, :)
    real(wp) :: norm
    integer :: corner
    logical :: by_band

    curve = 0
    spectrum = 0
    allocate (z(n - h, k), stat=status)
    if (status /= 0) status = status_no_memory
    by_band = request%rule /= rule_fixed .and. .not. (request%by_eigenvectors .and. n > h)
    if (status == status_ok) call separate_null_space(terms, a, q, status, merge(request%team, 0_i8, by_band))
    if (status == status_ok) call rotate(q, "T", k, y, n, status)
    if (status /= status_ok) return
    z(:, :) = y(h + 1:, :)
    norm = diagonal_size(a)
    corner = min(h + 1, n)
    if (request%rule == rule_fixed) then
      call solve_fixed(n - h, k, a(corner, corner), n, max(request%target, request%jitter*norm), z, outcome, &
                       monitor, status)
      outcome%rho = request%target
    else if (by_band) then
      call search_and_solve(n - h, k, a(corner, corner), n, norm, z, constant, request, outcome, curve, monitor, status)
    else
      call search_spectrum(n, h, k, a, norm, z, constant, request, outcome, curve, spectrum, status)
    end if
    if (status /= status_ok) return
    y(h + 1:, :) = z
    call recover_coefficients(q, a, k, y, beta, status)
  end subroutine penalised_fit

  !> z becomes x = inverse(B + rho I) z, by one Cholesky factorisation.
  subroutine solve_fixed(m, k, b, stride, rho, z, outcome, monitor, status)
    integer, intent(in) :: m, k, stride
    real(wp), intent(inout) :: b(stride, *), z(m, k)
    real(wp), intent(in) :: rho
    type(fit_outcome), intent(inout) :: outcome(k)
    real(wp), intent(inout), volatile :: monitor(2)
    integer, intent(out) :: status
    real(wp), allocatable :: below(:, :), excess(:), pivots(:)
    integer :: i, j, info

    allocate (below(m, k), excess(m), pivots(m), stat=status)
    if (status /= 0) status = status_no_memory
    if (status /= status_ok .or. m == 0) return
    do i = 1, m
      excess(i) = b(i, i)
    end do
    call cholesky(m, b, stride, rho, monitor, status)
    if (status /= status_ok) return
    call dpotrs("L", m, k, b, stride, z, m, info)
    ! x'Bx = |L'x|**2 - rho |x|**2 would cancel for large rho, so L's diagonal is taken apart from the rest.
    do i = 1, m
      pivots(i) = b(i, i)
      b(i, i) = 0
      excess(i + 1:) = excess(i + 1:) - b(i + 1:m, i)**2
    end do
    below(:, :) = z
    call dtrmm("L", "L", "T", "N", m, k, 1.0_wp, b, stride, below, m)
    do j = 1, k
      outcome(j)%penalty = max(0.0_wp, sum(excess*z(:, j)**2 + below(:, j)*(2*pivots*z(:, j) + below(:, j))))
    end do
  end subroutine solve_fixed

  !> The same, with rho chosen for each column of z from one reduction of B.
  subroutine search_and_solve(m, k, b, stride, norm, z, constant, request, outcome, curve, monitor, status)
    integer, intent(in) :: m, k, stride
    real(wp), intent(inout) :: b(stride, *), z(m, k)
    real(wp), intent(in) :: norm, constant(k)
    type(fit_request), intent(in) :: request
    type(fit_outcome), intent(inout) :: outcome(k)
    real(wp), intent(inout) :: curve(:, :, :)
    real(wp), intent(inout), volatile :: monitor(2)
    integer, intent(out) :: status
    type(band_form) :: form
    type(reduced_problem) :: problem
    real(wp), allocatable :: reduced(:, :)
    real(wp) :: lowest, limits(2)
    integer :: j

    call reduce_to_band(m, b, stride, z, form, request%team, monitor, status)
    if (status == status_ok) call prepare_problem(problem, m, request%observations, request%unpenalised, status)
    if (status /= status_ok) return
    allocate (reduced, source=z, stat=status)
    if (status /= 0) status = status_no_memory
    if (status == status_ok) call tridiagonalise(form%band, problem%diagonal, problem%off_diagonal, reduced, &
                                                 request%team, monitor, status)
    if (status == status_ok) call search_limits(problem, norm, lowest, limits, status)
    do j = 1, k
      if (status /= status_ok) return
      call choose_one(problem, reduced(:, j), constant(j), request, lowest, limits, outcome(j), curve(:, :, j))
      call solve_band(form, outcome(j)%rho, z(:, j), status)
    end do
    if (status == status_ok) call change_basis(form, b, stride, "N", k, z, status)
  end subroutine search_and_solve

  !> The same from B's eigenvectors, which many responses repay.
  subroutine search_spectrum(n, h, k, a, norm, z, constant, request, outcome, curve, spectrum, status)
    integer, intent(in) :: n, h, k
    real(wp), intent(inout) :: a(n, n), z(n - h, k)
    real(wp), intent(in) :: norm, constant(k)
    type(fit_request), intent(in) :: request
    type(fit_outcome), intent(inout) :: outcome(k)
    real(wp), intent(inout) :: curve(:, :, :)
    real(wp), intent(out) :: spectrum(n - h)
    integer, intent(out) :: status
    type(reduced_problem) :: problem
    real(wp), allocatable :: rotated(:, :)
    real(wp) :: lowest, limits(2)
    integer :: j

    allocate (rotated(n, k), source=0.0_wp, stat=status)
    if (status /= 0) status = status_no_memory
    if (status == status_ok) call whiten_by_eigenvectors(n, h, a, spectrum, status)
    if (status == status_ok) call prepare_problem(problem, n - h, request%observations, request%unpenalised, status)
    if (status /= status_ok) return
    problem%is_diagonal = .true.
    problem%diagonal(:) = spectrum
    rotated(h + 1:, :) = z
    call search_limits(problem, norm, lowest, limits, status)
    if (status == status_ok) call apply_whitener(n, h, a, .false., "N", k, rotated, status)
    if (status /= status_ok) return
    do j = 1, k
      call choose_one(problem, rotated(h + 1:, j), constant(j), request, lowest, limits, outcome(j), curve(:, :, j))
      rotated(h + 1:, j) = problem%x
    end do
    call apply_whitener(n, h, a, .false., "T", k, rotated, status)
    z = rotated(h + 1:, :)
  end subroutine search_spectrum

  pure subroutine choose_one(problem, z, constant, request, lowest, limits, outcome, curve)
    type(reduced_problem), intent(inout) :: problem
    real(wp), intent(in) :: z(:), constant, lowest, limits(2)
    type(fit_request), intent(in) :: request
    type(fit_outcome), intent(out) :: outcome
    real(wp), intent(out) :: curve(:, :)
    type(scores) :: score

    problem%z(:) = z
    problem%constant = constant
    problem%normal_equations = request%normal_equations
    call choose_smoothing(problem, request%rule, request%target, lowest, limits, outcome%rho, outcome%at_limit, curve)
    ! Data that are all trend take the heaviest smoothing, and that is no cause for a warning.
    if (request%rule /= rule_df .and. .not. any(abs(z) > 0)) outcome = fit_outcome(rho=10**limits(2))
    call evaluate(problem, outcome%rho, score)
    outcome%df = score%df
    outcome%penalty = max(0.0_wp, score%penalty)
  end subroutine choose_one
end module strewn_penalised_fit
