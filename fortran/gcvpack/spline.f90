!> dtpss: the thin-plate smoothing spline. B = F2'K F2 goes to tridiagonal form; no eigenvector is formed.
!> Bates, Lindstrom, Wahba and Yandell (1987); Bates, Reames and Wahba (1993, equations 7 to 9).
module strewn_gcvpack_spline
  use strewn_kinds, only: wp, i8, eps
  use strewn_band_reduction, only: band_form, reduce_to_band, solve_band, change_basis
  use strewn_bulge_chasing, only: tridiagonalise
  use strewn_criterion, only: reduced_problem, prepare_problem, eigenvalue_range
  use strewn_gcvpack_codes, only: bad_dimension, covariates_differ, dtpss_singular, dtpss_not_converged, &
                                  dtpss_too_few_sites, dtpss_limits_reversed, dgcv_dependent, from_dgcv
  use strewn_gcvpack_rank, only: pivoted_cholesky, test_dependence
  use strewn_gcvpack_report, only: fit_report, digit, read_job, finite, take_response, restore_units, succeeded
  use strewn_gcvpack_search, only: choose_lambda
  use strewn_gcvpack_sites, only: site_groups, rows_apart, pooled_sorted, valid_spline, group_sites, count_terms, &
                                  unpenalised_columns
  use strewn_lapack, only: dsterf
  use strewn_null_space, only: reflection, factor_columns, rotate, rotate_symmetric
  use strewn_penalised_fit, only: recover_coefficients
  use strewn_posterior, only: whiten_by_cholesky, inverse_diagonal
  use strewn_radial_loops, only: radial_column
  use strewn_status, only: status_ok, status_no_memory, status_bad_argument, status_not_definite
  use strewn_thin_plate, only: kernel_constant
  implicit none
  private
  public :: fit_spline

  !> The problem at the distinct sites, with every row weighted by the root of its group's size.
  type :: pooled_spline
    integer :: n = 0, h = 0, order = 0
    real(wp), allocatable :: sites(:, :), covariates(:, :), roots(:)
    real(wp), allocatable :: means(:, :) !! (n, 2): of the response, and of the true response
    real(wp) :: within = 0 !! the sum of squares within groups
    type(reflection) :: q
    real(wp) :: lift = 0 !! added to B's diagonal where rounding has left it indefinite
    real(wp) :: rounding = 0 !! eps times B's norm
  end type pooled_spline

  integer, parameter :: most_retries = 6 !! of a factorisation, each with four times the shift

