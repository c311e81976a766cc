!> dptpss: a thin-plate spline plus covariates that may vary among replicates, as a semi-norm model.
!> Bates, Lindstrom, Wahba and Yandell (1987).
module strewn_gcvpack_partial_spline
  use strewn_kinds, only: wp
  use strewn_gcvpack_codes, only: bad_dimension, covariates_differ, dptpss_singular, from_dsnsm
  use strewn_gcvpack_report, only: fit_report, finite, succeeded
  use strewn_gcvpack_ridge, only: fit_seminorm
  use strewn_gcvpack_sites, only: site_groups, pooled_as_given, valid_spline, group_sites, count_terms, &
                                  unpenalised_columns
  use strewn_null_space, only: reflection, factor_columns, rotate, rotate_symmetric
  use strewn_status, only: status_ok, status_no_memory, status_bad_argument
  use strewn_thin_plate, only: kernel_columns
  implicit none
  private
  public :: fit_partial_spline

contains

  !> On success the leading rows of des become the distinct sites.
  subroutine fit_partial_spline(des, order, s, ncov1, y, ntbl, truth, lamlim, job, monitor, report)
    real(wp), intent(inout) :: des(:, :)
    integer, intent(in) :: order, ncov1, ntbl, job
    real(wp), intent(in) :: s(:, :), y(:), truth(*), lamlim(2)
    real(wp), intent(inout), volatile :: monitor(2)
    type(fit_report), intent(out) :: report
    type(site_groups) :: groups
    type(reflection) :: q
    real(wp), allocatable :: x(:, :), sigma(:, :), coef(:)
    integer :: h, failed

    if (.not. valid_spline(des, order) .or. ntbl < 0 .or. ncov1 < 0 .or. ncov1 > size(s, 2)) then
      report%info = bad_dimension
      return
    end if
    if (.not. (all(finite(des)) .and. all(finite(s)))) report%status = status_bad_argument
    if (succeeded(report)) call group_sites(des, s(:, :ncov1), pooled_as_given, groups, report%status)
    if (.not. succeeded(report)) return
    if (groups%conflict) then
      report%info = covariates_differ
    else if (groups%count <= count_terms(size(des, 2), order, ncov1)) then
      report%info = from_dsnsm + bad_dimension
    end if
    if (.not. succeeded(report)) return

    h = int(count_terms(size(des, 2), order, size(s, 2)))
    associate (n => groups%count, leaders => groups%leader(:groups%count))
      call build_model(des, order, s, h, h - size(s, 2) + ncov1, leaders, q, x, sigma, report%status)
      if (.not. succeeded(report)) return
      call fit_seminorm(x, y, sigma, h, truth, 1.0_wp, lamlim, ntbl, job, monitor, report)
      if (report%info > 0) report%info = from_dsnsm + report%info
      if (report%iout(3) > h) report%info = dptpss_singular
      if (.not. succeeded(report)) return

      allocate (coef(h + n), source=0.0_wp, stat=failed)
      if (failed /= 0) report%status = status_no_memory
      if (report%status /= status_ok) return
      coef(:h) = report%coef(:h)
      coef(h + q%h + 1:) = report%coef(h + 1:)
      call rotate(q, "N", 1, coef(h + 1:), n, report%status)
      call move_alloc(coef, report%coef)
      report%iout(2:) = [h + n, h, n]
      if (succeeded(report)) des(:n, :) = des(leaders, :)
    end associate
  end subroutine fit_partial_spline

  !> X = (monomials, covariates, KB) and Sigma = blockdiag(0, B'KB), with B the trailing columns of Q.
  subroutine build_model(des, order, s, h, constraints, leaders, q, x, sigma, status)
    real(wp), intent(in) :: des(:, :), s(:, :)
    integer, intent(in) :: order, h, leaders(:)
    integer, intent(in) :: constraints !! how many of the h unpenalised columns are functions of the site
    type(reflection), intent(out) :: q
    real(wp), allocatable, intent(out) :: x(:, :), sigma(:, :)
    integer, intent(out) :: status
    real(wp), allocatable :: at_rows(:, :), at_leaders(:, :)
    integer :: n, k, j

    n = size(leaders)
    k = n - constraints
    allocate (x(size(des, 1), h + k), sigma(h + k, h + k), at_rows(n, size(des, 1)), at_leaders(n, n), &
              source=0.0_wp, stat=status)
    if (status /= 0) status = status_no_memory
    if (status == status_ok) call unpenalised_columns(des, s, x(:, :h), status)
    if (status == status_ok) call factor_columns(x(leaders, :constraints), q, status)
    if (status /= status_ok) return
    call kernel_columns(n, size(des, 2), size(des, 1), des(leaders, :), transpose(des), order, at_rows)
    at_leaders(:, :) = at_rows(:, leaders)
    call rotate(q, "T", size(des, 1), at_rows, n, status)
    if (status == status_ok) call rotate_symmetric(q, at_leaders, n, status)
    x(:, h + 1:) = transpose(at_rows(constraints + 1:, :))
    do j = 1, k
      sigma(h + j, h + j:) = at_leaders(constraints + j:, constraints + j)
    end do
  end subroutine build_model
end module strewn_gcvpack_partial_spline
