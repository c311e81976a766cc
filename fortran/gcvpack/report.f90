!> What a GCVPACK driver is asked for and what it found. Callers' arrays are written only once a fit has succeeded.
module strewn_gcvpack_report
  use strewn_kinds, only: wp
  use strewn_status, only: status_ok, status_no_memory, status_bad_argument
  implicit none
  private
  public :: fit_options, fit_report, digit, read_job, finite, take_response, restore_units, succeeded, deliver

  type :: fit_options
    integer :: ntbl = 0
    logical :: mse = .false., limited = .false., hat = .false.
    real(wp) :: lamlim(2) = 0
  end type fit_options

  type :: fit_report
    integer :: info = 0
    integer :: status = status_ok !! what info cannot say; a bad argument is a number that is not finite
    type(fit_options) :: options
    real(wp) :: unit = 1 !! of the response
    real(wp) :: rho = 0, lamlim(2) = 0, dout(5) = 0, auxtbl(3, 3) = 0
    integer :: iout(4) = 0
    real(wp), allocatable :: y(:) !! the response, then the fitted values
    real(wp), allocatable :: adiag(:) !! the true response, then the leverages
    real(wp), allocatable :: tbl(:, :), coef(:), svals(:)
  end type fit_report

contains

  !> Whether the decimal digit worth `place` is set.
  pure logical function digit(job, place)
    integer, intent(in) :: job, place

    digit = mod(job/place, 10) /= 0
  end function digit

  !> The last three digits of job: predictive mse, use lamlim, hat diagonal.
  pure type(fit_options) function read_job(job, ntbl, lamlim) result(options)
    integer, intent(in) :: job, ntbl
    real(wp), intent(in) :: lamlim(2)

    options = fit_options(ntbl, digit(job, 100), digit(job, 10), digit(job, 1))
    if (options%limited) options%lamlim = lamlim
  end function read_job

  elemental logical function finite(x)
    real(wp), intent(in) :: x

    finite = abs(x) <= huge(x)
  end function finite

  !> Starts a report. The response is divided by a power of two, so that its squares stay in range.
  subroutine take_response(y, truth, options, report)
    real(wp), intent(in) :: y(:), truth(*) !! truth is read only for the predictive mse
    type(fit_options), intent(in) :: options
    type(fit_report), intent(out) :: report
    integer :: failed

    report%options = options
    allocate (report%y(size(y)), report%adiag(size(y)), report%tbl(options%ntbl, 3), source=0.0_wp, stat=failed)
    if (failed /= 0) report%status = status_no_memory
    if (report%status /= status_ok) return
    if (options%mse) report%adiag(:) = truth(:size(y))
    if (.not. (all(finite(y)) .and. all(finite(report%adiag)) .and. all(finite(options%lamlim)))) then
      report%status = status_bad_argument
      return
    end if
    report%unit = scale(1.0_wp, exponent(maxval(abs(y))) - 1)
    report%y(:) = y/report%unit
    report%adiag(:) = report%adiag/report%unit
  end subroutine take_response

  !> Undoes the scaling of take_response, and refuses a result that has overflowed.
  subroutine restore_units(report)
    type(fit_report), intent(inout) :: report

    associate (unit => report%unit)
      report%y(:) = report%y*unit
      report%coef(:) = report%coef*unit
      report%dout([2, 3, 5]) = (report%dout([2, 3, 5])*unit)*unit
      report%tbl(:, 2:) = (report%tbl(:, 2:)*unit)*unit
      report%auxtbl(:, 2:) = (report%auxtbl(:, 2:)*unit)*unit
    end associate
    if (.not. (all(finite(report%y)) .and. all(finite(report%adiag)) .and. all(finite(report%coef)) .and. &
               all(finite(report%dout)) .and. all(finite(report%tbl)) .and. all(finite(report%auxtbl)))) then
      report%status = status_bad_argument
    end if
  end subroutine restore_units

  pure logical function succeeded(report)
    type(fit_report), intent(in) :: report

    succeeded = report%status == status_ok .and. report%info <= 0
  end function succeeded

  !> Writes a successful report to GCVPACK's output arguments, and nothing that the job did not ask for.
  subroutine deliver(report, y, adiag, lamlim, dout, coef, tbl, ldtbl, auxtbl, iout, svals)
    type(fit_report), intent(in) :: report
    integer, intent(in) :: ldtbl
    real(wp), intent(inout) :: y(*), adiag(*), lamlim(2), dout(:), coef(*), tbl(ldtbl, *), auxtbl(3, 3)
    integer, intent(inout), optional :: iout(:)
    real(wp), intent(inout), optional :: svals(*)
    integer :: columns

    if (.not. succeeded(report)) return
    columns = merge(3, 2, report%options%mse)
    y(:size(report%y)) = report%y
    if (report%options%hat) adiag(:size(report%y)) = report%adiag
    lamlim = report%lamlim
    dout = report%dout(:size(dout))
    coef(:size(report%coef)) = report%coef
    if (report%options%ntbl > 0) tbl(:report%options%ntbl, :columns) = report%tbl(:, :columns)
    auxtbl(:, :columns) = report%auxtbl(:, :columns)
    if (present(iout)) iout = report%iout(:size(iout))
    if (present(svals)) svals(:size(report%svals)) = report%svals
  end subroutine deliver
end module strewn_gcvpack_report