contains

  !> On success the leading rows of des and s become the distinct sites and their covariates.
  subroutine fit_spline(des, order, s, y, ntbl, truth, lamlim, job, team, monitor, report)
    integer(i8), intent(in) :: team !! see strewn_team
    real(wp), intent(inout) :: des(:, :), s(:, :)
    integer, intent(in) :: order, ntbl, job
    real(wp), intent(in) :: y(:), truth(*), lamlim(2)
    real(wp), intent(inout), volatile :: monitor(2)
    type(fit_report), intent(out) :: report
    type(site_groups) :: groups
    type(pooled_spline) :: spline
    logical :: pooled

    if (.not. valid_spline(des, order) .or. ntbl < 0) then
      report%info = bad_dimension
      return
    end if
    pooled = digit(job, 1)
    call take_response(y, truth, read_job(job/10, ntbl, lamlim), report)
    if (.not. (all(finite(des)) .and. all(finite(s)))) report%status = status_bad_argument
    if (succeeded(report)) call group_sites(des, s, merge(pooled_sorted, rows_apart, pooled), groups, report%status)
    if (.not. succeeded(report)) return
    if (pooled .and. groups%conflict) then
      report%info = covariates_differ
    else if (groups%count <= count_terms(size(des, 2), order, size(s, 2))) then
      report%info = dtpss_too_few_sites
    else if (groups%repeated .and. .not. pooled) then
      report%info = dtpss_singular
    end if
    if (succeeded(report)) call pool(des, order, s, report%y, report%adiag, groups, spline, report%status)
    if (succeeded(report)) call smooth(spline, groups%group, team, monitor, report)
    if (succeeded(report)) call restore_units(report)
    if (.not. succeeded(report)) return
    des(:spline%n, :) = spline%sites
    s(:spline%n, :) = spline%covariates
  end subroutine fit_spline

  subroutine pool(des, order, s, y, truth, groups, spline, status)
    real(wp), intent(in) :: des(:, :), s(:, :), y(:), truth(:)
    integer, intent(in) :: order
    type(site_groups), intent(in) :: groups
    type(pooled_spline), intent(out) :: spline
    integer, intent(out) :: status
    real(wp), allocatable :: terms(:, :)
    integer :: n, i, g

    n = groups%count
    spline%n = n
    spline%h = int(count_terms(size(des, 2), order, size(s, 2)))
    spline%order = order
    allocate (spline%sites(n, size(des, 2)), spline%covariates(n, size(s, 2)), spline%roots(n), spline%means(n, 2), &
              terms(n, spline%h), source=0.0_wp, stat=status)
    if (status /= 0) status = status_no_memory
    if (status /= status_ok) return
    spline%sites(:, :) = des(groups%leader(:n), :)
    spline%covariates(:, :) = s(groups%leader(:n), :)
    call unpenalised_columns(spline%sites, spline%covariates, terms, status)
    if (status /= status_ok) return
    associate (sizes => spline%roots, means => spline%means)
      do i = 1, size(y)
        g = groups%group(i)
        sizes(g) = sizes(g) + 1
        means(g, :) = means(g, :) + ([y(i), truth(i)] - means(g, :))/sizes(g)
      end do
      spline%within = sum((y - means(groups%group, 1))**2)
    end associate
    do g = 1, n
      spline%roots(g) = sqrt(spline%roots(g))
      spline%means(g, :) = spline%roots(g)*spline%means(g, :)
      terms(g, :) = spline%roots(g)*terms(g, :)
    end do
    call factor_columns(terms, spline%q, status)
  end subroutine pool

  !> The lower triangle of Q'KQ. Forming it again costs less than keeping a copy.
  subroutine rotated_kernel(spline, a, status, team)
    type(pooled_spline), intent(in) :: spline
    real(wp), allocatable, intent(out) :: a(:, :)
    integer, intent(out) :: status
    integer(i8), intent(in), optional :: team !! as for rotate_symmetric
    real(wp) :: constant
    integer :: j, d

    d = size(spline%sites, 2)
    constant = kernel_constant(d, spline%order)
    associate (n => spline%n)
      allocate (a(n, n), stat=status)
      if (status /= 0) status = status_no_memory
      if (status /= status_ok) return
      do j = 1, n
        call radial_column(n - j + 1, d, spline%sites(j, 1), n, spline%sites(j, :), 2*spline%order - d, &
                           constant*spline%roots(j), a(j, j))
        a(j:, j) = a(j:, j)*spline%roots(j:)
      end do
      call rotate_symmetric(spline%q, a, n, status, team)
    end associate
  end subroutine rotated_kernel

  subroutine smooth(spline, group, team, monitor, report)
    integer(i8), intent(in) :: team
    type(pooled_spline), intent(inout) :: spline
    integer, intent(in) :: group(:)
    real(wp), intent(inout), volatile :: monitor(2)
    type(fit_report), intent(inout) :: report
    real(wp), allocatable :: a(:, :), rotated(:, :), banded(:, :), z(:, :)
    type(band_form) :: form
    type(reduced_problem) :: problem
    logical :: dependent
    integer :: retry

    associate (n => spline%n, h => spline%h, k => spline%n - spline%h, status => report%status)
      allocate (rotated(n, 2), banded(k, 2), z(k, 2), report%svals(k), report%coef(h + n), stat=status)
      if (status /= 0) status = status_no_memory
      if (status == status_ok) call prepare_problem(problem, k, size(group), h, status)
      if (status == status_ok) call rotated_kernel(spline, a, status, team)
      if (status /= status_ok) return
      rotated(:, :) = spline%means
      call rotate(spline%q, "T", 2, rotated, n, status)
      banded(:, :) = rotated(h + 1:, :)
      if (status == status_ok) call reduce_to_band(k, a(h + 1, h + 1), n, banded, form, team, monitor, status)
      z(:, :) = banded
      if (status == status_ok) call tridiagonalise(form%band, problem%diagonal, problem%off_diagonal, z, team, &
                                                   monitor, status)
      if (status == status_ok) call find_spectrum(spline, problem, report)
      if (succeeded(report)) call test_dependence(spline%q, dependent, status)
      if (.not. succeeded(report)) return
      if (dependent) report%info = from_dgcv + dgcv_dependent
      if (report%options%lamlim(1) > report%options%lamlim(2)) report%info = dtpss_limits_reversed
      if (.not. succeeded(report)) return

      problem%z(:) = z(:, 1)
      problem%constant = spline%within
      call choose_lambda(problem, report%svals(k)**2, report%svals(1)**2, z(:, 2), &
                         sum((rotated(:h, 1) - rotated(:h, 2))**2), report)
      report%dout(5) = spline%within
      report%iout = [k, n + h, h, n]

      do retry = 0, most_retries
        z(:, 1) = banded(:, 1)
        call solve_band(form, shift(spline, report%rho, retry), z(:, 1), status)
        if (status /= status_not_definite) exit
      end do
      if (status == status_ok) call change_basis(form, a(h + 1, h + 1), n, "N", 1, z, status)
      rotated(h + 1:, 1) = z(:, 1)
      if (status == status_ok) call recover_coefficients(spline%q, a, 1, rotated, report%coef, status)
      if (status == status_ok) then
        associate (xi => rotated(:, 1))
          report%coef(h + 1:) = spline%roots*xi
          report%y(:) = (spline%means(group, 1) - report%rho*xi(group))/spline%roots(group)
        end associate
        deallocate (a)
        if (report%options%hat) call find_leverages(spline, group, monitor, report)
      end if
      if (status == status_not_definite) then
        report%info = dtpss_singular
        status = status_ok
      end if
    end associate
  end subroutine smooth

  !> Sets svals, and applies the rank test.
  subroutine find_spectrum(spline, problem, report)
    type(pooled_spline), intent(inout) :: spline
    type(reduced_problem), intent(inout) :: problem
    type(fit_report), intent(inout) :: report
    real(wp), allocatable :: a(:, :)
    integer, allocatable :: pivots(:)
    real(wp) :: least, greatest
    integer :: k, info, rank

    k = size(report%svals)
    if (.not. (all(finite(problem%diagonal)) .and. all(finite(problem%off_diagonal)))) then
      report%status = status_bad_argument
      return
    end if
    associate (eigenvalues => report%svals, scratch => problem%x, h => spline%h)
      eigenvalues = problem%diagonal
      scratch = problem%off_diagonal
      call dsterf(k, eigenvalues, scratch, info)
      if (info /= 0) report%info = dtpss_not_converged
      if (info /= 0) return
      spline%rounding = eps*eigenvalues(k)
      ! Every pivot lies within the spectrum, so only a nearly singular B has to be factored.
      if (eigenvalues(1) <= 32*spline%rounding) then
        rank = 0
        call rotated_kernel(spline, a, report%status)
        if (succeeded(report)) call pivoted_cholesky("L", k, a(h + 1, h + 1), spline%n, pivots, rank, report%status)
        if (rank < k) report%info = dtpss_singular
        if (.not. succeeded(report)) return
        call eigenvalue_range(problem, least, greatest)
        spline%lift = max(0.0_wp, spline%rounding - min(least, eigenvalues(1)))
        problem%diagonal(:) = problem%diagonal + spline%lift
      end if
      eigenvalues = sqrt(eigenvalues(k:1:-1) + spline%lift)
    end associate
  end subroutine find_spectrum

  !> What to add to B's diagonal. A B that only just passed the rank test may need a few roundings more than rho.
  pure real(wp) function shift(spline, rho, retry)
    type(pooled_spline), intent(in) :: spline
    real(wp), intent(in) :: rho
    integer, intent(in) :: retry

    shift = rho + spline%lift + (4**retry - 1)*spline%rounding
  end function shift

  subroutine find_leverages(spline, group, monitor, report)
    type(pooled_spline), intent(in) :: spline
    integer, intent(in) :: group(:)
    real(wp), intent(inout), volatile :: monitor(2)
    type(fit_report), intent(inout) :: report
    real(wp), allocatable :: a(:, :), rhos(:, :), complement(:, :)
    integer :: retry

    associate (n => spline%n, h => spline%h, status => report%status)
      allocate (rhos(n - h, 1), complement(n, 1), source=report%rho, stat=status)
      if (status /= 0) status = status_no_memory
      if (status /= status_ok) return
      do retry = 0, most_retries
        call rotated_kernel(spline, a, status)
        if (status /= status_ok) return
        call whiten_by_cholesky(n, h, a, shift(spline, report%rho, retry), 0.0_wp, monitor, status)
        if (status /= status_not_definite) exit
      end do
      if (status == status_ok) call inverse_diagonal(spline%q, a, .true., rhos, complement, status)
      report%adiag(:) = (1 - complement(group, 1))/spline%roots(group)**2
    end associate
  end subroutine find_leverages
end module strewn_gcvpack_spline
