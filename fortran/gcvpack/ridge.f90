!> dgcv, which fits a response from ddcom's decomposition, and dsnsm, which is the two together.
!> Bates, Lindstrom, Wahba and Yandell (1987).
module strewn_gcvpack_ridge
  use strewn_kinds, only: wp
  use strewn_criterion, only: reduced_problem, prepare_problem
  use strewn_gcvpack_codes, only: bad_dimension, nullity_raised, dsnsm_bad_setting, dgcv_bad_table, &
                                  dgcv_limits_reversed, dgcv_all_zero, dgcv_dependent, from_ddcom, from_dgcv
  use strewn_gcvpack_decomposition, only: decomposition, valid_model, decompose
  use strewn_gcvpack_report, only: fit_report, digit, read_job, take_response, restore_units, succeeded
  use strewn_gcvpack_search, only: choose_lambda
  use strewn_lapack, only: dgemv
  use strewn_status, only: status_ok, status_no_memory
  implicit none
  private
  public :: fit_decomposed, fit_seminorm

contains

  !> The arguments up to `dependent` are the parts of a decomposition.
  subroutine fit_decomposed(basis, basis_stride, map, map_stride, npar, nnull, svals, dependent, y, ntbl, truth, &
                            lamlim, job, report)
    integer, intent(in) :: basis_stride, map_stride, npar, nnull, ntbl, job
    real(wp), intent(in) :: basis(basis_stride, *), map(map_stride, *), svals(:), y(:), truth(*), lamlim(2)
    logical, intent(in) :: dependent
    type(fit_report), intent(out) :: report
    type(reduced_problem) :: problem
    real(wp), allocatable :: z(:), true_z(:)
    real(wp) :: fixed_error
    integer :: n, h, k, j, failed

    n = size(y)
    h = nnull
    k = count(svals**2 > 0)
    if (h < 0 .or. size(svals) < 1 .or. size(svals) > min(n, npar) - h) then
      report%info = bad_dimension
    else if (ntbl < 0) then
      report%info = dgcv_bad_table
    else
      call take_response(y, truth, read_job(job, ntbl, lamlim), report)
      if (dependent) report%info = dgcv_dependent
      if (k == 0) report%info = dgcv_all_zero
      if (report%options%lamlim(1) > report%options%lamlim(2)) report%info = dgcv_limits_reversed
    end if
    if (succeeded(report)) call prepare_problem(problem, k, n, h, report%status)
    if (.not. succeeded(report)) return
    allocate (z(h + k), true_z(h + k), report%coef(npar), source=0.0_wp, stat=failed)
    if (failed /= 0) report%status = status_no_memory
    if (report%status /= status_ok) return

    call project(report%y, z, problem%constant)
    fixed_error = 0
    if (report%options%mse) call project(report%adiag, true_z, fixed_error)
    problem%diagonal(:) = svals(:k)**2
    problem%z(:) = z(h + 1:)
    call choose_lambda(problem, problem%diagonal(k), problem%diagonal(1), true_z(h + 1:), &
                       fixed_error + sum((z(:h) - true_z(:h))**2), report)

    z(h + 1:) = svals(:k)*problem%x
    call dgemv("N", npar, h + k, 1.0_wp, map, map_stride, z, 1, 0.0_wp, report%coef, 1)
    z(h + 1:) = svals(:k)*z(h + 1:)
    call dgemv("N", n, h + k, 1.0_wp, basis, basis_stride, z, 1, 0.0_wp, report%y, 1)
    if (report%options%hat) then
      z(:h) = 1
      z(h + 1:) = problem%diagonal/(problem%diagonal + report%rho)
      report%adiag(:) = 0
      do j = 1, h + k
        report%adiag(:) = report%adiag + z(j)*basis(:n, j)**2
      end do
    end if
    call restore_units(report)

  contains

    !> The remainder is summed from the residual: a difference of squared norms would be noise near interpolation.
    subroutine project(values, coordinates, remainder)
      real(wp), intent(inout) :: values(n) !! destroyed
      real(wp), intent(inout) :: coordinates(h + k)
      real(wp), intent(out) :: remainder

      call dgemv("T", n, h + k, 1.0_wp, basis, basis_stride, values, 1, 0.0_wp, coordinates, 1)
      remainder = 0
      if (h + k == n) return
      call dgemv("N", n, h + k, -1.0_wp, basis, basis_stride, coordinates, 1, 1.0_wp, values, 1)
      remainder = sum(values**2)
    end subroutine project
  end subroutine fit_decomposed

  !> Once Sigma has been factored, iout(3) is its nullity, even if the fit then fails.
  subroutine fit_seminorm(x, y, sigma, nnull, truth, tau, lamlim, ntbl, job, monitor, report)
    real(wp), intent(in) :: x(:, :), y(:), sigma(:, :), truth(*), tau, lamlim(2)
    integer, intent(in) :: nnull, ntbl, job
    real(wp), intent(inout), volatile :: monitor(2)
    type(fit_report), intent(out) :: report
    type(decomposition) :: parts

    if (ntbl < 0 .or. tau < 0) report%info = dsnsm_bad_setting
    if (.not. valid_model(x, sigma, nnull)) report%info = bad_dimension
    if (.not. succeeded(report)) return
    call decompose(x, sigma, nnull, digit(job, 1000), tau, monitor, parts)
    report%status = parts%status
    if (parts%info > 0) report%info = merge(bad_dimension, from_ddcom + parts%info, parts%info == bad_dimension)
    if (succeeded(report)) then
      call fit_decomposed(parts%basis, size(x, 1), parts%map, size(x, 2), size(x, 2), parts%nnull, parts%svals, &
                          parts%dependent, y, ntbl, truth, lamlim, job, report)
      if (report%info > 0) report%info = from_dgcv + report%info
    end if
    report%iout(:3) = [parts%npsing, size(x, 2), parts%nnull]
    if (.not. succeeded(report)) return
    if (parts%info == nullity_raised) report%info = nullity_raised
    report%dout(5) = 1/(1 + parts%normk/report%rho)
    call move_alloc(parts%svals, report%svals)
  end subroutine fit_seminorm
end module strewn_gcvpack_ridge
